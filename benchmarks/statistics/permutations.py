"""The max-t permutation test against spm1d's, and the time of a whole `compare --realign`. Needs the `peers` extra.

Run as `python -m benchmarks.statistics.permutations`. Times are CPU seconds on one thread.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import spm1d
from threadpoolctl import threadpool_limits

from devices.files.cycles.reader import read_cycles
from estimators.arrays import Array
from estimators.body.channels import CLINICAL_JOINTS
from offline.report.compare.command import Options, compare_cycles
from offline.stats.max_t import max_t_test, paired_max_t_test
from tests.support.data import DATA, require_data
from tests.support.statistics.curves import bump, smooth_noise, walk_table

DRAWS = 10_000


def ours(a: Array, b: Array, paired: bool) -> float:
    """Our two-sided threshold at 5 %, with the pooled t that spm1d uses."""
    rng = np.random.default_rng(1)
    return (paired_max_t_test(b - a, rng, DRAWS) if paired else max_t_test(a, b, rng, DRAWS, pooled=True)).critical()


def theirs(a: Array, b: Array, paired: bool) -> float:
    """spm1d's."""
    np.random.seed(1)
    test = spm1d.stats.nonparam.ttest_paired if paired else spm1d.stats.nonparam.ttest2
    return float(test(b, a).inference(0.05, two_tailed=True, iterations=DRAWS).zstar)


def timed(work: Callable[[], float], repeats: int = 3) -> tuple[float, float]:
    """A result, and the least time that it took."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def real(name: str, channel: str) -> Array:
    """One channel of a real table; the left legs where it has sides."""
    table = read_cycles(DATA / "curves" / f"{name}.csv").select(channel)
    return table.values[np.array(table.label("side") or ["l"] * len(table)) == "l", :, 0]


def main() -> None:
    """Print thresholds and times."""
    rng = np.random.default_rng(0)
    cases = {
        "simulated, 60 and 60": (smooth_noise(rng, 60), smooth_noise(rng, 60) + 0.5 * bump(70, 8), False),
        "simulated, 40 and 20": (smooth_noise(rng, 40), smooth_noise(rng, 20) + 0.5 * bump(70, 8), False),
        "real knees, 12 and 12": (*(real(f"knee_so3/v2_{visit}", "knee_l_flexion") for visit in "AB"), False),
        "real knees, 28 and 14": (
            *(real(f"adults_{group}", "knee_sagittal") for group in ("healthy", "parkinson_on")),
            False,
        ),
        "real knees, 14 pairs": (
            *(real(f"adults_parkinson_{state}", "knee_sagittal") for state in ("off", "on")),
            True,
        ),
    }
    print(f"{'10,000 permutations':24} threshold  spm1d's  seconds  spm1d's  ratio")
    for name, case in cases.items():
        (threshold, seconds), (peer, peer_seconds) = (timed(partial(test, *case)) for test in (ours, theirs))
        print(
            f"{name:24} {threshold:9.3f} {peer:8.3f} {seconds:8.3f} {peer_seconds:8.3f} {peer_seconds / seconds:6.0f}"
        )

    joints = tuple(joint for joint in CLINICAL_JOINTS if joint.startswith(("hip", "knee", "ankle")))
    start = time.process_time()
    comparison = compare_cycles({name: walk_table(rng, 60, joints) for name in "AB"}, Options(realign=True))
    tested = time.process_time()
    with tempfile.TemporaryDirectory() as out:
        comparison.write(out)
    print(
        f"compare --realign, 60 against 60 cycles of six joints: {tested - start:.1f} s, "
        f"and {time.process_time() - tested:.1f} s for the report."
    )


if __name__ == "__main__":
    require_data("curves")
    with threadpool_limits(1):
        main()
