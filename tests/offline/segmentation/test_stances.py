from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.files.c3d.reader import read_c3d
from estimators.errors import GaitstreamError
from estimators.frames import MarkerSeries
from offline.segmentation.files import cut_file
from offline.segmentation.forces.feet import marker_side
from offline.segmentation.forces.plates import c3d_forces
from offline.segmentation.forces.stances import StanceOptions, cut_stances
from tests.offline.segmentation.trials import GAITS, MASS, RATE, WEIGHT, record, shape, steps, turn, write_c3d


def assert_true_stances(cut, sides, gait="walk", atol=0.02):
    assert "".join(cut.table.labels["side"]) == sides
    assert cut.table.channels == ("force_vertical", "force_ap", "force_ml")
    grid = np.linspace(0, 0.1, 101)
    edge = np.interp(20, shape(grid, gait)[:, 2] * WEIGHT, grid)
    truth = shape(np.linspace(edge, 1 - edge, 101), gait)[:, [2, 0, 1]]
    truth[[0, -1], 0] = 0
    assert_allclose(cut.table.values, [truth] * len(sides), atol=atol)


def belts(count):
    forces = steps(count)[1]
    return sum(forces[::2]), sum(forces[1::2])


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("heading", "y_up", "plates"), [(0, False, (0, 180)), (180, True, (90, 0)), (40, False, (270, 90))]
)
def test_c3d_plates_of_every_type_and_orientation(tmp_path, kind, heading, y_up, plates):
    path = write_c3d(tmp_path / "a.c3d", steps(2, first="l")[1], kind, turn(heading, y_up), plates)
    cut = cut_file(path)
    assert_true_stances(cut, "lr")
    assert cut.mass_kg == pytest.approx(MASS, rel=0.01)


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_a_centre_of_pressure_at_the_edge_marks_a_partial_stance(tmp_path, kind):
    path = write_c3d(tmp_path / "a.c3d", steps(1)[1], kind, turn(90), [90], ahead=0.18)
    with pytest.raises(GaitstreamError, match="over the edge"):
        cut_file(path)
    assert len(cut_file(path, forces=StanceOptions(keep_partial=True)).table) == 1


@pytest.mark.parametrize(("heading", "y_up", "sign"), [(0, False, 1), (90, True, 1), (180, False, -1), (217, True, -1)])
def test_split_belts_in_any_axes_with_drift_and_noise(heading, y_up, sign):
    rng = np.random.default_rng(0)
    forces = [sign * belt @ turn(heading, y_up).T for belt in belts(20)]
    drift = np.linspace(-15, 40, len(forces[0]))[:, None]
    cut = cut_stances(record(*(force + drift + rng.normal(0, 4, force.shape) for force in forces)))
    assert_true_stances(cut, "rl" * 10, atol=0.04)
    assert cut.mass_kg == pytest.approx(MASS, rel=0.01)
    strikes = [event.t for event in cut.events if event.kind == "strike"]
    assert_allclose(strikes, 0.3 + GAITS["walk"][1] * np.arange(20), atol=0.01)


def test_each_pass_over_a_plate_has_its_own_direction():
    there, back = steps(1)[1][0], steps(1, first="l")[1][0] @ turn(180).T
    idle = np.zeros((2000, 3))
    cut = cut_stances(record(np.vstack([there, idle, back, idle] * 4)), StanceOptions(mass_kg=MASS))
    assert_true_stances(cut, "rl" * 4)


def test_running_on_one_belt_alternates_and_admits_that_the_sides_are_a_guess():
    trial = record(sum(steps(15, "run")[1]))
    cut = cut_stances(trial, StanceOptions(cutoff_hz=0))
    assert_true_stances(cut, "rl" * 7 + "r", "run")
    assert "may be swapped" in " ".join(cut.notes)
    assert "".join(cut_stances(trial, StanceOptions(sides=["l"])).table.labels["side"]) == "lr" * 7 + "l"


def test_running_along_the_middle_of_a_split_belt_adds_the_belts():
    forces = steps(14, "run")[1]
    right = 0.7 * sum(forces[::2]) + 0.3 * sum(forces[1::2])
    assert_true_stances(cut_stances(record(right, sum(forces) - right), StanceOptions(cutoff_hz=0)), "rl" * 7, "run")


