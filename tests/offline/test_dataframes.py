"""Results as pandas tables hold the numbers of the files and arrays that they come from, under the right units."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import offline
from devices import Cameras, CycleTable, Imus, Walk, read_angles, read_markers
from devices.files.markers.writers import write_markers
from estimators import Cycle, GaitstreamError, Notice, State, Tracker
from offline import Options, to_pandas
from offline.report.compare.tables import summary_rows
from tests.support.statistics.walks import SWING, channels_of, cycles, strides

GRID = np.linspace(0, 100, 101)


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """A walk's files, and what `track` made of them."""
    folder = tmp_path_factory.mktemp("trial")
    cameras = Cameras(Walk(8))
    write_markers(folder / "walk.c3d", cameras.series(), cameras.walk.events())
    write_markers(folder / "standing.c3d", cameras.standing())
    tracked = offline.track(folder / "walk.c3d", static=folder / "standing.c3d", setup={"markers": {"noise_mm": 1}})
    tracked.write(folder)
    return folder, tracked


def test_a_trials_tables_are_those_of_its_files(trial):
    folder, tracked = trial
    for table, file, suffix in ((None, "angles.csv", "_deg"), ("sd", "angles_sd.csv", "_sd_deg")):
        frame = to_pandas(tracked, table)
        written = pd.read_csv(folder / file, index_col="time")
        assert frame.index.name == "time_s" and list(frame) == [name + suffix for name in written]
        assert_allclose(frame.reset_index(), written.reset_index(), atol=1e-3)
    assert 55 < to_pandas(read_angles(folder / "angles.csv"))["knee_r_flexion_deg"].max() < 70
    assert to_pandas(tracked, "events")["time_s"].tolist() == [event.t for event in tracked.events]
    assert "calibrated" in to_pandas(tracked, "notices")["code"].tolist()
    assert to_pandas(tracked, "bouts")["cycles"].sum() == tracked.summary()["cycles"]
    speeds = to_pandas(tracked, "strides").groupby("side")["speed_m_s"].mean()
    assert speeds["l"] == pytest.approx(tracked.summary()["measures"]["l"]["speed_m_s"])
    curves = to_pandas(tracked, "curves")
    pd.testing.assert_frame_equal(curves, to_pandas(offline.load_cycles(folder)), atol=1e-4)
    right = curves[curves["side"] == "r"].pivot(index="curve", columns="percent", values="knee_r_flexion_deg")
    assert_allclose(right, tracked.cycle_table().select("knee_r_flexion").values[..., 0])
    with pytest.raises(GaitstreamError, match="force plates"):
        to_pandas(tracked, "kinetics")


def test_moments_and_powers_have_their_units(data):
    tracked = offline.track(data / "markers" / "patients" / "cgm24_walk.c3d")
    for table in ("kinetics", "curves"):
        frame = to_pandas(tracked, table)
        assert 0.8 < frame.filter(regex="ankle_._moment_sagittal_nm_kg").max().max() < 2.5
        assert 1 < frame.filter(regex="ankle_._power_w_kg").max().max() < 7


def test_a_trackers_outputs_give_what_track_gives(trial):
    folder, tracked = trial
    standing, walk = (read_markers(folder / name).series for name in ("standing.c3d", "walk.c3d"))
    outputs = list(Tracker({"markers": {"noise_mm": 1}}, static=standing).run(walk.frames()))
    for table in (None, "sd", "events", "strides", "bouts"):
        pd.testing.assert_frame_equal(to_pandas(iter(outputs), table), to_pandas(tracked, table))
    assert "stride_time_s" in to_pandas([output for output in outputs if isinstance(output, Cycle)])
    state = next(output for output in outputs if isinstance(output, State))
    renamed = replace(state, layout=replace(state.layout, channels=("other", *state.layout.channels[1:])))
    assert to_pandas([state, renamed])["other_deg"].isna().tolist() == [True, False]
    for table in ("angles", "events", "strides", "curves", "bouts", "notices"):
        assert to_pandas([], table).empty


def test_a_stride_that_is_left_out_stays_out_of_means_and_warnings_come_along():
    good, bad = cycles(0, 1)
    bad = replace(bad, left_out="turn", measures={"stride_time_s": 9.0})
    frame = to_pandas([good, bad, Notice(0, "warning", "slip", "It slipped."), Notice(0, "info", "ok", "Fine.")])
    assert frame["left_out"].isna().tolist() == [True, False] and frame["stride_time_s"].mean() == 1
    assert frame.attrs["warnings"] == ["It slipped."]


def test_markers_and_imu_samples(trial):
    file = read_markers(trial[0] / "walk.c3d")
    frame = to_pandas(file)
    assert_allclose(frame[f"{file.series.names[3]}_z_m"], file.series.xyz[:, 3, 2])
    assert len(to_pandas(file, "events")) == len(file.events) > 0
    frame.iloc[0, 0] = 99
    assert file.series.xyz[0, 0, 0] != 99
    series = Imus(Walk(2), segments=["thigh_r", "shank_r"]).series()
    samples = to_pandas(list(series.values()))
    assert_allclose(samples[samples["sensor"] == "shank_r"]["acc_y_m_s2"], series["shank_r"].acc[:, 1])


