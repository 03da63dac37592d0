"""The residual of the bodies and the track nodes, which all solvers share, and its Jacobian.

A body's rows are its inertia minus the forces on it, in global axes. A track node has no mass, so
its rows are minus the generalised force of the wheels; the solver adds what holds it to the deck.
"""

from dolfinx_vbi._jit.ahead import link_kernel
from dolfinx_vbi._jit.intrinsics import acquire, call_kernel
from dolfinx_vbi._jit.kernels import kernel, strict_inline_kernel
from dolfinx_vbi._vectors import (
    IDENTITY,
    Array,
    Vector,
    add,
    apply,
    apply_transposed,
    column,
    compose,
    cross,
    matrix_of,
    multiply,
    scale,
    store_matrix,
    store_vector,
    subtract,
    transpose,
    vector_of,
)
from dolfinx_vbi.contact.wheel_force import wheel_force
from dolfinx_vbi.multibody.bending import add_bending_connector, move_modes
from dolfinx_vbi.multibody.block_lu import clear_row
from dolfinx_vbi.multibody.brakes import brake_link, brake_moment
from dolfinx_vbi.multibody.elastic_rails import (
    add_supports,
    add_wheel_on_rail,
    move_rails,
    rail_motion,
)
from dolfinx_vbi.multibody.force_elements import ElementKinematics, add_link, link_between, slowed
from dolfinx_vbi.multibody.generalised_alpha import STATIC, NewmarkCoefficients
from dolfinx_vbi.multibody.parts import (
    BODIES,
    CONNECTORS,
    WHEELSETS,
    finish,
    post,
    requested,
    take,
    wait_for_parts,
)
from dolfinx_vbi.multibody.state import Mechanism, Nodes, RailNodes, State, Trial
from dolfinx_vbi.multibody.track_nodes import Stations, station_of
from dolfinx_vbi.rotations import rotation_matrix, spin_operator, spin_operator_change
from dolfinx_vbi.vehicle.laws import connector_force


def link_parts(mechanism: Mechanism, state: State, trial: Trial) -> None:
    """Compile the kernel of a train's parts, without which its trial cannot be evaluated."""
    arguments = mechanism, state, trial, STATIC, 0, False
    link_kernel(trial.board.kernel, _evaluate_part, *arguments)


@kernel
def evaluate(
    mechanism: Mechanism,
    state: State,
    trial: Trial,
    newmark: NewmarkCoefficients,
    with_jacobian: bool,
) -> None:
    """Fill the trial's nodes, wheel forces and equations for its current correction."""
    equations, board, modes = trial.equations, trial.board, mechanism.bending.modes
    if len(modes):
        for node in range(len(state.position), len(trial.load) if with_jacobian else 0):
            clear_row(mechanism.pattern, equations.jacobian, node)
        slot = mechanism.pattern.slot
        move_modes(
            modes, trial.predicted, trial.correction, newmark, slot, equations, with_jacobian
        )
    if len(mechanism.elastic):
        first_rails = len(trial.load) + len(trial.stations.control)
        move_rails(mechanism.elastic, trial.correction[first_rails:], newmark, trial.rails)
    request, rest = post(board, newmark, with_jacobian), len(board.tickets)
    for part in range(rest):
        if take(board, part, request):
            call_kernel(board.kernel[0], (mechanism, state, trial, newmark, part, with_jacobian))
            finish(board, part, request)
    wait_for_parts(board, request)
    call_kernel(board.kernel[0], (mechanism, state, trial, newmark, rest, with_jacobian))


@kernel
def help_to_evaluate(mechanism: Mechanism, state: State, trial: Trial, last: int) -> bool:
    """Evaluate the parts that no thread has taken, backwards from the `last`. Returns if any were.

    Mechanism and trial are this thread's copies, which differ only in their scratch.
    """
    board, has_helped = trial.board, False
    request, count = acquire(board.posted), len(board.tickets)
    for back in range(count):
        part = (last - back) % count
        if take(board, part, request):
            newmark, with_jacobian = requested(board)
            call_kernel(board.kernel[0], (mechanism, state, trial, newmark, part, with_jacobian))
            finish(board, part, request)
            has_helped = True
    return has_helped


