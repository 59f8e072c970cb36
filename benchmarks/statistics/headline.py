"""The power and the false findings of a whole `compare`: 24 curves, their joints, and six stride measures a leg.

Run as `python -m benchmarks.statistics.headline [RUNS [walk|run|level [ROW...]]]`. Needs spm1d for the power.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from estimators.arrays import Array
from offline.analyses.compare.comparison import Results
from offline.trials.track import track
from tests.support.data import DATA, require_data
from tests.support.statistics.curves import bump
from tests.support.statistics.studies import Walker, changed, claims, decided, smooth_modes
from tests.support.statistics.walks import channels_of

CHANGED = "knee_r_flexion"
CHANGES = {4: 20, 5: 8, 6: 6, 8: 4, 12: 3}  # strides a leg: degrees at the peak of a bell in swing


def real_modes(gait: str) -> dict[str, Array]:
    """The covariance of a treadmill `walk` or `run`, between the points and the channels of each leg."""
    require_data(f"markers/{gait}_treadmill")
    folder = DATA / "markers" / f"{gait}_treadmill"
    if gait == "walk":
        table = track(folder / "treadmill_events.c3d").cycle_table()
    else:
        table = track(folder / "RBDS002runT25.c3d", static=folder / "RBDS002static.c3d").cycle_table()
    modes = {}
    for side in "lr":
        values = table.select(*channels_of(side)).values
        modes[side] = (values - values.mean(axis=0)) / np.sqrt(len(values) - 1)
    return modes


def power(runs: int, gait: str) -> None:
    """One changed channel, beside spm1d's t-test of that channel at 0.05/24. Nothing says that strides are apart."""
    import spm1d

    modes = real_modes(gait)
    sd = np.linalg.norm(modes["r"][:, :, channels_of("r").index(CHANGED)], axis=0)
    print(f"In the {gait}, the knee's SD is {sd.min():.1f} to {sd.max():.1f}°, and {sd[70]:.1f}° where it changes.")
    print("strides  change  ours  spm1d  spm1d, equal variances")
    for n, degrees in CHANGES.items():
        walker = Walker(np.random.default_rng(n), modes)
        found = []
        for _ in range(runs):
            tables = walker.strides(n), changed(walker.strides(n), CHANGED, degrees * bump(70, 8))
            ours = decided(*tables)
            row = [any(ours.found(each) for each in ours.channels if each.part.name == CHANGED)]
            a, b = (table.select(CHANGED).values[:, :, 0] for table in tables)
            tests = [spm1d.stats.ttest2(a, b, equal_var=flag) for flag in (False, True)]
            found.append(row + [test.inference(0.05 / 24, two_tailed=True).h0reject for test in tests])
        print(f"{n:7}  {degrees:5}°", *(f"{share:5.0f}" for share in 100 * np.mean(found, axis=0)), flush=True)


def skewed(shocks: Array) -> Array:
    """Lognormal, with a skewness of 2.9."""
    return (np.exp(0.7 * shocks) - np.exp(0.245)) / 1.016


def level(runs: int, rows: Sequence[str] = ()) -> None:
    """How often anything is named when nothing changed. The channels vary independently, which is the hardest case."""
    rng = np.random.default_rng()
    walker = Walker(rng, smooth_modes())
    skew = replace(walker, shape=skewed)
    heavy = replace(walker, shape=lambda shocks: shocks / np.sqrt(rng.chisquare(3, (len(shocks), 1))))
    crossed = {"by": ["group", "visit"]}
    settings: dict[str, Callable[[], Results]] = {
        **{f"{n} strides": lambda n=n: decided(walker.strides(n), walker.strides(n)) for n in (3, 4, 6, 12, 30, 60)},
        **{
            f"{n} strides, correlation 0.5": lambda n=n: decided(walker.strides(n, 0.5), walker.strides(n, 0.5))
            for n in (5, 12, 60)
        },
        "3 trials of 30 strides": lambda: decided(walker.trials(3, 30, 0.5), walker.trials(3, 30, 0.5)),
        "2 trials of 30 strides": lambda: decided(walker.trials(2, 30, 0.5), walker.trials(2, 30, 0.5)),
        "4 passes of 2 strides": lambda: decided(walker.trials(4, 2, 0.35), walker.trials(4, 2, 0.35)),
        "30 against 5 at twice the SD": lambda: decided(walker.strides(30), walker.strides(5, sd=2)),
        "12 strides, skewed": lambda: decided(skew.strides(12), skew.strides(12)),
        "30 against 8, skewed": lambda: decided(skew.strides(30), skew.strides(8)),
        "12 strides, t with 3 dof": lambda: decided(heavy.strides(12), heavy.strides(12)),
        "12 and 12 people, a fifth of visits missing": lambda: decided(walker.visits((12, 12), 0.2), **crossed),
        "16 and 8 at twice the SD, 3 visits": lambda: decided(walker.visits((16, 8), 0.2, (1, 2), 3), **crossed),
    }
    print("false findings in %, for each term")
    for name in rows or settings:
        rng.bit_generator.state = np.random.PCG64(list(name.encode())).state  # so that a row repeats when run alone
        shares = 100 * np.mean([claims(settings[name]()) for _ in range(runs)], axis=0)
        print(f"{name:45}", *(f"{share:5.1f}" for share in shares), flush=True)


def main(runs: str = "300", only: str = "", *rows: str) -> None:
    """Print the power with each covariance and the level, or `only` one of them."""
    with threadpool_limits(1):
        for gait in ("walk", "run"):
            if only in ("", gait):
                power(int(runs), gait)
        if only in ("", "level"):
            level(int(runs), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
