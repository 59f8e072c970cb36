"""When a foot left the ground or struck it, from the states around a turning point of its motion against the pelvis.

These work on the rows of a `History`, oldest first. A time that cannot be told is infinite.
Distances are an adult's, and are scaled to the person's `size`. The constants were fitted to adults from 0.3 to
4.5 m/s, and err by more on slower walkers.
"""

import math
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.gait.history import TIME
from estimators.numerics.interpolate_compiled import value_at
from estimators.numerics.jit import brief

HISTORY_S = 2.0  # the slowest foot shows within this that it has left or landed
PELVIS = 0  # the column of its X, with Y and Z after it
UNKNOWN, SWING, STANCE = range(3)  # a foot's phase: unknown until its first turning point

# One foot, and its latest turning points: when, and how many metres ahead of the pelvis.
FOOT = np.dtype(
    [
        ("heel", np.int64),  # columns, as `PELVIS`
        ("toe", np.int64),
        ("phase", np.int64),
        ("carried", np.bool_),  # going forward with the ground, as in walking backward
        ("front", float),
        ("front_t", float),
        ("back", float),
        ("back_t", float),
        ("back_lead", float),  # ahead of the other foot, at `back_t`
        ("gained", float),  # `front` when it last grew by more than noise,
        ("gained_t", float),  # and when that was
    ],
    align=True,
)

# Telling a strike from a foot that only stands.
_APPROACH_S = 0.15  # in this time before its furthest reach,
_APPROACH_M = 0.004  # a landing heel has come this far; one that stands has not
_REACH_M = 0.15  # the least reach of a step whose swing came before the first state,
_PACE_M_S = 0.4  # and its least speed. A slower walker's first strike needs its swing to be seen

# Timing a strike.
SETTLE_S = 0.14  # after the furthest reach; by then the foot moves with the ground
_GROUND_SPEED_S = 0.05  # the ground's speed is the heel's over this time, once it has settled
_LANDED_SHARE = 0.7  # the heel has this share of the ground's speed
_LANDED_LEAD_S = 0.01  # this long before contact
_LATEST_LANDING_S = 0.1  # after the furthest reach; a body that lurches on later hides the ground's speed
_HEEL_SHARE = 0.6  # in the point between heel and toe whose descent the ground stops, whichever lands first
_AROUND_CONTACT_S = np.arange(-7, 8) * 0.01  # where the fastest descent is looked for, about the first estimate
_NEARLY_FASTEST = 0.9  # of its speed: all such moments count, so that noise does not choose between two
# The shift that each moment asks for. It fades beyond 0.03 s, since at a sharp limit the strike would jump.
_DESCENT_SHIFT_S = np.interp(_AROUND_CONTACT_S[1:-1], (-0.06, -0.03, 0.03, 0.06), (0.0, -0.03, 0.03, 0.0))

# Timing a toe-off.
_SUPPORT_S = 0.2  # this long before its turning point, a toe is still on the ground
_TOE_SPEED_S = 0.03  # its speed there is taken over this time, to average out noise
_RISING_M_S = 0.4  # a toe that rises this fast in the first states has already left
_LIFTED_SHARE = 0.1  # of the ground's speed; the toe still has this about when it leaves,
_ROLLED_M = 0.015  # and its marker has risen this far, rolling over the tip
_RISE_WEIGHT = 0.3  # of the rise, in the mean of those two moments
_LATEST_RISE_S = 0.06  # after the first of them; a shuffling or dragged toe rises late or never
_LIFTED_LEAD_S = 0.002  # from that mean to the toe-off
_LIFTED_M = 0.025  # at any size, a toe that has risen this far has left, as a runner's does while still going back
_UNDER_WAY_M = 0.01  # a toe is this far past its hindmost point
_UNDER_WAY_S = 0.15  # within this time of leaving; where the body waits over the foot, that point alone says little

Forward = tuple[float, float]  # the level unit vector that the pelvis faces


@brief
def ahead(rows: Array, i: int, point: int, forward: Forward) -> float:
    """How far a point is ahead of the pelvis in a row."""
    return (rows[i, point] - rows[i, PELVIS]) * forward[0] + (rows[i, point + 1] - rows[i, PELVIS + 1]) * forward[1]


@brief
def time_toe_off(history: Array, foot: Any, now: float, forward: Forward, size: float) -> float:
    """The toe-off of a swing just found, from when the toe stops going back and when it rises. Sets `carried`."""
    start = max(foot.back_t, now - HISTORY_S / 2) - _SUPPORT_S
    rows = history[_last_until(history, start) :]
    last = len(rows) - 1
    first_t = rows[0, TIME]
    heel_z = foot.heel + 2
    toe_z = foot.toe + 2
    whole = first_t <= start  # not cut short by the start of the states
    soon = min(_first_from(rows, first_t + _TOE_SPEED_S), last)
    span = rows[soon, TIME] - first_t
    moved = ahead(rows, soon, foot.toe, forward) - ahead(rows, 0, foot.toe, forward)
    began_on_ground = whole or (rows[soon, toe_z] - rows[0, toe_z] < _RISING_M_S * span and moved < 0)
    came_down = rows[last, heel_z] + rows[last, toe_z] < rows[0, heel_z] + rows[0, toe_z] - _LIFTED_M * size
    foot.carried = came_down and whole
    if came_down or not began_on_ground or span == 0:
        return math.inf
    backward = (-forward[0], -forward[1])
    stops = _peak_time(rows, foot.toe, backward, -_LIFTED_SHARE * min(moved, 0.0) / span)
    hindmost = math.inf
    earliest = -math.inf
    for i in range(len(rows)):
        hindmost = min(hindmost, ahead(rows, i, foot.toe, forward))
        if ahead(rows, i, foot.toe, forward) < hindmost + _UNDER_WAY_M * size:
            earliest = rows[i, TIME] - _UNDER_WAY_S
    if earliest > first_t and not earliest < stops < math.inf:
        stops = earliest
    rises = min(_rise_time(rows, toe_z, _ROLLED_M * size), stops + _LATEST_RISE_S)
    walking = (1 - _RISE_WEIGHT) * stops + _RISE_WEIGHT * rises + _LIFTED_LEAD_S
    off = min(walking, _rise_time(rows, toe_z, _LIFTED_M))
    return min(off, now) if off < math.inf else math.inf


