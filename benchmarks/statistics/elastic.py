"""Elastic alignment against fdasrsf and scikit-fda, and at the size of Borgert et al.

Run as `python -m benchmarks.statistics.elastic [peers|scale]`. The peers come with the extra `peers`. Times are CPU
times with one core each.
"""

import contextlib
import io
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from estimators.arrays import Array
from offline.elastic import warps as calculus
from offline.elastic.align import align, align_pair
from offline.segmentation.files import cut_file
from tests.support.data import DATA, require_data

TRIALS = {
    "walking": ["imu/treadmill_walk/OpenSim_Sub02_CSBaseline_GRF.mot"],
    "running": ["markers/run_treadmill/RBDS002runT25.c3d", "markers/run_treadmill/RBDS002runT45.c3d"],
}


def stances(gait: str, count: int = 100) -> Array:
    """(count, 3, 101) real stances."""
    curves = np.concatenate([cut_file(DATA / name).table.values for name in TRIALS[gait]]).transpose(0, 2, 1)
    return np.ascontiguousarray(curves[np.linspace(0, len(curves) - 1, count).round().astype(int)])


def timed(work: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """A call's result and CPU time, with what it prints thrown away."""
    with contextlib.redirect_stdout(io.StringIO()):
        start = time.process_time()
        result = work(*args, **options)
        return result, time.process_time() - start


def fdasrsf_warps(curves: Array, penalty: float) -> tuple[Array, float]:
    """Warps onto fdasrsf's Karcher mean, and the time of the mean alone."""
    from fdasrsf import curve_functions, fdacurve

    sample = fdacurve(curves.transpose(1, 2, 0).copy(), mode="O", N=curves.shape[-1])
    _, seconds = timed(sample.karcher_mean, rotation=False, lam=penalty, cores=1)
    search = curve_functions.find_rotation_and_seed_unique
    return np.array([search(sample.q_mean, q, 0, penalty, False)[2] for q in sample.q.transpose(2, 0, 1)]), seconds


def objectives(curves: Array, warps: Array, penalty: float) -> tuple[float, float]:
    """The mean of squared distance plus penalty that any warps reach, by two discretisations.

    The first is exact for the polylines through the samples. The second is fdasrsf's: resample, then differentiate.
    """
    from fdasrsf.curve_functions import curve_to_q

    roughness = penalty * curves.shape[1] * calculus.roughness(warps).mean()
    exact = calculus.warp_velocities(calculus.velocities(curves), warps)
    theirs = np.array([curve_to_q(curve)[0] for curve in calculus.warp_curves(curves, warps)])
    first, second = (1 - np.sum(q.mean(axis=0) ** 2) / q.shape[-1] + roughness for q in (exact, theirs))
    return first, second


def peers() -> None:
    """Speed and objective of the Karcher mean, and agreement of pairwise warps."""
    from fdasrsf.curve_functions import curve_to_q, find_rotation_and_seed_unique
    from skfda import FDataGrid
    from skfda.preprocessing.registration import FisherRaoElasticRegistration

    print("stances  lambda  fdasrsf s  ours s  ratio  exact objective: theirs, ours  resampled: theirs, ours")
    for gait in TRIALS:
        curves = stances(gait)
        align(curves[:2])
        for penalty in (0.0, 2.0) if gait == "walking" else (2.0,):
            warps, theirs = fdasrsf_warps(curves, penalty)
            result, ours = timed(align, curves, penalty, workers=1)
            (a, b), (c, d) = objectives(curves, warps, penalty), objectives(curves, result.warps, penalty)
            times = f"{theirs:9.1f}  {ours:6.3f}  {theirs / ours:5.0f}"
            print(f"{gait}  {penalty:6g}  {times}  {a:21.4f}  {c:.4f}  {b:15.4f}  {d:.4f}", flush=True)

    curves = stances("walking")
    registration = FisherRaoElasticRegistration().fit_transform
    registration(FDataGrid(curves[:3, 0], calculus.identity(101)))
    _, theirs = timed(registration, FDataGrid(curves[:, 0], calculus.identity(101)))
    _, ours = timed(align, curves[:, :1], workers=1)
    print(f"\nVertical force alone: scikit-fda {theirs:.2f} s, ours {ours:.3f} s, ratio {theirs / ours:.0f}")

    print("\nPairwise warps against fdasrsf's, in grid steps, over 50 pairs")
    for penalty in (0.0, 2.0):
        gaps = []
        for a, b in zip(curves[:50], curves[50:], strict=True):
            theirs = find_rotation_and_seed_unique(curve_to_q(a)[0], curve_to_q(b)[0], 0, penalty, False)[2]
            gaps.append(100 * np.abs(align_pair(a, b, penalty)[0] - theirs))
        within = 100 * np.mean(np.less_equal(gaps, 1.001))
        print(
            f"lambda {penalty:g}: mean {np.mean(gaps):.2f}, within one step {within:.0f} %"
            f" of points, median of each pair's largest {np.median(np.max(gaps, axis=1)):.2f}"
        )


def scale() -> None:
    """The paper's 2,686 curves and a tenth of them: real stances, each given a random warp and size."""
    rng = np.random.default_rng(0)
    real, t = stances("walking"), calculus.identity(101)
    waves = np.array([np.sin(np.pi * t), np.sin(2 * np.pi * t) / 2])
    curves = calculus.warp_curves(real[rng.integers(100, size=2686)], t + rng.normal(0, 0.03, (2686, 2)) @ waves)
    curves *= rng.normal(1, 0.1, (2686, 3, 1))
    align(curves[:2])
    print("\ncurves  lambda  CPU s  passes  peak MB of the process")
    for count in (269, 2686):
        for penalty in (0.0, 2.0):
            result, seconds = timed(align, curves[:count], penalty, workers=1)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            print(f"{count:6}  {penalty:6g}  {seconds:5.2f}  {result.passes:6}  {peak:.0f}")


if __name__ == "__main__":
    require_data("imu/treadmill_walk", "markers/run_treadmill")
    with threadpool_limits(1):
        for part in (scale, peers):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
