"""Cameras that hang, behind a sender that goes on stamping their last frame.

Measured points never repeat to the last bit. Simulated ones do, in standing, so copies count only if they cut a motion
short. Units are unknown before a calibration, so speeds are shares of the body's size.
"""

import math

import numpy as np

from estimators.arrays import Array
from estimators.markers.geometry import length
from estimators.markers.visibility import with_gaps
from estimators.outputs import Distrust

_LONGEST_HOLD_S = 0.045  # as for a gap between states. A sender that polls faster than its cameras repeats for less
_MOVING = 0.1  # sizes a second, about 0.1 m/s: no body comes to a dead stop from this within a frame
_EVENT_REACH_S = 0.15  # a foot that stops dead brings forward a strike as long ago as this


class FreezeWatch:
    """Must be shown every frame that is a copy of the last. It need not see the others."""

    def __init__(self) -> None:
        self._copies_s = 0.0
        self._was_moving = False

    def doubt(self, before: Array | None, last: Array | None, xyz: Array, t: float, step: float) -> Distrust | None:
        """The gap that a freeze has made by the time `t`, from three frames' points, `step` seconds apart."""
        if before is None or last is None or step == math.inf or xyz.tobytes() != last.tobytes():
            return None
        if before.tobytes() != last.tobytes():
            self._copies_s = 0.0
            self._was_moving = before.shape == last.shape and _has_moved(before, last, _MOVING * step)
        self._copies_s += step
        if self._was_moving and self._copies_s + step > _LONGEST_HOLD_S:
            return Distrust("gap", since=t - self._copies_s - _EVENT_REACH_S)
        return None


def _has_moved(before: Array, last: Array, share: float) -> bool:
    """Whether the markers went further, on average, than this share of the body's size."""
    moves = length(with_gaps(last) - with_gaps(before))
    seen = np.isfinite(moves)
    return bool(seen.sum() > 1 and moves[seen].mean() > share * np.ptp(last[seen], axis=0).max())
