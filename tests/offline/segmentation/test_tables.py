from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.files.cycles.reader import read_cycles
from devices.files.events import read_events
from devices.files.tables.sheet import read_sheet
from offline.analyses.study.layout import lay_out
from offline.curves.loading import load_cycles
from offline.segmentation.files import cut_file
from offline.segmentation.forces.columns import sheet_forces
from offline.segmentation.forces.stances import StanceOptions, cut_stances
from tests.offline.segmentation.trials import MASS, WEIGHT, record, steps

TIME, _FORCES = steps(6)
BELTS = np.hstack([sum(_FORCES[::2]), sum(_FORCES[1::2])])
EXPECTED = cut_stances(record(BELTS[:, :3], BELTS[:, 3:])).table
PLAIN = "time,Fx1,Fy1,Fz1,Fx2,Fy2,Fz2"


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.8g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("names", "scale"),
    [
        ("Fx1,Fy1,Fz1,Fx2,Fy2,Fz2", 1),
        ("F1X,F1Y,F1Z,F2X,F2Y,F2Z", 1),
        ("Fx,Fy,Fz,Fx,Fy,Fz", 1),
        ("rFx,rFy,rFz,lFx,lFy,lFz", 1),
        ("FP1.ForX,FP1.ForY,FP1.ForZ,FP2.ForX,FP2.ForY,FP2.ForZ", 1),
        ("ground_force_vx,ground_force_vy,ground_force_vz,1_ground_force_vx,1_ground_force_vy,1_ground_force_vz", 1),
        ("Right AP (kN),Right ML (kN),Right Vertical (kN),Left AP (kN),Left ML (kN),Left Vertical (kN)", 1e-3),
        ("R_apGRF,R_mlGRF,R_vGRF,L_apGRF,L_mlGRF,L_vGRF", 1 / WEIGHT),
        ("force_1_x_N,force_1_y_N,force_1_z_N,force_2_x_N,force_2_y_N,force_2_z_N", 1),
    ],
)
def test_column_names_and_units(tmp_path, names, scale):
    header = f"time,{names},Mx1,COPx,ground_force_px"
    table = cut_file(write(tmp_path / "a.csv", header, TIME, BELTS * scale, 9e4 * BELTS[:, :3])).table
    assert table.labels["side"] == EXPECTED.labels["side"]
    assert_allclose(table.values, EXPECTED.values, atol=0.01)


@pytest.mark.parametrize(
    "names",
    [
        "Lt Fz (N),Rt Fz (N)",
        "LtFz,RtFz",
        "LTFZ,RTFZ",
        "Fz_lt,Fz_rt",
        "Lt. vGRF,Rt. vGRF",
        "fzleft,fzright",
        "L Fz,R Fz",
    ],
)
def test_every_spelling_of_a_side_names_the_foot(tmp_path, names):
    for belts, order in ([2, 5], "lr"), ([5, 2], "rl"):
        cut = cut_file(write(tmp_path / "a.csv", f"time,{names}", TIME, BELTS[:, belts]))
        assert "".join(cut.table.labels["side"]) == order * 3
        assert "Left and right come from the column names." in cut.notes


def test_named_sides_stay_right_in_left_handed_axes(tmp_path):
    path = write(tmp_path / "a.csv", "time,rFx,rFy,rFz,lFx,lFy,lFz", TIME, BELTS * [1, -1, 1, 1, -1, 1])
    assert_allclose(cut_file(path).table.values, EXPECTED.values, atol=1e-5)


def test_plates_are_numbered_by_name_whatever_the_order_of_columns(tmp_path):
    path = write(tmp_path / "a.csv", ",".join(PLAIN.split(",")[::-1]), BELTS[:, ::-1], TIME)
    assert cut_file(path).table.labels == EXPECTED.labels


def test_vertical_force_alone(tmp_path):
    table = cut_file(
        write(tmp_path / "a.csv", "time,Fz1,Fz2", TIME, BELTS[:, 2::3]), forces=StanceOptions(sides=["l", "r"])
    ).table
    assert (table.channels, table.labels["side"][:2]) == (("force_vertical",), ("l", "r"))
    assert_allclose(table.values, EXPECTED.values[..., :1], atol=1e-5)


def test_the_eight_sensors_of_a_kistler_plate_are_one_plate(tmp_path):
    sensors = np.repeat(BELTS[:, :3] / [2, 2, 4], [2, 2, 4], axis=1)
    path = write(tmp_path / "a.csv", "time,Fx12,Fx34,Fy14,Fy23,Fz1,Fz2,Fz3,Fz4", TIME, sensors)
    assert_allclose(cut_file(path, forces=StanceOptions(mass_kg=MASS)).table.values, EXPECTED.values[::2], atol=0.005)


def test_a_nexus_export_has_its_rate_and_frames(tmp_path):
    header = "Devices\n500\n,,FP1 - Force,,,FP2 - Force,,\nFrame,Sub Frame,Fx,Fy,Fz,Fx,Fy,Fz\n,,N,N,N,N,N,N"
    frames, subframes = np.divmod(np.arange(len(TIME)), 5)
    cut = cut_file(write(tmp_path / "a.csv", header, 201 + frames, subframes, -BELTS))
    assert_allclose(cut.table.trait("start_s"), 2 + EXPECTED.trait("start_s"), atol=0.002)


