"""Cuts a stream of states into strides, measures them, and says which are not fit for statistics."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median, median_low

import numpy as np

from estimators.arrays import Array
from estimators.body.ranges import impossible_ranges
from estimators.body.sides import SIDES, other_side
from estimators.gait.activity import (
    NOT_GAIT,
    STAIRS,
    WALKING_STANCE_PERCENT,
    Footfall,
    gait_of,
    mostly_standing,
    not_gait,
    on_stairs,
)
from estimators.gait.distrust import DistrustedSpans
from estimators.gait.history import TIME, History, Period, body_size, facing, from_above, keep_point, ranges_of
from estimators.gait.measures import Stride, distance_measures, rise, time_measures
from estimators.gait.suspicion import Suspicion
from estimators.outputs import Cycle, Event, Layout, Notice, State

POINTS = 101  # of a cycle, so that an index is a percentage

# Distances are an adult's, and are scaled to the person's size.
LONGEST_STRIDE_S = 12.0  # strikes further apart belong to separate walks
_EMPTY_ROOM_S = 1.0  # and so do those with nobody in view for this long between them,
_ASTRAY_M = 0.5  # if the person then appears further than this from where they were heading,
_LONGEST_DROPOUT_S = 3.0  # or has been away for longer than this
_LATEST_EVENT_S = 3.0  # states are kept this much longer, for events that come late
_KEPT_EVENTS = 32  # a stride has four, so this is ample

# Strides that are left out.
GAP_S = 0.12  # between states; a straight line over more would miss a peak
UNKNOWN_SD = math.radians(5.0)  # a flexion less sure than this is predicted, not measured
_UNKNOWN_IMU_SD = math.radians(10.0)  # more, since an IMU angle's SD includes that of the standing pose
_TURN = math.radians(25.0)  # of heading in a stride; going straight, even a swinging pelvis comes back far nearer
_TIME_CHANGE = 0.25  # of the recent strides' median; more is a stumble,
_USUAL_CHANGES = 3.0  # unless it is within this many of the person's usual changes from one stride to the next
_RECENT_STRIDES = 5  # in that median: few, so that it follows a change of pace,
_FEWEST_RECENT = 3  # but enough to outvote one odd stride
_RECENT_CHANGES = 15  # enough for their median to outlast a stumble or two
_SLOW_STRIDE_S = 5.0  # a longer one holds a pause, unless the last was as long, or its steps are alike:
_SHORTER_STEP = 0.25  # each takes at least this share of it
_SHORTEST_STRIDE_M = 0.1  # less is stepping on the spot
_STEP_CHANGE_M = 0.2  # between the steps at a stride's ends; only a start or stop changes more
_CLOSING_STEP = 0.6  # of the stride before; a foot that goes less far is brought up beside the other

# What nobody can do.
_LONGEST_WALKED_M = 3.0  # a stride with a foot always down: both legs, twice, spread almost level
_LONGEST_RUN_M = 6.0  # beyond the best sprinters' stride,
_FASTEST_M_S = 13.0  # and their speed
_LEG_JOINTS = ("pelvis", "hip", "knee", "ankle")  # an impossible angle elsewhere costs only its own curve


@dataclass
class _Leg:
    """One side's columns in the history, and its stride so far."""

    channels: tuple[str, ...]
    angles: Array
    flexion_sd: Array
    heel: int | None
    toe: int | None
    strike: float = -math.inf
    count: int = 0
    activity: str | None = None
    kept: bool = False  # the last stride was, and ended where this one starts
    other_movement: bool = False  # it was no gait,
    other_stepped: bool = False  # and the other foot struck in it
    length: float = 0.0  # of the last stride, by a foot's IMU
    recent: deque[float] = field(default_factory=lambda: deque(maxlen=_RECENT_STRIDES))
    changes: deque[float] = field(default_factory=lambda: deque(maxlen=_RECENT_CHANGES))


