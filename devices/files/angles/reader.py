"""Continuous joint angles from other programs' files, or from `angles.csv`."""

import logging
import re

import numpy as np

from devices.files.account import not_needed, not_used, understood
from devices.files.angles import mvn, opensim
from devices.files.angles.channels import described_channel, tidy_channel
from devices.files.angles.plug_in_gait import is_read, plug_in_gait_angles
from devices.files.angles.series import AngleSeries
from devices.files.angles.visual3d import visual3d_angles
from devices.files.c3d.header import is_c3d
from devices.files.markers import nexus
from devices.files.markers.reader import read_markers
from devices.files.source import SIGNATURE_BYTES, PathLike, first_bytes, split_sheet
from devices.files.tables.gap_codes import without_gap_codes
from devices.files.tables.header import find_table, opensim_facts
from devices.files.tables.names import names_an_angle, names_another_quantity
from devices.files.tables.sheet import Sheet, read_sheet, sheet_names
from devices.files.tables.table import Table
from devices.files.tables.time_column import (
    COUNTERS,
    account_for_time,
    counted_time,
    read_time,
    stated_rate,
    time_column,
)
from devices.files.tables.visual3d import read_visual3d
from estimators.arrays import Array
from estimators.units import ANGLE_UNITS

log = logging.getLogger("gaitstream.files")

_WALKING_KNEE_RANGE_RAD = 0.7  # 40°. A healthy adult's knee passes this in each stride; a stiff one may not.
_WALKING_JOINT_RANGE_RAD = 0.35  # 20°, which a hip or an ankle passes.
_LARGEST_STATED_RADIANS_DEG = 360  # Beyond it, a file that says radians holds degrees.
_LARGEST_ANGLE_DEG = 1000  # Beyond any joint's, even with a turn or two unwrapped.


def read_angles(path: PathLike, rate_hz: float | None = None) -> AngleSeries:
    """Read CSV or `.xlsx`, OpenSim `.mot` or `.sto`, MVN's exports, or Plug-in Gait's angles in C3D or Nexus CSV.

    The result has `t` (frames,) in s, `channels`, and `angles` (frames, channels) in radians with the clinical signs,
    NaN where blank. `rate_hz` is for a table that has no times.
    """
    if is_c3d(first_bytes(path, SIGNATURE_BYTES)):
        trial = read_markers(path)
        return plug_in_gait_angles(path, trial.series.t, trial.computed, trial.events)
    if mvn.is_mvnx(path):
        return mvn.read_mvnx(path)
    if mvn.has_angle_sheet(path):
        sheets = sheet_names(split_sheet(path)[0])
        others = [name for name in sheets if name not in (mvn.ANGLE_SHEET, mvn.FACTS_SHEET)]
        not_needed("sheet", others, "MVN's other results")
        facts = read_sheet(path, name=mvn.FACTS_SHEET).head() if mvn.FACTS_SHEET in sheets else []
        return table_angles(find_table(read_sheet(path, name=mvn.ANGLE_SHEET)), stated_rate(facts) or rate_hz)
    sheet = read_sheet(path)
    if (angles := nexus_angles(sheet)) is not None:
        nexus.account_for_blocks(sheet, nexus.MODEL_OUTPUTS, nexus.EVENTS)
        return angles
    if export := read_visual3d(sheet):
        return visual3d_angles(export, rate_hz)
    return table_angles(find_table(sheet), rate_hz)


def nexus_angles(sheet: Sheet) -> AngleSeries | None:
    """The angles of a Model Outputs block; None if there is no such block."""
    outputs = nexus.read_block(sheet, nexus.MODEL_OUTPUTS)
    if outputs is None:
        return None
    to_degrees = np.where(np.isin(outputs.units, ["rad"]), np.degrees(1.0), 1.0)
    points = dict(zip(outputs.points.names, (outputs.points.xyz * to_degrees[:, None]).swapaxes(0, 1), strict=True))
    angles = plug_in_gait_angles(sheet.path, outputs.points.t, points, nexus.read_events(sheet))
    understood("output", list(filter(is_read, points)), "angles")
    not_used(sheet.path, "output", [name for name in points if not is_read(name)], "not an angle of the legs or pelvis")
    return angles


