"""A walk whose every angle, segment pose and event is known at any time.

The joints follow the mean stride plus random deviations. The pelvis goes wherever the supporting foot, rolling over
its footprint, puts it, so stride length and speed follow from the angles.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.ndimage import gaussian_filter1d

from devices.walker import body, pattern
from devices.walker.impairment import Impairment, mean_stride
from devices.walker.pattern import DOUBLE_SUPPORT, LAG, TOE_OFF, ramp
from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.errors import GaitstreamError
from estimators.outputs import Event
from estimators.seeds import SEED, Rng, seed_from

_JOINTS = ("hip", "knee", "ankle")
_PLANES = ("flexion", "adduction", "rotation")
CHANNELS = (
    *("pelvis_tilt", "pelvis_obliquity", "pelvis_rotation"),
    *(f"{joint}_{side}_{plane}" for side in SIDES for joint in _JOINTS for plane in _PLANES),
)

_SPARE_STRIDES = 8  # planned beyond both ends, so that no spline is used near its edge
_STRIDE_MARGIN = 1.05  # More strides are planned than fit on average, since their times are random.
_STRIDE_TIME_CV = 0.015  # between strides, as in healthy adults
_LEAST_STEP = 0.25  # of a full stride's amplitude. A smaller shuffle has no events.
_CHANGE_S = 0.3  # A change of gait sets in over this long, so that no angle jumps.
_BELT_STEPS = 1.5  # SD of the belt's smoothing: it follows the pace, but not the sway within a stride
_STEPS_AT_ONCE = 1000  # bounds the memory for a walk of hours
# Phases of a healthy adult's stance, in cycles from the strike.
_FOOT_LOWERS = (0.0, 0.12)
_FOOT_LIFTS = (0.4, 0.65)


@dataclass(frozen=True)
class GaitChange:
    """From `at` seconds on, a bump of `amount` radians in one leg channel; `centre` and `width` (an SD) in cycles.

    The default is a stiff right knee in swing.
    """

    at: float
    channel: str = "knee_r_flexion"
    amount: float = math.radians(-8.0)
    centre: float = 0.72
    width: float = 0.07


@dataclass(frozen=True)
class Turn:
    """A turn to the left by `angle` radians, which starts `at` seconds and takes `seconds`."""

    at: float
    angle: float = math.pi
    seconds: float = 3.0


@dataclass(frozen=True)
class Truth:
    """The body at times `t`: `angles` is (n, channels) radians; by segment, (n, 3, 3) rotations and (n, 3) origins.

    The pelvis angles are against the direction of travel: tilted forward, left side up, turned to the left.
    `progression` holds `foot_l_progression` and `foot_r_progression`, toes in against the direction of travel.
    """

    t: Array
    angles: Array
    rotations: dict[str, Array]
    origins: dict[str, Array]
    channels: tuple[str, ...] = CHANNELS
    progression: dict[str, Array] = field(default_factory=dict)
    size: float = 1.0

    def angle(self, channel: str) -> Array:
        """One channel, in radians."""
        if channel in self.progression:
            return self.progression[channel]
        return self.angles[:, self.channels.index(channel)]

    def point(self, segment: str, place: Array) -> Array:
        """(n, 3): where a place on a segment is in the world. The place is the adult's, and is scaled by `size`."""
        return self.origins[segment] + self.rotations[segment] @ (self.size * place)


