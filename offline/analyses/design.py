"""What counts as one observation in a study's tables: a stride, a trial or a person; and which are pairs."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from devices.files.cycles.table import CycleTable
from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.errors import GaitstreamError
from offline.analyses.pairing import Keys, pair_keys
from offline.curves.checks import (
    calibration_warnings,
    common_grid,
    incomplete_curves,
    no_curves,
    scale_warnings,
    shared_channels,
    unit_warnings,
)
from offline.curves.labels import MEASURES, Part, in_reading_order, measures, subjects, trials
from offline.curves.legs import (
    has_sided_channels,
    person_means,
    sides,
)
from offline.curves.words import count, is_kinetic, listing
from offline.stats.bands import FEWEST_CURVES
from offline.stats.so3.rotations import joints_of

Done = TypeVar("Done")

_FEW = 10  # observations a group; with fewer, bands are wide and the user is told
_ALPHA_RANGE = (0.0005, 0.25)  # a lower level needs too many draws, and a higher one is probably a slip


class Design:
    """Named groups of curves on one grid, the reference first. It collects warnings, and what it had to leave out.

    When any table holds several people, each person's strides are averaged and people are the observations.
    Otherwise trials are if `by_trial`, or else strides, in time order, with each side's strides kept apart.
    """

    def __init__(
        self,
        tables: Mapping[str, CycleTable],
        paired: bool = False,
        independent: bool = False,
        left_out: Mapping[str, Sequence[str]] | None = None,
        by_trial: bool = False,
        needs_curves: bool = True,
    ) -> None:
        self.tables = dict(tables)
        self.names = list(tables)
        self.paired = paired
        self.grid = common_grid(tables)
        self._people = {name: subjects(table) for name, table in tables.items()}
        self._sides = {name: sides(table) for name, table in tables.items()}
        self.by_subject = any(len(set(people)) > 1 for people in self._people.values())
        self.unit = "subject" if self.by_subject else "trial" if by_trial else "cycle"
        self.averaged = self.unit != "cycle"
        self.consecutive = not (self.averaged or independent)
        self._units = self._people if self.by_subject else {name: trials(table) for name, table in tables.items()}
        self._present_in = {name: table.present for name, table in tables.items()}
        self._measures = {name: measures(table) for name, table in tables.items()}
        self._midline = any(map(has_sided_channels, tables.values()))
        # Such as "affected". A leg that is only left or right, as a control's, is set against each of these.
        self._roles = sorted({side for own in self._sides.values() for side in own.tolist()} - {"", *SIDES})
        self.channels, self.warnings = shared_channels(tables)
        if not self.channels and (needs_curves or not self.measure_parts()):
            raise no_curves("analyse")
        self.joints = joints_of(part.name for part in in_reading_order([Part(name) for name in self.channels]))
        # A table from `load_cycles` brings the reasons for the strides that the tracker left out.
        self.left_out = {name: Counter(getattr(table, "left_out", ())) for name, table in tables.items()}
        self.left_out |= {name: Counter(reasons) for name, reasons in (left_out or {}).items()}
        for name, table in tables.items():
            self.warnings += unit_warnings(table, name)
            if gaps := incomplete_curves(table):
                self.left_out[name].update({f"missing values in {channel}": n for channel, n in gaps.items()})
                self.warn(
                    f"{name}: left out {count(gaps.total(), 'curve')} with missing values. Fill the gaps to use all."
                )
        self.warnings += scale_warnings(tables, self.channels)
        for text, names in calibration_warnings(tables, self.channels).items():
            self.warn(f"{listing(names)}: {text}")

    def warn(self, text: str) -> None:
        """Note something that the user should know, once."""
        if text not in self.warnings:
            self.warnings.append(text)

    def channel_parts(self) -> list[Part]:
        """The channels that all groups have, in reading order."""
        return in_reading_order([part for channel in self.channels for part in self.parts(channel, [channel])])

    def joint_parts(self) -> list[Part]:
        """The joints whose three angles all groups have."""
        return [part for joint, channels in self.joints.items() for part in self.parts(joint, channels)]

    def measure_parts(self) -> list[Part]:
        """The stride measures that all groups have."""
        names = [name for name in MEASURES if all(name in each for each in self._measures.values())]
        pooled = self.by_subject and not self._roles
        return [part for name in names for part in ([Part(name)] if pooled else self.parts(name, [name]))]

    def parts(self, name: str, columns: Sequence[str]) -> list[Part]:
        """One part, or one for each side where left and right strides must not be pooled."""
        found = [set(self._sides[group][self._present(group, columns)].tolist()) - {""} for group in self.names]
        if max(map(len, found)) < 2:
            return [Part(name)]
        if self._roles:
            return [Part(name, role) for role in self._roles]
        if self.by_subject and not self._midline:
            return [Part(name)]
        return [Part(name, side) for side in sorted(set.union(*found))]

    def rows(self, group: str, columns: Sequence[str], side: str = "") -> Array:
        """The indices of a group's curves that are of this side and have these channels whole."""
        whole = np.isfinite(self.values(group, columns)).all(axis=(1, 2))
        return np.flatnonzero(whole & self._of_side(group, side))

    def observations(self, columns: Sequence[str], side: str = "") -> list[Array]:
        """For each group, (observations, points, columns) of these channels or measures; pairs are in one order."""
        return [np.array(list(each.values())) for each in self.keyed(columns, side, self.paired)]

    def keyed(self, columns: Sequence[str], side: str, whole_pairs: bool) -> list[dict[str, Array]]:
        """The same under the keys that pair them. With `whole_pairs`, only those that are in every group."""
        keyed = [self._keyed(group, columns, side) for group in self.names]
        if whole_pairs:
            shared = [key for key in keyed[0] if all(key in each for each in keyed)]
            keyed = [{key: each[key] for key in shared} for each in keyed]
        self.check_sizes([len(each) for each in keyed], columns[0])
        return keyed

    def check_sizes(self, sizes: Sequence[int], column: str, least: int = FEWEST_CURVES) -> None:
        """Refuse groups with too few observations of a channel or measure, and warn of small ones for a channel."""
        for group, size in zip(self.names, sizes, strict=True):
            if size < least:
                raise GaitstreamError(self._too_few(group, size, least))
        if (fewest := min(sizes)) < _FEW and column not in MEASURES:
            bands = "the bands of moments and powers" if is_kinetic(column) else "bands"
            self.warn(
                f"With as few as {count(fewest, self.unit)} in a group, {bands} are wide and only large changes show"
                + ("; nor can correlation between strides be judged well." if self.consecutive else ".")
            )

    def unit_means(self, group: str, rows: Array, values: Array) -> dict[str, Array]:
        """Each person's or trial's mean of `values`, which belong to these rows of a group."""
        return person_means(values, self._units[group][rows], self._sides[group][rows])

    def units_of(self, group: str) -> Array:
        """Each curve's person if there are several, or else its trial."""
        return self._units[group]

    def size(self, group: str) -> str:
        """A group's size in words."""
        of_side = Counter(self._sides[group].tolist())
        cycles = count(len(self.tables[group]), "cycle")
        if self.averaged:
            return f"{count(len(set(self._units[group])), self.unit)}, {cycles}"
        return f"{of_side['l']} left and {of_side['r']} right cycles" if set(of_side) == set(SIDES) else cycles

    def values(self, group: str, columns: Sequence[str]) -> Array:
        """(curves, points, columns) of a group's channels, or of one stride measure."""
        table = self.tables[group]
        if columns[0] in MEASURES and columns[0] not in table.channels:
            return self._measures[group][columns[0]][:, None, None]
        return table.values[:, :, [table.channels.index(column) for column in columns]]

    def _present(self, group: str, columns: Sequence[str]) -> Array:
        channels = self.tables[group].channels
        if columns[0] not in channels:
            return np.isfinite(self._measures[group][columns[0]])
        return np.asarray(self._present_in[group][:, [channels.index(column) for column in columns]].any(axis=1))

    def _of_side(self, group: str, side: str) -> Array:
        own = self._sides[group]
        found = (own == side) | (own == "") | (not side)
        if side in self._roles:
            people = self._people[group]
            found |= ~np.isin(people, people[np.isin(own, self._roles)])
        return np.asarray(found)

    def _keyed(self, group: str, columns: Sequence[str], side: str) -> dict[str, Array]:
        """A group's observations under the keys that pair them."""
        values = self.values(group, columns)
        rows = self.rows(group, columns, side)
        if not self.averaged:
            keys = self._pair_keys(columns, side)[group] if self.paired else {}
            return {keys.get(row, str(row)): values[row] for row in rows.tolist()}
        return self.unit_means(group, rows, values[rows])

    def _pair_keys(self, columns: Sequence[str], side: str) -> Keys:
        """A stride that lacks a measure keeps its place in the order; one that lacks a channel is another limb's."""
        rows = {}
        for group in self.names:
            own = self._present(group, columns) | (columns[0] in MEASURES)
            rows[group] = np.flatnonzero(own & self._of_side(group, side)).tolist()
        return pair_keys(self.tables, rows, self.warn)

    def _too_few(self, group: str, found: int, least: int) -> str:
        what = count(found, f"{'paired ' if self.paired else ''}{self.unit}")
        problem = (
            f"{group} has {what} without missing values, and at least {least} {'are' if least > 1 else 'is'} needed."
        )
        if not self.by_subject:
            return f"{problem} Record more strides, 10 or more if you can, or fill the gaps."
        return (
            f"{problem} With several people in a table, people are the observations. Use `gaitstream norms` to set one "
            "person against a group, or --where subject=NAME to study one person's strides."
        )


