"""Rows of cells from delimited text or a workbook, before anything is known about headers."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from devices.files.cells import clean, is_number
from devices.files.source import MAX_TEXT_BYTES, FileError, PathLike, check_file, first_bytes, read_text

SPACES = " "
MAX_COLUMNS = 100_000
MAX_WORKBOOK_CELLS = 20_000_000
_SEPARATORS = ("\t", ";", "|", ",")  # The first wins a tie.
_SAMPLE_CHARACTERS = 1500


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that are not empty. They stay as text, and are split when asked for, to spare memory."""

    path: Path
    records: list[str]
    lines: Sequence[int]
    separator: str
    ends_in_newline: bool = True

    def __len__(self) -> int:
        return len(self.records)

    def raw(self, row: int) -> list[str]:
        """A row's cells as they stand."""
        try:
            return split(self.records[row], self.separator)
        except csv.Error:
            raise self.error("a quoted cell is far too long. Look for a stray quotation mark.", row) from None

    def cells(self, row: int) -> list[str]:
        """A row's clean cells, without the empty ones at its end."""
        cells = [clean(cell) for cell in self.raw(row)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def head(self, count: int = 100) -> list[list[str]]:
        """The first rows, where titles and headers are."""
        return [self.cells(row) for row in range(min(count, len(self)))]

    def error(self, problem: str, row: int | None = None) -> FileError:
        """A fault of this file, at a row's line."""
        return FileError(self.path, problem, None if row is None else self.lines[min(row, len(self) - 1)])


def split(record: str, separator: str) -> list[str]:
    """One row's cells."""
    if '"' not in record:
        return record.split() if separator == SPACES else record.split(separator)
    if separator == SPACES:
        record = record.replace("\t", " ").strip()
    return next(csv.reader([record], delimiter=separator, skipinitialspace=True))


def read_sheet(path: PathLike, separator: str | None = None) -> Sheet:
    """Read delimited text, finding its separator unless told, or an `.xlsx` workbook."""
    path, start = Path(path), first_bytes(path, 8)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(path, "this is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")
    if start.startswith(b"PK\x03\x04"):
        text, separator = _workbook_text(path), "\t"
    else:
        text = read_text(path)
    lines, ends_in_newline = text.split("\n"), text.endswith("\n")
    del text
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared and declared[1] in _SEPARATORS:
        separator, lines[0] = declared[1], ""
    separator = separator or _find_separator(lines)
    records, numbers = [], []
    for number, record in _records(path, lines, separator):
        if record.strip(separator + ' \t\xa0"'):
            records.append(record)
            numbers.append(number)
            if len(record) > MAX_COLUMNS and record.count(separator) > MAX_COLUMNS * (20 if separator == SPACES else 1):
                raise FileError(path, f"the row has more than {MAX_COLUMNS:,} columns. Export fewer.", number)
    if not records:
        raise FileError(path, "the file holds no data. Export it again.")
    return Sheet(path, records, numbers, separator, ends_in_newline)


def _records(path: Path, lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Rows with their line numbers. A quoted cell may run over several lines."""
    mark = re.escape(separator)
    closed = re.compile(rf'(?:^|(?<={mark})) *+"(?:[^"]|"")*+"')
    opened = re.compile(rf'(?:^|{mark}) *+"')
    index = 0
    while index < len(lines):
        first, record = index, lines[index]
        index += 1
        while '"' in record and opened.search(closed.sub("x", record)):
            if index == len(lines) or index - first > 50:
                problem = "a quotation mark is never closed. Remove it or, if the file is cut off, export it again."
                raise FileError(path, problem, first + 1)
            record += "\n" + lines[index]
            index += 1
        yield first + 1, record


def _find_separator(lines: list[str]) -> str:
    """The separator that frees the most numbers or, in a table of words, occurs on the most lines."""
    picked = lines[:: max(len(lines) // 30, 1)] + lines[:10]
    sample = [line[:_SAMPLE_CHARACTERS] for line in picked if line.strip()]

    def score(separator: str) -> tuple[int, int]:
        rows = [cells for line in sample if len(cells := split(line, separator)) > 1]
        return sum(is_number(clean(cell)) for cells in rows for cell in cells), len(rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    numbers, rows = scores[best]
    spaced = score(SPACES)[0]
    # Labels such as "Subject 1" free a number too, so spaces must win clearly.
    if spaced > 1.5 * numbers and (spaced >= 2 * rows or rows < len(sample) / 2):
        return SPACES
    return best


def _workbook_text(path: Path) -> str:
    """The one sheet that holds a table, as tab-separated text."""
    check_file(path, MAX_TEXT_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
                raise FileError(path, "the workbook unpacks to more than 1 GiB. Split it, or save it as CSV.")
        sheets = _workbook_sheets(path)
    except (FileError, OSError):
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile, zlib and its XML parser through.
        raise FileError(path, "this is not an .xlsx workbook, or a damaged one. Save it again, or as CSV.") from error
    most = max((numbers for _, numbers in sheets.values()), default=0)
    tables = [name for name, (text, numbers) in sheets.items() if text.strip() and numbers >= most / 20]
    if len(tables) > 1:
        raise FileError(
            path, f"the workbook has tables on several sheets ({', '.join(tables)}). Save the one you mean on its own."
        )
    return sheets[tables[0]][0] if tables else ""


def _workbook_sheets(path: Path) -> dict[str, tuple[str, int]]:
    """Each visible sheet's text, and how many numbers it holds."""
    from openpyxl import load_workbook

    sheets, cells = {}, 0
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which do not matter here.
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
            text, numbers, rows = io.StringIO(), 0, []
            for row in sheet.iter_rows(values_only=True):
                cells += len(row) + 1
                if cells > MAX_WORKBOOK_CELLS:
                    raise FileError(path, f"the workbook has more than {MAX_WORKBOOK_CELLS:,} cells. Save it as CSV.")
                numbers += sum(is_number(_cell_text(value)) for value in row)
                rows.append(row)
            width = max(map(len, rows), default=0)
            if width * len(rows) > 4 * MAX_WORKBOOK_CELLS:
                raise FileError(path, f"sheet {sheet.title} has cells far outside its table. Save the table as CSV.")
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            writer.writerows([*map(_cell_text, row), *[""] * (width - len(row))] for row in rows)
            sheets[sheet.title] = text.getvalue(), numbers
    return sheets


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).splitlines())
