import json
import math

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from devices.wire.inputs import Control, decode, encode
from devices.wire.topics import MAX_MARKERS, MAX_MESSAGE_BYTES, Address, BadMessage, parse_topic
from estimators.frames import ImuFrame, MarkerFrame, MarkerSeries

MARKERS, IMU, CONTROL = Address("a", "markers"), Address("a", "imu", "shank_l"), Address("a", "control")
FRAME = {"v": 1, "t": 1.5, "names": ["A", "B"], "xyz": [[1, 2, 3], [4, 5, 6]]}
SAMPLE = {"v": 1, "t": 2, "gyr": [0, 0.1, 0], "acc": [0, 0, 9.8]}


def round_trip(item):
    topic, payload = encode("a", item)
    return decode(parse_topic(topic), payload, arrival=7.0)


@pytest.mark.parametrize("pack", [msgpack.packb, lambda fields: json.dumps(fields).encode()])
def test_nan_and_nil_both_mean_hidden(pack):
    fields = FRAME | {"names": list("ABCD"), "xyz": [[1, 2, 3], None, [None] * 3, [math.nan] * 3], "colour": "red"}
    frame = decode(MARKERS, pack(fields))
    assert (frame.t, frame.names, frame.seq) == (1.5, ("A", "B", "C", "D"), None)
    assert_array_equal(frame.xyz, [[1, 2, 3], *[[math.nan] * 3] * 3])


def test_positions_may_be_float32_bytes():
    frame = decode(MARKERS, msgpack.packb(FRAME | {"xyz": np.arange(6, dtype="<f4").tobytes(), "seq": 4}))
    assert (frame.seq, frame.xyz.dtype, frame.xyz.tolist()) == (4, np.float64, [[0, 1, 2], [3, 4, 5]])


def test_json_with_a_byte_order_mark_is_read():
    assert decode(MARKERS, json.dumps(FRAME, indent=2).encode("utf-8-sig")).t == 1.5


def test_one_imu_sample_is_a_batch_of_one():
    frame = decode(IMU, json.dumps(SAMPLE).encode(), arrival=3.0)
    assert (frame.sensor, frame.t.tolist(), frame.acc.tolist(), frame.arrival) == ("shank_l", [2], [[0, 0, 9.8]], 3)


def test_a_bad_sample_does_not_cost_its_batch():
    batch = {"v": 1, "t": [0, 1, 2], "gyr": [[0, 0, 0], [0, None, 0], [2, 2, 2]], "acc": [[0, 0, 9]] * 3}
    frame = decode(IMU, msgpack.packb(batch))
    assert (frame.t.tolist(), frame.gyr[:, 0].tolist(), len(frame.acc)) == ([0, 2], [0, 2], 2)


def test_frames_and_commands_come_back_as_sent():
    rng = np.random.default_rng(0)
    markers = MarkerFrame(np.float64(0.25), ("Ä", "B"), rng.random((2, 3)), np.int64(3))
    assert_allclose(round_trip(markers).xyz, markers.xyz, atol=1e-7)
    imu = ImuFrame("pelvis", np.arange(3.0), quat=rng.random((3, 4)), seq=9)
    assert_array_equal(round_trip(imu).quat, imu.quat)
    assert round_trip(Control("start_trial", "with brace")) == Control("start_trial", "with brace")
    static = MarkerSeries(np.arange(4.0), ("A", "B"), rng.random((4, 2, 3)))
    assert_allclose(round_trip(Control("begin", static=static)).static.xyz, static.xyz, atol=1e-7)


def test_a_very_long_standing_trial_is_thinned_to_fit():
    static = MarkerSeries(np.arange(20_000.0), tuple(map(str, range(60))), np.zeros((20_000, 60, 3)))
    assert 1000 < len(round_trip(Control("begin", static=static)).static.t) < 20_000


