import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from devices.files.cycles.reader import read_cycles
from devices.files.cycles.table import CalibrationInfo, CycleTable, join_cycles
from estimators.errors import GaitstreamError
from offline.analyses.norms.file import read_norms, write_norms
from offline.analyses.norms.reference import build_norms
from offline.analyses.norms.scoring import score_cycles
from offline.analyses.norms.verdict import judge_people
from offline.curves.selection import on_grid
from offline.report.norms.findings import summary
from offline.report.norms.page import score_report
from offline.stats.regions.harmonics import repair, shibata_order
from tests.offline.analyses.tables import labelled, people, strides, walk
from tests.support.statistics.curves import GRID, KNEE, bump, smooth_noise
from tests.support.statistics.reference import abnormal_headlines
from tests.support.statistics.studies import changed

# Made by `gaitstream norms build --by age --bands 3,7,12` on simulated children. Never make it again.
VERSION_1 = Path(__file__).with_name("norms_v1.json")


def children():
    return join_cycles([people(0, range(20), age=5), people(1, range(20, 40), change=25, age=9)])


def one_curve(values, grid=GRID, **labels):
    return labelled(CycleTable({}, ("knee_flexion",), grid, values[None, :, None]), **labels)


def test_a_stiff_knee_leaves_the_region_in_swing(cli, saved, tmp_path):
    norms = tmp_path / "norms.json"
    built = cli(
        "norms", "build", saved("group", people(0, range(30))), "--out", norms, "--report", tmp_path, "--json"
    ).json
    assert built["regions"][0]["n"] == 30 and "Shibata" in (tmp_path / "report.html").read_text(encoding="utf-8")
    patient = saved("patient", strides(0, 5, change=-30 * bump(72, 9)))
    found = cli("norms", "score", norms, patient, "--json", "--out", tmp_path).json
    assert [curve["inside"] for curve in found["curves"]] == [False] * 5
    assert sum(curve["representative"] for curve in found["curves"]) == 1
    assert 72 in found["curves"][0]["outside"] and found["curves"][0]["shape_percentile"] > 99
    assert "below the normal range" in found["finding"] and "swing" in found["finding"]
    assert found["finding"] in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len((tmp_path / "scores.csv").read_text().splitlines()) == 6


def many_curves(rng, n, channels=24):
    """People whose every curve has its own offset and shape."""
    values = KNEE[:, :1] + np.dstack([3 * smooth_noise(rng, n) + rng.normal(0, 4, (n, 1)) for _ in range(channels)])
    names = tuple(f"joint{index}_flexion" for index in range(channels))
    return CycleTable({"subject": tuple(map(str, range(n)))}, names, GRID, values)


def test_a_usual_shape_with_an_unusual_offset_is_not_called_an_unusual_shape():
    rng = np.random.default_rng(0)
    wave = np.sin(2 * np.pi * GRID / 100)
    shapes = smooth_noise(rng, 40) + rng.normal(0, 6, (40, 1)) * wave
    values = KNEE[:, 0] + shapes - shapes.mean(axis=1, keepdims=True) + rng.normal(0, 1, (40, 1))
    group = CycleTable({"subject": tuple(map(str, range(40)))}, ("knee_flexion",), GRID, values[..., None])
    found = summary(score_cycles(build_norms({"group": group}).norms, one_curve(values.mean(axis=0) + 4 + 4 * wave)))
    assert found["curves"][0]["inside"] and "has an unusual offset" in found["finding"]


def test_a_crouch_leads_a_smaller_quirk_and_is_drawn_where_it_is():
    rng = np.random.default_rng(0)
    norms = build_norms({"group": many_curves(rng, 30, 4)}).norms
    child = many_curves(rng, 1, 4)
    child.values[0, :, 0] += 18 * bump(30, 5)
    child.values[0, :, 3] += 35
    report = score_report(score_cycles(norms, child), "child", "norms")
    assert report.findings[0].startswith("Joint3 flexion is 3") and "all through" in report.findings[0]
    assert report.findings[1].startswith("Joint0 flexion") and report.summary[0]["channel"] == "joint3_flexion"
    np.testing.assert_array_equal(report.lead[0].figure.axes[0].lines[-1].get_ydata(), child.values[0, :, 3])


