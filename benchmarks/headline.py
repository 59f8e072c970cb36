"""How often a whole `compare` claims any change, in a curve, a joint or a stride measure, when there is none.

Run as `python -m benchmarks.headline [RUNS]`.
"""

import sys

import numpy as np

from benchmarks.simulated_curves import GRID, autoregression, knee_angles
from devices.files.cycle_table import CycleTable
from estimators.channels import PLANES
from offline.compare import Options, compare_cycles
from offline.stats.resampling import holm
from offline.study.comparison import Results

JOINTS = ("hip_l", "knee_l")
MEASURES = {"stride_time_s": 1.1, "stance_percent": 60, "stride_length_m": 1.4}
SETTINGS = [(30, 0.0), (60, 0.5), (12, 0.0)]


def leg(rng: np.random.Generator, n: int, correlation: float, joints: tuple[str, ...] = JOINTS) -> CycleTable:
    """A leg's strides with their measures. All vary independently, which is the hardest case for the adjustment."""
    channels = tuple(f"{joint}_{plane}" for joint in joints for plane in PLANES)
    values = np.concatenate([knee_angles(rng, n, correlation) for _ in joints], axis=-1)
    noise = 1 + 0.02 * autoregression(rng, n, len(MEASURES), correlation)
    labels = {name: tuple(map(str, mean * own)) for (name, mean), own in zip(MEASURES.items(), noise.T, strict=True)}
    return CycleTable(labels, channels, GRID, values)


def claims(results: Results) -> bool:
    """Whether the findings name anything."""
    return any(any(map(results.found, kind)) for kind in (results.channels, results.joints, results.measures))


def claims_by_kind(results: Results) -> bool:
    """Whether they would if each kind of test had the level to itself."""
    kinds = [
        [each.curves.bootstrap.p for each in results.channels],
        [each.curves.contrasts[0].max_t.p for each in results.channels],
        [each.permutation.p for each in results.joints],
        [each.curves.bootstrap.p for each in results.measures],
    ]
    return any(holm(np.array(kind)).min() <= results.options.alpha for kind in kinds)


def main(runs: int = 300) -> None:
    """Print false claims in % at the 5 % level."""
    print("strides  correlation  claims  with a level for each kind")
    for n, correlation in SETTINGS:
        rng, found = np.random.default_rng([n, int(10 * correlation)]), []
        for seed in range(runs):
            tables = {name: leg(rng, n, correlation) for name in "AB"}
            results = compare_cycles(tables, Options(draws=999, seed=seed)).results
            found.append([claims(results), claims_by_kind(results)])
        together, by_kind = 100 * np.mean(found, axis=0)
        print(f"{n:7}  {correlation:11}  {together:6.1f}  {by_kind:26.1f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
