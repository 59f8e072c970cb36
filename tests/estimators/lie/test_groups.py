import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from estimators.errors import GaitstreamError
from estimators.lie.groups import SE3, SO2, SO3
from estimators.lie.so3 import SERIES_BELOW, angle_about, log_and_inverse_jacobian
from tests.support.markers.dense_filter import hat

GROUPS = [SO2, SO3, SE3]
ANGLES = [0, 1e-12, 1e-7, 1e-3, 0.99 * SERIES_BELOW, 1.01 * SERIES_BELOW, 1.0, 3.0, np.pi - 1e-5, np.pi - 1e-9]


def tangent(group, angle, seed):
    rng = np.random.default_rng(seed)
    axis = rng.normal(size=1 if group is SO2 else 3)
    turn = angle * axis / np.linalg.norm(axis)
    return np.r_[rng.normal(size=3), turn] if group is SE3 else turn


def algebra(v):
    if len(v) == 1:
        return np.array([[0, -v[0]], [v[0], 0]])
    return hat(v) if len(v) == 3 else np.block([[hat(v[3:]), v[:3, None]], [np.zeros(4)]])


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize("angle", ANGLES)
def test_exp_log_and_jacobian_from_zero_to_a_half_turn(group, angle):
    for seed in range(4):
        v = tangent(group, angle, seed)
        assert_allclose(group.exp(v), expm(algebra(v)), atol=1e-13)
        assert_allclose(group.log(group.exp(v)), v, atol=1e-12)
        back = np.linalg.inv(group.exp(v))
        slopes = [
            group.log(back @ group.exp(v + d)) - group.log(back @ group.exp(v - d)) for d in 1e-5 * np.eye(len(v))
        ]
        assert_allclose(group.jacobian(v), np.transpose(slopes) / 2e-5, atol=1e-8)


@pytest.mark.parametrize("group", GROUPS)
@given(angle=st.floats(0, np.pi), seed=st.integers(0, 1000))
def test_the_adjoint_moves_a_tangent_across_an_element(group, angle, seed):
    x, v = group.exp(tangent(group, angle, seed)), tangent(group, 0.7, seed + 1)
    assert_allclose(x @ group.exp(v), group.exp(group.adjoint(x) @ v) @ x, atol=1e-12)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, -0.8, 0)])
def test_an_exact_half_turn_has_a_logarithm(axis):
    half_turn = 2 * np.outer(axis, axis) - np.eye(3)
    assert_allclose(abs(SO3.log(half_turn) @ axis), np.pi)


def test_a_wrong_shape_is_refused():
    with pytest.raises(GaitstreamError, match=r"shape \(6,\)"):
        SE3.exp([1, 2, 3])


@pytest.mark.parametrize("angle", ANGLES)
def test_the_short_cuts_for_the_priors_agree_with_the_logarithm(angle):
    axis = tangent(SO3, 1.0, 0)
    for turn in angle, -angle:
        rotation = tuple(map(tuple, SO3.exp(turn * axis)))
        v, inverse = log_and_inverse_jacobian(rotation)
        assert_allclose(v, turn * axis, atol=1e-12)
        assert_allclose(inverse @ SO3.jacobian(turn * axis), np.eye(3), atol=1e-12)
        assert angle_about(rotation, tuple(axis)) == pytest.approx(turn, abs=1e-12)
