"""Where the real recordings are. docs/data.md gives their sources and the folder's layout."""

import os
from pathlib import Path

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[3] / "shared" / "data"
DATA = Path(os.environ.get("GAITSTREAM_DATA") or _BESIDE_THE_CHECKOUT).expanduser().resolve()
ADVICE = "Set GAITSTREAM_DATA to their folder; docs/data.md says where to get them."


def require_data(*folders):
    """End a benchmark, before it has measured anything, unless these folders of recordings are there."""
    if missing := [folder for folder in folders if not any((DATA / folder).glob("*"))]:
        raise SystemExit(f"This benchmark needs real recordings that are not in {DATA}: {', '.join(missing)}. {ADVICE}")
