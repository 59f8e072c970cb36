import numpy as np
import pytest

from offline.elastic.difference import compare_elastic
from tests.offline.elastic.curves import stances


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("later", "higher", "verdict"),
    [(0, 0, "neither"), (0.05, 0, "phase"), (0, 0.15, "amplitude"), (0.05, 0.15, "both")],
)
def test_timing_and_size_are_told_apart(channels, later, higher, verdict):
    rng = np.random.default_rng(1)
    a, b = stances(rng, 25), stances(rng, 25, later=later, higher=higher)
    result = compare_elastic(a[:, :channels], b[:, :channels], rng=rng)
    assert result.verdict == verdict
    assert result.delay[50] == pytest.approx(later, abs=0.015)


def test_pairing_finds_a_change_that_differences_between_people_hide():
    rng = np.random.default_rng(2)
    a = stances(rng, 12, size_sd=0.25)
    b = a * rng.normal(1.04, 0.01, (12, 1, 1))
    assert compare_elastic(a, b, paired=True, consecutive=False, rng=rng).p_amplitude < 0.01
    assert compare_elastic(a, b, consecutive=False, rng=rng).verdict == "neither"
