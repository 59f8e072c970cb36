"""How a sensor is twisted against the segments below it, whatever its own swing."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from estimators.arrays import Array
from estimators.imu.calibration.headings import about_vertical, fit_joint, velocity_terms
from estimators.imu.calibration.tuning import CLEAR_TURN
from estimators.imu.faults import tuning
from estimators.imu.orientation.passes import follow_alone
from estimators.imu.sync.samples import times_of

_TINY = 1e-9  # keeps a divisor off zero


def left_below(ticks: Array, sensors: Array, parent: int, children: Sequence[int]) -> Array | None:
    """The children's mean left axis in the axes of the parent's sensor; None unless each joint shows its heading.

    Headings are related as in calibration, with free levers, so the parent's mount plays no part.
    """
    period = float(np.diff(times_of(ticks)).mean())

    def followed(index: int) -> tuple[Array, Array]:
        acc = ticks["acc"][:, index] - sensors["acc_bias"][index]
        orientations = follow_alone(ticks["gyr"][:, index] - sensors["gyr_bias"][index], acc, period)
        return orientations, velocity_terms(orientations, acc, period)

    above, terms = followed(parent)
    left = np.zeros(3)
    for child in children:
        below, own_terms = followed(child)
        fit = fit_joint(terms, own_terms)
        if not fit.clarity > CLEAR_TURN:
            return None
        in_world = below @ sensors["mount"][child][:, 1] @ about_vertical(fit.turn).T
        left += np.einsum("tij,ti->j", above, in_world)
    return left / np.linalg.norm(left)


class PelvisAxis:
    """The thighs' left axis in the axes of the pelvis's sensor, which is the first. A pelvis has no swing of its own.

    Measuring it is costly, so that is done seldom, unless the orientation filter has the hips turn.
    """

    def __init__(self, thighs: Sequence[int], mount: Array) -> None:
        self.is_new = False  # measured at the last review
        self.is_turning = False  # by the filter, and too lately for a window to show it
        self._turned_reviews = 0  # in a row
        self._thighs = thighs
        self._left = mount[:, 1]
        self._due = 0  # reviews until it is measured again
        self._followed: deque[tuple[float, Array]] = deque()  # by the filter, with their times
        self._followed_then = self._left  # their mean at the last measurement

    def follow(self, sensors: Array, t: float) -> None:
        """Note the filter's `SENSOR` records."""
        followed = self._followed
        if not followed or not 0 <= t - followed[-1][0] < tuning.HIPS_STEP_S:
            orientations, mounts = sensors["orientation"], sensors["mount"]
            followed.append((t, sum(orientations[k] @ mounts[k, :, 1] for k in self._thighs) @ orientations[0]))
            while not 0 <= t - followed[0][0] < tuning.WINDOW_S / 2:
                followed.popleft()

    def hurry(self) -> None:
        """Measure it at the next review."""
        self._due = 0

    def face(self, bearing: Array, ticks: Array, sensors: Array, measurable: bool) -> None:
        """Give the pelvis's `BEARING` this axis."""
        self.is_new = False
        self._due -= 1
        followed = np.sum([left for _, left in self._followed] or [self._left], axis=0)
        followed /= np.linalg.norm(followed) + _TINY
        cosine = followed @ self._followed_then
        self._turned_reviews = (self._turned_reviews + 1) * (measurable and cosine < math.cos(tuning.SMALL_SLIP))
        self.is_turning = measurable and cosine < math.cos(tuning.SLIP)
        settled = self._turned_reviews >= tuning.WINDOW_REVIEWS - 1  # the window now lies after the turn
        if measurable and (self._due <= 0 or settled):
            self._due = tuning.HIPS_REVIEWS
            if settled or not self._turned_reviews:
                self._followed_then = followed
            left = left_below(ticks, sensors, 0, self._thighs)
            if left is not None:
                self._left = left
                self.is_new = True
        up = bearing["axes"][2]
        third = np.cross(up, self._left @ sensors["mount"][0])
        third /= np.linalg.norm(third) + _TINY
        bearing["axes"][:2] = np.cross(third, up), third
