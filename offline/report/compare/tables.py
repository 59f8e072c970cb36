"""A comparison's results as tables: every point, every curve, and the one in the terminal."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import stdtr

from offline.analyses.compare.comparison import Results
from offline.analyses.compare.effects import Outcome, Pair, Test
from offline.curves.words import count, number, unit_of
from offline.report.compare.change import change_of, largest_pair, located
from offline.report.compare.meaning import has_margin, within
from offline.report.summary import Json
from offline.report.words import p_value, stretches

_TERMINAL_ROWS = 30  # more, as with moments and powers, would push the findings off the screen
POINT_COLUMNS = (
    *("channel", "side", "group", "percent", "reference_mean", "mean", "difference", "lower", "upper"),
    *("t", "p_pointwise", "effect_size", "differs", "reference", "term", "at", "within_margin"),
)


def point_rows(results: Results) -> Iterator[list[Any]]:
    """A row of `POINT_COLUMNS` for every channel, pair of conditions and point. A covariate's has its slope."""
    blank = [""] * len(results.grid)
    for outcome in results.channels:
        dof = sum(map(len, outcome.sample.curves)) - len(outcome.sample.curves)
        squares = np.sum([len(each) * each.var(axis=0) for each in outcome.sample.curves], axis=0)[results.points]
        per_sd = (1 - 3 / (4 * dof - 1)) / np.sqrt(np.where(squares > 0, squares, np.inf) / dof)  # for Hedges' g
        for pair, test in contrasts(outcome):
            band = test.curve.band(results.options.alpha)
            t = band.centre / band.spread
            shown = results.found(outcome) and (pair is None or pair in results.differing(outcome))
            columns = [
                results.grid.tolist(),
                *(pair.means.tolist() if pair else (blank, blank)),
                *(each.tolist() for each in (band.centre, band.lower, band.upper, t)),
                (2 * stdtr(test.curve.dof[1], -np.abs(t))).tolist(),
                (band.centre * per_sd).tolist() if pair else blank,
                blank if outcome.realigned else (change_of(test, results).where * int(shown)).tolist(),
                (1 * within(pair, results)).tolist() if pair and has_margin(outcome, results) else blank,
            ]
            other, reference, at = (pair.other, pair.reference, pair.at) if pair else ("", "", "")
            for *numbers, inside in zip(*columns, strict=True):
                yield [outcome.part.name, outcome.part.side, other, *numbers, reference, outcome.term.name, at, inside]


def contrasts(outcome: Outcome) -> list[tuple[Pair | None, Test]]:
    """An outcome's pairs of conditions with their tests, or a covariate's slope."""
    return [(pair, pair.test) for pair in outcome.pairs] or [(None, outcome.test)]


def contrast_summary(outcome: Outcome, pair: Pair | None, test: Test, results: Results) -> Json:
    """The largest difference of one contrast as it was measured, and its offset between calibrations."""
    alpha = results.options.alpha
    band = test.curve.band(alpha)
    peak = change_of(test, results).peak
    adjusted = max(outcome.p_adjusted, pair.p if pair else 0.0)
    entry: Json = {"group": pair.other, "reference": pair.reference, "at": pair.at or None} if pair else {}
    entry |= {
        "difference": float(band.centre[peak]),
        "interval": [float(band.lower[peak]), float(band.upper[peak])],
        "at_percent": float(results.grid[peak]) if outcome.is_curve else None,
        "p": test.p,
        "p_adjusted": None if outcome.realigned else adjusted,
    }
    if test.shape is not None:
        entry |= {"offset": test.offset, "zero_sd": test.zero_sd, "offset_p": test.broad.p, "shape_p": test.shape.p}
    return entry


def summary_rows(results: Results) -> list[Json]:
    """For `summary.csv`: a row for each term, curve or measure, and pair of conditions."""
    rows = []
    for outcome in results.outcomes:
        for pair, test in contrasts(outcome):
            entry = contrast_summary(outcome, pair, test, results)
            entry["lower"], entry["upper"] = entry.pop("interval")
            row = {"term": outcome.term.name, "channel": outcome.part.name, "side": outcome.part.side} | entry
            row["term_p_adjusted"] = None if outcome.realigned else outcome.p_adjusted
            if outcome.is_curve and (entry["p_adjusted"] is not None and entry["p_adjusted"] <= results.options.alpha):
                row["differs_at"] = stretches(results.grid, change_of(test, results).where, most=len(results.grid))
            if pair and has_margin(outcome, results):
                row["within_margin_at"] = stretches(results.grid, within(pair, results), most=len(results.grid))
            rows.append(row)
    return rows


def terminal_rows(results: Results) -> list[list[str]]:
    """The table that the command prints, under its header. A long one only counts the curves that do not differ."""
    rows = [["", "p", "adjusted p", "largest difference", "differs at"]]
    for joint in results.joints if results.options.realign else []:
        tubes = joint.tubes
        found = [f"{number(tubes.turn_deg.max())}°", stretches(results.grid, tubes.apart)] if tubes else ["", ""]
        rows.append([f"{joint.part.title} in 3-D", p_value(joint.p_combined), p_value(joint.p_adjusted), *found])
    shown = results.channels
    if len(shown) > _TERMINAL_ROWS:
        shown = [each for each in shown if not each.realigned and results.found(each)]
    for each in shown:
        test = largest_pair(each).test if each.pairs else each.test
        size = number(test.curve.estimate[0, change_of(test, results).peak], signed=True) + unit_of(each.part.name)
        title = each.part.title + (f", {each.term.name}" if results.terms[1:] else "")
        if each.realigned:
            rows.append([title, "", "", f"{size} after realignment", "see the joint"])
        else:
            where = stretches(results.grid, located(each, results))
            rows.append([title, p_value(each.test.p), p_value(each.p_adjusted), size, where])
    unlisted = [each for each in results.channels if each not in shown and not each.realigned]
    if unlisted:
        title = count(len(unlisted), "other test" if shown else "test")
        rows.append([title, "", f"> {results.options.alpha:g}", "", "–"])
    return rows
