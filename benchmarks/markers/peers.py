"""The tracker against biorbd's Kalman filter and OpenSim's inverse kinematics, on OpenSim's two example walks.

All three get the same markers and a model of the same size. Needs the `peers` extra.
"""

import tempfile
import time
from pathlib import Path

import biorbd
import numpy as np
import opensim
from threadpoolctl import threadpool_limits

from benchmarks.markers.opensim_walks import WALKS, Walk
from benchmarks.markers.speed import median_us, whole_step_us
from devices.files.angles.reader import read_angles
from estimators.frames import MarkerSeries
from tests.support.data import require_data
from tests.support.markers.runs import LEG_FLEXION, run


def with_biorbd(walk: Walk, series: MarkerSeries) -> tuple[int, float, float]:
    """Degrees of freedom, mean marker error in mm, and µs a frame."""
    model = biorbd.Model(str(walk.folder / walk.biomod))
    kalman = biorbd.KalmanReconsMarkers(model, biorbd.KalmanParam(1 / np.diff(series.t).mean()))
    state = (
        biorbd.GeneralizedCoordinates(model),
        biorbd.GeneralizedVelocity(model),
        biorbd.GeneralizedAcceleration(model),
    )
    errors, times = [], []
    for xyz in series.xyz:
        nodes = [biorbd.NodeSegment(point) for point in xyz]
        times.append(median_us(lambda targets: kalman.reconstructFrame(model, targets, *state), [nodes]))
        errors.append(np.linalg.norm([marker.to_array() for marker in model.markers(state[0])] - xyz, axis=1))
    return model.nbQ(), 1000 * float(np.mean(errors)), float(np.median(times))


def with_opensim(walk: Walk, series: MarkerSeries, scratch: Path) -> tuple[float, float, np.ndarray]:
    """Mean marker error in mm, µs a frame, and flexion. The setup is as shipped; loading the model is not timed."""
    model = opensim.Model(str(walk.folder / walk.osim))

    def solve(end: float, report: bool) -> float:
        tool = opensim.InverseKinematicsTool(str(walk.folder / walk.setup), False)
        tool.setModel(model)
        tool.setMarkerDataFileName(str(walk.folder / walk.moving))
        tool.setStartTime(series.t[0])
        tool.setEndTime(end)
        tool.setResultsDir(str(scratch))
        tool.setOutputMotionFileName(str(scratch / "ik.mot"))
        tool.set_report_marker_locations(report)
        start = time.process_time()
        tool.run()
        return time.process_time() - start

    model.initSystem()
    step = (solve(series.t[-1], False) - solve(series.t[1], False)) / (len(series.t) - 2)
    solve(series.t[-1], True)
    table = opensim.TimeSeriesTable(str(next(scratch.glob("*marker_locations.sto"))))
    fitted = [[table.getDependentColumn(f"{name}_t{axis}").to_numpy() for axis in "xyz"] for name in series.names]
    error = np.linalg.norm(np.transpose(fitted, (2, 0, 1)) - series.xyz, axis=2).mean()
    angles = read_angles(scratch / "ik.mot")
    return 1000 * error, 1e6 * step, np.degrees(angles.angles[:, [angles.channels.index(name) for name in LEG_FLEXION]])


def compare(walk: Walk) -> None:
    series, whole, static = walk.read()
    names = series.names
    ours = {
        "gaitstream": run(series, static, walk.equal_size()),
        "gaitstream, standing trial alone": run(series, static, walk.equal_size(calibration_s=0)),
        "gaitstream, no setup": run(whole, static),
    }
    with tempfile.TemporaryDirectory() as scratch:
        opensim_error, opensim_us, flexion = with_opensim(walk, series, Path(scratch))
    dof, biorbd_error, biorbd_us = with_biorbd(walk, series)
    title = walk.folder.name
    print(f"| {title} | OpenSim | | {len(names)} | {opensim_error:.1f} | {opensim_us:.0f} | | | |")
    print(f"| | biorbd | {dof} | {len(names)} | {biorbd_error:.1f} | {biorbd_us:.0f} | | | |")
    for name, result in ours.items():
        step = np.median([whole_step_us(whole, result.tracker.calibration()) for _ in range(5)])
        apart = (result.angles(LEG_FLEXION) - flexion).std(axis=0)
        size = f"{result.layout.dof} | {len(result.layout.markers)} | {result.marker_error_mm:.1f}"
        speed = f"{step:.0f} | {biorbd_us / step:.0f} | {opensim_us / step:.0f}"
        print(f"| | {name} | {size} | {speed} | {apart.mean():.1f} ({apart.max():.1f}) |")


if __name__ == "__main__":
    require_data("markers/opensim_gait2392", "markers/opensim_rajagopal")
    opensim.Logger.removeFileSink()
    opensim.Logger.setLevelString("error")
    print("| Walk | Solver | Freedom | Markers | Error (mm) | µs a frame | × biorbd | × OpenSim | Flexion (°) |")
    print("|---|---|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for each in WALKS:
            compare(each)
