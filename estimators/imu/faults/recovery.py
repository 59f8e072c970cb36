"""Cuts a faulty sensor off from the filter, and brings it back once its fault is over or mended."""

import numpy as np

from estimators.arrays import Array
from estimators.imu.faults import kinds, tuning
from estimators.imu.faults.baseline import Baseline
from estimators.imu.faults.conditions import Conditions
from estimators.imu.faults.doubts import Doubts
from estimators.imu.faults.kinds import Finding
from estimators.imu.orientation.passes import resume
from estimators.imu.sync.retime import Retimer
from estimators.imu.tracking import ImuFilter


class Recovery:
    """The filter starts a sensor afresh from what the `baseline` knew before the fault, and from its latest ticks."""

    def __init__(
        self, imu_filter: ImuFilter, conditions: Conditions, doubts: Doubts, baseline: Baseline, retimer: Retimer
    ) -> None:
        self._filter = imu_filter
        self._conditions = conditions
        self._doubts = doubts
        self._baseline = baseline
        self._retimer = retimer

    def detach(self, finding: Finding, t: float, since: float) -> None:
        """Note a fault, and keep its sensor from pulling at the others."""
        condition = self._conditions.begin(finding, t, since)
        if not condition.detached:
            condition.detached = True
            self._filter.orientations.detach(finding.sensor)

    def renew(self, index: int, t: float) -> None:
        """Its fault is over."""
        condition = self._conditions[index]
        self._doubts.add([index], t - tuning.WINDOW_S, t, shaken=condition.kind != kinds.TURNING)
        condition.until = t + tuning.SETTLING_S * condition.detached
        condition.reviews = 0
        if condition.detached:
            condition.detached = False
            self._restart(index)

    def restart_all(self) -> None:
        """A fault that was noticed late has pulled at the other sensors too."""
        sensors = self._filter.orientations.sensors
        sensors["velocity"] = 0.0
        for index in range(len(sensors)):
            if index not in self._conditions or not self._conditions[index].detached:
                self._restart(index)

    def remount(self, index: int, turn: Array, links: Array, t: float, since: float) -> None:
        """Calibrate a sensor again, by turning all that is known of it. `links` have been turned already."""
        sensors = self._baseline.known[0]
        own = sensors[index]
        own["mount"] = turn @ own["mount"]
        if own["stood"].any():
            own["stood"] = turn @ (own["stood"] - own["acc_bias"]) + own["acc_bias"]
        self._baseline.reset(sensors, links)
        self._filter.placement = self._filter.placement.turned(index, turn)
        self.detach(Finding(kinds.TURNED, index), t, since)
        self.renew(index, t)
        self.restart_all()
        gyr_sd, acc_sd = (float(np.linalg.norm(turn @ own[name] - own[name])) for name in ("gyr_bias", "acc_bias"))
        self._filter.orientations.doubt_biases(index, gyr_sd, acc_sd)  # a bias may lie in the sensor, or in its strap

    def _restart(self, index: int) -> None:
        orientations = self._filter.orientations
        orientations.renew(index, *self._baseline.known)
        resume(orientations, index, self._retimer.latest(tuning.WINDOW_S / 2))
        for other, condition in self._conditions.items():
            if condition.detached:
                orientations.detach(other)
