import numpy as np
import pytest

from estimators.frames import MarkerFrame, MarkerSeries
from estimators.outputs import MarkerUse
from estimators.tracker import Tracker
from tests.support.markers.runs import (
    LEG_FLEXION,
    Run,
    edited,
    hidden,
    rms,
    run,
    swapped,
    walker,
    with_a_fifth_hidden,
)


def flexion_error(result, walk):
    return np.abs(result.errors(walk, LEG_FLEXION)).max()


@pytest.mark.parametrize("gap", [np.nan, 0.0, np.inf, 1e30])
def test_every_kind_of_gap_is_a_hidden_marker(gap):
    walk, series, static = walker()
    result = run(edited(series, slice(100, 150), ["LLEK", "RHEE"], lambda xyz: gap), static)
    assert result.counts["hidden"] == 100 and result.counts["rejected"] == 0
    assert flexion_error(result, walk) < 3


@pytest.mark.parametrize("seed", range(3))
def test_a_fifth_of_the_markers_may_be_hidden_even_while_calibrating(seed):
    walk, series, _ = walker()
    result = run(with_a_fifth_hidden(series, seed))
    assert len(result.t) == len(series.t)
    assert rms(result.errors(walk, LEG_FLEXION)).max() < 1.5


def test_sds_grow_where_knowledge_is_lost_and_only_there():
    walk, series, static = walker()
    result = run(hidden(series, slice(200, 250), ["LHEE", "LMT2", "LMT5"]), static)
    sd, errors = result.angles(["ankle_l_flexion", "ankle_r_flexion"], "sd"), result.errors(walk, ["ankle_l_flexion"])
    assert sd[240, 0] > 10 * sd[190, 0] and sd[:, 1].max() < 1
    assert (np.abs(errors[200:250, 0]) < 3 * sd[200:250, 0]).all()
    assert np.abs(errors[252:]).max() < 2


def test_spikes_are_rejected_and_still_count_as_marker_error():
    walk, series, static = walker()
    result = run(edited(series, slice(50, None, 37), ["RLM"], lambda xyz: np.add(xyz, [0.1, -0.05, 0.08])), static)
    assert result.counts["rejected"] == len(series.t[50::37]) and flexion_error(result, walk) < 2
    at = result.layout.markers.index("RLM")
    assert result.states[50].marker_use[at] == MarkerUse.REJECTED and result.states[50].marker_error[at] > 0.1


@pytest.mark.parametrize(
    "pair", [("LLEK", "LMEK"), ("LHEE", "RHEE"), ("RMT2", "RMT5"), ("LASIS", "RASIS"), ("LMM", "LMT5")]
)
@pytest.mark.parametrize("start", [30, 350])
def test_two_labels_swapped_for_a_second_are_put_right(pair, start):
    _, series, _ = walker()
    result = run(swapped(series, slice(start, start + 100), *pair))
    assert result.counts["relabelled"] == 200 and all(name in result.said("markers_relabelled") for name in pair)
    assert np.abs(result.angles() - run(series).angles()).max() < 0.01


def test_a_point_under_the_label_of_a_hidden_marker_goes_to_its_owner():
    walk, series, static = walker()
    frames = slice(100, 160)
    result = run(hidden(swapped(series, frames, "LLTHI", "LLSHA"), frames, ["LLSHA"]), static)
    assert (result.counts["relabelled"], result.counts["hidden"]) == (60, 60) and flexion_error(result, walk) < 2


def test_a_marker_that_falls_off_stays_rejected_without_a_restart():
    walk, series, static = walker()
    result = run(edited(series, slice(100, None), ["RLTHI"], lambda xyz: [0.5, -0.6, 0.01]), static)
    assert result.counts["restarts"] == 0 and "RLTHI" in result.said("markers_rejected")
    assert result.tracker.status()["sensors"]["markers"]["rejected"] == ["RLTHI"] and flexion_error(result, walk) < 2


def test_a_person_who_leaves_gives_no_angles_and_is_found_again_elsewhere():
    walk, series, static = walker()
    back = edited(series, slice(400, None), series.names, lambda xyz: xyz * [-1, -1, 1] + [3, 1, 0])
    result = run(hidden(back, slice(200, 400), series.names), static)
    assert result.said("lost") and result.counts["restarts"] == 1
    assert not ((result.t > 2.6) & (result.t < 3.995)).any()
    assert np.abs(result.errors(walk, LEG_FLEXION)[result.t > 3.995]).max() < 2


def test_a_jump_of_the_whole_body_is_noticed_as_divergence():
    walk, series, static = walker()
    result = run(edited(series, slice(300, None), series.names, lambda xyz: xyz * [-1, -1, 1] + [5, 0, 0]), static)
    assert result.said("diverged") and result.counts["restarts"] == 1
    errors = np.abs(result.errors(walk, LEG_FLEXION))
    assert errors[result.t > 3.2].max() < 2
    assert (errors < 2 + 4 * result.angles(LEG_FLEXION, "sd")).all()


@pytest.mark.parametrize("wild", [1e12, -50.0, np.nan, 0.9])
def test_one_wild_time_stamp_costs_at_most_its_own_frame(wild):
    _, series, static = walker()
    t = series.t.copy()
    t[100] = wild
    result = run(MarkerSeries(t, series.names, series.xyz), static)
    assert len(result.t) >= len(t) - 1 and result.t[-1] == t[-1]
    assert np.abs(result.angles(LEG_FLEXION)[-400:] - run(series, static).angles(LEG_FLEXION)[-400:]).max() < 0.5


def test_uneven_steps_and_labels_that_change_their_order():
    walk, series, static = walker()
    rng, tracker = np.random.default_rng(0), Tracker(static=static)
    frames = [frame for frame in series.frames() if rng.random() < 0.5]
    frames[100:] = [MarkerFrame(f.t, f.names[:0:-1], f.xyz[:0:-1].astype(np.float32)) for f in frames[100:]]
    result = Run(tracker, list(tracker.run(frames)))
    assert len(result.t) == len(frames) and result.counts["rejected"] == 0
    assert rms(result.errors(walk, LEG_FLEXION)).max() < 1


@pytest.mark.parametrize(("labels", "by"), [(["LASIS"], [0.09, 0, 0]), (["LLTHI", "LLEK"], [0, 0, 0.07])])
def test_markers_that_skin_carries_far_off_do_not_restart_the_filter(labels, by):
    _, series, static = walker()
    slide = np.sin(np.linspace(0, np.pi, 100))[:, None, None] ** 2 * by
    result = run(edited(series, slice(300, 400), labels, lambda xyz: xyz + slide), static)
    assert np.nanmax([state.marker_error for state in result.states]) > 0.05 and result.counts["rejected"] == 0
    assert min(np.abs(state.velocity).max() for state in result.states[10:]) > 0.5  # a restart is at rest
