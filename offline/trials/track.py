"""Runs the tracker over files or a recording."""

import logging
import time
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, repeat
from typing import Any

import numpy as np

from devices.files.source import PathLike
from devices.inputs import Input, open_input
from devices.setup.reader import Setup
from devices.wire.inputs import Control
from estimators.errors import GaitstreamError
from estimators.frames import Frame
from estimators.markers.calibration.checks import OTHER_PERSON
from estimators.outputs import Output, State
from estimators.tracker import Tracker
from offline.trials.laboratory import EventSource, Laboratory
from offline.trials.result import Tracked
from offline.trials.standing import first_strides, placed_otherwise

log = logging.getLogger("gaitstream.track")

Progress = Callable[[int, int], None]
_PROGRESS_EVERY = 512  # frames; a call for each would slow tracking
_READ_AHEAD = 512  # frames, so that reading them is no part of a timed step
_TIMED_AGAIN = 500  # frames, enough for a median step


def track(
    path: PathLike | None = None,
    *,
    static: PathLike | None = None,
    imu: Mapping[str, PathLike] | Sequence[str] | None = None,
    stand: tuple[float, float] | None = None,
    setup: PathLike | Setup | Mapping[str, Any] | None = None,
    trial: str | None = None,
    rate_hz: float | None = None,
    smooth: bool = False,
    all_frames: bool = False,
    events: EventSource = "own",
    mass_kg: float | None = None,
    progress: Progress | None = None,
) -> Tracked:
    """Joint angles, gait events and cycles from a marker file, IMU files by segment, both, or a recording.

    path: a marker file or a recording. A recording gives what was published live.
    static: a marker file of the person standing.
    imu: a file for each segment, as a mapping or as texts `SEGMENT=FILE`.
    stand: when the person stood still in the IMU files, (from, to) in seconds.
    setup: a setup file, its tables as a dictionary, or what `read_setup` gave. The other arguments override it.
    trial: the name of one trial of a recording.
    rate_hz: thin the frames to this many a second.
    smooth: let later frames correct earlier ones. It implies `all_frames`.
    all_frames: also use the frames of a recording that an overloaded service skipped.
    events: whose events cut the cycles: the tracker's `own`, the marker `file`'s, or the `plates`' where there are any.
    mass_kg: the body's mass, for moments and powers. Otherwise it is the file's, or is weighed by the plates.
    progress: called now and then with the frames done and their total.
    """
    source = open_input(path, static=static, imu=imu, stand=stand, setup=setup, trial=trial)
    all_frames = all_frames or smooth
    if source.recording and source.recording.thinned and not all_frames:
        log.warning(
            "The service was too busy for %d frames. They are skipped here too; --all-frames uses them.",
            source.recording.thinned,
        )
    laboratory = Laboratory(source.marker_file, events, mass_kg)
    watched = laboratory.needed and smooth and events == "own"  # then one run serves both
    if laboratory.needed and not watched:
        _rehearse(source, rate_hz, laboratory)
    recutter = laboratory.recutter()
    steps = source.steps(rate_hz, all_frames)
    tracker = Tracker(source.setup, static=source.static, calibration=source.calibration, smooth=smooth)
    result = Tracked(source, smooth)
    step_s = array("f")

    def take(outputs: list[Output]) -> None:
        if watched:
            laboratory.watch(outputs, tracker)
        result.add(recutter.feed(outputs) if recutter else outputs, tracker)

    for outputs in _run(tracker, _with_progress(steps, source.size, progress) if progress else steps, step_s):
        take(outputs)
    try:
        take(tracker.finish())
    except GaitstreamError as error:
        if not result.frames:
            raise
        log.warning("The end is not tracked. %s", error)  # the last calibration failed; what came before it stands
    if not result.frames:
        where = f"trial {trial!r}" if trial else source.name
        raise GaitstreamError(f"No frame of {where} could be tracked. See what it holds with `gaitstream info`.")
    result.add(recutter.finish() if recutter else [], tracker)
    result.kinetics = laboratory.kinetics()
    result.add(laboratory.notices(float(source.markers.t[0]) if source.markers else 0.0), tracker)
    _check_standing_trial(source, result)
    if not step_s:
        _time_again(source, tracker, rate_hz, step_s)
    result.close(tracker.status(), float(np.median(step_s)) if step_s else float("nan"))
    return result


