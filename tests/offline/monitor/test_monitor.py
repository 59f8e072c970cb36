from dataclasses import replace

import msgpack
import numpy as np
import pytest

from devices.setup.monitor import MonitorSettings
from estimators.errors import GaitstreamError
from offline.analyses.norms.file import Norms, write_norms
from offline.curves.passes import key_of
from offline.monitor.monitor import Monitor, load_norms
from offline.monitor.strides import GRID, Stride
from offline.stats.regions.prediction import fit_region
from tests.support.statistics.walks import SWING, SWING_PEAK, cycles, strides


def feed(monitor, walk):
    scores, events = zip(*map(monitor.feed, walk), strict=True)
    return scores, [event for event in events if event]


def test_a_change_raises_one_event_with_the_joint_the_phase_and_the_size():
    monitor = Monitor()
    scores, events = feed(monitor, cycles(0, 100, [(50, "knee_r_flexion", -6 * SWING)]))
    (event,) = events
    assert (event["kind"], event["side"], event["joint"], event["also"]) == ("change", "r", "knee_r", [])
    assert event["size_deg"] == pytest.approx(-6, abs=1.2)
    assert event["percent"] == pytest.approx([60, 100], abs=3)
    assert "swing" in event["phase"]
    assert event["text"].startswith("Right knee flexion is")
    assert abs(event["onset_cycle"] - 50) <= 1 and 52 <= event["cycle"] <= 60
    assert monitor.status()["phase"] == "changed" and monitor.status()["change"] == event
    assert msgpack.packb([scores[-1], event, monitor.status()])  # all plain data


def test_a_change_of_both_legs_does_not_read_as_one_sided():
    changes = [(40, f"knee_{side}_flexion", 20 * SWING) for side in "lr"]
    (event,) = feed(Monitor(), cycles(1, 60, changes))[1]
    assert {event["channel"], *event["also"]} == {"knee_l_flexion", "knee_r_flexion"}
    assert event["size_deg"] == pytest.approx(20, abs=2.5)


@pytest.mark.parametrize(("ankle_deg", "first"), [(11, "knee_r_flexion"), (20, "ankle_r_flexion")])
def test_a_knee_is_named_before_an_ankle_that_only_follows_it(ankle_deg, first):
    changes = [(40, "knee_r_flexion", -10 * SWING), (40, "ankle_r_flexion", -ankle_deg * SWING)]
    (event,) = feed(Monitor(), cycles(1, 60, changes))[1]
    assert (event["channel"], len(event["also"])) == (first, 1)


def test_a_slipped_sensor_is_a_change_over_the_whole_cycle():
    (event,) = feed(Monitor(), cycles(2, 60, [(40, "hip_l_rotation", 8.0)]))[1]
    assert (event["channel"], event["phase"]) == ("hip_l_rotation", "whole cycle")


def test_unchanged_strides_lie_in_their_regions_as_often_as_promised():
    scores, events = feed(Monitor(MonitorSettings(baseline_strides=60)), cycles(3, 160))
    assert not events and not any(scores[:120]) and all(scores[120:])
    channels = [channel for score in scores[120:] for channel in score["channels"].values()]
    assert 0.91 < np.mean([channel["inside"] for channel in channels]) < 0.98
    assert 0.91 < np.mean([not channel["outside"] for channel in channels]) < 0.99


def test_outside_is_where_the_curve_leaves_the_band_that_is_sent():
    walk = cycles(4, 32, [(31, "knee_r_flexion", 15 * SWING_PEAK)])
    score = feed(Monitor(), walk)[0][-1]
    knee, band = score["channels"]["knee_r_flexion"], score["bands_deg"]["knee_r_flexion"]
    curve = np.degrees(walk[-1].angles[:, walk[-1].channels.index("knee_r_flexion")])
    beyond = np.flatnonzero(np.abs(curve - band["mean"]) > band["reach"])
    assert not knee["inside"] and knee["outside"] == [(beyond[0], beyond[-1])]
    assert 60 < beyond[0] < 80 < beyond[-1]


def test_a_new_baseline_clears_the_alarm_and_the_next_change_raises_another():
    walk = cycles(5, 110, [(35, "knee_l_flexion", 8 * SWING), (90, "hip_r_flexion", -8.0)])
    monitor = Monitor()
    assert len(feed(monitor, walk[:140])[1]) == 1
    monitor.set_baseline(20)
    assert monitor.status()["phase"] == "watching" and monitor.status()["legs"]["l"]["baseline"] == 20
    assert [event["channel"] for event in feed(monitor, walk[140:])[1]] == ["hip_r_flexion"]
    monitor.reset()
    assert monitor.status()["phase"] == "collecting"


def test_a_baseline_of_too_few_strides_is_refused_in_words():
    monitor, walk = Monitor(), cycles(6, 20)
    feed(monitor, walk[:8] + [replace(cycle, left_out="turn") for cycle in walk[8:]])
    with pytest.raises(GaitstreamError, match="are 4 strides"):
        monitor.set_baseline()
    with pytest.raises(GaitstreamError, match="5 to 200"):
        monitor.set_baseline(3)


