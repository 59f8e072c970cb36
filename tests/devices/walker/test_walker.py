import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from devices.walker import body
from devices.walker.sensors import EARTH_FIELD, GRAVITY, MARKER_NAMES, Cameras, Imus
from devices.walker.walk import GaitChange, Turn, Walk
from estimators.errors import GaitstreamError


def strikes(walk, side="r"):
    return np.array([event.t for event in walk.events() if (event.side, event.kind) == (side, "strike")])


def at_phase(walk, phase, side="r"):
    times = strikes(walk, side)
    return walk.truth(times[:-1] + phase * np.diff(times))


def frame(up, left):
    z = up / np.linalg.norm(up, axis=1, keepdims=True)
    x = np.cross(left, z)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    return Rotation.from_matrix(np.stack([x, np.cross(z, x), z], axis=2))


@pytest.mark.parametrize(("side", "out"), [("L", 1), ("R", -1)])
def test_angles_computed_from_the_markers_are_the_truth(side, out):
    walk = Walk(3, treadmill=False, heading=2.0)
    series = Cameras(walk, noise_m=0).series()
    m = dict(zip(series.names, series.xyz.swapaxes(0, 1), strict=True))
    front, back, across = (m["LASIS"] + m["RASIS"]) / 2, (m["LPSIS"] + m["RPSIS"]) / 2, m["LASIS"] - m["RASIS"]
    pelvis = frame(np.cross(front - back, across), across)
    width, depth = np.linalg.norm(across[0]), np.linalg.norm((front - back)[0])
    hip = front + pelvis.apply([-0.24 * depth - 0.0099, out * (0.33 * width + 0.0073), -0.3 * width - 0.0109])
    knee, ankle = (m[side + "LEK"] + m[side + "MEK"]) / 2, (m[side + "LM"] + m[side + "MM"]) / 2
    thigh = frame(hip - knee, out * (m[side + "LEK"] - m[side + "MEK"]))
    shank = frame(knee - ankle, out * (m[side + "LM"] - m[side + "MM"]))
    truth = walk.truth(series.t)
    for joint, relative, flexion in (("hip", pelvis.inv() * thigh, -1), ("knee", thigh.inv() * shank, 1)):
        expected = [truth.angle(f"{joint}_{side.lower()}_{plane}") for plane in ("flexion", "adduction", "rotation")]
        assert_allclose(relative.as_euler("YXZ") * (flexion, -out, -out), np.transpose(expected), atol=1e-9)
    forward = shank.inv().apply(m[side + "MT2"] - m[side + "HEE"])
    dorsiflexion = np.arctan2(forward[:, 2], forward[:, 0])
    assert_allclose(dorsiflexion, truth.angle(f"ankle_{side.lower()}_flexion"), atol=np.radians(2))


@pytest.mark.parametrize("side", "lr")
def test_the_stride_has_the_landmarks_of_normal_walking(side):
    walk = Walk(40)
    expected = {
        ("hip", 0.0): (20, 32),
        ("hip", 0.5): (-20, -8),
        ("knee", 0.0): (0, 10),
        ("knee", 0.15): (12, 22),
        ("knee", 0.72): (55, 66),
        ("ankle", 0.45): (8, 16),
        ("ankle", 0.64): (-22, -8),
    }
    for (joint, phase), (low, high) in expected.items():
        assert low < np.degrees(at_phase(walk, phase, side).angle(f"{joint}_{side}_flexion").mean()) < high


@pytest.mark.parametrize("options", [{}, {"turns": (Turn(3.0),)}, {"stand_s": 1.0, "stop_at": 9.0}])
def test_feet_stand_still_on_the_ground(options):
    walk = Walk(10, treadmill=False, **options)
    for side in "lr":
        foot = f"foot_{side}"
        early, late = (at_phase(walk, phase, side).point(foot, body.BALL) for phase in (0.16, 0.45))
        assert_allclose(early, late, atol=0.008 if walk.stand_s else 0.001)  # the first steps turn the toes out
        assert_allclose(early[:, 2], 0, atol=0.002)


def test_the_mean_stride_lands_lifts_and_clears_the_ground():
    walk = Walk(4, variation=0)
    assert_allclose(at_phase(walk, 0.0).point("foot_r", body.HEEL)[:, 2], 0, atol=0.005)
    assert_allclose(at_phase(walk, 0.6).point("foot_r", body.BALL)[:, 2], 0, atol=0.005)
    for phase in np.arange(0.68, 0.95, 0.02):
        assert min(at_phase(walk, phase).point("foot_r", place)[0, 2] for place in (body.HEEL, body.BALL)) > 0.005


