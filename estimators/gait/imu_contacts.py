"""When exactly a foot left the ground or met it, from the motion of its sensor or its shank's around a swing.

Rates are timed where they pass a share of their own peak, so that speed does not matter.
"""

import math

import numpy as np

from estimators.arrays import Array
from estimators.gait.imu_motion import Motion

# Shares of the toes-down peak, chosen on healthy adults against force plates. Keys say whether it is a foot's sensor.
_WALKING_OFF = {True: 0.6, False: 0.8}
_HEEL_STRIKE = {True: 0.3, False: 0.5}
_RUNNING_OFF = 0.85  # a runner's toes leave just after the foot turns fastest,
_KNEE_FOLDS = 0.3  # and as the shank, which had all but stopped turning, starts again

PEAK_WITHIN_S = 0.12  # in walking, the toes-down peaks come this soon before and after the swing,
_PEAK_WITHIN_SHARE = 0.15  # or in a slow walk within this share of the stance,
_LATEST_PEAK_S = 0.4  # up to this
_SLOW_STANCE_S = 1.2  # after two longer ones, a leg is set down slowly too; one may be a pause
_BEFORE_LANDING_S = 0.05  # the search for a strike starts this early, to hold a sample from before the rise

_LONGEST_RUNNING_CONTACT_S = 0.45  # the slowest jog's
_FOOT_SLAP_S = 0.1  # after a strike; a toes-down peak until then is no push-off
_RUNNING_PUSH_SHARE = 0.75  # of the time from strike to swing; a walker pushes off later
_RUNNING_SHANK_RATE = 2.0  # rad/s, on average in contact; a walker's shank turns more slowly,
_RUNNING_SHANK_SHARE = 0.42  # and slows earlier than this share of the time from strike to swing
_SHANK_SLOWS = 0.6  # to under this share of the peak that follows

_FLYING = 0.6  # of the swing's speed: a foot that is faster is in the air,
_SLOWED = 0.15  # one that is slower than this is landing,
_STOPPED = 0.04  # and one that is set down softly has landed
_ROLLING = 0.08  # likewise of one that goes on rolling over its heel
_HEEL_ROCKER = math.radians(4)  # a foot that turns less toes-down on landing came down flat, or toes first
_BRAKING = 1.5  # m/s²; a foot that slows more is still coming down. Drift, or a belt that starts, gives less
_BRAKING_S = 0.05  # over which that is judged
_IMPACT_WINDOW_S = (-0.06, 0.1)  # around the foot's slowing
_IMPACT = 6.0  # m/s² upwards; a softer landing cannot be told from the swing's own curve
_IMPACT_ONSET = 0.2  # of its peak


def running_off(stance: Motion, on_foot: bool, flight_s: float) -> float | None:
    """The toe-off if the motion from a strike to the next swing is a runner's, or else None.

    `flight_s` is how long the foot was in the air before that strike: in running, longer than it is then down.
    """
    if stance.t[-1] - stance.t[0] > 2 * _LONGEST_RUNNING_CONTACT_S:
        return None
    t, rate = stance.pitch_rate
    since = t - stance.t[0]
    rows = np.flatnonzero(since > _FOOT_SLAP_S)
    if len(rows) < 3:
        return None
    if on_foot:
        peak = rows[0] + rate[rows].argmax()
        off = _passing(t[peak:], -rate[peak:], -_RUNNING_OFF * rate[peak])
        longest = min(max(flight_s, _RUNNING_PUSH_SHARE * since[-1]), _LONGEST_RUNNING_CONTACT_S)
        return off if off - stance.t[0] < longest else None
    to_come = np.maximum.accumulate(rate[::-1])[::-1]
    trough = rows[0] + (to_come - rate)[rows].argmax()
    if (
        rate[trough] >= _SHANK_SLOWS * to_come[trough]
        or not _RUNNING_SHANK_SHARE * since[-1] < since[trough] < _LONGEST_RUNNING_CONTACT_S
        or rate[: trough + 1].mean() < _RUNNING_SHANK_RATE
    ):
        return None
    return _passing(t[trough:], rate[trough:], rate[trough] + _KNEE_FOLDS * (to_come[trough] - rate[trough]))


