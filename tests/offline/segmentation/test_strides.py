from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.files.angles.reader import read_angles
from devices.files.angles.series import AngleSeries
from devices.files.angles.writers import write_angles
from devices.files.cycles.reader import read_cycles
from devices.files.events import write_events
from devices.walker.walk import Walk
from estimators.errors import GaitstreamError
from offline.segmentation.files import cut_file
from offline.segmentation.forces.stances import StanceOptions
from offline.segmentation.strides import cut_strides


def walked(**options):
    walk, t = Walk(seconds=12, **options), np.arange(0, 12, 0.01)
    truth = walk.truth(t)
    return AngleSeries(t, tuple(truth.channels), truth.angles), [e for e in walk.events() if 0 < e.t < t[-1]]


@pytest.fixture(scope="module")
def walk():
    return walked()


def only(series, *words):
    kept = [index for index, name in enumerate(series.channels) if any(word in name for word in words)]
    return AngleSeries(series.t, tuple(series.channels[index] for index in kept), series.angles[:, kept])


def strike_errors(found, truth):
    strikes = [event for event in found if event.kind == "strike"]
    return np.array([min((e.t - r.t for r in truth if (r.side, r.kind) == (e.side, e.kind)), key=abs) for e in strikes])


def test_strides_run_between_the_given_strikes(walk):
    series, events = walk
    table = cut_strides(series, events).table.select("knee_l_flexion")
    strikes = [event.t for event in events if (event.side, event.kind) == ("l", "strike")]
    knee = np.degrees(series.angles[:, series.channels.index("knee_l_flexion")])
    assert len(table) == len(strikes) - 1
    assert_allclose(table.values[2, :, 0], np.interp(np.linspace(*strikes[2:4], 101), series.t, knee), atol=1e-6)


@pytest.mark.parametrize("words", [("_",), ("hip", "knee"), ("_r_",), ("knee",)])
def test_strikes_are_found_from_whichever_angles_there_are(walk, words):
    series, events = walk
    noisy = replace(series, angles=series.angles + np.random.default_rng(0).normal(0, 0.003, series.angles.shape))
    cut = cut_strides(only(noisy, *words))
    errors = strike_errors([event for event in cut.events if 0.3 < event.t < 11.7], events)
    assert len(cut.table) >= (9 if words == ("_r_",) else 18)
    assert abs(errors.mean()) < 0.04
    assert errors.std() < 0.012


def test_a_long_gap_costs_its_stride_and_a_short_one_is_bridged(walk):
    series, events = walk
    angles, knee = series.angles.copy(), series.channels.index("knee_l_flexion")
    angles[300:304, knee] = angles[620:645, knee] = np.nan
    cut = cut_strides(replace(series, angles=angles), events)
    assert {(item.where, item.reason) for item in cut.left_out} == {("left", "gap")}
    assert all(5 < item.start < 6.45 for item in cut.left_out)


def test_strides_in_a_turn_are_left_out(walk):
    series, _ = walk
    angles = series.angles.copy()
    angles[:, series.channels.index("pelvis_rotation")] += np.pi * np.clip(series.t - 6, 0, 1)
    cut = cut_strides(replace(series, angles=angles))
    assert {item.reason for item in cut.left_out} == {"turn"}
    assert len(cut.table) >= 14


def test_a_column_without_a_side_is_one_leg(walk):
    knee = replace(only(walk[0], "knee_l_flexion"), channels=("Knee angle",))
    cut = cut_strides(knee)
    assert cut.table.channels == ("knee_r_flexion",)
    assert "no side" in cut.notes[0]


def test_other_coordinates_go_with_their_own_leg_and_locked_ones_are_dropped(walk):
    knees = only(walk[0], "knee_l_flexion", "knee_r_flexion")
    angles = np.column_stack([knees.angles, knees.angles[:, 0] / 9, 0 * knees.t])
    table = cut_strides(AngleSeries(knees.t, (*knees.channels, "subtalar_angle_r", "mtp_angle_r"), angles)).table
    assert set(table.channels) == {*knees.channels, "subtalar_r_angle"}
    assert set(table.select("subtalar_r_angle").labels["side"]) == {"r"}


def test_what_cannot_be_cut_says_why(walk):
    series, events = walk
    with pytest.raises(GaitstreamError, match="--events"):
        cut_strides(only(series, "ankle"))
    with pytest.raises(GaitstreamError, match="negative when the knee bends"):
        cut_strides(replace(series, angles=-series.angles))
    with pytest.raises(GaitstreamError, match="on the angles' clock"):
        cut_strides(series, [replace(event, t=1000 * event.t) for event in events])
    with pytest.raises(GaitstreamError, match="no whole stride"):
        cut_strides(replace(series, angles=0 * series.angles))


def test_the_command_takes_an_events_file_and_leaves_it_as_it_was(cli, walk, tmp_path):
    series, events = walk
    write_angles(tmp_path / "angles.csv", only(series, "ankle_r_flexion"))
    write_events(tmp_path / "events.csv", events)
    before = (tmp_path / "events.csv").stat().st_mtime_ns
    result = cli(
        "cycles", tmp_path / "angles.csv", "--events", tmp_path / "events.csv", "--out", tmp_path, "--json"
    ).json
    assert (result["kind"], result["sides"]["l"]) == ("stride", 0)
    assert len(read_cycles(tmp_path / "cycles.csv")) == result["cycles"] >= 9
    assert (tmp_path / "events.csv").stat().st_mtime_ns == before


def test_strikes_from_opensim_angles_match_the_force_plates(data):
    folder = data / "imu" / "treadmill_walk"
    plates = cut_file(folder / "OpenSim_Sub02_CSBaseline_GRF.mot", forces=StanceOptions(keep_partial=True)).events
    cut = cut_strides(read_angles(folder / "IKoutput_20to65secs.mot"))
    assert len(cut.table) > 60
    assert np.abs(strike_errors(cut.events, plates)).mean() < 0.02


def test_a_child_s_quick_strides_have_a_stance_time_and_a_runner_s_have_none():
    child = walked(stride_time_s=0.7)[0]
    assert np.median(cut_strides(child).table.trait("stance_percent")) == pytest.approx(62, abs=5)
    springy = replace(child, angles=child.angles * [2 if "knee" in name else 1 for name in child.channels])
    assert cut_strides(springy).table.label("stance_percent") is None
