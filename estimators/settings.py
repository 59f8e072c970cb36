"""What a user may tell the tracker. The ordinary case needs none of it."""

from typing import Annotated, Literal

import msgspec

from estimators.imu.settings import ImuSettings
from estimators.skeleton import Skeleton


class ModelSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The `[model]` table of a setup: which body the markers move.

    `auto` has every segment that the markers determine, and `full_body` insists on torso, head and arms. `gait` stops
    at the torso, and `paper` is equation 4 of Joukov et al. with the lower back. `segments` lists them instead.
    """

    kind: Literal["auto", "gait", "full_body", "paper"] = "auto"
    segments: tuple[str, ...] = ()
    knee: Literal["ball", "hinge"] | None = None
    ankle: Literal["ball", "hinge", "two_hinges"] | None = None


class MarkerSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The `[markers]` table of a setup.

    `person` picks one subject prefix of several. `landmarks` maps a landmark to its label, and `segments` a label to
    its segment. `noise_mm` is measured from the fit unless given. `jerk` scales the process noise.
    """

    person: str | None = None
    landmarks: dict[str, str] = {}
    segments: dict[str, str] = {}
    ignore: tuple[str, ...] = ()
    up: Literal["x", "y", "z", "-x", "-y", "-z"] | None = None
    flat_feet: bool = True
    calibration_s: Annotated[float, msgspec.Meta(ge=0, le=120)] = 2.5
    noise_mm: Annotated[float, msgspec.Meta(ge=0.01, le=1000)] | None = None
    jerk: Annotated[float, msgspec.Meta(ge=1e-6, le=1e6)] = 1.0


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """All that a tracker can be told. A `skeleton` of the user's own, with its markers, replaces `model`."""

    model: ModelSettings = msgspec.field(default_factory=ModelSettings)
    skeleton: Skeleton | None = None
    markers: MarkerSettings = msgspec.field(default_factory=MarkerSettings)
    imu: ImuSettings = msgspec.field(default_factory=ImuSettings)
