"""`export` and `info`, on files and on recordings."""

import numpy as np
import pytest

from devices.files.angles.reader import read_angles
from devices.files.cycles.reader import read_cycles
from devices.files.events import read_events
from devices.files.imu.reader import read_imu
from devices.files.markers.reader import read_markers
from devices.files.tables.header import read_table
from devices.recording.writer import RecordingWriter, setup_message
from devices.wire.inputs import Control, encode
from devices.wire.outputs import cycle_map, event_map, pack
from estimators.frames import ImuFrame, MarkerFrame, MarkerSeries
from estimators.outputs import Cycle, Event
from estimators.settings import Settings
from offline.trials.recorded import rising_runs
from tests.devices.files import samples
from tests.devices.files.samples import assert_same, trial

EVENTS = [Event(0.5, "l", "strike"), Event(1.1, "l", "off"), Event(1.5, "l", "strike"), Event(2.5, "l", "strike")]
START = 1_700_000_000


def record(folder, items, static=None):
    """`items` are (seconds of arrival, frame or command) or (seconds, kind, map)."""
    with RecordingWriter(folder, "anna") as writer:
        entries = [(writer.topic("setup"), 0, 1, setup_message(Settings(), static=static))]
        for number, (arrival, *item) in enumerate(items):
            topic, payload = encode("anna", item[0]) if len(item) == 1 else (writer.topic(item[0]), pack(item[1]))
            entries.append((topic, number, START * 10**9 + round(arrival * 1e9), payload))
        for first in range(0, len(entries), 5000):
            writer.write(entries[first : first + 5000])
    return writer.path


def walk_items(series):
    for frame in series.frames():
        yield frame.t, frame
        yield frame.t, "state", {"t": frame.t, "angles_deg": {"knee_l_flexion": 30 + frame.t % 7}}
    yield from ((event.t, "event", event_map(event)) for event in EVENTS)
    for index in range(2):
        yield 3, "cycle", cycle_map(Cycle("l", index, index + 0.5, index + 1.5, ("knee_l_flexion",), np.ones((101, 1))))


def imu_items(sensor, first, end, clock=0.0):
    """A sensor that spins about the vertical, so gravity stays put. Each rate is the sample's time."""
    for n in range(first, end, 10):
        t = np.arange(n, n + 10) / 100
        yield t[-1], ImuFrame(sensor, t + clock, np.tile(t[:, None], 3), np.full((10, 3), 9.8 / 3**0.5))


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """Three seconds of markers and of an IMU with a clock of its own. Trial `fast` runs from 1.2 to 2.6 s."""
    items = [*walk_items(trial(300)), *imu_items("thigh_l", 0, 120, 500)]
    items += [(1.2, Control("start_trial", "fast")), *imu_items("thigh_l", 120, 260, 500), (2.6, Control("stop_trial"))]
    items += [(2.6, "trial", {"name": "fast", "start": 1.2, "end": 2.6}), *imu_items("thigh_l", 260, 300, 500)]
    return record(tmp_path_factory.mktemp("visit"), items, static=trial(2))


@pytest.fixture(scope="module")
def long_recording(tmp_path_factory):
    return record(tmp_path_factory.mktemp("long"), walk_items(trial(70_000)))


@pytest.mark.parametrize("format", ["csv", "trc", "c3d", "mot"])
def test_70000_frames_come_back_whole(cli, long_recording, tmp_path, format):
    assert cli("export", long_recording, "--format", format, "--out", tmp_path).status == 0
    expected = trial(70_000)
    if format != "mot":
        file = read_markers(tmp_path / f"markers.{format}")
        assert_same(file.series, expected)
        assert list(file.events) == (EVENTS if format == "c3d" else [])
    if format in ("csv", "mot"):
        angles = read_angles(tmp_path / f"angles.{format}")
        np.testing.assert_allclose(np.degrees(angles.angles[:, 0]), 30 + expected.t % 7, atol=1e-5)


