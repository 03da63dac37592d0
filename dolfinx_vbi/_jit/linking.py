"""Compilation in two stages, by numba's private parts: each kernel's body, and entries from Python.

Numba would give every function its wrappers, optimise it with all that it calls, and make machine
code of the lot. A kernel deep in the step would go through that once for each level above it.
Here a body stops at LLVM's bitcode. Only a kernel that Python calls gets a wrapper and machine
code, from the bodies of all that it reaches.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba.core import types
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult, compile_result
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from dolfinx_vbi._process.phases import phase

_translated: set[Callable[..., object]] = set()
"""The functions of which this process has a body."""
_reports: list[Callable[[], None]] = []
"""What tells the progress of each entry that is being compiled."""


class _Bitcode(JITCodeLibrary):
    """A kernel's body and those that it calls, tidied but not optimised."""

    def _optimize_functions(self, module: Any) -> None:  # noqa: ANN401
        module.data_layout = self._codegen._data_layout
        # Numba keeps each variable on the stack. Without those loads and stores little is left.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _BodyCompiler(Compiler):
    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        context, flags = self.state.targetctx, self.state.flags
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        self.state.library = _Bitcode(context.codegen(), function.__qualname__)
        # Numba finds a callee's code by its entry point, for which any object will do.
        body = super().compile_extra(function)
        body = body._replace(entry_point=object(), type_annotation=None, metadata={})
        context.insert_user_function(body.entry_point, body.fndesc, [body.library])
        return body


class _StoredBody(CompileResultCacheImpl):
    def reduce(self, body: CompileResult) -> tuple[Any, ...]:
        body.fndesc.typemap = body.fndesc.calltypes = None
        bitcode = body.library._get_module_for_linking().as_bitcode()
        environments = body.environment, *body._find_referenced_environments()
        return bitcode, body.fndesc, body.signature, environments

    def rebuild(self, context: Any, stored: tuple[Any, ...]) -> CompileResult:  # noqa: ANN401
        bitcode, description, signature, environments = stored
        library = _Bitcode(context.codegen(), description.qualname)
        library._final_module = library._shared_module = llvm.parse_bitcode(bitcode)
        library._finalized = True
        return compile_result(
            target_context=context,
            entry_point=object(),
            library=library,
            signature=signature,
            objectmode=False,
            lifted=(),
            fndesc=description,
            environment=environments[0],
            referenced_envs=environments,
        )


class BodyCache(FunctionCache):
    """The cache of a kernel's bodies."""

    _impl_class = _StoredBody


class Bodies(CPUDispatcher):
    """A kernel as other kernels see it: a body for each set of types. Python cannot call it."""

    def __init__(self, function: Callable[..., object], options: dict[str, object]) -> None:
        super().__init__(function, locals={}, targetoptions=options, pipeline_class=_BodyCompiler)

    def add_overload(self, body: CompileResult) -> None:
        """Keep a body, which has no entry point to dispatch to."""
        self.overloads[tuple(body.signature.args)] = body
        _translated.update(_reached(self.py_func))
        for report in _reports:
            report()

    def get_call_template(self, args: Any, kws: Any) -> Any:  # noqa: ANN401
        """The typing of a call. Numba would compile again for each constant that is passed."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


class _MachineCode(JITCodeLibrary):
    """A kernel with its wrapper for Python, and with copies of its own of all that it calls.

    Each entry optimises its copies anew, so their sums may be ordered differently. Numba would
    call whichever copy was loaded first, and round-off would depend on what a process did before.
    """

    kernel: str

    def _optimize_functions(self, module: Any) -> None:  # noqa: ANN401
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # LLVM may also drop the unused arguments of a function that nothing outside can call.
        # Such a copy must have no symbol either: the loader would offer it to later code.
        for function in self.get_defined_functions():
            if function.linkage.name == "linkonce_odr":
                function.linkage = "external" if function.name == self.kernel else "private"
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:  # noqa: ANN401
        """The symbols alone, for numba's cache. Callers link bodies, so none needs this code."""
        module = self._final_module
        functions = (f.name for f in self.get_defined_functions() if f.linkage.name == "external")
        variables = (v.name for v in module.global_variables if v.linkage.name == "common")
        return llvm.parse_assembly(
            "\n".join(f'@"{name}" = global i8 0' for name in (*functions, *variables))
        )


def entry(bodies: Bodies, arguments: tuple[Any, ...], result: Any) -> CompileResult:  # noqa: ANN401
    """The machine code by which Python calls a kernel with these types of arguments."""
    name, missing = bodies.py_func.__name__.strip("_"), _reached(bodies.py_func) - _translated
    with phase(f"compiling {name}", len(missing), "kernel") as reach:
        _reports.append(lambda: reach(len(missing & _translated)))
        try:
            bodies.compile(arguments if result is None else result(*arguments))
        finally:
            _reports.pop()
    with phase(f"optimising the code of {name}"):
        return _linked(bodies, bodies.overloads[tuple(arguments)])


@functools.cache
def _reached(function: Any) -> frozenset[Callable[..., object]]:  # noqa: ANN401
    """The function of a kernel, and those of all that it names, directly or not."""
    found, new = {function}, [function]
    for caller in new:
        named = map(caller.__globals__.get, caller.__code__.co_names)
        callees = {each.py_func for each in named if isinstance(each, CPUDispatcher)} - found
        found |= callees
        new += callees
    return frozenset(found)


def _linked(bodies: Bodies, body: CompileResult) -> CompileResult:
    options = bodies.targetoptions
    context = bodies.targetctx.subtarget(enable_nrt=options.get("_nrt", True))
    library = _MachineCode(context.codegen(), body.fndesc.qualname)
    library.kernel = body.fndesc.llvm_func_name
    library.enable_object_caching()
    with context.push_code_library(library):
        context.add_linking_libs([body.library, rtsys.library])
        context.create_cpython_wrapper(
            library, body.fndesc, body.environment, None, release_gil=bool(options.get("nogil"))
        )
    entry_point = context.get_executable(library, body.fndesc, body.environment)
    linked = body._replace(entry_point=entry_point, library=library, metadata={})
    for environment in linked._find_referenced_environments():
        library.codegen.set_env(environment.env_name, environment)
    return linked


class EntryCache(FunctionCache):
    """The cache of a kernel's machine code."""

    def load_overload(self, signature: object, context: Any) -> CompileResult | None:  # noqa: ANN401
        """The stored code. Numba would first import all that it knows how to compile."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)
