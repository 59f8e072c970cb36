"""The virtual wearer's ordinary activity, and how the strides found in it are scored."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from devices.walker.wearer import Wearer
from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.outputs import Cycle
from tests.support.imu.faults import Fault, disturbed
from tests.support.imu.gaits import usable

SAME_STRIKE_S = 0.2  # a lagging sensor may time a strike this far off, and it is still the same stride
WRONG_DEG = 5.0  # RMS over a stride
_STRAIGHT_DEG = 10.0  # of heading in a steady stride
_start = attrgetter("start")


@dataclass
class Tally:
    """Usable strides, with those that are wrong; and undisturbed true strides, with the reasons for those lost."""

    usable: int = 0
    not_gait: list[Cycle] = field(default_factory=list)
    misnamed: list[Cycle] = field(default_factory=list)  # a walk taken for a run, or the reverse
    far_off: list[Cycle] = field(default_factory=list)
    undisturbed: int = 0
    lost: Counter[str] = field(default_factory=Counter)

    @property
    def wrong_share(self) -> float:
        return (len(self.not_gait) + len(self.misnamed) + len(self.far_off)) / self.usable

    @property
    def kept_share(self) -> float:
        return 1 - self.lost.total() / self.undisturbed


def steady_strides(wearer: Wearer, side: str) -> Array:
    """(n, 2) starts and ends of one leg's true strides, without those of turns, and each bout's first and last."""
    strikes = np.array([event.t for event in wearer.events() if (event.side, event.kind) == (side, "strike")])
    bouts = [strikes[(strikes >= episode.start) & (strikes < episode.end)][1:-1] for episode in wearer.episodes]
    strides = np.vstack([np.column_stack([bout[:-1], bout[1:]]) for bout in bouts])
    first, last = (wearer.truth(t).rotations["pelvis"][:, :2, 0] for t in strides.T)
    turn = np.angle((last @ [1, 1j]) / (first @ [1, 1j]))
    return strides[np.degrees(abs(turn)) < _STRAIGHT_DEG]


def _match(cycles: Sequence[Cycle], side: str, start: float, end: float) -> Cycle | None:
    """Among `cycles` in the order of their starts."""
    first, last = (bisect_left(cycles, start + by, key=_start) for by in (-SAME_STRIKE_S, SAME_STRIKE_S))
    return next((c for c in cycles[first:last] if c.side == side and abs(c.end - end) < SAME_STRIKE_S), None)


def _worst_rms_deg(cycle: Cycle, clean: Cycle) -> float:
    """Of any channel that the two share."""
    shared = [name for name in cycle.channels if name in clean.channels]
    own, other = (one.angles[:, [one.channels.index(name) for name in shared]] for one in (cycle, clean))
    return float(np.degrees(np.sqrt(np.square(own - other).mean(axis=0)).max(initial=0.0)))


def tally(wearer: Wearer, cycles: list[Cycle], clean: list[Cycle], faults: Sequence[Fault] = ()) -> Tally:
    """Score a run's `cycles`. `clean` are those of the same wearer without the `faults`."""
    cycles = sorted(cycles, key=_start)
    clean = sorted(clean, key=_start)
    found = Tally(usable=len(usable(cycles)))
    for cycle in usable(cycles):
        twin = _match(clean, cycle.side, cycle.start, cycle.end)
        activity = wearer.activity(cycle.start, cycle.end)
        if activity not in ("walk", "run"):
            found.not_gait.append(cycle)
        elif activity != cycle.activity:
            found.misnamed.append(cycle)
        elif twin is None or _worst_rms_deg(cycle, twin) > WRONG_DEG:
            found.far_off.append(cycle)
    for side in SIDES:
        strides = steady_strides(wearer, side)
        for start, end in strides[~disturbed(faults, strides)]:
            match = _match(cycles, side, start, end)
            found.undisturbed += 1
            if match is None or match.left_out:
                found.lost[(match and match.left_out) or "not found"] += 1
    return found
