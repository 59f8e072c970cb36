"""Which sensors are not to be trusted just now, and what that does to the states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.body.sides import side_in
from estimators.imu.calibration.zero import segments_of
from estimators.imu.faults import tuning
from estimators.imu.faults.kinds import TURNING, Finding, Kind
from estimators.imu.faults.slips.notices import open_notice
from estimators.outputs import Distrust, Layout, Notice, Output, State

_AXES = {"adduction": 0, "obliquity": 0, "rotation": 2}  # of a segment, by an angle's last word; others are about Y


@dataclass
class Condition:
    """A sensor's fault from `since` on. Once it is over or mended, the states are still distrusted `until` then."""

    kind: Kind
    since: float
    text: str = ""
    until: float = math.inf
    reviews: int = 0  # in which its joints have misfitted
    detached: bool = False


class Conditions(dict[int, Condition]):
    """By sensor. `notices` collects what the user should hear; the owner empties it."""

    def __init__(self, segments: Sequence[str], layout: Layout) -> None:
        super().__init__()
        self.notices: list[Notice] = []
        self.open_turns: dict[int, Array] = {}  # as `Audit.unexplained`
        self._segments = segments
        self._told: dict[tuple[int, str], float] = {}
        channels = list(enumerate(layout.channels, layout.slices["sd"].start))
        self._sds = [[at for at, name in channels if segment in segments_of(name)] for segment in segments]
        self._axes = {at: _AXES.get(name.rpartition("_")[2], 1) for at, name in channels}

    def kind(self, index: int) -> Kind | None:
        """The sensor's fault, unless it is over."""
        return self[index].kind if index in self and self[index].until == math.inf else None

    def begin(self, finding: Finding, t: float, since: float) -> Condition:
        """Note a fault, or a better name for one. The user hears of one that keeps coming back only now and then."""
        kind, index, size = finding
        condition = self.setdefault(index, Condition(kind, since))
        if kind.code and t - self._told.get((index, kind.code), -math.inf) > tuning.RETOLD_S:
            self.notices.append(
                Notice(t, "warning", kind.code, kind.text.format(segment=self._segments[index], size=size))
            )
        if condition.kind != kind or not condition.text:
            condition.text = kind.text.format(segment=self._segments[index], size=size)
        self._told[index, kind.code] = t
        condition.kind = kind
        condition.since = min(condition.since, since)
        condition.until = math.inf
        return condition

    def leave_open(self, turns: dict[int, Array], t: float) -> None:
        """Note the turns that may be slips or changes of gait, and tell of the new ones."""
        for index in turns.keys() - self.open_turns.keys():
            self.notices.append(open_notice(t, self._segments[index], turns[index]))
        self.open_turns = dict(turns)

    def mark(self, outputs: list[Output]) -> None:
        """Widen the SDs next to each faulty sensor, and have its strides left out."""
        states = [output for output in outputs if isinstance(output, State)]
        for index, vector in self.open_turns.items():
            sds = self._sds[index]
            added = vector[[self._axes[at] for at in sds]]
            large = bool(np.linalg.norm(vector) > tuning.UNUSABLE)
            for state in states:
                state.values[sds] = np.hypot(state.values[sds], added)
                state.distrust += (Distrust(TURNING.reason, side_in(self._segments[index])),) * large
        for index, condition in list(self.items()):
            distrust = (Distrust(condition.kind.reason, side_in(self._segments[index]), condition.since),)
            sds = self._sds[index]
            for state in states:
                if state.t > condition.until:
                    del self[index]
                    break
                state.distrust += distrust
                if state.t < condition.until - tuning.SETTLING_S / 4 < math.inf:  # a restart shakes the whole body
                    state.distrust += (Distrust(condition.kind.reason),)
                state.values[sds] = np.maximum(state.values[sds], tuning.FAULTY_SD)
