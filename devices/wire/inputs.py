"""Messages to the service: marker frames, IMU samples and commands, as msgpack or JSON."""

import json
import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Annotated, Any, Generic, Literal, TypeAlias, TypeVar

import msgspec
import numpy as np

from devices.wire.topics import (
    MAX_MARKERS,
    MAX_MESSAGE_BYTES,
    MAX_NAME,
    MAX_NOTE,
    MAX_SAMPLES,
    QUOTED_CHARACTERS,
    VERSION,
    Address,
    BadMessage,
    check_sensor,
    check_subject,
)
from estimators.arrays import Array
from estimators.frames import Frame, ImuFrame, MarkerFrame, MarkerSeries

Command: TypeAlias = Literal[
    "calibrate", "capture", "start_trial", "stop_trial", "mark_pass", "set_baseline", "begin", "end"
]
Seq: TypeAlias = Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
_Samples: TypeAlias = list[float | list[float | None] | None] | None
_HIDDEN = (math.nan,) * 3
FLOAT32 = np.dtype("<f4")
_PACKED_TIME_BYTES = 9  # a float64 in msgpack
_HINTED_BYTES = 2**16  # a larger message is not read a second time for the sake of a hint
_IMU_EXAMPLE = '{"v": 1, "t": 12.34, "gyr": [0.01, 1.2, -0.03], "acc": [0.2, 0.1, 9.8]}'
_encode = msgspec.msgpack.Encoder().encode
T = TypeVar("T", bound="_Versioned")


@dataclass(frozen=True)
class Control:
    """A command for one subject.

    `start_trial` takes `name` and `set_baseline` may take `strides`. `begin` starts a new run, with a standing trial
    (`static`), a standing period of the IMUs (`stand`) or the patient's `name` if there is one. `mark_pass` takes the
    pass's `number`, and `keep` or a `note`.
    """

    command: Command
    name: str | None = None
    strides: int | None = None
    static: MarkerSeries | None = None
    stand: tuple[float, float] | None = None
    number: int | None = None
    keep: bool | None = None
    note: str | None = None


class _Versioned(msgspec.Struct, gc=False):
    v: int


class _Markers(_Versioned):
    t: float
    names: msgspec.Raw
    xyz: bytes | list[tuple[float | None, float | None, float | None] | None]
    seq: Seq | None = None


class _Imu(_Versioned):
    t: float | list[float]
    gyr: _Samples = None
    acc: _Samples = None
    mag: _Samples = None
    quat: _Samples = None
    seq: Seq | None = None


class _Static(msgspec.Struct):
    t: list[float]
    names: msgspec.Raw
    xyz: bytes | list[list[tuple[float | None, float | None, float | None] | None]]


class _Control(_Versioned):
    command: Command
    name: Annotated[str, msgspec.Meta(max_length=MAX_NAME)] | None = None
    strides: Annotated[int, msgspec.Meta(ge=1, le=100_000)] | None = None
    static: _Static | None = None
    stand: tuple[float, float] | None = None
    number: Annotated[int, msgspec.Meta(ge=1, le=2**31)] | None = None
    keep: bool | None = None
    note: Annotated[str, msgspec.Meta(max_length=MAX_NOTE)] | None = None


def is_json(payload: bytes) -> bool:
    """Whether a payload is JSON. No msgpack map starts with these bytes."""
    return payload[:1] in (b"{", b" ", b"\t", b"\r", b"\n", b"\xef")


class _Parser(Generic[T]):
    """Checks the types and the version of one kind of message."""

    def __init__(self, shape: type[T]) -> None:
        self._decode = msgspec.msgpack.Decoder(shape).decode
        self._shape = shape

    def parse(self, payload: bytes) -> T:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise BadMessage("size", f"A message has {len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}.")
        try:
            if is_json(payload):
                # The standard parser, because many senders write NaN, which strict JSON lacks.
                payload = _encode(json.loads(payload))
            message = self._decode(payload)
        except msgspec.ValidationError as error:
            _check_version(_version_of(payload))
            raise BadMessage(
                "type", f"A message does not fit its topic: {error!s:.200}.{_key_hint(payload, self._shape)}"
            ) from None
        except RecursionError:
            raise BadMessage("nesting", "A message is nested too deeply.") from None
        except (msgspec.DecodeError, ValueError, OverflowError) as error:
            raise BadMessage("encoding", f"A message is neither msgpack nor JSON: {error!s:.200}.") from None
        if message.v != VERSION:
            _check_version(message.v)
        return message


