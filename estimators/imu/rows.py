"""Where the front end keeps its numbers: one flat row for each sensor and each link, cheap to hand to compiled code."""

import numpy as np

from estimators.arrays import Array
from estimators.compiled import lean
from estimators.lie.small import Mat, Vec, put_vec, times, vec

GRAVITY = 9.81
UP: Vec = (0.0, 0.0, 1.0)

# Offsets are NumPy integers because numba compiles a function anew for each plain constant that it is given.
# A sensor. ORIENTATION takes its axes to the world's, and MOUNT its segment's to its own. FIELD is the undisturbed
# magnetic field in the world, and LAST the last sample. One that gives only orientations lacks FEELS_MOTION.
# RESTED, DISTURBED and FROZEN count seconds. CORRECTED is the mean square by which a second's integral is turned.
ORIENTATION, MOUNT, VELOCITY, GYR_BIAS, ACC_BIAS, FIELD, RATE, LAST = np.array([0, 9, 18, 21, 24, 27, 30, 33])
PRESENT, FEELS_MOTION, RESTED, DISTURBED, FROZEN, CORRECTED = np.array([39, 40, 41, 42, 43, 44])
# Beside markers its mount is not PLACED, and they say by how much its heading has TURNED away.
PLACED, TURNED = np.array([45, 46])
# Then the orientation at the START of a window, and its integrals of 1, velocity, rate and rate².
START, SPAN, TRAVEL, TURN, SPIN, GYR_DOUBT, ACC_DOUBT, SENSOR_ROW = np.array([47, 56, 57, 60, 63, 64, 65, 66])
# A link between two sensors. LEVERS lead from each to the joint's centre, in its own axes; SLIP is how far from
# rigid that is, and 0 if they share no joint. MISFIT is the recent mean square of the centre's two velocities' gap.
PARENT, CHILD, LEVERS, SLIP, TWIST_SD, MISFIT, LINK_ROW = np.array([0, 1, 2, 8, 9, 10, 11])
# The error state: these for each sensor, and then the levers of each link.
E_ANGLE, E_VELOCITY, E_GYR, E_ACC, ERRORS = np.array([0, 3, 6, 9, 12])
# What comes out for a segment: its orientation, and in its axes the rate and specific force without their biases.
# The tilt's variance is infinite while the sensor is missing; that of the twist is against the linked sensor.
POSE, POSE_RATE, FORCE, TILT_VARIANCE, TWIST_VARIANCE, SEGMENT_ROW = np.array([0, 9, 12, 15, 16, 17])


@lean
def rotation(row: Array, at: int) -> Mat:
    """The matrix that a row holds from `at` on."""
    return vec(row, at), vec(row, at + 3), vec(row, at + 6)


@lean
def put_rotation(row: Array, at: int, matrix: Mat) -> None:
    for k in range(3):
        put_vec(row, at + 3 * k, matrix[k])


@lean
def gain(row: Array, at: int, factor: float, v: Vec) -> None:
    """Add `factor` times v to three numbers of a row."""
    for k in range(3):
        row[at + k] += factor * v[k]


@lean
def segment_pose(sensor: Array) -> Mat:
    """The orientation of a sensor's segment in the world."""
    return times(rotation(sensor, ORIENTATION), rotation(sensor, MOUNT))


@lean
def open_window(sensor: Array) -> None:
    for k in range(SPAN, SENSOR_ROW):
        sensor[k] = 0.0
    put_rotation(sensor, START, rotation(sensor, ORIENTATION))


def matrices(rows: Array, at: int) -> Array:
    """The matrices that rows hold from `at` on, as (..., 3, 3)."""
    return rows[..., at : at + 9].reshape(*rows.shape[:-1], 3, 3)
