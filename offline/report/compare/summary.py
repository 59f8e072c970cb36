"""A comparison's results as the JSON object."""

from typing import TYPE_CHECKING

import numpy as np

from estimators.arrays import Array
from offline.analyses.compare.comparison import Results
from offline.analyses.compare.effects import Outcome
from offline.analyses.compare.papers import JointResult
from offline.report.compare.change import located
from offline.report.compare.meaning import has_margin, within
from offline.report.compare.tables import contrast_summary, contrasts
from offline.report.summary import Json, dependence_summary, design_summary
from offline.stats.curves import Contrast
from offline.stats.ranges import runs

if TYPE_CHECKING:
    from offline.elastic.difference import ElasticDifference


def summarise(results: Results) -> Json:
    """The model's `effects`, and the papers' tests of channels, joints and measures, all by name.

    A name may stand for several tests: one for each side's strides, or for a joint one for each later group. Its
    entry is then that of the strongest, with `p` multiplied by their number, and `parts` lists them all.
    """
    options = results.options
    summary: Json = design_summary(results.design) | {
        "paired": any(factor.within for factor in results.layout.factors),
        "realigned": options.realign,
        "alpha": options.alpha,
        "margin": options.margin,
        "draws": options.draws,
        "seed": int(options.seed),
        "factors": {each.name: {"levels": list(each.levels), "within": each.within} for each in results.layout.factors},
        "effects": {},
    }
    for term in results.layout.terms:
        kinds: Json = {"channels": {}, "measures": {}}
        for name, own in _by_name([each for each in results.outcomes if each.term == term]).items():
            kinds["channels" if own[0].is_curve else "measures"][name] = _strongest([_effect(e, results) for e in own])
        summary["effects"][term.name] = kinds
    for kind, tested in (("channels", results.channels), ("measures", results.measures)):
        summary[kind] = {name: _named(own, results) for name, own in _by_name(tested).items()}
    summary["joints"] = {}
    for name in dict.fromkeys(each.part.name for each in results.joints):
        joints = [each for each in results.joints if each.part.name == name]
        critical = [each.permutation.critical(options.alpha / len(joints)) for each in joints]
        summary["joints"][name] = _strongest([_joint(each, results) for each in joints], critical)
    summary["removed"] = [
        {"channel": each.part.name, "side": each.part.side or None, "group": each.group}
        | {"offset": each.offset_deg, "limit": each.limit_deg}
        for each in results.removed
    ]
    return summary


