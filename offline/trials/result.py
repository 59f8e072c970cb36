"""What tracking a trial gave, and the files that hold it."""

import csv
import datetime
import math
import tempfile
import weakref
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from devices.files.angles.series import AngleSeries
from devices.files.cycles.table import CycleTable
from devices.files.cycles.writer import write_cycles
from devices.files.events import write_events
from devices.files.source import PathLike
from devices.files.writing import as_text, discard, replacing, write_numbers
from devices.inputs import Input
from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.outputs import Cycle, Event, MarkerUse, Notice, Output, State
from offline.curves.loading import CYCLES_FILE, SUMMARY_FILE, cycle_table
from offline.curves.passes import PassFinder, describe_passes
from offline.curves.provenance import Provenance
from offline.trials.bouts import BOUTS_FILE, bouts, mean_measures, write_bouts

if TYPE_CHECKING:
    from estimators.tracker import Tracker
    from offline.kinetics.trial import Kinetics

SUMMARY_VERSION = 1
KINETICS_FILE = "kinetics.csv"
RESULT_FILES = ("angles.csv", "angles_sd.csv", "events.csv", KINETICS_FILE, CYCLES_FILE, BOUTS_FILE, SUMMARY_FILE)
_BLOCK = 1000  # states held in memory before they go to the temporary file
_NOTICES_OF_A_KIND = 5  # different texts under one code in the summary; the rest are counted
_GUESS_SD = math.radians(15)  # a flexion angle with a larger SD is the filter's prior, not a measurement


@dataclass
class _MarkerTotals:
    """One marker over a trial: its frames of each `MarkerUse`, and its errors in the frames that have one."""

    uses: Counter[MarkerUse] = field(default_factory=Counter)
    error_frames: int = 0
    error_sum_m: float = 0.0

    def add(self, use: Array, error_m: Array) -> None:
        self.uses.update({kind: int((use == kind).sum()) for kind in MarkerUse})
        self.error_frames += int(np.isfinite(error_m).sum())
        self.error_sum_m += float(np.nansum(error_m))


