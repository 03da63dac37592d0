"""Recording the histories, one row for each step."""

import numpy as np
from scipy import sparse

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import (
    Array,
    apply,
    compose,
    matrix_of,
    store_vector,
    subtract,
    transpose,
    vector_of,
)
from dolfinx_vbi.rotations import rotation_vector
from dolfinx_vbi.solver.coupling import Rows, compressed_rows, row_product
from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.solver.extent import Extent, deck_under
from dolfinx_vbi.solver.outcome import Histories
from dolfinx_vbi.solver.scheme import Motion
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.train_data import State, Surroundings
from dolfinx_vbi.solver.train_loads import scheduled_frame


class Recorder:
    """The histories of a system. Each rank records its own share of the deck's motion."""

    def __init__(self, system: CoupledSystem, crossing: Crossing, extent: Extent) -> None:
        self._system = system
        self._probes = _deck_probes(crossing, extent)
        self._rows = 0
        rows, points = extent.steps + 1, len(extent.deck_points)
        bodies, wheelsets = len(system.state.position), len(system.state.chainage)
        self._histories = Histories(
            np.zeros(rows),
            np.zeros((rows, wheelsets)),
            np.zeros((rows, wheelsets, 2, 3)),
            *np.zeros((5, rows, bodies, 3)),
            *np.zeros((3, rows, points, 3)),
        )

    def record(self, time: float) -> None:
        """Add a row for the step that was just accepted."""
        system, histories, row = self._system, self._histories, self._rows
        histories.time[row] = time
        histories.chainage[row] = system.state.chainage
        histories.wheel_force[row] = system.trial.wheel_force
        drawn = system.mechanism.bodies.position
        _record_bodies(drawn, system.surroundings, system.state, histories, row)
        _record_deck(self._probes, system.structure.current, histories, row)
        self._rows += 1

    def finish(self) -> Histories:
        """The rows so far, complete on all ranks. Collective, and to be called once."""
        histories = Histories(*(array[: self._rows] for array in self._histories))
        self._system.coupling.sum_over_ranks(histories.deck_displacement)
        self._system.coupling.sum_over_ranks(histories.deck_rotation)
        self._system.coupling.sum_over_ranks(histories.deck_acceleration)
        return histories


def _deck_probes(crossing: Crossing, extent: Extent) -> Rows:
    """From this rank's unknowns to the deck points' motion in track axes, six rows a point."""
    structure, alignment = crossing.structure, crossing.track.alignment
    decks = np.array([deck_under(extent.decks, point) for point in extent.deck_points], dtype=int)
    blocks = [sparse.csr_array((0, structure.mass.getLocalSize()[0]))]
    for deck in np.unique(decks).tolist():
        nodes = extent.decks[deck].nodes
        points = np.clip(extent.deck_points[decks == deck], nodes[0], nodes[-1])
        to_track_axes = np.repeat(alignment.frames(points)[1].transpose(0, 2, 1), 2, axis=0)
        motion = structure.track_motion(alignment, deck, points)
        blocks.append(sparse.block_diag([*map(sparse.coo_array, to_track_axes)]).tocsr() @ motion)
    return compressed_rows(sparse.csr_array(sparse.vstack(blocks), dtype=float))


@kernel
def _record_bodies(
    drawn: Array, surroundings: Surroundings, state: State, histories: Histories, row: int
) -> None:
    for body in range(len(drawn)):
        _, scheduled, track_axes = scheduled_frame(surroundings, drawn[body], histories.time[row])
        to_track = transpose(track_axes)
        displacement = subtract(vector_of(state.position[body]), scheduled)
        attitude = compose(to_track, matrix_of(state.axes[body]))
        velocity, rate = state.motion.velocity[6 * body :], state.motion.velocity[6 * body + 3 :]
        acceleration = state.motion.acceleration[6 * body :]
        store_vector(histories.body_displacement[row, body], apply(to_track, displacement))
        store_vector(histories.body_rotation[row, body], rotation_vector(attitude))
        store_vector(histories.body_velocity[row, body], apply(to_track, vector_of(velocity)))
        store_vector(histories.body_angular_velocity[row, body], apply(attitude, vector_of(rate)))
        store_vector(
            histories.body_acceleration[row, body], apply(to_track, vector_of(acceleration))
        )


@kernel
def _record_deck(probes: Rows, motion: Motion, histories: Histories, row: int) -> None:
    for point in range(histories.deck_displacement.shape[1]):
        for i in range(3):
            along, about = 6 * point + i, 6 * point + 3 + i
            histories.deck_displacement[row, point, i] = row_product(
                probes, along, motion.displacement
            )
            histories.deck_rotation[row, point, i] = row_product(probes, about, motion.displacement)
            histories.deck_acceleration[row, point, i] = row_product(
                probes, along, motion.acceleration
            )
