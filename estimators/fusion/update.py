"""One marker frame's IMU measurements, as a single compiled call just after the markers' update.

The orientation filter follows each sensor on its own, so its `SEGMENT` poses are R_own_sensor, in a world of the
sensor's own. `alignment` gives the turn about the vertical into the markers' world, and the mount R_sensor_segment:

    R_world_segment = Rz(heading) R_own_sensor mount        rate in the segment's axes = mountᵀ rate

Both go to the measurement models of `filter.imu_model`.
"""

import math

from estimators.arrays import Array
from estimators.filter import update
from estimators.filter.imu_model import UP, add_gyroscope, add_weighted_orientation
from estimators.filter.state import Chain
from estimators.fusion import tuning
from estimators.fusion.alignment import CONSTANT, FEATURES, NEIGHBOURS_UP, OWN_UP, RATE
from estimators.imu.fields import MATRIX, VECTOR, Record, accumulate, matrix, record, set_matrix, vector
from estimators.lie import so3
from estimators.lie.vec3 import (
    IDENTITY,
    ZERO,
    Mat,
    add,
    cross,
    dot,
    mat,
    norm,
    outer,
    plus,
    put_vec,
    row,
    scale,
    sub,
    times,
    transpose,
    unapply,
)
from estimators.numerics.dense import copy, invert
from estimators.numerics.jit import lean

SENSOR = record(
    joint=int,  # of its segment; -1 if the skeleton has none
    neighbours=(int, 2),  # other sensors; itself for want of one
    seen=bool,  # whether the markers show the segment in this frame
    used=bool,  # whether the sensor was a measurement in this frame
    residual=float,  # rad²: its recent mean square disagreement with the markers
    error_integral=VECTOR,  # rad s: of that disagreement, in its own world
    marker_covariance=MATRIX,  # the markers' usual one for the segment, in its axes
    marker_pose=MATRIX,  # the last R_world_segment that they gave,
    marker_t=float,  # and when
    marker_speed=float,  # rad/s at which they have it tilt; NaN if unknown
)

_TINY = 1e-9  # keeps a divisor off zero


@lean
def _inverse(m: Mat) -> Mat:
    """Of a symmetric matrix."""
    adjugate = cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])
    return plus((ZERO, ZERO, ZERO), 1 / dot(m[0], adjugate[0]), adjugate)


@lean
def _by_markers(c: Chain, joint: int, covariance: Array) -> tuple[Mat, Mat]:
    """A segment's pose by this frame's markers alone, and its covariance in the segment's axes.

    The filter's own correction is taken back, and the markers' least-squares step put in its place.
    """
    axes = c.state.angular_jacobian
    world = mat(c.state.world, joint)
    turn = ZERO
    spread = (ZERO, ZERO, ZERO)
    k = last = c.model.first[joint + 1] - 1
    while k >= 0:
        step = -c.work.step[k]
        for other in range(c.model.first[-1]):
            step += covariance[k, other] * c.work.information_vector[other]
        turn = add(turn, scale(step, row(axes, k)))
        along = ZERO
        other = last
        while other >= 0:
            along = add(along, scale(covariance[k, other], row(axes, other)))
            other = c.model.above[other]
        spread = plus(spread, 1.0, outer(unapply(world, row(axes, k)), unapply(world, along)))
        k = c.model.above[k]
    return times(so3.exp(turn), world), spread


@lean
def _read_markers(c: Chain, sensors: Array, t: float, dt: float) -> None:
    """Note what the markers say of each sensor's segment, from the information that they have just added."""
    m = c.state.rates.shape[1]
    covariance = c.work.scratch[:m, :m]
    copy(covariance, c.work.information[:m, :m])
    for k in range(m):
        covariance[k, k] += tuning.POSE_PRIOR
    solved = invert(covariance, c.work.factors)
    for index in range(len(sensors)):
        sensor = sensors[index]
        sensor.seen = False
        sensor.marker_speed = math.nan
        if sensor.joint < 0 or not solved:
            continue
        pose, spread = _by_markers(c, sensor.joint, covariance)
        if spread[0][0] + spread[1][1] + spread[2][2] < tuning.SEEN_SD**2:
            usual = matrix(sensor.marker_covariance)  # a mean over the last second
            set_matrix(sensor.marker_covariance, plus(usual, dt if usual[0][0] else 1.0, plus(spread, -1.0, usual)))
            since = t - sensor.marker_t
            if 0 < since < tuning.LONGEST_SPEED_STEP_S:  # of the long axis only, since markers hardly show its twist
                sensor.marker_speed = norm(cross(transpose(pose)[2], transpose(matrix(sensor.marker_pose))[2])) / since
            set_matrix(sensor.marker_pose, pose)
            sensor.marker_t = t
            sensor.seen = True


