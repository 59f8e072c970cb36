"""What a home-made sensor's first messages show: a name that is no segment's, times not in seconds, or a twin."""

import difflib
import math
import re
from itertools import pairwise
from statistics import median

from estimators.body.models import SEGMENTS
from estimators.body.segment_names import part_in
from estimators.body.sides import side_in
from estimators.frames import ImuFrame

_STEPS = 3  # between samples, to judge by: one may be a restart or a repeat
_SLOWEST_STEP_S = 0.5  # nobody samples movement at under 2 Hz,
_TOO_FAST = 20.0  # and stamps that gain this much on the receiver's clock are no slow sensor's
_UNITS = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_USUAL_STEP_S = 0.01
_PACED_S = 0.3  # messages that took this long to come show their pace, whatever the network does

_TWIN_MESSAGES = 40  # judged at a time
_TWIN_SHARE = 0.3  # of them; two senders in turn give a half or more, and a network's reordering far less
_TWIN_BACK_S = 1.0  # a stamp that goes back by more is from another clock,
_TWIN_JUMP = 2.0  # m/s²: and a force that jumps by more,
_TWIN_RETURN = 0.1  # to within this share of that from where it was a message earlier, is from another sensor


def nearest_segment(name: str) -> str | None:
    """The segment that a sensor's name most likely means. A limb with no side is taken for the left."""
    parts = list(dict.fromkeys(segment.removesuffix("_l").removesuffix("_r") for segment in SEGMENTS))
    words = re.findall("[a-z]{3,}", name.lower())
    alike = (match for word in words for match in difflib.get_close_matches(word, parts, 1, cutoff=0.7))
    part = part_in(name) or next(alike, None)
    if part is None or part in SEGMENTS:
        return part
    side = side_in(name) or side_in(name.lower().replace("left", "_l_").replace("right", "_r_"))
    return f"{part}_{side}" if side else f"{part}_l"


class TimeUnitCheck:
    """Judges one sensor's stamps, a few at a time, until they are `plausible`. `problem` says why the last were not."""

    def __init__(self) -> None:
        self.plausible = False
        self.problem: str | None = None
        self._stamps: list[float] = []
        self._first_arrival: float | None = None

    def add(self, frame: ImuFrame) -> None:
        """Take the next message."""
        if not self._stamps:
            self._first_arrival = frame.arrival
        self._stamps += [t for t in frame.t[: _STEPS + 1].tolist() if math.isfinite(t)]
        if len(self._stamps) <= _STEPS:
            return
        stamps = sorted(self._stamps)
        self._stamps = []
        step = median(later - earlier for earlier, later in pairwise(stamps))
        waited = 0.0 if frame.arrival is None or self._first_arrival is None else frame.arrival - self._first_arrival
        if step == 0:
            if stamps[0] == stamps[-1]:
                self.problem = (
                    f"gives sample after sample the same time, {stamps[0]:.15g}. Send each one's own, in seconds with "
                    "three decimals: millis() / 1000.0, not millis() / 1000."
                )
            return
        self.plausible = step < _SLOWEST_STEP_S or stamps[-1] - stamps[0] < _TOO_FAST * waited
        if self.plausible:
            return
        per_second = (stamps[-1] - stamps[0]) / waited if waited > _PACED_S else step / _USUAL_STEP_S
        unit = min(_UNITS, key=lambda name: abs(math.log(per_second / _UNITS[name])))
        cure = f"They look like {unit}: divide them by {_UNITS[unit]:,.0f}"
        if step == 1:
            cure = "If they count samples, divide them by the rate; if milliseconds, by 1,000"
        self.problem = (
            f"has times that rise by {step:g} a sample. {cure}, so as to send the times in seconds. "
            "Or state time_unit in a [[mapping]]."
        )


class TwinCheck:
    """Judges whether two sensors send under one name, as boards with the same program do. Like `TimeUnitCheck`."""

    def __init__(self) -> None:
        self.plausible = False
        self.problem: str | None = None
        self._ends: list[tuple[float, list[float]]] = []  # each message's last time and force
        self._switches = 0

    def add(self, frame: ImuFrame) -> None:
        """Take the next message."""
        first, last = ([], []) if frame.acc is None else frame.acc[[0, -1]].tolist()
        if len(self._ends) > 1:
            (_, earlier), (t, before) = self._ends[-2:]
            jump = math.dist(first, before) if len(first) == len(before) == len(earlier) else 0.0
            returns = jump > _TWIN_JUMP and math.dist(first, earlier) < _TWIN_RETURN * jump
            self._switches += returns or frame.t.item(-1) < t - _TWIN_BACK_S
        self._ends.append((frame.t.item(-1), last))
        if len(self._ends) < _TWIN_MESSAGES:
            return
        self.plausible = self._switches < _TWIN_SHARE * _TWIN_MESSAGES
        self._ends = []
        self._switches = 0
        if not self.plausible:
            self.problem = (
                "seems to be two sensors under one name: its times or readings jump to and fro. "
                "Give each its own topic, named after its segment."
            )
