"""The `[imu]` table of a setup."""

import msgspec


class ImuSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How IMUs are used. `sensors` maps a sensor's id to its segment; `stand` is a standing period in seconds."""

    sensors: dict[str, str] = {}
    stand: tuple[float, float] | None = None
