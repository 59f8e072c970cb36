"""How often healthy people are called abnormal, their Gait Profile Scores, and the time that a report takes.

Run as `python -m benchmarks.statistics.visits`.
"""

import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

from devices.files.cycles.reader import read_cycles
from devices.files.cycles.table import join_cycles
from offline.curves.labels import subjects
from offline.report.visit.findings import findings
from tests.support.data import DATA, require_data
from tests.support.statistics.reference import abnormal_headlines, adults, visits_against_the_others


def time_a_report() -> None:
    """The whole command on five passes, in a new process, with the kernels compiled."""
    folder = DATA / "markers" / "walk_plugingait"
    inputs = [*sorted(folder.glob("*Gait0*.c3d")), "--static", folder / "Sydney_S4_AM_Cal_01.c3d"]
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "streamer", "report", *inputs, "--out", out], check=True, capture_output=True
        )
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"A report of five passes: {time.perf_counter() - started:.1f} s, {used.ru_utime + used.ru_stime:.1f} s of CPU"
    )


def _our_name(channel: str) -> str:
    part, plane = channel.split("_")
    angles = ("tilt", "obliquity", "rotation") if part == "pelvis" else ("flexion", "adduction", "rotation")
    angle = angles[("sagittal", "frontal", "transverse").index(plane)]
    return "foot_progression" if part == "footprogress" else f"{part}_{angle}"


def main() -> None:
    """Print each person's result against the others."""
    people = adults()
    found = visits_against_the_others(people)
    for name, each in found.items():
        scores = " ".join(f"{side} {score:4.1f}" for side, score in each.gps.items())
        print(f"{name}  {scores:14} normal up to {each.highest_score():.1f}  {findings(each)[0]}")
    scores = [score for each in found.values() for score in each.gps.values()]
    above = sum(score > each.highest_score() for each in found.values() for score in each.gps.values())
    print(
        f"Gait Profile Score: median {np.median(scores):.1f}, {min(scores):.1f} to {max(scores):.1f}; {above} legs high"
    )
    tables = {"adults_healthy": read_cycles(DATA / "curves" / "adults_healthy.csv")}
    tables |= {"children": read_cycles(DATA / "curves" / "children.csv"), "tracked": join_cycles(list(people.values()))}
    others = tables["adults_healthy"]
    others = replace(others, channels=tuple(map(_our_name, others.channels)))
    names = subjects(others)
    unseen = visits_against_the_others({name: others.take(names == name) for name in dict.fromkeys(names)})
    for group in found, unseen:
        possible = sum(findings(each)[0].startswith("Possible") for each in group.values())
        abnormal = sum(each.abnormal for each in group.values())
        print(f"`report` calls {abnormal} of {len(group)} adults abnormal, and {possible} more possibly so", flush=True)
    for name, table in tables.items():
        flagged = abnormal_headlines(table)
        print(f"`norms score` calls {sum(flagged)} of {len(flagged)} abnormal in {name}", flush=True)
    time_a_report()


if __name__ == "__main__":
    require_data("curves", "markers/adults", "markers/walk_anatomical", "markers/walk_plugingait")
    main()
