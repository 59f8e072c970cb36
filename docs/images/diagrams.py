"""The manual's diagrams: where markers and sensors go, and the axes and signs."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from PIL import Image
from scipy.spatial import ConvexHull

from devices.walker import body
from estimators.arrays import Array
from estimators.body.channels import PLANES, signs

INK = "#1c2630"
GREY = "#566370"
SKIN = "#e4e9ee"
EDGE = "#a9b4bf"
BLUE = "#1f5f99"
ORANGE = "#d55e00"

Point = tuple[float, float]

# Outlines in metres, from the waist down. The front's is of one half. The side's faces right, so it is the right leg.
FRONT = (
    *((0.0, 1.14), (0.135, 1.14), (0.135, 1.14), (0.135, 1.07), (0.175, 0.95), (0.18, 0.82), (0.16, 0.62)),
    *((0.143, 0.5), (0.14, 0.45), (0.153, 0.35), (0.125, 0.14), (0.122, 0.1), (0.13, 0.06), (0.155, 0.0), (0.15, 0.0)),
    *((0.04, 0.0), (0.035, 0.0), (0.047, 0.07), (0.055, 0.14), (0.028, 0.34), (0.04, 0.44), (0.028, 0.5)),
    *((0.025, 0.6), (0.01, 0.8), (0.0, 0.81)),
)
SIDE = (
    *((-0.085, 1.14), (-0.085, 1.14), (0.1, 1.14), (0.1, 1.14), (0.1, 1.02), (0.07, 0.9), (0.095, 0.75), (0.065, 0.55)),
    *((0.062, 0.48), (0.04, 0.41), (0.028, 0.16), (0.035, 0.095), (0.12, 0.045), (0.2, 0.025), (0.2, 0.0), (0.18, 0.0)),
    *((-0.05, 0.0), (-0.07, 0.0), (-0.068, 0.045), (-0.04, 0.12), (-0.06, 0.22), (-0.09, 0.35), (-0.05, 0.47)),
    *((-0.075, 0.62), (-0.085, 0.8), (-0.14, 0.88), (-0.125, 0.98), (-0.085, 1.07)),
)
SIDE_X = 0.95  # where the side view stands, beside the front view


def rounded(corners: Sequence[Point]) -> Array:
    """A closed outline with its corners cut, by Chaikin's rule. A corner that is given twice stays."""
    points = np.array(corners)
    for _ in range(3):
        following = np.roll(points, -1, axis=0)
        points = np.stack([0.75 * points + 0.25 * following, 0.25 * points + 0.75 * following], axis=1).reshape(-1, 2)
    return points


def two_views() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(9, 5.4))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.65, 1.75), ylim=(-0.18, 1.26), aspect="equal")
    axes.set_axis_off()
    front = [*FRONT, *((-x, z) for x, z in FRONT[::-1])]
    side = [(x + SIDE_X, z) for x, z in SIDE]
    for outline, x, title in ((front, 0.0, "From the front"), (side, SIDE_X, "From the right")):
        axes.add_patch(Polygon(rounded(outline), facecolor=SKIN, edgecolor=EDGE))
        axes.text(x, 1.19, title, ha="center", weight="bold", size=11, color=INK)
    for x in (-0.086, 0.086):  # kneecaps
        axes.plot(x, 0.49, "o", ms=12, mfc="none", mec=EDGE)
    return figure, axes


def label(axes: Axes, at: Point, text_at: Point, name: str, where: str) -> None:
    align = "left" if text_at[0] > at[0] else "right"
    gap = 0.012 if align == "left" else -0.012
    axes.plot(*zip(at, text_at, strict=True), color=GREY, lw=0.7, zorder=2)
    axes.text(text_at[0] + gap, text_at[1], name, ha=align, va="center", family="monospace", weight="bold", color=INK)
    axes.text(text_at[0] + gap, text_at[1] - 0.045, where, ha=align, va="center", size=9, color=GREY)


