"""A comparison's results as sentences, the most important first."""

from dataclasses import replace

import numpy as np

from estimators.body.sides import SIDES
from offline.analyses.compare.comparison import Results
from offline.analyses.compare.effects import Outcome, Pair
from offline.analyses.compare.zeros import BETWEEN_VISITS_DEG
from offline.curves.labels import MEASURES, Part
from offline.curves.words import COMPARABLE, channel_name, count, listing, named_before, number, unit_of
from offline.report.compare import meaning
from offline.report.compare.change import Change, amount, change_of, interval, largest_pair, located, lower, span
from offline.report.words import p_phrase
from offline.stats.ranges import runs

_SENTENCES = 4  # curves that get one each
_NAMED = 5  # further curves that are listed; more are counted
_PAIRS = 3  # pairs of conditions that get a sentence in one curve
_PEAKED = 1.25  # a stretch's largest difference is given too if it is this many times the mean one
_BEYOND_DOUBT = 0.001  # smaller p-values are printed alike, so that size decides between them
_BLIND_DEG = 10.0  # a design that would miss this in a typical angle can show next to nothing
_BLIND_SHARE = 0.5  # the same for other curves, of their range
_PELVIS_SIGNS = {"pelvis_obliquity": "left side up", "pelvis_rotation": "right side forward"}


def findings(results: Results) -> list[str]:
    """The first is the headline. After realignment the joints decide, since only their test allows for the fit."""
    if not results.channels:
        nothing = f"No stride measure differs clearly {_between(results)}. This does not show that they are equal."
        return [*(_measures(results) or [nothing]), "These strides have no curves, so only their measures were tested."]
    differing = ranked(results)
    sentences = meaning.realigned(results, _between(results)) if results.options.realign else []
    for each in differing[:_SENTENCES]:
        sentences += _curve(each, results, named=not sentences)
    if rest := list(dict.fromkeys(lower(each.part.title) for each in differing[_SENTENCES:])):
        sentences.append(
            f"Smaller differences: {listing(rest) if len(rest) <= _NAMED else count(len(rest), 'more curve')}."
        )
    offsets = meaning.offsets(results)
    cautions: list[str] = []
    if not sentences:
        headline, *cautions = _nothing(results)
        sentences = [f"{headline} {offsets.pop(0)}" if meaning.large_offsets(results) else headline]
    elif meaning.large_offsets(results) and not results.moved and _all_small(differing, results):
        sentences.insert(0, offsets.pop(0))
    sentences[1:1] = meaning.within_margin(results)
    return sentences + offsets + _pelvis_signs(differing) + _covariates(results) + _measures(results) + cautions


def ranked(results: Results) -> list[Outcome]:
    """The curves that differ: angles first, by size. An interaction stands for main effects that are no larger.

    An interaction leads if there is one. Of those that are about as large as the largest, the clearest does,
    or that ankle's own knee.
    """
    found = [each for each in results.channels if results.found(each) and each.part not in results.impossible]
    sizes = {each: _size(each, results) for each in found}

    def is_covered(outcome: Outcome) -> bool:
        above = (each for each in found if set(each.term.factors) > set(outcome.term.factors))
        return any(each.part == outcome.part and sizes[each] >= sizes[outcome] for each in above)

    def place(outcome: Outcome) -> tuple[int, bool, float]:
        is_angle = unit_of(outcome.part.name) == "°"
        return len(outcome.term.factors), is_angle, sizes[outcome] / (1 if is_angle else _range(outcome))

    places = {each: place(each) for each in found if not is_covered(each)}
    order = sorted(places, key=places.__getitem__, reverse=True)
    if not order:
        return []
    top = places[order[0]]
    rivals = [each for each in order if places[each][:2] == top[:2] and places[each][2] >= COMPARABLE * top[2]]
    first = min(rivals, key=lambda each: max(each.test.p, _BEYOND_DOUBT))
    above = named_before(first.part.name)
    first = next((each for each in rivals if (each.part.name, each.part.side) == (above, first.part.side)), first)
    order.sort(key=lambda each: places[each][1:], reverse=True)
    return [first, *(each for each in order if each is not first)]