def test_an_unplugged_plate_and_a_large_offset_do_no_harm():
    right, left = belts(6)
    assert_true_stances(cut_stances(record(right + 400, left - 200, np.full_like(left, 5000))), "rl" * 3)


def test_a_lone_running_step_needs_the_mass():
    trial = record(steps(1, "run")[1][0])
    with pytest.raises(GaitstreamError, match="--mass"):
        cut_stances(trial)
    assert_true_stances(cut_stances(trial, StanceOptions(mass_kg=MASS, cutoff_hz=0)), "r", "run")


def test_walking_on_one_belt_is_refused():
    with pytest.raises(GaitstreamError, match="both feet on one plate or belt"):
        cut_stances(record(sum(steps(20)[1])[400:-800]))


@pytest.mark.parametrize("fault", ["two plates", "heel only", "forefoot only", "both feet", "cut off", "gap"])
def test_partial_stances_are_left_out_and_the_whole_one_is_kept(fault):
    t, (whole, second, third) = steps(3)
    forefoot = np.clip((t - 0.93) / 0.35, 0, 1)[:, None]
    plates = {
        "two plates": [whole, second * (1 - forefoot), second * forefoot],
        "heel only": [whole, second * (1 - forefoot)],
        "forefoot only": [whole, second * forefoot],
        "both feet": [whole, second + third],
        "cut off": [whole[:650], second[:650]],
        "gap": [whole, np.where(np.abs(t - 1.15)[:, None] < 0.03, np.nan, second)],
    }[fault]
    cut = cut_stances(record(*plates), StanceOptions(mass_kg=MASS))
    assert_true_stances(cut, "r")
    assert len(cut.left_out) == len(plates) - 1


def test_a_foot_on_the_wrong_belt_costs_only_the_stances_it_touches():
    forces = steps(20)[1]
    right, left = sum(forces[::2]) + 0.4 * forces[9], sum(forces[1::2]) - 0.4 * forces[9]
    assert_true_stances(cut_stances(record(right, left)), "rl" * 4 + "lr" * 4 + "l")


def test_a_stated_mass_is_used_but_checked():
    trial = record(*belts(6))
    assert cut_stances(replace(trial, mass_kg=72.0)).mass_kg == 72
    assert cut_stances(replace(trial, mass_kg=154.0)).mass_kg == pytest.approx(MASS, rel=0.01)  # pounds
    assert "forces suggest 70.0 kg" in cut_stances(trial, StanceOptions(mass_kg=80)).notes[-1]


def test_markers_name_the_foot_and_see_it_over_the_edge(tmp_path):
    trial = c3d_forces(read_c3d(write_c3d(tmp_path / "a.c3d", steps(1)[1], 2, turn(0), [0])))
    t = np.arange(0, len(trial.plates[0].force) / RATE, 0.01)
    foot = np.array([[-0.12, 0, 0.03], [0.1, 0, 0.03]])
    swinging = foot + np.outer(np.clip((t - 0.625) * 3.5, -0.7, 0.7), [1, 0, 0])[:, None] + [0, -0.1, 0.02]

    def with_foot_at(x):
        xyz = np.concatenate([np.tile(foot + np.array([x, 0, 0]), (len(t), 1, 1)), swinging], axis=1)
        return replace(trial, markers=MarkerSeries(t, ("Bo:LHEE", "Bo:LTOE", "Bo:RHEE", "Bo:RTOE"), xyz))

    assert cut_stances(with_foot_at(0)).table.labels["side"] == ("l",)
    turned = replace(trial.plates[0], force=trial.plates[0].force @ turn(180))
    cut = cut_stances(replace(with_foot_at(0), plates=(turned,)))
    assert cut.table.trait("peak_braking") < -0.15
    assert "check its corners" in " ".join(cut.notes)
    with pytest.raises(GaitstreamError, match="over the edge"):
        cut_stances(with_foot_at(0.22))


