"""What `norms build` and `norms score` say: their sentences, their `--json` and the table of scores."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from offline.analyses.norms.reference import Built
from offline.analyses.norms.scoring import Scored, ScoredCurve, part_of
from offline.analyses.norms.verdict import Judged, judge_people
from offline.curves.labels import Part
from offline.curves.words import count, listing, number, unit_of
from offline.report.words import stretches
from offline.stats.ranges import runs
from offline.stats.regions.prediction import COVERAGE_PERCENT, CYCLE

SCORE_COLUMNS = ("channel", "representative", "inside", "shape_percentile", "offset", "offset_percentile", "outside_at")
_SENTENCES = 6  # curves that get one each; the rest are listed
_PLACEMENT_DEG = 10  # a larger offset is more than misplaced markers usually give


def build_finding(built: Built) -> str:
    """What was built, in a sentence."""
    norms = built.norms
    most = {group: max(r.n for key, r in norms.regions.items() if key[0] == group) for group in norms.groups}
    sizes = [count(n, norms.unit) + (f" with {norms.by} {group}" if norms.by else "") for group, n in most.items()]
    return f"Norms for {count(len(norms.channels), 'channel')}, from {listing(sizes)}."


def build_summary(built: Built) -> dict[str, Any]:
    """What `gaitstream norms build --json` prints."""
    regions = [
        {
            "group": group,
            "channel": channel,
            "side": side or None,
            "n": region.n,
            "multiplier": region.multiplier,
            "shibata_harmonics": float(np.median(built.orders[group, channel, side])),
        }
        for (group, channel, side), region in built.norms.regions.items()
    ]
    finding = build_finding(built)
    said = {"finding": finding, "findings": [finding], "warnings": built.warnings}
    return said | {"unit": built.norms.unit, "repaired": built.repaired, "regions": regions}


def findings(scored: Scored) -> list[str]:
    """Sentences, the first being the headline."""
    people = judge_people(scored)
    return _of_group(scored, people) if len(scored.people) > 1 else _of_person(scored, *people.values())


def verdict_rows(scored: Scored) -> list[dict[str, Any]]:
    """Each person's typical curves, the largest departure first: `verdicts` in `--json`, and `summary.csv`."""
    return [
        {
            "subject": person or None,
            "channel": each.curve.channel,
            "side": each.curve.side or None,
            "size": each.departure.size,
            "offset": each.departure.offset,
            "p": each.departure.p,
            "p_adjusted": each.p_adjusted,
            "clear": each.clear,
        }
        for person, own in judge_people(scored).items()
        for each in own
    ]


def summary(scored: Scored) -> dict[str, Any]:
    """What `gaitstream norms score --json` prints."""
    sentences = findings(scored)
    curves = [_entry(scored, curve) for curve in scored.curves]
    verdicts = verdict_rows(scored)
    said = {"finding": sentences[0], "findings": sentences, "warnings": scored.warnings}
    return said | {"abnormal": any(row["clear"] for row in verdicts), "verdicts": verdicts, "curves": curves}


def score_rows(scored: Scored) -> Iterator[list[Any]]:
    """For every curve, its labels and then `SCORE_COLUMNS`."""
    for curve in scored.curves:
        entry = _entry(scored, curve)
        outside = (
            stretches(scored.table.grid, curve.score.outside, most=100) if entry["outside"] and curve.score else ""
        )
        yield [*entry["labels"].values(), *(entry[column] for column in SCORE_COLUMNS[:-1]), outside]


def _entry(scored: Scored, curve: ScoredCurve) -> dict[str, Any]:
    score = curve.score
    grid = scored.table.grid.tolist()
    return {
        "channel": curve.channel,
        "inside": score and score.inside,
        "shape_percentile": score and score.shape_percentile,
        "offset_percentile": score and score.offset_percentile,
        "offset": score and score.offset,
        "outside": score and np.flatnonzero(score.outside).tolist(),
        "ranges_percent": score and [[grid[first], grid[last]] for first, last in runs(score.outside)],
        "group": curve.group or None,
        "representative": curve.typical,
        "repaired": list(curve.repaired),
        "problem": curve.problem,
        "labels": {column: texts[curve.row] for column, texts in scored.table.labels.items()},
    }


