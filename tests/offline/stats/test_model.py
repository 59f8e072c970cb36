import numpy as np
import pytest
from scipy import stats

from offline.stats.correlation import shared_correlations
from offline.stats.kinematic import f_p, t_p
from offline.stats.model.contrasts import term_contrast
from offline.stats.model.fit import fit_model
from offline.stats.resampling import holm
from offline.stats.so3.rotations import from_angles
from tests.support.statistics.curves import KNEE, smooth_noise


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_two_groups_get_welchs_t(rng):
    a, b = smooth_noise(rng, 9), 2 * smooth_noise(rng, 5)
    group = np.repeat([0, 1], [9, 5])
    effect = fit_model(np.vstack([a, b]), np.eye(2)[group], group).test(np.array([[-1.0, 1]]))
    assert effect.f == pytest.approx(stats.ttest_ind(b, a, equal_var=False).statistic ** 2)


def test_a_covariate_gets_the_t_of_a_regression(rng):
    x, y = rng.normal(size=10), rng.normal(size=(10, 1))
    effect = fit_model(y, np.column_stack([np.ones(10), x]), np.zeros(10)).test(np.array([[0.0, 1]]))
    assert effect.p == pytest.approx(stats.linregress(x, y[:, 0]).pvalue)


def test_a_repeated_factor_gets_the_f_of_its_own_stratum(rng):
    y = rng.normal(size=(7, 3, 2, 1)) + 3 * rng.normal(size=(7, 1, 1, 1)) + rng.normal(size=(7, 3, 1, 1))
    fit = fit_model(y.reshape(-1, 1), np.tile(np.eye(6), (7, 1)), np.zeros(42), np.repeat(np.arange(7), 6))
    means = y.mean(axis=(2, 3))
    left = means - means.mean(axis=0) - means.mean(axis=1, keepdims=True) + means.mean()
    assert fit.test(term_contrast([3, 2], [0])).f == pytest.approx(
        7 * means.mean(axis=0).var(ddof=1) / ((left**2).sum() / 12)
    )
    assert fit.test(term_contrast([3, 2], [1])).p == pytest.approx(stats.ttest_rel(*y.mean(axis=(1, 3)).T).pvalue)


def test_the_f_formula_is_that_of_t_and_holds_its_level(rng):
    assert f_p(16, (1, 9), 12, 101) == pytest.approx(t_p(4, 9, 12, 101))
    group = np.arange(18) % 3
    p = [
        fit_model(smooth_noise(rng, 18), np.eye(3)[group], 0 * group).test(term_contrast([3], [0])).p
        for _ in range(600)
    ]
    assert 0.025 < np.mean(np.array(p) <= 0.05) < 0.07


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_many_channels_show_the_correlation_of_a_dozen_strides(rng, correlation):
    found = shared_correlations([[smooth_noise(rng, 12, correlation) for _ in "ab"] for _ in range(24)])
    assert np.mean([each.lag_one for each in found]) == pytest.approx(correlation, abs=0.07)


def test_weights_share_the_level():
    assert holm(np.array([0.01, 0.02]), np.array([3.0, 1.0])) == pytest.approx([0.04 / 3, 0.02])


@pytest.mark.parametrize("name", ["left_hip", "hip_left", "LHip"])
def test_clinical_signs_hold_for_any_spelling(name):
    assert from_angles(KNEE, name) == pytest.approx(from_angles(KNEE, "hip_l"))
