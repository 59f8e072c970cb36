"""`gaitstream report`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.common import Imu, Json, SetupFile, Stand, Static, TrialName, progress, show
from streamer.cli.files.track import Events, Mass

log = logging.getLogger("gaitstream.report")


def command(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[INPUT]...", help="Marker files, `track` or `batch` folders, or a recording.", show_default=False
        ),
    ] = None,
    static: Static = None,
    imu: Imu = None,
    stand: Stand = None,
    setup: SetupFile = None,
    trial: TrialName = None,
    events: Events = "own",
    mass: Mass = None,
    where: Annotated[
        list[str] | None,
        typer.Option("--where", metavar="LABEL=VALUE", help="Use only these strides, as in subject=ann."),
    ] = None,
    norms: Annotated[
        Path | None,
        typer.Option("--norms", metavar="FILE", help="Norms from `gaitstream norms build`. By default, 15 adults."),
    ] = None,
    group: Annotated[str | None, typer.Option("--norms-group", metavar="NAME", help="The norms' group to use.")] = None,
    name: Annotated[str | None, typer.Option("--name", metavar="TEXT", help="What to head each page with.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Folder for the report, and strides for `compare`.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Report on one person's visit: findings, curves on a normal band, stride measures and the Gait Profile Score.

    Example: gaitstream report walk*.c3d --static standing.c3d --out visit
    """
    from dataclasses import replace

    from estimators.errors import GaitstreamError
    from offline.analyses.visit.assessment import assess
    from offline.analyses.visit.reference import load_reference, shipped_adults
    from offline.report.document import write_report
    from offline.report.visit.findings import summary
    from offline.report.visit.notes import cautions, overview, reference
    from offline.report.visit.page import visit_report
    from offline.report.visit.pdf import lettering_warnings, write_pdf
    from offline.trials.visit import gather_visit, write_strides

    if group and not norms:
        raise GaitstreamError("--norms-group chooses among the groups of a norms file. Give the file with --norms.")
    if out:
        out.mkdir(parents=True, exist_ok=True)  # so that a bad folder is refused before the work
    with progress("Tracking") as done:
        visit = gather_visit(
            inputs or [],
            where=where or (),
            progress=done,
            static=static,
            imu=imu,
            stand=stand,
            setup=setup,
            trial=trial,
            events=None if events == "own" else events,
            mass_kg=mass,
        )
    visit = replace(visit, name=name or visit.name)
    found = assess(visit.table, load_reference(norms, visit.table, group) if norms else shipped_adults())
    result = summary(visit, found, cautions(visit, found) + (lettering_warnings(visit) if out else []))
    result |= {
        "report": out and write_report(visit_report(visit, found), out),
        "pdf": out and write_pdf(visit, found, out),
    }
    if out:
        write_strides(visit, out)
    for warning in result["warnings"]:
        log.warning("Warning: %s", warning)
    files = f"Report: {result['report']} and {result['pdf']}" if out else "Add --out DIR for the page and the PDF."
    paragraphs = [f"{visit.name}: {overview(visit, found)}.", "\n".join(result["findings"]), reference(found), files]
    show(result, "\n\n".join(paragraphs), as_json)
