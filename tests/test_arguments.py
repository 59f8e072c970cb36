"""What all of the Python API shares: `rng`, `draws`, and settings as a dictionary."""

import importlib
import inspect
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import offline
from devices import Cameras, Walk, read_setup
from devices.files.source import FileError
from estimators import GaitstreamError, State, Tracker
from offline import Options
from tests.support.statistics.walks import channels_of, strides

GRID = np.linspace(0, 100, 101)
A, B = strides(np.random.default_rng(0), 24, channels_of("r")[6:9]).reshape(2, 12, 3, 101)
QA, QB = (offline.from_angles(np.moveaxis(each, 1, 2)) for each in (A, B))
STUDY = A[:, 0, :1], A[:, 1, :1], A[:, 2, 0], np.arange(12)
DRAWING = {
    "compare_curves": lambda **given: offline.compare_curves([A[:, 0], B[:, 0]], **given).bootstrap.null,
    "length_loss_test": lambda **given: offline.length_loss_test(QA, QB, **given).null,
    "fit_region": lambda **given: offline.fit_region(A[:, 0], GRID, **given).shape_multipliers,
    "cycles_needed": lambda **given: offline.cycles_needed(A[:, 0], 1.0, **given).power,
    "compare_elastic": lambda **given: offline.compare_elastic(A[:6, :1], B[:6, :1] + 1, **given).p_amplitude,
    "predict_trait": lambda **given: list(offline.predict_trait(*STUDY, **given).p.values()),
}


def test_every_public_name_that_draws_calls_them_rng_and_draws():
    taking = set()
    for package in map(importlib.import_module, ("estimators", "devices", "offline")):
        for name in package.__all__:
            thing = getattr(package, name)
            if not (inspect.isclass(thing) and issubclass(thing, Exception)):
                names = set(inspect.signature(thing).parameters)
                if names & {"rng", "seed", "draws", "resamples"}:
                    assert "rng" in names and ("draws" in names or name == "Walk"), name
                    taking.add(name)
    assert taking == {*DRAWING, "Options", "Walk"}


@pytest.mark.parametrize("name", DRAWING)
def test_rng_is_a_seed_or_a_generator_and_draws_is_checked(name):
    run = DRAWING[name]
    seeded = run(rng=3, draws=199)
    assert np.array_equal(seeded, run(rng=np.random.default_rng(3), draws=199))
    assert not np.array_equal(seeded, run(rng=4, draws=199))
    assert not np.array_equal(seeded, run(rng=3, draws=150))
    for bad in ({"draws": 0}, {"draws": 99.5}, {"rng": -1}, {"rng": "one"}):
        with pytest.raises(GaitstreamError, match=f"^{next(iter(bad))} is"):
            run(**bad)


def test_the_older_names_give_the_same():
    run = DRAWING["predict_trait"]
    assert run(resamples=199, seed=3) == run(draws=199, rng=3)
    assert run() == run(draws=1000, rng=0)
    assert Options(rng=3) == Options(seed=3) != Options()
    assert Walk(3, rng=3).events() == Walk(3, seed=3).events() != Walk(3).events()


@pytest.mark.parametrize(
    "call",
    [
        lambda: offline.predict_trait(*STUDY, draws=1000, resamples=1000),
        lambda: offline.predict_trait(*STUDY, rng=1, seed=0),
        lambda: Options(rng=1, seed=0),
        lambda: Walk(3, rng=0, seed=0),
    ],
)
def test_both_names_are_refused_even_at_the_default(call):
    with pytest.raises(GaitstreamError, match=r"Both (rng and seed|draws and resamples)"):
        call()


def test_options_draw_one_seed_from_a_generator_and_keep_it():
    options = Options(rng=np.random.default_rng(1))
    assert options.seed == Options(rng=np.random.default_rng(1)).seed != Options(rng=np.random.default_rng(2)).seed
    assert replace(options, paired=True).seed == options.seed
    assert replace(options, rng=7).seed == replace(Options(), rng=7).seed == 7


def test_a_dictionary_gives_the_setup_that_a_file_gives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("setup.toml").write_text(
        "[input]\nstatic = 'a/b.c3d'\n[model]\nknee = 'hinge'\n[markers]\njerk = 2\n"
        "ignore = ['X']\n[imu]\nstand = [1, 3]"
    )
    tables = {
        "input": {"static": Path("a/b.c3d")},
        "Model": {"knee": "Hinge", "kind": None},
        "markers": {"jerk": np.float32(2), "ignore": ("X",)},
        "imu": {"stand": np.array([1, 3])},
    }
    assert read_setup(tables) == read_setup("setup.toml") != read_setup({})


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("markers", "noise", 1),
        ("markers", "noise_mm", -1),
        ("markers", "noise_mm", "one"),
        ("markers", "jerk", float("nan")),
        ("model", "knee", "saddle"),
        ("imu", "stand", [3, 1]),
    ],
)
def test_a_dictionary_is_refused_in_the_words_that_a_file_is(tmp_path, table, key, value):
    (tmp_path / "setup.toml").write_text(f"[{table}]\n{key} = {value!r}")
    with pytest.raises(FileError) as from_file:
        read_setup(tmp_path / "setup.toml")
    for take in (read_setup, Tracker, lambda tables: offline.track("walk.c3d", setup=tables)):
        with pytest.raises(GaitstreamError) as from_python:
            take({table: {key: value}})
        assert str(from_python.value) == f"Settings: {from_file.value.problem}"


def test_a_tracker_refuses_a_path_and_tables_that_are_not_its_own():
    with pytest.raises(GaitstreamError, match=r"read_setup\(path\)"):
        Tracker("setup.toml")
    with pytest.raises(GaitstreamError, match="no key 'input'"):
        Tracker({"input": {"static": "standing.c3d"}})


def test_a_tracker_follows_its_dictionary():
    cameras = Cameras(Walk(3))

    def dof(settings):
        outputs = Tracker(settings, static=cameras.standing()).run(cameras.frames())
        return next(output for output in outputs if isinstance(output, State)).layout.dof

    assert dof({"model": {"knee": "hinge"}}) == dof({"model": {"knee": "ball"}}) - 4
