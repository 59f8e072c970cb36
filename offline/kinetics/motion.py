"""Each segment's motion in the world, from the joints' rotations, velocities and accelerations in states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.arrays import Array
from estimators.body.skeleton import DOF, Skeleton
from estimators.outputs import State
from offline.segmentation.forces.contacts import low_pass


@dataclass(frozen=True)
class Motion:
    """A segment over time, in the world's axes. `rotation` is (n, 3, 3), and the rest (n, 3)."""

    rotation: Array
    origin: Array
    acceleration: Array  # of the origin
    angular_velocity: Array
    angular_acceleration: Array

    def __getitem__(self, frames: slice) -> "Motion":
        return Motion(*(each[frames] for each in vars(self).values()))

    def filtered(self, cutoff_hz: float, rate_hz: float) -> "Motion":
        """With its accelerations low-passed, since they magnify the markers' noise."""
        both = low_pass(np.hstack([self.acceleration, self.angular_acceleration]), cutoff_hz, rate_hz)
        return replace(self, acceleration=both[:, :3], angular_acceleration=both[:, 3:])

    def at(self, place: Array) -> tuple[Array, Array]:
        """The position and the acceleration of a place on the segment."""
        arm = self.rotation @ place
        inward = np.cross(self.angular_velocity, np.cross(self.angular_velocity, arm))
        return self.origin + arm, self.acceleration + np.cross(self.angular_acceleration, arm) + inward


def turned(rotation: Array, vectors: Array) -> Array:
    """(n, 3) vectors, each by its own rotation."""
    return (rotation @ vectors[..., None])[..., 0]


def segment_motions(skeleton: Skeleton, states: Sequence[State]) -> dict[str, Motion]:
    """By segment. The skeleton's root must be free."""
    values = np.array([state.values for state in states])
    quaternions, velocity, acceleration, position = (
        values[:, states[0].layout.slices[name]] for name in ("rotations", "velocity", "acceleration", "root_position")
    )
    motions: dict[str, Motion] = {}
    first = 0
    for index, joint in enumerate(skeleton.joints):
        rates = [each[:, first : first + DOF[joint.kind]] for each in (velocity, acceleration)]
        first += DOF[joint.kind]
        rotation = Rotation.from_quat(quaternions[:, 4 * index + np.array([1, 2, 3, 0])]).as_matrix()
        if joint.parent is None:
            (linear, angular), (linear_rate, angular_rate) = (np.hsplit(each, 2) for each in rates)
            in_own_axes = linear_rate + np.cross(angular, linear), angular, angular_rate
            motions[joint.segment] = Motion(rotation, position, *(turned(rotation, each) for each in in_own_axes))
            continue
        parent = motions[joint.parent]
        rotation = parent.rotation @ rotation
        if joint.kind == "hinge":
            rates = [each * np.array(joint.axis) / np.linalg.norm(joint.axis) for each in rates]
        relative, relative_rate = (turned(rotation, each) for each in rates)
        motions[joint.segment] = Motion(
            rotation,
            *parent.at(np.array(joint.offset)),
            parent.angular_velocity + relative,
            parent.angular_acceleration + relative_rate + np.cross(parent.angular_velocity, relative),
        )
    return motions
