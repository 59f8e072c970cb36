"""The angles that a person is known to hold while standing."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from estimators.frames import MarkerSeries
from estimators.imu.calibration import tuning
from estimators.markers.engine import MarkerEngine
from estimators.outputs import State
from estimators.settings import Settings


@dataclass
class HeldAngles:
    """A standing trial's markers are tracked only once a calibration asks for the `degrees`."""

    settings: Settings
    static: MarkerSeries | None

    @cached_property
    def degrees(self) -> dict[str, float]:
        """By channel: as stated, or else as the markers show them."""
        stated = self.settings.imu.standing_deg
        if self.static is None:
            return stated
        markers = MarkerEngine(self.settings, static=self.static)
        frames = islice(self.static.frames(), tuning.STATIC_FRAMES)
        outputs = [output for frame in frames for output in markers.feed(frame)]
        states = [output for output in outputs + markers.finish() if isinstance(output, State)]
        angles = np.degrees(np.median([state.angles for state in states], axis=0)).tolist()
        return dict(zip(states[0].layout.channels, angles, strict=True)) | stated