def push_off_s(stance_s: float) -> float:
    """How long before a walker's swing the push-off peaks, at most."""
    return min(max(PEAK_WITHIN_S, _PEAK_WITHIN_SHARE * stance_s), _LATEST_PEAK_S)


def landing_s(stance_s: float) -> float:
    """How long after a walker's swing the toes-down rate peaks, at most. `stance_s` is the shorter of the last two."""
    return push_off_s(stance_s) if stance_s > _SLOW_STANCE_S else PEAK_WITHIN_S


def walking_off(push: Motion, on_foot: bool) -> float:
    """The toe-off in a motion from the push-off into the swing."""
    t, rate = push.pitch_rate
    return _passing(t[::-1], rate[::-1], _WALKING_OFF[on_foot] * rate.max()) if len(t) else float(push.t[0])


def heel_strike(swing: Motion, landed: float, within_s: float, on_foot: bool) -> tuple[float, float]:
    """When the turn toes-down after a swing sets in, and how many radians it then goes."""
    t, rate = swing.pitch_rate
    near = slice(*t.searchsorted((landed - _BEFORE_LANDING_S, landed + within_s)))
    t = t[near]
    rate = rate[near]
    if len(t) < 2:
        return landed, 0.0
    turned = _passing(t, rate, _HEEL_STRIKE[on_foot] * rate.max())
    return turned, float(rate[t.searchsorted(turned) :].sum() * (t[-1] - t[0]) / (len(t) - 1))


def strike(swing: Motion, landed: float, within_s: float, on_foot: bool, running: bool, wait: bool) -> float | None:
    """The strike in a motion from the rest before a swing, which stopped turning toes-up at `landed`.

    `within_s` is `landing_s`. If the foot is still coming down and there is time to `wait`, None.
    """
    turned, rocker = heel_strike(swing, landed, within_s, on_foot)
    if within_s > PEAK_WITHIN_S and not (running or _impact(swing, turned)):  # a slow leg turns back in the air
        turned = max(turned, _slowed(swing, on_foot, _ROLLING))
    if not on_foot:  # a walker's shank turns back as the leg takes the load, however the foot lands
        return (_impact(swing, turned) or turned) if running else turned
    speed = swing.level_speed()
    flying = _FLYING * speed.max()
    if rocker > _HEEL_ROCKER and not running and np.interp(turned, swing.t, speed) < flying:
        return turned
    braking = (np.interp(swing.t[-1] - _BRAKING_S, swing.t, speed) - speed[-1]) / _BRAKING_S
    if not running and wait and (speed[-1] >= flying or braking > _BRAKING):
        return None
    if speed[-1] >= flying:  # it seems never to stop, so its speed is wrong
        return turned
    slowed = _slowed(swing, on_foot, _SLOWED)
    return _impact(swing, slowed) or (slowed if running else _slowed(swing, on_foot, _STOPPED))


def _slowed(swing: Motion, on_foot: bool, share: float) -> float:
    """When the foot or ankle, which rests at the end, had slowed to a share of its greatest speed."""
    speed = swing.speed_to_lose(on_foot)
    fastest = speed.argmax()
    return _passing(swing.t[fastest:], -speed[fastest:], -share * speed[fastest])


def _impact(motion: Motion, about: float) -> float | None:
    """When the ground began to stop a fall, if it clearly did near that time."""
    early, late = _IMPACT_WINDOW_S
    rows = (motion.t >= about + early) & (motion.t <= about + late)
    t = motion.t[rows]
    upward = motion.acceleration[rows, 2]
    if not len(t) or upward.max() < _IMPACT:
        return None
    peak = upward.argmax()
    level = _IMPACT_ONSET * upward[peak]
    return _passing(t[peak::-1], -upward[peak::-1], -level) if upward[: peak + 1].min() < level else None


def _passing(t: Array, values: Array, level: float) -> float:
    """When values, in the order given, first rise through a level; the first time if they never do."""
    rising = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))
    if not len(rising):
        return float(t[0])
    k = rising[0]
    return float(t[k] + (t[k + 1] - t[k]) * (level - values[k]) / (values[k + 1] - values[k]))
