"""Whether the markers in view are on the body that was calibrated.

The distances between the markers of one segment need no pose, and differ from one person, or one placing of the
markers, to the next. They are compared with the calibration's, and with what they were while tracking went well.
"""

import math
import statistics
from enum import Enum, auto
from itertools import combinations

import numpy as np

from estimators.arrays import Array
from estimators.body.models import LOWER_BODY
from estimators.body.skeleton import Skeleton
from estimators.errors import GaitstreamError
from estimators.lie.vec3 import norm, row, sub
from estimators.markers.geometry import median
from estimators.markers.labels.recognise import missing_landmarks, recognise
from estimators.markers.pose import marker_arrays
from estimators.numerics.jit import brief
from estimators.settings import MarkerSettings

_WATCH_S = 0.3  # of frames to judge from: long enough to average the skin's movement, and shorter than any stride
_FEWEST_PAIRS = 5  # fewer tell nothing
_LARGEST_STRAIN_M = 0.03  # a pair counts for no more, so that one wrong marker does not decide
# The mean change of the distances. From standing to walking, 15 adults had up to 5.8 mm, and 14 mm between each other.
_MEAN_STRAIN_M = 0.006
_MEDIAN_STRAIN_M = 0.0035  # most pairs must have changed, too
_SCRAMBLED = 0.25  # the typical spread of the distances' logarithms beyond which they are no body's, of any size
_LEARNING = 0.2  # the weight of a frame that is learnt from
_KNOWN_SHARE = 0.5  # of a calibration's labels; a frame with fewer may have another marker set


class Verdict(Enum):
    SAME = auto()
    OTHER = auto()
    SCRAMBLED = auto()  # the labels are on the wrong points, so nothing can be said
    UNSEEN = auto()  # nor from so few markers


def is_another_set(names: tuple[str, ...], columns: Array, settings: MarkerSettings) -> bool:
    """Whether labels make a body of their own, and hardly have the calibration's, whose `columns` are -1 if absent."""
    known = np.count_nonzero(columns >= 0)
    if known >= _KNOWN_SHARE * min(len(columns), len(names)):
        return False
    try:
        return not missing_landmarks(recognise(names, settings).landmarks)
    except GaitstreamError:
        return False


class BodyCheck:
    """Takes (markers, 3) metres in the skeleton's order. `start` a watch, and `add` frames until there is a verdict."""

    def __init__(self, skeleton: Skeleton) -> None:
        joints, offsets = marker_arrays(skeleton)
        lower = [index for index, marker in enumerate(skeleton.markers) if marker.segment in LOWER_BODY]
        pairs = [(a, b) for a, b in combinations(lower, 2) if joints[a] == joints[b]]
        self._pairs = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        self._calibrated = self._distances(offsets)
        self._learnt = np.full(len(pairs), np.nan)
        self._watched: list[Array] = []
        self._watched_s = 0.0
        self.watching = False

    def start(self) -> None:
        """Begin to watch somebody who has just come into view."""
        self.watching = len(self._calibrated) >= _FEWEST_PAIRS
        self._watched = []
        self._watched_s = 0.0

    def add(self, points: Array, dt: float) -> Verdict | None:
        """Watch a frame. A verdict ends the watch."""
        self._watched.append(self._distances(points))
        self._watched_s += dt
        if self._watched_s < _WATCH_S:
            return None
        self.watching = False
        return self._judge(median(np.array(self._watched)))

    def learn(self, points: Array) -> None:
        """Take in a frame of the body that is known to be the right one."""
        _mix_in(self._learnt, self._distances(points))

    def _distances(self, points: Array) -> Array:
        distances = np.empty(len(self._pairs))
        _measure(points, self._pairs, distances)
        return distances

    def _judge(self, distances: Array) -> Verdict:
        measured = distances.tolist()
        pairs = zip(measured, self._calibrated.tolist(), strict=True)
        ratios = [math.log(now / then) for now, then in pairs if now > 0 and then > 0]
        if len(ratios) < _FEWEST_PAIRS:
            return Verdict.UNSEEN
        usual = statistics.median(ratios)
        if statistics.median(abs(ratio - usual) for ratio in ratios) > _SCRAMBLED:
            return Verdict.SCRAMBLED
        for known in self._learnt, self._calibrated:
            strains = [abs(change) for change in (distances - known).tolist() if math.isfinite(change)]
            if len(strains) >= _FEWEST_PAIRS:
                mean = statistics.fmean(min(strain, _LARGEST_STRAIN_M) for strain in strains)
                if mean < _MEAN_STRAIN_M or statistics.median(strains) < _MEDIAN_STRAIN_M:
                    return Verdict.SAME
        return Verdict.OTHER


@brief
def _measure(points: Array, pairs: Array, distances: Array) -> None:
    for k in range(len(pairs)):
        distances[k] = norm(sub(row(points, pairs[k, 0]), row(points, pairs[k, 1])))


@brief
def _mix_in(learnt: Array, now: Array) -> None:
    for k in range(len(learnt)):
        if not math.isnan(now[k]):
            learnt[k] = now[k] if math.isnan(learnt[k]) else learnt[k] + _LEARNING * (now[k] - learnt[k])
