"""Level and power of the tests: Bolten's Tables 2 and 3, correlated strides, joints, and the power function.

Run as `python -m benchmarks.statistics.curve_tests [RUNS]`.
"""

import sys
from collections.abc import Callable

import numpy as np

from devices.files.cycles.table import CycleTable
from estimators.arrays import Array
from offline.stats.curves import compare_curves
from offline.stats.power import MOST_CYCLES, power_curve, stride_outlooks
from offline.stats.so3 import rotations as so3
from offline.stats.so3.joints import compare_tubes, length_loss_test
from offline.trials.track import track
from tests.support.data import DATA, require_data
from tests.support.statistics.curves import GRID, KNEE, autoregression, bump, knee_angles, knee_rotations, smooth_noise
from tests.support.statistics.published import DRAWS, bolten_comparison
from tests.support.statistics.studies import changed, decided
from tests.support.statistics.walks import channels_of

ALPHA = 0.05
STUDIES_A_PILOT = 4
LARGEST_STUDY = 300  # strides a group; the rare pilot that asks for more gets these, which can only lower the power
BLOCK = 10  # strides in a resampled stretch, on average
RUNS = DATA / "markers" / "run_treadmill"
# Bolten's Table 3: the shift in units of π/200, and the rejections in 100 runs by her bands, t-tests and bootstrap.
TABLE_3 = {
    0: (0, 4, 4),
    1: (0, 7, 8),
    2: (0, 18, 46),
    3: (0, 34, 96),
    4: (0, 62, 100),
    5: (0, 86, 100),
    6: (0, 100, 100),
    60: (0, 100, 100),
    80: (11, 100, 100),
    100: (96, 100, 100),
}


def bolten_tables(rng: np.random.Generator, runs: int) -> None:
    """With every default, the correction for correlated strides included."""
    print("Bolten's tables. Rejections in %, with hers in brackets.")
    print("shift/(π/200)  bands      t-tests    bootstrap  mean S_N  median critical value")
    for shift, published in TABLE_3.items():
        results = [bolten_comparison(rng, shift) for _ in range(runs)]
        rejected = [
            [each.bands[0].wide_spread.apart(each.bands[1].wide_spread).any() for each in results],
            [each.contrasts[0].bonferroni.any() for each in results],
            [each.bootstrap.p <= ALPHA for each in results],
        ]
        cells = [
            f"{100 * np.mean(ours):3.0f} ({hers})".ljust(10) for ours, hers in zip(rejected, published, strict=True)
        ]
        statistic = np.mean([each.bootstrap.statistic for each in results])
        critical = np.median([each.bootstrap.critical() for each in results])
        print(f"{shift:13} ", *cells, f"{statistic:8.2f}  {critical:.2f}", flush=True)
    print("Her Table 2: S_N 5.29 and 2994.25 in single runs, critical values 6.55 and 6.53.")


def both_ways(label: str, trial: Callable[[], Callable[[bool], list[bool]]], runs: int) -> None:
    """Print how often each test rejects with the correction and, in brackets, without it, on the same data."""
    outcomes = []
    for _ in range(runs):
        tests = trial()
        outcomes.append([tests(True), tests(False)])
    cells = [f"{on:5.1f} ({off:4.1f})" for on, off in 100 * np.mean(outcomes, axis=0).T]
    print(f"{label:46}", *cells, flush=True)


def single_angles(rng: np.random.Generator, runs: int) -> None:
    """True nulls under several kinds of correlation, and true changes."""
    cases: dict[str, tuple[Callable[[], Array], Array | float]] = {
        "no change, independent": (lambda: smooth_noise(rng, 60), 0),
        "no change, lag-1 0.3": (lambda: smooth_noise(rng, 60, 0.3), 0),
        "no change, lag-1 0.5": (lambda: smooth_noise(rng, 60, 0.5), 0),
        "no change, lag-1 0.8": (lambda: smooth_noise(rng, 60, 0.8), 0),
        "no change, lag-1 0.5, offsets only": (lambda: autoregression(rng, 60, 1, 0.5) + 0 * GRID, 0),
        "no change, lag-1 0.5, white along the cycle": (lambda: autoregression(rng, 60, len(GRID), 0.5), 0),
        "no change, drift of 0.8 under noise": (
            lambda: 0.5 * autoregression(rng, 60, 1, 0.8) + smooth_noise(rng, 60),
            0,
        ),
        "no change, lag-1 0.5, 20 strides": (lambda: smooth_noise(rng, 20, 0.5), 0),
        "no change, lag-1 0.5, 12 strides": (lambda: smooth_noise(rng, 12, 0.5), 0),
        "0.7 SD in swing, independent": (lambda: smooth_noise(rng, 60), 0.7 * bump(70, 8)),
        "2 SD in swing, lag-1 0.5": (lambda: smooth_noise(rng, 60, 0.5), 2 * bump(70, 8)),
    }
    print(f"\n{'Rejections in %, 60 strides a group':46}    bootstrap        max-t   Bonferroni  band misses")
    for label, (noise, change) in cases.items():

        def trial(noise: Callable[[], Array] = noise, change: Array | float = change) -> Callable[[bool], list[bool]]:
            groups = [noise(), noise() + change]

            def tests(consecutive: bool) -> list[bool]:
                (found,) = compare_curves(groups, consecutive=consecutive, draws=DRAWS, rng=rng).contrasts
                misses = (np.abs(found.difference.centre - change) > found.difference.reach).any()
                return [found.bootstrap.p <= ALPHA, found.max_t.p <= ALPHA, found.bonferroni.any(), misses]

            return tests

        both_ways(label, trial, runs)


