"""Instructions that numba lacks: calls of a kernel by its address, and atomic loads and stores.

A kernel that is called by its address is not compiled into its caller. So it is compiled once,
and all callers and threads run the very same machine code.
"""

# ruff: noqa: ANN401

import ctypes
import time
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

WORD = ir.IntType(64)
_INT = ir.IntType(32)
_INTERPRETED: dict[int, Callable[..., Any]] = {}

type Lowering = tuple[object, Callable[..., object]]


def lowered[F: Callable[..., object]](lowering: Callable[..., Lowering]) -> Callable[[F], F]:
    """A decorator that makes a function an intrinsic. Its own body runs if the JIT is disabled."""
    compiled: Any = intrinsic(prefer_literal=True)(lowering)
    return lambda plain: plain if numba.config.DISABLE_JIT else compiled


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """The pointer to the first entry of an array, in a lowering."""
    return context.make_array(kind)(context, builder, array).data


def kernel_address(kernel: Any, *arguments: object) -> int:
    """The address of a kernel's machine code for arguments of these types, for `call_kernel`."""
    if numba.config.DISABLE_JIT:
        _INTERPRETED[id(kernel)] = kernel
        return id(kernel)
    signature = tuple(map(numba.typeof, arguments))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def call_without_lock(address: int, argument: int) -> None:
    """Call a kernel of one `by_reference` argument, both by address, without Python's lock."""
    result, error, pointer = ctypes.c_int64(), ctypes.c_void_p(), ctypes.c_void_p
    function = ctypes.CFUNCTYPE(ctypes.c_int32, pointer, pointer, pointer)(address)
    function(ctypes.byref(result), ctypes.byref(error), argument)


def _call_kernel(typing: Any, address: Any, arguments: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        convention, kinds = context.call_conv, [*map(types.unliteral, arguments)]
        prototype = convention.get_function_type(types.int64, kinds)
        function = builder.inttoptr(values[0], prototype.as_pointer())
        given = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        status, result = convention.call_function(builder, function, types.int64, kinds, given)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, arguments), generate


@lowered(_call_kernel)
def call_kernel(address: int, arguments: tuple[object, ...]) -> int:
    """The truth value or integer from a `kernel_address`, or zero if that returns nothing.

    Nothing checks the arguments' types. An address may stand for a `by_reference` tuple.
    """
    return int(_INTERPRETED[address](*arguments) or 0)


def _word_at(typing: Any, address: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        return builder.load(builder.inttoptr(values[0], WORD.as_pointer()))

    return types.int64(types.int64), generate


@lowered(_word_at)
def word_at(address: int) -> int:
    """The integer of 64 bits at an address."""
    return ctypes.c_int64.from_address(int(address)).value


def _acquire(typing: Any, words: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        return builder.load_atomic(data_of(context, builder, words, values[0]), "acquire", 8)

    return types.int64(words), generate


@lowered(_acquire)
def acquire(words: Any) -> int:
    """The first of some integers. What a thread wrote before its `release` is then visible."""
    return words[0]


def _release(typing: Any, words: Any, value: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        builder.store_atomic(values[1], data_of(context, builder, words, values[0]), "release", 8)
        return context.get_dummy_value()

    return types.none(words, types.int64), generate


@lowered(_release)
def release(words: Any, value: int) -> None:
    """Set the first of some integers, after all that this thread has written."""
    words[0] = value


def _exchange(typing: Any, words: Any, old: Any, new: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        place = data_of(context, builder, words, values[0])
        return builder.extract_value(builder.cmpxchg(place, *values[1:], "acq_rel", "acquire"), 1)

    return types.boolean(words, types.int64, types.int64), generate


@lowered(_exchange)
def exchange(words: Any, old: int, new: int) -> bool:
    """Set the first of some integers to `new` if it is `old`, atomically. Returns if it was."""
    if is_old := words[0] == old:
        words[0] = new
    return is_old


def _give_way(typing: Any, microseconds: Any) -> Lowering:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> object:
        def call(name: str, *given: object) -> None:
            prototype = ir.FunctionType(_INT, [_INT] * len(given))
            builder.call(get_or_insert_function(builder.module, prototype, name), given)

        with builder.if_else(builder.icmp_signed(">", values[0], WORD(0))) as (long, short):
            with long:
                call("usleep", builder.trunc(values[0], _INT))
            with short:
                call("sched_yield")
        return context.get_dummy_value()

    return types.none(types.int64), generate


@lowered(_give_way)
def give_way(microseconds: int) -> None:
    """Sleep. For no time, leave the core only to a thread that waits for it."""
    time.sleep(1e-6 * microseconds)
