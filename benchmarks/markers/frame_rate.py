"""The lowest frame rate that each filter survives on the CMU trials, as in Table I of Joukov et al.

Each trial's skeleton is calibrated once, at the full rate. A filter survives a rate if its mean marker error there,
and at every higher rate, is under twice the LG-EKF's at the full rate. Run `python -m benchmarks.markers.frame_rate`.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from devices.files.markers.reader import read_markers
from estimators.markers.calibration.calibrate import calibrate
from estimators.settings import Settings
from tests.support.data import DATA, require_data
from tests.support.markers.paper_experiments import FILTERS, FULL_RATE_HZ, Trial, marker_error_mm
from tests.support.markers.paper_filters import LieEkf

RATES_HZ = (60, 40, 30, 24, 20, 15, 12, 10, 8, 6, 5, 4, 3)


def load(path: Path) -> Trial:
    series = read_markers(path).series
    calibration, _ = calibrate(Settings(), series, None)
    columns = [series.names.index(marker.name) for marker in calibration.skeleton.markers]
    return Trial(calibration.skeleton, series.xyz[:, columns] @ np.array(calibration.to_world).T)


def lowest_rate(error_mm: Callable[[int], float], limit_mm: float) -> int:
    survived = FULL_RATE_HZ
    for rate in RATES_HZ:
        if not error_mm(rate) < limit_mm:
            break
        survived = rate
    return survived


def main() -> None:
    names = " | ".join(FILTERS)
    print(f"Lowest rate survived (Hz), then mean marker error at 40 Hz (mm)\n\n| Trial | {names} | {names} |")
    print("|---" * (1 + 2 * len(FILTERS)) + "|")
    rows = []
    for path in sorted((DATA / "markers" / "cmu").glob("*.c3d")):
        trial = load(path)
        limit = 2 * marker_error_mm(LieEkf, trial, FULL_RATE_HZ)
        errors = [cache(partial(marker_error_mm, kind, trial)) for kind in FILTERS.values()]
        rows.append([*(lowest_rate(error, limit) for error in errors), *(error(40) for error in errors)])
        print(f"| {path.stem} | " + " | ".join(f"{value:.3g}" for value in rows[-1]) + " |", flush=True)
    print("| Median | " + " | ".join(f"{value:.3g}" for value in np.median(rows, axis=0)) + " |")


if __name__ == "__main__":
    require_data("markers/cmu")
    with threadpool_limits(1):
        main()