def joints(rng: np.random.Generator, runs: int) -> None:
    """The tests on SO(3), and the family-wise error of six joints."""
    truth = so3.from_angles(KNEE)
    print(f"\n{'Rejections in %, 60 strides a group':46}  length loss  diff. tube  tubes apart  tube misses")
    for label, correlation, size in (("no change", 0, 0), ("no change", 0.5, 0), ("0.8° in swing", 0, 0.8)):

        def trial(correlation: float = correlation, size: float = size) -> Callable[[bool], list[bool]]:
            a = knee_rotations(rng, 60, correlation)
            b = so3.from_angles(knee_angles(rng, 60, correlation) + np.outer(size * bump(70, 8), [1, 0, 0]))

            def tests(consecutive: bool) -> list[bool]:
                p = length_loss_test(a, b, consecutive=consecutive, draws=99, rng=rng).p
                tubes = compare_tubes(a, b, consecutive=consecutive)
                return [p <= ALPHA, tubes.differs.any(), tubes.apart.any(), tubes.first.excludes(truth).any()]

            return tests

        both_ways(f"{label}, lag-1 {correlation}", trial, runs)
    alarms = [
        any(compare_tubes(knee_rotations(rng, 20), knee_rotations(rng, 20), family=6).differs.any() for _ in range(6))
        for _ in range(runs)
    ]
    print(f"Six unchanged joints, 20 strides a group: some difference tube rejects in {100 * np.mean(alarms):.1f} %.")


def planned_power(label: str, curves: Callable[[int], Array], pilot: int, change: float, runs: int) -> None:
    """Print what pilots ask for, and how often `compare` finds a change in the first channel with each one's number.

    `curves` gives a new run of so many strides, as (strides, points, channels).
    """
    shift = change * bump(70, 8)
    asked = []
    found = []
    for seed in range(max(1, runs // STUDIES_A_PILOT)):
        channels = list(np.moveaxis(curves(pilot), 2, 0))
        outlook = stride_outlooks(channels)[0]
        level = ALPHA / len(channels)
        n = power_curve(channels[0], shift, outlook, power=0.8, alpha=level, paired=False, rng=seed).needed
        asked.append(n or MOST_CYCLES)
        names = channels_of("l")[: len(channels)]
        for _ in range(STUDIES_A_PILOT):
            before, after = (CycleTable({}, names, GRID, curves(min(asked[-1], LARGEST_STUDY))) for _ in range(2))
            results = decided(before, changed(after, names[0], shift))
            found += [results.found(each) for each in results.channels if each.part.name == names[0]]
    low, middle, high = np.percentile(asked, [5, 50, 95])
    print(
        f"{label:40} {pilot:5} {change:6} {low:6.0f} {middle:6.0f} {high:6.0f} {100 * np.mean(found):7.0f} %",
        flush=True,
    )


def power_function(rng: np.random.Generator, runs: int) -> None:
    """The power reached with the number of cycles that each pilot asks for."""

    def simulated(correlation: float, channels: int = 1) -> Callable[[int], Array]:
        return lambda n: np.stack([smooth_noise(rng, n, correlation) for _ in range(channels)], axis=-1)

    def drifting(n: int) -> Array:
        return (0.5 * autoregression(rng, n, 1, 0.8) + smooth_noise(rng, n))[..., None]

    print(f"\n{'For 80 % power':40} pilot change  cycles: 5th, 50th, 95th percentile; reached")
    for label, curves, pilot, change in (
        ("independent", simulated(0), 200, 2),
        ("independent", simulated(0), 200, 1),
        ("lag-1 0.5", simulated(0.5), 200, 1.5),
        ("lag-1 0.8", simulated(0.8), 200, 2),
        ("drift of 0.8 under noise", drifting, 100, 1),
        ("independent", simulated(0), 10, 2),
        ("lag-1 0.3", simulated(0.3), 12, 2),
        ("lag-1 0.5", simulated(0.5), 20, 2),
        ("lag-1 0.3, 6 channels", simulated(0.3, 6), 12, 2),
        ("lag-1 0.3, 6 channels", simulated(0.3, 6), 6, 4),
    ):
        planned_power(label, curves, pilot, change, runs)


def real_pilots(rng: np.random.Generator, runs: int) -> None:
    """The same for a runner's knee, resampled so that studies can be of any size."""
    trial = track(RUNS / "RBDS002runT35.c3d", static=RUNS / "RBDS002static.c3d").cycle_table()
    left = np.array(trial.labels["side"]) == "l"
    strides = trial.values[left][
        :, :, [trial.channels.index(f"{joint}_l_flexion") for joint in ("knee", "hip", "ankle")]
    ]

    def in_blocks(n: int) -> Array:
        """Stretches of the run, of random length, which keep its correlation and its outliers."""
        steps = np.where(rng.random(n) < 1 / BLOCK, rng.integers(len(strides), size=n), 1)
        return strides[(rng.integers(len(strides)) + np.cumsum(steps)) % len(strides)]

    for pilot in (12, 40):
        planned_power("a runner's knee, 3 channels", in_blocks, pilot, 4, runs)


def main(runs: int = 1000) -> None:
    """Print every table."""
    rng = np.random.default_rng(1)
    bolten_tables(rng, runs // 2)
    single_angles(rng, runs)
    joints(rng, runs // 2)
    power_function(np.random.default_rng(2), runs // 2)
    require_data("markers/run_treadmill")
    real_pilots(np.random.default_rng(3), runs // 2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
