"""The command `vbi`."""

import os

__all__ = ["main"]

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_OWN_SIGNALS = "-no_signal_handler"


def main() -> None:
    """Run the command on the command line, and exit with its status."""
    # BLAS reads these as NumPy loads, so the imports come after.
    if not any(name in os.environ for name in _THREAD_SETTINGS):
        os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
    # As it loads, PETSc would take over SIGTERM and SIGPIPE, and report them as a crash.
    if _OWN_SIGNALS not in (options := os.environ.get("PETSC_OPTIONS", "")):
        os.environ["PETSC_OPTIONS"] = f"{_OWN_SIGNALS} {options}".strip()
    from dolfinx_vbi._installation import ensure_writable_cache
    from dolfinx_vbi.cli.commands import app
    from dolfinx_vbi.cli.exits import one_voice

    with one_voice():
        ensure_writable_cache()
        app(prog_name="vbi")
