"""A segment's *bearing* in steady gait: its mean specific force points up, and it swings about one axis."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.arrays import Array
from estimators.imu.faults import tuning
from estimators.imu.fields import matrix, record, set_matrix, vector
from estimators.lie.vec3 import ZERO, add, cross, dot, norm, scale, sub, unapply
from estimators.numerics.jit import lean

BEARING = record(
    axes=(float, (3, 3)),  # rows in the segment's axes: the axis of swing, a third, and up
    rate=float,  # rad/s RMS
    yaw=float,  # rad/s: the mean rate about up
    windows=float,  # of which it is the mean, beyond the first
    skew=float,  # of the rate about that axis, whose sign makes this positive
)
HALF_TURN = np.diag([-1.0, -1.0, 1.0])  # gives a bearing's axis the other sign
_MIRROR = np.diag([1.0, -1.0, 1.0])  # exchanges left and right
_TINY = 1e-9  # keeps a divisor off zero


@lean
def _bearing(ticks: Array, index: int, sensors: Array, legs: Array, out: Array) -> None:
    """Means are taken under a Hann window, so that a part of a stride hardly counts.

    `legs` is 1 for each left leg's sensor, -1 for a right's, and else 0. A pelvis hardly swings, so its axis is the way
    in which it is pushed while the left leg turns faster than the right. That changes with the pace, so where there are
    thighs, theirs replaces it.
    """
    swings = legs[index] != 0
    count = len(ticks)
    bias = vector(sensors[index].gyr_bias)
    force = ZERO
    for k in range(count):
        force = add(force, scale(_hann(k, count), vector(ticks[k, index].acc)))
    force = sub(force, vector(sensors[index].acc_bias))
    up = scale(1 / (norm(force) + _TINY), force)
    x = cross(up, (1.0, 0.0, 0.0) if abs(up[0]) < 0.5 else (0.0, 1.0, 0.0))
    x = scale(1 / (norm(x) + _TINY), x)
    y = cross(up, x)
    xx = xy = yy = square = yaw = 0.0
    thrust = ZERO
    for k in range(count):
        weight = _hann(k, count)
        rate = sub(vector(ticks[k, index].gyr), bias)
        xx += weight * dot(rate, x) ** 2
        xy += weight * dot(rate, x) * dot(rate, y)
        yy += weight * dot(rate, y) ** 2
        square += weight * dot(rate, rate)
        yaw += weight * dot(rate, up)
        if not swings:
            lead = 0.0
            for other in range(len(legs)):
                lead += legs[other] * norm(vector(ticks[k, other].gyr)) if legs[other] else 0.0
            excess = sub(sub(vector(ticks[k, index].acc), vector(sensors[index].acc_bias)), force)
            thrust = add(thrust, scale(weight * lead, excess))
    angle = 0.5 * math.atan2(2 * xy, xx - yy) if swings else math.atan2(dot(thrust, y), dot(thrust, x))
    axis = add(scale(math.cos(angle), x), scale(math.sin(angle), y))
    skew = 1.0
    if swings:
        skew = 0.0
        for k in range(count):
            skew += _hann(k, count) * dot(sub(vector(ticks[k, index].gyr), bias), axis) ** 3
        skew /= (xx + yy + _TINY) ** 1.5
    mount = matrix(sensors[index].mount)
    axis = unapply(mount, scale(math.copysign(1.0, skew), axis))
    up = unapply(mount, up)
    set_matrix(out[index].axes, (axis, cross(up, axis), up))
    out[index].rate = math.sqrt(square)
    out[index].yaw = yaw
    out[index].skew = abs(skew)


@lean
def _hann(k: int, count: int) -> float:
    """Nearly: a polynomial that sums to 1."""
    u = (k + 0.5) / count
    return 30 * (u * (1 - u)) ** 2 / count


@lean
def find_bearings(ticks: Array, sensors: Array, legs: Array, out: Array) -> None:
    """Fill a `BEARING` for each sensor."""
    for index in range(len(sensors)):
        _bearing(ticks, index, sensors, legs, out)


def turns_between(first: Array, second: Array) -> tuple[Array, Array]:
    """Radians of tilt and of twist between bearings. An axis whose sign is unclear is taken the nearer way."""
    products = (first["axes"] * second["axes"]).sum(axis=-1)
    level = products[..., 0] + products[..., 1]
    level = np.where(np.minimum(first["skew"], second["skew"]) > tuning.CLEAR_SKEW, level, np.abs(level))
    whole = np.arccos(np.clip((level + products[..., 2] - 1) / 2, -1, 1))
    tilt = np.arccos(np.clip(products[..., 2], -1, 1))
    return tilt, np.sqrt(np.maximum(whole**2 - tilt**2, 0))


def add_to_mean(mean: Array, gait: Array) -> None:
    """Add a gait's bearings to their mean, in place."""
    axes = gait["axes"].copy()
    axes[:, :2] *= np.sign((axes[:, 0] * mean["axes"][:, 0]).sum(axis=1))[:, None, None]
    mean["windows"] += 1
    left, _, right = np.linalg.svd(np.nan_to_num(mean["axes"] + axes / mean["windows"][:, None, None]))
    mean["axes"] = left @ right


def nearer_turn(before: Array, now: Array) -> Array:
    """The rotation in the segment's axes from one bearing to another, as `turns_between` takes it."""
    turns = [now["axes"].T @ flip @ before["axes"] for flip in (np.eye(3), HALF_TURN)]
    return np.asarray(turns[0] if min(before["skew"], now["skew"]) > tuning.CLEAR_SKEW else max(turns, key=np.trace))


def mirrored_tilt(before: Array, now: Array) -> Array:
    """The tilt between two bearings of one leg's segment, as the other leg's would make it in the same two gaits.

    A slight one is mostly chance, and is shrunk.
    """
    ups = [bearing["axes"][2] * (1, -1, 1) for bearing in (now, before)]
    tilt = Rotation.align_vectors(*ups)[0].as_rotvec()
    return np.asarray(Rotation.from_rotvec(tilt * (tilt @ tilt) / (tilt @ tilt + tuning.SHIFTED_TURN**2)).as_matrix())


def as_its_twin_changed(before: Array, twin_before: Array, twin_now: Array) -> Array:
    """Bearings after the whole change, tilt and twist, that the other leg's segments have made, in a mirror."""
    change = twin_before["axes"].mT @ twin_now["axes"]
    flipped = twin_before["axes"].mT @ HALF_TURN @ twin_now["axes"]
    nearer = np.trace(flipped, axis1=-2, axis2=-1) > np.trace(change, axis1=-2, axis2=-1)
    change = np.where(nearer[..., None, None], flipped, change)
    after = before.copy()
    after["skew"] = 0.0  # another movement may be skewed the other way
    after["axes"] = before["axes"] @ _MIRROR @ change @ _MIRROR
    return after
