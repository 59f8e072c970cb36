"""Checks a foot's sensor that has no joint to vouch for it: with sound signals, the foot stops whenever it rests."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from estimators.arrays import Array
from estimators.imu.calibration.tuning import FLAT_SHARE, MOVING_RATE, TURNING_S
from estimators.imu.faults import kinds, tuning
from estimators.imu.faults.kinds import Finding
from estimators.imu.orientation.passes import follow_alone


def check_foot(gyr: Array, acc: Array, period: float, index: int) -> Finding | None:
    """A gyroscope's wrong scale, from (samples, 3) signals of walking without bias or gaps."""
    turning = gaussian_filter1d(np.linalg.norm(gyr, axis=1), TURNING_S / period)
    rests = np.flatnonzero(turning <= np.quantile(turning[np.argmax(turning > MOVING_RATE) :], FLAT_SHARE))
    swings = np.flatnonzero(np.diff(rests) * period > tuning.SHORTEST_SWING_S)
    if len(swings) < 2:
        return None

    def left_over(gyr_factor: float) -> float:
        """The median m/s by which the velocities before and after a swing differ."""
        force = np.einsum("tij,tj->ti", follow_alone(gyr_factor * gyr, acc, period), acc)
        velocity = np.cumsum(force - force[rests].mean(axis=0), axis=0) * period
        return float(np.median(np.linalg.norm(np.diff(velocity[rests], axis=0)[swings], axis=1)))

    as_is = left_over(1.0)
    if as_is < tuning.RESTING_SPEED:
        return None
    shares = {factor: left_over(factor) / as_is for factor in tuning.SCALES}
    slight, gross = tuning.RESTING_EXPLAINED
    helpful = [factor for factor, share in shares.items() if share < (slight if 0.5 < factor < 2 else gross)]
    return Finding(kinds.GYR_SCALE, index, 1 / min(helpful, key=shares.__getitem__)) if helpful else None
