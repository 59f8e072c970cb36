"""A calibrated body, and somebody who has come in its place."""

from dataclasses import dataclass

import numpy as np

from estimators.frames import MarkerSeries
from estimators.markers.calibration.calibrate import Calibration
from estimators.markers.health import HealthCheck
from estimators.markers.held import FEWEST_MARKERS, HeldFrames, TimedFrame
from estimators.markers.identity import Verdict
from estimators.markers.tracking.doubts import GAP_S
from estimators.markers.tracking.filter import LONGEST_PREDICTION_S, VISIBLE_SHARE, MarkerFilter
from estimators.markers.visibility import count_visible
from estimators.outputs import Distrust, Notice

ANOTHER_PERSON = Distrust("another person")
WAITING_FOR = "the new person to stand still"

_STANDS_S = 0.7  # longer than any double support


@dataclass
class Calibrated:
    """A calibration, the standing trial behind it, and what follows the body with it."""

    calibration: Calibration
    static: MarkerSeries | None
    filter: MarkerFilter
    health: HealthCheck
    absent_s: float = 0.0  # since somebody was last in view, while a stranger is watched


class Stranger:
    """Watched until they stand, or until the `earlier` body comes back."""

    def __init__(self, earlier: Calibrated | None) -> None:
        self.earlier = earlier
        self._still = HeldFrames()

    def has_left(self, frame: TimedFrame) -> bool:
        """Take a frame. True once it is sure that the earlier body is back."""
        if self.earlier is None:
            return False
        body = self.earlier.filter.body
        points = self.earlier.filter.look_at(frame)
        self.earlier.absent_s += frame.step
        if np.isfinite(points[:, 0]).mean() < VISIBLE_SHARE:
            return False
        if self.earlier.absent_s > LONGEST_PREDICTION_S:  # whoever is in view has just come
            body.start()
        self.earlier.absent_s = 0.0
        return body.watching and body.add(points, min(frame.step, GAP_S)) is Verdict.SAME

    def standing(self, frame: TimedFrame) -> HeldFrames | None:
        """Take a frame. Gives the frames before it, if the stranger stood still in them for long enough."""
        if count_visible(frame.xyz) < FEWEST_MARKERS:
            return None
        still = self._still
        if still.cover(_STANDS_S):
            self._still = HeldFrames()
            return still
        still.add(frame)
        if not still.still:
            self._still = HeldFrames()
        return None


def stranger_notice(t: float) -> Notice:
    """What the operator is told."""
    return Notice(
        t,
        "error",
        "calibration_misfit",
        "The markers do not fit the body that was calibrated. This is somebody else, or the markers were put on anew. "
        "No stride is kept until the person has stood still for a second, or you calibrate.",
    )
