"""What the person is doing, and strides from feet or shanks alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from devices.walker import body
from devices.walker.impairment import Impairment
from devices.walker.run import TOE_OFF
from devices.walker.sensors import Cameras, Imus
from devices.walker.walk import Walk
from devices.walker.wearer import Wearer
from devices.wire.outputs import cycle_from_map, cycle_map
from estimators.gait.imu_events import what_to_add
from estimators.outputs import Cycle, Event, Notice
from estimators.tracker import Tracker
from tests.estimators.imu import scenes
from tests.support.imu import gaits
from tests.support.imu.activities import tally
from tests.support.imu.faults import Fault, frozen
from tests.support.imu.gaits import strides, usable
from tests.support.imu.recordings import cut, event_errors, in_turns, run
from tests.support.imu.recordings import treadmill as treadmill_walk
from tests.support.markers.impairments import impaired_walk

WEARER = Wearer([("stand", 2), ("walk", 10), ("squat", 4), ("run", 8), ("jump", 5), ("sit", 4), ("run", 8)], seed=1)


@cache
def worn():
    return list(Imus(WEARER).series().values())


def on(imus, *parts):
    return [imu for imu in imus if imu.sensor.startswith(parts)]


def mean(cycles, measure):
    return np.mean([cycle.measures[measure] for cycle in cycles])


@pytest.mark.parametrize("parts", [("",), ("foot",), ("shank",), ("thigh_r", "shank_r")])
def test_only_walking_and_running_are_kept_each_as_what_it_is(parts):
    cycles = strides(on(worn(), *parts))
    found = tally(WEARER, cycles, cycles)
    assert not found.not_gait
    assert len(found.misnamed) <= 1  # a shank's first stride of a run may pass for walking
    if len(parts) == 2:  # One leg has half of the strides. Its thigh is in doubt after the jumps, until gait clears it.
        assert found.lost["not found"] == found.undisturbed / 2
        assert found.lost.total() - found.lost["not found"] == found.lost["sensor fault"] <= 3
    else:
        assert found.kept_share > 0.95
    running = [cycle for cycle in usable(cycles) if cycle.activity == "run"]
    assert mean(running, "stance_percent") == pytest.approx(100 * TOE_OFF, abs=3)


def test_a_fault_costs_only_the_strides_that_it_disturbs():
    spoilt = [frozen(imu, 34.5) if imu.sensor == "foot_r" else imu for imu in worn()]
    found = tally(WEARER, strides(spoilt), strides(worn()), [Fault("frozen", "foot_r", 34.5, WEARER.seconds)])
    assert not found.not_gait
    assert not [cycle for cycle in found.far_off if cycle.side == "r"]
    assert found.kept_share > 0.95


def test_squats_jumps_and_standing_up_give_no_events():
    events = run(in_turns(on(worn(), "foot"))).events
    assert {WEARER.activity(event.t, event.t) for event in events} == {"walk", "run"}


def test_markers_tell_walking_from_running_too_and_the_wire_carries_it():
    outputs = Tracker(static=Cameras(WEARER).standing()).run(Cameras(WEARER, rate_hz=60).frames())
    cycles = usable([output for output in outputs if isinstance(output, Cycle)])
    assert {cycle.activity for cycle in cycles} == {"walk", "run"}
    assert all(cycle.activity == WEARER.activity(cycle.start, cycle.end) for cycle in cycles)
    assert cycle_from_map(cycle_map(cycles[-1])).activity == "run"


@pytest.mark.parametrize("part", ["foot", "shank"])
@pytest.mark.parametrize("name", ["0.15 m/s", "step-to, left leads", "stiff knee, right", "equinus", "small child"])
def test_slow_asymmetric_and_shuffling_gait_is_kept(name, part):
    walk = impaired_walk(name, 8, stand_s=2, treadmill=False)
    cycles = usable(strides(list(Imus(walk, (f"{part}_l", f"{part}_r")).series().values())))
    assert len(cycles) >= sum(event.kind == "strike" for event in walk.events()) - 4
    assert {cycle.activity for cycle in cycles} == {"walk"}


@pytest.mark.parametrize("segment", ["foot_r", "shank_r"])
def test_a_very_slow_leg_strikes_when_it_stops_and_not_when_it_turns_back(segment):
    walk = Walk(20, stand_s=2, treadmill=False, stride_time_s=3, impairment=Impairment(steps=0.5, stance=0.75))
    cycles = usable(strides(list(Imus(walk, (segment,)).series().values())))
    assert mean(cycles[1:], "stance_percent") == pytest.approx(75, abs=4)


def test_an_accelerometer_that_is_off_feigns_no_stairs_and_hides_none(data):
    (foot,) = (cut(imu, imu.t < 12) for imu in treadmill_walk().imus if imu.sensor == "foot_l")  # 12.4 m/s² at rest
    assert [cycle.left_out for cycle in strides([foot])].count("stairs") == 0
    foot = gaits.stairs("up")[0]
    up = foot.acc[:200].mean(axis=0) / 9.81
    sound, off = (
        [cycle.left_out for cycle in strides([replace(foot, acc=foot.acc + bias * up)])].count("stairs")
        for bias in (0, 1)
    )
    assert off >= 0.9 * sound > 5


def test_a_foot_that_lands_toes_first_is_timed_by_its_stopping():
    walk = impaired_walk("equinus", 8, stand_s=2, treadmill=False)
    found = run(in_turns(list(Imus(walk, ("foot_l", "foot_r")).series().values()))).events
    assert np.abs(event_errors(found, walk.events()[2:-2], "strike")).max() < 0.05


@pytest.mark.parametrize("treadmill", [False, True])
def test_feet_alone_give_length_speed_and_clearance_live(treadmill):
    walk = Walk(12, stand_s=2, treadmill=treadmill, heading=1.0)
    floor = Walk(12, stand_s=2, treadmill=False, heading=1.0)
    tracker = Tracker()
    given = []
    for frame in Imus(walk, ("foot_l", "foot_r")).frames(batch=2):
        outputs = tracker.feed(replace(frame, arrival=100 + frame.t[-1]))
        given += [(frame.t[-1], output) for output in outputs if isinstance(output, Cycle | Event) and frame.t[0] > 7]
    assert max(now - event.t for now, event in given if isinstance(event, Event)) < 0.25
    cycles = [(now, cycle) for now, cycle in given if isinstance(cycle, Cycle)]
    assert len(cycles) >= 8
    for now, cycle in cycles:
        segment = f"foot_{cycle.side}"
        path = floor.truth(np.linspace(cycle.start + 0.25, cycle.end + 0.25)).point(segment, body.IMU_PLACES[segment])
        assert now - cycle.end < 0.55
        assert cycle.measures["stride_length_m"] == pytest.approx(np.linalg.norm((path[-1] - path[0])[:2]), abs=0.03)
        assert cycle.measures["clearance_m"] == pytest.approx(path[:, 2].max() - path[0, 2], abs=0.015)
        assert abs(cycle.measures["symmetry_percent"]) < 10


def test_shanks_alone_give_times_but_no_distances():
    measures = usable(strides(on(worn(), "shank")))[4].measures
    assert {"stride_time_s", "cadence_spm", "stance_percent", "symmetry_percent"} <= set(measures)
    assert not {"stride_length_m", "speed_m_s", "clearance_m"} & set(measures)


def test_sensors_that_give_only_orientations_still_give_strides():
    cycles = usable(strides(scenes.orientations(("foot_l", "foot_r"))))
    assert len(cycles) >= 20
    assert mean(cycles, "stance_percent") == pytest.approx(62, abs=4)
    assert "stride_length_m" not in cycles[5].measures


def test_sensors_that_can_give_nothing_say_what_to_add():
    outputs = Tracker().run(in_turns([cut(imu, imu.t < 8) for imu in on(worn(), "thigh_l")]))
    (notice,) = (output for output in outputs if isinstance(output, Notice) and output.code == "imu_no_strides")
    assert notice.level == "warning"
    assert "Add a sensor on shank_l" in notice.text


@pytest.mark.parametrize("speed", gaits.RUNNING_SPEEDS)
def test_a_real_runners_stance_matches_the_force_plate(data, speed):
    imus, contacts = gaits.runner(speed)
    for part in "foot", "shank":
        cycles = usable(strides([cut(imu, imu.t < 16) for imu in on(imus, part)]))
        assert sum(cycle.activity == "run" for cycle in cycles) >= 27
        assert mean(cycles, "stance_percent") == pytest.approx(gaits.stance_percent(contacts), abs=4)


def test_real_stride_lengths_match_the_heel_markers(data):
    errors = gaits.stride_length_errors()
    assert len(errors) >= 52
    assert np.abs(errors).mean() < 0.035


@pytest.mark.parametrize("name", gaits.PATIENTS)
def test_real_patients_keep_their_steady_strides(data, name):
    kept, steady = gaits.steady_kept(name, "foot")
    assert kept >= 0.95 * steady > 45


def test_real_stairs_are_left_out(data):
    reasons = [cycle.left_out for cycle in strides(gaits.stairs("down"))]
    assert reasons.count("stairs") >= 25


@pytest.mark.parametrize(
    ("name", "segments"),
    [("strides of 6 s", ("foot_l",)), ("0.15 m/s", ("foot_l",)), ("strides of 6 s", ("thigh_l", "shank_l", "foot_l"))],
)
def test_a_slow_walkers_stance_is_not_standing(name, segments):
    walk = impaired_walk(name, strides=6, stand_s=2)
    cycles = gaits.usable(gaits.strides(list(Imus(walk, segments=segments).series().values())))
    assert len(cycles) >= 3
    for cycle in cycles:
        assert cycle.measures["stance_percent"] == pytest.approx(gaits.stance_percent(walk.events()), abs=7)


def test_steps_from_a_shank_are_said_to_be_rough():
    [notice] = what_to_add(("shank_l", "foot_l", "shank_r"), True, 0.0)
    assert notice.text.endswith("add a sensor on foot_r.")
    assert what_to_add(("shank_l", "foot_l"), True, 0.0) == []
