"""Few strides, several factors, two visits."""

import re
from dataclasses import replace

import numpy as np
import pytest

from devices.files.cycles.table import CalibrationInfo, join_cycles
from offline import Options, compare_cycles, cycles_needed
from offline.report.compare.tables import terminal_rows
from tests.offline.analyses.tables import SWING, labelled, people, strides, walk
from tests.support.statistics.curves import GRID, KNEE, smooth_noise
from tests.support.statistics.studies import Walker, changed, claims, decided, one_channel, smooth_modes


def compared(*tables, **options):
    return compare_cycles(dict(zip("ABC", tables, strict=False)), Options(draws=99, **options)).summary()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def walker(rng):
    return Walker(rng, smooth_modes())


@pytest.mark.parametrize("realign", [False, True])
def test_four_strides_show_a_large_change_among_24_curves(walker, realign):
    after = changed(walker.strides(4), "knee_r_flexion", -30 * SWING)
    assert "right knee" in compared(walker.strides(4), after, realign=realign)["finding"].lower()


def test_a_design_that_can_show_nothing_says_so(walker):
    assert "next to nothing" in compared(walker.strides(3), walker.strides(3))["finding"]


def test_correlated_strides_and_trials_keep_the_level(walker):
    correlated = [claims(decided(walker.strides(12, 0.5), walker.strides(12, 0.5))) for _ in range(15)]
    trials = [claims(decided(walker.trials(3, 6, 1.0), walker.trials(3, 6, 1.0))) for _ in range(10)]
    assert np.sum(correlated) <= 3 and np.sum(trials) <= 2


def test_an_interaction_is_found_although_visits_are_missing(cli, saved, tmp_path):
    cells = [
        people(0, range(8), group="control", visit="pre"),
        people(1, range(6), group="control", visit="post"),
        people(2, range(10, 18), group="treated", visit="pre"),
        people(3, range(12, 18), change=10 * SWING, group="treated", visit="post"),
    ]
    path = saved("trial", join_cycles(cells))
    found = cli("compare", path, "--by", "group", "--by", "visit", "--out", tmp_path, "--json").json
    knee = found["effects"]["group:visit"]["channels"]["knee_flexion"]
    assert list(found["effects"]) == ["group", "visit", "group:visit"]
    assert knee["p_adjusted"] < 0.001 and knee["n"] == [8, 6, 8, 6]
    assert re.search(r"(9|10)\.\d° higher in treated .* 0\.\d+° \w+ in control", found["finding"])
    assert "`visit`" in " ".join(compared(join_cycles(cells), by=["group"])["warnings"])


def test_speed_explains_a_difference(rng):
    speed = np.concatenate([rng.normal(1.3, 0.15, 20), rng.normal(1.0, 0.15, 20)])
    curves = KNEE[:, 0] + 20 * np.outer(speed, SWING) + smooth_noise(rng, 40)
    table = one_channel(curves, subject=range(40), group=np.repeat(["a", "b"], 20), speed_m_s=speed)
    assert "--covariate speed_m_s" in " ".join(compared(table, by=["group"])["warnings"])
    found = compared(table, by=["group"], covariates=["speed_m_s"])
    assert found["finding"].startswith("No curve differs")
    slope = found["effects"]["speed_m_s"]["channels"]["knee_flexion"]["contrasts"][0]
    assert slope["interval"][0] < 20 < slope["interval"][1]


@pytest.mark.parametrize("heading", ["Participant No", "Athlete", "horse"])
def test_people_are_found_by_heading_or_structure(heading):
    a, b = (replace(t, labels={heading: t.labels["subject"]}) for t in (people(0, range(5)), people(1, range(5, 10))))
    assert compared(a, b)["channels"]["knee_flexion"]["n"] == [5, 5]
    assert compared(a, b, unit="cycle")["channels"]["knee_flexion"]["n"] == [30, 30]


@pytest.mark.parametrize("marks", [({"side": "affected"}, {"side": "unaffected"}), ({"side": "l"}, {"side": "r"})])
def test_affected_and_unaffected_legs_stay_apart(marks):
    controls = join_cycles([people(seed, range(8), side=side) for seed, side in enumerate("lr")])
    legs = [people(2, range(8, 16), 25 * sign * SWING, **own) for sign, own in zip((-1, 1), marks, strict=True)]
    patients = join_cycles(legs) if marks[0]["side"] != "l" else labelled(join_cycles(legs), affected_side="left")
    parts = compared(controls, patients)["channels"]["knee_flexion"]["parts"]
    assert {part["side"]: round(part["difference"] / 25) for part in parts} == {"affected": -1, "unaffected": 1}


def calibrated(table, name, **info):
    return replace(labelled(table, calibration=name), calibrations={name: CalibrationInfo(**info)})


