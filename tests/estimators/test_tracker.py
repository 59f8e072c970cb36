import copy
import pickle
from collections import Counter
from dataclasses import fields, replace

import numpy as np
import pytest

from devices.walker.sensors import Cameras, Imus
from devices.walker.walk import Walk
from estimators.errors import GaitstreamError
from estimators.frames import MarkerFrame, MarkerSeries
from estimators.markers.held import FrameTimer
from estimators.markers.steady import SteadyFrames
from estimators.markers.tracking.filter import MarkerFilter
from estimators.markers.tracking.stepper import Stepper
from estimators.outputs import Cycle, Event, State
from estimators.tracker import Tracker
from tests.support.markers.runs import edited, hidden, swapped, walker


def values(outputs):
    return np.array([output.values for output in outputs if isinstance(output, State)])


def under_way():
    """A tracker in mid-walk, and the frames to come."""
    _, series, static = walker()
    frames = list(series.frames())
    tracker = Tracker(static=static)
    for frame in frames[:400]:
        tracker.feed(frame)
    assert tracker.ready
    return tracker, frames[400:]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda tracker: pickle.loads(pickle.dumps(tracker))])
def test_a_copy_of_a_tracker_carries_on_by_itself(duplicate):
    tracker, frames = under_way()
    other = duplicate(tracker)
    expected = values(tracker.run(frames))
    del tracker
    assert len(expected) == len(frames)
    np.testing.assert_array_equal(values(other.run(frames)), expected)


@pytest.mark.parametrize("fed", [100, 500], ids=["calibrating", "tracking"])
def test_so_does_a_copy_of_one_that_follows_imus(fed):
    frames = list(Imus(Walk(10, stand_s=2)).frames(10))
    tracker = Tracker()
    for frame in frames[:fed]:
        tracker.feed(frame)
    other = pickle.loads(pickle.dumps(tracker))
    expected = values(tracker.run(frames[fed:]))
    assert len(expected) > 200
    np.testing.assert_allclose(values(other.run(frames[fed:])), expected, atol=1e-9)


@pytest.mark.parametrize("spoil", [lambda xyz: xyz[:-6], np.ravel, np.transpose, lambda xyz: xyz[None], lambda _: None])
def test_a_frame_that_was_given_other_points_is_refused_and_harms_nothing(spoil):
    tracker, frames = under_way()
    expected = values(copy.deepcopy(tracker).run(frames))
    reused = copy.copy(frames[0])
    reused.xyz = spoil(reused.xyz)
    with pytest.raises(GaitstreamError, match="x, y, z triples"):
        tracker.feed(reused)
    np.testing.assert_array_equal(values(tracker.run(frames)), expected)


@pytest.mark.parametrize("smooth", [False, True])
def test_an_imu_trial_holds_its_own_samples_however_late_their_states_come(smooth):
    switches = {1.5: "a", 3.5: "b", 7.5: None}  # The first is over before there is a calibration.
    tracker = Tracker(smooth=smooth)
    outputs = []
    for frame in Imus(Walk(10, stand_s=2), ("thigh_r", "shank_r")).frames(10):
        if frame.sensor == "thigh_r" and (t := round(frame.t[0], 2)) in switches:
            tracker.set_trial(switches[t])
        outputs += tracker.feed(replace(frame, arrival=frame.t[-1]))
    outputs += tracker.finish()
    for name, start, end in ("a", 1.5, 3.5), ("b", 3.5, 7.5):
        times = [out.t for out in outputs if isinstance(out, State) and out.trial == name]
        assert [min(times), max(times)] == pytest.approx([start, end], abs=0.15)
        for out in outputs:
            if isinstance(out, Event | Cycle):
                first, last = (out.t, out.t) if isinstance(out, Event) else (out.start, out.end)
                assert (out.trial == name) == (min(times) <= first and last <= max(times))
    assert any(isinstance(out, Cycle) and out.trial == "b" for out in outputs)


def troubled_frames():
    """A walk in which every reason to leave the short way comes up, with steady frames in between."""
    _, series, _ = walker(seconds=12)
    series = hidden(series, slice(150, 170), ["LHEE", "LMT2", "LMT5"])
    series = swapped(series, slice(260, 280), "LLEK", "RLEK")
    series = hidden(series, slice(350, 390), series.names)
    series = edited(series, slice(470, 478), series.names, lambda xyz: xyz[0])
    series = edited(series, slice(520, 521), ["RHEE"], lambda xyz: xyz + 0.2)
    series = hidden(series, slice(900, None), ["RLM", "RMM", "RHEE", "RMT2", "RMT5"])
    t = series.t.copy()
    t[600:] -= 3.0
    t[680] += 0.004
    t[720] = np.nan
    frames = list(MarkerSeries(t, series.names, series.xyz).frames())
    for frame in frames[820:]:
        frame.names, frame.xyz = frame.names[::-1], frame.xyz[::-1]
    return [*frames[:760], frames[759], *frames[760:790], *frames[792:]]


