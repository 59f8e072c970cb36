"""Whether a standing trial's markers sat where a pass has them.

Skin moves, so the distance between two markers of one segment varies over a stride. While the markers stay on, their
distance in standing lies within that range or close to it. Markers that were put on again, or on someone else, miss it.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from estimators.body.models import LOWER_BODY
from estimators.frames import MarkerSeries
from estimators.markers.calibration.trial import CalibrationTrial
from estimators.markers.calibration.tuning import FEWEST_DISTANCES
from estimators.outputs import Cycle
from estimators.settings import MarkerSettings

_STRIDES = 16  # of both legs together; more would only take longer
_RANGE_PERCENTILES = (5, 95)  # of a distance over the pass, without its outliers
_MISSED_PERCENTILE = 75  # of the distances' misses, since a marker that moves across a distance does not change it
_MISSED_M = 0.002  # twice the most that real passes miss their own standing trials by


def first_strides(motion: MarkerSeries, cycles: Sequence[Cycle]) -> MarkerSeries | None:
    """The frames to judge by. Part of a stride shows too little of a distance's range, as does standing still."""
    inside = np.zeros(len(motion.t), dtype=bool)
    for cycle in [cycle for cycle in cycles if cycle.activity][:_STRIDES]:
        inside |= (cycle.start <= motion.t) & (motion.t <= cycle.end)
    return replace(motion, t=motion.t[inside], xyz=motion.xyz[inside]) if inside.any() else None


def placed_otherwise(static: MarkerSeries, motion: MarkerSeries, settings: MarkerSettings) -> bool:
    """Whether several markers sit elsewhere in the two. One alone may have fallen off and been put back."""
    return missed_m(static, motion, settings) > _MISSED_M


def missed_m(static: MarkerSeries, motion: MarkerSeries, settings: MarkerSettings) -> float:
    """How far the standing distances lie outside their ranges in motion, without the worst marker; 0 if too few do."""
    standing = CalibrationTrial.of(static, settings)
    moving = CalibrationTrial.of(motion, settings, standing.computed)
    standing.upright(settings.up)
    moving.upright(settings.up, standing.to_world)
    segments = standing.markers.segments
    keys = [key for key in standing.paths if key in moving.paths and segments.get(key) in LOWER_BODY]
    misses = {}
    for a, b in combinations(keys, 2):
        if segments[a] == segments[b]:
            apart = (np.linalg.norm(trial.paths[a] - trial.paths[b], axis=1) for trial in (standing, moving))
            still, varying = (own[np.isfinite(own)] for own in apart)
            if len(still) and len(varying):
                low, high = np.percentile(varying, _RANGE_PERCENTILES)
                usual = float(np.median(still))
                misses[a, b] = max(low - usual, usual - high, 0.0)
    others = ([miss for pair, miss in misses.items() if key not in pair] for key in keys)
    found = [float(np.percentile(own, _MISSED_PERCENTILE)) for own in others if len(own) >= FEWEST_DISTANCES]
    return min(found, default=0.0)
