"""Every leg and pelvis channel against the truth of simulated impairments, and against the labs' own angles."""

import numpy as np

from tests.support.data import require_data
from tests.support.markers import labs
from tests.support.markers.impairments import IMPAIRED, MARKER_SETS, measured_errors
from tests.support.markers.runs import rms


def impairments() -> None:
    print("| Worst measured channel, RMSE as is (°) | " + " | ".join(f"{s} | no standing" for s in MARKER_SETS) + " |")
    print("|---" * (1 + 2 * len(MARKER_SETS)) + "|")
    for name in IMPAIRED:
        cells = []
        for marker_set in MARKER_SETS:
            for standing in True, False:
                errors = measured_errors(name, marker_set, standing)
                worst = max(errors, key=errors.__getitem__)
                cells.append(f"{errors[worst]:.1f}" + (f" {worst}" if errors[worst] > 3 else ""))
        print(f"| {name} | {' | '.join(cells)} |")


def against_labs() -> None:
    groups = labs.HEALTHY | labs.PATIENTS
    figures: dict[str, dict[str, list[tuple[float, float]]]] = {}
    for group, trials in groups.items():
        for trial in trials:
            for channel, errors in labs.differences(trial).items():
                both_sides = channel.replace("_l_", "_").replace("_r_", "_")
                figures.setdefault(both_sides, {}).setdefault(group, []).append((rms(errors), errors.std()))
    print(f"\n| RMSE as is (offset removed), ° | {' | '.join(groups)} | Healthy walks | Patients |")
    print("|---" * (len(groups) + 3) + "|")
    for channel, by_group in figures.items():
        means = {group: np.mean(pairs, axis=0) for group, pairs in by_group.items()}
        pooled = [
            np.mean([means[group] for group in kind if group != "stairs"], axis=0)
            for kind in (labs.HEALTHY, labs.PATIENTS)
        ]
        print(
            f"| {channel} | "
            + " | ".join("{:.1f} ({:.1f})".format(*pair) for pair in (*means.values(), *pooled))
            + " |"
        )


def knee_axes() -> None:
    """A knee axis that is turned by e makes the knee adduct by tan(e) sin(flexion), whoever's model it is."""
    print("\n| Hip rotation (°) | Ours less the lab's: straight knee | Bent knee | Lab's axis turned in by | Ours by |")
    print("|---|---|---|---|---|")
    for group, (trial, *_) in (labs.HEALTHY | labs.PATIENTS).items():
        lab = labs.lab_angles(trial)
        result = labs.tracked(trial)
        rows = labs.rows(trial, result)
        sides = []
        for side in "lr":
            knee = [f"knee_{side}_flexion", f"knee_{side}_adduction"]
            turns = [labs.axis_turn(*angles) for angles in ([lab[name] for name in knee], result.angles(knee).T)]
            apart = result.angles([f"hip_{side}_rotation"])[:, 0] - lab[f"hip_{side}_rotation"][rows]
            flexion = lab[knee[0]][rows]
            sides.append([np.nanmean(apart[flexion < 20]), np.nanmean(apart[flexion > 40]), *turns])
        print(f"| {group} | " + " | ".join("{:+.0f}, {:+.0f}".format(*pair) for pair in np.transpose(sides)) + " |")

    (trial,) = labs.PATIENTS["cgm24"]
    by_wands = labs.lab_angles(trial)
    by_clusters = labs.lab_angles(trial._replace(label="{}Angles_CGM_2.4"))
    ours = labs.tracked(trial)
    for name in "hip_l_rotation", "hip_r_rotation":
        errors = ours.angles([name])[:, 0] - by_clusters[name], by_wands[name] - by_clusters[name]
        figures = [f"{np.nanmean(error):+.1f} ({np.nanstd(error):.1f})" for error in errors]
        print(f"{name} less the lab's CGM 2.4, mean (SD): ours {figures[0]}, the lab's Plug-in Gait {figures[1]}")


if __name__ == "__main__":
    require_data("markers/walk_plugingait", "markers/walk_treadmill", "markers/fullbody_plugingait", "markers/patients")
    impairments()
    against_labs()
    knee_axes()
