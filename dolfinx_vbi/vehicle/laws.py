"""The force in a connector, and its derivatives."""

from dolfinx_vbi._jit.kernels import inline_kernel, kernel, strict_inline_kernel
from dolfinx_vbi._jit.pointers import call_address
from dolfinx_vbi._vectors import Array, Matrix, Vector, dot, norm, unit
from dolfinx_vbi.contact.records import Record
from dolfinx_vbi.rotations import inverse_spin_operator, rotation_vector
from dolfinx_vbi.vehicle.arrays import LAW_ARGUMENTS, ConnectorArrays

# Where each argument's three columns start in a tangent.
POSITION, ROTATION, VELOCITY, ANGULAR_VELOCITY = 0, 3, 6, 9
# A connector's internal variables are the strokes of six dampers or sliders, the mean rates of
# these strokes in the last step, and that step's length.
_RATES, _LAST_STEP = 6, 12
# The rows of a connector's readings.
DEFLECTION, RATE, TENSION = range(3)
# The steps of the central differences of a user's law, m or rad, and that per second.
_DEFLECTION_STEP, _RATE_STEP = 1e-8, 1e-7


@strict_inline_kernel
def connector_force(
    connectors: ConnectorArrays,
    index: int,
    position: Vector,
    rotation: Matrix,
    velocity: Vector,
    angular_velocity: Vector,
    step: float,
    memory: Array,
    next_memory: Array,
    readings: Array,
    wrench: Array,
    tangent: Array,
    with_tangent: bool,
) -> None:
    """The force and moment on a connector's second point.

    Everything is in the first body's axes, and the motion is that of the second point relative
    to the first body.

    Args:
        connectors: All connectors.
        index: The index of this connector.
        position: The vector from its first point to its second, m.
        rotation: The second body's axes.
        velocity: m/s.
        angular_velocity: rad/s.
        step: The time since `memory`, s. If it is zero, springs in series are relaxed.
        memory: The connector's internal variables at the last accepted step.
        next_memory: Receives the internal variables if this motion is accepted.
        readings: Receives the deflection, its rate and the tension of each component, (3, 6).
        wrench: Receives force and moment, (6,).
        tangent: Receives their derivatives with respect to position, a small added rotation,
            velocity and angular velocity, (6, 12).
        with_tangent: Whether the tangent is needed. If not, it lacks the users' laws.
    """
    wrench[:] = 0.0
    tangent[:] = 0.0
    next_memory[_LAST_STEP] = step
    common = (position[2], step, memory, next_memory, readings, with_tangent)
    if connectors.length[index] > 0.0:
        stretch, rate = norm(position) - connectors.length[index], dot(unit(position), velocity)
        tension, stiffness, damping, _ = _tension(connectors, index, 0, stretch, rate, common)
        _strut(tension, stiffness, damping, position, velocity, wrench, tangent)
        return
    for i in range(3):
        tension, stiffness, damping, by_lift = _tension(
            connectors, index, i, position[i], velocity[i], common
        )
        wrench[i] = -tension
        tangent[i, POSITION + i], tangent[i, VELOCITY + i] = -stiffness, -damping
        tangent[i, POSITION + 2] -= by_lift
    if not connectors.resists_turning[index]:
        return
    angles = rotation_vector(rotation)
    angle_rates = inverse_spin_operator(angles)
    for i in range(3):
        tension, stiffness, damping, by_lift = _tension(
            connectors, index, 3 + i, angles[i], angular_velocity[i], common
        )
        wrench[3 + i] = -tension
        tangent[3 + i, ANGULAR_VELOCITY + i], tangent[3 + i, POSITION + 2] = -damping, -by_lift
        for j in range(3):
            tangent[3 + i, ROTATION + j] = -stiffness * angle_rates[i][j]


@inline_kernel
def _tension(
    connectors: ConnectorArrays,
    index: int,
    axis: int,
    stretch: float,
    rate: float,
    common: tuple[float, float, Array, Array, Array, bool],
) -> tuple[float, float, float, float]:
    """The tension in one component, and its derivatives by `stretch`, `rate` and the lift.

    The lift is the stretch along z, on which only friction that follows the load depends.
    """
    lift, step, memory, next_memory, readings, with_tangent = common
    spring, stiffness = _spring(connectors, index, axis, stretch)
    damping, by_lift = connectors.damping[index, axis], 0.0
    damper = damping * rate
    _, middle, last = connectors.curves[index, axis]
    series, added = connectors.series_stiffness[index, axis], connectors.added[index, axis]
    if added["loading"] > 0.0:
        load, load_slope = _spring(connectors, index, 2, lift)
        # Without a preload, as on a stop, the spring bears in whichever way it is pressed.
        sense = 1.0 if (connectors.preload[index, 2] or load) > 0.0 else -1.0
        damper = series * (stretch - memory[axis]) if step > 0.0 else 0.0
        share = added["loading"] if sense * damper > 0.0 else added["unloading"]
        share *= sense * load > 0.0
        slip_force = connectors.slip_force[index, axis] + share * sense * load
        if abs(damper) > slip_force:
            direction = 1.0 if damper > 0.0 else -1.0
            damper, by_lift = direction * slip_force, direction * share * sense * load_slope
        elif step > 0.0:
            stiffness += series
        next_memory[axis] = stretch - damper / series
    elif added["address"] != 0:
        damper, slope, damping = _users_law(
            added, stretch, rate, step, memory, next_memory, with_tangent
        )
        stiffness += slope
    elif series > 0.0:
        curve, slip_force = connectors.points[middle:last], connectors.slip_force[index, axis]
        damper, slope = _in_series(
            curve, slip_force, series, axis, stretch, step, memory, next_memory
        )
        stiffness, damping = stiffness + slope, 0.0
    elif last > middle:
        damper, damping = _on_curve(connectors.points[middle:last], rate, 0.0)
    tension = spring + damper
    readings[DEFLECTION, axis], readings[RATE, axis] = stretch, rate
    readings[TENSION, axis] = tension
    return tension, stiffness, damping, by_lift


