"""Reads one sender's marker frames at half the cost, since each has the names and the form of the last."""

import contextvars
import math

import msgspec
import numpy as np

from devices.wire.inputs import FLOAT32, Seq, decode
from devices.wire.topics import MAX_MESSAGE_BYTES, VERSION, Address
from estimators.frames import MarkerFrame

_MARKERS = Address("", "markers")
_FLOAT64 = np.dtype(np.float64)


class _Packed(msgspec.Struct, gc=False):
    """A frame in msgpack, with its positions as bytes."""

    v: int
    t: float
    names: msgspec.Raw
    xyz: bytes
    seq: Seq | None = None


_decode_packed = msgspec.msgpack.Decoder(_Packed).decode


class MarkerStream:
    """Gives what `inputs.decode` gives, and leaves to that every frame that is not like the last. For one thread."""

    def __init__(self) -> None:
        self._sends_bytes = True
        self._packed_names: msgspec.Raw | None = None
        self._names: tuple[str, ...] = ()
        self._shape = (0, 3)
        self._size = 0
        # A sender may mark a gap with a signalling NaN, and entering `np.errstate` costs as much as the rest.
        self._quietly = contextvars.Context().run
        self._quietly(np.seterr, invalid="ignore")

    def decode(self, payload: bytes) -> MarkerFrame:
        """The frame of a message. Whatever the bytes, the only exception is `BadMessage`."""
        try:
            message = _decode_packed(payload) if self._sends_bytes and len(payload) <= MAX_MESSAGE_BYTES else None
        except (msgspec.DecodeError, ValueError, RecursionError):
            message = None
        if (
            message is not None
            and message.names == self._packed_names
            and len(message.xyz) == self._size
            and message.v == VERSION
            and math.isfinite(message.t)
        ):
            xyz = self._quietly(np.ndarray(self._shape, FLOAT32, message.xyz).astype, _FLOAT64)
            return MarkerFrame(message.t, self._names, xyz, message.seq)
        frame = decode(_MARKERS, payload)
        assert isinstance(frame, MarkerFrame)
        self._sends_bytes = message is not None
        if message is not None:
            self._packed_names = message.names.copy()
            self._names = frame.names
            self._shape = (len(frame.names), 3)
            self._size = len(message.xyz)
        return frame
