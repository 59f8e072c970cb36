"""How many cycles or people `compare` needs to find a given change, judged from a pilot sample.

New curves are taken to be Gaussian. The pilot shows their covariance and their correlation from stride to stride only
roughly, so each simulated study has its own, and the power is the average over what the pilot leaves open. Each study
then pays what `compare` does for having to estimate that correlation: a less steady variance, and degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.seeds import Rng, generator
from offline.stats.bands import FEWEST_CURVES, checked
from offline.stats.correlation import FEW_STRIDES, posteriors, simulated_correlations
from offline.stats.dependence import (
    CORRELATIONS,
    FEWEST_KEPT,
    Dependence,
    cosine_variances,
    count_directions,
    decorrelate,
    is_long,
    scaled_cosines,
    whiten,
)
from offline.stats.kinematic import curvature, t_threshold
from offline.stats.model.effect import BROAD_SHARE
from offline.stats.resampling import check_draws
from offline.stats.rounding import NEGLIGIBLE, NEGLIGIBLE_SQUARE

MOST_CYCLES = 100_000  # a group; the search ends here
_DRAWS = 2000  # simulated studies, which give the power to a standard error of about 0.01
_SIMULATED_DOF = 8  # of the simulated variances, which are then rescaled to those of each size
_LONG_RUN = 400  # strides; a longer run is taken to show its correlation no better
_OPEN_SD = (
    2.0  # of the prior of a pilot's correlation: nearly flat, since drawing it towards zero would promise too much
)
_THRESHOLDS = 4  # degrees of freedom at which a threshold is solved for; the studies' own are interpolated
_SIZES_SHOWN = 20  # points on the power curve
_LEAST_RANGE = 20  # cycles that it covers, however few are needed


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """The chance of finding the change with each of `sizes` cycles in both groups, or with that many pairs.

    `needed` is the fewest that reach the wanted power, or None if `MOST_CYCLES` do not.
    """

    needed: int | None
    dependence: Dependence
    sizes: Array = field(repr=False)
    power: Array = field(repr=False)


def cycles_needed(
    pilot: Array,
    change: Array | float,
    *,
    power: float = 0.8,
    alpha: float = 0.05,
    consecutive: bool = True,
    paired: bool = False,
    draws: int = _DRAWS,
    rng: Rng = None,
) -> PowerCurve:
    """For a pilot of (curves, points) in time order, and a change of the mean at each point or at all of them.

    `change` is (points,) or one number, in the pilot's unit. `power` is the wanted chance of finding it at `alpha`.
    With `paired`, the pilot's curves are the differences within pairs. `consecutive` corrects for correlation between
    strides. `draws` studies are simulated from `rng`, a seed or a generator.
    """
    pilot = checked(pilot)
    strides = stride_outlooks([pilot])[0] if consecutive else None
    return power_curve(pilot, change, strides, power=power, alpha=alpha, paired=paired, draws=draws, rng=rng)


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a pilot says of one channel's correlation: the `chances` of each of `CORRELATIONS`.

    `compare` will estimate it with the help of the other `channels`, whose own is higher by `others` on average.
    """

    chances: Array
    others: float
    channels: int


def stride_outlooks(pilots: Sequence[Array]) -> list[Outlook]:
    """For the channels of one walk, each (curves, points) in time order."""
    chances = posteriors([[pilot] for pilot in pilots], _OPEN_SD)[0]
    means = chances @ CORRELATIONS
    return [Outlook(own, float(means.mean() - mean), len(pilots)) for own, mean in zip(chances, means, strict=True)]