def test_without_a_clock_no_time_is_made_up(tmp_path):
    path = write(tmp_path / "a.csv", PLAIN.replace("time", "sample"), np.arange(len(TIME)), BELTS)
    cut = cut_file(path)
    assert (cut.rate_hz, cut.events, cut.table.label("start_s")) == (None, [], None)
    assert_allclose(cut.table.values, EXPECTED.values, atol=0.005)
    assert cut_file(path, rate_hz=500).table.labels == EXPECTED.labels


def test_missing_rows_cost_their_stance_but_blanks_in_swing_do_not(tmp_path):
    rows = np.abs(TIME - 1.15) > 0.03
    blanked = np.where(BELTS[:, 2::3].repeat(3, axis=1) < 5, np.nan, BELTS)
    cut = cut_file(write(tmp_path / "a.csv", PLAIN, TIME[rows], blanked[rows]))
    assert (len(cut.table), [item.reason for item in cut.left_out]) == (5, ["a gap in the force data"])


def test_only_the_rows_that_are_missing_become_a_gap(tmp_path):
    rows = np.ones(len(TIME), dtype=bool)
    rows[500:530] = False
    plate = sheet_forces(read_sheet(write(tmp_path / "a.csv", PLAIN, TIME[rows], BELTS[rows]))).plates[0]
    assert_allclose(plate.force, np.where(rows[:, None], BELTS[:, :3], np.nan), atol=1e-3)


def test_the_command_writes_a_folder_that_the_statistics_take(cli, tmp_path):
    path, out = write(tmp_path / "a.csv", PLAIN, TIME[250:], BELTS[250:]), tmp_path / "out"
    run = cli("cycles", path, "--subject", "=P1", "--label", "speed=1.2", "--out", out, "--json")
    assert (run.json["cycles"], run.json["sides"]) == (5, {"l": 3, "r": 2})
    assert "70.0 kg" in run.err
    table = load_cycles(out)
    assert (table.labels["subject"][0], table.trait("speed")[0], len(table.left_out)) == ("=P1", 1.2, 1)
    assert_allclose(table.trait("peak_vertical"), table.values[:, :51, 0].max(axis=1), atol=1e-4)
    assert len(read_events(out / "events.csv")) == 10


def test_of_several_passes_one_without_a_stance_is_skipped(cli, tmp_path):
    paths = [write(tmp_path / f"{name}.csv", PLAIN, TIME, BELTS * k) for name, k in (("a", 1), ("b", 0), ("c", 1))]
    result = cli("cycles", *paths, "--out", tmp_path / "out", "--json").json
    assert result["skipped"] == [str(paths[1])]
    assert read_cycles(tmp_path / "out" / "cycles.csv").labels["trial"] == ("a",) * 6 + ("c",) * 6


@pytest.mark.parametrize(
    ("header", "args", "words"),
    [
        (PLAIN, ("--sides", "l"), "1 feet for 2 plates"),
        (PLAIN, ("--sides", "Lt"), "1 feet for 2 plates"),
        (PLAIN, ("--sides", "up"), "Give l or r"),
        (PLAIN, ("--label", "speed"), "speed=1.2"),
        (PLAIN, ("--threshold", "5000"), "Lower it"),
        (PLAIN, ("--mass", "inf"), "ordinary numbers"),
        (PLAIN.replace("1,", "1 (V),"), (), "Export them in N"),
        (PLAIN.replace("Fy2", "note"), (), "lack a component"),
        ("time,a,b,c,d,e,f", (), "Fx1"),
    ],
)
def test_mistakes_get_a_message(cli, tmp_path, header, args, words):
    run = cli("cycles", write(tmp_path / "a.csv", header, TIME, BELTS), *args)
    assert run.status == 2
    assert words in run.err


def test_the_input_is_never_replaced(cli, tmp_path):
    path = write(tmp_path / "cycles.csv", PLAIN, TIME, BELTS)
    assert cli("cycles", path, "--out", tmp_path).status == 2
    assert path.read_text().startswith(PLAIN)


@pytest.mark.parametrize(
    ("name", "count", "peak"),
    [("curves/treadmill_forces_raw.csv", 58, (1.0, 1.3)), ("markers/run_treadmill/RBDS002runT35.c3d", 77, (2.3, 2.8))],
)
def test_real_treadmills_need_no_options(data, name, count, peak):
    table = cut_file(data / name).table
    assert "".join(table.labels["side"]) == ("rl" * 40)[:count]
    assert peak[0] < table.trait("peak_vertical").mean() < peak[1]


@pytest.mark.parametrize("clock", [True, False])
def test_compare_does_not_warn_of_a_stance_tables_own_columns(tmp_path, clock):
    tables = {}
    for seed in range(2):
        belts = BELTS + np.random.default_rng(seed).normal(0, 2, BELTS.shape)
        header, columns = (PLAIN, [TIME, belts]) if clock else (PLAIN.removeprefix("time,"), [belts])
        tables[str(seed)] = cut_file(write(tmp_path / "a.csv", header, *columns)).table
    assert lay_out(tables).design.warnings == []
    shod = {
        name: replace(own, labels=own.labels | {"shoe": tuple("abcdefgh"[: len(own)])}) for name, own in tables.items()
    }
    assert "it varies: `shoe`" in lay_out(shod).design.warnings[0]
