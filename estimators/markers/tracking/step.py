"""Frames through the filter in one compiled call: predict, gate, update, learn the noise, report, judge."""

import math

import numpy as np

from estimators.arrays import Array
from estimators.body.models import on_upper_body
from estimators.body.skeleton import Skeleton
from estimators.filter import process_model, update
from estimators.filter.joint_angles import Readout, read
from estimators.filter.kinematics import displace, place
from estimators.filter.marker_model import MOMENTS, add_point, gather_points
from estimators.filter.state import Chain
from estimators.lie.vec3 import dot, put_row, put_vec, row, scale, sub
from estimators.markers import heading
from estimators.markers.pose import marker_arrays
from estimators.markers.tracking.gating import HIDDEN, NOISE, REJECTED, RELABELLED, USED, Markers, gate, load_frame
from estimators.markers.tracking.trust import Trust, doubted_s, fits, judge
from estimators.numerics.dense import transposed_times
from estimators.numerics.jit import brief, kernel, lean, pinned
from estimators.outputs import MarkerUse

# The outcomes of a step. After the first four it has written a state.
FINE = 0
FAULTY = 1  # a leg has a fault; see `trust`
SUSPECT = 2  # a marker was rejected, relabelled or is far off, or the correction was more than the prediction allows
RETURNED = 3  # a marker came back far from where it was guessed to be, so the update may have found the wrong pose
UNSEEN = 4  # hardly a marker is in view. Nothing was changed
TOO_WIDE = 5  # the prediction is too unsure to start an update from
SURPRISED = 6  # so many markers fail the gate that the prediction or the labels must be wrong. There was no update
TANGLED = 7  # several markers fail the gate, as when labels shift. There was no update
DIVERGED = 8  # the covariance is not positive definite, or the pose not finite

_UNSEEN_ONE_IN = 5  # with fewer than one marker in this many visible, the pose is mostly prediction
_SURPRISED_ONE_IN = 4  # markers seldom fail together, so more than one in this many point to the pose or the labels
_SWAP = 2  # markers: the gate sorts out so many by itself. More are matched to their points all at once
_WIDEST_SD = 0.8  # rad: beyond this the update may end half a turn out. It is reached after 0.08 s without markers
_GUESSED_AFTER_S = 0.05  # out of use for this long, a marker's place is a guess
_FAR_FROM_GUESS = 0.03  # m
# δᵀ P⁻¹ δ for each coordinate. It would be 1 if jerk were white; a runner's foot strike comes to a few.
_LARGEST_CORRECTION = 9.0

# The measurement noise
LOWEST_NOISE = 0.0003  # m: about the best that cameras do. A perfect fit must not make the filter certain
HIGHEST_NOISE = 0.015  # m: more than skin and cameras give. Beyond it the gate would let a wrong pose through
_LONGEST_LESSON_S = 0.06  # a frame after a gap counts for no more than this
_UPPER_WEIGHT = 0.2  # the trunk bends and the shoulders slide; their markers count less, so as not to tilt the pelvis
_NOISE_MEMORY_S = 1.0  # about a stride, over which the skin's movement repeats
_LEAST_REDUNDANCY = 3  # coordinates beyond the pose's own, one marker's worth, before residuals tell of the noise
_FURTHEST_SLIP = 0.02  # m; a marker that creeps further than skin does is rejected in the end
_SLIP_DECAY = 5.0  # 1/s: an unused marker's slip is forgotten within a part of a stride
_TINY_SQUARE = 1e-12  # m², against a division by zero

# The iterated update
_NEARLY_LINEAR = 0.1  # rad or m; a larger correction is worked out again from where it leads
_CONVERGED = _NEARLY_LINEAR / 3  # rad or m: the change between two iterations at which they stop
_MOST_ITERATIONS = 6  # bounds the time that a frame can take


def make_markers(skeleton: Skeleton, to_world: Array) -> Markers:
    """A skeleton's markers before the first frame. `to_world` is (3, 3), from the cameras' axes to the world's."""
    joint, offset = marker_arrays(skeleton)
    count = len(joint)
    return Markers(
        joint=joint,
        offset=offset,
        weight=np.where(on_upper_body(skeleton)[joint], _UPPER_WEIGHT, 1.0),
        column=np.full(count, -1, dtype=np.int64),
        sent_column=np.full(count, -1, dtype=np.int64),
        to_world=np.array([to_world], dtype=float, order="C"),
        measured=np.zeros((count, 3)),
        expected=np.zeros((count, 3)),
        slip=np.zeros((count, 3)),
        residual=np.zeros((count, 3)),
        unused_s=np.zeros(count),
        use=np.zeros(count, dtype=np.int64),
        distance=np.zeros(count),
        counts=np.zeros((count, len(MarkerUse)), dtype=np.int64),
        moments=np.zeros(len(skeleton.joints), MOMENTS),
        noise=np.zeros(1, NOISE),
        heading=heading.make_heading(skeleton),
    )


