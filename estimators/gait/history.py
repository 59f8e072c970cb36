"""The last few seconds of states, or rather the few of their values that are needed later.

A row is read through a memoryview, which gives plain floats several times faster than an array does.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.numerics.interpolate_compiled import resample_angles
from estimators.numerics.jit import brief, entry_point, pinned
from estimators.numerics.structs import Struct
from estimators.outputs import Layout, State

TIME = -1  # the column of a row that has its time
FIRST, END, _ROOM = range(3)  # of `Table.marks`
ANY_VALUES = np.zeros(4)[::2]  # an example for an entry point that takes a state's values, of any stride

_TRIM_EVERY = 256  # states; trimming in batches keeps adding cheap
_SLACK = 1.5  # times the rows that are needed; with fewer, they would be moved to the front too often
_ADULT_LEG_M = 0.83  # from hip to knee to ankle
_ADULT_FOOT_M = 0.2  # from the heel's marker to the forefoot's


@dataclass(frozen=True, eq=False)
class Table(Struct):
    """A `History` as compiled code takes it."""

    columns: Array  # (K,) of a state's values
    rows: Array  # (capacity, K + 1) those values, then the time
    marks: Array  # (3,) the oldest state's row, the row after the latest's, and the states to go until a `trim`


class History:
    """Holds these `columns` of the states' values for at least the last `seconds`, and little more."""

    def __init__(self, seconds: float, columns: Sequence[int]) -> None:
        rows = np.empty((_TRIM_EVERY, len(columns) + 1))
        self.table = Table(np.array(columns, dtype=np.int64), rows, np.array([0, 0, _TRIM_EVERY], dtype=np.int64))
        self._seconds = seconds
        self._put = entry_point(put, self.table, 0.0, ANY_VALUES)

    @property
    def rows(self) -> Array:
        """A row for each state. Like all that is read here, it is a view, and holds until the next `add`."""
        first, end, _ = self.table.marks.tolist()
        return self.table.rows[first:end]

    @property
    def times(self) -> Sequence[float]:
        """Those of the rows."""
        return _times_of(self.rows)

    def add(self, t: float, values: Array) -> None:
        """Keep a state that is later than all before it. Its values must be floats."""
        if self._put(self.table, t, values):
            self.trim()

    def trim(self) -> None:
        """If it is time to, forget old states and make room for the next ones, perhaps in another `table`."""
        first, end, room = self.table.marks.tolist()
        if room:
            return
        times = self.times
        first += max(0, bisect_left(times, times[-1] - self._seconds) - 1)
        capacity, width = self.table.rows.shape
        if end + _TRIM_EVERY > capacity:
            kept = self.table.rows[first:end]
            needed = len(kept) + _TRIM_EVERY
            if _SLACK * needed > capacity:
                self.table = replace(self.table, rows=np.empty((2 * needed, width)))
            first, end = 0, len(kept)
            self.table.rows[:end] = kept
        self.table.marks[:] = first, end, _TRIM_EVERY

    def clear(self) -> None:
        """Forget everything."""
        self.table.marks[:_ROOM] = 0

    def around(self, start: float, end: float) -> "Period":
        """The fewest states that span this period, as far as there are any."""
        rows = self.rows
        times = _times_of(rows)
        return Period(rows[max(0, bisect_right(times, start) - 1) : bisect_left(times, end) + 1])


class Period:
    """Some successive `rows` of a history."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows
        self._times = _times_of(rows)

    def at(self, t: float) -> tuple[float, memoryview]:
        """The time and row of the first state from `t` on, or of the last one."""
        index = bisect_left(self._times, t, hi=len(self._times) - 1)
        return self._times[index], self.rows[index].data

    def has_gap(self, longest_s: float, sd_columns: Array, largest_sd: float) -> bool:
        """Whether states are missing, or hold an angle that was not measured."""
        return _has_gap(self.rows, longest_s, sd_columns, largest_sd)

    def curves(self, columns: Array, start: float, end: float, points: int) -> Array:
        """(points, columns): these angles at even times."""
        curves = np.empty((points, len(columns)))
        _resample_angles(self.rows, columns, float(start), float(end), curves)
        return curves


_resample_angles = pinned(resample_angles)


@pinned
@brief
def _has_gap(rows: Array, longest_s: float, sd_columns: Array, largest_sd: float) -> bool:
    for i in range(len(rows)):
        if i and rows[i, TIME] - rows[i - 1, TIME] > longest_s:
            return True
        for column in sd_columns:
            if not rows[i, column] < largest_sd:
                return True
    return False


def ranges_of(curves: Array) -> list[list[float]]:
    """The lowest value of each of `Period.curves`, then the highest. Both are NaN if the curve has one."""
    ranges = np.empty((2, curves.shape[1]))
    _find_ranges(curves, ranges)
    return cast(list[list[float]], ranges.tolist())


@pinned
@brief
def _find_ranges(curves: Array, out: Array) -> None:
    for k in range(curves.shape[1]):
        low = high = total = curves[0, k]
        for point in range(len(curves)):
            low = min(low, curves[point, k])
            high = max(high, curves[point, k])
            total += curves[point, k]
        out[0, k] = math.nan if math.isnan(total) else low
        out[1, k] = math.nan if math.isnan(total) else high


def _times_of(rows: Array) -> Sequence[float]:
    return rows[:, TIME].data


@brief
def put(table: Table, t: float, values: Array) -> bool:
    """Keep a state. True if the history must be trimmed before the next."""
    row = table.marks[END]
    for k in range(len(table.columns)):
        if table.columns[k] >= len(values):
            raise ValueError("A state has fewer values than its layout says.")
        table.rows[row, k] = values[table.columns[k]]
    table.rows[row, TIME] = t
    table.marks[END] += 1
    table.marks[_ROOM] -= 1
    return table.marks[_ROOM] == 0


def keep_point(layout: Layout, name: str, columns: list[int]) -> int | None:
    """Add a point's X, Y and Z to the `columns` of a history. Gives the place of X; None if the model lacks it."""
    if name not in layout.points:
        return None
    first = layout.slices["points"].start + 3 * layout.points.index(name)
    columns += range(first, first + 3)
    return len(columns) - 3


def facing(w: float, x: float, y: float, z: float) -> tuple[float, float]:
    """The level unit vector that a segment faces, at right angles to its left axis: leaning does not change it."""
    left_x = 2 * (x * y - w * z)
    left_y = 1 - 2 * (x * x + z * z)
    length = (left_x * left_x + left_y * left_y) ** 0.5 or 1.0
    return left_y / length, -left_x / length


def from_above(values: memoryview, column: int) -> complex:
    """A point seen from above."""
    return complex(values[column], values[column + 1])


def body_size(state: State) -> float:
    """The person's size against a 1.75 m adult's, from a leg, or else a foot; 1 if the model has neither."""
    names = state.layout.points
    for chain, adult_m in (("hip", "knee", "ankle"), _ADULT_LEG_M), (("heel", "toe"), _ADULT_FOOT_M):
        for side in SIDES:
            if all(f"{name}_{side}" in names for name in chain):
                points = [state.points[names.index(f"{name}_{side}")].tolist() for name in chain]
                return sum(map(math.dist, points, points[1:])) / adult_m or 1.0
    return 1.0