def _key_hint(payload: bytes, shape: type[_Versioned]) -> str:
    """A sentence on the keys of a refused message that are none of ours, if it has any."""
    try:
        small = len(payload) < _HINTED_BYTES
        fields = (json.loads if is_json(payload) else msgspec.msgpack.decode)(payload) if small else {}
        unknown = [str(name) for name in fields.keys() - set(shape.__struct_fields__)]
    except (ValueError, AttributeError, RecursionError, msgspec.DecodeError):
        return ""
    if not unknown:
        return ""
    cure = " Rename them, or add a [[mapping]] to the setup." if shape is _Imu else ""
    listed = repr(sorted(unknown))[1:-1][:QUOTED_CHARACTERS]
    return f" It has the unknown keys {listed}; ours are {', '.join(shape.__struct_fields__)}.{cure}"


def _version_of(payload: bytes) -> int:
    try:
        return msgspec.msgpack.decode(payload, type=_Versioned).v
    except (msgspec.DecodeError, ValueError, RecursionError):
        return VERSION


def _check_version(version: int) -> None:
    if version != VERSION:
        raise BadMessage("version", f"A message has version {version}; this gaitstream reads version {VERSION}.")


_parse_markers = _Parser(_Markers).parse
_parse_imu = _Parser(_Imu).parse
_parse_control = _Parser(_Control).parse


def decode(address: Address, payload: bytes, arrival: float | None = None) -> Frame | Control:
    """What a message says. Whatever the bytes, the only exception is `BadMessage`."""
    if address.kind == "markers":
        return _marker_frame(_parse_markers(payload))
    if address.kind == "imu":
        return _imu_frame(address.sensor, payload, arrival)
    return _control(_parse_control(payload))


def _marker_frame(message: _Markers) -> MarkerFrame:
    if not math.isfinite(message.t):
        raise BadMessage("time", f"A marker frame has the time {message.t}.")
    names = _names(message.names)
    return MarkerFrame(message.t, names, _positions(message.xyz, len(names)), message.seq)


def _names(packed: msgspec.Raw) -> tuple[str, ...]:
    if len(packed) > MAX_MARKERS * MAX_NAME:
        raise BadMessage("markers", f"`names` has {len(packed)} bytes; the limit is {MAX_MARKERS} markers.")
    return _unpack_names(bytes(packed))


# A stream repeats its names in every frame.
@lru_cache(maxsize=128)
def _unpack_names(packed: bytes) -> tuple[str, ...]:
    try:
        names = msgspec.msgpack.decode(packed, type=tuple[str, ...])
    except (msgspec.DecodeError, ValueError):
        raise BadMessage("type", "`names` must be a list of strings.") from None
    if len(names) > MAX_MARKERS:
        raise BadMessage("markers", f"A frame has {len(names)} markers; the limit is {MAX_MARKERS}.")
    if any(len(name) > MAX_NAME for name in names):
        raise BadMessage("markers", f"A marker's name is longer than {MAX_NAME} characters.")
    return names


def _positions(xyz: bytes | list[Any], count: int) -> Array:
    if isinstance(xyz, bytes):
        size = 3 * FLOAT32.itemsize * count
        if len(xyz) != size:
            raise BadMessage("shape", f"`xyz` has {len(xyz)} bytes, but {count} float32 triples take {size}.")
        with np.errstate(invalid="ignore"):  # A sender may mark a gap with a signalling NaN.
            return np.ndarray((count, 3), FLOAT32, xyz).astype(np.float64)
    if len(xyz) != count:
        raise BadMessage("shape", f"`xyz` has {len(xyz)} triples for {count} names.")
    if None in xyz:
        xyz = [row or _HIDDEN for row in xyz]
    return np.fromiter(chain.from_iterable(xyz), np.float64, 3 * count).reshape(count, 3)


def _imu_frame(sensor: str, payload: bytes, arrival: float | None) -> ImuFrame:
    try:
        message = _parse_imu(payload)
    except BadMessage as error:
        raise _beside_example(error, payload) from None
    t = np.array(message.t, np.float64, ndmin=1)
    if not 0 < len(t) <= MAX_SAMPLES:
        raise BadMessage("shape", f"A batch has {len(t)} samples; send from 1 to {MAX_SAMPLES}.")
    if message.quat is None and (message.gyr is None or message.acc is None):
        raise BadMessage("type", f"An IMU message needs `gyr` and `acc`, or `quat`.{_key_hint(payload, _Imu)}")
    gyr = _samples("gyr", message.gyr, len(t), 3)
    acc = _samples("acc", message.acc, len(t), 3)
    mag = _samples("mag", message.mag, len(t), 3)
    quat = _samples("quat", message.quat, len(t), 4)
    needed = [t[:, None], *(part for part in (gyr, acc, quat) if part is not None)]
    finite = np.isfinite(np.concatenate(needed, axis=1))
    if finite.all():
        return ImuFrame(sensor, t, gyr, acc, mag, quat, message.seq, arrival)
    # One bad sample does not cost the rest of its batch.
    good = finite.all(axis=1)
    if not good.any():
        raise BadMessage("value" if finite[:, 0].any() else "time", "An IMU message has no sample that is finite.")
    gyr, acc, mag, quat = (None if part is None else part[good] for part in (gyr, acc, mag, quat))
    return ImuFrame(sensor, t[good], gyr, acc, mag, quat, message.seq, arrival)


