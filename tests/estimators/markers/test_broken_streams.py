"""A stream that breaks costs the strides that it touches, and leaves no wrong one usable."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from devices.walker.sensors import Cameras
from devices.walker.walk import Turn, Walk
from estimators.frames import MarkerFrame, MarkerSeries
from estimators.lie.groups import SO3
from estimators.markers.engine import MarkerEngine
from estimators.outputs import Cycle, Event, State
from estimators.settings import Settings
from estimators.tracker import Tracker
from tests.estimators.markers.people import Person
from tests.support.markers.disturbances import KINDS, Disturbed, Stretch, calibration_of
from tests.support.markers.runs import LEG_FLEXION, Run, edited, hidden, recorded, rms, run, walker, without

MEDIAL = ("LMEK", "RMEK", "LMM", "RMM")
LEFT_LEG = ("LLTHI", "LLEK", "LMEK", "LLSHA", "LLM", "LMM", "LHEE", "LMT2", "LMT5")


@cache
def stretch(folder=None):
    series, static = walker()[1:]
    if folder:
        series, static = (recorded(folder / f"RBDS002{name}.c3d").series for name in ("runT25", "static"))
    return Stretch(list(series.frames())[:750], calibration_of(series, static))


def takes(*series, between_s=1.0):
    """One stream of several takes at 100 Hz, with empty frames between them."""
    frames = []
    for take in series:
        empty = [np.full_like(take.xyz[0], np.nan)] * (round(100 * between_s) if frames else 0)
        frames += [(take.names, xyz) for xyz in (*empty, *take.xyz)]
    return [MarkerFrame(seq / 100, names, xyz, seq) for seq, (names, xyz) in enumerate(frames)]


def streamed(frames, **options):
    tracker = Tracker(**options)
    return Run(tracker, list(tracker.run(frames)))


def usable(result, after=-np.inf):
    return [out for out in result.outputs if isinstance(out, Cycle) and not out.left_out and out.end > after]


@pytest.mark.parametrize("kind", KINDS)
def test_a_disturbed_walk(kind):
    for seed in range(3):
        cost = stretch().cost(kind, seed)
        assert (cost.wrong, cost.lost, cost.misnamed) == ([], 0, set())


@pytest.mark.parametrize("kind", KINDS)
def test_a_disturbed_run(kind, data):
    cost = stretch(data / "markers/run_treadmill").cost(kind, 3)
    assert (cost.wrong, cost.lost, cost.misnamed) == ([], 0, set())


def test_the_score_finds_a_wrong_stride_a_lost_one_and_a_wrong_notice():
    series = walker()[1]

    def cost_of(spoilt):
        return stretch().cost(lambda *_: Disturbed(list(spoilt.frames()), 0.0, 0.0, must_say="clock_jump"), 0)

    assert cost_of(edited(series, slice(None), ["LMT2", "LMT5"], lambda xyz: xyz + np.array([0, 0, 0.02]))).wrong
    emptied = cost_of(hidden(series, slice(100, 450), series.names))
    assert emptied.lost and emptied.misnamed == {"lost", "no clock_jump"}


def test_labels_shifted_along_a_runners_foot_stay_put_right(data):
    runner = stretch(data / "markers/run_treadmill")
    for label, first in ("L.MT5", 216), ("L.MT1", 260), ("L.Shank.Bottom.Lateral", 300):
        names = (label, *(name for name in runner.frames[0].names if name != label))
        sent = [MarkerFrame(f.t, names, f.xyz, f.seq) for f in runner.frames[first:]]
        fault = Disturbed(runner.frames[:first] + sent, 0.0, 0.0, {"markers_relabelled"})
        cost = runner.cost(lambda *_, fault=fault: fault, 0)
        assert (cost.wrong, cost.lost, cost.misnamed) == ([], 0, set())


def test_labels_shifted_for_a_part_of_the_calibration_do_not_spoil_it():
    series = walker()[1]
    names = ("RLSHA", *(name for name in series.names if name != "RLSHA"))
    result = streamed([MarkerFrame(f.t, names, f.xyz, f.seq) if 70 < f.seq < 180 else f for f in series.frames()])
    assert np.abs(result.angles() - run(series).angles()).max() < 0.1


def test_a_gap_does_not_shorten_the_calibration():
    frames = [frame for frame in walker()[1].frames() if not 0.4 < frame.t < 0.85]
    calibrated = next(out for out in streamed(frames).outputs if getattr(out, "code", "") == "calibrated")
    assert calibrated.t == pytest.approx(Settings().markers.calibration_s + 0.45, abs=0.03)


@pytest.mark.parametrize("frames", [slice(0, 90), slice(100, 370), slice(100, None)])
def test_a_hidden_leg_does_not_turn_the_direction_of_travel(frames):
    walk, series, static = walker(seconds=7, treadmill=False, heading=0.4, turns=(Turn(1.2, np.radians(45), 1.0),))
    result = run(hidden(series, frames, LEFT_LEG), static)
    errors = result.errors(walk, ["pelvis_rotation"])
    strides = usable(result, after=3.3)
    assert len(strides) >= 3
    assert all(abs(errors[(result.t > cycle.start) & (result.t < cycle.end)].mean()) < 4 for cycle in strides)


def test_a_hidden_foot_gives_no_event_and_no_measure_of_the_other_legs_stride():
    _, series, static = walker()
    result = run(hidden(series, slice(150, 450), LEFT_LEG), static)
    assert not [out for out in result.outputs if isinstance(out, Event) and out.side == "l" and 1.5 < out.t < 4.5]
    strides = [cycle for cycle in usable(result, after=1.6) if cycle.start < 4.4]
    assert len(strides) >= 3 and {cycle.side for cycle in strides} == {"r"}
    for cycle in strides:
        assert "stride_length_m" in cycle.measures
        assert not {"step_length_m", "double_support_percent", "symmetry_percent"} & cycle.measures.keys()


@pytest.mark.parametrize("burst_s", [0.25, 0.8])
def test_even_stamps_are_believed_again_after_a_bad_start(burst_s):
    walk, series, static = walker()
    stamps = np.where(series.t < 0.8, np.ceil(series.t / burst_s) * burst_s, series.t)
    result = run(MarkerSeries(np.maximum.accumulate(stamps), series.names, series.xyz), static)
    assert len(usable(result)) >= 6 and all(state.taken is None for state in result.states[150:])
    assert rms(result.errors(walk, LEG_FLEXION)[150:]).max() < 1


def test_stamps_are_published_as_sent_and_strides_timed_by_the_beat():
    _, series, static = walker()
    late = np.maximum.accumulate(series.t + np.random.default_rng(0).exponential(0.005, len(series.t)))
    even, uneven = run(series, static), run(MarkerSeries(late, series.names, series.xyz), static)
    assert np.array_equal(uneven.t, late) and np.abs(uneven.angles(LEG_FLEXION) - even.angles(LEG_FLEXION)).max() < 1
    durations = [[cycle.measures["stride_time_s"] for cycle in usable(result)[-5:-1]] for result in (even, uneven)]
    assert durations[1] == pytest.approx(durations[0], abs=0.004)  # the beat wanders by 2 ms itself


@pytest.mark.parametrize("every", [2, 3])
def test_no_stride_is_timed_by_the_old_beat_after_the_rate_has_dropped(every):
    def slowed(frames, _, rng):
        sent = frames[: (at := rng.integers(150, 300))] + frames[at::every]
        stamped = [MarkerFrame(frame.t + rng.uniform(0, 0.008), frame.names, frame.xyz) for frame in sent]
        return Disturbed(stamped, frames[at].t, np.inf)

    costs = [stretch().cost(slowed, seed) for seed in range(6)]
    assert all(cost.usable and not cost.wrong for cost in costs)


@pytest.mark.parametrize("count", [8, 30, 100])
def test_frames_that_freeze_are_a_gap(count):
    def frozen(frames, _, at):
        sent = [replace(frame, xyz=frames[at].xyz) if 0 < frame.seq - at <= count else frame for frame in frames]
        return Disturbed(sent, frames[at].t, frames[at + count].t, {"markers_frozen", "diverged"}, "markers_frozen")

    for at in range(196, 226, 5):  # around a strike, which a foot that stops dead would bring forward
        cost = stretch().cost(lambda frames, skeleton, _, at=at: frozen(frames, skeleton, at), 0)
        assert cost.usable and not cost.wrong and not cost.misnamed and cost.lost <= 1


def test_simulated_standing_is_no_freeze():
    series = Cameras(Walk(7, stand_s=2, stop_at=5), noise_m=0).series()
    for standing in slice(0, 50), slice(650, None):
        series = edited(series, standing, series.names, lambda xyz: xyz[0])
    result = streamed(series.frames(), static=walker()[2])
    assert len(result.states) == 700 and not any(state.distrust for state in result.states)


def test_a_rate_that_is_truly_uneven_keeps_its_stamps():
    walk, _, static = walker()
    fine = Cameras(walk, rate_hz=1000).series()
    rows = np.cumsum(np.random.default_rng(0).integers(4, 25, 380))
    result = run(MarkerSeries(fine.t[rows], fine.names, fine.xyz[rows]), static)
    assert max(abs((state.taken or state.t) - state.t) for state in result.states) < 0.005
    assert rms(result.errors(walk, LEG_FLEXION)).max() < 1 and len(usable(result)) >= 6


def test_a_wrong_pose_does_not_outlive_the_next_check():
    walk, series, static = walker()
    engine, states = MarkerEngine(Settings(), static=static), []
    for frame in series.frames():
        if frame.seq == 100:
            shank = engine.filter.skeleton.segments.index("shank_l")
            engine.filter.chain.state.local[shank] = engine.filter.chain.state.local[shank] @ SO3.exp([0, 0, np.pi])
        states += [out for out in engine.feed(frame) if isinstance(out, State)]
    channels = [*LEG_FLEXION, "knee_l_rotation"]
    errors = np.abs(Run(engine, states).errors(walk, channels)).max(axis=1)
    assert errors[130:].max() < 4 and engine.status()["sensors"]["markers"]["noise_mm"] < 5


def test_nobody_in_view_gives_no_state_and_no_event():
    _, series, static = walker()
    result = run(hidden(series, slice(200, 350), series.names), static)
    assert not [out for out in result.outputs if isinstance(out, State | Event) and 1.995 < out.t < 3.495]


def test_somebody_else_has_no_stride_until_they_stand_and_then_their_own_skeleton():
    first, second = Person(), Person(size=0.92, places={"HEE": ("foot", (-0.06, 0.0, -0.02))})
    result = streamed(takes(first.standing(), first.trial(3), second.trial(4), second.standing(), second.trial(4)))
    assert "somebody else" in result.said("calibration_misfit")
    assert usable(result)[0].end < 5 and all(cycle.start > 13 for cycle in usable(result, after=5))
    own = usable(run(second.trial(4), second.standing()))[-1]
    assert np.degrees(np.abs(usable(result)[-1].angles - own.angles)).max() < 0.5


def test_the_first_person_gets_their_calibration_back():
    first = Person()
    result = streamed(takes(first.trial(3), Person(size=0.9).trial(1), first.trial(4)), static=first.standing())
    assert "is back" in result.said("restarted") and usable(result, after=6)


def test_a_stored_calibration_is_checked_like_somebody_who_comes_back():
    stored = calibration_of(Person().trial(1), Person().standing())
    assert usable(run(Person().trial(3), calibration=stored))
    other = run(Person(size=0.93).trial(4), calibration=stored)
    assert other.said("calibration_misfit") and not usable(other)


@pytest.mark.parametrize("between_s", [0, 1])
@pytest.mark.parametrize(("standing_lacks", "walk_lacks"), [((), MEDIAL), (("LLTHI", "RMT5"), ())])
def test_standing_live_gives_what_a_standing_trial_gives(standing_lacks, walk_lacks, between_s):
    person = Person({"knee_flexion": 10})
    standing, series = without(person.standing(), *standing_lacks), without(person.trial(4), *walk_lacks)
    live, given = streamed(takes(standing, series, between_s=between_s)), run(series, standing)
    assert live.states[-1].layout.markers == given.layout.markers
    assert np.degrees(np.abs(live.states[-1].angles - given.states[-1].angles)).max() < 0.1


def test_trials_are_told_by_their_frames_when_the_clock_starts_again():
    series, tracker, outputs = Cameras(Walk(2.4)).series(), Tracker(), []
    for name in "ab":  # The first is over before there is a calibration.
        tracker.set_trial(name)
        outputs += [out for frame in series.frames() for out in tracker.feed(frame)]
    outputs += tracker.finish()
    assert [out.trial for out in outputs if isinstance(out, State)] == ["a"] * 240 + ["b"] * 240
    trials = [out.trial for out in outputs if isinstance(out, Cycle)]
    assert trials.count("a") == trials.count("b") == len(trials) / 2 > 0
