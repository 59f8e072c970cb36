"""The sample files against the walker that made them. tests/test_tutorial.py has what the commands say of them."""

import ezc3d
import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.files.c3d.reader import read_c3d
from devices.walker import samples
from devices.walker.ground import stances
from devices.walker.sensors import GRAVITY
from estimators.errors import GaitstreamError
from offline.segmentation.forces.plates import c3d_forces
from offline.trials.track import track

FIRST = samples.VISITS[0]
T = np.arange(5500) / 1000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    samples.write_samples(folder)
    return folder


def test_the_ground_carries_the_walker_at_a_steady_pace():
    steps = stances(FIRST.walk(1), T)
    strides = (steps[1].start <= T) & (steps[5].start > T)
    assert_allclose(sum(step.force for step in steps)[strides].mean(axis=0), GRAVITY, atol=0.1)
    for step in steps:
        loading, push_off = (step.force[np.searchsorted(T, step.start + at)] for at in (0.12, 0.56))
        assert loading[0] < -0.5 and push_off[0] > 0.5
        assert (step.force[:, 1].mean() > 0) == (step.side == "r")  # towards the midline


@pytest.mark.parametrize("visit", samples.VISITS, ids=lambda visit: visit.name)
def test_the_plates_are_under_the_heels_at_the_walkers_strikes(folder, visit):
    for number in (1, 2, 3):
        record = c3d_forces(read_c3d(folder / visit.name / f"walk{number}.c3d"))
        strikes = [event for event in visit.walk(number).events() if event.kind == "strike"]
        sides = set()
        for plate in record.plates:
            loaded = np.flatnonzero(plate.force[:, 2] > 20)[0]
            strike = min(strikes, key=lambda event: abs(event.t - T[loaded]))
            heel = record.markers.xyz[loaded // 10 + 10, record.markers.names.index(f"{strike.side.upper()}HEE")]
            assert T[loaded] == pytest.approx(strike.t, abs=0.01)
            assert_allclose(plate.centre[loaded + 50, :2], heel[:2], atol=0.06)
            sides.add(strike.side)
        assert (sides, record.mass_kg) == ({"l", "r"}, 70)


def test_a_pass_gives_the_walkers_angles_and_the_moments_of_gait(folder):
    result = track(folder / "visit1" / "walk2.c3d", static=folder / "visit1" / "standing.c3d", smooth=True)
    angles = result.angles()
    truth = FIRST.walk(2).truth(angles.t)
    for channel in ("hip_r_flexion", "knee_r_flexion", "knee_l_flexion", "ankle_r_flexion"):
        error = angles.angles[:, angles.channels.index(channel)] - truth.angle(channel)
        assert np.degrees(np.sqrt(np.mean(error**2))) < 1.5
    assert result.summary()["kinetics"] == {"mass_kg": 70, "stances": {"l": 1, "r": 1}, "left_out": {}}
    table = result.cycle_table()
    for channel, least, most in (("ankle_r_moment_sagittal", 1.2, 1.7), ("hip_l_moment_frontal", 0.6, 1.1)):
        assert least < np.nanmax(table.values[:, :, table.channels.index(channel)]) < most


def test_another_reader_finds_the_plates_and_that_the_files_are_simulated(folder):
    path = folder / "visit1" / "walk1.c3d"
    other = ezc3d.c3d(str(path), extract_forceplat_data=True)
    for theirs, ours in zip(other["data"]["platform"], c3d_forces(read_c3d(path)).plates, strict=True):
        loaded = ours.force[:, 2] > 200
        assert_allclose(theirs["force"].T, ours.force, atol=1e-3)
        assert_allclose(theirs["center_of_pressure"].T[loaded] / 1000, ours.centre[loaded], atol=1e-5)
    assert other["parameters"]["SUBJECTS"]["NAMES"]["value"] == ["Simulated patient"]
    assert (folder / "imu" / "pelvis.csv").read_text().startswith("# Simulated")


def test_a_users_file_is_never_replaced(folder, tmp_path):
    assert len(samples.write_samples(folder)) == 16  # the same files again
    own = tmp_path / "visit2" / "walk3.c3d"
    own.parent.mkdir()
    own.write_text("mine")
    with pytest.raises(GaitstreamError, match="Nothing was written"):
        samples.write_samples(tmp_path)
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["mine"]