@pytest.mark.parametrize(
    ("name", "side"),
    [
        ("LHEE", "l"),
        ("Lee:R.Toe", "r"),
        ("lat_ankle_R", "r"),
        ("left heel", "l"),
        ("Heel_Rt", "r"),
        ("lateral.heel.rt", "r"),
        ("HeelL", "l"),
        ("RMT5L", "r"),
        ("SACR", None),
    ],
)
def test_sides_in_marker_names(name, side):
    assert marker_side(name) == side


@pytest.mark.parametrize(
    "name",
    [
        "formats/Qualisys.c3d",
        "formats/dec_int.c3d",
        "formats/manufacture_test_motion_analysis_corporation.c3d",
        "walk_anatomical/2014004_C4_02.c3d",
        "walk_plugingait/Sydney_S4-AMGait03.c3d",
        "walk_plugingait/Sydney_S4-AMGait04.c3d",
        "walk_treadmill/treadmill_events.c3d",
    ],
)
def test_real_plates_agree_with_the_labs_events_with_or_without_markers(data, name):
    trial = c3d_forces(read_c3d(data / "markers" / name))
    bare = replace(trial, markers=None, events=(), mass_kg=None)
    cut, blind = cut_stances(replace(trial, events=())), cut_stances(bare)
    assert cut.events == blind.events
    assert_allclose(blind.table.values, cut.table.values, atol=0.05)
    for event in cut.events:
        assert min(abs(event.t - e.t) for e in trial.events if (e.side, e.kind) == (event.side, event.kind)) < 0.04
    assert (cut.table.trait("peak_braking") < -0.08).all()
    assert (cut.table.values[:, 30:70, 2].mean(axis=1) > 0).all()


def limping(change, count=14):
    """A split belt, with the right foot's forces changed by a function of the share of its stance."""
    t, forces = steps(count)
    for k in range(0, count, 2):
        forces[k] = forces[k] * change(np.clip((t - 0.3 - k * 0.53) / 0.65, 0, 1), k)[:, None]
    return record(sum(forces[0::2]), sum(forces[1::2]))


@pytest.mark.parametrize("change", [lambda u, k: 1.4 - 1.1 * u, lambda u, k: 0.6 + 0 * u])
def test_a_weak_push_off_or_a_spared_leg_is_kept_when_it_is_the_habit(change):
    cut = cut_stances(limping(change), StanceOptions(mass_kg=MASS))
    assert cut.table.labels["side"] == ("r", "l") * 7
    assert any(note.startswith("Right stances kept") and "suspect" in note for note in cut.notes)


def test_a_rule_that_rejects_most_of_one_foot_s_stances_says_that_it_is_suspect():
    cut = cut_stances(limping(lambda u, k: (1.4 - 1.2 * u) * 1.3 ** (k / 2 - 3)), StanceOptions(mass_kg=MASS))
    assert set(cut.table.labels["side"]) == {"l"}
    assert any("7 of 7 contacts of the right foot" in note and "suspect" in note for note in cut.notes)


def test_very_slow_steps_and_a_child_s_quick_ones_are_walking():
    slow = replace(limping(lambda u, k: 1 + 0 * u), rate_hz=RATE / 6)
    assert cut_stances(slow, StanceOptions(mass_kg=MASS)).table.labels["side"] == ("r", "l") * 7
    quick = replace(limping(lambda u, k: np.interp(u, [0.5, 0.8], [1.1, 0.35])), rate_hz=RATE * 1.6)
    assert cut_stances(quick, StanceOptions(mass_kg=MASS)).table.labels["side"] == ("r", "l") * 7


def test_a_limp_moves_the_other_foot_s_swing_away_from_mid_stance():
    t = np.arange(0, 12, 1 / RATE)
    left = sum(WEIGHT * shape((t - 0.3 - 1.2 * k) / 0.98, "walk") * [1, -1, 1] for k in range(9))
    right = sum(WEIGHT * shape((t - 0.8 - 1.2 * k) / 0.85, "walk") for k in range(9))
    cut = cut_stances(record(left, right), StanceOptions(mass_kg=MASS))
    assert not [item for item in cut.left_out if 1.5 < item.start < 9.5]
