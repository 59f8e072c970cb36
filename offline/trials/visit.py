"""One person's visit, gathered from marker files, IMU files, `track` and `batch` folders, or a recording."""

import datetime
import filecmp
import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from devices.files.cycles.table import CycleTable, join_cycles
from devices.files.cycles.writer import write_cycles
from devices.files.detect import read_contents
from devices.files.source import split_sheet
from devices.files.tables.header import read_table
from devices.files.writing import replacing
from devices.recording.reader import is_recording
from estimators.body.ranges import impossible_angles
from estimators.errors import GaitstreamError
from offline.curves.clinical import GRID
from offline.curves.labels import subjects
from offline.curves.loading import CYCLES_FILE, SUMMARY_FILE, load_cycles, read_summary
from offline.curves.selection import narrowed, on_grid
from offline.curves.words import count, listing
from offline.trials.batch import TRIALS_FILE, collected_warnings
from offline.trials.passes import Pass, one_activity, other_bodies, without_strangers
from offline.trials.track import track

log = logging.getLogger("gaitstream.report")


@dataclass(frozen=True)
class Visit:
    """`table` has the usable strides of all `passes`. `warnings` are about the inputs, not their calibrations."""

    name: str
    table: CycleTable
    passes: list[Pass]
    warnings: list[str]
    date: datetime.date | None = None


def gather_visit(
    paths: Sequence[Path],
    *,
    where: Sequence[str] = (),
    progress: Callable[[int, int], None] | None = None,
    **tracking: Any,
) -> Visit:
    """Track, with smoothing, what is not tracked yet. `tracking` has other arguments of `track`.

    A pass that fails is listed with its error; only if none has a usable stride is that an error of the visit.
    """
    static = tracking.get("static")
    paths = [path for path in {path.resolve(): path for path in paths}.values() if not _same(path, static)]
    if missing := [str(path) for path in paths if not split_sheet(path)[0].exists()]:
        raise GaitstreamError(f"There is no {listing(missing)}.")
    if tracking.get("imu") and paths[1:]:
        raise GaitstreamError("IMU files go with one marker file at most. Run `track` on each, and give the folders.")
    passes: list[Pass] = []
    warnings: list[str] = []
    tracked = False
    for done, path in enumerate(paths or [None]):
        if progress:
            progress(done, len(paths))
        try:
            if path and _is_tracked(path):
                passes += _stored_passes(path, tracking.get("trial"), where, warnings)
            else:
                tracked = True
                with collected_warnings() as said:
                    passes += _tracked_passes(path, where, tracking)
                warnings += said
        except GaitstreamError as error:
            if not paths[1:]:
                raise
            passes.append(Pass(path.name if path else "", note=_without_path(error, path)))
            warnings.append(f"{passes[-1].name} is not used. {passes[-1].note}")
    if not tracked and (unused := [name for name, value in tracking.items() if value and name != "trial"]):
        flags = listing([f"--{name.removesuffix('_kg')}" for name in unused])
        raise GaitstreamError(f"These inputs are tracked already, so {flags} can change nothing. Give it to `track`.")
    passes = one_activity(without_strangers(passes, warnings))
    table = join_cycles([each.table for each in passes])
    if not len(table):
        raise GaitstreamError(_why_none(passes))
    people = [name for name in dict.fromkeys(subjects(table).tolist()) if name]
    if people[1:]:
        raise GaitstreamError(
            f"A report is of one person, and these strides are of {listing(people)}. "
            f'Choose one with --where "subject={people[0]}".'
        )
    warnings = other_bodies(passes) + _other_visits(paths, static) + warnings
    dates = {each.date for each in passes if each.date}
    if len(dates) > 1:
        warnings.append(f"The passes are of {len(dates)} different days, and are reported as one visit.")
    name = people[0] if people else _name(passes)
    return Visit(name, table, passes, list(dict.fromkeys(warnings)), min(dates, default=None))


