"""Slips in daily life: outside the gait of calibration, small, or together with another fault."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from devices.walker.sensors import Imus
from devices.walker.walk import GaitChange, Walk
from devices.walker.wearer import Wearer
from estimators.imu.faults.lags import LagFinder
from estimators.imu.faults.monitor import FaultMonitor
from estimators.imu.faults.slips.watch import SlipWatch
from estimators.imu.placement import Placement, Sensor
from estimators.imu.sync.retime import LAG
from tests.support.imu import faults, gaits
from tests.support.imu.activities import tally
from tests.support.imu.gaits import strides, usable
from tests.support.imu.recordings import cut, in_turns, run
from tests.support.imu.simulations import rms

FORWARDS, LEFT, UP = np.eye(3)
LEG = ("thigh_r", "shank_r", "foot_r")
KNEES = ("thigh_l", "thigh_r", "shank_l", "shank_r")
SCENES = {
    "walk": (LEG, [("walk", 19.9), ("walk", 8)]),
    "long walk": (LEG, [("walk", 19.9), ("walk", 19.9), ("walk", 8)]),
    "sit": (LEG, [("walk", 9), ("sit", 5), ("walk", 16)]),
    "sit, two walks": (LEG, [("walk", 9), ("sit", 5), ("walk", 19.9), ("walk", 8)]),
    "jump": (LEG, [("walk", 9), ("jump", 12), ("walk", 14)]),
    "first run": (KNEES, [("walk", 9), ("run", 17)]),
    "run, walk, run": (LEG, [("walk", 8), ("run", 14), ("walk", 12), ("run", 18)]),
    "hips": (("pelvis", *KNEES), [("walk", 19.9)]),
}


@cache
def scene(name):
    segments, plan = SCENES[name]
    wearer = Wearer([("stand", 2), *plan], seed=5)
    imus = Imus(wearer, segments=segments, skew=0.0).series()
    return wearer, imus, strides(list(imus.values()))


def spoilt(name, segment, spoil):
    return [spoil(imu) if imu.sensor == segment else imu for imu in scene(name)[1].values()]


@pytest.mark.parametrize(
    ("name", "segment", "spoil", "wrong"),
    [
        ("sit", "shank_r", lambda imu: faults.slipped(imu, 13, 20, LEFT), 0),
        ("jump", "thigh_r", lambda imu: faults.slipped(imu, 12, 30, (2, -3, -1)), 0),
        ("first run", "shank_l", lambda imu: faults.slipped(imu, 11, 20, (1, 1, 0), felt=False), 0),
        ("walk", "shank_r", lambda imu: faults.slipped(imu, 12, 8, FORWARDS, felt=False), 0),
        ("walk", "shank_r", lambda imu: faults.slipped(imu, 12, 8, FORWARDS), 3),
        ("walk", "thigh_r", lambda imu: faults.scaled(imu, 2, 12, 15), 0),
        ("sit, two walks", "shank_r", lambda imu: faults.late(faults.slipped(imu, 12, 40, (1, 2, 0)), 0.1, 14), 0),
    ],
)
def test_live_a_fault_lets_few_wrong_strides_pass_and_is_mended(name, segment, spoil, wrong):
    wearer, _, clean = scene(name)
    cycles = strides(spoilt(name, segment, spoil), live=True)
    assert len(tally(wearer, cycles, clean).far_off) <= wrong
    assert max(cycle.end for cycle in usable(cycles) if cycle.side == segment[-1]) > wearer.seconds - 3


def test_a_twist_of_the_pelvis_is_mended_within_seconds():
    result = run(in_turns(spoilt("hips", "pelvis", lambda imu: faults.slipped(imu, 11, 20, UP))))
    assert next(notice.t for notice in result.notices if notice.code == "imu_slipped") < 19


@pytest.mark.parametrize(("channel", "degrees"), [("knee_r_adduction", -9), ("ankle_r_rotation", 15)])
def test_one_segment_that_really_turns_is_not_mended(channel, degrees):
    walk = Walk(seconds=22, stand_s=2, change=GaitChange(12, channel, np.radians(degrees), width=2.0))
    assert not run(in_turns(list(Imus(walk, segments=LEG).series().values()))).warnings


def blind(monkeypatch):
    """Have the quick checks pass every sensor, so that only the audit can find a slip."""
    monkeypatch.setattr(SlipWatch, "_has_slipped", lambda *_, **__: False)


def test_a_mend_that_went_wrong_is_put_right(monkeypatch):
    wearer, _, clean = scene("long walk")
    astray = Rotation.from_rotvec(np.radians(7) * FORWARDS).as_matrix()
    remount = FaultMonitor._remount

    def remount_astray(monitor, index, turn, t):
        remount(monitor, index, astray @ turn, t)
        blind(monkeypatch)

    monkeypatch.setattr(FaultMonitor, "_remount", remount_astray)
    cycles = strides(spoilt("long walk", "foot_r", lambda imu: faults.slipped(imu, 14, 30, (1, 2, 0))))
    assert not [cycle for cycle in tally(wearer, cycles, clean).far_off if cycle.start > 38]
    assert usable(cycles)[-1].end > wearer.seconds - 3


def test_a_record_that_holds_a_slip_does_not_undo_its_mend():
    result = run(in_turns(spoilt("run, walk, run", "foot_r", lambda imu: faults.slipped(imu, 10, 14, LEFT))))
    assert [notice.code for notice in result.notices].count("imu_slipped") == 1


def test_a_sensor_that_was_mended_needs_proof_against_a_later_record():
    change = GaitChange(36, "ankle_r_adduction", np.radians(5.5), width=2.0)
    wearer = Wearer([("stand", 2), ("walk", 9), ("run", 16), ("walk", 62)], seed=5)
    wearer._movements[-1] = Walk(62, stand_s=0.3, treadmill=False, change=change, stride_time_s=1.25)
    imus = Imus(wearer, segments=LEG).series()
    imus["foot_r"] = faults.slipped(imus["foot_r"], 35, 25, (1, 2, 0))
    assert [notice.code for notice in run(in_turns(list(imus.values()))).notices].count("imu_slipped") == 1


def test_a_knee_that_stiffens_does_not_get_its_foot_mended():
    walk = Walk(seconds=85, stand_s=2, seed=3, change=GaitChange(25, amount=np.radians(-30), width=0.12))
    assert not run(in_turns(list(Imus(walk).series().values()), seconds=0.5)).warnings


def test_a_knee_that_stiffens_in_a_gap_is_not_mended():
    walk = Walk(seconds=44, stand_s=2, seed=4, change=GaitChange(25, amount=np.radians(-20), width=0.12))
    imus = [cut(imu, (imu.t < 22) | (imu.t > 30)) for imu in Imus(walk, segments=LEG[:2]).series().values()]
    assert "imu_slipped" not in run(in_turns(imus, seconds=0.5)).warnings


def audited(monkeypatch, imus):
    blind(monkeypatch)
    return run(in_turns(imus))


def test_a_slip_that_was_missed_is_mended_late_and_says_so(monkeypatch):
    imus = spoilt("long walk", "foot_r", lambda imu: faults.slipped(imu, 14, 8, LEFT))
    result = audited(monkeypatch, imus)
    assert "found late" in next(notice.text for notice in result.notices if notice.code == "imu_slipped")
    t = np.arange(33, 37, 0.02)
    truth = np.degrees(scene("long walk")[0].truth(t).angle("ankle_r_flexion"))
    assert rms(result.degrees("ankle_r_flexion", t) - truth) < 2


def test_a_foot_that_drops_is_neither_mended_nor_doubted(monkeypatch):
    walk = Walk(seconds=32, stand_s=2, change=GaitChange(14, "ankle_r_flexion", np.radians(-8), width=2.0))
    assert not audited(monkeypatch, list(Imus(walk, segments=LEG).series().values())).warnings


def test_a_sudden_turn_that_no_joint_can_explain_stays_in_the_angles_and_widens_their_sd(monkeypatch):
    walk = Walk(seconds=32, stand_s=2, change=GaitChange(14, "ankle_r_adduction", np.radians(8), width=2.0))
    result = audited(monkeypatch, list(Imus(walk, segments=LEG).series().values()))
    assert result.warnings == {"imu_mounting"}
    before, after = result.states[1200], result.states[-1]
    at = after.layout.channels.index("ankle_r_adduction")
    assert np.degrees(np.sqrt(after.sd[at] ** 2 - before.sd[at] ** 2)) == pytest.approx(8, abs=1.5)
    assert after.distrust


def test_shanks_alone_keep_no_stride_that_joins_two_bouts():
    wearer = Wearer([("stand", 2), ("walk", 8), ("jump", 4), ("walk", 6), ("walk", 6), ("sit", 4), ("walk", 6)], seed=1)
    cycles = strides(list(Imus(wearer, ("shank_l", "shank_r")).series().values()))
    found = tally(wearer, cycles, cycles)
    assert not found.not_gait
    assert found.kept_share == 1


def test_a_paretic_foot_that_wanders_has_not_slipped(data):
    assert not {"imu_slipped", "imu_mounting"} & run(in_turns(gaits.patient("stroke pp09"))).warnings


def test_a_patient_s_lone_foot_with_half_the_scale_gives_no_strides(data):
    (foot,) = gaits.patient("ms left")
    foot = cut(foot, foot.t < 15)
    assert usable(strides([foot]))
    assert not usable(strides([replace(foot, gyr=foot.gyr / 2)]))


def test_a_lag_that_is_first_blamed_on_the_wrong_sensors_does_not_shift_the_time():
    finder = LagFinder(Placement(tuple(map(Sensor, LEG))), np.zeros(3, LAG))
    for t in range(3):
        finder.update(t, dict.fromkeys((1, 2), 0.1))
    assert finder.lags["lag"] == pytest.approx([-0.1, 0, 0])