def usable(design: Design, parts: Sequence[Part], required: bool = True) -> list[tuple[Part, list[Array]]]:
    """The parts that have enough observations, with them. The others are named in warnings."""

    def observe(part: Part) -> list[Array]:
        columns = [part.name] if part.name in design.channels else design.joints.get(part.name, [part.name])
        return design.observations(columns, part.side)

    return list(attempt(design, parts, observe, required).items())


def attempt(design: Design, parts: Iterable[Part], work: Callable[[Part], Done], required: bool) -> dict[Part, Done]:
    """Do `work` on each part. Refusals become warnings, unless one part is `required` and none is left."""
    found = {}
    problems = dict[str, list[str]]()
    for part in parts:
        try:
            found[part] = work(part)
        except GaitstreamError as error:
            problems.setdefault(str(error), []).append(part.title)
    if required and not found:
        raise GaitstreamError(next(iter(problems)))
    for problem, titles in problems.items():
        design.warn(f"{listing(titles)}: left out. {problem}")
    return found


def check_level(alpha: float) -> None:
    """Refuse a significance level outside the useful range."""
    low, high = _ALPHA_RANGE
    if not low <= alpha <= high:
        raise GaitstreamError(f"--alpha must lie between {low:g} and {high:g}, such as 0.05, not {alpha:g}.")