@pytest.mark.parametrize(("offset", "sd", "real"), [(3, 2, False), (13, 6, False), (13, 1, True)])
def test_an_offset_is_judged_against_the_zeros(offset, sd, real):
    info = {"zero_sd_deg": {"knee_flexion": sd}, "warnings": ("No standing.",)}
    found = compared(calibrated(strides(0), "a", **info), calibrated(strides(1, change=offset), "b", **info))
    assert (found["channels"]["knee_flexion"]["p_adjusted"] <= 0.05) == real
    assert ("offset" in found["finding"].lower()) == (offset > 5)
    assert "A and B: No standing." in found["warnings"]


def test_a_change_of_shape_shows_through_an_offset():
    found = compared(calibrated(strides(0), "a"), calibrated(strides(1, change=-3 + 10 * SWING), "b"))
    assert re.search(r"higher from (5|6)\d to 7\d.*leaves out an offset of −[23]", found["finding"])


def test_a_large_offset_leads_before_a_slight_change_of_shape():
    a, b = (
        calibrated(t, name, sensors="imu") for t, name in ((strides(0), "a"), (strides(1, change=13 + 3 * SWING), "b"))
    )
    assert compared(a, b)["finding"].startswith("Offset all through")


def test_a_small_offset_is_qualified_unless_the_calibration_is_known_to_be_one():
    a, b = strides(0), strides(1, change=3)
    assert "no evidence of a change of gait" in compared(a, b)["finding"]
    assert "no evidence" not in compared(calibrated(a, "a"), calibrated(b, "a"))["finding"]


def test_realignment_says_what_it_took_out():
    finding = compared(walk(0), changed(walk(1), "knee_r_flexion", 20), realign=True)["finding"]
    assert re.search(r"took out \+(19|20)\.\d° of right knee flexion: more than", finding)


def test_the_margin_is_shown_only_where_it_holds():
    found = compared(strides(0), strides(1, change=6 * SWING), margin=2)
    early, late = found["effects"]["group"]["channels"]["knee_flexion"]["contrasts"][0]["within_margin_percent"]
    assert early[0] == 0 and 55 < early[1] < 63 and 73 < late[0] < 81 and late[1] == 100


def test_timing_is_named_unasked():
    late = np.interp(GRID - 4 * np.sin(np.pi * GRID / 100), GRID, KNEE[:, 0]) - KNEE[:, 0]
    assert re.search(
        r"mostly timing.* 3\.\d % of the cycle later", compared(strides(0), strides(1, change=late))["finding"]
    )
    assert "timing" not in compared(strides(0), strides(1, change=0.2 * KNEE[:, 0]))["finding"]


def test_a_channel_that_few_strides_have_is_tested_on_those():
    tables = [
        replace(t, channels=("knee_l_moment_sagittal", *t.channels[1:])) for t in (walk(0), walk(1, left_change=20))
    ]
    for table in tables:
        table.values[12:, :, 0] = np.nan
    moment = compared(*tables)["channels"]["knee_l_moment_sagittal"]
    assert moment["n"] == [6, 6] and moment["p_adjusted"] < 0.05


@pytest.mark.parametrize("paired", [False, True])
def test_power_predicts_compare(rng, paired):
    n = cycles_needed(smooth_noise(rng, 300), 1.2 * SWING, consecutive=False, paired=paired, rng=rng).needed
    found = []
    for _ in range(150):
        a = smooth_noise(rng, n)
        b = paired * a + smooth_noise(rng, n) + 1.2 * SWING
        found += claims(decided(*(one_channel(each, subject=range(n)) for each in (a, b)), paired=paired))
    assert np.mean(found) == pytest.approx(0.8, abs=0.11)


@pytest.mark.parametrize(("pilot", "correlation", "size"), [(100, 0.5, 2.5), (5, None, 2.0)])
def test_power_allows_for_correlated_strides_and_small_pilots(monkeypatch, pilot, correlation, size):
    monkeypatch.setattr("offline.stats.power._SIZES_SHOWN", 1)
    rng = np.random.default_rng(0)
    consecutive = correlation is not None
    found = []
    for _ in range(30):
        curves = smooth_noise(rng, pilot, correlation or 0)
        n = cycles_needed(curves, size * SWING, consecutive=consecutive, draws=200, rng=rng).needed
        for _ in range(5):
            groups = (one_channel(smooth_noise(rng, n, correlation or 0) + shift) for shift in (0, size * SWING))
            found += claims(decided(*groups, independent=not consecutive))
    assert 0.76 < np.mean(found) < 0.92


def test_a_realigned_joints_p_is_never_above_its_adjusted_p():
    tables = {"A": walk(0), "B": changed(walk(1), "knee_r_flexion", 40 * SWING)}
    results = compare_cycles(tables, Options(draws=99, realign=True)).results
    assert all(joint.p_combined <= joint.p_adjusted for joint in results.joints)
    assert ["Right knee in 3-D", "< 0.001", "< 0.001"] in [row[:3] for row in terminal_rows(results)]
