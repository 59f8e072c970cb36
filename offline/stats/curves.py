"""Groups of curves of one angle or force, compared as a whole and point by point."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtr

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.seeds import Rng, generator
from offline.stats.bands import Band, Bands, band_of_means, checked, confidence_bands, standard_error, welch_p
from offline.stats.bootstrap import bootstrap_test, paired_bootstrap_test
from offline.stats.dependence import Dependence, decorrelate
from offline.stats.max_t import max_t_test, paired_max_t_test
from offline.stats.resampling import DRAWS, Verdict, simes

_ROUNDING = 1e-10  # of the largest value: differences below this are no differences


@dataclass(frozen=True, eq=False)
class Contrast:
    """One group less the reference.

    `difference` is a simultaneous confidence band. `differs` is where |t| passes the max-t threshold, and
    `effect_size` is Hedges' g: the difference in SDs of single curves. `narrow_p` is the max-t test's p-value, or
    the band's if that is larger and the groups differ in size: shuffling misleads when the smaller group varies more.
    """

    alpha: float
    dependence: Dependence
    bootstrap: Verdict
    max_t: Verdict
    narrow_p: float
    difference: Band
    t: Array = field(repr=False)
    pointwise_p: Array = field(repr=False)
    effect_size: Array = field(repr=False)

    @property
    def p(self) -> float:
        """Of both tests together: the bootstrap is best at broad changes, and max-t at narrow ones."""
        return simes(self.bootstrap.p, self.narrow_p)

    @property
    def differs(self) -> Array:
        """True at the points that differ by the max-t permutation test."""
        return np.abs(self.t) > self.max_t.critical(self.alpha)

    @property
    def bonferroni(self) -> Array:
        """True at the points that differ by t-tests with Bonferroni's correction."""
        return self.pointwise_p < self.alpha / len(self.t)

    @property
    def peak(self) -> int:
        """The point of the largest difference: among those that differ, if any do."""
        size = np.abs(self.difference.centre)
        differs = self.differs
        among = next(mask for mask in (differs & (size > self.difference.reach), differs, size >= 0) if mask.any())
        return int(np.argmax(size * among))


@dataclass(frozen=True, eq=False)
class CurveComparison:
    """`bootstrap` tests whether all groups share one mean curve; `contrasts` set each later group against the first."""

    bootstrap: Verdict
    dependence: Dependence
    bands: tuple[Bands, ...]
    contrasts: tuple[Contrast, ...]

    @property
    def p(self) -> float:
        """Of any difference among the groups, by the bootstrap and the max-t tests together."""
        return simes(self.bootstrap.p, min(1.0, len(self.contrasts) * min(each.narrow_p for each in self.contrasts)))


def compare_curves(
    groups: Sequence[Array],
    *,
    paired: bool = False,
    consecutive: bool = True,
    equal_variance: bool = False,
    alpha: float = 0.05,
    draws: int = DRAWS,
    rng: Rng = None,
) -> CurveComparison:
    """Compare two or more groups, each (curves, points) in time order and in one unit. The first is the reference.

    With `paired`, the groups' rows belong together. `consecutive` corrects for correlation between strides: turn it
    off when each curve is another person's. The t-tests are Welch's, unless `equal_variance` is assumed. `alpha` is
    the level. Each test makes `draws` resamples from `rng`, a seed or a generator.
    """
    groups = [checked(group) for group in groups]
    _check_design(groups, paired)
    rng = generator(rng)
    bands = tuple(confidence_bands(group, alpha, consecutive) for group in groups)

    def contrast(a: Array, b: Array) -> Contrast:
        samples, dependence = _independent([a, b], paired, consecutive)
        bootstrap = _bootstrap(samples, [a, b], paired, draws, rng)
        if paired:
            samples = [samples[0][:, 0]]
            difference = samples[0].mean(axis=0)
            max_t = paired_max_t_test(samples[0], rng, draws)
        else:
            difference = samples[1].mean(axis=0) - samples[0].mean(axis=0)
            max_t = max_t_test(samples[0], samples[1], rng, draws, equal_variance)
        error, dof = standard_error(samples, equal_variance)
        t = _ratio(difference, error)
        band = band_of_means(difference, samples, alpha, equal_variance)
        pointwise_p = 2 * stdtr(dof, -np.abs(t))
        narrow_p = max_t.p
        if len(a) != len(b) and not equal_variance:
            narrow_p = max(narrow_p, welch_p(max_t.statistic, samples))
        effect_size = _hedges_g(difference, a, b)
        return Contrast(alpha, dependence, bootstrap, max_t, narrow_p, band, t, pointwise_p, effect_size)

    contrasts = tuple(contrast(groups[0], group) for group in groups[1:])
    if len(groups) == 2:
        return CurveComparison(contrasts[0].bootstrap, contrasts[0].dependence, bands, contrasts)
    samples, dependence = _independent(groups, paired, consecutive)
    return CurveComparison(_bootstrap(samples, groups, paired, draws, rng), dependence, bands, contrasts)


def _check_design(groups: list[Array], paired: bool) -> None:
    if len(groups) < 2:
        raise GaitstreamError("A comparison needs at least two groups of curves.")
    if len({group.shape[1] for group in groups}) > 1:
        raise GaitstreamError("The groups have different numbers of points. Resample them to one grid.")
    if paired and len({len(group) for group in groups}) > 1:
        raise GaitstreamError(f"Paired groups must be of one size, not {[len(group) for group in groups]}.")


def _independent(groups: list[Array], paired: bool, consecutive: bool) -> tuple[list[Array], Dependence]:
    """The samples to test: the groups less one curve or, if paired, the changes as (pairs, later groups, points)."""
    samples = [np.stack(groups[1:], axis=1) - groups[0][:, None]] if paired else [g - groups[0][0] for g in groups]
    floor = _ROUNDING * max(np.abs(group).max() for group in groups)
    samples = [np.where(np.abs(sample) > floor, sample, 0.0) for sample in samples]
    return decorrelate(samples) if consecutive else (samples, Dependence())


def _bootstrap(
    samples: list[Array], groups: list[Array], paired: bool, draws: int, rng: np.random.Generator
) -> Verdict:
    if not paired:
        return bootstrap_test(samples, [len(group) for group in groups], rng, draws)
    changes = np.pad(samples[0], ((0, 0), (1, 0), (0, 0)))
    return paired_bootstrap_test(changes - changes.mean(axis=1, keepdims=True), len(groups[0]), rng, draws)


def _hedges_g(difference: Array, a: Array, b: Array) -> Array:
    dof = len(a) + len(b) - 2
    sd = np.sqrt((len(a) * a.var(axis=0) + len(b) * b.var(axis=0)) / dof)
    return (1 - 3 / (4 * dof - 1)) * _ratio(difference, sd)


def _ratio(difference: Array, spread: Array) -> Array:
    """No difference is zero even where nothing varies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0.0, difference / spread)
