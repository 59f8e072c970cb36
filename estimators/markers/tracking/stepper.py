"""Calls the compiled step for one filter, with as little as can be between Python and it."""

from threading import get_ident

import numpy as np

from estimators.arrays import Array
from estimators.filter.joint_angles import Readout
from estimators.filter.state import Chain, sharing_workspace
from estimators.markers.tracking import step
from estimators.markers.tracking.gating import Markers
from estimators.markers.tracking.trust import Trust
from estimators.numerics.jit import entry_point


class Stepper:
    """Nothing checks the arrays: they must be C-contiguous floats, with all the labels and all of a state's values."""

    def __init__(self, chain: Chain, markers: Markers, readout: Readout, trust: Trust) -> None:
        self.chain = chain  # with the workspace of the last step,
        self._thread: int | None = None  # which is that of this thread
        self._markers = markers
        self._readout = readout
        self._trust = trust
        self._dt = np.empty(1)
        example = np.empty((0, 3)), self._dt, False, False, np.empty(0)
        self._steps = entry_point(step.steps, chain, markers, readout, trust, *example)

    def one(self, xyz: Array, dt: float, again: bool, aided: bool, values: Array) -> int:
        """Step a frame of (labels, 3) points, and give the outcome."""
        if get_ident() != self._thread:
            self._change_thread()
        self._dt[0] = dt
        _, outcome = self._steps(
            self.chain, self._markers, self._readout, self._trust, xyz, self._dt, again, aided, values
        )
        return outcome

    def many(self, xyz: Array, dt: Array, values: Array) -> tuple[int, int]:
        """Step (frames, labels, 3) unaided while they are FINE. Gives how many were, and the last outcome."""
        if get_ident() != self._thread:
            self._change_thread()
        points = xyz.reshape(-1, 3)
        return self._steps(
            self.chain, self._markers, self._readout, self._trust, points, dt, False, False, values.ravel()
        )

    def _change_thread(self) -> None:
        self._thread = get_ident()
        self.chain = sharing_workspace(self.chain, self._thread)
