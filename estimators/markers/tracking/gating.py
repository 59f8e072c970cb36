"""The innovation gate: which measured points to believe, and for which markers.

A point passes as a marker if its innovation y, in world axes, has yᵀ S⁻¹ y under the gate, where
S = H P Hᵀ + (σ² + skin²) I / weight. One that fails is rejected, unless it passes as another marker that lacks a
point or has swapped with it. Then it is relabelled, for this frame alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.filter.kinematics import place
from estimators.filter.marker_model import point_covariance
from estimators.filter.state import Chain
from estimators.lie.vec3 import IDENTITY, Vec, add, apply, cross, dot, mat, norm, plus, put_row, row, sub
from estimators.markers.visibility import FAR
from estimators.numerics.jit import lean
from estimators.numerics.structs import Matrices, Struct, Vectors
from estimators.outputs import MarkerUse

USED, HIDDEN, REJECTED, RELABELLED = (int(use) for use in MarkerUse)

_SKIN_SD = 0.008  # m: what a marker may do between frames beyond the model
_GATE = 25.0  # squared Mahalanobis distance: five SDs, since the skin's movement has long tails
_SURE = 0.03  # m: nearer to its prediction than this, a marker would pass, so the test's time is saved
_SETTLED = 0.008  # m: nearer than this it cannot have changed places with another, since markers are wider
_NEARER = 0.4  # a point is another marker's only if its distance to that one is under this share of its own

# The measurement noise of the markers
NOISE = np.dtype(
    [
        ("variance", float),  # σ² of each coordinate, in m², for a marker of weight 1
        ("mean_residual", float),  # m: the recent mean distance from the markers in use to the model's
        ("adapts", np.bool_),  # whether the variance is estimated, rather than given by the user
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Markers(Struct):
    """A skeleton's markers, and what is known of them in the present frame."""

    joint: Array  # (M,) the index of the joint whose segment carries it
    offset: Vectors  # (M, 3) m, in that segment's axes
    weight: Array  # (M,) the markers' common variance over each one's own
    column: Array  # (M,) in the frame; -1 if it has no such label
    sent_column: Array  # (M,) the same by the labels as they are sent, which `column` may overrule
    to_world: Matrices  # (1, 3, 3) from the cameras' axes
    measured: Vectors  # (M, 3) m, in the world, after relabelling; NaN where hidden
    expected: Vectors  # (M, 3) the model's marker plus `slip`
    slip: Vectors  # (M, 3) the latest residual: skin moves slowly
    residual: Vectors  # (M, 3) m: the same in this frame, however large, for markers in use
    unused_s: Array  # (M,) for how long it has been hidden or rejected
    use: Array  # (M,) MarkerUse
    distance: Array  # (M,) m: the innovation's length, with or without `slip`, whichever is less
    counts: Array  # (M, 4) frames of each MarkerUse
    moments: Array  # (J,) marker_model.MOMENTS
    noise: Array  # (1,) NOISE
    heading: Array  # (1,) heading.HEADING


@lean
def point_in(m: Markers, xyz: Array, column: int) -> Vec:
    """A frame's point in the world; NaN if it is hidden, or the column is -1."""
    x = row(xyz, column) if column >= 0 else (0.0, 0.0, 0.0)
    return apply(mat(m.to_world, 0), x) if 0 < dot(x, x) < FAR * FAR else (math.nan, math.nan, math.nan)


@lean
def load_frame(m: Markers, xyz: Array) -> int:
    """Copy a frame's markers into the world. Returns how many are visible."""
    visible = 0
    for i in range(len(m.joint)):
        point = point_in(m, xyz, m.column[i])
        seen = abs(point[0]) < math.inf
        put_row(m.measured, i, point)
        m.use[i] = USED if seen else HIDDEN
        visible += seen
    return visible


@lean
def gate(c: Chain, m: Markers, variance: float) -> None:
    """Mark the markers that cannot be where they were measured, and give their points to those that can."""
    count = len(m.joint)
    unsettled = False
    for i in range(count):
        x = place(c, m.joint[i], row(m.offset, i))
        put_row(m.expected, i, add(x, row(m.slip, i)))
        m.distance[i] = min(norm(sub(row(m.measured, i), row(m.expected, i))), norm(sub(row(m.measured, i), x)))
        unsettled |= m.distance[i] > _SETTLED
        if m.distance[i] > _SURE and not (
            _within_gate(c, m, i, row(m.expected, i), i, variance) or _within_gate(c, m, i, x, i, variance)
        ):
            m.use[i] = REJECTED
    if not unsettled:
        return
    for i in range(count):
        # The point labelled i goes to the marker j, and j's point, if it has one, comes here to be tried in its turn.
        while m.use[i] != HIDDEN and m.use[i] != RELABELLED and m.distance[i] > _SETTLED:
            j = _better_owner(c, m, i, variance)
            if j < 0:
                break
            point = row(m.measured, i)
            other = row(m.measured, j)
            put_row(m.measured, j, point)
            put_row(m.measured, i, other)
            m.distance[i] = norm(sub(other, row(m.expected, i)))
            if m.use[j] == HIDDEN:
                m.use[i] = HIDDEN
            else:
                m.use[i] = RELABELLED if _is_nearer(m, other, i, j) else REJECTED
            m.use[j] = RELABELLED


@lean
def _better_owner(c: Chain, m: Markers, i: int, variance: float) -> int:
    """The marker that the point now labelled i more likely belongs to, or -1."""
    point = row(m.measured, i)
    best = -1
    nearest = _NEARER * m.distance[i]
    for j in range(len(m.joint)):
        away = sub(point, row(m.expected, j))
        if not dot(away, away) < nearest * nearest or j == i or m.use[j] == RELABELLED:
            continue
        swapped = m.use[j] != HIDDEN and _is_nearer(m, row(m.measured, j), i, j)
        vacant = m.use[i] == REJECTED and m.use[j] != USED
        if (swapped or vacant) and _within_gate(c, m, j, row(m.expected, j), i, variance):
            best = j
            nearest = norm(away)
    return best


@lean
def _is_nearer(m: Markers, point: Vec, to: int, than: int) -> bool:
    return norm(sub(point, row(m.expected, to))) < _NEARER * norm(sub(point, row(m.expected, than)))


@lean
def _within_gate(c: Chain, m: Markers, marker: int, centre: Vec, point: int, variance: float) -> bool:
    """Whether the point now labelled `point` could be `marker`, expected at `centre`."""
    noise = (variance + _SKIN_SD**2) / m.weight[marker]
    s = plus(point_covariance(c, m.joint[marker], centre), noise, IDENTITY)  # the innovation's covariance
    innovation = sub(row(m.measured, point), centre)
    adjugate = cross(s[1], s[2]), cross(s[2], s[0]), cross(s[0], s[1])  # S⁻¹ times the determinant
    determinant = dot(s[0], adjugate[0])
    return dot(innovation, apply(adjugate, innovation)) < _GATE * determinant
