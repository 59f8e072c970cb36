"""Which joints a set of sensors determines: the rank test of Joukov et al., section III.

Velocities and accelerations are observable if the pose is, so the matrix holds only the Jacobians of the
measurements with respect to the pose. Its null space is the motion that no sensor can see.
"""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.body.skeleton import Skeleton
from estimators.filter.kinematics import displace
from estimators.filter.marker_model import point_jacobian
from estimators.filter.state import Chain, make_chain

# No real marker lies exactly on an axis. A turn that moves all markers by less than this, per radian, counts as unseen.
LEVER_M = 0.004
_SHARE = 0.15  # a joint takes part in an unseen motion if it has this much of its unit length
_NAMED_AXIS = 0.95  # cosine: within 18° of a segment's own axis, an axis goes by that one's name
# Radians: each coordinate of the test pose lies this far from rest, give or take, so that no two axes line up.
_BEND = 0.5
_BEND_SPREAD = 0.2


@dataclass(frozen=True)
class FreeMotion:
    """A joint can turn about `axis`, in the axes of its segment, and no sensor would notice. None is any axis."""

    joint: str
    segment: str
    axis: tuple[float, float, float] | None
    cure: str

    def __str__(self) -> str:
        if self.axis is None:
            return f"{self.joint} is not measured at all. {self.cure}"
        return f"{self.joint} is free to turn about {describe_axis(self.axis)} of {self.segment}. {self.cure}"


@dataclass(frozen=True)
class Observability:
    """The rank of the observability matrix, and each motion that it leaves free."""

    dof: int
    rank: int
    free: tuple[FreeMotion, ...]
    notes: tuple[str, ...] = ()

    @property
    def observable(self) -> bool:
        return not self.free

    @property
    def unobservable(self) -> tuple[str, ...]:
        """The joints that cannot be determined."""
        return tuple(dict.fromkeys(motion.joint for motion in self.free))


def describe_axis(axis: tuple[float, float, float]) -> str:
    """An axis in words where it is close to a segment's own."""
    nearest = int(np.argmax(np.abs(axis)))
    if abs(axis[nearest]) > _NAMED_AXIS:
        return ("the forward axis (X)", "the side-to-side axis (Y)", "the long axis (Z)")[nearest]
    return "the axis ({:.2f}, {:.2f}, {:.2f})".format(*axis)


def bent_chain(skeleton: Skeleton) -> Chain:
    """The skeleton in a pose of no special kind, so that a straight limb is not mistaken for a bad marker set."""
    chain = make_chain(skeleton)
    displace(chain, _BEND + _BEND_SPREAD * np.sin(np.arange(len(chain.work.step))))
    return chain


def marker_rows(skeleton: Skeleton, chain: Chain) -> Array:
    """The markers' rows of the observability matrix, scaled so that a singular value below 1 counts as zero."""
    joints = np.array([skeleton.segments.index(marker.segment) for marker in skeleton.markers], dtype=int)
    offsets = np.array([marker.offset for marker in skeleton.markers]).reshape(-1, 3)
    return point_jacobian(chain, joints, offsets).reshape(-1, skeleton.dof) / LEVER_M


def check_markers(skeleton: Skeleton) -> Observability:
    """Whether the skeleton's markers determine every joint."""
    chain = bent_chain(skeleton)
    cure = "Put a marker on {segment}, a few centimetres or more off that axis."
    return rank_test(skeleton, chain, marker_rows(skeleton, chain), cure)


def rank_test(skeleton: Skeleton, chain: Chain, rows: Array, cure: str) -> Observability:
    """Name what `rows` leave free: singular values below 1 count as zero. `cure` may name `{segment}`."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    unseen = vectors[:, values < 1]
    if not unseen.size:
        return Observability(skeleton.dof, skeleton.dof, ())
    turning = chain.state.angular_jacobian[:, :, None] * unseen[:, None]
    free: list[FreeMotion] = []
    turned: list[Array] = []
    for j, joint in enumerate(skeleton.joints):
        own = turning[chain.model.first[j] : chain.model.first[j + 1]].sum(axis=0)
        turned.append(own + (turned[chain.model.parent[j]] if j else 0))
        axes, shares, _ = np.linalg.svd(np.c_[chain.state.world[j].T @ own, np.zeros(3)], full_matrices=False)
        # A segment that stays put while its parent turns needs no cure of its own.
        stays = j > 0 and np.linalg.norm(turned[j]) < _SHARE
        advice = f"This follows from the freedom of {joint.parent}." if stays else cure.format(segment=joint.segment)
        for axis in axes.T[shares > _SHARE]:
            x, y, z = (np.round(axis * np.sign(axis[np.argmax(np.abs(axis))]), 3) + 0.0).tolist()
            free.append(FreeMotion(joint.name, joint.segment, (x, y, z), advice))
    return Observability(skeleton.dof, skeleton.dof - unseen.shape[1], tuple(free))
