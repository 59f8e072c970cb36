"""The checks against broken streams must cost a clean recording no stride, and raise no alarm on it."""

import pytest

from estimators.outputs import Cycle, Notice
from tests.support.markers.runs import recorded, run

ALARMS = {"diverged", "lost", "markers_rejected", "markers_relabelled", "poor_fit", "calibration_misfit", "implausible"}
ALARMS |= {"clock_jump", "clock_stuck", "clock_jitter", "markers_frozen"}
BADLY_FILLED = "2014030_C4_03"  # its R_FME is up to 7 cm astray for half a second, which turns the hip by 8°
# The trials, their standing trial, and how many strides the first release kept of them.
SETS = [
    ("run_treadmill/*T35.c3d", "RBDS002static.c3d", 75),
    ("run_treadmill/*T45.c3d", "RBDS002static.c3d", 83),
    ("walk_plugingait/*Gait*.c3d", "Sydney_S4_AM_Cal_01.c3d", 10),
    ("walk_anatomical/*_C*.c3d", "{person}_ST.c3d", 8),
    ("adults/*_C*.c3d", "{person}_ST.c3d", 47),
    ("walk_treadmill/*.c3d", None, 20),
    ("patients/cerebral_palsy_walk.c3d", "cerebral_palsy_static.c3d", 6),
    ("patients/model_points_walk.c3d", "model_points_static.c3d", 2),
    ("patients/cgm24_walk.c3d", None, 7),
    ("patients/parkinson_walk.c3d", None, 9),
    ("patients/slow_treadmill.c3d", None, 29),
    ("fullbody_plugingait/running.c3d", None, 15),
    ("opensim_gait2392/*walk1.trc", "subject01_static.trc", 3),
    ("cmu/07_*.c3d", None, 5),
]


def tracked(path, standing):
    name = standing and standing.format(person=path.name.partition("_")[0])
    return run(recorded(path).series, name and recorded(path.with_name(name)).series)


@pytest.mark.parametrize(("pattern", "standing", "strides"), SETS, ids=[row[0] for row in SETS])
def test_a_clean_trial_keeps_its_strides_without_an_alarm(data, pattern, standing, strides):
    paths = [path for path in (data / "markers").glob(pattern) if path.stem != BADLY_FILLED]
    outputs = [out for path in paths for out in tracked(path, standing).outputs]
    reasons = [out.left_out for out in outputs if isinstance(out, Cycle)]
    assert reasons.count(None) >= strides and not {"gap", "misfit", "clock", "another person"} & set(reasons)
    assert not ALARMS & {out.code for out in outputs if isinstance(out, Notice)}


def test_a_marker_that_costs_a_stride_is_named(data):
    result = tracked(data / f"markers/adults/{BADLY_FILLED}.c3d", "{person}_ST.c3d")
    assert [out.left_out for out in result.outputs if isinstance(out, Cycle)] == ["misfit", None]
    assert "R_FME" in result.said("poor_fit")
