"""The CSV layouts of Shimmer, Delsys and Axivity, whose headers the general rules do not read.

Shimmer's Consensys writes `<sensor>_<signal>_CAL` above a row of units, with a time for each sensor; ShimmerCapture
gives those three parts a row each. Delsys writes a time for each signal, so a row is no instant, and slower signals end
early. Axivity's header is optional.
"""

import logging
import re
from dataclasses import dataclass

import numpy as np

from devices.files.tables.cells import LONGEST_HEADER, is_number, key, split_unit
from devices.files.tables.header import table_under
from devices.files.tables.sheet import Sheet
from devices.files.tables.table import Table
from estimators.units import guess_acceleration_unit, unit_key

log = logging.getLogger("gaitstream.files")

# Why a sensor of each maker may lack an instrument.
MAKERS = {
    "Shimmer": "A Shimmer records only the instruments that were switched on in Consensys.",
    "Delsys": "A Delsys sensor records both only in a mode with ACC and GYRO.",
    "Axivity": "An Axivity AX3 has no gyroscope, and an AX6 records one only if it was switched on.",
}
_QUANTITIES = {"acc": "acc", "accel": "acc", "gyro": "gyr", "mag": "mag"}
_SHIMMER_TIME = re.compile(r"(.*?)_?(?:System_)?Timestamp(?:Sync)?(?:_(?:Formatted)?Unix|_Shimmer)?_CAL", re.I)
_SHIMMER_SIGNAL = re.compile(r"_?(?:[a-z\d]+_)?(accel|acc|gyro|mag)(?:_(LN|WR))?_([xyz])_CAL", re.I)
_SHIMMER_TITLE_ROWS = 10
_CAPTURE_WORDS = {"lownoiseaccelerometer": "Accel_LN", "widerangeaccelerometer": "Accel_WR", "accelerometer": "Accel"}
_CAPTURE_WORDS |= {"gyroscope": "Gyro", "magnetometer": "Mag"}
_DISCOVER_SIGNAL = re.compile(r"(acc|gyro|mag) ([xyz])", re.I)
_DISCOVER_TITLE_ROWS = 20
_RATE = re.compile(r"(\d{1,6}(?:[.,]\d+)?) ?Hz", re.I)
_EMGWORKS_TIME = re.compile(r"X\w* ?\[s\]", re.I)
_EMGWORKS_SIGNAL = re.compile(r"(.+): *(acc|gyro|mag)(?: (\d+))?\W([xyz])(?: (\d+))?(?: \(IM\))?", re.I)
_EMGWORKS_LABEL = re.compile(
    r"Label: (.+?) Sampling frequency: (\d+(?:[.,]\d+)?(?:e[-+]?\d{1,3})?).*?Unit: (\S+)", re.I
)
_AXIVITY_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d:\d\d[.,]\d{3}")
_AXIVITY_HEADER = [
    "Time",
    *(f"{name}-{axis} ({unit})" for name, unit in (("Accel", "g"), ("Gyro", "d/s")) for axis in "XYZ"),
]
_AXIVITY_FIRST_ROWS = 100  # About a second, in which gravity shows.
_AXIVITY_WIDTHS = (4, 7)  # An AX3 has no gyroscope; an AX6 has.


@dataclass(frozen=True)
class Signal:
    """One axis of an instrument. It is timed by the column `clock`, or else by `rate_hz`."""

    column: int
    sensor: str
    quantity: str
    axis: int
    unit: str
    clock: int | None
    rate_hz: float | None = None


@dataclass(frozen=True)
class MakersTable:
    """A table with the signals that we read."""

    maker: str
    table: Table
    signals: list[Signal]


def find_makers_table(sheet: Sheet) -> MakersTable | None:
    """None for a sheet of any other layout."""
    return _shimmer(sheet) or _trigno_discover(sheet) or _emgworks(sheet) or _axivity(sheet)


def _match(pattern: re.Pattern[str], cell: str) -> re.Match[str] | None:
    return pattern.fullmatch(cell) if len(cell) < LONGEST_HEADER else None


