"""The figures of a comparison: the curves as measured, their differences, and the test statistics."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from offline.analyses.compare.comparison import Results
from offline.analyses.compare.effects import Outcome
from offline.analyses.compare.zeros import UNKNOWN_SD_DEG
from offline.curves.labels import Part
from offline.report.compare.change import located
from offline.report.compare.findings import leading_parts, ranked
from offline.report.compare.meaning import has_margin
from offline.report.compare.tables import contrasts
from offline.report.document import Block, Picture
from offline.report.figures import GREY, band, legend, panels, shade, style
from offline.report.sections import Key, colour, label_panel, line_key, pictures, shade_key
from offline.report.words import level
from offline.stats.bands import FEWEST_CURVES, confidence_bands

_LEADING = 3  # curves on the first screen
_MOST_BANDS = 4  # in one panel; more hide each other, so only the lines are drawn


@style()
def lead_picture(results: Results) -> Picture:
    """The headline's curve with its difference and its statistic, and under them the next curves that are named."""
    first, *others = leading_parts(results, 1 + _LEADING)
    outcome = next(each for each in [*ranked(results), *results.channels] if each.part == first)
    figure, axes = panels(3 + len(others))
    _curves(results, axes[0], first)
    _differences(results, axes[1], outcome)
    _statistic(results, axes[2], outcome)
    named = [f"{pair.other} − {pair.reference}" for pair in outcome.pairs]
    axes[1].set_title(named[0] if len(named) == 1 else "Differences" if named else f"Slope on {outcome.term.name}")
    axes[2].set_title("Test statistic" + (f", {outcome.term.name}" if results.terms[1:] else ""))
    for panel, part in zip(axes[3:], others, strict=True):
        _curves(results, panel, part)
    legend(figure, [*_cell_key(results), shade_key("differs")])
    caption = (
        f"Means as measured and their difference, with simultaneous {level(results.options.alpha)} confidence bands. "
        "The dashed line is the threshold for this curve alone."
    )
    if outcome.test.shape is not None:
        caption += (
            " The difference's band includes the error of the zeros. The shading marks where the shape differs once"
            " the offset (dotted) is set aside, so the band may hold 0 there."
        )
    if outcome.realigned:
        caption += " The difference and the statistic are those after realignment."
    return Picture("headline", figure, caption)


def curve_pictures(results: Results) -> list[Block]:
    """Each condition's mean with its bands, and the stretches that differ."""
    confidence = level(results.options.alpha)
    caption = f"Mean curves as measured, with simultaneous {confidence} confidence bands. "
    if len(results.design.names) == 2:
        caption += f"The dotted lines hold {confidence} of single {results.design.unit}s at each point. "
    caption += "Shaded: where a curve differs, in those that still do after the adjustment."
    if results.moved:
        caption += " For a realigned joint that differs, it is where the tubes are apart."
    parts = list(dict.fromkeys(each.part for each in results.channels))
    return pictures("curves", parts, partial(_curves, results), [*_cell_key(results), shade_key("differs")], caption)


def difference_pictures(results: Results) -> list[Block]:
    """The differences between single conditions, or the slopes on the covariates."""
    outcomes = [each for each in results.channels if each.term == results.terms[-1] or not each.term.factors]
    caption = (
        f"Differences with their simultaneous {level(results.options.alpha)} confidence bands: the true one lies "
        "within its band at every point. Each panel has its own scale."
    )
    if results.moved:
        caption += " Realigned angles are shown after realignment, and their bands make no allowance for the fit."
    if any(each.test.shape is not None for each in outcomes):
        caption += " The bands include the error of the calibrations' zeros; the dotted line is the offset."
    if results.options.margin:
        caption += " The dashed lines are the margin."
    return pictures("differences", outcomes, partial(_differences, results), [shade_key("differs")], caption)


