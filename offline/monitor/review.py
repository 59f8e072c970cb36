"""The monitor run over a finished walk. With hindsight it places each change, and watches on after it."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from devices.monitor_settings import FEWEST_BASELINE_STRIDES, MonitorSettings
from estimators.arrays import Array
from estimators.errors import GaitstreamError
from offline.monitor.change import Change, Shift, shifts_between
from offline.monitor.monitor import Monitor, load_norms
from offline.monitor.sequential import SHORTEST_CHANGE
from offline.monitor.strides import Stride, curves_of, leg_name
from offline.monitor.walk import Walk
from offline.monitor.watch import Watch
from offline.stats.words import count

FEWEST_STRIDES = FEWEST_BASELINE_STRIDES + SHORTEST_CHANGE
_FEWEST_BEFORE = 3


@dataclass(frozen=True)
class Found:
    """A change with the strides of both legs `before` and `after` it, as far as the neighbouring changes.

    `onset_range` is the first and last stride number of the onset's 95 % interval.
    """

    change: Change
    onset_range: tuple[int, int]
    before: list[Stride]
    after: list[Stride]


@dataclass(frozen=True)
class Review:
    """`scores` are those that the live monitor gives. `evidence` is there for the strides that were watched."""

    walk: Walk
    settings: MonitorSettings
    found: list[Found]
    scores: dict[Stride, dict[str, Any]]
    evidence: dict[Stride, float]

    @property
    def findings(self) -> list[str]:
        """The result in plain words, the headline first."""
        if not self.found:
            watched = max(sum(stride in self.evidence for stride in self.walk.leg(side)) for side in self.walk.sides)
            return [
                f"No lasting change was found in the {count(watched, 'stride')} after a baseline of "
                f"{self.settings.baseline_strides}."
            ]
        return [
            f"The gait changed {'again ' * bool(number)}at {self.name_of(found.change.onset)}. {found.change}"
            for number, found in enumerate(self.found)
        ]

    @property
    def warnings(self) -> list[str]:
        """What limits the findings."""
        if self.found and not any(stride in self.evidence for stride in self._after_last_alarm()):
            return ["Too few strides follow the last change for a new baseline, so a further change would be missed."]
        return []

    def _after_last_alarm(self) -> list[Stride]:
        return self.walk.strides[self.walk.strides.index(self.found[-1].change.alarm) + 1 :]

    def name_of(self, stride: Stride) -> str:
        """Such as "left stride 41 (uphill, 44.6 s)"."""
        where = ", ".join(
            filter(None, [self.walk.places[stride], stride.start is not None and f"{stride.start:.1f} s"])
        )
        return f"{leg_name(stride.side)} stride {stride.index}".lstrip() + (f" ({where})" if where else "")

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        changes = [
            found.change.as_dict() | {"onset_range": found.onset_range, "place": self.walk.places[found.change.onset]}
            for found in self.found
        ]
        return {
            "changed": bool(changes),
            "findings": self.findings,
            "warnings": self.warnings,
            "changes": changes,
            "strides": {side or "all": len(self.walk.leg(side)) for side in self.walk.sides},
            "left_out": dict(self.walk.left_out),
            "settings": msgspec.structs.asdict(self.settings),
        }


def settings_for(walk: Walk, settings: MonitorSettings, **given: Any) -> MonitorSettings:
    """`settings` with those of `given` that are not None. By default a baseline takes at most half of the walk."""
    fields = msgspec.structs.asdict(settings)
    if settings.baseline_strides == MonitorSettings().baseline_strides:
        fields["baseline_strides"] = max(FEWEST_BASELINE_STRIDES, min(settings.baseline_strides, walk.longest // 2))
    if given.get("false_alarm") is not None and not 0 < given["false_alarm"] <= 0.5:
        raise GaitstreamError("--false-alarm is a chance above 0 and up to 0.5. For 5 %, write 0.05.")
    if given.get("min_change_deg") is not None and not 0 <= given["min_change_deg"] <= 90:
        raise GaitstreamError("--min-change is in degrees, from 0 to 90.")
    return MonitorSettings(**fields | {name: value for name, value in given.items() if value is not None})


def review(walk: Walk, settings: MonitorSettings) -> Review:
    """Score every stride, and find every change. After each, the next strides become the baseline."""
    most, needed = walk.longest, settings.baseline_strides + SHORTEST_CHANGE
    if most < needed:
        cure = (
            "Choose a shorter --baseline" if most >= FEWEST_STRIDES else "Record a longer walk, or give several files"
        )
        raise GaitstreamError(
            f"With a baseline of {settings.baseline_strides} strides the monitor needs at least {needed} of one leg, "
            f"and there are {most}. {cure}."
        )
    monitor = Monitor(settings, load_norms(settings))
    scores = {stride: score for stride in walk.strides if (score := monitor.add(stride)[0])}

    strides, evidence = walk.strides, dict[Stride, float]()
    located: list[tuple[Change, tuple[int, int]]] = []
    while alarm := _first_alarm(strides, settings, evidence):
        located.append(_located(alarm, strides, settings.baseline_strides))
        _, (_, latest) = located[-1]
        strides = strides[strides.index(walk.leg(alarm.alarm.side)[latest - 1]) :]
    if not evidence:
        raise GaitstreamError("The strides of the baseline are all the same, so they cannot be measurements.")

    edges = [0, *(walk.strides.index(change.onset) for change, _ in located), len(walk.strides)]
    stretches = [walk.strides[start:end] for start, end in pairwise(edges)]
    found = [
        Found(_measured(change, before, after), onset_range, before, after)
        for (change, onset_range), before, after in zip(located, stretches, stretches[1:], strict=False)
    ]
    return Review(walk, settings, found, scores, evidence)


def shift_series(strides: list[Stride], shift: Shift) -> Array:
    """Each stride's mean angle where the shift is."""
    return curves_of(strides, (shift.channel,))[:, 0, shift.start : shift.end + 1].mean(axis=1)


