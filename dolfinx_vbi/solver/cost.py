"""Estimates of a run's time and memory from the sizes of its model, and the refusal of one too big.

The laws count the operations of each solver. Their constants were fitted to runs on one machine,
which docs/performance.md compares with them.
"""

import logging
from typing import NamedTuple

from petsc4py import PETSc

from dolfinx_vbi._process.memory import (
    Shortage,
    peak_bytes,
    refusal,
    resident_bytes,
    shortage,
)
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.solver.extent import Extent, axle_positions, find_extent
from dolfinx_vbi.structure.analysis.factor_size import (
    LARGE,
    SMALLER_FACTORS,
    analysed_factors,
    entries_of,
    likely_factors,
    require_factors_fit,
)
from dolfinx_vbi.structure.analysis.iterative import iterates
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.shared_factors import is_factorised
from dolfinx_vbi.structure.protocol import HasRails, Structure, nonlinearity_of
from dolfinx_vbi.vehicle.vehicle import Vehicle

# How many numbers are recorded at each step. A probe's count is the most of any kind of probe.
_FOR_AN_AXLE, _FOR_A_BODY, _FOR_A_DECK_POINT, _FOR_A_PROBE = 7, 15, 9, 20

# Times on one core, s. First those of a command: its imports and report, and building the model
# for each unknown and for each entry of the stiffness.
_COMMAND_S, _UNKNOWN_S, _ASSEMBLY_S = 4.0, 1e-5, 4.5e-7
# Those of each entry in a back-substitution, and in a product with a matrix.
_SOLVE_S, _PRODUCT_S = 1.2e-9, 0.5e-9
# Those of a step: for a wheelset on rigid or elastic rails, for one on modelled rails, for each
# recorded number up to its verdict, and for each mode and deck point.
_WHEELSET_S, _ON_RAILS_S, _NUMBER_S, _MODE_S = 1e-5, 1e-4, 1e-7, 2e-7
# Those of a step of `monolithic`: by itself, for nonlinear elements, and for each entry of their
# stiffness.
_NEWTON_S, _NONLINEAR_S, _TANGENT_S = 1e-3, 3e-3, 5e-8
# The solves of the survey and the steady start, for each mode, and for each node under the track.
_SURVEY_SOLVES, _MODE_SOLVES, _NODE_SOLVES = 100, 3, 2
# Unless it is given, the number of modes is known only from a factorisation. This is typical.
_MODES, _MODES_IN_A_BAND = 150, 50
# The products in an iterative solve, and the share of the factors that its coarse level has.
_PRODUCTS, _COARSE_SHARE = 150, 0.15
# The structure's part of the time falls with this power of the number of ranks.
_SPEED_UP = 0.75

# Memory, bytes: of the libraries that a run loads after the model, of an entry of a matrix, and of
# the flexibility of modelled track.
_LIBRARY_BYTES, _ENTRY_BYTES, _RAILS_BYTES = 1.2e8, 12, 1e8
# The matrices like the stiffness, and the vectors, that a run holds beside the factors.
_MATRICES, _VECTORS = 2, 200
# The share of the recorded numbers that every kind of train and structure has.
_LEAST_RECORDED = 0.5
_NEGLIGIBLE_BYTES = 1e8

_SHORTER_HISTORIES = "Use fewer steps, or stream them into a folder with run_case."

logger = logging.getLogger(__name__)


class Cost(NamedTuple):
    """An estimate of what a run into a folder costs, once its kernels are compiled.

    Attributes:
        seconds: The wall time of the whole command.
        memory: The peak memory of all ranks together, bytes.
        further: The memory that this rank needs beyond its model, bytes.
    """

    seconds: float
    memory: float
    further: float


def recorded_numbers(extent: Extent, probes: int = 0) -> int:
    """About how many numbers a run records at each step."""
    vehicles = [passage.vehicle for passage in extent.passages]
    return (
        _FOR_AN_AXLE * sum(len(axle_positions(vehicle)) for vehicle in vehicles)
        + _FOR_A_BODY * sum(len(getattr(vehicle, "bodies", ())) for vehicle in vehicles)
        + _FOR_A_DECK_POINT * len(extent.deck_points)
        + _FOR_A_PROBE * probes
    )


def estimate_cost(
    crossing: Crossing, stepping: Stepping, probes: int = 0, compare_rigid: bool = False
) -> Cost:
    """The cost of a crossing whose model has just been built, on its ranks. Collective.

    Only a large model takes any time, for the analysis of its factors.
    """
    stiffness = _stiffness(crossing.structure)
    if entries_of(stiffness) >= LARGE and not iterates(stiffness):
        analysed_factors(stiffness)
    return _cost(crossing, stepping, find_extent(crossing, stepping), probes, compare_rigid)


