"""`interpolate` in compiled code, by the same rule. It stands apart so that the statistics need no compiler."""

import math

import numpy as np

from estimators.arrays import Array
from estimators.numerics.interpolate import ON_SAMPLE
from estimators.numerics.jit import brief


@brief
def _locate(at: float, x: Array, before: int) -> tuple[int, float]:
    """The last sample up to a place, searched from `before` on, and the share of the way from it to the next."""
    while before + 1 < len(x) and x[before + 1] - at <= ON_SAMPLE * (x[before + 1] - x[before]):
        before += 1
    share = (at - x[before]) / (x[before + 1] - x[before]) if before + 1 < len(x) else 0.0
    return before, share if share > ON_SAMPLE else 0.0


@brief
def value_at(at: float, x: Array, values: Array) -> float:
    """One of `values`, which are sampled at the increasing places `x`."""
    before, share = _locate(at, x, 0)
    return values[before] + share * (values[before + 1] - values[before]) if share else values[before]


@brief
def resample_angles(rows: Array, columns: Array, start: float, end: float, out: Array) -> None:
    """Fill `out` with the angles in these columns at even times, the short way round where one wraps.

    Each row ends in its time. The curves start from the first row's angles, and run on without jumps.
    """
    times = rows[:, -1]
    turns = out[-1]  # until the last point, the radians that undo each column's wraps so far
    for k in range(len(columns)):
        turns[k] = 0.0
    i = 0
    for point in range(len(out)):
        before, share = _locate(start + (end - start) * point / (len(out) - 1), times, i)
        for k, column in enumerate(columns):
            for passed in range(i, before):
                turns[k] += _unwrapping(rows[passed + 1, column] - rows[passed, column])
            change = rows[before + 1, column] - rows[before, column] if share else 0.0
            out[point, k] = rows[before, column] + turns[k] + share * (change + _unwrapping(change))
        i = before


@brief
def _unwrapping(change: float) -> float:
    """The whole turns that bring a change of angle within half a turn."""
    return -math.tau * np.rint(change / math.tau) if abs(change) > math.pi else 0.0