@kernel(_nrt=False, nogil=False)  # One step is over sooner than another thread would give the GIL back.
def steps(
    c: Chain, m: Markers, r: Readout, trust: Trust, xyz: Array, dt: Array, again: bool, aided: bool, out: Array
) -> tuple[int, int]:
    """`_step` through frames while they are FINE. Gives how many were, and the last outcome.

    `xyz` has the points of each frame in turn, `dt` their steps, and `out` gets the values of each.
    """
    labels = len(xyz) // len(dt)
    size = len(out) // len(dt)
    for k in range(len(dt)):
        points = xyz[k * labels : (k + 1) * labels]
        outcome = _step(c, m, r, trust, points, dt[k], again, aided, out[k * size : (k + 1) * size])
        if outcome != FINE:
            return k, outcome
    return len(dt), FINE


@kernel(_nrt=False, inline="always")  # a level less to compile
def _step(
    c: Chain, m: Markers, r: Readout, trust: Trust, xyz: Array, dt: float, again: bool, aided: bool, out: Array
) -> int:
    """Predict over dt seconds, correct by a frame's (labels, 3) metres, and write the state's values to `out`.

    With `again` the pose is already that of this frame, and is updated whatever the gate finds. `aided` says that
    other sensors carry the pose while no marker does.
    """
    count = len(m.joint)
    visible = load_frame(m, xyz)
    if _UNSEEN_ONE_IN * visible < count and not aided:
        return UNSEEN
    if not again:
        before = _widest_variance(c)
        process_model.predict_upper(c, dt)
        if _widest_variance(c) - before > _WIDEST_SD**2:
            return TOO_WIDE
    gate(c, m, m.noise[0].variance)
    gated = failing = relabelled = 0
    returned = False
    for i in range(count):
        gated += m.use[i] == REJECTED or m.use[i] == RELABELLED
        relabelled += m.use[i] == RELABELLED
        failing += m.use[i] == REJECTED and m.unused_s[i] == 0
        back = m.use[i] != HIDDEN and m.unused_s[i] > _GUESSED_AFTER_S and m.distance[i] > _FAR_FROM_GUESS
        returned |= back and m.use[i] != REJECTED
    if _SURPRISED_ONE_IN * gated > visible and not again:
        return SURPRISED
    if ((failing and gated > 1) or relabelled > _SWAP) and not again:
        return TANGLED
    correction = _correct(c, m)
    if not correction < math.inf:
        return DIVERGED
    for i in range(count):
        if m.use[i] == USED and m.column[i] != m.sent_column[i]:
            m.use[i] = RELABELLED
            gated += 1
        m.counts[i, m.use[i]] += 1
        m.unused_s[i] = m.unused_s[i] + dt if m.use[i] == HIDDEN or m.use[i] == REJECTED else 0.0
    fitting = _learn_noise(c, m, trust, min(dt, _LONGEST_LESSON_S))
    heading.follow_heading(c, m.heading, dt, doubted_s(trust, m, 0, aided), doubted_s(trust, m, 1, aided))
    report(c, m, r, out)
    faulty = judge(trust, m, out, min(dt, _LONGEST_LESSON_S))
    if returned:
        return RETURNED
    if gated or not fitting or correction > _LARGEST_CORRECTION:
        return SUSPECT
    return FAULTY if faulty else FINE


@brief
def uncount(m: Markers) -> None:
    """Take the last step's markers off their counts, before its frame is stepped again."""
    for i in range(len(m.joint)):
        m.counts[i, m.use[i]] -= 1


@lean
def _widest_variance(c: Chain) -> float:
    """The variance of the pose's least certain coordinate."""
    widest = 0.0
    for k in range(c.model.first[-1]):
        widest = max(widest, c.state.cov[k, k])
    return widest