class Walk:
    """`seconds` of walking at about 1.2 m/s. Standing, every angle of a healthy walker is zero.

    The walker stands for the first `stand_s` seconds and has stopped again by `stop_at`.
    `stride_time_s` is the mean stride's. On a `treadmill` the pelvis stays in place. `heading` is radians to the left
    of X, and `turns` change it. `rng` is a seed (0) or a generator, and `seed` is its older name. The same seed gives
    the same walk, sensors' noise included. `change` is a `GaitChange`.
    `variation` scales the differences between strides, and `correlation` is their lag-1 correlation. They make a foot
    land up to two or three centimetres off the ground's level.
    `size` scales the 1.75 m body, and `impairment` says what is wrong with its gait.
    """

    def __init__(
        self,
        seconds: float = 30.0,
        *,
        rng: Rng = None,
        seed: int = SEED,
        stand_s: float = 0.0,
        stop_at: float | None = None,
        treadmill: bool = True,
        heading: float = 0.0,
        turns: tuple[Turn, ...] = (),
        stride_time_s: float = 1.1,
        variation: float = 1.0,
        correlation: float = 0.0,
        change: GaitChange | None = None,
        size: float = 1.0,
        impairment: Impairment | None = None,
    ) -> None:
        if not 0 < size < math.inf:
            raise GaitstreamError("A walker needs a positive size.")
        if not (0 < seconds < math.inf and stride_time_s > 0 and abs(correlation) < 1):
            raise GaitstreamError("A walk needs a positive length and stride time, and a correlation between -1 and 1.")
        if change and change.channel not in CHANNELS[3:]:
            raise GaitstreamError(f"The walker cannot change {change.channel}. Use one of {', '.join(CHANNELS[3:])}.")
        self.seconds = seconds
        self.seed = seed = seed_from(rng, seed)
        self.stand_s = stand_s
        self.stop_at = stop_at
        self.treadmill = treadmill
        self.heading = heading
        self.turns = turns
        self.change = change
        self.stride_time_s = stride_time_s
        self.size = size
        self.impairment = impairment
        self._stride = mean_stride(impairment)

        # Strides are planned through the standing periods too, where their amplitude is zero.
        before = _SPARE_STRIDES + math.ceil(stand_s / stride_time_s)
        strides = before + math.ceil(_STRIDE_MARGIN * seconds / stride_time_s) + _SPARE_STRIDES
        timing, trunk, *legs = np.random.default_rng(seed).spawn(4)
        spread = variation * (impairment.steps if impairment else 1.0)
        self._trunk_deviation = pattern.deviations(trunk, strides, spread * pattern.TRUNK_SD, correlation)
        self._leg_deviation: dict[str, BSpline] = {
            side: pattern.deviations(rng, strides, spread * pattern.LEG_SD, correlation)
            for side, rng in zip(SIDES, legs, strict=True)
        }
        durations = stride_time_s * np.exp(
            _STRIDE_TIME_CV * variation * pattern.stride_noise(timing, (strides,), correlation)
        )
        time_of = CubicSpline(np.arange(strides), np.cumsum(durations))
        # Step k begins at phase k / 2 with a strike, of the right foot if k is even; the other foot then lifts.
        phases = np.arange(2 * strides)[:, None] / 2 + (0.0, DOUBLE_SUPPORT)
        later = np.array([0.0, impairment.stance - TOE_OFF if impairment else 0.0])
        self._step_times = time_of(phases + later) - time_of(before + TOE_OFF + later[1]) + stand_s
        self._phase = CubicSpline(self._step_times.ravel(), phases.ravel())
        self._footprints, self._belt = self._lay_footprints()

    def truth(self, t: Array) -> Truth:
        """The body at the (n,) times `t`, which lie between 0 and `seconds`."""
        t = np.atleast_1d(np.asarray(t, dtype=float))
        pose = self._pose(t)
        steps = 2 * self._phase(t)
        step = np.floor(steps).astype(int)
        leading, trailing = self._supports(pose, step)
        weight = ramp((steps - step) / 2, 0.0, DOUBLE_SUPPORT)[:, None]
        pelvis = weight * (self._footprints[step] - leading) + (1 - weight) * (self._footprints[step - 1] - trailing)
        if self.treadmill:
            pelvis -= self._belt(t)
        return replace(pose, origins={name: at + pelvis for name, at in pose.origins.items()})

    def events(self) -> list[Event]:
        """Every foot strike and toe-off, in time order, from the first strike to the last."""
        times = self._step_times
        real = (times >= 0) & (times <= self.seconds) & (self._amplitude(times) > _LEAST_STEP)
        return [
            Event(float(times[step, lifts]), "l" if (step + lifts) % 2 else "r", "off" if lifts else "strike")
            for step, lifts in np.argwhere(real)
        ]

    def _amplitude(self, t: Array) -> Array:
        """The stride's size. It changes over two steps, and only on one foot, so that neither foot slides."""

        def rise(first_off: float) -> Array:
            phase = self._phase(t) - first_off
            return 0.5 * (ramp(phase, 0.0, 1 - TOE_OFF) + ramp(phase, 0.5, 1.5 - TOE_OFF))

        amplitude = rise(self._phase(self.stand_s)) if self.stand_s > 0 else np.ones_like(t)
        if self.stop_at is not None:
            amplitude *= 1 - rise(np.floor(2 * self._phase(self.stop_at)) / 2 + DOUBLE_SUPPORT - 1)
        return amplitude

    def _heading(self, t: Array) -> Array:
        turned = (turn.angle * ramp(t, turn.at, turn.at + turn.seconds) for turn in self.turns)
        return sum(turned, np.full_like(t, self.heading))

    def _pose(self, t: Array) -> Truth:
        """The body with its pelvis at the origin."""
        phase = self._phase(t)
        amplitude = self._amplitude(t)[:, None]
        standing = self._stride.standing_trunk
        trunk = standing + amplitude * (self._stride.trunk(phase) - standing + self._trunk_deviation(phase))
        pelvis = body.about_vertical(self._heading(t)) @ body.from_cardan(trunk[:, :3])
        rotations = {"pelvis": pelvis, "torso": pelvis @ body.from_cardan(trunk[:, 3:])}
        origins = {"pelvis": np.zeros((len(t), 3)), "torso": pelvis @ body.LOWER_BACK}
        angles = [trunk[:, :3]]
        progression = {}
        for side in SIDES:
            own_phase = phase - LAG[side]
            hip, knee, foot = self._leg_angles(side, own_phase, amplitude)
            hip = hip + self._changed("hip", side, t, own_phase)
            knee = knee + self._changed("knee", side, t, own_phase)
            thigh = pelvis @ body.from_cardan(hip * body.clinical_signs("hip", side))
            shank = thigh @ body.from_cardan(knee * body.clinical_signs("knee", side))
            signs = body.clinical_signs("ankle", side)
            on_ground = body.about_vertical(self._foot_heading(side, own_phase)) @ body.from_cardan(foot * signs)
            ankle = signs * body.to_cardan(shank.mT @ on_ground) + self._changed("ankle", side, t, own_phase)
            angles += [hip, knee, ankle]
            rotations[f"thigh_{side}"] = thigh
            rotations[f"shank_{side}"] = shank
            rotations[f"foot_{side}"] = shank @ body.from_cardan(ankle * signs)
            origins[f"thigh_{side}"] = pelvis[:, :, 1] * body.OUTWARD[side] * body.HALF_HIP_WIDTH
            origins[f"shank_{side}"] = origins[f"thigh_{side}"] + thigh @ body.KNEE
            origins[f"foot_{side}"] = origins[f"shank_{side}"] + shank @ body.ANKLE
            in_travel = body.about_vertical(-self._heading(t)) @ rotations[f"foot_{side}"]
            progression[f"foot_{side}_progression"] = -body.OUTWARD[side] * body.to_cardan(in_travel)[:, 2]
        origins = {segment: self.size * origin for segment, origin in origins.items()}
        return Truth(t, np.hstack(angles), rotations, origins, progression=progression, size=self.size)

    def _leg_angles(self, side: str, phase: Array, amplitude: Array) -> list[Array]:
        """Hip and knee angles, and those of the foot against the ground."""
        deviation = self._leg_deviation[side](phase)
        flat = ramp(phase % 1, *_FOOT_LOWERS) - ramp(phase % 1, *_FOOT_LIFTS)
        deviation[:, pattern.FOOT_ROWS] *= 1 - flat[:, None]
        standing = self._stride.standing_leg[side]
        return np.hsplit(standing + amplitude * (self._stride.leg[side](phase) - standing + deviation), 3)

    def _foot_heading(self, side: str, phase: Array) -> Array:
        """A foot keeps the heading of its mid-stance, and turns only in the air."""
        held = np.floor(phase) + TOE_OFF / 2 + ramp(phase % 1, TOE_OFF, 1.0) + LAG[side]
        strikes = self._step_times[:, 0]
        step = np.floor(2 * held).astype(int).clip(0, len(strikes) - 2)
        return self._heading(strikes[step] + (2 * held - step) * (strikes[step + 1] - strikes[step]))

    def _changed(self, joint: str, side: str, t: Array, phase: Array) -> Array | float:
        change = self.change
        if change is None or not change.channel.startswith(f"{joint}_{side}_"):
            return 0.0
        distance = np.sin(np.pi * (phase - change.centre)) / np.pi
        bump = change.amount * np.exp(-0.5 * (distance / change.width) ** 2)
        size = ramp(t, change.at, change.at + _CHANGE_S) * self._amplitude(t) * bump
        return np.outer(size, [change.channel.endswith(plane) for plane in _PLANES])

    def _supports(self, pose: Truth, step: Array) -> tuple[Array, Array]:
        """From the pelvis to the heel's print: of the foot that began this step, and of the other one."""
        phase = self._phase(pose.t)
        prints = {}
        for side in SIDES:
            own_phase = phase - LAG[side]
            heel, ball = (pose.point(f"foot_{side}", place) for place in (body.HEEL, body.BALL))
            standing = self._stride.standing_leg[side][0, pattern.FOOT_TOES_IN]
            walking = self._stride.leg[side](np.array(pattern.MID_STANCE))[pattern.FOOT_TOES_IN]
            toes_in = standing + self._amplitude(pose.t) * (walking - standing)
            heading = self._foot_heading(side, own_phase) + toes_in * body.clinical_signs("ankle", side)[2]
            sole = body.about_vertical(heading) @ (self.size * (body.BALL - body.HEEL))
            on_ball = 1.0 if self.impairment and self.impairment.on_toes(side) else pattern.on_ball(own_phase)[:, None]
            prints[side] = heel + on_ball * (ball - sole - heel)
        left_leads = (step % 2 == 1)[:, None]
        return np.where(left_leads, prints["l"], prints["r"]), np.where(left_leads, prints["r"], prints["l"])

    def _lay_footprints(self) -> tuple[Array, CubicSpline]:
        """Where each step lands, from the pose in the middle of double support; and a belt that follows the pace."""
        t = self._step_times.mean(axis=1)
        parts = np.array_split(np.arange(len(t)), len(t) // _STEPS_AT_ONCE + 1)
        leading, trailing = np.hstack([self._supports(self._pose(t[steps]), steps) for steps in parts])
        level = np.array([1.0, 1.0, 0.0])
        footprints = np.cumsum(leading - trailing, axis=0) * level
        pelvis = (footprints - leading) * level
        start = CubicSpline(t, pelvis)(0.0)
        belt = gaussian_filter1d(pelvis - start, _BELT_STEPS, axis=0, mode="nearest")
        return footprints - start, CubicSpline(t, belt)
