"""The report of `compare`: the findings and their curves, then every curve, the numbers and the methods."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from offline.analyses.compare.comparison import Results
from offline.analyses.compare.effects import Outcome
from offline.analyses.compare.zeros import BETWEEN_VISITS_DEG
from offline.curves.labels import MEASURES
from offline.curves.words import count, listing, number, unit_of
from offline.report.compare.change import change_of
from offline.report.compare.figures import curve_pictures, difference_pictures, lead_picture, statistic_pictures
from offline.report.compare.meaning import has_margin, within
from offline.report.compare.papers import curve_table, joint_blocks
from offline.report.compare.tables import contrast_summary, contrasts, summary_rows
from offline.report.document import Block, Report, Section, Table
from offline.report.sections import left_out_section, observations_method
from offline.report.words import level, p_value, stretches

if TYPE_CHECKING:
    from offline.analyses.compare.timing import TimingResult


def comparison_report(results: Results, findings: Sequence[str], timing: Sequence["TimingResult"] = ()) -> Report:
    """The first screen has the answer and the curves that it speaks of."""
    design = results.design
    sizes = [f"{name} ({design.size(name)})" for name in design.names]
    manner = ", paired" * design.paired + ", after realignment" * results.options.realign
    sections = [
        Section("All curves", curve_pictures(results)),
        Section("Differences", difference_pictures(results)),
        Section("Test statistics", statistic_pictures(results)),
        Section("Timing or size", _timing(results, timing)),
        Section("Numbers for each curve", _numbers(results, [each for each in results.outcomes if each.is_curve])),
        Section("Stride measures", _numbers(results, results.measures)),
        Section("Joints as rotations", joint_blocks(results)),
        Section("The papers' tests", curve_table(results)),
        left_out_section(design),
        Section("Methods", _methods(results)),
    ]
    subtitle = f"{listing(sizes[1:])} against the reference, {sizes[0]}{manner}" if design.names[1:] else sizes[0]
    if len(results.layout.factors) > 1:
        subtitle = "; ".join(sizes)
    lead = [lead_picture(results)] if results.channels else []
    return Report("Gait comparison", subtitle, findings, sections, design.warnings, lead, summary_rows(results))


def _numbers(results: Results, outcomes: list[Outcome]) -> list[Block]:
    """A row for each pair of conditions of each curve or measure. Columns that would be empty are left out."""
    rows: list[dict[str, str]] = []
    marked = []
    for each in outcomes:
        unit = unit_of(each.part.name) if each.is_curve else MEASURES[each.part.name][1]
        for pair, test in contrasts(each):
            entry = contrast_summary(each, pair, test, results)
            low, high = (number(edge, signed=True) for edge in entry["interval"])
            found = results.found(each) and (pair is None or pair in results.differing(each))
            row = {"Curve" if each.is_curve else "Measure": each.part.title}
            if results.layout.terms[1:]:
                row |= {"Term": each.term.name, "Term's p": p_value(each.p_adjusted)}
            if len(results.design.names) != 2 or results.layout.covariates:
                row["Contrast"] = (
                    ", ".join(filter(None, [f"{pair.other} − {pair.reference}", pair.at])) if pair else "slope"
                )
            if pair and not each.is_curve:
                row["Means"] = " → ".join(number(mean, digits=3) for mean in pair.means[:, 0]) + unit
            row["Difference"] = f"{number(entry['difference'], signed=True)}{unit} ({low} to {high})"
            if each.is_curve:
                row["At"] = f"{entry['at_percent']:.0f} %"
                where = stretches(results.grid, change_of(test, results).where & found)
                row["Differs at"] = "see joint" if each.realigned else where
            if test.shape is not None:
                row["Offset (zeros' SD)"] = f"{number(test.offset, signed=True)}° ({number(test.zero_sd)})"
            if pair and has_margin(each, results):
                row["Within the margin"] = stretches(results.grid, within(pair, results))
            if not each.realigned:
                row |= {"p": p_value(test.p), "Adjusted p": p_value(entry["p_adjusted"])}
            marked += [len(rows)] * found
            rows.append(row)
    if not rows:
        return []
    header = list(dict.fromkeys(column for row in sorted(rows, key=len, reverse=True) for column in row))
    what = "largest difference, with its simultaneous" if outcomes[0].is_curve else "difference, with its"
    caption = (
        f"The {what} {level(results.options.alpha)} confidence interval: the later condition less the earlier. "
        f"Adjusted p allows for {_family(results)}."
    )
    if any(each.test.shape is not None for each in outcomes):
        caption += (
            " Differences include the offset, and intervals the error of the zeros. So an interval may hold 0 although"
            " the curve's shape differs."
        )
    if any(each.realigned for each in outcomes):
        caption += " The intervals of realigned angles make no allowance for the fit, and so are too narrow."
    return [Table(header, [[row.get(column, "") for column in header] for row in rows], caption, marked)]


def _family(results: Results) -> str:
    """What shares a term's level, in words."""
    terms = len(results.terms)
    kinds = {
        "curve": sum(not each.realigned for each in results.channels) // terms,
        "joint": len(results.joints) * results.options.realign,
        "stride measure": len(results.measures) // terms,
    }
    return listing([count(n, kind) for kind, n in kinds.items() if n] or ["nothing else"])


