"""What can be asked of a comparison."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from devices.files.cycles.table import CycleTable
from estimators.errors import GaitstreamError
from estimators.seeds import SEED, Rng, Unset, seed_from
from offline.analyses.design import check_level
from offline.analyses.study.layout import Layout, lay_out
from offline.stats.resampling import DRAWS, check_draws


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to compare: the flags of `gaitstream compare`.

    by: the label columns whose values are the conditions.
    groups: the conditions to compare, the reference first.
    covariates: label columns of numbers to allow for, such as `speed_m_s`.
    unit: the label column of independent people or trials; `cycle` for strides.
    margin: the smallest difference that matters, in the curves' unit, so degrees for angles.
    paired: the same people, or the same strides, are in every condition.
    realign: correct for re-applied markers and a change of pace.
    elastic: also tell timing from size.
    independent: make no correction for correlation between strides.
    equal_variance: pool the groups' variances.
    interval: the part of the cycle to test, (from, to) in percent.
    alpha: the level, over all curves together.
    draws: the resamples of each bootstrap and permutation test.
    rng: their seed (0), or a generator from which one is drawn. `seed` is its older name, and holds the seed in use.
    """

    by: Sequence[str] = ()
    groups: Sequence[str] = ()
    covariates: Sequence[str] = ()
    unit: str | None = None
    margin: float | None = None
    paired: bool = False
    realign: bool = False
    elastic: bool = False
    independent: bool = False
    equal_variance: bool = False
    interval: tuple[float, float] | None = None
    alpha: float = 0.05
    draws: int = DRAWS
    rng: Rng = field(default=None, repr=False, compare=False)
    seed: int = SEED

    def __post_init__(self) -> None:
        check_draws(self.draws)
        seed = seed_from(self.rng, self.seed)
        if self.rng is not None:  # A copy by `replace` must get the same seed, and not take it for a second one.
            object.__setattr__(self, "rng", seed)
            object.__setattr__(self, "seed", Unset(seed))


def layout_for(
    tables: Mapping[str, CycleTable], options: Options, left_out: Mapping[str, Sequence[str]] | None = None
) -> Layout:
    """The study that the tables and options describe, if the options go together."""
    check_level(options.alpha)
    if options.margin is not None and not 0 < options.margin < math.inf:
        raise GaitstreamError(f"--margin must be above zero, such as 5 for 5°, not {options.margin:g}.")
    if not tables or (len(tables) < 2 and not options.by and not options.covariates):
        raise GaitstreamError(
            "There is only one group of cycles. Give a second file, or split this one with --trial twice, "
            "--by LABEL or --first-last N."
        )
    by, groups, covariates = (
        [names] if isinstance(names, str) else names for names in (options.by, options.groups, options.covariates)
    )
    layout = lay_out(
        tables,
        by=by,
        groups=groups,
        covariates=covariates,
        unit=options.unit,
        paired=options.paired,
        independent=options.independent,
        left_out=left_out,
    )
    if (options.realign or options.elastic) and not layout.one_way:
        raise GaitstreamError(
            "--realign and --elastic compare the groups of one factor, with no covariate. Keep one level of the "
            "other factors with --where, or leave the flag out."
        )
    if options.margin is not None and (options.realign or not layout.factors):
        raise GaitstreamError("--margin needs two conditions as they were measured, so without --realign.")
    return layout
