"""Runs a comparison: the model's tests, which the findings rest on, and the papers' tests beside them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from estimators.arrays import Array
from estimators.body.channels import PLANES
from offline.analyses.compare.doubts import impossible_parts, warn_of_sensors
from offline.analyses.compare.effects import Outcome, Pair, model_outcomes
from offline.analyses.compare.options import Options
from offline.analyses.compare.papers import JointResult, curve_tests, joint_tests
from offline.analyses.compare.realigning import Moved, Removed, realign_groups, removed_offsets
from offline.analyses.compare.zeros import BETWEEN_VISITS_DEG
from offline.analyses.design import Design
from offline.analyses.study.layout import Layout, Term
from offline.analyses.study.level import measure_weight, total_weight
from offline.curves.labels import Part
from offline.curves.phases import Phases, phases_of
from offline.curves.selection import points_within
from offline.stats.curves import CurveComparison
from offline.stats.resampling import holm

Progress = Callable[[int, int], None]

_DRAWS_BEYOND = 4  # draws expected beyond a realigned joint's adjusted level, so that its p-value can fall below it
_PERMUTATION_SHARE = 0.8  # of a realigned joint's level; the rest is for a difference beyond the between-visit error
_SPEED = "speed_m_s"


@dataclass(frozen=True)
class Results:
    """All that a comparison found. Curves cover `points` of the design's grid.

    `papers` and `joints` hold the papers' tests, which only groups of one factor have. `impossible` curves are tested,
    but no finding rests on them.
    """

    layout: Layout
    options: Options
    points: slice
    phases: Phases
    outcomes: list[Outcome]
    impossible: list[Part]
    joints: list[JointResult] = field(default_factory=list)
    papers: dict[Part, CurveComparison] = field(default_factory=dict)
    moved: list[Moved] = field(default_factory=list)
    removed: list[Removed] = field(default_factory=list)

    @property
    def design(self) -> Design:
        """The groups, which are the layout's cells."""
        return self.layout.design

    @property
    def grid(self) -> Array:
        """The percents of the cycle that were tested."""
        return self.design.grid[self.points]

    @property
    def terms(self) -> list[Term]:
        """Those that were asked about. Beside a factor, a covariate is only allowed for."""
        return [term for term in self.layout.terms if term.factors or not self.layout.factors]

    @property
    def channels(self) -> list[Outcome]:
        """The curves' outcomes in those terms."""
        terms = self.terms
        return [each for each in self.outcomes if each.is_curve and each.term in terms]

    @property
    def measures(self) -> list[Outcome]:
        """The stride measures' outcomes in those terms."""
        terms = self.terms
        return [each for each in self.outcomes if not each.is_curve and each.term in terms]

    @property
    def strictest(self) -> float:
        """The level that the first curve of a term has to pass."""
        terms = len(self.terms)
        return self.options.alpha / total_weight(len(self.channels) // terms, len(self.measures) // terms)

    def found(self, result: Outcome | JointResult) -> bool:
        """Whether it differs after the adjustment."""
        return result.p_adjusted <= self.options.alpha

    def differing(self, outcome: Outcome) -> list[Pair]:
        """The pairs of conditions that differ, in an outcome that does."""
        return [pair for pair in outcome.pairs if self.found(outcome) and pair.p <= self.options.alpha]

    def angles_of(self, joint: JointResult) -> list[tuple[Outcome, Pair]]:
        """A joint's angles, each with the pair of the joint's group and the reference."""
        channels = self.design.joints[joint.part.name]
        return [
            (each, each.pairs[self.design.names.index(joint.group) - 1])
            for each in self.outcomes
            if each.part.name in channels and each.part.side == joint.part.side
        ]

    def difference_tube(self, joint: JointResult) -> Array:
        """Where the tube excludes no change. It ignores a realignment's fit, so then it only places a found change."""
        assert joint.tubes is not None
        return joint.tubes.differs & (self.found(joint) or not self.options.realign)


def run_model(layout: Layout, options: Options) -> Results:
    """All that the findings rest on. Nothing is resampled, except the joints after realignment."""
    design = layout.design
    points = points_within(design.grid, options.interval)
    phases = phases_of(design.tables[design.names[0]])
    results = Results(layout, options, points, phases, model_outcomes(layout, options), impossible_parts(design))
    if options.realign:
        results = _realigned(results)
    results = _adjusted(results)
    warn_of_sensors(design)
    _warn_of_speed(results)
    return results


def run_papers(results: Results, progress: Progress | None = None) -> Results:
    """Add the papers' tests. A joint that was not realigned differs when one of its angles does, at no cost."""
    if not results.layout.one_way:
        return results
    design = results.design
    options = results.options
    total = len(results.outcomes) + len(design.joint_parts()) * (not options.realign)
    done = count(1)

    def step() -> None:
        if progress:
            progress(next(done), total)

    results = replace(results, papers=curve_tests(design, [each.part for each in results.outcomes], options, step))
    if options.realign:
        return results
    joints = [
        replace(joint, p_adjusted=min((max(a.p_adjusted, pair.p) for a, pair in results.angles_of(joint)), default=1))
        for joint in joint_tests(design, options, step)
    ]
    return replace(results, joints=joints)


def _realigned(measured: Results) -> Results:
    layout = measured.layout
    design = layout.design
    moved = realign_groups(design)
    level = _PERMUTATION_SHARE * measured.strictest * len(PLANES) / (len(design.names) - 1)
    options = replace(measured.options, draws=max(measured.options.draws, math.ceil(_DRAWS_BEYOND / level)))
    angles = {channel for each in moved for channel in design.joints[each.part.name]}
    # Realigned angles have lost their zeros' error, and the others are as they were.
    plain = model_outcomes(layout, options, with_zeros=False)
    before = {each.part: each.sample for each in measured.outcomes}
    aligned = {each.part: replace(each, measured=before[each.part]) for each in plain if each.part.name in angles}
    outcomes = [aligned.get(each.part, each) for each in measured.outcomes]
    removed = removed_offsets(measured.outcomes, aligned, measured.strictest)
    joints = joint_tests(design, options, lambda: None)
    return replace(measured, options=options, outcomes=outcomes, joints=joints, moved=moved, removed=removed)


def _joint_p(joint: JointResult, results: Results) -> float:
    """The permutation test has a floor, so an angle that stays beyond the between-visit error counts too."""
    angles = results.angles_of(joint)
    beyond = len(angles) * min((pair.test.curve.p_beyond(BETWEEN_VISITS_DEG) for _, pair in angles), default=1.0)
    return min(1.0, joint.p / _PERMUTATION_SHARE, beyond / (1 - _PERMUTATION_SHARE) if angles else 1.0)


def _adjusted(results: Results) -> Results:
    """For each term, one adjustment over all that the findings can name, so that together they keep the level."""
    adjusted: dict[Outcome, float] = {}
    joints = [replace(joint, p_combined=_joint_p(joint, results)) for joint in results.joints]
    for term in results.layout.terms:
        every = [each for each in results.outcomes if each.term == term]
        curves = sum(each.is_curve for each in every)
        own = [each for each in every if not each.realigned]
        weights = [1.0 if each.is_curve else measure_weight(curves, len(every) - curves) for each in own]
        weights += [len(PLANES) / (len(results.design.names) - 1) for _ in joints]
        p = [each.test.p for each in own] + [joint.p_combined for joint in joints]
        p = holm(np.array(p), np.array(weights)).tolist()
        adjusted |= zip(own, p, strict=False)
        joints = [replace(joint, p_adjusted=value) for joint, value in zip(joints, p[len(own) :], strict=True)]
    outcomes = [replace(each, p_adjusted=adjusted.get(each, math.nan)) for each in results.outcomes]
    return replace(results, outcomes=outcomes, joints=joints)


def _warn_of_speed(results: Results) -> None:
    """Speed changes every curve, so where it differs it may be all that does."""
    speeds = [each for each in results.measures if each.part.name == _SPEED and each.term.factors]
    if any(each.test.p <= results.options.alpha for each in speeds) and any(map(results.found, results.channels)):
        results.design.warn(
            "Speed differs between the conditions too, and speed alone changes the curves. To compare them at equal "
            f"speed, add --covariate {_SPEED}."
        )
