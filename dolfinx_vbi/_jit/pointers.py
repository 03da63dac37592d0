"""Calls from a kernel to a function that it knows only by its address.

An address is data, so such a kernel is compiled and cached once for all functions.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_double))
"""The type of these functions: a number from a pointer to numbers, which they may change."""


def _interpreted(address: int, values: NDArray[np.float64]) -> float:
    return PROTOTYPE(int(address))(values.ctypes.data_as(ctypes.POINTER(ctypes.c_double)))


def _compiled(typing: Any, address: Any, values: Any) -> tuple[object, object]:  # noqa: ANN401
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> object:  # noqa: ANN401
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        prototype = numba.types.float64(numba.types.CPointer(numba.types.float64))
        kind = numba.types.ExternalFunctionPointer(prototype, get_pointer=int)
        function = builder.inttoptr(arguments[0], context.get_function_pointer_type(kind))
        return builder.call(function, [data])

    return numba.types.float64(address, values), generate


call_address = _interpreted if numba.config.DISABLE_JIT else intrinsic(_compiled)
"""The result of the `PROTOTYPE` at an address, for a contiguous array. Only kernels call it."""
