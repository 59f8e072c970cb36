import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.walker import body
from devices.walker.walk import Turn, Walk
from estimators.gait.cycles import CycleCutter
from estimators.gait.history import History
from estimators.numerics.interpolate_compiled import resample_angles
from estimators.outputs import Distrust, Event, Layout, State
from tests.estimators.gait.states import LAYOUT, cut, true_states
from tests.support.markers.impairments import impaired_walk


def left_out(cycles):
    return {cycle.left_out for cycle in cycles} - {None}


@pytest.mark.parametrize("delay_s", [0.15, -0.1])
def test_cycles_are_the_true_angles_between_strikes(delay_s):
    walk = Walk(20)
    cycles = cut(true_states(walk), walk.events(), delay_s)
    assert len(cycles) == sum(event.kind == "strike" for event in walk.events()) - 2
    assert not left_out(cycles)
    for cycle in cycles:
        assert len(cycle.channels) == 12
        assert all(f"_{cycle.side}_" in name or name.startswith("pelvis") for name in cycle.channels)
        truth = walk.truth(np.linspace(cycle.start, cycle.end, 101))
        assert_allclose(cycle.angles.T, [truth.angle(name) for name in cycle.channels], atol=np.radians(0.15))
    assert [cycle.index for cycle in cycles if cycle.side == "l"] == list(range(len(cycles) // 2))


def test_an_engine_s_reason_leaves_out_the_strides_that_it_touches():
    walk = Walk(12)
    states = true_states(walk)
    states[600].distrust = (Distrust("slipped", "l"),)
    states[900].distrust = (Distrust("labels", since=8.9),)
    cycles = cut(states, walk.events())
    for cycle in cycles:
        slipped = cycle.side == "l" and cycle.start <= 6 <= cycle.end
        assert cycle.left_out == ("slipped" if slipped else "labels" if cycle.start <= 9 and cycle.end >= 8.9 else None)
    assert left_out(cycles) == {"slipped", "labels"}


@pytest.mark.parametrize("treadmill", [False, True])
def test_measures_are_true_on_a_floor_and_on_a_treadmill(treadmill):
    walk, floor = Walk(15, treadmill=treadmill, heading=1.0), Walk(15, treadmill=False, heading=1.0)
    for cycle in cut(true_states(walk), walk.events()):
        heel = floor.truth([cycle.start, cycle.end]).point(f"foot_{cycle.side}", body.HEEL)
        length, time = np.linalg.norm(heel[1] - heel[0]), cycle.end - cycle.start
        expected = {"stride_time_s": time, "cadence_spm": 120 / time, "stance_percent": 62}
        expected |= {"stride_length_m": length, "speed_m_s": length / time}
        assert {name: cycle.measures[name] for name in expected} == pytest.approx(expected, rel=0.025)


def test_symmetry_is_positive_on_both_sides_when_the_left_step_is_slower():
    walk = Walk(10, variation=0)
    events = [Event(e.t + 0.055 * (e.side == "l"), e.side, e.kind) for e in walk.events()]
    symmetry = [cycle.measures["symmetry_percent"] for cycle in cut(true_states(walk), events)]
    assert_allclose(symmetry, 100 * (0.605 - 0.495) / 0.55)


def test_lost_frames_and_unknown_angles_are_gaps():
    walk = Walk(12)
    states = [state for state in true_states(walk) if not 3.0 < state.t < 3.2]
    states[800].sd[LAYOUT.channels.index("knee_r_flexion")] = np.radians(30)
    for cycle in cut(states, walk.events()):
        touched = (cycle.start < 3.2 and cycle.end > 3.0) or (
            cycle.side == "r" and cycle.start < states[800].t < cycle.end
        )
        assert cycle.left_out == ("gap" if touched else None)


def test_no_stride_spans_the_empty_room_between_two_passes():
    walk = Walk(12)
    states = [state for state in true_states(walk) if not 4.0 < state.t < 5.5]
    events = [event for event in walk.events() if not 4.0 < event.t < 5.5]
    assert left_out(cut(states, events)) == {"gap"}  # back in the same place, so it was a dropout
    for state in states:
        state.root_position[0] = 3.0 * (state.t > 4.0)
    cycles = cut(states, events)
    assert not left_out(cycles) and len(cycles) > 12
    assert all(cycle.end <= 4.0 or cycle.start >= 5.5 for cycle in cycles)


@pytest.mark.parametrize(("m_s", "reasons"), [(0.1, set()), (0.35, {"stairs"}), (-0.35, {"stairs"})])
def test_stairs_are_left_out_and_a_ramp_is_not(m_s, reasons):
    walk = Walk(6, treadmill=False)
    states = true_states(walk)
    for state in states:
        state.points[:, 2] += m_s * state.t
    assert {cycle.left_out for cycle in cut(states, walk.events())} == (reasons or {None})


def test_strides_of_a_turn_are_left_out():
    walk = Walk(14, treadmill=False, turns=(Turn(5.0),))
    for cycle in cut(true_states(walk), walk.events()):
        if cycle.start < 6.5 < cycle.end:
            assert cycle.left_out == "turn"
        elif cycle.end < 5 or cycle.start > 8:
            assert cycle.left_out is None


def test_a_long_stride_or_an_extra_step_is_a_stumble():
    walk = Walk(20)
    strikes = [event for event in walk.events() if (event.side, event.kind) == ("r", "strike")]
    events = [event for event in walk.events() if event != strikes[8]]
    stumbles = [cycle for cycle in cut(true_states(walk), events) if cycle.left_out]
    assert [(cycle.start, cycle.left_out) for cycle in stumbles] == [(strikes[7].t, "stumble")]


def test_the_first_and_last_strides_of_a_walk_are_left_out():
    walk = Walk(12, stand_s=1, stop_at=11, treadmill=False)
    cycles = cut(true_states(walk), walk.events())
    assert [cycle.left_out for cycle in cycles] == ["start or stop", *[None] * (len(cycles) - 2), "start or stop"]


def test_one_knee_without_position_is_enough():
    walk = Walk(8)
    layout = Layout(("knee_r_flexion",), ("thigh_r", "knee_r"), (3, 3), (), (), has_position=False)
    states = [State(t, None, layout, np.zeros(layout.size)) for t in np.arange(0, 8, 0.01)]
    for state in states:
        state.rotations[:, 0] = 1
    cycles = cut(states, [event for event in walk.events() if event.side == "r"])
    assert len(cycles) >= 6
    assert not left_out(cycles)
    assert all(set(cycle.measures) == {"stride_time_s", "cadence_spm", "stance_percent"} for cycle in cycles)


def test_history_stays_bounded():
    history = History(2.0, [1])
    for frame in range(5000):
        history.add(frame / 100, np.array([0.0, frame]))
        assert min(frame, 200) < len(history.times) < 500
        np.testing.assert_allclose(history.rows, np.outer(history.times, [100, 1]))


def test_steps_that_go_nowhere_are_left_out():
    standing = true_states(Walk(6, stand_s=7, treadmill=False))
    assert {cycle.left_out for cycle in cut(standing, Walk(6).events())} == {"on the spot"}


@pytest.mark.parametrize("treadmill", [False, True])
@pytest.mark.parametrize("name", ["crouch, left", "step-to, left leads", "0.15 m/s", "strides of 6 s", "small child"])
def test_steps_and_support_are_true_for_patients(name, treadmill):
    walk, floor = (impaired_walk(name, 6, treadmill=on, heading=1.0) for on in (treadmill, False))
    cycles = cut(true_states(walk, np.arange(0, walk.seconds, walk.stride_time_s / 110)), walk.events())
    assert len(cycles) >= 9
    assert not left_out(cycles)
    stance = 100 * (walk.impairment.stance if walk.impairment else 0.62)
    for cycle in cycles:
        other = max((e for e in walk.events() if e.kind == "strike" and e.t < cycle.end), key=lambda e: e.t)
        first, last = floor.truth([cycle.start, cycle.end]).point(f"foot_{cycle.side}", body.HEEL)
        step = last - floor.truth([other.t]).point(f"foot_{other.side}", body.HEEL)[0]
        ahead = (last - first) / np.linalg.norm(last - first)
        assert cycle.measures["step_length_m"] == pytest.approx(step @ ahead, abs=0.025)
        width = np.cross(ahead, step)[2] * body.OUTWARD[cycle.side]
        assert cycle.measures["step_width_m"] == pytest.approx(width, abs=0.012)
        assert cycle.measures["single_support_percent"] == pytest.approx(100 - stance, abs=1)
        assert cycle.measures["double_support_percent"] == pytest.approx(2 * stance - 100, abs=1)


def test_a_runner_has_no_double_support():
    strikes = [event for event in Walk(6).events() if event.kind == "strike"]
    events = sorted(strikes + [Event(e.t + 0.33, e.side, "off") for e in strikes], key=lambda event: event.t)
    for cycle in cut(true_states(Walk(6)), events)[1:]:
        assert cycle.measures["double_support_percent"] == 0
        assert cycle.measures["single_support_percent"] == pytest.approx(30, abs=1.5)


def test_a_long_stand_between_two_walks_is_no_slow_stride():
    walk = Walk(3.5)
    states = true_states(walk)
    held = [State(states[200].t + t, None, LAYOUT, states[200].values) for t in np.arange(0, 6, 0.01)]
    states = states[:200] + held + [State(state.t + 6, None, LAYOUT, state.values) for state in states[200:]]
    events = [Event(e.t + 6 * (e.t > 2), e.side, e.kind) for e in walk.events()]
    assert [cycle.left_out for cycle in cut(states, events) if cycle.end - cycle.start > 6] == ["pause"] * 2


def test_an_unsteady_walker_keeps_the_strides():
    cycles = cut(true_states(Walk(60, variation=0)), unsteady_strikes())
    assert np.mean([cycle.left_out == "stumble" for cycle in cycles]) < 0.1


def unsteady_strikes():
    return [Event(t, "l", "strike") for t in np.cumsum(np.random.default_rng(0).lognormal(0, 0.2, 55)).tolist()]


def notices(states, events):
    cutter = CycleCutter(states[0].layout)
    for state in states:
        cutter.feed(state)
    return cutter.finish(events), cutter.notices()


def test_a_rule_that_rejects_most_of_a_leg_s_strides_says_so():
    walk = Walk(6)
    assert notices(true_states(walk), walk.events())[1] == []
    bounces = [Event(e.t - 0.1, "r", "off") for e in walk.events() if (e.side, e.kind) == ("r", "off")]
    (said,) = notices(true_states(walk), walk.events() + bounces)[1]
    assert said.code == "suspect_rule"
    assert "right strides are left out, each as a stumble" in said.text
    (said,) = notices(true_states(walk), [event for event in walk.events() if event.side == "r"])[1]
    assert "No step of the left foot" in said.text


def test_impossible_angles_and_strides_are_flagged():
    walk = Walk(5, treadmill=False)
    states = true_states(walk)
    for state in states:
        state.angles[LAYOUT.channels.index("knee_l_rotation")] += np.radians(170)
    cycles, (said,) = notices(states, walk.events())
    assert {(cycle.side, cycle.left_out) for cycle in cycles} == {("l", "impossible"), ("r", None)}
    assert (said.code, said.text.split()[0]) == ("impossible", "knee_l_rotation")

    states = true_states(walk)
    for state in states:
        state.points[[1, 3], 0] += 5.2 * state.t  # heels that run away from their toes
    cycles, (said,) = notices(states, walk.events())
    assert {cycle.left_out for cycle in cycles} == {"impossible"}
    assert said.text.startswith(("A stride covers 6.9", "A stride covers 7."))


def test_an_impossible_elbow_costs_only_its_own_curve():
    layout = Layout(("knee_r_flexion", "elbow_r_rotation"), ("thigh_r",), (3,), (), (), has_position=False)
    states = [State(t, None, layout, np.zeros(layout.size)) for t in np.arange(0, 3, 0.01)]
    for state in states:
        state.rotations[:, 0] = 1
        state.angles[1] = np.radians(200)
    (cycle,), (said,) = notices(states, [Event(1.0, "r", "strike"), Event(2.0, "r", "strike")])
    assert cycle.left_out is None
    assert np.isnan(cycle.angles).all(axis=0).tolist() == [False, True]
    assert "elbow_r_rotation reaches 200°" in said.text


def test_resampling_goes_the_short_way_round_and_spreads_no_nan():
    t = np.array([0.0, 0.1, 0.25, 0.3, 0.5])
    turning = 3.0 + 8 * t
    rows = np.column_stack([np.angle(np.exp(1j * turning)), [1, 2, np.nan, 4, 6], t])
    resample_angles(rows, np.arange(2), 0.0, 0.5, out := np.empty((11, 2)))
    np.testing.assert_allclose(out[:, 0], 3.0 + 8 * np.linspace(0, 0.5, 11))
    np.testing.assert_allclose(out[:, 1], [1, 1.5, 2, np.nan, np.nan, np.nan, 4, 4.5, 5, 5.5, 6])
