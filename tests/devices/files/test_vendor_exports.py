"""Other programs' exports open as what they are, or say truly why not."""

import json
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from numpy.testing import assert_allclose

from devices import Cameras, Walk, read_angles, read_markers, read_setup
from devices.files.cycles.reader import read_cycles
from devices.files.markers.writers import write_markers
from devices.files.source import FileError
from devices.files.tables.sheet import read_sheet
from devices.recording.reader import Recording
from estimators.frames import MarkerSeries
from offline import track
from offline.segmentation.forces.columns import sheet_forces
from offline.trials.manifest import read_manifest

SERIES = Cameras(Walk(0.5)).series()
T = np.arange(101) / 100
KNEE = 30 - 30 * np.cos(2 * np.pi * T)


def rows(*lines, mark="\t"):
    return "".join(mark.join(map(str, line)) + "\n" for line in lines)


@pytest.fixture
def trc(tmp_path):
    write_markers(tmp_path / "clean.trc", SERIES)
    return (tmp_path / "clean.trc").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("counted", [0, 2])
def test_unnamed_points_of_cortex_are_unlabelled(trc, saved, counted):
    trc[2] = trc[2].replace(f"\t{len(SERIES.names)}\t", f"\t{len(SERIES.names) + counted}\t")
    trc[-3] = trc[-3].rstrip("\t") + "\t1\t2\t3\t4\t5\t6"
    trial = read_markers(saved("\n".join(trc) + "\n"))
    assert (trial.series.names, len(trial.unlabelled)) == (SERIES.names, 2)
    assert_allclose(trial.series.xyz, SERIES.xyz, atol=1e-5)


def test_a_deleted_name_does_not_shift_the_others_in_silence(trc, saved):
    count = len(SERIES.names)
    trc[3] = trc[3].replace(f"{SERIES.names[0]}\t\t\t", "")
    with pytest.raises(FileError, match=f"put it back. If not, set NumMarkers to {count - 1}"):
        read_markers(saved("\n".join(trc) + "\n"))
    trc[2] = trc[2].replace(f"\t{count}\t", f"\t{count - 1}\t")
    assert read_markers(saved("\n".join(trc) + "\n")).series.names == SERIES.names[1:]


def test_9999999_is_a_gap(trc, saved):
    cells = trc[-1].split("\t")
    trc[-1] = "\t".join([*cells[:2], *["9999999.000"] * 3, *cells[5:]])
    assert np.argwhere(np.isnan(read_markers(saved("\n".join(trc) + "\n")).series.xyz[..., 0])).tolist() == [
        [len(SERIES.t) - 1, 0]
    ]


def nexus_block(title, rate, groups, values):
    names = [cell for name, axes, _ in groups for cell in (name, *[""] * (len(axes) - 1))]
    axes = [axis for _, axes, _ in groups for axis in axes]
    units = [unit for _, axes, unit in groups for _ in axes]
    samples = ([n + 1, 0, *row] for n, row in enumerate(np.round(values, 3)))
    return rows(
        [title], [rate], ["", "", *names], ["Frame", "Sub Frame", *axes], ["", "", *units], *samples, [], mark=","
    )


def test_every_block_of_a_nexus_file_is_exported_or_named(saved, cli, tmp_path):
    count = len(SERIES.t)
    angles = [(f"A:{name}Angles", "XYZ", "deg") for name in ("LKnee", "LPelvis", "RFootProgress")]
    stored = np.column_stack([KNEE[:count], np.tile([1, 2, 10, 3, 4, -90, 0, -7], (count, 1))])
    path = saved(
        nexus_block("Devices", 100, [("EMG - Voltage", ["TA"], "V")], np.ones((count, 1)))
        + nexus_block("Model Outputs", 100, angles, stored)
        + nexus_block(
            "Trajectories", 100, [(n, "XYZ", "mm") for n in SERIES.names], 1000 * SERIES.xyz.reshape(count, -1)
        )
    )
    written = cli("export", path, "--out", tmp_path / "out", "--json").json["files"]
    assert {Path(name).name for name in written} == {"markers.csv", "angles.csv", "analog.csv"}
    found = read_angles(tmp_path / "out" / "angles.csv")
    first = dict(zip(found.channels, np.degrees(found.angles[1]).round(2), strict=True))
    assert [first[name] for name in ("pelvis_tilt", "pelvis_obliquity", "pelvis_rotation", "foot_r_progression")] == [
        10,
        3,
        -4,
        -7,
    ]
    assert "left out block 'Model Outputs'" in cli("check", path).err


