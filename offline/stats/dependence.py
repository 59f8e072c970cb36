"""Correlation between consecutive strides, and its removal.

Correlated strides say less about their mean than their number suggests. `decorrelate` replaces each sample by a
smaller one with the same mean, whose members are independent and whose standard error is the right one. Every method
for independent curves then applies as it stands.

The work is done on the cosine transform along the strides. Its coefficients are nearly independent, and the slowest
of them vary as the mean itself does, so those are kept and the fast ones dropped.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct

from estimators.arrays import Array
from offline.stats.rounding import NEGLIGIBLE, UNIT_FLOOR

# Standard errors of evidence that call for a correction. Independent strides are mostly left exactly as they are;
# once strides are known to be correlated, less is asked.
_FIRST_EVIDENCE = 1.9
_FURTHER_EVIDENCE = 1.0
_MODES = 3  # main modes of variation that are also tested alone, since drift may be in one only
_MODE_MARGIN = 0.4  # standard errors more for a single mode, since several are tried
_SHORT = 24  # fewer curves than this cannot show a slight correlation, or that of a single mode
_TOO_SHORT = 7  # and fewer than this, none at all
_SLIGHT = 0.15  # lag-1 correlation that a short sample must pass
_ROUNDS = 4  # of testing and reducing, at most
_KEPT = 0.8  # curves kept for each effective stride; below one, to allow for the error of the estimated correlation
CORRELATIONS = np.linspace(-0.9, 0.9, 37)  # lag-1 correlations at which the bias of short runs is tabulated
_LAGS = 100  # strides; beyond this even the largest correlation, 0.9, has decayed to 3e-5
FEWEST_KEPT = 8  # curves; a smaller sample has too few degrees of freedom to test
_RANK_SHARE = 1e-6  # of the largest singular value: smaller modes are rounding


@dataclass(frozen=True)
class Dependence:
    """The lag-1 correlation, and the factor by which the correction raised the variance of a mean."""

    lag_one: float = 0.0
    inflation: float = 1.0
    corrected: bool = False


def lag_one(*groups: Array) -> float:
    """The correlation of consecutive curves, allowing for the bias of short runs. Groups are (curves, ...)."""
    return _correlation(scaled_cosines(groups)[0])


def decorrelate(groups: Sequence[Array], fewest: int = FEWEST_KEPT) -> tuple[list[Array], Dependence]:
    """Independent samples that stand for `groups`, each (curves, ...) in time order; none is cut below `fewest`."""
    whole, scale = scaled_cosines(groups)
    slow = whole
    # Drift may hide under faster noise, so what is kept is tested again, until it shows no correlation.
    for _ in range(_ROUNDS):
        directions = _correlated_directions(slow, first=slow is whole)
        if directions is None:
            break
        correlation = max(0.0, _correlation([cosines @ directions for cosines in slow]))
        slow = [_slow_part(cosines, directions, correlation, fewest) for cosines in slow]
    if slow is whole:
        return list(groups), Dependence(_correlation(whole))
    inflation = np.mean(np.concatenate(slow) ** 2) / np.mean(np.concatenate(whole) ** 2)
    samples = [_sample(group, cosines * scale) for group, cosines in zip(groups, slow, strict=True)]
    return samples, Dependence(_correlation(whole), float(inflation), corrected=True)


def whiten(run: Array, correlation: float) -> Array:
    """A run of (curves, columns) with its mean kept, and its curves made independent with that mean's variance."""
    if len(run) < 2 or not correlation:
        return run
    variances = _variances(len(run), np.array([correlation]))[0]
    return idct(dct(run, norm="ortho", axis=0) * np.sqrt(variances[0] / variances)[:, None], norm="ortho", axis=0)


def is_long(groups: Sequence[Array]) -> bool:
    """Whether one channel's strides are enough to show drift, which `decorrelate` then removes."""
    return sum(len(group) - 1 for group in groups) >= _SHORT


def scaled_cosines(groups: Sequence[Array]) -> tuple[list[Array], Array]:
    """Each group's cosine transform along the strides, slowest first and without the mean, and its scale.

    Scaling gives every point of the cycle the same say, and none to those that never vary.
    """
    cosines = [dct((group - group[0]).reshape(len(group), -1), norm="ortho", axis=0)[1:] for group in groups]
    scale = np.linalg.norm(np.concatenate(cosines), axis=0)
    divisor = np.where(scale > NEGLIGIBLE * scale.max(), scale, np.inf)
    return [each / divisor for each in cosines], scale