def told(frames, feed):
    """All that a tracker gives and says, as plain data. A trial begins on the way."""
    tracker = Tracker(static=walker(seconds=12)[2])
    outputs = feed(tracker, frames[:100])
    tracker.set_trial("walk")
    outputs += feed(tracker, frames[100:]) + tracker.finish()
    plain = []
    for output in outputs:
        if isinstance(output, State):
            plain.append((output.t, output.seq, output.taken, output.distrust, output.trial, output.values.tobytes()))
        elif isinstance(output, Cycle):
            plain.append(vars(output) | {"angles": output.angles.tobytes()})
        else:
            plain.append(repr(output))
    return plain, tracker.status()


def one_by_one(tracker, frames):
    return [output for frame in frames for output in tracker.feed(frame)]


def all_at_once(tracker, frames):
    return [output for outputs in tracker.feed_all(frames) for output in outputs]


@pytest.mark.parametrize("feed", [one_by_one, all_at_once])
def test_the_short_way_gives_just_what_the_long_way_does(feed, monkeypatch):
    frames = troubled_frames()
    calls = Counter()
    for owner, name in (FrameTimer, "time"), (MarkerFilter, "feed"), (SteadyFrames, "end"):
        call = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, call=call, name=name: calls.update([name]) or call(*given))
    short = told(frames, feed)
    assert calls["end"] > 5
    assert calls["time"] + 100 < calls["feed"] < len(frames) - 500  # Doubtful frames skip the clock, others both.
    monkeypatch.setattr(SteadyFrames, "can_begin", lambda *_: False)
    assert short == told(frames, one_by_one)


@pytest.mark.parametrize("feed", [one_by_one, all_at_once])
def test_a_gap_soon_after_somebody_comes_into_view_is_distrusted(feed):
    tracker, frames = under_way()
    empty = [replace(frame, xyz=frame.xyz * np.nan) for frame in frames[:20]]
    outputs = feed(Tracker(calibration=tracker.calibration()), [*empty, *frames[20:30], *frames[35:40]])
    reasons = [[doubt.reason for doubt in out.distrust] for out in outputs if isinstance(out, State)]
    assert reasons == [[]] * 10 + [["gap"]] * 5


def refilled(frames):
    """As from a sender that has one frame of each kind, and one set of arrays for it."""
    own = {}
    for frame in frames:
        sent = own.setdefault(type(frame), copy.deepcopy(frame))
        for field in fields(frame):
            if isinstance(value := getattr(frame, field.name), np.ndarray):
                getattr(sent, field.name)[:] = value
            else:
                setattr(sent, field.name, value)
        yield sent


def markers_and_imus(walk):
    frames = [*Cameras(walk).frames(), *Imus(walk, ("thigh_r", "shank_r")).frames(10)]
    return sorted(frames, key=lambda frame: np.max(frame.t))


@pytest.mark.parametrize("sensors", ["markers", "fused", "captured imus"])
def test_a_sender_may_fill_one_frame_again_and_again(sensors):
    frames = markers_and_imus(Walk(8, stand_s=2) if sensors == "captured imus" else Walk(4))
    if sensors != "fused":
        frames = [frame for frame in frames if isinstance(frame, MarkerFrame) == (sensors == "markers")]
    results = []
    for sent in frames, refilled(frames):
        tracker = Tracker()
        if sensors == "captured imus":
            tracker.capture()
        results.append(values(all_at_once(tracker, sent) + tracker.finish()))
    assert len(results[0]) >= 400
    np.testing.assert_array_equal(*results)


def test_a_marker_frame_that_waits_for_the_imus_stays_in_its_trial():
    tracker = Tracker()
    switches = {305: "a", 355: None}
    outputs = []
    for frame in markers_and_imus(Walk(4)):
        if isinstance(frame, MarkerFrame) and frame.seq in switches:
            tracker.set_trial(switches[frame.seq])
        outputs += tracker.feed(frame)
    outputs += tracker.finish()
    assert [out.seq for out in outputs if isinstance(out, State) and out.trial == "a"] == list(range(305, 355))


def test_a_clean_trial_at_hand_needs_few_calls_of_the_step(monkeypatch):
    tracker, frames = under_way()
    calls = []
    for name in "one", "many":
        call = getattr(Stepper, name)
        monkeypatch.setattr(Stepper, name, lambda *arguments, call=call: calls.append(1) or call(*arguments))
    assert len(values(all_at_once(tracker, frames))) == len(frames) == 200
    assert 0 < len(calls) < 10


def test_a_frame_that_is_refused_changes_nothing_for_those_after_it():
    tracker, frames = under_way()
    other = copy.deepcopy(tracker)
    broken = replace(frames[20])
    broken.xyz = broken.xyz[1:]
    outputs = one_by_one(tracker, frames[:20])
    with pytest.raises(GaitstreamError):
        tracker.feed(broken)
    outputs += one_by_one(tracker, frames[20:])
    np.testing.assert_array_equal(values(outputs), values(one_by_one(other, frames)))
    assert tracker.status() == other.status()
