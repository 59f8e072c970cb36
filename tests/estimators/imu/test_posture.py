"""People who cannot stand straight: the zero is corrected, or is plainly said to be in doubt."""

import numpy as np
import pytest

from devices.walker.impairment import Impairment
from devices.walker.walk import Walk
from estimators.tracker import Tracker
from tests.estimators.imu import scenes
from tests.support.imu import faults
from tests.support.imu.gaits import strides, usable
from tests.support.imu.recordings import in_turns, run

LEG = ("pelvis", "thigh_r", "shank_r", "foot_r")
HEALTHY = Walk(7, stand_s=2, treadmill=False)
CROUCH = Walk(7, stand_s=2, treadmill=False, impairment=Impairment(crouch=np.radians(25)))
ON_TOES = Walk(7, stand_s=2, treadmill=False, impairment=Impairment(equinus=np.radians(20)))
STIFF = Walk(7, stand_s=2, treadmill=False, impairment=Impairment("r", stiff_knee=0.7))


def told(result):
    return " ".join(notice.text for notice in result.notices if notice.code == "imu_posture")


def sd(result, channel):
    last = result.states[-1]
    return np.degrees(last.sd[last.layout.channels.index(channel)])


def turned_at_first_step(segment, axis, degrees):
    about = scenes.mounting(segment, HEALTHY)[axis]
    return scenes.imus(LEG, HEALTHY, **{segment: lambda imu: faults.slipped(imu, 2.1, degrees, about)})


@pytest.mark.parametrize("segments", [LEG, LEG[:3], LEG[1:]])
def test_a_crouch_is_measured_between_the_joints_centres(segments):
    result = run(in_turns(scenes.imus(segments, CROUCH)))
    assert scenes.worst(result, plane="flexion", walk=CROUCH) < 4
    assert "knee was bent" in told(result)
    assert "centres" in result.tracker.assumed()["knee_r_flexion"]


@pytest.mark.parametrize(
    ("walk", "segments", "channel", "word"),
    [(CROUCH, LEG[1:3], "knee_r_flexion", "crouch"), (ON_TOES, LEG, "ankle_r_flexion", "equinus")],
)
def test_a_zero_that_gait_cannot_check_is_told_and_covered(walk, segments, channel, word):
    result = run(in_turns(scenes.imus(segments, walk)))
    assert word in told(result)
    assert channel in result.tracker.assumed()
    assert np.degrees(result.tracker.zero_sd()[channel]) > 10
    assert 15 < scenes.errors(result, walk=walk)[channel] < 2 * sd(result, channel)
    again = Tracker(calibration=result.tracker.calibration())
    assert list(again.run(in_turns(scenes.imus(segments, walk))))
    assert again.assumed() == result.tracker.assumed()


def test_a_doubtful_zero_costs_no_strides():
    assert len(usable(strides(scenes.imus(LEG, ON_TOES)))) == len(usable(strides(scenes.imus(LEG, HEALTHY)))) > 0


def test_stated_angles_end_the_doubt():
    result = run(in_turns(scenes.imus(LEG, ON_TOES)), standing_deg={"ankle_r_flexion": -20.0})
    assert not told(result)
    assert scenes.worst(result, plane="flexion", walk=ON_TOES) < 2


@pytest.mark.parametrize("walk", [HEALTHY, STIFF])
def test_who_stands_straight_is_left_alone(walk):
    result = run(in_turns(scenes.imus(LEG, walk)))
    assert not told(result)
    assert scenes.worst(result, plane="flexion", walk=walk) < 1.5


def test_a_heel_that_comes_down_in_walking_was_up_in_standing():
    result = run(in_turns(turned_at_first_step("foot_r", 1, -18)))
    assert "heel was up" in told(result)
    assert result.degrees("ankle_r_flexion")[0] == pytest.approx(-18, abs=2)
    assert scenes.errors(result, 3, walk=HEALTHY)["ankle_r_flexion"] < 2


def test_a_thigh_sensor_that_rolls_with_its_muscle_is_no_hip_rotation():
    result = run(in_turns(turned_at_first_step("thigh_r", 2, 12)))
    assert scenes.errors(result, 3, walk=HEALTHY)["hip_r_rotation"] < 5
    assert "hip_r_rotation" in result.tracker.assumed()


def test_a_leg_that_is_turned_in_shows_as_hip_rotation():
    walk = Walk(7, stand_s=2, treadmill=False, impairment=Impairment("r", hip_in=np.radians(20), standing=False))
    result = run(in_turns(scenes.imus(LEG, walk)))
    assert scenes.errors(result, 3, walk=walk)["hip_r_rotation"] < 4
