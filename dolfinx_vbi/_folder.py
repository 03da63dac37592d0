"""An output folder, in which nothing is replaced unasked or by something incomplete."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from dolfinx_vbi.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI


def check_folder(folder: Path, own_files: Sequence[str], overwrite: bool) -> None:
    """Make sure, without leaving a trace, that `own_files` may be written into `folder`.

    Raises:
        InputError: If one of them exists and `overwrite` is false, or it cannot be written.
    """
    with explained(folder):
        for place in {(folder / name).parent for name in own_files}:
            existing = next(p for p in (place, *place.parents) if os.path.lexists(p))
            if not existing.is_dir():
                raise InputError(f"{existing} is a file, not a folder. Choose another folder.")
            tempfile.TemporaryFile(dir=existing).close()
        for path in (folder / name for name in own_files):
            if path.is_dir():
                raise InputError(f"{path} is a folder, not a file. Move it, or write elsewhere.")
            if os.path.lexists(path) and not overwrite:
                raise InputError(
                    f"{path} already exists. Choose another folder, or replace it with "
                    "--overwrite (in Python, overwrite=True)."
                )


@contextmanager
def staged(folder: Path, own_files: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once the block has written them all.

    Those of `own_files` that the block does not write are removed, so that old and new never mix.
    The first of them vouches for the rest: it is the first to go and the last to arrive.
    """
    check_folder(folder, own_files, overwrite)
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as name:
            scratch = Path(name)
            yield scratch
            (folder / own_files[0]).unlink(missing_ok=True)
            for file in reversed(own_files):
                _replace(folder / file, scratch / file, folder)


def on_first_rank(comm: MPI.Intracomm | None, action: Callable[[], object]) -> None:
    """Let rank 0 act while the others wait, and raise its `InputError` on all of them."""
    if comm is None or comm.size == 1:
        action()
        return
    refusal = None
    if comm.rank == 0:
        try:
            action()
        except InputError as error:
            refusal = str(error)
    if refusal := comm.bcast(refusal):
        raise InputError(refusal)


def _replace(old: Path, new: Path, folder: Path) -> None:
    if new.exists():
        old.parent.mkdir(exist_ok=True)
        new.replace(old)
    elif os.path.lexists(old):
        old.unlink()
        if old.parent != folder:
            with suppress(OSError):  # It stays if it holds anything else.
                old.parent.rmdir()


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn a failure to write in the block into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror or error}. Choose another folder."
        ) from None
