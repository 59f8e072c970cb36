"""Undoing re-applied markers and a change of pace between two visits: R(t) becomes P R(φ(t)) Q.

On quaternions the maps g → p g q are the rotations of four-dimensional space, so P and Q come from one Procrustes fit.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimators.arrays import Array
from estimators.lie import quaternions
from offline.stats.rounding import TINY
from offline.stats.so3 import rotations as so3

_FINER = 3  # points of the warp's grid for each of the curves'
_LONGEST_STEP = 30  # fine points: ten times the usual pace
_PENALTY_WEIGHT = 2  # radians for a step of a whole cycle too long
_PENALTY_POWER = 1.1  # just above one, so that several long steps cost less than one leap


@dataclass(frozen=True, eq=False)
class Realignment:
    """How one visit was moved onto another, and its curves afterwards.

    `warp` runs from 0 to 1. `determinacy` is the fit's third singular value over its first: near zero the movement is
    that of a hinge, and P and Q can trade any turn about its axis.
    """

    proximal_deg: float
    distal_deg: float
    determinacy: float
    loss: float
    warp: Array = field(repr=False)
    curves: Array = field(repr=False)


def realign(fixed: Array, moved: Array) -> Realignment:
    """Move the curves `moved` onto the mean of `fixed`. Both are (curves, points, 4) quaternions from `from_angles`."""
    target = mean_curve(so3.same_side(fixed))
    moved = so3.same_side(moved)
    mean = mean_curve(moved)
    at = _warp(target, mean @ fit_turn(target, mean))
    warped_mean = quaternions.interpolate(mean, at)
    turn = fit_turn(target, warped_mean)
    curves = quaternions.interpolate(moved, at) @ turn
    sizes = np.linalg.svd(warped_mean.T @ target, compute_uv=False)
    loss = float(length_loss(target, mean_curve(curves)))
    return Realignment(*_turn_angles(turn), float(sizes[2] / sizes[0]), loss, at / at[-1], curves)


def mean_curve(curves: Array) -> Array:
    """The normalised sum of curves whose signs agree: for gait, the extrinsic mean to a thousandth of a degree."""
    return normalised(curves.sum(axis=0))


def normalised(q: Array) -> Array:
    """Unit quaternions; zeros stay zeros."""
    return q / np.maximum(quaternions.norm(q), TINY)


def fit_turn(target: Array, curve: Array) -> Array:
    """The 4 × 4 rotation G for which `curve @ G` is nearest to `target`. Both are (..., points, 4)."""
    u, _, vt = np.linalg.svd(np.swapaxes(curve, -1, -2) @ target)
    u[..., -1] *= np.linalg.det(u @ vt)[..., None]
    return u @ vt


def length_loss(f: Array, g: Array) -> Array:
    """The intrinsic length loss in radians: the mean of the lengths of the curves f g⁻¹ and f⁻¹ g."""
    back = quaternions.inverse(g)
    steps = [
        _angle(np.einsum("...i,...i->...", path[..., 1:, :], path[..., :-1, :]))
        for path in (quaternions.multiply(f, back), quaternions.multiply(back, f))
    ]
    return (steps[0] + steps[1]).sum(axis=-1) / 2


def _angle(dot: Array) -> Array:
    return 2 * np.arccos(np.minimum(np.abs(dot), 1))


def _warp(target: Array, curve: Array) -> Array:
    """The fractional indices at which `curve` has the least loss against `target`, by dynamic programming."""
    points = len(target)
    fine = quaternions.interpolate(curve, np.arange(_FINER * (points - 1) + 1) / _FINER)
    steps = np.arange(_LONGEST_STEP, 0, -1)
    # The "- 1" leaves slopes up to 4/3 free of penalty, as the authors' package does.
    penalty = _PENALTY_WEIGHT * np.maximum(0, (steps - 1) / (len(fine) - 1) - 1 / (points - 1)) ** _PENALTY_POWER

    def relative(point: int) -> Array:
        back = quaternions.inverse(target[point])
        return np.array([quaternions.multiply(fine, back), quaternions.multiply(back, fine)])

    earlier = np.arange(len(fine))[:, None] - steps  # where each step comes from; negative is off the grid
    cost = np.where(np.arange(len(fine)) == 0, 0, np.inf)
    came_from = []
    for point in range(1, points):
        padded = np.pad(relative(point - 1), ((0, 0), (_LONGEST_STEP, 0), (0, 0)))[:, :-1]
        dots = np.einsum("sfil,sfi->sfl", sliding_window_view(padded, _LONGEST_STEP, axis=1), relative(point))
        total = np.where(earlier < 0, np.inf, cost[np.maximum(earlier, 0)]) + _angle(dots).mean(axis=0) + penalty
        came_from.append(np.arange(len(fine)) - steps[total.argmin(axis=1)])
        cost = total.min(axis=1)
    path = [len(fine) - 1]
    for origins in reversed(came_from):
        path.append(origins[path[-1]])
    return np.array(path[::-1]) / _FINER


def _turn_angles(turn: Array) -> tuple[float, float]:
    """The angles of P and Q in degrees. In the basis of the maps g → eᵢ g eⱼ, the turn is the matrix p qᵀ."""
    units = np.eye(4)
    basis = quaternions.multiply(quaternions.multiply(units[:, None, None], units[None, None]), units[None, :, None])
    p, _, q = np.linalg.svd(np.einsum("ijab,ab->ij", basis, turn))
    return float(np.degrees(_angle(p[0, 0]))), float(np.degrees(_angle(q[0, 0])))
