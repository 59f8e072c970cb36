"""The service behind an MQTT broker."""

import asyncio
import json
import subprocess
import sys
from dataclasses import replace

import msgspec
import numpy as np

from devices.files.imu.writer import write_imu
from devices.recording.reader import Recording
from devices.setup.mapping import Mapping
from devices.setup.reader import Setup
from devices.setup.service import ServiceSettings
from devices.transport.mqtt.link import MqttLink
from devices.walker.sensors import Imus
from devices.walker.walk import Walk
from devices.wire.inputs import encode
from devices.wire.outputs import unpack
from streamer.replay import Target, stream
from streamer.service.shard import Shard, worker_of
from tests.devices.waiting import until
from tests.streamer.service.test_walk import assert_tracks_as_live
from tests.support.imu.bad_network import JITTER_S, differences_deg, from_files, impaired, overground_walk
from tests.support.imu.recordings import run as track_frames
from tests.support.service.live import PATIENCE_S, QUIET, serving, walk
from tests.support.service.mosquitto import mosquitto, secure_mosquitto  # noqa: F401


def exchange(url, messages, topic, done):
    """Publish messages, and collect those of `topic` until `done(collected)`."""
    collected = []

    async def main():
        async with MqttLink(url, subscribe=[topic], on_message=lambda *message: collected.append(message)) as link:
            for message in messages:
                await link.send(*message)
            await until(lambda: done(collected), PATIENCE_S)

    run(main())
    return collected


def run(coroutine):
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(coroutine)


def test_json_in_and_out_of_the_embedded_broker(tmp_path):
    messages = [
        ("gait/ann/markers", json.dumps({"v": 1, "t": f.t, "names": f.names, "xyz": f.xyz.tolist()}).encode())
        for f in walk()[:320]
    ]
    setup = Setup(service=ServiceSettings(mqtt_json=True, max_wait_s=1000))
    with serving(mqtt="embedded:0", record=tmp_path, setup=setup) as client:
        got = exchange(client.service.broker, messages, "gait/ann/state", lambda got: len(got) == 320)
        path = client.end("ann")["recording"]
    assert_tracks_as_live(path, [json.loads(payload) for _, payload in got])


def test_a_mapped_sensor_through_a_broker_with_tls_and_a_password(secure_mosquitto, tmp_path, monkeypatch):  # noqa: F811
    for name, value in secure_mosquitto.environment.items():
        monkeypatch.setenv(name, value)
    fields = {"topic": "esp/{subject}/{sensor}", "time": "t", "time_unit": "s", "gyr": "g", "acc": "a"}
    mapping = msgspec.convert(fields, Mapping)
    messages = [("esp/ann/shank_l", b"junk"), ("esp/ann/shank_l", b'{"t": 1, "g": [0, 0, 1], "a": [0, 0, 9.8]}')]
    with serving(mqtt=secure_mosquitto.url, record=tmp_path, setup=Setup(mapping=(mapping,))) as client:
        exchange(secure_mosquitto.url, messages, "gait/ann/status", bool)
        path = client.end("ann")["recording"]
        assert client.status(None, lambda status: status["bad"])["bad"] == {"mapping": 1}
    [frame] = Recording(path).frames()
    assert (frame.sensor, frame.gyr.tolist()) == ("shank_l", [[0, 0, 1]])


def test_two_workers_share_the_subjects(mosquitto):  # noqa: F811
    names = ["ann", "bob", "cy", "di", "ed"]
    messages = [encode(name, frame) for frame in walk()[:310] for name in names]
    with serving(mqtt=mosquitto.url, worker="1/2") as one, serving(mqtt=mosquitto.url, worker="2/2") as two:
        got = exchange(mosquitto.url, messages, "gait/+/state", lambda got: len(got) >= 310 * len(names))
        served = [set(worker.service.router.seating.seats) for worker in (one, two)]
        command = [sys.executable, "-m", "streamer", "serve", *QUIET, "--mqtt", mosquitto.url, "--worker", "2/2"]
        twin = subprocess.run(command, capture_output=True, text=True, check=False)
        assert (twin.returncode, "Worker 2/2 is already running" in twin.stderr) == (2, True)
        assert not two.service.stop.is_set()
    assert all(served) and sorted([*served[0], *served[1]]) == names
    for name in names:
        assert [unpack(state)["seq"] for topic, state in got if topic == f"gait/{name}/state"] == list(range(310))


