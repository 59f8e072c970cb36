"""How the sensors and their joints are when nothing is wrong. A fault is a departure from that."""

import math
from collections import deque

import numpy as np

from estimators.arrays import Array
from estimators.imu.faults import tuning
from estimators.imu.orientation.filter import OrientationFilter


class Baseline:
    """What the filter knew before any fault, each link's usual misfit, and how far the filter finds it to give."""

    def __init__(self, orientations: OrientationFilter) -> None:
        self._known: deque[tuple[Array, Array]] = deque(maxlen=2 * tuning.WINDOW_REVIEWS)
        self.reset(orientations.sensors.copy(), orientations.links.copy())
        self._misfit = np.full(len(orientations.links), math.nan)
        self._give = orientations.links["slip"].copy()

    @property
    def known(self) -> tuple[Array, Array]:
        """`SENSOR` and `LINK` records from some reviews ago, since a fault is noticed late."""
        return self._known[0]

    def reset(self, sensors: Array, links: Array) -> None:
        """Know only this."""
        self._known.clear()
        self._known.append((sensors, links))

    def limits(self, odd: Array) -> Array:
        """The misfit beyond which each link has a fault. It is lower beside the sensors that have an `odd` rate."""
        links = self.known[1]
        usual = np.where(np.isnan(self._misfit), tuning.USUAL_MISFIT, self._misfit)
        floor, factor, most = tuning.MISFIT_LIMIT
        limit = floor + factor * usual
        if odd.any():
            floor, factor = tuning.WARY_LIMIT
            limit = np.where(odd[links["parent"]] | odd[links["child"]], floor + factor * usual, limit)
        return np.minimum(limit, most)

    def unusual(self, misfit: Array) -> Array:
        """Which links fit worse than they usually do, even if that is no fault yet."""
        floor, factor = tuning.WARY_LIMIT
        return misfit > floor + factor * self._misfit

    def learn_misfit(self, misfit: Array) -> None:
        """Take the misfits of a review without faults."""
        self._misfit = np.where(np.isnan(self._misfit), np.minimum(misfit, tuning.USUAL_MISFIT), self._misfit)
        self._misfit += tuning.USUAL_GAIN * np.nan_to_num(misfit - self._misfit)

    def lost(self, orientations: OrientationFilter, lively: Array) -> Array:
        """Which links the filter finds to give far more than usual; all, if it has the whole body racing away."""
        floor, factor = tuning.LOST_LIMIT
        racing = np.linalg.norm(orientations.sensors["velocity"], axis=1).min() > tuning.LOST_SPEED
        return lively & ((orientations.links["slip"] > floor + factor * self._give) | racing)

    def relent(self, lost: Array) -> None:
        """Allow these links more give, in case it is real."""
        self._give[lost] *= tuning.LOST_RELENTING

    def learn_filter(self, orientations: OrientationFilter, lively: Array, in_place: bool) -> None:
        """Take the filter's state at a review without faults, if enough joints were lively to show that.

        Its levers follow a sensor that has slipped, and would then deny the slip. So all must be found `in_place`.
        """
        give = orientations.links["slip"]
        if 2 * lively.sum() >= np.count_nonzero(give):
            self._give += tuning.USUAL_GAIN / 2 * lively * (give - self._give)
            if in_place:
                self._known.append((orientations.sensors.copy(), orientations.links.copy()))
