"""How capture programs say that a marker is hidden: NaN, all zeros, or a huge number."""

import numpy as np

from estimators.arrays import Array

FAR = 1e7  # in any unit, no coordinate of a real marker is larger


def with_gaps(xyz: Array) -> Array:
    """A copy with NaN for every way of saying that a marker was hidden."""
    return np.where(_is_visible(xyz)[..., None], xyz, np.nan)


def count_visible(xyz: Array) -> int:
    """How many of (points, 3) are not hidden."""
    return int(np.count_nonzero(_is_visible(xyz)))


def _is_visible(xyz: Array) -> Array:
    size = np.abs(xyz)
    largest = np.maximum(np.maximum(size[..., 0], size[..., 1]), size[..., 2])  # far quicker than over an axis of three
    return (largest > 0) & (largest < FAR)
