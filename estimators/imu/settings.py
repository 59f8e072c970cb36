"""The `[imu]` table of a setup."""

from typing import Literal

import msgspec

from estimators.channels import CLINICAL_JOINTS

SEGMENTS = (
    "pelvis",
    "torso",
    "head",
    *(f"{part}_{side}" for part in ("thigh", "shank", "foot", "upper_arm", "forearm") for side in "lr"),
)
_STANDING = {"pelvis_tilt", *(f"{joint}_{plane}" for joint in CLINICAL_JOINTS for plane in ("flexion", "adduction"))}


class ImuSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How IMUs are used.

    `sensors` maps a sensor's id to its segment. `stand` is a standing period in seconds, and `standing_deg` the
    angles held in it, by channel. `wait_s` bounds the wait for a late sample. `clocks` says whether live sensors
    stamp their samples from one clock. `model` "rigid" is the accelerometer model of Joukov et al.
    """

    sensors: dict[str, str] = {}
    stand: tuple[float, float] | None = None
    standing_deg: dict[str, float] = {}
    wait_s: float = 0.1
    clocks: Literal["auto", "shared", "separate"] = "auto"
    model: Literal["robust", "rigid"] = "robust"
    magnetometer: bool = True

    def __post_init__(self) -> None:
        for sensor, segment in self.sensors.items():
            if segment not in SEGMENTS:
                raise ValueError(f"sensor {sensor!r} is put on {segment!r}; the segments are {', '.join(SEGMENTS)}")
        for channel, angle in self.standing_deg.items():
            if channel not in _STANDING:
                raise ValueError(
                    f"standing_deg has {channel!r}; it takes pelvis_tilt and any flexion or adduction, "
                    "such as knee_l_flexion"
                )
            if not abs(angle) <= 120:
                raise ValueError(f"standing_deg gives {channel} as {angle}; give degrees between -120 and 120")
        if self.stand is not None and not self.stand[0] < self.stand[1]:
            raise ValueError(f"stand runs from {self.stand[0]:g} to {self.stand[1]:g}; give its start, then its end")
        if not 0 <= self.wait_s <= 10:
            raise ValueError(f"wait_s is {self.wait_s}; give seconds between 0 and 10")
