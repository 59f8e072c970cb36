"""Foot strikes and toe-offs from the feet's motion against the pelvis.

Seen from the pelvis, a foot swings forward and is carried back by the ground, on a treadmill as on a floor. The
turning points of that motion find each step (Zeni et al. 2008). They are not the contacts themselves, least of all
in running, so each event is then timed from the states around its turning point (`marker_contacts`).
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np

from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.gait.history import END, FIRST, TIME, History, Table, body_size, facing, keep_point
from estimators.gait.marker_contacts import (
    FOOT,
    HISTORY_S,
    SETTLE_S,
    STANCE,
    SWING,
    UNKNOWN,
    ahead,
    time_strike,
    time_toe_off,
)
from estimators.numerics.jit import brief
from estimators.numerics.structs import Struct
from estimators.outputs import Event, Layout, State

_KINDS: tuple[Literal["off", "strike"], ...] = ("off", "strike")
_OFF, _STRIKE = range(2)
_ROOT = 3  # the first column of the pelvis's quaternion, after its position

_LOOK_EVERY_S = 0.048  # turning points need no finer search; timing uses every state
_LONGEST_GAP_S = 0.25  # between states; a longer one may hide a turning point

# Finding steps, in any gait that moves a foot forward. Distances are an adult's, and are scaled to the person's size.
_SWING_M = 0.03  # a swing gains this much on the pelvis,
_LEAD_M = 0.06  # and this much on the other foot, which swaying and squatting do not
_RETURN_M = 0.02  # a landed foot comes back this far, which is more than marker noise,
_RESTING_S = 0.5  # or the body waits over it, and it gets no further for this long
_NOISE_M = 0.003  # than this,
_LEVEL_M = 0.03  # while its toe is no higher than this above the other

_facing = brief(facing)


@dataclass(frozen=True, eq=False)
class Feet(Struct):
    """What is known of the F feet that a model has."""

    each: Array  # (F,) FOOT
    found: Array  # (F, kinds) the times of the events that the last look made certain, and infinity elsewhere
    size: Array  # (1,) the person's; 0 until known
    next_look: Array  # (1,) s


class KinematicEvents:
    """Gives each event about 0.2 s after it happened. A model without a pelvis, heels and toes gives none."""

    def __init__(self, layout: Layout) -> None:
        columns: list[int] = []
        placed = keep_point(layout, "pelvis", columns) is not None
        columns += range(layout.slices["rotations"].start, layout.slices["rotations"].start + 4) if placed else ()
        self._sides = [side for side in SIDES if placed and {f"heel_{side}", f"toe_{side}"} <= set(layout.points)]
        each = np.zeros(len(self._sides), FOOT)
        for point in "heel", "toe":
            each[point] = [keep_point(layout, f"{point}_{side}", columns) for side in self._sides]
        self.feet = Feet(each, np.full((len(each), len(_KINDS)), math.inf), np.zeros(1), np.full(1, -math.inf))
        self._meanings = list(product(self._sides, _KINDS))  # of the times in `feet.found`
        self.history = History(HISTORY_S, columns)
        self.last_t = -math.inf

    def feed(self, state: State, t: float | None = None) -> list[Event]:
        """Take the next state, and give the events that it confirms. `t` overrules the state's time."""
        if t is None:
            t = state.t
        events = []
        if not self.follows(t):
            events = self.finish()
            self.feet.size[0] = self.feet.size[0] or body_size(state)
        self.last_t = t
        self.history.add(t, state.values)
        if look_is_due(self.feet, t) and look(self.history.table, self.feet, SETTLE_S):
            events += self.found()
        return events

    def follows(self, t: float) -> bool:
        """Whether a state of this time carries on from the last."""
        return 0 < t - self.last_t <= _LONGEST_GAP_S

    def finish(self) -> list[Event]:
        """The states have stopped: give a strike that was waiting for more of them, and start afresh."""
        events = self.found() if len(self.history.rows) and look(self.history.table, self.feet, 0.0) else []
        self.history.clear()
        _forget(self.feet)
        return events

    def found(self) -> list[Event]:
        """The events that the last `look` made certain."""
        events = []
        for place, (side, kind) in enumerate(self._meanings):
            if (t := self.feet.found.item(place)) < math.inf:
                events.append(Event(t, side, kind))
        return events


@brief
def _enter(foot: Any, phase: int) -> None:
    """Begin a swing or a stance, and forget the last one's turning points."""
    foot.phase = phase
    foot.front = foot.gained = -math.inf
    foot.back = math.inf


@brief
def _forget(feet: Feet) -> None:
    feet.next_look[0] = -math.inf
    for index in range(len(feet.each)):
        _enter(feet.each[index], UNKNOWN)


@brief
def look_is_due(feet: Feet, t: float) -> bool:
    """Whether to `look` at the state of this time. If so, the next look is set."""
    if t < feet.next_look[0]:
        return False
    feet.next_look[0] = t + _LOOK_EVERY_S
    return True


@brief
def look(history: Table, feet: Feet, settle_s: float) -> bool:
    """Follow each foot's turning points up to the latest state. True if that has made an event certain."""
    if not len(feet.each):
        return False
    rows = history.rows[history.marks[FIRST] : history.marks[END]]
    size = feet.size[0]
    last = len(rows) - 1
    t = rows[last, TIME]
    forward = _facing(rows[last, _ROOT], rows[last, _ROOT + 1], rows[last, _ROOT + 2], rows[last, _ROOT + 3])
    any_found = False
    for index in range(len(feet.each)):
        foot = feet.each[index]
        other = feet.each[index - 1]
        off = strike = math.inf
        if foot.phase != SWING:
            toe = ahead(rows, last, foot.toe, forward)
            lead = toe - ahead(rows, last, other.toe, forward) if len(feet.each) > 1 else toe
            if toe < foot.back:
                foot.back = toe
                foot.back_t = t
                foot.back_lead = lead
            elif toe > foot.back + _SWING_M * size and lead > foot.back_lead + _LEAD_M * size:
                off = time_toe_off(rows, foot, t, forward, size)
                _enter(foot, SWING)
        if foot.phase != STANCE:
            heel = ahead(rows, last, foot.heel, forward)
            if heel > foot.gained + _NOISE_M * size:
                foot.gained = heel
                foot.gained_t = t
            level = rows[last, foot.toe + 2] < rows[last, other.toe + 2] + _LEVEL_M * size
            resting = foot.phase == SWING and t > foot.gained_t + _RESTING_S and level
            if resting:
                foot.front_t = foot.gained_t
            elif heel > foot.front:
                foot.front = heel
                foot.front_t = t
            if resting or (heel < foot.front - _RETURN_M * size and t >= foot.front_t + settle_s):
                strike = time_strike(rows, foot, foot.gained_t + SETTLE_S if resting else t, forward, size, resting)
                _enter(foot, STANCE)
        feet.found[index, _OFF] = off
        feet.found[index, _STRIKE] = strike
        any_found |= min(off, strike) < math.inf
    return any_found
