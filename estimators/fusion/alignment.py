"""Learns from markers how each IMU's orientation becomes its segment's.

With quaternions, segment = heading · sensor · mount, where the heading is (c, 0, 0, s). So the mount is c a + s b,
with a = sensor⁻¹ · segment and b = -up · a, and the best heading has a closed form in their means. The mount is
then let vary linearly with the tilt of the sensor and its neighbours, which takes up most of what skin and muscle
do, and with the sensor's rate, which takes up a small lag.
"""

from collections import deque

import numpy as np

from estimators.arrays import Array
from estimators.fusion import tuning
from estimators.imu.fields import VECTOR, record

# Where each feature of the regression starts: 1, then up in the sensor's axes and in two neighbours', then its rate.
CONSTANT, OWN_UP, NEIGHBOURS_UP, RATE, FEATURES = np.cumsum([0, 1, 3, 2 * 3, 3], dtype=np.int64)

SUMS = record(  # over time, weighted by seconds of movement: the features times
    features=(float, (int(FEATURES), int(FEATURES))),
    a=(float, (int(FEATURES), 4)),
    b=(float, (int(FEATURES), 4)),
)
MODEL = record(
    coefficients=(float, (int(FEATURES), 4)),  # the features times these are the mount, as a quaternion wxyz
    heading=float,  # rad, from the sensor's world to the markers'
    heading_variance=float,
    mean_up=VECTOR,
    known=bool,
)

_TINY = 1e-9  # keeps a sensor with no data solvable


class Alignment:
    """`sums` has the `SUMS` of each sensor, and `review` turns them into `models`.

    The model in use is a second old, so that markers which go wrong just before they vanish do not teach it.
    """

    def __init__(self, count: int) -> None:
        self.sums = np.zeros(count, SUMS)
        self.models = np.zeros(count, MODEL)
        self._earlier: deque[tuple[float, Array, Array]] = deque()  # time, models, and which of them may be used
        self._settled = np.zeros(count, dtype=bool)

    @property
    def learnt_s(self) -> Array:
        """Each sensor's seconds of movement."""
        return self.sums["features"][:, CONSTANT, CONSTANT]

    def forget(self, index: int) -> None:
        """Start again for a sensor that has moved on its segment, or lost its heading."""
        self.sums[index] = self.models[index] = 0
        self._settled[index] = False
        for _, _, usable in self._earlier:
            usable[index] = False

    def review(self, t: float) -> None:
        """Bring the models up to date."""
        newest = solve(self.sums)
        self.models[~self._settled] = newest[~self._settled]
        self._settled |= self.learnt_s >= tuning.SETTLED_S
        self._earlier.append((t, newest, self._settled & newest["known"]))
        while not 0 <= t - self._earlier[0][0] < tuning.MODEL_AGE_S:
            _, old, usable = self._earlier.popleft()
            self.models[usable] = old[usable]


def solve(sums: Array) -> Array:
    """A `MODEL` for each sensor's `SUMS`."""
    weight = sums["features"][:, CONSTANT, CONSTANT]
    divisor = np.maximum(weight, _TINY)[:, None]
    a, b = sums["a"][:, CONSTANT] / divisor, sums["b"][:, CONSTANT] / divisor
    up = sums["features"][:, CONSTANT, OWN_UP:NEIGHBOURS_UP] / divisor
    heading = np.arctan2(2 * (a * b).sum(axis=1), (a * a - b * b).sum(axis=1))
    c, s = np.cos(heading / 2)[:, None, None], np.sin(heading / 2)[:, None, None]
    ridge = np.full(FEATURES, tuning.RIDGE_S)
    ridge[CONSTANT] = _TINY
    tilting = weight * (1 - (up * up).sum(axis=1))  # only a change of tilt tells the heading from the mount
    models = np.zeros(len(sums), MODEL)
    models["coefficients"] = np.linalg.solve(sums["features"] + np.diag(ridge), c * sums["a"] + s * sums["b"])
    models["heading"] = heading
    models["heading_variance"] = tuning.HEADING_NOISE / (tuning.HEADING_NOISE + tilting)
    models["mean_up"] = up
    models["known"] = weight > tuning.KNOWN_S
    return models