def write_strides(visit: Visit, out: Path) -> None:
    """Make a report's folder one that `compare` takes. The results of another command in it stay as they are."""
    is_taken = any((out / name).exists() for name in (CYCLES_FILE, SUMMARY_FILE))
    earlier = read_summary(out) if is_taken else {}
    is_other = set(earlier.get("calibrations", ())) != set(visit.table.calibrations)
    if is_taken and earlier.get("command") != "report":
        if is_other or earlier.get("cycles") != len(visit.table):
            log.warning("Warning: %s keeps another command's results, and `compare` would take those.", out)
        return
    if is_taken and is_other:
        log.warning("Warning: This replaced the report of another calibration in %s. Give each visit a folder.", out)
    summary = {
        "version": 1,
        "command": "report",
        "cycles": len(visit.table),
        "walks": sum(each.walks for each in visit.passes if len(each.table)),
        "left_out": dict(sum((Counter(each.left_out) for each in visit.passes), Counter[str]())),
        "calibrations": visit.table.calibrations,
    }
    with replacing(out / SUMMARY_FILE) as file:
        file.write(msgspec.json.format(msgspec.json.encode(summary)).decode())
    write_cycles(out / CYCLES_FILE, visit.table)


def _without_path(error: GaitstreamError, path: Path | None) -> str:
    text = str(error).removeprefix(f"{path}: ")
    return text[:1].upper() + text[1:]


def _same(path: Path, static: Path | None) -> bool:
    """A wildcard may take in the standing trial."""
    return static is not None and path.resolve() == Path(static).resolve()


def _other_visits(paths: Sequence[Path], static: Path | None) -> list[str]:
    """A warning for each folder of passes that has a standing trial of its own, named like the one that is used."""
    if static is None or not (used := Path(static)).is_file():
        return []
    return [
        f"The passes in {own.parent} are calibrated from {used}, and not from their own {own.name}. If they are of "
        "another visit, report on them apart, with that standing trial."
        for own in dict.fromkeys(path.parent / used.name for path in paths)
        if own.is_file() and not filecmp.cmp(own, used, shallow=False)
    ]


def _is_tracked(path: Path) -> bool:
    if path.is_dir() or path.name == CYCLES_FILE:
        return True
    if is_recording(path) or path.suffix.lower() in (".c3d", ".trc"):
        return False
    return read_contents(path).cycles is not None


def _tracked_passes(path: Path | None, where: Sequence[str], tracking: dict[str, Any]) -> list[Pass]:
    result = track(path, smooth=True, **{name: value for name, value in tracking.items() if value is not None})
    summary = result.summary()
    if summary.get("passes"):
        return _recorded_passes(result.cycle_table(), summary, where)
    return [
        _pass(path.name if path else "IMU walk", _chosen(result.cycle_table(), where), summary["left_out"], summary)
    ]


def _recorded_passes(table: CycleTable, summary: dict[str, Any], where: Sequence[str]) -> list[Pass]:
    """A recording's strides, all of which are in `table`, under the passes that the operator saw."""
    numbers = [""] * len(table)
    for each in summary["passes"]:
        for first, last in each["rows"]:
            numbers[first : last + 1] = [str(each["number"])] * (last + 1 - first)
    table = _chosen(replace(table, labels=table.labels | {"pass": tuple(numbers)}), where)
    date = datetime.date.fromisoformat(summary["date"])
    passes = []
    for each in summary["passes"]:
        title = ", ".join(filter(None, (f"Pass {each['number']}", each["trial"])))
        note = f"{'' if each['keep'] else 'Rejected. '}{each['note']}".strip()
        own = table.take([row for row, text in enumerate(table.labels["pass"]) if text == str(each["number"])])
        passes.append(Pass(title if each["number"] else "Between the passes", own, each["left_out"], note, date))
    return passes


