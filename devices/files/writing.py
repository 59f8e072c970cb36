"""Writing files whole or not at all, and the one CSV writer."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from devices.files.source import PathLike
from devices.files.tables.cells import FORMULA_STARTS, is_number
from estimators.arrays import Array

_ROWS_AT_ONCE = 2000
_SPLITS = re.compile('[,;"\\t\\r\\n]')

# Called with a path just before a new file takes its place, or with None before it is deleted. It may move the old one.
before_replacing = ContextVar[Callable[[Path, Path | None], None]]("before_replacing", default=lambda path, new: None)


@contextmanager
def replacing(path: PathLike, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file for writing. It takes the place of an older one only once it is complete."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with open(partial, "wb") if binary else open(partial, "w", encoding="utf-8", newline="") as file:
            yield file
        before_replacing.get()(path, partial)
        partial.replace(path)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def discard(path: Path) -> None:
    """Delete an earlier result that has no successor, if there is one."""
    before_replacing.get()(path, None)
    path.unlink(missing_ok=True)


def as_text(value: Any) -> str:
    """A cell. Text that a spreadsheet would run as a formula gets an apostrophe, which our readers take off again."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value:.10g}"
    text = str(value)
    runs = text.lstrip("'").lstrip(" ").startswith(FORMULA_STARTS) and not is_number(text)
    return "'" + text if runs else text


def as_name(name: str) -> str:
    """A column's name for OpenSim's formats, which split at any white space and know no quotes."""
    return as_text("_".join(name.replace('"', "'").split()))


def csv_cell(value: Any) -> str:
    """A cell, quoted if it holds anything that a spreadsheet might split at, whatever the country's separator."""
    text = as_text(value)
    return '"' + text.replace('"', '""') + '"' if _SPLITS.search(text) else text


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table of any values. None and NaN become empty cells."""
    with replacing(path) as file:
        file.writelines(",".join(map(csv_cell, row)) + "\n" for row in chain([header], rows))


def write_series(
    path: PathLike, names: Sequence[str], t: Array, values: Array, format: str = "%.6f", comment: str = ""
) -> None:
    """Write `time` and one column of `values` for each name, under a line of `comment` if there is one."""
    with replacing(path) as file:
        if comment:
            file.write(f"# {comment}\n")
        file.write(",".join(map(csv_cell, ("time", *names))) + "\n")
        write_numbers(file, [t, values], ["%.6f", *[format] * len(names)], ",", "")


def write_numbers(file: IO[str], columns: Sequence[Array], formats: Sequence[str], separator: str, gap: str) -> None:
    """Append rows of numbers, with `gap` for each one that is not finite."""
    line = separator.join(formats) + "\n"
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        block = np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns])
        block = np.where(np.isfinite(block), block, np.nan)
        file.write((line * len(block) % tuple(block.ravel().tolist())).replace("nan", gap))
