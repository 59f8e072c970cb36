"""A home-made sensor's first mistakes are named at once."""

import numpy as np
import pytest

from estimators.frames import ImuFrame
from estimators.outputs import Notice
from estimators.tracker import Tracker


def said(tracker, sensor, stamps, period=0.01):
    still = np.zeros((1, 3)), np.array([[0, 0, 9.8]])
    frames = (ImuFrame(sensor, np.array([t], float), *still, arrival=50 + period * k) for k, t in enumerate(stamps))
    outputs = [output for frame in frames for output in tracker.feed(frame)]
    return [output.text for output in outputs if isinstance(output, Notice) and output.code == "imu_unusable"]


def test_times_in_another_unit_are_named_for_each_sensor_until_mended():
    tracker = Tracker()
    for sensor, step, word in (
        ("shank_l", 10, "milliseconds"),
        ("thigh_l", 20_000, "microseconds"),
        ("foot_l", 1, "count"),
    ):
        (text,) = said(tracker, sensor, 81234 + step * np.arange(4))
        assert sensor in text
        assert word in text
        assert tracker.status()["sensors"][sensor]["problem"] == text
    assert not said(tracker, "shank_l", np.arange(8) / 100)
    assert "milliseconds" not in str(tracker.status()["sensors"]["shank_l"]["problem"])


def test_a_slow_sensor_and_a_hurried_replay_are_not_taken_for_that():
    assert not said(Tracker(), "shank_l", np.arange(8), period=1.0)
    assert not said(Tracker(), "shank_l", np.arange(8) / 100, period=1e-6)


@pytest.mark.parametrize(
    ("name", "segment"),
    [
        ("left_shank", "shank_l"),
        ("RightFoot", "foot_r"),
        ("leftshin", "shank_l"),
        ("thihg_l", "thigh_l"),
        ("sacrum", "pelvis"),
        ("esp32-7", "SEGMENT"),
    ],
)
def test_the_hint_for_an_unknown_sensor_is_the_nearest_segment(name, segment):
    (text,) = said(Tracker(), name, [0.0])
    assert text.endswith(f'"{name}" = "{segment}".')


def test_a_slow_sensors_unit_is_told_by_its_pace():
    (text,) = said(Tracker(), "shank_l", 500 * np.arange(4), period=0.5)
    assert "milliseconds" in text


def test_whole_seconds_are_named_and_coarse_stamps_are_not():
    tracker = Tracker()
    (text,) = said(tracker, "shank_l", 1_700_000_000 + np.arange(98, 120) // 100)
    assert "same time, 1700000001." in text
    assert tracker.status()["waiting_for"] == "a sensor that can be used"
    assert not said(Tracker(), "shank_l", np.arange(100) // 2 / 100, period=0.005)


@pytest.mark.parametrize(("offset_s", "from_s"), [(500.0, 0.0), (0.004, 0.0), (0.004, 2.0)])
def test_two_sensors_under_one_name_are_not_used_until_one_stops(offset_s, from_s):
    tracker = Tracker()
    notices = []
    for t in np.arange(0, 9, 0.01):
        senders = [(t, [0, 0, 9.8]), (t + offset_s, [0, 9.8, 0])][: 1 + (from_s <= t < 7)]
        for stamp, force in senders:
            frame = ImuFrame("shank_l", np.array([stamp]), np.zeros((1, 3)), np.array([force], float), arrival=50 + t)
            notices += [out for out in tracker.feed(frame) if isinstance(out, Notice) and out.code == "imu_unusable"]
    (notice,) = notices
    assert "two sensors" in notice.text
    assert tracker.status()["sensors"]["shank_l"]["problem"] is None