class CycleCutter:
    """Gives a cycle for each pair of strikes of one foot. Events may come a little before or after their states.

    Without `clinical`, the angles are another program's, with zeros and signs by which none can be called impossible.
    With `footfalls`, each strike comes again as a `Footfall`, and its stride is cut then, even if it has no angles.
    """

    def __init__(self, layout: Layout, clinical: bool = True, footfalls: bool = False) -> None:
        self._footfalls = footfalls
        self._clinical = clinical
        self._size = 0.0
        self._suspicion = Suspicion()
        self._layout = layout
        self._largest_sd = UNKNOWN_SD if layout.has_position else math.hypot(_UNKNOWN_IMU_SD, layout.posture_sd)
        self.distrusted = DistrustedSpans()
        self.last_t = -math.inf
        columns = list(range(layout.slices["rotations"].start + 4))  # up to the root's rotation, where a state has them
        self._legs = {side: _leg(layout, side, columns) for side in SIDES}
        self.history = History(LONGEST_STRIDE_S + _LATEST_EVENT_S, columns)
        self._events: deque[Event] = deque(maxlen=_KEPT_EVENTS)
        self._waiting: deque[Event] = deque(maxlen=_KEPT_EVENTS)  # strikes that the states have not reached

    def feed(self, state: State, events: Sequence[Event] = (), t: float | None = None) -> list[Cycle]:
        """Take the next state and the events noticed with it, and give the cycles that they complete.

        `t` overrules the state's time.
        """
        if t is None:
            t = state.t
        self._size = self._size or body_size(state)
        if t > self.last_t:
            self.history.add(t, state.values)
        elif t < self.last_t:  # These events are the last on the old clock.
            cycles = self.take(events)
            self._start_again()
            return cycles + self.feed(state, (), t)
        if state.distrust:
            self.distrusted.add(state, self.last_t, t)
        self.last_t = t
        return self.take(events) if events or self._waiting else []

    def finish(self, events: Sequence[Event] = ()) -> list[Cycle]:
        """The states have stopped: give the cycles that these last events complete."""
        cycles = self.take(events)
        self._waiting.clear()
        self._suspicion.finish(self.last_t)
        return cycles

    def seen(self, events: Sequence[Event]) -> list[Event]:
        """Those events that were not timed from a guess at a hidden foot, as far as the states fed so far tell."""
        return [event for event in events if self.distrusted.reason(event.side, event.t, event.t) != "gap"]

    def notices(self) -> list[Notice]:
        """What there is to say about the cycles given since the last call."""
        notices, self._suspicion.notices = self._suspicion.notices, []
        return notices

    def _start_again(self) -> None:
        """The clock went back, so no stride can span this moment."""
        self.last_t = -math.inf
        self.history.clear()
        self.distrusted.clear()
        self._events.clear()
        self._waiting.clear()
        for leg in self._legs.values():
            leg.strike = -math.inf

    def take(self, events: Sequence[Event]) -> list[Cycle]:
        """The cycles that these events complete, with the states in `history`, which reach to `last_t`."""
        for event in events:
            if not isinstance(event, Footfall):
                self._events.append(event)
            if event.kind == "strike" and isinstance(event, Footfall) == self._footfalls:
                self._waiting.append(event)
        cycles = []
        while self._waiting and self._waiting[0].t <= self.last_t:
            strike = self._waiting.popleft()
            leg = self._legs[strike.side]
            start = leg.strike
            leg.strike = strike.t
            if not 0 < strike.t - start <= LONGEST_STRIDE_S:
                leg.recent.clear()
                leg.kept = leg.other_movement = leg.other_stepped = False
            elif (leg.channels or self._footfalls) and start >= self.history.times[0]:
                cycle = self._cut(Stride.among(self._events, strike.side, start, strike.t), strike)
                cycles += [cycle] if cycle else []
        return cycles

    def _cut(self, stride: Stride, last: Event) -> Cycle | None:
        """None if the strikes are those of two walks, with a break in the states between them."""
        side, start, end = stride.side, stride.start, stride.end
        leg = self._legs[side]
        states = self.history.around(start, end)
        gap = states.has_gap(GAP_S, leg.flexion_sd, self._largest_sd)
        placed = self._layout.has_position
        if gap and (_holds_pause(leg, stride) or (placed and self._left_the_room(states.rows))):
            leg.recent.clear()
            leg.kept = False
            return None

        other_heel = self._legs[other_side(side)].heel
        if placed and self.distrusted.reason(other_side(side), start, end):  # so nothing may rest on the other foot
            stride = replace(stride, other_offs=[], other_strikes=[])
            other_heel = None
        measures = time_measures(stride)
        stairs = False
        if placed and leg.heel is not None and leg.toe is not None:
            measures |= distance_measures(stride, states, leg.heel, leg.toe, other_heel, self._size)
            stairs = on_stairs(rise(stride, states, leg.toe), measures.get("stride_length_m", 0.0))
        elif isinstance(last, Footfall):
            measures |= last.measures(stride.seconds)
        turns = self._turns(stride, states)
        # In a turn, a foot may well go sideways.
        other_movement = None if turns else STAIRS if stairs else not_gait(stride, last)
        activity = None if other_movement else gait_of(stride, measures)
        changed = activity != leg.activity and leg.activity is not None and leg.kept
        if self._footfalls:  # a bout's first stride starts with a jump's landing, or with both feet standing
            changed |= leg.other_movement or (leg.other_stepped and not stride.other_strikes)
        leg.other_movement = other_movement == NOT_GAIT
        leg.other_stepped = bool(stride.other_strikes)
        if activity != leg.activity:  # the strides before it say nothing of this one's pace
            leg.recent.clear()
            leg.activity = activity
        angles = states.curves(leg.angles, start, end, POINTS)
        left_out = (
            self.distrusted.reason(side, start, end)
            or ("gap" if gap else None)
            or ("turn" if turns else other_movement)
            or self._fault(leg, stride, states, measures.get("stride_length_m"), other_heel)
            or ("start or stop" if changed else None)
            or self._impossible(leg, end, angles, measures)
        )
        if leg.recent:
            leg.changes.append(abs(stride.seconds / leg.recent[-1] - 1))
        leg.recent.append(stride.seconds)
        leg.length = 0.0 if placed else measures.get("stride_length_m", 0.0)
        leg.kept = left_out is None
        leg.count += 1
        cycle = Cycle(side, leg.count - 1, start, end, leg.channels, angles, measures, left_out, activity)
        self._suspicion.add(cycle, placed and other_heel is not None and not stride.other_strikes)
        return cycle

    def _left_the_room(self, values: Array) -> bool:
        """Whether a long gap lies between two walks. After a dropout, the person is where they were heading."""
        t = values[:, TIME]
        last = int(np.diff(t).argmax())
        seconds = t[last + 1] - t[last]
        if seconds <= _EMPTY_ROOM_S:
            return False
        place = values[:, self._layout.slices["root_position"]]
        velocity = (place[last] - place[0]) / (t[last] - t[0]) if last else np.zeros(3)
        astray = np.linalg.norm(place[last + 1] - place[last] - seconds * velocity)
        return bool(seconds > _LONGEST_DROPOUT_S or astray > _ASTRAY_M * self._size)

    def _turns(self, stride: Stride, states: Period) -> bool:
        first = states.at(stride.start)[1]
        last = states.at(stride.end)[1]
        root = self._layout.slices["rotations"].start
        x0, y0 = facing(*first[root : root + 4])
        x1, y1 = facing(*last[root : root + 4])
        return x0 * x1 + y0 * y1 < math.cos(_TURN)

    def _fault(
        self, leg: _Leg, stride: Stride, states: Period, length: float | None, other_heel: int | None
    ) -> str | None:
        """What, if anything, makes a stride straight ahead unlike steady gait."""
        if _holds_pause(leg, stride) or mostly_standing(stride):
            return "pause"
        if max(len(stride.offs), len(stride.other_strikes)) > 1 or _out_of_step(leg, stride.seconds):
            return "stumble"
        if length is not None and length < _SHORTEST_STRIDE_M * self._size:
            return "on the spot"
        if length is not None and leg.recent and length < _CLOSING_STEP * leg.length:
            return "start or stop"
        if leg.heel is not None and other_heel is not None:
            ends = (states.at(t)[1] for t in (stride.start, stride.end))
            before, after = (abs(from_above(values, leg.heel) - from_above(values, other_heel)) for values in ends)
            if abs(after - before) > _STEP_CHANGE_M * self._size:
                return "start or stop"
        return None

    def _impossible(self, leg: _Leg, t: float, angles: Array, measures: dict[str, float]) -> str | None:
        """Flag what no body can do. An arm's impossible curve is blanked in `angles`, and the stride is kept."""
        reason = None
        for channel, angle in impossible_ranges(leg.channels, *ranges_of(angles)).items() if self._clinical else ():
            if channel.startswith(_LEG_JOINTS):
                reason = "impossible"
                outcome = "such strides are left out"
            else:
                angles[:, leg.channels.index(channel)] = np.nan
                outcome = "such strides have no curve of it"
            self._suspicion.impossible(t, channel, f"{channel} reaches {math.degrees(angle):.0f}°", outcome)
        length = measures.get("stride_length_m", 0.0)
        walked = measures.get("stance_percent", 0.0) > WALKING_STANCE_PERCENT
        longest = (_LONGEST_WALKED_M if walked else _LONGEST_RUN_M) * self._size
        if length > longest or measures.get("speed_m_s", 0.0) > _FASTEST_M_S:
            reason = "impossible"
            finding = f"A stride covers {length:.1f} m in {measures['stride_time_s']:.2f} s"
            self._suspicion.impossible(t, "stride", finding, "such strides are left out")
        return reason


