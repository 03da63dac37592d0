"""The tables that `vbi modes --output` writes: a bridge's modes, to be read as `kind = "modes"`."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path

from mpi4py import MPI

import numpy as np

from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._storage.folder import check_folder, staged
from dolfinx_vbi.case.loading import load_bridge
from dolfinx_vbi.cli.descriptions import modes_in_words
from dolfinx_vbi.cli.terminal import tell
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.imports.modes.export import FILES, deck_shapes, with_residual_vectors, write_tables
from dolfinx_vbi.structure import RigidGround
from dolfinx_vbi.structure.analysis.spectrum_slicing import modal_basis
from dolfinx_vbi.structure.damping.ratios import projected_damping
from dolfinx_vbi.structure.spans.bending import span_modes
from dolfinx_vbi.structure.spans.lines import lines_under

# Modes above the cut-off still move the deck below it, as the axles pass over their waves.
_BEYOND_THE_CUTOFF = 3.0
_COUPLED = 0.1

logger = logging.getLogger(__name__)


@phase("writing the modes as tables")
def export_modes(
    case: Path,
    overrides: Mapping[str, object],
    folder: Path,
    count: int | None,
    highest_hz: float | None,
    as_json: bool,
    overwrite: bool,
) -> str:
    """Write the modes of a case's bridge, without any modelled track, and list them. Collective."""
    comm = MPI.COMM_WORLD
    if highest_hz is not None and (count or not 0 < highest_hz < math.inf):
        raise InputError("--highest-hz takes a frequency above zero, and replaces --number.")
    on_first_rank(comm, lambda: check_folder(folder, FILES, overwrite))
    bridge, track = load_bridge(case, overrides, comm)
    if isinstance(bridge, RigidGround):
        raise InputError(f"{case}: rigid ground has no modes. Give a bridge.")
    if is_default := not (count or highest_hz):
        cutoffs = span_modes(bridge, lines_under(bridge, track)).cutoffs
        highest_hz = _BEYOND_THE_CUTOFF * float(cutoffs.max())
    basis = modal_basis(bridge, highest_hz or math.inf, count)
    whole = with_residual_vectors(bridge, track, basis) if is_default else basis
    circular, deck = 2 * math.pi * basis.frequencies, deck_shapes(bridge, track, whole)
    damping = np.add(*projected_damping(bridge, circular, basis.shapes))
    ratios, roots = damping.diagonal() / (2 * circular), np.sqrt(np.abs(damping.diagonal()))
    if (np.abs(np.triu(damping, 1)) > _COUPLED * np.outer(roots, roots)).any():
        logger.warning("Dashpots couple the modes. The table has only each mode's own damping.")

    def write() -> None:
        with staged(folder, FILES, overwrite) as scratch:
            write_tables(scratch, whole.frequencies, ratios, deck)

    on_first_rank(comm, write)
    residuals = len(whole.frequencies) - len(ratios)
    more = f" and {residuals} residual vectors" * bool(residuals)
    tell(
        f"Wrote {len(ratios)} modes{more} at {len(deck.points)} nodes to "
        f'{" and ".join(str(folder / name) for name in FILES)}, for kind = "modes".'
    )
    return modes_in_words(basis.frequencies, ratios, as_json)
