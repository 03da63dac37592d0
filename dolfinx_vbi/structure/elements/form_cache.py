"""Integrity checks on FFCx's cache of compiled forms and expressions.

FFCx loads whatever library it finds, and waits for a compiler that may have been killed. So an
entry is checked before DOLFINx asks for it. One that is missing or damaged is compiled in a scratch
folder, and moves into the cache when it is complete.
"""

import logging
import shutil
import sysconfig
import tempfile
from pathlib import Path

from mpi4py import MPI

import dolfinx
import ffcx
import ufl
from cffi import VerificationError
from ffcx.codegeneration import jit
from ffcx.naming import compute_signature
from ufl.core.expr import Expr

from dolfinx_vbi._cache.entries import (
    is_sealed,
    locked,
    report_damage,
    report_unwritable,
    write_seal,
)
from dolfinx_vbi._process.collective import everywhere, on_first_rank
from dolfinx_vbi._process.installation import InstallationError, private_temporary_folder
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array

type Source = ufl.Form | tuple[Expr, Array]
"""A form, or an expression and its points (n, dimension) on the reference cell."""

# The options as DOLFINx gives them to FFCx, since they enter the name of the entry.
_FORM_OPTIONS = {"scalar_type": dolfinx.default_scalar_type}
_LIBRARY, _SEAL = sysconfig.get_config_var("EXT_SUFFIX"), ".seal"
# FFCx reads neither, but takes them to mean that a compiler has begun and has finished.
_BEGUN, _FINISHED = ".c", ".c.cached"
_LEAST_BYTES, _AMPLE_BYTES = 1 << 13, 1 << 23


def jit_options_for(comm: MPI.Intracomm, source: Source) -> dict[str, Path]:
    """DOLFINx's `jit_options` for a cache that holds `source`, compiled and sound. Collective."""
    of_first = on_first_rank(comm, lambda: _sound_cache(source))
    # The other ranks find the work of the first, unless their node has a cache of its own.
    return {"cache_dir": everywhere(comm, lambda: of_first or _sound_cache(source))}


def _sound_cache(source: Source) -> Path:
    """DOLFINx's cache with the entry in it, or a temporary one if that cannot be written."""
    name, folder = _module_name(source), dolfinx.jit.get_options()["cache_dir"]
    try:
        return _with_entry(folder, name, source)
    except OSError as error:
        report_unwritable(folder, error)
    try:
        return _with_entry(private_temporary_folder() / "fenics", name, source)
    except OSError as error:
        raise InstallationError(
            f"A form cannot be compiled in {folder}, nor in the temporary folder: "
            f"{error.strerror or error}. Make room, or set XDG_CACHE_HOME and TMPDIR to other "
            "folders. A run or a sweep then continues with --resume."
        ) from None


def _module_name(source: Source) -> str:
    """The name that FFCx gives to the entry. It has no public function for this."""
    options = dolfinx.jit.get_options()
    tag = jit._compute_option_signature(ffcx.get_options(_FORM_OPTIONS))
    tag += jit._compilation_signature(options["cffi_extra_compile_args"], options["cffi_debug"])
    kind = "forms" if isinstance(source, ufl.Form) else "expressions"
    return f"libffcx_{kind}_{compute_signature([source], tag)}"


def _with_entry(folder: Path, name: str, source: Source) -> Path:
    entry = folder / name
    if _is_sound(entry):
        return folder
    with locked(entry.with_suffix(".lock")) as is_locked:
        if _is_sound(entry):
            return folder
        abandoned = list(folder.glob(f"{name}.unfinished-*")) if is_locked else []
        begun, finished, sealed = (
            entry.with_suffix(s).exists() for s in (_BEGUN, _FINISHED, _SEAL)
        )
        # A finished entry without a seal is that of another program or version.
        if abandoned or sealed or begun != finished:
            report_damage(folder)
        for leftover in abandoned:
            shutil.rmtree(leftover, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=f"{name}.unfinished-", dir=folder) as scratch:
            new = Path(scratch) / name
            _compile(source, new.parent)
            write_seal(new.with_suffix(_SEAL), [new.with_suffix(_LIBRARY)])
            for suffix in (_LIBRARY, _FINISHED, _BEGUN, _SEAL):
                new.with_suffix(suffix).replace(entry.with_suffix(suffix))
    return folder


def _is_sound(entry: Path) -> bool:
    return is_sealed(entry.with_suffix(_SEAL), [entry.with_suffix(_LIBRARY)]) and all(
        entry.with_suffix(marker).exists() for marker in (_BEGUN, _FINISHED)
    )


@phase("compiling a form")
def _compile(source: Source, folder: Path) -> None:
    _require_room(folder, _LEAST_BYTES)
    handlers = logging.root.handlers
    try:
        dolfinx.jit.ffcx_jit(MPI.COMM_SELF, source, _FORM_OPTIONS, {"cache_dir": folder})
    except VerificationError:
        # The error does not say why the C compiler failed.
        for place in (folder, Path(tempfile.gettempdir())):
            _require_room(place, _AMPLE_BYTES)
        raise
    finally:
        logging.root.handlers = handlers  # FFCx puts them back only if it succeeds.


def _require_room(folder: Path, size: int) -> None:
    """Raise `OSError` unless `size` bytes fit. The disk's free space would not show a quota."""
    with tempfile.TemporaryFile(dir=folder) as file:
        file.write(bytes(size))
