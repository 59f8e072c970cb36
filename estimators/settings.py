"""What a user may tell the tracker. The ordinary case needs none of it."""

import msgspec

from estimators.imu.settings import ImuSettings


class MarkerSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The `[markers]` table of a setup. `person` picks one subject prefix of several."""

    person: str | None = None


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """All that a tracker can be told."""

    markers: MarkerSettings = msgspec.field(default_factory=MarkerSettings)
    imu: ImuSettings = msgspec.field(default_factory=ImuSettings)
