"""What comes out of a tracker: states, gait events, cycles and notices.

Angles are in radians, and times in seconds.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, TypeAlias

from estimators.arrays import Array
from estimators.body.sides import Side


class MarkerUse(IntEnum):
    """What the filter did with a marker in one frame."""

    USED = 0
    HIDDEN = 1
    REJECTED = 2
    RELABELLED = 3


@dataclass(frozen=True, eq=False)
class Layout:
    """The names behind a state's arrays. One object serves all states until the next calibration.

    `points` are places on the body, for drawing and for gait events. Where the model has them they include
    `pelvis` (between the hips), and `hip`, `knee`, `ankle`, `heel` and `toe` with `_l` and `_r`. `bones` pairs their
    indices. `joints[0]` is the root. Without markers the root stays at the origin and `has_position` is false.
    `posture_sd` is the most radians of any SD that come from an unusual standing posture, and so show no gap.
    """

    channels: tuple[str, ...]
    joints: tuple[str, ...]
    joint_dof: tuple[int, ...]
    points: tuple[str, ...]
    bones: tuple[tuple[int, int], ...]
    markers: tuple[str, ...] = ()
    has_position: bool = True
    posture_sd: float = field(default=0.0, compare=False)
    slices: dict[str, slice] = field(init=False, repr=False)
    size: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        channels = len(self.channels)
        markers = len(self.markers)
        sizes = {
            "angles": channels,
            "sd": channels,
            "root_position": 3,
            "rotations": 4 * len(self.joints),
            "velocity": self.dof,
            "acceleration": self.dof,
            "points": 3 * len(self.points),
            "marker_xyz": 3 * markers,
            "marker_error": markers,
            "marker_use": markers,
        }
        slices = {}
        start = 0
        for name, size in sizes.items():
            slices[name] = slice(start, start + size)
            start += size
        object.__setattr__(self, "slices", slices)
        object.__setattr__(self, "size", start)

    @property
    def dof(self) -> int:
        """The model's degrees of freedom."""
        return sum(self.joint_dof)


@dataclass(frozen=True, slots=True)
class Distrust:
    """An engine's reason to leave out every stride that holds a state. The reason becomes `Cycle.left_out`.

    With a `side`, only that leg's strides are left out. With `since`, in seconds, so are those that reach back into the
    time from then to the state, unless they have been given out already.
    """

    reason: str
    side: Side | None = None
    since: float | None = None


@dataclass(slots=True, eq=False)
class State:
    """The body at one time, in a Z-up world. All numbers lie in `values`; the properties are views of it.

    `distrust` is empty unless the engine knows that the state, or the time before it, may be wrong. `t` is the frame's
    stamp as it was sent. Where that is known to be off, `taken` is the better time, which events and cycles go by.
    `trial` is the named trial that the frame came in.
    """

    t: float
    seq: int | None
    layout: Layout
    values: Array
    distrust: tuple[Distrust, ...] = ()
    taken: float | None = None
    trial: str | None = None

    @property
    def angles(self) -> Array:
        """(channels,) radians: the clinical angle for each of `layout.channels`."""
        return self.values[self.layout.slices["angles"]]

    @property
    def sd(self) -> Array:
        """(channels,) radians: the standard deviation of each angle."""
        return self.values[self.layout.slices["sd"]]

    @property
    def root_position(self) -> Array:
        """(3,) metres: the root segment's origin."""
        return self.values[self.layout.slices["root_position"]]

    @property
    def rotations(self) -> Array:
        """(joints, 4) wxyz: each segment in its parent; the root in the world."""
        return self.values[self.layout.slices["rotations"]].reshape(-1, 4)

    @property
    def velocity(self) -> Array:
        """(dof,) rad/s: `joint_dof` numbers for each joint, in its segment's axes. A free root starts with m/s."""
        return self.values[self.layout.slices["velocity"]]

    @property
    def acceleration(self) -> Array:
        """(dof,) rad/s² or m/s²: the rate of change of `velocity`."""
        return self.values[self.layout.slices["acceleration"]]

    @property
    def points(self) -> Array:
        """(points, 3) metres, one for each of `layout.points`."""
        return self.values[self.layout.slices["points"]].reshape(-1, 3)

    @property
    def marker_xyz(self) -> Array:
        """(markers, 3) metres: where each marker was measured, or where the model puts it if it was hidden."""
        return self.values[self.layout.slices["marker_xyz"]].reshape(-1, 3)

    @property
    def marker_error(self) -> Array:
        """(markers,) metres from each measured marker to the model's; NaN where hidden."""
        return self.values[self.layout.slices["marker_error"]]

    @property
    def marker_use(self) -> Array:
        """(markers,) `MarkerUse` values."""
        return self.values[self.layout.slices["marker_use"]]


@dataclass(frozen=True, slots=True)
class Event:
    """A foot strike or a toe-off. `t` is when it happened, a little before it was noticed."""

    t: float
    side: Side
    kind: Literal["strike", "off"]
    trial: str | None = field(default=None, kw_only=True, compare=False)


@dataclass(frozen=True, eq=False)
class Cycle:
    """One stride, from a foot strike to the next of the same foot.

    `angles` is (101, channels) radians, from 0 to 100 % of the time from `start` to `end`: that side's joints and
    the channels that have no side. `measures` holds those of `stride_time_s`, `cadence_spm`, `stance_percent`,
    `single_support_percent`, `double_support_percent`, `symmetry_percent`, `stride_length_m`, `speed_m_s`,
    `step_length_m`, `step_width_m` and `clearance_m` that could be measured. A stride that is not fit for statistics
    says why in `left_out`; if it is neither walked nor run, it has no `activity`. An arm's curve that no body can make
    is NaN. Feet or shanks alone give strides with no channels.
    """

    side: Side
    index: int
    start: float
    end: float
    channels: tuple[str, ...]
    angles: Array
    measures: dict[str, float] = field(default_factory=dict)
    left_out: str | None = None
    activity: Literal["walk", "run"] | None = None
    trial: str | None = field(default=None, kw_only=True)  # the named trial that holds all of it


@dataclass(frozen=True, slots=True)
class Notice:
    """Something that the user should hear of, in plain words. `code` is a short, stable name for its kind."""

    t: float
    level: Literal["info", "warning", "error"]
    code: str
    text: str


Output: TypeAlias = State | Event | Cycle | Notice
