"""What calibration finds out: how each sensor sits on its segment, and how the sensors are joined."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec.structs import replace

from estimators.arrays import Array
from estimators.body.models import SEGMENTS, body
from estimators.body.sides import SIDES, other_side, side_in
from estimators.body.skeleton import ORIGIN, Joint, Triple, triple

_WHOLE = body(SEGMENTS, root="ball", elbow="ball")
JOINT_ABOVE: dict[str, Joint] = {joint.segment: joint for joint in _WHOLE.joints}
LEGS = ("thigh", "shank", "foot")
ARMS = ("upper_arm", "forearm")
# The order of sensors, which results depend on: the first sets the heading and anchors limbs that have no link to it.
FROM_PELVIS = ("pelvis", "torso", "head", *(f"{limb}_{side}" for limb in LEGS + ARMS for side in SIDES))

# For each joint: by how many metres its levers may seem to change as tissue moves, and its usual twist in radians.
# Both are rough figures for healthy adults; the orientation filter goes on to learn the first.
_GIVE = {
    "hip": (0.05, 0.25),
    "knee": (0.03, 0.2),
    "ankle": (0.03, 0.25),
    "back": (0.1, 0.15),
    "neck": (0.05, 0.6),
    "shoulder": (0.06, 1.0),
    "elbow": (0.03, 1.0),
}
_UNJOINED_TWIST = 0.4  # rad: across two joints or more, their twists add up
_TWIST_MARGIN = 1.5  # over the twist seen in calibration, which a few strides understate
_ANY_TWIST = 0.6  # rad: a joint that twists this much in calibration has no neutral to be drawn to


# The posture that counts as zero: standing at stated angles, standing, a moment of stillness, the most upright pauses
# in movement, the mean posture in movement, or a still posture that was not standing.
Zero: TypeAlias = Literal["stated", "standing", "brief", "straightest", "mean", "not_upright"]
# What walking showed of that posture: a crouch or a raised heel, which is allowed for, or a hint of either.
Stood: TypeAlias = Literal["crouched", "heel_up", "knee_unchecked", "heel_unchecked"]


def part(name: str) -> str:
    """A segment's or a joint's name without its side."""
    return name.rpartition("_")[0] if side_in(name) else name


def opposite(segment: str) -> str:
    """The same segment of the other limb."""
    side = side_in(segment)
    return f"{part(segment)}_{other_side(side)}" if side else segment


class Sensor(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One calibrated sensor. Vectors are in its own axes, and the columns of `mount` are its segment's axes.

    `levers` lead to the joint above the segment: from the sensor beyond that joint, and from this one. `stood` is what
    its accelerometer read while standing. The scales turn what it sends into SI units. One that gives only
    orientations does not feel motion. `twist` is the usual angle between its flexion axis and its neighbour's.
    `stacked` is false if the two lay side by side while still, so that nothing is assumed of their joint's range.
    `lag_s` is by how much its stamps are late, and `mends` how often its mount was found again after a slip.
    """

    segment: str
    mount: tuple[Triple, Triple, Triple] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    levers: tuple[Triple, Triple] = (ORIGIN, ORIGIN)
    gyr_bias: Triple = ORIGIN
    gyr_bias_sd: float = 0.02
    acc_bias: Triple = ORIGIN
    stood: Triple = ORIGIN
    gyr_scale: float = 1.0
    acc_scale: float = 1.0
    feels_motion: bool = True
    twist: float = 0.0
    stacked: bool = True
    lag_s: float = 0.0
    mends: int = 0


class Link(NamedTuple):
    """Two sensors that are held together. `slip` is 0 where segments without a sensor lie between them."""

    parent: int
    child: int
    levers: Array
    slip: float
    twist_sd: float


class Placement(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A whole calibration: sensors in the order of `FROM_PELVIS`, and the radians by which its zero may be off.

    `zero` is None in calibrations from before it was kept. `assumed_deg` holds standing angles that were inferred,
    and `stood` the channels whose zero posture was unusual.
    """

    sensors: tuple[Sensor, ...]
    zero_sd: float = 0.0
    zero: Zero | None = None
    assumed_deg: dict[str, float] = {}
    stood: dict[str, Stood] = {}

    def __post_init__(self) -> None:
        if not self.sensors or len(set(self.segments) & set(SEGMENTS)) != len(self.sensors):
            raise ValueError("its sensors are not each on a known segment")

    @property
    def segments(self) -> tuple[str, ...]:
        """The segment of each sensor."""
        return tuple(sensor.segment for sensor in self.sensors)

    def turned(self, index: int, turn: Array) -> "Placement":
        """After one sensor has slipped. `turn` takes its calibrated vectors to its present ones."""
        sensors = list(self.sensors)
        for link in self.links():
            above, own = link.levers
            above = turn @ above if link.parent == index else above
            own = turn @ own if link.child == index else own
            sensors[link.child] = replace(sensors[link.child], levers=(triple(above), triple(own)))
        sensor = sensors[index]
        x, y, z = map(triple, turn @ sensor.mount)
        stood = turn @ np.subtract(sensor.stood, sensor.acc_bias) + sensor.acc_bias if any(sensor.stood) else ORIGIN
        sensors[index] = replace(sensor, mount=(x, y, z), stood=triple(stood), mends=sensor.mends + 1)
        return replace(self, sensors=tuple(sensors))

    def links(self) -> list[Link]:
        """A link for each sensor but the first: to the nearest sensor towards the pelvis, or else to the first."""
        links = []
        for child, sensor in enumerate(self.sensors[1:], 1):
            joint = JOINT_ABOVE[sensor.segment]
            slip, twist = _GIVE[part(joint.name)]
            twist = max(twist, _TWIST_MARGIN * sensor.twist) if sensor.twist < _ANY_TWIST and sensor.stacked else 0.0
            if joint.parent not in self.segments:
                slip = 0.0
                twist = max(twist, _UNJOINED_TWIST)
            links.append(
                Link(nearest_above(sensor.segment, self.segments), child, np.array(sensor.levers), slip, twist)
            )
        return links


def nearest_above(segment: str, segments: Sequence[str]) -> int:
    """The index of the first of `segments` on the way from this one to the pelvis; 0 if there is none."""
    above = JOINT_ABOVE[segment].parent
    while above is not None and above not in segments:
        above = JOINT_ABOVE[above].parent
    return 0 if above is None else segments.index(above)
