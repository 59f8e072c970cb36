"""One tick of the orientation filter's segments through the chain filter, and out as a state."""

import math

from estimators.arrays import Array
from estimators.filter import process_model, update
from estimators.filter.imu_model import UP, add_accelerometer, add_gyroscope, add_orientation, free_root
from estimators.filter.joint_angles import DISTAL, PLANE, PROXIMAL, Readout, read
from estimators.filter.kinematics import forward
from estimators.filter.state import Chain
from estimators.imu.fields import MATRIX, VECTOR, Record, matrix, record, set_matrix, vector
from estimators.imu.sync.samples import RESTART_S
from estimators.lie import so3
from estimators.lie.vec3 import ZERO, Mat, cross, dot, mat, put_mat, scale, times, transpose, unapply
from estimators.numerics.jit import lean

JOINT = record(
    sensor=int,  # that of its segment; -1 for none
    is_knee=bool,  # whether it is kept within a knee's range
    posture_sd=float,  # rad: what an unusual standing posture adds to its flexion's zero
    roll=float,  # rad about its long axis: by which a thigh is turned beyond its sensor in walking
    place=VECTOR,  # m: the sensor on the segment, for the rigid model
    target=MATRIX,  # the R_world_segment to follow
)
MEMORY = record(  # what a step hands to the next
    t=float,
    heading=float,  # rad: the direction of travel
    rigid=bool,  # whether accelerometers are used raw
    zero_sd=float,  # rad: by which the calibration's zero may be off
)

_POSE_SD = 0.001  # rad: the orientation filter is followed closely, and its own variance is added to the SDs
_RATE_SD = 0.1  # rad/s: loose enough for the pose to rule where the two disagree
_GUESS_SD = 0.03  # rad: a segment without a sensor is held upright, but more weakly than any sensor holds its own
_GUESSED_RATE_SD = 0.5  # rad/s: likewise, still
_RESTART_VARIANCE = (0.01, 25.0, 1e4)  # SDs of 0.1 rad, 5 rad/s and 100 rad/s²: a known pose, in any phase of gait

# The rigid model
_RIGID_RATE_SD = 0.03  # rad/s: here the gyroscopes carry the pose
_RIGID_FORCE_SD = 2.0  # m/s²: impacts and soft tissue, far above the sensor's noise
_RIGID_HEADING_SD = 0.3  # rad √s: a weak hold on the root's heading
_ROOT_FORCE_SD = 5.0  # m/s²: covers the pelvis's acceleration in walking
_SHORTEST_STEP_S = 1e-6  # keeps that hold finite at a restart

# Added to the published SDs
_TISSUE_SD = (math.radians(2.5), math.radians(2.5), math.radians(8.0))  # typical of flexion, adduction and rotation
_MISSING_SD = math.radians(30)  # of a segment whose sensor is silent: about a limb's swing

# Both assume healthy adult gait.
_HEADING_MEMORY_S = 2.0  # about two strides, over which the pelvis's rotation averages out
_PELVIS_SWING = math.radians(20)  # more than a pelvis rotates in a stride, so the person is turning

# A healthy adult knee's range
_KNEE_SIDEWAYS = math.radians(12)
_KNEE_TWIST = math.radians(10)  # either way when straight, and twice this when bent to a right angle


@lean
def _softly_within(angle: float, limit: float) -> float:
    """Never beyond the limit, and almost unchanged up to half of it."""
    return angle / math.sqrt(math.sqrt(1 + (angle / limit) ** 4))


@lean
def _within_range(knee: Mat, roll: float) -> Mat:
    """A knee without the turns that it cannot make, which are a sensor rolling with the muscle under it."""
    flexion, sideways, twist = so3.to_cardan(knee)
    play = _KNEE_TWIST * (1 + math.sin(min(abs(flexion), math.pi / 2)))
    return so3.from_cardan(flexion, _softly_within(sideways, _KNEE_SIDEWAYS), _softly_within(twist - roll, play))


@lean
def _present(joint: Record, segments: Array) -> bool:
    return joint.sensor >= 0 and segments[joint.sensor].tilt_variance < math.inf


@lean
def _find_targets(c: Chain, joints: Array, segments: Array) -> None:
    """What each segment is to follow. One without a sensor stands upright, and faces as the others do."""
    x = y = 0.0
    for j in range(len(joints)):
        if _present(joints[j], segments):
            pose = matrix(segments[joints[j].sensor].pose)
            above = joints[c.model.parent[j]]
            if j > 0 and _present(above, segments) and (joints[j].is_knee or above.is_knee):
                turn = times(transpose(matrix(segments[above.sensor].pose)), pose)  # the ankle keeps its angles
                pose = times(matrix(above.target), _within_range(turn, above.roll) if joints[j].is_knee else turn)
            elif joints[j].roll:
                pose = times(pose, so3.exp(scale(joints[j].roll, UP)))
            set_matrix(joints[j].target, pose)
            x += pose[1][1]
            y -= pose[0][1]
    for j in range(len(joints)):
        if not _present(joints[j], segments):
            set_matrix(joints[j].target, so3.exp(scale(math.atan2(y, x), UP)))


