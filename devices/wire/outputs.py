"""Messages from the service: states, events and cycles as msgpack maps."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from devices.wire.topics import VERSION
from estimators.outputs import Cycle, Event, Layout, State

_DEGREES = 180 / math.pi


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


_encode = msgspec.msgpack.Encoder(enc_hook=_plain).encode


def pack(fields: dict[str, Any]) -> bytes:
    """A msgpack map with the wire's version. Arrays become lists."""
    return _encode({"v": VERSION} | fields)


def unpack(payload: bytes) -> dict[str, Any]:
    """The map of a message that the service published."""
    return msgspec.msgpack.decode(payload)


class _Number(msgspec.Struct):
    """A place in a state message for `values[source]`."""

    source: int
    is_angle: bool = False


class StateEncoder:
    """Writes the `state` messages of one layout.

    The states of a layout differ only in their numbers. So the map is packed once, and each state's numbers are
    written into it in two array assignments, which is several times faster than packing it anew.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._bytes = bytearray()
        self._places: list[tuple[int, _Number]] = []
        fields = {"v": VERSION, "t": 0.0} | _state_fields(layout) | {"seq": None}
        self._lay_out(fields)
        del self._bytes[-1]  # `seq` comes last, since its length varies
        self._time_offset = self._bytes.index(b"\xa1t\xcb") + 3
        self._angle_offsets, self._angle_sources = self._indices(is_angle=True)
        self._other_offsets, self._other_sources = self._indices(is_angle=False)
        # Overlapping views: item i is the number that starts at byte i.
        self._doubles = np.ndarray((len(self._bytes) - 7,), ">f8", self._bytes, strides=(1,))
        self._singles = np.ndarray((len(self._bytes) - 3,), ">f4", self._bytes, strides=(1,))

    def encode(self, state: State) -> bytes:
        """The message of a state of this layout."""
        values = state.values
        struct.pack_into(">d", self._bytes, self._time_offset, state.t)
        self._doubles[self._angle_offsets] = values[self._angle_sources] * _DEGREES
        self._singles[self._other_offsets] = values[self._other_sources]
        return b"".join((self._bytes, _encode(state.seq)))

    def _lay_out(self, item: Any) -> None:
        if isinstance(item, dict):
            self._bytes += struct.pack(">BH", 0xDE, len(item))
            for key, value in item.items():
                self._bytes += _encode(key)
                self._lay_out(value)
        elif isinstance(item, list):
            self._bytes.append(0x90 + len(item))  # at most six
            for value in item:
                self._lay_out(value)
        elif isinstance(item, _Number):
            self._places.append((len(self._bytes) + 1, item))
            self._bytes += b"\xcb" + bytes(8) if item.is_angle else b"\xca" + bytes(4)
        else:
            self._bytes += _encode(item)

    def _indices(self, is_angle: bool) -> tuple[Any, Any]:
        chosen = [(offset, number.source) for offset, number in self._places if number.is_angle == is_angle]
        offsets, sources = np.array(chosen, np.intp).reshape(-1, 2).T.copy()
        return offsets, sources


def _state_fields(layout: Layout) -> dict[str, Any]:
    def numbers(part: str, first: int, count: int) -> list[_Number]:
        return [_Number(layout.slices[part].start + first + index) for index in range(count)]

    def by_channel(part: str) -> dict[str, _Number]:
        return {name: _Number(layout.slices[part].start + index, True) for index, name in enumerate(layout.channels)}

    joints, first = {}, 0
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


def event_map(event: Event) -> dict[str, Any]:
    """The map of a foot strike or toe-off."""
    return {"t": event.t, "side": event.side, "kind": event.kind}


def cycle_map(cycle: Cycle) -> dict[str, Any]:
    """The map of a stride, to which the service adds `trial` and `score`."""
    return {
        "t": cycle.end,
        "side": cycle.side,
        "index": cycle.index,
        "start": cycle.start,
        "end": cycle.end,
        "angles_deg": dict(zip(cycle.channels, (cycle.angles.T * _DEGREES).tolist(), strict=True)),
        "measures": cycle.measures,
        "left_out": cycle.left_out,
    }


def cycle_from_map(fields: dict[str, Any]) -> Cycle:
    """The stride that a `cycle` message holds."""
    curves = fields["angles_deg"]
    angles = np.array(list(curves.values()), np.float64).reshape(len(curves), -1).T if curves else np.empty((101, 0))
    return Cycle(
        fields["side"],
        fields["index"],
        fields["start"],
        fields["end"],
        tuple(curves),
        angles / _DEGREES,
        fields["measures"],
        fields["left_out"],
    )


def view_map(states: Sequence[State]) -> dict[str, Any]:
    """What the live page draws: the angles of these states, which share a layout, and the body at the last one."""
    last, layout = states[-1], states[-1].layout
    values = np.array([state.values for state in states])
    return {
        "t": [state.t for state in states],
        "channels": layout.channels,
        "angles_deg": values[:, layout.slices["angles"]] * _DEGREES,
        "sd_deg": values[:, layout.slices["sd"]] * _DEGREES,
        "has_position": layout.has_position,
        "point_names": layout.points,
        "points": last.points,
        "bones": layout.bones,
        "marker_names": layout.markers,
        "marker_xyz": last.marker_xyz,
        "marker_use": last.marker_use.astype(int),
    }
