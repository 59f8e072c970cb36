"""The filter's model, state and workspace, as the arrays that compiled code works on.

The pose X is a product of groups: SE(3) for a free root, SO(3) for a ball joint and SO(2) for a hinge. Errors are on
the right, X_true = X Exp(ε), and so in each segment's own axes; a free root has translation before rotation.

The error state is pose, velocity and acceleration. Each takes m places, n rounded up to a multiple of eight:
coordinate k of the velocity is at m + k. The padding has variance 1 and touches nothing. The covariance of pose
with rates is kept in the pose's rows only; `covariance` gives the whole matrix.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from estimators.arrays import Array
from estimators.body.skeleton import DOF, Skeleton
from estimators.lie.groups import SO3
from estimators.numerics.dense import aligned, padded
from estimators.numerics.simd import LANES
from estimators.numerics.structs import Matrices, Struct, Vectors

# The process noise: the spectral density of the white jerk that drives the constant-acceleration model. Less of it
# smooths more and lags more. Each joint's `jerk`, and the user's, scale it.
TURN_JERK = 2e6  # rad²/s⁵: in 10 ms the acceleration may change by about 140 rad/s², as at a foot strike
SHIFT_JERK = 2e4  # m²/s⁵, for a free root: what TURN_JERK does to a point 0.1 m from the axis


@dataclass(frozen=True, eq=False)
class Model(Struct):
    """What is fixed about a skeleton of J joints and n degrees of freedom. Parents come before their children."""

    parent: Array  # (J,) -1 for the root
    first: Array  # (J + 1,) each joint's first coordinate; the last entry is n
    above: Array  # (n,) the coordinate before this one on the way to the root, or -1
    offset: Vectors  # (J, 3) m: the joint's centre in its parent segment
    axis: Vectors  # (J, 3) a hinge's unit axis in its own segment
    rest: Matrices  # (J, 3, 3) `FilterState.local` when standing
    stiffness: Vectors  # (J, 3) 1 / prior_sd², in rad⁻²
    jerk: Array  # (n,) spectral density of the process noise
    used: Array  # (3n,) the places of the error state that are not padding


@dataclass(frozen=True, eq=False)
class FilterState(Struct):
    """The estimate and its covariance, with the forward kinematics that every routine keeps current.

    Coordinate k turns what it carries at `angular_jacobian[k]`, and moves a carried point x at
    `linear_jacobian[k] + angular_jacobian[k] × (x - origin[0])`, all in world axes.
    """

    local: Matrices  # (J, 3, 3) R_parent_segment
    rates: Array  # (2, m) velocity and acceleration, in each segment's own axes
    cov: Array  # (3m, 3m) P, of the error state
    origin: Vectors  # (J, 3) m: joint centres in the world. Row 0, the root's, is estimated; the others follow
    world: Matrices  # (J, 3, 3) R_world_segment
    angular_jacobian: Vectors  # (n, 3)
    linear_jacobian: Vectors  # (n, 3)


@dataclass(frozen=True, eq=False)
class Workspace(Struct):
    """Arrays that a step fills and uses, so that it allocates nothing. They hold nothing for the next."""

    information: Array  # (3m, 3m) the sum of Hᵀ R⁻¹ H over the measurements
    information_vector: Array  # (3m,) the sum of Hᵀ R⁻¹ innovation
    step: Array  # (3m,) the latest displacement of the state
    adjoint: Array  # (n, 6) rows of Ad(Exp(-step)), each within its joint's block
    phi: Array  # (n, 6) rows of the right Jacobian Φ(step), likewise
    scratch: Array  # (6m, 3m)
    factors: Array  # (8, 3m) for `dense.invert`, and for an angle's Jacobian


@dataclass(frozen=True, eq=False)
class Chain(Struct):
    """The filter of one kinematic chain: its model, its state and its workspace."""

    model: Model
    state: FilterState
    work: Workspace


def make_chain(skeleton: Skeleton, jerk: float = 1.0) -> Chain:
    """Arrays for a skeleton at rest. Call `kinematics.forward` and `process_model.reset` before filtering."""
    joints = skeleton.joints
    n = skeleton.dof
    m = padded(n)
    first = np.cumsum([0] + [DOF[joint.kind] for joint in joints], dtype=np.int64)
    above = np.arange(n, dtype=np.int64) - 1
    above[first[:-1]] = [-1 if parent < 0 else first[parent + 1] - 1 for parent in skeleton.parents]
    density = np.repeat([jerk * joint.jerk * TURN_JERK for joint in joints], np.diff(first))
    if joints[0].kind == "free":
        density[:3] *= SHIFT_JERK / TURN_JERK
    axis = np.array([joint.axis for joint in joints], dtype=float)
    sd = np.array([joint.prior_sd for joint in joints], dtype=float)
    rest = np.array([SO3.exp(joint.rest) for joint in joints])
    offset = np.array([joint.offset for joint in joints], dtype=float)
    model = Model(
        parent=np.array(skeleton.parents, dtype=np.int64),
        first=first,
        above=above,
        offset=offset,
        axis=axis / np.linalg.norm(axis, axis=1, keepdims=True),
        rest=rest,
        stiffness=np.divide(1.0, sd**2, out=np.zeros_like(sd), where=sd > 0),
        jerk=density,
        used=np.concatenate([order * m + np.arange(n, dtype=np.int64) for order in range(3)]),
    )
    state = FilterState(
        local=rest.copy(),
        rates=np.zeros((2, m)),
        cov=aligned(3 * m, 3 * m),
        origin=offset.copy(),
        world=np.zeros((len(joints), 3, 3)),
        angular_jacobian=np.zeros((n, 3)),
        linear_jacobian=np.zeros((n, 3)),
    )
    return Chain(model, state, _make_workspace(n))


def _make_workspace(n: int) -> Workspace:
    m = padded(n)
    return Workspace(
        information=aligned(3 * m, 3 * m),
        information_vector=np.zeros(3 * m),
        step=np.zeros(3 * m),
        adjoint=np.zeros((n, 6)),
        phi=np.zeros((n, 6)),
        scratch=aligned(6 * m, 3 * m),
        factors=aligned(LANES, 3 * m),
    )


def sharing_workspace(chain: Chain, thread: int) -> Chain:
    """The same filter, for whole steps on this thread only. Sharing keeps the workspace in the processor's cache."""
    return replace(chain, work=_shared_workspace(thread, len(chain.model.above), chain.model.first.item(1)))


@lru_cache(maxsize=16)
def _shared_workspace(thread: int, n: int, root_dof: int) -> Workspace:
    """A free root counts on the zeros in its block of `phi`, where the joints after another kind of root write."""
    return _make_workspace(n)


def covariance(chain: Chain) -> Array:
    """The (3n, 3n) covariance of pose, velocity and acceleration, without the padding."""
    upper = np.triu(chain.state.cov[np.ix_(chain.model.used, chain.model.used)])
    return upper + np.triu(upper, 1).T
