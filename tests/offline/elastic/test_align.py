from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from estimators.errors import GaitstreamError
from offline.elastic import warps as calculus
from offline.elastic.align import align, align_pair
from offline.elastic.paths import STEPS, best_warps
from offline.elastic.penalty import sweep_penalty
from tests.offline.elastic.curves import T, stance, stances, warp

shifts = st.floats(-0.1, 0.1)


def slow_least_cost(template, velocity, weight):
    """The same search by recursion, with each step's cost summed over a grid on which both sides are constant."""
    intervals = template.shape[1]

    @cache
    def cost(i, j):
        options = [0.0] if i == j == 0 else [np.inf]
        for a, b in STEPS.tolist():
            if a <= i and b <= j:
                mean = np.repeat(template[:, i - a : i], b, axis=1)
                warped = np.repeat(velocity[:, j - b : j], a, axis=1) * np.sqrt(b / a)
                step = np.sum((mean - warped) ** 2) / b + weight * a * (1 - np.sqrt(b / a)) ** 2
                options.append(cost(i - a, j - b) + step / intervals)
        return min(options)

    return cost(intervals, intervals)


@pytest.mark.parametrize("weight", [0.0, 0.5, 6.0])
def test_the_kernel_finds_the_cheapest_path(weight):
    template, *curves = calculus.velocities(np.random.default_rng(1).normal(size=(4, 2, 16)).cumsum(axis=-1))
    found = best_warps(template, np.array(curves), weight)
    inner = np.mean(np.sum(template * calculus.warp_velocities(np.array(curves), found), axis=1), axis=1)
    least = [slow_least_cost(template, curve, weight) for curve in curves]
    assert_allclose(2 - 2 * inner + weight * calculus.roughness(found), least, atol=3e-4)


def test_a_search_near_the_best_paths_finds_them_again():
    velocity = calculus.velocities(stances(np.random.default_rng(0), 9, timing_sd=0.05))
    whole = best_warps(velocity[0], velocity, 0.3)
    assert_allclose(best_warps(velocity[0], velocity, 0.3, near=whole), whole)


@given(shifts, shifts)
def test_a_known_warp_is_recovered_to_within_the_grid(shift, squeeze):
    truth = warp(shift, squeeze / 2)
    found, distance = align_pair(stance(truth), stance(T))
    assert np.abs(found - truth).max() <= 0.011
    assert distance < 0.15


@given(shifts, shifts)
def test_the_distance_is_invariant_to_a_common_warp(shift, squeeze):
    plain = align_pair(stance(T), stance(T, 1.6, 0.5))[1]
    common = warp(shift, squeeze / 2)
    assert plain > 0.2
    assert align_pair(stance(common), stance(common, 1.6, 0.5))[1] == pytest.approx(plain, rel=0.08)


def test_the_distance_is_symmetric_and_zero_between_copies_of_any_size():
    a, b = stance(warp(0.05)), stance(T, 1.4)
    assert align_pair(a, b)[1] == pytest.approx(align_pair(b, a)[1], rel=1e-3)
    found, distance = align_pair(a, 3 * a + 1)
    assert_allclose(found, T, atol=1e-12)
    assert distance < 1e-6


@pytest.mark.parametrize("channels", [1, 3])
def test_warped_copies_collapse_onto_one_curve_with_centred_warps(channels):
    curves = stances(np.random.default_rng(2), 40, timing_sd=0.05, size_sd=0)[:, :channels]
    result = align(curves)
    assert result.aligned.var(axis=0).sum() < 0.02 * curves.var(axis=0).sum()
    assert_allclose(calculus.mean_warp(result.warps), T, atol=0.003)
    assert_allclose(result.warps[:, [0, -1]], [[0, 1]] * 40, atol=1e-12)
    assert (np.diff(result.warps) > 0).all()
    assert_allclose(result.aligned[7, 0], np.interp(result.warps[7], T, curves[7, 0]), atol=1e-12)


def test_the_penalty_stiffens_the_warps_and_counts_once_for_each_channel():
    curves = stances(np.random.default_rng(3), 12, timing_sd=0.05)[:, :1]
    rough = [calculus.roughness(align(curves, penalty).warps).mean() for penalty in (0, 2, 20, 1e5)]
    assert rough == sorted(rough, reverse=True)
    assert rough[-1] < 1e-12
    assert_allclose(align(np.repeat(curves, 3, axis=1), 2).warps, align(curves, 6).warps, atol=1e-9)


def test_the_result_does_not_depend_on_the_number_of_threads():
    curves = stances(np.random.default_rng(4), 40)
    assert np.array_equal(align(curves, 1, workers=1).warps, align(curves, 1, workers=3).warps)


@pytest.mark.parametrize("grid", [np.linspace(0, 1, 25), np.linspace(0, 1, 501), np.linspace(0, 1, 60) ** 1.3])
def test_any_grid_gives_the_same_warps(grid):
    def sample(t):
        return np.array([stance(warp(shift, 0, t)) for shift in (-0.06, 0, 0.06)])

    expected = [np.interp(grid, T, found) for found in align(sample(T)).warps]
    assert_allclose(align(sample(grid), grid=grid).warps, expected, atol=0.015)


def test_flat_curves_are_left_alone():
    result = align(np.array([stance(T), np.ones((3, 101)), stance(T)]))
    assert_allclose(result.warps, [T] * 3, atol=1e-9)


def test_curves_that_lack_a_peak_raise_the_suggested_penalty():
    rng = np.random.default_rng(5)
    alike = stances(rng, 20)[:, :1]
    humps = np.array([[np.sin(np.pi * warp(shift)) ** 0.7] for shift in rng.normal(0, 0.05, 8)])
    mixed = sweep_penalty(np.concatenate([alike, humps]))
    assert sweep_penalty(alike).suggested < mixed.suggested
    assert mixed.stairs[0] > 0.1 >= mixed.stairs[mixed.suggested]


@pytest.mark.parametrize(
    ("curves", "penalty", "words"),
    [
        (np.ones((3, 101)), 0, "shape"),
        (np.full((3, 1, 101), np.nan), 0, "missing"),
        (np.ones((3, 1, 101)), -1, "λ"),
        (np.ones((3, 1, 101)), np.nan, "λ"),
    ],
)
def test_bad_input_is_refused(curves, penalty, words):
    with pytest.raises(GaitstreamError, match=words):
        align(curves, penalty)