def _axis(letter: str) -> int:
    return "xyz".index(letter.lower())


def _as_consensys(head: list[list[str]]) -> list[list[str]]:
    """The same rows, with ShimmerCapture's rows of sensors and signals joined into its row of RAW and CAL."""
    forms = [sum(key(cell) in ("raw", "cal") for cell in cells) for cells in head]
    row = next((row for row, cells in enumerate(head) if 2 * forms[row] > len(cells) > 1), 0)
    if not row:
        return head
    signals = head[row - 1]
    sensors = head[row - 2] if row > 1 and len(head[row - 2]) == len(signals) else ["Shimmer"] * len(signals)
    names = []
    for sensor, signal, form in zip(sensors, map(key, signals), map(key, head[row]), strict=False):
        instrument = _CAPTURE_WORDS.get(signal[:-1])
        name = f"{instrument}_{signal[-1].upper()}" if instrument else signal
        names.append(f"{sensor}_{name}_{'CAL' if form == 'cal' else 'UNCAL'}")
    return [*head[:row], names, *head[row + 1 :]]


def _shimmer(sheet: Sheet) -> MakersTable | None:
    head = _as_consensys(sheet.head(_SHIMMER_TITLE_ROWS))
    row = next((row for row, cells in enumerate(head[:-1]) if any(_match(_SHIMMER_TIME, c) for c in cells)), None)
    if row is None:
        return None
    units = [] if any(map(is_number, head[row + 1])) else head[row + 1]
    table = Table(sheet, head[row], range(row + 1 + bool(units), len(sheet)), units, header_row=row)
    times = {column: match[1] for column, name in enumerate(table.names) if (match := _match(_SHIMMER_TIME, name))}
    clocks: dict[str, int] = {}
    for column in sorted(times, key=lambda column: "unix" not in table.keys[column]):  # which all sensors share
        clocks.setdefault(times[column], column)
    signals: dict[tuple[str, str, int], Signal] = {}
    # The low-noise accelerometer ends at 2 g, which a shank passes at each strike, so the wide-range one comes first.
    for column, name in sorted(enumerate(table.names), key=lambda named: "_WR_" not in named[1].upper()):
        sensor = max((sensor for sensor in clocks if name.startswith(sensor)), key=len, default=None)
        if sensor is not None and (match := _match(_SHIMMER_SIGNAL, name[len(sensor) :])):
            quantity = _QUANTITIES[match[1].lower()]
            signal = Signal(column, sensor, quantity, _axis(match[3]), table.units[column], clocks[sensor])
            signals.setdefault((sensor, quantity, signal.axis), signal)
    if not signals and any(re.search("(accel|gyro).*uncal$", name) for name in table.keys):
        raise table.header_error("this Shimmer export has only raw counts. Export it from Consensys as calibrated.")
    return MakersTable("Shimmer", table, list(signals.values()))


def _trigno_discover(sheet: Sheet) -> MakersTable | None:
    """Rows of sensors, modes, signals, rates and periods. The time columns are optional."""
    head = sheet.head(_DISCOVER_TITLE_ROWS)
    modes = next((row for row, cells in enumerate(head) if key("".join(cells[:1])).startswith("sensormode")), None)
    if not modes or modes + 3 >= len(head):
        return None
    width = max(map(len, head[modes:]))  # A list of event markers may stand to the right.
    owners, _, names, rates = ((cells + [""] * width)[:width] for cells in head[modes - 1 : modes + 3])
    first = next((row for row in range(modes + 2, len(head)) if any(map(is_number, head[row][:2]))), len(sheet))
    serials = {owner: re.sub(r" *\(\d+\)$", "", owner) for owner in owners if owner}
    short = serials if len(set(serials.values())) == len(serials) else {}
    sensors = [next((short.get(owner, owner) for owner in owners[column::-1] if owner), "") for column in range(width)]
    headers = [f"{sensor}: {name}" if name else "" for sensor, name in zip(sensors, names, strict=True)]
    table = Table(sheet, headers, range(first, len(sheet)), header_row=modes + 1, ragged=True)
    columns = {name: column for column, name in enumerate(table.keys)}
    signals = []
    for column, name in enumerate(names):
        if match := _match(_DISCOVER_SIGNAL, split_unit(name)[0]):
            stated = _match(_RATE, rates[column])
            rate_hz = float(stated[1].replace(",", ".")) if stated else None
            clock = columns.get(f"{table.keys[column]}timeseries")
            quantity = _QUANTITIES[match[1].lower()]
            signals.append(
                Signal(column, sensors[column], quantity, _axis(match[2]), table.units[column], clock, rate_hz)
            )
    return MakersTable("Delsys", table, signals)


