"""A calibrated skeleton following its markers, and never for long worse than a fit to one frame alone.

`MarkerFilter` is either searching or `tracking`. While searching it fits a pose from scratch to each frame, and gives
no states. While tracking, the compiled step says how each frame went:

| The step finds                            | Then                                                                  |
|-------------------------------------------|-----------------------------------------------------------------------|
| nobody in view                            | no state; the time is added to the next step                          |
| a prediction too wide, or a breakdown     | the filter starts again from this frame's fit                         |
| many markers far from the prediction      | the points are matched to it whatever their labels, or else as above  |
| something suspect, or nothing for a while | a fit to the labels as sent takes over if it is clearly better        |

Whatever may have made a state wrong is in its `distrust`.
"""

import math
from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import Protocol

import numpy as np

from estimators.arrays import Array
from estimators.filter.joint_angles import make_readout
from estimators.filter.state import Chain, make_chain
from estimators.markers.calibration.calibrate import Calibration
from estimators.markers.heading import start_heading
from estimators.markers.held import AWAY_S, TimedFrame
from estimators.markers.identity import BodyCheck, Verdict, is_another_set
from estimators.markers.tracking import refit, start, step, trust
from estimators.markers.tracking.doubts import GAP_S, Doubts
from estimators.markers.tracking.gating import HIDDEN, REJECTED, RELABELLED, USED, load_frame
from estimators.markers.tracking.outbox import Outbox
from estimators.markers.tracking.stepper import Stepper
from estimators.outputs import Notice, Output, State
from estimators.settings import MarkerSettings

_PATIENCE_S = 0.1  # trouble that lasts this long is reported; a few bad frames are ordinary

# Gaps
LONGEST_PREDICTION_S = 0.25  # no covariance is worked out for more: it would be far too wide
_SAME_WALK_S = 3.0  # after a shorter gap the direction of travel still holds, unless the pelvis has turned

# Fitting a pose from scratch, which takes as long as many steps
VISIBLE_SHARE = 0.5  # of the markers worn; fewer may fit a wrong pose
_QUICK_TRIES = 3  # failed fits in a row, after which the next ones are spaced out to save time
_RETRY_S = 0.1  # by this much
_SUSPECT_EVERY_S = 0.25  # between checks, while something stays suspect
_CHECK_EVERY_S = 2.0  # between checks otherwise


class Aid(Protocol):
    """Further measurements, taken after each frame's markers, whose information is still in the workspace."""

    def correct(self, chain: Chain, t: float) -> None: ...


