"""A trial's moments and powers: over time, and as channels of its strides."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from devices.files.cycles.table import CycleTable
from devices.files.source import PathLike
from devices.files.writing import write_series
from estimators.arrays import Array
from estimators.body.channels import KINETIC_CHANNELS
from estimators.body.sides import SIDES, Side
from estimators.body.skeleton import Skeleton
from estimators.gait.cycles import GAP_S, UNKNOWN_SD
from estimators.gait.distrust import DistrustedSpans
from estimators.numerics.interpolate import interpolate
from estimators.outputs import Cycle, State
from offline.kinetics.dynamics import leg_inertias, leg_kinetics
from offline.kinetics.motion import segment_motions
from offline.kinetics.reactions import plate_fault, reaction
from offline.segmentation.forces.contacts import usable_cutoff
from offline.segmentation.forces.steps import Stances, Step

CHANNELS = tuple(name for side in SIDES for name in KINETIC_CHANNELS[side])
_SAME_STRIKE = 0.25  # of a stance; a stride that starts this near to it holds it
_LONGEST_SWING = 4.0  # stance times; a sprinter's is about three
_WALKING_CUTOFF_HZ = 8.0  # for accelerations. Unfiltered, 1 mm of marker noise is 0.8 N·m/kg at the hip
_CUTOFF_STANCES = 5.0  # a quicker stance keeps this many waves, which in running is about the plate's own cutoff
_LARGEST_MOMENT = 6.0  # N·m/kg; beyond a sprinter's


@dataclass(frozen=True)
class Followed:
    """Smoothed states of one calibration, with its skeleton and its (3, 3) turn from the laboratory's axes."""

    skeleton: Skeleton
    to_world: Array
    states: list[State]


@dataclass(frozen=True)
class _Stance:
    """A clean stance, and the leg's (n, 9) kinetics at the times `t`, which go on through the swing."""

    side: Side
    start: float
    end: float
    t: Array
    values: Array


class Kinetics:
    """Moments (N·m/kg) and powers (W/kg) of every stance that is cleanly on a plate. `left_out` counts the others."""

    def __init__(self, stances: Stances, mass_kg: float, followed: Sequence[Followed]) -> None:
        self.mass_kg = mass_kg
        self._t = np.array([state.t for each in followed for state in each.states])
        self._stances: list[_Stance] = []
        self.left_out: Counter[str] = Counter()
        legs = [_Legs(each, stances, mass_kg) for each in followed]
        for step in stances.steps:
            start, end = (stances.record.time(sample) for sample in (step.contact.start, step.contact.end))
            holder = next((each for each in legs if each.t[0] <= start and end <= each.t[-1]), None)
            found = plate_fault(stances, step) or (holder.stance(step, start, end) if holder else "not tracked")
            if isinstance(found, str):
                self.left_out[found] += 1
            else:
                self._stances.append(found)

    def series(self) -> tuple[Array, Array]:
        """The frames' times, and (frames, `CHANNELS`): NaN where no plate measured the foot."""
        values = np.full((len(self._t), len(CHANNELS)), np.nan)
        for stance in self._stances:
            during = np.flatnonzero((self._t >= stance.start) & (self._t <= stance.end))
            values[during[:, None], _columns(stance.side)] = interpolate(self._t[during], stance.t, stance.values)
        return self._t, values

    def write(self, path: PathLike) -> None:
        """Write `series` as a table, with empty cells for NaN."""
        write_series(path, CHANNELS, *self.series(), "%.4f")

    def added_to(self, table: CycleTable, cycles: Sequence[Cycle]) -> CycleTable:
        """The table of these cycles, with whole curves, swing too, for those that begin on a plate."""
        values = np.full((len(table), len(table.grid), len(CHANNELS)), np.nan)
        for curves, cycle in zip(values, cycles, strict=True):
            for stance in self._stances:
                begins = abs(stance.start - cycle.start) < _SAME_STRIKE * (stance.end - stance.start)
                if stance.side == cycle.side and begins and stance.end < cycle.end <= stance.t[-1]:
                    t = cycle.start + table.grid / 100 * (cycle.end - cycle.start)
                    curves[:, _columns(cycle.side)] = interpolate(t, stance.t, stance.values)
        had = np.flatnonzero(np.isfinite(values).any(axis=(0, 1)))
        channels = (*table.channels, *(CHANNELS[index] for index in had))
        return replace(table, channels=channels, values=np.concatenate([table.values, values[:, :, had]], axis=2))

    def summary(self) -> dict[str, Any]:
        """The mass, the count of each foot's clean stances, and the reasons against the other contacts."""
        stances = {side: sum(stance.side == side for stance in self._stances) for side in SIDES}
        return {"mass_kg": self.mass_kg, "stances": stances, "left_out": dict(self.left_out)}


