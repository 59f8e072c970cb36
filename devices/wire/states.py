"""Writes `state` messages, the service's hottest path."""

import math
import struct
from typing import Any, NamedTuple

import msgspec
import numpy as np

from devices.wire.topics import VERSION
from estimators.arrays import Array
from estimators.numerics.jit import kernel, lean
from estimators.outputs import Layout, State

_DEGREES = 180 / math.pi
_MOST_SHAPES = 64  # kept at once, which bounds the memory. A lab has a few.
# msgpack's type bytes
_SHORT_ARRAY = 0x90
_MAP16 = 0xDE
_FLOAT32 = 0xCA
_FLOAT64 = 0xCB
_encode = msgspec.msgpack.Encoder().encode


class _Number(NamedTuple):
    """Stands for `values[source]`: an angle goes out in degrees as a float64, anything else as a float32."""

    source: int
    is_angle: bool = False


class StateEncoder:
    """The states of one layout differ only in their numbers, so the map is packed once and then filled in.

    That is compiled, because with frames 10 ms apart the processor's caches are cold, and each NumPy call then costs
    ten times its usual time.
    """

    def __init__(self, layout: Layout, angles_only: bool = False) -> None:
        self._message = bytearray()
        self._numbers: list[tuple[int, int]] = []
        fields = _state_fields(layout)
        if angles_only:
            fields = {"angles_deg": fields["angles_deg"]}
        self._lay_out({"v": VERSION, "t": 0.0} | fields | {"seq": None})
        del self._message[-1]  # `seq` comes last, since its length varies
        self._time_place = self._message.index(b"\xa1t\xcb") + 2
        self._bytes = np.frombuffer(self._message, np.uint8)
        self._places = np.array(self._numbers, np.int64)

    def encode(self, state: State) -> bytes:
        """The message of a state of this layout."""
        _fill(self._bytes, self._time_place, float(state.t), self._places, state.values)
        return b"".join((self._message, _encode(state.seq)))

    def _lay_out(self, item: Any) -> None:
        if isinstance(item, _Number):
            self._numbers.append((len(self._message), item.source))
            self._message += bytes([_FLOAT64, *[0] * 8] if item.is_angle else [_FLOAT32, *[0] * 4])
        elif isinstance(item, dict):
            self._message += struct.pack(">BH", _MAP16, len(item))
            for key, value in item.items():
                self._message += _encode(key)
                self._lay_out(value)
        elif isinstance(item, list):
            self._message.append(_SHORT_ARRAY + len(item))  # It holds up to 15, and ours have at most six.
            for value in item:
                self._lay_out(value)
        else:
            self._message += _encode(item)


class StateEncoders:
    """The encoders of one thread. People with the same joints share one, which then stays in the processor's cache."""

    def __init__(self) -> None:
        self._by_shape: dict[object, StateEncoder] = {}

    def of(self, layout: Layout, angles_only: bool = False) -> StateEncoder:
        """The encoder for a layout. Its points and markers come last in a state's values, and are not sent."""
        shape = (layout.channels, layout.joints, layout.joint_dof, layout.has_position, angles_only)
        if shape not in self._by_shape:
            if len(self._by_shape) >= _MOST_SHAPES:
                self._by_shape.clear()
            self._by_shape[shape] = StateEncoder(layout, angles_only)
        return self._by_shape[shape]


@lean
def _put(message: Array, place: int, bits: int, size: int) -> None:
    """Big-endian, after the type byte at `place`."""
    for index in range(size):
        message[place + size - index] = (bits >> (8 * index)) & 0xFF


@kernel(_nrt=False, nogil=False)  # It is over sooner than another thread would give the GIL back.
def _fill(message: Array, time_place: int, t: float, places: Array, values: Array) -> None:
    _put(message, time_place, np.float64(t).view(np.int64), 8)  # type: ignore[arg-type]
    for row in range(len(places)):
        place = places[row, 0]
        value = values[places[row, 1]]
        if message[place] == _FLOAT64:
            _put(message, place, np.float64(value * _DEGREES).view(np.int64), 8)  # type: ignore[arg-type]
        else:
            _put(message, place, np.int64(np.float32(value).view(np.int32)), 4)  # type: ignore[arg-type]


def _state_fields(layout: Layout) -> dict[str, Any]:
    def numbers(part: str, first: int, count: int) -> list[_Number]:
        return [_Number(layout.slices[part].start + first + index) for index in range(count)]

    def by_channel(part: str) -> dict[str, _Number]:
        return {name: _Number(layout.slices[part].start + index, True) for index, name in enumerate(layout.channels)}

    joints = {}
    first = 0
    for index, (name, dof) in enumerate(zip(layout.joints, layout.joint_dof, strict=True)):
        joints[name] = {
            "rotation": numbers("rotations", 4 * index, 4),
            "velocity": numbers("velocity", first, dof),
            "acceleration": numbers("acceleration", first, dof),
        }
        first += dof
    position = numbers("root_position", 0, 3) if layout.has_position else None
    root = {"position": position, "rotation": numbers("rotations", 0, 4)}
    return {"angles_deg": by_channel("angles"), "sd_deg": by_channel("sd"), "root": root, "joints": joints}
