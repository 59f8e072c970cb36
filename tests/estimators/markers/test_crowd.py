"""The trackers of a thread share their scratch, which must not show in what they give."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from estimators import State, Tracker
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