def test_csv_holds_everything_with_imus_on_the_markers_clock(cli, visit, tmp_path):
    files = cli("export", visit, "--out", tmp_path, "--json").json["files"]
    names = ["markers.csv", "static.csv", "angles.csv", "events.csv", "imu_thigh_l.csv", "cycles.csv"]
    assert files == [str(tmp_path / name) for name in names]
    assert read_events(tmp_path / "events.csv") == EVENTS
    assert read_cycles(tmp_path / "cycles.csv").labels["trial"] == ("", "fast")
    time, gyr_x = read_table(tmp_path / "imu_thigh_l.csv").numbers([0, 1]).T
    np.testing.assert_allclose(time, gyr_x, atol=1e-5)


def test_a_named_trial(cli, visit, tmp_path):
    assert cli("export", visit, "--trial", "fast", "--out", tmp_path).status == 0
    assert read_markers(tmp_path / "markers.csv").series.t[[0, -1]].tolist() == [1.2, 2.6]
    assert read_angles(tmp_path / "angles.csv").t[[0, -1]].tolist() == [1.2, 2.6]
    assert read_imu(tmp_path / "imu_thigh_l.csv", "thigh_l").gyr[[0, -1], 0] == pytest.approx([1.2, 2.59])
    assert read_events(tmp_path / "events.csv") == EVENTS[2:]
    assert len(read_cycles(tmp_path / "cycles.csv")) == 1


def test_labels_that_change_and_a_clock_that_restarts(cli, tmp_path):
    early, late = trial(10, start=50), trial(10)
    frames = [
        *early.frames(),
        *(MarkerFrame(f.t, ("NEW", *f.names[:0:-1]), f.xyz[[0, 3, 2, 1]]) for f in late.frames()),
    ]
    run = cli("export", record(tmp_path, enumerate(frames)), "--out", tmp_path)
    first, second = (read_markers(tmp_path / name).series for name in ("markers.csv", "markers_part2.csv"))
    assert first.names == second.names == (*early.names, "NEW")
    np.testing.assert_allclose(first.xyz[:, :4], early.xyz, atol=1e-6)
    np.testing.assert_allclose(second.xyz[:, [4, 1, 2, 3]], late.xyz, atol=1e-6)
    assert np.isnan(second.xyz[:, 0]).all() and "restarts" in run.err


def test_wild_repeated_and_swapped_stamps():
    t = np.array([0, 0.01, 0.03, 0.02, 9e9, 0.04, 0.04, 0.05, 60, 60.01, -5e5, 60.02, 60.03])
    assert [t[run].tolist() for run in rising_runs(t, "x")] == [
        [0, 0.01, 0.02, 0.03, 0.04, 0.05, 60, 60.01, 60.02, 60.03]
    ]


def test_a_restart_after_a_second_and_a_half_loses_no_frame():
    t = np.tile(np.arange(150) / 100, 2)
    assert [run.tolist() for run in rising_runs(t, "x")] == [list(range(150)), list(range(150, 300))]


def test_it_says_what_each_file_holds(cli, visit, tmp_path):
    said = cli("export", visit, "--format", "c3d", "--out", tmp_path).out
    assert f"markers.c3d: 300 frames of {len(trial().names)} markers, {len(EVENTS)} events." in said
    assert "static.c3d: the standing trial." in said
    assert "with the knee sign of gait2392" in cli("export", visit, "--format", "mot", "--out", tmp_path).out


def test_y_up_is_a_rotation(cli, tmp_path):
    (tmp_path / "walk.trc").write_text(samples.trc(trial()))
    assert "--y-up" in cli("export", tmp_path / "walk.trc", "--format", "trc", "--out", tmp_path).err
    cli("export", tmp_path / "walk.trc", "--format", "TRC", "--y-up", "--out", tmp_path)
    turned = MarkerSeries(trial().t, trial().names, trial().xyz[..., [0, 2, 1]] * [1, 1, -1])
    assert_same(read_markers(tmp_path / "markers.trc").series, turned)


