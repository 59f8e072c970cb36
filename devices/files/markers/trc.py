"""TRC, the marker format of Cortex and OpenSim."""

import logging
import re

import numpy as np

from devices.files.account import not_needed, understood
from devices.files.markers.point_columns import read_points
from devices.files.markers.trial import MarkerFile, sort_points
from devices.files.tables.cells import Decimal, is_number, key, split_unit, to_number
from devices.files.tables.header import check_stated_length
from devices.files.tables.sheet import SPACES, Sheet
from devices.files.tables.table import Table
from devices.files.tables.time_column import account_for_time, check_rising, filled_column, typical_rate, undo_rounding
from estimators.arrays import Array
from estimators.frames import MarkerSeries

log = logging.getLogger("gaitstream.files")

_HEADER_ROWS = 20  # The header has five, with room for a user's notes.
_WIDTH_ROWS = 200  # The widest of the first rows shows which markers have columns.
_RATE_TOLERANCE = 1e-3  # A DataRate further than this share from the times' own rate is wrong, not rounded.
_ROUNDED_RATE_SHARE = 0.1  # Beyond this, not even times in whole milliseconds explain it.
_MARKER_SEEN_SHARE = 0.5  # Of the frames. A point that nobody identified comes and goes; a marker mostly stays.
_LARGEST_FACT = 1e9  # No count or rate is as large.


def is_trc(sheet: Sheet) -> bool:
    """Whether the sheet has a TRC header."""
    return _row_starting(sheet, "datarate") is not None and _row_starting(sheet, "frame") is not None


def read_trc(sheet: Sheet) -> MarkerFile:
    """The trial in a TRC file."""
    facts_row = _row_starting(sheet, "datarate")
    names_row = _row_starting(sheet, "frame")
    if facts_row is None or names_row is None or facts_row + 1 >= names_row:
        raise sheet.error("this is not a TRC file: it lacks the DataRate and Frame# rows. Export it again.")
    facts = dict(zip(map(key, _words(sheet, facts_row)), _words(sheet, facts_row + 1), strict=False))
    rate_hz, frames, count = (
        _fact(sheet, facts_row + 1, facts, name) for name in ("DataRate", "NumFrames", "NumMarkers")
    )

    names = _names(sheet, names_row, int(count))
    first = names_row + 1
    while first < len(sheet) and first < names_row + 3 and not any(map(is_number, sheet.cells(first)[:2])):
        first += 1
    # Cortex names its virtual markers after the real ones, but may not write their columns.
    widest = max((len(sheet.raw(row)) for row in range(first, min(first + _WIDTH_ROWS, len(sheet)))), default=0)
    written = names[: int(count)] if 0 < count < len(names) and widest < 2 + 3 * len(names) else names
    # It also writes the points that nobody identified after the named ones, in as many columns as a frame needs.
    cells = max((len(sheet.cells(row)) for row in _longest_rows(sheet, first)), default=0)
    unnamed = [f"*{number}" for number in range(len(names) + 1, (cells - 2) // 3 + 1)]
    names += unnamed
    written = names if unnamed else written
    headers = ["Frame#", "Time", *(f"{name} {axis}" for name in written for axis in "XYZ")]
    table = Table(sheet, headers, range(first, len(sheet)), header_row=names_row, ragged=True)
    if len(table) < frames - 1 or not sheet.ends_in_newline:  # Some programs count one frame too many.
        check_stated_length(sheet, len(table), frames, "NumFrames")
    xyz = np.full((len(table), len(names), 3), np.nan)
    xyz[:, : len(written)] = read_points(table, np.arange(2, len(headers)).reshape(-1, 3))
    _check_no_name_is_lost(sheet, names_row, xyz, len(names) - len(unnamed), int(count))
    named = len(headers) - 3 * len(unnamed)
    account_for_time(table, [0], "")
    understood("column", headers[2:named], "markers' coordinates")
    not_needed("column", headers[named:], "points that the header does not name")
    not_needed("marker", names[len(written) :], "named in the header, but without columns")
    t = undo_rounding(filled_column(table, 1), table.numbers([0])[:, 0], rate_hz)
    check_rising(table, t)
    if not abs(typical_rate(t) - rate_hz) < _RATE_TOLERANCE * rate_hz and len(t) > 1:
        if rate_hz and abs(typical_rate(t) - rate_hz) > _ROUNDED_RATE_SHARE * rate_hz:
            log.warning(
                "%s: DataRate is %g Hz, but the times run at %g Hz. The times are used.",
                sheet.path,
                rate_hz,
                typical_rate(t),
            )
        rate_hz = typical_rate(t)
    return sort_points(sheet.path, "TRC", MarkerSeries(t, tuple(names), xyz), facts.get("units", ""), rate_hz)


def _check_no_name_is_lost(sheet: Sheet, row: int, xyz: Array, named: int, count: int) -> None:
    """Deleting a name but not its columns moves every later name to its neighbour's, and leaves the last unnamed."""
    if named < min(count, xyz.shape[1]) and np.isfinite(xyz[:, named, 0]).mean() > _MARKER_SEEN_SHARE:
        raise sheet.error(
            f"the header counts {count} markers but names {named}. If a name was deleted, the later ones stand over "
            f"the wrong columns: put it back. If not, set NumMarkers to {named}.",
            row,
        )


def _longest_rows(sheet: Sheet, first: int) -> list[int]:
    """Rows from `first` on, among which is the one with the most cells."""
    mark = sheet.separator
    rows = range(first, len(sheet))
    if mark == SPACES:
        return list(rows[:_WIDTH_ROWS])
    return sorted(rows, key=lambda row: sheet.records[row].rstrip(f"{mark} ").count(mark))[-1:]


def _row_starting(sheet: Sheet, word: str) -> int | None:
    for row in range(min(len(sheet), _HEADER_ROWS)):
        words = _words(sheet, row)
        if words and key(split_unit(words[0])[0]) == word:
            return row
    return None


def _words(sheet: Sheet, row: int) -> list[str]:
    """Header rows mix tabs and spaces freely."""
    return [word for cell in sheet.cells(row) for word in cell.split()]


def _fact(sheet: Sheet, row: int, facts: dict[str, str], name: str) -> float:
    text = facts.get(key(name), "0")
    value = to_number(text, Decimal.COMMA if "," in text else Decimal.POINT) if is_number(text) else np.nan
    if not 0 <= value < _LARGEST_FACT:
        raise sheet.error(f"{name} is {text!r}, which is not a count or a rate. Correct the header.", row)
    return value


def _names(sheet: Sheet, row: int, count: int) -> list[str]:
    cells = sheet.cells(row)
    if sheet.separator != SPACES and len(cells) > 2 and key(split_unit(cells[1])[0]) == "time":
        cells = cells[2:]
        # Names stand over every third column; an empty place there is a marker without a name.
        spaced = not any(cells[1::3]) and not any(cells[2::3])
        if spaced and any(cells):
            return cells[::3]  # The count may include points without a name.
        names = [cell for cell in cells if cell]
    else:
        names = [name for name in re.split(r"\t" if "\t" in sheet.records[row] else r"\s", sheet.records[row]) if name]
        names = [name.strip() for name in names[2:] if name.strip()]
    if len(names) < count:
        raise sheet.error(f"the header counts {count} markers but names {len(names)}. Export the file again.", row)
    return names
