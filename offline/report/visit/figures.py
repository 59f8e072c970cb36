"""The figures of a visit. Each is drawn at a place on a sheet, so that the page and the PDF show the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from estimators.body.channels import KINETIC_UNITS
from estimators.body.sides import SIDE_WORDS, SIDES
from offline.analyses.norms.normal import GPS
from offline.analyses.visit.assessment import Assessment
from offline.analyses.visit.measures import Measure
from offline.curves.clinical import GRID, PROFILE
from offline.report.figures import GREY, LEG_COLOURS
from offline.report.visit.names import ANGLES, Angle

BANDS = ((2, "#e9ecef"), (1, "#d0d6dc"))  # SDs, and their greys
_PLANES = ("Sagittal", "Frontal", "Transverse")
_MOST_STRIDES = 40  # drawn behind a leg's mean
_KEY_IN = 0.32


@dataclass(frozen=True)
class Box:
    """A place on a sheet, in inches from its top left corner."""

    left: float
    top: float
    width: float
    height: float

    def axes(self, figure: Figure) -> Axes:
        """New axes that fill the place."""
        width, height = figure.get_size_inches()
        bottom = 1 - (self.top + self.height) / height
        return figure.add_axes((self.left / width, bottom, self.width / width, self.height / height))


def draw_grid(figure: Figure, box: Box, found: Assessment, curves: Mapping[str, Angle]) -> None:
    """Three panels to a row, under a key."""
    rows = len(curves) // len(_PLANES)
    width = box.width / len(_PLANES)
    height = (box.height - _KEY_IN - 0.15) / rows
    for index, (name, names) in enumerate(curves.items()):
        row, column = divmod(index, len(_PLANES))
        place = Box(
            box.left + column * width + 0.5, box.top + _KEY_IN + row * height + 0.24, width - 0.62, height - 0.5
        )
        axes = place.axes(figure)
        _panel(axes, found, name, names)
        if row == rows - 1:
            axes.set_xlabel("% of the gait cycle", labelpad=2, color=GREY, fontsize=7.5)
    entries = [
        (Line2D([], [], color=LEG_COLOURS[side], linewidth=2), SIDE_WORDS[side].capitalize()) for side in found.legs
    ]
    key: list[tuple[Any, str]] = [*entries, (Line2D([], [], color=GREY, linewidth=0.5, alpha=0.6), "Each stride")]
    key.append((Line2D([], [], color=GREY, linewidth=0.8, linestyle=(0, (3, 2))), "Toe-off"))
    key += [(Patch(color=colour), f"Normal ± {sds} SD") for sds, colour in reversed(BANDS)]
    _key(figure, box, key)


def draw_profile(figure: Figure, box: Box, found: Assessment) -> None:
    """The Movement Analysis Profile: each leg's nine variable scores and its Gait Profile Score, as bars."""
    axes = Box(box.left + 0.42, box.top + _KEY_IN, box.width - 0.42, box.height - _KEY_IN - 0.36).axes(figure)
    names = [*PROFILE, GPS]
    places = np.r_[np.arange(len(PROFILE)), len(PROFILE) + 0.35]
    top = 10.0
    for place, name in zip(places, names, strict=True):
        for score, (_, colour) in zip((found.highest_score(name), found.typical_score(name)), BANDS, strict=True):
            if score is not None:
                axes.bar(place, score, 0.9, color=colour)
                top = max(top, score)
        for side, shift in zip(SIDES, (-0.19, 0.19), strict=True):
            score = found.gps.get(side) if name == GPS else found.scores.get(side, {}).get(name)
            if score is not None:
                bars = axes.bar(place + shift, score, 0.3, color=LEG_COLOURS[side], zorder=3)
                axes.bar_label(bars, fmt="%.1f", padding=1.5, fontsize=6.5, weight="bold" if name == GPS else "normal")
                top = max(top, score)
        if not (found.gps if name == GPS else any(name in own for own in found.scores.values())):
            axes.annotate("none", (place, 0), (0, 3), textcoords="offset points", ha="center", color=GREY, fontsize=7)
    labels = [ANGLES[name].title.replace(" ", "\n") for name in PROFILE]
    axes.set_xticks(places, [*labels, "Gait Profile\nScore"], fontsize=7)
    axes.get_xticklabels()[-1].set_fontweight("bold")
    axes.set(xlim=(-0.6, places[-1] + 0.6), ylim=(0, 1.1 * top))
    axes.set_ylabel(
        f"degrees from {'the normal shape' if found.other_zero else 'normal'}", color=GREY, fontsize=7.5, labelpad=2
    )
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.tick_params(axis="x", length=0)
    axes.tick_params(axis="y", labelsize=7, length=2, color=GREY)
    key: list[tuple[Any, str]] = [
        (Patch(color=LEG_COLOURS[side]), SIDE_WORDS[side].capitalize()) for side in found.scores
    ]
    if any(map(found.highest_score, names)):
        key += [(Patch(color=BANDS[1][1]), "Typical healthy leg"), (Patch(color=BANDS[0][1]), "Normal range")]
    _key(figure, box, key)


