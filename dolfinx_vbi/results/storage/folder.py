"""The folder of a run: which files are its own, and when a run may begin or go on in it."""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dolfinx_vbi._storage.fingerprint import changes
from dolfinx_vbi._storage.folder import (
    MAKE_ROOM,
    SCRATCH,
    START_ANEW,
    check_folder,
    explained,
    remove,
    replacing,
)
from dolfinx_vbi._storage.formats import (
    FINGERPRINT,
    HISTORIES,
    JOURNAL,
    REPORT,
    SUMMARY,
    require_format,
)
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.assessment.convergence import KIND
from dolfinx_vbi.results.histories.fields import FIRST_FRAME, INDEX, frame_files
from dolfinx_vbi.results.report.run import CAPTIONS
from dolfinx_vbi.results.storage.checkpoint import CHECKPOINT
from dolfinx_vbi.results.storage.formats import FORMAT

RIGID, FINER = "rigid", "finer_run"
"""The subfolders of the comparison on rigid ground, and of the check of convergence."""

FINAL_FILES = (
    SUMMARY,
    HISTORIES,
    REPORT,
    *(f"{name}.png" for name in CAPTIONS),
    *(f"{place}/{name}" for place in (RIGID, FINER) for name in (SUMMARY, HISTORIES)),
)
"""The files that are written when a run has ended. The first vouches for the rest."""

_CHECKPOINTS = (CHECKPOINT, f"{RIGID}/{CHECKPOINT}")
_OF_THE_FINER_RUN = tuple(f"{FINER}/{name}" for name in (SUMMARY, HISTORIES, CHECKPOINT))
_CHECK_ASKED = "check_convergence"


def own_files(folder: Path, frames: Sequence[str] = ()) -> list[str]:
    """The files that a run with these frames may write, and the frames of an earlier run."""
    frames = sorted({*frames, *frame_files(folder)})
    return [*FINAL_FILES, INDEX, *frames, *_CHECKPOINTS, f"{FINER}/{CHECKPOINT}", FINGERPRINT]


def refuse_sweep(folder: Path) -> None:
    """Refuse a sweep's folder, whose summary and report have the names of a run's."""
    if os.path.lexists(folder / JOURNAL):
        raise InputError(f"{folder} holds a sweep. Choose another folder, or remove this one.")


def check_run_folder(folder: Path, resume: bool, overwrite: bool, has_fields: bool) -> bool:
    """Refuse a folder that holds what may not be replaced. True if there is a run to go on with."""
    if resume and overwrite:
        raise InputError("A run either resumes or overwrites. Ask for one of them.")
    refuse_sweep(folder)
    has_begun, has_ended = (os.path.lexists(folder / name) for name in (FINGERPRINT, SUMMARY))
    if has_begun and not (has_ended or resume or overwrite):
        raise InputError(
            f"{folder} holds an unfinished run. Continue it with --resume (in Python, "
            f"resume=True). {START_ANEW}"
        )
    if resume and not has_begun and (has_ended or os.path.lexists(folder / HISTORIES)):
        raise InputError(
            f"The run in {folder} cannot resume: {FINGERPRINT} is missing, so its case is "
            f"unknown. {START_ANEW}"
        )
    goes_on = resume and has_begun
    check_folder(folder, own_files(folder, [FIRST_FRAME] * has_fields), overwrite or goes_on)
    return goes_on


def begin(folder: Path, fingerprint: Mapping[str, Any], checks: bool = False) -> None:
    """Remove an earlier run, and note what the new one is of and whether it `checks` itself."""
    with explained(folder, MAKE_ROOM):
        for name in own_files(folder):
            remove(folder, name)
        _note(folder, {"format": FORMAT, **fingerprint, _CHECK_ASKED: checks})


def is_checked(folder: Path) -> bool:
    """Whether the folder's run has ended with a check of convergence."""
    return KIND in _read(folder / SUMMARY)


def is_check_pending(folder: Path) -> bool:
    """Whether a check of convergence was asked of the folder's run, and has not ended."""
    return bool(_read(folder / FINGERPRINT).get(_CHECK_ASKED)) and not is_checked(folder)


def ask_for_check(folder: Path, checks: bool) -> None:
    """Add the check of convergence to a run that goes on, or drop one that has not ended."""
    if checks == is_check_pending(folder) or is_checked(folder):
        return
    with explained(folder):
        for name in _OF_THE_FINER_RUN:
            remove(folder, name)
        _note(folder, _read(folder / FINGERPRINT) | {_CHECK_ASKED: checks})


def require_same_case(folder: Path, fingerprint: Mapping[str, Any]) -> None:
    """Refuse to go on with the run of another case."""
    path = folder / FINGERPRINT
    try:
        stored = json.loads(path.read_bytes())
        version, parts = stored["format"], [stored[part] for part in fingerprint]
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        version, parts = FORMAT, [None]
    require_format(path, version, FORMAT)
    if not all(isinstance(part, dict) for part in parts):
        raise InputError(f"{path} is damaged, so the run cannot resume. {START_ANEW}")
    # A model that is built in Python has no case file, and is compared by itself.
    has_files = stored["case"] and fingerprint["case"]
    if change := changes(stored, fingerprint if has_files else {"model": fingerprint["model"]}):
        raise InputError(
            f"The run in {folder} cannot resume. {change} Undo that to go on. {START_ANEW}"
        )


def tidy(folder: Path) -> None:
    """Remove what a killed run was writing, and the checkpoints of one that has ended."""
    with explained(folder):
        for place in (folder, folder / RIGID, folder / FINER, (folder / FIRST_FRAME).parent):
            for leftover in place.glob(f"{SCRATCH}*"):
                shutil.rmtree(leftover, ignore_errors=True)
        for name in _CHECKPOINTS if (folder / SUMMARY).exists() else ():
            remove(folder, name)
        if not is_check_pending(folder):
            remove(folder, f"{FINER}/{CHECKPOINT}")


def _read(path: Path) -> dict[str, Any]:
    """A JSON file's table. Those who need the file say if it is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def _note(folder: Path, fingerprint: Mapping[str, Any]) -> None:
    with replacing(folder / FINGERPRINT) as new:
        new.write_text(json.dumps(fingerprint, separators=(",", ":")))
