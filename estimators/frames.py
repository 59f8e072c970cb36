"""What goes into a tracker: timestamped frames, in SI units."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from estimators.arrays import Array
from estimators.errors import GaitstreamError


@dataclass(slots=True)
class MarkerFrame:
    """Marker positions at one time.

    `t` is in seconds, on the sender's clock. `xyz` is (markers, 3) metres in the cameras' axes, NaN where hidden, with
    a row for each label in `names`. `seq` is the sender's frame number, which the frame's `State` gets too.
    """

    t: float
    names: tuple[str, ...]
    xyz: Array
    seq: int | None = None

    def __post_init__(self) -> None:
        self.check()

    def check(self) -> None:
        """Raise `GaitstreamError` unless there is a point for each name, as after either was replaced."""
        if getattr(self.xyz, "shape", None) != (len(self.names), 3):
            raise GaitstreamError(f"A frame with {len(self.names)} names needs an array of as many x, y, z triples.")


@dataclass(slots=True)
class ImuFrame:
    """One or more samples of one sensor, in its own axes and on its own clock.

    `t` is (n,) seconds; `gyr` (rad/s), `acc` (m/s², with gravity) and `mag` are (n, 3). A sensor that gives only
    its orientation has `quat`, (n, 4) wxyz from sensor to a Z-up world. `arrival` is the receiver's clock, in
    seconds, when the frame came in. It is None for files, whose sensors already share a clock.
    """

    sensor: str
    t: Array
    gyr: Array | None = None
    acc: Array | None = None
    mag: Array | None = None
    quat: Array | None = None
    seq: int | None = None
    arrival: float | None = None


Frame: TypeAlias = MarkerFrame | ImuFrame


@dataclass(frozen=True)
class MarkerSeries:
    """A whole marker trial: `t` is (frames,) seconds and `xyz` (frames, markers, 3) metres, NaN where hidden."""

    t: Array
    names: tuple[str, ...]
    xyz: Array

    def frames(self) -> Iterator[MarkerFrame]:
        """The trial as a device would send it."""
        for seq, (t, xyz) in enumerate(zip(self.t.tolist(), self.xyz, strict=True)):
            yield MarkerFrame(t, self.names, xyz, seq)
