"""What a cycle table's labels mean: whose curve it is, and the measures of its stride."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from devices.files.cycles.table import CALIBRATION, CycleTable
from devices.files.tables.cells import key
from estimators.arrays import Array
from estimators.body.channels import PLANES
from estimators.body.sides import SIDE_WORDS, SIDES
from estimators.errors import GaitstreamError
from offline.curves.legs import (
    channel_side,
    rows_by,
)
from offline.curves.words import channel_name

# Label column: its name in a report, and its unit.
MEASURES = {
    "stride_time_s": ("Stride time", " s"),
    "cadence_spm": ("Cadence", " steps/min"),
    "stance_percent": ("Stance share", " %"),
    "stride_length_m": ("Stride length", " m"),
    "speed_m_s": ("Speed", " m/s"),
    "symmetry_percent": ("Step time asymmetry", " %"),
    "step_length_m": ("Step length", " m"),
    "step_width_m": ("Step width", " m"),
    "clearance_m": ("Foot clearance", " m"),
    "single_support_percent": ("Single support", " %"),
    "double_support_percent": ("Double support", " %"),
}
_OF_A_STANCE = (
    *("plate", "start_sample", "stance_s", "stance_samples"),
    *("peak_vertical", "peak_braking", "peak_propulsion"),
)
_LIMB = re.compile("hip|knee|ankle|foot|shoulder|elbow|force", re.IGNORECASE)
# Headings, without case or punctuation.
_NUMBERED = "s?(id|no|nr|num|number|code|name)?"
_PERSON = re.compile(
    "(subject|subj|participant|patient|person|athlete|runner|player|volunteer|child|individual|proband|sujet|sujeto)"
    f"{_NUMBERED}|pid"
)
_PERSON_IF_REPEATED = ("id", "name")
# Nobody is in two of these, so equal names in two of them are different people, numbered afresh.
BETWEEN_PEOPLE = ("group", "arm", "cohort", "sex", "gender", "diagnosis")
_TRIAL = re.compile(f"(trial|pass|walk|run|source|file){_NUMBERED}")
_STRIDE = re.compile(f"(cycle|stride|step|curve){_NUMBERED}")


@dataclass(frozen=True)
class Part:
    """A channel, joint or measure. `side` is set when it is taken from one side's strides only."""

    name: str
    side: str = ""

    @property
    def title(self) -> str:
        """Its name in a report."""
        if self.side in SIDES and _LIMB.match(self.name) and not channel_side(self.name):
            return channel_name(f"{self.name}_{self.side}")
        title = MEASURES[self.name][0] if self.name in MEASURES else channel_name(self.name)
        side = SIDE_WORDS.get(self.side, self.side)
        return f"{title} ({side} {'strides' if self.side in SIDES else 'side'})" if side else title


def in_reading_order(parts: list[Part]) -> list[Part]:
    """The left limbs, the right, then the rest; a joint's angles side by side; otherwise as they come."""
    joints = list(dict.fromkeys(part.name.rpartition("_")[0] for part in parts))

    def place(part: Part) -> tuple[str, int, str, int]:
        joint, _, plane = part.name.rpartition("_")
        limb = channel_side(part.name) or "z"  # sorts after l and r
        return limb, joints.index(joint), part.side, PLANES.index(plane) if plane in PLANES else 0

    return sorted(parts, key=place)


def names_people(heading: str) -> bool:
    """Whether a heading is a usual one for the person, such as `Subject No`."""
    return _PERSON.fullmatch(key(heading)) is not None


def subject_column(table: CycleTable) -> str | None:
    """The label that names people: one with a usual heading, or else an `id` or `name` whose entries repeat."""
    usual = [name for name in table.labels if names_people(name)]
    usual.sort(key=lambda name: key(name) != "subject")
    repeating = (
        name
        for name, texts in table.labels.items()
        if key(name) in _PERSON_IF_REPEATED and len(set(texts)) < len(texts)
    )
    return usual[0] if usual else next(repeating, None)


def subjects(table: CycleTable) -> Array:
    """Whose each curve is; blank if the table does not say."""
    column = subject_column(table)
    return np.array(table.labels[column] if column else [""] * len(table), str)


def told_apart(tables: Mapping[str, CycleTable], factors: Collection[str] = ()) -> tuple[dict[str, CycleTable], str]:
    """The tables with distinct names for people who were numbered afresh in each group, and a note if any were.

    Labels in `factors` keep their people apart anyway.
    """
    found = dict(tables)
    split = []
    for column in (name for name in BETWEEN_PEOPLE if name not in map(key, factors)):
        texts = {name: table.label(column) or ("",) * len(table) for name, table in found.items()}
        met = [[own for own, text in rows_by(subjects(found[name]), texts[name]) if own and text] for name in found]
        if any(len(own) > len(set(own)) > 1 for own in met):
            split.append(column)
            for name, table in found.items():
                if heading := subject_column(table):
                    pairs = zip(subjects(table), texts[name], strict=True)
                    people = tuple(f"{own} ({text})" if own and text else str(own) for own, text in pairs)
                    found[name] = replace(table, labels=table.labels | {heading: people})
    note = f"Equal names in different values of `{'`, `'.join(split)}` were taken for different people."
    return found, note * bool(split)


def trial_columns(table: CycleTable) -> list[str]:
    """The labels that tell one walk of a person from the next."""
    return [name for name in table.labels if _TRIAL.fullmatch(key(name))]


def trials(table: CycleTable) -> Array:
    """Each curve's trial; blank if the table does not say."""
    columns = [table.labels[name] for name in trial_columns(table)]
    return np.array([", ".join(texts) for texts in zip(*columns, strict=True)] or [""] * len(table), str)


def is_bookkeeping(column: str) -> bool:
    """Whether a label only counts or times the strides, or says where they came from."""
    name = key(column)
    return bool(_STRIDE.fullmatch(name) or _TRIAL.fullmatch(name)) or name in ("side", "starts", CALIBRATION)


def is_measured(column: str) -> bool:
    """Whether a label is one that gaitstream measures for each stride or stance, and so no part of a study's design."""
    return column in MEASURES or column in _OF_A_STANCE


def names_strides(column: str) -> bool:
    """Whether a heading is a word for a stride."""
    return _STRIDE.fullmatch(key(column)) is not None


def required_label(table: CycleTable, column: str) -> tuple[str, ...]:
    """A label column that the user named."""
    texts = table.label(column)
    if texts is None:
        raise GaitstreamError(f"There is no column {column!r}. The labels are: {', '.join(table.labels) or 'none'}.")
    return texts


def measures(table: CycleTable) -> dict[str, Array]:
    """The stride measures that the table has, NaN where one was not measured."""
    found = {name: table.trait(name) for name in MEASURES if table.label(name) is not None}
    return {name: values for name, values in found.items() if np.isfinite(values).any()}
