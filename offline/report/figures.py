"""The look that all figures share. Figures are built without pyplot, so they need no screen and are never kept."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from estimators.arrays import Array
from offline.stats.ranges import runs

# One colour for each group, the reference first. They stay distinct with the common kinds of colour blindness.
COLOURS = ("#1f5f99", "#d55e00", "#009e73", "#a8508c", "#8a6d00", "#56b4e9")
LEG_COLOURS = {"l": "#c8371e", "r": COLOURS[0]}  # red and blue, as most gait labs have them
GREY = "#566370"
SHADE, SHADE_ALPHA = "#f5cf5b", 0.28

_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares matplotlib a slow search for one
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.prop_cycle": f"cycler('color', {COLOURS})",
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],  # an SVG's viewer takes the first that it has
    "svg.fonttype": "none",  # text stays text, for editing
    "pdf.fonttype": 42,
    "svg.hashsalt": "gaitstream",  # the same figure gives the same file
}
_WIDTH_IN = 9.9
_LEGEND_IN = 0.3
MOST_LINES = 500  # curves in one panel; more only slow the drawing


@contextmanager
def style() -> Iterator[None]:
    """Draw inside `with style():`, or in a function decorated with `@style()`."""
    with matplotlib.rc_context(_STYLE):
        yield


def panels(count: int, columns: int = 3, height_in: float = 2.3, fit: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page with `count` panels, row by row, and room above them for `legend`.

    Margins are fixed, which is quick. With `fit` they adapt to what is drawn, as colour bars and long labels need.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width = _WIDTH_IN if columns > 1 else 0.7 * _WIDTH_IN
    height = rows * height_in + _LEGEND_IN
    figure = Figure(figsize=(width, height), layout="constrained" if fit else None)
    if not fit:
        left, right, below, above = 0.65, 0.15, 0.45, 0.3  # inches around each panel
        figure.subplots_adjust(
            left=left / width,
            right=1 - right / width,
            bottom=below / height,
            top=1 - (above + _LEGEND_IN) / height,
            wspace=(left + right) / (width / columns - left - right),
            hspace=(below + above) / (height_in - below - above),
        )
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in axes:
        panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure, axes


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """One legend across the top of a figure, from (artist, label) pairs."""
    room = 14 * figure.get_figwidth() - 7 * len(entries)  # letters
    half = 60 if sum(len(label) for _, label in entries) <= room else max(4, int(room / len(entries) / 2))
    labels = [label if len(label) <= 2 * half else f"{label[:half]}…{label[-half:]}" for _, label in entries]
    place: Any = "upper left" if figure.get_layout_engine() is None else "outside upper left"
    figure.legend([artist for artist, _ in entries], labels, loc=place, ncols=len(entries), borderaxespad=0.2)


def band(axes: Axes, grid: Array, centre: Array, lower: Array, upper: Array, colour: str) -> Artist:
    """A curve inside its band. Returns the curve, for a legend."""
    axes.fill_between(grid, lower, upper, color=colour, alpha=0.22, linewidth=0)
    return axes.plot(grid, centre, color=colour)[0]


def shade(axes: Axes, grid: Array, mask: Array) -> None:
    """Shade the parts of the cycle where `mask` is true, each point out to half way to its neighbours."""
    edges = np.concatenate([grid[:1], (grid[:-1] + grid[1:]) / 2, grid[-1:]])
    for first, last in runs(mask):
        axes.axvspan(edges[first], edges[last + 1], color=SHADE, alpha=SHADE_ALPHA, linewidth=0, zorder=0)


def cycle_axes(axes: Axes, title: str, unit: str, of: str = "cycle") -> None:
    """Title and label a panel whose horizontal axis is percent of the cycle, or of the stance."""
    axes.set(title=title, xlabel=f"% of the {of}", ylabel=unit, xlim=(0, 100), xticks=[0, 25, 50, 75, 100])


def to_svg(figure: Figure) -> bytes:
    """The figure as SVG, with text that a drawing program can edit."""
    buffer = io.BytesIO()
    with style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return buffer.getvalue()


def lines(axes: Axes, x: Array, curves: Array, colours: Array | str, width: float = 0.6) -> None:
    """Many curves at once. Of very many, an even selection is drawn."""
    shown = np.unique(np.linspace(0, len(curves) - 1, MOST_LINES).round().astype(int))
    paths = np.stack(np.broadcast_arrays(x, curves[shown]), axis=-1)
    colour = colours if isinstance(colours, str) else colours[shown]
    axes.add_collection(LineCollection(list(paths), colors=colour, linewidths=width, alpha=0.8, rasterized=True))
    axes.autoscale_view()


def warp_axes(axes: Axes, title: str, span: str) -> None:
    """Label a panel of warps drawn as their departure from the identity, in percent."""
    axes.axhline(0, color="black", linewidth=0.6)
    cycle_axes(axes, title, "delay (%)", span)
