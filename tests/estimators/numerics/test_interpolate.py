import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimators.numerics.interpolate import interpolate
from estimators.numerics.interpolate_compiled import resample_angles, value_at


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_it_is_numpys_interpolation_along_any_axis(axis):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(5, 6, 7))
    x = np.cumsum(rng.uniform(0.1, 1, values.shape[axis]))
    at = rng.uniform(x[0] - 1, x[-1] + 1, 20)
    expected = np.apply_along_axis(lambda line: np.interp(at, x, line), axis, values)
    assert_allclose(interpolate(at, x, values, axis=axis), expected, atol=1e-12)


def test_a_missing_sample_does_not_spread_to_its_neighbours():
    at = [0.1, 0.15, 0.1 + 0.2, 0.35]
    assert_allclose(interpolate(at, [0.1, 0.2, 0.3, 0.4], [1, np.nan, 3, 4]), [1, np.nan, 3, 3.5])


def test_a_long_gap_is_not_bridged():
    at = [-3, -1, 0.5, 1, 3, 5, 9]
    assert_allclose(interpolate(at, [0, 1, 5], [0, 1, 5], max_gap=2), [np.nan, 0, 0.5, 1, np.nan, 5, np.nan])


def test_the_compiled_versions_follow_the_same_rule():
    rng = np.random.default_rng(1)
    x = np.cumsum(rng.integers(1, 4, 20)) / 10
    values = np.cumsum(rng.normal(0.6, 0.7, (20, 3)), axis=0)
    values[7, 0] = np.nan
    at = np.linspace(x[0] - 0.5, x[-1] + 0.5, round(20 * (x[-1] - x[0] + 1)) + 1)
    expected = interpolate(at, x, values)
    assert_allclose([value_at(t, x, values[:, 0]) for t in at], expected[:, 0], atol=1e-12)
    wrapped = values.copy()
    wrapped[:, 1:] = (values[:, 1:] + np.pi) % (2 * np.pi) - np.pi
    assert not np.allclose(wrapped[:, 1:], values[:, 1:])
    resample_angles(np.column_stack([wrapped, x]), np.arange(3), at[0], at[-1], found := np.empty((len(at), 3)))
    assert_allclose(found, expected, atol=1e-12)
