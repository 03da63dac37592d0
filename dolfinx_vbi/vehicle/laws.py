"""The force in a connector, and its derivatives."""

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array, Matrix, Vector, dot, norm, unit
from dolfinx_vbi.rotations import inverse_spin_operator, rotation_vector
from dolfinx_vbi.vehicle.arrays import ConnectorArrays

# Where each argument's three columns start in a tangent.
POSITION, ROTATION, VELOCITY, ANGULAR_VELOCITY = 0, 3, 6, 9


@kernel
def connector_force(
    connectors: ConnectorArrays,
    index: int,
    position: Vector,
    rotation: Matrix,
    velocity: Vector,
    angular_velocity: Vector,
    wrench: Array,
    tangent: Array,
) -> None:
    """The force and moment on a connector's second point.

    Everything is in the first body's axes, and the motion is that of the second point relative
    to the first body.

    Args:
        connectors: All connectors.
        index: Which one.
        position: From its first point to its second, m.
        rotation: The second body's axes.
        velocity: m/s.
        angular_velocity: rad/s.
        wrench: Receives force and moment, (6,).
        tangent: Receives their derivatives with respect to position, a small added rotation,
            velocity and angular velocity, (6, 12).
    """
    wrench[:] = 0.0
    tangent[:] = 0.0
    stiffness, damping = connectors.stiffness[index], connectors.damping[index]
    preload = connectors.preload[index]
    if connectors.length[index] > 0.0:
        stretch = norm(position) - connectors.length[index]
        spring_force = preload[0] + stiffness[0] * stretch
        _strut(spring_force, stiffness[0], damping[0], position, velocity, wrench, tangent)
        return
    for i in range(3):
        wrench[i] = -(preload[i] + stiffness[i] * position[i] + damping[i] * velocity[i])
        wrench[3 + i] = -damping[3 + i] * angular_velocity[i]
        tangent[i, POSITION + i] = -stiffness[i]
        tangent[i, VELOCITY + i] = -damping[i]
        tangent[3 + i, ANGULAR_VELOCITY + i] = -damping[3 + i]
    if stiffness[3] + stiffness[4] + stiffness[5] > 0.0:
        angles = rotation_vector(rotation)
        angle_rates = inverse_spin_operator(angles)
        for i in range(3):
            wrench[3 + i] -= preload[3 + i] + stiffness[3 + i] * angles[i]
            for j in range(3):
                tangent[3 + i, ROTATION + j] = -stiffness[3 + i] * angle_rates[i][j]


@kernel
def _strut(
    spring_force: float,
    stiffness: float,
    damping: float,
    position: Vector,
    velocity: Vector,
    wrench: Array,
    tangent: Array,
) -> None:
    length, direction = norm(position), unit(position)
    rate = dot(direction, velocity)
    tension = spring_force + damping * rate
    for i in range(3):
        wrench[i] = -tension * direction[i]
        for j in range(3):
            turning = ((i == j) - direction[i] * direction[j]) / length
            rate_change = (velocity[j] - rate * direction[j]) / length
            tension_change = stiffness * direction[j] + damping * rate_change
            tangent[i, POSITION + j] = -tension_change * direction[i] - tension * turning
            tangent[i, VELOCITY + j] = -damping * direction[i] * direction[j]
