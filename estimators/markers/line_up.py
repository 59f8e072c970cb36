"""A first guess at a pose: from the root outwards, each joint is turned so that its markers line up."""

import math

import numpy as np

from estimators.arrays import Array
from estimators.filter.kinematics import forward, place
from estimators.filter.state import Chain
from estimators.lie import so3
from estimators.lie.vec3 import (
    ZERO,
    Mat,
    add,
    apply,
    dot,
    mat,
    outer,
    plus,
    put_mat,
    put_row,
    row,
    scale,
    sub,
    times,
    transpose,
)
from estimators.numerics.jit import kernel

_FURTHER_OUT = 0.03  # a marker's weight in lining up a joint, for each joint between them, whose angle is not yet known
_STAY = 1e-6  # m²: keeps a joint as it is about an axis that no marker shows
_MOST_SWEEPS = 12  # Jacobi's method takes about five
_NEGLIGIBLE = 1e-16  # of the diagonal: an element below the rounding error


@kernel
def line_up(c: Chain, joints: Array, offsets: Array, xyz: Array) -> None:
    """Turn each joint so that its own markers fit; those further out break ties. `xyz` is NaN where hidden."""
    model, state = c.model, c.state
    for j in range(len(model.parent)):
        put_mat(state.local, j, mat(model.rest, j))
    forward(c)
    weights = np.empty(len(joints))
    for j in range(len(model.parent)):
        total = _weigh(c, j, joints, xyz, weights)
        if total == 0:
            continue
        dof = model.first[j + 1] - model.first[j]
        centre = target = row(state.origin, j)
        if dof == 6:
            centre = target = ZERO
            for i in range(len(joints)):
                if weights[i]:
                    centre = add(centre, scale(weights[i] / total, place(c, joints[i], row(offsets, i))))
                    target = add(target, scale(weights[i] / total, row(xyz, i)))
        match = ((_STAY, 0.0, 0.0), (0.0, _STAY, 0.0), (0.0, 0.0, _STAY))
        for i in range(len(joints)):
            if weights[i]:
                seen = sub(row(xyz, i), target)
                arm = sub(place(c, joints[i], row(offsets, i)), centre)
                match = plus(match, weights[i], outer(seen, arm))
        if dof == 1:
            axis = row(state.angular_jacobian, model.first[j])
            twist = (match[2][1] - match[1][2], match[0][2] - match[2][0], match[1][0] - match[0][1])
            across = match[0][0] + match[1][1] + match[2][2] - dot(axis, apply(match, axis))
            turn = so3.exp(scale(math.atan2(dot(axis, twist), across), axis))
        else:
            turn = _nearest_rotation(match)
        world = mat(state.world, j)
        put_mat(state.local, j, times(times(mat(state.local, j), transpose(world)), times(turn, world)))
        if dof == 6:
            put_row(state.origin, 0, add(target, apply(turn, sub(row(state.origin, 0), centre))))
        forward(c)


@kernel
def _weigh(c: Chain, joint: int, joints: Array, xyz: Array, weights: Array) -> float:
    """Fill in each marker's weight for a joint, and give their sum. It is 0 unless seen, and moved by the joint."""
    total = 0.0
    for i in range(len(joints)):
        weight = 1.0
        at = joints[i]
        while at > joint:  # parents come first
            if dot(row(c.model.offset, at), row(c.model.offset, at)) > 0:
                weight *= _FURTHER_OUT
            at = c.model.parent[at]
        weights[i] = weight if at == joint and dot(row(xyz, i), row(xyz, i)) < math.inf else 0.0
        total += weights[i]
    return total


@kernel
def _nearest_rotation(m: Mat) -> Mat:
    """The R with the largest trace of Rᵀ m. That trace is qᵀ K q, so its quaternion is K's leading eigenvector."""
    k = np.empty((4, 4))
    trace = m[0][0] + m[1][1] + m[2][2]
    k[0, 0] = trace
    for i in range(3):
        k[0, i + 1] = k[i + 1, 0] = m[(i + 2) % 3][(i + 1) % 3] - m[(i + 1) % 3][(i + 2) % 3]
        for j in range(3):
            k[i + 1, j + 1] = m[i][j] + m[j][i] - (trace if i == j else 0.0)
    vectors = _diagonalise(k)
    best = 0
    for i in range(1, 4):
        if k[i, i] > k[best, best]:
            best = i
    return so3.from_quaternion(vectors[0, best], vectors[1, best], vectors[2, best], vectors[3, best])


@kernel
def _diagonalise(k: Array) -> Array:
    """Jacobi's method: leaves a symmetric matrix's eigenvalues on its diagonal, and gives the vectors as columns."""
    size = len(k)
    vectors = np.empty((size, size))
    for p in range(size):
        for q in range(size):
            vectors[p, q] = 1.0 if p == q else 0.0
    for _ in range(_MOST_SWEEPS):
        for p in range(size):
            for q in range(p + 1, size):
                if abs(k[p, q]) > _NEGLIGIBLE * (abs(k[p, p]) + abs(k[q, q])):
                    cotangent = (k[q, q] - k[p, p]) / (2 * k[p, q])  # of twice the angle
                    tangent = math.copysign(1.0, cotangent) / (abs(cotangent) + math.sqrt(1 + cotangent * cotangent))
                    cos = 1 / math.sqrt(1 + tangent * tangent)
                    sin = tangent * cos
                    for i in range(size):
                        k[i, p], k[i, q] = cos * k[i, p] - sin * k[i, q], sin * k[i, p] + cos * k[i, q]
                        a, b = vectors[i, p], vectors[i, q]
                        vectors[i, p], vectors[i, q] = cos * a - sin * b, sin * a + cos * b
                    for i in range(size):
                        k[p, i], k[q, i] = cos * k[p, i] - sin * k[q, i], sin * k[p, i] + cos * k[q, i]
                    k[p, q] = k[q, p] = 0.0
    return vectors
