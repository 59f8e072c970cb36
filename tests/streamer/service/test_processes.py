"""Subjects in tracking processes: the same results, and no quiet end."""

import asyncio
import signal
import sys
from pathlib import Path

import msgspec
import numpy as np
import psutil
import pytest

from devices.recording.reader import Recording
from devices.setup.mapping import Mapping
from devices.setup.reader import Setup, read_setup
from devices.transport.zeromq import Subscriber
from devices.walker.sensors import Cameras
from devices.walker.walk import Walk
from devices.wire.inputs import Control
from estimators.errors import GaitstreamError
from streamer.service.hosts.channel import Channel
from streamer.service.hosts.messages import Answer, Logged, Order
from streamer.service.hosts.plan import Plan
from streamer.service.runtime.interpreter import keep_apart
from tests.devices.waiting import until
from tests.streamer.service.test_walk import assert_tracks_as_live
from tests.support.service.live import PATIENCE_S, codes, is_running, serve_process, serving, wait_for, walk


def leaves(value):
    """All keys and values of nested maps and lists, in order."""
    if isinstance(value, dict):
        return leaves(list(value.items()))
    return [leaf for item in value for leaf in leaves(item)] if isinstance(value, list | tuple) else [value]


def test_a_subject_in_another_process_is_served_as_one_in_the_main(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("streamer.service.hosts.remote._CROWD", 0)
    with serving(record=tmp_path, processes=1) as client:
        for name in ("ann", "bob"):
            client.send(name, Control("begin", "Zoë"), Control("start_trial", "walk"), *walk())
        client.sender.socket.send_multipart([b"gait/bob/markers", b"\xc1"])
        client.reach("bob", 599)
        assert list(client.service.router.local.subjects) == ["ann"]
        with Subscriber(client.publish, ["view/bob"]) as page:
            assert page.receive(PATIENCE_S)[1]["t"][-1] == 5.99
        client.send("bob", Control("end"), *walk(seed=1)[:300])
        client.reach("bob", 299)
        client.end("ann")
        status = client.status(None, lambda status: status["counts"]["states"] == 1500 and status["ok"])
        assert (status["subjects"], status["bad"]) == (["bob"], {"encoding": 1})
        [process] = (remote.process for remote in client.service.remotes)
    assert process.returncode == 0
    for kind in ("state", "event", "cycle"):
        ann = client.of("ann", kind)
        ann, bob = leaves(ann), leaves(client.of("bob", kind)[: len(ann)])
        assert [leaf for leaf in ann if type(leaf) is not float] == [x for x in bob if type(x) is not float] != []
        # Two processes that each compiled a kernel may round differently.
        np.testing.assert_allclose(*([x for x in own if type(x) is float] for own in (ann, bob)), 1e-6, 1e-9)
    first = Recording(next(status for status in client.of("bob", "status") if status["ended"])["recording"])
    assert list(first.published("state")) == client.of("bob", "state")[:600]
    assert (list(first.trials), "Refused (encoding" in caplog.text) == (["walk"], True)
    [second] = tmp_path.glob("bob*.mcap")
    assert Recording(second).complete
    assert_tracks_as_live(second, client.of("bob", "state")[600:])


def test_a_killed_service_leaves_no_process_and_the_next_resumes_their_subjects(tmp_path):
    with serve_process(tmp_path, "--processes", "1") as client:
        client.send("ann", walk()[0])
        client.send("bob", *walk()[:400])
        client.reach("bob", 399)
        children = psutil.Process(client.process.pid).children(recursive=True)
        client.process.kill()
        wait_for(lambda: not any(map(is_running, children)))
    [first] = map(Recording, tmp_path.glob("bob*.mcap"))
    assert (bool(children), first.complete, first.counts["markers"], first.counts["state"]) == (True, False, 400, 400)

    with serve_process(tmp_path, "--processes", "1") as client:
        client.send("ann", walk()[0])
        client.send("bob", walk()[400])
        client.reach("bob", 400)
        assert "resumed" in codes(client.end("bob"))
        client.end("ann")
        client.status(None, lambda status: not status["subjects"])
        client.got.clear()
        client.send("bob", walk()[0])  # somebody else, and now in the main process
        assert "resumed" not in codes(client.status("bob"))
        if sys.platform != "win32":  # Ctrl-C reaches every process of the terminal
            client.send("cy", *walk())
            client.status("cy")
            main = psutil.Process(client.process.pid)
            for process in (*main.children(), main):
                process.send_signal(signal.SIGINT)
            assert client.status("cy", lambda status: status["ended"])["counts"]["states"] == 600
            assert client.process.wait(PATIENCE_S) == 0


def test_a_tracking_process_that_hangs_is_said_and_one_that_dies_stops_the_service(tmp_path):
    with pytest.raises(GaitstreamError, match=r"process died.*bob"), serving(record=tmp_path, processes=1) as client:
        client.send("ann", walk()[0])
        client.send("bob", walk()[0])
        client.status(None, lambda status: status["counts"]["frames"] == 2 and status["ok"])
        launcher = psutil.Process(client.service.remotes[0].process.pid)
        process = [launcher, *launcher.children()][
            -1
        ]  # On Windows, a virtual environment's Python starts the real one.
        process.suspend()
        try:
            client.status(None, lambda status: "has not answered" in str(status["problems"]))
        finally:
            process.kill()
        client.status(None, lambda status: "died" in str(status["problems"]))
    assert Recording(next(tmp_path.glob("ann*.mcap"))).complete


def test_a_channel_hears_only_who_knows_the_secret_however_the_bytes_are_cut():
    heard = []
    body = msgspec.msgpack.encode(Logged(1, "x" * 300))
    message = len(body).to_bytes(4, "little") + body

    async def main():
        loop = asyncio.get_running_loop()
        channel = lambda: Channel(Answer, heard.append, heard.append, lambda: heard.append("lost"), b"secret")  # noqa: E731
        async with await loop.create_server(channel, "127.0.0.1", 0) as server:
            for data in (b"wrong!", b"secret" + 2 * message):
                reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
                for start in range(0, len(data), 5):
                    writer.write(data[start : start + 5])
                    await asyncio.sleep(0)
                writer.write_eof()
                await reader.read()
                writer.close()
            await until(lambda: "lost" in heard)

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(main())
    assert heard[1:] == [Logged(1, "x" * 300), Logged(1, "x" * 300), "lost"]


def test_a_tracking_process_gets_the_plan_unchanged(tmp_path):
    mapping = msgspec.convert(
        {"topic": "esp/{subject}/{sensor}", "time": "t", "time_unit": "s", "gyr": "g", "acc": "a"}, Mapping
    )
    setup = msgspec.structs.replace(read_setup(Path(__file__).parents[1] / "version_1/setup.toml"), mapping=(mapping,))
    for plan in (Plan(setup, Cameras(Walk(1)).standing(), None, tmp_path / "Zoë"), Plan(Setup(), None, None, None)):
        got = Plan.from_order(msgspec.msgpack.decode(msgspec.msgpack.encode(plan.as_order()), type=Order))
        assert (got.setup, got.record) == (plan.setup, plan.record)
        np.testing.assert_equal(got.static and vars(got.static), plan.static and vars(plan.static))


@pytest.mark.parametrize(
    ("cores", "shares"),
    [({0, 1}, {7: [0], 8: [1]}), ({2, 3, 5, 6, 9}, {7: [2, 5, 9], 8: [3, 6]}), ({4}, {})],
)
def test_tracking_processes_share_out_the_cores_that_the_service_was_given(monkeypatch, cores, shares):
    given = {}
    monkeypatch.setattr("os.sched_getaffinity", lambda _: cores, raising=False)
    monkeypatch.setattr("os.sched_setaffinity", given.__setitem__, raising=False)
    keep_apart([7, 8])
    assert given == shares
