"""The orientation filter's measurement models, and its update at the end of each window.

- The two segments at a joint give its centre the same velocity. That fixes their relative tilt *and heading*.
- The body's velocity stays near zero, which fixes the common tilt: a wrong tilt would make it grow for ever.
- A joint's twist stays near neutral: a weak prior that matters only while nothing accelerates.
- A gyroscope at rest reads its bias.
- An undisturbed magnetic field keeps its direction.

Velocities over a tenth of a second hardly feel impacts or wobbling tissue, which is why this works where raw
accelerations do not.
"""

import math

from estimators.arrays import Array
from estimators.filter.imu_model import GRAVITY, UP
from estimators.imu.fields import Record, accumulate, matrix, set_matrix, set_vector, vector
from estimators.imu.orientation import tuning
from estimators.imu.orientation.process_model import propagate
from estimators.imu.orientation.records import (
    ACC_BIAS,
    ACC_LEAD,
    ANGLE,
    GYR_BIAS,
    HEADING,
    PER_LINK,
    PER_SENSOR,
    VELOCITY,
    open_window,
    segment_pose,
)
from estimators.lie import so3
from estimators.lie.vec3 import (
    IDENTITY,
    ZERO,
    Vec,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    norm,
    plus,
    row,
    scale,
    sub,
    times,
    transpose,
    unapply,
    vec,
)
from estimators.numerics.jit import lean
from estimators.numerics.simd import LANES, fma, item, load, store

# The rows of `work`, each as long as the error state: H, the correction so far, and P Hᵀ.
WORK_ROWS = 3
_JACOBIAN, _CORRECTION, _CROSS_COVARIANCE = range(WORK_ROWS)


@lean
def _update(covariance: Array, work: Array, innovation: float, variance: float) -> tuple[float, float]:
    """A scalar Kalman update with the Jacobian H in `work`, which it clears.

        y = innovation - H δ        S = max(H P Hᵀ + variance, (y / ROBUST_SDS)²)
        δ += P Hᵀ y / S             P -= P Hᵀ H P / S

    The correction δ is applied only when the window closes. Gives y, and H P Hᵀ + variance.
    """
    jacobian = work[_JACOBIAN]
    correction = work[_CORRECTION]
    cross_covariance = work[_CROSS_COVARIANCE]
    size = len(covariance)
    for k in range(size):
        cross_covariance[k] = 0.0
    for j in range(size):
        if jacobian[j] != 0.0:
            innovation -= jacobian[j] * correction[j]
            for k in range(0, size, LANES):
                total = fma(item(work, _JACOBIAN, j), load(covariance, j, k), load(work, _CROSS_COVARIANCE, k))
                store(work, _CROSS_COVARIANCE, k, total)
    for k in range(size):
        variance += jacobian[k] * cross_covariance[k]
        jacobian[k] = 0.0
    per_sd = 1 / math.sqrt(max(variance, (innovation / tuning.ROBUST_SDS) ** 2))
    for k in range(size):
        cross_covariance[k] *= per_sd
        correction[k] += cross_covariance[k] * innovation * per_sd
    for j in range(size):
        factor = -cross_covariance[j]
        for k in range(0, size, LANES):
            store(covariance, j, k, fma(factor, load(work, _CROSS_COVARIANCE, k), load(covariance, j, k)))
    return innovation, variance


@lean
def _update_one(covariance: Array, work: Array, place: int, innovation: float, variance: float) -> None:
    """Measure one element of the error state directly."""
    work[_JACOBIAN, place] = 1.0
    _update(covariance, work, innovation, variance)


@lean
def velocity_gap(sensors: Array, link: Record, lever_at: int, axis: int, jacobian: Array) -> float:
    """The velocity of a joint's centre by the parent minus that by the child, along a world axis. Adds the Jacobian.

    Each is a mean over the window: (∫ v dt + (R_end - R_start) lever) / span.
    """
    ends = (link.parent, link.child)
    signs = (1.0, -1.0)
    gap = 0.0
    centre = ZERO
    for end in range(2):
        sensor = sensors[ends[end]]
        at = PER_SENSOR * ends[end]
        span = sensor.span
        along = scale(signs[end], IDENTITY[axis])
        last = matrix(sensor.orientation)
        turned = plus(last, -1.0, matrix(sensor.start))
        velocity = scale(1 / span, add(vector(sensor.travel), apply(turned, row(link.levers, end))))
        add_scaled(jacobian, at + VELOCITY, 1.0, along)
        add_scaled(jacobian, at + ACC_BIAS, span / 2, unapply(last, along))
        add_scaled(jacobian, lever_at + 3 * end, 1 / span, unapply(turned, along))
        jacobian[at + ACC_LEAD] -= dot(along, vector(sensor.lead_jacobian)) / 2
        gap += dot(along, velocity)
        centre = add(centre, scale(0.5, sub(velocity, scale(GRAVITY * span / 2, UP))))
    # One velocity serves both ends, so that turning the whole body changes nothing, whatever the noise.
    for end in range(2):
        add_scaled(jacobian, PER_SENSOR * ends[end] + ANGLE, signs[end], cross(centre, IDENTITY[axis]))
    return gap


