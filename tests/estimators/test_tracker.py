import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

from devices.walker.sensors import Imus
from devices.walker.walk import Walk
from estimators.errors import GaitstreamError
from estimators.outputs import Cycle, Event, State
from estimators.tracker import Tracker
from tests.support.markers.runs import walker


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
