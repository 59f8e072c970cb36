"""Whether the markers in view are on the body that was calibrated.

The distances between the markers of one segment need no pose, and differ from one person, or one placing of the
markers, to the next. They are compared with the calibration's, and with what they were while tracking went well.
"""

import math
from enum import Enum, auto
from itertools import combinations

import numpy as np

from estimators.arrays import Array
from estimators.body.models import LOWER_BODY
from estimators.body.skeleton import Skeleton
from estimators.errors import GaitstreamError
from estimators.lie.vec3 import norm, row, sub
from estimators.markers.labels.recognise import missing_landmarks, recognise
from estimators.markers.pose import marker_arrays
from estimators.numerics.jit import brief, pinned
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
        self._calibrated = self._distances([offsets]).ravel()
        self._learnt = np.full(len(pairs), np.nan)
        self._watched: list[Array] = []
        self._watched_s = 0.0
        self.watching = False

    def start(self) -> None:
        """Begin to watch somebody who has just come into view."""
        self.watching = len(self._calibrated) >= _FEWEST_PAIRS
        self._watched = []
        self._watched_s = 0.0

    @property
    def left_s(self) -> float:
        """For how much longer frames will give no verdict; infinite if there is no watch."""
        return _WATCH_S - self._watched_s if self.watching else math.inf

    def add(self, points: Array, dt: float) -> Verdict | None:
        """Watch a frame, whose points are kept. A verdict ends the watch."""
        self._watched.append(points)
        self._watched_s += dt
        if self._watched_s < _WATCH_S:
            return None
        self.watching = False
        distances = self._distances(self._watched)
        distances.sort()
        self._watched = []
        return Verdict(_judge(distances, self._calibrated, self._learnt, np.empty((2, len(distances)))))

    def learn(self, points: Array) -> None:
        """Take in a frame of the body that is known to be the right one."""
        _mix_in(self._learnt, self._distances([points]))

    def _distances(self, frames: list[Array]) -> Array:
        """(pairs, frames) metres; NaN where a marker is hidden."""
        distances = np.empty((len(self._pairs), len(frames)))
        _measure(np.array(frames, dtype=float), self._pairs, distances)
        return distances


@pinned
@brief
def _measure(frames: Array, pairs: Array, distances: Array) -> None:
    for t in range(len(frames)):
        for k in range(len(pairs)):
            distances[k, t] = norm(sub(row(frames[t], pairs[k, 0]), row(frames[t], pairs[k, 1])))


@pinned
@brief
def _mix_in(learnt: Array, distances: Array) -> None:
    for k in range(len(learnt)):
        now = distances[k, 0]
        if not math.isnan(now):
            learnt[k] = now if math.isnan(learnt[k]) else learnt[k] + _LEARNING * (now - learnt[k])


@pinned
@brief
def _judge(distances: Array, calibrated: Array, learnt: Array, work: Array) -> int:
    """The value of the `Verdict` on each pair's distances, sorted with NaN last. `work` is (2, pairs)."""
    measured = work[0]
    values = work[1]
    count = 0
    for k in range(len(distances)):
        seen = distances.shape[1]
        while seen > 1 and math.isnan(distances[k, seen - 1]):
            seen -= 1
        measured[k] = _middle(distances[k], seen)
        if measured[k] > 0 and calibrated[k] > 0:
            count = _insert(values, count, math.log(measured[k] / calibrated[k]))
    if count < _FEWEST_PAIRS:
        return Verdict.UNSEEN.value
    usual = _middle(values, count)
    for k in range(count):
        _insert(values, k, abs(values[k] - usual))
    if _middle(values, count) > _SCRAMBLED:
        return Verdict.SCRAMBLED.value
    for known in learnt, calibrated:
        count = 0
        total = 0.0
        for k in range(len(known)):
            strain = abs(measured[k] - known[k])
            if strain < math.inf:
                count = _insert(values, count, strain)
                total += min(strain, _LARGEST_STRAIN_M)
        if count >= _FEWEST_PAIRS and (total / count < _MEAN_STRAIN_M or _middle(values, count) < _MEDIAN_STRAIN_M):
            return Verdict.SAME.value
    return Verdict.OTHER.value


@brief
def _insert(ordered: Array, count: int, value: float) -> int:
    """Put a value among the first `count`, which are sorted. Gives their new number."""
    at = count
    while at and ordered[at - 1] > value:
        ordered[at] = ordered[at - 1]
        at -= 1
    ordered[at] = value
    return count + 1


@brief
def _middle(ordered: Array, count: int) -> float:
    """The median of the first `count`, which are sorted."""
    return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