def table_angles(table: Table, rate_hz: float | None = None) -> AngleSeries:
    """The angles in a table that has a column for each."""
    t = read_time(table)
    if t is None:
        t = counted_time(table, rate_hz)
    facts = opensim_facts(table)
    from_opensim = bool(facts) or opensim.has_coordinates(table)
    if facts:
        opensim.check_not_rates(table)
    clock = time_column(table)
    columns = [
        column
        for column, name in enumerate(table.keys)
        if name not in COUNTERS
        and (clock is None or column != clock[0])
        and (
            table.units[column] in ANGLE_UNITS
            or not (table.units[column] or names_another_quantity(table.names[column]))
        )
        and (table.is_numeric(column) or names_an_angle(table.names[column]))
        and (not from_opensim or opensim.is_angle(table.names[column]))
    ]
    if not any(names_an_angle(table.names[column]) for column in columns):
        raise table.header_error("there are no joint angles here. Name the columns like knee_l_flexion, in degrees.")

    understood("column", [table.headers[column] for column in columns], "angles")
    account_for_time(table, [column for column in range(len(table.keys)) if column not in columns], "not angles")
    in_radians = opensim.in_radians(table)
    found: dict[str, Array] = {}
    unstated = "indegrees" not in facts and not in_radians
    for column, values in zip(columns, without_gap_codes(table, table.numbers(columns)).T, strict=True):
        name = table.names[column]
        unit = table.units[column]
        if suffixed := re.fullmatch("(.+)[ _](deg|rad)", name, re.IGNORECASE):
            name = suffixed[1]
            unit = unit or suffixed[2].lower()
        unstated &= not unit
        name, sign = (
            (opensim.coordinate_name(name), 1) if from_opensim else described_channel(name) or (tidy_channel(name), 1)
        )
        if name in found:
            raise table.header_error(f"two columns hold {name}. Keep one.")
        found[name] = sign * values * ANGLE_UNITS[unit or ("rad" if in_radians else "deg")]
    series = AngleSeries.from_columns(t, opensim.to_channels(table, found) if from_opensim else found)
    _check_size(table, series, unstated, in_radians)
    return series


def _check_size(table: Table, series: AngleSeries, unit_unstated: bool, in_radians: bool) -> None:
    """Catch radians taken for degrees, and forces or millimetres taken for angles."""
    degrees = np.degrees(series.angles)
    seen = ~np.isnan(degrees).all(axis=0)
    if not seen.any():
        raise table.error("every angle is blank. Export the file again.")
    names = np.array(series.channels)[seen]
    degrees = degrees[:, seen]
    reach = np.nanmax(np.abs(degrees), axis=0)
    span = np.nanmax(degrees, axis=0) - np.nanmin(degrees, axis=0)
    knees = np.array([name.startswith("knee") and name.endswith("flexion") for name in names])
    if unit_unstated and reach.max() < np.pi and (span[knees] > _WALKING_KNEE_RANGE_RAD).any():
        raise table.header_error(
            f"no angle passes {reach.max():.2f}, so these may be radians. Put (rad) or (deg) after the columns' names."
        )
    limbs = np.array([name.endswith(("_flexion", "_adduction")) for name in names])
    if reach.max() < np.pi and (span[limbs] > _WALKING_JOINT_RANGE_RAD).any() and not in_radians:
        log.warning(
            "%s: no angle passes %.2f°. If these are radians, put (rad) after the columns' names.",
            table.path,
            reach.max(),
        )
    if (reach[limbs] > (_LARGEST_STATED_RADIANS_DEG if in_radians else _LARGEST_ANGLE_DEG)).any():
        raise table.error(f"{names[limbs][reach[limbs].argmax()]} reaches {reach[limbs].max():.0f}°. Check its unit.")
