"""Peak memory and time of `track --smooth` on a long walk of the virtual walker at 100 Hz, from a C3D file.

`python -m benchmarks.markers.smoothing [MINUTES]`
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from devices.files.markers.writers import write_markers
from devices.walker.sensors import Cameras
from devices.walker.walk import Walk


def main(minutes: float = 60.0) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "walk.c3d")
        write_markers(path, Cameras(Walk(seconds=60 * minutes)).series())
        start, peak = time.perf_counter(), 0
        run = subprocess.Popen([sys.executable, "-m", "streamer", "track", path, "--smooth", "--out", scratch])
        process = psutil.Process(run.pid)
        while run.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
    seconds, used = time.perf_counter() - start, os.times()
    print(
        f"{minutes:g} minutes: exit status {run.returncode}, {seconds:.0f} s, "
        f"{used.children_user + used.children_system:.0f} s of CPU, peak memory {peak / 1e6:.0f} MB."
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
