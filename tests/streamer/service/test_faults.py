"""Bad messages, limits, overload and faults in a tracker cost nobody else anything."""

import math
import threading
import time
from dataclasses import replace

import msgpack
import numpy as np

from devices.recording.reader import Recording
from devices.setup.reader import Setup
from devices.setup.service import ServiceSettings
from devices.transport.zeromq import Subscriber
from devices.wire.inputs import encode
from devices.wire.topics import MAX_SENSORS
from estimators.frames import ImuFrame
from estimators.tracker import Tracker
from offline.monitor.monitor import Monitor
from streamer.service.io import sockets
from streamer.service.subjects.backlog import Backlog
from tests.streamer.service.test_walk import assert_tracks_as_live
from tests.support.service.live import PATIENCE_S, codes, serving, walk


def intercept(monkeypatch, before):
    """Call `before(tracker, frame)` ahead of each step."""
    feed = Tracker.feed

    def intercepted(tracker, frame):
        before(tracker, frame)
        return feed(tracker, frame)

    monkeypatch.setattr(Tracker, "feed", intercepted)


def test_bad_messages_are_counted_by_reason_and_cost_no_good_frame(tmp_path, caplog):
    good = msgpack.unpackb(encode("ann", walk()[0])[1])
    bad = {
        "encoding": [b"gait/ann/markers", b"\xc1"],
        "type": [b"gait/ann/markers", msgpack.packb(good | {"t": "now"})],
        "shape": [b"gait/ann/markers", msgpack.packb(good | {"xyz": []})],
        "time": [b"gait/ann/markers", msgpack.packb(good | {"t": math.nan})],
        "version": [b"gait/other/markers", msgpack.packb(good | {"v": 9})],
        "nesting": [b"gait/ann/markers", b"\x81\xa1x" + b"\x91" * 500_000 + b"\x00"],
        "topic": [b"gait/../x/markers\xff", msgpack.packb(good)],
        "subject": [b"gait/../markers", msgpack.packb(good)],
        "parts": [b"gait/ann/markers"],
    }
    folder = tmp_path / "recordings"
    with serving(record=folder) as client:
        for frame in walk():
            client.send("ann", frame)
            for parts in bad.values() if frame.seq % 30 == 0 else ():
                client.sender.socket.send_multipart(parts)
        client.sender.socket.send_multipart([b"gait/ann/markers", bytes(9 * 2**20)])
        status = client.end("ann")
        service = client.status(None, lambda status: "size" in status["bad"])
    assert service["bad"] == dict.fromkeys(bad, 20) | {"size": 1}
    assert 'gaitstream_bad_messages_total{reason="nesting"} 20.0' in service["metrics"]
    assert (client.seqs("ann"), status["counts"]["bad"]) == (list(range(600)), 101)
    assert caplog.text.count("Refused (encoding") < 5
    assert [path.parent for path in tmp_path.rglob("*.mcap")] == [folder]


def test_past_a_limit_the_newcomer_is_refused():
    still = np.zeros((1, 3))
    with serving(setup=Setup(service=ServiceSettings(max_subjects=2))) as client:
        client.send("bob", *(ImuFrame(f"s{number}", np.zeros(1), still, still) for number in range(MAX_SENSORS + 3)))
        client.send("ann", walk()[0])
        client.send("cy", walk()[0])
        status = client.status(None, lambda status: "subjects" in status["bad"])
    assert (status["subjects"], status["bad"]) == (["bob", "ann"], {"sensors": 3, "subjects": 1})
    assert "max_subjects" in status["last_bad"]


def test_an_idle_subject_is_closed(tmp_path):
    with serving(record=tmp_path, setup=Setup(service=ServiceSettings(idle_s=0.1))) as client:
        client.send("ann", walk()[0])
        status = client.status("ann", lambda status: status["ended"])
        client.status(None, lambda status: not status["subjects"])
    assert (status["ended"], Recording(status["recording"]).complete) == ("idle", True)
    assert status["counts"]["states"] == 0  # A stray frame is not worth a calibration.


