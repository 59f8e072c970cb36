"""What the bootstrap and permutation tests share."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from offline.stats.rounding import NEGLIGIBLE

DRAWS = 5000  # of each test: a p near 0.05 then has a standard error of 0.003
_TIE = 1e-5  # share of the statistic: relabellings that repeat the observed split are ties, whatever the rounding
_BATCH = 500  # draws at once, so that the work stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Verdict:
    """A statistic beside its draws under the null hypothesis, in rising order."""

    statistic: float
    null: Array = field(repr=False)

    @property
    def p(self) -> float:
        """The share of draws at least as large, counting the data as one: never zero."""
        return float(1 + np.count_nonzero(self.null >= self.statistic * (1 - _TIE))) / (1 + len(self.null))

    @property
    def beyond(self) -> bool:
        """Whether no draw reached the statistic, so that `p` is only an upper bound."""
        return self.p == 1 / (1 + len(self.null))

    def critical(self, alpha: float = 0.05) -> float:
        """What the statistic must exceed for `p <= alpha`."""
        allowed = int(alpha * (len(self.null) + 1) + NEGLIGIBLE)
        return float(self.null[-allowed]) / (1 - _TIE) if allowed else np.inf


def check_draws(draws: int) -> None:
    """Refuse what is no number of draws."""
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or draws < 1:
        raise GaitstreamError(f"draws is {draws!r}. Give a whole number above zero, such as {DRAWS}.")


def batches(draws: int, size: int = _BATCH) -> Iterator[int]:
    """Batch sizes that add up to `draws`."""
    check_draws(draws)
    for done in range(0, draws, size):
        yield min(size, draws - done)


def resample_counts(rng: np.random.Generator, draws: int, size: int) -> Array:
    """(draws, size): how often each member is drawn, with replacement."""
    drawn = rng.integers(size, size=(draws, size)) + size * np.arange(draws)[:, None]
    return np.bincount(drawn.ravel(), minlength=draws * size).reshape(draws, size).astype(float)


def relabellings(rng: np.random.Generator, draws: int, first: int, second: int) -> Array:
    """(draws, first + second): true for the members dealt into the first group."""
    keys = rng.random((draws, first + second))
    return keys <= np.partition(keys, first - 1, axis=1)[:, first - 1 : first]


def simes(first: float, second: float) -> float:
    """One p-value from two tests of one question on the same data: both must pass the level, or one half of it."""
    return min(2 * min(first, second), max(first, second))


def holm(p: Array, weights: Array | None = None) -> Array:
    """Holm's adjustment: the chance of any false finding stays below the level, however the tests are related.

    The tests share the level in proportion to their `weights`, by default equally.
    """
    weights = np.ones(len(p)) if weights is None else weights
    order = np.argsort(p / weights)
    remaining = np.cumsum(weights[order][::-1])[::-1]
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p[order] * remaining / weights[order]))
    return adjusted
