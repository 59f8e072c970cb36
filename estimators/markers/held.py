"""Frames on their way to the filter: timed, held for a calibration, and searched for a spell of standing.

Units are unknown before a calibration, so distances here are shares of the body's size.
"""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.frames import MarkerFrame, MarkerSeries
from estimators.markers.frozen import FreezeWatch
from estimators.markers.geometry import length
from estimators.markers.labels.recognise import recognise
from estimators.markers.visibility import count_visible, with_gaps
from estimators.outputs import Distrust, Notice
from estimators.settings import MarkerSettings
from estimators.timing.frames import ClockFault, FrameClock

AWAY_S = 0.5  # after so long out of view, somebody else may have come
FEWEST_MARKERS = 4  # a frame with fewer in view shows stray reflections, and no person

_MOST_HELD = 30_000  # frames: bounds the memory if the clock hardly moves
_ASSUMED_STEP_S = 0.01  # what a frame counts for after a break: the common 100 Hz
_LONGEST_STEP_S = 0.25  # between frames. A longer one is a gap, which shows nothing to calibrate from.
_STILL = 0.03  # of the size, about 3 cm: how far a marker may sway in standing
_MOVING_MARKERS = 0.15  # the share of markers that may go further; one foot has more
_LEAP = 0.3  # of the size: most markers cannot go so far from one frame to the next
_FEWEST_SHARED = 4  # markers, for two frames to be compared

_REPEAT_S = 10.0  # between notices that the stamps scatter, or that the markers freeze


@dataclass(slots=True)
class TimedFrame:
    """A `MarkerFrame` with its own `xyz`, when it was `taken`, and the true `step` since the last, in seconds."""

    t: float
    seq: int | None
    names: tuple[str, ...]
    xyz: Array
    taken: float
    step: float
    trial: str | None
    distrust: tuple[Distrust, ...] = ()


class FrameTimer:
    """Gives frames their true times and the running `trial`, and puts the clock's faults into words."""

    def __init__(self) -> None:
        self.trial: str | None = None
        self.counts = {"frames": 0, "frames_out_of_order": 0}
        self.clock = FrameClock()
        self._fault: ClockFault | None = None
        self._freeze = FreezeWatch()
        self._jitter_told = self._freeze_told = -math.inf

    @property
    def waiting_for(self) -> str | None:
        """What a status should say of the clock."""
        return "the frames' clock to run again" if self._fault is ClockFault.STUCK else None

    def time(self, frame: MarkerFrame) -> tuple[TimedFrame | None, Notice | None]:
        """The frame, unless it is a copy, was overtaken or has no time; and a notice if a fault has begun."""
        frame.check()  # compiled code does not
        self.counts["frames"] += 1
        t = float(frame.t)
        if not math.isfinite(t):
            return None, None
        clock = self.clock
        xyz = np.array(frame.xyz, dtype=float, order="C")  # compiled code takes one kind of array
        before, last = clock.last_points
        timed = None
        if clock.place(t, frame.seq, xyz):
            timed = TimedFrame(t, frame.seq, tuple(frame.names), xyz, clock.taken, clock.step, self.trial)
        else:
            self.counts["frames_out_of_order"] += 1
        fault = clock.fault
        known = fault is self._fault
        self._fault = fault
        if timed is not None and (frozen := self._freeze.doubt(before, last, xyz, timed.taken, timed.step)):
            timed.distrust = (frozen,)
        if fault is None:
            return timed, self._tell_frozen(t) if timed and timed.distrust else None
        if timed is not None:
            timed.distrust += (Distrust("clock", since=clock.astray_since),)
        if (
            known
            or fault is ClockFault.SETTLING
            or (fault is ClockFault.UNSURE and 0 <= t - self._jitter_told < _REPEAT_S)
        ):
            return timed, None
        if fault is ClockFault.UNSURE:
            self._jitter_told = t
        return timed, Notice(t, "warning", *_in_words(fault))

    def _tell_frozen(self, t: float) -> Notice | None:
        if 0 <= t - self._freeze_told < _REPEAT_S:
            return None
        self._freeze_told = t
        text = "The markers froze: one frame came again and again. Those strides are left out. Check the cameras."
        return Notice(t, "warning", "markers_frozen", text)


def _in_words(fault: ClockFault) -> tuple[str, str]:
    """A notice's code and text."""
    if fault is ClockFault.JUMPED:
        return "clock_jump", "The frames' clock jumped. The strides that span the jump are left out."
    if fault is ClockFault.STUCK:
        return "clock_stuck", "The frames' clock stands still. No stride is kept until it runs again."
    return "clock_jitter", "The frames' clock is too uneven to time strides by. Send the cameras' own."


