"""Bootstrap prediction regions for periodic curves, after Olshen, Biden, Wyatt and Sutherland.

A curve is a constant, its offset, plus a sum of harmonics, its shape. The two are judged apart. Grids are in percent
of the cycle, and a curve may be scored on another grid than the one that the region was fitted on.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.seeds import Rng, generator
from offline.stats.regions.departures import Departure, Spread
from offline.stats.regions.harmonics import HARMONICS, basis, fit_each, fit_harmonics
from offline.stats.resampling import batches, resample_counts
from offline.stats.rounding import NEGLIGIBLE_SQUARE, VARIANCE_FLOOR

FEWEST_UNITS = 5  # people or strides; fewer give too few different resamples
PERCENTILES = np.linspace(0, 100, 201)  # at which multipliers are kept; part of the norms file's format
CYCLE = np.arange(100.0)  # percents at which the largest deviation is sought
COVERAGE_PERCENT = 95  # of new curves that a region holds
_CACHED_VALUES = 15_000  # worked on at once. Larger arrays are fresh pages of memory, which takes four times as long.
_BATCH_CURVES = 2000  # resamples times curves held at once
_LEAST_VARIANCE = 1e-6  # share of the sample's, for a resample that repeats one curve


@dataclass(frozen=True, eq=False)
class Score:
    """A curve against a region. A percentile is the share of the reference population that is nearer to the mean.

    `inside` says that the shape is within the 95 % region all through the cycle. On the curve's own grid, `excess`
    is how far the shape is above (+) or below (-) the region, and zero within it. `offset` is from the mean offset.
    """

    inside: bool
    shape_percentile: float
    offset_percentile: float
    offset: float
    excess: Array = field(repr=False)

    @property
    def outside(self) -> Array:
        """True at the points where the shape leaves the region."""
        return self.excess != 0


@dataclass(frozen=True, eq=False)
class Region:
    """The mean and covariance of the Fourier coefficients, and the multipliers of the SD at each of `PERCENTILES`."""

    n: int
    mean: Array = field(repr=False)
    covariance: Array = field(repr=False)
    shape_multipliers: Array = field(repr=False)
    offset_multipliers: Array = field(repr=False)

    @property
    def harmonics(self) -> int:
        """The number of harmonics in a shape."""
        return len(self.mean) // 2

    @cached_property
    def multiplier(self) -> float:
        """The half-width of the 95 % region, in SDs."""
        return float(np.interp(COVERAGE_PERCENT, PERCENTILES, self.shape_multipliers))

    @property
    def offset_reach(self) -> float:
        """The half-width of the offset's 95 % prediction interval."""
        return float(np.interp(COVERAGE_PERCENT, PERCENTILES, self.offset_multipliers) * np.sqrt(self.covariance[0, 0]))

    def sd(self, grid: Array) -> Array:
        """The SD of the shape."""
        waves = basis(grid, self.harmonics)[:, 1:]
        return np.sqrt(np.maximum(((waves @ self.covariance[1:, 1:]) * waves).sum(axis=1), VARIANCE_FLOOR))

    def band(self, grid: Array) -> tuple[Array, Array, Array]:
        """The mean curve and the lower and upper edge of the 95 % region of shapes, drawn at the mean offset."""
        centre = basis(grid, self.harmonics) @ self.mean
        reach = self.multiplier * self.sd(grid)
        return centre, centre - reach, centre + reach

    def whole_band(self, grid: Array) -> tuple[Array, Array, Array]:
        """The mean curve and the edges of the band that holds 95 % of new curves where they are, offset included."""
        centre = basis(grid, self.harmonics) @ self.mean
        reach = np.interp(grid, CYCLE, self.spread.reach(), period=100)
        return centre, centre - reach, centre + reach

    @cached_property
    def spread(self) -> Spread:
        """How the reference's curves vary, at the percents `CYCLE`."""
        return Spread.of(self.n, self.factors(CYCLE))

    def factors(self, grid: Array) -> Array:
        """(coefficients, points): curves whose product `factors.T @ factors` is the covariance of whole curves."""
        variances, axes = np.linalg.eigh(self.covariance)
        return np.asarray(basis(grid, self.harmonics) @ (axes * np.sqrt(np.maximum(variances, 0)))).T

    def departure(self, curve: Array, grid: Array, zero_sd: float = 0.0) -> Departure:
        """How far a curve's harmonics and offset are from the mean, at the percents `CYCLE`."""
        return self.spread.judge(
            basis(CYCLE, self.harmonics) @ (fit_harmonics(curve, grid, self.harmonics) - self.mean), zero_sd
        )

    def shape(self, curve: Array, grid: Array) -> Array:
        """What is judged of a curve: its harmonics, drawn at the mean offset."""
        return self.mean[0] + basis(grid, self.harmonics)[:, 1:] @ fit_harmonics(curve, grid, self.harmonics)[1:]

    def score(self, curve: Array, grid: Array) -> Score:
        """Judge one `curve` (points,), in the region's unit, whose points lie at `grid` percent of the cycle."""
        return self.score_fit(fit_harmonics(curve, grid, self.harmonics), grid)

    def score_fit(self, coefficients: Array, grid: Array) -> Score:
        """As `score`, for a curve whose harmonics are fitted already."""
        change = coefficients - self.mean
        distance = np.abs(basis(CYCLE, self.harmonics)[:, 1:] @ change[1:] / self._cycle_sd).max()
        offset_distance = abs(change[0]) / np.sqrt(max(self.covariance[0, 0], VARIANCE_FLOOR))
        inside = bool(distance <= self.multiplier)
        excess = np.zeros(len(grid))
        if not inside:
            deviation = basis(grid, self.harmonics)[:, 1:] @ change[1:]
            reach = self.multiplier * self.sd(grid)
            excess = deviation - np.clip(deviation, -reach, reach)
        return Score(
            inside,
            float(np.interp(distance, self.shape_multipliers, PERCENTILES)),
            float(np.interp(offset_distance, self.offset_multipliers, PERCENTILES)),
            float(change[0]),
            excess,
        )

    @cached_property
    def _cycle_sd(self) -> Array:
        return self.sd(CYCLE)


