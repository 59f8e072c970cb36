"""Cardan angles in the one sequence that is used here: R = Ry Rx Rz, in radians and in that order.

For a joint, R is the distal segment in the proximal one, and `body.channels.signs` turns the three angles into flexion,
adduction and rotation. The angle about X lies within ±90°, where the other two are undefined (gimbal lock).
Plain NumPy, so the statistics need no compiler. Kernels use `so3.to_cardan` and `so3.from_cardan`.
"""

from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.lie import quaternions

ABOUT_Y, ABOUT_X, ABOUT_Z = range(3)


def sides(rows: Any, which: int) -> tuple[Any, Any]:
    """The arguments of the arctangent that is one angle. The matrix has `rows[i][j]`: numbers, or arrays of one shape.

    `so3.cardan_angle` compiles this function.
    """
    if which == ABOUT_Y:
        return rows[0][2], rows[2][2]
    if which == ABOUT_X:
        return -rows[1][2], np.sqrt(rows[0][2] * rows[0][2] + rows[2][2] * rows[2][2])
    return rows[1][0], rows[1][1]


def from_matrix(matrices: Array) -> Array:
    """(..., 3) angles of (..., 3, 3) rotation matrices."""
    return _angles(np.moveaxis(matrices, (-2, -1), (0, 1)))


def from_quaternion(q: Array) -> Array:
    """(..., 3) angles of (..., 4) quaternions, wxyz."""
    return _angles(quaternions.matrix_rows(*np.moveaxis(q, -1, 0)))


def to_quaternion(angles: Array) -> Array:
    """(..., 4) quaternions, wxyz, of (..., 3) angles."""
    y, x, z = np.moveaxis(angles, -1, 0)[..., None]
    x_axis, y_axis, z_axis = np.eye(3)
    first_two = quaternions.multiply(quaternions.exp(y * y_axis), quaternions.exp(x * x_axis))
    return quaternions.multiply(first_two, quaternions.exp(z * z_axis))


def _angles(rows: Any) -> Array:
    return np.stack([np.arctan2(*sides(rows, which)) for which in (ABOUT_Y, ABOUT_X, ABOUT_Z)], axis=-1)
