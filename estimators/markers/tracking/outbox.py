"""What the marker filter gives out: its states, at once or smoothed, and its notices."""

import math
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.filter.joint_angles import Readout
from estimators.filter.smoother import Smoother
from estimators.filter.state import Chain
from estimators.markers.tracking import step
from estimators.markers.tracking.gating import REJECTED, RELABELLED, Markers
from estimators.markers.tracking.refit import count
from estimators.markers.tracking.trust import Trust, has_too_few, lone_misfits
from estimators.outputs import Notice, Output, State

_NOTICE_EVERY_S = 10.0  # so that lasting trouble does not flood the log


class _Seen(NamedTuple):
    """A filtered state, and what smoothing it needs of its frame."""

    state: State
    measured: Array
    use: Array
    heading: Array


class Outbox:
    """Holds outputs until they are taken. `now` is in seconds of true steps, which no jump of the clock disturbs."""

    def __init__(self, chain: Chain, markers: Markers, readout: Readout, names: tuple[str, ...], smooth: bool) -> None:
        self.smooths = smooth
        self._markers = markers
        self._smoothed_markers = markers.copy() if smooth else markers
        self._readout = readout
        self._names = names
        self._smoother: Smoother[_Seen] | None = Smoother(chain) if smooth else None
        self._outputs: list[Output] = []
        self._next_blame = -math.inf

    def take(self) -> list[Output]:
        """The outputs since the last call."""
        outputs = self._outputs
        self._outputs = []
        return outputs

    def put(self, state: State, now: float) -> None:
        """The state of the frame that the chain and the markers hold."""
        if self._smoother is None:
            self._outputs.append(state)
        else:
            m = self._markers
            self._smoother.push(now, _Seen(state, m.measured.copy(), m.use.copy(), m.heading.copy()))
            self.flush(everything=False)

    def flush(self, everything: bool = True) -> None:
        """Smooth all states that wait, as before the filter starts again; or only those that are due."""
        if self._smoother is not None:
            markers = self._smoothed_markers
            for _, (old, measured, use, heading) in self._smoother.drain(everything):
                values = np.empty(old.layout.size)
                markers.measured[:] = measured
                markers.use[:] = use
                markers.heading[:] = heading
                step.report_again(self._smoother.chain, markers, self._readout, values)
                self._outputs.append(State(old.t, old.seq, old.layout, values, old.distrust, old.taken, old.trial))

    def tell(self, notice: Notice) -> None:
        """A notice, in its place among the states."""
        self._outputs.append(notice)

    def warn(self, t: float, code: str, text: str) -> None:
        """A warning."""
        self.tell(Notice(t, "warning", code, text))

    def _may_blame(self, now: float) -> bool:
        """Whether no markers have been blamed lately."""
        return now >= self._next_blame

    def blame_labels(self, t: float, now: float) -> None:
        """Say that the labels make no body, unless markers have been blamed lately."""
        if self._may_blame(now):
            self._next_blame = now + _NOTICE_EVERY_S
            self.warn(t, "markers_rejected", "The labels are on the wrong points: they make no body.")

    def blame_markers(self, t: float, now: float, trust: Trust) -> None:
        """Name the markers that are relabelled, rejected or far from the model, likewise."""
        if not self._may_blame(now) or has_too_few(trust, self._markers):
            return
        for use, code, text in (
            (RELABELLED, "markers_relabelled", "carry each other's labels. That is being corrected"),
            (REJECTED, "markers_rejected", "cannot be where the cameras put them, and are left out"),
        ):
            if count(self._markers, use):
                names = [name for name, own in zip(self._names, self._markers.use.tolist(), strict=True) if own == use]
                self._next_blame = now + _NOTICE_EVERY_S
                self.warn(t, code, f"These markers {text}: {', '.join(names)}.")
        # These cost strides although they pass the gate.
        if self._may_blame(now) and (far := lone_misfits(trust, self._markers)):
            self._next_blame = now + _NOTICE_EVERY_S
            self.warn(
                t,
                "poor_fit",
                f"These markers stray far from their places, so that leg's stride is left out: "
                f"{', '.join(self._names[i] for i in far)}. "
                "Look for a loose marker, a wrong label or a badly filled gap.",
            )
