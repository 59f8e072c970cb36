"""Figures of an elastic analysis, after Figures 1 and 3 to 5 of Borgert et al."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from devices.files.cycles.table import CycleTable
from devices.files.tables.cells import is_blank
from estimators.arrays import Array
from offline.analyses.elastic.fit import ElasticResult
from offline.analyses.elastic.traits import categories, spelling
from offline.curves.words import channel_name, unit_of
from offline.elastic.penalty import Sweep
from offline.elastic.warps import delays
from offline.report.figures import COLOURS, GREY, LEG_COLOURS, cycle_axes, legend, lines, panels, style, warp_axes

_ATYPICAL = 5
_BLANK = (0.75, 0.75, 0.75, 1.0)


@dataclass(frozen=True, eq=False)
class Colouring:
    """A colour for each curve, from a trait: `values` are its numbers, or the indices of its `words`."""

    name: str
    values: Array
    words: tuple[str, ...] = ()

    @classmethod
    def by(cls, table: CycleTable, column: str | None) -> "Colouring":
        """By a label column, or else by row order."""
        if column is None:
            return cls("curve number", np.arange(1.0, len(table) + 1))
        words = categories(table, column)
        if words is None:
            return cls(column, table.trait(column))
        index = {spelling(word): number for number, word in enumerate(words)}
        texts = table.label(column) or ()
        return cls(column, np.array([np.nan if is_blank(t) else index[spelling(t)] for t in texts]), tuple(words))

    @property
    def rgba(self) -> Array:
        """(n, 4). Curves that lack the trait are grey."""
        known = np.isfinite(self.values)
        colours = np.tile(_BLANK, (len(known), 1))
        if self._has_legend:
            colours[known] = to_rgba_array(self._palette)[self.values[known].astype(int)]
        else:
            colours[known] = self._scale().to_rgba(self.values[known])
        return colours

    def explain(self, figure: Figure) -> None:
        """Add the legend or colour bar, above the panels."""
        if self._has_legend:
            pairs = zip(self.words, self._palette, strict=False)
            legend(figure, [(Line2D([], [], color=colour), f"{self.name} {word}") for word, colour in pairs])
            return
        inch = 1 / figure.get_figheight()
        strip = figure.add_axes((0.62, 1 - 0.14 * inch, 0.35, 0.09 * inch))
        bar = figure.colorbar(self._scale(), cax=strip, orientation="horizontal")
        figure.text(0.61, 1 - 0.1 * inch, self.name[:40], ha="right", va="center")
        if self.words:
            bar.set_ticks([])

    @property
    def _palette(self) -> tuple[str, ...]:
        """The legs keep the colours that they have in a visit's report."""
        return tuple(LEG_COLOURS[word] for word in self.words) if set(self.words) <= set(LEG_COLOURS) else COLOURS

    @property
    def _has_legend(self) -> bool:
        return 0 < len(self.words) <= len(COLOURS)

    def _scale(self) -> ScalarMappable:
        known = self.values[np.isfinite(self.values)]
        return ScalarMappable(Normalize(*((known.min(), known.max()) if len(known) else (0, 1))), "turbo")


@style()
def overview(result: ElasticResult, shown: list[int], colouring: Colouring) -> Figure:
    """Each shown channel before and after alignment, and the warps."""
    sample = result.sample
    grid = result.fit.grid
    colours = colouring.rgba
    figure, axes = panels(2 * len(shown) + 2, columns=len(shown) + 1)
    before = axes[: len(shown) + 1]
    after = axes[len(shown) + 1 :]
    for column, channel in enumerate(shown):
        name = sample.channels[channel]
        after[column].sharey(before[column])
        for panel, curves, title in ((before, sample.curves, channel_name(name)), (after, result.aligned, "aligned")):
            lines(panel[column], grid, curves[:, channel], colours)
            cycle_axes(panel[column], title, unit_of(name), sample.span)
    _warps(before[-1], result.warps, grid, colours, "Warps", sample.span)
    lines(after[-1], grid, delays(result.warps, grid), colours)
    warp_axes(after[-1], "as delays", sample.span)
    colouring.explain(figure)
    return figure


