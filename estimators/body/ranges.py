"""The angles that no living joint reaches. They lie well beyond any patient's, so that passing one means a fault."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from estimators.arrays import Array

# Degrees, by channel without its side. A shoulder has none: its Cardan angles take any value with the arm raised.
_LIMITS = {
    "pelvis_tilt": (-60, 90),
    "pelvis_obliquity": (-60, 60),
    "hip_flexion": (-70, 160),
    "hip_adduction": (-90, 70),
    "hip_rotation": (-110, 110),
    "knee_flexion": (-50, 175),
    "knee_adduction": (-60, 60),
    "knee_rotation": (-90, 90),
    "ankle_flexion": (-100, 75),
    "ankle_adduction": (-90, 90),
    "ankle_rotation": (-100, 100),
    "elbow_flexion": (-45, 175),
    "elbow_adduction": (-70, 70),
    "elbow_rotation": (-190, 190),
}
_WIDEST_SWEEP = math.radians(190)  # Whatever its zero, none of these joints moves further within one stride.


@lru_cache(maxsize=16)
def angle_limits(channels: tuple[str, ...]) -> Array:
    """(2, channels) radians: the least and the most. Infinite for a channel that has none."""
    names = (name.replace("_l_", "_").replace("_r_", "_") for name in channels)
    return np.radians([_LIMITS.get(name, (-math.inf, math.inf)) for name in names]).reshape(-1, 2).T


def impossible_angles(channels: Sequence[str], angles: Array) -> dict[str, float]:
    """The channels that pass their limits in one stride's (points, channels) radians, each with its largest angle."""
    return impossible_ranges(tuple(channels), angles.min(axis=0).tolist(), angles.max(axis=0).tolist())


def impossible_ranges(channels: tuple[str, ...], lows: list[float], highs: list[float]) -> dict[str, float]:
    """The same, from each channel's lowest and highest angle."""
    return {
        channel: max(low, high, key=abs)
        for channel, low, high, least, most in zip(channels, lows, highs, *angle_limits(channels).tolist(), strict=True)
        if low < least or high > most or (high - low > _WIDEST_SWEEP and most < math.inf)
    }
