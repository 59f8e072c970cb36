"""Bodies, postures and trials unlike the walker's: the angles are right, or the tracker says why not."""

import numpy as np
import pytest

from devices.walker.walk import Turn
from estimators.frames import MarkerSeries
from estimators.markers.engine import MarkerEngine
from estimators.outputs import Cycle, Notice
from estimators.settings import MarkerSettings, Settings
from estimators.tracker import Tracker
from tests.estimators.markers.people import Person
from tests.support.markers.runs import edited, hidden, recorded, run, swapped, walker, without

ALL = slice(None)
MEDIAL = ("LMEK", "RMEK", "LMM", "RMM")
FOOT = ["LHEE", "LMT2", "LMT5"]


def warnings(result):
    return [output.text for output in result.outputs if isinstance(output, Notice) and output.level != "info"]


@pytest.mark.parametrize("standing", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {"size": 0.55},
        {"posture": {"hip_flexion": 30, "knee_flexion": 45, "ankle_flexion": 15}},
        {"posture": {"hip_flexion": -5, "knee_flexion": -15, "ankle_flexion": -10}},
        {"posture": {"ankle_rotation": -25}},
    ],
    ids=["child", "crouch", "recurvatum", "out-toeing"],
)
def test_other_bodies_and_gaits_are_measured_without_a_warning(options, standing):
    person = Person(**options)
    result = run(person.trial(3), person.standing() if standing else None)
    assert max(person.errors(result).values()) < 3 and not warnings(result)


def test_a_heel_that_may_be_off_the_floor_is_warned_of_and_the_cure_works():
    person = Person({"ankle_flexion": -12})
    trials = person.trial(2), person.standing()
    assert "flat_feet = false" in run(*trials).said("calibration")
    cured = run(*trials, Settings(markers=MarkerSettings(flat_feet=False)))
    assert person.errors(cured)["ankle_l_flexion"] < 1.5 and not warnings(cured)


def test_asis_markers_on_soft_tissue_are_warned_of():
    person = Person(places={"ASIS": ("pelvis", (0.09, 0.19, 0.083))})
    assert "38 cm apart" in run(person.trial(0.1), person.standing()).said("calibration")


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(("forward", "way"), [(0.05, "internal"), (-0.05, "external")])
def test_a_turned_knee_axis_is_found_from_the_motion(forward, way, smooth):
    person = Person(
        places={"LEK": ("thigh", (0.45 * forward, 0.05, -0.42)), "MEK": ("thigh", (-0.45 * forward, -0.05, -0.42))}
    )
    result = run(person.trial(2), person.standing(), smooth=smooth)
    assert person.errors(result)["hip_l_rotation"] > 20
    assert result.said("cross_talk").count(f"too {way}") == 2
    assert np.degrees(result.tracker.zero_sd()["hip_l_rotation"]) > 15


@pytest.mark.parametrize(
    "options",
    [
        {"posture": {"hip_rotation": 35}, "places": {"THI": ("thigh", (0.0, 0.14, -0.26))}},
        {"posture": {"hip_flexion": 25, "knee_flexion": 40, "ankle_flexion": 15, "hip_rotation": 20}},
    ],
    ids=["by the wand", "by the crouch"],
)
def test_a_leg_that_stands_turned_in_is_seen_to_without_medial_markers(options):
    person = Person(**options)
    result = run(without(person.trial(2), *MEDIAL), without(person.standing(), *MEDIAL))
    assert person.errors(result)["hip_l_rotation"] < 6


def test_a_knee_axis_that_is_only_assumed_is_said_to_be():
    person = Person()
    result = run(without(person.trial(0.1), *MEDIAL), without(person.standing(), *MEDIAL))
    assert "hip rotation counts from the standing pose" in result.said("assumed")


def test_a_short_smoothed_trial_is_reviewed_too():
    person = Person({"knee_flexion": -60})
    assert "knee_l_flexion reads" in run(person.trial(2), Person().standing(), smooth=True).said("implausible")


