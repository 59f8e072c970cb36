"""Whether a sensor has turned against its joints' centres between two stretches of gait, from their samples alone.

A centre is fixed in both of its segments however the person moves, so only a slip moves it in a sensor's axes.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from estimators.arrays import Array
from estimators.imu.calibration.headings import about_vertical, fit_joint, velocity_terms
from estimators.imu.faults import tuning
from estimators.imu.orientation.passes import follow_alone
from estimators.imu.sync.samples import times_of


class Excerpt(NamedTuple):
    """A window's (ticks, sensors, 3) samples without their biases, and the `SENSOR` records of the time."""

    gyr: Array
    acc: Array
    period: float
    sensors: Array

    @classmethod
    def of(cls, ticks: Array, sensors: Array) -> "Excerpt":
        """From ticks in SI units."""
        period = float(np.diff(times_of(ticks)).mean())
        return cls(ticks["gyr"] - sensors["gyr_bias"], ticks["acc"] - sensors["acc_bias"], period, sensors.copy())

    def velocity(self, index: int) -> Array:
        """A sensor's `velocity_terms`."""
        acc = self.acc[:, index]
        return velocity_terms(follow_alone(self.gyr[:, index], acc, self.period), acc, self.period)

    def force(self, index: int, lever: Array) -> Array:
        """(steps, 4), whose product with (lever, 1) is the size of the specific force near there, less its mean."""
        rate = self.gyr[:, index, None]
        change = np.gradient(rate, self.period, axis=0)
        turning = np.cross(change, np.eye(3)) + np.cross(rate, np.cross(rate, np.eye(3)))
        terms = np.concatenate([turning.mT, self.acc[:, index, :, None]], axis=2)
        width = tuning.SMOOTH_S / self.period
        terms = gaussian_filter1d(terms, width, axis=0)[round(4 * width) : -round(4 * width)]
        force = terms @ np.r_[lever, 1.0]
        sizes = np.einsum("ti,tia->ta", force / np.linalg.norm(force, axis=1, keepdims=True), terms)
        return np.asarray(sizes - sizes.mean(axis=0))[:: max(1, round(tuning.STEP_S / self.period))]


def moved_with(then: Sequence[Excerpt], now: Sequence[Excerpt], links: Array, index: int, turn: Array) -> float:
    """How many times better one set of levers fits both stretches if the sensor's have made a `turn` between them.

    That is in its segment's axes. The centres' velocities show more, and their forces are safer in running, since they
    need no orientation. So the two ratios are multiplied, and if they disagree, the result is 1.
    """
    own = links[((links["parent"] == index) | (links["child"] == index)) & (links["slip"] > 0)]
    mounts = now[-1].sensors["mount"]
    axis = mounts[index] @ Rotation.from_matrix(turn).as_rotvec()
    levers = own["levers"][np.arange(len(own)), (own["child"] == index).astype(int)]
    across = np.linalg.norm(np.cross(levers, axis), axis=1)
    if not (across > tuning.LEVER_ACROSS * np.linalg.norm(levers, axis=1) * np.linalg.norm(axis)).any():
        return 1.0  # a foot that rolls about the line to its ankle gives the same samples as a sensor that does
    ratios = []
    for gap, ridge in zip((_velocity_gap, _force_gap), tuning.LEVER_RIDGES, strict=True):
        stayed = moved = apart = 0.0
        for link in own:
            before, after = (np.sum([_gram(gap, one, link, mounts) for one in part], axis=0) for part in (then, now))
            turning = np.eye(8)
            lever = slice(0, 3) if link["parent"] == index else slice(4, 7)
            turning[lever, lever] = turn
            apart += _least(before, ridge) + _least(after, ridge)
            stayed += _least(before + after, 2 * ridge)
            moved += _least(before + turning.T @ after @ turning, 2 * ridge)
        # What separate levers leave is no evidence. So any other change, as of the tissue's, draws the ratio to 1.
        shared = (1 - tuning.CHANCE_MISFIT) * apart
        ratios.append((stayed - shared) / (moved - shared))
    product = math.prod(ratios)
    return 1.0 if min(ratio ** np.sign(product - 1) for ratio in ratios) < tuning.CONTRARY else product


def _velocity_gap(excerpt: Excerpt, parent: int, child: int, _: Array) -> Array:
    above, below = excerpt.velocity(parent), excerpt.velocity(child)
    return np.concatenate([above, -about_vertical(fit_joint(above, below).turn) @ below], axis=2).reshape(-1, 8)


def _force_gap(excerpt: Excerpt, parent: int, child: int, levers: Array) -> Array:
    return np.hstack([excerpt.force(parent, levers[0]), -excerpt.force(child, levers[1])])


def _gram(gap: Callable[[Excerpt, int, int, Array], Array], excerpt: Excerpt, link: Array, mounts: Array) -> Array:
    """A squared gap, as a quadratic form in the parent's (lever, 1) and the child's, each in its segment's axes.

    The link's levers go with the sensors' present `mounts`.
    """
    ends = [int(link["parent"]), int(link["child"])]
    own = excerpt.sensors["mount"][ends]
    levers = (own @ mounts[ends].mT @ link["levers"][..., None])[..., 0]
    terms = gap(excerpt, ends[0], ends[1], levers) @ block_diag(own[0], 1.0, own[1], 1.0)
    return np.asarray(terms.T @ terms)


def _least(gram: Array, ridge: float) -> float:
    """That form at the best levers."""
    levers, ones = [0, 1, 2, 4, 5, 6], [3, 7]
    normal = gram[np.ix_(levers, levers)] + ridge * np.eye(6)
    gradient = gram[np.ix_(levers, ones)].sum(axis=1)
    return float(gram[np.ix_(ones, ones)].sum() - gradient @ np.linalg.solve(normal, gradient))
