"""The stages of a step in the modes. Their products run along the modes, on vector registers."""

from typing import NamedTuple

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices, vector_of
from dolfinx_vbi.multibody.generalised_alpha import Motion
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility, add_response
from dolfinx_vbi.solver.loop.stages import Clock


@by_reference
class ModalMatrix(NamedTuple):
    """A matrix that is diagonal but for the modes that dashpots couple.

    Attributes:
        diagonal: Its diagonal, with zeros for the coupled modes, (modes,).
        coupled: The indices of those, (n,).
        block: Its rows and columns of those, (n, n).
        scratch: (n,).
    """

    diagonal: Array
    coupled: Indices
    block: Array
    scratch: Array


@by_reference
class ModalStep(NamedTuple):
    """The equations of this rank's modes, of unit mass, for one size of step. Arrays are (modes,).

    Attributes:
        stiffness: The squares of the circular frequencies.
        damping: The damping matrix.
        flexibility: The inverse of the effective stiffness.
        predicted: The predicted motion.
        load: The external load.
        force: The out-of-balance force.
        correction: The response to that.
    """

    stiffness: Array
    damping: ModalMatrix
    flexibility: ModalMatrix
    predicted: Motion
    load: Array
    force: Array
    correction: Array


@by_reference
class OnModes(NamedTuple):
    """A vehicle on the modes. Forces and motions are (stations, 6).

    Attributes:
        step: The modes' equations.
        stations: The vehicle's stations.
        at_controls: The modes' shapes at the track's control points, (controls, 6, modes).
        shapes: Their shapes at the stations in this step, (stations, 6, modes).
        flexibility: Their flexibility between neighbouring axles.
        last_forces: The wheels' forces in the last step.
        forces: Their latest estimate.
        free_motion: The stations' correction without these forces.
        residual_displacement: Its part by the truncated modes, if that has rows.
        block: Scratch, (6, 6).
    """

    step: ModalStep
    stations: Stations
    at_controls: Array
    shapes: Array
    flexibility: BandedFlexibility
    last_forces: Array
    forces: Array
    free_motion: Array
    residual_displacement: Array
    block: Array


@inline_kernel
def _multiply(matrix: ModalMatrix, vector: Array, result: Array) -> None:
    diagonal, gathered = matrix.diagonal, matrix.scratch
    for mode in range(len(vector)):
        result[mode] = diagonal[mode] * vector[mode]
    for i, mode in enumerate(matrix.coupled):
        gathered[i] = vector[mode]
    for i, mode in enumerate(matrix.coupled):
        row, total = matrix.block[i], 0.0
        for j in range(len(row)):
            total += row[j] * gathered[j]
        result[mode] = total


@inline_kernel
def _add_loads(shapes: Array, factor: float, wrench: Array, load: Array) -> None:
    """Add the work of a multiple of a `wrench` (6,) on `shapes` (6, modes) to the modes' load."""
    (x, y, z), (roll, pitch, yaw) = vector_of(wrench), vector_of(wrench[3:])
    for mode in range(len(load)):
        forces = x * shapes[0, mode] + y * shapes[1, mode] + z * shapes[2, mode]
        moments = roll * shapes[3, mode] + pitch * shapes[4, mode] + yaw * shapes[5, mode]
        load[mode] += factor * (forces + moments)


@inline_kernel
def _store_motion(shapes: Array, amplitudes: Array, motion: Array) -> None:
    x = y = z = roll = pitch = yaw = 0.0
    for mode in range(len(amplitudes)):
        own = amplitudes[mode]
        x, y, z = x + shapes[0, mode] * own, y + shapes[1, mode] * own, z + shapes[2, mode] * own
        roll, pitch = roll + shapes[3, mode] * own, pitch + shapes[4, mode] * own
        yaw += shapes[5, mode] * own
    motion[0], motion[1], motion[2], motion[3], motion[4], motion[5] = x, y, z, roll, pitch, yaw


@inline_kernel
def _interpolate(at_controls: Array, weights: Array, shapes: Array) -> None:
    """Fill a station's `shapes` from those of its four control points."""
    a, b, c, d = weights[0], weights[1], weights[2], weights[3]
    for i in range(6):
        first, second, row = at_controls[0, i], at_controls[1, i], shapes[i]
        third, fourth = at_controls[2, i], at_controls[3, i]
        for mode in range(len(row)):
            row[mode] = a * first[mode] + b * second[mode] + c * third[mode] + d * fourth[mode]


@kernel
def unbalance_modes(step: ModalStep, clock: Clock) -> None:
    """Write the out-of-balance force of the prediction, without the vehicles."""
    force, load, stiffness = step.force, step.load, step.stiffness
    displacement, velocity, acceleration, _ = step.predicted
    _multiply(step.damping, velocity, force)
    for mode in range(len(force)):
        resisting = stiffness[mode] * displacement[mode] + acceleration[mode] + force[mode]
        force[mode] = load[mode] - resisting


@kernel
def solve_modes(step: ModalStep, clock: Clock) -> None:
    """Write the correction for the out-of-balance force."""
    _multiply(step.flexibility, step.force, step.correction)


@kernel
def load_as_before(own: OnModes, clock: Clock) -> None:
    """Find the shapes at the stations, and load the modes with the last step's forces."""
    for station, control in enumerate(own.stations.control):
        _interpolate(own.at_controls[control:], own.stations.weights[station], own.shapes[station])
        _add_loads(own.shapes[station], 1.0, own.last_forces[station], own.step.force)
        for i in range(6):
            own.forces[station, i] = own.last_forces[station, i]


@kernel
def gather_motion(own: OnModes, clock: Clock) -> None:
    """Write this rank's share of the stations' correction into `free_motion`."""
    for station in range(len(own.shapes)):
        _store_motion(own.shapes[station], own.step.correction, own.free_motion[station])


@kernel
def set_free(own: OnModes, clock: Clock) -> None:
    """Take the response to the forces off that correction, and add the residual displacement."""
    stations, motion = own.stations, own.free_motion
    add_response(own.flexibility, stations, stations, -1.0, own.forces, motion, own.block)
    for station in range(len(own.residual_displacement)):
        for i in range(6):
            motion[station, i] += own.residual_displacement[station, i]


@kernel
def load_with_change(own: OnModes, clock: Clock) -> None:
    """Add the forces' change since the last step to the modes' load."""
    change = own.block[0]
    for station in range(len(own.shapes)):
        for i in range(6):
            change[i] = own.forces[station, i] - own.last_forces[station, i]
        _add_loads(own.shapes[station], 1.0, change, own.step.force)