@style()
def penalties(result: ElasticResult, sweep: Sweep, shown: list[int], colouring: Colouring) -> Figure:
    """Warps and aligned curves at no penalty, the one used and a higher one. Atypical curves are in colour."""
    sample = result.sample
    grid = result.fit.grid
    used = result.fit.template.penalty
    tried = list(sweep.alignments)
    rows = sorted({tried[0], used if tried[0] < used < tried[-1] else tried[len(tried) // 2], tried[-1]})
    atypical = np.argsort(sweep.alignments[tried[0]].distances)[-_ATYPICAL:]
    colours = colouring.rgba[sweep.rows][atypical]
    figure, axes = panels(len(rows) * (len(shown) + 1), columns=len(shown) + 1, height_in=2.1)
    for row, penalty in enumerate(rows):
        alignment = sweep.alignments[penalty]
        first, *others = axes[row * (len(shown) + 1) :][: len(shown) + 1]
        title = f"λ = {penalty:g}{' (used)' if penalty == used else ''}"
        _warps(first, alignment.warps, grid, "#c5cad0", title, sample.span)
        lines(first, grid, grid[0] + alignment.warps[atypical] * np.ptp(grid), colours, 1.1)
        for panel, channel in zip(others, shown, strict=True):
            lines(panel, grid, alignment.aligned[:, channel], "#c5cad0")
            lines(panel, grid, alignment.aligned[atypical, channel], colours, 1.1)
            cycle_axes(panel, channel_name(sample.channels[channel]), unit_of(sample.channels[channel]), sample.span)
    colouring.explain(figure)
    return figure


@style()
def amplitude(result: ElasticResult, channel: int, colouring: Colouring) -> Figure:
    """For each mode of one channel: every curve's part in it, its extremes about the mean, and its scores."""
    fit = result.fit
    span = result.sample.span
    colours = colouring.rgba
    modes = min(fit.modes, 4)
    unit = unit_of(fit.channels[channel])
    mean = fit.amplitude.mean[channel]
    figure, axes = panels(3 * modes, columns=modes, height_in=2.0)
    for mode in range(modes):
        parts, extremes, spread = axes[mode::modes]
        scores = result.scores[:, channel * fit.modes + mode]
        shape = fit.amplitude.shapes[channel, mode]
        lines(parts, fit.grid, np.outer(scores, shape), colours)
        cycle_axes(parts, f"Mode {mode + 1}: {100 * fit.amplitude.shares[channel, mode]:.0f} %", unit, span)
        for score, dashes in ((0.0, "-"), (scores.max(), "--"), (scores.min(), ":")):
            extremes.plot(fit.grid, mean + score * shape, dashes, color="black", linewidth=1.1)
        cycle_axes(extremes, "", unit, span)
        _scores(spread, scores, colouring)
    colouring.explain(figure)
    return figure


@style()
def phase(result: ElasticResult, channel: int, colouring: Colouring) -> Figure:
    """For each phase mode: one channel's mean as the mode times it, the mode's warps, and its scores."""
    fit = result.fit
    span = result.sample.span
    modes = min(fit.modes, 4)
    name = fit.channels[channel]
    figure, axes = panels(3 * modes, columns=modes, height_in=2.0)
    for mode in range(modes):
        timed, warps, spread = axes[mode::modes]
        scores = result.scores[:, mode - fit.modes]
        drawn = np.quantile(scores, np.linspace(0, 1, min(len(scores), 100)))
        colours = ScalarMappable(cmap="cool").to_rgba(drawn)
        lines(timed, fit.grid, fit.timing(mode, drawn)[:, channel], colours)
        title = f"Mode {mode + 1}: {100 * fit.phase.shares[mode]:.0f} %"
        cycle_axes(timed, title, f"{channel_name(name)} {unit_of(name)}".strip() if mode == 0 else "", span)
        along = fit.phase.warps(mode, drawn)
        even = np.linspace(fit.grid[0], fit.grid[-1], along.shape[1])
        lines(warps, even, delays(along, even), colours)
        warp_axes(warps, "", span)
        _scores(spread, scores, colouring)
    colouring.explain(figure)
    return figure


def _warps(axes: Axes, warps: Array, grid: Array, colours: Array | str, title: str, span: str) -> None:
    lines(axes, grid, grid[0] + warps * np.ptp(grid), colours)
    cycle_axes(axes, title, "% as given", span)
    axes.set_ylim(0, 100)


def _scores(axes: Axes, scores: Array, colouring: Colouring) -> None:
    height = colouring.values
    if colouring.words:
        height = height + np.random.default_rng(0).uniform(-0.3, 0.3, len(height))
        ticks = colouring.words if len(colouring.words) <= 8 else ()
        axes.set_yticks(range(len(ticks)), [word[:12] for word in ticks])
    axes.scatter(scores, height, s=7, c=colouring.rgba, linewidths=0, rasterized=True)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set(xlabel="score", ylabel=colouring.name[:24])
    axes.locator_params(axis="x", nbins=4)
    axes.margins(x=0.05)
