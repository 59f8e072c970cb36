"""No command destroys a file in its `--out` folder, unless the very same command wrote it and nobody changed it since.

Any other file that is in the way moves to `replaced/DATE_TIME/`, with a warning. To tell the two apart, a hidden file
in the folder has a stamp for each result: a hash of the command line, and of the file's size and time.
"""

import filecmp
import hashlib
import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from devices.files.writing import before_replacing

log = logging.getLogger("gaitstream.out")

_OPTIONS = ("out", "report")  # the parameters that say where results go
_STAMPS_FILE = ".gaitstream-written"
_KEPT_FOLDER = "replaced"
_NAMED = 4  # files in the warning, to fit a line


@contextmanager
def keeping_earlier_files(command: str, arguments: Mapping[str, Any]) -> Iterator[None]:
    """While `command` runs with these `arguments`, which may name no place for results."""
    line = repr([command, Path.cwd(), sorted(each for each in arguments.items() if each[0] != "as_json")])
    places = [_Place(Path(arguments[name]), line) for name in _OPTIONS if arguments.get(name)]

    def make_way(path: Path, new: Path | None) -> None:
        path = path.absolute()
        if place := next((each for each in places if path.is_relative_to(each.out)), None):
            place.make_way(path, new)

    token = before_replacing.set(make_way)
    try:
        yield
    finally:
        before_replacing.reset(token)
        for place in places:
            place.finish()


class _Place:
    """`out` is a folder of results, or the one file that a command writes."""

    def __init__(self, out: Path, line: str) -> None:
        self.out = out.absolute()  # as a command may make it
        self._line = line
        self._folder = out.parent if out.is_file() else out
        self._kept_in: Path | None = None
        self._kept: list[Path] = []
        self._written: dict[str, str] = {}
        self._stamps: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):  # Without stamps, nothing counts as this command's own.
            self._stamps = dict(json.loads((out / _STAMPS_FILE).read_bytes()))

    def make_way(self, path: Path, new: Path | None) -> None:
        """`path` is about to be replaced by the file `new`, or deleted."""
        name = path.relative_to(self._folder.absolute())
        is_own = path.is_file() and self._stamps.get(name.as_posix()) == self._stamp(path)
        if path.is_file() and not is_own and not (new and filecmp.cmp(path, new, shallow=False)):
            self._kept_in = self._kept_in or self._new_folder()
            (self._kept_in / name).parent.mkdir(parents=True, exist_ok=True)
            path.rename(self._kept_in / name)
            self._kept.append(name)
        if new:
            self._written[name.as_posix()] = self._stamp(new)

    def finish(self) -> None:
        """Say what was moved, and stamp what was written."""
        if self._kept:
            names = list(dict.fromkeys(name.parts[0] for name in sorted(self._kept, key=lambda n: len(n.parts))))
            more = f" and {len(names) - _NAMED} more" if names[_NAMED:] else ""
            listed = ", ".join(names[:_NAMED]) + more
            log.warning(
                "Warning: These results replace earlier files (%s). Those are now in %s.", listed, self._kept_in
            )
        if self._written and self.out.is_dir():
            with suppress(OSError):  # which only costs a needless copy the next time
                (self.out / _STAMPS_FILE).write_text(json.dumps(self._stamps | self._written), encoding="ascii")

    def _stamp(self, path: Path) -> str:
        status = path.stat()
        return hashlib.sha256(ascii([self._line, status.st_size, status.st_mtime_ns]).encode()).hexdigest()

    def _new_folder(self) -> Path:
        now = f"{datetime.now():%Y-%m-%d_%H.%M.%S}"
        folders = (self._folder / _KEPT_FOLDER / (f"{now}_{n}" if n > 1 else now) for n in count(1))
        return next(folder for folder in folders if not folder.exists())
