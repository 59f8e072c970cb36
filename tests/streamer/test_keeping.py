"""What is in an `--out` folder is never lost."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from devices.files.cycles.writer import write_cycles
from devices.files.writing import discard
from streamer.cli.keeping import keeping_earlier_files
from tests.offline.analyses.tables import people, strides


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("offline.report.document.to_svg", lambda figure: b"<svg/>")
    for seed, visit in enumerate(("before", "after")):
        write_cycles(tmp_path / visit / "cycles.csv", strides(seed))


def kept(folder, name):
    return [path.read_bytes() for path in sorted(folder.glob(f"replaced/*/{name}"))]


def test_a_visits_report_survives_a_comparison_in_its_folder(cli, tmp_path):
    (tmp_path / "before" / "report.html").write_bytes(b"the visit")
    compare = ("compare", "before", "after", "--draws", 99, "--out", "before")
    run = cli(*compare)
    assert run.status == 0 and "replace earlier files (report.html)" in run.err
    assert kept(tmp_path / "before", "report.html") == [b"the visit"]
    assert "replace earlier" not in cli(*compare, "--json").err


def test_only_the_same_command_replaces_its_own_unedited_file(cli, tmp_path):
    table = tmp_path / "out" / "cycles.csv"
    assert cli("export", "before/cycles.csv", "--out", "out").status == 0
    write_cycles(tmp_path / "before" / "cycles.csv", strides(2))
    assert "replace earlier" not in cli("export", "before/cycles.csv", "--out", "out").err
    earlier = table.read_bytes()
    assert "replace earlier" in cli("export", "after/cycles.csv", "--out", "out").err
    table.write_bytes(b"edited")
    assert "replace earlier" in cli("export", "after/cycles.csv", "--out", "out").err
    assert kept(tmp_path / "out", "cycles.csv") == [earlier, b"edited"]


def test_other_norms_of_the_same_name_are_kept(cli, tmp_path):
    write_cycles("people.csv", people(0, range(20)))
    (tmp_path / "norms.json").write_bytes(b"last year's")
    for _ in range(2):
        assert cli("norms", "build", "people.csv", "--harmonics", 2, "--out", "norms.json").status == 0
    assert kept(tmp_path, "norms.json") == [b"last year's"]


def test_a_batch_keeps_what_lies_in_a_folder_given_by_a_relative_path(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.batch_workers.LocalWorkers", ThreadPoolExecutor)
    (tmp_path / "study.csv").write_text("file\nwalk.c3d\n")
    (tmp_path / "walk.c3d").write_bytes(b"damaged")
    earlier = (tmp_path / "before" / "cycles.csv").read_bytes()
    assert "replace earlier files (cycles.csv)" in cli("batch", "study.csv", "--out", "before").err
    assert kept(tmp_path / "before", "cycles.csv") == [earlier]


def test_a_result_without_a_successor_is_kept_too(tmp_path):
    (tmp_path / "kinetics.csv").write_bytes(b"moments")
    with keeping_earlier_files("track", {"out": tmp_path}):
        discard(tmp_path / "kinetics.csv")
    assert not (tmp_path / "kinetics.csv").exists() and kept(tmp_path, "kinetics.csv") == [b"moments"]