def test_an_exception_costs_one_frame_of_one_subject(monkeypatch):
    def fail(tracker, frame):
        if frame.seq == -1:
            raise ZeroDivisionError("planted")

    intercept(monkeypatch, fail)
    with serving() as client:
        for frame in walk():
            client.send("ann", replace(frame, seq=-1) if frame.seq == 450 else frame)
            client.send("bob", frame)
        ann, bob = client.end("ann"), client.end("bob")
    assert (client.seqs("ann"), client.seqs("bob")) == ([*range(450), *range(451, 600)], list(range(600)))
    assert (ann["counts"]["errors"], bob["counts"]["errors"], "tracker_failed" in codes(ann)) == (1, 0, True)


def test_wild_times_and_positions_do_not_freeze_a_subject():
    wild = {100: {"t": 1e300}, 400: {"t": 1e12}, 420: {"t": -1e308}, 440: {"xyz": np.full((26, 3), np.inf)}}
    wild[460] = {"xyz": walk()[460].xyz * 1e30}
    with serving() as client:
        for frame in walk():
            client.send("ann", replace(frame, **wild.get(frame.seq, {})))
            client.send("bob", frame)
        client.end("ann")
        client.end("bob")
    assert set(client.seqs("ann")) >= set(range(600)) - set(wild)
    ann, bob = (client.of(name, "state")[-1] for name in ("ann", "bob"))
    assert ann["t"] == bob["t"]
    assert abs(ann["angles_deg"]["knee_l_flexion"] - bob["angles_deg"]["knee_l_flexion"]) < 1


def test_a_calibration_that_hangs_stalls_nobody(monkeypatch):
    release = threading.Event()
    intercept(monkeypatch, lambda tracker, frame: frame.seq == -1 and release.wait(PATIENCE_S))
    with serving() as client:
        client.send("new", replace(walk()[0], seq=-1), *walk()[1:])
        client.send("ann", *walk())
        client.reach("ann", 599)
        assert not client.seqs("new")
        release.set()
        client.reach("new", 599)
    assert len(client.seqs("new")) == 600


def test_a_slow_monitor_holds_the_frames_back_rather_than_piling_up_strides(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(Monitor, "feed", lambda monitor, cycle: release.wait(PATIENCE_S) and (None, None))
    monkeypatch.setattr("streamer.service.subjects.strides._MOST_UNSCORED", 6)
    with serving() as client:
        client.send("ann", *walk(20))
        client.status("ann", lambda status: status["counts"]["frames"] == 2000 and status["counts"]["states"] > 300)
        assert len(client.seqs("ann")) < 700
        release.set()
        client.reach("ann", 1999)


def test_overload_thins_the_estimates_but_not_the_recording(tmp_path, monkeypatch):
    intercept(monkeypatch, lambda tracker, frame: frame.seq >= 400 and time.sleep(0.01))
    monkeypatch.setattr(Backlog, "allow_catching_up", lambda *_: None)
    frames = walk(20)
    with serving(record=tmp_path, setup=Setup(service=ServiceSettings(max_wait_s=0.1))) as client:
        client.send("ann", *frames[:400])
        client.reach("ann", 399)
        client.send("ann", *frames[400:])
        status = client.end("ann")
    monkeypatch.undo()
    counts = status["counts"]
    assert (counts["thinned"] > 1000, counts["states"] + counts["thinned"]) == (True, 2000)
    assert "overload" in codes(status)
    assert client.seqs("ann")[-1] == 1999
    assert [frame.seq for frame in Recording(status["recording"]).frames()] == list(range(2000))
    assert_tracks_as_live(status["recording"], client.of("ann", "state"))


def test_a_subscriber_that_does_not_read_slows_nobody(monkeypatch):
    monkeypatch.setattr(sockets, "SUBSCRIBER_BACKLOG", 1000)
    frames = walk(60)
    with serving() as client, Subscriber(client.publish, []) as stuck:
        stuck.socket.rcvhwm, stuck.socket.rcvbuf = 1, 1024
        stuck.socket.disconnect(client.publish)
        stuck.socket.connect(client.publish)
        stuck.socket.subscribe("gait/")
        stuck.wait(PATIENCE_S)
        for first in range(0, len(frames), 400):
            client.send("ann", *frames[first : first + 400])
            client.reach("ann", first + 399)
    assert client.seqs("ann") == list(range(len(frames)))
