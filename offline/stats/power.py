"""How many cycles or people `compare` needs to find a given change, judged from a pilot sample.

New curves are taken to be Gaussian, with the pilot's covariance and its correlation from stride to stride.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.seeds import Rng, generator
from offline.stats.bands import FEWEST_CURVES, checked
from offline.stats.dependence import Dependence, decorrelate
from offline.stats.kinematic import curvature, t_threshold
from offline.stats.model.effect import BROAD_SHARE
from offline.stats.resampling import check_draws
from offline.stats.rounding import NEGLIGIBLE, NEGLIGIBLE_SQUARE

MOST_CYCLES = 100_000  # a group; the search ends here
_DRAWS = 2000  # simulated studies, which give the power to a standard error of about 0.01
_SIMULATED_DOF = 8  # of the simulated variances, which are then rescaled to those of each size
_SIZES_SHOWN = 30  # points on the power curve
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
    check_draws(draws)
    pilot = checked(pilot)
    change = np.broadcast_to(np.asarray(change, float), pilot.shape[1])
    (sample,), dependence = decorrelate([pilot]) if consecutive else ([pilot], Dependence())
    residuals = sample - sample.mean(axis=0)
    # The modes of a covariance whose share in n strides' mean is 1/n, however they are correlated.
    _, sizes, modes = np.linalg.svd(residuals, full_matrices=False)
    modes *= sizes[:, None] * np.sqrt(len(pilot) / len(sample) / (len(sample) - 1))
    if np.sum(modes**2) <= NEGLIGIBLE_SQUARE * np.sum(pilot[0] ** 2):
        raise GaitstreamError("The pilot's curves do not vary, so they say nothing of power. Use measured cycles.")
    lkc = curvature(residuals)

    # The cycle's mean, which has a test of its own, is a last point. All are in their own SDs.
    modes = np.column_stack([modes, modes.mean(axis=1)])
    sd = np.linalg.norm(modes, axis=0)
    sd = np.where(sd > NEGLIGIBLE * sd.max(), sd, np.inf)
    shift = np.append(change, change.mean()) / sd
    noise = generator(rng).standard_normal((1 + _SIMULATED_DOF, draws, len(modes))) @ (modes / sd)
    # The cube root of a variance is nearly normal (Wilson and Hilferty), so one simulation serves all sizes.
    centre, spread = _cube_root_moments(_SIMULATED_DOF)
    luck = np.where(np.isfinite(sd), (np.cbrt(np.mean(noise[1:] ** 2, axis=0)) - centre) / spread, 0.0)
    groups = 1 if paired else 2

    def chance(n: int) -> float:
        dof = groups * (n - 1)
        centre, spread = _cube_root_moments(dof)
        variance = np.maximum(centre + spread * luck, NEGLIGIBLE) ** 3
        squares = (noise[0] + np.sqrt(n / groups) * shift) ** 2 / variance
        t = np.sqrt([squares[:, :-1].max(axis=1), squares[:, -1]])

        def passes(narrow: float, broad: float) -> Array:
            limits = [t_threshold(narrow * alpha, dof, lkc, len(change)), -stdtrit(dof, broad * alpha / 2)]
            return t > np.array(limits)[:, None]

        return float(np.mean(passes(1 - BROAD_SHARE, BROAD_SHARE).any(axis=0) | passes(1, 1).all(axis=0)))

    low, high = FEWEST_CURVES - 1, MOST_CYCLES + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if chance(middle) >= power else (middle, high)
    shown = np.unique(np.linspace(FEWEST_CURVES, max(_LEAST_RANGE, 2 * high), _SIZES_SHOWN).round().astype(int))
    return PowerCurve(high if high <= MOST_CYCLES else None, dependence, shown, np.array([chance(n) for n in shown]))


def _cube_root_moments(dof: float) -> tuple[float, float]:
    """The mean and SD of the cube root of a sample's variance, in units of the true one."""
    return 1 - 2 / (9 * dof), (2 / (9 * dof)) ** 0.5
