"""`compare` on real recordings: knees whose markers were put on again, and a runner at three speeds.

Run as `python -m benchmarks.statistics.real_comparisons`.
"""

import numpy as np

from devices.files.cycles.reader import read_cycles
from devices.files.cycles.table import CycleTable
from offline.curves.selection import first_and_last
from offline.report.compare.command import Comparison, Options, compare_cycles
from offline.trials.track import track
from tests.support.data import DATA, require_data

KNEES = DATA / "curves" / "knee_so3"
RUNS = DATA / "markers" / "run_treadmill"


def knees() -> None:
    """Volunteer 2 after kneeling, and all five with nothing changed but the markers."""
    print("reference  moved  p as is  p realigned  from the authors' alignment  points apart")
    for reference, moved in [("v2_C", "v2_A"), ("v2_C", "v2_B"), *((f"v{n}_A", f"v{n}_B") for n in range(1, 6))]:
        tables = {name: read_cycles(KNEES / f"{name}.csv") for name in (reference, moved)}
        plain, realigned = (compare_cycles(tables, Options(realign=realign)) for realign in (False, True))
        gap = "-"
        if reference == "v2_C":
            authors = read_cycles(KNEES / f"{moved}_aligned_to_C.csv")
            gap = f"{np.abs(realigned.results.design.tables[moved].values - authors.values).max():.4f}°"
        before, after = (each.summary()["joints"]["knee_l"] for each in (plain, realigned))
        print(
            f"{reference:9}  {moved:5}  {before['p']:7.4f}  {after['p']:11.4f}  {gap:>27}  {after['apart']}", flush=True
        )


def tally(comparison: Comparison) -> str:
    """How much differs after the adjustment, and the headline."""
    results = comparison.results
    curves, joints = (f"{sum(map(results.found, kind))} of {len(kind)}" for kind in (results.channels, results.joints))
    return f"{curves} curves and {joints} joints differ. {comparison.findings[0]}"


def runner() -> None:
    """Two speeds against each other, and each trial against itself."""
    runs: dict[str, CycleTable] = {
        f"{speed / 10} m/s": track(RUNS / f"RBDS002runT{speed}.c3d", static=RUNS / "RBDS002static.c3d").cycle_table()
        for speed in (25, 35, 45)
    }
    print("\n2.5 against 4.5 m/s:", tally(compare_cycles({name: runs[name] for name in ("2.5 m/s", "4.5 m/s")})))
    for name, table in runs.items():
        halves = first_and_last(table, min(table.labels["side"].count(side) for side in "lr") // 2)
        odd = np.array(table.labels["cycle"], int) % 2 == 1
        print(f"{name}, two halves:", tally(compare_cycles(halves)))
        print("  taken as independent:", tally(compare_cycles(halves, Options(independent=True))))
        print("  odd against even strides:", tally(compare_cycles({"even": table.take(~odd), "odd": table.take(odd)})))


if __name__ == "__main__":
    require_data("curves/knee_so3", "markers/run_treadmill")
    knees()
    runner()
