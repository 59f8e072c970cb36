"""Facts of a real service, met as a stranger's client would meet it: with ZeroMQ, msgpack and HTTP alone."""

import json
import re
import time
from collections import defaultdict
from http.client import HTTPConnection

import msgpack
import zmq

from devices import Cameras, GaitChange, Imus, Walk
from tests.released.observed import LEG, PATIENCE_S, keys, process

ANY_PORT = "tcp://127.0.0.1:*"
SERVICE = "gait/_service/status"


def messages():
    """Each form of input, as (what it shows, topic, map). Maps for the subject `json` go as JSON."""

    def control(subject, command, **more):
        return f"control {' '.join([command, *more])}", f"gait/{subject}/control", {"command": command, **more}

    cameras = Cameras(Walk(34, change=GaitChange(at=20)), rate_hz=50)
    still = cameras.standing()
    static = {"t": still.t.tolist(), "names": still.names, "xyz": still.xyz.tolist()}
    yield control("markers", "begin", static=static)
    for frame in cameras.frames():
        if frame.seq in (100, 1000):
            yield control("markers", "start_trial", name="walk")
        if frame.seq == 1000:
            yield control("markers", "set_baseline", strides=15)
        fields = {"t": frame.t, "seq": frame.seq, "names": frame.names, "xyz": frame.xyz.astype("<f4").tobytes()}
        yield "markers t seq names xyz(bytes)", "gait/markers/markers", fields
    yield control("markers", "stop_trial")
    yield control("markers", "end")

    yield control("imus", "begin", stand=[0.0, 1.9])
    for frame in Imus(Walk(14, stand_s=2), LEG, magnetometer=True).frames(20):
        fields = {key: getattr(frame, key).tolist() for key in ("t", "gyr", "acc", "mag")} | {"seq": frame.seq}
        yield "imu/<sensor> t seq gyr acc mag (batch)", f"gait/imus/imu/{frame.sensor}", fields
    yield control("imus", "end")

    yield control("json", "begin")
    fields = {"t": 0.0, "names": still.names, "xyz": [None, *still.xyz[0, 1:].tolist()], "unknown": 1}
    yield "markers t names xyz(triples, nil) and an unknown key", "gait/json/markers", fields
    yield "imu/<sensor> t gyr acc", "gait/json/imu/shank_l", {"t": 0.0, "gyr": [0, 0, 0], "acc": [0, 0, 9.8]}
    yield "imu/<sensor> t quat", "gait/json/imu/thigh_l", {"t": 0.0, "quat": [1, 0, 0, 0]}
    yield control("json", "set_baseline")
    yield control("json", "calibrate")
    yield control("json", "end")


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the service did not answer"
        time.sleep(0.01)
    return result


def wire(folder):
    log, setup = folder / "serve.log", folder / "serve.toml"
    setup.write_text("[service]\nmax_wait_s = 1000\n", encoding="utf-8")  # A slow computer must not cause thinning.
    options = ["--ingest", ANY_PORT, "--publish", ANY_PORT, "--http", "127.0.0.1:0", "--setup", setup]
    with (
        log.open("wb") as errors,
        process("serve", *options, "--record", folder / "recordings", stderr=errors) as service,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as push,
        context.socket(zmq.SUB) as sub,
    ):

        def announced():
            said = log.read_text(encoding="utf-8", errors="replace")  # Windows writes its own code page.
            assert service.poll() is None, said
            return re.search(r"(?s)(tcp://[\d.]+:\d+).*?(tcp://[\d.]+:\d+).*?http://127.0.0.1:(\d+)/", said)

        def heard(topic, condition):
            while sub.poll(0):
                name, payload = sub.recv_multipart()
                got[name.decode()].append(msgpack.unpackb(payload))
            return any(map(condition, got[topic]))

        ingest, publish, port = wait_for(announced).groups()
        got = defaultdict(list)
        push.linger = sub.rcvhwm = push.sndhwm = 0
        push.connect(ingest), sub.connect(publish), sub.subscribe("gait/")
        wait_for(lambda: heard(SERVICE, bool))

        sent = defaultdict(set)
        for fact, topic, fields in messages():
            subject, fields = topic.split("/")[1], {"v": 1} | fields
            payload = json.dumps(fields).encode() if subject == "json" else msgpack.packb(fields)
            push.send_multipart([topic.encode(), payload])
            sent[subject].add(f"in, {'JSON' if subject == 'json' else 'msgpack'}: gait/<subject>/{fact}")
        for subject, facts in sent.items():
            topic = f"gait/{subject}/status"
            wait_for(lambda topic=topic: heard(topic, lambda status: status["ended"]) or _refusal(got, heard))
            yield from facts
        _refusal(got, heard)
        push.send_multipart([b"gait/nobody/markers", msgpack.packb({"v": 0})])
        wait_for(lambda: heard(SERVICE, lambda status: status["last_bad"]))
        assert sum(got[SERVICE][-1]["bad"].values()) == 1, got[SERVICE][-1]["bad"]
        yield from _routes(int(port))

    for subject in ("markers", "imus"):
        for kind in ("state", "event", "cycle", "status"):
            lead = f"out, {subject}: gait/<subject>/{kind}"
            maps = got[f"gait/{subject}/{kind}"]
            # Which statuses come before the last depends on the computer's speed.
            for message in maps[-1:] if kind == "status" else maps:
                yield from (f"{lead} {path}" for path in keys(message))
                for key in {"v", "kind", "ended"} & message.keys():
                    yield f"{lead} .{key} is {message[key]}"
    yield from (f"out: {SERVICE} {path}" for path in keys(got[SERVICE][-1]))
    yield from _effects(got)


def _refusal(got, heard):
    assert not heard(SERVICE, lambda status: status["bad"]), got[SERVICE][-1]["last_bad"]


def _effects(got):
    """Unknown keys are ignored, so being accepted does not show that an optional key is still read."""
    states, status = got["gait/markers/state"], got["gait/markers/status"][-1]
    if states[-1]["seq"] == 1699 and got["gait/imus/state"][-1]["seq"] is not None:
        yield "effect: seq comes back in the state"
    if [trial["name"] for trial in status["trials"]] == ["walk", "walk-2"]:
        yield "effect: start_trial takes its name, and numbers one that is taken"


def _routes(port):
    def get(route):
        connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
        try:
            connection.request("GET", route)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
        finally:
            connection.close()

    wait_for(lambda: get("/metrics")[0] == 404 or "reason=" in get("/metrics")[1])
    yield from (f"route {route}" for route in ("/", "/healthz", "/metrics") if get(route)[0] in (200, 503))
    yield from (f"route /healthz {path}" for path in keys(json.loads(get("/healthz")[1])))
    metrics = get("/metrics")[1]
    yield from (f"metric {name} is a {kind}" for name, kind in re.findall(r"(?m)^# TYPE (\w+) (\w+)", metrics))
    yield from (f"metric {name} has the label {label}" for name, label in re.findall(r"(?m)^(\w+)\{(\w+)=", metrics))