def _sample(group: Array, cosines: Array) -> Array:
    """Curves about the group's mean, whose own mean has the variance that `cosines` give the group's."""
    deviations = idct(np.pad(cosines, ((1, 0), (0, 0))), norm="ortho", axis=0)
    shrink = np.sqrt(len(deviations) / len(group))
    return group.mean(axis=0) + shrink * deviations.reshape(-1, *group.shape[1:])


def _correlated_directions(groups: list[Array], first: bool) -> Array | None:
    """As orthonormal columns: all directions, or else one main mode of variation, if correlation shows in them."""
    pooled = np.concatenate(groups)
    if len(pooled) < _TOO_SHORT or not pooled.any():
        return None
    short = len(pooled) < _SHORT
    needed = _FIRST_EVIDENCE if first else _FURTHER_EVIDENCE
    if short and first and _correlation(groups) < _SLIGHT:
        return None
    _, sizes, rows = np.linalg.svd(pooled, full_matrices=False)
    modes = rows[sizes > _RANK_SHARE * sizes[0]].T
    if _evidence(groups) > needed:
        return modes
    for mode in modes.T[: 0 if short else _MODES, :, None]:
        if _evidence([cosines @ mode for cosines in groups]) > needed + _MODE_MARGIN:
            return mode
    return None


def frequencies(curves: int) -> Array:
    """Of a run's cosines, in radians a stride."""
    return np.pi * np.arange(1, curves) / curves


def raw_correlation(groups: list[Array]) -> float:
    """One minus half of von Neumann's ratio. For independent curves its expectation is zero."""
    energy = np.concatenate([(cosines**2).sum(axis=1) for cosines in groups])
    weights = np.concatenate([np.cos(frequencies(len(cosines) + 1)) for cosines in groups])
    return float(energy @ weights / energy.sum()) if energy.any() else 0.0


def _evidence(groups: list[Array]) -> float:
    """How much of the variation is slow, in standard errors above what independent curves would give."""
    pooled = np.concatenate(groups)
    count = len(pooled)
    # The more independent directions the curves vary in, the smaller the standard error.
    directions = count_directions(pooled)
    energy = (pooled**2).sum(axis=1)
    # The spectrum of a lag-1 correlation of one half: as good as lag 1 alone against that, and better against drift.
    weights = 1 / (1.25 - np.cos(np.concatenate([frequencies(len(cosines) + 1) for cosines in groups])))
    excess = energy @ weights / energy.sum() - weights.mean()
    return float(excess / np.sqrt(2 * weights.var() / (count * directions + 2) + UNIT_FLOOR))


def count_directions(pooled: Array) -> float:
    """In how many independent directions (curves, points) vary."""
    energy = (pooled**2).sum(axis=1)
    gram = pooled @ pooled.T if len(pooled) < pooled.shape[1] else pooled.T @ pooled
    overlap = (np.sum(gram**2) - energy @ energy) / (energy.sum() ** 2 - energy @ energy + UNIT_FLOOR)
    return float(1 / max(overlap, 1 / pooled.shape[1]))


def _correlation(groups: list[Array]) -> float:
    """The autoregression whose expected raw correlation, at these sample sizes, is the one seen."""
    sizes = [len(cosines) + 1 for cosines in groups]
    if max(sizes) < 3:
        return 0.0
    variances = np.concatenate([cosine_variances(size)[:, 1:] for size in sizes], axis=1)
    expected = variances @ np.cos(np.concatenate([frequencies(size) for size in sizes])) / variances.sum(axis=1)
    return float(np.interp(raw_correlation(groups), expected, CORRELATIONS))


def _variances(curves: int, correlations: Array) -> Array:
    """(correlations, curves): each cosine's variance, the mean's first, in an autoregression of unit variance."""
    lags = np.arange(1, min(curves, _LAGS))[:, None]
    angles = frequencies(curves)
    overlap = (curves - lags) * np.cos(lags * angles) - np.sin(lags * angles) / np.sin(angles)
    return 1 + 2 / curves * correlations[:, None] ** lags.T @ np.hstack([curves - lags, overlap])


@lru_cache(maxsize=16)
def cosine_variances(curves: int) -> Array:
    """(`CORRELATIONS`, curves): each cosine's variance, the mean's first."""
    return _variances(curves, CORRELATIONS)


def _slow_part(cosines: Array, directions: Array, correlation: float, fewest: int) -> Array:
    """The slowest cosines, each scaled up along `directions` to the variance of the mean."""
    curves = len(cosines) + 1
    variances = _variances(curves, np.array([correlation]))[0]
    kept = min(curves, max(fewest, round(_KEPT * curves / variances[0])))
    slow = cosines[: kept - 1]
    return slow + (np.sqrt(variances[0] / variances[1:kept, None]) - 1) * (slow @ directions @ directions.T)