def require_room(crossing: Crossing, stepping: Stepping, keeps_histories: bool = False) -> None:
    """Refuse a run that cannot fit in memory, and warn of one that may not. Collective.

    Raises:
        InputError: If its factors alone exceed the free memory, or the histories that it keeps.
    """
    comm, extent = crossing.structure.comm, find_extent(crossing, stepping)
    histories = 8.0 * recorded_numbers(extent) * extent.steps * keeps_histories
    if histories > _NEGLIGIBLE_BYTES and (lack := shortage(comm, _LEAST_RECORDED * histories)):
        raise refusal(f"The histories of {extent.steps:,} steps", lack, _SHORTER_HISTORIES)
    if entries_of(stiffness := _stiffness(crossing.structure)) < LARGE:
        return
    if not iterates(stiffness):
        require_factors_fit(stiffness)
    # Factors that the builder has left are in the memory already.
    held = 8 * likely_factors(stiffness).entries / comm.size * is_factorised(stiffness)
    lack = shortage(comm, _cost(crossing, stepping, extent).further - held + histories)
    if lack and comm.rank == 0:
        logger.warning(may_not_fit(lack))


def may_not_fit(lack: Shortage) -> str:
    """The warning that a run's estimate exceeds the free memory."""
    return f"The run may not fit: it needs an estimated {lack}. {SMALLER_FACTORS}"


def _stiffness(structure: Structure) -> PETSc.Mat:
    """A matrix with the pattern of the tangent, which a nonlinear structure need not assemble."""
    if nonlinearity_of(structure):
        return getattr(structure, "stiffness", structure.mass)
    return stiffness_at_rest(structure)


def _cost(
    crossing: Crossing,
    stepping: Stepping,
    extent: Extent,
    probes: int = 0,
    compare_rigid: bool = False,
) -> Cost:
    structure, stiffness = crossing.structure, _stiffness(crossing.structure)
    comm, unknowns, entries = structure.comm, stiffness.getSize()[0], entries_of(stiffness)
    factors, product = likely_factors(stiffness), _PRODUCT_S * entries
    factorisation, solve, of_factors = (
        factors.seconds,
        _SOLVE_S * factors.entries,
        factors.own_bytes,
    )
    if iterates(stiffness):
        factorisation, of_factors = _COARSE_SHARE * factorisation, _COARSE_SHARE * of_factors
        solve = _PRODUCTS * product
    nodes = sum(len(deck.nodes) for deck in extent.decks)
    once = _UNKNOWN_S * unknowns + _ASSEMBLY_S * entries + 2 * factorisation
    once += (_SURVEY_SOLVES + _NODE_SOLVES * nodes) * solve

    vehicles = [p.vehicle for p in extent.passages if isinstance(p.vehicle, Vehicle)]
    wheelsets = sum(len(vehicle.wheelsets) for vehicle in vehicles)
    has_rails = isinstance(structure, HasRails)
    recording = _NUMBER_S * recorded_numbers(extent, probes)
    of_trains = recording + wheelsets * (_ON_RAILS_S if has_rails else _WHEELSET_S)
    of_structure, vectors = solve + 3 * product, _VECTORS
    is_nonlinear = bool(nonlinearity_of(structure)) and not stepping.linearise
    if stepping.solver == "modal":
        modes = min(stepping.modal.count or _MODES, unknowns)
        once += modes * (_MODE_SOLVES * solve + 2 * factorisation / _MODES_IN_A_BAND)
        of_trains, of_structure, vectors = of_trains + _MODE_S * modes, 0.0, vectors + 3 * modes
    elif is_nonlinear or stepping.solver == "monolithic":
        of_trains += _NEWTON_S + 2 * wheelsets * _WHEELSET_S
        of_structure = 4 * of_structure + is_nonlinear * (_NONLINEAR_S + _TANGENT_S * entries)
        of_factors *= 2
    of_trains += compare_rigid * (recording + wheelsets * _WHEELSET_S)
    shared = (once + extent.steps * of_structure) / comm.size**_SPEED_UP

    of_arrays = (_MATRICES * _ENTRY_BYTES * entries + 8 * vectors * unknowns) / comm.size
    further = _LIBRARY_BYTES + _RAILS_BYTES * has_rails + of_factors + of_arrays
    memory = comm.allreduce(max(peak_bytes(), resident_bytes() + further))
    return Cost(_COMMAND_S + shared + extent.steps * of_trains, memory, further)
