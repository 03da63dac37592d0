"""The stages of a step with sparse factors, for no more than one vehicle.

They solve from the origin of `StructureStep.unbalance_from`, so they need no stiffness matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.multibody.generalised_alpha import Motion
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.condensed.ldl import (
    Ldl,
    Unsigned,
    mark_stations,
    solve_again,
    solve_on_track,
    solve_whole,
)
from dolfinx_vbi.solver.coupling.banded_flexibility import first_missing
from dolfinx_vbi.solver.coupling.csr_matrix import CsrMatrix, gather, spread
from dolfinx_vbi.solver.loop.stages import Clock


@by_reference
class ShortRows(NamedTuple):
    """The rows of a sparse matrix that have entries, in CSR form, with the number of each."""

    row: Unsigned
    start: Unsigned
    column: Unsigned
    value: Array


@by_reference
class SparseStep(NamedTuple):
    """The equations of a linear structure for one size of step. Arrays are (unknowns,).

    Attributes:
        factors: Those of the effective stiffness.
        mass: The mass matrix.
        by_mass, by_stiffness, rest: The `ProportionalDamping`.
        predicted: The predicted motion.
        load: The external load.
        origin: The correction at which the stiffness and its share of damping exert no force.
        force: The out-of-balance force there.
        correction: The correction, which counts from the origin until the step is solved.
        scratch: Scratch.
    """

    factors: Ldl
    mass: ShortRows
    by_mass: float
    by_stiffness: float
    rest: ShortRows
    predicted: Motion
    load: Array
    origin: Array
    force: Array
    correction: Array
    scratch: Array


@by_reference
class OnStructure(NamedTuple):
    """A vehicle on a structure. Forces and motions are (stations, 6).

    Attributes:
        step: The structure's equations.
        operator: The operator from its unknowns to the track's control points.
        stations: The vehicle's stations.
        forces: The latest estimate of the wheels' forces.
        free_motion: The stations' correction without these forces.
        scratch: Scratch.
    """

    step: SparseStep
    operator: CsrMatrix
    stations: Stations
    forces: Array
    free_motion: Array
    scratch: Array


@by_reference
class Reaching(NamedTuple):
    """The `offset` of a banded flexibility, and the first control points of some stations."""

    offset: Indices
    controls: Indices


def short_rows(matrix: sparse.csr_array) -> ShortRows:
    """A matrix without its zeros, with the types that the kernels are compiled for."""
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    # In the order of their length, the processor foresees where each row ends.
    lengths = np.diff(matrix.indptr)
    rows = np.argsort(lengths, kind="stable")[np.count_nonzero(lengths == 0) :]
    matrix = matrix[rows]
    indices = rows, matrix.indptr, matrix.indices
    row, start, column = (each.astype(np.uint32) for each in indices)
    return ShortRows(row, start, column, matrix.data.astype(float))


@kernel
def _subtract_product(matrix: ShortRows, vector: Array, result: Array) -> None:
    start, column, value = matrix.start, matrix.column, matrix.value
    for number in range(len(matrix.row)):
        total = 0.0
        for entry in range(start[number], start[number + 1]):
            total += value[entry] * vector[column[entry]]
        result[matrix.row[number]] -= total


@inline_kernel
def _add_origin(step: SparseStep) -> None:
    correction, origin = step.correction, step.origin
    for i in range(len(correction)):
        correction[i] += origin[i]


@kernel
def lacks_columns(own: Reaching, clock: Clock) -> bool:
    """Whether the stations have reached a column that is not computed."""
    return first_missing(own.offset, own.controls) >= 0


@kernel
def unbalance_at_origin(step: SparseStep, clock: Clock) -> None:
    """Write the origin, and the out-of-balance force there without the vehicle."""
    displacement, velocity, acceleration, _ = step.predicted
    origin, force, load, scratch = step.origin, step.force, step.load, step.scratch
    gain, by_stiffness = clock.newmark.velocity_gain, step.by_stiffness
    share, inertia_gain = -1.0 / (1.0 + by_stiffness * gain), clock.newmark.acceleration_gain
    for i in range(len(origin)):
        own = share * (displacement[i] + by_stiffness * velocity[i])
        rate = velocity[i] + gain * own
        origin[i], scratch[i] = own, acceleration[i] + inertia_gain * own + step.by_mass * rate
    for i in range(len(origin)):
        force[i] = load[i]
    _subtract_product(step.mass, scratch, force)
    if len(step.rest.row):
        for i in range(len(origin)):
            scratch[i] = velocity[i] + gain * origin[i]
        _subtract_product(step.rest, scratch, force)


@kernel
def solve_without_vehicle(step: SparseStep, clock: Clock) -> None:
    """Write the correction."""
    solve_whole(step.factors, step.force, step.correction)
    _add_origin(step)


@kernel
def find_free_motion(own: OnStructure, clock: Clock) -> None:
    """Eliminate the out-of-balance force, and find the correction under the stations."""
    step, control, weights = own.step, own.stations.control, own.stations.weights
    mark_stations(step.factors, control)
    solve_on_track(step.factors, step.force, step.correction)
    gather(own.operator, control, weights, step.correction, own.free_motion)
    gather(own.operator, control, weights, step.origin, own.scratch)
    for station in range(len(control)):
        for i in range(6):
            own.free_motion[station, i] += own.scratch[station, i]


@kernel
def solve_with_forces(own: OnStructure, clock: Clock) -> None:
    """Eliminate the wheels' forces too, and substitute back."""
    step = own.step
    spread(own.operator, own.stations.control, own.stations.weights, 1.0, own.forces, step.force)
    solve_again(step.factors, step.force, step.correction)
    _add_origin(step)
