from dataclasses import replace

import numpy as np
import pytest

from devices.walker.sensors import Imus
from devices.walker.wearer import Wearer
from estimators.body.channels import PLANES
from estimators.tracker import Tracker
from tests.estimators.imu import scenes
from tests.estimators.imu.test_faults import tracked
from tests.support.imu import faults
from tests.support.imu import recordings as real
from tests.support.imu.recordings import cut, in_turns, run
from tests.support.imu.simulations import rms

KNEE = ("thigh_r", "shank_r")


def knee_error(result, person, start):
    t = result.t[result.t >= start][::5]
    return rms(result.degrees("knee_r_flexion", t) - np.degrees(person.truth(t).angle("knee_r_flexion")))


@pytest.mark.parametrize(("name", "offset_free"), [("overground", 2.82), ("treadmill", 2.38)])
def test_real_walks_are_near_their_zero_and_within_their_sds(data, name, offset_free):
    walk = getattr(real, name)()
    result = run(in_turns(walk.imus))
    errors = walk.errors(result).values()
    assert np.mean([rms(error) for error in errors]) < 5
    assert np.mean([error.std() for error in errors]) < offset_free
    hips = [joint for joint in real.JOINTS if joint.startswith("hip")]
    rotations = walk.errors(result, "rotation")
    printing_zero = np.mean([rms(walk.angles[f"{hip}_rotation"]) for hip in hips])
    assert np.mean([rms(rotations[hip]) for hip in hips]) < printing_zero
    assert min(walk.within_two_sd(result, plane) for plane in PLANES) > 0.85
    assert np.degrees(np.max([state.sd for state in result.states[500:]])) < 15


@pytest.mark.parametrize(("name", "segment"), [("overground", "foot_r"), ("treadmill", "shank_r")])
def test_a_file_that_is_late_costs_under_a_degree(data, name, segment):
    leg = [cut(imu, imu.t < 21) for imu in getattr(real, name)().imus if imu.sensor.endswith("_r")]
    clean, late = (run(in_turns([faults.late(imu, lag * (imu.sensor == segment)) for imu in leg])) for lag in (0, 0.15))
    t = np.arange(12, 20, 0.01)
    for channel in "knee_r_flexion", "ankle_r_flexion":
        assert rms(late.degrees(channel, t) - clean.degrees(channel, t)) < 0.8


def test_a_whole_leg_that_is_late_does_not_move_the_others_clock():
    result = run(in_turns([faults.late(imu, 0.15 * imu.sensor.endswith("_r")) for imu in scenes.imus()]))
    assert scenes.worst(result, plane="flexion") < 1


def test_a_brisk_foot_is_not_taken_to_send_degrees(data):
    (foot,) = (imu for imu in real.overground().imus if imu.sensor == "foot_r")
    brisk = replace(foot, t=foot.t / 1.6, gyr=1.6 * foot.gyr)
    assert "imu_units" not in run(in_turns([brisk])).warnings
    assert "imu_units" in run(in_turns([replace(brisk, gyr=np.degrees(brisk.gyr))])).warnings


def test_a_bias_of_twenty_degrees_a_second_still_calibrates():
    result = run(in_turns([faults.biased(imu, (20, -20, 20)) for imu in scenes.imus(KNEE)]))
    assert not result.warnings
    assert scenes.worst(result, plane="flexion") < 1


def test_without_standing_the_zero_is_the_straight_knee_and_is_said_to_be_assumed():
    whole = run(in_turns(scenes.imus(KNEE)))
    result = run(in_turns([cut(imu, imu.t > 5) for imu in scenes.imus(KNEE)]))
    assert knee_error(result, scenes.WALK, 7) < 6
    assert "no standing" in result.tracker.assumed()["knee_r_flexion"]
    assert "knee_r_flexion" not in whole.tracker.assumed()
    assert result.tracker.zero_sd()["knee_r_flexion"] > 2 * whole.tracker.zero_sd()["knee_r_flexion"]


def test_a_calibration_from_before_zeros_were_kept_has_none():
    stored = run(in_turns(scenes.imus(KNEE))).tracker.calibration()
    del stored["imu"]["zero"], stored["imu"]["assumed_deg"]
    tracker = Tracker(calibration=stored)
    assert list(tracker.run(in_turns(scenes.imus(KNEE))))
    assert tracker.zero_sd() == {}


def there_and_back(imu):
    """A walk that stops: the same samples backwards in time, and then forwards again."""
    back = replace(
        imu,
        t=-imu.t[::-1] - 0.01,
        gyr=2 * imu.gyr[:100].mean(axis=0) - np.roll(imu.gyr[::-1], 1, axis=0),
        acc=imu.acc[::-1],
    )
    return replace(imu, t=np.r_[back.t, imu.t], gyr=np.r_[back.gyr, imu.gyr], acc=np.r_[back.acc, imu.acc])


def test_standing_later_in_a_file_serves_from_its_start():
    result = run(in_turns([there_and_back(imu) for imu in scenes.imus(KNEE)]))
    assert not result.warnings
    t = np.arange(-15.5, -3, 0.05)
    assert (
        rms(result.degrees("knee_r_flexion", t) - np.degrees(scenes.WALK.truth(-t - 0.01).angle("knee_r_flexion")))
        < 1.5
    )


@pytest.mark.parametrize("live", [False, True])
def test_standing_replaces_a_moment_of_stillness(live):
    wearer = Wearer([("stand", 2), ("walk", 8), ("stand", 3), ("walk", 6)])
    frames = [cut(imu, imu.t > 2.05) for imu in Imus(wearer, KNEE).series().values()]
    result, _ = tracked(frames, live)
    assert result.tracker.calibration()["imu"]["zero"] == "standing"
    assert sum(notice.code == "calibrated" for notice in result.notices) == 1 + live
    assert knee_error(result, wearer, 0) < 2


def test_a_seated_start_is_not_standing():
    wearer = Wearer([("sit", 5), ("walk", 16)])
    result, _ = tracked(list(Imus(wearer, KNEE).series().values()))
    assert result.degrees("knee_r_flexion")[10] > 50
    assert knee_error(result, wearer, 0) < 5


def test_rising_from_a_chair_again_and_again_is_no_slow_gait():
    wearer = Wearer([("sit", 4)] * 7)
    result = run(in_turns(list(Imus(wearer, segments=("thigh_r", "shank_r")).series().values())))
    assert result.degrees("knee_r_flexion")[0] == pytest.approx(
        np.degrees(wearer.truth(0.0).angle("knee_r_flexion")[0]), abs=10
    )
