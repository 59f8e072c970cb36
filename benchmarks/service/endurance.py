"""Two hours of frames, sped up: the service's memory, the filter's covariance, and how the offline commands scale."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.service.serving import Served, seq_of, served
from devices.walker.sensors import Cameras
from devices.walker.walk import Walk
from devices.wire.inputs import Control
from estimators.filter.state import covariance
from estimators.frames import MarkerFrame
from estimators.markers.engine import MarkerEngine
from estimators.settings import Settings
from offline.trials.export import export
from offline.trials.track import track

MINUTES = 120
FRAMES_A_MINUTE = 6000
WINDOW = 300  # frames sent ahead of the states, which keeps the service busy but not overloaded


def walk(minutes: float) -> Iterator[MarkerFrame]:
    return Cameras(Walk(60 * minutes), gap_share=0.01).frames()


def stream(service: Served, subject: str, minutes: int) -> tuple[Path, int, dict[int, float]]:
    """Gives the recording, the number of states, and the service's memory in MB by minute."""
    sub, states, memory, topic = service.subscriber.socket, 0, {}, f"gait/{subject}/state".encode()
    sub.subscribe(topic)
    sub.subscribe(f"gait/{subject}/status")
    sub.rcvtimeo = 60_000
    time.sleep(0.5)
    newest = -1
    for seq, frame in enumerate(walk(minutes)):
        service.sender.send(subject, frame)
        while newest < seq - WINDOW:
            heard, payload = sub.recv(), sub.recv()
            if heard == topic:
                newest, states = seq_of(payload), states + 1
        if (seq + 1) % FRAMES_A_MINUTE == 0:
            memory[(seq + 1) // FRAMES_A_MINUTE] = service.process.memory_info().rss / 1e6
    service.sender.send(subject, Control("end"))
    while (message := service.subscriber.receive(60)) and not message[1].get("ended"):
        states += message[0] == topic.decode()
    assert message is not None
    time.sleep(1)
    return Path(message[1]["recording"]), states, memory


def least_eigenvalue() -> float:
    """The smallest eigenvalue that the filter's correlation matrix has at any whole second."""
    engine, least = MarkerEngine(Settings()), np.inf
    for seq, frame in enumerate(walk(MINUTES)):
        engine.feed(frame)
        if engine.filter and seq % 100 == 0:
            cov = covariance(engine.filter.chain)
            scale = np.sqrt(np.diag(cov))
            least = np.minimum(least, np.linalg.eigvalsh(cov / np.outer(scale, scale))[0])
    return float(least)


def offline_seconds(recording: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        track(recording).write(Path(folder, "track"))
        middle = time.process_time()
        export(recording, Path(folder, "export"))
        return middle - start, time.process_time() - middle


def measure_service(setup: Path) -> None:
    with served("--setup", str(setup)) as service:
        _, states, memory = stream(service, "long", MINUTES)
        print(
            f"{states} states for {MINUTES * FRAMES_A_MINUTE} frames; recording {service.recorded_bytes() / 1e6:.0f} MB"
        )
        print("Memory: " + ", ".join(f"{memory[minute]:.0f} MB at {minute} min" for minute in (5, 30, 60, MINUTES)))
        short, long = stream(service, "usual", 2)[0], stream(service, "tenfold", 20)[0]
        offline_seconds(short)  # loads the compiled code
        times = zip(("track", "export"), offline_seconds(short), offline_seconds(long), strict=True)
        for name, usual, tenfold in times:
            print(
                f"{name}: {usual:.1f} s for 2 min, {tenfold:.1f} s for 20 min: {tenfold / usual:.1f} times", flush=True
            )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # A sender that is always a window ahead looks like an overload after any pause of the machine.
        Path(folder, "setup.toml").write_text("[service]\nmax_wait_s = 60\n", encoding="utf-8")
        measure_service(Path(folder, "setup.toml"))
    print(f"Least eigenvalue of the correlation matrix: {least_eigenvalue():.2g}")


if __name__ == "__main__":
    main()