@lean
def _joined(sensors: Array, link: Record) -> bool:
    """Whether a link's two accelerometers share a joint, and have both felt the whole window."""
    parent, child = sensors[link.parent], sensors[link.child]
    return parent.feels_motion and child.feels_motion and link.slip > 0 and parent.span == child.span > 0


@lean
def _measure_joint_velocity(sensors: Array, link: Record, lever_at: int, covariance: Array, work: Array) -> None:
    """The velocity gap is zero, but for the joint's slip, which is learnt from the innovations."""
    parent, child = sensors[link.parent], sensors[link.child]
    for k in range(lever_at, lever_at + PER_LINK):
        covariance[k, k] += tuning.LEVER_WALK**2 * child.span
    slipping = link.slip**2 * (parent.rate_squared + child.rate_squared) / child.span
    variance = tuning.JOINT_SD**2 + slipping
    misfit = 0.0
    normalised = 0.0
    for axis in range(3):
        gap = velocity_gap(sensors, link, lever_at, axis, work[_JACOBIAN])
        innovation, expected = _update(covariance, work, -gap, variance)
        misfit += innovation**2
        normalised += innovation**2 / expected
    link.peak_innovation = max(link.peak_innovation, math.sqrt(normalised))
    link.misfit += tuning.JOINT_GAIN * (misfit - link.misfit)
    surprise = min(tuning.REPETITION * misfit / (3 * variance), tuning.LARGEST_SURPRISE) - 1
    least, most = tuning.SLIP_RANGE
    link.slip = min(max(link.slip * (1 + tuning.JOINT_GAIN * surprise * slipping / variance), least), most)


@lean
def _measure_twist(sensors: Array, link: Record, covariance: Array, work: Array) -> None:
    """The two segments' flexion axes have the same bearing, as far as they are level enough to have one."""
    parent, child = sensors[link.parent], sensors[link.child]
    span = min(parent.span, child.span)
    a, b = transpose(segment_pose(parent))[1], transpose(segment_pose(child))[1]
    level = (1 - a[2] ** 2) * (1 - b[2] ** 2)
    # A joint that turns freely has a neutral only while both segments hang.
    hanging = min(segment_pose(parent)[2][2], segment_pose(child)[2][2]) > tuning.HANGING
    if span > 0 and level > tuning.LEVEL_AXES and link.twist_sd > 0 and (hanging or link.twist_sd < tuning.FREE_TWIST):
        work[_JACOBIAN, PER_SENSOR * link.child + HEADING] = 1.0
        work[_JACOBIAN, PER_SENSOR * link.parent + HEADING] = -1.0
        twist = math.atan2(cross(a, b)[2], a[0] * b[0] + a[1] * b[1])
        _update(covariance, work, -twist, (link.twist_sd**2 + twist**2) / (level**2 * span))


@lean
def _measure_heading(sensor: Record, sample: Record, covariance: Array, work: Array) -> None:
    """Hold the first sensor's heading to the magnetic field while its strength, dip and bearing are plausible."""
    if covariance[HEADING, HEADING] > tuning.HEADING_SD**2:  # an innovation of nothing, which only shrinks P
        variance = tuning.HEADING_CAP_FACTOR * tuning.HEADING_SD**2
        _update_one(covariance, work, HEADING, work[_CORRECTION, HEADING], variance)
    if math.isnan(sample.mag[0]):
        return
    field = apply(matrix(sensor.orientation), vector(sample.mag))
    known = vector(sensor.field)
    if norm(known) == 0.0:
        if covariance[ANGLE, ANGLE] + covariance[ANGLE + 1, ANGLE + 1] < tuning.FIELD_TILT_SD**2:
            set_vector(sensor.field, field)
        return
    level = math.hypot(known[0], known[1])
    turn = math.atan2(cross(field, known)[2], field[0] * known[0] + field[1] * known[1])
    change = math.hypot(math.hypot(field[0], field[1]) - level, field[2] - known[2]) / norm(known)
    gate = tuning.FIELD_TURN**2 + tuning.GATE_SDS**2 * covariance[HEADING, HEADING]
    disturbed = change > tuning.FIELD_CHANGE or turn**2 > gate or level == 0.0
    sensor.disturbed_s = tuning.DISTURBED_S if disturbed else max(sensor.disturbed_s - sensor.span, 0.0)
    if sensor.disturbed_s == 0.0:
        _update_one(covariance, work, HEADING, turn, (tuning.FIELD_NOISE * norm(known) / level) ** 2 / sensor.span)


