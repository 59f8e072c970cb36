"""Marker tracking against Vicon's angles, the virtual walker's truth and the CMU trials, and with dirty data."""

import numpy as np

from devices.files.markers.reader import read_markers
from estimators.frames import MarkerSeries
from estimators.settings import ModelSettings, Settings
from tests.support.data import DATA, require_data
from tests.support.markers.runs import LEG_FLEXION, rms, run, swapped, walker, with_a_fifth_hidden

MARKERS = DATA / "markers"
TREADMILL = "walk_treadmill/treadmill_events.c3d"
KAD = "walk_plugingait/Sydney_S4_AM_Cal_01.c3d"
PASSES = [f"walk_plugingait/Sydney_S4-AMGait0{n}.c3d" for n in range(3, 8)]


def series(name: str) -> MarkerSeries:
    return read_markers(MARKERS / name).series


def against_vicon() -> None:
    print("| Flexion against Vicon | Offset removed (°) | As is (°) |\n|---|---|---|")
    for title, names, standing in (
        ("walk_treadmill, no standing trial", [TREADMILL], None),
        ("walk_plugingait, five passes", PASSES, KAD),
        ("walk_plugingait, no standing trial", PASSES, None),
    ):
        figures = []
        for name in names:
            file = read_markers(MARKERS / name)
            computed = {label.rpartition(":")[2]: values for label, values in file.computed.items()}
            vicon = [computed[f"{side}{joint}Angles"][:, 0] for joint in ("Hip", "Knee", "Ankle") for side in "LR"]
            errors = run(file.series, standing and series(standing)).angles(LEG_FLEXION) - np.transpose(vicon)
            figures.append((errors.std(axis=0).mean(), rms(errors).mean()))
        print("| {} | {:.1f} | {:.1f} |".format(title, *np.mean(figures, axis=0)))


def against_truth() -> None:
    print("\n| Virtual walker | Mean RMSE (°) | Worst channel (°) | Within 1.96 SD (%) |\n|---|---|---|---|")
    walk, moving, static = walker(seconds=60)
    for title, standing, smooth in ("standing trial", static, False), ("none", None, False), ("smoothed", static, True):
        result = run(moving, standing, smooth=smooth)
        errors = result.errors(walk)
        covered = 100 * np.mean(np.abs(errors) < 1.96 * result.angles(of="sd"))
        print(f"| {title} | {rms(errors).mean():.2f} | {rms(errors).max():.2f} | {covered:.1f} |")


def cmu() -> None:
    print("\n| CMU at 40 Hz | Markers | Full body, 48 (mm) | After the first 2.5 s | The paper's, 36 (mm) |")
    print("|---|---|---|---|---|")
    rows = []
    for path in sorted((MARKERS / "cmu").glob("*.c3d")):
        whole = read_markers(path).series
        thinned = MarkerSeries(whole.t[::3], whole.names, whole.xyz[::3])
        full, paper = run(thinned), run(thinned, settings=Settings(model=ModelSettings(kind="paper")))
        later = [state.marker_error for state in full.states[101:]]
        rows.append(
            (full.marker_error_mm, 1000 * np.nanmean(later) if len(later) > 40 else np.nan, paper.marker_error_mm)
        )
        print("| {} | {} | {:.1f} | {:.1f} | {:.1f} |".format(path.stem, len(full.layout.markers), *rows[-1]))
    print("| mean | | {:.1f} | {:.1f} | {:.1f} |".format(*np.nanmean(rows, axis=0)))


def dirty() -> None:
    print("\n| Flexion against the clean run (°) | Hidden: RMS | Worst joint's RMS | Largest | Swapped: largest |")
    print("|---|---|---|---|---|")
    for name, standing in (
        (TREADMILL, None),
        ("run_treadmill/RBDS002runT25.c3d", "run_treadmill/RBDS002static.c3d"),
        (PASSES[0], KAD),
    ):
        moving, static = series(name), standing and series(standing)
        clean, rng = run(moving, static).angles(LEG_FLEXION), np.random.default_rng(0)
        gaps = [run(with_a_fifth_hidden(moving, seed), static).angles(LEG_FLEXION) - clean for seed in range(10)]
        swaps, second = [], round(1 / np.diff(moving.t).mean())
        for _ in range(20):
            one, start = rng.integers(len(moving.names)), rng.integers(10, len(moving.t) - second)
            near = np.argsort(np.linalg.norm(moving.xyz[start] - moving.xyz[start, one], axis=1))[rng.integers(1, 5)]
            spoiled = swapped(moving, slice(start, start + second), moving.names[one], moving.names[near])
            swaps.append(run(spoiled, static).angles(LEG_FLEXION) - clean)
        pooled = np.vstack(gaps)
        print(
            f"| {name.partition('/')[0]}, {len(moving.names)} markers | {rms(pooled.ravel()):.1f} "
            f"| {rms(pooled).max():.1f} | {np.abs(pooled).max():.0f} | {np.abs(swaps).max():.1f} |"
        )


if __name__ == "__main__":
    require_data("markers/walk_treadmill", "markers/walk_plugingait", "markers/run_treadmill", "markers/cmu")
    against_vicon()
    against_truth()
    cmu()
    dirty()
