"""Strides lie within trials, and trials within people. Which of them are a study's independent observations?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from devices.files.cycles.table import CycleTable
from devices.files.tables.cells import key
from estimators.arrays import Array
from estimators.errors import GaitstreamError
from offline.curves.labels import (
    is_bookkeeping,
    is_measured,
    names_strides,
    required_label,
    subject_column,
    subjects,
    trial_columns,
    trials,
)
from offline.curves.legs import legs_of, rows_by
from offline.curves.words import count
from offline.stats.bands import FEWEST_CURVES

_PASS_STRIDES = 4  # of a leg; a trial with no more is one pass of a walkway
_ALIKE = 1.3  # `trial_ratio` below which passes add nothing to the variation of their strides
_MANY_VALUES = 5  # a label with as many in every condition names people or trials, and no further condition
_ENOUGH_CURVES = 6  # channels of a leg, over which that ratio is precise enough to be trusted


@dataclass(frozen=True)
class Units:
    """The tables, with a `subject` label if people are the unit, and what the user should know of the choice."""

    tables: dict[str, CycleTable]
    by_trial: bool = False
    note: str = ""


def find_units(tables: Mapping[str, CycleTable], unit: str | None, modelled: Sequence[str], paired: bool) -> Units:
    """The label `unit` if given. Else people, another label that gathers the strides, trials, or strides."""
    if unit is not None:
        return _chosen(tables, unit)
    if any(len(set(subjects(table))) > 1 for table in tables.values()):
        return _named_only(tables)
    if column := _gathering_label(tables, modelled):
        note = (
            f"Curves with one value of `{column}` were averaged and taken as one subject. If that is wrong, name the "
            "unit with --unit COLUMN, or --unit cycle."
        )
        return replace(_chosen(tables, column), note=note)
    names = [set(trials(table)) for table in tables.values()]
    enough = len(set.intersection(*names)) if paired else min(map(len, names))
    return Units(dict(tables), by_trial=enough >= FEWEST_CURVES and _trials_matter(tables))


def trial_ratio(conditions: Sequence[Sequence[Array]]) -> tuple[float, int]:
    """The mean square between trials over that within them, and the former's degrees of freedom.

    Each condition is a list of trials of (strides, points). It is one if there is nothing to judge by.
    """
    between = within = 0.0
    between_dof = within_dof = 0
    for runs in filter(None, conditions):
        mean = np.concatenate(runs).mean(axis=0)
        between += sum(len(run) * np.sum((run.mean(axis=0) - mean) ** 2) for run in runs)
        within += sum(len(run) * run.var(axis=0).sum() for run in runs)
        between_dof += len(runs) - 1
        within_dof += sum(len(run) - 1 for run in runs)
    if not (between_dof and within_dof and within):
        return 1.0, 0
    return float(between / between_dof / (within / within_dof)), between_dof


def _chosen(tables: Mapping[str, CycleTable], unit: str) -> Units:
    if names_strides(unit):
        return Units({name: _without_units(table) for name, table in tables.items()})
    changed = {}
    for name, table in tables.items():
        texts = tuple(subjects(table)) if key(unit) == "subject" and subject_column(table) else None
        texts = texts or required_label(table, unit)
        if "" in texts:
            raise GaitstreamError(f"{name}: some curves have no {unit}. Fill it in on every row.")
        heading = "trial" if key(unit) in map(key, trial_columns(table)) else "subject"
        if heading == "trial":  # two people's first trials are two trials
            texts = tuple(f"{person} {text}".strip() for person, text in zip(subjects(table), texts, strict=True))
        bare = _without_units(table)
        others = {column: own for column, own in bare.labels.items() if key(column) != key(unit)}
        changed[name] = replace(bare, labels={heading: texts} | others)
    return Units(changed, by_trial=heading == "trial")


def _named_only(tables: Mapping[str, CycleTable]) -> Units:
    """Curves without a name, among those of named people, cannot be counted as anybody's."""
    blank = {name: subjects(table) == "" for name, table in tables.items()}
    blank = {name: own for name, own in blank.items() if own.any() and not own.all()}
    if not blank:
        return Units(dict(tables))
    kept = {name: table.take(~blank[name]) if name in blank else table for name, table in tables.items()}
    curves = count(sum(int(own.sum()) for own in blank.values()), "curve")
    return Units(kept, note=f"Left out {curves} with no subject. Fill in the name on every row.")


def _without_units(table: CycleTable) -> CycleTable:
    while dropped := [*trial_columns(table), *filter(None, [subject_column(table)])]:
        table = replace(table, labels={name: texts for name, texts in table.labels.items() if name not in dropped})
    return table


def _gathering_label(tables: Mapping[str, CycleTable], modelled: Sequence[str]) -> str | None:
    """The coarsest label with several values in each condition, each of several curves and in that condition only.

    Failing that, the finest with many values that each have their curves together, as repeated people do.
    """
    found = {}
    crossed = {}
    for column in next(iter(tables.values())).labels:
        if is_bookkeeping(column) or is_measured(column) or key(column) in map(key, modelled):
            continue
        texts = [table.label(column) or ("",) for table in tables.values()]
        values = [set(own) for own in texts]
        every = set.union(*values)
        strides = sum(len(rows_by(own, legs_of(t))) for own, t in zip(texts, tables.values(), strict=True) if any(own))
        nested = sum(map(len, values)) == len(every) and len(tables) > 1
        if "" in every or 2 * strides > sum(map(len, texts)):
            continue
        blocks = sum(len(list(groupby(own))) for own in texts)
        if nested and min(map(len, values)) >= FEWEST_CURVES:
            found[column] = len(every)
        elif min(map(len, values)) >= _MANY_VALUES and blocks <= strides:
            crossed[column] = len(every)
    return min(found, key=found.__getitem__, default=None) or max(crossed, key=crossed.__getitem__, default=None)


def _trials_matter(tables: Mapping[str, CycleTable]) -> bool:
    """Whether trials hold several strides, and are long or differ by more than their strides explain."""
    runs = [rows_by(legs_of(table), trials(table)) for table in tables.values()]
    sizes = [len(rows) for own in runs for rows in own.values()]
    if max(sizes) == 1:
        return False
    if np.mean(sizes) > _PASS_STRIDES:
        return True
    curves: dict[tuple[str, str], dict[str, list[Array]]] = {}
    for (name, table), own in zip(tables.items(), runs, strict=True):
        whole = np.asarray(np.isfinite(table.values).all(axis=1))
        for (leg, _), rows in own.items():
            for index in np.flatnonzero(whole[rows].all(axis=0)):
                by_condition = curves.setdefault((leg, table.channels[index]), {})
                by_condition.setdefault(name, []).append(table.values[rows, :, index])
    ratios = [trial_ratio(list(each.values()))[0] for each in curves.values()]
    return len(ratios) < _ENOUGH_CURVES or bool(np.mean(ratios) > _ALIKE)
