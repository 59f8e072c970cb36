"""Sensors that may have slipped, though nothing shows it yet. Their strides are left out until they prove in place.

A bearing takes seconds of gait to measure, and live those strides have gone out by then. But a slip, like most other
faults, jolts the sensor's joints at once, in whatever activity it happens.
"""

import math
from collections.abc import Sequence

import numpy as np

from estimators.arrays import Array
from estimators.body.sides import side_in
from estimators.imu.faults import kinds, tuning
from estimators.outputs import Distrust, Output, State


class Doubts:
    """Only the sensors that gait can clear again, the `watched`, are ever doubted."""

    def __init__(self, segments: Sequence[str], watched: Array) -> None:
        self.shaken = np.zeros(len(segments), bool)  # doubted for a cause that could have turned it
        self._sides = [side_in(segment) for segment in segments]
        self._watched = watched
        self._since = np.full(len(segments), math.inf)
        self._latest = np.full(len(segments), -math.inf)  # s: the last cause
        self._reviews = np.zeros(len(segments), int)  # in a row since then, in which the legs swung
        self._distrust: tuple[Distrust, ...] = ()

    @property
    def doubted(self) -> Array:
        """For each sensor, whether it is."""
        return self._since < math.inf

    def onset(self, index: int, earliest: float) -> float:
        """When a fault began that was found later: shortly before the sensor was first doubted, if it is."""
        since = float(self._since[index])
        return earliest if since == math.inf else max(earliest, since - tuning.REVIEW_S)

    def add(self, indices: Sequence[int] | Array, t: float, since: float, shaken: bool = True) -> None:
        """Doubt these from `since` on, for a cause that lasted until the time t."""
        for index in indices:
            if self._watched[index]:
                self._since[index] = min(self._since[index], since)
                self._latest[index] = max(self._latest[index], t)
                self._reviews[index] = 0
                self.shaken[index] |= shaken
        self._gather()

    def note_jolts(self, links: Array, start: float, end: float) -> None:
        """Doubt both sensors of each of the filter's `links` that was jolted between these times."""
        peaks = links["peak_innovation"]
        if max(peaks.tolist(), default=0.0) > tuning.JOLT_SDS:
            jolted = links[peaks > tuning.JOLT_SDS]
            self.add(np.r_[jolted["parent"], jolted["child"]], end, start - tuning.JOLT_S)
            peaks[:] = 0.0

    def review(self, in_place: Array, swinging: bool, start: float) -> None:
        """Clear those found in place by a window from `start` on, and those whose gait is too uneven to tell."""
        if self._distrust:
            self._reviews = (self._reviews + 1) * swinging
            shown = in_place & (self._latest < start + tuning.REVIEW_S / 2)  # the window's edge has little weight
            self._since[shown | (self._reviews > tuning.DOUBTED_REVIEWS)] = math.inf
            self.shaken &= self.doubted
            self._gather()

    def mark(self, outputs: list[Output]) -> None:
        """Have their strides left out."""
        if self._distrust:
            for output in outputs:
                if isinstance(output, State):
                    output.distrust += self._distrust

    def _gather(self) -> None:
        spans = ((self._sides[index], float(self._since[index])) for index in np.flatnonzero(self.doubted))
        self._distrust = tuple(Distrust(kinds.TURNING.reason, *span) for span in dict.fromkeys(spans))
