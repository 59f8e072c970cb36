"""The monitor's false alarms and delays in simulation, and what it says of three real runs.

Run as `python -m benchmarks.statistics.monitor [--walks N]`.
"""

import argparse
import time
from typing import Any

import numpy as np
from scipy.stats import binomtest

from devices.setup.monitor import MonitorSettings
from estimators.arrays import Array
from offline.monitor.monitor import Monitor
from offline.monitor.review import review, settings_for
from offline.monitor.walk import walk_of
from offline.report.monitor.findings import findings, stride_name
from offline.trials.track import track
from tests.support.data import DATA, require_data
from tests.support.statistics.walks import SWING, SWING_PEAK, channels_of, cycles, first_alarm, strides

WALK = 500
CHANNELS = channels_of("l")
# Without a smallest change the test stands alone, which is its worst case.
UNCHANGED: dict[str, dict[str, Any]] = {
    "60-stride baseline, correlation 0.3": {},
    "the same, min_change_deg = 0": {"min_change_deg": 0},
    "10-stride baseline, min_change_deg = 0": {"baseline": 10, "min_change_deg": 0},
    "30-stride baseline, correlation 0.6, min_change_deg = 0": {"baseline": 30, "rho": 0.6, "min_change_deg": 0},
    "correlations 0 to 0.8 by channel, min_change_deg = 0": {"rho": np.linspace(0, 0.8, 12), "min_change_deg": 0},
    "heavy tails (Student's t, 4 df), min_change_deg = 0": {"tails": 4, "min_change_deg": 0},
}
CHANGED = {"3° through swing": 3 * SWING, "3° at mid-swing, fading": 3 * SWING_PEAK, "6° through swing": 6 * SWING}


def raises_alarm(rng: np.random.Generator, baseline: int = 60, min_change_deg: float = 1.5, **noise: Any) -> bool:
    """Whether either leg of an unchanged walk does."""
    legs = (strides(rng, baseline + WALK, CHANNELS, **noise) for _ in "lr")
    return any(first_alarm(leg, CHANNELS, baseline, min_change_deg=min_change_deg) <= WALK for leg in legs)


def delay(rng: np.random.Generator, change: Array, after: int) -> float:
    """The changed strides up to and with the one that raises the alarm."""
    curves = strides(rng, 60 + after + 100, CHANNELS)
    curves[60 + after :, CHANNELS.index("knee_l_flexion")] += change
    return first_alarm(curves, CHANNELS, baseline=60) - after


def false_alarms(walks: int) -> None:
    rng = np.random.default_rng(0)
    print(f"\n| Unchanged walks of {WALK} strides | Walks | With an alarm | 95 % interval |\n|---|---|---|---|")
    for name, case in UNCHANGED.items():
        runs = walks // 2 if case else walks
        alarms = sum(raises_alarm(rng, **case) for _ in range(runs))
        low, high = binomtest(alarms, runs).proportion_ci()
        print(f"| {name} | {runs} | {100 * alarms / runs:.1f} % | {100 * low:.1f} to {100 * high:.1f} % |", flush=True)


def delays(walks: int) -> None:
    rng = np.random.default_rng(1)
    print("\n| Change in knee flexion | Strides after the baseline | Median delay | Quartiles |\n|---|---|---|---|")
    for name, change in CHANGED.items():
        for after in (0, 100):
            taken = [delay(rng, change, after) for _ in range(walks // 2)]
            low, median, high = np.quantile(taken, [0.25, 0.5, 0.75], method="higher")
            print(f"| {name} | {after} | {median:.0f} | {low:.0f} to {high:.0f} |", flush=True)


def cost() -> None:
    monitor, seconds = Monitor(), []
    for cycle in cycles(0, WALK):
        started = time.process_time()
        monitor.feed(cycle)
        seconds.append(time.process_time() - started)
    print(f"\nA stride takes {1e3 * np.median(seconds):.1f} ms, and fitting a baseline {1e3 * max(seconds):.0f} ms.")


def real_runs() -> None:
    folder = DATA / "markers" / "run_treadmill"
    runs = []
    for speed in (25, 35, 45):
        tracked = track(folder / f"RBDS002runT{speed}.c3d", static=folder / "RBDS002static.c3d")
        runs.append((f"at {speed / 10} metres a second", tracked.cycle_table()))
    for name, tables in [*((run[0], [run]) for run in runs), ("joined", runs)]:
        walk = walk_of(tables)
        for baseline in (None, 10):
            result = review(walk, settings_for(walk, MonitorSettings(), baseline_strides=baseline))
            print(f"\n{name}, baseline of {result.settings.baseline_strides}:", *findings(result), sep="\n  ")
            print(*(f"  Alarm at {stride_name(result, found.change.alarm)}." for found in result.found), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walks", type=int, default=300, help="walks in the first case; the others take half")
    walks = parser.parse_args().walks
    require_data("markers/run_treadmill")
    real_runs()
    cost()
    delays(walks)
    false_alarms(walks)