def _stored_passes(path: Path, trial: str | None, where: Sequence[str], warnings: list[str]) -> list[Pass]:
    folder = path if path.is_dir() else path.parent if path.name == CYCLES_FILE else None
    summary = read_summary(folder) if folder else {}
    if summary.get("cycles") == 0:
        return [Pass((folder or path).resolve().name, left_out=summary.get("left_out", {}))]
    loaded = load_cycles(folder or path, trial)
    if summary.get("passes") and summary.get("cycles") == len(loaded):
        return _recorded_passes(loaded, summary, where)
    table = _chosen(loaded, where)
    if folder and (folder / TRIALS_FILE).is_file() and table.label("source"):
        return _batch_passes(folder, table, warnings)
    if not table.calibrations:  # from before tables carried them
        warnings += [notice["text"] for notice in summary.get("notices", ()) if notice["level"] == "warning"]
    impossible = np.array([bool(impossible_angles(table.channels, np.radians(stride))) for stride in table.values])
    left_out = Counter(loaded.left_out) + Counter(impossible=int(impossible.sum()))
    return [_pass((folder or path).resolve().name, table.take(~impossible), dict(left_out), summary)]


def _batch_passes(folder: Path, table: CycleTable, warnings: list[str]) -> list[Pass]:
    """The trials with strides in `table`, and those without any whose labels fit the chosen strides."""
    trials = read_table(folder / TRIALS_FILE)
    columns = {header: trials.texts(column) for column, header in enumerate(trials.headers)}
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    passes = []
    for row in rows:
        shared = [name for name in row if name in table.labels and row[name]]
        own = np.all([np.array(table.labels[name]) == row[name] for name in shared], axis=0)
        fits = all(row[name] in table.labels[name] for name in shared if name not in ("source", "trial"))
        summary = read_summary(folder / row["folder"]) if row.get("folder") else {}
        left_out = summary.get("left_out", {})
        if own.any():
            passes.append(_pass(row["source"], table.take(own), left_out, summary))
        elif fits and row.get("cycles", "") in ("", "0"):
            failed = row.get("status") == "failed"
            passes.append(Pass(row["source"], left_out=left_out, note=row.get("messages", "") if failed else ""))
            warnings += [f"{row['source']} is not used. {passes[-1].note}"] * failed
    return passes


def _pass(name: str, table: CycleTable, left_out: dict[str, int], summary: dict[str, Any]) -> Pass:
    """Its note has the mass behind its moments, and why a contact gave none."""
    kinetics = summary.get("kinetics") or {}
    mass = [f"Moments are for {kinetics['mass_kg']:.1f} kg."] if kinetics.get("mass_kg") else []
    lost = [f"No moments for {count(n, 'contact')}: {why}." for why, n in kinetics.get("left_out", {}).items()]
    return Pass(
        name, table, left_out, " ".join(mass + lost), mass_kg=kinetics.get("mass_kg"), walks=summary.get("walks", 1)
    )


def _chosen(table: CycleTable, where: Sequence[str]) -> CycleTable:
    table = narrowed(table, where) if len(table) else table
    return table if np.array_equal(table.grid, GRID) else on_grid(table, GRID)


def _why_none(passes: list[Pass]) -> str:
    reasons = sum((Counter(each.left_out) for each in passes), Counter[str]())
    left_out = f" Left out: {listing([f'{n} ({why})' for why, n in reasons.items()])}." if reasons else ""
    notes = "".join(f" {note}" for note in dict.fromkeys(each.note for each in passes if not each.mass_kg) if note)
    return f"There is no usable stride. One needs two strikes of a foot, walking straight on.{left_out}{notes}"


def _name(passes: list[Pass]) -> str:
    """What the files' names have in common, without the passes' numbers."""
    stems = [Path(each.name).stem for each in passes]
    common = "".join(
        letters[0] for letters in takewhile(lambda letters: len(set(letters)) == 1, zip(*stems, strict=False))
    )
    return (common.rstrip("0123456789").rstrip(" _-.") if stems[1:] else common) or f"{stems[0]} and others"