def _beside_example(error: BadMessage, payload: bytes) -> BadMessage:
    """The error for an IMU message in text, with what came and what should have. Someone wrote its sender by hand."""
    text = payload[: 2 * QUOTED_CHARACTERS].decode(errors="replace").strip()
    if error.reason not in ("type", "encoding") or not (text.isascii() and "".join(text.split()).isprintable()):
        return error
    why = error if is_json(payload) else "A message is text, but no JSON object."
    return BadMessage(error.reason, f"{why} It reads {text!r}; a right one is {_IMU_EXAMPLE}.")


def _samples(key: str, rows: _Samples, count: int, width: int) -> Array | None:
    if rows is None:
        return None
    try:
        samples = np.array(rows, np.float64, ndmin=2)
        if samples.shape == (count, width):
            return samples
    except ValueError:
        pass
    raise BadMessage("shape", f"`{key}` must have {width} numbers for each of the {count} values of `t`.")


def _control(message: _Control) -> Control:
    name = message.name.strip() if message.name else None
    if message.command == "start_trial" and not (name and name.isprintable()):
        raise BadMessage("type", "`start_trial` needs a `name` of printable text.")
    if message.command == "begin" and name and not name.isprintable():
        raise BadMessage("type", "A patient's `name` must be printable text.")
    if message.command == "mark_pass" and message.number is None:
        raise BadMessage("type", "`mark_pass` needs the pass's `number`.")
    if message.stand is not None and not -math.inf < message.stand[0] < message.stand[1] < math.inf:
        raise BadMessage("time", "`stand` must be a start and a later end, in seconds.")
    static = _series(message.static) if message.static else None
    note = message.note and " ".join(message.note.split())
    return Control(
        message.command, name or None, message.strides, static, message.stand, message.number, message.keep, note
    )


def _series(static: _Static) -> MarkerSeries:
    t = np.array(static.t, np.float64)
    names = _names(static.names)
    if not len(t) or not np.isfinite(t).all():
        raise BadMessage("time", "A standing trial needs a finite time for each frame.")
    xyz = static.xyz if isinstance(static.xyz, bytes) else list(chain.from_iterable(static.xyz))
    return MarkerSeries(t, names, _positions(xyz, len(t) * len(names)).reshape(len(t), len(names), 3))


def encode(subject: str, item: Frame | Control) -> tuple[str, bytes]:
    """The topic and the msgpack map of a frame or a command."""
    check_subject(subject)
    fields: dict[str, Any]
    if isinstance(item, MarkerFrame):
        address = Address(subject, "markers")
        fields = {"t": float(item.t), "names": item.names, "xyz": item.xyz.astype(FLOAT32).tobytes()}
    elif isinstance(item, ImuFrame):
        address = Address(subject, "imu", check_sensor(item.sensor))
        parts = {"t": item.t, "gyr": item.gyr, "acc": item.acc, "mag": item.mag, "quat": item.quat}
        fields = {key: part.tolist() for key, part in parts.items() if part is not None}
    else:
        address = Address(subject, "control")
        fields = {key: value for key, value in vars(item).items() if value is not None}
        if item.static is not None:
            fields["static"] = _static_map(item.static)
    if not isinstance(item, Control) and item.seq is not None:
        fields["seq"] = int(item.seq)
    return address.topic, _encode({"v": VERSION} | fields)


def _static_map(static: MarkerSeries) -> dict[str, Any]:
    """A standing trial that is too long for one message is thinned evenly."""
    step = 1 + (static.xyz.size * FLOAT32.itemsize + static.t.size * _PACKED_TIME_BYTES) // (MAX_MESSAGE_BYTES // 2)
    return {"t": static.t[::step].tolist(), "names": static.names, "xyz": static.xyz[::step].astype(FLOAT32).tobytes()}