def statistic_pictures(results: Results) -> list[Block]:
    """Each term's t or F along the cycle."""
    key: Key = [(Line2D([], [], color=GREY, linestyle="--"), "threshold for this curve alone"), shade_key("differs")]
    caption = (
        "The model's t or F at each point. Between calibrations it is that of the shape, without offset and cross-talk."
    )
    outcomes = [each for each in results.channels if not each.realigned]
    return pictures("statistics", outcomes, partial(_statistic, results), key, caption)


def _cell_key(results: Results) -> Key:
    return [line_key(name, index) for index, name in enumerate(results.design.names)]


def _curves(results: Results, axes: Axes, part: Part) -> None:
    grid = results.grid
    outcomes = [each for each in results.channels if each.part == part]
    cells = (outcomes[0].measured or outcomes[0].sample).curves
    for index, curves in enumerate(each[:, results.points] for each in cells):
        if len(curves) < FEWEST_CURVES or len(cells) > _MOST_BANDS:
            axes.plot(grid, curves.mean(axis=0), color=colour(index))
            continue
        bands = confidence_bands(curves, results.options.alpha, results.design.consecutive)
        band(axes, grid, bands.mean.centre, bands.mean.lower, bands.mean.upper, colour(index))
        if len(cells) == 2:
            axes.plot(grid, np.transpose([bands.spread.lower, bands.spread.upper]), ":", color=colour(index), lw=0.7)
    _finish(results, axes, outcomes)


def _differences(results: Results, axes: Axes, outcome: Outcome) -> None:
    axes.axhline(0, color=GREY, linewidth=0.7)
    drawn = contrasts(outcome)
    for index, (pair, test) in enumerate(drawn, 1):
        change = test.curve.band(results.options.alpha)
        name = ", ".join(filter(None, [f"{pair.other} − {pair.reference}", pair.at])) if pair else ""
        axes.plot(results.grid, change.centre, color=colour(index), label=name)
        if len(drawn) <= _MOST_BANDS and test.zero_sd < UNKNOWN_SD_DEG / 2:
            band(axes, results.grid, change.centre, change.lower, change.upper, colour(index))
        if test.shape is not None:
            axes.axhline(test.offset, color=colour(index), linewidth=0.9, linestyle=":")
    if results.options.margin and has_margin(outcome, results):
        for sign in (-1, 1):
            axes.axhline(sign * results.options.margin, color=GREY, linewidth=0.9, linestyle="--")
    if 1 < len(drawn) <= _MOST_BANDS:
        axes.legend(fontsize="x-small")
    _finish(results, axes, [outcome], note="" if outcome.pairs else outcome.term.name)


def _statistic(results: Results, axes: Axes, outcome: Outcome) -> None:
    effect = outcome.test.shape or outcome.test.curve
    threshold = effect.threshold(results.options.alpha)
    is_t = len(effect.estimate) == 1
    if is_t and outcome.test.shape is not None:  # about the median, as the findings and the shading are
        effect = replace(effect, estimate=outcome.test.curve.estimate - outcome.test.offset)
    statistic = np.sign(effect.estimate[0]) * np.sqrt(effect.f) if is_t else effect.f
    axes.plot(results.grid, statistic, color="black", lw=1.1)
    for height in (-(threshold**0.5), threshold**0.5) if is_t else (threshold,):
        axes.axhline(height, color=GREY, linewidth=0.9, linestyle="--")
    _finish(results, axes, [outcome], "t" if is_t else "F", outcome.term.name if results.terms[1:] else "")


def _finish(results: Results, axes: Axes, outcomes: list[Outcome], unit: str | None = None, note: str = "") -> None:
    """Shade only what the findings rest on, and label the panel."""
    masks = [located(each, results) for each in outcomes]
    for joint in filter(results.found, results.joints if outcomes[0].realigned else []):
        if joint.tubes and any(each is outcomes[0] for each, _ in results.angles_of(joint)):
            masks.append(joint.tubes.apart)
    shade(axes, results.grid, np.any(masks, axis=0))
    label_panel(axes, outcomes[0].part, results.grid, results.phases.of, unit, note)
