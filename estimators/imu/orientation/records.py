"""The orientation filter's state, error state and output, as record types. Units are SI."""

from typing import Any

import numpy as np

from estimators.imu.fields import MATRIX, VECTOR, Record, matrix, record, set_matrix, set_vector
from estimators.lie.vec3 import ZERO, Mat, times
from estimators.numerics.jit import lean

SENSOR = record(
    # Estimated
    orientation=MATRIX,  # R_world_sensor
    velocity=VECTOR,  # in the world
    gyr_bias=VECTOR,
    acc_bias=VECTOR,
    acc_lead=float,  # s by which the accelerometer is ahead of the gyroscope
    # From calibration
    mount=MATRIX,  # R_sensor_segment
    stood=VECTOR,  # what the accelerometer read while the person stood; zeros if unknown
    feels_motion=bool,  # false if it gives only orientations
    placed=bool,  # false if its mount is unknown, as beside markers
    # Remembered
    present=bool,
    rate=VECTOR,  # the last, without bias
    last_gyr=VECTOR,
    last_acc=VECTOR,
    field=VECTOR,  # the undisturbed magnetic field in the world; zeros until seen
    marker_error=VECTOR,  # by how much markers say that it is off, as a rotation vector in the world
    rested_s=float,
    disturbed_s=float,  # until the magnetic field is trusted again
    frozen_s=float,  # for which it has repeated one sample
    mean_square_correction=float,  # rad², of the turns by which it is corrected in a second
    # The window since the last correction
    start=MATRIX,  # the orientation at its start
    span=float,  # ∫ dt
    travel=VECTOR,  # ∫ velocity dt
    turn=VECTOR,  # ∫ rate dt
    rate_squared=float,  # ∫ |rate|² dt
    lead_jacobian=VECTOR,  # ∫ rate × specific force dt in the world, which is ∂ velocity / ∂ acc_lead
    angle_variance=float,  # the process noise that rough or missing samples add
    velocity_variance=float,
)
LINK = record(  # between two sensors
    parent=int,
    child=int,
    levers=(float, (2, 3)),  # from the parent and from the child to the joint's centre, each in its own axes
    slip=float,  # m by which those seem to change; 0 if the two share no joint
    twist_sd=float,  # rad; 0 if the joint has no neutral
    misfit=float,  # (m/s)²: the recent mean square gap between the centre's two velocities
    peak_innovation=float,  # SDs: the largest such gap since the fault monitor cleared this
)
SEGMENT = record(  # what comes out at each tick
    pose=MATRIX,  # R_world_segment
    rate=VECTOR,  # in the segment's axes, without bias
    force=VECTOR,  # specific force, likewise
    tilt_variance=float,  # infinite while the sensor is missing
    twist_variance=float,  # of its heading against the linked sensor's
)

# The error state is one of these for each sensor, followed by the levers of each link.
ERROR = record(angle=VECTOR, velocity=VECTOR, gyr_bias=VECTOR, acc_bias=VECTOR, acc_lead=float)


def _places(size_bytes: int) -> Any:
    """A NumPy integer, because numba compiles a function anew for each plain constant that it is given."""
    return np.int64(size_bytes // np.dtype(float).itemsize)


# Where each field of `ERROR` starts among a sensor's rows of the covariance.
assert ERROR.fields is not None
ANGLE = _places(ERROR.fields["angle"][1])
VELOCITY = _places(ERROR.fields["velocity"][1])
GYR_BIAS = _places(ERROR.fields["gyr_bias"][1])
ACC_BIAS = _places(ERROR.fields["acc_bias"][1])
ACC_LEAD = _places(ERROR.fields["acc_lead"][1])
HEADING = ANGLE + 2  # the angle about the vertical
PER_SENSOR = _places(ERROR.itemsize)
PER_LINK = _places(LINK["levers"].itemsize)


@lean
def segment_pose(sensor: Record) -> Mat:
    """R_world_segment"""
    return times(matrix(sensor.orientation), matrix(sensor.mount))


@lean
def open_window(sensor: Record) -> None:
    set_matrix(sensor.start, matrix(sensor.orientation))
    set_vector(sensor.travel, ZERO)
    set_vector(sensor.turn, ZERO)
    set_vector(sensor.lead_jacobian, ZERO)
    sensor.span = sensor.rate_squared = sensor.angle_variance = sensor.velocity_variance = 0.0
