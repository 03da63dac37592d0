"""The command `vbi`."""

import os
from contextlib import nullcontext

from dolfinx_vbi._process.garbage import lasting_imports, own_process
from dolfinx_vbi._process.threads import thread_defaults

__all__ = ["main"]

_OWN_SIGNALS = "-no_signal_handler"


def main() -> None:
    """Run the command on the command line, and exit with its status."""
    # BLAS reads these as NumPy loads, so the imports come after.
    os.environ.update(thread_defaults())
    # As it loads, PETSc would take over SIGTERM and SIGPIPE, and report them as a crash.
    if _OWN_SIGNALS not in (options := os.environ.get("PETSC_OPTIONS", "")):
        os.environ["PETSC_OPTIONS"] = f"{_OWN_SIGNALS} {options}".strip()
    with lasting_imports():
        from dolfinx_vbi._process.installation import ensure_writable_cache
        from dolfinx_vbi._process.showing import phases_shown
        from dolfinx_vbi.cli.commands import app
        from dolfinx_vbi.cli.exits import one_voice, world

    with own_process(), one_voice():
        ensure_writable_cache()
        with phases_shown() if (comm := world()) is None or comm.rank == 0 else nullcontext():
            app(prog_name="vbi")