def markers() -> Image.Image:
    figure, axes = two_views()
    needed = {"marker": "o", "ms": 9, "color": BLUE, "ls": "", "zorder": 3}
    optional = needed | {"mfc": "white", "mew": 1.6}
    in_front = (
        ((0.12, 0.985), needed, (-0.24, 1.0), "asis", "anterior sup. iliac spine"),
        ((0.03, 0.48), optional, (-0.24, 0.4), "knee_medial", "medial epicondyle"),
        ((0.045, 0.08), optional, (-0.24, 0.2), "ankle_medial", "medial malleolus"),
        ((0.082, 0.035), needed, (-0.24, 0.04), "toe", "second metatarsal head"),
        ((0.178, 0.68), optional, None, "", ""),
        ((0.145, 0.48), needed, None, "", ""),
        ((0.148, 0.26), optional, None, "", ""),
        ((0.131, 0.07), needed, None, "", ""),
    )
    for (x, z), kind, text_at, name, where in in_front:
        axes.plot([-x, x], [z, z], **kind)
        if text_at:
            label(axes, (-x, z), text_at, name, where)
    from_side = (
        ((0.097, 0.985), needed, (0.24, 1.0), "asis", ""),
        ((-0.108, 1.02), needed, (-0.2, 1.03), "psis", "posterior sup. iliac spine"),
        ((0.0, 0.68), optional, (0.24, 0.7), "thigh_wand", "in line with hip and knee"),
        ((0.0, 0.48), needed, (0.24, 0.5), "knee_lateral", "lateral epicondyle"),
        ((-0.005, 0.26), optional, (0.24, 0.34), "shank_wand", "in line with knee and ankle"),
        ((-0.005, 0.07), needed, (0.24, 0.19), "ankle_lateral", "lateral malleolus"),
        ((0.135, 0.045), needed, (0.24, 0.05), "toe", ""),
        ((-0.07, 0.045), optional, (-0.2, 0.08), "heel", "as high as the toe marker"),
    )
    for (x, z), kind, (text_x, text_z), name, where in from_side:
        axes.plot(x + SIDE_X, z, **kind)
        label(axes, (x + SIDE_X, z), (text_x + SIDE_X, text_z), name, where)
    axes.plot([], [], label="Needed", **needed)
    axes.plot([], [], label="Improves the angles", **optional)
    axes.legend(loc="lower center", ncols=2, frameon=False, title="In a setup, add _l or _r to each name.")
    axes.set_xlim(-0.7, 1.75)
    return rendered(figure)


def sensors() -> Image.Image:
    figure, axes = two_views()

    def strap(start: Point, end: Point) -> None:
        axes.plot(*zip(start, end, strict=True), color=GREY, lw=4, solid_capstyle="butt", alpha=0.5)

    def sensor(x: float, z: float, width: float, height: float, tilt: float = 0.0) -> None:
        corner = x - width / 2, z - height / 2
        axes.add_patch(Rectangle(corner, width, height, angle=tilt, rotation_point="center", color=ORANGE, zorder=3))

    strap((-0.157, 1.0), (0.157, 1.0))
    for out in (-1, 1):
        strap((out * 0.02, 0.66), (out * 0.164, 0.66))
        strap((out * 0.045, 0.22), (out * 0.136, 0.22))
        sensor(out * 0.173, 0.66, 0.018, 0.05, -6 * out)
        sensor(out * 0.075, 0.22, 0.032, 0.05)
        sensor(out * 0.09, 0.05, 0.035, 0.03)
    for x, side, text_x in ((-1, "r", -0.27), (1, "l", 0.27)):
        label(axes, (x * 0.173, 0.66), (text_x, 0.66), f"thigh_{side}", "")
        label(axes, (x * 0.075, 0.22), (text_x, 0.26), f"shank_{side}", "")
        label(axes, (x * 0.09, 0.05), (text_x, 0.08), f"foot_{side}", "")
    for (back, front), z in (((-0.115, 0.094), 1.0), ((-0.077, 0.081), 0.66), ((-0.06, 0.031), 0.22)):
        strap((SIDE_X + back, z), (SIDE_X + front, z))
    from_side = (
        ((-0.127, 1.0, 0.018, 0.05, -18), (-0.21, 1.02), "pelvis", "on the sacrum"),
        ((0.0, 0.66, 0.035, 0.05, 0), (0.22, 0.68), "thigh_r", "on the outside of the thigh"),
        ((0.037, 0.22, 0.018, 0.05, 0), (0.22, 0.28), "shank_r", "on the flat of the shin"),
        ((0.088, 0.075, 0.05, 0.018, -29), (0.22, 0.12), "foot_r", "on top of the foot"),
    )
    for (x, z, *shape), (text_x, text_z), name, where in from_side:
        sensor(SIDE_X + x, z, *shape)
        label(axes, (SIDE_X + x, z), (SIDE_X + text_x, text_z), name, where)
    advice = "Strap each sensor tightly, any way round, and name it after its segment."
    axes.text(0.55, -0.1, advice, ha="center", color=INK)
    return rendered(figure)


def block(*levels: tuple[float, float, float, float]) -> Array:
    """The corners of rectangles, each given by its height, back, front and half width."""
    return np.array([(x, y, z) for z, back, front, half in levels for x in (back, front) for y in (-half, half)])


SHAPES = {
    "pelvis": block((0.17, -0.09, 0.09, 0.15), (-0.02, -0.06, 0.06, 0.12)),
    "hip": block((0.0, -0.05, 0.05, 0.05), (-0.42, -0.035, 0.035, 0.035)),
    "knee": block((0.0, -0.035, 0.035, 0.035), (-0.41, -0.022, 0.022, 0.022)),
    "ankle": np.vstack([block((0.0, -0.03, 0.03, 0.022), (-0.07, -0.06, 0.13, 0.05)), [(0.22, 0.0, -0.07)]]),
}
# Each view's right and up, in the body's axes.
VIEWS = {
    "flexion": ("From the right", np.array([(1, 0, 0), (0, 0, 1)])),
    "adduction": ("From the front", np.array([(0, 1, 0), (0, 0, 1)])),
    "rotation": ("From above", np.array([(0, -1, 0), (1, 0, 0)])),
}
POSITIVE = {
    "flexion": ("Pelvic tilt\nforward", "Hip flexion\n", "Knee flexion\n", "Ankle flexion\ndorsiflexion"),
    "adduction": (
        *("Pelvic obliquity\nleft side up", "Hip adduction\n"),
        *("Knee adduction\nvarus", "Ankle adduction\ninversion"),
    ),
    "rotation": ("Pelvic rotation\nto the left", "Hip, knee and ankle rotation\ninternal; foot progression: toes in"),
}


