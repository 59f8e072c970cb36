"""What the sequential test watches in a stride: each channel's mean over overlapping parts of the cycle."""

import numpy as np

from estimators.arrays import Array

POINTS = 101
# From and to, in percent of the cycle. Narrow parts catch a changed peak, and the whole cycle a slipped sensor.
PARTS = (
    *((start, start + 20) for start in range(0, 81, 10)),
    *((start, start + 40) for start in range(0, 61, 20)),
    (0, 100),
)
# Flexion is measured best and asked about most, so each flexion channel gets this many shares of the false alarms.
FLEXION_SHARES = 6

_INSIDE = np.array([[start <= percent <= end for start, end in PARTS] for percent in range(POINTS)])
_AVERAGING = _INSIDE / _INSIDE.sum(axis=0)


def features_of(curves: Array) -> Array:
    """(..., channels, 101) curves to (..., channels * parts) means."""
    return (curves @ _AVERAGING).reshape(*curves.shape[:-2], -1)


def feature_weights(channels: tuple[str, ...]) -> Array:
    """Each feature's share of the false-alarm rate. They add up to one."""
    shares = np.repeat([FLEXION_SHARES if name.endswith("_flexion") else 1 for name in channels], len(PARTS))
    return shares / shares.sum()
