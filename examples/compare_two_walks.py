"""Did the gait change, and where? The virtual walker's right knee stiffens half way through a walk.

Run `pip install pandas` first.
"""

from devices import Cameras, CycleTable, GaitChange, Walk
from estimators import Cycle, Tracker
from offline import Options, compare_cycles, to_pandas

CHANGE_S = 20

cameras = Cameras(Walk(seconds=2 * CHANGE_S, change=GaitChange(at=CHANGE_S), rng=1))
outputs = Tracker(static=cameras.standing()).run(cameras.frames())
cycles = [output for output in outputs if isinstance(output, Cycle)]

before = CycleTable.from_cycles(cycle for cycle in cycles if cycle.end < CHANGE_S)
after = CycleTable.from_cycles(cycle for cycle in cycles if cycle.start > CHANGE_S)
# With folders of your own: before = offline.load_cycles("results/before")

# Add out="report" to write the report too.
comparison = compare_cycles({"before": before, "after": after}, Options(draws=999, rng=0))
print(comparison.findings[0])

summary = to_pandas(comparison).sort_values("p_adjusted")
print(summary[["channel", "difference", "lower", "upper", "unit", "at_percent", "p_adjusted"]].head().round(3))
