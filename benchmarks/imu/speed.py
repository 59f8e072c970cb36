"""A seven-sensor step against OpenSim's IMU inverse kinematics, in CPU time on the overground walk.

Needs the `peers` extra. OpenSim is given the sensors' own orientations, so its time leaves out sensor fusion; ours
is the whole tracker, from raw samples to states, events and cycles.
"""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import opensim

from estimators.frames import Frame
from estimators.outputs import State
from estimators.tracker import Tracker
from tests.support.data import DATA, require_data
from tests.support.imu.recordings import OVERGROUND, SENSOR_IDS, cut, in_turns, overground
from tests.support.imu.simulations import over_network

MODEL = DATA / "markers" / "opensim_rajagopal" / "subject_scaled_walk.osim"
BODIES = {"pelvis": "pelvis", "thigh": "femur", "shank": "tibia", "foot": "calcn"}
FROM_S, TO_S = 15.0, 20.0


def tracker_us(before: Sequence[Frame], timed: Sequence[Frame]) -> float:
    """Microseconds for each state, once calibrated."""
    tracker = Tracker()
    for frame in before:
        tracker.feed(frame)
    assert tracker.ready
    start, outputs = time.process_time(), []
    for frame in timed:
        outputs += tracker.feed(frame)
    return 1e6 * (time.process_time() - start) / sum(isinstance(output, State) for output in outputs)


def write_orientations(path: Path, rows: slice) -> None:
    names = [f"{BODIES[segment.split('_')[0]]}{segment[-2:] if '_' in segment else ''}_imu" for segment in SENSOR_IDS]
    tables = [
        np.genfromtxt(f"{OVERGROUND}-000_00B40{code}.txt", delimiter=",", skip_header=6)[rows, -4:]
        for code in SENSOR_IDS.values()
    ]
    lines = ["DataRate=100", "DataType=Quaternion", "version=3", "endheader", "\t".join(["time", *names])]
    for k, quaternions in enumerate(zip(*tables, strict=True)):
        lines.append("\t".join([f"{k / 100:.2f}", *(",".join(map(str, q)) for q in quaternions)]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def opensim_us(folder: Path) -> float:
    """Microseconds for each frame of `IMUInverseKinematicsTool`, without its fixed cost of starting."""
    opensim.Logger.removeFileSink()
    opensim.Logger.setLevelString("off")
    write_orientations(folder / "standing.sto", slice(1000, 1010))
    write_orientations(folder / "walk.sto", slice(round(100 * FROM_S), round(100 * TO_S) + 1))
    z_up = opensim.Vec3(-np.pi / 2, 0, 0)
    placer = opensim.IMUPlacer()
    placer.set_model_file(str(MODEL))
    placer.set_orientation_file_for_calibration(str(folder / "standing.sto"))
    placer.set_sensor_to_opensim_rotations(z_up)
    placer.set_base_imu_label("pelvis_imu")
    placer.set_base_heading_axis("-z")
    placer.run(False)
    placer.getCalibratedModel().printToXML(str(folder / "placed.osim"))

    def seconds(frames: int) -> float:
        tool = opensim.IMUInverseKinematicsTool()
        tool.set_model_file(str(folder / "placed.osim"))
        tool.set_orientations_file(str(folder / "walk.sto"))
        tool.set_sensor_to_opensim_rotations(z_up)
        tool.set_results_directory(str(folder))
        tool.set_report_errors(False)
        tool.set_time_range(0, 0.0)
        tool.set_time_range(1, frames / 100)
        start = time.process_time()
        tool.run(False)
        return time.process_time() - start

    frames = round(100 * (TO_S - FROM_S))
    return 1e6 * (seconds(frames) - seconds(10)) / (frames - 10)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        peer = opensim_us(Path(folder))
    print(f"OpenSim {opensim.__version__} IMU inverse kinematics: {peer:.0f} us a frame")
    imus = [cut(imu, imu.t < TO_S) for imu in overground().imus]
    feeds: dict[str, Sequence[Frame]] = {
        "from files, 0.25 s a frame": list(in_turns(imus)),
        "live, 5 samples a message": over_network(imus, loss=0, jitter_s=0.002, batch=5),
        "live, 1 sample a message": over_network(imus, loss=0, jitter_s=0.002),
    }
    for name, frames in feeds.items():
        split = round(len(frames) * FROM_S / TO_S)
        ours = min(tracker_us(frames[:split], frames[split:]) for _ in range(5))
        print(f"gaitstream {name}: {ours:.0f} us a step, {peer / ours:.0f} times as fast")


if __name__ == "__main__":
    require_data("imu/overground_walk", "markers/opensim_rajagopal")
    main()
