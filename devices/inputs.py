"""The INPUT of `track`, `check`, `replay` and `batch`: marker and IMU files, or a recording, as one stream."""

import heapq
import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from devices.files.imu.reader import read_imus
from devices.files.markers.reader import read_markers
from devices.files.source import PathLike
from devices.recording.reader import Recording, Trial, is_recording
from devices.setup.reader import Setup, read_setup
from devices.thinning import Thinner, take_samples, thin_imu
from devices.wire.inputs import Control
from estimators.body.models import SEGMENTS
from estimators.errors import GaitstreamError
from estimators.frames import Frame, ImuFrame, MarkerFrame, MarkerSeries

log = logging.getLogger("gaitstream.input")

_BATCH_S = 0.25  # IMU files are fed in pieces this long, so that no sensor runs far ahead of the others.
_FLOAT_ERROR = 1e-9  # In batches: a sample on a boundary starts the next one.


@dataclass(frozen=True)
class Input:
    """What to track and how. It holds either a `recording`, or `markers` and `imus` (a whole file each) as read."""

    name: str
    setup: Setup
    static: MarkerSeries | None = None
    markers: MarkerSeries | None = None
    imus: tuple[ImuFrame, ...] = ()
    recording: Recording | None = None
    trial: Trial | None = None
    calibration: dict | None = None
    marker_file: Path | None = None

    @property
    def size(self) -> int:
        """About how many items `steps` gives."""
        if self.recording:
            return self.recording.counts["markers"] + self.recording.counts["imu"]
        batches = sum(int((imu.t[-1] - imu.t[0]) / _BATCH_S) + 1 for imu in self.imus)
        return batches + (len(self.markers.t) if self.markers else 0)

    def frames(self, batch_s: float = _BATCH_S) -> Iterator[Frame]:
        """Every frame in time order. IMU files come in batches of `batch_s`, ahead of the markers that they cover."""
        if self.recording:
            return self.recording.frames()
        streams = [_batches(imu, batch_s) for imu in self.imus]
        if self.markers:
            streams.append((frame.t, frame) for frame in self.markers.frames())
        return (frame for _, frame in heapq.merge(*streams, key=lambda timed: timed[0]))

    def steps(self, rate_hz: float | None = None, all_frames: bool = False) -> Iterator[Frame | Control | None]:
        """What to feed a tracker, with None where it was told to calibrate again, and the commands for it.

        Frames of a recording that the service was too busy to estimate are skipped, unless `all_frames`.
        """
        if rate_hz is None:
            return self._as_live(all_frames) if self.recording else self.frames()
        if not 0 < rate_hz < math.inf:
            raise GaitstreamError(f"The rate is {rate_hz:g}. Give frames per second above 0, such as --rate 40.")
        if self.recording and self.recording.sensors:
            log.warning("--rate thins a recording's markers only. Its IMUs keep their rates.")
        thinner = Thinner(rate_hz)
        steps = replace(self, imus=tuple(thin_imu(imu, rate_hz) for imu in self.imus)).steps(None, all_frames)
        return (step for step in steps if not isinstance(step, MarkerFrame) or thinner.keeps(step.t))

    def _as_live(self, all_frames: bool) -> Iterator[Frame | Control | None]:
        trial = None
        for received in self.recording.inputs() if self.recording else ():
            if received.trial != trial:
                trial = received.trial
                yield Control("stop_trial") if trial is None else Control("start_trial", trial)
            if isinstance(received.item, Control):
                if received.item.command == "calibrate":
                    yield None
                elif received.item.command == "capture":
                    yield received.item
            elif all_frames or not received.thinned:
                yield received.item


