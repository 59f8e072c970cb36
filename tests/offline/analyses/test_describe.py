from dataclasses import replace

import numpy as np
import pytest

from offline.report.document import Section
from tests.offline.analyses.tables import people, strides, walk
from tests.support.statistics.curves import smooth_noise, walk_table


def test_tubes_bands_and_measures_of_a_walk(cli, saved, tmp_path):
    found = cli("tube", saved("walk", walk(0)), "--json", "--independent", "--out", tmp_path).json
    assert list(found["joints"]) == ["knee_l", "knee_r"]
    knee = found["joints"]["knee_l"]
    assert knee["n"] == 20 and knee["threshold"] < knee["threshold_all_joints"]
    assert found["measures"]["stride_time_s"]["mean"] == pytest.approx(1.1, abs=0.02)
    assert "Stride time (left strides)" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len((tmp_path / "bands.csv").read_text().splitlines()) == 1 + 8 * 101


def test_the_published_tube(cli, data):
    knee = cli("tube", data / "curves" / "knee_so3" / "v2_C.csv", "--json").json["joints"]["knee_l"]
    assert (knee["n"], knee["lkc"], knee["threshold"]) == pytest.approx((12, 29.08, 58.31), abs=0.005)


def test_single_angles_get_bands_over_people(cli, saved):
    found = cli("tube", saved("group", people(0, range(7))), "--json").json
    assert found["joints"] == {} and found["channels"]["knee_flexion"]["n"] == 7


def test_a_tube_that_cannot_be_made_is_an_error(cli, saved):
    table = walk_table(np.random.default_rng(0), 12)
    for bad, cure in (
        (table.take(slice(4)), "Record 10"),
        (replace(table, values=table.values * [1, 0, 1]), "singular"),
    ):
        run = cli("tube", saved("bad", bad))
        assert run.status == 2 and cure in run.err


def test_smaller_and_briefer_changes_need_more_cycles(cli, saved, tmp_path):
    pilot = saved("pilot", strides(0, 40))
    flags = [("--change", 2, "--out", tmp_path), ("--change", 0.5), ("--change", 0.5, "--interval", 60, 75)]
    large, small, brief = (
        cli("power", pilot, *own, "--json").json["channels"]["knee_flexion"]["needed"] for own in flags
    )
    assert 3 <= large < small < brief
    assert f"needs {large} cycles" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert cli("power", pilot, "--change", 0).status == 2


@pytest.mark.parametrize("correlation", [0.0, 0.7])
def test_power_says_when_it_is_rough(cli, saved, correlation):
    pilot = replace(strides(0, 80), values=smooth_noise(np.random.default_rng(0), 80, correlation)[..., None])
    caution = cli("power", saved("pilot", pilot), "--change", 0.5, "--json").json["findings"][1]
    assert ("strides are correlated" in caution) == bool(correlation)


def test_false_findings_of_short_correlated_runs_are_not_drawn_as_power(cli, saved, tmp_path, monkeypatch):
    reports = []
    monkeypatch.setattr("offline.report.power.page.Section", lambda *parts: reports.append(parts) or Section(*parts))
    pilot = replace(strides(0, 40), values=smooth_noise(np.random.default_rng(0), 40, 0.8)[..., None])
    cli("power", saved("pilot", pilot), "--change", 0.001, "--out", tmp_path)
    (picture,) = dict(reports)["Power"]
    assert picture.figure.axes[0].lines[0].get_ydata().max() < 15
    assert "fewer than 8 strides" in picture.caption


@pytest.mark.parametrize("n", [12, 40])
def test_power_says_when_its_pilot_could_not_show_drift(cli, saved, n):
    findings = cli("power", saved("pilot", strides(0, n)), "--change", 3, "--json").json["findings"]
    assert any("cannot show a slow drift" in text for text in findings) == (n == 12)