@brief
def time_strike(history: Array, foot: Any, now: float, forward: Forward, size: float, resting: bool) -> float:
    """The strike of a stance just found, from the heel's speed and the foot's descent."""
    rows = history[_last_until(history, foot.front_t - _APPROACH_S) : _first_from(history, now) + 1]
    last = len(rows) - 1
    if last < 1:  # a foot that was held up for longer than the history lasts
        return math.inf
    late = min(_first_from(rows, now - _GROUND_SPEED_S), last - 1) if now >= foot.front_t + SETTLE_S else last - 1
    moved = ahead(rows, last, foot.heel, forward) - ahead(rows, late, foot.heel, forward)
    ground = min(moved / (rows[last, TIME] - rows[late, TIME]), 0.0)
    if foot.phase == SWING:
        struck = not foot.carried and (resting or foot.front > ahead(rows, 0, foot.heel, forward) + _APPROACH_M * size)
    else:  # with no swing seen, only a heel well ahead that goes back at a walking pace can have struck
        struck = foot.front > _REACH_M * size and ground < -_PACE_M_S * size
    contact = _peak_time(rows, foot.heel, forward, _LANDED_SHARE * ground) + _LANDED_LEAD_S
    if resting:  # it has no peak
        contact = foot.front_t
    elif contact < math.inf:
        contact = min(contact, _peak_time(rows, foot.heel, forward, 0.0) + _LATEST_LANDING_S)
    if not (struck and contact < math.inf):
        return math.inf
    # The descent is the sharper sign after a hard landing, the heel's speed after a soft one.
    return min((contact + _fastest_descent(rows, foot, contact)) / 2, now)


@brief
def _first_from(rows: Array, t: float) -> int:
    """The first row from the time t on, or else the number of rows."""
    i = len(rows)
    while i > 0 and rows[i - 1, TIME] >= t:
        i -= 1
    return i


@brief
def _last_until(rows: Array, t: float) -> int:
    """The last row up to the time t, or else the first."""
    i = _first_from(rows, t)
    return i if i < len(rows) and rows[i, TIME] == t else max(i - 1, 0)


@brief
def _peak_time(rows: Array, point: int, forward: Forward, speed: float) -> float:
    """When a point slows to this speed: its path, tilted by that, then peaks, which needs no differences.

    The peak is that of the parabola through the three top samples. There is none if the top is at an end.
    """
    top = 0
    highest = -math.inf
    for i in range(len(rows)):
        height = ahead(rows, i, point, forward) - speed * (rows[i, TIME] - rows[0, TIME])
        if height > highest:
            highest = height
            top = i
    if not 0 < top < len(rows) - 1:
        return math.inf
    t0, t1, t2 = rows[top - 1, TIME], rows[top, TIME], rows[top + 1, TIME]
    peak = ahead(rows, top, point, forward)
    rise = (peak - ahead(rows, top - 1, point, forward)) / (t1 - t0) - speed
    fall = (ahead(rows, top + 1, point, forward) - peak) / (t2 - t1) - speed
    return (t0 + t1) / 2 + (rise / (rise - fall) * (t2 - t0) / 2 if rise > fall else 0.0)


@brief
def _fastest_descent(rows: Array, foot: Any, near: float) -> float:
    """The ground starts to brake the foot when it sinks fastest (O'Connor et al. 2007), if that is about `near`."""
    fastest = total = shift = 0.0
    for weighing in range(2):  # first the fastest is found, then all that are nearly as fast are weighed
        for k in range(len(_DESCENT_SHIFT_S)):
            descent = _height(rows, foot, near + _AROUND_CONTACT_S[k])
            descent -= _height(rows, foot, near + _AROUND_CONTACT_S[k + 2])
            fastest = max(fastest, descent)
            weight = weighing * max(descent - _NEARLY_FASTEST * fastest, 0.0)
            total += weight
            shift += weight * _DESCENT_SHIFT_S[k]
    return near + shift / total if total > 0 else near


@brief
def _height(rows: Array, foot: Any, t: float) -> float:
    """That of a point between heel and toe, between two rows or at an end."""
    times = rows[:, TIME]
    heel = value_at(t, times, rows[:, foot.heel + 2])
    toe = value_at(t, times, rows[:, foot.toe + 2])
    return toe + _HEEL_SHARE * (heel - toe)


@brief
def _rise_time(rows: Array, column: int, by: float) -> float:
    """When a height first stood `by` metres above its lowest so far."""
    lowest = math.inf
    for i in range(len(rows)):
        height = rows[i, column]
        if height < lowest:
            lowest = height
        elif height > lowest + by:
            over = (height - lowest - by) / (height - rows[i - 1, column])
            return rows[i, TIME] - over * (rows[i, TIME] - rows[i - 1, TIME])
    return math.inf
