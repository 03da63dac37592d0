"""Named tuples that reach a kernel as one pointer.

Numba passes a tuple by value, with seven or more words for each array, and unpacks it anew in each
call from Python. For a train's hundred arrays that takes longer than most kernels, and makes much
of their machine code. A `by_reference` tuple writes its words to memory once, and a kernel reads
those that it uses.
"""

# ruff: noqa: ANN401

import hashlib
import struct
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import Any, cast

import numba
import numpy as np
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from dolfinx_vbi._jit.intrinsics import WORD


def by_reference[T](named_tuple: type[T]) -> type[T]:
    """A decorator for a `NamedTuple` of arrays, numbers and such tuples.

    Kernels can read its fields by name. They cannot make, unpack or return one.
    """
    kept = {name: getattr(named_tuple, name) for name in ("__module__", "__qualname__", "__doc__")}
    kept["__annotations__"] = named_tuple.__annotations__
    return cast(type[T], type(named_tuple.__name__, (_Referenced, named_tuple), kept))


def address_of(fields: object) -> int:
    """The pointer by which a kernel gets a `by_reference` tuple. It lasts as long as the tuple."""
    return cast(_Referenced, fields)._address


class _Referenced:
    @cached_property
    def _type(self) -> "_ReferenceType":
        own: Any = self
        name = f"{type(own).__module__}.{type(own).__name__}"
        return _ReferenceType(name, dict(zip(own._fields, map(numba.typeof, own), strict=True)))

    @cached_property
    def _address(self) -> int:
        words = [word for field in cast(Any, self) for word in _words(field)]
        self._memory = np.array(words, dtype=np.int64)
        return self._memory.ctypes.data

    def __getstate__(self) -> None:
        """Nothing, since a copy has arrays at other addresses."""


class _ReferenceType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields, self.offsets, size = fields, {}, 0
        for field, kind in fields.items():
            self.offsets[field], size = size, size + _size(kind)
        described = " ".join([name, *(f"{field} {kind}" for field, kind in fields.items())])
        digest = hashlib.sha256(described.encode()).hexdigest()[:16]
        super().__init__(f"{name.rpartition('.')[2]}_{digest}")


def _size(kind: Any) -> int:
    if isinstance(kind, types.Array):
        return 1 + 2 * kind.ndim
    if isinstance(kind, types.BaseTuple):
        return sum(map(_size, kind))
    if kind in (types.float64, types.int64, types.boolean) or isinstance(kind, _ReferenceType):
        return 1
    raise TypeError(f"A tuple that is passed by reference cannot hold {kind}.")


def _words(value: Any) -> list[int]:
    if isinstance(value, _Referenced):
        return [value._address]
    if isinstance(value, np.ndarray):
        return [value.ctypes.data, *value.shape, *value.strides]
    if isinstance(value, tuple):
        return [word for field in value for word in _words(field)]
    return [*struct.unpack("q", struct.pack("d", value))] if isinstance(value, float) else [value]


def _read(context: Any, builder: Any, kind: Any, memory: Any, places: Iterator[int]) -> Any:
    """A value from its `_words`."""

    def word(held: Any = WORD) -> Any:
        place = builder.gep(memory, [WORD(next(places))], inbounds=True)
        loaded = builder.load(builder.bitcast(place, held.as_pointer()))
        # No store can change it, so it is not read again after each.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if isinstance(kind, types.BaseTuple):
        fields = [_read(context, builder, each, memory, places) for each in kind]
        return context.make_tuple(builder, kind, fields)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = word(array.data.type)
        shape, strides = ([word() for _ in range(kind.ndim)] for _ in range(2))
        size = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()
    if kind == types.boolean:
        return builder.icmp_signed("!=", word(), WORD(0))
    return word(context.get_value_type(kind))


register_model(_ReferenceType)(models.OpaqueModel)
typeof_impl.register(_Referenced)(lambda value, _: value._type)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _ReferenceType

    def generic_resolve(self, kind: _ReferenceType, field: str) -> object:
        return kind.fields.get(field)


@lower_getattr_generic(_ReferenceType)
def _field(context: Any, builder: Any, kind: _ReferenceType, pointer: Any, field: str) -> object:
    memory = builder.bitcast(pointer, WORD.as_pointer())
    return _read(context, builder, kind.fields[field], memory, count(kind.offsets[field]))


@unbox(_ReferenceType)
def _unbox(kind: _ReferenceType, fields: Any, unboxing: Any) -> NativeValue:
    python = unboxing.pyapi
    address = python.object_getattr_string(fields, "_address")
    pointer = python.long_as_voidptr(address)
    python.decref(address)
    return NativeValue(pointer, is_error=python.c_api_error())
