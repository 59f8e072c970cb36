"""Olshen's preparation of single cycles: the Fourier fit, its order, the repair of a bad point, a typical cycle."""

from functools import lru_cache

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from offline.stats.rounding import NEGLIGIBLE, UNIT_FLOOR

HARMONICS = 6  # in a shape, by default
_SPARE_POINTS = 3  # points beyond the number of coefficients, left for the residuals
_BAD_SHARE = 0.12  # of a curve's range: a smaller residual is roughness, not a fault
_WORST_CONDITION = 6  # of the design; an even grid has √2, and a gap of an eighth of the cycle about this
MOST_ORDER = 12  # harmonics that Shibata's criterion may choose
_EXACT_FIT = 1e-20  # share of a curve's sum of squares: among fits this close the lowest order wins
_WHOLE_CYCLE_PERCENT = 1e-6  # a grid that spans 100 % to within this repeats its first point

# Repair of isolated bad points.
_FEWEST_POINTS = 9  # fewer are too coarse to tell a fault from the curve
_EVEN_GRID = 0.02  # share by which the steps may differ, since the interpolation takes them as equal
_POINTS_PER_FAULT = 5  # a point and the four neighbours that judge it
_TIMES_USUAL = 10  # a bad point's residual against the median one
_TIMES_NEIGHBOURS = 4  # and against its neighbours' once it is repaired, which a real sharp peak fails
_WRAPS_STEPS = 1.1  # grid steps from the last point to 100 % past the first, within which the ends are neighbours


def basis(grid: Array, harmonics: int) -> Array:
    """(points, 1 + 2 harmonics): one, then the cosine and sine of each harmonic, on a grid in percent."""
    return _basis(np.asarray(grid, float).tobytes(), harmonics)


def fit_harmonics(curve: Array, grid: Array, harmonics: int = HARMONICS) -> Array:
    """The least-squares coefficients of `basis`. NaN marks a missing point."""
    values, at = _periodic(curve, grid)
    return _solver(at.tobytes(), harmonics) @ values


def fit_each(curves: Array, grid: Array, harmonics: int = HARMONICS) -> Array:
    """(curves, coefficients): `fit_harmonics` of each of (curves, points), in one product if none lacks a point."""
    curves = np.asarray(curves, float)
    if curves.ndim == 2 and curves.shape[1] == len(grid) and np.isfinite(curves).all():
        return curves @ _whole_solver(np.asarray(grid, float).tobytes(), harmonics)
    return np.array([fit_harmonics(curve, grid, harmonics) for curve in curves])


