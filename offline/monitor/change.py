"""A change of gait in words and numbers: the joint, the phase and the size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.arrays import Array
from offline.monitor.features import PARTS
from offline.monitor.strides import Stride, curves_of
from offline.stats.ranges import runs
from offline.stats.words import channel_name, listing, number, phase

WALKING_STANCE_PERCENT = 60.0  # names the phases where the strides do not give their own
WHOLE_CYCLE_PERCENT = 90


@dataclass(frozen=True)
class Shift:
    """One channel's mean change from `start` to `end` percent, where it is at least half of its largest."""

    channel: str
    size_deg: float
    start: int
    end: int
    phase: str

    @property
    def name(self) -> str:
        return channel_name(self.channel)

    def __str__(self) -> str:
        amount = f"{self.name} is {number(abs(self.size_deg))}° {'higher' if self.size_deg > 0 else 'lower'}"
        if self.end - self.start >= WHOLE_CYCLE_PERCENT:
            return f"{amount} over the whole cycle"
        return f"{amount} from {self.start} to {self.end} % of the cycle ({self.phase})"


@dataclass(frozen=True)
class Change:
    """A lasting change on one leg, from the stride `onset` on, noticed at the stride `alarm`. Largest shift first."""

    onset: Stride
    alarm: Stride
    shifts: tuple[Shift, ...]

    def __str__(self) -> str:
        first, *others = self.shifts
        names = [shift.name.lower() for shift in others]
        if len(names) > 3:
            names[2:] = [f"{len(names) - 2} other angles"]
        return f"{first}." + (f" Also changed: {listing(names)}." if names else "")

    def as_dict(self) -> dict[str, Any]:
        """The map of the `change` event."""
        first = self.shifts[0]
        return {
            "t": self.alarm.end,
            "kind": "change",
            "side": self.alarm.side,
            "text": str(self),
            "joint": first.channel.rpartition("_")[0] or first.channel,
            "channel": first.channel,
            "phase": first.phase,
            "percent": [first.start, first.end],
            "size_deg": first.size_deg,
            "also": [shift.channel for shift in self.shifts[1:]],
            "cycle": self.alarm.index,
            "onset_cycle": self.onset.index,
            "onset_t": self.onset.start,
        }


def suspects_of(channels: tuple[str, ...], odds: Array) -> dict[str, list[tuple[int, int]]]:
    """The channels behind an alarm, and their parts of the cycle, from the test's `odds` by feature.

    Beside the strongest, those are named that would have raised the alarm alone.
    """

    def strong(values: Array) -> Array:
        return np.flatnonzero(values >= min(1.0, values.max()))

    by_part = odds.reshape(len(channels), len(PARTS))
    return {channels[row]: [PARTS[part] for part in strong(by_part[row])] for row in strong(by_part.sum(axis=1))}


def shifts_between(
    before: Sequence[Stride], after: Sequence[Stride], suspects: Mapping[str, Sequence[tuple[int, int]]]
) -> tuple[Shift, ...]:
    """Each suspect channel's shift around its largest difference in the suspect parts. The largest comes first."""
    channels = tuple(suspects)
    differences = curves_of(after, channels).mean(axis=0) - curves_of(before, channels).mean(axis=0)
    stances = [stride.stance_percent for stride in after if stride.stance_percent is not None]
    stance = float(np.median(stances)) if stances else WALKING_STANCE_PERCENT
    shifts = []
    for channel, difference in zip(channels, differences, strict=True):
        points = np.concatenate([np.arange(start, end + 1) for start, end in suspects[channel]])
        peak = points[np.abs(difference[points]).argmax()]
        beyond_half = difference * np.sign(difference[peak]) >= abs(difference[peak]) / 2
        start, end = next((first, last) for first, last in runs(beyond_half) if first <= peak <= last)
        name = "whole cycle" if end - start >= WHOLE_CYCLE_PERCENT else phase(start, end, stance)
        shifts.append(Shift(channel, float(difference[start : end + 1].mean()), start, end, name))
    return tuple(sorted(shifts, key=lambda shift: -abs(shift.size_deg)))
