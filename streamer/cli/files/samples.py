"""`gaitstream samples`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.common import Json, show


def command(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder to write the files to.")] = Path("samples"),
    as_json: Json = False,
) -> None:
    """Write simulated files to practise on: a patient's two visits to a gait lab, and a walk with IMUs.

    Example: gaitstream samples --out samples
    """
    from devices.walker.samples import write_samples

    files = write_samples(out)
    walks, standing = (_argument(out / "visit1" / name) for name in ("walk*.c3d", "standing.c3d"))
    lines = [
        f"Wrote {len(files)} files to {out}. They are simulated, and of no real person.",
        "  visit1  a standing trial and three passes over force plates, with a stiff right knee",
        "  visit2  the same after treatment",
        "  imu     seven sensors at the first visit",
        "",
        f"Next: gaitstream report {walks} --static {standing} --out before",
    ]
    show({"out": out, "files": files}, "\n".join(lines), as_json)


def _argument(path: Path) -> str:
    """A path as bash, PowerShell and cmd all take it."""
    text = path.as_posix()
    return text if all(letter.isalnum() or letter in "/*.:_-" for letter in text) else f'"{text}"'
