"""Which way the body faces, from how its segments move.

Each segment is given in *level* axes, which are the world's while the person stands: Z up, X and Y as they come.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from estimators.arrays import Array
from estimators.imu.calibration import tuning
from estimators.imu.placement import ARMS, LEGS, part

# The way about Y, to the left, in which each part leaves standing most: the thigh forwards, the shank backwards.
_LEAN = {"thigh": -1, "shank": 1, "foot": 1, "upper_arm": -1, "forearm": -1}
_TINY = 1e-9  # keeps a divisor off zero


class Motion(NamedTuple):
    """A segment's (samples, 3, 3) orientation in the world, and its rates and specific forces in level axes."""

    segment: str
    pose: Array
    rate: Array
    force: Array


class Facing(NamedTuple):
    """The bearing of forwards in level axes. `sureness` is about 1 or more when the motion left no doubt."""

    angle: float
    sureness: float


def main_axis(rates: Array) -> tuple[float, float]:
    """The bearing of the level axis about which there is most turning, up to a half turn, and its share of it."""
    (xx, xy), (_, yy) = rates[:, :2].T @ rates[:, :2]
    return 0.5 * math.atan2(2 * xy, xx - yy), 0.5 + math.hypot(2 * xy, xx - yy) / (2 * (xx + yy) + _TINY**2)


def main_rate(gyr: Array) -> tuple[Array, float]:
    """The rate about the axis of most turning, level or not, and its share of all turning."""
    squares, axes = np.linalg.eigh(gyr.T @ gyr)
    return gyr @ axes[:, -1], float(squares[-1] / (squares.sum() + _TINY))


def off_axis(angle: float, axis: float) -> float:
    """The smaller angle from one undirected axis to another."""
    return (angle - axis + math.pi / 2) % math.pi - math.pi / 2


def find_facing(motions: list[Motion], period: float) -> Facing:
    """For segments that share their level axes: from the legs, or else the arms, or else the trunk."""
    for parts in LEGS, ARMS:
        if limbs := [motion for motion in motions if part(motion.segment) in parts]:
            return _by_limbs(limbs, period)
    return max(_by_vaulting(motions[0], period), _by_leaning(motions[0]), key=lambda facing: facing.sureness)


def _by_limbs(limbs: list[Motion], period: float) -> Facing:
    """Limbs turn about the left-right axis. Joints bend one way, and a leg swings forwards faster than back."""
    axis, share = main_axis(np.concatenate([limb.rate for limb in limbs]))
    left = np.array([math.cos(axis), math.sin(axis), 0])
    forward = np.array([math.sin(axis), -math.cos(axis), 0])
    evidence = 0.0  # that `left` is left and not right
    reach = 0.0
    for limb in limbs:
        pitch = np.arctan2(-limb.pose[:, 2] @ forward, limb.pose[:, 2, 2])
        rate = limb.rate @ left
        weights = np.abs(rate) + _TINY
        evidence += _LEAN[part(limb.segment)] * float(np.average(pitch, weights=weights)) / tuning.SURE_LEAN
        if part(limb.segment) in ("thigh", "shank"):
            evidence -= float(np.sum(rate**3) / np.sum(weights**3))
        if part(limb.segment) == "foot":
            advance = _advance(limb, forward, period) / tuning.SURE_ADVANCE
            evidence += tuning.ADVANCE_WEIGHT * float(np.clip(advance, -1, 1))
        reach = max(reach, float(np.ptp(pitch)))
    sureness = min(2 * abs(evidence), (share - 0.5) / tuning.SURE_PLANE, reach / tuning.SURE_SWING)
    return Facing(axis - math.copysign(math.pi / 2, evidence), sureness)


def _advance(foot: Motion, forward: Array, period: float) -> float:
    """A foot's mean m/s along `forward`. However it leans, it rests on the ground while it turns least."""
    turning = gaussian_filter1d(np.linalg.norm(foot.rate, axis=1), tuning.TURNING_S / period)
    moving = turning[np.argmax(turning > tuning.MOVING_RATE) :]
    rests = np.flatnonzero(turning <= np.quantile(moving, tuning.FLAT_SHARE))
    rows = np.arange(rests[0], rests[-1] + 1)
    velocity = np.cumsum(np.einsum("tij,tj->it", foot.pose[:, :2], foot.force), axis=1) * period
    moved = np.array([along[rows] - np.interp(rows, rests, along[rests]) for along in velocity])
    return float(np.einsum("it,ti->t", moved, foot.pose[rows, :2] @ forward).mean())


def _by_vaulting(trunk: Motion, period: float) -> Facing:
    """A walker vaults over each leg, so forwards is the way in which the trunk accelerates while it descends."""
    upward = np.einsum("ti,ti->t", trunk.pose[:, 2], trunk.force)
    rise = np.cumsum(upward - upward.mean()) * period
    rise -= gaussian_filter1d(rise, tuning.RISE_DRIFT_S / period)
    level = trunk.force - trunk.pose[:, 2] * upward[:, None]
    level = gaussian_filter1d(level, tuning.TRUNK_IMPACT_S / period, axis=0)[:, :2]
    x, y = -rise @ level
    correlation = math.hypot(x, y) / (float(np.linalg.norm(rise) * np.linalg.norm(level)) + _TINY)
    return Facing(math.atan2(y, x), min(correlation / tuning.SURE_VAULTING, float(rise.std()) / tuning.SURE_RISE))


def _by_leaning(trunk: Motion) -> Facing:
    """A large mean lean of the trunk is taken to be forwards, since people bend far less in other directions."""
    x, y = -trunk.pose[:, 2, :2].mean(axis=0)
    return Facing(math.atan2(y, x), math.hypot(x, y) / tuning.SURE_TRUNK_LEAN)


def turnout(leg: list[Motion], facing: float) -> float:
    """By how much a thigh and shank stood turned from the plane in which they then swung.

    Only what thigh, shank and knee all show counts, since one sensor may have rolled. Swinging is never quite planar,
    so a small difference is mostly that, and is shrunk away.
    """
    thigh, shank = leg
    knee = np.einsum("tji,tjk,tk->ti", thigh.pose, shank.pose, shank.rate) - thigh.rate
    turns = [off_axis(main_axis(rate)[0], facing + math.pi / 2) for rate in (thigh.rate, shank.rate, knee)]
    turn = min(max(0.0, min(turns)), max(turns))
    return turn**3 / (turn**2 + tuning.USUAL_TURNOUT**2)
