"""One stride against prediction regions: those of the person's own baseline, or of a norms file."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from offline.monitor.detector import Baseline
from offline.monitor.strides import GRID, Stride, curves_of
from offline.stats.ranges import runs
from offline.stats.regions.harmonics import basis, fit_each
from offline.stats.regions.prediction import Region, fit_region

# One person's strides differ by less than the error of a six-harmonic fit to a knee or an ankle curve.
BASELINE_HARMONICS = 15
RESAMPLED_STRIDES = 4000  # in all the bootstrap's draws together; more would hold up the live service
_FEWEST_DRAWS = 50  # resamples, however long the baseline


class Reference:
    """The regions that one leg's strides are scored against, by channel.

    A region judges shape and offset apart. The band that a whole curve is drawn over takes the region's multiplier
    to the SD of the two together.
    """

    def __init__(
        self, source: Literal["baseline", "norms"], regions: Mapping[str, Region], mean: Array, sd: Array
    ) -> None:
        self.source = source
        self.regions = regions
        self.channels = tuple(regions)
        self.mean = mean
        self.reach = sd * [[region.multiplier] for region in regions.values()]
        self._harmonics = {region.harmonics for region in regions.values()}
        self._flexion = [row for row, name in enumerate(self.channels) if name.endswith("_flexion")]
        self._bands = {
            name: {"mean": mean.round(2).tolist(), "reach": reach.round(2).tolist()}
            for name, mean, reach in zip(self.channels, self.mean, self.reach, strict=True)
        }

    @classmethod
    def of_norms(cls, regions: Mapping[str, Region]) -> "Reference":
        """Norms keep no curves, so the mean and the SD come from their harmonics."""
        means = []
        sds = []
        for region in regions.values():
            waves = basis(GRID, region.harmonics)
            means.append(waves @ region.mean)
            sds.append(np.sqrt(((waves @ region.covariance) * waves).sum(axis=1)))
        return cls("norms", regions, np.array(means), np.array(sds))

    def score(self, stride: Stride) -> dict[str, Any] | None:
        """The `score` of a `cycle` message; None if the stride has missing values."""
        curves = stride.curves(self.channels)
        if not np.isfinite(curves).all():
            return None
        deviation = curves - self.mean
        channels = {}
        outside = np.abs(deviation) > self.reach
        fits = {harmonics: fit_each(curves, GRID, harmonics) for harmonics in self._harmonics}
        for row, ((name, region), leaves) in enumerate(zip(self.regions.items(), outside.any(axis=1), strict=True)):
            score = region.score_fit(fits[region.harmonics][row], GRID)
            channels[name] = {
                "inside": score.inside,
                "shape_percentile": score.shape_percentile,
                "offset_percentile": score.offset_percentile,
                "offset_deg": score.offset,
                "outside": runs(outside[row]) if leaves else [],
            }
        distance = float(np.sqrt(np.mean(deviation[self._flexion or slice(None)] ** 2)))
        return {"against": self.source, "distance_deg": distance, "channels": channels, "bands_deg": self._bands}


class BaselineFit:
    """A baseline's `reference`, which may be fitted a channel at a time. The same strides always give the same one."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline
        self._regions: dict[str, Region] = {}
        self._unfitted = list(baseline.channels)
        self._rng = np.random.default_rng(0)

    def advance(self) -> bool:
        """Fit the next channel's region. False if none was left."""
        if not self._unfitted:
            return False
        name = self._unfitted[0]
        curves = curves_of(self.baseline.strides, (name,))[:, 0]
        draws = max(_FEWEST_DRAWS, RESAMPLED_STRIDES // len(curves))
        with suppress(GaitstreamError):  # Curves of one shape have no region. The channel is watched, but not scored.
            self._regions[name] = fit_region(curves, GRID, harmonics=BASELINE_HARMONICS, draws=draws, rng=self._rng)
        del self._unfitted[0]
        return True

    @cached_property
    def reference(self) -> Reference | None:
        """None if no channel has a region."""
        while self.advance():
            pass
        if not self._regions:
            return None
        curves = curves_of(self.baseline.strides, tuple(self._regions))
        return Reference("baseline", self._regions, curves.mean(axis=0), curves.std(axis=0, ddof=1))