def test_a_baseline_of_a_few_strides_finds_what_it_says_it_can():
    found = 0
    for seed in range(10):
        monitor = Monitor()
        feed(monitor, cycles(seed, 36)[:12])
        monitor.set_baseline()
        status = monitor.status()
        size = status["legs"]["l"]["detects_deg"]["knee_l_flexion"]
        assert (status["legs"]["l"]["baseline"], status["legs"]["l"]["detects_within"]) == (6, 30) and 1.5 < size < 15
        found += len(feed(monitor, cycles(seed, 36, [(6, "knee_l_flexion", size)])[12:])[1])
    assert found >= 8


def test_rejected_strides_leave_the_baseline_and_take_their_alarm_with_them():
    walk = cycles(7, 45, [(30, "knee_l_flexion", 10.0)])
    monitor = Monitor()
    assert feed(monitor, walk)[1]
    monitor.reject(frozenset(map(key_of, walk[:4] + walk[60:])))
    assert monitor.status()["phase"] == "watching" and monitor.status()["legs"]["l"]["baseline"] == 28
    event = monitor.reject(frozenset(map(key_of, walk[:4])))
    assert event == monitor.status()["change"] and event["channel"] == "knee_l_flexion"
    assert monitor.reject(frozenset(map(key_of, walk[:2]))) is None  # The alarm stands, and was given.


def test_a_rejected_baseline_gives_way_to_the_next_strides_and_not_to_the_changed_ones():
    walk = cycles(7, 45, [(25, "knee_l_flexion", 10.0)])
    monitor = Monitor(MonitorSettings(baseline_strides=10))
    feed(monitor, walk[:-2])
    monitor.reject(frozenset(map(key_of, walk[:20])))
    feed(monitor, walk[-2:])
    assert monitor.status()["phase"] == "changed" and monitor.status()["legs"]["l"]["baseline"] == 10


def test_strides_leave_the_baseline_however_long_ago_they_were():
    walk = cycles(7, 215)
    monitor = Monitor(MonitorSettings(baseline_strides=10))
    for cycle in walk[::2]:
        monitor.detector.add(Stride.from_cycle(cycle))
    monitor.reject(frozenset(map(key_of, walk[:4])))
    assert monitor.status()["legs"][walk[0].side]["baseline"] == 8


@pytest.mark.parametrize("shifted", [1, 12])
def test_channels_that_vary_only_by_an_offset_are_watched_but_not_scored(shifted):
    walk = cycles(7, 45, [(35, "knee_l_flexion", 10.0)])
    for cycle in walk:
        cycle.angles[:, -shifted:] = cycle.angles[:, -shifted:].mean(axis=0)
    scores, events = feed(Monitor(), walk)
    assert len(scores[-1]["channels"] if scores[-1] else ()) == 12 - shifted
    assert [event["channel"] for event in events] == ["knee_l_flexion"]


def test_channels_that_are_not_measured_are_passed_over():
    walk = cycles(7, 50, [(35, "knee_l_flexion", 10 * SWING)])
    for cycle in walk:
        cycle.angles[:, 7], cycle.angles[:, 8] = 0.0, np.nan
    walk[64].angles[5, 3] = np.nan
    scores, events = feed(Monitor(), walk)
    assert scores[64] is None and len(scores[-1]["channels"]) == 10
    assert [(event["channel"], event["also"]) for event in events] == [("knee_l_flexion", [])]


def test_with_norms_the_first_stride_is_scored_and_a_change_is_still_from_the_baseline(tmp_path):
    people = strides(np.random.default_rng(8), 40, ("knee_l_flexion",), sd=3, rho=0)[:, 0]
    region = fit_region(people, GRID)
    write_norms(tmp_path / "norms.json", Norms({(group, "knee_l_flexion", ""): region for group in ("young", "old")}))
    settings = MonitorSettings(norms=str(tmp_path / "norms.json"), norms_group="old")

    scores, events = feed(Monitor(settings, load_norms(settings)), cycles(9, 50, [(0, "knee_l_flexion", -25 * SWING)]))
    assert scores[0]["against"] == "norms" and not scores[0]["channels"]["knee_l_flexion"]["inside"]
    assert scores[-1]["against"] == "baseline"  # the norms have no right knee
    assert not events
    with pytest.raises(GaitstreamError, match="young, old"):
        load_norms(MonitorSettings(norms=settings.norms))


def test_without_angles_it_does_not_claim_to_be_watching():
    monitor = Monitor()
    scores, _ = feed(monitor, [replace(cycle, channels=(), angles=np.empty((101, 0))) for cycle in cycles(10, 35)])
    assert not any(scores) and monitor.status()["phase"] == "no_angles"


@pytest.mark.parametrize("most_pieces", [1, 100])
def test_a_baseline_that_is_prepared_in_pieces_gives_the_same_scores(most_pieces):
    walk = list(cycles(5, 33))
    monitor, scores, pieces = Monitor(), [], 0
    for cycle in walk:
        pieces += sum(monitor.prepare(cycle.side) for _ in range(most_pieces))
        scores.append(monitor.feed(cycle)[0])
    assert tuple(scores) == feed(Monitor(), walk)[0]
    assert pieces == 2 * min(most_pieces, len(scores[-1]["channels"]))
