"""Foot strikes and toe-offs from the pitch rate of a foot or a shank.

In swing both turn toes-up, quickly and far. That turn ends as the heel lands, and begins just after the push-off,
which is the quickest turn the other way.
"""

import math
from collections.abc import Sequence
from typing import Literal

from estimators.outputs import Event, Side

_SWING_RATE = 0.7  # rad/s
_SWING_ANGLE = math.radians(12)
_SHORTEST_STANCE_S, _LONGEST_SWING_S = 0.1, 1.5


def event_sources(segments: Sequence[str]) -> list[int]:
    """For each leg that has one, the index of its foot's sensor, or else its shank's."""
    found = ([name for name in (f"foot_{side}", f"shank_{side}") if name in segments] for side in "lr")
    return [segments.index(names[0]) for names in found if names]


class LegEvents:
    """Finds one leg's events, each a few samples after it happened."""

    def __init__(self, segment: str) -> None:
        self._side: Side = "l" if segment.endswith("_l") else "r"
        self._on_foot = segment.startswith("foot")
        self._t = self._struck = self._crossed = -math.inf
        self._rate = self._swept = self._fastest = 0.0
        self._swinging = False
        self._push = (0.0, -math.inf)  # the quickest toes-down rate of late, and when

    def feed(self, t: float, rate: float) -> Event | None:
        """Take the mean rate about the leftward axis since the last sample; NaN if it is missing."""
        dt, before = t - self._t, self._rate
        self._t, self._rate = t, rate
        if not dt < 0.26 or math.isnan(rate + before):
            self._swinging, self._swept, self._fastest, self._crossed = False, 0.0, 0.0, -math.inf
            return None
        if (rate < 0) != (before < 0):
            crossed = t - dt / 2 - dt * rate / (rate - before)
            if rate >= 0:
                return self._land(crossed)
            self._crossed = crossed
        if rate >= 0:
            if rate >= self._push[0] * math.exp((self._push[1] - t) / 0.2):
                self._push = rate, t - dt / 2
            return None
        self._swept -= rate * dt
        self._fastest = max(self._fastest, -rate)
        if self._swinging or self._swept < _SWING_ANGLE or self._fastest < _SWING_RATE:
            return None
        if self._crossed - self._struck < _SHORTEST_STANCE_S:
            return None
        self._swinging = True
        pushed = max(self._push[1], self._crossed - 0.15)
        return self._event(pushed if self._on_foot else (pushed + self._crossed) / 2, "off")

    def _land(self, t: float) -> Event | None:
        swung = self._swinging and t - self._crossed < _LONGEST_SWING_S
        self._swinging, self._swept, self._fastest = False, 0.0, 0.0
        if not swung:
            return None
        self._struck, self._push = t, (0.0, t)
        return self._event(t, "strike")

    def _event(self, t: float, kind: Literal["strike", "off"]) -> Event | None:
        return Event(t, self._side, kind) if math.isfinite(t) else None
