"""Finds steps in the motion of a foot or a shank.

In swing both turn toes-up and speed forwards; in a squat, a jump or standing up they may turn so, but stay behind.
Each leg goes round these phases. Only the pitch rate is read at every sample, and the rest a few times in a stride.

    phase      ends when                                          and gives
    stance     it has turned toes-up and gained forward speed     the toe-off
    swing      it turns toes-down again
    landing    a moment later, once the foot has stopped          the strike
    settling   the foot has had time to rest, or swings again     the `Footfall`, with the stride's travel
"""

import math
from collections.abc import Sequence
from enum import Enum, auto

from estimators.arrays import Array
from estimators.body.sides import SIDES, Side
from estimators.gait import imu_contacts
from estimators.gait.activity import Footfall
from estimators.gait.imu_motion import Trail
from estimators.outputs import Event, Notice

# A shuffle of 15 cm passes each of these with room to spare.
_SWING_RATE = 0.25  # rad/s toes-up
_SWING_ANGLE = math.radians(3)  # toes-up
_SWING_SPEED = 0.3  # m/s gained forwards; a tilt that is 2° off feigns less
_SPEED_FROM_S = 0.45  # that gain counts from this long before the turn toes-up,
_SPEED_WITHIN_S = 0.6  # to at most this long after

_CLEAR_SWING_ANGLE = math.radians(12)  # without the speed, a swing must turn this far,
_CLEAR_SWING_RATE = 0.7  # and at so many rad/s
_FORWARD_SHARE = 0.6  # of the speed gained upwards; a jump has less, and a step up a stair more
_LOOK_EVERY_S = 0.05  # while waiting for speed to be gained or lost
_SHORTEST_STANCE_S = 0.1  # about a sprinter's; a swing that starts sooner is the landing's rebound
_LONGEST_SWING_S = 3.0  # a leg that is raised for longer is not stepping
_RUNNING_LANDING_S = 0.16  # from the end of a runner's turn toes-up, to after the impact
_LONGEST_LANDING_S = 0.6  # from the end of the turn toes-up, until a foot that points down has stopped
_SETTLING_S = 0.45  # after a strike, within which the foot lies flat; as long as the swing took, if that is longer
_REST_BEFORE_S = 0.8  # likewise, before a swing
_LONGEST_GAP_S = 0.26  # between samples; a longer one may hide a whole swing


class _Phase(Enum):
    STANCE = auto()
    SWING = auto()
    LANDING = auto()


class ImuEvents:
    """Finds the events of each leg that has a sensor on its foot, or else on its shank.

    A sensor that gives only orientations does not `feel_motion`, so it has its turning alone to go by.
    `force_errors` are as in `Footfall`.
    """

    def __init__(self, segments: Sequence[str], feel_motion: Sequence[bool], force_errors: Sequence[float]) -> None:
        self._trail = Trail()
        found = ([name for name in (f"foot_{side}", f"shank_{side}") if name in segments] for side in SIDES)
        sensors = [segments.index(names[0]) for names in found if names]
        self._legs = [
            _Leg(segments[sensor], sensor, feel_motion[sensor], force_errors[sensor], self._trail) for sensor in sensors
        ]

    def feed(self, times: list[float], segments: Array) -> dict[int, list[Event]]:
        """Take (ticks, sensors) records as `Trail` does, whose `tilt_variance` is infinite for a missing sensor.

        Gives the events by the tick at which they were noticed, a tenth of a second or so after they happened.
        """
        found: dict[int, list[Event]] = {}
        if self._legs and times:
            self._trail.add(times, segments)
            rates = segments["rate"]
            variances = segments["tilt_variance"]
            for leg in self._legs:
                for k, t in enumerate(times):
                    rate = rates.item(k, leg.sensor, 1) if variances.item(k, leg.sensor) < math.inf else math.nan
                    if events := leg.feed(t, rate):
                        found.setdefault(k, []).extend(events)
        return found

    def finish(self) -> list[Event]:
        """What was still being timed when the samples stopped."""
        return [event for leg in self._legs for event in leg.finish()]


def what_to_add(segments: Sequence[str], has_angles: bool, t: float) -> list[Notice]:
    """A notice if these sensors give no strides though they are on the legs, only rough ones, or nothing at all."""
    if bare := [f"foot_{side}" for side in SIDES if f"shank_{side}" in segments and f"foot_{side}" not in segments]:
        text = (
            "Steps that are timed from a shank depend on how the leg moves: in an abnormal gait, stance can be about 5 "
            f"points off, and even legs can seem uneven. For stance and symmetry, add a sensor on {' and '.join(bare)}."
        )
        return [Notice(t, "info", "imu_shank_steps", text)]
    parts = {segment.partition("_")[0] for segment in segments}
    if parts & {"foot", "shank"} or (has_angles and not parts & {"thigh", "pelvis"}):
        return []
    thighs = [segment for segment in segments if segment.startswith("thigh")]
    shanks = " and ".join(thigh.replace("thigh", "shank") for thigh in thighs)
    cure = f"Add a sensor on {shanks} for the knee and strides." if thighs else "Add a sensor on a foot or a shank."
    lacking = "no strides" if has_angles else "neither angles nor strides"
    text = f"The sensors on {', '.join(segments)} give {lacking}. {cure}"
    if not has_angles:
        text += " A joint's angles need a sensor on each side of it."
    return [Notice(t, "info" if has_angles else "warning", "imu_no_strides", text)]