def posed(moved: str, plane: str, degrees: float) -> dict[tuple[str, str], Array]:
    """Each segment's corners, with the pelvis or a right joint turned by the tracker's own signs."""
    turn = np.radians(degrees) * (np.array(PLANES) == plane)
    corners = {("pelvis", ""): SHAPES["pelvis"] @ body.from_cardan(turn[None] * (moved == "pelvis"))[0].T}
    for side in "lr":
        origin = np.array([0.0, body.OUTWARD[side] * body.HALF_HIP_WIDTH, 0.0])
        rotation = np.eye(3)
        for joint, onward in (("hip", body.KNEE), ("knee", body.ANKLE), ("ankle", np.zeros(3))):
            if (joint, side) == (moved, "r"):
                rotation = rotation @ body.from_cardan(turn[None] * signs(f"{joint}_r"))[0]
            corners[joint, side] = origin + SHAPES[joint] @ rotation.T
            origin = origin + rotation @ onward
    return corners


def show_sign(axes: Axes, moved: str, plane: str, title: str) -> None:
    view = VIEWS[plane][1]
    zero = posed(moved, plane, 0.0)
    turned = posed(moved, plane, 15.0 if plane == "adduction" and moved != "ankle" else 28.0)
    for key, corners in zero.items():
        if plane == "rotation" and key[0] not in ("pelvis", "ankle"):
            continue
        layers = [(corners, SKIN, EDGE, 1)]
        if not np.allclose(corners, turned[key]):
            layers.append((turned[key], BLUE, "white", 2))
        for points, face, edge, order in layers:
            flat = points @ view.T
            axes.add_patch(Polygon(flat[ConvexHull(flat).vertices], fc=face, ec=edge, zorder=order, alpha=0.85))
    if plane == "rotation":
        axes.set(xlim=(-0.3, 0.3), ylim=(-0.2, 0.27))
    elif moved == "ankle":
        axes.set(xlim=(-0.28, 0.28), ylim=(-0.96, -0.45))
    else:
        axes.set(xlim=(-0.55, 0.55), ylim=(-0.97, 0.23))
    name, meaning = title.split("\n")
    axes.set_title(name, size=10, weight="bold", color=INK, pad=16)
    axes.text(0.5, 1.02, meaning, ha="center", va="bottom", size=9, color=GREY, transform=axes.transAxes)


def show_axes(axes: Axes) -> None:
    view = np.array([(0.8, 0.6, 0.0), (-0.21, 0.28, 0.94)])  # from the front right, and a little above
    for _, corners in sorted(posed("", "", 0.0).items(), key=lambda each: each[0][1] or "m"):
        flat = corners @ view.T
        axes.add_patch(Polygon(flat[ConvexHull(flat).vertices], fc=SKIN, ec=EDGE))
    start = np.array([0.0, 0.07])
    for direction, name in zip(view.T, ("X forward", "Y to the left", "Z up"), strict=True):
        tip = start + 0.48 * direction
        axes.annotate("", tip, start, arrowprops={"arrowstyle": "-|>", "color": ORANGE, "lw": 2, "shrinkA": 0})
        axes.text(tip[0] + 0.04, tip[1], name, va="center", size=9, weight="bold", color=INK)
    axes.set(xlim=(-0.3, 0.9), ylim=(-1.0, 0.6))


def axes_and_signs() -> Image.Image:
    figure = Figure(figsize=(9, 7.6))
    grid = figure.add_gridspec(3, 4, left=0.05, right=0.99, top=0.92, bottom=0.05, hspace=0.32, wspace=0.05)
    for row, (plane, titles) in enumerate(POSITIVE.items()):
        for column, (moved, title) in enumerate(zip(SHAPES, titles, strict=False)):
            place = grid[row, 1:3] if (plane, moved) == ("rotation", "hip") else grid[row, column]
            show_sign(figure.add_subplot(place, aspect="equal"), moved, plane, title)
        figure.text(0.02, 0.8 - 0.31 * row, VIEWS[plane][0], rotation=90, va="center", color=GREY)
    show_axes(figure.add_subplot(grid[2, 3], aspect="equal"))
    for axes in figure.axes:
        axes.set_axis_off()
    key = "Grey is zero and blue is positive. The right leg is shown, and the left leg's signs mean the same."
    figure.text(0.5, 0.015, key, ha="center", color=INK)
    return rendered(figure)


def rendered(figure: Figure) -> Image.Image:
    file = io.BytesIO()
    figure.savefig(file, dpi=110)
    return Image.open(file)
