"""Second opinions on the filter: the pose that one frame's markers give alone, and the labels that a pose gives."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.filter.joint_angles import Readout, read
from estimators.filter.kinematics import place
from estimators.filter.state import Chain
from estimators.lie.vec3 import norm, put_row, row, sub
from estimators.markers.geometry import length
from estimators.markers.pose import find_pose
from estimators.markers.tracking.gating import HIDDEN, RELABELLED, Markers, point_in
from estimators.markers.tracking.trust import Trust, is_impossible
from estimators.numerics.jit import brief, pinned

FIT_WITHIN = 0.05  # m: further than skin moves, so a marker beyond this does not fit
_FITTING_SHARE = 0.7  # of the visible markers must fit; the rest may be strays, or swapped
_CLEARLY_BETTER = 0.03**2  # m² of cost, by which a fresh pose must win to overrule the filter's
_RELABELLING = 0.025**2  # m²: the cost of each label overruled. Two exceed the above, so the sent labels win a tie
_MATCH_WITHIN = 0.06  # m from its prediction, for a point to be a marker whatever its label
_MATCHED_SHARE = 0.85  # of the markers that were in use must find such a point


class Fit(NamedTuple):
    """A frame's markers, (M, 3) m in the world, and their distances from a pose. Both are NaN where hidden."""

    points: Array
    errors: Array
    seen: int  # markers,
    fitting: int  # and how many of them fit
    cost: float  # m²: the weighted sum of squared errors. A marker that does not fit costs the same however far off

    @property
    def holds(self) -> bool:
        """Whether enough do to start from."""
        return self.fitting >= _FITTING_SHARE * self.seen


def points_of(m: Markers, xyz: Array, columns: Array) -> Array:
    """The points in these columns of a frame, in the world. The column -1 is hidden. `xyz` must be C floats."""
    points = np.empty((len(columns), 3))
    _fill_points(m, xyz, columns, points)
    return points


@pinned
@brief
def _fill_points(m: Markers, xyz: Array, columns: Array, points: Array) -> None:
    for i in range(len(columns)):
        put_row(points, i, point_in(m, xyz, columns[i]))


def fit_frame(c: Chain, m: Markers, xyz: Array, columns: Array) -> Fit:
    """Put `c` in the pose that these columns of a frame give, from scratch."""
    points = points_of(m, xyz, columns)
    find_pose(c, m.joint, m.offset, points, m.moments)
    return _fit_of(c, m, points)


def fit_best_labels(c: Chain, m: Markers, xyz: Array) -> Fit:
    """The same by the columns in use. Labels that were overruled come back if they have been put right meanwhile."""
    fit = fit_frame(c, m, xyz, m.column)
    if (m.column == m.sent_column).all():
        return fit
    if fit_frame(c, m, xyz, m.sent_column).cost <= fit.cost:
        m.column[:] = m.sent_column
    return fit_frame(c, m, xyz, m.column)


def _fit_of(c: Chain, m: Markers, points: Array) -> Fit:
    errors = np.empty(len(points))
    return Fit(points, errors, *_score(c, m, points, errors))


@pinned
@brief
def _score(c: Chain, m: Markers, points: Array, errors: Array) -> tuple[int, int, float]:
    """Fill in a `Fit`'s errors, and give the rest of it."""
    seen = fitting = 0
    cost = 0.0
    for i in range(len(points)):
        errors[i] = norm(sub(row(points, i), place(c, m.joint[i], row(m.offset, i))))
        if errors[i] < math.inf:
            seen += 1
            fitting += errors[i] < FIT_WITHIN
            cost += m.weight[i] * min(errors[i], FIT_WITHIN) ** 2
    return seen, fitting, cost


def is_possible(c: Chain, readout: Readout, trust: Trust, size: int) -> bool:
    """Whether no leg joint of a pose is bent as none can be. `size` is that of a state's values."""
    values = np.empty(size)
    read(c, readout, 0.0, values)
    return not any(is_impossible(trust, side, values) for side in range(len(SIDES)))


def beats_filter(fit: Fit, c: Chain, m: Markers) -> bool:
    """Whether a fit to the labels as they were sent explains the frame clearly better than the filter does.

    One that leaves more markers out never does: it has only turned its back on labels that the filter put right.
    """
    own = _fit_of(c, m, m.measured)
    relabelled = float(m.weight[m.use == RELABELLED].sum()) if count(m, RELABELLED) else 0.0
    as_many = fit.fitting >= own.fitting or not relabelled
    return fit.holds and as_many and fit.cost + _CLEARLY_BETTER < own.cost + _RELABELLING * relabelled


def match_points(m: Markers, xyz: Array, in_use: Array) -> Array | None:
    """Each marker's column by where the points are, whatever their labels. None if they are not where expected.

    `in_use` has the markers whose predictions are sound. The others keep a column that is left to them.
    """
    points = points_of(m, xyz, np.arange(len(xyz)))
    sound = np.flatnonzero(in_use)
    apart = np.fmin(length(m.expected[sound, None] - points), _MATCH_WITHIN)
    rows, columns = linear_sum_assignment(apart**2)
    near = apart[rows, columns] < _MATCH_WITHIN
    if not len(sound) or near.sum() < _MATCHED_SHARE * len(sound):
        return None
    found = np.where(np.isin(m.sent_column, columns[near]), -1, m.sent_column)
    found[sound[rows[near]]] = columns[near]
    return found


@pinned
@brief
def count(m: Markers, use: int) -> int:
    """How many markers have this use in the frame last loaded."""
    found = 0
    for i in range(len(m.use)):
        found += m.use[i] == use
    return found


def visible(m: Markers) -> int:
    """How many markers it shows."""
    return len(m.use) - count(m, HIDDEN)
