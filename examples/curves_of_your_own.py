"""The statistics on plain arrays: one knee curve for each of 15 patients and 15 controls, made up here.

Run `pip install pandas` first.
"""

import numpy as np

from offline import compare_curves, cycles_needed, to_pandas

rng = np.random.default_rng(0)
percent = np.linspace(0, 100, 101)
loading = np.exp(-0.5 * ((percent - 15) / 8) ** 2)
swing = np.exp(-0.5 * ((percent - 72) / 11) ** 2)


def knee_flexion_deg(people: int, swing_deg: float) -> np.ndarray:
    """(people, 101). Everyone has an offset and two peaks of their own."""
    offset, first, second = rng.normal([4, 14, swing_deg], 3, (people, 3)).T[..., None]
    return offset + first * loading + second * swing


controls = knee_flexion_deg(15, swing_deg=56)
patients = knee_flexion_deg(15, swing_deg=48)

# Each row is another person, and not the next stride of one walk: hence consecutive=False.
result = compare_curves([controls, patients], consecutive=False, draws=1999, rng=rng)
points = to_pandas(result)
differs = percent[points["differs"]]
print(f"p = {result.p:.4f}. The groups differ from {differs.min():.0f} to {differs.max():.0f} % of the cycle.")

plan = cycles_needed(controls, change=-4 * swing, consecutive=False, rng=rng)
print(f"To find a change of 4 degrees in swing, a study needs {plan.needed} people in each group.")
