"""Tables that invite a plausible wrong finding."""

from dataclasses import replace

import numpy as np
import pytest

from devices.files.cycles.table import CalibrationInfo, join_cycles
from estimators.lie import quaternions
from offline.report.compare.findings import findings
from offline.stats.correlation import shared_correlations
from offline.stats.so3 import rotations as so3
from tests.offline.analyses.tables import SWING, labelled, people, strides, walk
from tests.support.statistics.curves import GRID, autoregression, bump
from tests.support.statistics.studies import changed, claims, decided

KNEE_R = ("knee_r_flexion", "knee_r_adduction", "knee_r_rotation")


def warned(results):
    return " ".join(results.design.warnings)


def sizes(results):
    return [len(cell) for cell in results.channels[0].sample.cells]


def calibrated(table, name, sd, sensors=""):
    info = CalibrationInfo(sensors, zero_sd_deg=dict.fromkeys(table.channels, sd))
    return replace(labelled(table, calibration=name), calibrations={name: info})


def renamed(table, old, new):
    return replace(table, labels={new if name == old else name: texts for name, texts in table.labels.items()})


def numbered_afresh():
    """Two groups of s0 to s7. The second is 30° higher, and gains 4° in swing."""
    cells = [people(seed, range(8), group="a", visit=visit) for seed, visit in enumerate(("pre", "post"))]
    for seed, (visit, change) in enumerate({"pre": 30, "post": 30 + 4 * SWING}.items(), 2):
        own = people(seed, range(10, 18), change, group="b", visit=visit)
        cells.append(replace(own, labels=own.labels | {"subject": cells[0].labels["subject"]}))
    return join_cycles(cells)


@pytest.mark.parametrize("sensors", ["markers", "imu"])
def test_a_visit_with_other_sensors_is_warned_of(sensors):
    results = decided(calibrated(strides(0), "1", 2, "markers"), calibrated(strides(1), "2", 2, sensors))
    said = [text.partition(".")[0] for text in results.design.warnings if "sensors" in text]
    assert said == ["The sensors differ: markers in A and IMUs in B"] * (sensors == "imu")


def test_an_interval_and_a_peak_stand_with_their_own_stretch():
    change = 5.0 * (GRID < 50) - 12 * bump(80, 4)
    broad, narrow, peak = findings(decided(strides(0), strides(1, change=change)))[0].split(". ")[:3]
    assert "higher" in broad and "interval" in broad and "lower" not in broad
    assert narrow.startswith("It is also") and "lower" in narrow
    assert peak.startswith("The largest difference is at 80 %") and "lower" in peak


def test_cross_talk_between_calibrations_is_no_change_of_gait():
    before, after = (walk(seed, n=40).select(*KNEE_R) for seed in (0, 1))
    turn = so3.from_angles(np.array([0.0, 0.0, 7.0]), "knee_r")
    joint = so3.from_angles(after.values, "knee_r")
    after = replace(after, values=so3.to_angles(quaternions.multiply(turn, joint), "knee_r"))
    assert claims(decided(calibrated(before, "a", 5), calibrated(after, "a", 5))) == [True]
    assert claims(decided(calibrated(before, "a", 5), calibrated(after, "b", 5))) == [False]
    stiff = calibrated(changed(after, "knee_r_flexion", -10 * SWING), "b", 5)
    assert findings(decided(calibrated(before, "a", 5), stiff))[0].startswith("Right knee flexion")


def test_each_leg_has_its_own_zero():
    table = calibrated(changed(walk(0), "knee_r_rotation", 9), "a", 5)
    results = decided(table, by=["side"])
    assert not any(map(results.found, results.channels)) and "knee rotation by +" in findings(results)[0]
    assert findings(decided(calibrated(walk(0, left_change=15), "a", 5), by=["side"]))[0].startswith("Knee flexion")


