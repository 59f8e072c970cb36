import json
import math
from itertools import permutations

import msgpack
import numpy as np
import pytest

from devices.wire.inputs import decode
from devices.wire.marker_stream import MarkerStream
from devices.wire.topics import MAX_MESSAGE_BYTES, Address, BadMessage

XYZ = np.arange(6, dtype="<f4").tobytes()
FRAME = {"v": 1, "t": 1.5, "seq": 7, "names": ["A", "B"], "xyz": XYZ}
SIGNALLING_NAN = (0x7FA00000).to_bytes(4, "little")
CHANGES = [
    {"t": 2, "seq": None, "xyz": SIGNALLING_NAN + XYZ[4:]},
    {"names": ["B", "A"]},
    {"names": ["A"], "xyz": XYZ[:12]},
    {"names": ["A"]},
    {"names": [1, 2]},
    {"xyz": XYZ[:12]},
    {"xyz": [[1, 2, 3], None]},
    {"v": 2},
    {"t": math.inf},
    {"seq": 2**63},
    {"padding": bytes(MAX_MESSAGE_BYTES)},
]


def outcome(read, payload):
    try:
        frame = read(payload)
    except BadMessage as error:
        return error.reason, str(error)
    return frame.t, frame.seq, frame.names, frame.xyz.shape, frame.xyz.tobytes()


@pytest.mark.filterwarnings("error")
def test_a_stream_reads_each_frame_as_on_its_own_whatever_came_before():
    usual = msgpack.packb(FRAME)
    others = [msgpack.packb(FRAME | change) for change in CHANGES]
    others += [usual[:-1], usual + b"\0", b"", json.dumps(FRAME | {"xyz": [None, None]}).encode()]
    for first, second in permutations(others, 2):
        stream = MarkerStream()
        for payload in (usual, usual, first, first, second, usual, usual):
            assert outcome(stream.decode, payload) == outcome(
                lambda data: decode(Address("a", "markers"), data), payload
            )
