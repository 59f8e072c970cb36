"""A body's segment poses while they are being worked out from its landmarks, frame by frame, in a Z-up world."""

import math
from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Array
from estimators.body.sides import SIDE_WORDS
from estimators.errors import GaitstreamError
from estimators.markers.calibration import tuning
from estimators.markers.calibration.cleaning import rigid_fill
from estimators.markers.geometry import Pose, distance, unit


@dataclass
class Anatomy:
    """Segment poses as they are worked out from `landmarks`, each (T, 3).

    `standing` marks the frames in which the person stands still. `turn_sd` has the SD of each axis found, in radians,
    and `assumed` the channels that rest on an assumption, with the reason.
    """

    landmarks: dict[str, Array]
    carried: dict[str, dict[str, Array]]  # all markers of each segment
    standing: Array
    flat_feet: bool
    wand_offsets: dict[str, float] = field(default_factory=dict)  # radians behind the frontal plane, by segment
    labels: dict[str, str] = field(default_factory=dict)  # the lab's own, by landmark
    walk: "Anatomy | None" = None  # the motion that follows a standing trial, as far as its pelvis and hips
    wants_motion: bool = False  # something is in doubt that the walk can settle
    wands: set[str] = field(default_factory=set)  # the segments whose wands were read
    size: float = 1.0  # leg length over an adult's
    poses: dict[str, Pose] = field(default_factory=dict)
    points: dict[str, Array] = field(default_factory=dict)
    turn_sd: dict[str, float] = field(default_factory=dict)
    assumed: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def moving(self) -> bool:
        return not self.standing.all()

    def assume(self, reason: str, *channels: str, warn: bool = False) -> None:
        """Record that these channels rest on an assumption, and tell the user."""
        (self.warnings if warn else self.notes).append(reason)
        for channel in channels:
            self.assumed[channel] = f"{self.assumed.get(channel, '')} {reason}".lstrip()

    def fill(self, segment: str, *centres: Array) -> None:
        """Fill the gaps in a segment's landmarks from its other markers, and from joint centres already found."""
        if paths := self.carried.get(segment):
            full = rigid_fill(np.stack([*paths.values(), *centres], axis=1))
            self.landmarks |= {name: full[:, i] for i, name in enumerate(paths) if name in self.landmarks}

    def middle(self, *choices: tuple[str, ...]) -> Array | None:
        """The midpoint of the first group of landmarks that is all there."""
        for names in choices:
            if all(name in self.landmarks for name in names):
                return np.mean([self.landmarks[name] for name in names], axis=0)
        return None

    def pair(self, name: str, side: str) -> tuple[Array, Array] | None:
        """A joint's centre, and the direction out through its lateral marker, if it has a medial one too."""
        lateral, medial = (self.landmarks.get(f"{name}_{where}_{side}") for where in ("lateral", "medial"))
        if lateral is None or medial is None:
            return None
        require_seen(np.array(distance(lateral, medial)), f"the {SIDE_WORDS[side]} {name}")
        narrowest, widest = tuning.JOINT_WIDTH_SCALED_M
        if not narrowest * self.size < distance(lateral, medial) < widest * self.size:
            self.warnings.append(
                f"The two markers of the {SIDE_WORDS[side]} {name} are {100 * distance(lateral, medial):.0f} cm apart, "
                "so the medial one is not used to find the joint. Check its label."
            )
            del self.landmarks[f"{name}_medial_{side}"]
            return None
        return (lateral + medial) / 2, unit(lateral - medial)


def turn_sd(lever_m: float) -> float:
    """The SD, in radians, of the direction between two landmarks this far apart."""
    return math.atan2(math.sqrt(2) * tuning.PLACEMENT_SD_M, lever_m)


def require_seen(measure: Array, part: str) -> Array:
    """A measure of the body, which is NaN if its markers were never visible together."""
    if not np.isfinite(measure).all():
        raise GaitstreamError(f"The markers that locate {part} were never all visible at once. Keep them in view.")
    return measure
