"""An arctangent for kernels. A frame needs some forty, and this takes a fraction of the C library's time."""

import math

import numpy as np

from estimators.numerics.jit import lean

_STEPS = 8  # of the table. What is left is at most 1/16, so the series' first term left out is below 1e-19
_TABLE = np.arctan(np.arange(_STEPS + 1) / _STEPS)


@lean
def atan2(y: float, x: float) -> float:
    """`math.atan2`, to the last digit or two."""
    steep = abs(y) > abs(x)
    ratio = (abs(x) if steep else abs(y)) / (abs(y) if steep else abs(x))
    if not ratio <= 1:  # no direction, or NaN
        return math.atan2(y, x)
    step = int(ratio * _STEPS + 0.5)
    rest = (ratio - step / _STEPS) / (1 + ratio * step / _STEPS)  # the tangent of a difference
    s = rest * rest
    angle = _TABLE[step] + rest * (1 - s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s * (1 / 9 - s * (1 / 11 - s / 13))))))
    angle = math.pi / 2 - angle if steep else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
