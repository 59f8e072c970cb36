"""The tracker against Meta's momentum, the fastest solver that we know, on OpenSim's two example walks.

momentum takes one Gauss-Newton step a frame from the last pose, on biorbd's model. Passes of it and of ours take turns.
It needs Python 3.12 and `pip install --no-deps pymomentum-core`: nothing here uses the PyTorch that it asks for.
"""

import gc
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pymomentum import geometry, solver2
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

from benchmarks.markers.opensim_walks import WALKS, Walk
from estimators.frames import MarkerSeries
from estimators.tracker import Tracker
from tests.support.data import require_data
from tests.support.markers.runs import Run, run

TURNS = 60
REGULARISATION = 1e-3
FIRST_POSE_STEPS = 50


def read_biomod(path: Path) -> tuple[geometry.Character, np.ndarray, np.ndarray]:
    """The model, and each marker's joint and offset. A welded segment joins its parent, which saves momentum work."""
    text = path.read_text(encoding="utf-8")
    joints, parameters = [], []
    placed = {None: (-1, np.eye(4))}  # by segment: its joint, and its pose in that joint's axes

    def words(block: str, key: str, count: int = 1) -> list[str]:
        found = block.split()
        return found[found.index(key) + 1 :][:count] if key in found else []

    for name, block in re.findall(r"^segment (\S+)(.*?)^endsegment", text, re.MULTILINE | re.DOTALL):
        parent, pose = placed[next(iter(words(block, "parent")), None)]
        pose = pose @ np.array(words(block, "rt", 16), float).reshape(4, 4)
        free = ["xyz".index(axis) for axis in "".join(words(block, "translations"))]
        free += [3 + "xyz".index(axis) for axis in "".join(words(block, "rotations"))]
        placed[name] = (len(joints), np.eye(4)) if free else (parent, pose)
        if free:
            parameters += [geometry.PARAMETERS_PER_JOINT * len(joints) + place for place in free]
            joints.append(geometry.Joint(name, parent, Rotation.from_matrix(pose[:3, :3]).as_quat(), pose[:3, 3]))
    skeleton = geometry.Skeleton(joints)
    choice = np.eye(geometry.PARAMETERS_PER_JOINT * len(joints), dtype=np.float32)[:, parameters]
    transform = geometry.ParameterTransform([f"q{place}" for place in parameters], skeleton, choice)
    parents, offsets = [], []
    for block in re.findall(r"^marker \S+(.*?)^endmarker", text, re.MULTILINE | re.DOTALL):
        joint, pose = placed[words(block, "parent")[0]]
        parents.append(joint)
        offsets.append(pose[:3, :3] @ np.array(words(block, "position", 3), float) + pose[:3, 3])
    return geometry.Character("", skeleton, transform), np.array(parents, np.int32), np.array(offsets, np.float32)


class Momentum:
    """Set up, and given the first pose and single-precision frames, before any timing."""

    def __init__(self, path: Path, series: MarkerSeries) -> None:
        self._character, self._parents, self._offsets = read_biomod(path)
        self._frames = list(np.ascontiguousarray(series.xyz, np.float32))
        self._markers = solver2.PositionErrorFunction(self._character)
        self._function = solver2.SkeletonSolverFunction(self._character, [self._markers])
        options = solver2.GaussNewtonSolverOptions()
        options.min_iterations = options.max_iterations = 1
        options.regularization = REGULARISATION
        self._solver = solver2.GaussNewtonSolver(self._function, options)
        self.dof = self._character.parameter_transform.size
        self._first = np.zeros(self.dof, np.float32)
        self._first = self.solve(self._frames[:1] * FIRST_POSE_STEPS)[-1]

    def solve(self, frames: list[np.ndarray] | None = None) -> list[np.ndarray]:
        pose, poses = self._first, []
        for xyz in frames or self._frames:
            self._markers.clear_constraints()
            self._markers.add_constraints(self._parents, target=xyz, offset=self._offsets)
            pose = self._solver.solve(pose)
            poses.append(pose)
        return poses

    def error_mm(self) -> float:
        poses = np.array(self.solve())
        fitted = geometry.model_parameters_to_positions(self._character, poses, self._parents, self._offsets)
        return 1000 * float(np.linalg.norm(fitted - self._frames, axis=2).mean())


def cpu_us(work: Callable[[], object], frames: int) -> float:
    start = time.process_time()
    work()
    return 1e6 * (time.process_time() - start) / frames


def feed_us(calibrated: Run, series: MarkerSeries) -> float:
    """`Tracker.feed` over a pass. As with momentum, setting up and finding the first pose are not timed."""
    first, *frames = series.frames()
    tracker = Tracker(calibration=calibrated.tracker.calibration())
    tracker.feed(first)
    return cpu_us(lambda: [tracker.feed(frame) for frame in frames], len(frames))


def trial_us(calibrated: Run, series: MarkerSeries) -> float:
    """`Tracker.feed_all`, as `track` and `batch` call it, and `finish`, likewise."""
    first, *frames = series.frames()
    tracker = Tracker(calibration=calibrated.tracker.calibration())
    tracker.feed(first)
    return cpu_us(lambda: [*tracker.feed_all(frames), tracker.finish()], len(frames))


def compare(walk: Walk) -> None:
    series, whole, static = walk.read()
    peer = Momentum(walk.folder / walk.biomod, series)
    equal, default = run(series, static, walk.equal_size()), run(whole, static)
    rows = {
        "`feed`, equal size": (feed_us, equal, series),
        "Whole trial, equal size": (trial_us, equal, series),
        "`feed`, default model": (feed_us, default, whole),
        "Whole trial, default model": (trial_us, default, whole),
    }
    # As in the service. Otherwise one pass in some hundreds is charged 70 ms for a search through numba's own objects.
    gc.freeze()
    turns = [
        [cpu_us(peer.solve, len(series.t)), *(timed(*arguments) for timed, *arguments in rows.values())]
        for _ in range(1 + TURNS)
    ]
    theirs, *ours = np.mean(turns[1:], axis=0)
    print(
        f"| {walk.folder.name} | momentum | {peer.dof} | {len(series.names)} | {peer.error_mm():.2f} | {theirs:.1f} | |"
    )
    for (name, (_, result, _)), us in zip(rows.items(), ours, strict=True):
        size = f"{result.layout.dof} | {len(result.layout.markers)} | {result.marker_error_mm:.2f}"
        print(f"| | {name} | {size} | {us:.1f} | {us / theirs:.2f} |")


if __name__ == "__main__":
    require_data("markers/opensim_gait2392", "markers/opensim_rajagopal")
    print("| Walk | Solver | Degrees of freedom | Markers | Error (mm) | µs a frame | × momentum's time |")
    print("|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for each in WALKS:
            compare(each)
