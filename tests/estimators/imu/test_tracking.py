from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from devices.walker.sensors import Imus
from devices.walker.walk import Walk
from estimators.frames import ImuFrame
from tests.estimators.imu import scenes
from tests.support.imu import recordings as real
from tests.support.imu.recordings import cut, in_turns, run
from tests.support.imu.simulations import EIGHT_FROM_S, arm_errors, arm_imus, drift, over_network, rms


@pytest.mark.parametrize("name", ["overground", "treadmill"])
def test_real_walks_raise_no_false_alarm_and_keep_a_knees_range(data, name):
    walk = getattr(real, name)()
    result = run(in_turns(walk.imus))
    assert result.warnings <= {"imu_short_standing", "imu_gravity"}
    for side in "lr":
        assert np.ptp(result.degrees(f"knee_{side}_rotation")) < 32
        assert np.ptp(result.degrees(f"knee_{side}_adduction")) < 20


def test_a_standing_trial_gives_the_zero(data):
    walk = real.treadmill()
    errors = walk.errors(run(in_turns(walk.imus), static=real.treadmill_static()))
    assert np.mean([rms(error) for error in errors.values()]) < 4


def test_a_mechanical_joint_is_followed_in_three_dimensions(data):
    assert np.mean([rms(real.two_link_errors(trial)) for trial in real.TWO_LINK]) < 2.9


@pytest.mark.parametrize("source", ["foot", "shank"])
def test_events_match_the_force_plates(data, source):
    found = run(in_turns([imu for imu in real.treadmill().imus if imu.sensor.startswith(source)])).events
    true = real.treadmill_contacts()
    assert len(found) == len(true)
    for kind in "strike", "off":
        errors = np.abs(real.event_errors(found, true, kind))
        assert errors.max() < 0.1
        assert np.median(errors) < 0.03


def test_a_real_walk_over_a_bad_network_is_within_a_degree_of_the_file(data):
    walk = real.overground()
    clean, rough = run(in_turns(walk.imus)), run(over_network(walk.imus))
    for joint in real.JOINTS:
        assert rms(rough.degrees(f"{joint}_flexion", walk.t) - clean.degrees(f"{joint}_flexion", walk.t)) < 1


def test_the_walkers_events_are_found_and_none_while_standing():
    found, true = run(in_turns(scenes.imus())).events, scenes.WALK.events()
    assert abs(len(found) - len(true)) <= 1
    assert np.abs(real.event_errors(found, true, "strike")).max() < 0.05
    assert min(event.t for event in found) > 2


def test_later_samples_do_not_change_earlier_states():
    whole, part = run(in_turns(scenes.imus())), run(in_turns([cut(imu, imu.t < 7) for imu in scenes.imus()]))
    np.testing.assert_array_equal([s.values for s in part.states], [s.values for s in whole.states[:700]])


def test_biased_gyroscopes_do_not_drift():
    _, errors = drift(180)
    assert np.abs(errors - errors[0]).max() < 2


def test_a_bias_that_changes_after_calibration_is_learnt():
    walk = Walk(seconds=90, stand_s=2)
    warming = [
        replace(imu, gyr=imu.gyr + np.outer(imu.t / 90, [0.005, -0.005, 0.005])) for imu in scenes.imus(walk=walk)
    ]
    errors = scenes.errors(run(in_turns(warming)), 70, walk=walk)
    assert all(error < (3 if name.endswith("rotation") else 1.5) for name, error in errors.items())


@pytest.mark.parametrize("model", ["robust", "rigid"])
def test_an_arm_passes_gimbal_lock_without_a_spike(model):
    result = run(in_turns(arm_imus(20)), model=model)
    eight = result.t > EIGHT_FROM_S
    errors = arm_errors(result)[eight]
    assert np.abs(result.degrees("shoulder_r_adduction")[eight]).max() > 87
    assert errors.max() < 4
    assert "imu_lag" not in result.warnings
    assert np.abs(np.diff(errors, axis=0)).max() < 0.5


def test_the_papers_model_follows_a_walk():
    walk = Walk(seconds=12, stand_s=2)
    assert scenes.worst(run(in_turns(scenes.imus(walk=walk)), model="rigid"), plane="flexion", walk=walk) < 1.5


def test_smoothing_gives_every_state_and_rates_nearer_the_truth():
    causal, smooth = (run(in_turns(scenes.imus(("thigh_r", "shank_r"))), smooth=flag) for flag in (False, True))
    np.testing.assert_array_equal(smooth.t, causal.t)
    true = np.gradient(scenes.WALK.truth(causal.t).angle("knee_r_flexion"), causal.t)
    misses = [rms(np.array([state.velocity[4] for state in result.states]) - true) for result in (smooth, causal)]
    assert misses[0] < misses[1] < 0.25
    assert scenes.worst(smooth, plane="flexion") < 0.7


def test_the_unobservable_heading_keeps_a_bounded_variance():
    t = np.arange(0, 1500, 0.04)
    rate = np.outer((t > 2) * np.cos(3 * (t - 2)), [0, 1, 0])
    tilted = Rotation.from_rotvec(np.cumsum(rate, axis=0) * 0.04)
    result = run([ImuFrame("torso", t, rate, tilted.inv().apply([0, 0, 9.81]))])
    assert result.tracker._engine.filter.orientations.covariance.max() < 1.1
    assert not result.states[-1].layout.has_position


def heading_error(result, walk):
    root = Rotation.from_quat([state.rotations[0] for state in result.states], scalar_first=True)
    apart = (root * Rotation.from_matrix(walk.truth(result.t).rotations["pelvis"]).inv()).as_rotvec(degrees=True)
    return np.abs(apart[:, 2] - apart[100, 2]).max()


def test_a_magnetometer_holds_the_heading_and_is_ignored_while_disturbed():
    walk = Walk(seconds=60, stand_s=2)
    sensors = Imus(walk, segments=("pelvis",), magnetometer=True)
    clean = sensors.series()["pelvis"]
    vertical = clean.acc[:100].mean(axis=0) / 9.81
    drifting = replace(clean, gyr=clean.gyr + np.outer(clean.t > 3, 0.005 * vertical))
    magnet = replace(drifting, mag=drifting.mag + np.outer((clean.t > 30) & (clean.t < 40), [25, -20, 10]))
    assert heading_error(run([drifting], magnetometer=False), walk) > 12
    assert heading_error(run([drifting]), walk) < 5
    assert heading_error(run([magnet]), walk) < 5
    assert run([cut(magnet, magnet.t < 35)]).tracker.status()["sensors"]["pelvis"]["field_disturbed"]


def test_a_sensor_that_falls_off_is_named():
    def fallen(imu):
        return replace(
            imu,
            gyr=np.where((imu.t > 8)[:, None], np.resize(imu.gyr[:100], imu.gyr.shape), imu.gyr),
            acc=np.where((imu.t > 8)[:, None], np.resize(imu.acc[:100], imu.acc.shape), imu.acc),
        )

    result = run(in_turns(scenes.imus(shank_l=fallen)))
    sensors = result.tracker.status()["sensors"]
    assert "does not move with its neighbours" in sensors["shank_l"]["problem"]
    assert sensors["shank_r"]["problem"] is None
    assert "imu_loose" in result.warnings