def open_input(
    path: PathLike | None = None,
    *,
    static: PathLike | None = None,
    imu: Mapping[str, PathLike] | Sequence[str] | None = None,
    stand: tuple[float, float] | None = None,
    setup: PathLike | Setup | Mapping[str, Any] | None = None,
    trial: str | None = None,
) -> Input:
    """Read an INPUT. `imu` is files by segment, or texts: `SEGMENT=FILE`, or a folder of files named by segment.

    What is given here overrides the setup. A recording brings its own settings, standing trial and calibration, unless
    a setup or a standing trial is given.
    """
    chosen = setup if isinstance(setup, Setup) else read_setup(setup)
    imu_name, imu_files = _imu_files(imu or chosen.input.imu, chosen)
    path = path or chosen.input.markers
    static = static or chosen.input.static
    trial = chosen.input.trial if trial is None else trial
    standing = _read_markers(static, chosen) if static else None
    if path and Path(path).is_dir():
        raise GaitstreamError(f"{path} is a folder. Give one file in it, or run `gaitstream batch` for many files.")

    if path and is_recording(Path(path)):
        if imu_files:
            raise GaitstreamError("A recording and IMU files have unrelated clocks. Give one or the other.")
        recording = Recording(Path(path))
        as_recorded = setup is None and static is None and stand is None
        return Input(
            recording.subject,
            _with_stand(Setup(**msgspec.structs.asdict(recording.settings)) if setup is None else chosen, stand),
            standing or recording.static,
            recording=recording,
            trial=None if trial is None else recording.trial(trial),
            calibration=recording.calibration if as_recorded else None,
        )

    if not path and not imu_files:
        raise GaitstreamError("There is no input. Give a marker file or a recording, or --imu SEGMENT=FILE.")
    if trial is not None:
        raise GaitstreamError("Only recordings have named trials. Leave out --trial.")
    if stand is not None and not imu_files:
        raise GaitstreamError("--stand is the standing period of IMUs. For markers, give a trial with --static FILE.")
    return Input(
        Path(path).stem if path else imu_name,
        _with_stand(chosen, stand),
        standing,
        _read_markers(path, chosen) if path else None,
        tuple(read_imus(imu_files, chosen.input.imu_rate_hz)) if imu_files else (),
        marker_file=Path(path) if path else None,
    )


def _read_markers(path: PathLike, setup: Setup) -> MarkerSeries:
    """A label that the setup names is a marker, even if it looks like that of a computed point."""
    own = [marker.name for marker in setup.skeleton.markers] if setup.skeleton else []
    return read_markers(path).series_with([*setup.markers.landmarks.values(), *setup.markers.segments, *own])


def _imu_files(given: Mapping[str, PathLike] | Sequence[str], setup: Setup) -> tuple[str, dict[str, list[Path]]]:
    """The input's name, which is that of the first file or folder, and each sensor's files."""
    pairs = [*given.items()] if isinstance(given, Mapping) else []
    names = [Path(file or "").stem for _, file in pairs]
    for text in () if isinstance(given, Mapping) else given:
        name, own = _imu_pairs(text)
        names.append(name)
        pairs += own
    files: dict[str, list[Path]] = {}
    for written, file in pairs:
        if not file:
            raise GaitstreamError(f"--imu {written}: give a segment and its file, such as --imu thigh_r=thigh.csv.")
        sensor = written if written in setup.imu.sensors else written.strip().lower()
        if sensor not in SEGMENTS and sensor not in setup.imu.sensors:
            raise GaitstreamError(f"There is no segment {written!r} to put an IMU on. Use {', '.join(SEGMENTS)}.")
        files.setdefault(sensor, []).append(Path(file).expanduser())  # a shell leaves a ~ after = alone
    return next(iter(names), ""), files


def _imu_pairs(text: str) -> tuple[str, Sequence[tuple[str, PathLike]]]:
    """A name, with the segment and file of `SEGMENT=FILE` or of each file in a folder that is named after a segment."""
    folder = Path(text).expanduser()
    if not (text and folder.is_dir()):
        segment, _, file = text.partition("=")
        return Path(file).stem, [(segment, file)]
    files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    named = [(path.stem.lower(), path) for path in files if path.stem.lower() in SEGMENTS]
    if not named:
        raise GaitstreamError(
            f"No file in {folder} is named after a segment, as thigh_r.csv is. Give each as --imu SEGMENT=FILE."
        )
    if repeated := [segment for segment, n in Counter(segment for segment, _ in named).items() if n > 1]:
        raise GaitstreamError(f"{folder} has several files for {repeated[0]}. Give each sensor as --imu SEGMENT=FILE.")
    if others := [path.name for path in files if path.stem.lower() not in SEGMENTS]:
        log.warning("%s: not used, since not named after a segment: %s.", folder, ", ".join(others))
    return folder.resolve().name, named


def _with_stand(setup: Setup, stand: tuple[float, float] | None) -> Setup:
    if stand is None:
        return setup
    if not -math.inf < stand[0] < stand[1] < math.inf:
        raise GaitstreamError(f"--stand {stand[0]:g} {stand[1]:g}: give the start in seconds, then a later end.")
    return msgspec.structs.replace(setup, imu=msgspec.structs.replace(setup.imu, stand=stand))


def _batches(imu: ImuFrame, batch_s: float) -> Iterator[tuple[float, Frame]]:
    """A file in pieces on a grid that all sensors share, each with the time at which its place on the grid starts."""
    place = np.maximum.accumulate(np.floor(imu.t / batch_s + _FLOAT_ERROR))
    edges = np.r_[0, np.flatnonzero(np.diff(place)) + 1, len(place)]
    for seq, (first, end) in enumerate(pairwise(edges.tolist())):
        yield float(place[first]) * batch_s, take_samples(imu, slice(first, end), seq)
