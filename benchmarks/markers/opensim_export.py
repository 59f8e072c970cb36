"""Does OpenSim load our TRC and .mot, and does its model then stand as the person did?"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import opensim
from scipy.spatial.transform import Rotation

from devices.files.angles.opensim import OpenSimModel
from devices.files.angles.series import AngleSeries
from devices.files.angles.writers import write_angles
from devices.files.markers.reader import read_markers
from devices.walker.walk import Walk
from estimators.arrays import Array
from offline.trials.export import export
from offline.trials.track import track
from tests.support.data import DATA, require_data

# For each family: its model, a walk, and the standing trial.
FAMILIES: dict[OpenSimModel, tuple[str, str, str]] = {
    "gait2392": ("subject01_simbody.osim", "subject01_walk1.trc", "subject01_static.trc"),
    "rajagopal": ("subject_scaled_walk.osim", "motion_capture_walk.trc", "static_walk_1.trc"),
}
TRC_SOURCES = ("walk_treadmill/treadmill_events.c3d", "run_treadmill/RBDS002runT45.c3d", "formats/gait-pig.c3d")
BODIES = {"pelvis": "pelvis", "femur_l": "thigh_l", "femur_r": "thigh_r"}
TO_OUR_AXES = Rotation.from_euler("x", 90, degrees=True)  # OpenSim has X forward, Y up and Z to the right.


def check_trc(source: Path, folder: Path) -> str:
    """Load our TRC with both of OpenSim's readers, and compare every coordinate and gap."""
    export(source, folder, "trc")
    ours, path = read_markers(source).series, str(folder / "markers.trc")
    table = opensim.TimeSeriesTableVec3(path)
    flat = table.flatten()  # Kept in a name, since its matrix is a view that does not keep it alive.
    theirs = flat.getMatrix().to_numpy().reshape(ours.xyz.shape)
    same = tuple(table.getColumnLabels()) == ours.names and np.array_equal(np.isnan(theirs), np.isnan(ours.xyz))
    same &= opensim.MarkerData(path).getNumFrames() == len(ours.t)
    error = np.nanmax(np.abs(theirs - 1000 * ours.xyz))
    return f"| {source.name} | {len(ours.t)} | {len(ours.names)} | {'yes' if same else 'NO'} | {error:.4f} |"


def pose_model(model_file: Path, mot: Path) -> tuple[dict[str, Array], dict[str, Rotation]]:
    """Play a .mot on a model. Gives each knee's bend in degrees, from its joint centres, and some bodies' rotations."""
    model = opensim.Model(str(model_file))
    state = model.initSystem()
    table = opensim.TimeSeriesTable(str(mot))
    model.getSimbodyEngine().convertDegreesToRadians(table)
    coordinates, bodies = model.getCoordinateSet(), model.getBodySet()
    columns = {name: index for index, name in enumerate(table.getColumnLabels()) if coordinates.contains(name)}
    bends: dict[str, list[float]] = {"l": [], "r": []}
    matrices: dict[str, list[Array]] = {body: [] for body in BODIES}
    for row in table.getMatrix().to_numpy():
        for name, index in columns.items():
            coordinates.get(name).setValue(state, float(row[index]), False)
        model.realizePosition(state)
        for body, found in matrices.items():
            found.append(_matrix(bodies.get(body).getRotationInGround(state)))
        for side, found_bends in bends.items():
            hip, knee, ankle = (
                bodies.get(f"{body}_{side}").getPositionInGround(state).to_numpy()
                for body in ("femur", "tibia", "talus")
            )
            thigh, shank, left = knee - hip, ankle - knee, -matrices[f"femur_{side}"][-1][:, 2]
            # Positive when the ankle is behind the line of the thigh.
            found_bends.append(np.degrees(np.arctan2(np.cross(thigh, shank) @ left, thigh @ shank)))
    rotations = {
        body: TO_OUR_AXES * Rotation.from_matrix(found) * TO_OUR_AXES.inv() for body, found in matrices.items()
    }
    return {side: np.array(found) for side, found in bends.items()}, rotations


def _matrix(rotation: Any) -> Array:
    return np.array([[rotation.get(row, column) for column in range(3)] for row in range(3)])


def check_mot(
    series: AngleSeries, model_file: Path, written_for: OpenSimModel, folder: Path, truth: dict[str, Array] | None
) -> str:
    """Our peak knee flexion and the model's, their largest difference, and the pelvis' and thighs' error."""
    write_angles(folder / "source.csv", series)
    export(folder / "source.csv", folder, "mot", opensim_model=written_for)
    bends, rotations = pose_model(model_file, folder / "angles.mot")
    theirs = np.concatenate([bends[side] for side in "lr"])
    ours = np.degrees(
        np.concatenate([series.angles[:, series.channels.index(f"knee_{side}_flexion")] for side in "lr"])
    )
    turned = "-"
    if truth:
        errors = [
            (rotations[body].inv() * Rotation.from_matrix(truth[ours_])).magnitude() for body, ours_ in BODIES.items()
        ]
        turned = f"{np.degrees(np.max(errors)):.3f}"
    peak = ours.argmax()
    return f"{ours[peak]:.1f} | {theirs[peak]:.1f} | {np.abs(theirs - ours).max():.1f} | {turned}"


def main() -> None:
    """Print both tables."""
    opensim.Logger.removeFileSink()
    opensim.Logger.setLevelString("error")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"OpenSim {opensim.GetVersion()}\n")
        print("| TRC from | Frames | Markers | Same labels and gaps | Largest difference, mm |\n|---|---|---|---|---|")
        for source in TRC_SOURCES:
            print(check_trc(DATA / "markers" / source, folder))

        t = np.arange(1, 3, 0.02)
        truth = Walk(seconds=4).truth(t)
        walker = AngleSeries(t, tuple(truth.channels), truth.angles)
        print(
            "\n| Model | Angles | Our peak knee flexion, ° | The model's bend there, ° | Largest knee difference, ° ",
            end="",
        )
        print("| Largest pelvis or thigh error, ° |\n|---|---|---|---|---|---|")
        for family, files in FAMILIES.items():
            model, walk, static = (DATA / "markers" / f"opensim_{family}" / file for file in files)
            other: OpenSimModel = "rajagopal" if family == "gait2392" else "gait2392"
            cases = {
                "virtual walker": (walker, family, truth.rotations),
                "its own walk, tracked": (track(walk, static=static).angles(), family, None),
                f"control: written for {other}": (walker, other, None),
            }
            for title, (series, written_for, rotations) in cases.items():
                print(f"| {family} | {title} | {check_mot(series, model, written_for, folder, rotations)} |")


if __name__ == "__main__":
    require_data(
        "markers/opensim_gait2392",
        "markers/opensim_rajagopal",
        "markers/walk_treadmill",
        "markers/run_treadmill",
        "markers/formats",
    )
    main()
