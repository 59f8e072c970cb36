"""Did the gait change, and where? The whole of `gaitstream compare`, from cycle tables or files to the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from devices.files.cycles.table import CycleTable, join_cycles
from devices.files.cycles.writer import write_cycles
from devices.files.source import PathLike
from devices.files.writing import write_csv
from estimators.errors import GaitstreamError
from offline.analyses.compare.comparison import Progress, Results, run_model, run_papers
from offline.analyses.compare.options import Options, layout_for
from offline.analyses.design import Design
from offline.curves.labels import subjects
from offline.curves.selection import first_and_last, resampled
from offline.curves.sources import load_sources
from offline.report.compare.findings import findings
from offline.report.compare.summary import elastic_summary, summarise
from offline.report.compare.tables import POINT_COLUMNS, point_rows

if TYPE_CHECKING:
    from offline.analyses.compare.timing import TimingResult

__all__ = ["Comparison", "Options", "compare_cycles", "compare_files"]


@dataclass(frozen=True)
class Comparison:
    """`findings` are sentences, the first being the headline. `summary` has the numbers."""

    findings: list[str]
    results: Results = field(repr=False)
    timing: list["TimingResult"] = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        """What was left out, and what limits the result."""
        return self.results.design.warnings

    def summary(self) -> dict[str, Any]:
        """What `gaitstream compare --json` prints."""
        elastic = {each.key: elastic_summary(each.difference) | {"channels": each.channels} for each in self.timing}
        return {"finding": self.findings[0], "findings": self.findings, **summarise(self.results), "elastic": elastic}

    def write(self, out: PathLike) -> Path:
        """Write `report.html`, its figures, `summary.csv`, `differences.csv` and, after realignment, `aligned.csv`."""
        from offline.report.compare.page import comparison_report
        from offline.report.document import write_report

        out = Path(out)
        design = self.results.design
        write_csv(out / "differences.csv", POINT_COLUMNS, point_rows(self.results))
        if self.results.moved:
            write_cycles(out / "aligned.csv", _later_groups(design))
        return write_report(comparison_report(self.results, self.findings, self.timing), out)


def compare_cycles(
    tables: Mapping[str, CycleTable],
    options: Options | None = None,
    *,
    left_out: Mapping[str, Sequence[str]] | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compare named cycle tables, or the conditions in `options.by`, and write the report if `out` is given.

    The first of `tables` is the reference, and `out` is a folder. `left_out` has, under any names, the reason for each
    stride that never reached the tables. `progress` is called with the tests done and their total.
    """
    options = options or Options()
    results = run_papers(run_model(layout_for(tables, options, left_out), options), progress)
    sentences = findings(results)
    timing = []
    if options.elastic:  # compiled code, which the other tests do not wait for
        from offline.analyses.compare.timing import compare_timing
        from offline.report.compare.timing import finding

        timing = compare_timing(results)
        sentences[1:1] = [finding(each.difference, what=each.what) for each in timing]
    comparison = Comparison(sentences, results, timing)
    if out is not None:
        comparison.write(out)
    return comparison


def compare_files(
    paths: Sequence[PathLike],
    options: Options | None = None,
    *,
    trials: Sequence[str] = (),
    where: Sequence[str] = (),
    channels: Sequence[str] = (),
    first_last: int | None = None,
    points: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """`compare_cycles` on cycle tables, `track` folders or recordings. The keywords are the command's flags."""
    options = options or Options()
    sources = load_sources(paths, trials, where, channels)
    tables = sources.tables
    if first_last is not None:
        if options.by or len(tables) > 1:
            raise GaitstreamError("--first-last splits one run. Give one file or trial, and no --by.")
        (table,) = tables.values()
        tables = first_and_last(table, first_last)
        options = replace(options, paired=options.paired or len(set(subjects(table))) > 1)
    if points is not None:
        tables = dict(zip(tables, resampled(list(tables.values()), points), strict=True))
    return compare_cycles(tables, options, left_out=sources.left_out, out=out, progress=progress)


def _later_groups(design: Design) -> CycleTable:
    """All groups but the reference as one table. Several are told apart by the label `compared_group`."""
    later = {name: design.tables[name] for name in design.names[1:]}
    if len(later) == 1:
        return later[design.names[1]]
    return join_cycles(
        [
            replace(table, labels={"compared_group": (name,) * len(table)} | table.labels)
            for name, table in later.items()
        ]
    )
