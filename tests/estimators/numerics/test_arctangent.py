import math
from itertools import product

import numpy as np
from numpy.testing import assert_allclose

from estimators.numerics.arctangent import atan2


def test_it_is_the_librarys_arctangent_all_round_and_at_any_length():
    rng = np.random.default_rng(0)
    angles = np.concatenate([rng.uniform(-np.pi, np.pi, 5000), 10.0 ** -np.arange(20)])
    y, x = 10 ** rng.uniform(-12, 12, len(angles)) * [np.sin(angles), np.cos(angles)]
    assert_allclose(list(map(atan2, y, x)), np.arctan2(y, x), rtol=1e-15)


def test_so_it_is_on_the_axes_and_without_a_direction():
    for y, x in product([0.0, -0.0, 1.0, -1.0, math.inf, -math.inf, math.nan], repeat=2):
        assert_allclose(atan2(y, x), math.atan2(y, x), rtol=1e-15)