def _columns(side: Side) -> list[int]:
    return [CHANNELS.index(name) for name in KINETIC_CHANNELS[side]]


class _Legs:
    """Both legs' motion under one calibration."""

    def __init__(self, followed: Followed, stances: Stances, mass_kg: float) -> None:
        self._followed = followed
        self._stances = stances
        self._mass_kg = mass_kg
        states = followed.states
        self.t = np.array([state.t for state in states])
        self._inertias = {side: leg_inertias(followed.skeleton, side) for side in SIDES}
        self._motions = segment_motions(followed.skeleton, states) if any(self._inertias.values()) else {}
        self._sd = np.array([state.sd for state in states])
        self._distrusted = DistrustedSpans()
        for state, before in zip(states, np.r_[self.t[0], self.t[:-1]], strict=True):
            self._distrusted.add(state, before)

    def stance(self, step: Step, start: float, end: float) -> _Stance | str:
        """A step's kinetics, or the reason why it has none."""
        side = step.side
        inertias = self._inertias[side]
        if inertias is None:
            return "the model lacks the pelvis or part of the leg"
        first, last = np.searchsorted(self.t, [start, end])
        if reason := self._distrusted.reason(side, start, end) or self._gap(side, slice(max(first - 1, 0), last + 1)):
            return reason
        frames = slice(*np.searchsorted(self.t, [start - (end - start), end + _LONGEST_SWING * (end - start)]))
        t = self.t[frames]
        rate_hz = 1 / np.median(np.diff(t))
        cutoff_hz = usable_cutoff(max(_WALKING_CUTOFF_HZ, _CUTOFF_STANCES / (end - start)), rate_hz)
        leg = ("pelvis", *(f"{part}_{side}" for part in inertias))
        motions = {segment: self._motions[segment][frames].filtered(cutoff_hz, rate_hz) for segment in leg}
        ground = reaction(self._stances, step, self._followed.to_world)
        places = {point.name: np.array(point.offset) for point in self._followed.skeleton.points}
        if not ground.is_under(t, *(motions[f"foot_{side}"].at(places[f"{end}_{side}"])[0] for end in ("heel", "toe"))):
            return "the centre of pressure is not under the foot"
        values = leg_kinetics(motions, inertias, side, ground.at(t) / self._mass_kg)
        moments = ["moment" in name for name in KINETIC_CHANNELS[side]]
        if not np.abs(values[(t >= start) & (t <= end)][:, moments]).max(initial=0.0) < _LARGEST_MOMENT:
            return "an impossible moment: check the mass"
        return _Stance(side, start, end, t, values)

    def _gap(self, side: Side, frames: slice) -> str | None:
        channels = self._followed.states[0].layout.channels
        flexions = [channels.index(f"{joint}_{side}_flexion") for joint in ("hip", "knee", "ankle")]
        known = np.diff(self.t[frames]).max(initial=0.0) <= GAP_S and self._sd[frames, flexions].max() < UNKNOWN_SD
        return None if known else "a gap in the markers"