def test_shares_are_even_and_a_new_worker_moves_few():
    names = [f"wearer{number}" for number in range(2000)]
    before, after = (np.array([worker_of(name, workers) for name in names]) for workers in (4, 5))
    assert np.bincount(after)[1:].min() > 340
    assert set(after[after != before]) == {5}
    assert sum(len(Shard.parse(f"{worker}/3", tuple(names[:30])).filters()) for worker in (1, 2, 3)) == 90


def test_a_real_walk_survives_a_bad_network(mosquitto, data, tmp_path):  # noqa: F811
    source = overground_walk(data)
    states = from_files(source)
    messages = [message for message in impaired(source, seed=0) if message[0] > 6]  # Five seconds of standing are left.
    with serving(mqtt=mosquitto.url, record=tmp_path) as client:
        run(stream(messages, "ann", Target(mosquitto.url)))
        path = client.status("ann", lambda status: status["ended"])["recording"]
    recording = Recording(path)
    assert recording.counts["imu"] == len(messages) - 1
    assert_tracks_as_live(path, client.of("ann", "state"))

    due = {(frame.sensor, frame.t[0]): at for at, frame in messages[:-1]}
    delays = np.array([frame.arrival - due[frame.sensor, frame.t[0]] for frame in recording.frames()])
    assert np.median(delays) - delays.min() < 3 * JITTER_S

    # Accuracy is judged on the network's delays alone: a busy machine adds its own to some of the arrivals.
    received = [replace(frame, arrival=due[frame.sensor, frame.t[0]]) for frame in recording.frames()]
    result = track_frames(sorted(received, key=lambda frame: frame.arrival))
    live = result.t, result.states[0].layout.channels, np.array([state.angles for state in result.states])
    assert np.mean([*differences_deg(live, states, since_s=11.2).values()]) < 1


def test_a_broker_restart_is_survived(mosquitto, tmp_path, cli):  # noqa: F811
    messages, files = [encode("bob", frame) for frame in walk()], []
    for segment, samples in Imus(Walk(10, stand_s=2)).series().items():
        write_imu(tmp_path / f"{segment}.csv", samples)
        files += ["--imu", f"{segment}={tmp_path / segment}.csv"]
    with serving(mqtt=mosquitto.url, record=tmp_path) as client:
        exchange(mosquitto.url, messages[:400], "gait/bob/state", lambda states: len(states) == 400)
        mosquitto.stop()
        client.status(None, lambda status: "broker" in str(status["problems"]))
        mosquitto.start()
        client.status(None, lambda status: status["ok"])
        exchange(mosquitto.url, messages[400:], "gait/bob/state", lambda states: len(states) == 200)
        assert cli("replay", *files, "--to", mosquitto.url, "--speed", 5, "--subject", "ann").status == 0
        status = client.status("ann", lambda status: status["ended"])
    assert client.seqs("bob") == list(range(600))
    assert len(Recording(status["recording"]).sensors) == 7
    assert len(client.of("ann", "state")) > 500
    assert_tracks_as_live(status["recording"], client.of("ann", "state"))


def test_each_publishers_wrong_keys_or_topic_are_named_at_once(caplog):
    sample = json.dumps({"v": 1, "t": 1.0, "gyro": [0, 0, 0], "accel": [0, 0, 9.8]}).encode()
    topics = ("gait/ann/imu/shank_l", "gait/ann/imu/thigh_l", "gait/ann/shank_l", "esp32/foot_l")

    async def publish(url):
        async with MqttLink(url) as link:
            for _ in range(100):  # under the ten seconds after which a reason is logged again
                for topic in topics:
                    await link.send(topic, sample)
                await asyncio.sleep(0.05)
                if all(f"'{topic}'" in caplog.text for topic in topics):
                    return

    with serving(mqtt="embedded:0") as client:
        run(publish(client.service.broker))
    lines = [record.getMessage() for record in caplog.records if "Refused" in record.getMessage()]
    assert [sum(f"'{topic}'" in line for line in lines) for topic in topics] == [1, 1, 1, 1]
    assert sum("'accel', 'gyro'" in line for line in lines) == 2


def test_on_a_shared_broker_only_topics_meant_for_us_are_named(mosquitto, caplog):  # noqa: F811
    ours = ("/gait/ann/imu/shank_l", "Gait/ann/imu/shank_l", "esp32/foot_l")

    async def publish():
        async with MqttLink(mosquitto.url) as link:
            for _ in range(100):
                for topic in ("home/temperature", *ours):
                    await link.send(topic, b"{}")
                await asyncio.sleep(0.05)
                if all(f"'{topic}'" in caplog.text for topic in ours):
                    return

    with serving(mqtt=mosquitto.url):
        run(publish())
    assert all(f"'{topic}'" in caplog.text for topic in ours)
    assert "home/temperature" not in caplog.text
