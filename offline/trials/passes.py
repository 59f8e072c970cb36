"""The passes of a visit, and whether they belong together: one person, doing one thing."""

import datetime
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from devices.files.cycles.table import CycleTable
from estimators.errors import GaitstreamError
from estimators.markers.calibration.checks import OTHER_PERSON
from offline.curves.legs import legs_of

# Between two passes of one person, as shares. They differ by under 1 % in leg length, and under 2 % in weighed mass.
_OTHER_LEGS = 0.04  # markers that were put on again come nearer,
_NEVER_SAME_LEGS = 0.1  # and nothing explains this
_OTHER_MASS = 0.06


@dataclass(frozen=True)
class Pass:
    """A walk through the lab, or one file: its usable strides, and the others by their reason.

    `note` is the operator's, or is about the plates, or says why the pass gave nothing. `walks` is more than one for
    the folder of an earlier report, which holds its passes together.
    """

    name: str
    table: CycleTable = field(default_factory=lambda: CycleTable.from_cycles([]))
    left_out: dict[str, int] = field(default_factory=dict)
    note: str = ""
    date: datetime.date | None = None
    mass_kg: float | None = None
    walks: int = 1

    def strides(self, side: str) -> int:
        """How many of a leg's strides are used."""
        return int((legs_of(self.table) == side).sum()) if len(self.table) else 0

    @property
    def warnings(self) -> list[str]:
        """Those of its calibrations."""
        return [text for info in self.table.calibrations.values() for text in info.warnings]

    @property
    def leg_length_m(self) -> float | None:
        lengths = [info.leg_length_m for info in self.table.calibrations.values() if info.leg_length_m]
        return float(np.mean(lengths)) if lengths else None


def one_activity(passes: list[Pass]) -> list[Pass]:
    """Walking and running have no common mean, so the commoner one is reported."""
    activities = Counter(text for each in passes for text in each.table.label("activity") or () if text)
    if len(activities) < 2:
        return passes
    usual = activities.most_common(1)[0][0]
    chosen = []
    for each in passes:
        own = np.array(each.table.label("activity") or [""] * len(each.table), str)
        other = ~np.isin(own, [usual, ""])
        left_out = Counter(each.left_out) + Counter(f"{text}, not {usual}" for text in own[other])
        chosen.append(replace(each, table=each.table.take(~other), left_out=dict(left_out)))
    return chosen


def without_strangers(passes: list[Pass], warnings: list[str]) -> list[Pass]:
    """If some passes fit the standing trial, those that do not are not used, and `warnings` says so."""
    strange = [bool(len(each.table)) and any(OTHER_PERSON in text for text in each.warnings) for each in passes]
    if sum(strange) in (0, sum(len(each.table) > 0 for each in passes)):
        return passes
    why = "Its markers do not fit the standing trial, as the other passes' do. Is it another person's?"
    warnings += [f"{each.name} is not used. {why}" for each, out in zip(passes, strange, strict=True) if out]
    return [
        Pass(each.name, left_out=each.left_out | {"another person": len(each.table)}, note=why) if out else each
        for each, out in zip(passes, strange, strict=True)
    ]


def other_bodies(passes: list[Pass]) -> list[str]:
    """A warning if two passes seem to be of different people, and an error if they must be."""
    used = [each for each in passes if len(each.table)]
    legs = sorted((length, each.name) for each in used if (length := each.leg_length_m))
    masses = sorted((each.mass_kg, each.name) for each in used if each.mass_kg)
    signs = [
        f"{what} {found[0][0]:.3g} {unit} in {found[0][1]} and {found[-1][0]:.3g} {unit} in {found[-1][1]}"
        for found, limit, what, unit in (
            (legs, _OTHER_LEGS, "the legs are", "m"),
            (masses, _OTHER_MASS, "the mass is", "kg"),
        )
        if _spread(found) > limit
    ]
    if _spread(legs) > _NEVER_SAME_LEGS:
        raise GaitstreamError(
            f"A report is of one person, and these passes cannot be: {'; '.join(signs)}. Leave out the other person's "
            "files, or reject their passes with `gaitstream view`."
        )
    return [f"These passes may be of different people, and are averaged as one: {'; '.join(signs)}."] if signs else []


def _spread(ordered: list[tuple[float, str]]) -> float:
    return ordered[-1][0] / ordered[0][0] - 1 if ordered else 0.0