def _size(outcome: Outcome, results: Results) -> float:
    """The largest difference; of an interaction, by how much a difference depends on the other factors."""
    if len(outcome.term.factors) > 1:
        return float(np.ptp([pair.test.curve.estimate for pair in _most_unlike(outcome, slice(None))], axis=0).max())
    tests = [pair.test for pair in results.differing(outcome)]
    tests = tests or [largest_pair(outcome).test if outcome.pairs else outcome.test]
    return max(change_of(test, results).size for test in tests)


def _most_unlike(outcome: Outcome, points: slice) -> list[Pair]:
    """An interaction's pairs of those two levels whose difference varies most with the other factors."""
    alike: dict[tuple[str, str], list[Pair]] = {}
    for pair in outcome.pairs:
        alike.setdefault((pair.reference, pair.other), []).append(pair)
    return max(alike.values(), key=lambda own: np.ptp([p.test.curve.estimate[0, points] for p in own], axis=0).max())


def leading_parts(results: Results, most: int) -> list[Part]:
    """The curves that the findings speak of first; if none differs, those that came nearest."""
    parts = [*meaning.realigned_parts(results), *(each.part for each in ranked(results))]
    parts += [each.part for each, _ in meaning.large_offsets(results)]
    nearest = (each.part for each in sorted(results.channels, key=lambda each: each.test.p))
    return list(dict.fromkeys(parts or nearest))[:most]


def _all_small(outcomes: list[Outcome], results: Results) -> bool:
    """Whether a new calibration could have changed these curves' shapes by as much."""
    return all(change_of(pair.test, results).size < BETWEEN_VISITS_DEG for each in outcomes for pair in each.pairs)


def _range(outcome: Outcome) -> float:
    return float(np.ptp(np.concatenate(outcome.sample.curves))) or 1.0


def _between(results: Results) -> str:
    layout = results.layout
    if len(layout.factors) != 1:
        return f"with {' or '.join(term.name for term in results.terms if len(term.factors) < 2)}"
    names = results.design.names
    return f"{'between' if len(names) == 2 else 'among'} {listing(names)}{_at_equal(results)}"


def _at_equal(results: Results) -> str:
    covariates = [_in_words(name) for name in results.layout.covariates]
    return f" at equal {listing(covariates)}" if covariates else ""


def _in_words(covariate: str) -> str:
    return lower(MEASURES[covariate][0]) if covariate in MEASURES else covariate


def _pelvis_signs(differing: list[Outcome]) -> list[str]:
    """A visit's report draws these with the stride's own side up and forward, so there "higher" may be lower."""
    names = {each.part.name for each in differing if each.part.side in SIDES}
    signs = [f"positive {lower(channel_name(name))} is {way}" for name, way in _PELVIS_SIGNS.items() if name in names]
    return [f"In gaitstream's tables, {listing(signs)}, on left and right strides alike."] if signs else []


def _curve(outcome: Outcome, results: Results, named: bool) -> list[str]:
    if not outcome.pairs:
        return [_slope(outcome, results)]
    if len(outcome.term.factors) > 1:
        return [_interaction(outcome, results)]
    pairs = sorted(results.differing(outcome), key=lambda pair: -change_of(pair.test, results).size)
    if not pairs:
        pair = largest_pair(outcome)
        return [
            f"{outcome.part.title} differs with {outcome.term.name} ({p_phrase(outcome.p_adjusted)}); no single pair "
            f"is clear, and {pair.other} against {pair.reference} comes nearest."
        ]
    several = len(outcome.pairs) > 1 or not results.layout.one_way
    sentences = [_pair(outcome, pair, results, named or several) for pair in pairs[:_PAIRS]]
    if others := [f"{pair.other} against {pair.reference}" for pair in pairs[_PAIRS:]]:
        sentences.append(f"It also differs in {listing(others)}.")
    return sentences


