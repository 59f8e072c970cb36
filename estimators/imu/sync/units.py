"""Notices sensors that do not send SI units, by the rules of `estimators.units`."""

from collections.abc import Sequence

import numpy as np

from estimators.arrays import Array
from estimators.body.models import SEGMENTS
from estimators.imu.sync.samples import is_present, times_of
from estimators.imu.sync.signals import SCALES
from estimators.outputs import Notice
from estimators.units import (
    ACCELERATION_UNITS,
    FASTEST_LIMB_RAD_S,
    FEWEST_SAMPLES,
    RATE_UNITS,
    guess_acceleration_unit,
    rates_in_degrees,
    raw_count_peak,
)


class UnitWatch:
    """Finds the `SCALES` that bring each sensor to SI units, a second at a time."""

    def __init__(self) -> None:
        self.scales = np.ones(len(SEGMENTS), SCALES)
        self.refused: dict[int, str] = {}  # why each sensor that sends raw counts cannot be used
        self._gravity_felt: set[int] = set()

    def review(self, ticks: Array, segments: Sequence[str]) -> list[Notice]:
        """Look at raw ticks. There is a notice for every scale that this changes, and for raw counts."""
        notices = []
        t = times_of(ticks)
        for index, present in enumerate(is_present(ticks).T):
            if present.sum() < FEWEST_SAMPLES:
                continue
            gyr, acc, quat = (ticks[name][present, index] for name in ("gyr", "acc", "quat"))
            scales = self.scales[index]
            if index not in self._gravity_felt:
                self._gravity_felt.add(index)
                if (unit := guess_acceleration_unit(acc)) != "m/s2":
                    scales["acc"] = ACCELERATION_UNITS[unit]
                    found = "thousandths of g" if unit == "mg" else unit
                    notices.append(_notice(float(t[-1]), segments[index], "accelerometer", found, "m/s²"))
            fast = index not in self.refused and np.abs(gyr).max() > FASTEST_LIMB_RAD_S
            if fast and (peak := raw_count_peak(gyr)):
                self.refused[index] = (
                    f"The gyroscope on {segments[index]} reads up to {peak:.0f}, which looks like raw counts. "
                    "Have it send rad/s, or give its scale in the setup's mapping."
                )
                notices.append(Notice(float(t[-1]), "error", "imu_unusable", self.refused[index]))
            undecided = scales["gyr"] == 1 and index not in self.refused and np.isnan(quat[0, 0])
            if undecided and rates_in_degrees(t[present], gyr, acc * scales["acc"]):
                scales["gyr"] = RATE_UNITS["deg/s"]
                notices.append(_notice(float(t[-1]), segments[index], "gyroscope", "deg/s", "rad/s"))
        return notices


def _notice(t: float, segment: str, instrument: str, found: str, expected: str) -> Notice:
    text = (
        f"The {instrument} on {segment} seems to read {found}, not {expected}, and is being converted. "
        f"Have it send {expected}, or state its unit in the file's header or the setup's mapping."
    )
    return Notice(t, "warning", "imu_units", text)