@kernel
def _evaluate_part(
    mechanism: Mechanism,
    state: State,
    trial: Trial,
    newmark: NewmarkCoefficients,
    part: int,
    with_jacobian: bool,
) -> None:
    parts = mechanism.parts
    begin, end = parts.starts[part], parts.starts[part + 1]
    for at in range(begin[BODIES], end[BODIES]):
        _move_body(mechanism, state, trial, newmark, parts.bodies[at], with_jacobian)
    for at in range(begin[CONNECTORS], end[CONNECTORS]):
        _add_connector(mechanism, state, trial, newmark, parts.connectors[at], with_jacobian)
    for at in range(begin[WHEELSETS], end[WHEELSETS]):
        _add_wheelset(mechanism, state, trial, newmark, parts.wheelsets[at], with_jacobian)


@strict_inline_kernel
def _add_connector(
    mechanism: Mechanism,
    state: State,
    trial: Trial,
    newmark: NewmarkCoefficients,
    index: int,
    with_jacobian: bool,
) -> None:
    connectors, bending, slot = mechanism.connectors, mechanism.bending, mechanism.pattern.slot
    nodes, equations = trial.nodes, trial.equations
    first, second = connectors.bodies[index, 0], connectors.bodies[index, 1]
    if bending.unknowns[first, 0] or bending.unknowns[second, 0]:
        add_bending_connector(
            connectors, bending, index, state.memory[index], trial, newmark, slot, with_jacobian
        )
        return
    axes, second_axes = matrix_of(nodes.axes[first]), matrix_of(nodes.axes[second])
    origin = apply(axes, vector_of(connectors.levers[index, 0]))
    lever = apply(second_axes, vector_of(connectors.levers[index, 1]))
    link = link_between(nodes, first, origin, axes, second, lever)
    connector_force(
        connectors,
        index,
        link.position,
        compose(transpose(axes), second_axes),
        link.velocity,
        link.angular_velocity,
        newmark.step,
        state.memory[index],
        trial.memory[index],
        trial.readings[index],
        equations.wrench,
        equations.tangent,
        with_jacobian,
    )
    add_link(link, nodes, newmark.velocity_gain, slot, equations, with_jacobian)


@strict_inline_kernel
def _add_wheelset(
    mechanism: Mechanism,
    state: State,
    trial: Trial,
    newmark: NewmarkCoefficients,
    wheelset: int,
    with_jacobian: bool,
) -> None:
    """Place a wheelset's track nodes, and add its wheels, its brake and its elastic track."""
    bodies, slot, elastic = mechanism.bodies, mechanism.pattern.slot, mechanism.elastic
    nodes, stations, equations = trial.nodes, trial.stations, trial.equations
    count, body, lines = len(trial.load), bodies.wheelset[wheelset], len(stations.rail_lines)
    block = count + len(stations.control) + wheelset
    for station in range(lines * wheelset, lines * (wheelset + 1)):
        _move_track_node(stations, station, trial.correction, newmark, nodes, count + station)
        _clear(mechanism, trial, count + station, with_jacobian)
    if len(elastic):
        _clear(mechanism, trial, block, with_jacobian)
    for side in range(2):
        node = count + station_of(stations, wheelset, side)
        link, axle = wheel_link(nodes, trial.rails, wheelset, side, node, body)
        wheel_force(
            mechanism.contact,
            wheelset,
            side,
            link.position,
            scale(mechanism.direction, axle),
            add(link.velocity, vector_of(state.slip[wheelset, side])),
            link.angular_velocity,
            trial.rails.friction[wheelset, side],
            with_jacobian,
            equations.wrench,
            equations.tangent,
        )
        force = apply(matrix_of(trial.rails.axes[wheelset, side]), vector_of(equations.wrench))
        if len(stations.rail_lines) == 2:
            # A modelled rail rolls under its wheel, and the axes of Q and Y must not follow.
            in_space = apply(matrix_of(nodes.axes[node]), force)
            force = apply_transposed(matrix_of(stations.axes[node - count]), in_space)
        store_vector(trial.wheel_force[wheelset, side], force)
        add_link(link, nodes, newmark.velocity_gain, slot, equations, with_jacobian)
        if len(elastic):
            rate = rail_motion(trial.rails, wheelset, side)[1]
            gain = newmark.velocity_gain
            add_wheel_on_rail(link, nodes, rate, side, block, gain, slot, equations, with_jacobian)
    if trial.braked[0]:
        node = count + station_of(stations, wheelset, 0)
        link = brake_link(nodes, bodies.frame[wheelset], node, body)
        brake_moment(link, state.brake_slip[wheelset], equations)
        add_link(link, nodes, newmark.velocity_gain, slot, equations, with_jacobian)
    if len(elastic):
        add_supports(
            elastic,
            trial.correction[block],
            trial.rails,
            nodes,
            wheelset,
            count + wheelset,
            block,
            newmark,
            slot,
            equations,
            with_jacobian,
        )
    for station in range(lines * wheelset, lines * (wheelset + 1)):
        node = count + station
        rotation = _corrected(stations.predicted[0, station, 3:], 1.0, trial.correction[node, 3:])
        own, of_body = equations.jacobian[slot[node, node]], equations.jacobian[slot[node, body]]
        _make_conjugate(rotation, equations.residual[node], own, of_body, with_jacobian)


