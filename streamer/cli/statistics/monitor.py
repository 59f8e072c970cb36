"""`gaitstream monitor`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from devices.setup.monitor import FEWEST_BASELINE_STRIDES, MOST_BASELINE_STRIDES
from streamer.cli.common import Json, Out, SetupFile, TrialName, show

log = logging.getLogger("gaitstream.monitor")


def command(
    cycles: Annotated[
        list[Path],
        typer.Argument(
            metavar="CYCLES...", help="Recording, `track` folder or cycle table. Several are joined end to end."
        ),
    ],
    baseline: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=FEWEST_BASELINE_STRIDES,
            max=MOST_BASELINE_STRIDES,
            help="Strides a leg in the baseline: 30, or half of a short walk.",
        ),
    ] = None,
    false_alarm: Annotated[
        float | None, typer.Option(metavar="P", help="Chance of an alarm in 500 unchanged strides: 0.05.")
    ] = None,
    min_change: Annotated[
        float | None, typer.Option(metavar="DEG", help="Smallest change worth reporting, in degrees: 1.5.")
    ] = None,
    norms: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score strides against these norms, not the baseline.")
    ] = None,
    group: Annotated[
        str | None, typer.Option("--norms-group", "--group", metavar="NAME", help="The group in the norms file.")
    ] = None,
    subject: Annotated[
        str | None, typer.Option("--only-subject", "--subject", metavar="ID", help="The person, in a table of several.")
    ] = None,
    trial: TrialName = None,
    setup: SetupFile = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find whether the gait changed during a walk, and when, where in the cycle and by how much.

    Example: gaitstream monitor visit.mcap --out changes
    """
    from devices.setup.reader import read_setup
    from offline.curves.loading import load_cycles
    from offline.monitor.review import review, settings_for
    from offline.monitor.walk import walk_of
    from offline.report.monitor.findings import findings, summary

    walk = walk_of([(str(path), load_cycles(path, trial)) for path in cycles], subject)
    settings = settings_for(
        walk,
        read_setup(setup).monitor,
        baseline_strides=baseline,
        false_alarm=false_alarm,
        min_change_deg=min_change,
        norms=str(norms) if norms else None,
        norms_group=group,
    )
    result = review(walk, settings)
    for warning in result.warnings:
        log.warning("Warning: %s", warning)
    lines = findings(result)
    report = None
    if out:
        from offline.report.monitor.page import write_review

        report = write_review(result, ", ".join(path.name for path in cycles), out)
        lines.append(f"Report: {report}")
    show(summary(result) | {"report": report}, "\n".join(lines), as_json)
