"""The setup file: TOML for everything that the ordinary case does not need."""

import re
import tomllib
from collections import abc
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec.structs import replace

from devices.files.source import FileError, PathLike, read_text
from devices.setup.mapping import Mapping
from devices.setup.monitor import MonitorSettings
from devices.setup.service import ServiceSettings
from estimators.settings import Settings
from estimators.settings_tables import BACKSLASH_CURE, SettingError, from_tables

VERSION = 1
MAX_SETUP_BYTES = 2**20  # A larger file is data that was given by mistake.
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
_DEEP_KEY = re.compile(r"(?<![\w-])(?:[\w-]++[ \t]*+\.[ \t]*+){16}")  # The deepest setting has four parts.


class InputFiles(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The `[input]` table: what INPUT, `--static`, `--imu` and `--trial` would say.

    `imu_rate_hz` is the rate of IMU files that have no times.
    """

    markers: str | None = None
    static: str | None = None
    imu: dict[str, str] = {}
    trial: str | None = None
    imu_rate_hz: Annotated[float, msgspec.Meta(gt=0, le=100_000)] | None = None


class Setup(Settings, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """A tracker's settings, and those of what is around it."""

    version: int = VERSION
    input: InputFiles = msgspec.field(default_factory=InputFiles)
    mapping: tuple[Mapping, ...] = ()
    monitor: MonitorSettings = msgspec.field(default_factory=MonitorSettings)
    service: ServiceSettings = msgspec.field(default_factory=ServiceSettings)


def read_setup(path: PathLike | abc.Mapping[str, Any] | None) -> Setup:
    """Read the setup file at `path`; None gives the defaults. Its paths count from its own folder. See docs/setup.md.

    A dictionary of the same tables, such as `{"model": {"knee": "hinge"}}`, needs no file and is checked in the same
    way. Its paths count from the working folder.
    """
    if path is None:
        return Setup()
    if isinstance(path, abc.Mapping):
        return _with_paths_from(Path(), _checked(path))
    text = read_text(path, MAX_SETUP_BYTES)
    try:
        return _with_paths_from(Path(path).parent, _checked(_parse(path, text)))
    except SettingError as fault:
        raise FileError(path, fault.problem, _line_of(text, *fault.place)) from None


def _checked(tables: abc.Mapping[str, Any]) -> Setup:
    version = next((value for name, value in tables.items() if str(name).lower() == "version"), VERSION)
    if type(version) is not int or version < 1:
        raise SettingError(f"the version is {version!r}. Write version = {VERSION}.", ("version",))
    if version > VERSION:
        raise SettingError(
            f"this setup is version {version}, and this gaitstream reads up to {VERSION}. Upgrade it.", ()
        )
    return from_tables(tables, Setup)


def _parse(path: PathLike, text: str) -> dict[str, Any]:
    unquoted = _STRING_OR_COMMENT.sub("s", text)
    if deep := _DEEP_KEY.search(unquoted):  # tomllib's memory grows with the square of a key's depth.
        line = unquoted.count("\n", 0, deep.start()) + 1
        raise FileError(path, "this key has far more dots than any setting. Write it more simply.", line)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        number = re.search(r"line (\d+)", place)
        lines = text.rstrip("\n").split("\n")
        line = min(int(number[1]), len(lines)) if number else len(lines)
        raise FileError(path, f"this is not valid TOML ({cause}). {_cure(lines[line - 1])}", line) from None
    except (RecursionError, ValueError):
        raise FileError(path, "its lists nest too deeply, or a number is too long. Write it more simply.") from None


def _cure(line: str) -> str:
    if re.search("[“”„‘’]", line):
        return 'Use straight quotes ("), not the curved ones of a word processor.'
    if "\\" in line:
        return BACKSLASH_CURE
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point: 0.5."
    if re.search(r"=\s*(True|False|TRUE|FALSE|yes|no)\b", line):
        return "Write true or false, in lower case."
    return 'Each line is [table] or name = value, with text in quotes: person = "Anna".'


def _line_of(text: str, *place: str) -> int | None:
    """The line that sets the deepest part of a dotted key that can be found."""
    lines = text.split("\n")
    found = None
    for name in filter(None, place):
        pattern = re.compile(rf"""[^#]*?(?<![\w-])["']?{re.escape(name)}["']?\s*[=.\]]""", re.IGNORECASE)
        start = (found or 1) - 1
        found = next((number for number, line in enumerate(lines[start:], start + 1) if pattern.match(line)), found)
    return found


def _with_paths_from(folder: Path, setup: Setup) -> Setup:
    def locate(name: str) -> str:
        path = Path(name.replace("\\", "/"))
        return str(folder / (Path.home() / Path(*path.parts[1:]) if path.parts[:1] == ("~",) else path))

    files = setup.input
    files = replace(
        files,
        markers=files.markers and locate(files.markers),
        static=files.static and locate(files.static),
        imu={segment: locate(name) for segment, name in files.imu.items()},
    )
    monitor = replace(setup.monitor, norms=setup.monitor.norms and locate(setup.monitor.norms))
    return replace(setup, input=files, monitor=monitor)