def test_the_band_holds_curves_where_they_are_and_the_level_holds_over_a_persons_curves(monkeypatch):
    monkeypatch.setattr("offline.analyses.norms.reference._DISTANCES", 0)  # the bootstrap plays no part in either
    rng = np.random.default_rng(1)
    abnormal, held = [], []
    for _ in range(4):
        norms, new = build_norms({"group": many_curves(rng, 14)}).norms, many_curves(rng, 15)
        abnormal += [any(j.clear for j in own) for own in judge_people(score_cycles(norms, new)).values()]
        for channel, curves in zip(new.channels, new.values.T, strict=True):
            _, lower, upper = norms.region(channel).whole_band(GRID)
            held += list(((lower <= curves.T) & (upper >= curves.T)).all(axis=1))
    assert np.mean(abnormal) <= 0.1 and 0.92 < np.mean(held) < 0.98


def remembering(function):
    answers = {}

    def answer(curve, grid):
        key = curve.tobytes(), grid.tobytes()
        if key not in answers:
            answers[key] = function(curve, grid)
        return answers[key]

    return answer


def test_few_healthy_adults_get_an_abnormal_headline(data, monkeypatch):
    monkeypatch.setattr("offline.analyses.norms.reference._DISTANCES", 0)
    # Each person is in every other one's norms, so each curve would be worked on 27 times.
    for function in (repair, shibata_order):
        monkeypatch.setattr(f"offline.analyses.norms.reference.{function.__name__}", remembering(function))
    assert np.mean(abnormal_headlines(read_cycles(data / "curves" / "adults_healthy.csv"))) <= 0.1


def test_curves_come_in_the_order_of_the_files_rows(cli, saved, tmp_path):
    path = saved("walk", walk(0, 8))
    assert cli("norms", "build", path, "--out", tmp_path / "own.json").status == 0
    header, *rows = path.read_text().splitlines()
    column = header.split(",").index("channel")
    rows.sort(key=lambda row: row.split(",")[column])
    path.write_text("\n".join([header, *rows]))
    curves = cli("norms", "score", tmp_path / "own.json", path, "--json").json["curves"]
    assert [curve["channel"] for curve in curves] == [row.split(",")[column] for row in rows]


def test_curves_that_are_labelled_with_their_files_are_no_manifest(cli, saved, tmp_path):
    table = on_grid(people(0, range(6), n=1), GRID[::5])
    table.labels["file"] = tuple(f"{name}.c3d" for name in table.labels["subject"])
    assert cli("norms", "build", saved("few_points", table), "--out", tmp_path / "norms.json").status == 0


def test_each_person_is_scored_in_their_own_band():
    norms = build_norms({"children": children()}, by="age", edges=(3, 7, 12)).norms
    table = join_cycles([one_curve(KNEE[:, 0], subject=age, age=age) for age in (6.9, 7, 12)])
    young, old, too_old = score_cycles(norms, table).curves
    assert (young.group, old.group) == ("3 to 7", "7 to 12")
    assert young.score.offset_percentile < 50 and old.score.offset_percentile > 99
    assert too_old.score is None and "no group" in too_old.problem
    with pytest.raises(GaitstreamError, match="--group: '3 to 7', '7 to 12'"):
        score_cycles(norms, one_curve(KNEE[:, 0]))


def test_a_stumble_does_not_stand_for_its_person():
    group = people(0, range(12))
    group.values[0] += 60 * bump(30, 5)[:, None]
    assert build_norms({"group": group}).norms.region("knee_flexion").sd(GRID).max() < 9


def test_the_pelvis_has_norms_for_each_side_and_files_stand_for_people():
    norms = build_norms({f"walk{seed}": walk(seed, 3) for seed in range(6)}).norms
    left, right = (norms.region("pelvis_obliquity", side) for side in "lr")
    assert norms.unit == "subject" and left.n == 6
    assert left.band(GRID)[0][25] > 3 and right.band(GRID)[0][25] < -3
    assert norms.region("knee_l_flexion", "l") is norms.region("knee_l_flexion")


def test_a_side_may_be_in_the_channels_name_or_in_a_label():
    sideless, sided = read_norms(VERSION_1), build_norms({"walk": walk(0)}).norms
    assert sideless.region("knee_r_flexion", "r", "3 to 7") is sideless.regions["3 to 7", "knee_flexion", ""]
    assert sided.region("knee_flexion", "r") is sided.regions["all", "knee_r_flexion", ""]
    assert sided.region("knee_flexion") is None


def test_a_spike_is_repaired_and_a_long_gap_is_not_scored():
    norms = read_norms(VERSION_1)
    curves = [KNEE[:, 0] + 300 * (GRID == 40), np.where(GRID > 60, np.nan, KNEE[:, 0])]
    scored = score_cycles(norms, join_cycles([one_curve(curve, age=4) for curve in curves]))
    spiked, cut = summary(scored)["curves"]
    assert spiked["inside"] and spiked["repaired"] == [40]
    assert cut["inside"] is None and "Fill the gap" in scored.warnings[0]


