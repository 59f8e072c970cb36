"""Writing C3D: Intel floats in millimetres, with events and force plates, for any number of frames and points."""

import logging
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from devices.files.c3d.header import SIGNATURE, Header, pack_header
from devices.files.c3d.parameters import BLOCK, FLOAT, INTEGER, SECTION_HEAD, TEXT, WORD, Processor
from devices.files.c3d.reader import POINT_WORDS
from devices.files.c3d.resampling import on_even_grid
from devices.files.source import FileError, PathLike
from devices.files.writing import replacing
from estimators.arrays import Array
from estimators.body.sides import SIDE_WORDS
from estimators.frames import MarkerSeries
from estimators.markers.labels.kinds import distinct
from estimators.outputs import Event

log = logging.getLogger("gaitstream.files")

Value = str | Sequence[str] | Array

_LIST = 255  # A dimension is one byte, so longer lists carry on in NAME2, NAME3, ...
_LONGEST_LABEL = 120  # Keeps a record of 255 labels within the 15 bits of its link.
_MOST_BLOCKS = 255  # Their count is one byte.
_PARAMETER_BLOCK = 2  # Straight after the header.
_SCALE = -0.1  # Negative for floats.
_FRAMES_AT_ONCE = 5000
_FORCE_AND_MOMENT = 2  # the plates' type
_PLATE_CHANNELS = {"Fx": "N", "Fy": "N", "Fz": "N", "Mx": "Nmm", "My": "Nmm", "Mz": "Nmm"}


@dataclass(frozen=True)
class Plates:
    """Force plates, and the mass of the person on them.

    `corners` (plates, 4, 3) are in metres, by quadrant of each plate's own axes, whose Z points down. `loads` (frames,
    samples a frame, plates, 6) are in those axes: the force in N, and its moment about the surface's middle in N·m.
    """

    corners: Array
    loads: Array
    mass_kg: float


def write_c3d(
    path: PathLike,
    series: MarkerSeries,
    events: Sequence[Event] = (),
    *,
    plates: Plates | None = None,
    subject: str = "",
) -> None:
    """Write a trial. C3D has no times, only a rate, so frames that are uneven or missing are put on an even grid."""
    series, rate_hz = on_even_grid(path, series)
    start = float(series.t[0])
    frames = len(series.t)
    # The header cannot number frames past 65,535, and other programs lose their way if a trial crosses that needlessly.
    first = round(start * rate_hz) + 1
    if first < 1 or (first + frames > WORD - 1 and first > 1):
        log.warning("%s: C3D cannot hold this clock, so time 0 in the file is %.6f s in the source.", path, start)
        first = 1
    shift = (first - 1) / rate_hz - start
    events = [replace(event, t=event.t + shift) for event in events]
    names = distinct([name.encode()[:_LONGEST_LABEL].decode(errors="ignore").strip() for name in series.names])

    def section(data_block: int) -> bytes:
        groups = _groups(names, rate_hz, first, frames, data_block, events)
        if plates:
            groups |= _plate_groups(plates, rate_hz)
        if subject:
            groups["SUBJECTS"] = {"USED": _integers(1), "NAMES": [subject]}
        return _parameter_section(groups)

    blocks = len(section(0)) // BLOCK
    if blocks > _MOST_BLOCKS:
        raise FileError(path, "C3D has no room for so many marker names and events. Export as CSV, or one trial.")
    last = min(first + frames - 1, WORD - 1)
    data_block = _PARAMETER_BLOCK + blocks
    analog = (plates.loads * (1, 1, 1, 1000, 1000, 1000) if plates else np.empty((frames, 0))).astype("<f4")
    header = Header(len(names), analog[0].size, first, last, _SCALE, data_block, analog.shape[1], rate_hz)
    with replacing(path, binary=True) as file:
        file.write(pack_header(header, _PARAMETER_BLOCK) + section(data_block))
        for begin in range(0, frames, _FRAMES_AT_ONCE):
            xyz = series.xyz[begin : begin + _FRAMES_AT_ONCE]
            words = np.zeros((*xyz.shape[:2], POINT_WORDS), "<f4")
            words[..., :3] = 1000 * xyz
            words[~np.isfinite(words).all(axis=2)] = (0, 0, 0, -1)
            parts = (words, analog[begin : begin + _FRAMES_AT_ONCE])
            file.write(np.hstack([part.reshape(len(xyz), -1) for part in parts]).tobytes())
        file.write(bytes(-file.tell() % BLOCK))


def _integers(*values: int) -> Array:
    return np.array(values).astype("<u2").squeeze()


def _floats(*values: float) -> Array:
    return np.array(values, "<f4").squeeze()