def _first_alarm(strides: list[Stride], settings: MonitorSettings, evidence: dict[Stride, float]) -> Change | None:
    watch = Watch(settings)
    for stride in strides:
        leg = watch.legs.get(stride.side)
        watched = bool(leg and leg.baseline and leg.baseline.test)
        change = watch.add(stride)
        if watched:
            evidence[stride] = watch.legs[stride.side].level
        if change:
            return change
    return None


def _located(change: Change, strides: list[Stride], hindsight: int) -> tuple[Change, tuple[int, int]]:
    """The change with its onset at the least-squares split of the shifted angles, and the onset's interval."""
    leg = [stride for stride in strides if stride.side == change.alarm.side]
    alarm = leg.index(change.alarm)
    leg = leg[: alarm + hindsight]
    splits = np.arange(_FEWEST_BEFORE, alarm + 1)
    # The shifts of one change are far from independent, so together they count as one.
    log_likelihood = np.mean([_split_likelihood(shift_series(leg, shift), splits) for shift in change.shifts], axis=0)
    posterior = np.exp(log_likelihood - log_likelihood.max())
    earliest, latest = splits[np.searchsorted(np.cumsum(posterior) / posterior.sum(), [0.025, 0.975])]
    best = splits[posterior.argmax()]
    return replace(change, onset=leg[best]), (leg[min(earliest, best)].index, leg[max(latest, best)].index)


def _split_likelihood(series: Array, splits: Array) -> Array:
    """The log-likelihood of one step before each of `splits`, for as many independent strides as these are worth."""
    n, centred = len(series), series - series.mean()
    explained = np.cumsum(centred)[splits - 1] ** 2 * n / (splits * (n - splits))
    left = np.maximum(centred @ centred - explained, 1e-12)
    residuals = np.concatenate([part - part.mean() for part in np.split(series, [splits[left.argmin()]])])
    rho = min(max(residuals[1:] @ residuals[:-1] / left.min(), 0.0), 0.9)
    return -n / 2 * (1 - rho) / (1 + rho) * np.log(left)


def _measured(change: Change, before: list[Stride], after: list[Stride]) -> Change:
    """The change, with its shifts measured on all the strides on either side of it."""
    own = [[stride for stride in part if stride.side == change.alarm.side] for part in (before, after)]
    suspects = {shift.channel: [(shift.start, shift.end)] for shift in change.shifts}
    return replace(change, shifts=shifts_between(own[0], own[1], suspects))
