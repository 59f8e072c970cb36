from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.files.markers.reader import read_markers
from devices.walker import samples
from estimators.errors import GaitstreamError
from offline.curves.loading import load_cycles
from offline.kinetics.reactions import Reaction
from offline.kinetics.trial import CHANNELS
from offline.segmentation.forces.plates import c3d_forces
from offline.trials.track import track
from tests.support.markers.moments import beside_vicon, rmse


def sydney(data, number=3, **options):
    folder = data / "markers" / "walk_plugingait"
    return track(folder / f"Sydney_S4-AMGait0{number}.c3d", static=folder / "Sydney_S4_AM_Cal_01.c3d", **options)


def test_moments_and_powers_agree_with_vicon_s(data):
    pairs = beside_vicon("walk_plugingait", data)
    assert len(pairs["ankle_power"]) == 7
    limits = {"ankle_moment_sagittal": 0.15, "knee_moment_sagittal": 0.15, "hip_moment_sagittal": 0.25}
    for channel, limit in (limits | {"hip_moment_frontal": 0.2, "knee_power": 0.15, "ankle_power": 0.25}).items():
        assert rmse(pairs[channel]) < limit


def test_a_foot_off_the_plates_has_none_and_the_mass_scales_the_rest(data, tmp_path):
    sydney(data).write(tmp_path)
    written = np.genfromtxt(tmp_path / "kinetics.csv", delimiter=",", names=True)
    assert np.isnan(written["ankle_l_moment_sagittal"]).all()
    assert 55 < np.isfinite(written["ankle_r_moment_sagittal"]).sum() < 70
    (curve,) = load_cycles(tmp_path).select("ankle_r_moment_sagittal").values
    assert np.isfinite(curve).all()
    assert curve.max() == pytest.approx(np.nanmax(written["ankle_r_moment_sagittal"]), abs=0.01)
    heavy = sydney(data, mass_kg=107, smooth=True)
    assert heavy.cycle_table().select("ankle_r_moment_sagittal").values.max() == pytest.approx(
        curve.max() / 2, rel=0.03
    )
    assert any(notice.level == "warning" and "check the mass" in notice.text for notice in heavy.notices)


def test_a_plate_whose_pressure_is_not_under_the_foot_gives_none(data, monkeypatch):
    def displaced(c3d):
        record = c3d_forces(c3d)
        plates = (
            replace(p, moment=p.moment + np.cross((0.2, 0.2, 0), p.force)) if p.moment is not None else p
            for p in record.plates
        )
        return replace(record, plates=tuple(plates))

    monkeypatch.setattr("offline.trials.laboratory.c3d_forces", displaced)
    summary = sydney(data).summary()["kinetics"]
    assert summary["stances"] == {"l": 0, "r": 0}
    assert summary["left_out"]["the centre of pressure is not under the foot"] == 1


@pytest.mark.parametrize(("ahead_m", "under"), [(0.03, True), (0.08, False)])
def test_a_pressure_beyond_the_tips_of_the_toes_is_a_misplaced_plate(ahead_m, under):
    t = np.linspace(0, 0.6, 61)
    centre = np.column_stack([np.minimum(t / 2, 0.2) + ahead_m, 0 * t, 0 * t])
    force = np.tile([0.0, 0.0, 700.0], (61, 1))
    heel, toe = np.zeros((61, 3)), np.tile([0.2, 0.0, 0.0], (61, 1))
    assert Reaction(t, np.hstack([force, np.cross(centre, force)]), 0.0).is_under(t, heel, toe) == under


def test_the_file_s_and_the_plates_events_cut_the_strides_and_lose_no_measure(data):
    own, labelled, measured = (sydney(data, 4, events=source) for source in ("own", "file", "plates"))
    file = read_markers(data / "markers" / "walk_plugingait" / "Sydney_S4-AMGait04.c3d")
    assert {cycle.start for cycle in labelled.cycles} <= {event.t for event in file.events}
    assert len(set(measured.events) - set(own.events)) >= 4
    for other in labelled, measured:
        for cycle, usual in zip(other.cycles, own.cycles, strict=True):
            assert cycle.start != usual.start or other is measured
            assert cycle.measures.keys() == usual.measures.keys()
            assert_allclose(cycle.measures["step_length_m"], usual.measures["step_length_m"], atol=0.04)


def test_events_that_a_file_lacks_are_refused(data):
    for source, cause in ("file", "no labelled foot strikes"), ("plates", "force plates"), ("mine", "own, file"):
        with pytest.raises(GaitstreamError, match=cause):
            track(data / "markers" / "formats" / "walk.trc", events=source)


def test_unfiltered_marker_noise_stays_out_of_the_moments(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "_PASSES", 1)
    moments = []
    for cutoff_hz in (6.0, 49.0):
        monkeypatch.setattr(samples, "_MARKER_CUTOFF_HZ", cutoff_hz)
        samples.VISITS[1].write(folder := tmp_path / str(cutoff_hz))
        moments.append(track(folder / "walk1.c3d", static=folder / "standing.c3d").kinetics.series()[1])
    noise = np.sqrt(np.nanmean((moments[0] - moments[1]) ** 2, axis=0))
    assert noise[["moment" in name for name in CHANNELS]].max() < 0.12
