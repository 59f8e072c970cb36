import copy
from dataclasses import dataclass, replace

import numpy as np
import pytest

from estimators.arrays import Array
from estimators.numerics.jit import lean
from estimators.numerics.structs import Struct, Vectors


@dataclass(frozen=True, eq=False)
class Points(Struct):
    xyz: Vectors


@dataclass(frozen=True, eq=False)
class Cloud(Struct):
    counts: Array
    points: Points


@lean
def add_counts(cloud):
    for i in range(len(cloud.points.xyz)):
        cloud.points.xyz[i, 2] += cloud.counts[i, -1]


def test_a_kernel_works_on_the_arrays_of_a_struct_and_on_no_copy_of_it():
    cloud = Cloud(np.arange(8).reshape(2, 4), Points(np.zeros((2, 3))))
    copies = cloud.copy(), copy.deepcopy(cloud)
    add_counts(cloud)
    add_counts(replace(cloud, counts=np.array([[10], [20]])))
    assert cloud.points.xyz.tolist() == [[0, 0, 13], [0, 0, 27]]
    for other in copies:
        add_counts(other)
        assert other.points.xyz.tolist() == [[0, 0, 3], [0, 0, 7]]


@pytest.mark.parametrize("xyz", [np.zeros((3, 4)), np.zeros((3, 4)).T, np.zeros((4, 3))[::2]])
def test_an_array_that_a_kernel_would_misread_is_refused(xyz):
    with pytest.raises(ValueError, match="xyz must be"):
        Points(xyz)
