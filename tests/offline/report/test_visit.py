import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from devices.files.cycles.table import join_cycles
from devices.files.cycles.writer import write_cycles
from devices.files.markers.writers import write_markers
from devices.walker.impairment import Impairment
from devices.walker.sensors import Cameras
from devices.walker.walk import Walk
from devices.wire.inputs import Control
from offline.analyses.visit.assessment import assess
from offline.curves.loading import load_cycles
from offline.report.visit import notes, pdf
from offline.report.visit.page import visit_report
from offline.report.visit.sheets import WIDTH_IN, Sheets
from offline.trials.visit import gather_visit, write_strides
from tests.offline.analyses.visit.visits import MARKERS, NORMAL, strides, visit_of
from tests.support.service.live import serving
from tests.support.service.visits import Room

VERSION_1 = Path(__file__).parents[2] / "streamer" / "version_1"
IN_TOEING = Impairment("l", toes_in=math.radians(30))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    write_markers(folder / "stand.c3d", Cameras(Walk(1, stand_s=1, impairment=IN_TOEING)).series())
    for seed in (1, 2):
        write_markers(folder / f"walk{seed}.c3d", Cameras(Walk(3.5, seed=seed, impairment=IN_TOEING), 50).series())
    (folder / "broken.c3d").write_text("no markers")
    return folder


@pytest.fixture
def sheets(monkeypatch):
    """The figures of the next PDF, which is not drawn: that takes seconds."""
    figures = []
    monkeypatch.setattr(Sheets, "write", lambda sheets, path: figures.extend(sheets._figures))
    return figures


def test_a_visit_from_files_and_from_a_batch_folder(cli, lab, sheets, tmp_path):
    name = "<b>Ann $x$"
    found = cli(
        "report", *sorted(lab.glob("*.c3d")), "--static", lab / "stand.c3d", "--name", name, "--out", tmp_path, "--json"
    ).json
    assert (
        found["findings"][0].startswith("The left foot is turned further in")
        and found["gps"]["l"] > 2 * found["gps"]["r"]
    )
    assert [each["name"] for each in found["passes"]] == ["broken.c3d", "walk1.c3d", "walk2.c3d"]
    assert found["warnings"][0].startswith("broken.c3d is not used")
    assert min(found["cycles"].values()) >= 4 and found["measures"]["r"]["cadence_spm"] == pytest.approx(109, abs=4)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert found["findings"][0] in html and "Schreiber" in html and "<b>" not in html and "://" not in html
    assert len(sheets) == 3 and sheets[0].texts[1].get_text() == name
    assert "\ngps,degrees," in (tmp_path / "summary.csv").read_text(encoding="utf-8")

    rows = ["ann,walk1.c3d", "ann,walk2.c3d", "ann,broken.c3d"]
    (lab / "ann.csv").write_text("static,subject,file\n" + "".join(f"stand.c3d,{row}\n" for row in rows))
    cli("batch", lab / "ann.csv", "--smooth", "--jobs", 1, "--out", tmp_path / "batch")
    again = cli("report", tmp_path / "batch", "--json").json
    assert again["findings"] == found["findings"] and again["gps"] == pytest.approx(found["gps"])
    assert [bool(each["note"]) for each in again["passes"]] == [False, False, True]
    assert "tracked already" in cli("report", tmp_path / "batch", "--static", lab / "stand.c3d").err


def test_the_standing_trial_of_another_visit_is_warned_of(lab, tmp_path):
    static = tmp_path / "stand.c3d"
    static.write_bytes((lab / "stand.c3d").read_bytes())
    assert gather_visit([lab / "walk1.c3d"], static=static).warnings == []
    write_markers(static, Cameras(Walk(1.1, stand_s=1.1, impairment=IN_TOEING)).series())
    (warning,) = gather_visit([lab / "walk1.c3d"], static=static).warnings
    assert "not from their own stand.c3d" in warning


def test_one_command_builds_a_labs_norms_from_its_files(cli, tmp_path):
    for seed in range(5):
        write_markers(tmp_path / f"{seed}.c3d", Cameras(Walk(3, seed=seed, size=0.7 + seed / 100), 50).series())
    (tmp_path / "children.csv").write_text("subject,file\n" + "".join(f"c{k},{k}.c3d\n" for k in range(5)))
    norms = tmp_path / "lab.json"
    built = cli(
        "norms", "build", tmp_path / "children.csv", "--channel", "flexion", "--credit", "Our children.", "--out", norms
    )
    assert built.status == 0
    own, adults = (cli("report", tmp_path / "2.c3d", *flags, "--json").json for flags in (["--norms", norms], []))
    assert own["reference"] == {"people": 5, "credit": "Our children. From lab.json."} and not own["abnormal"]
    assert ["of this size" in " ".join(each["warnings"]) for each in (own, adults)] == [False, True]


def test_a_report_is_of_one_person(cli, tmp_path):
    write_cycles(tmp_path / "two.csv", join_cycles([strides(), strides({"knee_l_flexion": 30}, subject="bo")]))
    assert '--where "subject=ann"' in cli("report", tmp_path / "two.csv").err
    assert cli("report", tmp_path / "two.csv", "--where", "subject=bo", "--json").json["gps"]["l"] == pytest.approx(10)


def test_another_person_s_pass_is_not_averaged_in(cli, lab, tmp_path):
    for size in 0.94, 0.8:
        write_markers(tmp_path / f"{size}.c3d", Cameras(Walk(3, size=size), 50).series())
    mixed = lab / "walk1.c3d", tmp_path / "0.94.c3d"
    found = cli("report", *mixed, "--static", lab / "stand.c3d", "--json").json
    assert found["warnings"][0].startswith("0.94.c3d is not used") and found["cycles"] == found["passes"][0]["cycles"]
    assert "may be of different people" in cli("report", *mixed, "--json").json["warnings"][0]
    assert "of one person" in cli("report", mixed[0], tmp_path / "0.8.c3d").err


