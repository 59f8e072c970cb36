"""Realigns every later group of a study to its reference: joint by joint, and person by person."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.errors import GaitstreamError
from offline.analyses.compare.effects import Outcome
from offline.analyses.compare.zeros import BETWEEN_VISITS_DEG
from offline.analyses.design import Design
from offline.curves.labels import Part, subjects
from offline.curves.legs import (
    sides,
)
from offline.curves.words import is_kinetic, listing
from offline.stats.so3 import rotations as so3
from offline.stats.so3.realign import Realignment, realign

_HINGE = 5e-5  # determinacy below which a joint moves as a hinge; real knees have about 1e-3


@dataclass(frozen=True)
class Moved:
    """The realignment of one joint of one group; of one person's, where there are several."""

    part: Part
    group: str
    subject: str
    fit: Realignment


@dataclass(frozen=True)
class Removed:
    """The mean difference that realignment took out of an angle. Calibration explains one of up to `limit_deg`.

    `measured_deg` is the largest difference before realignment, if that was clearly beyond the error between visits.
    """

    part: Part
    group: str
    offset_deg: float
    limit_deg: float
    measured_deg: float


def removed_offsets(measured: Sequence[Outcome], aligned: Mapping[Part, Outcome], level: float) -> list[Removed]:
    """What each later group lost against the reference, the largest first. The limits hold at `level` each."""
    found = []
    for before in measured:
        after = aligned.get(before.part)
        for was, now in zip(before.pairs, after.pairs if after else (), strict=False):
            if was.reference == before.pairs[0].reference:
                offset = float(np.mean(was.test.curve.estimate - now.test.curve.estimate))
                limit = float(was.test.broad.band(level).reach[0])
                largest = float(np.abs(was.test.curve.estimate).max()) * (was.test.curve.p <= level)
                found.append(Removed(before.part, was.other, offset, limit, largest * (largest > BETWEEN_VISITS_DEG)))
    return sorted(found, key=lambda each: -abs(each.offset_deg))


def realign_groups(design: Design) -> list[Moved]:
    """Replace the design's later tables by realigned ones, and return what was done."""
    _check(design)
    reference = design.names[0]
    fixed = design.tables[reference]
    fixed_people = subjects(design.tables[reference])
    done = []
    for group in design.names[1:]:
        table = design.tables[group]
        people = subjects(design.tables[group])
        values = table.values.copy()
        for part in design.joint_parts():
            channels = design.joints[part.name]
            columns, fixed_columns = ([each.channels.index(name) for name in channels] for each in (table, fixed))
            rows, fixed_rows = (design.rows(name, channels, part.side) for name in (group, reference))
            # Each leg has its own markers, also where a person's two legs are averaged later.
            legs = np.char.add(people, sides(table))
            fixed_legs = np.char.add(fixed_people, sides(fixed))
            for leg in dict.fromkeys(legs[rows]) if design.by_subject else [None]:
                own = rows if leg is None else rows[legs[rows] == leg]
                targets = fixed_rows if leg is None else fixed_rows[fixed_legs[fixed_rows] == leg]
                if not len(own) or not len(targets):
                    values[np.ix_(own, np.arange(len(table.grid)), np.array(columns))] = np.nan
                    continue
                fit = realign(
                    so3.from_angles(fixed.values[targets][:, :, fixed_columns], part.name),
                    so3.from_angles(table.values[own][:, :, columns], part.name),
                )
                values[np.ix_(own, np.arange(len(table.grid)), np.array(columns))] = so3.to_angles(
                    fit.curves, part.name
                )
                done.append(Moved(part, group, str(people[own[0]]) if design.by_subject else "", fit))
        design.tables[group] = replace(table, values=values)
    if hinges := list(dict.fromkeys(moved.part.title for moved in done if moved.fit.determinacy < _HINGE)):
        design.warn(
            f"{listing(hinges)}: the movement is nearly that of a hinge, so the two marker rotations cannot be told "
            "apart. The aligned curves hold; the rotations' own sizes do not."
        )
    return done


def _check(design: Design) -> None:
    if not design.joints:
        raise GaitstreamError(
            "--realign needs a joint with all three angles, such as knee_l_flexion, knee_l_adduction and "
            f"knee_l_rotation. The tables share: {', '.join(design.channels)}. Add them, or leave out --realign."
        )
    if design.by_subject and not design.paired:
        raise GaitstreamError(
            "--realign corrects one person's markers between visits. With several people, add --paired, so that "
            "each is realigned to their own reference visit."
        )
    in_joints = {channel for channels in design.joints.values() for channel in channels}
    if others := [channel for channel in design.channels if channel not in in_joints]:
        named = dict.fromkeys("the moments and powers" if is_kinetic(channel) else channel for channel in others)
        design.warn(
            f"Not realigned, since they are no joint's three angles: {listing(list(named))}. Their offsets are judged "
            "against the error between two visits."
        )
