"""Groups of arrays that compiled code takes by reference.

Numba passes a tuple of arrays by value: it unpacks every array at each call from Python, and copies seven words for
each at every call between kernels. A `Struct` is one pointer, to a table of its arrays' addresses and shapes. That
makes kernels quicker both to run and to compile.
"""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Annotated, Any, Self, TypeAlias

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox
from numba.np.arrayobj import populate_array

from estimators.arrays import Array

# Fields whose last dimensions the compiler may count on
Vectors: TypeAlias = Annotated[Array, 3]
Matrices: TypeAlias = Annotated[Array, 3, 3]


_POINTER = np.dtype(np.uintp).itemsize
_CACHE_LINE = 64  # bytes


class _Addressed:
    """An object that starts with the address of its table, so that compiled code needs no look-up by name."""

    __slots__ = ("_address",)


@dataclass(frozen=True, eq=False)
class Struct(_Addressed):
    """The base of frozen dataclasses whose fields are C-contiguous arrays or other structs.

    A kernel reads the fields by name and may write into the arrays, but must not return one.
    """

    def __post_init__(self) -> None:
        table: list[int] = []
        members = []
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Struct):
                members.append((field.name, len(table), vars(value)["_numba_type_"], ()))
                table += vars(value)["_table"].tolist()
                continue
            last = getattr(field.type, "__metadata__", ())
            if not value.flags.c_contiguous or value.shape[value.ndim - len(last) :] != last:
                raise ValueError(f"{field.name} must be C-contiguous, with a shape that ends in {last}.")
            members.append((field.name, len(table), _array_type(value.dtype, value.ndim), last))
            table += [value.ctypes.data, *value.shape]
        words = np.array(table, dtype=np.uintp)
        kind = _struct_type(type(self).__name__, tuple(members))
        vars(self).update(_table=words, _numba_type_=kind)
        object.__setattr__(self, "_address", words.ctypes.data)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A copy needs a table of its own."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def copy(self) -> Self:
        """One that shares no array with this one. Its arrays lie side by side, each from the start of a cache line."""
        arrays = [value for field in fields(self) if not isinstance(value := getattr(self, field.name), Struct)]
        room = np.empty(sum(array.nbytes + _CACHE_LINE for array in arrays) + _CACHE_LINE, np.uint8)
        at = -room.ctypes.data % _CACHE_LINE
        copies: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Struct):
                copies[field.name] = value.copy()
            else:
                copies[field.name] = np.ndarray(value.shape, value.dtype, room, at)
                copies[field.name][...] = value
                at += value.nbytes + -value.nbytes % _CACHE_LINE
        return replace(self, **copies)


class _StructType(types.Type):
    """`members` has, by name: the place in the table, the type, and the last dimensions that are fixed."""

    def __init__(self, name: str, members: tuple[Any, ...]) -> None:
        self.members = {member[0]: member[1:] for member in members}
        self._key = name, members
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self._key


_struct_type = cache(_StructType)


@cache
def _array_type(dtype: np.dtype, dimensions: int) -> Any:
    return types.Array(numba.from_dtype(dtype), dimensions, "C")


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _StructType) -> None:
        super().__init__(manager, kind, cgutils.intp_t.as_pointer())


@unbox(_StructType)
def _unbox(_: _StructType, struct: Any, c: Any) -> Any:
    slot = cgutils.pointer_add(c.builder, struct, _Addressed.__basicsize__ - _POINTER, c.pyapi.pyobj.as_pointer())
    address = c.pyapi.long_as_voidptr(c.builder.load(slot))
    return NativeValue(c.builder.bitcast(address, cgutils.intp_t.as_pointer()))


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.members[name][1] if name in struct.members else None


@lower_getattr_generic(_StructType)
def _field(context: Any, builder: Any, struct: _StructType, table: Any, name: str) -> Any:
    place, kind, last = struct.members[name]
    if isinstance(kind, _StructType):
        return builder.gep(table, [cgutils.intp_t(place)])

    def word(index: int) -> Any:
        value = builder.load(builder.gep(table, [cgutils.intp_t(place + index)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it is read once, outside loops
        return value

    shape = [word(1 + axis) for axis in range(kind.ndim - len(last))] + [cgutils.intp_t(size) for size in last]
    strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(word(0), array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()
