"""The stages that write a row of the standard histories."""

from typing import NamedTuple

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import (
    Array,
    Indices,
    apply,
    apply_transposed,
    compose,
    matrix_of,
    store_vector,
    subtract,
    transpose,
    vector_of,
)
from dolfinx_vbi.loads.wind_field import WindField, wind_at_track
from dolfinx_vbi.multibody.generalised_alpha import Motion
from dolfinx_vbi.multibody.schedule import Travel
from dolfinx_vbi.multibody.state import State
from dolfinx_vbi.multibody.track_nodes import Stations, scheduled_frame
from dolfinx_vbi.rotations import rotation_vector
from dolfinx_vbi.solver.coupling.csr_matrix import CsrMatrix, node_motion, spread
from dolfinx_vbi.solver.loop.stages import Clock
from dolfinx_vbi.solver.output.outcome import Histories
from dolfinx_vbi.track.line import line_frame
from dolfinx_vbi.track.nodes import TrackArrays

_DISTANCE = Travel._fields.index("distance")


@by_reference
class Rows(NamedTuple):
    """The rows of the histories and of the static correction, and how many are written, (1,)."""

    histories: Histories
    static_correction: Array
    filled: Indices


@by_reference
class Source[Own](NamedTuple):
    """What a stage reads, and the rows that it writes."""

    own: Own
    rows: Rows


@by_reference
class Axles(NamedTuple):
    """A train's place and forces.

    Attributes:
        track: Its track.
        start: The chainage of its first axle at time zero, m.
        direction: One with the chainage, minus one against it.
        travel: Its `Travel`, (4,).
        chainage: m, (axles,).
        wheel_force: N, (axles, 2, 3).
        first: The number of its first axle among those of all trains.
        can_lift: Whether it has wheels.
    """

    track: TrackArrays
    start: float
    direction: float
    travel: Array
    chainage: Array
    wheel_force: Array
    first: int
    can_lift: bool


@by_reference
class Bodies(NamedTuple):
    """A vehicle's bodies: as `drawn` (bodies, 3), and the number of the `first` among all."""

    axles: Axles
    drawn: Array
    state: State
    first: int


@by_reference
class Blowing(NamedTuple):
    """The wind, and the train at whose front it is recorded."""

    axles: Axles
    wind: WindField


@by_reference
class Probed(NamedTuple):
    """A structure's motion, and the operator from that to the deck points."""

    probes: CsrMatrix
    motion: Motion


@by_reference
class Corrected(NamedTuple):
    """A train's forces (stations, 6), and the deck points' static correction under unit loads."""

    influence: CsrMatrix
    stations: Stations
    forces: Array


@kernel
def _front(axles: Axles) -> float:
    return axles.start + axles.direction * axles.travel[_DISTANCE]


@kernel
def lacks_rows(rows: Rows, clock: Clock) -> bool:
    """Whether there is no room for a row."""
    return rows.filled[0] >= len(rows.histories.time)


@kernel
def end_row(rows: Rows, clock: Clock) -> None:
    """Record the time, and count the row."""
    rows.histories.time[rows.filled[0]] = clock.time[0]
    rows.filled[0] += 1


@kernel
def record_wheels(source: "Source[Axles]", clock: Clock) -> bool:
    """Record the wheels, and tell whether any has no load."""
    axles, histories, row = source.own, source.rows.histories, source.rows.filled[0]
    has_lifted = False
    for axle, chainage in enumerate(axles.chainage):
        histories.chainage[row, axles.first + axle] = chainage
        for side in range(2):
            force = vector_of(axles.wheel_force[axle, side])
            store_vector(histories.wheel_force[row, axles.first + axle, side], force)
            has_lifted |= force[2] <= 0.0
    return has_lifted and axles.can_lift


@kernel
def record_bodies(source: "Source[Bodies]", clock: Clock) -> None:
    """Record the bodies' motion, in the track's axes at their scheduled places."""
    own, histories, row = source.own, source.rows.histories, source.rows.filled[0]
    state, line, front = own.state, own.axles.track.line, _front(own.axles)
    for body in range(len(own.drawn)):
        _, scheduled, track_axes = scheduled_frame(
            line, front, own.axles.direction, own.drawn[body]
        )
        to_track, column = transpose(track_axes), own.first + body
        displacement = subtract(vector_of(state.position[body]), scheduled)
        attitude = compose(to_track, matrix_of(state.axes[body]))
        velocity, rate = state.motion.velocity[6 * body :], state.motion.velocity[6 * body + 3 :]
        acceleration = vector_of(state.motion.acceleration[6 * body :])
        store_vector(histories.body_displacement[row, column], apply(to_track, displacement))
        store_vector(histories.body_rotation[row, column], rotation_vector(attitude))
        store_vector(histories.body_velocity[row, column], apply(to_track, vector_of(velocity)))
        store_vector(histories.body_angular_velocity[row, column], apply(attitude, vector_of(rate)))
        store_vector(histories.body_acceleration[row, column], apply(to_track, acceleration))


@kernel
def record_wind(source: "Source[Blowing]", clock: Clock) -> None:
    """Record the wind at the train's front, as its driver meets it."""
    axles, rows = source.own.axles, source.rows
    front, direction = _front(axles), axles.direction
    velocity = wind_at_track(source.own.wind, front, clock.time[0], 0.0)
    x, y, z = apply_transposed(line_frame(axles.track.line, front)[1], velocity)
    store_vector(rows.histories.wind_velocity[rows.filled[0], 0], (direction * x, direction * y, z))


@kernel
def record_deck(source: "Source[Probed]", clock: Clock) -> None:
    """Record this rank's share of the deck points' motion."""
    own, histories, row = source.own, source.rows.histories, source.rows.filled[0]
    for point in range(histories.deck_displacement.shape[1]):
        motions = node_motion(own.probes, point, own.motion.displacement)
        accelerations = node_motion(own.probes, point, own.motion.acceleration)
        for i in range(3):
            histories.deck_displacement[row, point, i] = motions[i]
            histories.deck_rotation[row, point, i] = motions[3 + i]
            histories.deck_acceleration[row, point, i] = accelerations[i]


@kernel
def record_correction(source: "Source[Corrected]", clock: Clock) -> None:
    """Add a train's share to the deck points' static correction."""
    own, row = source.own, source.rows.static_correction[source.rows.filled[0]]
    spread(own.influence, own.stations.control, own.stations.weights, 1.0, own.forces, row)


@kernel
def record_ground(source: "Source[Motion]", clock: Clock) -> None:
    """Record the motion of the ground's points."""
    motion, histories, row = source.own, source.rows.histories, source.rows.filled[0]
    for point in range(histories.ground_displacement.shape[1]):
        for i in range(3):
            histories.ground_displacement[row, point, i] = motion.displacement[3 * point + i]
            histories.ground_acceleration[row, point, i] = motion.acceleration[3 * point + i]
