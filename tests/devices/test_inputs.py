import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from devices.files.imu.writer import write_imu
from devices.files.markers.writers import write_markers
from devices.inputs import open_input
from devices.thinning import Thinner, thin_imu
from devices.walker.sensors import Cameras, Imus
from devices.walker.walk import Walk
from estimators.errors import GaitstreamError
from estimators.frames import ImuFrame, MarkerFrame


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, walk = tmp_path_factory.mktemp("inputs"), Walk(2)
    write_markers(folder / "walk.trc", Cameras(walk).series())
    write_markers(folder / "stand.trc", Cameras(walk).standing())
    for segment, rate in (("thigh_r", 100), ("shank_r", 60)):
        write_imu(folder / f"{segment}.csv", Imus(walk, [segment], rate).series()[segment])
    return folder


def test_imu_batches_come_before_the_markers_that_they_cover(folder):
    source = open_input(folder / "walk.trc", imu=[f"{name}={folder / name}.csv" for name in ("thigh_r", "shank_r")])
    samples = {"thigh_r": [], "shank_r": []}
    frames = list(source.frames())
    for frame in frames:
        if isinstance(frame, ImuFrame):
            samples[frame.sensor] += frame.t.tolist()
        else:
            assert all(-1 / 60 < times[-1] - frame.t < 0.25 for times in samples.values())
    assert len(frames) == source.size
    for imu in source.imus:
        assert_array_equal(samples[imu.sensor], imu.t)


def test_a_setup_names_the_files_and_arguments_override_it(folder):
    setup = folder / "setup.toml"
    setup.write_text('[input]\nmarkers = "walk.trc"\nstatic = "stand.trc"\nimu.thigh_r = "thigh_r.csv"\n')
    source = open_input(setup=setup, stand=(0, 1))
    assert (len(source.markers.t), len(source.static.t), source.setup.imu.stand) == (200, 100, (0, 1))
    source = open_input(folder / "stand.trc", setup=setup, imu={"Shank_R": folder / "shank_r.csv"})
    assert (source.name, [imu.sensor for imu in source.imus]) == ("stand", ["shank_r"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "no input"),
        ({"path": "."}, "folder"),
        ({"path": "walk.trc", "trial": "a"}, "Only recordings"),
        ({"path": "walk.trc", "stand": (0, 1)}, "--static"),
        ({"imu": ["thigh_r.csv"]}, "a segment and its file"),
        ({"imu": ["leg=thigh_r.csv"]}, "thigh_l"),
        ({"imu": ["thigh_r=thigh_r.csv", "thigh_r=shank_r.csv"]}, "each segment once"),
        ({"imu": ["thigh_r=thigh_r.csv"], "stand": (2, 1)}, "later end"),
    ],
)
def test_mistakes_are_named(folder, monkeypatch, options, words):
    monkeypatch.chdir(folder)
    with pytest.raises(GaitstreamError, match=words):
        open_input(**options)


@pytest.mark.parametrize(
    ("source_hz", "rate_hz", "count"), [(120, 40, 400), (100, 40, 400), (60, 60, 600), (50, 80, 500)]
)
def test_thinning_gives_the_rate_even_with_rounded_times(source_hz, rate_hz, count):
    thinner = Thinner(rate_hz)
    kept = [t for t in np.round(np.arange(10 * source_hz) / source_hz, 3) if thinner.keeps(t)]
    assert len(kept) == count
    assert np.ptp(np.diff(kept)) < (0.002 if source_hz % rate_hz == 0 else 1.1 / source_hz)


def test_thinning_follows_a_clock_that_jumps():
    thinner = Thinner(50)
    times = np.r_[np.arange(100), np.arange(900, 1000), np.arange(100)] / 100
    assert sum(map(thinner.keeps, times)) == 150


def test_thinned_gyroscopes_lose_no_turning(folder):
    whole = Imus(Walk(2.01), ["shank_r"]).series()["shank_r"]
    thin = thin_imu(whole, 25)
    assert_allclose(np.diff(thin.t) @ thin.gyr[1:], np.diff(whole.t) @ whole.gyr[1:])
    steps = list(open_input(folder / "walk.trc").steps(rate_hz=25))
    assert [type(step) for step in steps] == [MarkerFrame] * 50


def test_a_folder_gives_the_imu_files_that_are_named_after_segments(folder, tmp_path, caplog):
    assert [imu.sensor for imu in open_input(imu=[str(folder)]).imus] == ["shank_r", "thigh_r"]
    assert "stand.trc, walk.trc" in caplog.text
    assert open_input(imu=[str(folder)]).name == folder.name
    with pytest.raises(GaitstreamError, match="named after a segment"):
        open_input(imu=[str(tmp_path)])
    for name in ("pelvis.csv", "Pelvis.txt"):
        (tmp_path / name).touch()
    with pytest.raises(GaitstreamError, match="several files for pelvis"):
        open_input(imu=[str(tmp_path)])
