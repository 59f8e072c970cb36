import copy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from devices.walker.sensors import Cameras
from estimators.frames import MarkerFrame
from estimators.outputs import State
from estimators.tracker import Tracker
from tests.estimators.imu import scenes
from tests.support.imu import recordings as real
from tests.support.imu.recordings import cut, hide_leg, in_turns, run
from tests.support.imu.simulations import over_network


@cache
def markers():
    return Cameras(scenes.WALK).series()


def fused(imus, series):
    return run(in_turns(imus, series))


@pytest.mark.parametrize(("side", "start"), [("l", 14), ("r", 16)])
def test_a_real_leg_is_carried_through_two_seconds(data, side, start):
    imus, series = real.overground().imus, real.overground_markers()
    whole, hidden = fused(imus, series), fused(imus, hide_leg(series, side, start, start + 2))
    channel = f"knee_{side}_flexion"
    assert np.abs(hidden.degrees(channel) - whole.degrees(channel)).max() < 3
    assert hidden.warnings <= {"unobservable"}


def test_imus_carry_the_walker_where_markers_alone_cannot():
    series = hide_leg(markers(), "l", 9, 12)
    result = fused(scenes.imus(), series)
    assert len(result.states) == len(series.t)
    assert scenes.worst(result, plane="flexion") < 0.7
    assert scenes.worst(result, 9, 12) < 2
    assert scenes.errors(run(series.frames()), 9, 12)["knee_l_flexion"] > 10
    knee = result.states[0].layout.channels.index("knee_l_flexion")
    assert result.states[1100].sd[knee] > 2 * result.states[800].sd[knee]


def test_all_markers_may_vanish_and_come_back():
    gone = (markers().t > 9) & (markers().t < 11)
    result = fused(scenes.imus(), replace(markers(), xyz=np.where(gone[:, None, None], np.nan, markers().xyz)))
    assert scenes.worst(result, 9, 11, "flexion") < 1.5
    assert scenes.worst(result, 11.5, plane="flexion") < 1


def test_live_clocks_and_latencies_are_matched_from_the_motion():
    arrivals = [(f.arrival + 0.12, replace(f, t=f.t + 300)) for f in over_network(scenes.imus(), batch=2)]
    arrivals += [(500 + frame.t, frame) for frame in hide_leg(markers(), "r", 12, 14).frames()]
    ordered = sorted(arrivals, key=lambda timed: timed[0])
    result = run(f if isinstance(f, MarkerFrame) else replace(f, arrival=arrival) for arrival, f in ordered)
    assert result.tracker.status()["imu_lag_s"] == pytest.approx(300, abs=0.02)
    assert scenes.worst(result, 12, 14, "flexion") < 1


def test_sensors_on_the_wrong_leg_are_named_and_do_not_spoil_the_markers():
    result = fused(scenes.renamed(scenes.imus(), shank_l="shank_r", shank_r="shank_l"), markers())
    assert "imu_misfit" in result.warnings
    assert "shank_l" in result.tracker.status()["sensors"]["shank_l"]["problem"]
    assert scenes.worst(result, plane="flexion") < 2


def test_markers_go_on_when_the_imus_stop():
    result = fused([cut(imu, imu.t < 6) for imu in scenes.imus()], markers())
    assert len(result.states) == len(markers().t)
    assert scenes.worst(result, plane="flexion") < 0.7


def test_the_alignments_outlast_a_change_of_thread_and_a_copy():
    frames = list(in_turns(scenes.imus(), hide_leg(markers(), "l", 9, 12)))
    frames = [frame for frame in frames if np.max(frame.t) < 10.5]
    early, late = (sum(np.max(frame.t) < t for frame in frames) for t in (4.0, 9.5))
    tracker = Tracker()
    outputs = [output for frame in frames[:early] for output in tracker.feed(frame)]
    tracker = copy.deepcopy(tracker)
    outputs += [output for frame in frames[early:late] for output in tracker.feed(frame)]
    with ThreadPoolExecutor(1) as pool:
        outputs += pool.submit(list, tracker.run(frames[late:])).result()
    angles = [output.angles for output in outputs if isinstance(output, State)]
    np.testing.assert_allclose(angles, [state.angles for state in run(frames).states], atol=1e-9)