@strict_inline_kernel
def _clear(mechanism: Mechanism, trial: Trial, node: int, with_jacobian: bool) -> None:
    for i in range(6):
        trial.equations.residual[node, i] = 0.0
    if with_jacobian:
        clear_row(mechanism.pattern, trial.equations.jacobian, node)


@strict_inline_kernel
def wheel_link(
    nodes: Nodes, rails: RailNodes, wheelset: int, side: int, node: int, body: int
) -> tuple[ElementKinematics, Vector]:
    """The kinematics from a rail node to its wheel's centre, and the axle in the rail's axes."""
    node_axes = matrix_of(nodes.axes[node])
    deflection, rate = rail_motion(rails, wheelset, side)
    origin = apply(node_axes, add(vector_of(rails.position[wheelset, side]), deflection))
    axes = compose(node_axes, matrix_of(rails.axes[wheelset, side]))
    body_axes = matrix_of(nodes.axes[body])
    axle = apply_transposed(axes, column(body_axes, 1))
    lever = apply(body_axes, vector_of(rails.eccentricity[wheelset, side]))
    link = link_between(nodes, node, origin, axes, body, lever)
    return slowed(link, apply_transposed(matrix_of(rails.axes[wheelset, side]), rate)), axle


@strict_inline_kernel
def _corrected(predicted: Array, gain: float, correction: Array) -> Vector:
    return add(vector_of(predicted), scale(gain, vector_of(correction)))


