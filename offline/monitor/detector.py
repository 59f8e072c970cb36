"""The change test on a person's strides: a baseline for each leg, and one alarm for both."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import takewhile
from operator import is_not

import numpy as np

from devices.setup.monitor import FEWEST_CHOSEN_STRIDES, MOST_BASELINE_STRIDES, MonitorSettings
from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.errors import GaitstreamError
from offline.curves.passes import StrideKey
from offline.curves.words import count
from offline.monitor.change import Change, describe, locate
from offline.monitor.features import PARTS, feature_weights, features_of
from offline.monitor.sensitivity import detectable_sd
from offline.monitor.sequential import ChangeTest, Evidence
from offline.monitor.shifts import FEWEST_TO_COMPARE, shifts_between, suspects_of
from offline.monitor.strides import Stride

STILL_DEG = 1e-4  # a channel that varies less between strides is not measured: a hinge's adduction, say


class Baseline:
    """One leg's reference strides, and the test of those that follow. Only measured channels are watched."""

    def __init__(self, strides: Sequence[Stride], settings: MonitorSettings) -> None:
        curves = np.array([stride.degrees for stride in strides], dtype=float)
        measured = curves.std(axis=0).max(axis=1) > STILL_DEG  # false for NaN too
        self.channels = tuple(name for name, keep in zip(strides[0].channels, measured, strict=True) if keep)
        self.strides = list(strides)
        self.test = None
        self.detects_deg = _detectable_deg(self.channels, curves[:, measured], settings)
        if self.channels:
            self.test = ChangeTest(
                features_of(curves[:, measured]),
                feature_weights(self.channels),
                settings.false_alarm / len(SIDES),
                settings.horizon_strides,
                settings.min_change_deg,
            )


def _detectable_deg(channels: tuple[str, ...], curves: Array, settings: MonitorSettings) -> dict[str, float | None]:
    """For each flexion, the least shift of its whole curve that the test finds; None if there is none."""
    found: dict[str, float | None] = {}
    for row, name in enumerate(channels):
        if name.endswith("_flexion"):
            share = float(feature_weights(channels)[row * len(PARTS)]) * settings.false_alarm / len(SIDES)
            sd = float(curves[:, row].mean(axis=1).std(ddof=1))
            size = sd * detectable_sd(len(curves), share, settings.horizon_strides)
            found[name] = max(size, settings.min_change_deg + sd) if math.isfinite(size) else None
    return found


class Leg:
    """One leg's newest strides and its baseline. `level` is the evidence of a change; one is an alarm."""

    def __init__(self) -> None:
        self.recent: deque[Stride] = deque(maxlen=MOST_BASELINE_STRIDES)
        self.baseline: Baseline | None = None
        self.level = 0.0

    def held(self) -> list[Stride]:
        """All strides that still count. In a long walk, the baseline's are no longer among the recent ones."""
        return [*(self.baseline.strides if self.baseline else ()), *self.recent]


class ChangeDetector:
    """Takes strides in time order. After its one alarm it keeps `change` until a new baseline is set."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.settings = settings
        self.legs: dict[str, Leg] = {}
        self.change: Change | None = None
        self.rejected: frozenset[StrideKey] = frozenset()

    def add(self, stride: Stride) -> Change | None:
        """Take a stride. Gives the change if this stride raises the alarm."""
        leg = self.legs.get(stride.side)
        if leg is None or leg.recent[-1].channels != stride.channels:
            leg = self.legs[stride.side] = Leg()
        return self._take(leg, stride)

    def _take(self, leg: Leg, stride: Stride) -> Change | None:
        baseline = leg.baseline
        if baseline is None:
            leg.recent.append(stride)
            if len(kept := self.kept(leg.recent)) >= self.settings.baseline_strides:
                leg.baseline = Baseline(kept, self.settings)
            return None
        return self._watch(leg, baseline, stride)

    def _watch(self, leg: Leg, baseline: Baseline, stride: Stride) -> Change | None:
        curves = stride.curves(baseline.channels)
        if not np.isfinite(curves).all():
            return None
        leg.recent.append(stride)
        if self.change is not None or baseline.test is None or not self.kept([stride]):
            return None
        evidence = baseline.test.add(features_of(curves))
        leg.level = evidence.level
        if leg.level >= 1:
            self.change = self._described(leg, baseline, evidence)
        return self.change

    def _described(self, leg: Leg, baseline: Baseline, evidence: Evidence) -> Change:
        """The test's likeliest window may start too early, which would water the size down, so the onset is refined."""
        window = self.kept(leg.recent)[-evidence.strides :]
        suspects = suspects_of(baseline.channels, evidence.by_feature / min(1.0, evidence.by_feature.max()))
        strides = baseline.strides + window
        candidates = range(len(baseline.strides), len(strides) - FEWEST_TO_COMPARE + 1)
        onset, _, _ = locate(strides, shifts_between(baseline.strides, window, suspects), candidates)
        before = []
        after = []
        for each in self.legs.values():
            if each.baseline:
                before += each.baseline.strides
                after += self.kept(each.recent)[onset - len(strides) :]
        return describe(window[-1], suspects, before, after, self.settings.min_change_deg)

    def set_baseline(self, strides: int) -> None:
        """Make each leg's last `strides` its baseline, or as many as it has, and watch afresh."""
        if not FEWEST_CHOSEN_STRIDES <= strides <= MOST_BASELINE_STRIDES:
            raise GaitstreamError(
                f"A baseline takes {FEWEST_CHOSEN_STRIDES} to {MOST_BASELINE_STRIDES} strides a leg, not {strides}."
            )
        most = max((len(self.kept(leg.recent)) for leg in self.legs.values()), default=0)
        if most < FEWEST_CHOSEN_STRIDES:
            raise GaitstreamError(
                f"A baseline needs at least {FEWEST_CHOSEN_STRIDES} good strides of a leg, and so far there "
                f"{'is' if most == 1 else 'are'} {count(most, 'stride')}. Keep walking, then set it again."
            )
        for leg in self.legs.values():
            self._start_from(leg, self.kept(leg.recent)[-strides:])
        self.change = None

    def kept(self, strides: Iterable[Stride]) -> list[Stride]:
        """Those that are not rejected."""
        return [stride for stride in strides if (stride.side, stride.start, stride.end) not in self.rejected]

    def reject(self, strides: frozenset[StrideKey]) -> None:
        """Go on as if these strides had never come: they leave the baseline, and the later ones are judged again."""
        changed = strides ^ self.rejected
        self.rejected = strides
        if not any((each.side, each.start, each.end) in changed for leg in self.legs.values() for each in leg.held()):
            return
        self.change = None
        for leg in self.legs.values():
            if leg.baseline:
                newest = leg.baseline.strides[-1]
                later = list(takewhile(partial(is_not, newest), reversed(leg.recent)))
                self._start_from(leg, self.kept(leg.baseline.strides))
                for _ in later:
                    leg.recent.pop()
                for stride in reversed(later):
                    self._take(leg, stride)

    def _start_from(self, leg: Leg, strides: list[Stride]) -> None:
        leg.baseline = Baseline(strides, self.settings) if len(strides) >= FEWEST_CHOSEN_STRIDES else None
        leg.level = 0.0
