"""Wearables in daily life: an hour of activities with faults, real patients, running, and feet alone.

`python -m benchmarks.imu.activities [MINUTES [SEED [SECONDS_BETWEEN_FAULTS]]]`
"""

import sys
from collections import Counter

import numpy as np

from devices.walker.sensors import Imus
from devices.walker.wearer import Wearer, ordinary_plan
from offline.trials.bouts import mean_measures
from tests.support.data import require_data
from tests.support.imu import gaits
from tests.support.imu.activities import tally
from tests.support.imu.faults import with_faults
from tests.support.imu.gaits import strides, usable


def hour(minutes: float = 60.0, seed: float = 0, every_s: float = 120.0) -> None:
    wearer = Wearer(ordinary_plan(60 * minutes, int(seed)), int(seed))
    imus = list(Imus(wearer).series().values())
    spoilt, faults = with_faults(imus, int(seed), every_s)
    clean = strides(imus)
    print(f"{minutes:g} minutes of the wearer, seed {seed:g}")
    runs = [("seven sensors", clean, clean, []), (f"with {len(faults)} faults", strides(spoilt), clean, faults)]
    runs.append(("the same, live", strides(spoilt, live=True), clean, faults))
    for part in "foot", "shank":
        alone = strides([imu for imu in imus if imu.sensor.startswith(part)])
        runs.append((f"{part} sensors alone", alone, alone, []))
    for label, *run in runs:
        found = tally(wearer, *run)  # type: ignore[arg-type]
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
    require_data("imu/stroke", "imu/stairs_and_ms", "imu/foot_events", "markers/run_treadmill")
    patients()
    running()
    feet()
    hour(*map(float, sys.argv[1:]))
