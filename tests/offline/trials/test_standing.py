"""A standing trial of another visit shows in where its markers sit."""

from dataclasses import replace

import numpy as np
import pytest

from devices.files.markers.reader import read_markers
from devices.files.markers.writers import write_markers
from estimators.settings import MarkerSettings
from offline.trials.standing import placed_otherwise
from offline.trials.track import track
from offline.trials.visit import gather_visit
from tests.estimators.markers.people import Person


@pytest.mark.parametrize(("moved", "sd_m", "warned"), [(0, 0, False), (1, 0.02, False), (None, 0.004, True)])
def test_markers_that_were_put_on_again_are_warned_of(tmp_path, moved, sd_m, warned):
    standing = Person().standing()
    xyz = standing.xyz.copy()
    xyz[:, :moved] += np.random.default_rng(0).normal(0, sd_m, xyz[0, :moved].shape)
    write_markers(tmp_path / "march.c3d", replace(standing, xyz=xyz))
    write_markers(tmp_path / "walk.c3d", Person().trial(3))
    warnings = gather_visit([tmp_path / "walk.c3d"], static=tmp_path / "march.c3d").warnings
    assert any("walk do not sit as in the standing trial" in text for text in warnings) == warned


def test_a_pass_that_begins_out_of_view_is_judged_by_its_strides(tmp_path, caplog):
    standing, walk = Person().standing(), Person().trial(14)
    moved = np.random.default_rng(0).normal(0, 0.004, standing.xyz[0].shape)
    walk.xyz[:1100] = np.nan
    write_markers(tmp_path / "march.c3d", replace(standing, xyz=standing.xyz + moved))
    write_markers(tmp_path / "walk.c3d", walk)
    track(tmp_path / "walk.c3d", static=tmp_path / "march.c3d")
    assert "do not sit as in the standing trial" in caplog.text


def test_skin_that_moves_is_not_judged_by_part_of_a_stride(tmp_path, caplog):
    standing, walk = Person().standing(), Person().trial(0.3)
    skin = np.random.default_rng(0).normal(0, 0.004, walk.xyz[0].shape)
    write_markers(tmp_path / "standing.c3d", standing)
    write_markers(tmp_path / "walk.c3d", replace(walk, xyz=walk.xyz + np.cos(walk.t)[:, None, None] * skin))
    assert track(tmp_path / "walk.c3d", static=tmp_path / "standing.c3d").frames == 30
    assert "do not sit" not in caplog.text


def test_real_passes_fit_their_own_standing_trial_only(data):
    people = ("2014019", "2014022", "2014030")
    folder = data / "markers" / "adults"
    standing = [read_markers(folder / f"{name}_ST.c3d").series for name in people]
    walks = [read_markers(next(folder.glob(f"{name}_C5*"))).series for name in people]
    found = [[placed_otherwise(static, walk, MarkerSettings()) for walk in walks] for static in standing]
    assert np.array_equal(found, ~np.eye(3, dtype=bool))