@lean
def _restart(c: Chain, joints: Array) -> None:
    m = c.state.rates.shape[1]
    for j in range(len(joints)):
        pose = matrix(joints[j].target)
        put_mat(c.state.local, j, times(transpose(matrix(joints[c.model.parent[j]].target)), pose) if j else pose)
    for i in range(3 * m):
        for k in range(3 * m):
            c.state.cov[i, k] = 0.0
        c.state.cov[i, i] = _RESTART_VARIANCE[i // m]
    for k in range(m):
        c.state.rates[0, k] = c.state.rates[1, k] = 0.0
    forward(c)


@lean
def _measure(c: Chain, joints: Array, segments: Array, rigid: bool, dt: float, work: Array) -> None:
    jacobian = work[: len(c.state.cov)]
    shared = work[len(c.state.cov) :]
    for j in range(len(joints)):
        pose = matrix(joints[j].target)
        if not _present(joints[j], segments):
            add_orientation(c, j, pose, _GUESS_SD)
            add_gyroscope(c, j, ZERO, _GUESSED_RATE_SD, jacobian)
            continue
        segment = segments[joints[j].sensor]
        rate = vector(segment.rate)
        if joints[j].roll:
            rate = unapply(so3.exp(scale(joints[j].roll, UP)), rate)
        add_gyroscope(c, j, rate, _RIGID_RATE_SD if rigid else _RATE_SD, jacobian)
        if not rigid:
            add_orientation(c, j, pose, _POSE_SD)
            continue
        add_accelerometer(c, j, vector(joints[j].place), vector(segment.force), _RIGID_FORCE_SD, jacobian, shared)
        if j == 0:  # nothing else says where the body faces
            root = mat(c.state.world, 0)
            left, wanted = transpose(root)[1], transpose(pose)[1]
            turn = scale(math.atan2(cross(left, wanted)[2], dot(left, wanted)), UP)
            add_orientation(c, 0, times(so3.exp(turn), root), _RIGID_HEADING_SD / math.sqrt(dt + _SHORTEST_STEP_S))
    if rigid:
        free_root(c, _ROOT_FORCE_SD, shared)
        update.add_priors(c, dt)


@lean
def advance(c: Chain, joints: Array, memories: Array, work: Array, t: float, segments: Array) -> None:
    """Predict to the time t, and correct by each sensor's `SEGMENT` at that tick. `memories` holds one `MEMORY`."""
    memory = memories[0]
    dt = t - memory.t
    memory.t = t
    orders = update.ACCELERATIONS if memory.rigid else update.RATES
    _find_targets(c, joints, segments)
    afresh = not dt < RESTART_S
    if afresh:
        _restart(c, joints)
        dt = 0.0
    else:
        process_model.predict(c, dt)
    update.clear(c, orders)
    _measure(c, joints, segments, memory.rigid, dt, work)
    if not update.correct(c, orders) or math.isnan(c.state.world[-1, 0, 0]):
        _restart(c, joints)
    # The direction of travel follows the root slowly through a stride, and closely through a turn.
    facing = math.atan2(-c.state.world[0, 0, 1], c.state.world[0, 1, 1])
    off = (facing - memory.heading + math.pi) % math.tau - math.pi
    behind = 0.0 if afresh else min(max(off * (1 - dt / _HEADING_MEMORY_S), -_PELVIS_SWING), _PELVIS_SWING)
    memory.heading += off - behind


@lean
def report(
    c: Chain, readout: Readout, joints: Array, heading: float, zero_sd: float, segments: Array, out: Array
) -> None:
    """Write a state's values. Its SDs include the orientation filter's, the zero's, and what skin usually adds."""
    read(c, readout, heading, out)
    count = len(readout.channels)
    for i in range(count):
        above, below, plane = readout.channels[i, PROXIMAL], readout.channels[i, DISTAL], readout.channels[i, PLANE]
        variance = out[count + i] ** 2 + zero_sd**2 + _TISSUE_SD[plane] ** 2
        for joint in (above, below):
            if joint >= 0:
                variance += min(segments[joints[joint].sensor].tilt_variance, _MISSING_SD**2)
        if plane == 0:
            variance += joints[below].posture_sd ** 2
        if plane == 2:  # rotation
            variance += min(segments[joints[below].sensor].twist_variance, _MISSING_SD**2)
        out[count + i] = math.sqrt(variance)


@lean
def run(
    c: Chain, readout: Readout, joints: Array, memories: Array, work: Array, ticks: Array, segments: Array, out: Array
) -> None:
    """`advance` and `report` for each tick."""
    for k in range(len(ticks)):
        advance(c, joints, memories, work, ticks[k, 0].t, segments[k])
        report(c, readout, joints, memories[0].heading, memories[0].zero_sd, segments[k], out[k])
