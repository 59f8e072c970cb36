"""Options and output that the commands share."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Folder to write the results to.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seed of the random draws.")]
SetupFile = Annotated[Path | None, typer.Option("--setup", metavar="FILE", help="Setup file (TOML).")]

# Together these are INPUT.
Input = Annotated[Path | None, typer.Argument(metavar="[INPUT]", help="Marker file or recording.", show_default=False)]
Static = Annotated[Path | None, typer.Option("--static", metavar="FILE", help="Standing trial.")]
Imu = Annotated[
    list[str] | None,
    typer.Option("--imu", metavar="SEGMENT=FILE", help="IMU file, once per sensor; or a folder of SEGMENT.csv files."),
]
Stand = Annotated[
    tuple[float, float] | None,
    typer.Option("--stand", metavar="FROM TO", help="Standing period in seconds. Found by itself if left out."),
]
TrialName = Annotated[str | None, typer.Option("--trial", metavar="NAME", help="Use this named trial of a recording.")]


class _Kind(StrEnum):
    MARKERS = "markers"
    IMU = "imu"
    ANGLES = "angles"
    SIGNALS = "signals"
    CYCLES = "cycles"


TableKind = Annotated[
    _Kind | None,
    typer.Option(
        "--kind", metavar="|".join(_Kind), case_sensitive=False, help="What a table holds, if that is in doubt."
    ),
]


def show(result: dict[str, Any], text: str, as_json: bool) -> None:
    """Print a command's result: as strict JSON (NaN becomes null), or as text for people."""
    print(json.dumps(_plain(result), allow_nan=False) if as_json else text)


def save(result: dict[str, Any], path: Path) -> None:
    """Write what `--json` would print to a file."""
    from devices.files.writing import replacing

    with replacing(path) as file:
        json.dump(_plain(result), file, allow_nan=False, indent=1)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on standard error. Library code reports to it as `report(done, total)`."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
