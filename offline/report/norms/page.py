"""The reports of `norms build` and `norms score`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from offline.analyses.norms.file import Norms
from offline.analyses.norms.reference import Built
from offline.analyses.norms.scoring import Scored, ScoredCurve, part_of
from offline.analyses.norms.verdict import SMALLEST_ANGLE_DEG, judge_people
from offline.curves.labels import Part, in_reading_order
from offline.curves.words import count, number, unit_of
from offline.report.document import Block, Report, Section, Table
from offline.report.figures import GREY, band, shade
from offline.report.norms.findings import build_finding, build_summary, findings, verdict_rows
from offline.report.sections import colour, label_panel, line_key, pictures, shade_key
from offline.report.words import stretches
from offline.stats.regions.prediction import COVERAGE_PERCENT

_GRID = np.linspace(0, 100, 101)
_MOST_LINES = 150
_LEADING = 3  # panels on the first screen


def build_report(built: Built, name: str) -> Report:
    """The regions themselves."""
    norms = built.norms
    parts = in_reading_order(list(dict.fromkeys(Part(channel, side) for _, channel, side in norms.regions)))

    def draw(axes: Axes, part: Part) -> None:
        for index, group in enumerate(norms.groups):
            if region := norms.regions.get((group, part.name, part.side)):
                band(axes, _GRID, *region.whole_band(_GRID), colour(index))
        label_panel(axes, part, _GRID, "cycle")

    key = [line_key(group, index) for index, group in enumerate(norms.groups)]
    caption = "Each mean, in the band that holds 95 % of new curves all through the cycle."
    rows = [
        [
            Part(channel, side).title + (f", {group}" if norms.by else ""),
            str(region.n),
            f"{region.multiplier:.2f}",
            f"{number(region.mean[0])} ± {number(region.offset_reach)}{unit_of(channel)}",
            "{:.0f} ({:.0f} to {:.0f})".format(*np.percentile(built.orders[group, channel, side], [50, 0, 100])),
        ]
        for (group, channel, side), region in norms.regions.items()
    ]
    table = Table(
        ["Curve", "n", "Half-width in SDs", "Offset, 95 % interval", "Harmonics by Shibata's criterion"],
        rows,
        "The usual band of ±1.96 SD holds a curve at one point; a region holds it all through the cycle, and so is "
        "wider. Shibata's criterion is the median (and range) of the number of harmonics that single curves ask for, "
        "up to 12. It runs high on filtered data.",
    )
    summary = build_summary(built)["regions"]
    repairs = f" The fits replaced {count(built.repaired, 'isolated bad point')}." if built.repaired else ""
    figures = pictures("regions", parts, draw, key, caption)
    sections = [
        Section("More regions", figures[1:]),
        Section("Numbers", [table]),
        Section("Methods", [_methods(norms) + repairs]),
    ]
    return Report("Gait norms", name, [build_finding(built)], sections, built.warnings, figures[:1], summary)


def score_report(scored: Scored, name: str, norms_name: str) -> Report:
    """A person, or a group, against norms."""
    several = len(scored.people) > 1
    lead, rest = _curves(scored)
    sections = [
        Section("All curves", rest),
        Section("Numbers", [_by_channel(scored), _by_person(scored)] if several else [_of_person(scored)]),
        Section("Methods", [_methods(scored.norms)]),
    ]
    subtitle = f"{name} against {norms_name}"
    return Report(
        "Gait against norms", subtitle, findings(scored), sections, scored.warnings, lead, verdict_rows(scored)
    )


def _curves(scored: Scored) -> tuple[list[Block], list[Block]]:
    """The leading panels, and one for each region: one person's every cycle, or each person's typical ones."""
    grid = scored.table.grid
    several = len(scored.people) > 1
    grouped = len({curve.group for curve in scored.curves if curve.score}) > 1
    found: dict[tuple[Part, str], list[ScoredCurve]] = {}
    for curve in scored.curves:
        if curve.score and (curve.typical or not several):
            shared = several and (curve.group, curve.channel, curve.side) not in scored.norms.regions
            found.setdefault((Part(curve.channel) if shared else part_of(curve), curve.group), []).append(curve)
    order = in_reading_order(list(dict.fromkeys(part for part, _ in found)))

    judged = [each for own in judge_people(scored).values() for each in own]
    unusual = {id(each.curve) for each in judged if each.outside}

    def draw(axes: Axes, key: tuple[Part, str]) -> None:
        curves = found[key]
        region = found[key][0].region
        assert region is not None
        centre, lower, upper = region.whole_band(grid)
        band(axes, grid, centre, lower, upper, colour(0))
        shown = curves[:: 1 + len(curves) // _MOST_LINES]
        lines = [np.column_stack([grid, curve.curve]) for curve in shown]
        colours = [colour(1) if several and id(curve) in unusual else GREY for curve in shown]
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.6, alpha=0.7 if several else 0.3))
        for curve in curves:
            if curve.typical and curve.score and not several:
                axes.plot(grid, curve.curve, color=colour(1))
                shade(axes, grid, (curve.curve < lower) | (curve.curve > upper))
        axes.autoscale_view()
        label_panel(axes, key[0], grid, scored.phases.of, note=key[1] if grouped else "")

    legend = [line_key("normal range", 0)]
    legend += (
        [line_key("unusual in shape or offset", 1)]
        if several
        else [line_key("most typical cycle", 1), shade_key("outside")]
    )
    caption = (
        "The curves as measured, on the band that holds 95 % of normal curves all through the cycle. "
        f"Grey: {'the usual curves' if several else 'the other cycles'}."
    )
    every = pictures("norms", sorted(found, key=lambda key: order.index(key[0])), draw, legend, caption)
    if len(found) <= _LEADING:
        return every, []
    place = {id(each.curve): index for index, each in enumerate(judged)}

    def rank(key: tuple[Part, str]) -> tuple[int, int]:
        own = [id(curve) for curve in found[key] if id(curve) in place]
        return -len(unusual.intersection(own)), min((place[each] for each in own), default=len(place))

    return pictures("largest", sorted(found, key=rank)[:_LEADING], draw, legend, caption), every


def _percentile(value: float) -> str:
    return "> 99" if value > 99 else f"{value:.0f}"


def _of_person(scored: Scored) -> Table:
    order = in_reading_order([part_of(curve) for curve, _ in scored.typical])
    typical = sorted(scored.typical, key=lambda pair: order.index(part_of(pair[0])))
    rows = []
    for curve, score in typical:
        alike = [each.score for each in scored.curves if part_of(each) == part_of(curve) and each.score]
        rows.append(
            [
                part_of(curve).title,
                _percentile(score.shape_percentile),
                stretches(scored.table.grid, score.outside),
                number(score.offset, signed=True) + unit_of(curve.channel),
                _percentile(score.offset_percentile),
                f"{sum(not each.inside for each in alike)} of {len(alike)}",
            ]
        )
    header = ["Curve", "Shape percentile", "Shape outside at", "Offset", "Offset percentile", "Shapes outside"]
    caption = "Of the most typical cycle. A percentile is the share of the reference that is nearer to its mean."
    marked = [
        row for row, (_, score) in enumerate(typical) if not score.inside or score.offset_percentile > COVERAGE_PERCENT
    ]
    return Table(header, rows, caption, marked)


def _by_channel(scored: Scored) -> Table:
    rows = []
    for channel in dict.fromkeys(curve.channel for curve, _ in scored.typical):
        scores = [score for curve, score in scored.typical if curve.channel == channel]
        rows.append(
            [
                Part(channel).title,
                f"{sum(not score.inside for score in scores)} of {len(scores)}",
                _percentile(float(np.median([score.shape_percentile for score in scores]))),
                f"{sum(score.offset_percentile > COVERAGE_PERCENT for score in scores)} of {len(scores)}",
                number(float(np.mean([score.offset for score in scores])), signed=True) + unit_of(channel),
            ]
        )
    return Table(["Curve", "Outside in shape", "Median shape percentile", "Outside in offset", "Mean offset"], rows)


def _by_person(scored: Scored) -> Table:
    found: dict[str, tuple[list[str], list[str]]] = {}
    for curve, score in scored.typical:
        shapes, offsets = found.setdefault(curve.subject, ([], []))
        title = part_of(curve).title.lower()
        shapes += [title] * (not score.inside)
        offsets += [title] * (score.offset_percentile > COVERAGE_PERCENT)
    rows = [[person, *(", ".join(titles) or "–" for titles in lists)] for person, lists in found.items()]
    return Table(["Subject", "Outside in shape", "Outside in offset"], rows, "Every percentile is in scores.csv.")


def _methods(norms: Norms) -> str:
    sizes = sorted({region.n for region in norms.regions.values()})
    size = count(sizes[-1], norms.unit) if len(sizes) == 1 else f"{sizes[0]} to {count(sizes[-1], norms.unit)}"
    return (
        f"Bootstrap prediction regions (Olshen, Biden, Wyatt and Sutherland) from {size} each. A curve was fitted by a "
        f"constant, its offset, and {count(next(iter(norms.regions.values())).harmonics, 'harmonic')}, its shape. The "
        "region is the mean shape ± m SD, with m such that 95 % of new curves stay inside at every point; the offset "
        "has its own interval. Where a person has several cycles, the one nearest to their own average stands for "
        "them. Percentiles are not adjusted for the number of curves. A person is called abnormal only if a curve's "
        "shape or offset is beyond a t threshold (by the Gaussian kinematic formula) that 1 Gaussian person in 40 "
        f"passes in any of their curves, and by {SMALLEST_ANGLE_DEG:g}° or more if it is an angle. The norms were "
        f"drawn with seed {norms.seed}."
    )
