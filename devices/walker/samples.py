"""Sample files: a virtual patient's two visits to a gait lab, and a walk with IMUs.

At the first visit the right knee is stiff. By the second it has mostly recovered, and the markers are put on anew.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import butter, sosfiltfilt

from devices.files.c3d.writer import Plates, write_c3d
from devices.files.imu.writer import write_imu
from devices.files.writing import replacing
from devices.walker import body
from devices.walker.ground import stances
from devices.walker.impairment import Impairment
from devices.walker.sensors import Cameras, Imus
from devices.walker.walk import Walk
from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.frames import MarkerSeries

MASS_KG = 70.0
_SUBJECT = "Simulated patient"
_PASSES = 3
_PASS_S = 5.5  # about six metres
_STANDING_S = 2.0
_IMU_WALK_S = 25.0
_IMU_STAND_S = 3.0
_VARIATION = 0.8  # of a healthy adult's between strides; more would lift the feet visibly off the plates
_MARKER_CUTOFF_HZ = 6.0  # as labs filter walking; it also takes the jolts out of the stiff-kneed walker
_PLATE_SAMPLES = 10  # in a camera frame
_PLATE_NOISE = np.array([0.5, 0.5, 1.0, 0.1, 0.1, 0.05])  # SDs, in N and N·m
_PLATE_MIDDLES = np.array([[-0.305, 0.0, 0.0], [0.305, 0.0, 0.0]])  # end to end along the walkway
_PLATE_CORNERS = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]]) * (0.3, 0.25, 0.0)  # in a plate's axes
_TO_PLATE = np.array([1.0, -1.0, -1.0])  # A plate's Z points down.
_README = """\
These files are SIMULATED. `gaitstream samples` made them from a virtual walker, and they are of no real person.

visit1  A standing trial and three passes over two force plates. The right knee is stiff. The mass is 70 kg.
visit2  The same after treatment. The knee has mostly recovered, and the markers were put on anew.
imu     Seven sensors at the first visit: three seconds of standing, then a walk.

The tutorial, docs/tutorial.md, goes through them.
"""


@dataclass(frozen=True)
class SampleVisit:
    """How the patient walks on one day. Each marker is off its landmark by `misplaced_m`, an SD on each axis."""

    name: str
    seed: int
    impairment: Impairment
    misplaced_m: float

    def walk(self, number: int) -> Walk:
        """The pass of this number, from 1. They go to and fro."""
        return self._walk(number, _PASS_S, heading=np.pi * (number - 1))

    def imu_walk(self) -> Walk:
        """Standing, and then walking along a corridor."""
        return self._walk(_PASSES + 1, _IMU_WALK_S, stand_s=_IMU_STAND_S)

    def write(self, folder: Path) -> None:
        """Write the standing trial and the passes."""
        standing = self._walk(0, _STANDING_S, stand_s=2 * _STANDING_S)
        write_c3d(folder / "standing.c3d", self._markers(standing), subject=_SUBJECT)
        for number in range(1, _PASSES + 1):
            walk = self.walk(number)
            markers = self._markers(walk)
            plates, origin = _over_plates(walk, len(markers.t))
            markers = replace(markers, xyz=markers.xyz - origin)
            write_c3d(folder / f"walk{number}.c3d", markers, plates=plates, subject=_SUBJECT)

    def _walk(self, number: int, seconds: float, heading: float = 0.0, stand_s: float = 0.0) -> Walk:
        return Walk(
            seconds,
            seed=self.seed + number,
            stand_s=stand_s,
            treadmill=False,
            heading=heading,
            variation=_VARIATION,
            impairment=self.impairment,
        )

    def _markers(self, walk: Walk) -> MarkerSeries:
        series = Cameras(walk).series()
        rotations = walk.truth(series.t).rotations
        rng = np.random.default_rng(self.seed)
        shifts = [rotations[segment] @ rng.normal(0.0, self.misplaced_m, 3) for segment, _ in body.MARKERS.values()]
        low_pass = butter(2, _MARKER_CUTOFF_HZ, fs=Cameras.rate_hz, output="sos")
        return replace(series, xyz=sosfiltfilt(low_pass, series.xyz + np.stack(shifts, axis=1), axis=0))


VISITS = (
    SampleVisit("visit1", 100, Impairment("r", stiff_knee=0.6), misplaced_m=0.0),
    SampleVisit("visit2", 200, Impairment("r", stiff_knee=0.1), misplaced_m=0.002),
)


def write_samples(out: Path) -> list[Path]:
    """Write the files, and list them. Nothing is written if that would replace a file with different contents."""
    with TemporaryDirectory() as temporary:
        made = Path(temporary)
        for visit in VISITS:
            visit.write(made / visit.name)
        for segment, frame in Imus(VISITS[0].imu_walk()).series().items():
            write_imu(made / "imu" / f"{segment}.csv", frame, comment=_SUBJECT)
        (made / "README.txt").write_text(_README, encoding="utf-8")
        files = {out / path.relative_to(made): path.read_bytes() for path in sorted(made.rglob("*.*"))}
    for path, contents in files.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == contents):
            raise GaitstreamError(f"{path} exists and is not this sample. Nothing was written. Give another --out.")
    for path, contents in files.items():
        with replacing(path, binary=True) as file:
            file.write(contents)
    return list(files)


def _over_plates(walk: Walk, frames: int) -> tuple[Plates, Array]:
    """The plates under the two middle steps, and the place in the walk's world that is the laboratory's origin."""
    t = np.arange(frames * _PLATE_SAMPLES) / (Cameras.rate_hz * _PLATE_SAMPLES)
    steps = stances(walk, t)
    first = (len(steps) - 2) // 2
    prints = [(step.centre[0] + step.centre[-1]) / 2 for step in steps[first : first + 2]]
    origin = np.mean(prints, axis=0)
    loads = np.random.default_rng([walk.seed, 3]).normal(0.0, _PLATE_NOISE, (len(t), len(_PLATE_MIDDLES), 6))
    for step, place in zip(steps[first:], prints, strict=False):
        plate = int(place[0] > origin[0])
        force = MASS_KG * step.force
        moment = np.cross(step.centre - origin - _PLATE_MIDDLES[plate], force)
        loads[:, plate] += np.hstack([force * _TO_PLATE, moment * _TO_PLATE])
    corners = _PLATE_MIDDLES[:, None] + _PLATE_CORNERS * _TO_PLATE
    return Plates(corners, loads.reshape(frames, _PLATE_SAMPLES, -1, 6), MASS_KG), origin