def _holds_pause(leg: _Leg, stride: Stride) -> bool:
    """Whether a long stride is one of a brisker walk that stopped and went on, and not one of a very slow walk."""
    if stride.seconds <= _SLOW_STRIDE_S or (leg.recent and abs(stride.seconds / leg.recent[-1] - 1) < _TIME_CHANGE):
        return False
    return not any(min(t - stride.start, stride.end - t) > _SHORTER_STEP * stride.seconds for t in stride.other_strikes)


def _out_of_step(leg: _Leg, seconds: float) -> bool:
    """Whether a stride's time is further from the recent ones' than this person's own unsteadiness explains."""
    if len(leg.recent) < _FEWEST_RECENT:
        return False
    return abs(seconds / median(leg.recent) - 1) > max(_TIME_CHANGE, _USUAL_CHANGES * median_low(leg.changes))


def _leg(layout: Layout, side: str, columns: list[int]) -> _Leg:
    other = f"_{other_side(side)}_"
    has_side = any(f"_{side}_" in name for name in layout.channels)
    own = [index for index, name in enumerate(layout.channels) if has_side and other not in name]
    flexions = [f"{joint}_{side}_flexion" for joint in ("hip", "knee", "ankle")]
    watched = [layout.channels.index(name) for name in flexions if name in layout.channels]
    return _Leg(
        tuple(layout.channels[index] for index in own),
        layout.slices["angles"].start + np.array(own, dtype=int),
        layout.slices["sd"].start + np.array(watched, dtype=int),
        keep_point(layout, f"heel_{side}", columns),
        keep_point(layout, f"toe_{side}", columns),
    )
