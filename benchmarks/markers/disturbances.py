"""Real walks and runs, crossed with faults of the stream at random places: how many usable strides are wrong?

It takes about two minutes of CPU time.

usage: python -m benchmarks.markers.disturbances [RUNS [FIRST_SEED]]
"""

import sys
from collections import Counter
from itertools import cycle, islice, product

from tests.support.data import DATA, require_data
from tests.support.markers.disturbances import KINDS, Cost, Stretch, calibration_of
from tests.support.markers.runs import recorded

RUNNER = "run_treadmill/RBDS002static.c3d"
# The recording, its standing trial, and the seconds of a stretch: five strides or more.
RECORDINGS = (
    ("walk_treadmill/treadmill_events.c3d", None, 8),
    ("patients/slow_treadmill.c3d", None, 10),
    ("patients/parkinson_walk.c3d", None, 8),
    ("fullbody_plugingait/running.c3d", None, 6),
    ("run_treadmill/RBDS002runT25.c3d", RUNNER, 5),
    ("run_treadmill/RBDS002runT35.c3d", RUNNER, 5),
    ("run_treadmill/RBDS002runT45.c3d", RUNNER, 5),
)


def stretches() -> dict[str, Stretch]:
    """The first and the last seconds of each recording, which is calibrated once."""
    found = {}
    for name, standing, seconds in RECORDINGS:
        series = recorded(DATA / "markers" / name).series
        calibration = calibration_of(series, recorded(DATA / "markers" / standing).series if standing else None)
        frames = list(series.frames())
        count = int((series.t < series.t[0] + seconds).sum())
        found[f"{name}, start"] = Stretch(frames[:count], calibration)
        found[f"{name}, end"] = Stretch(frames[-count:], calibration)
    return found


def row(title: str, costs: list[Cost]) -> str:
    wrong = [error for cost in costs for error in cost.wrong]
    misnamed = Counter(code for cost in costs for code in cost.misnamed)
    cells = (len(costs), sum(cost.usable for cost in costs), len(wrong), sum(cost.lost > 0 for cost in costs))
    named = ", ".join(f"{code} {count}" for code, count in misnamed.items()) or "0"
    return f"| {title} | {' | '.join(map(str, cells))} | {named} |"


def main(runs: int = 1000, first_seed: int = 0) -> None:
    costs: dict[str, list[Cost]] = {kind.__name__: [] for kind in KINDS}
    crossed = islice(cycle(product(stretches().items(), KINDS)), runs)
    for seed, ((name, stretch), kind) in enumerate(crossed, first_seed):
        cost = stretch.cost(kind, seed)
        costs[kind.__name__].append(cost)
        if cost.wrong or cost.lost or cost.misnamed:
            print(f"{kind.__name__}, seed {seed}, {name}: {cost}", file=sys.stderr)
    print("| Disturbance | Runs | Usable strides | Over 3° | Runs that lose too many | Runs with a wrong notice |")
    print("|---|---|---|---|---|---|")
    for title, of_kind in costs.items():
        print(row(title.replace("_", " ").capitalize(), of_kind))
    print(row("All", [cost for of_kind in costs.values() for cost in of_kind]))


if __name__ == "__main__":
    require_data("markers/walk_treadmill", "markers/patients", "markers/fullbody_plugingait", "markers/run_treadmill")
    main(*map(int, sys.argv[1:]))