def _check_standing_trial(source: Input, result: Tracked) -> None:
    """Calibration notices another body. With whole strides, markers that were only put on again show too."""
    if source.static is None or source.markers is None or source.setup.skeleton is not None:
        return
    if any(OTHER_PERSON in notice.text for notice in result.notices):
        return
    strides = first_strides(source.markers, result.cycles)
    with suppress(GaitstreamError):  # Too few markers may be in view to tell the unit.
        if strides is not None and placed_otherwise(source.static, strides, source.setup.markers):
            log.warning(
                "The markers of %s do not sit as in the standing trial. Is that of another visit or person, or were "
                "they put on again? Then the angles may be off by several degrees: give the standing trial that "
                "belongs to this pass.",
                source.name,
            )


def _rehearse(source: Input, rate_hz: float | None, laboratory: Laboratory) -> None:
    """Smooth the whole trial first: moments need accelerations free of lag, and given events need ours beside them."""
    tracker = Tracker(source.setup, static=source.static, smooth=True)
    for outputs in _run(tracker, source.steps(rate_hz), array("f")):
        laboratory.watch(outputs, tracker)
    with suppress(GaitstreamError):  # the real run meets it too, and says so
        laboratory.watch(tracker.finish(), tracker)


def outputs_of(source: Input, progress: Progress | None = None) -> Iterator[Output]:
    """All that a live tracker gives for an input. If the last calibration fails, what came before it stands."""
    tracker = Tracker(source.setup, static=source.static, calibration=source.calibration)
    steps = source.steps()
    tracked = False
    for outputs in _run(tracker, _with_progress(steps, source.size, progress) if progress else steps, array("f")):
        tracked = tracked or tracker.ready
        yield from outputs
    try:
        yield from tracker.finish()
    except GaitstreamError:
        if not tracked:
            raise


def _run(tracker: Tracker, steps: Iterable[Frame | Control | None], step_s: array) -> Iterator[list[Output]]:
    """Feed a tracker. `step_s` gets the time that each state took once it was calibrated."""
    spent = 0.0
    for frames in _between_commands(tracker, steps):
        timed = tracker.ready
        started = time.perf_counter()
        for outputs in tracker.feed_all(frames):
            spent = spent + time.perf_counter() - started if timed else 0.0
            if timed and (states := list(map(type, outputs)).count(State)):
                step_s.extend(repeat(spent / states, states))
                spent = 0.0
            yield outputs
            timed = tracker.ready
            started = time.perf_counter()


def _between_commands(tracker: Tracker, steps: Iterable[Frame | Control | None]) -> Iterator[list[Frame]]:
    """The frames, many at a time. A command is carried out once those before it have been taken."""
    frames: list[Frame] = []
    for step in steps:
        if step is not None and not isinstance(step, Control):
            frames.append(step)
            if len(frames) == _READ_AHEAD:
                yield frames
                frames = []
            continue
        yield frames
        frames = []
        if step is None:
            tracker.recalibrate()
        elif step.command == "capture":
            tracker.capture()
        else:
            tracker.set_trial(step.name if step.command == "start_trial" else None)
    yield frames


def _time_again(source: Input, tracker: Tracker, rate_hz: float | None, step_s: array) -> None:
    """A trial so short that it was all calibration has no step to time, so run it once more, calibrated."""
    again = Tracker(source.setup, calibration=tracker.calibration())
    for _ in _run(again, islice(source.steps(rate_hz), _TIMED_AGAIN), step_s):
        pass


def _with_progress(
    steps: Iterable[Frame | Control | None], total: int, progress: Progress
) -> Iterator[Frame | Control | None]:
    for done, step in enumerate(steps):
        if not done % _PROGRESS_EVERY:
            progress(done, total)
        yield step
