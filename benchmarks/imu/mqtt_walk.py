"""A real IMU walk through Mosquitto on a bad network, against the same walk tracked from its files.

Seven clients lose 5 % of their messages, delay each by up to 30 ms, and stamp them from unrelated, drifting clocks.
"""

import asyncio
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np

from devices.recording.reader import Recording
from streamer.replay import Target, Timed, stream
from tests.support.data import DATA, require_data
from tests.support.imu.bad_network import differences_deg, from_files, impaired, overground_walk
from tests.support.service.live import serve_process, wait_for
from tests.support.service.mosquitto import Mosquitto


def through(broker: Any, messages: list[Timed], folder: Path, restart_at: float | None = None) -> Recording:
    """Stream in real time. The broker restarts after `restart_at` seconds."""
    with serve_process(folder, "--mqtt", broker.url) as client:
        wait_for(lambda: "Ready" in client.log.read_text(encoding="utf-8"))
        restart = threading.Timer(restart_at or 0, broker.restart if restart_at else lambda: None)
        restart.start()
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(stream(messages, "walker", Target(broker.url)))
        restart.join()
        path = client.status("walker", lambda status: status["ended"])["recording"]
    return Recording(path)


def main() -> None:
    source = overground_walk(DATA)
    states = from_files(source)
    print("| Run | Scored from | Flexion, mean | All 18 channels, mean | Worst channel |\n|---|---|---|---|---|")
    runs = [(f"seed {seed}", seed, None, 11.2) for seed in range(3)] + [("broker restarted at 15 s", 0, 15.0, 17.0)]
    for name, seed, restart_at, since_s in runs:
        with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
            recording = through(broker, impaired(source, seed), Path(folder), restart_at)
            found = differences_deg(recording.angles(), states, since_s)
        flexion = np.mean([value for channel, value in found.items() if channel.endswith("flexion")])
        worst = max(found, key=found.__getitem__)
        print(
            f"| {name} | {since_s} s | {flexion:.2f}° | {np.mean([*found.values()]):.2f}° "
            f"| {found[worst]:.2f}° ({worst}) |"
        )


if __name__ == "__main__":
    require_data("imu/overground_walk")
    main()