def test_overground_goes_its_heading_and_a_treadmill_stays():
    start, end = Walk(30, treadmill=False, heading=np.pi / 2).truth([0, 30]).origins["pelvis"]
    assert 33 < (end - start)[1] < 40
    assert abs((end - start)[0]) < 1
    assert np.abs(Walk(600).truth(np.arange(600)).origins["pelvis"][:, :2]).max() < 0.15


def test_standing_is_zero_and_has_no_events():
    walk = Walk(8, stand_s=2, stop_at=6)
    assert_allclose(walk.truth([0, 2, 6.01, 8]).angles, 0, atol=1e-9)
    assert 2 < walk.events()[0].t < walk.events()[-1].t < 6
    assert np.ptp(Cameras(walk, noise_m=0).standing().xyz, axis=0).max() < 1e-9


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_strides_vary_with_the_given_correlation(correlation):
    peak = at_phase(Walk(2000, correlation=correlation), 0.72).angle("knee_r_flexion")
    assert 0.8 < np.degrees(peak.std()) < 2
    assert np.corrcoef(peak[1:], peak[:-1])[0, 1] == pytest.approx(correlation, abs=0.07)


def test_a_change_starts_on_time_and_in_its_channel():
    usual, changed = at_phase(Walk(20), 0.72), at_phase(Walk(20, change=GaitChange(at=10)), 0.72)
    difference = np.degrees(changed.angle("knee_r_flexion") - usual.angle("knee_r_flexion"))
    assert_allclose(difference[usual.t < 10], 0)
    assert_allclose(difference[usual.t > 10.3], -8, atol=0.05)
    assert_array_equal(changed.angle("knee_l_flexion"), usual.angle("knee_l_flexion"))
    with pytest.raises(GaitstreamError, match="knee_r_flexion"):
        Walk(change=GaitChange(1, channel="knee"))


def test_noise_and_gaps_are_as_asked_and_follow_the_seed():
    walk = Walk(60, seed=3)
    dirty = Cameras(walk, noise_m=0.002, gap_share=0.2, gap_s=0.5).series().xyz
    assert len(MARKER_NAMES) == 26
    assert np.isnan(dirty).mean() == pytest.approx(0.2, abs=0.03)
    assert np.nanstd(dirty - Cameras(walk, noise_m=0).series().xyz) == pytest.approx(0.002, rel=0.02)
    first = [next(Cameras(Walk(2, seed=seed)).frames()).xyz for seed in (3, 3, 4)]
    assert_array_equal(first[0], first[1])
    assert not np.allclose(first[0], first[2])


def test_imu_readings_integrate_to_the_true_motion():
    walk = Walk(3, stand_s=0.5, treadmill=False)
    imus = Imus(walk, ["foot_l"], rate_hz=400, gyr_noise=0, acc_noise=0, magnetometer=True, mag_noise=0)
    frames = list(imus.frames(batch=7))
    t, gyr, acc, mag = (np.concatenate([getattr(f, name) for f in frames]) for name in ("t", "gyr", "acc", "mag"))
    truth = walk.truth(t)
    sensor = [truth.rotations["foot_l"][0] @ imus.mounting["foot_l"]]
    for step in Rotation.from_rotvec((gyr[1:] - imus.bias["foot_l"]) / 400).as_matrix():
        sensor.append(sensor[-1] @ step)
    assert_allclose(sensor, truth.rotations["foot_l"] @ imus.mounting["foot_l"], atol=1e-8)
    assert_allclose(np.einsum("nij,nj->ni", sensor, mag) - EARTH_FIELD, 0, atol=1e-6)
    velocity = cumulative_trapezoid(np.einsum("nij,nj->ni", sensor, acc) - GRAVITY, t, axis=0, initial=0)
    place = truth.point("foot_l", body.IMU_PLACES["foot_l"])
    assert_allclose(cumulative_trapezoid(velocity, t, axis=0, initial=0), place - place[0], atol=0.005)


def test_streaming_takes_little_memory():
    cameras = Cameras(Walk(600))
    tracemalloc.start()
    frames = sum(len(chunk.t) for chunk in cameras.chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frames == 60_000
    assert peak < frames * 26 * 3 * 8 / 4