def _by_name(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    named: dict[str, list[Outcome]] = {}
    for each in outcomes:
        named.setdefault(each.part.name, []).append(each)
    return named


def _named(outcomes: list[Outcome], results: Results) -> Json:
    """The papers' tests where the design has them. Else the strongest term, allowing for the number of terms."""
    if all(each.part in results.papers for each in outcomes):
        level = results.options.alpha / len(outcomes)
        critical = [results.papers[each.part].bootstrap.critical(level) for each in outcomes]
        return _strongest([_channel(each, results) for each in outcomes], critical)
    entry = _strongest([_effect(each, results) | {"term": each.term.name} for each in outcomes])
    return entry | {"p_adjusted": entry["p_adjusted"] and min(1.0, len(results.terms) * entry["p_adjusted"])}


def _strongest(entries: list[Json], critical: list[float] | None = None) -> Json:
    if len(entries) == 1:
        return entries[0]
    best = min(range(len(entries)), key=lambda index: entries[index]["p"])
    return entries[best] | {
        "p": min(1.0, len(entries) * entries[best]["p"]),
        **({"critical": critical[best]} if critical else {}),
        "p_adjusted": min((each["p_adjusted"] for each in entries if each["p_adjusted"] is not None), default=None),
        "parts": entries,
    }


def _indices(mask: Array, results: Results) -> list[int]:
    return (results.points.start + np.flatnonzero(mask)).tolist()


def _ranges(mask: Array, results: Results) -> list[list[float]]:
    return [results.grid[[first, last]].tolist() for first, last in runs(mask)]


def _effect(outcome: Outcome, results: Results) -> Json:
    effect = outcome.test.shape or outcome.test.curve
    entry: Json = {
        "p": outcome.test.p,
        "p_adjusted": None if outcome.realigned else outcome.p_adjusted,
        "side": outcome.part.side or None,
        "n": [len(cell) for cell in outcome.sample.cells],
        "max_f": float(effect.f.max()),
        "threshold": effect.threshold(results.options.alpha),
        "dof": list(effect.dof),
        "contrasts": [],
    }
    if outcome.is_curve:
        where = located(outcome, results)
        entry |= {"differs": _indices(where, results), "ranges_percent": _ranges(where, results)}
    for pair, test in contrasts(outcome):
        entry["contrasts"].append(contrast_summary(outcome, pair, test, results))
        if pair and has_margin(outcome, results):
            entry["contrasts"][-1]["within_margin_percent"] = _ranges(within(pair, results), results)
    return entry


def _channel(result: Outcome, results: Results) -> Json:
    comparison = results.papers[result.part]
    curves = result.is_curve
    groups = results.design.names[1:]
    entry = {
        "p": comparison.bootstrap.p,
        "statistic": comparison.bootstrap.statistic,
        "critical": comparison.bootstrap.critical(results.options.alpha),
        "p_adjusted": None if result.realigned else result.p_adjusted,
        "side": result.part.side or None,
        "n": [bands.n for bands in comparison.bands],
        **dependence_summary(comparison.dependence),
    }
    later = []
    for group, contrast, bands in zip(groups, comparison.contrasts, comparison.bands[1:], strict=True):
        band = contrast.difference
        peak = contrast.peak
        own: Json = {
            "group": group,
            "p": contrast.bootstrap.p,
            "difference": float(band.centre[peak]),
            "interval": [float(band.lower[peak]), float(band.upper[peak])],
            "effect_size": float(contrast.effect_size[peak]),
        }
        if curves:
            own |= _points(contrast, results)
            own["spreads_apart"] = _indices(comparison.bands[0].wide_spread.apart(bands.wide_spread), results)
        later.append(own)
    if not curves:
        entry["means"] = [float(bands.mean.centre[0]) for bands in comparison.bands]
    return entry | (later[0] if len(later) == 1 else {"contrasts": later})


def _points(contrast: Contrast, results: Results) -> Json:
    grid = results.grid.tolist()
    return {
        "at_percent": grid[contrast.peak],
        "max_t": contrast.max_t.statistic,
        "max_t_threshold": contrast.max_t.critical(contrast.alpha),
        "max_t_p": contrast.max_t.p,
        "ranges_percent": _ranges(contrast.differs, results),
        "differs": _indices(contrast.differs, results),
        "bonferroni": _indices(contrast.bonferroni, results),
    }


def _joint(result: JointResult, results: Results) -> Json:
    tubes = result.tubes
    entry: Json = {
        "p": result.p,
        "apart": _indices(tubes.apart, results) if tubes else None,
        "permutation_p": result.permutation.p,
        "statistic": result.permutation.statistic,
        "critical": result.permutation.critical(results.options.alpha),
        "p_adjusted": result.p_adjusted,
        "side": result.part.side or None,
        "group": result.group,
        "difference_p": tubes.p if tubes and not results.options.realign else None,
        "differs": _indices(results.difference_tube(result), results) if tubes else None,
        "largest_deg": float(tubes.turn_deg.max()) if tubes else None,
    }
    entry["realignments"] = [
        {
            "subject": moved.subject or None,
            "proximal_deg": moved.fit.proximal_deg,
            "distal_deg": moved.fit.distal_deg,
            "determinacy": moved.fit.determinacy,
            "warp": moved.fit.warp.tolist(),
        }
        for moved in results.moved
        if (moved.part, moved.group) == (result.part, result.group)
    ]
    return entry


def elastic_summary(difference: "ElasticDifference") -> Json:
    """Whether size or timing differs, and by how much at most."""
    return {
        "verdict": difference.verdict,
        "amplitude": {"p": difference.p_amplitude, "largest": [float(max(row, key=abs)) for row in difference.size]},
        "phase": {"p": difference.p_phase, "largest_percent": float(100 * max(difference.delay, key=abs))},
    }
