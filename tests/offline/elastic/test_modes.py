import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import special_ortho_group

from estimators.errors import GaitstreamError
from offline.elastic.modes import amplitude_modes, phase_modes
from offline.elastic.spheres import fit_spheres
from tests.offline.elastic.curves import T, warp


def arc(latitudes, longitudes, dimensions):
    """Points on a globe, turned at random within a larger space."""
    globe = np.column_stack([np.cos(longitudes), np.sin(longitudes), np.tan(latitudes)]) * np.cos(latitudes)[:, None]
    return globe @ special_ortho_group.rvs(dimensions, random_state=0)[:3]


def test_amplitude_modes_find_planted_shapes_in_each_channel():
    sizes = np.random.default_rng(0).normal(size=(400, 2)) * [3, 1]
    shapes = np.sqrt(2) * np.sin(np.pi * np.outer([1, 2], T))
    curves = np.stack([5 + sizes @ shapes, sizes @ shapes[::-1]], axis=1)
    modes = amplitude_modes(curves, 2)
    assert_allclose(modes.shares, [[0.9, 0.1]] * 2, atol=0.02)
    assert_allclose(np.abs(modes.shapes[:, 0]), np.abs(shapes), atol=0.08)
    assert_allclose(modes.mean + np.einsum("ncm,cmt->nct", modes.scores(curves), modes.shapes), curves, atol=1e-9)


def test_points_on_a_great_circle_score_their_arc_length():
    longitudes = np.linspace(-1.2, 1.2, 30)
    points = arc(np.zeros(30), longitudes, 12)
    spheres, shares = fit_spheres(points, 2)
    assert_allclose(np.abs(spheres.scores(points)[:, 0]), np.abs(longitudes), atol=1e-7)
    assert shares[0] == pytest.approx(1)


def test_a_small_circle_takes_one_small_mode_but_two_great_ones():
    longitudes = np.linspace(-2, 2, 40)
    points = arc(np.full(40, 1.0), longitudes, 12)
    spheres, shares = fit_spheres(points, 2, small=True)
    assert shares[0] == pytest.approx(1, abs=1e-6)
    assert_allclose(np.abs(spheres.scores(points)[:, 0]), np.abs(longitudes) * np.cos(1.0), atol=1e-4)
    assert fit_spheres(points, 2)[1][0] < 0.85


def test_the_great_circle_minimises_geodesic_distance():
    rng = np.random.default_rng(1)
    points = arc(rng.exponential(0.25, 60), rng.uniform(-1, 1, 60), 3)
    spheres, _ = fit_spheres(points, 2)

    def cost(axis):
        return np.sum(np.arcsin(points @ axis / np.linalg.norm(axis)) ** 2)

    least = min(minimize(cost, start).fun for start in np.eye(3))
    assert np.sum(spheres.scores(points)[:, 1] ** 2) == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("small", [False, True])
def test_scores_lead_back_to_their_points(small):
    points = np.random.default_rng(2).normal(1, 0.3, (50, 5))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    spheres, _ = fit_spheres(points, 4, small)
    assert_allclose(spheres.points(spheres.scores(points)), points, atol=1e-7)


@pytest.mark.parametrize("small", [False, True])
def test_phase_modes_follow_the_shift_and_draw_only_valid_warps(small):
    shifts, squeezes = np.random.default_rng(3).uniform(-1, 1, (2, 80)) * [[0.22], [0.04]]
    warps = np.array([warp(*pair) for pair in zip(shifts, squeezes, strict=True)])
    modes = phase_modes(warps, 4, small)
    assert np.corrcoef(modes.scores(warps)[:, 0], shifts)[0, 1] > 0.97
    for mode in range(4):
        drawn = modes.warps(mode, np.linspace(-1.5, 1.5, 9))
        assert (np.diff(drawn) > 0).all()
        assert_allclose(drawn[:, [0, -1]], [[0, 1]] * 9)


def test_identical_warps_have_no_variation():
    modes = phase_modes(np.tile(T, (6, 1)))
    assert_allclose(modes.scores(T[None]), 0, atol=1e-6)
    assert not modes.shares.any()


def test_more_modes_than_curves_are_refused():
    with pytest.raises(GaitstreamError, match="at most 2 modes"):
        amplitude_modes(np.ones((3, 1, 101)), 4)
