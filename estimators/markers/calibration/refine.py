"""Joint centres and marker offsets from the motion itself: least squares over both and over every frame's pose."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from estimators.arrays import Array
from estimators.body.skeleton import Skeleton, triple
from estimators.filter.kinematics import displace, forward, place
from estimators.filter.state import Chain, make_chain
from estimators.lie.vec3 import Vec, add, cross, dot, mat, put_mat, put_row, row, sub, transpose
from estimators.markers.calibration import tuning
from estimators.markers.pose import Poses, fit_poses, marker_arrays
from estimators.numerics.jit import kernel, lean


class _Equations(NamedTuple):
    """A round's normal equations. The unknowns are the joints' offsets, then the markers', and each frame's pose.

    After the offsets' columns comes one for the right-hand side, so one product gives the matrix and the vector.
    """

    offsets: Array  # (columns, columns) the offsets' own information
    poses: Array  # (T, dof, dof) each pose's information, in the lower triangle; later its Cholesky factor L
    coupling: Array  # (T, dof, columns) between a pose and the offsets; later L⁻¹ times that


def refine(skeleton: Skeleton, xyz: Array, joint_sd: Array, marker_sd: Array, hinge_like: Collection[str]) -> Skeleton:
    """Fit a skeleton to (T, markers, 3) positions.

    `joint_sd` and `marker_sd` say how far each coordinate of each offset may be from where it is now; they are what
    keeps the segments' axes anatomical. The joints `hinge_like` are known to adduct little, which shows their axes.

    Each Gauss-Newton round solves for the offsets and all poses together. A frame's pose touches only that frame, so
    it is eliminated first (a Schur complement), and recovered once the offsets' change is known.
    """
    c = make_chain(skeleton)
    joints, offsets = marker_arrays(skeleton)
    count = len(c.model.parent)
    poses = fit_poses(c, joints, offsets, xyz)
    xyz = np.array(xyz, dtype=float, order="C")
    hinges = np.flatnonzero([joint.name in hinge_like and joint.kind == "ball" for joint in skeleton.joints])
    start = np.vstack([c.model.offset, offsets])
    values = start.copy()
    prior_information = np.vstack([joint_sd, marker_sd]).ravel() ** -2.0
    frame_weight = min(1.0, tuning.INDEPENDENT_FRAMES / len(xyz))
    columns = values.size + 1
    n = skeleton.dof

    for _ in range(tuning.REFINE_ROUNDS):
        c.model.offset[:] = values[:count]
        identities = np.tile(np.eye(n), (len(xyz), 1, 1))
        equations = _Equations(np.zeros((columns, columns)), identities, np.zeros((len(xyz), n, columns)))
        _linearise(c, joints, values[count:], xyz, poses, hinges, equations)
        _factorise(equations.poses, equations.coupling)
        rows = equations.coupling.reshape(-1, columns)
        reduced = frame_weight * (equations.offsets - rows.T @ rows)
        change = np.linalg.solve(
            np.diag(prior_information) + reduced[:-1, :-1],
            prior_information * (start - values).ravel() + reduced[:-1, -1],
        )
        values += change.reshape(-1, 3)
        _move(c, poses, equations.poses, equations.coupling @ np.r_[-change, 1.0])
        if np.abs(change).max() < tuning.CONVERGED_M:
            break

    values[:count][~start[:count].any(axis=1)] = 0
    places = iter(values)
    return replace(
        skeleton,
        joints=tuple(replace(joint, offset=triple(next(places))) for joint in skeleton.joints),
        markers=tuple(replace(marker, offset=triple(next(places))) for marker in skeleton.markers),
    )


@kernel
def _linearise(
    c: Chain, joints: Array, offsets: Array, xyz: Array, poses: Poses, hinges: Array, equations: _Equations
) -> None:
    """Add every frame's markers and hinges to the equations."""
    model, state = c.model, c.state
    last = len(equations.offsets) - 1
    columns = np.empty(last + 1, np.int64)  # those in which one marker's Jacobian is not zero,
    directions = np.empty((last + 1, 3))  # and what it is there
    for frame in range(len(xyz)):
        _take_pose(c, poses, frame)
        forward(c)
        for i in range(len(joints)):
            point = place(c, joints[i], row(offsets, i))
            residual = sub(row(xyz[frame], i), point)
            if not dot(residual, residual) < math.inf:  # hidden
                continue
            weight = 1 / (1 + dot(residual, residual) / tuning.ROBUST_M**2) / tuning.SKIN_SD**2  # Cauchy's
            columns[0] = last
            put_row(directions, 0, residual)
            used = 1
            # An offset moves the markers beyond it, along the axes of the segment that holds it.
            offset = len(model.parent) + i
            holder = joints[i]
            while holder >= 0:
                axes = transpose(mat(state.world, holder))
                for axis in range(3):
                    columns[used] = 3 * offset + axis
                    put_row(directions, used, axes[axis])
                    used += 1
                offset = holder
                holder = model.parent[holder]
            for a in range(used):
                for b in range(used):
                    equations.offsets[columns[a], columns[b]] += weight * dot(row(directions, a), row(directions, b))
            arm = sub(point, row(state.origin, 0))
            k = model.first[joints[i] + 1] - 1
            while k >= 0:
                along = _motion(state.linear_jacobian, state.angular_jacobian, k, arm)
                for a in range(used):
                    equations.coupling[frame, k, columns[a]] += weight * dot(along, row(directions, a))
                other = k
                while other >= 0:
                    other_along = _motion(state.linear_jacobian, state.angular_jacobian, other, arm)
                    equations.poses[frame, k, other] += weight * dot(along, other_along)
                    other = model.above[other]
                k = model.above[k]
        for j in hinges:  # the distal long axis keeps its angle to the proximal Y axis
            k = model.first[j]
            jacobian = cross((0.0, 0.0, 1.0), mat(state.local, j)[1])
            adduction = model.rest[j, 1, 2] - state.local[j, 1, 2]
            for a in range(3):
                equations.coupling[frame, k + a, last] += jacobian[a] * adduction / tuning.HINGE_SD**2
                for b in range(a + 1):
                    equations.poses[frame, k + a, k + b] += jacobian[a] * jacobian[b] / tuning.HINGE_SD**2


