"""The monitor of one person: each stride's score, and one event when the gait has changed."""

from typing import Any

from devices.setup.monitor import MonitorSettings
from estimators.outputs import Cycle
from offline.analyses.norms.file import Norms, read_norms
from offline.curves.passes import StrideKey
from offline.monitor.change import Change
from offline.monitor.detector import ChangeDetector
from offline.monitor.scores import BaselineFit, Reference
from offline.monitor.sensitivity import within_strides
from offline.monitor.strides import Stride


def load_norms(settings: MonitorSettings) -> Norms | None:
    """The norms that the settings name."""
    if settings.norms is None:
        return None
    norms = read_norms(settings.norms)
    norms.region(norms.channels[0], group=settings.norms_group)  # a wrong group is refused now, not in mid-walk
    return norms


class Monitor:
    """Takes a tracker's cycles as they come. What it gives are plain maps, fit for the wire.

    Strides are scored against `norms` if there are any, and else against the baseline. A change is always one from
    the person's own baseline. The phase goes from "collecting" a baseline to "watching" (or "no_angles", if none
    varies), and at the alarm to "changed", where it stays until `set_baseline` or `reset`.
    """

    def __init__(self, settings: MonitorSettings | None = None, norms: Norms | None = None) -> None:
        self.settings = settings or MonitorSettings()
        self._norms = norms
        self.reset()

    def reset(self) -> None:
        """Forget all strides, as after a calibration, which moves every angle's zero."""
        self.detector = ChangeDetector(self.settings)
        self._of_norms: dict[tuple[str, tuple[str, ...]], Reference | None] = {}
        self._of_baseline: dict[str, BaselineFit] = {}

    def feed(self, cycle: Cycle) -> tuple[dict[str, Any] | None, dict[str, Any] | None]:
        """A cycle's score if there is anything to score it against, and the `change` event if it raises the alarm."""
        if cycle.left_out:
            return None, None
        score, change = self.add(Stride.from_cycle(cycle))
        return score, change.as_dict() if change else None

    def add(self, stride: Stride) -> tuple[dict[str, Any] | None, Change | None]:
        """As `feed`, for a stride from any source."""
        before = self._of_baseline.get(stride.side)
        change = self.detector.add(stride)
        self._follow_baselines()
        # A stride is not scored against a baseline that it is part of.
        own = before if before is self._of_baseline.get(stride.side) else None
        reference = self._norms_for(stride) or (own.reference if own else None)
        score = reference.score(stride) if reference else None
        return score and score | {"evidence": self.detector.legs[stride.side].level}, change

    def prepare(self, side: str) -> bool:
        """Do a piece of the work that a new baseline leaves for this leg's next stride. False if none was left."""
        fit = self._of_baseline.get(side)
        return self._norms is None and fit is not None and fit.advance()

    def set_baseline(self, strides: int | None = None) -> None:
        """Make each leg's last `strides` its baseline, and watch afresh."""
        self.detector.set_baseline(self.settings.baseline_strides if strides is None else strides)
        self._follow_baselines()

    def reject(self, strides: frozenset[StrideKey]) -> dict[str, Any] | None:
        """Go on as if these strides, and no others, had never come. Gives the `change` event if that raises it."""
        earlier = self.detector.change
        self.detector.reject(strides)
        self._follow_baselines()
        change = self.detector.change
        return change.as_dict() if change and not earlier else None

    def status(self) -> dict[str, Any]:
        """`phase` is "collecting", "watching", "changed" or "no_angles". `strides` counts those held for a baseline."""
        legs = self.detector.legs
        change = self.detector.change
        baselines = [leg.baseline for leg in legs.values() if leg.baseline]
        phase = "watching" if any(each.test for each in baselines) else "no_angles" if baselines else "collecting"
        return {
            "phase": "changed" if change else phase,
            "baseline_strides": self.settings.baseline_strides,
            "false_alarm": self.settings.false_alarm,
            "legs": {
                side: {
                    "strides": len(self.detector.kept(leg.recent)),
                    "baseline": len(leg.baseline.strides) if leg.baseline else None,
                    "evidence": leg.level,
                    "detects_deg": leg.baseline.detects_deg if leg.baseline else None,
                    "detects_within": within_strides(len(leg.baseline.strides)) if leg.baseline else None,
                }
                for side, leg in legs.items()
            },
            "change": change.as_dict() if change else None,
        }

    def _follow_baselines(self) -> None:
        for side, leg in self.detector.legs.items():
            if leg.baseline is None or not leg.baseline.channels:
                self._of_baseline.pop(side, None)
            elif side not in self._of_baseline or self._of_baseline[side].baseline is not leg.baseline:
                self._of_baseline[side] = BaselineFit(leg.baseline)

    def _norms_for(self, stride: Stride) -> Reference | None:
        if self._norms is None:
            return None
        key = stride.side, stride.channels
        if key not in self._of_norms:
            group = self.settings.norms_group
            found = {name: self._norms.region(name, stride.side or None, group) for name in stride.channels}
            regions = {name: region for name, region in found.items() if region}
            self._of_norms[key] = Reference.of_norms(regions) if regions else None
        return self._of_norms[key]
