"""Three-vectors and 3 x 3 matrices as tuples, which compiled code keeps in registers. Matrices are three rows."""

import math
from typing import TypeAlias

from estimators.arrays import Array
from estimators.numerics.jit import lean

Vec: TypeAlias = tuple[float, float, float]
Mat: TypeAlias = tuple[Vec, Vec, Vec]

ZERO: Vec = (0.0, 0.0, 0.0)
IDENTITY: Mat = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@lean
def vec(a: Array, at: int) -> Vec:
    """Three numbers of a flat array."""
    return a[at], a[at + 1], a[at + 2]


@lean
def row(a: Array, i: int) -> Vec:
    """A row of an (n, 3) array."""
    return a[i, 0], a[i, 1], a[i, 2]


@lean
def mat(a: Array, i: int) -> Mat:
    """A matrix of an (n, 3, 3) array."""
    return (
        (a[i, 0, 0], a[i, 0, 1], a[i, 0, 2]),
        (a[i, 1, 0], a[i, 1, 1], a[i, 1, 2]),
        (a[i, 2, 0], a[i, 2, 1], a[i, 2, 2]),
    )


@lean
def put_vec(a: Array, at: int, v: Vec) -> None:
    a[at], a[at + 1], a[at + 2] = v


@lean
def put_row(a: Array, i: int, v: Vec) -> None:
    a[i, 0], a[i, 1], a[i, 2] = v


@lean
def put_mat(a: Array, i: int, m: Mat) -> None:
    a[i, 0, 0], a[i, 0, 1], a[i, 0, 2] = m[0]
    a[i, 1, 0], a[i, 1, 1], a[i, 1, 2] = m[1]
    a[i, 2, 0], a[i, 2, 1], a[i, 2, 2] = m[2]


@lean
def add_scaled(a: Array, at: int, factor: float, v: Vec) -> None:
    """a[at : at + 3] += factor v"""
    a[at] += factor * v[0]
    a[at + 1] += factor * v[1]
    a[at + 2] += factor * v[2]


@lean
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@lean
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@lean
def scale(s: float, a: Vec) -> Vec:
    return s * a[0], s * a[1], s * a[2]


@lean
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lean
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@lean
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@lean
def outer(a: Vec, b: Vec) -> Mat:
    """a bᵀ"""
    return scale(a[0], b), scale(a[1], b), scale(a[2], b)


@lean
def apply(m: Mat, v: Vec) -> Vec:
    """m v"""
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@lean
def unapply(m: Mat, v: Vec) -> Vec:
    """mᵀ v"""
    return add(add(scale(v[0], m[0]), scale(v[1], m[1])), scale(v[2], m[2]))


@lean
def times(a: Mat, b: Mat) -> Mat:
    """a b"""
    return unapply(b, a[0]), unapply(b, a[1]), unapply(b, a[2])


@lean
def transpose(m: Mat) -> Mat:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@lean
def plus(a: Mat, s: float, b: Mat) -> Mat:
    """a + s b"""
    return add(a[0], scale(s, b[0])), add(a[1], scale(s, b[1])), add(a[2], scale(s, b[2]))


@lean
def hat(v: Vec) -> Mat:
    """The matrix of the cross product with v."""
    return (0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)
