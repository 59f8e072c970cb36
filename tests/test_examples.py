"""The scripts in examples/ run with no data, and find what they were made to find."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
PRINTED = {
    "track_a_walk.py": r"right knee is 0\.\d degrees RMS",
    "wearable_sensors.py": r"bends most, by (5[89]|6\d) degrees, at 7\d %",
    "compare_two_walks.py": r"^Right knee flexion is \d\.\d° lower from 6\d to 8\d %",
    "curves_of_your_own.py": r"(?s)p = 0\.00.* from [56]\d to [78]\d %.* needs \d\d people",
}


@pytest.mark.parametrize("script", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    assert re.search(PRINTED[script], capsys.readouterr().out)
    assert not list(tmp_path.iterdir())
