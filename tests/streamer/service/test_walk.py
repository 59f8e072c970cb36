"""The main job, through real sockets."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from numpy.testing import assert_allclose

from devices.files.markers.reader import read_markers
from devices.files.markers.writers import write_markers
from devices.recording.reader import Recording
from devices.setup.reader import InputFiles, Setup
from devices.transport.zeromq import Subscriber
from devices.walker.sensors import Cameras
from devices.walker.walk import GaitChange, Walk
from devices.wire.inputs import Control
from offline.curves.loading import load_cycles
from offline.trials.recorded import recorded_angles
from offline.trials.track import track
from tests.support.service.live import PATIENCE_S, codes, serving, walk

DOCS = Path(__file__).parents[3] / "docs"


def assert_tracks_as_live(path, states):
    again = track(path).angles()
    assert again.t.tolist() == [state["t"] for state in states]
    live = [[state["angles_deg"][name] for name in again.channels] for state in states]
    assert_allclose(np.degrees(again.angles), live, atol=1e-9, rtol=0)


def assert_whole_walk(client, subject, frames):
    assert len(client.of(subject, "state")) == frames
    assert {cycle["side"] for cycle in client.of(subject, "cycle") if not cycle["left_out"]} == {"l", "r"}
    assert {(event["side"], event["kind"]) for event in client.of(subject, "event")} >= {("l", "strike"), ("r", "off")}


@pytest.fixture(params=["virtual", "real"])
def walk_file(request, tmp_path):
    if request.param == "real":
        return request.getfixturevalue("data") / "markers/walk_treadmill/treadmill_events.c3d"
    write_markers(tmp_path / "walk.c3d", Cameras(Walk(7), gap_share=0.02).series())
    return tmp_path / "walk.c3d"


def test_a_replayed_walk_gives_every_state_and_track_repeats_them(walk_file, tmp_path, cli):
    with serving(record=tmp_path) as client:
        assert cli("replay", walk_file, "--to", client.ingest, "--speed", 0, "--subject", "ann").status == 0
        status = client.status("ann", lambda status: status["ended"])
    assert_whole_walk(client, "ann", len(read_markers(walk_file).series.t))
    assert_tracks_as_live(status["recording"], client.of("ann", "state"))
    recording = Recording(status["recording"])
    for kind in ("state", "event", "cycle"):
        assert list(recording.published(kind)) == client.of("ann", kind)
    with recording.path.open("rb") as file:
        summary = make_reader(file, validate_crcs=True).get_summary()
    assert all(channel.schema_id in summary.schemas for channel in summary.channels.values())


def test_the_client_in_the_manual_works(walk_file, tmp_path):
    code = re.search(r"```python\n(.*?)```", (DOCS / "wire.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    assert len([line for line in code.splitlines() if line]) <= 15
    series = read_markers(walk_file).series
    write_markers(tmp_path / "markers.csv", series)
    with serving() as client:
        code = code.replace("tcp://127.0.0.1:5555", client.ingest).replace("tcp://127.0.0.1:5556", client.publish)
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True, timeout=PATIENCE_S)
        client.status("anna", lambda status: status["ended"])
    assert len(printed.splitlines()) == len(series.t)
    assert_whole_walk(client, "anna", len(series.t))


def test_states_come_after_at_most_three_seconds_of_frames():
    with serving() as client:
        client.send("ann", *walk()[:100], Control("start_trial", "a"), *walk()[100:302])
        client.reach("ann", 301)
        [trial] = client.end("ann")["trials"]
    assert client.seqs("ann") == list(range(302))
    assert trial["start"] == 1.0  # though it began before there was any state


def test_a_standing_trial_and_a_new_calibration_are_repeated_by_track(tmp_path, cli):
    cameras = Cameras(Walk(9))
    frames = list(cameras.frames())
    with serving(record=tmp_path) as client:
        client.send("ann", Control("begin", static=cameras.standing()), *frames[:400], Control("calibrate"))
        client.send("ann", *frames[400:])
        path = client.end("ann")["recording"]
        assert cli("replay", path, "--to", client.ingest, "--speed", 0, "--subject", "again").status == 0
        client.status("again", lambda status: status["ended"])
    assert Recording(path).static.names == frames[0].names
    assert client.seqs("ann") == list(range(900))
    assert_tracks_as_live(path, client.of("ann", "state"))
    assert client.of("again", "state") == client.of("ann", "state")


def test_the_standing_trial_of_a_setup_gives_a_state_for_the_first_frame(tmp_path):
    write_markers(tmp_path / "standing.trc", Cameras(Walk(1)).standing())
    with serving(setup=Setup(input=InputFiles(static=str(tmp_path / "standing.trc")))) as client:
        client.send("ann", walk()[0])
        client.reach("ann", 0)


def test_trials_a_baseline_and_a_change(tmp_path):
    frames = list(Cameras(Walk(40, change=GaitChange(at=20)), rate_hz=50).frames())
    with serving(record=tmp_path) as client:
        client.send("ann", *frames[:250], Control("set_baseline"), Control("start_trial", "walk"), *frames[250:1000])
        client.send("ann", Control("set_baseline"), Control("start_trial", "walk"), *frames[1000:])
        status = client.end("ann")
    assert [notice["level"] for notice in status["notices"] if notice["code"] == "baseline"] == ["warning", "info"]
    trials = Recording(status["recording"]).trials
    assert [(trial.name, trial.start) for trial in trials.values()] == [("walk", 4.98), ("walk-2", 19.98)]
    assert trials["walk"].end == 19.98
    cycles = [cycle for cycle in client.of("ann", "cycle") if not cycle["left_out"]]
    for trial in status["trials"]:
        assert trial["strides"] == sum(cycle["trial"] == trial["name"] for cycle in cycles) > 20
    assert all(cycle["score"] for cycle in cycles if cycle["trial"] == "walk-2")
    [change] = [event for event in client.of("ann", "event") if event["kind"] == "change"]
    assert ("right knee" in change["text"].lower(), change["t"] > 20, "change" in codes(status)) == (True, True, True)


def test_a_change_in_a_pass_that_is_kept_after_all_raises_the_alarm():
    frames = list(Cameras(Walk(32, change=GaitChange(at=16)), rate_hz=50).frames())
    with serving() as client:
        client.send("ann", *frames[:750], Control("set_baseline"), Control("start_trial", "next"), *frames[750:900])
        client.send("ann", Control("mark_pass", number=2, keep=False), *frames[900:])
        client.send("ann", Control("mark_pass", number=2, keep=True))
        status = client.end("ann")
    assert [event for event in client.of("ann", "event") if event["kind"] == "change"] and "change" in codes(status)
    assert not any(cycle["score"]["evidence"] for cycle in client.of("ann", "cycle") if cycle["score"])


def test_runs_of_one_name_follow_each_other_in_files_of_their_own(tmp_path):
    with serving(record=tmp_path) as client:
        client.send("ann", *walk()[:350], Control("end"), *walk(seed=1)[:340], Control("end"))
        client.until(lambda: sum(bool(status["ended"]) for status in client.of("ann", "status")) == 2)
    assert client.seqs("ann") == [*range(350), *range(340)]
    assert sorted(Recording(path).counts["markers"] for path in tmp_path.glob("*.mcap")) == [340, 350]


def test_the_page_gets_views_and_nobody_else_does():
    with serving() as client, Subscriber(client.publish, [""]) as everything:
        everything.wait(PATIENCE_S)
        client.send("ann", *walk())
        client.reach("ann", 599)
        while message := everything.receive(0.1):
            assert message[0].startswith("gait/")
        with Subscriber(client.publish, ["view/ann"]) as page:
            _, view = page.receive(PATIENCE_S)
    assert (view["t"][-1], len(view["marker_xyz"])) == (5.99, len(view["marker_names"]))


def test_a_trial_is_its_messages_whatever_the_clock_does(cli, tmp_path):
    frames = list(Cameras(Walk(7), rate_hz=50).frames())
    with serving(record=tmp_path) as client:
        client.send("ann", Control("start_trial", "a"), *frames, Control("start_trial", "b"))
        client.send("ann", *frames[:300], *frames[330:], Control("stop_trial"))
        status = client.end("ann")
    path, recording = status["recording"], Recording(status["recording"])
    for trial, states in zip(status["trials"], (350, 320), strict=True):
        again = track(path, trial=trial["name"])
        assert trial["strides"] == len(load_cycles(path, trial["name"])) == len(again.cycle_table()) >= 7
        assert again.frames == len(recorded_angles(recording, recording.trial(trial["name"]))[0].t) == states
    gaps = [(gap["kind"], gap["from_s"], gap["to_s"]) for gap in cli("info", path, "--json").json["gaps"]]
    assert gaps == [("clock_back", 6.98, 0), ("missing", 5.98, pytest.approx(6.6))]
    assert "no frames from 5.98 to 6.60 s" in cli("info", path).out
