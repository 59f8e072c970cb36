"""A report as data, and its rendering as one HTML file that needs nothing else.

Everything in a report is plain text: it is escaped when rendered, so names from users' files stay text.
"""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias

import jinja2
from matplotlib.figure import Figure

from devices.files.writing import replacing, write_csv
from offline.report.figures import to_svg

SUMMARY_TABLE = "summary.csv"


@dataclass(frozen=True)
class Table:
    """Rows of text. The rows whose indices are in `marked` stand out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    marked: Sequence[int] = ()


@dataclass(frozen=True)
class Picture:
    """A figure. It is also saved as `figures/<name>.svg`."""

    name: str
    figure: Figure
    caption: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list of short statements."""

    items: Sequence[str]


Block: TypeAlias = str | Table | Picture | Bullets


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. A string is a paragraph. A section with no blocks is left out.

    In a report with `lead`, a section is folded away under its heading unless it is `unfolded`.
    """

    title: str
    blocks: Sequence[Block]
    unfolded: bool = False


@dataclass(frozen=True)
class Report:
    """`findings` open the report, the first as its headline; `warnings` follow them.

    `lead` is what the first screen shows with the answer: the curves that it speaks of. The sections then fold away.
    `summary` holds the results as rows of plain values under their column names, for `summary.csv`.
    """

    title: str
    subtitle: str
    findings: Sequence[str]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    lead: Sequence[Block] = ()
    summary: Sequence[Mapping[str, Any]] = ()


def leading_with_a_figure(report: Report) -> Report:
    """The report with its first figure moved up beside the findings, so that the rest folds away."""
    first = next((block for each in report.sections for block in each.blocks if isinstance(block, Picture)), None)
    if first is None:
        return report
    rest = [replace(each, blocks=[block for block in each.blocks if block is not first]) for each in report.sections]
    return replace(report, lead=[first], sections=rest)


def write_report(report: Report, out: Path) -> Path:
    """Write `report.html`, its `figures` folder and any `summary.csv` under `out`, and return the report's path."""
    out.mkdir(parents=True, exist_ok=True)
    if report.summary:
        columns = list(dict.fromkeys(column for row in report.summary for column in row))
        write_csv(out / SUMMARY_TABLE, columns, [[row.get(column) for column in columns] for row in report.summary])
    taken: set[str] = set()

    def embed(picture: Picture) -> str:
        svg = to_svg(picture.figure)
        with replacing(out / "figures" / f"{_file_name(picture.name, taken)}.svg", binary=True) as file:
            file.write(svg)
        return "data:image/svg+xml;base64," + base64.b64encode(svg).decode("ascii")

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests |= {
        "table": lambda block: isinstance(block, Table),
        "picture": lambda block: isinstance(block, Picture),
        "bullets": lambda block: isinstance(block, Bullets),
    }
    template = environment.from_string(files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8"))
    html = template.render(report=report, embed=embed, version=version("gaitstream"))
    path = out / "report.html"
    with replacing(path, binary=True) as file:
        file.write(html.encode("utf-8", errors="replace"))
    return path


def _file_name(name: str, taken: set[str]) -> str:
    """A name that is safe on every file system, and differs from those already taken."""
    stem = re.sub(r"[^\w-]+", "_", name.lower()).strip("_")[:60] or "figure"
    if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem):  # devices on Windows
        stem += "_figure"
    unique = stem
    count = 1
    while unique in taken:
        count += 1
        unique = f"{stem}_{count}"
    taken.add(unique)
    return unique
