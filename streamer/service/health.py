"""What is wrong with the hosts and their subjects, in words for the service's status."""

import time
from collections.abc import Sequence

from streamer.service.hosts.messages import Report
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.runtime.clock import SECOND, now_ns
from streamer.service.subjects.backlog import LATE_S

_REFUSED_S = 5.0  # A refusal stays a problem for this long, so that a monitor which polls sees it.
_BROKER_LATE_S = 1.0  # A small broker takes most of this for the burst of states after a calibration.
_STANDSTILL = 6 * SECOND // 10  # between two looks, which are due every tenth of a second
_STANDSTILL_SAID = 3 * SECOND // 2  # for this long, and so in at least one status


def losses(reports: Sequence[Report], behind_s: float, silent_s: float, metrics: ServiceMetrics) -> list[str]:
    """Who gets no states, or gets them late.

    Messages have waited to be read for `behind_s`, and a tracking process has not reported for `silent_s`.
    """
    problems = []
    if overloaded := sum(report.overloaded for report in reports):
        problems.append(f"Overloaded: frames of {_subjects(overloaded)} are recorded but not all estimated.")
    if late := [late_s for report in reports for late_s in report.late]:
        problems.append(f"Late: the states of {_subjects(len(late))} are up to {max(late):.1f} s behind.")
    if behind_s > LATE_S:
        problems.append(f"Late: for {behind_s:.1f} s, messages have come faster than they are read.")
    if silent_s:
        problems.append(f"Late: a tracking process has not answered for {silent_s:.0f} s.")
    if time.monotonic() - metrics.subject_refused_at < _REFUSED_S:
        problems.append("Full: a new subject was refused. End one, or raise [service] max_subjects.")
    return problems


def broker_problems(behind_s: float) -> list[str]:
    """A sentence if results have waited too long for a broker that is connected."""
    if behind_s <= _BROKER_LATE_S:
        return []
    return [f"Late: the MQTT broker is {behind_s:.0f} s behind, and its subscribers miss results. Is it overloaded?"]


class Standstill:
    """Notices that the main loop did not run. A frame's wait counts from when it is read, so nothing else would."""

    def __init__(self) -> None:
        self._ran_at = now_ns()
        self._began = self._ended = 0

    def note_running(self) -> None:
        """Call it several times a second."""
        now = now_ns()
        if now - self._ran_at > _STANDSTILL:
            self._began = self._ran_at
            self._ended = now
        self._ran_at = now

    def problems(self, heard_at: int) -> list[str]:
        """A sentence if that has just held up messages, of which the newest came at `heard_at`."""
        if heard_at <= self._began or now_ns() - self._ended > _STANDSTILL_SAID:
            return []
        return [
            f"Late: the service stood still for {(self._ended - self._began) / SECOND:.1f} s. Is this computer busy?"
        ]


def _subjects(count: int) -> str:
    return f"{count} subject{'s' * (count != 1)}"
