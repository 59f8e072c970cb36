"""How well two sensors agree about the joint between them, from their samples alone.

A sensor with the rate ω and specific force f gives the specific force at the end of its lever r as

    f + dω/dt × r + ω × (ω × r)

Both sensors of a joint must give it the same size, whatever their orientations. So this test needs no filter, and is
not misled by one that a fault has already misled.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.imu.faults import tuning
from estimators.imu.fields import vector
from estimators.lie.vec3 import ZERO, Vec, add, cross, norm, put_row, row, scale, sub
from estimators.numerics.jit import kernel

_SHIFTS = round(tuning.LONGEST_LAG_S / tuning.STEP_S)
_REACH_SDS = 3.0  # of the Gaussian
_TINY = 1e-9  # keeps a divisor off zero


class JointFits(NamedTuple):
    """For each link: the share of the variance by which its sensors disagree, as they are and at the best lag.

    `lag` is the child's in seconds. All are NaN unless the joint was lively and both sensors were heard throughout.
    """

    misfit: Array
    lag: Array
    misfit_at_lag: Array

    def unfit(self, limit: Array) -> Array:
        """Which links are beyond their limit, whatever the lag."""
        return (self.misfit > limit) & ~(self.misfit_at_lag < limit)


def fit_joints(ticks: Array, links: Array, gyr_bias: Array) -> JointFits:
    """For ticks in SI units, `LINK` records, and (sensors, 3) biases."""
    out = np.full((3, len(links)), math.nan)
    _fit_all(ticks, links, np.ascontiguousarray(gyr_bias), out)
    return JointFits(*out)


@kernel
def _centre_force(ticks: Array, index: int, lever: Vec, bias: Vec) -> Array:
    """Its smoothed size every `STEP_S`, less the mean."""
    count = len(ticks)
    period = (ticks[count - 1, 0].t - ticks[0, 0].t) / (count - 1)
    forces = np.empty((count, 3))
    for k in range(count):
        rate = sub(vector(ticks[k, index].gyr), bias)
        change = sub(vector(ticks[min(k + 1, count - 1), index].gyr), vector(ticks[max(k - 1, 0), index].gyr))
        turning = add(cross(scale(0.5 / period, change), lever), cross(rate, cross(rate, lever)))
        put_row(forces, k, add(vector(ticks[k, index].acc), turning))
    reach = int(_REACH_SDS * tuning.SMOOTH_S / period) + 1
    weights = np.empty(2 * reach + 1)
    total = 0.0
    for k in range(len(weights)):
        weights[k] = math.exp(-0.5 * ((k - reach) * period / tuning.SMOOTH_S) ** 2)
        total += weights[k]
    sizes = np.empty(max(int((count - 2 * reach - 2) * period / tuning.STEP_S), 0))
    mean = 0.0
    before = after = 0.0
    for step in range(len(sizes)):
        first = int(step * tuning.STEP_S / period + _TINY)
        share = step * tuning.STEP_S / period - first
        for later in range(2 if share > 1e-3 else 1):
            force = ZERO
            for k in range(len(weights)):
                force = add(force, scale(weights[k], row(forces, first + later + k)))
            before, after = (before if later else norm(force)), norm(force)
        sizes[step] = (before + share * (after - before)) / total
        mean += sizes[step] / len(sizes)
    for step in range(len(sizes)):
        sizes[step] -= mean
    return sizes


@kernel
def _misfit(parent: Array, child: Array, shift: int) -> tuple[float, float]:
    """The share of the variance that differs when the child is read `shift` steps later, and that variance."""
    gap = total = 0.0
    for k in range(max(-shift, 0), len(parent) - max(shift, 0)):
        gap += (parent[k] - child[k + shift]) ** 2
        total += parent[k] ** 2 + child[k + shift] ** 2
    return gap / (total + _TINY), total / (len(parent) - abs(shift))


@kernel
def _fit_all(ticks: Array, links: Array, gyr_bias: Array, out: Array) -> None:
    costs = np.empty(2 * _SHIFTS + 1)
    for at in range(len(links)):
        link = links[at]
        if link.slip == 0.0:
            continue
        parent = _centre_force(ticks, link.parent, row(link.levers, 0), row(gyr_bias, link.parent))
        child = _centre_force(ticks, link.child, row(link.levers, 1), row(gyr_bias, link.child))
        if len(parent) < len(costs) or not _misfit(parent, child, 0)[1] > tuning.LIVELY:
            continue
        best = 0
        least = math.inf
        for k in range(len(costs)):
            costs[k] = _misfit(parent, child, k - _SHIFTS)[0]
            weighed = costs[k] * (1 + ((k - _SHIFTS) * tuning.STEP_S / tuning.LIKELY_LAG_S) ** 2)
            if weighed < least:
                best = k
                least = weighed
        while 0 < best < len(costs) - 1 and min(costs[best - 1], costs[best + 1]) < costs[best]:
            best += 1 if costs[best + 1] < costs[best - 1] else -1
        out[0, at] = costs[_SHIFTS]
        if 0 < best < len(costs) - 1:  # a parabola refines it
            slope = (costs[best - 1] - costs[best + 1]) / 2
            offset = slope / (costs[best - 1] + costs[best + 1] - 2 * costs[best] + _TINY)
            out[1, at] = (best - _SHIFTS + offset) * tuning.STEP_S
            out[2, at] = costs[best] - slope * offset / 2
