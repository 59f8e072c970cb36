"""`gaitstream cycles`."""

import logging
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from estimators.body.sides import side_of
from estimators.errors import GaitstreamError
from streamer.cli.common import Json, Out, show

log = logging.getLogger("gaitstream.cycles")


def _option(name: str, metavar: str | None, text: str, panel: str | None = None, **limits: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, **limits)


def command(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Forces or joint angles: C3D, .mot, CSV, MVN.")
    ],
    subject: Annotated[str | None, _option("--subject", "ID", "Label every curve with this subject.")] = None,
    label: Annotated[list[str] | None, _option("--label", "NAME=VALUE", "Another label for every curve.")] = None,
    rate: Annotated[
        float | None,
        typer.Option("--sample-rate", "--rate", metavar="HZ", min=1, help="Rate of a table with no time column."),
    ] = None,
    mass: Annotated[float | None, _option("--mass", "KG", "Body mass. Found if left out.", "Forces", min=1)] = None,
    cutoff: Annotated[float, _option("--cutoff", "HZ", "Low-pass filter; 0 for none.", "Forces", min=0)] = 30.0,
    threshold: Annotated[
        float | None, _option("--threshold", "N", "Vertical force at contact. Default: 20 N.", "Forces", min=0)
    ] = None,
    sides: Annotated[
        str | None, _option("--sides", "l,r", "The foot on each plate; running on one belt, the first.", "Forces")
    ] = None,
    keep_partial: Annotated[bool, _option("--keep-partial", None, "Keep stances that look partial.", "Forces")] = False,
    events: Annotated[Path | None, _option("--events", "FILE", "Cut at these foot strikes.", "Angles")] = None,
    angles: Annotated[
        bool, _option("--angles", None, "Cut the angles of a file that has forces too.", "Angles")
    ] = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Cut force data into stances, or joint angles from other software into strides.

    Example: gaitstream cycles treadmill.c3d --subject P01 --out results/P01
    """
    from offline.curves.words import count
    from offline.segmentation.files import NoCycles, Trials, cut_file
    from offline.segmentation.forces.stances import StanceOptions

    if events and len(paths) > 1:
        raise GaitstreamError("An events file belongs to one trial. Cut the files one at a time.")
    if not all(math.isfinite(value) for value in (rate, mass, cutoff, threshold) if value is not None):
        raise GaitstreamError("--sample-rate, --mass, --cutoff and --threshold take ordinary numbers.")
    labels = _labels(subject, label or [])
    forces = StanceOptions(
        mass_kg=mass, cutoff_hz=cutoff, threshold=threshold, sides=_sides(sides), keep_partial=keep_partial
    )
    cuts = {}
    skipped: list[str] = []
    for path in paths:
        name = path.stem if sum(other.stem == path.stem for other in paths) == 1 else str(path)
        try:
            cuts[name] = cut = cut_file(path, angles=angles, events=events, rate_hz=rate, forces=forces)
        except NoCycles as error:
            # One pass that missed the plates should not cost the others.
            if len(skipped) + 1 == len(paths):
                raise
            skipped.append(str(path))
            log.warning("Skipped %s", error)
            continue
        for note in cut.notes:
            log.info("%s%s", f"{name}: " if len(paths) > 1 else "", note)
    trials = Trials(cuts, labels)
    summary = trials.summary()
    if out:
        from offline.report.cycles import write_picture  # Matplotlib is slow to load.

        trials.write(out, keep=[*paths, *filter(None, [events])])
        write_picture(out / "cycles.svg", trials.table(), "stance" if trials.kind == "stance" else "cycle")
    text = [f"{count(summary['cycles'], trials.kind)}: {summary['sides']['l']} left and {summary['sides']['r']} right."]
    text += [f"Left out: {number} ({reason})." for reason, number in summary["left_out"].items()]
    text.append(f"Wrote cycles.csv in {out}; check it in cycles.svg." if out else "Add --out DIR to write the results.")
    show(summary | {"skipped": skipped, "out": out}, "\n".join(text), as_json)


def _labels(subject: str | None, pairs: list[str]) -> dict[str, str]:
    labels = {"subject": subject} if subject else {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name[:1].isalpha() and equals) or name.lower() == "channel":
            raise GaitstreamError(f"--label {pair!r} needs a column's name and a value, as in --label speed=1.2.")
        labels[name] = value
    return labels


def _sides(text: str | None) -> list[Any]:
    sides = [side_of(word) for word in (text or "").replace(",", " ").split()]
    if None in sides:
        raise GaitstreamError(f"--sides is {text!r}. Give l or r for each plate, as in --sides l,r.")
    return sides
