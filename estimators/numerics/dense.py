"""Small dense matrix algebra, in place. Widths are multiples of eight, and rows are contiguous."""

import numpy as np

from estimators.arrays import Array
from estimators.numerics.jit import inlined, lean
from estimators.numerics.simd import (
    LANES,
    fma,
    invert_tile,
    item,
    load,
    mirror,
    mirror_tile,
    store,
    transpose_tile,
    zeros,
)

_TILE_ROWS = np.arange(LANES)
_SHORT = 5  # rows of a tile that ends in padding. Fewer sums would only wait for one another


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
def transpose(out: Array, a: Array, size: int) -> None:
    """out[:size, :size] = a[:size, :size]ᵀ"""
    for i in range(0, size, LANES):
        for j in range(0, size, LANES):
            transpose_tile(out, a, i, j)


@lean
def transposed_times(out: Array, a: Array, vector: Array, used: Array) -> None:
    """out = aᵀ vector, summed over the rows `used`."""
    for j in range(0, len(out), LANES):
        total = zeros()
        for k in used:
            total = fma(item(vector, 0, k), load(a, k, j), total)
        store(out, 0, j, total)


@inlined
def _product_tile(
    out: Array, a: Array, b: Array, used: Array, i: int, j: int, sign: float, add: bool, short: bool
) -> None:
    """The tile of `out` at (i, j) becomes that of sign aᵀ b, summed over the rows `used`, or has it added.

    If it is `short`, the columns of `a` after the first `_SHORT` are taken to be zeros.
    """
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zeros()
    for k in used:
        line = load(b, k, j)
        s0 = fma(item(a, k, i), line, s0)
        s1 = fma(item(a, k, i + 1), line, s1)
        s2 = fma(item(a, k, i + 2), line, s2)
        s3 = fma(item(a, k, i + 3), line, s3)
        s4 = fma(item(a, k, i + 4), line, s4)
        if not short:
            s5 = fma(item(a, k, i + 5), line, s5)
            s6 = fma(item(a, k, i + 6), line, s6)
            s7 = fma(item(a, k, i + 7), line, s7)
    for r, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        store(out, i + r, j, fma(sign, total, load(out, i + r, j) if add else zeros()))


@lean
def product(out: Array, a: Array, b: Array, used: Array, n: int, subtract_symmetric: bool) -> None:
    """out = aᵀ b, summed over the rows `used`. The columns of `a` come in groups of n, each `padded`.

    Or out -= aᵀ b, where both are symmetric: only the upper triangle is read and worked out, and it is mirrored.
    """
    sign = -1.0 if subtract_symmetric else 1.0
    left = n  # columns of this group
    for i in range(0, out.shape[0], LANES):
        for j in range(i if subtract_symmetric else 0, out.shape[1], LANES):
            if left <= _SHORT:  # as a constant, so that each is compiled without a test
                _product_tile(out, a, b, used, i, j, sign, subtract_symmetric, True)
            else:
                _product_tile(out, a, b, used, i, j, sign, subtract_symmetric, False)
            if subtract_symmetric and i == j:
                mirror_tile(out, i)
            elif subtract_symmetric:
                transpose_tile(out, out, i, j)
        left = left - LANES if left > LANES else n


@lean
def invert(a: Array, factors: Array) -> bool:
    """Invert a symmetric matrix by Gauss-Jordan on its upper tiles. False if it is not positive definite.

    With D the pivot's tile and U the rest of its rows, a step puts D⁻¹ and D⁻¹ U in their place, and takes Uᵀ D⁻¹ U
    from the other tiles. Those whose row and column have both been pivots change sign, to hold the inverse so far.
    `factors` is work space of eight rows, for U.
    """
    size = len(a)
    for p in range(0, size, LANES):
        mirror_tile(a, p)
        if not invert_tile(a, p):
            return False
        pivot_rows = a[p : p + LANES]
        inverse = a[p : p + LANES, p:]
        for j in range(0, size, LANES):
            if j < p:
                transpose_tile(a, a, j, p)
            if j != p:
                for r in range(LANES):
                    store(factors, r, j, load(pivot_rows, r, j))
                _product_tile(pivot_rows, inverse, factors, _TILE_ROWS, 0, j, -1.0 if j < p else 1.0, False, False)
        for j in range(0, size, LANES):
            for i in range(0, j + 1, LANES):
                if i != p and j != p:
                    _product_tile(a, factors, pivot_rows, _TILE_ROWS, i, j, -1.0, True, False)
            if j < p:
                transpose_tile(a, a, p, j)
    mirror(a, size, size)
    return True