def power_curve(
    pilot: Array,
    change: Array | float,
    strides: Outlook | None,
    *,
    power: float,
    alpha: float,
    paired: bool,
    draws: int = _DRAWS,
    rng: Rng = None,
) -> PowerCurve:
    """`cycles_needed` for one channel of several. Without `strides`, the curves are independent."""
    check_draws(draws)
    pilot = checked(pilot)
    if np.sum(pilot.var(axis=0)) <= NEGLIGIBLE_SQUARE * np.sum(pilot[0] ** 2):
        raise GaitstreamError("The pilot's curves do not vary, so they say nothing of power. Use measured cycles.")
    change = np.broadcast_to(np.asarray(change, float), pilot.shape[1])
    studies = _Studies(pilot, change, strides, 1 if paired else 2, draws, generator(rng))
    low, high = FEWEST_CURVES - 1, MOST_CYCLES + 1
    # Shorter runs are mostly taken as uncorrelated, so the power can dip here. The answer must lie beyond any dip.
    middle = FEW_STRIDES
    while high - low > 1:
        low, high = (low, middle) if studies.power(middle, alpha) >= power else (middle, high)
        middle = min(2 * low, (low + high) // 2)
    shown = np.unique(np.linspace(FEWEST_CURVES, max(_LEAST_RANGE, 2 * high), _SIZES_SHOWN).round().astype(int))
    dependence = Dependence() if strides is None else decorrelate([pilot])[1]
    chances = np.array([studies.power(n, alpha) for n in shown.tolist()])
    return PowerCurve(high if high <= MOST_CYCLES else None, dependence, shown, chances)


class _Studies:
    """Simulated studies of one or two `groups`. The same random values serve every size, so the power is smooth."""

    def __init__(
        self, pilot: Array, change: Array, strides: Outlook | None, groups: int, draws: int, rng: np.random.Generator
    ) -> None:
        self._groups = groups
        self._strides = None if strides is None else _Strides(pilot, strides, draws, rng)
        sample = pilot if self._strides is None else self._strides.sample
        residuals = sample - sample.mean(axis=0)
        self._lkc = curvature(residuals)
        self._points = len(change)
        # The modes of a covariance whose share in the pilot's mean is one over its size, however it is correlated.
        _, sizes, modes = np.linalg.svd(residuals, full_matrices=False)
        modes *= sizes[:, None] * np.sqrt(len(pilot) / len(sample) / (len(sample) - 1))
        # The cycle's mean, which has a test of its own, is a last point. All are in their own SDs.
        modes = np.column_stack([modes, modes.mean(axis=1)])
        sd = np.linalg.norm(modes, axis=0)
        sd = np.where(sd > NEGLIGIBLE * sd.max(), sd, np.inf)
        noise = rng.standard_normal((1 + _SIMULATED_DOF, draws, len(modes))) @ (modes / sd)
        self._noise = noise[0]
        # The cube root of a variance is nearly normal (Wilson and Hilferty), so one simulation serves all sizes.
        centre, spread = _cube_root_moments(_SIMULATED_DOF)
        self._luck = np.where(np.isfinite(sd), (np.cbrt(np.mean(noise[1:] ** 2, axis=0)) - centre) / spread, 0.0)
        # The change stands out most where the pilot happened to vary least. Pilots drawn from this one show by how
        # much such a pilot misjudges it, and each study's change is corrected by one of them.
        shift = np.append(change, change.mean()) / sd
        redrawn = np.max(np.abs(shift) / np.roll(self._sds(len(sample) - 1), 1, axis=0), axis=1, keepdims=True)
        self._shift = shift * np.abs(shift).max() / np.where(redrawn > 0, redrawn, 1.0)

    def power(self, n: int, alpha: float) -> float:
        """The share of the studies with `n` curves a group in which the largest |t| or the mean's finds the change."""
        dof = self._groups * (n - 1)
        exact = _Estimate(np.ones(1), np.ones(1), np.zeros(1), dof)
        estimate = exact if self._strides is None else self._strides.estimate(n, self._groups)
        shift = np.sqrt(n / self._groups / estimate.inflation)[:, None] * self._shift
        ratios = np.abs(self._noise + shift) / self._sds(estimate.dof)
        t = np.array([ratios[:, :-1].max(axis=1), ratios[:, -1]]) / np.sqrt(estimate.error)
        inverse_dof = np.minimum(1 / estimate.dof + estimate.log_variance / 2, 1.0)
        nodes = np.unique(np.linspace(inverse_dof.min(), inverse_dof.max(), _THRESHOLDS))

        def passes(narrow: float, broad: float) -> Array:
            largest = [t_threshold(narrow * alpha, 1 / node, self._lkc, self._points) for node in nodes]
            limits = np.log([largest, -stdtrit(1 / nodes, broad * alpha / 2)])
            return t > np.exp([np.interp(inverse_dof, nodes, own) for own in limits])

        return float(np.mean(passes(1 - BROAD_SHARE, BROAD_SHARE).any(axis=0) | passes(1, 1).all(axis=0)))

    def _sds(self, dof: float) -> Array:
        """(studies, points): an SD estimated with `dof`, over the true one."""
        centre, spread = _cube_root_moments(dof)
        root = np.maximum(centre + spread * self._luck, NEGLIGIBLE)
        return root * np.sqrt(root)


@dataclass(frozen=True, eq=False)
class _Estimate:
    """For each study, the `inflation` of a mean's variance over what the pilot gave, and how `compare` judges it.

    It takes that variance for `error` times what it is, and allows for the `log_variance` of this beside `dof`.
    """

    inflation: Array
    error: Array
    log_variance: Array
    dof: float


class _Strides:
    """The correlation of each simulated study's strides. `sample` is the pilot as `compare` would test it."""

    def __init__(self, pilot: Array, outlook: Outlook, draws: int, rng: np.random.Generator) -> None:
        likeliest = max(0.0, float(outlook.chances @ CORRELATIONS))
        whitened = whiten(pilot, likeliest)
        self.sample = decorrelate([whitened])[0][0] if is_long([whitened]) else whitened
        self._kept = len(self.sample) / len(pilot)  # below one if there is drift besides
        self._channels = outlook.channels
        self._errors = rng.standard_normal((2, draws))
        # Indices of `CORRELATIONS`. A negative one would promise more than independent strides give.
        drawn = rng.choice(len(CORRELATIONS), draws, p=outlook.chances)
        self._true = np.maximum(drawn, np.abs(CORRELATIONS).argmin())
        self._truths = CORRELATIONS[self._true] + np.array([[0.0], [outlook.others]])
        (cosines,), _ = scaled_cosines([pilot])
        self._directions = count_directions(cosines)
        # The variance of single strides, by each correlation, over that of the whitened pilot.
        variances = cosine_variances(len(pilot))
        single = (1 / variances[:, 1:]) @ np.sum(cosines**2, axis=1)
        self._variances = single / np.interp(likeliest, CORRELATIONS, single * variances[:, 0])

    def estimate(self, n: int, groups: int) -> _Estimate:
        """For runs of `n` strides."""
        run = min(n, _LONG_RUN)
        found, log_variance = simulated_correlations(
            self._truths, self._errors, [run] * groups, self._directions, self._channels
        )
        variances = cosine_variances(run)
        relative = variances[:, 1:] / variances[:, :1]
        errors = relative @ (1 / relative).T / (run - 1)  # (true correlation, the one that is whitened for)
        error = np.empty(len(found))
        for true in np.unique(self._true):
            error[self._true == true] = np.interp(found[self._true == true], CORRELATIONS, errors[true])
        kept = min(n, max(FEWEST_KEPT, self._kept * n))
        return _Estimate((self._variances * variances[:, 0])[self._true], error, log_variance, groups * (kept - 1))


def _cube_root_moments(dof: float) -> tuple[float, float]:
    """The mean and SD of the cube root of a sample's variance, in units of the true one."""
    return 1 - 2 / (9 * dof), (2 / (9 * dof)) ** 0.5
