"""Linear interpolation of arrays of any shape, with one rule for the ends and for gaps."""

import math

import numpy as np
from numpy.typing import ArrayLike

from estimators.arrays import Array

ON_SAMPLE = 1e-9  # share of an interval within which a place is the sample itself, so a NaN beside it does not spread


def interpolate(at: ArrayLike, x: ArrayLike, values: ArrayLike, *, axis: int = 0, max_gap: float = math.inf) -> Array:
    """`values`, sampled along `axis` at the increasing places `x`, read at the places `at`.

    Beyond either end the end's value holds. A result is NaN between two samples if either is NaN, or if they are more
    than `max_gap` apart, in the unit of `x`; and likewise if it is more than `max_gap` beyond an end.
    """
    at = np.asarray(at, dtype=float)
    x = np.asarray(x, dtype=float)
    samples = np.asarray(values, dtype=float).swapaxes(axis, 0)
    place = np.interp(at, x, np.arange(len(x)))
    before = np.floor(place + ON_SAMPLE).astype(int)
    between = place - before > ON_SAMPLE
    after = before + between
    share = np.where(between, place - before, 0.0).reshape(-1, *(1,) * (samples.ndim - 1))
    earlier = samples[before]
    result = earlier + share * (samples[after] - earlier)
    if max_gap < math.inf:
        result[np.maximum(x[after] - x[before], np.abs(at - x[before])) > max_gap] = np.nan
    return result.swapaxes(0, axis)
