"""Is it real, and does it matter? Sentences on offsets, timing, realignment and the margin."""

import numpy as np

from devices.files.tables.cells import key
from estimators.arrays import Array
from estimators.body.channels import PLANES
from offline.analyses.compare.comparison import Results
from offline.analyses.compare.effects import Outcome, Pair
from offline.analyses.compare.papers import JointResult
from offline.analyses.compare.zeros import BETWEEN_VISITS_DEG, UNKNOWN_SD_DEG, calibrations_unknown
from offline.curves.labels import Part
from offline.curves.words import count, listing, number, unit_of
from offline.report.compare.change import Change, lower, offset_is_real
from offline.report.words import p_phrase, stretches
from offline.stats.model.shift import delay_between
from offline.stats.ranges import runs
from offline.stats.so3 import rotations as so3

_MOSTLY_OFFSET = 0.8  # share of a squared difference that is constant
_LEAST_OFFSET_DEG = 1.0  # a smaller one is not worth a word
_NAMED = 3  # curves in one sentence; more are counted


def kind_of(outcome: Outcome, pair: Pair, change: Change, results: Results) -> list[str]:
    """What to add to a difference: that it is one of timing, or how it stands to an offset between calibrations."""
    test = pair.test
    notes = []
    other = pair.means[1] - test.offset * change.without_offset
    if not results.options.interval and (delay := delay_between(pair.means[0], other, results.grid)):
        notes.append(
            f"This is mostly timing: much the same curve comes {number(abs(delay))} % of the {results.phases.of} "
            f"{'later' if delay > 0 else 'earlier'}."
        )
    difference = test.curve.estimate[0]
    if test.shape is not None and not change.without_offset:
        notes.append(f"An offset of {number(abs(test.offset))}° is part of it, more than {_zeros(pair, results)}.")
    elif test.shape is not None:
        if abs(test.offset) >= _LEAST_OFFSET_DEG:
            between = "the legs' zeros" if _of_legs(results) else "the calibrations"
            notes.append(f"This leaves out an offset of {number(test.offset, signed=True)}° between {between}.")
        if change.size < BETWEEN_VISITS_DEG:
            cause = "The sensors' placement on each leg" if _of_legs(results) else "A new calibration"
            notes.append(f"{cause} can also change a curve's shape by this little.")
    elif _is_small_offset(difference) and unit_of(outcome.part.name) == "°" and calibrations_unknown(results.layout):
        notes.append(
            "If markers or sensors were put on again in between, this is no evidence of a change of gait: it is "
            f"mostly an offset, and within the {BETWEEN_VISITS_DEG:g}° by which visits differ."
        )
    return notes


def large_offsets(results: Results) -> list[tuple[Outcome, Pair]]:
    """Offsets that calibrations can explain, but that would matter if they were real: each curve's largest, by size."""
    found: dict[Part, tuple[Outcome, Pair]] = {}
    for each, pair in _explained(results):
        if abs(pair.test.offset) >= BETWEEN_VISITS_DEG:
            found.setdefault(each.part, (each, pair))
    return list(found.values())


def offsets(results: Results) -> list[str]:
    """A large offset is never hidden, and a small one is never a change of gait."""
    if large := large_offsets(results):
        named = [
            f"{lower(each.part.title)} by {number(pair.test.offset, signed=True)}°{_which(pair, results)}"
            for each, pair in large
        ]
        return [
            f"Offset all through the {results.phases.of}: {listing(named)}. That is within "
            f"{_zeros(large[0][1], results)}, so it cannot be called a change of gait, nor ruled out as one."
        ]
    explained = _explained(results)
    if not explained or abs(explained[0][1].test.offset) < _LEAST_OFFSET_DEG:
        return []
    each, pair = explained[0]
    zeros = "The legs' zeros" if _of_legs(results) else "The calibrations"
    return [
        f"{zeros} differ, and can explain constant offsets such as the {number(abs(pair.test.offset))}° in "
        f"{lower(each.part.title)}. These are not counted as changes of gait."
    ]