def _of_person(scored: Scored, judged: list[Judged]) -> list[str]:
    outside = [each for each in judged if each.outside]
    judged_names = {each.curve.channel for each in judged}
    which = " that could be scored" * any(curve.channel not in judged_names for curve in scored.curves)
    if any(each.clear for each in judged):
        sentences = [_sentence(scored, each) for each in outside[:_SENTENCES]]
        if rest := outside[_SENTENCES:]:
            sentences.append(f"Also outside, by less: {_with_sizes(rest)}.")
    elif outside:
        sentences = [
            f"No curve{which} is clearly outside the normal range.",
            f"Unusual when seen alone, but too slight to tell from chance or an error of the zero among "
            f"{count(len(judged), 'curve')}: {_with_sizes(outside)}.",
        ]
    else:
        sentences = [f"Every curve{which} is within the normal range in shape and offset."]
    if len(judged) < len(scored.curves) and (every := [c.score.inside for c in scored.curves if c.score]):
        sentences.append(
            f"That is the most typical cycle. Of all cycles' curves, {100 - 100 * np.mean(every):.0f} % are outside "
            "in shape."
        )
    return sentences


def _sentence(scored: Scored, judged: Judged) -> str:
    curve = judged.curve
    departure = judged.departure
    assert curve.region is not None and curve.score is not None
    title = part_of(curve).title
    unit = unit_of(curve.channel)
    difference = departure.difference
    doubt = "" if judged.clear else " Among so many curves, that could be chance."
    if departure.mostly_offset:
        placement = unit == "°" and abs(departure.offset) < _PLACEMENT_DEG
        return (
            f"{title} is {number(abs(departure.offset))}{unit} {'above' if departure.offset > 0 else 'below'} the "
            f"normal mean all through the {scored.phases.of}, and up to {number(departure.size)}{unit}."
            + (" Marker placement can also shift a curve that far." if placement else "")
            + doubt
        )
    peak = int(np.argmax(np.abs(difference)))
    side = "above" if difference[peak] > 0 else "below"
    beyond = np.sign(difference[peak]) * difference > curve.region.spread.reach()
    size = f"{number(departure.size)}{unit}"
    if not beyond[peak]:
        where = scored.phases.span(CYCLE[peak], CYCLE[peak])
        by_offset = curve.score.inside and curve.score.offset_percentile > curve.score.shape_percentile
        unusual = "offset" if by_offset else "shape"
        return f"{title} has an unusual {unusual}, and is up to {size} {side} the normal mean {where}.{doubt}"
    first, last = next(run for run in runs(beyond) if run[0] <= peak <= run[1])
    where = scored.phases.span(CYCLE[first], CYCLE[last])
    return f"{title} is {side} the normal range {where}: up to {size} from the mean.{doubt}"


def _with_sizes(judged: list[Judged]) -> str:
    return listing(
        [f"{part_of(j.curve).title.lower()} ({number(j.departure.size)}{unit_of(j.curve.channel)})" for j in judged]
    )


def _of_group(scored: Scored, people: dict[str, list[Judged]]) -> list[str]:
    abnormal = sum(any(each.clear for each in own) for own in people.values())
    sentences = [
        f"{abnormal} of {count(len(people), 'subject')} {'is' if abnormal == 1 else 'are'} clearly outside the "
        "normal range; by chance, 1 in 20 is."
    ]
    every = [each for own in people.values() for each in own]
    tested = Counter(each.curve.channel for each in every)
    if outside := Counter(each.curve.channel for each in every if each.outside):
        most = [f"{Part(name).title.lower()} ({n} of {tested[name]})" for name, n in outside.most_common(3)]
        sentences.append(f"Most often outside: {listing(most)}.")
    typical = scored.typical
    deformed = sum(not score.inside for _, score in typical)
    shifted = sum(score.offset_percentile > COVERAGE_PERCENT for _, score in typical)
    return [*sentences, f"Of {len(typical)} curves, {deformed} are outside in shape and {shifted} in offset."]
