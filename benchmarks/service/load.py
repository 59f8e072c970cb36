"""People who all begin at the same moment, recording on: 26 markers at 100 Hz each.

`python -m benchmarks.service.load 32 64` tries just those numbers. With `--seconds 60`, the run goes on past the
moment at which all their monitors fit a baseline and start to score strides.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import psutil

from benchmarks.service.crowd import RATE_HZ, Crowd
from benchmarks.service.serving import served

SECONDS = 20
SETTLED_S = 7  # The eighth second begins here.
LIMIT_MS = 30


@dataclass
class Result:
    """`caught_up_s` is when the last frame was sent whose state was missing or over 0.1 s late.

    `stolen` is the share of a virtual machine's time in which its host ran something else.
    """

    missing_before: int
    caught_up_s: float
    missing: int
    median_ms: float
    p99_ms: float
    cores: float
    memory_mb: float
    disk_mb_s: float
    stolen: float

    @property
    def held(self) -> bool:
        return self.missing == 0 and self.p99_ms < LIMIT_MS


def measure(people: int, seconds: int) -> Result:
    with served() as service:
        crowd = Crowd(service, people, seconds)
        crowd.stream(SETTLED_S)
        cpu_s = service.cpu_s()
        size = service.recorded_bytes()
        psutil.cpu_times_percent()
        crowd.stream(seconds - SETTLED_S, carry_on=True)
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0) / 100
        cores = (service.cpu_s() - cpu_s) / (seconds - SETTLED_S)
        disk = (service.recorded_bytes() - size) / 1e6 / (seconds - SETTLED_S)
        crowd.drain()
        memory = service.memory_mb()
    delays = crowd.delays_s()
    before, after = np.split(delays, [SETTLED_S * RATE_HZ])
    caught_up_s = np.flatnonzero(~(delays < 0.1).all(axis=1))[-1] / RATE_HZ
    median, p99 = 1000 * np.nanpercentile(after, (50, 99))
    return Result(
        int(np.isnan(before).sum()), caught_up_s, int(np.isnan(after).sum()), median, p99, cores, memory, disk, stolen
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("people", type=int, nargs="*")
    parser.add_argument("--seconds", type=int, default=SECONDS)
    options = parser.parse_args()
    asked = options.people
    print(
        "| People | Missing in the first 7 s | Caught up after, s | Missing then | Median, ms | 99th percentile, ms "
        "| Cores | Memory, MB | Disk, MB/s | Stolen |\n|---|---|---|---|---|---|---|---|---|---|"
    )
    for people in asked or range(40, 201, 20):
        result = measure(people, options.seconds)
        print(
            f"| {people} | {result.missing_before} | {result.caught_up_s:.1f} | {result.missing} "
            f"| {result.median_ms:.1f} | {result.p99_ms:.1f} | {result.cores:.2f} | {result.memory_mb:.0f} "
            f"| {result.disk_mb_s:.1f} | {result.stolen:.1%} |",
            flush=True,
        )
        if not asked and not result.held:
            break


if __name__ == "__main__":
    main()
