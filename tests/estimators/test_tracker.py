import copy
import pickle

import numpy as np
import pytest

from estimators.errors import GaitstreamError
from estimators.outputs import State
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