@pytest.mark.parametrize("late", [["LLEK"], FOOT])
def test_calibration_waits_for_a_limb_that_comes_into_view_late(late):
    series = hidden(Person().trial(5), slice(300), late)
    result = run(series)
    assert len(result.layout.markers) == 26 and len(result.t) == len(series.t)


def test_a_limb_that_stays_hidden_is_waited_for_and_then_named():
    tracker, outputs = Tracker(), []
    for frame in hidden(Person().trial(11, rate=30), ALL, ["LLEK"]).frames():
        outputs += tracker.feed(frame)
        if frame.seq == 150:
            assert tracker.status()["waiting_for"] == "LLEK to come into view"
    assert tracker.ready and any("could not see LLEK" in getattr(output, "text", "") for output in outputs)


def test_a_foot_hidden_in_the_standing_trial_does_not_lend_its_markers_to_the_shank():
    person = Person()
    result = run(person.trial(3), hidden(person.standing(), ALL, FOOT))
    assert not any(map(result.segment_of, FOOT)) and "could not see LHEE" in result.said("calibration")


@pytest.mark.parametrize("other", ["RLTHI", "LLSHA"])
def test_labels_swapped_throughout_the_standing_trial_do_no_harm(other):
    person = Person()
    result = run(person.trial(3), swapped(person.standing(), ALL, "LLTHI", other))
    assert max(person.errors(result).values()) < 2.5


def test_a_second_toe_label_keeps_its_own_place_whatever_the_order_of_the_files():
    person = Person(places={"TOE": ("foot", (0.06, 0.0, 0.0))})
    standing = person.standing()
    backwards = MarkerSeries(standing.t, standing.names[::-1], standing.xyz[:, ::-1])
    for series in person.trial(3), without(person.trial(3), "LMT2"):
        result = run(series, backwards)
        assert result.segment_of("LTOE") == "foot_l" and person.errors(result)["ankle_l_flexion"] < 1.5


def test_a_standing_trial_that_is_a_walk_or_of_a_smaller_person_is_warned_of():
    series = Person().trial(2)
    assert "moves through most of the standing trial" in run(series, series).said("calibration")
    assert "Is it this person's" in run(series, Person(size=0.94).standing()).said("calibration")
    swaying = edited(Person().standing(), slice(50), series.names, lambda xyz: xyz + np.array([0.02, 0, 0]))
    assert not run(series, swaying).said("calibration")


@pytest.mark.parametrize("degrees", [45, 90, -180])
def test_pelvis_rotation_is_right_in_the_strides_after_a_turn(degrees):
    walk, series, static = walker(seconds=7, treadmill=False, turns=(Turn(1.5, np.radians(degrees), 1.5),))
    result = run(series, static)
    errors = result.errors(walk, ["pelvis_rotation"])
    kept = [cycle for cycle in result.outputs if isinstance(cycle, Cycle) and not cycle.left_out and cycle.start > 2]
    assert len(kept) >= 4
    assert all(abs(errors[(result.t > cycle.start) & (result.t < cycle.end)].mean()) < 4 for cycle in kept)


def test_hidden_markers_are_no_cause_for_warning_while_other_sensors_aid():
    class Aid:
        def correct(self, chain, t):
            pass

    for aid, warned in (None, True), (Aid(), False):
        engine = MarkerEngine(Settings(), static=Person().standing())
        engine.aid = aid
        outputs = [
            out for frame in hidden(Person().trial(3), slice(50, None), FOOT).frames() for out in engine.feed(frame)
        ]
        assert any(isinstance(output, Notice) and output.code == "unobservable" for output in outputs) == warned


def test_a_forearm_that_stood_turned_out_keeps_its_radius_and_ulna(data):
    static, walk = (recorded(next(data.glob(f"markers/*/2015026_{name}.c3d"))).series for name in ("ST", "C4_04"))
    pronation = run(walk, static).angles(["elbow_l_rotation", "elbow_r_rotation"]).mean(axis=0)
    assert ((pronation > 20) & (pronation < 160)).all()