def test_an_impossible_angle_does_not_lead_but_another_convention_does():
    broken = changed(walk(1, left_change=8), "knee_r_adduction", 120)
    results = decided(walk(0), broken)
    assert findings(results)[0].startswith("Left knee flexion") and "no joint does" in warned(results)
    assert "leaving aside" in findings(decided(walk(0), changed(walk(1), "knee_r_adduction", 120)))[0]
    for sign, zero in ((-1, 0), (1, 180)):
        tables = (replace(t, values=zero + sign * t.values) for t in (strides(0), strides(1, change=8 * SWING)))
        assert findings(decided(*tables))[0].startswith("Knee flexion is")


def test_an_interaction_does_not_hide_a_larger_main_effect():
    first, second, *_ = findings(decided(numbered_afresh(), by=["group", "visit"]))
    assert "interaction" in first and "all through the cycle (b against a" in second


def test_people_who_are_numbered_afresh_stay_apart():
    table = numbered_afresh()
    assert sizes(decided(table, by=["visit"])) == [16, 16]
    assert "taken for the same person" in warned(decided(renamed(table, "group", "drug"), by=["drug", "visit"]))
    visits = [table.take(np.array(table.labels["visit"]) == visit) for visit in ("pre", "post")]
    assert "add --paired" in warned(decided(*visits, by=["group"]))


def test_repeated_people_are_found_under_any_heading():
    results = decided(renamed(numbered_afresh(), "subject", "horse"), by=["group", "visit"])
    assert sizes(results) == [8] * 4 and [factor.within for factor in results.layout.factors] == [False, True]


def test_curves_without_a_name_are_no_further_person():
    table = people(0, range(5))
    names = tuple(name * (row % 6 == 0) for row, name in enumerate(table.labels["subject"]))
    results = decided(replace(table, labels=table.labels | {"subject": names}), people(1, range(5, 10)))
    assert sizes(results) == [5, 5] and "25 curves with no subject" in warned(results)


def test_two_people_who_came_twice_do_not_blind_the_study():
    table = join_cycles([people(0, range(8), visit="pre"), people(1, range(6, 14), 25 * SWING, visit="post")])
    assert claims(decided(table, by=["visit"])) == [True]


def test_labels_that_follow_the_conditions_or_are_misspelt_are_named():
    cells = zip(("Control", "control", "patient"), ("north", "north", "south"), strict=True)
    table = join_cycles([people(i, range(4 * i, 4 * i + 4), group=g, site=s) for i, (g, s) in enumerate(cells)])
    said = warned(decided(table, by=["group"]))
    assert "also differ in `site`" in said and "'Control' and 'control'" in said


@pytest.mark.parametrize(("controls", "patients"), [(("dominant", "other"), ("affected", "unaffected")), ("lr", "lr")])
def test_unlike_legs_are_tested_apart_or_warned_of(controls, patients):
    a = join_cycles([people(seed, range(8), side=side) for seed, side in enumerate(controls)])
    b = join_cycles([people(2, range(8, 16), d * SWING, side=s) for d, s in zip((-25, 25), patients, strict=True)])
    results = decided(a, b)
    assert claims(results) == [patients != "lr"]
    assert ("legs were averaged" in warned(results)) == (patients == "lr")


def test_moments_have_their_unit():
    a, b = (replace(t, channels=("knee_l_moment_sagittal",)) for t in (strides(0), strides(1, change=8 * SWING)))
    assert " N·m/kg higher" in findings(decided(a, b))[0]


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_many_channels_show_the_correlation_of_five_strides(correlation):
    rng = np.random.default_rng(0)
    channels = [[autoregression(rng, 5, 5, correlation) for _ in "ab"] for _ in range(24)]
    assert np.mean([each.lag_one for each in shared_correlations(channels)]) == pytest.approx(correlation, abs=0.09)


def test_the_larger_of_two_certain_changes_leads_although_the_other_varies_less():
    before, after = walk(1), walk(2)
    for table in (before, after):
        table.values[:, :, table.channels.index("knee_l_adduction")] *= 0.2
    after = changed(changed(after, "knee_r_flexion", 20 * SWING), "knee_l_adduction", 16 * SWING)
    assert findings(decided(before, after))[0].startswith("Right knee flexion")