class Tracked:
    """A trial's angles, `events`, `cycles` (with those left out) and `notices`.

    The angles wait in a temporary file, so a long recording needs little memory until `angles()` is called.
    """

    def __init__(self, source: Input, smooth: bool) -> None:
        self.events: list[Event] = []
        self.cycles: list[Cycle] = []
        self.notices: list[Notice] = []
        self.frames = 0
        self.kinetics: Kinetics | None = None
        self._name = source.name
        self._recording = source.recording
        self._trial = source.trial
        self._facts: dict[str, Any] = {"smooth": smooth, "zero_sd_deg": {}, "assumed": {}}
        self._states: list[State] = []
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as this object
        weakref.finalize(self, self._spool.close)
        self._guessed = Counter[str]()
        self._block_channels: list[tuple[str, ...]] = []
        self._markers: dict[str, _MarkerTotals] = defaultdict(_MarkerTotals)
        self._provenance = Provenance(source.static)
        self._passes = PassFinder.for_rejecting(source.recording)
        self._undescribed = False  # the latest calibration has had no state yet

    def add(self, outputs: Iterable[Output], tracker: "Tracker") -> None:
        """Take a tracker's next outputs."""
        for output in outputs:
            if isinstance(output, State):
                if self._undescribed or not self._provenance.started:
                    self._describe_calibration(tracker, output)
                if self._in_trial(output):
                    if self._states and (len(self._states) == _BLOCK or output.layout is not self._states[0].layout):
                        self._store()
                    self._states.append(output)
                    self.frames += 1
            elif isinstance(output, Cycle):
                output = self._passes.judged(output)
                self._provenance.add(output)
                if self._in_trial(output):
                    self.cycles.append(output)
            elif isinstance(output, Notice):
                self.notices.append(output)
                if output.code == "calibrated":
                    self._provenance.begin()
                self._undescribed |= output.code in ("calibrated", "cross_talk")  # which widens a zero's SD
                self._provenance.notice(output.level, output.code, output.text)
            elif self._in_trial(output):
                self.events.append(output)

    def _in_trial(self, output: State | Event | Cycle) -> bool:
        return self._trial is None or output.trial == self._trial.name

    def close(self, status: dict[str, Any], step_s: float) -> None:
        """Take the tracker's last status and its median step. Nothing is added after this."""
        self._store()
        self.events.sort(key=lambda event: event.t)
        counts = status.get("counts", {})
        self._facts |= {"step_us": step_s * 1e6, "restarts": counts.get("restarts", 0), "counts": counts}
        if self._recording and self.cycles:
            day = datetime.date.fromtimestamp(next(self._recording.inputs()).arrival)
            self._facts |= {"date": day.isoformat(), "passes": describe_passes(self._recording, self.cycles)}

    def angles(self) -> AngleSeries:
        """(frames, channels) in radians. NaN marks a channel that one of several calibrations lacked."""
        return self._series(sd=False)

    def sd(self) -> AngleSeries:
        """The standard deviations of `angles()`."""
        return self._series(sd=True)

    def cycle_table(self) -> CycleTable:
        """The cycles that are fit for statistics, with the moments and powers of those on a plate."""
        table = cycle_table(self.cycles, self._recording, self._provenance)
        kept = [cycle for cycle in self.cycles if cycle.left_out is None]
        return self.kinetics.added_to(table, kept) if self.kinetics else table

    def summary(self) -> dict[str, Any]:
        """Counts, errors, mean measures and notices as plain data: what `track --json` prints."""
        kept = [cycle for cycle in self.cycles if cycle.left_out is None]
        markers = {
            name: {"error_mm": _mean_error_mm([totals])} | {use.name.lower(): totals.uses[use] for use in MarkerUse}
            for name, totals in self._markers.items()
        }
        return {
            "version": SUMMARY_VERSION,
            "name": self._name,
            "frames": self.frames,
            **self._facts,
            "markers": len(markers),
            "marker_error_mm": _mean_error_mm(self._markers.values()),
            **{use: sum(marker[use] for marker in markers.values()) for use in ("hidden", "rejected", "relabelled")},
            "channels": self._channels(),
            "guessed": dict(self._guessed),
            "events": len(self.events),
            "cycles": len(kept),
            "left_out": dict(Counter(cycle.left_out for cycle in self.cycles if cycle.left_out)),
            "measures": {side: mean_measures([cycle for cycle in kept if cycle.side == side]) for side in SIDES},
            "bouts": bouts(self.cycles),
            "kinetics": self.kinetics.summary() if self.kinetics else None,
            "notices": self._notice_digest(),
            "calibrations": msgspec.json.decode(msgspec.json.encode(self._provenance.calibrations())),
            "by_marker": markers,
        }

    def write(self, out: PathLike) -> None:
        """Write the `RESULT_FILES` in a folder, `summary.json` last."""
        out = Path(out)
        channels = self._channels()
        for name, sd, decimals in (("angles.csv", False, 6), ("angles_sd.csv", True, 3)):
            with replacing(out / name) as file:
                csv.writer(file, lineterminator="\n").writerow(map(as_text, ("time", *channels)))
                for t, values in self._blocks(sd):
                    write_numbers(file, [t, np.degrees(values)], ["%.6f", *[f"%.{decimals}f"] * len(channels)], ",", "")
        write_events(out / "events.csv", self.events)
        if self.kinetics:
            self.kinetics.write(out / KINETICS_FILE)
        else:
            discard(out / KINETICS_FILE)  # an earlier trial's would pass for this one's
        write_cycles(out / CYCLES_FILE, self.cycle_table())
        write_bouts(out / BOUTS_FILE, bouts(self.cycles))
        with replacing(out / SUMMARY_FILE) as file:
            file.write(msgspec.json.format(msgspec.json.encode(self.summary())).decode())

    def _describe_calibration(self, tracker: "Tracker", state: State) -> None:
        calibration = tracker.calibration()
        if calibration is None:  # these are the last states of a calibration that has just been dropped
            return
        if not self._provenance.started:  # it was resumed, and so not announced
            self._provenance.begin()
        self._undescribed = False
        zeros = tracker.zeros()
        self._facts |= zeros
        self._provenance.describe(calibration, leg_length_m=_leg_length_m(state), **zeros)

    def _store(self) -> None:
        layout = self._states[0].layout
        slices = self._states[0].layout.slices
        t = np.array([state.t for state in self._states])
        values = np.array([state.values for state in self._states])
        self._states.clear()
        self._block_channels.append(layout.channels)
        for part in (t, values[:, slices["angles"]], values[:, slices["sd"]]):
            np.save(self._spool, part)
        for name, count in zip(layout.channels, (values[:, slices["sd"]] > _GUESS_SD).sum(axis=0), strict=True):
            if count and name.endswith("_flexion"):
                self._guessed[name] += int(count)
        use = values[:, slices["marker_use"]]
        error = values[:, slices["marker_error"]]
        for column, name in enumerate(layout.markers):
            self._markers[name].add(use[:, column], error[:, column])
        self._facts |= {"start_s": self._facts.get("start_s", float(t[0])), "end_s": float(t[-1]), "dof": layout.dof}

    def _channels(self) -> list[str]:
        return list(dict.fromkeys(name for channels in self._block_channels for name in channels))

    def _blocks(self, sd: bool) -> Iterator[tuple[Array, Array]]:
        every = self._channels()
        self._spool.seek(0)
        for channels in self._block_channels:
            t, angles, deviations = (np.load(self._spool) for _ in range(3))
            values = np.full((len(t), len(every)), np.nan)
            values[:, [every.index(name) for name in channels]] = deviations if sd else angles
            yield t, values

    def _series(self, sd: bool) -> AngleSeries:
        t, values = map(np.concatenate, zip(*self._blocks(sd), strict=True))
        return AngleSeries(t, tuple(self._channels()), values, tuple(self.events))

    def _notice_digest(self) -> list[dict[str, Any]]:
        """Each different notice once, with its first time and its count; a long run of one kind is cut short."""
        kinds: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        for notice in self.notices:
            texts = kinds[notice.code]
            text = notice.text
            if text not in texts and len(texts) >= _NOTICES_OF_A_KIND:
                text = f"More of the same kind ({notice.code})."
            first = {"t": notice.t, "level": notice.level, "code": notice.code, "text": text, "count": 0}
            texts.setdefault(text, first)["count"] += 1
        return [entry for texts in kinds.values() for entry in texts.values()]


def _leg_length_m(state: State) -> float | None:
    """From hip to knee to ankle, where it was measured: without markers the model has an assumed size."""
    names = state.layout.points
    legs = [[f"{joint}_{side}" for joint in ("hip", "knee", "ankle")] for side in SIDES]
    paths = [state.points[[names.index(name) for name in leg]] for leg in legs if set(leg) <= set(names)]
    if not paths or not state.layout.has_position:
        return None
    return round(fmean(np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths), 3)


def _mean_error_mm(markers: Collection[_MarkerTotals]) -> float | None:
    frames = sum(marker.error_frames for marker in markers)
    return 1000 * sum(marker.error_sum_m for marker in markers) / frames if frames else None
