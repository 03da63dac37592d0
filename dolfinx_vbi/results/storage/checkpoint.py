"""The file from which a run resumes: plain arrays in a NumPy archive. See docs/resuming.md."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dolfinx_vbi._storage.folder import START_ANEW, replacing
from dolfinx_vbi._storage.formats import require_format
from dolfinx_vbi.errors import InputError

if TYPE_CHECKING:
    from dolfinx_vbi.structure.model.restart_state import RestartState

CHECKPOINT = "checkpoint.npz"
FORMAT = 3


class Checkpoint(NamedTuple):
    """The state of a run between two steps.

    Attributes:
        rows: The number of rows of results.nc up to there.
        checksum: The CRC-32 of those rows.
        ranks: The restart state of each rank.
    """

    rows: int
    checksum: int
    ranks: list[RestartState]


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Replace a checkpoint's file, at once or not at all."""
    whole = {
        "format": FORMAT,
        "results": {"rows": checkpoint.rows, "crc32": checkpoint.checksum},
        "ranks": {str(rank): state for rank, state in enumerate(checkpoint.ranks)},
    }
    with replacing(path) as new, new.open("wb") as file:
        np.savez(file, allow_pickle=False, **dict(_flattened(whole)))


def read_checkpoint(path: Path) -> Checkpoint:
    """The checkpoint in a file.

    Raises:
        InputError: If the file is damaged, or of a newer format.
    """
    whole: RestartState = {}
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            require_format(path, archive["format"].item(), FORMAT)
            for name, array in archive.items():
                *groups, last = name.split("/")
                group = whole
                for each in groups:
                    group = group.setdefault(each, {})
                group[last] = array if array.ndim else array.item()
        ranks = [whole["ranks"][str(rank)] for rank in range(len(whole["ranks"]))]
        return Checkpoint(int(whole["results"]["rows"]), int(whole["results"]["crc32"]), ranks)
    except InputError:
        raise
    except (
        OSError, ValueError, TypeError, KeyError, EOFError, RuntimeError,
        zipfile.BadZipFile, zlib.error,
    ):  # fmt: skip
        raise InputError(f"{path} is damaged, so the run cannot resume. {START_ANEW}") from None


def fitted(stored: RestartState, model: RestartState, prefix: str = "") -> RestartState:
    """A stored restart state, with the empty groups of the `model`'s, which no file keeps.

    Raises:
        InputError: If it lacks an array of the model, or has it in another shape.
    """
    state = dict(stored)
    for name, own in model.items():
        if isinstance(own, dict):
            state[name] = fitted(stored.get(name, {}), own, f"{prefix}{name}/")
        elif name not in stored or np.shape(stored[name]) != np.shape(own):
            raise InputError(f'its array "{prefix}{name}" is missing or does not fit the model.')
    return state


def _flattened(state: RestartState, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in state.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}/")
        else:
            yield prefix + name, value