def test_a_name_never_turns_into_boxes(sheets, tmp_path):
    """Matplotlib's own font lacks both letters. Another that it ships has the first, and none has the second."""
    visit = replace(visit_of(strides()), name="Zoë の \U000efffd")
    pdf.write_pdf(visit, assess(visit.table, NORMAL), tmp_path)
    heading = sheets[0].texts[1]
    assert heading.get_text() == "Zoë の <U+EFFFD>" and len(heading.get_fontfamily()) == 2
    assert "letters \U000efffd," in pdf.lettering_warnings(visit)[0]


def test_moments_get_a_page_and_a_weak_push_off_is_named(sheets, tmp_path):
    table = strides()
    power = np.full((*table.values.shape[:2], 1), np.nan)
    power[0, :, 0] = -0.5  # one left stride was on a plate
    table = replace(table, channels=(*table.channels, "ankle_l_power"), values=np.dstack([table.values, power]))
    found = assess(table, NORMAL)
    report = visit_report(visit_of(table), found)
    assert "ankle push-off power" in " ".join(report.findings).lower() and found.gps["l"] == pytest.approx(0)
    assert "From 1 left stride and 0 right strides with the foot cleanly on a plate." in report.sections[2].blocks
    pdf.write_pdf(visit_of(table), found, tmp_path)
    assert len(sheets) == 4


def test_a_recordings_passes_are_listed_as_the_operator_left_them(cli, tmp_path):
    room = Room()
    with serving(record=tmp_path) as client:
        client.send(
            "lab", Control("begin", "Zoë"), Control("capture"), *room.stand(), *room.walk(), *room.walk(back=True)
        )
        client.send("lab", Control("mark_pass", number=1, keep=False, note="Tripped."))
        status = client.end("lab")
    found = cli("report", status["recording"], "--json").json
    rejected, kept = found["passes"]
    assert (found["name"], rejected["note"], rejected["cycles"]) == ("Zoë", "Rejected. Tripped.", {"l": 0, "r": 0})
    assert found["cycles"] == kept["cycles"] == status["passes"][1]["strides"]
    cli("track", status["recording"], "--smooth", "--out", tmp_path / "tracked")
    assert cli("report", tmp_path / "tracked", "--json").json["passes"] == found["passes"]


def test_recordings_of_version_1(cli):
    found = cli("report", VERSION_1 / "markers.mcap", "--json").json
    assert (
        found["cycles"] == {"l": 1, "r": 1}
        and found["passes"][0]["name"].startswith("Pass 1")
        and found["gps"]["l"] < 6
    )
    assert "(gap)" in cli("report", VERSION_1 / "imus.mcap").err


def test_curves_are_drawn_in_their_real_degrees():
    table = strides({"knee_l_flexion": 30})
    knee = visit_report(visit_of(table), assess(table, NORMAL)).lead[0].figure.axes[6]
    means = [line.get_ydata() for line in knee.lines if len(line.get_ydata()) == 101]
    assert means[0] == pytest.approx(NORMAL.curves["knee_flexion"].centre + 30) and means[1] == pytest.approx(
        means[0] - 30
    )
    assert knee.get_ylim()[1] > means[0].max()


def test_a_crowded_pdf_loses_nothing_and_keeps_the_curves_on_page_two(sheets, tmp_path):
    doubts = tuple(f"Doubt {index}: " + "a long warning about the markers, " * 5 for index in range(20))
    table = strides(dict.fromkeys(strides().channels, 30), info=replace(MARKERS, warnings=doubts), speed_m_s=0.2)
    pdf.write_pdf(replace(visit_of(table, passes=60), name="x" * 300), assess(table, NORMAL), tmp_path)
    pages = [" ".join(text.get_text() for text in figure.texts) for figure in sheets]
    assert "Doubt 0" in pages[0] and "Schreiber" in pages[0] and len(sheets[1].axes) == 12
    assert all(text in " ".join(pages) for text in (*(f"Doubt {index}:" for index in range(20)), "walk 59"))
    assert all(
        0 <= text.get_position()[0] <= WIDTH_IN and text.get_position()[1] < 11 for f in sheets for text in f.texts
    )


def test_each_assumption_names_its_curves():
    sentence = "The pelvis has a waistband."
    eased = dict.fromkeys(("knee_l_adduction", "knee_r_adduction", "knee_r_rotation"), "kept in range")
    found = assess(strides(info=replace(MARKERS, assumed=eased | {"pelvis_tilt": sentence})), NORMAL)
    assert set(notes.assumptions(found)) == {"Knee varus and right knee rotation: kept in range.", sentence}


def test_a_reports_folder_keeps_its_strides_but_not_over_those_of_another_command(tmp_path, caplog):
    visit = visit_of(strides())
    for each in (visit_of(strides({"knee_l_flexion": 30})), visit):
        write_strides(each, tmp_path / "report")
    kept = load_cycles(tmp_path / "report")
    assert kept.values == pytest.approx(visit.table.values, abs=1e-3, nan_ok=True)
    assert kept.calibrations == visit.table.calibrations != {}
    assert not caplog.text
    (tmp_path / "report" / "summary.json").write_text('{"command": "report", "calibrations": {"earlier": {}}}')
    write_strides(visit, tmp_path / "report")
    assert "replaced the report of another calibration" in caplog.text
    (tmp_path / "cycles.csv").write_text("mine")
    write_strides(visit, tmp_path)
    assert "`compare` would take those" in caplog.text
    assert (tmp_path / "cycles.csv").read_text() == "mine" and not (tmp_path / "summary.json").exists()