def realigned(results: Results, between: str) -> list[str]:
    """The joints that differ after realignment, and what it took out. Whichever is larger comes first."""
    joints = _differing_joints(results)
    sentences = [_joint(each, results, named=each is joints[0]) for each in joints]
    sentences = sentences or [f"After realignment, no joint differs clearly {between}."]
    large = [each for each in results.removed if abs(each.offset_deg) > each.limit_deg]
    shown = large or [each for each in results.removed[:_NAMED] if abs(each.offset_deg) >= _LEAST_OFFSET_DEG]
    several = len(results.design.names) > 2
    amounts = [
        f"{number(each.offset_deg, signed=True)}° of {lower(each.part.title)}{f' in {each.group}' * several}"
        for each in shown
    ]
    if not large and not joints and (lost := [each for each in results.removed if each.measured_deg]):
        most = max(lost, key=lambda each: each.measured_deg)
        sentences[0] += (
            f" As measured, {lower(most.part.title)} differs by up to {number(most.measured_deg)}°, more than "
            "re-applied markers explain. Compare without --realign too."
        )
    if not large:
        shift = max(
            (100 * np.abs(m.fit.warp - np.linspace(0, 1, len(m.fit.warp))).max() for m in results.moved), default=0
        )
        taken = listing(amounts) if amounts else f"no offset above {_LEAST_OFFSET_DEG:g}°"
        usual = all(abs(each.offset_deg) < BETWEEN_VISITS_DEG for each in shown)
        return [
            *sentences,
            f"Realignment took out {taken}, and shifted time by up to {shift:.1f} % of the cycle. Re-applied markers "
            f"{'often' if usual else 'seldom'} give such offsets, and a real one would be removed too.",
        ]
    taken = (
        f"Realignment took out {listing(amounts)}: more than re-applied markers explain, so it may have removed a "
        "real change. Compare without --realign too."
    )
    if not joints:
        return [f"{sentences[0]} {taken}"]
    return [taken, *sentences] if abs(large[0].offset_deg) > _joint_size(joints[0], results) else [*sentences, taken]


def realigned_parts(results: Results) -> list[Part]:
    """The angles that those sentences speak of."""
    large = [each.part for each in results.removed if abs(each.offset_deg) > each.limit_deg]
    angles = [
        max(results.angles_of(joint), key=lambda own: np.abs(own[1].test.curve.estimate).max())[0].part
        for joint in _differing_joints(results)
    ]
    return large + angles


def within(pair: Pair, results: Results) -> Array:
    """Where two conditions are shown to be within the margin: two one-sided tests, all through the cycle at once."""
    assert results.options.margin is not None
    band = pair.test.curve.band(2 * results.options.alpha)
    return np.asarray(np.abs(band.centre) + band.reach < results.options.margin)


def has_margin(outcome: Outcome, results: Results) -> bool:
    """The margin is in degrees, and so for angles, unless no curve is one."""
    angles = any(unit_of(each.part.name) == "°" for each in results.channels)
    return bool(results.options.margin) and outcome.is_curve and (unit_of(outcome.part.name) == "°" or not angles)


def within_margin(results: Results) -> list[str]:
    """Which curves are shown to be within `--margin`, and where."""
    last = results.terms[-1]  # its pairs are those of single conditions, not of their averages
    tested = [each for each in results.channels if has_margin(each, results) and each.term == last]
    if not tested:
        return []
    margin = f"{results.options.margin:g}{unit_of(tested[0].part.name)}"
    masks = {lower(each.part.title): np.all([within(pair, results) for pair in each.pairs], axis=0) for each in tested}
    whole = [title for title, mask in masks.items() if mask.all()]
    partly = [f"{title} at {stretches(results.grid, mask)}" for title, mask in masks.items() if 0 < mask.mean() < 1]
    nowhere = [title for title, mask in masks.items() if not mask.any()]
    everywhere = "over the part tested" if results.options.interval else f"all through the {results.phases.of}"
    sentences = []
    if whole:
        named = f"all {len(whole)} curves" if len(whole) == len(masks) > 1 else _some(whole)
        sentences.append(f"Shown to be within {margin} {everywhere}: {named}.")
    if partly:
        sentences.append(f"Within {margin} in part only: {_some(partly)}; see the numbers for each curve.")
    if nowhere:
        zeros = ", allowing for the calibrations' zeros" * any(each.test.zero_sd > 0 for each in tested)
        sentences.append(f"Nowhere shown to be within {margin}{zeros}: {_some(nowhere)}.")
    return [" ".join(sentences)]