BAD = {
    "no msgpack": (MARKERS, b"\xc1junk", "encoding"),
    "empty": (MARKERS, b"", "encoding"),
    "cut JSON": (MARKERS, b'{"v": 1, "t"', "encoding"),
    "a list": (MARKERS, [1, 2], "type"),
    "no version": (MARKERS, {key: FRAME[key] for key in ("t", "names", "xyz")}, "type"),
    "newer": (MARKERS, FRAME | {"v": 2}, "version"),
    "newer and unlike ours": (MARKERS, {"v": 2, "time": []}, "version"),
    "NaN time": (MARKERS, FRAME | {"t": math.nan}, "time"),
    "text time": (MARKERS, FRAME | {"t": "1.5"}, "type"),
    "numbers as names": (MARKERS, FRAME | {"names": [1, 2]}, "type"),
    "too few triples": (MARKERS, FRAME | {"xyz": [[1, 2, 3]]}, "shape"),
    "pairs": (MARKERS, FRAME | {"xyz": [[1, 2], [3, 4]]}, "type"),
    "float64 bytes": (MARKERS, FRAME | {"xyz": bytes(48)}, "shape"),
    "too many markers": (MARKERS, FRAME | {"names": ["m"] * (MAX_MARKERS + 1)}, "markers"),
    "too large": (MARKERS, FRAME | {"note": bytes(MAX_MESSAGE_BYTES)}, "size"),
    "deep msgpack": (MARKERS, b"\x81\xa1x" + b"\x91" * 1_000_000 + b"\x00", "nesting"),
    "deep JSON": (MARKERS, b'{"x":' + b"[" * 100_000, "nesting"),
    "no accelerometer": (IMU, {"v": 1, "t": 0, "gyr": [0, 0, 0]}, "type"),
    "ragged batch": (IMU, SAMPLE | {"t": [0, 1], "gyr": [[0, 0, 0], [0]]}, "shape"),
    "empty batch": (IMU, SAMPLE | {"t": []}, "shape"),
    "infinite time": (IMU, SAMPLE | {"t": math.inf}, "time"),
    "NaN rate": (IMU, SAMPLE | {"gyr": [math.nan] * 3}, "value"),
    "unknown command": (CONTROL, {"v": 1, "command": "dance"}, "type"),
    "nameless trial": (CONTROL, {"v": 1, "command": "start_trial", "name": " "}, "type"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_message_is_refused_with_its_reason(case):
    address, message, reason = BAD[case]
    with pytest.raises(BadMessage) as refusal:
        decode(address, message if isinstance(message, bytes) else msgpack.packb(message))
    assert refusal.value.reason == reason


@pytest.mark.parametrize("subject", ["..", "../x", "a..b", "", "_service", "a\\b", "a\n", "+", "x" * 65, ".hidden"])
def test_a_name_that_is_unfit_for_a_file_is_refused(subject):
    with pytest.raises(BadMessage):
        parse_topic(f"gait/{subject}/markers")


def test_names_as_people_write_them_are_taken():
    assert parse_topic("gait/Zoë M. 07/imu/d4:22:cd") == Address("Zoë M. 07", "imu", "d4:22:cd")


SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=4), max_leaves=12)
KEYS = st.sampled_from(["v", "t", "seq", "names", "xyz", "gyr", "acc", "mag", "quat", "name", "static", "stand"])


@settings(max_examples=300)
@given(st.dictionaries(KEYS, VALUES, max_size=2), st.integers(0, 200), st.binary(max_size=2))
def test_any_bytes_give_a_frame_or_a_refusal(changes, place, noise):
    for address, good in ((MARKERS, FRAME), (IMU, SAMPLE), (CONTROL, {"v": 1, "command": "begin"})):
        payload = msgpack.packb(good | changes)
        try:
            item = decode(address, payload[:place] + noise + payload[place + len(noise) :])
        except BadMessage:
            continue
        assert isinstance(item, Control) or np.isfinite(item.t).all()


@pytest.mark.parametrize("text", ["12.3,0,0,0,0,0,9.8", '{"t": 2}', '{"v":1,"t":1,"gyr":[nan,0,0]}', "{'v': 1}"])
def test_a_hand_written_imu_message_is_quoted_beside_a_right_one(text):
    with pytest.raises(BadMessage) as refusal:
        decode(IMU, f"{text}\r\n".encode())
    said, _, example = str(refusal.value).partition("a right one is ")
    assert repr(text) in said
    assert decode(IMU, example.removesuffix(".").encode()).acc.shape == (1, 3)