def shibata_order(curve: Array, grid: Array, most: int = MOST_ORDER) -> int:
    """The number of harmonics that Shibata's criterion chooses for a curve: Olshen's equation 6."""
    values, at = _periodic(curve, grid)
    orders = np.arange(1, max(1, min(most, (len(at) - 1 - _SPARE_POINTS) // 2)) + 1)
    axes = _orthonormal(at.tobytes(), int(orders[-1]))
    fits = np.cumsum(axes * (values @ axes), axis=1)[:, 2 * orders]
    squares = np.maximum(((values[:, None] - fits) ** 2).sum(axis=0), _EXACT_FIT * (values @ values))
    return int(orders[np.argmin((1 + (4 * orders + 1) / len(at)) * squares)])


def repair(curve: Array, grid: Array) -> tuple[Array, list[int]]:
    """The curve with its isolated bad points replaced, and their indices.

    The replacement is the mean of the two quadratics through three of a point's four neighbours, which is exact for
    cubics. A point is bad when its residual from that is far above the usual one, and its neighbours then fit.
    """
    mended = curve.copy()
    points = list[int]()
    if len(grid) < _FEWEST_POINTS or not np.allclose(np.diff(grid), grid[1] - grid[0], rtol=_EVEN_GRID):
        return mended, points
    residuals = _residuals(mended, grid)
    for point in np.argsort(-np.abs(residuals))[: len(grid) // _POINTS_PER_FAULT]:
        trial = mended.copy()
        trial[point] -= residuals[point]
        size = abs(residuals[point])
        if not size > _BAD_SHARE * (np.fmax.reduce(trial) - np.fmin.reduce(trial)) + NEGLIGIBLE:
            continue
        after = _residuals(trial, grid)
        neighbours = np.abs(after.take(range(point - 2, point + 3), mode="wrap"))
        if size > max(_TIMES_USUAL * np.nanmedian(np.abs(after)), _TIMES_NEIGHBOURS * np.nanmax(neighbours)):
            mended = trial
            residuals = after
            points.append(int(point))
    return mended, sorted(points)


def representative(descriptors: Array) -> int:
    """Of (cycles, descriptors), the cycle nearest to their mean once each descriptor is standardised."""
    usable = descriptors[:, np.isfinite(descriptors).all(axis=0)]
    spread = usable.std(axis=0)
    standard = (usable - usable.mean(axis=0)) / np.where(spread > UNIT_FLOOR, spread, np.inf)
    return int(np.argmin((standard**2).sum(axis=1)))


def _residuals(curve: Array, grid: Array) -> Array:
    """Each point less the cubic through its four neighbours, which lie round the ends if the grid is a whole cycle."""
    step = grid[1] - grid[0]
    around = np.full(4, np.nan)
    if (gap := 100 - (grid[-1] - grid[0])) < _WRAPS_STEPS * step:
        around = curve[[-2, -1, 0, 1]] if gap > 0.5 * step else curve[[-3, -2, 1, 2]]
    return np.diff(np.concatenate([around[:2], curve, around[2:]]), 4) / 6


def _periodic(curve: Array, grid: Array) -> tuple[Array, Array]:
    """The known values and their places, with 0 and 100 % counted as the one point that they are."""
    values = np.array(curve, float)
    at = np.asarray(grid, float)
    if values.shape != at.shape:
        raise GaitstreamError(f"A curve of shape {values.shape} does not fit a grid of {len(at)} points.")
    if abs(at[-1] - at[0] - 100) < _WHOLE_CYCLE_PERCENT:
        ends = [value for value in (values[0], values[-1]) if np.isfinite(value)]
        values = values[:-1]
        at = at[:-1]
        values[0] = sum(ends) / len(ends) if ends else np.nan
    known = np.isfinite(values)
    return values[known], at[known]


@lru_cache(maxsize=64)
def _basis(grid: bytes, harmonics: int) -> Array:
    phases = 2 * np.pi / 100 * np.outer(np.frombuffer(grid), np.arange(1, harmonics + 1))
    design = np.ones((len(phases), 1 + 2 * harmonics))
    design[:, 1::2] = np.cos(phases)
    design[:, 2::2] = np.sin(phases)
    design.flags.writeable = False
    return design


@lru_cache(maxsize=64)
def _solver(grid: bytes, harmonics: int) -> Array:
    design = _basis(grid, harmonics)
    points, terms = design.shape
    if points < terms + _SPARE_POINTS:
        raise GaitstreamError(
            f"{harmonics} harmonics need at least {terms + _SPARE_POINTS} points a cycle, and a curve has {points}. "
            "Use a finer grid, or build the norms with fewer --harmonics."
        )
    if np.linalg.cond(design) > _WORST_CONDITION:
        raise GaitstreamError(
            "A curve lacks too long a stretch of the cycle for a periodic fit. Fill the gap or leave the curve out."
        )
    return np.linalg.pinv(design)


@lru_cache(maxsize=64)
def _whole_solver(grid: bytes, harmonics: int) -> Array:
    """(points, coefficients). The fit is linear, so each row is the fit of a curve that is 1 at that point alone."""
    at = np.frombuffer(grid)
    return np.array([fit_harmonics(spike, at, harmonics) for spike in np.eye(len(at))])


@lru_cache(maxsize=64)
def _orthonormal(grid: bytes, harmonics: int) -> Array:
    """The basis made orthonormal in its own order, so that each fit adds to the one before."""
    return np.linalg.qr(_basis(grid, harmonics))[0]
