"""What the tables share: names with units, and a cycle table's labels and curves as columns."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from devices.files.cycles.table import CycleTable
from estimators.body.channels import PLANES
from estimators.errors import GaitstreamError
from offline.curves.labels import MEASURES, is_bookkeeping, names_people
from offline.curves.landmarks import FORCE_CHANNELS
from offline.curves.words import unit_of

_SUFFIXES = {"°": "deg", "N·m/kg": "nm_kg", "W/kg": "w_kg"}
_ANGLE_ENDS = tuple(f"_{end}" for end in (*PLANES, "tilt", "obliquity", "progression"))
_COUNTERS = ("cycle", "start_s")  # of the labels that only keep the books, those that are numbers
_PADDED = re.compile(r"0\d")  # as in 007, which is a code


@dataclass(frozen=True)
class Tables:
    """What makes each of a result's tables, by name and with the default first, and the result's warnings."""

    makers: dict[str, Callable[[], pd.DataFrame]]
    warnings: Sequence[str] = ()


def unit(name: str) -> str:
    """The unit of one of our own channels or stride measures, as names end in it. Empty for any other name."""
    if name in MEASURES:
        return "m_s" if name.endswith("_m_s") else name.rpartition("_")[2]
    if name in FORCE_CHANNELS:
        return "bw"
    found = _SUFFIXES.get(unit_of(name).strip(), "")
    return "" if found == "deg" and not name.endswith(_ANGLE_ENDS) else found


def with_unit(channel: str) -> str:
    """A channel's column: `knee_l_flexion_deg`, `ankle_r_power_w_kg`."""
    return f"{channel}_{unit(channel)}" if unit(channel) else channel


def side_by_side(*frames: pd.DataFrame) -> pd.DataFrame:
    """Frames of the same rows as one. A label whose name is taken gets `_label` after it, so that no column is lost."""
    joined = pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1)
    names: list[str] = []
    for name in reversed(joined.columns):  # a user's labels come first, and give way to our own columns
        while name in names:
            name += "_label"
        names.append(name)
    return joined.set_axis(names[::-1], axis=1)


def labels_frame(table: CycleTable) -> pd.DataFrame:
    """A row for each curve, indexed by its `curve` number in the table. Labels that hold amounts become numbers."""
    columns = {name: _label_column(table, name) for name in table.labels}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table), name="curve"))


def _label_column(table: CycleTable, name: str) -> Sequence[str | None] | np.ndarray:
    texts = table.labels[name]
    is_name = names_people(name) or is_bookkeeping(name) or any(map(_PADDED.match, texts))
    if name in MEASURES or name in _COUNTERS or not is_name:
        with suppress(GaitstreamError):
            numbers = table.trait(name)
            whole = name not in MEASURES and all(text.isdecimal() for text in texts)
            if name in MEASURES or np.isfinite(numbers).any():
                return numbers.astype(int) if whole else numbers
    return [text or None for text in texts]


def curves_frame(table: CycleTable) -> pd.DataFrame:
    """A row for each curve and percent of the cycle, with the curve's labels and a column for each channel."""
    curve = np.repeat(np.arange(len(table)), len(table.grid))
    places = pd.DataFrame({"curve": curve, "percent": np.tile(table.grid, len(table))})
    values = table.values.reshape(len(curve), len(table.channels))
    channels = pd.DataFrame(values, columns=list(map(with_unit, table.channels)), copy=True)
    return side_by_side(labels_frame(table).iloc[curve], places, channels)


def calibration_warnings(table: CycleTable) -> list[str]:
    """What the tracker said against the calibrations behind a table."""
    return [warning for info in table.calibrations.values() for warning in info.warnings]