def _of_legs(results: Results) -> bool:
    """Whether one leg is set against the other, so that two zeros come from a single calibration."""
    return [key(factor.name) for factor in results.layout.factors] == ["side"]


def _some(names: list[str]) -> str:
    return listing(names) if len(names) <= _NAMED else count(len(names), "curve")


def _which(pair: Pair, results: Results) -> str:
    where = f" in {pair.at}" if pair.at else ""
    return f" ({pair.other} against {pair.reference}{where})" if len(results.design.names) > 2 else ""


def _is_small_offset(difference: Array) -> bool:
    offset = abs(difference.mean())
    return bool(offset < BETWEEN_VISITS_DEG and offset**2 >= _MOSTLY_OFFSET * np.mean(difference**2))


def _explained(results: Results) -> list[tuple[Outcome, Pair]]:
    found = [
        (each, pair)
        for each in results.channels
        for pair in each.pairs
        if pair.test.shape is not None
        and each.part not in results.impossible
        and not (results.found(each) and offset_is_real(pair.test, results))
    ]
    return sorted(found, key=lambda own: -abs(own[1].test.offset))


def _zeros(pair: Pair, results: Results) -> str:
    if pair.test.zero_sd >= UNKNOWN_SD_DEG / 2:
        return "what two calibrations of IMUs can give, whose zeros are not known"
    zeros = "the legs' zeros" if _of_legs(results) else "two calibrations"
    return f"what {zeros} can explain (±{number(pair.test.offset_band(results.strictest).reach[0])}°)"


def _differing_joints(results: Results) -> list[JointResult]:
    joints = filter(results.found, results.joints if results.options.realign else [])
    return sorted(joints, key=lambda joint: -_joint_size(joint, results))


def _joint_size(joint: JointResult, results: Results) -> float:
    return max((float(np.abs(pair.test.curve.estimate).max()) for _, pair in results.angles_of(joint)), default=0.0)


def _joint(result: JointResult, results: Results, named: bool) -> str:
    names = results.design.names
    against = f"{result.group} against {names[0]}, " if named or len(names) > 2 else ""
    source = f"({against}{p_phrase(result.p_adjusted, result.permutation.beyond)})"
    opening = f"{result.part.title} moves differently after realignment"
    tubes = result.tubes
    if tubes is None or not (tubes.apart.any() or tubes.differs.any()):
        return f"{opening}: by up to {number(_joint_size(result, results))}° {source}."
    where = tubes.apart if tubes.apart.any() else tubes.differs
    grid = results.grid
    found = sorted(runs(where), key=lambda run: run[0] - run[1])
    longest = [f"from {grid[first]:.0f} to {grid[last]:.0f}" for first, last in sorted(found[:2])]
    span = f"{'chiefly ' * (len(found) > 2)}{listing(longest)} % of the cycle"
    if len(found) == 1 or found[1][0] == found[1][1]:
        span = "chiefly " * (len(found) > 1) + results.phases.span(grid[found[0][0]], grid[found[0][1]])
    means = [so3.to_angles(tube.centre[where], result.part.name) for tube in (tubes.first, tubes.second)]
    plane = PLANES[int(np.argmax(np.abs(means[1] - means[0]).mean(axis=0)))]
    return f"{opening}: by up to {number(tubes.turn_deg[where].max())}°, most of all in {plane}, {span} {source}."
