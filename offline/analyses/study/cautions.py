"""What a study's labels hold that its model does not, as warnings. Each is blank if there is nothing to say."""

from collections.abc import Mapping, Sequence

import numpy as np

from devices.files.cycles.table import CycleTable
from devices.files.tables.cells import key
from estimators.body.sides import SIDES
from offline.analyses.design import Design
from offline.curves.labels import BETWEEN_PEOPLE, is_bookkeeping, is_measured, subject_column
from offline.curves.legs import channel_side, rows_by, sides
from offline.curves.words import listing, number, unit_of

# Labels that are repeated by their meaning.
_WITHIN_PEOPLE = ("visit", "session", "day", "time", "timepoint", "week", "month", "side")
_UNLIKE_LEGS_DEG = 10.0  # a typical person's largest difference between the legs; a healthy one's is about half that


def unmodelled(cells: Mapping[str, CycleTable], modelled: Sequence[str], by: Sequence[str]) -> list[str]:
    """The labels that play no part: those that vary within a condition, and those that only follow the labels `by`."""
    values: dict[str, list[set[str]]] = {}
    for table in cells.values():
        for column, texts in table.labels.items():
            known = is_bookkeeping(column) or is_measured(column) or key(column) in map(key, modelled)
            if not known and column != subject_column(table):
                values.setdefault(f"`{column}`", []).append(set(texts))
    varying = [column for column, own in values.items() if max(map(len, own)) > 1]
    following = [column for column, own in values.items() if column not in varying and len(set.union(*own)) > 1]
    found = []
    if varying:
        found.append(
            f"Not in the model, although {'they vary' if varying[1:] else 'it varies'}: {listing(varying)}. Curves "
            "were pooled over the values. Add a condition with --by, a number with --covariate or a person with "
            "--unit, or keep one value with --where."
        )
    if following and by:
        found.append(f"The conditions also differ in {listing(following)}, so a difference may be due to that.")
    return found


def shared_names(factor: str, within: bool, is_label: bool) -> str:
    """How names that come with several levels of a factor were read, where they could be read in two ways."""
    if within:
        return (key(factor) not in _WITHIN_PEOPLE) * (
            f"Equal names in different values of `{factor}` were taken for the same person. If they are different "
            "people, give each a name of their own."
        )
    if is_label and key(factor) in BETWEEN_PEOPLE:
        return (
            f"Equal names in different values of `{factor}` were taken for different people. If they are the same, "
            "rename that column, to `condition` say."
        )
    return "The files share subject names. If these are the same people, add --paired."


def alike_levels(factor: str, levels: Sequence[str]) -> str:
    """Levels that differ only in case, and so are probably one."""
    spellings = rows_by(level.casefold() for level in levels)
    alike = [repr(levels[index]) for own in spellings.values() if own[1:] for index in own]
    return (
        f"In `{factor}`, {listing(alike)} were taken as different. Spell them alike if they are not." if alike else ""
    )


def averaged_legs(design: Design) -> str:
    """A group whose people's legs are averaged although they differ much, as a paretic and a sound one do."""
    pooled = [part.name for part in design.channel_parts() if not part.side and unit_of(part.name) == "°"]
    for group, table in design.tables.items() if design.by_subject else ():
        legs = sides(table)
        for channel in (name for name in pooled if not channel_side(name)):
            rows = design.rows(group, [channel])
            values = design.values(group, [channel])
            left, right = (design.unit_means(group, own, values[own]) for own in (rows[legs[rows] == s] for s in SIDES))
            gaps = [np.abs(left[person] - right[person]).max() for person in set(left) & set(right)]
            if gaps and np.median(gaps) > _UNLIKE_LEGS_DEG:
                return (
                    f"Each person's two legs were averaged, although in {group} they typically differ by "
                    f"{number(float(np.median(gaps)))}° in {channel}. If one is affected, add a column `affected_side`."
                )
    return ""
