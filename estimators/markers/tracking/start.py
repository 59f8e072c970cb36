"""Starting the marker filter, or starting it again, from the fit to one frame."""

import math

import numpy as np

from estimators.arrays import Array
from estimators.filter import process_model
from estimators.filter.kinematics import place
from estimators.filter.state import Chain
from estimators.gait.history import facing
from estimators.lie.vec3 import ZERO, dot, mat, put_mat, put_row, row, sub
from estimators.markers.labels.recognise import key_of
from estimators.markers.tracking.gating import HIDDEN, USED, Markers
from estimators.markers.tracking.refit import FIT_WITHIN, Fit
from estimators.markers.tracking.step import HIGHEST_NOISE, LOWEST_NOISE
from estimators.numerics.jit import brief, pinned
from estimators.outputs import State

_FITTED_POSE_SD = 0.02  # rad or m: about what one frame's markers tell
_SAME_WAY = math.cos(math.radians(20))  # a pelvis that has turned less goes on as it did
_OTHER_POSE = math.cos(math.radians(10))  # a segment that a fit turns by more than this was wrong


def columns_of(markers: tuple[str, ...], labels: tuple[str, ...]) -> list[int]:
    """Where each marker is among a frame's labels, or -1."""
    columns = {key_of(label): column for column, label in enumerate(labels)}
    columns |= {label: column for column, label in enumerate(labels)}
    return [columns.get(name, columns.get(key_of(name), -1)) for name in markers]


def take_pose(c: Chain, m: Markers, fitted: Chain, fit: Fit) -> None:
    """Put the filter at rest in the pose that gave this fit."""
    _take_pose(c, m, fitted, fit.points, fit.errors)
    process_model.reset(c, pose_sd=_FITTED_POSE_SD)


@brief
def _take_pose(c: Chain, m: Markers, fitted: Chain, points: Array, errors: Array) -> None:
    for j in range(len(c.model.parent)):
        put_mat(c.state.local, j, mat(fitted.state.local, j))
    put_row(c.state.origin, 0, row(fitted.state.origin, 0))
    distances = 0.0
    fitting = 0
    for i in range(len(points)):
        if errors[i] < FIT_WITHIN:
            put_row(m.slip, i, sub(row(points, i), place(fitted, m.joint[i], row(m.offset, i))))
            m.unused_s[i] = 0.0
            distances += errors[i]
            fitting += 1
        else:
            put_row(m.slip, i, ZERO)
    m.noise[0].mean_residual = distances / fitting


def set_noise(m: Markers, fit: Fit, dof: int, given_mm: float | None) -> None:
    """The measurement noise is the user's, or else starts as that of this fit."""
    if given_mm is not None:
        m.noise["variance"] = (given_mm / 1000) ** 2
        return
    redundancy = max(3 * fit.fitting - dof, fit.fitting)
    variance = (m.weight * fit.errors**2)[fit.errors < FIT_WITHIN].sum() / redundancy
    m.noise["variance"] = np.clip(variance, LOWEST_NOISE**2, HIGHEST_NOISE**2)
    m.noise["adapts"] = True


def has_turned(c: Chain, earlier: State) -> bool:
    """Whether the pelvis no longer faces as it did."""
    x, y = facing(*earlier.rotations[0].tolist())
    left_x, left_y = c.state.world[0, :2, 1].tolist()
    return bool(x * left_y - y * left_x < _SAME_WAY * math.hypot(left_x, left_y))


@pinned
@brief
def would_mend(c: Chain, m: Markers, fitted: Chain) -> bool:
    """Whether starting from a fit would change the markers in use or the pose, and not merely jolt the angles.

    A fit can score better in the same pose, by shedding a marker that skin has carried off.
    """
    for i in range(len(m.joint)):
        if m.use[i] != HIDDEN and (m.use[i] != USED or _differs(c, fitted, m.joint[i])):
            return True
    return False


@pinned
@brief
def is_wrong(c: Chain, m: Markers, fitted: Chain, among: Array) -> bool:
    """Whether the fit has a segment in quite another pose, of those whose markers are true in `among`."""
    wrong = False
    for i in range(len(m.joint)):
        wrong |= among[i] and _differs(c, fitted, m.joint[i])
    return wrong


@brief
def _differs(c: Chain, fitted: Chain, joint: int) -> bool:
    a = mat(c.state.world, joint)
    b = mat(fitted.state.world, joint)
    # The trace of one rotation's transpose times another is 1 + 2 cos(angle).
    return dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2]) < 1 + 2 * _OTHER_POSE
