"""Level and power of the nested test behind `predict`, and of `compare --elastic`.

Run as `python -m benchmarks.statistics.elastic_tests`.
"""

from collections import Counter, defaultdict

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import f as f_distribution

from benchmarks.statistics.elastic import stances
from devices.files.cycles.table import CycleTable
from estimators.arrays import Array
from offline.analyses.elastic.fit import fit_elastic
from offline.curves.landmarks import FORCE_CHANNELS, landmarks
from offline.elastic import warps as calculus
from offline.elastic.difference import compare_elastic
from offline.elastic.regression import predict_trait
from tests.support.data import require_data

T = calculus.identity(101)
SUBJECTS, CURVES = 100, 6


def people(real: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Stances that differ from real ones in timing and shape, mostly by subject; and each subject's shift in time."""
    draws = np.repeat(rng.normal(size=(SUBJECTS, 18)), CURVES, axis=0)
    shift = draws[:, 0].copy()
    draws += 0.5 * rng.normal(size=draws.shape)
    waves = np.sin(np.pi * np.outer(np.arange(1, 6), T)) / np.arange(1, 6)[:, None]
    curves = real[rng.integers(len(real), size=len(draws))]
    curves = curves * (1 + 0.08 * draws[:, 3:].reshape(-1, 3, 5) @ waves)
    return calculus.warp_curves(curves, T + 0.025 * draws[:, :3] @ waves[:3]), shift


def nested(real: Array, studies: int = 20, traits: int = 50) -> None:
    """Each study is aligned and scored as `predict` does it, then given many traits of each kind."""
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(SUBJECTS), CURVES)
    found: dict[str, list[float]] = defaultdict(list)
    for _ in range(studies):
        curves, shift = people(real, rng)
        scores = fit_elastic(CycleTable({}, FORCE_CHANNELS, 100 * T, curves.transpose(0, 2, 1)), 2.0).scores
        peaks = np.column_stack(list(landmarks(curves, FORCE_CHANNELS, 100 * T).values()))
        effects = {
            "none": 0 * shift,
            "landmark": peaks[:, 0] / peaks[:, 0].std(),
            "score": scores[:, 0] / scores[:, 0].std(),
            "timing": 0.75 * shift,
        }
        for _ in range(traits):
            for kind, effect in effects.items():
                trait = effect + rng.normal(size=SUBJECTS)[subject]
                result = predict_trait(scores, peaks, trait, subject, draws=199, rng=int(rng.integers(2**31)))
                if kind == "none":
                    found["no effect: R² of curves (null)"].append(result.p["curves"])
                    found["no effect: curves add (null)"].append(result.p["curves_add"])
                    ratio = (result.r2["both"] - result.r2["landmarks"]) / 16 / (1 - result.r2["both"]) * 580
                    found["no effect: classical F-test (null)"].append(f_distribution.sf(ratio, 16, 580))
                elif kind == "score":
                    found["trait follows a score: landmarks add (null)"].append(result.p["landmarks_add"])
                else:
                    truth = "null" if kind == "landmark" else "real"
                    found[f"trait follows {kind}: curves add ({truth})"].append(result.p["curves_add"])
    print(f"Rejections at 5 %, {SUBJECTS} subjects of {CURVES} curves, {studies * traits} traits each")
    for name, p in found.items():
        print(f"{name:48}{100 * np.mean(np.less_equal(p, 0.05)):6.1f} %")


def timing_or_size(real: Array, repeats: int = 100) -> None:
    """Real stances dealt into two groups of 25, the second of which is changed."""
    rng = np.random.default_rng(0)
    changes = {
        "nothing": lambda x: x,
        "up to 5 % later": lambda x: CubicSpline(T, x, axis=-1)(T - 0.05 * np.sin(np.pi * T)),
        "10 % larger": lambda x: 1.1 * x,
    }
    print(f"\nVerdicts of the elastic comparison, {repeats} draws each")
    for name, change in changes.items():
        verdicts: Counter[str] = Counter()
        for _ in range(repeats):
            dealt = rng.permutation(real)
            verdicts[compare_elastic(dealt[:25], change(dealt[25:50]), consecutive=False, rng=rng).verdict] += 1
        print(f"{name:18}{dict(verdicts.most_common())}")


if __name__ == "__main__":
    require_data("imu/treadmill_walk")
    walking = stances("walking")
    nested(walking)
    timing_or_size(walking)
