"""Coverage of the prediction regions, on simulated people and on real ones.

Run as `python -m benchmarks.statistics.regions`.
"""

import numpy as np

from devices.files.cycles.reader import read_cycles
from devices.files.cycles.table import CycleTable
from offline.analyses.norms.reference import build_norms
from offline.analyses.norms.scoring import score_cycles
from offline.report.compare.command import Options, compare_cycles
from offline.report.norms.findings import findings
from offline.stats.regions.prediction import fit_region
from tests.support.data import DATA, require_data
from tests.support.statistics.published import simulated_coverage


def left_one_out(table: CycleTable) -> dict[str, list[bool]]:
    """By channel, whether each curve is inside the norms of all the other people."""
    people, inside = np.array(table.labels["subject"]), dict[str, list[bool]]()
    for person in dict.fromkeys(people):
        norms = build_norms({"others": table.take(people != person)}).norms
        for curve, score in score_cycles(norms, table.take(people == person)).typical:
            inside.setdefault(curve.channel, []).append(score.inside)
    return inside


def main() -> None:
    """Print the coverages, and the Parkinson's group against the healthy adults."""
    rng = np.random.default_rng(1)
    children = read_cycles(DATA / "curves" / "children.csv")
    children = children.take(np.array(children.labels["subject"]) != "26")  # a copy of boy 19
    covariances = {
        "equal harmonics": np.eye(13),
        "falling harmonics": np.diag(np.repeat(np.arange(1.0, 8), 2)[1:] ** -4),
    }
    for index, channel in enumerate(children.channels):
        covariances[f"as the boys' {channel}"] = fit_region(children.values[:, :, index], children.grid).covariance
    print(f"{'% of new people inside, from 38':34} shape  offset  ±1.96 SD")
    for name, covariance in covariances.items():
        print(f"{name:34}", *(f"{100 * share:6.1f}" for share in simulated_coverage(covariance, 300, rng)), flush=True)

    print("\nEach boy against the other 37:", {c: f"{sum(x)} of {len(x)}" for c, x in left_one_out(children).items()})
    healthy, off, on = (
        read_cycles(DATA / "curves" / f"adults_{name}.csv") for name in ("healthy", "parkinson_off", "parkinson_on")
    )
    inside = np.concatenate(list(left_one_out(healthy).values()))
    print(
        f"Each healthy adult against the other 27: {inside.sum()} of {len(inside)} curves ({100 * inside.mean():.1f} %)"
    )
    norms = build_norms({"healthy": healthy}).norms
    for name, table in (("off", off), ("on", on)):
        print(f"\nParkinson's, {name} medication:", *findings(score_cycles(norms, table)), sep="\n  ")
    paired = compare_cycles({"off": off, "on": on}, Options(paired=True))
    print("\nOn against off, as pairs:", *paired.findings, sep="\n  ")
    for channel, entry in paired.summary()["channels"].items():
        print(f"  {channel:24} p {entry['p']:.3f}, adjusted {entry['p_adjusted']:.2f}")


if __name__ == "__main__":
    require_data("curves")
    main()