def _emgworks(sheet: Sheet) -> MakersTable | None:
    """`X[s]` before each signal or each group of them, and perhaps a `Label:` row for each signal above."""
    head = sheet.head()
    row = next((row for row, cells in enumerate(head) if cells[1:] and _match(_EMGWORKS_TIME, cells[0])), None)
    if row is None or not any(re.search(r": *(emg|acc|gyro)", cell, re.I) for cell in head[row]):
        return None
    table = table_under(sheet, row, ragged=True)
    titles = (_EMGWORKS_LABEL.match(sheet.records[title][: 2 * LONGEST_HEADER].strip('"')) for title in range(row))
    labels = {key(match[1]): (float(match[2].replace(",", ".")), unit_key(match[3])) for match in titles if match}
    clocks = [column for column, header in enumerate(table.headers) if _match(_EMGWORKS_TIME, header)]
    matches = {column: match for column, name in enumerate(table.names) if (match := _match(_EMGWORKS_SIGNAL, name))}
    numbered = {(match[1], match[3] or match[5]) for match in matches.values()}
    named_alike = len({name for name, _ in numbered}) < len(numbered)
    signals = []
    for column, match in matches.items():
        sensor = f"{match[1]} {match[3] or match[5]}" if named_alike else match[1]
        rate_hz, unit = labels.get(table.keys[column]) or labels.get(key(table.headers[column])) or (None, "")
        unit = "" if table.units[column] == "im" and not unit else unit or table.units[column]
        clock = max(clock for clock in clocks if clock < column)
        signals.append(Signal(column, sensor, _QUANTITIES[match[2].lower()], _axis(match[4]), unit, clock, rate_hz))
    return MakersTable("Delsys", table, signals)


def _axivity(sheet: Sheet) -> MakersTable | None:
    first = sheet.cells(0)
    if len(first) not in _AXIVITY_WIDTHS:
        return None
    headers = _AXIVITY_HEADER[: len(first)]
    if list(map(key, first)) == list(map(key, headers)):
        table = table_under(sheet, 0)
    elif _AXIVITY_TIME.fullmatch(first[0]) and all(map(is_number, first[1:])):
        table = Table(sheet, headers, range(len(sheet)))
        _check_axivity_order(table)
    else:
        return None
    signals = [
        Signal(column, "", ("acc", "gyr")[(column - 1) // 3], (column - 1) % 3, table.units[column], 0)
        for column in range(1, len(headers))
    ]
    return MakersTable("Axivity", table, signals)


def _check_axivity_order(table: Table) -> None:
    """Without a header the numbers must show it. Light, temperature and battery, also three, are never negative."""
    values = table.numbers(range(1, len(table.headers)))
    values = values[np.isfinite(values).all(axis=1)]
    in_g = len(values) > 0 and guess_acceleration_unit(values[:_AXIVITY_FIRST_ROWS, :3]) == "g"
    if not in_g or (values.shape[1] > 3 and (values[:, 3:] >= 0).all()):
        raise table.error(
            "the table has times but no header, and its numbers are not as Axivity writes them. "
            "Add a first line that names its columns, such as: time, acc_x (g), ..., gyr_z (deg/s)."
        )
    log.warning("%s has no header, and was read as Axivity writes it: %s.", table.path, ", ".join(table.headers))
