"""The trackers of a thread share their scratch, which must not show in what they give."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.spatial.transform import Rotation

from estimators import State, Tracker
from estimators.frames import MarkerSeries
from tests.support.markers.runs import run, walker


def test_trackers_that_take_turns_on_several_threads_give_what_each_gives_alone():
    _, series, static = walker()
    calibration = run(series, static).tracker.calibration()
    streams = [list(series.frames())[start : start + 150] for start in (0, 130, 270)]
    trackers = [Tracker(calibration=calibration) for _ in streams]
    with ThreadPoolExecutor(2) as pool:
        turns = [list(pool.map(Tracker.feed, trackers, frames)) for frames in zip(*streams, strict=True)]
    for stream, fed in zip(streams, zip(*turns, strict=True), strict=True):
        alone = Tracker(calibration=calibration).run(stream)
        np.testing.assert_array_equal(
            [output.values for outputs in fed for output in outputs if isinstance(output, State)],
            [output.values for output in alone if isinstance(output, State)],
        )


def swinging_chain(*kinds):
    """The states' values for a chain of these joints, which swings as a whole."""
    places = np.array([[0.1, 0, 0], [0, 0.1, 0], [0, 0, -0.3], [0.1, 0.1, -0.2]])
    joints, markers = [], []
    for i, kind in enumerate(kinds):
        parent = f"link{i - 1}" if i else None
        joints.append({"name": f"joint{i}", "kind": kind, "segment": f"link{i}", "parent": parent})
        markers += [{"name": f"m{i}{k}", "segment": f"link{i}", "offset": at} for k, at in enumerate(places.tolist())]
    t = np.arange(100) / 100
    turns = Rotation.from_rotvec(np.outer(0.5 * np.sin(6 * t), [0, 1, 0])).as_matrix()
    xyz = np.tile(places, (len(kinds), 1)) @ turns
    series = MarkerSeries(t, tuple(marker["name"] for marker in markers), xyz)
    tracker = Tracker({"skeleton": {"joints": joints, "markers": markers}, "markers": {"up": "z"}})
    return [output.values for output in tracker.run(series.frames()) if isinstance(output, State)]


def test_a_body_with_a_fixed_root_leaves_nothing_behind_for_a_free_one_of_its_size():
    alone = swinging_chain("free", "ball")
    assert len(swinging_chain("ball", "ball", "ball")) == len(alone) == 100
    np.testing.assert_array_equal(swinging_chain("free", "ball"), alone)