def _pair(outcome: Outcome, pair: Pair, results: Results, named: bool) -> str:
    """Where and by how much two conditions differ, and what kind of difference that is."""
    unit = unit_of(outcome.part.name)
    alpha = results.options.alpha
    change = change_of(pair.test, results)
    notes = meaning.kind_of(outcome, pair, change, results)
    if stretches := change.stretches():
        what = f"is {amount(change.band.centre[stretches[0]], unit)} {span(stretches[0], results)}"
        notes[:0] = _peak_and_second(change, stretches, unit, results)
        limits = interval(change.band, stretches[0], unit, alpha)
    elif pair.test.broad.p <= alpha and not change.without_offset:
        mean = pair.test.broad.band(alpha)
        what = f"is {amount(mean.centre, unit)} on average, though at no single point clearly"
        limits = interval(mean, slice(None), unit, alpha)
    else:
        peak = slice(change.peak, change.peak + 1)
        what = f"differs in shape, and is up to {amount(change.band.centre[peak], unit)} {span(peak, results)}"
        limits = interval(change.band, peak, unit, alpha)
    source = f"{pair.other} against {pair.reference}{_at_equal(results)}, " if named else ""
    evidence = p_phrase(max(pair.p, outcome.p_adjusted))
    sentence = f"{outcome.part.title} {what} ({source}{limits}, {evidence})."
    return " ".join([sentence, *notes])


def _peak_and_second(change: Change, stretches: list[slice], unit: str, results: Results) -> list[str]:
    """What follows the largest stretch. A peak that lies outside it may have the other sign, and so states its own."""
    first, *others = stretches
    centre = change.band.centre
    notes = [f"It is also {amount(centre[own], unit)} {span(own, results)}." for own in others]
    if change.size <= _PEAKED * abs(centre[first].mean()):
        return notes
    at = f"at {results.grid[change.peak]:.0f} %"
    if first.start <= change.peak < first.stop:
        return [f"The difference reaches {number(change.size)}{unit} {at}.", *notes]
    return [*notes, f"The largest difference is {at}: {amount(centre[change.peak], unit)}."]


def _interaction(outcome: Outcome, results: Results) -> str:
    """The change between the two levels that depends most on the other factors, at each of their levels."""
    unit = unit_of(outcome.part.name)
    f = outcome.test.curve.f
    first, last = max(runs(located(outcome, results) | (f == f.max())), key=lambda run: f[run[0] : run[1] + 1].sum())
    peak = first + int(np.argmax((outcome.test.curve.estimate[:, first : last + 1] ** 2).sum(axis=0)))
    stretch = slice(peak, peak + 1)
    pairs = sorted(_most_unlike(outcome, stretch), key=lambda pair: -abs(pair.test.curve.estimate[0, peak]))
    parts = []
    for pair in pairs:
        band = pair.test.curve.band(results.options.alpha)
        limits = interval(band, stretch, unit, results.options.alpha)
        parts.append(f"{amount(band.centre[stretch], unit)} in {pair.at} ({limits})")
    return (
        f"{outcome.part.title} shows an interaction of {outcome.term.name.replace(':', ' and ')} "
        f"{span(slice(first, last + 1), results)} ({p_phrase(outcome.p_adjusted)}). At {results.grid[peak]:.0f} %, "
        f"{pairs[0].other} against {pairs[0].reference} is {listing(parts)}."
    )


def _slope(outcome: Outcome, results: Results) -> str:
    unit = unit_of(outcome.part.name)
    change = change_of(outcome.test, results)
    stretches = change.stretches() or [slice(change.peak, change.peak + 1)]
    what, *others = (f"{amount(change.band.centre[own], unit)} {span(own, results)}" for own in stretches)
    limits = interval(change.band, stretches[0], unit, results.options.alpha)
    evidence = f"{limits}, {p_phrase(outcome.p_adjusted)}"
    also = "".join(f" It is also {each}." for each in others)
    return f"{outcome.part.title} is {what}, for each unit more of {outcome.term.name} ({evidence}).{also}"


