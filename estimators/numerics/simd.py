"""Eight doubles as one value in compiled code. LLVM maps them to whatever vector registers the processor has.

The filter's rows are a few dozen numbers long. At that length the set-up of an auto-vectorised loop, or of a BLAS
call, costs more than the arithmetic. These work on matrices whose rows are contiguous, and check no bounds.
A vector counts as the row 0 of a matrix. A tile is 8 x 8, and is named by its top left corner.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from estimators.arrays import Array
from estimators.numerics.jit import lean

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR)


_LANES = _Lanes()


def _address(context: Any, builder: Any, kind: Any, matrix: Any, i: Any, j: Any, target: Any = _VECTOR) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    stride = builder.extract_value(array.strides, 0)
    start = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [builder.mul(i, stride)])
    return builder.bitcast(builder.gep(builder.bitcast(start, array.data.type), [j]), target.as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))


def _spread(builder: Any, number: Any) -> Any:
    one = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, ir.IntType(32)(0))
    return _shuffle(builder, one, one, [0] * LANES)


def _load(_: Any, matrix: Any, i: Any, j: Any) -> Any:
    """matrix[i, j:j + 8]"""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, matrix, *args), align=8)

    return _LANES(matrix, types.intp, types.intp), build


def _item(_: Any, matrix: Any, i: Any, j: Any) -> Any:
    """matrix[i, j], without the test for a negative index."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, matrix, args[0], args[1], args[2], ir.DoubleType()))

    return types.float64(matrix, types.intp, types.intp), build


def _put(_: Any, matrix: Any, i: Any, j: Any, value: Any) -> Any:
    """matrix[i, j] = value, without the test for a negative index."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, matrix, args[0], args[1], args[2], ir.DoubleType()))

    return types.void(matrix, types.intp, types.intp, types.float64), build


def _store(_: Any, matrix: Any, i: Any, j: Any, value: Any) -> Any:
    """matrix[i, j:j + 8] = value"""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, matrix, *args[:3]), align=8)

    return types.void(matrix, types.intp, types.intp, _LANES), build


def _prefetch(_: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Start to bring matrix[i, j:j + 8] into the processor's second cache."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        address = _address(context, builder, matrix, args[0], args[1], args[2], ir.IntType(8))
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(2), word(1)])  # to read, soon, as data

    return types.void(matrix, types.intp, types.intp), build


def _zeros(_: Any) -> Any:
    """Eight zeros."""
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


def _fma(_: Any, factor: Any, value: Any, total: Any) -> Any:
    """factor * value + total"""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        product = builder.fmul(_spread(builder, args[0]), args[1], flags=("contract",))
        return builder.fadd(product, args[2], flags=("contract",))

    return _LANES(types.float64, _LANES, _LANES), build


def _tile(context: Any, builder: Any, kind: Any, matrix: Any, i: Any, j: Any) -> list[Any]:
    """The addresses of a tile's rows."""
    return [_address(context, builder, kind, matrix, builder.add(i, i.type(k)), j) for k in range(LANES)]


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    turned = list(rows)
    for bit in 1, 2, 4:  # swap the off-diagonal blocks of ever larger squares
        for k in (k for k in range(LANES) if not k & bit):
            a, b = turned[k], turned[k + bit]
            turned[k] = _shuffle(builder, a, b, [LANES + n - bit if n & bit else n for n in range(LANES)])
            turned[k + bit] = _shuffle(builder, a, b, [LANES + n if n & bit else n + bit for n in range(LANES)])
    return turned


def _transpose_tile(_: Any, out: Any, matrix: Any, i: Any, j: Any) -> Any:
    """The tile of `out` at (j, i) becomes the transpose of the matrix's at (i, j)."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        rows = [builder.load(line, align=8) for line in _tile(context, builder, matrix, *args[1:])]
        lines = _tile(context, builder, out, args[0], args[3], args[2])
        for column, line in zip(_transposed(builder, rows), lines, strict=True):
            builder.store(column, line, align=8)

    return types.void(out, matrix, types.intp, types.intp), build


def _mirror_tile(_: Any, matrix: Any, i: Any) -> Any:
    """Copy the upper half of the tile at (i, i) to its lower half."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        lines = _tile(context, builder, matrix, args[0], args[1], args[1])
        rows = [builder.load(line, align=8) for line in lines]
        for k, column in enumerate(_transposed(builder, rows)):
            merged = _shuffle(builder, column, rows[k], [n if n < k else LANES + n for n in range(LANES)])
            builder.store(merged, lines[k], align=8)

    return types.void(matrix, types.intp), build


def _invert_tile(_: Any, matrix: Any, i: Any) -> Any:
    """Invert the symmetric tile at (i, i) by Gauss-Jordan, in registers. False if it is not positive definite."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        lines = _tile(context, builder, matrix, args[0], args[1], args[1])
        rows = [builder.load(line, align=8) for line in lines]
        zero, one = ir.DoubleType()(0.0), ir.DoubleType()(1.0)
        positive = cgutils.true_bit
        for p in range(LANES):
            lane = ir.IntType(32)(p)
            pivot = builder.extract_element(rows[p], lane)
            positive = builder.and_(positive, builder.fcmp_ordered(">", pivot, zero))
            scale = _spread(builder, builder.fdiv(one, pivot))
            rows[p] = builder.fmul(builder.insert_element(rows[p], one, lane), scale)
            for k in (k for k in range(LANES) if k != p):
                part = builder.fmul(_shuffle(builder, rows[k], rows[k], [p] * LANES), rows[p], flags=("contract",))
                rows[k] = builder.fsub(builder.insert_element(rows[k], zero, lane), part, flags=("contract",))
        for row, line in zip(rows, lines, strict=True):
            builder.store(row, line, align=8)
        return positive

    return types.boolean(matrix, types.intp), build


load, item, put, store, zeros, fma = map(intrinsic, (_load, _item, _put, _store, _zeros, _fma))
prefetch = intrinsic(_prefetch)
transpose_tile, mirror_tile, invert_tile = map(intrinsic, (_transpose_tile, _mirror_tile, _invert_tile))


@lean
def mirror(matrix: Array, rows: int, columns: int) -> None:
    """Copy what lies above the diagonal in matrix[:rows, :columns] to below it."""
    for i in range(0, rows, LANES):
        mirror_tile(matrix, i)
        for j in range(i + LANES, columns, LANES):
            transpose_tile(matrix, matrix, i, j)
