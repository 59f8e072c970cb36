import json
import subprocess
import sys

import pytest

from devices.recording.reader import Recording


@pytest.mark.parametrize("options", [["--seconds", "3"], ["--seconds", "6", "--imu"]], ids=["markers", "imu"])
def test_the_demo_ends_in_a_report_that_finds_the_change(tmp_path, options):
    command = [sys.executable, "-m", "streamer", "demo", "--no-browser", "--out", tmp_path, "--json", *options]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert (run.returncode, "Traceback" in run.stderr) == (0, False), run.stderr
    result = json.loads(run.stdout)
    assert result["channels"]["knee_r_flexion"]["p"] < 0.01
    assert result["finding"].startswith("Right knee flexion")
    assert "knee" in (tmp_path / "report.html").read_text(encoding="utf-8")
    recording = Recording(result["recording"])
    assert (recording.complete, list(recording.trials)) == (True, ["before", "after"])