def test_vicons_pelvis_and_foot_progression_have_our_signs(data):
    folder = data / "markers" / "walk_plugingait"
    walk = folder / "Sydney_S4-AMGait04.c3d"
    theirs, ours = read_angles(walk), track(walk, static=folder / "Sydney_S4_AM_Cal_01.c3d").angles()
    for name in ("pelvis_tilt", "pelvis_obliquity", "pelvis_rotation", "foot_l_progression", "foot_r_progression"):
        stored = theirs.angles[:, theirs.channels.index(name)]
        own = ours.angles[:, ours.channels.index(name)]
        assert np.nanmean((stored - own) ** 2) < 0.5 * np.nanmean((stored + own) ** 2), name


@pytest.mark.parametrize("name", ["Combined Force", "Alle Platten"])
def test_the_sum_of_the_plates_is_no_plate(saved, name):
    one, two = np.random.default_rng(0).uniform(0, 700, (2, 300, 3))
    groups = [(device, ["Fx", "Fy", "Fz"], "N") for device in ("Right belt - Force", "Left belt - Force", name)]
    record = sheet_forces(read_sheet(saved(nexus_block("Devices", 1000, groups, np.hstack([one, two, one + two])))))
    assert [plate.side for plate in record.plates] == ["r", "l"]
    assert_allclose([plate.force for plate in record.plates], [one, two], atol=1e-3)


@pytest.mark.parametrize("others", [["torso_RX", "torso_RY", "torso_RZ"], ["ground_force_vx", "ground_force_px"] * 2])
@pytest.mark.parametrize("knee", ["knee_angle_r", "knee_flex_r"])
def test_opensim_angles_among_other_columns(saved, cli, others, knee):
    body = ([t, -bent, *[t] * len(others)] for t, bent in zip(T, KNEE, strict=True))
    path = saved(rows(["walk"], ["inDegrees=yes"], ["endheader"], ["time", knee, *others], *body))
    assert cli("info", path, "--json").json["kind"] == "angles"
    assert_allclose(np.degrees(read_angles(path).angles[:, 0]), KNEE)


def test_xyz_columns_of_joints_are_not_guessed_to_be_markers(saved, cli):
    header = [f"{joint}_{axis}" for joint in ("hip", "knee", "ankle") for axis in "xyz"]
    values = np.column_stack(
        [size * np.roll(KNEE, 13 * n) for n, size in enumerate([0.6, 0.1, 0.1, 1, 0.1, 0.2, 0.3, 0.1, 0.1])]
    )
    path = saved(rows(["time", *header], *np.column_stack([T, values])))
    assert "(deg)" in cli("info", path).err
    assert cli("info", path, "--kind", "angles", "--json").json["names"] == header


def visual3d(layout, trials, values):
    """`values` is (trials, frames, 3)."""
    if layout == "viewer":
        body = (
            [name if n == 0 else " - ", n + 1, *row]
            for name, block in zip(trials, values, strict=True)
            for n, row in enumerate(block)
        )
        return rows(["LINK_MODEL_BASED::ORIGINAL::Left Knee Angle"], ["File", "Frame", "X ", "Y ", "Z "], *body)
    above = [["", *[word] * 3 * len(trials)] for word in ("Left Knee Angle", "LINK_MODEL_BASED", "ORIGINAL")]
    body = ([n + 1, *row] for n, row in enumerate(np.hstack(values)))
    return rows(["", *np.repeat(trials, 3)], *above, ["ITEM", *"XYZ" * len(trials)], *body)


@pytest.mark.parametrize("layout", ["viewer", "five rows"])
def test_visual3d(saved, layout):
    values = np.random.default_rng(1).normal(size=(4, 101, 3)) - np.outer(KNEE, [1, 0, 0])
    table = read_cycles(saved(visual3d(layout, ["a.c3d", "a.c3d", "b.c3d", "c.c3d"], values)))
    assert table.labels == {"trial": ("a.c3d", "a.c3d", "b.c3d", "c.c3d")}
    assert_allclose(table.values, values)
    whole = values.reshape(1, -1, 3)
    path = saved(visual3d(layout, ["a.c3d"], whole))
    with pytest.raises(FileError, match="--sample-rate"):
        read_angles(path)
    angles = read_angles(path, 100)
    assert angles.channels[0] == "knee_l_flexion"
    assert_allclose(np.degrees(angles.angles), whole[0] * [-1, 1, 1])


