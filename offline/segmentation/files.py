"""The `cycles` command's work: files of forces or joint angles to one cycle table."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from devices.files.angles.mvn import has_angle_sheet, is_mvnx
from devices.files.angles.reader import read_angles
from devices.files.c3d.header import is_c3d
from devices.files.c3d.reader import read_c3d
from devices.files.cycles.table import CycleTable, join_cycles
from devices.files.cycles.writer import write_cycles
from devices.files.events import read_events, write_events
from devices.files.source import FileError, PathLike, first_bytes, split_sheet
from devices.files.tables.sheet import read_sheet
from devices.files.writing import replacing, write_csv
from devices.recording.reader import is_recording
from estimators.body.sides import SIDES
from estimators.errors import GaitstreamError
from offline.curves.loading import CYCLES_FILE, SUMMARY_FILE
from offline.segmentation.cutting import Cut
from offline.segmentation.forces.columns import sheet_forces
from offline.segmentation.forces.plates import c3d_forces, has_plates
from offline.segmentation.forces.record import ForceRecord
from offline.segmentation.forces.stances import StanceOptions, cut_stances
from offline.segmentation.strides import cut_strides


def cut_file(
    path: PathLike,
    *,
    angles: bool = False,
    events: PathLike | None = None,
    rate_hz: float | None = None,
    forces: StanceOptions | None = None,
) -> Cut:
    """A file's forces as stances. If it has none, or `angles` or an `events` file is given, its angles as strides."""
    path = Path(path)
    if path.is_dir() or is_recording(path) or path.suffix.lower() == ".trc":
        raise FileError(
            path, "this is not a table of forces or angles. For markers or a recording, use `gaitstream track`."
        )
    record = None if angles or events else _forces(path, rate_hz)
    try:
        if record is None:
            return cut_strides(read_angles(path, rate_hz), None if events is None else read_events(events))
        return cut_stances(record, forces)
    except FileError as error:
        if record is None and "no joint angles" in str(error) and not (angles or events):
            wanted = "force plates" if is_c3d(first_bytes(path, 24)) else "force columns, named like Fx1, Fy1, Fz1"
            raise GaitstreamError(f"Found no {wanted}, so looked for angles. {error}") from None
        raise
    except GaitstreamError as error:
        raise NoCycles(f"{path}: {error}") from None


class NoCycles(GaitstreamError):
    """A file was read, but gave no stance or stride."""


@dataclass(frozen=True, eq=False)
class Trials:
    """The cuts of one or more trials by name, and `labels` for all their curves."""

    cuts: dict[str, Cut]
    labels: Mapping[str, str]

    def __post_init__(self) -> None:
        if len({cut.kind for cut in self.cuts.values()}) > 1:
            raise GaitstreamError("Some files hold forces and others angles. Cut them in separate runs.")

    @property
    def kind(self) -> str:
        """`stance` or `stride`."""
        return next(iter(self.cuts.values())).kind

    def table(self) -> CycleTable:
        """All curves. With several trials, a `trial` label tells them apart."""
        tables = []
        for name, cut in self.cuts.items():
            labels = dict(self.labels) | ({"trial": name} if len(self.cuts) > 1 else {})
            if taken := [column for column in self.labels if cut.table.label(column)]:
                raise GaitstreamError(f"The table has a column {taken[0]!r} already. Give your label another name.")
            columns = {column: (text,) * len(cut.table) for column, text in labels.items()}
            tables.append(replace(cut.table, labels=columns | cut.table.labels))
        return join_cycles(tables)

    def summary(self) -> dict[str, Any]:
        """Plain data: the counts over all trials, and what was assumed for each."""
        table = self.table()
        sides = Counter(table.labels["side"])
        return {
            "kind": self.kind,
            "cycles": len(table),
            "sides": {side: sides[side] for side in SIDES},
            "channels": table.channels,
            "left_out": Counter(item.reason for cut in self.cuts.values() for item in cut.left_out),
            "trials": {
                name: {"cycles": len(cut.table), "rate_hz": cut.rate_hz, "mass_kg": cut.mass_kg, "notes": cut.notes}
                for name, cut in self.cuts.items()
            },
        }

    def write(self, out: Path, keep: Sequence[Path] = ()) -> None:
        """Write the table, what was left out, and a single trial's events. `keep` are not replaced."""
        table = self.table()

        def is_input(name: str) -> bool:
            return (out / name).exists() and any((out / name).samefile(split_sheet(path)[0]) for path in keep)

        if is_input(CYCLES_FILE):
            raise GaitstreamError(f"{out / CYCLES_FILE} is the input, and would be replaced. Give another --out.")
        write_cycles(out / CYCLES_FILE, table)
        rows = ((name, item.start, item.where, item.reason) for name, cut in self.cuts.items() for item in cut.left_out)
        write_csv(out / "left_out.csv", ("trial", "start", "where", "reason"), rows)
        first, *others = self.cuts.values()
        if first.events and not others and not is_input("events.csv"):
            write_events(out / "events.csv", first.events)
        with replacing(out / SUMMARY_FILE) as file:
            json.dump(self.summary(), file, indent=2)


def _forces(path: Path, rate_hz: float | None) -> ForceRecord | None:
    if is_c3d(first_bytes(path, 24)) or path.suffix.lower() == ".c3d":
        c3d = read_c3d(path)
        return c3d_forces(c3d) if has_plates(c3d) else None
    if is_mvnx(path) or has_angle_sheet(path):
        return None
    sheet = read_sheet(path)
    if {"channel", "p0", "p1"} <= set(sheet.cells(0)):
        raise FileError(path, "this is a cycle table already. Give it to `tube`, `compare` or `elastic` as it is.")
    return sheet_forces(sheet, rate_hz)
