"""The papers' resampling tests of groups of one factor: single channels, joints as rotations, and stride measures."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from offline.analyses.compare.options import Options
from offline.analyses.design import Design
from offline.curves.labels import Part
from offline.curves.selection import points_within
from offline.curves.words import listing
from offline.stats.curves import CurveComparison, compare_curves
from offline.stats.resampling import Verdict
from offline.stats.so3 import rotations as so3
from offline.stats.so3.joints import TubeComparison, compare_tubes, length_loss_test

_LOPSIDED = 1.2  # the ratio of two groups' sizes from which unequal variances upset a permutation test


@dataclass(frozen=True)
class JointResult:
    """One joint of one later group against the reference. `tubes` is None where the curves allow none.

    `p` is the permutation test's, unless the groups are lopsided: then the difference tube must agree.
    After realignment, `p_combined` joins it with the test of a large change, and is what `p_adjusted` adjusts.
    """

    part: Part
    group: str
    permutation: Verdict
    tubes: TubeComparison | None
    p: float
    p_adjusted: float = math.nan
    p_combined: float = math.nan


def curve_tests(
    design: Design, parts: Iterable[Part], options: Options, step: Callable[[], None]
) -> dict[Part, CurveComparison]:
    """The bootstrap and max-t tests of channels or stride measures. `step` is called after each."""
    found = {}
    for part in parts:
        points = points_within(design.grid, options.interval) if part.name in design.channels else slice(None)
        if groups := _observations(design, [part.name], part.side):
            # Each test starts from the seed, so that a channel's result does not depend on which others are there.
            found[part] = compare_curves(
                [each[:, points, 0] for each in groups],
                paired=design.paired,
                consecutive=design.consecutive,
                equal_variance=options.equal_variance,
                alpha=options.alpha,
                draws=options.draws,
                rng=np.random.default_rng(options.seed),
            )
        step()
    return found


def joint_tests(design: Design, options: Options, step: Callable[[], None]) -> list[JointResult]:
    """Each joint of each later group against the reference. `step` is called after each joint."""
    found = []
    problems: dict[str, list[str]] = {}
    for part in design.joint_parts():
        rotations = [
            so3.from_angles(each, part.name) for each in _observations(design, design.joints[part.name], part.side)
        ]
        for group, later in zip(design.names[1:], rotations[1:], strict=False):
            result, problem = _joint(part, group, rotations[0], later, design, options)
            found.append(result)
            if problem:
                problems.setdefault(problem, []).append(part.title)
        step()
    for problem, titles in problems.items():
        design.warn(f"{listing(list(dict.fromkeys(titles)))}: no tubes. {problem}")
    return found


def _observations(design: Design, columns: Iterable[str], side: str) -> list[Array]:
    try:
        return design.observations(list(columns), side)
    except GaitstreamError as error:
        design.warn(f"Some of the papers' tests were left out. {error}")
        return []


def _joint(part: Part, group: str, a: Array, b: Array, design: Design, options: Options) -> tuple[JointResult, str]:
    """The result, and why it has no tubes if it has none."""
    points = points_within(design.grid, options.interval)
    permutation = length_loss_test(
        a,
        b,
        refit=options.realign and not design.by_subject,
        paired=design.paired,
        consecutive=design.consecutive,
        points=points,
        draws=options.draws,
        rng=np.random.default_rng(options.seed),
    )
    tubes = None
    problem = ""
    try:
        tubes = compare_tubes(
            a[:, points],
            b[:, points],
            alpha=options.alpha,
            family=len(design.joint_parts()) * (len(design.names) - 1),
            paired=design.paired,
            consecutive=design.consecutive,
        )
    except GaitstreamError as error:
        problem = str(error)
    p = permutation.p
    # Without tubes the single angles decide, except after realignment, when there is no other test.
    if max(len(a), len(b)) > _LOPSIDED * min(len(a), len(b)) and (tubes or not options.realign):
        p = max(p, tubes.p if tubes else 1.0)
    return JointResult(part, group, permutation, tubes, p), problem