def test_video_keypoints_are_called_that(tmp_path, cli):
    joints = [f"{side}_{joint}" for side in ("left", "right") for joint in ("hip", "knee", "ankle", "heel", "shoulder")]
    write_markers(path := tmp_path / "video.trc", MarkerSeries(SERIES.t, tuple(joints), SERIES.xyz[:, :10]))
    refused = cli("track", path).err
    assert "video keypoints" in refused and "asis" not in refused


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        *(
            (name, "markers")
            for name in ("SprintCalib.trc", "Pose2Sim_markers.trc", "sample_optitrack_take.csv", "stand_3D.tsv")
        ),
        *(
            (name, "angles")
            for name in ("subject01_walk1_ik_with_grf.mot", "KS_Gait_average_r.mot", "Movement_trial.csv")
        ),
        ("WALK_LEFT_KNEE_JOINT_ANGLE.txt", "angles"),
        ("theia_run.c3d", "as Theia3D writes them"),
    ],
)
def test_real_exports(data, cli, name, answer):
    run = cli("info", data / "exports" / name, "--json")
    assert answer in run.err if run.status else run.json["kind"] == answer


@pytest.mark.parametrize("header", ["file,static_trial", "Walking trial,Calibration", "c3d,Standing pose"])
def test_a_manifests_column_of_files_is_no_label(tmp_path, saved, header):
    for name in ("walk.c3d", "stand.c3d"):
        (tmp_path / name).touch()
    (entry,) = read_manifest(saved(f"subject,{header}\nann,walk.c3d,stand.c3d\n"))
    assert (entry.file.name, entry.static.name, entry.labels) == ("walk.c3d", "stand.c3d", {"subject": "ann"})
    with pytest.raises(FileError, match="'second' names files"):
        read_manifest(saved("file,second\nwalk.c3d,stand.c3d\n"))


@pytest.mark.parametrize("part", ["a", '"a b"', " 'a' "])
def test_a_long_dotted_key_is_refused_before_it_is_parsed(saved, monkeypatch, part):
    monkeypatch.setattr("tomllib.loads", pytest.fail)
    with pytest.raises(FileError, match=r"line 2: .*dots"):
        read_setup(saved("# ...\n" + ".".join([part] * 20_000) + " = 1\n"))


@pytest.mark.parametrize("name", ["markers", "imus"])
def test_a_recording_as_json_mcap(cli, tmp_path, name):
    path = Path(__file__).parents[2] / "streamer" / "version_1" / f"{name}.mcap"
    (written,) = cli("export", path, "--format", "mcap", "--out", tmp_path, "--json").json["files"]
    with open(written, "rb") as file:
        messages = list(make_reader(file).iter_messages())
    recording = Recording(path)
    assert len(messages) == recording.counts.total()
    assert {(schema.encoding, channel.message_encoding) for schema, channel, _ in messages} == {("jsonschema", "json")}
    states = [
        (schema, json.loads(message.data)) for schema, channel, message in messages if channel.topic.endswith("state")
    ]
    assert [state["angles_deg"] for _, state in states] == [
        state["angles_deg"] for state in recording.published("state")
    ]
    assert (
        json.loads(states[0][0].data)["properties"]["angles_deg"]["properties"].keys()
        == states[0][1]["angles_deg"].keys()
    )
    assert cli("info", written).status == 2


def test_moments_and_muscles_without_units_are_not_angles(saved, caplog):
    rows = "".join(f"{n / 100},{n},{n / 50},{n % 7},{n}\n" for n in range(60))
    angles = read_angles(saved("time,knee_r_flexion,knee_r_moment,EMG soleus,pelvis_level\n" + rows))
    assert list(angles.channels) == ["knee_r_flexion", "pelvis_level"]
    assert "knee_r_moment" in caplog.text
    assert "EMG soleus" in caplog.text