@strict_inline_kernel
def _move_body(
    mechanism: Mechanism,
    state: State,
    trial: Trial,
    newmark: NewmarkCoefficients,
    body: int,
    with_jacobian: bool,
) -> None:
    """Place a body, and start its rows with Newton's and Euler's equations."""
    bodies, nodes, predicted = mechanism.bodies, trial.nodes, trial.predicted
    velocity_gain, acceleration_gain = newmark.velocity_gain, newmark.acceleration_gain
    mass = bodies.mass[body]
    linear, angular = 6 * body, 6 * body + 3
    shift, twist = trial.correction[body, :3], trial.correction[body, 3:]
    travel = _corrected(predicted.displacement[linear:], 1.0, shift)
    velocity = _corrected(predicted.velocity[linear:], velocity_gain, shift)
    acceleration = _corrected(predicted.acceleration[linear:], acceleration_gain, shift)
    # A wheelset's axes do not follow its spin, which its roundness allows.
    follows = (1.0, 0.0 if bodies.spins[body] else 1.0, 1.0)
    turned = multiply(follows, _corrected(predicted.displacement[angular:], 1.0, twist))
    rate = _corrected(predicted.velocity[angular:], velocity_gain, twist)
    rate_change = _corrected(predicted.acceleration[angular:], acceleration_gain, twist)

    old_axes = matrix_of(state.axes[body])
    axes = compose(old_axes, rotation_matrix(turned))
    angular_velocity = apply(axes, rate)
    store_vector(nodes.position[body], add(vector_of(state.position[body]), travel))
    store_matrix(nodes.axes[body], axes)
    store_vector(nodes.velocity[body], velocity)
    store_vector(nodes.angular_velocity[body], angular_velocity)

    inertia = matrix_of(bodies.inertia[body])
    momentum, axes_rate = apply(inertia, rate), multiply(follows, rate)
    moment = apply(axes, add(apply(inertia, rate_change), cross(axes_rate, momentum)))
    residual, load = trial.equations.residual[body], trial.load[body]
    store_vector(residual, subtract(scale(mass, acceleration), vector_of(load)))
    store_vector(residual[3:], subtract(moment, vector_of(load[3:])))
    if not with_jacobian:
        return

    clear_row(mechanism.pattern, trial.equations.jacobian, body)
    block = trial.equations.jacobian[mechanism.pattern.slot[body, body]]
    turns = compose(old_axes, spin_operator(turned))
    for j in range(3):
        turn = scale(follows[j], column(turns, j))
        spin_up = add(cross(turn, angular_velocity), scale(velocity_gain, column(axes, j)))
        store_vector(nodes.turn[body, j], turn)
        store_vector(nodes.spin_up[body, j], spin_up)
        gyroscopic = add(
            cross(scale(follows[j], IDENTITY[j]), momentum), cross(axes_rate, inertia[j])
        )
        own = add(scale(acceleration_gain, inertia[j]), scale(velocity_gain, gyroscopic))
        block[j, j] = acceleration_gain * mass
        store_vector(block[3:, 3 + j], add(apply(axes, own), cross(turn, moment)))


@strict_inline_kernel
def _move_track_node(
    stations: Stations,
    station: int,
    correction: Array,
    newmark: NewmarkCoefficients,
    nodes: Nodes,
    node: int,
) -> None:
    motion, material_velocity = stations.predicted[0, station], stations.predicted[2, station]
    shift, twist = correction[node, :3], correction[node, 3:]
    rotation = _corrected(motion[3:], 1.0, twist)
    rotation_rate = _corrected(material_velocity[3:], newmark.velocity_gain, twist)
    turns = spin_operator(rotation)
    centre, design_axes = vector_of(stations.centre[station]), matrix_of(stations.axes[station])
    store_vector(nodes.position[node], add(centre, _corrected(motion, 1.0, shift)))
    store_matrix(nodes.axes[node], compose(rotation_matrix(rotation), design_axes))
    store_vector(nodes.velocity[node], _corrected(material_velocity, newmark.velocity_gain, shift))
    store_vector(nodes.angular_velocity[node], apply(turns, rotation_rate))
    for j in range(3):
        turn = column(turns, j)
        from_operator = spin_operator_change(rotation, IDENTITY[j], rotation_rate)
        store_vector(nodes.turn[node, j], turn)
        store_vector(nodes.spin_up[node, j], add(scale(newmark.velocity_gain, turn), from_operator))


@strict_inline_kernel
def _make_conjugate(
    rotation: Vector, residual: Array, own: Array, of_body: Array, with_jacobian: bool
) -> None:
    """Turn a track node's moment into the force that does work on its rotation vector."""
    backwards, moment = scale(-1.0, rotation), vector_of(residual[3:])
    transposed = spin_operator(backwards)
    store_vector(residual[3:], apply(transposed, moment))
    if not with_jacobian:
        return
    for j in range(6):
        change = apply(transposed, vector_of(own[3:, j]))
        if j >= 3:
            change = subtract(change, spin_operator_change(backwards, IDENTITY[j - 3], moment))
        store_vector(own[3:, j], change)
        store_vector(of_body[3:, j], apply(transposed, vector_of(of_body[3:, j])))
