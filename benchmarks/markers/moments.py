"""Moments and powers against Vicon's, over the stances that are cleanly on a plate.

Run `python -m benchmarks.markers.moments`.
"""

from estimators.body.channels import KINETIC_UNITS
from tests.support.data import require_data
from tests.support.markers.moments import SETS, beside_vicon, rmse


def main() -> None:
    print("RMSE at hip, knee and ankle; the worst foot of a trial in brackets.\n")
    print("| Set | Feet | Sagittal (N·m/kg) | Frontal (N·m/kg) | Power (W/kg) |\n" + "|---" * 5 + "|")
    for name in SETS:
        pairs = beside_vicon(name)
        cells = []
        for quantity in KINETIC_UNITS:
            joints = (pairs[f"{joint}_{quantity}"] for joint in ("hip", "knee", "ankle"))
            cells.append(", ".join(f"{rmse(each):.2f} ({max(rmse([one]) for one in each):.2f})" for each in joints))
        print(f"| `{name}` | {len(pairs['knee_power'])} | {' | '.join(cells)} |")


if __name__ == "__main__":
    require_data("markers/walk_plugingait", "markers/walk_treadmill", "markers/patients")
    main()