@lean
def _measure(c: Chain, m: Markers) -> None:
    """Linearise the measurement models, of the markers in use and of the joints' priors, at the present pose."""
    update.clear(c, update.POSES)
    variance = m.noise[0].variance
    for i in range(len(m.joint)):
        if m.use[i] == USED or m.use[i] == RELABELLED:
            predicted = place(c, m.joint[i], row(m.offset, i))
            innovation = sub(row(m.measured, i), predicted)
            add_point(m.moments, m.joint[i], sub(predicted, row(c.state.origin, 0)), innovation, m.weight[i] / variance)
    gather_points(c, m.moments)
    update.add_priors(c, 1.0)


@kernel(_nrt=False, inline="always")  # a level less to compile
def _correct(c: Chain, m: Markers) -> float:
    """The update. After a gap or at a low frame rate it is iterated, as one linear step would overshoot.

    An iteration linearises at X Exp(δ), and solves again from X with the innovation z - h(X Exp(δ)) + H δ.
    Returns δᵀ P⁻¹ δ for each coordinate, the part of the innovation test that the pose takes up; infinity if it fails.
    """
    _measure(c, m)
    if not (update.invert_prior(c, update.POSES) and update.solve(c, update.POSES)):
        return math.inf
    work = c.work
    n = c.model.first[-1]
    back = work.scratch[-1]
    converged = update.largest_step(c) < _NEARLY_LINEAR
    for _ in range(_MOST_ITERATIONS):
        if converged:
            break
        displace(c, work.step)
        _measure(c, m)
        for k in range(n):
            back[k] = -work.step[k]
            for other in range(n):
                work.information_vector[k] += work.information[k, other] * work.step[other]
        displace(c, back)
        if not update.solve(c, update.POSES):
            return math.inf
        change = 0.0
        for k in range(n):
            change = max(change, abs(work.step[k] + back[k]))
        converged = change < _CONVERGED
    weighted = back[: c.state.rates.shape[1]]
    transposed_times(weighted, work.scratch, work.step, c.model.used[:n])
    correction = 0.0
    for k in range(n):
        correction += work.step[k] * weighted[k]
    update.accept(c, update.POSES)
    return correction / n if dot(row(c.state.origin, -1), row(c.state.origin, -1)) < math.inf else math.inf


@lean
def _learn_noise(c: Chain, m: Markers, trust: Trust, dt: float) -> bool:
    """Estimate the measurement noise, of cameras and skin together, from the residuals after the update.

    σ² follows Σ weight |residual|² / (3 markers - degrees of freedom). Each residual is also kept as the marker's slip.
    Returns whether all markers fit. One that does not teaches nothing, or the noise would grow to excuse a wrong pose.
    """
    squares = distances = 0.0
    used = taught = 0
    for i in range(len(m.joint)):
        if m.use[i] == USED or m.use[i] == RELABELLED:
            residual = sub(row(m.measured, i), place(c, m.joint[i], row(m.offset, i)))
            square = m.weight[i] * dot(residual, residual)
            put_row(m.slip, i, scale(min(1.0, _FURTHEST_SLIP / math.sqrt(square + _TINY_SQUARE)), residual))
            put_row(m.residual, i, residual)
            if fits(trust, m, i):
                squares += square
                taught += 1
            distances += math.sqrt(dot(residual, residual))
            used += 1
        else:
            put_row(m.slip, i, scale(1 / (1 + _SLIP_DECAY * dt), row(m.slip, i)))
    noise = m.noise[0]
    redundancy = 3 * taught - c.model.first[-1]
    share = dt / (dt + _NOISE_MEMORY_S)
    if used:
        noise.mean_residual += share * (distances / used - noise.mean_residual)
    if noise.adapts and redundancy >= _LEAST_REDUNDANCY:
        noise.variance += share * (max(squares / redundancy, LOWEST_NOISE**2) - noise.variance)
        noise.variance = min(noise.variance, HIGHEST_NOISE**2)
    return taught == used


@lean
def report(c: Chain, m: Markers, r: Readout, out: Array) -> None:
    """Write a state's values, in the order of `Layout.slices`."""
    count = len(m.joint)
    xyz_at = read(c, r, m.heading[0].direction, out)
    error_at = xyz_at + 3 * count
    use_at = error_at + count
    if m.heading[0].walks:
        heading.widen(m.heading, r, out)
    for i in range(count):
        fitted = place(c, m.joint[i], row(m.offset, i))
        residual = sub(row(m.measured, i), fitted)
        put_vec(out, xyz_at + 3 * i, fitted if m.use[i] == HIDDEN else row(m.measured, i))
        out[error_at + i] = math.sqrt(dot(residual, residual))
        out[use_at + i] = m.use[i]


report_again = pinned(report)  # after smoothing, or a correction by other sensors
