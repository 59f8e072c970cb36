"""Foot strikes and toe-offs against the labs' own labels, the force plate in running, and impaired walkers.

Run `python -m benchmarks.markers.gait_events`.
"""

import time

import numpy as np

from devices.walker.sensors import Cameras
from devices.walker.walk import Walk
from estimators.gait.cycles import CycleCutter
from estimators.gait.marker_events import KinematicEvents
from estimators.outputs import State
from estimators.tracker import Tracker
from tests.support.data import require_data
from tests.support.markers.events import SETS, score_impaired, score_set
from tests.support.markers.impairments import IMPAIRED


def cost_us() -> float:
    """CPU time a frame for events and cycles together, cutting included, over two minutes of the virtual walker."""
    states = [output for output in Tracker().run(Cameras(Walk(120)).frames()) if isinstance(output, State)]
    times = []
    for _ in range(5):
        events, cutter = KinematicEvents(states[0].layout), CycleCutter(states[0].layout)
        started = time.process_time()
        for state in states:
            cutter.feed(state, events.feed(state))
        times.append(time.process_time() - started)
    return 1e6 * min(times) / len(states)


def main() -> None:
    print("| Set | Strikes | Missed or extra | At an end | Strikes (ms) | Toe-offs (ms) |\n" + "|---" * 6 + "|")
    for names, scored in (SETS, score_set), (IMPAIRED, score_impaired):
        for name in names:
            scores = scored(name).values()
            counts = sum(s.missed + s.extra for s in scores), sum(s.at_ends for s in scores)
            errors = (f"{1000 * np.abs(s.errors).mean():.1f} ({1000 * s.errors.mean():+.0f})" for s in scores)
            print(f"| {name}", len(next(iter(scores)).errors), *counts, *errors, sep=" | ", end=" |\n")
    print(f"\nEvents and cycles cost {cost_us():.1f} µs a frame.")


if __name__ == "__main__":
    require_data(*sorted({f"markers/{pattern.partition('/')[0]}" for pattern, _ in SETS.values()}))
    main()
