import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from estimators.errors import GaitstreamError
from offline.stats.regions.harmonics import basis, fit_each, fit_harmonics, repair, representative, shibata_order
from offline.stats.regions.prediction import CYCLE, PERCENTILES, fit_region
from offline.stats.resampling import resample_counts
from tests.support.statistics.curves import GRID, KNEE, bump, smooth_noise
from tests.support.statistics.published import simulated_coverage

FLEXION = KNEE[:, 0]


@pytest.fixture(scope="module")
def region():
    rng = np.random.default_rng(0)
    return fit_region(FLEXION + smooth_noise(rng, 38), GRID, rng=rng)


def test_regions_from_38_people_hold_95_percent_of_new_ones():
    shape, offset, usual = simulated_coverage(np.eye(13), 40, np.random.default_rng(0), new=60)
    assert 0.93 <= shape <= 0.97 and 0.93 <= offset <= 0.97
    assert usual < 0.6


def test_shape_and_offset_are_judged_apart(region):
    shifted, bent = region.score(FLEXION + 10, GRID), region.score(FLEXION - 6 * (bump(70, 6) - 0.15), GRID)
    assert shifted.inside and shifted.offset_percentile == 100 and shifted.offset == pytest.approx(10, abs=0.3)
    assert not bent.inside and bent.shape_percentile > 99 and bent.offset_percentile < 50
    assert bent.excess[70] < 0 and not bent.outside[:55].any()


def test_inside_means_within_the_band_and_below_the_95th_percentile(region):
    _, lower, upper = region.band(GRID)
    curves = FLEXION + 1.6 * smooth_noise(np.random.default_rng(1), 50)
    scores = [region.score(curve, GRID) for curve in curves]
    assert {score.inside for score in scores} == {True, False}
    for curve, score in zip(curves, scores, strict=True):
        shape = region.shape(curve, GRID)
        assert score.inside == ((lower <= shape) & (shape <= upper)).all() == (score.shape_percentile <= 95)


def test_the_end_point_counts_once_and_any_grid_will_do():
    curve = np.cos(2 * np.pi * 9 * GRID / 100) + 3
    assert_allclose(fit_harmonics(curve, GRID), [3] + [0] * 12, atol=1e-12)
    coefficients, middles = np.arange(13.0), np.arange(2.5, 100, 5)
    assert_allclose(fit_harmonics(basis(middles, 6) @ coefficients, middles), coefficients, atol=1e-9)


@pytest.mark.parametrize("missing", [[], [0], [40, 41]])
def test_curves_fitted_together_are_fitted_as_each_alone(missing):
    curves = FLEXION + smooth_noise(np.random.default_rng(1), 4)
    curves[2, missing] = np.nan
    assert_allclose(fit_each(curves, GRID), [fit_harmonics(curve, GRID) for curve in curves], atol=1e-10)


def test_the_multipliers_are_those_of_resampling_the_curves_one_draw_at_a_time():
    curves = FLEXION + smooth_noise(np.random.default_rng(1), 30)
    shapes = np.array([basis(CYCLE, 6)[:, 1:] @ fit_harmonics(curve, GRID)[1:] for curve in curves])
    distances = []
    for counts in resample_counts(np.random.default_rng(2), 60, 30):
        drawn = np.repeat(shapes, counts.astype(int), axis=0)
        distances += [np.abs((shape - drawn.mean(axis=0)) / drawn.std(axis=0)).max() for shape in shapes]
    assert_allclose(fit_region(curves, GRID, draws=60, rng=2).shape_multipliers, np.percentile(distances, PERCENTILES))


def test_the_mean_is_weighted_by_points():
    curves = smooth_noise(np.random.default_rng(0), 6)[:, :100]
    curves[0, ::2] = np.nan
    fits = [fit_harmonics(curve, GRID[:100]) for curve in curves]
    assert_allclose(fit_region(curves, GRID[:100]).mean, np.average(fits, axis=0, weights=[1, 2, 2, 2, 2, 2]))


def test_a_persons_two_legs_count_as_one_person():
    curves = smooth_noise(np.random.default_rng(0), 10)
    alone, twice = (
        fit_region(
            np.tile(curves, (legs, 1)),
            GRID,
            units=np.tile(np.arange(10), legs),
            draws=2000,
            rng=np.random.default_rng(0),
        )
        for legs in (1, 2)
    )
    assert twice.n == 10
    assert twice.multiplier == pytest.approx(alone.multiplier, rel=0.05)


def test_shibata_finds_the_order():
    rng = np.random.default_rng(0)
    orders = [shibata_order(basis(GRID, 4) @ np.ones(9) + rng.normal(0, 0.2, 101), GRID) for _ in range(20)]
    assert min(orders) == np.bincount(orders).argmax() == 4


@given(st.integers(2, 98))
def test_repair_is_exact_for_cubics(point):
    cubic = 1e-4 * GRID * (GRID - 40) * (GRID - 100)
    mended, points = repair(cubic + 20 * (np.arange(101) == point), GRID)
    assert points == [point]
    assert_allclose(mended, cubic, atol=1e-9)


def test_repair_reaches_foot_strike_and_leaves_real_features():
    mended, points = repair(FLEXION + 25 * np.isin(np.arange(101), [0, 60]), GRID)
    assert points == [0, 60]
    assert_allclose(mended, FLEXION, atol=1)
    for curve in (FLEXION + 20 * (GRID > 50), FLEXION + 20 * bump(50, 2), np.zeros(101)):
        assert repair(curve, GRID)[1] == []


def test_the_representative_cycle_weighs_descriptors_alike():
    assert representative(np.array([[100, 0.0], [110, 0.9], [112, 0.45], [120, 0.45]])) == 2


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        (np.tile(FLEXION, (4, 1)), "at least 5"),
        (np.tile(FLEXION, (9, 1)), "same shape"),
        (np.tile(np.where(GRID < 70, FLEXION, np.nan), (9, 1)), "too long a stretch"),
    ],
)
def test_unusable_curves_are_refused(curves, message):
    with pytest.raises(GaitstreamError, match=message):
        fit_region(curves, GRID)
