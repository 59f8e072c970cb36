"""The status is not ok while anybody goes without states, or gets them late."""

import threading
import time

import psutil

from devices.setup.reader import Setup
from devices.setup.service import ServiceSettings
from devices.wire.inputs import Control, encode
from devices.wire.outputs import unpack
from devices.wire.topics import SERVICE_STATUS
from streamer.service import health, seating, shard
from streamer.service.runtime.clock import SECOND
from tests.streamer.service.test_broker import exchange
from tests.streamer.service.test_faults import intercept
from tests.support.service.live import PATIENCE_S, serve_process, serving, walk
from tests.support.service.mosquitto import mosquitto  # noqa: F401


def test_late_states_are_a_problem_until_they_are_current(monkeypatch):
    release = threading.Event()
    intercept(monkeypatch, lambda tracker, frame: frame.seq == 250 and release.wait(PATIENCE_S))
    with serving() as client:
        client.send("ann", *walk()[:300])
        status = client.status(None, lambda status: not status["ok"])
        assert "Late" in status["problems"][0] and "gaitstream_late_subjects 1" in status["metrics"]
        client.status("ann", lambda status: status["late_s"] > 0.25)
        release.set()
        client.status(None, lambda status: status["ok"])
    assert client.seqs("ann") == list(range(300))


def test_frames_that_waited_unread_while_the_service_stood_still_are_late(monkeypatch):
    intercept(monkeypatch, lambda tracker, frame: frame.seq == 300 and time.sleep(0.7))
    with serving() as client:
        client.send("ann", *walk()[:300])
        client.reach("ann", 299)
        client.send("ann", walk()[300])
        client.status(None, lambda status: not status["ok"] and "stood still" in str(status["problems"]))


def test_silent_names_make_room_but_people_do_not(monkeypatch):
    monkeypatch.setattr(seating, "_SILENT", SECOND // 20)
    with serving(setup=Setup(service=ServiceSettings(max_subjects=4, max_wait_s=1000))) as client:
        client.send("rests", *walk()[:300])
        client.send("dresses", Control("begin", "Zoë"))
        client.reach("rests", 299)
        for name in ("stray1", "stray2"):
            client.send(name, walk()[0])
        client.status("stray2", lambda status: status["sensors"]["markers"]["silent_s"] > 0.05)
        for name in ("ann", "bob"):
            client.send(name, *walk()[:300])
            client.reach(name, 299)
            assert client.seqs(name) == list(range(300))
        stray = client.status("stray1", lambda status: status["ended"])
        assert (stray["ended"], stray["counts"]["states"]) == ("idle", 0)
        client.send("cy", walk()[0])
        status = client.status(None, lambda status: status["bad"])
    assert (status["subjects"], status["ok"]) == (["rests", "dresses", "ann", "bob"], False)
    assert any("refused" in problem for problem in status["problems"])


def test_the_death_of_a_worker_shows_on_the_broker_and_in_the_others(mosquitto, tmp_path):  # noqa: F811
    second = ("--mqtt", mosquitto.url, "--worker", "2/2", "--processes", "0")
    with serving(mqtt=mosquitto.url, worker="1/2") as one, serve_process(tmp_path, *second) as two:

        def kill_and_await_the_will(got):
            statuses = [status for _, payload in got if (status := unpack(payload))["worker"] == "2/2"]
            if len(statuses) > 1:
                two.process.kill()
            return any("Worker 2/2 has died" in str(status["problems"]) for status in statuses)

        got = exchange(mosquitto.url, [], SERVICE_STATUS, kill_and_await_the_will)
        status = one.status(None, lambda status: not status["ok"])
    assert "Worker 2/2 has been silent" in status["problems"][0]
    assert all(unpack(payload).keys() == status.keys() for _, payload in got)


def test_a_worker_that_never_started_is_missed_once_its_subject_sends(mosquitto, monkeypatch):  # noqa: F811
    monkeypatch.setattr(shard, "_SILENT_S", 0.0)
    name = next(name for name in "abcdefgh" if shard.worker_of(name, 2) == 2)
    with serving(mqtt=mosquitto.url, worker="1/2") as client:
        client.status(None, lambda status: status["ok"])
        exchange(mosquitto.url, [encode(name, walk()[0])], f"gait/{name}/markers", bool)
        client.status(None, lambda status: "Worker 2/2 has been silent" in str(status["problems"]))


def test_a_broker_that_takes_no_results_is_a_problem(mosquitto, monkeypatch):  # noqa: F811
    monkeypatch.setattr(health, "_BROKER_LATE_S", 0.1)
    broker = psutil.Process(mosquitto.pid)
    with serving(mqtt=mosquitto.url) as client:
        broker.suspend()
        try:
            client.send("ann", *walk())
            client.status(None, lambda status: "broker is" in str(status["problems"]))
        finally:
            broker.resume()
        client.status(None, lambda status: status["ok"])
