"""The measurement model of a point on the body, such as a marker (Joukov et al., equations 10 and 11).

    h = origin + R_world_segment offset        innovation = measured - h        R = σ² I

all in world axes and metres. For each coordinate k between the root and the segment, the Jacobian H has the column
linear_jacobian[k] + angular_jacobian[k] × x, where x is h counted from the root's origin.

So Hᵀ R⁻¹ H is the mass matrix of a body with a point mass 1 / σ² at each marker, and Hᵀ R⁻¹ innovation is the
generalised force of springs from there to the measured points. Both are gathered along the tree, as in the
composite rigid body algorithm, without ever forming H.
"""

import numpy as np

from estimators.arrays import Array
from estimators.filter.state import Chain
from estimators.lie.vec3 import (
    ZERO,
    Mat,
    Vec,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    outer,
    plus,
    put_vec,
    row,
    scale,
    sub,
    vec,
)
from estimators.numerics.jit import lean
from estimators.numerics.simd import item, put

# Sums over one segment's points, each weighted by 1 / σ². They are zero between updates.
MOMENTS = np.dtype(
    [
        ("mass", float),
        ("first_moment", float, 3),  # x
        ("inertia", float, 3),  # the inertia tensor's diagonal
        ("products", float, 3),  # and its entries xy, xz and yz
        ("force", float, 3),  # the innovation
        ("torque", float, 3),  # x × innovation
    ]
)


@lean
def add_point(moments: Array, joint: int, x: Vec, innovation: Vec, weight: float) -> None:
    """Note a point of a segment, predicted at x from the root's origin. `weight` is 1 / σ²."""
    own = moments[joint]
    xx, yy, zz = x[0] * x[0], x[1] * x[1], x[2] * x[2]
    own.mass += weight
    add_scaled(own.first_moment, 0, weight, x)
    add_scaled(own.inertia, 0, weight, (yy + zz, xx + zz, xx + yy))
    add_scaled(own.products, 0, -weight, (x[0] * x[1], x[0] * x[2], x[1] * x[2]))
    add_scaled(own.force, 0, weight, innovation)
    add_scaled(own.torque, 0, weight, cross(x, innovation))


@lean
def gather_points(c: Chain, moments: Array) -> None:
    """Add the noted points to the information matrix and vector, from the leaves to the root, and forget them."""
    model, state, work = c.model, c.state, c.work
    for joint in range(len(model.parent) - 1, -1, -1):
        own = moments[joint]
        mass = own.mass
        first_moment = vec(own.first_moment, 0)
        xx, yy, zz = vec(own.inertia, 0)
        xy, xz, yz = vec(own.products, 0)
        inertia = (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
        for k in range(model.first[joint], model.first[joint + 1]):
            angular = row(state.angular_jacobian, k)
            linear = row(state.linear_jacobian, k)
            work.information_vector[k] += dot(linear, vec(own.force, 0)) + dot(angular, vec(own.torque, 0))
            momentum = add(scale(mass, linear), cross(angular, first_moment))
            angular_momentum = add(apply(inertia, angular), cross(first_moment, linear))
            other = k
            while other >= 0:
                value = dot(row(state.linear_jacobian, other), momentum)
                value += dot(row(state.angular_jacobian, other), angular_momentum)
                value += item(work.information, other, k)
                put(work.information, other, k, value)
                put(work.information, k, other, value)
                other = model.above[other]
        if joint > 0:
            parent = moments[model.parent[joint]]
            parent.mass += mass
            add_scaled(parent.first_moment, 0, 1.0, first_moment)
            add_scaled(parent.inertia, 0, 1.0, (xx, yy, zz))
            add_scaled(parent.products, 0, 1.0, (xy, xz, yz))
            add_scaled(parent.force, 0, 1.0, vec(own.force, 0))
            add_scaled(parent.torque, 0, 1.0, vec(own.torque, 0))
        own.mass = 0.0
        for sums in own.first_moment, own.inertia, own.products, own.force, own.torque:
            put_vec(sums, 0, ZERO)


@lean
def point_covariance(c: Chain, joint: int, x: Vec) -> Mat:
    """H P Hᵀ: the covariance of a segment's point that is at x in the world, in world axes and m²."""
    model, state = c.model, c.state
    arm = sub(x, row(state.origin, 0))
    total = (ZERO, ZERO, ZERO)
    k = last = model.first[joint + 1] - 1
    while k >= 0:
        angular = linear = ZERO
        other = last
        while other >= 0:
            angular = add(angular, scale(state.cov[k, other], row(state.angular_jacobian, other)))
            linear = add(linear, scale(state.cov[k, other], row(state.linear_jacobian, other)))
            other = model.above[other]
        a = add(row(state.linear_jacobian, k), cross(row(state.angular_jacobian, k), arm))  # column k of H
        b = add(linear, cross(angular, arm))  # row k of P Hᵀ
        total = plus(total, 1.0, outer(a, b))
        k = model.above[k]
    return total


def carried(c: Chain) -> Array:
    """(joints, n): whether each coordinate moves each segment."""
    moves = np.zeros((len(c.model.parent), c.model.first[-1]), dtype=bool)
    for joint, parent in enumerate(c.model.parent):
        moves[joint] = moves[parent] if parent >= 0 else False
        moves[joint, c.model.first[joint] : c.model.first[joint + 1]] = True
    return moves


def positions(c: Chain, joints: Array, offsets: Array) -> Array:
    """(points, 3): where points of these segments are in the world."""
    return c.state.origin[joints] + (c.state.world[joints] @ offsets[..., None])[..., 0]


def point_jacobian(c: Chain, joints: Array, offsets: Array) -> Array:
    """(points, 3, n): H, the Jacobian of each point's position with respect to the pose (equation 11)."""
    arms = positions(c, joints, offsets) - c.state.origin[0]
    moves = c.state.linear_jacobian + np.cross(c.state.angular_jacobian, arms[:, None])
    return (moves * carried(c)[joints, :, None]).transpose(0, 2, 1)
