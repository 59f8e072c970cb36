"""What speaks against the next state: a gap before it, and the reasons that the clock and the checks have given."""

import math
from collections.abc import Iterable

from estimators.body.sides import SIDES
from estimators.markers.tracking import trust
from estimators.outputs import Distrust

GAP_S = 0.045  # between states: a straight line over more misses a runner's peaks, and misplaces a strike

_GAP_STEPS = 2.5  # times the usual step, since a low frame rate is no gap
_STEP_GAIN = 0.2  # the usual step is that of the last few frames
_REMEMBERED_STEPS = 40  # earlier ones have a ten-thousandth of the weight in it
_EVENT_S = 0.06  # an event this near to a gap is timed from too few states
_REASONS = {trust.UNKNOWN: "gap", trust.MISFIT: "misfit"}  # why a stride is left out


class Doubts:
    """Collects the reasons, until a state takes them. Times are seconds on the frames' clock, unless called `now`."""

    def __init__(self) -> None:
        self._reasons: list[Distrust] = []
        self._usual_step = math.inf
        self._recent_gaps: list[Distrust] = []
        self._settled = -math.inf  # until when they count

    def add(self, reasons: Iterable[Distrust]) -> None:
        """Reasons that a frame brings along."""
        self._reasons += [reason for reason in reasons if reason not in self._reasons]

    def gap(self, since: float) -> None:
        """There have been no states to rely on since then."""
        self._reasons.append(_gap_since(since))

    def misfit(self, legs: Iterable[bool], since: float | None = None) -> None:
        """The legs that are true in `legs` have been in a wrong pose."""
        self._reasons += [Distrust("misfit", side, since) for side, was in zip(SIDES, legs, strict=True) if was]

    def faults(self, legs: trust.Trust, t: float, aided: bool) -> None:
        """The legs' faults that have lasted. Sensors that aid the markers bridge what those leave unknown."""
        for side, fault, lasted in trust.faults(legs):
            if fault == trust.MISFIT or not aided:
                self._reasons.append(Distrust(_REASONS[fault], SIDES[side], t - lasted - _EVENT_S))

    def are_over(self, now: float) -> bool:
        """Whether nothing is left to speak against states that come at most `GAP_S` apart."""
        return not self._reasons and now >= self._settled

    def catch_up(self, steps: list[float]) -> None:
        """Such states have been given, after these steps."""
        usual = self._usual_step if self._usual_step < math.inf else steps[0]
        for dt in steps[-_REMEMBERED_STEPS:]:
            usual += _STEP_GAIN * (dt - usual)
        self._usual_step = usual

    def take(self, t: float, dt: float, now: float) -> tuple[Distrust, ...]:
        """All that speaks against a state dt seconds after the last. No jump of the clock disturbs `now`."""
        if dt > GAP_S and dt > _GAP_STEPS * self._usual_step:
            self._reasons.insert(sum(found.side is None for found in self._reasons), _gap_since(t - dt))
            dt = _GAP_STEPS * self._usual_step
        usual = self._usual_step
        self._usual_step = usual + _STEP_GAIN * (dt - usual) if usual < math.inf else dt
        if self.are_over(now):
            return ()
        # The states just after a gap are doubted too, since an event among them is timed from the gap.
        if gaps := [Distrust("gap", found.side) for found in self._reasons if found.reason == "gap"]:
            self._recent_gaps = gaps
            self._settled = now + _EVENT_S
        elif now < self._settled:
            self._reasons += self._recent_gaps
        reasons = tuple(self._reasons)
        self._reasons.clear()
        return reasons


def _gap_since(t: float) -> Distrust:
    return Distrust("gap", since=t - _EVENT_S)