def test_a_results_folder_becomes_a_mot(cli, visit, tmp_path):
    cli("export", visit, "--out", tmp_path)
    assert cli("export", tmp_path, "--format", "mot", "--opensim-model", "rajagopal", "--out", tmp_path).status == 0
    table = read_table(tmp_path / "angles.mot")
    assert table.numbers([table.find("knee_angle_l")])[0] == 30


def test_sensor_names_stay_inside_the_folder(cli, tmp_path):
    names = ",".join(f"{sensor}/gyr/{axis}" for sensor in ("../up", "Left", "left") for axis in "xyz")
    (tmp_path / "in.csv").write_text(f"time,{names}\n0{',0.5' * 9}\n0.01{',0.5' * 9}\n")
    cli("export", tmp_path / "in.csv", "--out", tmp_path / "out")
    assert len({file.name.lower() for file in (tmp_path / "out").glob("*.csv")}) == 3
    assert len(list(tmp_path.iterdir())) == 2


def test_mistakes_get_a_cure(cli, visit, tmp_path):
    cli("export", visit, "--out", tmp_path)
    before = (tmp_path / "markers.csv").read_bytes()
    for arguments, cure in [
        ((tmp_path / "markers.csv", "--format", "mot"), "gaitstream track"),
        ((tmp_path / "angles.csv", "--format", "c3d"), "--format csv"),
        ((tmp_path / "markers.csv", "--y-up"), "would overwrite"),
        ((tmp_path,), "would overwrite"),
        ((tmp_path / "markers.csv", "--trial", "fast"), "Only recordings"),
        ((visit, "--trial", "slow"), "Its trials: 'fast'"),
        ((tmp_path / "absent.mcap",), "no such file"),
    ]:
        run = cli("export", *arguments, "--out", tmp_path)
        assert run.status == 2 and cure in run.err
    assert (tmp_path / "markers.csv").read_bytes() == before


def test_info_on_a_recording(cli, visit):
    facts = cli("info", visit, "--json").json
    assert (facts["frames"], facts["rate_hz"], facts["names"]) == (300, 100, [*samples.NAMES, "thigh_l"])
    assert (facts["sensors"]["thigh_l"]["frames"], facts["states"], len(facts["events"])) == (300, 300, 4)
    assert "fast, from 1.20 s to 2.60 s" in cli("info", visit).out


@pytest.mark.parametrize(
    ("name", "kind", "frames", "first_name"),
    [
        ("markers.csv", "markers", 300, "LASI"),
        ("angles.csv", "angles", 300, "knee_l_flexion"),
        ("imu_thigh_l.csv", "imu", 300, "imu_thigh_l"),
        ("cycles.csv", "cycles", 101, "knee_l_flexion"),
        ("events.csv", "events", 0, None),
    ],
)
def test_info_knows_each_of_our_files(cli, visit, tmp_path, name, kind, frames, first_name):
    cli("export", visit, "--out", tmp_path)
    facts = cli("info", tmp_path / name, "--json").json
    assert (facts["kind"], facts["frames"], next(iter(facts["names"]), None)) == (kind, frames, first_name)
    assert cli("info", tmp_path / name).status == 0


def test_info_opens_every_real_format(cli, data):
    files = [*(data / "markers/formats").iterdir(), *(data / "imu/vendor").rglob("*.*")]
    files = [file for file in files if file.is_file() and "LICENSE" not in file.name and " Leg " not in str(file)]
    assert len(files) > 50
    for file in files:
        facts = cli("info", file, "--json").json
        assert facts["kind"] == ("markers" if "formats" in file.parts else "angles" if "mvnx" in file.parts else "imu")
        assert facts["frames"] > 0 and len(set(facts["names"])) == len(facts["names"]) > 0