def _groups(
    names: Sequence[str], rate_hz: float, first: int, frames: int, data_block: int, events: Sequence[Event]
) -> dict[str, dict[str, Value]]:
    last = first + frames - 1
    groups: dict[str, dict[str, Value]] = {
        "POINT": {
            "USED": _integers(len(names)),
            "FRAMES": _integers(min(frames, WORD - 1)),
            "LONG_FRAMES": _floats(frames),
            "DATA_START": _integers(data_block),
            "SCALE": _floats(_SCALE),
            "RATE": _floats(rate_hz),
            "UNITS": "mm",
            **dict(_continued("LABELS", names)),
            **dict(_continued("DESCRIPTIONS", [""] * len(names))),
        },
        "ANALOG": {"USED": _integers(0), "RATE": _floats(0), "GEN_SCALE": _floats(1)},
        "FORCE_PLATFORM": {"USED": _integers(0)},
        "TRIAL": {
            "ACTUAL_START_FIELD": _integers(first % WORD, first // WORD),
            "ACTUAL_END_FIELD": _integers(last % WORD, last // WORD),
            "CAMERA_RATE": _floats(rate_hz),
        },
        "MANUFACTURER": {"SOFTWARE": "gaitstream"},
    }
    if events:
        groups["EVENT"] = {
            "USED": _integers(len(events)),
            **dict(_continued("CONTEXTS", [SIDE_WORDS[event.side].title() for event in events])),
            **dict(_continued("LABELS", ["Foot Strike" if event.kind == "strike" else "Foot Off" for event in events])),
            **dict(_continued("DESCRIPTIONS", [""] * len(events))),
            **dict(_continued("SUBJECTS", [""] * len(events))),
            **dict(_continued("TIMES", np.array([divmod(event.t, 60) for event in events], "<f4"))),
        }
    return groups


def _plate_groups(plates: Plates, rate_hz: float) -> dict[str, dict[str, Value]]:
    _, samples, count, each = plates.loads.shape
    channels = count * each
    return {
        "ANALOG": {
            "USED": _integers(channels),
            "RATE": _floats(samples * rate_hz),
            "GEN_SCALE": _floats(1),
            "SCALE": np.ones(channels, "<f4"),
            "OFFSET": np.zeros(channels, "<u2"),
            "LABELS": [f"{name}{plate + 1}" for plate in range(count) for name in _PLATE_CHANNELS],
            "DESCRIPTIONS": [""] * channels,
            "UNITS": [*_PLATE_CHANNELS.values()] * count,
        },
        "FORCE_PLATFORM": {
            "USED": _integers(count),
            "TYPE": np.full(count, _FORCE_AND_MOMENT, "<u2"),
            "ZERO": _integers(0, 0),
            "CORNERS": (1000 * plates.corners).astype("<f4"),
            "ORIGIN": np.zeros((count, 3), "<f4"),
            "CHANNEL": np.arange(1, channels + 1, dtype="<u2").reshape(count, each),
        },
        "PROCESSING": {"BODYMASS": _floats(plates.mass_kg)},
    }


def _continued(name: str, values: Sequence[str] | Array) -> Iterator[tuple[str, Value]]:
    for number, begin in enumerate(range(0, len(values), _LIST), 1):
        yield f"{name}{number if number > 1 else ''}", values[begin : begin + _LIST]


def _parameter_section(groups: dict[str, dict[str, Value]]) -> bytes:
    records = b""
    for number, (group, parameters) in enumerate(groups.items(), 1):
        records += _record(-number, group, b"")
        records += b"".join(_record(number, name, _encode(value)) for name, value in parameters.items())
    blocks = (len(records) + SECTION_HEAD.size) // BLOCK + 1  # At least one zero byte ends the chain.
    start = SECTION_HEAD.pack(1, SIGNATURE, min(blocks, _MOST_BLOCKS), Processor.INTEL)
    return (start + records).ljust(blocks * BLOCK, b"\0")


def _record(group: int, name: str, body: bytes) -> bytes:
    """The name, the distance to the next record, the body and an empty description."""
    return struct.pack("<bb", len(name), group) + name.encode() + struct.pack("<H", len(body) + 3) + body + b"\0"


def _encode(value: Value) -> bytes:
    if isinstance(value, np.ndarray):
        kind = FLOAT if value.dtype.kind == "f" else INTEGER
        shape = value.shape[::-1]
        data = value.tobytes()
    elif isinstance(value, str):
        kind = TEXT
        shape = (len(value),)
        data = value.encode()
    else:
        texts = [text.encode() for text in value]
        width = max(1, *map(len, texts))
        kind = TEXT
        shape = (width, len(texts))
        data = b"".join(text.ljust(width) for text in texts)
    return struct.pack("<bB", kind, len(shape)) + bytes(shape) + data
