"""A user's function that builds a study's cases, and its way to the workers."""

from __future__ import annotations

import pickle
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.machinery import PathFinder
from typing import TYPE_CHECKING, Any, NamedTuple

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.sweep.functions.fingerprint import function_fingerprint, is_installed

if TYPE_CHECKING:
    from mpi4py import MPI

type _Contents = tuple[Callable[..., Any], Mapping[str, Any]]

_in_this_process: dict[str, _Contents] = {}


class NotPortableError(InputError):
    """The failure to copy a function to another process."""


class Builder(NamedTuple):
    """A function and a study's arguments, as plain data that a job can carry.

    Attributes:
        token: The key under which the process that was given them keeps them.
        fingerprint: Texts that change with the function's code and with the values that it uses.
        pickled: Both for other processes, or the reason why they cannot be copied.
    """

    token: str
    fingerprint: dict[str, str]
    pickled: bytes | str

    def load(self) -> _Contents:
        """The function and the arguments: this process's own, or else a copy."""
        if self.token in _in_this_process:
            return _in_this_process[self.token]
        if isinstance(self.pickled, str):
            raise NotPortableError(self.pickled)
        try:
            return pickle.loads(self.pickled)
        except Exception as error:
            raise NotPortableError(f"{type(error).__name__}: {error}") from None


@contextmanager
def builder_of(
    function: Callable[..., Any],
    arguments: Mapping[str, Any],
    comm: MPI.Intracomm,
    adjustable: tuple[str, ...] = (),
) -> Iterator[Builder]:
    """The builder for the block. Collective: each rank keeps its own function, and needs no copy.

    The arguments that are named as `adjustable` may change when a study resumes.
    """
    token = comm.bcast(uuid.uuid4().hex)
    fixed = {f"the argument {k}": v for k, v in arguments.items() if k not in adjustable}
    pickled = _pickled(function, arguments) if comm.size == 1 else "Not all ranks were given it."
    _in_this_process[token] = function, arguments
    try:
        yield Builder(token, function_fingerprint(function, fixed), pickled)
    finally:
        del _in_this_process[token]


def _pickled(function: Callable[..., Any], arguments: Mapping[str, Any]) -> bytes | str:
    import cloudpickle

    # It copies the functions of a notebook or of `__main__` by itself, and names all others.
    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    with ExitStack() as stack:
        if module and not is_installed(module) and not _is_importable(module.__name__):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps((function, arguments))
        except Exception as error:
            return f"{type(error).__name__}: {error}"


def _is_importable(name: str) -> bool:
    path = None
    for part in name.split("."):
        if (found := PathFinder.find_spec(part, path)) is None:
            return False
        path = list(found.submodule_search_locations or ())
    return True