def _covariates(results: Results) -> list[str]:
    sentences = []
    for term in (term for term in results.layout.terms if term not in results.terms):
        titles = [lower(e.part.title) for e in results.outcomes if e.term == term and e.is_curve and results.found(e)]
        if titles:
            named = listing(titles) if len(titles) <= _NAMED else count(len(titles), "curve")
            sentences.append(f"The comparison allows for {_in_words(term.name)}, which is related to {named}.")
    return sentences


def _nothing(results: Results) -> list[str]:
    """No difference was found: say so, and how large a one could have gone unseen."""
    grid = results.grid
    alpha = results.options.alpha
    within = f" from {grid[0]:.0f} to {grid[-1]:.0f} % of the {results.phases.of}" if results.options.interval else ""
    trusted = [each for each in results.channels if each.part not in results.impossible]
    doubted = [lower(part.title) for part in results.impossible]
    if not trusted:
        return [f"Nothing can be said: no joint reaches these angles of {listing(doubted)}."]
    aside = f", leaving aside the impossible angles of {listing(doubted)}" if doubted else ""
    sentences = [f"No curve differs clearly {_between(results)}{within}{aside}{_blindness(results)}."]
    offsets = [each.part for each, _ in meaning.large_offsets(results)]
    near = [each.part for each in trusted if each.test.p <= alpha and each.part not in offsets]
    if unadjusted := list(dict.fromkeys(lower(part.title) for part in near)):
        sentences.append(
            "Without adjusting for the number of tests, these would count as different, as some do by chance: "
            f"{listing(unadjusted)}."
        )
    bands = [(each.part, pair.test.curve.band(alpha)) for each in trusted for pair in each.pairs]
    bounds = [(unit_of(part.name) == "°", (np.abs(band.centre) + band.reach).max(), part) for part, band in bands]
    if bounds and not results.options.margin:
        _, bound, part = max(bounds, key=lambda each: each[:2])
        sentences.append(
            f"This does not show that they are equal: the data allow a difference of up to {number(bound)}"
            f"{unit_of(part.name)} in {lower(part.title)}."
        )
    return sentences


def _blindness(results: Results) -> str:
    """A clause for a design in which a typical curve would show only a huge difference."""
    needs = []
    for each in [each for each in results.channels if unit_of(each.part.name) == "°"] or results.channels:
        unit = unit_of(each.part.name)
        effects = [replace(pair.test.shape or pair.test.curve, allowance=0.0) for pair in each.pairs]
        if effects:
            least = min(float(np.median(effect.band(results.strictest).reach)) for effect in effects)
            needs.append((least / (_BLIND_DEG if unit == "°" else _BLIND_SHARE * _range(each)), least, unit, each))
    if not needs:
        return ""
    excess, least, unit, outcome = sorted(needs, key=lambda need: need[0])[len(needs) // 2]
    if excess < 1:
        return ""
    fewest = count(min(map(len, outcome.sample.cells)), results.design.unit)
    return (
        f", but with {fewest} in a group this design can show next to nothing: it takes a difference of about "
        f"{number(least)}{unit}"
    )


def _measures(results: Results) -> list[str]:
    sentences = []
    for term in results.terms:
        changed: dict[str, list[Outcome]] = {}
        for each in results.measures:
            if each.term == term and results.found(each):
                changed.setdefault(each.part.name, []).append(each)
        parts = []
        for name, own in changed.items():
            title, unit = MEASURES[name]
            title = lower(own[0].part.title if len(own) == 1 else title)
            if len(term.factors) == 1:
                means = np.mean([level_means(each) for each in own], axis=0)
                title += f" {' → '.join(number(mean, digits=3) for mean in means)}{unit}"
            parts.append(title)
        if parts:
            which = f" with {term.name}" if results.terms[1:] else ""
            sentences.append(f"Stride measures that differ{which}{_at_equal(results)}: {'; '.join(parts)}.")
    return sentences


def level_means(outcome: Outcome) -> list[float]:
    """A stride measure's mean at each level of a main effect."""
    pairs = [pair for pair in outcome.pairs if pair.reference == outcome.pairs[0].reference]
    return [float(pairs[0].means[0, 0]), *(float(pair.means[1, 0]) for pair in pairs)]