def test_norms_come_back_whole(tmp_path):
    norms = build_norms({"children": children()}, by="age", edges=(3, 7, 12), seed=5).norms
    write_norms(tmp_path / "norms.json", norms)
    back = read_norms(tmp_path / "norms.json")
    assert (back.by, back.edges, back.seed, back.groups) == ("age", (3, 7, 12), 5, norms.groups)
    for key, region in norms.regions.items():
        np.testing.assert_array_equal(back.regions[key].band(GRID), region.band(GRID))


def test_format_version_1_still_gives_the_same_scores():
    table = one_curve((KNEE[:, 0] + 4 - 12 * bump(72, 8))[::4], GRID[::4], age=5)
    score = score_cycles(read_norms(VERSION_1), table).curves[0].score
    assert (score.shape_percentile, score.offset_percentile) == pytest.approx((87.56, 39.41), abs=0.01)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda stored: stored.update(version=2, regions=None), "Update gaitstream"),
        (lambda stored: stored.pop("format"), "no norms file"),
        (lambda stored: stored["regions"][0]["mean"].pop(), "damaged"),
        (lambda stored: stored["regions"][0]["covariance"][3].pop(), "damaged"),
        (lambda stored: stored["regions"][0]["shape_multipliers"].reverse(), "damaged"),
        (lambda stored: stored["regions"].clear(), "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, spoil, message):
    stored = json.loads(VERSION_1.read_text())
    spoil(stored)
    (tmp_path / "norms.json").write_text(json.dumps(stored))
    with pytest.raises(GaitstreamError, match=message):
        read_norms(tmp_path / "norms.json")


def test_mistakes_get_a_cure(cli, saved, tmp_path):
    few, other = saved("few", people(0, range(3))), saved("other", replace(strides(0, age=4), channels=("hip",)))
    cases = {
        "at least 5 people": ("build", few, "--out", tmp_path / "norms.json"),
        "a folder or an input": ("build", few, "--out", few),
        "--bands needs --by": ("build", few, "--bands", "1,2", "--out", tmp_path / "norms.json"),
        "no norms file": ("score", few, few),
        "have only: knee_flexion": ("score", VERSION_1, other),
    }
    for cure, arguments in cases.items():
        run = cli("norms", *arguments)
        assert run.status == 2 and cure in run.err


def test_parkinsons_gait_is_outside_the_healthy_norms(data):
    healthy, patients = (read_cycles(data / "curves" / f"adults_{name}.csv") for name in ("healthy", "parkinson_off"))
    norms = build_norms({"healthy": healthy.select("knee_sagittal")}).norms
    own, theirs = (
        np.mean([s.inside for _, s in score_cycles(norms, t.select("knee_sagittal")).typical])
        for t in (healthy, patients)
    )
    assert own > 0.9 and theirs < 0.5


def verdict(reference, table):
    return summary(score_cycles(build_norms({"all": reference}).norms, table))


def test_another_sign_is_scored_and_an_unscored_curve_is_not_called_normal():
    reference, crouch = (replace(t, values=-t.values) for t in (people(0, range(20), n=1), strides(1, n=1, change=30)))
    assert verdict(reference, crouch)["abnormal"]
    knees = join_cycles([labelled(walk(seed, n=1), subject=seed) for seed in range(20)])
    found = verdict(knees, changed(walk(20, n=1), "knee_r_flexion", 170))
    assert "that could be scored" in found["finding"]


def test_a_gross_departure_counts_against_a_small_reference():
    reference = people(0, range(5), n=1)
    person = replace(strides(1, n=1), values=reference.values.mean(axis=0, keepdims=True) + 26)
    (row,) = verdict(reference, person)["verdicts"]
    assert row["clear"] and row["p_adjusted"] > 0.001


def test_an_imus_guessed_zero_is_no_abnormal_gait():
    reference = people(0, range(30), n=1)
    person = labelled(strides(1, n=1, change=18), calibration="a")
    guessed = {"a": CalibrationInfo("imu", {"knee_flexion": 8.0})}
    assert verdict(reference, person)["abnormal"]
    found = verdict(reference, replace(person, calibrations=guessed))
    assert not found["abnormal"] and "knee flexion (" in found["findings"][1]


def test_people_who_are_numbered_afresh_all_count():
    table = join_cycles([people(seed, range(6), n=1, sex=sex) for seed, sex in enumerate("fm")])
    assert {region.n for region in build_norms({"all": table}).norms.regions.values()} == {12}
