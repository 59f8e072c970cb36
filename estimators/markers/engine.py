"""The marker side of the tracker: holds the first frames, calibrates, then follows."""

import math
from typing import Any

import msgspec
import numpy as np

from estimators.errors import GaitstreamError
from estimators.frames import MarkerFrame, MarkerSeries
from estimators.markers import step
from estimators.markers.calibrate import Calibration, calibrate
from estimators.markers.follower import LONGEST_STEP_S, Aid, Follower
from estimators.markers.screen import HIDDEN, REJECTED, RELABELLED
from estimators.markers.window import with_gaps
from estimators.observability import Observability, check_markers
from estimators.outputs import Notice, Output
from estimators.settings import Settings

_MOST_HELD = 30_000
_POOR_FIT = 0.025  # metres, the mean over markers
_MISFITS = 10  # before a calibration is taken to be somebody else's


class MarkerEngine:
    """See `estimators.engine.Engine`."""

    def __init__(
        self,
        settings: Settings,
        *,
        static: MarkerSeries | None = None,
        calibration: dict[str, Any] | None = None,
        smooth: bool = False,
    ) -> None:
        self.follower: Follower | None = None
        self._settings, self._static, self._smooth = settings, static, smooth
        self._aid: Aid | None = None
        self._calibration: Calibration | None = None
        self._held: list[MarkerFrame] = []
        self._held_s = 0.0
        self._wait_s = settings.markers.calibration_s
        self._problem: str | None = None
        self._unproven = False  # the calibration has not yet fitted a frame
        self._next_review = -math.inf
        self._frames = 0
        if calibration is not None:
            try:
                self._adopt(msgspec.convert(calibration, Calibration))
            except msgspec.ValidationError as error:
                raise GaitstreamError(f"The stored marker calibration is damaged: {error}.") from None

    @property
    def ready(self) -> bool:
        return self.follower is not None and not self._unproven

    @property
    def aid(self) -> Aid | None:
        return self._aid

    @aid.setter
    def aid(self, aid: Aid | None) -> None:
        self._aid = aid
        if self.follower is not None:
            self.follower.aid = aid

    def feed(self, frame: MarkerFrame) -> list[Output]:
        self._frames += 1
        if self.follower is None:
            return self._hold(frame)
        outputs = self.follower.feed(frame)
        if self._unproven or not 0 < self._next_review - frame.t <= 60:
            outputs += self._review(self.follower, frame)
        return outputs

    def finish(self) -> list[Output]:
        outputs = self._calibrate(last_chance=True) if self.follower is None and self._held else []
        if self.follower is None:
            raise GaitstreamError(self._problem or "No frame showed enough markers to calibrate from.")
        if self._unproven and self._frames:
            raise GaitstreamError(self._misfit())
        return outputs + self.follower.drain()

    def calibration(self) -> dict[str, Any] | None:
        return None if self._calibration is None else msgspec.to_builtins(self._calibration)

    def observability(self) -> Observability:
        """Whether the markers determine every joint. Only once calibrated."""
        if self._calibration is None:
            raise GaitstreamError(self._problem or "There is no calibration yet.")
        return check_markers(self._calibration.skeleton)

    def status(self) -> dict[str, Any]:
        follower = self.follower
        if follower is None:
            waiting = self._problem or f"{self._settings.markers.calibration_s:g} s of markers, to calibrate from"
            return {"phase": "calibrating", "waiting_for": waiting, "sensors": {}, "counts": {"frames": self._frames}}
        m, names = follower.markers, follower.layout.markers
        now = {
            use: [name for name, u in zip(names, m.use, strict=True) if u == use]
            for use in (HIDDEN, REJECTED, RELABELLED)
        }
        health = {
            "residual_mm": 1000 * float(m.memory[step.ERROR]),
            "noise_mm": 1000 * math.sqrt(m.memory[step.VARIANCE]),
            "hidden": now[HIDDEN],
            "rejected": now[REJECTED],
            "relabelled": now[RELABELLED],
            "problem": self._poor_fit(follower),
        }
        totals = m.counts.sum(axis=0).tolist()
        samples = {"hidden": totals[HIDDEN], "rejected": totals[REJECTED], "relabelled": totals[RELABELLED]}
        return {
            "phase": "tracking" if follower.following else "lost",
            "waiting_for": None if follower.following else "the person to come into view",
            "sensors": {"markers": health},
            "counts": {"frames": self._frames, **follower.counts, **samples},
        }

    def _hold(self, frame: MarkerFrame) -> list[Output]:
        if np.isfinite(with_gaps(frame.xyz)[:, 0]).sum() < (1 if self._settings.skeleton else 4):
            return []
        if self._held:
            dt = frame.t - self._held[-1].t
            self._held_s += dt if 0 < dt <= LONGEST_STEP_S else 0.01
        self._held.append(MarkerFrame(frame.t, frame.names, frame.xyz.copy(), frame.seq))
        if self._held_s >= self._wait_s or len(self._held) >= _MOST_HELD:
            return self._calibrate(last_chance=True)
        told = self._static is not None or self._settings.skeleton is not None
        return self._calibrate(last_chance=False) if told and len(self._held) == 1 and not self._problem else []

    def _calibrate(self, last_chance: bool) -> list[Output]:
        """Calibrate and follow the frames held, unless more of them would help and may yet come."""
        held, t = self._held, self._held[-1].t
        try:
            calibration, remarks = calibrate(self._settings, _as_series(held), self._static)
        except GaitstreamError as error:
            if not last_chance:
                return []
            self._held, self._held_s, self._wait_s = [], 0.0, max(self._wait_s, 1.0)
            repeated, self._problem = str(error) == self._problem, str(error)
            return [] if repeated else [Notice(t, "error", "calibration_failed", str(error))]
        if remarks.wants_motion and not last_chance:
            return []
        self._held, self._held_s = [], 0.0
        follower = self._adopt(calibration)
        skeleton = calibration.skeleton
        summary = f"{len(skeleton.markers)} markers, {skeleton.dof} degrees of freedom"
        outputs: list[Output] = [Notice(t, "info", "calibrated", f"Calibrated from {calibration.source}: {summary}.")]
        outputs += [Notice(t, "info", "assumed", text) for text in remarks.notes]
        outputs += [Notice(t, "warning", "calibration", text) for text in remarks.warnings]
        outputs += [Notice(t, "warning", "unobservable", str(motion)) for motion in self.observability().free]
        for frame in held:
            outputs += follower.feed(frame)
            self._unproven &= not follower.following
        return outputs

    def _adopt(self, calibration: Calibration) -> Follower:
        self._calibration, self._problem, self._unproven = calibration, None, True
        self.follower = Follower(calibration, self._settings.markers, self._smooth)
        self.follower.aid = self._aid
        return self.follower

    def _review(self, follower: Follower, frame: MarkerFrame) -> list[Output]:
        """Now and then, see that the calibration is this person's."""
        self._unproven &= not follower.following
        if self._unproven:
            strangers = 2 * (follower.markers.column >= 0).sum() < len(follower.markers.column) and len(frame.names) > 4
            if follower.misfits < _MISFITS and not strangers:
                return []
            self._problem = self._misfit()
            self.follower = self._calibration = None
            return [Notice(frame.t, "error", "calibration_misfit", self._problem)]
        problem = self._poor_fit(follower)
        self._next_review = frame.t + (60 if problem else 1)
        return [Notice(frame.t, "warning", "poor_fit", problem)] if problem else []

    def _misfit(self) -> str:
        source = self._calibration.source if self._calibration else "earlier"
        return (
            f"The markers do not fit the body calibrated from {source}. "
            "Is it the same person, with the same markers in the same places, in the same units?"
        )

    def _poor_fit(self, follower: Follower) -> str | None:
        error = follower.markers.memory[step.ERROR]
        if error < _POOR_FIT:
            return None
        return (
            f"Markers are {1000 * error:.0f} mm from the model on average. Check that none has moved, and recalibrate."
        )


def _as_series(frames: list[MarkerFrame]) -> MarkerSeries:
    """Frames as one array, even if their labels vary."""
    names = tuple(dict.fromkeys(name for labels in dict.fromkeys(frame.names for frame in frames) for name in labels))
    column = {name: index for index, name in enumerate(names)}
    xyz = np.full((len(frames), len(names), 3), np.nan)
    for row, frame in zip(xyz, frames, strict=True):
        row[slice(None) if frame.names == names else [column[name] for name in frame.names]] = frame.xyz
    return MarkerSeries(np.array([frame.t for frame in frames]), names, xyz)