@lean
def _measure_sensor(sensor: Record, at: int, joined: bool, covariance: Array, work: Array) -> None:
    """What markers say of its orientation, its velocity unless a joint gives that, and its bias if it is at rest."""
    gate = tuning.REST_RATE**2 + tuning.GATE_SDS**2 * covariance[at + GYR_BIAS, at + GYR_BIAS]
    sensor.rested_s = sensor.rested_s + sensor.span if sensor.rate_squared < gate * sensor.span else 0.0
    speed_sd = tuning.SPEED_SD if sensor.placed else tuning.UNPLACED_SPEED_SD
    if not sensor.feels_motion:
        speed_sd = tuning.PINNED_SPEED_SD
    for k in range(3):
        if sensor.marker_error[k] != 0.0:
            angle = at + ANGLE + k
            variance = tuning.MARKER_SD[k] ** 2 + tuning.STALE_FACTOR * covariance[angle, angle]
            _update_one(covariance, work, angle, sensor.marker_error[k], variance)
            sensor.marker_error[k] = 0.0
        if not joined:
            _update_one(covariance, work, at + VELOCITY + k, -sensor.velocity[k], speed_sd**2)
        if sensor.rested_s > tuning.REST_S:
            _update_one(covariance, work, at + GYR_BIAS + k, sensor.turn[k] / sensor.span, tuning.REST_RATE**2)


@lean
def _correct_mount(sensor: Record, acc_bias_change: Vec) -> None:
    """Learning the accelerometer's bias also changes which way was up while standing, and so the mount."""
    if norm(vector(sensor.stood)) > 0:
        up = sub(vector(sensor.stood), vector(sensor.acc_bias))
        turn = so3.exp(scale(1 / dot(up, up), cross(acc_bias_change, up)))
        set_matrix(sensor.mount, so3.tidy(times(turn, matrix(sensor.mount))))


@lean
def _apply_correction(sensor: Record, correction: Array, at: int) -> None:
    angle = vec(correction, at + ANGLE)
    turn = so3.exp(angle)
    excess = dot(angle, angle) - sensor.span * sensor.mean_square_correction
    sensor.mean_square_correction += excess / tuning.CORRECTION_MEMORY_S
    set_matrix(sensor.orientation, so3.tidy(times(turn, matrix(sensor.orientation))))
    set_vector(sensor.velocity, add(apply(turn, vector(sensor.velocity)), vec(correction, at + VELOCITY)))
    _correct_mount(sensor, vec(correction, at + ACC_BIAS))
    accumulate(sensor.gyr_bias, 1.0, vec(correction, at + GYR_BIAS))
    accumulate(sensor.acc_bias, 1.0, vec(correction, at + ACC_BIAS))
    sensor.acc_lead += correction[at + ACC_LEAD]


@lean
def correct(tick: Array, sensors: Array, links: Array, covariance: Array, work: Array) -> None:
    """Close the window at this tick. The Jacobian and the correction in `work` are zero before and after."""
    levers_at = PER_SENSOR * len(sensors)
    for index in range(len(sensors)):
        if sensors[index].span > 0:
            propagate(sensors[index], covariance, PER_SENSOR * index)
    for index in range(len(links)):
        if _joined(sensors, links[index]):
            _measure_joint_velocity(sensors, links[index], levers_at + PER_LINK * index, covariance, work)
        _measure_twist(sensors, links[index], covariance, work)
    for index in range(len(sensors)):
        if sensors[index].span > 0:
            joined = 0 < index <= len(links) and _joined(sensors, links[index - 1])
            _measure_sensor(sensors[index], PER_SENSOR * index, joined, covariance, work)
    if sensors[0].span > 0:
        _measure_heading(sensors[0], tick[0], covariance, work)
    correction = work[_CORRECTION]
    for index in range(len(sensors)):
        _apply_correction(sensors[index], correction, PER_SENSOR * index)
        open_window(sensors[index])
    for index in range(len(links)):
        for end in range(2):
            for k in range(3):
                links[index].levers[end, k] += correction[levers_at + PER_LINK * index + 3 * end + k]
    for k in range(len(correction)):
        correction[k] = 0.0
