"""Curves on a common grid, with their labels: what the statistics take."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from devices.files.tables.cells import decimal_mark, key, to_number
from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.outputs import Cycle

_USUAL_POINTS = 101  # The grid of a table without curves.
CALIBRATION = "calibration"  # The label that holds the id of a curve's calibration. It is no factor of a design.


@dataclass(frozen=True)
class CalibrationInfo:
    """What is known of one calibration. Whatever is not known is empty.

    `sensors` is `markers`, `imu` or `fused`. `zero_sd_deg` is the SD of each channel's zero from one calibration to
    another. `assumed` has the reason for each channel that rests on a prior. The leg runs from hip to knee to ankle.
    """

    sensors: str = ""
    zero_sd_deg: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    assumed: dict[str, str] = field(default_factory=dict)
    leg_length_m: float | None = None


@dataclass(frozen=True, eq=False)
class CycleTable:
    """Curves in time order.

    `labels` has one text for each curve under each label column. `grid` is in percent of the cycle. `values` is
    (curves, points, channels) in the units that people read, so degrees for angles. A curve that lacks a channel, as
    a left stride lacks the right knee, is NaN there throughout. A table fresh from a file has `file_rows`: the curve
    and the channel of each of its series, in the file's order. `calibrations` describes the ids in the label
    `calibration`, as far as they are known.
    """

    labels: dict[str, tuple[str, ...]]
    channels: tuple[str, ...]
    grid: Array
    values: Array
    file_rows: Array | None = field(default=None, kw_only=True)
    calibrations: dict[str, CalibrationInfo] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        if self.values.shape[1:] != (len(self.grid), len(self.channels)):
            raise GaitstreamError(
                f"The values have the shape {self.values.shape}, but (curves, {len(self.grid)} points, "
                f"{len(self.channels)} channels) was expected."
            )
        for column, texts in self.labels.items():
            if len(texts) != len(self):
                raise GaitstreamError(f"Label {column!r} has {len(texts)} entries for {len(self)} curves.")

    def __len__(self) -> int:
        return len(self.values)

    @property
    def present(self) -> Array:
        """(curves, channels): whether the curve has the channel at all."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def take(self, curves: Sequence[int] | Array | slice) -> "CycleTable":
        """Some of the `curves`, by indices, a (curves,) mask or a slice."""
        picked = np.arange(len(self))[curves if isinstance(curves, slice | np.ndarray) else list(curves)]
        labels = {column: tuple(texts[index] for index in picked) for column, texts in self.labels.items()}
        ids = set(labels.get(CALIBRATION, ()))
        calibrations = {name: info for name, info in self.calibrations.items() if name in ids}
        return CycleTable(labels, self.channels, self.grid, self.values[picked], calibrations=calibrations)

    def select(self, *channels: str) -> "CycleTable":
        """Just these channels, and the curves that have them all."""
        for channel in channels:
            if channel not in self.channels:
                raise GaitstreamError(f"There is no channel {channel!r}. The table has: {', '.join(self.channels)}.")
        columns = [self.channels.index(channel) for channel in channels]
        narrow = CycleTable(
            self.labels, channels, self.grid, self.values[:, :, columns], calibrations=self.calibrations
        )
        return narrow.take(np.flatnonzero(narrow.present.all(axis=1)))

    def label(self, column: str) -> tuple[str, ...] | None:
        """A label column, whatever its case and punctuation; None if there is none."""
        alike = (texts for name, texts in self.labels.items() if key(name) == key(column))
        return self.labels.get(column, next(alike, None))

    def trait(self, column: str) -> Array:
        """A label column as numbers, NaN where blank."""
        texts = self.label(column)
        if texts is None:
            raise GaitstreamError(f"There is no column {column!r}. The labels are: {', '.join(self.labels) or 'none'}.")
        decimal = decimal_mark(texts)
        try:
            return np.array([to_number(text, decimal) for text in texts])
        except ValueError as error:
            raise GaitstreamError(f"In column {column!r}, {error}.") from None

    @classmethod
    def from_cycles(cls, cycles: Iterable[Cycle], labels: Mapping[str, str] | None = None) -> "CycleTable":
        """A tracker's strides, except those left out. `labels`, such as the subject, apply to them all."""
        kept = [cycle for cycle in cycles if cycle.left_out is None]
        channels = tuple(dict.fromkeys(channel for cycle in kept for channel in cycle.channels))
        points = len(kept[0].angles) if kept else _USUAL_POINTS
        values = np.full((len(kept), points, len(channels)), np.nan)
        for curve, cycle in zip(values, kept, strict=True):
            curve[:, [channels.index(channel) for channel in cycle.channels]] = np.degrees(cycle.angles)
        columns = {column: (text,) * len(kept) for column, text in (labels or {}).items()}
        columns["side"] = tuple(cycle.side for cycle in kept)
        columns["cycle"] = tuple(str(cycle.index) for cycle in kept)
        columns["start_s"] = tuple(f"{cycle.start:.3f}" for cycle in kept)
        if any(cycle.activity for cycle in kept):
            columns["activity"] = tuple(cycle.activity or "" for cycle in kept)
        for name in dict.fromkeys(name for cycle in kept for name in cycle.measures):
            columns[name] = tuple(f"{cycle.measures[name]:.5g}" if name in cycle.measures else "" for cycle in kept)
        return cls(columns, channels, np.linspace(0, 100, points), values)


def join_cycles(tables: Sequence[CycleTable]) -> CycleTable:
    """The curves of several tables, one after the other. A label or channel that a table lacks is blank for it."""
    if not tables:
        raise GaitstreamError("There are no cycle tables to join.")
    tables = [table for table in tables if len(table)] or tables[:1]
    grid = tables[0].grid
    if any(table.grid.shape != grid.shape or not np.allclose(table.grid, grid) for table in tables):
        raise GaitstreamError("The cycle tables have different grids. Resample them to the same points first.")
    channels = tuple(dict.fromkeys(channel for table in tables for channel in table.channels))
    blocks = [np.full((len(table), len(grid), len(channels)), np.nan) for table in tables]
    for block, table in zip(blocks, tables, strict=True):
        block[:, :, [channels.index(channel) for channel in table.channels]] = table.values
    labels = {
        column: tuple(text for table in tables for text in table.labels.get(column, ("",) * len(table)))
        for column in dict.fromkeys(column for table in tables for column in table.labels)
    }
    calibrations = merge_calibrations(table.calibrations for table in tables)
    return CycleTable(labels, channels, grid, np.concatenate(blocks), calibrations=calibrations)


def merge_calibrations(parts: Iterable[Mapping[str, CalibrationInfo]]) -> dict[str, CalibrationInfo]:
    """Calibrations by id. Passes that share one pool their warnings and priors, and each zero takes its largest SD."""
    merged: dict[str, CalibrationInfo] = {}
    for name, info in (entry for part in parts for entry in part.items()):
        known = merged.get(name, info)
        zero_sd = {channel: max(sd, known.zero_sd_deg.get(channel, 0.0)) for channel, sd in info.zero_sd_deg.items()}
        merged[name] = replace(
            known,
            zero_sd_deg=known.zero_sd_deg | zero_sd,
            warnings=tuple(dict.fromkeys([*known.warnings, *info.warnings])),
            assumed=info.assumed | known.assumed,
        )
    return merged
