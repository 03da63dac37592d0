"""A vehicle's part of the coupled matrices, from the Jacobian of its residual."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import STATIC, NewmarkCoefficients
from dolfinx_vbi.multibody.residual import evaluate
from dolfinx_vbi.solver.linearised.terms import GAIN, MOTIONS, series_springs, stretches_of
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.trains import RunningVehicle

GAINS = STATIC, NewmarkCoefficients(0.0, GAIN, 0.0), NewmarkCoefficients(0.0, 0.0, GAIN**2)

# The residual eliminates an elastic track's sleepers, which is not linear in the gains. So it is
# evaluated for loose rails of unit mass, in the layout of `elastic_constants`.
_LOOSE_RAILS = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
_OF_RAILS = ("", "left rail sway", "left rail bounce", "", "right rail sway", "right rail bounce")
_OF_A_SLEEPER = ("sleeper sway", "left sleeper bounce", "right sleeper bounce")
# From those to the motion of the sleeper under each of the four unknowns of the rails.
_UNDER_THE_RAILS = np.eye(3)[[0, 1, 0, 2]]


class Part(NamedTuple):
    """Stiffness, damping and mass over the structure's unknowns and then some named ones."""

    matrices: list[sparse.csr_array]
    names: list[str]


def split(jacobians: list[sparse.csr_array]) -> list[sparse.csr_array]:
    """Stiffness, damping and mass, from the Jacobians at the `GAINS`."""
    stiffness, damped, inert = jacobians
    return [stiffness, (damped - stiffness) / GAIN, (inert - stiffness) / GAIN**2]


def of_vehicle(system: CoupledSystem, running: RunningVehicle, time: float) -> Part:
    """The part of a vehicle and its track, at the last accepted step. Collective."""
    vehicle = _frozen(running, time)
    mechanism, trial, count = vehicle.mechanism, vehicle.trial, len(vehicle.body_names)
    loose = mechanism._replace(elastic=np.tile(_LOOSE_RAILS, (len(mechanism.elastic), 1)))
    layout, jacobians = sparse.csr_array(mechanism.pattern.slot + 1), []
    size = trial.correction.size
    for newmark in GAINS:
        evaluate(loose, vehicle.state, trial, newmark, True)
        blocks = trial.equations.jacobian[layout.data - 1], layout.indices, layout.indptr
        jacobians.append(sparse.bsr_array(blocks, shape=(size, size)).tocsr())

    names, identity = _names(vehicle), sparse.eye_array(size, format="csc")
    own, tied = np.flatnonzero(names), (6 * vehicle.track_nodes[:, None] + np.arange(6)).ravel()
    coupling = sparse.hstack(system.comm.allgather(system.coupling.matrix(vehicle.stations)))
    to_nodes = sparse.hstack([identity[:, tied] @ coupling, identity[:, own]], format="csr")
    # A body's unknowns are a global translation and its own rotation, and its rows are global.
    columns = np.tile(np.eye(6), (size // 6, 1, 1))
    columns[:count, :3, :3] = vehicle.state.axes
    rows = columns.copy()
    rows[:count, 3:, 3:] = vehicle.state.axes
    left, right = (
        sparse.block_diag([*map(sparse.coo_array, e)]) @ to_nodes for e in (rows, columns)
    )
    part = Part([left.T @ matrix @ right for matrix in split(jacobians)], names[own].tolist())
    if len(mechanism.elastic):
        part = _with_sleepers(part, mechanism.elastic, len(mechanism.bodies.wheelset))
    stretch = stretches_of(mechanism) @ to_nodes[: trial.load.size]
    return _with_series_springs(part, vehicle, stretch)


def _frozen(running: RunningVehicle, time: float) -> RunningVehicle:
    """A copy of a vehicle whose trial is its last accepted state, with nothing to correct."""
    vehicle = running.copied()
    trial, track = vehicle.trial, vehicle.track_nodes
    motion, _, velocity = trial.stations.predicted
    motion += trial.correction[track]
    velocity[:] = np.hstack([trial.nodes.velocity[track], trial.nodes.angular_velocity[track]])
    # The rails stay where this step had them.
    placed = deepcopy(trial.stations)
    vehicle.predict(STATIC, time)
    for array, kept in zip(trial.stations, placed, strict=True):
        array[...] = kept
    return vehicle


def _names(vehicle: RunningVehicle) -> np.ndarray:
    """The name of each unknown of all nodes. It is empty for track nodes and idle unknowns."""
    mechanism, names = vehicle.mechanism, np.full(vehicle.trial.correction.size, "", dtype=object)
    for body, (first, last) in enumerate(mechanism.bending.unknowns):
        name = vehicle.body_names[body]
        names[6 * body : 6 * body + 6] = [f"{name} {motion}" for motion in MOTIONS]
        names[first:last] = f"{name} bending"
    if len(mechanism.elastic):
        of_rails = _OF_RAILS * len(mechanism.bodies.wheelset)
        names[-len(of_rails) :] = of_rails
    return names


def _grown(matrix: sparse.sparray, rows: int, columns: int) -> sparse.csr_array:
    grown = sparse.csr_array(matrix, copy=True)
    grown.resize((rows, columns))
    return grown


def _with_sleepers(part: Part, constants: Array, wheelsets: int) -> Part:
    """A part whose last unknowns are loose rails, with their true mass, pads and sleepers."""
    before = part.matrices[0].shape[0]
    size = before + len(_OF_A_SLEEPER) * wheelsets
    stiffness, damping, mass = (_grown(matrix, size, size) for matrix in part.matrices)
    identity = sparse.eye_array(size, format="csr")
    rails = identity[before - 4 * wheelsets : before]
    sleepers = sparse.kron(sparse.eye_array(wheelsets), _UNDER_THE_RAILS) @ identity[before:]
    of_rail, of_sleeper, *springs = map(
        sparse.diags_array, np.tile(constants, (2 * wheelsets, 1)).T
    )
    pads = rails - sleepers
    stiffness += pads.T @ springs[0] @ pads + sleepers.T @ springs[2] @ sleepers
    damping += pads.T @ springs[1] @ pads + sleepers.T @ springs[3] @ sleepers
    # The inertia of both also acts on the deck, as that of the loose rails does.
    loose = mass @ rails.T
    mass += (
        loose @ (of_rail @ rails - rails) + (loose - rails.T + sleepers.T) @ of_sleeper @ sleepers
    )
    return Part([stiffness, damping, mass], [*part.names, *_OF_A_SLEEPER * wheelsets])


def _with_series_springs(part: Part, vehicle: RunningVehicle, stretch: sparse.csr_array) -> Part:
    """A part with its springs in series. A damper behind one gets an unknown, its stroke."""
    connectors, names = vehicle.mechanism.connectors, vehicle.body_names
    series, has_stroke = series_springs(connectors)
    before, stroked = part.matrices[0].shape[0], np.flatnonzero(has_stroke)
    size = before + len(stroked)
    stiffness, damping, mass = (_grown(matrix, size, size) for matrix in part.matrices)
    entries = np.ones(len(stroked)), (stroked, np.arange(before, size))
    dampers = sparse.csr_array(entries, shape=(len(series), size))
    springs = _grown(stretch, len(series), size) - dampers
    stiffness += springs.T @ sparse.diags_array(series) @ springs
    damping += dampers.T @ sparse.diags_array(connectors.damping.ravel()) @ dampers
    pairs = connectors.bodies[stroked // 6].tolist()
    added = [f"damper from {names[first]} to {names[second]} stroke" for first, second in pairs]
    return Part([stiffness, damping, mass], part.names + added)
