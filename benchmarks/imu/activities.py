"""Wearables in daily life: an hour of activities with faults, real patients, running, and feet alone.

`python -m benchmarks.imu.activities [MINUTES [SEED ...]] [--every SECONDS]`. An hour takes about four CPU-minutes.
"""

import argparse
from collections import Counter

import numpy as np

from devices.walker.sensors import Imus
from devices.walker.wearer import Wearer, ordinary_plan
from offline.trials.bouts import mean_measures
from tests.support.data import require_data
from tests.support.imu import gaits
from tests.support.imu.activities import Tally, tally
from tests.support.imu.faults import with_faults
from tests.support.imu.gaits import strides, usable


def hour(minutes: float, seed: int, every_s: float) -> dict[str, Tally]:
    wearer = Wearer(ordinary_plan(60 * minutes, seed), seed)
    imus = list(Imus(wearer).series().values())
    spoilt, faults = with_faults(imus, seed, every_s)
    clean = strides(imus)
    print(f"{minutes:g} minutes of the wearer, seed {seed}, {len(faults)} faults")
    runs = [("seven sensors", clean, clean, []), ("with faults, from files", strides(spoilt), clean, faults)]
    runs.append(("with faults, live", strides(spoilt, live=True), clean, faults))
    for part in "foot", "shank":
        alone = strides([imu for imu in imus if imu.sensor.startswith(part)])
        runs.append((f"{part} sensors alone", alone, alone, []))
    tallies = {}
    for label, *run in runs:
        found = tallies[label] = tally(wearer, *run)  # type: ignore[arg-type]
        print(
            f"  {label}: {found.usable} usable, {len(found.not_gait)} not gait, "
            f"{len(found.misnamed)} misnamed, {len(found.far_off)} far off "
            f"({found.wrong_share:.2%}); {found.kept_share:.1%} of {found.undisturbed} kept, lost {dict(found.lost)}"
        )
        if run[2] and found.far_off:
            last = [
                max((f for f in faults if f.start < c.end), key=lambda f: f.start, default=None) for c in found.far_off
            ]
            print("    far off after:", dict(Counter(f and f"{f.kind} {f.segment} {f.start:.0f} s" for f in last)))
    return tallies


def hours(minutes: float, seeds: list[int], every_s: float) -> None:
    results = {seed: hour(minutes, seed, every_s) for seed in seeds}
    print(f"over {len(seeds)} seeds: usable strides in all; then the best and the worst seed")
    for label in results[seeds[0]]:
        found = {seed: tallies[label] for seed, tallies in results.items()}
        wrong = sorted((one.wrong_share, seed) for seed, one in found.items())
        kept = sorted((one.kept_share, seed) for seed, one in found.items())
        print(
            f"  {label:24}{sum(one.usable for one in found.values()):7}   "
            f"wrong {wrong[0][0]:.2%} to {wrong[-1][0]:.2%} (seed {wrong[-1][1]})   "
            f"kept {kept[-1][0]:.1%} to {kept[0][0]:.1%} (seed {kept[0][1]})"
        )


def patients() -> None:
    for name in gaits.PATIENTS:
        for part in ("foot", "shank") if name.startswith("stroke") else ("foot",):
            print("{}, {}: {} of {} steady strides kept".format(name, part, *gaits.steady_kept(name, part)))
    for way in "up", "down":
        print(f"stairs {way}:", dict(Counter(c.left_out or c.activity for c in strides(gaits.stairs(way)))))


def running() -> None:
    for speed in gaits.RUNNING_SPEEDS:
        imus, contacts = gaits.runner(speed)
        line = f"running at {int(speed) / 10} m/s, stance in %: plate {gaits.stance_percent(contacts):.1f}"
        for part in "shank", "foot":
            cycles = usable(strides([imu for imu in imus if imu.sensor.startswith(part)]))
            line += f", {part} {mean_measures(cycles)['stance_percent']:.1f}"
        print(f"{line}; speed {mean_measures(cycles)['speed_m_s']:.2f} m/s")


def feet() -> None:
    errors = 100 * gaits.stride_length_errors()
    print(
        f"stride length from the feet, {len(errors)} strides: {np.abs(errors).mean():.2f} cm from the heel markers' "
        f"on average, {errors.mean():.2f} ± {errors.std():.2f} cm, at most {np.abs(errors).max():.1f} cm"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", type=float, nargs="?", default=60.0)
    parser.add_argument("seeds", type=int, nargs="*", default=[0])
    parser.add_argument("--every", type=float, default=120.0, help="seconds between faults")
    given = parser.parse_args()
    require_data("imu/stroke", "imu/stairs_and_ms", "imu/foot_events", "markers/run_treadmill")
    patients()
    running()
    feet()
    hours(given.minutes, given.seeds, given.every)