@inline_kernel
def _spring(
    connectors: ConnectorArrays, index: int, axis: int, stretch: float
) -> tuple[float, float]:
    """The tension in one component's spring, with its preload, and its slope."""
    stiffness = connectors.stiffness[index, axis]
    spring = stiffness * stretch
    first, middle, _ = connectors.curves[index, axis]
    if middle > first:
        spring, stiffness = _on_curve(connectors.points[first:middle], stretch, 0.0)
    return connectors.preload[index, axis] + spring, stiffness


@kernel
def _users_law(
    law: Record,
    stretch: float,
    rate: float,
    step: float,
    memory: Array,
    next_memory: Array,
    with_tangent: bool,
) -> Vector:
    """The tension of a user's law, and its derivatives by `stretch` and `rate`."""
    stiffness = damping = 0.0
    if with_tangent:
        for side in (1.0, -1.0):
            moved, faster = stretch + side * _DEFLECTION_STEP, rate + side * _RATE_STEP
            stiffness += side * _call(law, moved, rate, step, memory, next_memory)
            damping += side * _call(law, stretch, faster, step, memory, next_memory)
    # The last call is the one whose state is kept.
    tension = _call(law, stretch, rate, step, memory, next_memory)
    return tension, stiffness / (2.0 * _DEFLECTION_STEP), damping / (2.0 * _RATE_STEP)


@inline_kernel
def _call(
    law: Record, stretch: float, rate: float, step: float, memory: Array, next_memory: Array
) -> float:
    first, sign = law["first"], law["sign"]
    next_memory[first], next_memory[first + 1] = sign * stretch, sign * rate
    next_memory[first + 2] = step
    for i in range(first + LAW_ARGUMENTS, law["last"]):
        next_memory[i] = memory[i]
    return sign * call_address(law["address"], next_memory[first:])


@kernel
def _on_curve(points: Array, target: float, compliance: float) -> tuple[float, float]:
    """The force at which motion + compliance x force is `target`, and its slope by `target`."""
    end = 1
    while end < len(points) - 1 and points[end, 0] + compliance * points[end, 1] < target:
        end += 1
    motion, force = points[end - 1, 0], points[end - 1, 1]
    rise = points[end, 1] - force
    slope = rise / (points[end, 0] - motion + compliance * rise)
    return force + slope * (target - motion - compliance * force), slope


@kernel
def _in_series(
    curve: Array,
    slip_force: float,
    stiffness: float,
    axis: int,
    stretch: float,
    step: float,
    memory: Array,
    next_memory: Array,
) -> tuple[float, float]:
    """The force of a slider or damper behind a spring, and its derivative by `stretch`."""
    stroke = memory[axis]
    if step == 0.0:
        next_memory[axis], next_memory[_RATES + axis] = stretch, 0.0
        return 0.0, 0.0
    if slip_force > 0.0:
        force = stiffness * (stretch - stroke)
        if abs(force) <= slip_force:
            next_memory[axis] = stroke
            return force, stiffness
        force, slope = (slip_force if force > 0.0 else -slip_force), 0.0
    else:
        # The two-step backward difference formula, which does not ring behind a stiff spring.
        past = step * step / (memory[_LAST_STEP] + 2.0 * step)
        present = step - past
        free_rate = (stretch - stroke - past * memory[_RATES + axis]) / present
        force, slope = _on_curve(curve, free_rate, 1.0 / (stiffness * present))
        slope /= present
    next_memory[axis] = stretch - force / stiffness
    next_memory[_RATES + axis] = (next_memory[axis] - stroke) / step
    return force, slope


@kernel
def _strut(
    tension: float,
    stiffness: float,
    damping: float,
    position: Vector,
    velocity: Vector,
    wrench: Array,
    tangent: Array,
) -> None:
    length, direction = norm(position), unit(position)
    rate = dot(direction, velocity)
    for i in range(3):
        wrench[i] = -tension * direction[i]
        for j in range(3):
            turning = ((i == j) - direction[i] * direction[j]) / length
            rate_change = (velocity[j] - rate * direction[j]) / length
            tension_change = stiffness * direction[j] + damping * rate_change
            tangent[i, POSITION + j] = -tension_change * direction[i] - tension * turning
            tangent[i, VELOCITY + j] = -damping * direction[i] * direction[j]
