"""Short vectors that stay in the processor's vector registers.

The compiler vectorises no loop over a row of six, since it cannot tell that rows do not overlap.
A processor with narrower registers uses several for one vector.
"""

# ruff: noqa: ANN401

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.errors import RequireLiteralValue, TypingError
from numba.extending import models, register_model
from numpy.typing import NDArray

from dolfinx_vbi._jit.intrinsics import Lowering, data_of, lowered

type Lanes = NDArray[np.float64]

_FUSED = ("contract",)


class _LanesType(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes{count}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.count))


def _of(count: Any) -> _LanesType:
    if not isinstance(count, types.IntegerLiteral):
        raise RequireLiteralValue(count)
    return _LanesType(count.literal_value)


def _require_contiguous(array: Any) -> None:
    if array.layout != "C" or array.dtype != types.float64:
        raise TypingError(f"Lanes need contiguous doubles, and not {array}.")


def _times(builder: Any, factor: Any, lanes: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(lanes.type(None), factor, index(0))
    everywhere = ir.VectorType(index, lanes.type.count)(None)
    return builder.fmul(builder.shuffle_vector(first, first, everywhere), lanes, flags=_FUSED)


def _zeros(typing: Any, count: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        return context.get_value_type(signature.return_type)(None)

    return _of(count)(count), generate


@lowered(_zeros)
def zero_lanes(count: int) -> Lanes:
    """A constant number of zeros."""
    return np.zeros(count)


def _load(typing: Any, array: Any, count: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        pointer = context.get_value_type(signature.return_type).as_pointer()
        data = data_of(context, builder, array, values[0])
        return builder.load(builder.bitcast(data, pointer), align=8)

    _require_contiguous(array)
    return _of(count)(array, count), generate


@lowered(_load)
def load_lanes(array: NDArray[np.float64], count: int) -> Lanes:
    """A constant number of entries from the start of a contiguous array of any shape."""
    return array.reshape(-1)[:count].copy()


def _store(typing: Any, array: Any, lanes: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        data = data_of(context, builder, array, values[0])
        builder.store(values[1], builder.bitcast(data, values[1].type.as_pointer()), align=8)
        return context.get_dummy_value()

    _require_contiguous(array)
    return types.none(array, lanes), generate


@lowered(_store)
def store_lanes(array: NDArray[np.float64], lanes: Lanes) -> None:
    """Overwrite the start of a contiguous array of any shape."""
    array.reshape(-1)[: len(lanes)] = lanes


def _scale(typing: Any, factor: Any, lanes: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        return _times(builder, *values)

    return lanes(types.float64, lanes), generate


@lowered(_scale)
def scale_lanes(factor: float, lanes: Lanes) -> Lanes:
    """The product `factor * lanes`."""
    return factor * lanes


def _add(typing: Any, lanes: Any, factor: Any, other: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        return builder.fadd(values[0], _times(builder, *values[1:]), flags=_FUSED)

    return lanes(lanes, types.float64, lanes), generate


@lowered(_add)
def add_lanes(lanes: Lanes, factor: float, other: Lanes) -> Lanes:
    """The sum `lanes + factor * other`."""
    return lanes + factor * other