class MarkerFilter:
    """Turns frames into states. `verdict` is what `body` made of the latest person to come into view."""

    def __init__(self, calibration: Calibration, settings: MarkerSettings, smooth: bool = False) -> None:
        self.skeleton = calibration.skeleton
        # A copy is packed, and so quicker to fetch when many trackers take turns.
        self.chain = make_chain(self.skeleton, settings.jerk).copy()
        self.markers = step.make_markers(self.skeleton, np.array(calibration.to_world)).copy()
        self.readout, self.layout = make_readout(self.skeleton)
        self.trust = trust.make_trust(self.skeleton, self.layout.channels).copy()
        self.stepper = Stepper(self.chain, self.markers, self.readout, self.trust)
        self.body = BodyCheck(self.skeleton)
        self.verdict: Verdict | None = None
        self.aid: Aid | None = None
        self.counts = {"restarts": 0, "frames_without_pose": 0}
        self.tracking = False
        self.state: State | None = None  # the latest, before any smoothing
        self.misfits = 0  # frames in a row that showed the person, but fitted no pose
        self.ahead: tuple[int, Array] | None = None  # the next frame's outcome and values, if it was stepped already
        self._fine = False  # the latest frame was
        self._settings = settings
        self._spare = make_chain(self.skeleton)  # for fits that must leave the filter as it is
        self._out = Outbox(self.chain, self.markers, self.readout, self.layout.markers, smooth)
        self._doubts = Doubts()
        self._names: tuple[str, ...] | None = None
        self._trusted: State | None = None  # the latest state with nothing against it
        self._now = 0.0  # seconds of true steps, which no jump of the clock disturbs
        self._dt = math.inf  # since the last state
        self._announced_lost = False
        self._checked = self._sound = self._next_fit = -math.inf

    def feed(self, frame: TimedFrame) -> list[Output]:
        if frame.names is not self._names and frame.names != self._names:
            self._match(frame.names)
        self._dt += frame.step
        self._now += frame.step if frame.step < _SAME_WALK_S else _SAME_WALK_S
        if frame.distrust:
            self._doubts.add(frame.distrust)
        if self.ahead is not None:
            outcome, values = self.ahead
            self.ahead = None
        else:
            values = np.empty(self.layout.size)
            predicts = self.tracking and self._dt <= LONGEST_PREDICTION_S
            outcome = self._run(frame, False, values) if predicts else step.TOO_WIDE
        if outcome == step.FINE and self._now - self._checked < _CHECK_EVERY_S:
            self._sound = self._now
        else:
            outcome = self._mend(frame, outcome, values)
        if self.body.watching and outcome != step.UNSEEN and self.verdict is not Verdict.OTHER:
            self._watch(frame, outcome)
        if outcome < step.UNSEEN:
            self._give(frame, outcome, values)
        else:
            self._miss(frame, outcome)
        self._fine = outcome == step.FINE
        return self._out.take()

    @property
    def is_up_to_date(self) -> bool:
        """Whether the latest frame's state has been given out, from the markers alone."""
        return self._dt == 0 and self.aid is None and not self._out.smooths

    def quiet_s(self) -> float:
        """For how long frames without a gap need only the `stepper` and a `catch_up`, as long as they are FINE."""
        if self._fine and self.is_up_to_date and self._doubts.are_over(self._now):
            return min(self._checked + _CHECK_EVERY_S - self._now, self.body.left_s)
        return 0.0

    def catch_up(self, steps: list[float], points: Iterable[Array], latest: State) -> None:
        """Such frames have been given out, after these steps in seconds. A watch on the body needs their `points`."""
        self._now = self._sound = reduce(add, steps, self._now)  # `sum` would round otherwise than `feed` does
        self._doubts.catch_up(steps)
        self.state = self._trusted = latest
        if self.body.watching:
            for measured, dt in zip(points, steps, strict=True):
                self.body.add(measured, dt)

    def drain(self) -> list[Output]:
        """The states that still wait to be smoothed."""
        self._out.flush()
        return self._out.take()

    def look_at(self, frame: TimedFrame) -> Array:
        """Stop tracking, and give a frame's points in the skeleton's order."""
        if frame.names != self._names:
            self._match(frame.names)
        self.tracking = False
        self.verdict = None
        self._dt = math.inf
        return refit.points_of(self.markers, frame.xyz, self.markers.sent_column)

    def _match(self, names: tuple[str, ...]) -> None:
        """Find the skeleton's markers among a frame's labels."""
        m = self.markers
        m.column[:] = m.sent_column[:] = start.columns_of(self.layout.markers, names)
        self._names = names
        if is_another_set(names, m.column, self._settings):
            self.verdict = Verdict.OTHER

    def _run(self, frame: TimedFrame, again: bool, values: Array) -> int:
        dt = self._dt if self._dt < math.inf else 0.0
        return self.stepper.one(frame.xyz, dt, again, self.aid is not None, values)

    def _mend(self, frame: TimedFrame, outcome: int, values: Array) -> int:
        """Act on a step that was not plainly fine, and give the outcome that stands."""
        m = self.markers
        if outcome in (step.SURPRISED, step.TANGLED):
            columns = refit.match_points(m, frame.xyz, m.unused_s == 0)
            if columns is not None:
                m.column[:] = columns
            elif outcome == step.SURPRISED:
                return self._overrule_prediction(frame, values)
            outcome = self._run(frame, True, values)
        if outcome == step.DIVERGED:
            self._out.warn(frame.t, "diverged", "The filter broke down, and starts afresh from the markers.")
        if outcome > step.UNSEEN:
            return self._search(frame, values)
        if outcome == step.SUSPECT:
            self._untangle(frame)
        wait = 0.0 if outcome == step.RETURNED else _SUSPECT_EVERY_S if outcome == step.SUSPECT else _CHECK_EVERY_S
        if outcome != step.UNSEEN and self._now - self._checked >= wait:
            outcome = self._check(frame, outcome, values)
        if outcome <= step.FAULTY:
            self._sound = self._now
        elif outcome < step.UNSEEN and self._now - self._sound >= _PATIENCE_S:
            self._name_markers(frame)
        return outcome

    def _overrule_prediction(self, frame: TimedFrame, values: Array) -> int:
        """The points are not where any markers were expected. If they fit another pose, the body has leapt there."""
        m = self.markers
        if self._now >= self._next_fit:
            fit = refit.fit_frame(self._spare, m, frame.xyz, m.sent_column)
            if fit.holds and fit.fitting > refit.count(m, USED) + refit.count(m, RELABELLED):
                if self._dt <= GAP_S and not self.body.watching and not trust.faults(self.trust):
                    self._out.warn(frame.t, "diverged", "The markers leapt, and the model starts afresh from them.")
                    self._doubts.gap(frame.taken - self._dt)
                    self.counts["restarts"] += 1
                    self.body.start()
                self._out.flush()
                m.column[:] = m.sent_column
                self._restart(fit)
                return self._run(frame, True, values)
            self._next_fit = self._now + _RETRY_S
        outcome = self._run(frame, True, values)
        if outcome >= step.UNSEEN or 2 * refit.count(m, REJECTED) > refit.visible(m):
            self.tracking = False
            self._out.flush()
            self.body.start()
            return step.SURPRISED
        self._name_markers(frame)
        return outcome

    def _search(self, frame: TimedFrame, values: Array) -> int:
        """Start from this frame's markers alone, if enough are in view and they fit."""
        m = self.markers
        if self.tracking:
            self.tracking = False
            self._out.flush()
        if load_frame(m, frame.xyz) < max(VISIBLE_SHARE * np.count_nonzero(self.trust.worn), 1):
            return step.UNSEEN
        if self.state is not None and self._dt > LONGEST_PREDICTION_S and not (self.body.watching and self.misfits):
            self.body.start()
        if self._now < self._next_fit and self.misfits:
            return step.SURPRISED
        fit = refit.fit_best_labels(self._spare, m, frame.xyz)
        if not fit.holds:
            self.misfits += 1
            self._next_fit = self._now + (_RETRY_S if self.misfits > _QUICK_TRIES else 0)
            return step.SURPRISED
        self._restart(fit)
        if self._announced_lost or (self.state is not None and self._dt > AWAY_S):
            self._announced_lost = False
            self.counts["restarts"] += 1
            self._out.tell(Notice(frame.t, "info", "restarted", "Tracking has started again."))
        outcome = self._run(frame, True, values)
        self.tracking = outcome < step.UNSEEN
        return outcome

    def _check(self, frame: TimedFrame, outcome: int, values: Array) -> int:
        """Compare the filter with a fit to this frame alone, and let the fit take over if it is clearly better."""
        m = self.markers
        last_check = self._checked
        self._checked = self._now
        if trust.has_too_few(self.trust, m):
            return outcome
        fit = refit.fit_frame(self._spare, m, frame.xyz, m.sent_column)
        better = refit.beats_filter(fit, self.chain, m)
        better = better and (outcome == step.RETURNED or start.would_mend(self.chain, m, self._spare))
        if not (better and refit.is_possible(self._spare, self.readout, self.trust, self.layout.size)):
            if outcome == step.FINE and not self.body.watching:
                self.body.learn(fit.points)
            return outcome
        wrong = [start.is_wrong(self.chain, m, self._spare, leg) for leg in self.trust.marker_of]
        if outcome != step.RETURNED and any(wrong):
            since = frame.taken - (self._now - (self._sound if outcome == step.SUSPECT else last_check))
            self._doubts.misfit(wrong, since)
            if not m.unused_s.any() and not self.body.watching and self._now - self._sound > _PATIENCE_S:
                self._out.warn(frame.t, "diverged", "The model had lost its markers, and starts afresh from them.")
                self.counts["restarts"] += 1
        self._out.flush()
        step.uncount(m)
        m.column[:] = m.sent_column
        self._restart(fit)
        return self._run(frame, True, values)

    def _restart(self, fit: refit.Fit) -> None:
        """Start the filter at the pose of the spare chain, which gave this fit."""
        start.take_pose(self.chain, self.markers, self._spare, fit)
        if self.state is None:
            start.set_noise(self.markers, fit, self.layout.dof, self._settings.noise_mm)
        if self._trusted is None or self._dt > _SAME_WALK_S or start.has_turned(self.chain, self._trusted):
            start_heading(self.chain, self.markers.heading)
        self.tracking = True
        self.misfits = 0
        self._checked = self._sound = self._now

    def _watch(self, frame: TimedFrame, outcome: int) -> None:
        m = self.markers
        points = m.measured.copy() if outcome < step.UNSEEN else refit.points_of(m, frame.xyz, m.column)
        self.verdict = self.body.add(points, frame.step if frame.step <= LONGEST_PREDICTION_S else 0.0)
        if self.verdict is Verdict.SCRAMBLED:
            self._out.blame_labels(frame.t, self._now)
        if self.verdict in (Verdict.SCRAMBLED, Verdict.UNSEEN) or (self.verdict is Verdict.SAME and not self.tracking):
            self.body.start()

    def _give(self, frame: TimedFrame, outcome: int, values: Array) -> None:
        """Make the frame's state, with all that speaks against it."""
        if self.aid is not None:
            self.aid.correct(self.stepper.chain, frame.t)
            step.report_again(self.chain, self.markers, self.readout, values)
        if outcome != step.FINE:
            self._doubts.faults(self.trust, frame.taken, self.aid is not None)
        distrust = self._doubts.take(frame.taken, self._dt, self._now)
        self._dt = 0.0
        taken = None if frame.taken == frame.t else frame.taken
        self.state = State(frame.t, frame.seq, self.layout, values, distrust, taken, frame.trial)
        if not distrust:
            self._trusted = self.state
        self._out.put(self.state, self._now)

    def _untangle(self, frame: TimedFrame) -> None:
        """Some points were relabelled and others rejected, so labels are wrong beyond what swaps explain."""
        m = self.markers
        if not (refit.count(m, REJECTED) and refit.count(m, RELABELLED)):
            return
        rejected = m.use == REJECTED
        self._doubts.misfit((self.trust.marker_of & rejected).any(axis=1))
        if (columns := refit.match_points(m, frame.xyz, m.use != HIDDEN)) is not None:
            m.column[:] = columns

    def _miss(self, frame: TimedFrame, outcome: int) -> None:
        self.counts["frames_without_pose"] += 1
        if outcome == step.UNSEEN and self.state is not None and self._dt > AWAY_S and not self._announced_lost:
            self._announced_lost = True
            self.tracking = False
            self._out.flush()
            self._out.warn(frame.t, "lost", "Hardly a marker is in view. Tracking waits for the person.")

    def _name_markers(self, frame: TimedFrame) -> None:
        if not self.body.watching:
            self._out.blame_markers(frame.t, self._now, self.trust)