class _Leg:
    def __init__(self, segment: str, sensor: int, feels_motion: bool, force_error: float, trail: Trail) -> None:
        self._force_error = force_error
        self._feels_motion = feels_motion
        self.sensor = sensor
        self._side: Side = "l" if segment.endswith("_l") else "r"
        self._on_foot = segment.startswith("foot")
        self._trail = trail
        self._t = -math.inf
        self._start_again(math.inf)

    def _start_again(self, t: float) -> None:
        self._phase = _Phase.STANCE
        self._unbroken_since = t
        self._rate = 0.0
        self._swept = 0.0
        self._fastest = 0.0
        self._running = False
        self._stance_s = 0.0  # the last one's
        self._landing_s = 0.0
        self._next_look = -math.inf
        self._settled = math.inf  # when the last strike's footfall is due
        # The latest time of each: starting and ending a turn toes-up, rest before a swing, toe-off and strike.
        self._lifted = self._landed = self._rested = self._off = self._strike = -math.inf

    def feed(self, t: float, rate: float) -> list[Event] | None:
        """Take the mean rate about the leftward axis since the last sample (rad/s, toes-down positive), or NaN."""
        dt = t - self._t
        if not 0 < dt < _LONGEST_GAP_S or math.isnan(rate):
            events = self._footfall(measured=False)
            self._start_again(t + _LOOK_EVERY_S)
            self._t = t
            return events
        self._t = t
        before = self._rate
        self._rate = rate
        if self._phase is _Phase.SWING:
            if t - self._lifted > _LONGEST_SWING_S:
                self._phase = _Phase.STANCE
            elif rate >= 0:
                self._phase = _Phase.LANDING
                self._landed = t
                self._next_look = t + (_RUNNING_LANDING_S if self._running else self._landing_s)
            return None
        if self._phase is _Phase.LANDING:
            return self._land(wait=t - self._landed < _LONGEST_LANDING_S) if t >= self._next_look else None
        if rate < 0:
            if before >= 0:
                self._lifted = t
                self._swept = 0.0
                self._fastest = 0.0
            if rate > -_SWING_RATE / 2 and self._fastest < _SWING_RATE:  # a bias or a slow sway starts no swing
                self._lifted = t
            self._swept -= rate * dt
            self._fastest = max(self._fastest, -rate)
            if self._swept > _SWING_ANGLE and self._fastest > _SWING_RATE and t >= self._next_look and self._swings():
                return self._lift()
        return self._footfall() if t >= self._settled else None

    def finish(self) -> list[Event]:
        events = self._land(wait=False) if self._phase is _Phase.LANDING else []
        return events + self._footfall(measured=self._t - self._strike > _SETTLING_S / 2)

    def _swings(self) -> bool:
        self._next_look = self._t + _LOOK_EVERY_S
        if (
            self._lifted - self._strike < _SHORTEST_STANCE_S
            or self._lifted < max(self._landed, self._unbroken_since)
            or self._t - self._lifted > _SPEED_WITHIN_S
        ):
            return False
        if not self._feels_motion:
            return self._swept > _CLEAR_SWING_ANGLE and self._fastest > _CLEAR_SWING_RATE
        start = max(self._lifted - _SPEED_FROM_S, self._strike + _SHORTEST_STANCE_S, self._unbroken_since)
        forward, upward = self._trail.motion(self.sensor, start, self._t).gain(self._on_foot)
        return forward > max(_SWING_SPEED, _FORWARD_SHARE * upward)

    def _lift(self) -> list[Event]:
        start = max(self._strike, self._unbroken_since)
        off = None
        if self._strike > self._off > -math.inf:
            stance = self._trail.motion(self.sensor, start, self._lifted)
            off = imu_contacts.running_off(stance, self._on_foot, self._strike - self._off)
        self._running = off is not None
        if off is None:
            push = max(start, self._lifted - imu_contacts.push_off_s(self._lifted - self._strike))
            off = imu_contacts.walking_off(self._trail.motion(self.sensor, push, self._t), self._on_foot)
        events = self._footfall(until=off)
        earliest = max(start, off - max(_REST_BEFORE_S, min(self._strike - self._off, _LONGEST_SWING_S / 2)))
        self._rested = self._trail.motion(self.sensor, earliest, off).rest()
        self._landing_s = imu_contacts.landing_s(min(self._stance_s, off - self._strike))
        self._stance_s = off - self._strike
        self._off = off
        self._phase = _Phase.SWING
        return [*events, Event(off, self._side, "off")]

    def _land(self, wait: bool) -> list[Event]:
        swing = self._trail.motion(self.sensor, self._rested, self._t)
        if self._on_foot:
            swing = swing.from_rest(on_foot=True)
        if self._feels_motion:
            strike = imu_contacts.strike(swing, self._landed, self._landing_s, self._on_foot, self._running, wait)
        else:
            strike = imu_contacts.heel_strike(swing, self._landed, self._landing_s, self._on_foot)[0]
        self._next_look = self._t + _LOOK_EVERY_S
        if strike is None:
            return []
        self._strike = max(strike, self._lifted)
        self._settled = self._strike + max(_SETTLING_S, min(self._strike - self._off, _LONGEST_SWING_S / 2))
        self._phase = _Phase.STANCE
        self._swept = 0.0
        return [Event(self._strike, self._side, "strike")]

    def _footfall(self, measured: bool = True, until: float = math.inf) -> list[Event]:
        """The last strike again, if that is still owed: now with the way that the foot came."""
        if self._settled == math.inf:
            return []
        self._settled = math.inf
        way = None
        if measured and self._feels_motion:
            rest = self._trail.motion(self.sensor, self._strike, min(until, self._t)).rest()
            way = self._trail.motion(self.sensor, self._rested, rest).travel(self._on_foot)
        return [Footfall(self._strike, self._side, "strike", way, self._on_foot, self._force_error)]
