"""Calling a kernel without numba's look at the types of its arguments.

For named tuples of many arrays that look takes ten times as long as most kernels of a step.
"""

from collections.abc import Callable
from typing import Any, cast

import numba


def direct[F: Callable[..., object]](kernel: F) -> F:
    """The kernel as compiled for its first call. Later calls must pass the very same types.

    So each caller keeps its own, for arrays that it owns.
    """
    if numba.config.DISABLE_JIT:
        return kernel
    compiled = None

    def call(*arguments: object) -> object:
        nonlocal compiled
        if compiled is None:
            compiled = cast(Any, kernel).compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(F, call)