def draw_ranges(figure: Figure, box: Box, measures: Sequence[Measure]) -> None:
    """A row for each measure: its normal range as a bar, and each leg as a mark, which is an arrow off the scale."""
    axes = box.axes(figure)
    axes.set(xlim=(-2.6, 2.6), ylim=(len(measures), 0))  # in half-widths of the range
    axes.set_axis_off()
    for row, measure in enumerate(measures):
        if measure.range is None:
            continue
        low, high = measure.range
        axes.barh(row + 0.5, 2, 0.56, left=-1, color=BANDS[1][1])
        for side, value in measure.values.items():
            at = (2 * value - low - high) / (high - low) if high > low else 0.0
            marker = "<" if at < -2.5 else ">" if at > 2.5 else "o" if side == "l" else "s"
            shift = 0.36 if side == "l" else 0.64
            axes.plot(np.clip(at, -2.5, 2.5), row + shift, marker, color=LEG_COLOURS[side], markersize=4)


def _panel(axes: Axes, found: Assessment, name: str, names: Angle) -> None:
    drawn = [np.array(names.limits, float)]
    if normal := found.normal.curves.get(name):
        for sds, colour in BANDS:
            drawn += [normal.centre - sds * normal.spread.sd, normal.centre + sds * normal.spread.sd]
            axes.fill_between(GRID, drawn[-2], drawn[-1], color=colour, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.4)
    legs = {side: leg for side, leg in found.legs.items() if name in leg.curves}
    for side, leg in legs.items():
        strides = leg.curves[name][np.isfinite(leg.curves[name]).any(axis=1)]
        shown = strides[np.unique(np.linspace(0, len(strides) - 1, _MOST_STRIDES).round().astype(int))]
        paths = [np.column_stack([GRID, stride]) for stride in shown]
        faint = 0.3 if len(shown) < _MOST_STRIDES / 3 else 0.15
        axes.add_collection(LineCollection(paths, colors=LEG_COLOURS[side], linewidths=0.5, alpha=faint))
        axes.plot(GRID, leg.mean(name), color=LEG_COLOURS[side], linewidth=1.7, zorder=3)
        if np.isfinite(off := leg.value("stance_percent")):
            axes.axvline(off, color=LEG_COLOURS[side], linewidth=0.7, linestyle=(0, (3, 2)))
        drawn.append(shown.ravel())
    if not legs:
        axes.text(0.5, 0.92, "not measured", transform=axes.transAxes, ha="center", color=GREY)
    low, high = np.nanmin(np.concatenate(drawn)), np.nanmax(np.concatenate(drawn))
    margin = 0.03 * (high - low)
    axes.set(xlim=(0, 100), xticks=range(0, 101, 20), ylim=(low - margin, high + margin))
    assumed = "".join(side.upper() for side in legs if (name, side) in found.assumed)
    axes.set_title(names.title, fontsize=8.5, pad=4)
    if assumed:
        note = "partly assumed" + (f" ({assumed})" if len(assumed) < len(legs) else "")
        axes.text(0.03, 0.02, note, transform=axes.transAxes, color=GREY, fontsize=6.5)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=7, length=2, pad=2, color=GREY)
    unit = "degrees" if name in ANGLES else KINETIC_UNITS[name.partition("_")[2]]
    for text, height, align in ((names.low, 0, "bottom"), (unit, 0.5, "center"), (names.high, 1, "top")):
        style: Any = {"rotation": 90, "ha": "center", "va": align, "color": GREY, "fontsize": 7}
        axes.annotate(text, (0, height), (-27, 0), xycoords="axes fraction", textcoords="offset points", **style)


def _key(figure: Figure, box: Box, entries: Sequence[tuple[Any, str]]) -> None:
    width, height = figure.get_size_inches()
    corner = (box.left / width, 1 - box.top / height)
    figure.legend(
        *zip(*entries, strict=True),
        loc="upper left",
        bbox_to_anchor=corner,
        ncols=len(entries),
        borderaxespad=0,
        fontsize=7.5,
        columnspacing=1.6,
    )