def test_a_spreadsheets_names_stay_text_and_its_channels_get_no_guessed_unit():
    labels = {"Subject": ("1", "2"), "bed": ("007", "7"), "age": ("7,5", ""), "visit": ("1", "2"), "percent": ("a", "")}
    table = CycleTable(labels, ("hip_height", "knee_flexion", "force_ap"), GRID, np.zeros((2, 101, 3)))
    first = to_pandas(table, "strides").iloc[0].tolist()
    assert first == ["1", "007", 7.5, 1, "a"]
    columns = ["percent_label", "curve", "percent", "hip_height", "knee_flexion_deg", "force_ap_bw"]
    assert list(to_pandas(table))[4:] == columns
    assert len(to_pandas(replace(table, labels={}))) == 202


@pytest.mark.parametrize("options", [{"margin": 3}, {"realign": True}])
def test_a_comparison_by_channel_joint_and_point(options):
    channels = channels_of("r")[6:9]
    tables = {
        name: CycleTable.from_cycles(cycles(seed, 12, [(0, channels[0], change * SWING)])).select(*channels)
        for seed, (name, change) in enumerate({"before": 0, "after": -8}.items())
    }
    comparison = offline.compare_cycles(tables, Options(draws=99, rng=1, **options))
    summary = to_pandas(comparison).set_index("channel")
    points = to_pandas(comparison, "differences")
    assert summary["unit"].to_dict() == dict.fromkeys(channels, "deg") | {
        "stride_time_s": "s",
        "stance_percent": "percent",
    }
    assert summary.attrs["warnings"] == comparison.warnings
    facts = comparison.summary()
    assert to_pandas(comparison, "joints")["p_adjusted"].tolist() == [facts["joints"]["knee_r"]["p_adjusted"]]
    if "realign" in options:
        assert points["differs"].isna().all() and summary.loc[list(channels), "p_adjusted"].isna().all()
        return
    assert summary.loc[channels[0], "p_adjusted"] < 0.01 and -11 < summary.loc[channels[0], "difference"] < -6
    assert points[points["differs"]]["percent"].between(55, 100).all() and points["differs"].any()
    assert_allclose(points["difference"], points["mean"] - points["reference_mean"], atol=1e-9)
    assert points["within_margin"].any() and not points.query("percent == 80")["within_margin"].iloc[0]
    assert {name for row in summary_rows(comparison.results) for name in row} <= {"channel", *summary}


def test_the_tests_on_arrays():
    a, b = strides(np.random.default_rng(0), 24, channels_of("r")[6:9]).reshape(2, 12, 3, 101)
    result = offline.compare_curves([a[:, 0], b[:, 0], b[:, 0] + 5], consecutive=False, draws=99)
    last = to_pandas(result).query("group == 2")
    assert_allclose(last["difference"], b[:, 0].mean(axis=0) + 5 - a[:, 0].mean(axis=0))
    assert last["differs"].all() and (last["lower"] < last["upper"]).all()
    bands = to_pandas(offline.confidence_bands(a[:, 0], consecutive=False))
    assert_allclose(bands["sd"], a[:, 0].std(axis=0, ddof=1))
    assert_allclose(bands["spread_upper"], a[:, 0].mean(axis=0) + 1.95996 * bands["sd"], atol=1e-4)
    shifted = a + np.array([[10], [0], [0]])
    tubes = offline.compare_tubes(*(offline.from_angles(np.moveaxis(each, 1, 2)) for each in (a, shifted)))
    assert_allclose(to_pandas(tubes)["turn_deg"], 10, atol=0.01)
    plan = offline.cycles_needed(a[:, 0], 2.0, draws=200, rng=0)
    assert to_pandas(plan).query(f"size >= {plan.needed}")["power"].min() >= 0.8
    prediction = offline.predict_trait(a[:, 0, :1], a[:, 1, :1], a[:, 0, 2], np.arange(12), draws=99)
    models = to_pandas(prediction)
    assert models.loc["curves", "p_adds"] == prediction.p["curves_add"] and models.loc["curves", "r2_cv"] > 0.9
    assert models.attrs["warnings"]


def test_elastic_scores_keep_their_labels():
    result = offline.fit_elastic(CycleTable.from_cycles(cycles(0, 4)), 0.5, channels=["knee_flexion"], modes=2)
    scores = to_pandas(result)
    assert_allclose(scores["phase_pns1"], result.scores[:, 2])
    assert scores["side"].tolist() == list("lrlrlrlr")
    assert_allclose(to_pandas(result, "aligned").query("curve == 1")["knee_r_flexion_deg"], result.aligned[1, 0])


def test_what_has_no_such_table_is_refused(trial):
    with pytest.raises(GaitstreamError, match=r"no table 'cycles'\. It has: angles, sd, events, strides"):
        to_pandas(trial[1], "cycles")
    with pytest.raises(GaitstreamError, match="used up"):
        to_pandas(iter([]), "strides")
    for other in ({}, "walk.c3d", [1.0]):
        with pytest.raises(GaitstreamError, match="has no table"):
            to_pandas(other)


def test_pandas_is_optional():
    probe = "import sys; sys.modules['pandas'] = None; import offline; offline.load_cycles; offline.to_pandas([])"
    said = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stderr
    assert "GaitstreamError: to_pandas needs pandas" in said and "pip install pandas" in said
