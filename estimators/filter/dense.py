"""Small dense matrix algebra, in place. Widths are multiples of eight, and rows are contiguous."""

import numpy as np

from estimators.arrays import Array
from estimators.compiled import lean
from estimators.filter.simd import LANES, fma, item, load, store, zeros


def padded(size: int) -> int:
    """The next width that these routines can work on."""
    return -(-size // LANES) * LANES


def aligned(rows: int, columns: int) -> Array:
    """A matrix of zeros whose rows start on cache lines, if its width is `padded`."""
    room = np.zeros(rows * columns + LANES)
    skip = -(room.ctypes.data // 8) % LANES
    return room[skip : skip + rows * columns].reshape(rows, columns)


@lean
def combine(out: Array, a: Array, factor: float, b: Array) -> None:
    """out = a + factor b"""
    for i in range(out.shape[0]):
        for j in range(0, out.shape[1], LANES):
            store(out, i, j, fma(factor, load(b, i, j), load(a, i, j)))


@lean
def copy(out: Array, a: Array) -> None:
    """out = a"""
    for i in range(out.shape[0]):
        for j in range(0, out.shape[1], LANES):
            store(out, i, j, load(a, i, j))


@lean
def product(out: Array, a: Array, b: Array, used: Array, subtract_upper: bool) -> None:
    """out = aᵀ b, summed over the rows `used`. Or out -= aᵀ b, only on the tiles that reach the upper triangle."""
    for i in range(0, out.shape[0], LANES):
        for j in range(i if subtract_upper else 0, out.shape[1], LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zeros()
            for k in used:
                line = load(b, k, j)
                s0 = fma(item(a, k, i), line, s0)
                s1 = fma(item(a, k, i + 1), line, s1)
                s2 = fma(item(a, k, i + 2), line, s2)
                s3 = fma(item(a, k, i + 3), line, s3)
                s4 = fma(item(a, k, i + 4), line, s4)
                s5 = fma(item(a, k, i + 5), line, s5)
                s6 = fma(item(a, k, i + 6), line, s6)
                s7 = fma(item(a, k, i + 7), line, s7)
            for r, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                store(out, i + r, j, fma(-1.0, total, load(out, i + r, j)) if subtract_upper else total)


@lean
def invert(a: Array, used: Array, column: Array) -> bool:
    """Invert a symmetric matrix over the rows and columns `used`. False if it is not positive definite."""
    for p in used:
        pivot = item(a, p, p)
        if not pivot > 0:
            return False
        for i in used:
            column[i] = -item(a, i, p)
            a[i, p] = 0.0
        a[p, p], column[p] = 1.0, 0.0
        for j in range(0, a.shape[1], LANES):
            line = fma(1 / pivot, load(a, p, j), zeros())
            store(a, p, j, line)
            for i in used:
                store(a, i, j, fma(column[np.uintp(i)], line, load(a, i, j)))
    return True