@lean
def _motion(linear: Array, angular: Array, k: int, arm: Vec) -> Vec:
    """How coordinate k moves a point that is at `arm` from the root."""
    return add(row(linear, k), cross(row(angular, k), arm))


@lean
def _factorise(poses: Array, coupling: Array) -> None:
    """In each frame, turn the pose's information into L, and the coupling into L⁻¹ times it."""
    frames, n, columns = coupling.shape
    for frame in range(frames):
        factor = poses[frame]
        for k in range(n):
            own = coupling[frame, k]
            for other in range(k + 1):
                rest = factor[k, other]
                for earlier in range(other):
                    rest -= factor[k, earlier] * factor[other, earlier]
                factor[k, other] = math.sqrt(rest) if other == k else rest / factor[other, other]
            for other in range(k):
                share = factor[k, other]
                theirs = coupling[frame, other]
                for column in range(columns):
                    own[column] -= share * theirs[column]
            share = 1 / factor[k, k]
            for column in range(columns):
                own[column] *= share


@lean
def _move(c: Chain, poses: Poses, factors: Array, steps: Array) -> None:
    """Displace each frame's pose by L⁻ᵀ times its row of `steps`."""
    frames, n = steps.shape
    for frame in range(frames):
        for k in range(n - 1, -1, -1):
            for later in range(k + 1, n):
                steps[frame, k] -= factors[frame, later, k] * steps[frame, later]
            steps[frame, k] /= factors[frame, k, k]
        _take_pose(c, poses, frame)
        displace(c, steps[frame])
        for j in range(len(c.model.parent)):
            put_mat(poses.local[frame], j, mat(c.state.local, j))
        put_row(poses.origin[frame], 0, row(c.state.origin, 0))


@lean
def _take_pose(c: Chain, poses: Poses, frame: int) -> None:
    for j in range(len(c.model.parent)):
        put_mat(c.state.local, j, mat(poses.local[frame], j))
    put_row(c.state.origin, 0, row(poses.origin[frame], 0))
