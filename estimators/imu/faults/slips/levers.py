"""What a sensor's joints say of a turn. If it has slipped, its levers have turned with it; if the person has changed,
they have not. They show a turn in flexion best, and one about a lever not at all.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.arrays import Array
from estimators.imu.faults import tuning
from estimators.imu.faults.joints import fit_joints
from estimators.imu.faults.slips.twists import left_below
from estimators.imu.sync.samples import is_present

_STEP = math.radians(10)  # over which a slope is taken
_LARGEST_TURN = math.radians(45)  # for which the misfit is nearly a parabola
_TINY = 1e-9  # keeps a divisor off zero


def turned(links: Array, index: int, turn: Array) -> Array:
    """`LINK` records with one sensor's levers turned."""
    links = links.copy()
    for end, name in enumerate(("parent", "child")):
        own = links[name] == index
        links["levers"][own, end] = links["levers"][own, end] @ turn.T
    return links


class Levers:
    """Tries turns on one window of ticks, with the `SENSOR` and `LINK` records from before any slip."""

    def __init__(self, ticks: Array, sensors: Array, links: Array, legs: Array, shanks: dict[int, int]) -> None:
        self.ticks = ticks
        self.sensors = sensors
        self.links = links
        self.shanks = shanks  # by thigh
        self._legs = legs

    def misfit(self, index: int, turn: Array | None = None, links: Array | None = None) -> float:
        """Summed over the sensor's joints, among `links` if given."""
        links = self.links if links is None else links
        own = links[(links["parent"] == index) | (links["child"] == index)]
        own = own if turn is None else turned(own, index, turn)
        return float(np.nansum(fit_joints(self.ticks, own, self.sensors["gyr_bias"]).misfit))

    def misfit_at_lag(self, index: int, turn: Array) -> float:
        """Likewise at each joint's best lag, since the sensor may also be late."""
        own = self.links[(self.links["parent"] == index) | (self.links["child"] == index)]
        fits = fit_joints(self.ticks, turned(own, index, turn), self.sensors["gyr_bias"])
        return float(np.nansum(np.fmin(fits.misfit, fits.misfit_at_lag)))

    def gain(self, index: int, turn: Array) -> float:
        """The misfit with the turn, over that without."""
        return (self.misfit(index, turn) + _TINY) / (self.misfit(index) + _TINY)

    def slopes(self) -> Array:
        """(sensors, 3): each one's misfit per radian of turn about its segment's axes. Soft tissue makes it nonzero."""
        steps = _STEP * np.eye(3)
        rises = [[self._parabola(index, step, self.links)[0] for step in steps] for index in range(len(self.sensors))]
        return np.array(rises) / _STEP

    def followed(self, index: int, vector: Array, links: Array, slope: Array, prior: float, same_gait: bool) -> float:
        """The share of a turn by which the best levers have turned, since `links` had this `slope`.

        That is 1 after a slip and 0 after a change of gait. The less they show such a turn, the nearer it is to the
        `prior`. The rotation `vector` is in the segment's axes.
        """
        if np.linalg.norm(vector) > _LARGEST_TURN:
            turn = Rotation.from_rotvec(self.sensors["mount"][index] @ vector).as_matrix()
            return float(self.misfit(index, turn) <= tuning.WORSE_FIT[0] + tuning.WORSE_FIT[1] * self.misfit(index))
        rise, bend, level = self._parabola(index, vector, links)
        if not bend > 0:
            return prior
        share = float(np.clip((slope @ vector - rise) / (2 * bend), -1, 2))
        telling = tuning.TELLING_FIT if same_gait else tuning.TELLING_NEW_FIT
        return prior + (share - prior) * bend / (bend + telling * level)

    def knee_axis(self, thigh: int) -> Array | None:
        """The shank's left axis in the thigh's axes."""
        shank = self.shanks[thigh]
        left = left_below(self.ticks, self.sensors, thigh, [shank]) if is_present(self.ticks[:, shank]).all() else None
        return None if left is None else left @ self.sensors["mount"][thigh]

    def knee_agrees(self, thigh: int, vector: Array, before: Array | None) -> bool:
        """False if a thigh has mostly twisted, and its `knee_axis` with it: then the leg has turned at the hip."""
        if before is None or abs(vector[2]) < tuning.MAIN_SHARE * np.linalg.norm(vector):
            return True
        now = self.knee_axis(thigh)
        return now is None or bool(now @ Rotation.from_rotvec(vector).apply(before) > now @ before)

    def _parabola(self, index: int, vector: Array, links: Array) -> tuple[float, float, float]:
        """The odd, even and constant parts of the misfit over a turn. A leg goes without its hip's soft tissue."""
        links = links[self._legs[links["parent"]]] if self._legs[index] else links
        turn = Rotation.from_rotvec(self.sensors["mount"][index] @ vector).as_matrix()
        back, level, on = (self.misfit(index, tried, links) for tried in (turn.T, None, turn))
        return (on - back) / 2, (on + back) / 2 - level, level
