"""A change of gait in words and numbers: when it began, and the joints, the phases and the sizes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.body.channels import PELVIS_CHANNELS
from offline.curves.words import COMPARABLE, listing, named_before
from offline.monitor.sequential import MOST_CORRELATION
from offline.monitor.shifts import Shift, Suspects, largest_first, plainly_changed, shifts_between
from offline.monitor.strides import Stride, of_side
from offline.stats.rounding import UNIT_FLOOR

MOST_NAMED = 3  # angles in the sentence, beside the first
_ONSET_QUANTILES = (0.025, 0.975)  # the ends of the 95 % interval


@dataclass(frozen=True)
class Change:
    """A lasting change from the stride `onset` on, noticed at the stride `alarm`.

    The first of `shifts` is the largest on the alarm's leg, or that ankle's knee if it changed about as much.
    The others follow by size, and may be of either leg.
    """

    onset: Stride
    alarm: Stride
    shifts: tuple[Shift, ...]

    def __str__(self) -> str:
        first, *others = self.shifts
        names = [shift.name.lower() for shift in others]
        if len(names) > MOST_NAMED:
            names[MOST_NAMED - 1 :] = [f"{len(names) - MOST_NAMED + 1} other angles"]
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


def describe(
    alarm: Stride, suspects: Suspects, before: Sequence[Stride], after: Sequence[Stride], smallest_deg: float
) -> Change:
    """The change between two sets of strides of both legs. `suspects` are what raised the alarm.

    One leg is always first to raise it, so whatever else has plainly changed is named too: a change of both legs
    must not read as one-sided.
    """
    shifts = {}
    for side in {stride.side for stride in after}:
        earlier = of_side(before, side)
        later = of_side(after, side)
        named = dict(plainly_changed(earlier, later, smallest_deg))
        if side == alarm.side:
            named = {**suspects, **named}
        else:
            named = {channel: parts for channel, parts in named.items() if channel not in PELVIS_CHANNELS}
        shifts[side] = shifts_between(earlier, later, named)
    largest = shifts[alarm.side][0]
    rivals = [shift for shift in shifts[alarm.side] if abs(shift.size_deg) >= COMPARABLE * abs(largest.size_deg)]
    first = next((shift for shift in rivals if shift.channel == named_before(largest.channel)), largest)
    shifts[alarm.side].remove(first)
    others = largest_first([shift for side in sorted(shifts) for shift in shifts[side]])
    return Change(of_side(after, alarm.side)[0], alarm, (first, *others))


def locate(leg: Sequence[Stride], shifts: Sequence[Shift], candidates: range) -> tuple[int, int, int]:
    """Where in one leg's strides these shifts began: the likeliest of `candidates`, and a 95 % interval."""
    splits = np.array(candidates)
    # The shifts of one change are far from independent, so together they count as one.
    log_likelihood = np.mean([_split_likelihood(shift.series(leg), splits) for shift in shifts], axis=0)
    posterior = np.exp(log_likelihood - log_likelihood.max())
    earliest, latest = splits[np.searchsorted(np.cumsum(posterior) / posterior.sum(), _ONSET_QUANTILES)].tolist()
    best = int(splits[posterior.argmax()])
    return best, min(earliest, best), max(latest, best)


def _split_likelihood(series: Array, splits: Array) -> Array:
    """The log-likelihood of one step before each of `splits`, for as many independent strides as these are worth."""
    n = len(series)
    centred = series - series.mean()
    explained = np.cumsum(centred)[splits - 1] ** 2 * n / (splits * (n - splits))
    left = np.maximum(centred @ centred - explained, UNIT_FLOOR)
    residuals = np.concatenate([part - part.mean() for part in np.split(series, [splits[left.argmin()]])])
    rho = min(max(residuals[1:] @ residuals[:-1] / left.min(), 0.0), MOST_CORRELATION)
    return -n / 2 * (1 - rho) / (1 + rho) * np.log(left)