def _timing(results: Results, timing: Sequence["TimingResult"]) -> list[Block]:
    if not timing:
        return []
    from offline.report.compare.timing import blocks

    found: list[Block] = []
    for each in timing:
        names = (results.design.names[0], each.group)
        found += [f"{each.what}:", *blocks(each.difference, each.channels, results.grid, names=names, key=each.key)]
    return found


def _methods(results: Results) -> list[Block]:
    design = results.design
    options = results.options
    phases = results.phases
    sentences = [observations_method(design)]
    if options.interval:
        sentences.append(f"Only {results.grid[0]:g} to {results.grid[-1]:g} % of the {phases.of} was tested.")
    if options.realign:
        sentences.append(
            "Each joint was first realigned to the reference by one fixed rotation of each segment and one time warp, "
            "and then judged by a permutation test on the intrinsic length loss (Telschow, Pierrynowski and "
            f"Huckemann), or by an angle that stayed more than {BETWEEN_VISITS_DEG:g}° apart."
        )
    factors = [
        f"{each.name} ({'within' if each.within else 'between'} {design.unit}s)" for each in results.layout.factors
    ]
    terms = [*factors, *["their interactions"] * (len(factors) > 1), *results.layout.covariates]
    sentences.append(
        f"A linear model with {listing(terms)} was fitted at every point of the {phases.of}"
        f"{'' if options.equal_variance else ', without assuming equal variances'}. Each term's largest F was judged "
        "by the Gaussian kinematic formula, which also gave the simultaneous confidence bands. Two conditions were "
        "also compared by the t-test of their cycles' means, joined to that by Simes' rule."
    )
    if any(each.test.shape is not None for each in results.outcomes):
        sentences.append(
            "Between calibrations, each angle's shape and offset were tested apart. The offset's error includes that "
            f"of the zeros as the tracker gave it, or else {BETWEEN_VISITS_DEG:g}° as the 95 % limit between two "
            "visits with markers (Wilken and others 2012). A shape had to differ by more than the cross-talk that "
            "such errors of the joint's axes give."
        )
    if options.margin:
        sentences.append(
            f"The margin of {options.margin:g} was judged in each curve by two one-sided simultaneous tests."
        )
    if options.elastic:
        sentences.append("Timing and size were told apart by elastic alignment of each side's curves.")
    sentences.append(
        f"The level was {options.alpha:g}{' for each term' * (len(results.terms) > 1)}, with Holm's adjustment for "
        f"{_family(results)}."
    )
    if results.papers:
        sentences.append(
            "Bolten's functional bootstrap, a max-t permutation test and the joints' tests on SO(3) are given beside "
            f"the model's. Each made {options.draws:,} draws, with seed {options.seed}."
        )
    if phases.stance_percent is not None:
        source = "assumed" if phases.assumed else "measured"
        sentences.append(f"Phases are named from a toe-off at {phases.stance_percent:.0f} % ({source}).")
    blocks: list[Block] = [" ".join(sentences)]
    if not design.by_subject and not options.realign and phases.of == "cycle":
        blocks.append(
            "Judge a difference by its size as well as by p: gait drifts a little within any walk, and markers or "
            "sensors that were put on again shift angles by several degrees."
        )
    return blocks