def fit_region(
    curves: Array,
    grid: Array,
    *,
    units: Array | None = None,
    harmonics: int = HARMONICS,
    draws: int = 400,
    rng: Rng = None,
) -> Region:
    """The region that holds new curves like these (curves, points). NaN marks a point that a curve lacks.

    `grid` is (points,) in percent of the cycle. Curves with the same entry in `units` (curves,), such as a person's
    two legs, are resampled together. A curve's shape is its first `harmonics` harmonics. The region is in the curves'
    unit, and its width comes from `draws` resamples from `rng`, a seed or a generator.
    """
    coefficients = fit_each(curves, grid, harmonics)
    return region_of(coefficients, np.isfinite(curves).sum(axis=1), units, draws, generator(rng))


def region_of(coefficients: Array, points: Array, units: Array | None, draws: int, rng: np.random.Generator) -> Region:
    """A region from each curve's Fourier coefficients and its number of points, by which the mean is weighted."""
    members = np.arange(len(coefficients)) if units is None else np.unique(units, return_inverse=True)[1]
    n = len(set(members.tolist()))
    if n < FEWEST_UNITS:
        raise GaitstreamError(
            f"A prediction region needs at least {FEWEST_UNITS} people or strides, and 30 to be trusted; "
            f"there are {n}. Add more, or use wider groups."
        )
    mean = np.average(coefficients, axis=0, weights=points)
    covariance = np.cov(coefficients, rowvar=False)
    if np.trace(covariance[1:, 1:]) <= NEGLIGIBLE_SQUARE * (1 + mean @ mean):
        raise GaitstreamError("The curves all have the same shape, so they give no region. Leave this channel out.")
    centred = coefficients - mean
    shapes = centred[:, 1:] @ basis(CYCLE, len(mean) // 2)[:, 1:].T
    shape_distances = []
    offset_distances = []
    for batch in batches(draws, max(1, _BATCH_CURVES // len(members))):
        counts = resample_counts(rng, batch, n)[:, members]
        shape_distances.append(_distances(shapes, counts, points))
        offset_distances.append(_distances(centred[:, :1], counts, points))
    return Region(n, mean, covariance, _percentiles(shape_distances), _percentiles(offset_distances))


def _percentiles(batches_of_distances: list[Array]) -> Array:
    """As `np.percentile`, which for so many percentiles takes ten times as long as a sort."""
    ordered = np.sort(np.concatenate(batches_of_distances), axis=None)
    return np.interp(PERCENTILES, np.linspace(0, 100, len(ordered)), ordered)


def _distances(curves: Array, counts: Array, points: Array) -> Array:
    """Equation 12: each curve's largest distance from each resample's mean, in that resample's SDs."""
    total = counts.sum(axis=1, keepdims=True)
    mean = (counts * points) @ curves / (counts @ points)[:, None]
    variance = counts @ curves**2 / total - (counts @ curves / total) ** 2
    sd = np.sqrt(np.maximum(variance, _LEAST_VARIANCE * curves.var(axis=0) + VARIANCE_FLOOR))
    # At each point (curve - mean) / sd is a product of (resamples, 2) and (2, curves), which is the quick way to it.
    lines = np.stack([1 / sd.T, -mean.T / sd.T], axis=-1)
    values = np.stack([curves.T, np.ones(curves.T.shape)], axis=1)
    step = max(1, _CACHED_VALUES // counts.size)
    distances = np.zeros(counts.shape)
    for first in range(0, len(values), step):
        apart = lines[first : first + step] @ values[first : first + step]
        np.maximum(distances, np.abs(apart, out=apart).max(axis=0), out=distances)
    return distances