class HeldFrames:
    """Frames that show somebody, and how many `seconds` they cover. `still` says that nobody has moved in them."""

    def __init__(self) -> None:
        self.frames: list[TimedFrame] = []
        self.seconds = 0.0
        self.still = True

    def add(self, frame: TimedFrame) -> None:
        """Hold a frame."""
        if self.frames:
            self.seconds += frame.step if frame.step <= _LONGEST_STEP_S else _ASSUMED_STEP_S
            self.still = self.still and not has_moved(self.frames[0], frame)
        self.frames.append(frame)

    def cover(self, seconds: float) -> bool:
        """Whether they last this long, or no more can be held."""
        return self.seconds >= seconds or len(self.frames) >= _MOST_HELD

    def end_before(self, frame: TimedFrame) -> bool:
        """Whether a frame starts another take: after an absence, with a leap, or with other labels after standing."""
        if not self.frames:
            return False
        last = self.frames[-1]
        if frame.step > AWAY_S or (self.still and frame.names != last.names):
            return True
        return self.still and np.median(_moves(last, frame)) > _LEAP

    def halve(self) -> None:
        """Let the older half go."""
        self.frames = self.frames[len(self.frames) // 2 :]
        self.seconds /= 2

    def series(self) -> MarkerSeries:
        """The frames as one array, even if their labels vary."""
        frames = self.frames
        namings = _steady_names(frames)
        label_sets = dict.fromkeys(namings)
        names = tuple(dict.fromkeys(name for labels in label_sets for name in labels))
        column = {name: index for index, name in enumerate(names)}
        xyz = np.full((len(frames), len(names), 3), np.nan)
        for row, frame, own in zip(xyz, frames, namings, strict=True):
            row[slice(None) if own == names else [column[name] for name in own]] = frame.xyz
        steps = [frame.step if frame.step <= AWAY_S else _ASSUMED_STEP_S for frame in frames[1:]]
        return MarkerSeries(frames[0].taken + np.cumsum([0.0, *steps]), names, xyz)


class MarkerChanges:
    """Says when the markers should be placed on a standing trial's skeleton again, as `--static` would place them."""

    def __init__(self, settings: MarkerSettings) -> None:
        self._settings = settings
        self._standing: TimedFrame | None = None
        self._tried: set[str] = set()
        self._names: tuple[str, ...] | None = None
        self._awaited: list[int] = []  # the columns of labels that belong on the body, but were not seen yet

    def stood(self, frame: TimedFrame) -> None:
        """The calibration has seen the person only stand, as in this frame."""
        self._standing = frame

    def placed(self, series: MarkerSeries, used: set[str]) -> None:
        """A calibration from these frames has taken the labels `used`."""
        seen = np.flatnonzero(np.isfinite(with_gaps(series.xyz)[..., 0]).any(axis=0)).tolist()
        self._tried = self._tried | used | {series.names[column] for column in seen}
        self._names = None

    def is_settled(self, names: tuple[str, ...]) -> bool:
        """Whether no frame with these labels can `call_for_placing`."""
        return self._standing is None and not self._awaited and names == self._names

    def call_for_placing(self, frame: TimedFrame) -> bool:
        """Whether the person has moved off, or shows a marker that no calibration has seen."""
        if frame.names is not self._names and frame.names != self._names:
            self._names = frame.names
            self._awaited = self._untried(frame.names)
        standing = self._standing
        if standing is not None and count_visible(frame.xyz) >= _FEWEST_SHARED and has_moved(standing, frame):
            self._standing = None
            return True
        return bool(self._awaited) and bool(np.isfinite(with_gaps(frame.xyz[self._awaited])).any())

    def _untried(self, names: tuple[str, ...]) -> list[int]:
        if self._tried.issuperset(names):
            return []
        try:
            known = recognise(names, self._settings)
        except GaitstreamError:
            return []
        return [names.index(known.labels[key]) for key in known.segments if known.labels[key] not in self._tried]


def _steady_names(frames: list[TimedFrame]) -> list[tuple[str, ...]]:
    """Each frame's labels. Where they change places in the list while the points do not, the commonest order wins."""
    spells = [[frames[0].names]]
    for last, frame in pairwise(frames):
        if frame.names != last.names and not _points_kept_order(last, frame):
            spells.append([])
        spells[-1].append(frame.names)
    return [names for spell in spells for names in [Counter(spell).most_common(1)[0][0]] * len(spell)]


def _points_kept_order(last: TimedFrame, frame: TimedFrame) -> bool:
    if sorted(last.names) != sorted(frame.names):
        return False
    before = with_gaps(last.xyz)
    now = with_gaps(frame.xyz)
    by_place = length(now - before)
    by_label = length(now[[frame.names.index(name) for name in last.names]] - before)
    return bool(np.nansum(by_place - by_label) < 0)


def has_moved(first: TimedFrame, later: TimedFrame) -> bool:
    """Whether the person did more than sway between two frames."""
    return bool((_moves(first, later) > _STILL).mean() > _MOVING_MARKERS)


def _moves(first: TimedFrame, later: TimedFrame) -> Array:
    """How far each marker of both frames went, over the body's size. Infinite if they share too few."""
    a = with_gaps(first.xyz)
    b = with_gaps(later.xyz)
    if first.names != later.names:
        shared = [name for name in first.names if name in later.names]
        a = a[[first.names.index(name) for name in shared]]
        b = b[[later.names.index(name) for name in shared]]
    seen = np.isfinite(a[:, 0] + b[:, 0])
    size = np.ptp(a[seen], axis=0).max() if seen.sum() >= _FEWEST_SHARED else 0.0
    return length(a[seen] - b[seen]) / size if size else np.array([np.inf])
