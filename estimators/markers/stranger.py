"""A calibrated body, and somebody who has come in its place."""

from dataclasses import dataclass

from estimators.frames import MarkerSeries
from estimators.markers.calibration.calibrate import Calibration
from estimators.markers.health import HealthCheck
from estimators.markers.held import FEWEST_MARKERS, HeldFrames, TimedFrame
from estimators.markers.tracking.filter import MarkerFilter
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


class Stranger:
    """Watched until they stand, or until the `earlier` body comes back."""

    def __init__(self, earlier: Calibrated | None) -> None:
        self.earlier = earlier
        self._still = HeldFrames()

    def has_left(self, frame: TimedFrame) -> bool:
        """Take a frame. True once it is sure that the earlier body is back."""
        return self.earlier is not None and self.earlier.filter.recognises(frame)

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
