"""The `rng` argument of all that draws at random, and the older names that still stand for it and for `draws`."""

from typing import TypeAlias

import numpy as np

from estimators.errors import GaitstreamError

Rng: TypeAlias = np.random.Generator | int | None
_SEEDS = 2**32  # a seed that is drawn is below this, so that a report can print it and `--seed` can take it


class Unset(int):
    """The default of an older argument, told apart from the same number given by the caller."""


SEED = Unset(0)


def generator(rng: Rng) -> np.random.Generator:
    """A generator as it is, a new one from a seed, or for None one that differs from run to run."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise GaitstreamError(
            f"rng is {rng!r}. Give a seed, which is a whole number from 0, or a numpy.random.Generator."
        ) from None


def seed_from(rng: Rng, seed: int) -> int:
    """For what keeps a seed: `rng` if that is one, a draw from it if it is a generator, or else the older `seed`."""
    refuse_both("rng", rng, "seed", seed)
    given = seed if rng is None else rng
    source = generator(given)
    return int(given) if isinstance(given, int | np.integer) else int(source.integers(_SEEDS))


def refuse_both(name: str, value: object, old_name: str, old_value: int) -> None:
    """An argument and its older name cannot both be given."""
    if value is not None and not isinstance(old_value, Unset):
        raise GaitstreamError(f"Both {name} and {old_name}, its older name, were given. Give only {name}.")