@lean
def _learn(sums: Record, features: Array, orientation: Mat, pose: Mat, weight: float) -> None:
    """Add a frame to a sensor's sums. See `alignment` for a and b."""
    a = so3.quaternion(times(transpose(orientation), pose))
    w, x, y, z = a
    up = orientation[2]
    across = sub(cross((x, y, z), up), scale(w, up))
    b = (dot(up, (x, y, z)), across[0], across[1], across[2])
    agreement = 0.0  # q and -q are one rotation, so take the sign of those before
    for k in range(4):
        agreement += a[k] * sums.a[CONSTANT, k] + b[k] * sums.b[CONSTANT, k]
    signed = weight if agreement >= 0 else -weight
    kept = 1 - weight / tuning.MEMORY_S
    for i in range(FEATURES):
        for k in range(FEATURES):
            sums.features[i, k] = kept * sums.features[i, k] + weight * features[i] * features[k]
        for k in range(4):
            sums.a[i, k] = kept * sums.a[i, k] + signed * features[i] * a[k]
            sums.b[i, k] = kept * sums.b[i, k] + signed * features[i] * b[k]


@lean
def _mount(model: Record, features: Array) -> Mat:
    w = x = y = z = 0.0
    for i in range(FEATURES):
        w += features[i] * model.coefficients[i, 0]
        x += features[i] * model.coefficients[i, 1]
        y += features[i] * model.coefficients[i, 2]
        z += features[i] * model.coefficients[i, 3]
    return so3.from_quaternion(w, x, y, z)


@lean
def _write_features(sensor: Record, segment: Record, segments: Array, sums: Record, features: Array) -> None:
    """If a neighbour does not know its tilt, the neighbours' means stand in."""
    features[CONSTANT] = 1.0
    put_vec(features, OWN_UP, matrix(segment.pose)[2])
    put_vec(features, RATE, scale(tuning.RATE_FEATURE_S, vector(segment.rate)))
    settled = True
    for k in range(2):
        neighbour = segments[sensor.neighbours[k]]
        settled &= neighbour.tilt_variance < tuning.SETTLED_SD**2
        put_vec(features, NEIGHBOURS_UP + 3 * k, matrix(neighbour.pose)[2])
    if not settled:
        for k in range(NEIGHBOURS_UP, RATE):
            features[k] = sums.features[CONSTANT, k] / (sums.features[CONSTANT, CONSTANT] + _TINY)


@lean
def _measurement_noise(sensor: Record, model: Record, orientation: Mat, mount: Mat) -> Mat:
    """The covariance of an aligned orientation, in the segment's axes."""
    # An error of the heading tips the segment sideways as it leaves its mean tilt, and to second order any way.
    tipped = unapply(mount, sub(orientation[2], vector(model.mean_up)))
    variance = model.heading_variance
    noise = plus(outer(scale(variance, tipped), tipped), 1 / tuning.TRUST, matrix(sensor.marker_covariance))
    return plus(noise, tuning.FINEST_SD**2 + variance**2 * dot(tipped, tipped), IDENTITY)


@lean
def _compare(sensor: Record, pose: Mat, heading: Mat, noise: Mat, dt: float) -> float:
    """Note an aligned orientation's disagreement with the markers, and give its square in rad²."""
    error = so3.log(times(matrix(sensor.marker_pose), transpose(pose)))
    own = unapply(pose, error)
    square = 0.0
    for k in range(3):  # about each of the segment's axes, it counts as far as both are sure of that axis
        square += own[k] ** 2 / (1 + (sensor.marker_covariance[k, k] + noise[k][k]) / tuning.SURE_SD**2) ** 2
    sensor.residual += dt / tuning.RESIDUAL_MEMORY_S * (square - sensor.residual)
    accumulate(sensor.error_integral, dt / (1 + (square / tuning.LARGE_ERROR**2) ** 2), unapply(heading, error))
    return square


@lean
def correct(
    c: Chain,
    sensors: Array,
    segments: Array,
    ahead: float,
    t: float,
    dt: float,
    sums: Array,
    models: Array,
    work: tuple[Array, Array],
) -> None:
    """Learn from and add each sensor's `SEGMENT`, which is `ahead` seconds later than the frame at time t."""
    features, jacobian = work
    _read_markers(c, sensors, t, dt)
    update.clear(c, update.RATES)
    for index in range(len(sensors)):
        sensor, model, segment = sensors[index], models[index], segments[index]
        sensor.used = False
        if sensor.joint < 0 or not segment.tilt_variance < tuning.SETTLED_SD**2:
            continue
        _write_features(sensor, segment, segments, sums[index], features)
        rate = vector(segment.rate)
        orientation = times(matrix(segment.pose), so3.exp(scale(-ahead, rate)))
        if sensor.seen:
            weight = dt * (tuning.STILL_WEIGHT + min(norm(rate) / tuning.MOVING_RATE, 1.0))
            _learn(sums[index], features, orientation, matrix(sensor.marker_pose), weight)
        if not model.known:
            continue
        mount = _mount(model, features)
        heading = so3.exp(scale(model.heading, UP))
        pose = times(heading, times(orientation, mount))
        noise = _measurement_noise(sensor, model, orientation, mount)
        if sensor.seen:
            square = _compare(sensor, pose, heading, noise, dt)
            if square > tuning.GATE**2:
                continue
            noise = plus(noise, (square / tuning.LARGE_ERROR**2) ** 3, noise)
        add_weighted_orientation(c, sensor.joint, pose, times(pose, times(_inverse(noise), transpose(pose))))
        rate_sd = tuning.RATE_SD + norm(rate) * math.sqrt(model.heading_variance)
        add_gyroscope(c, sensor.joint, unapply(mount, rate), rate_sd, jacobian)
        sensor.used = True
    update.correct(c, update.RATES)
