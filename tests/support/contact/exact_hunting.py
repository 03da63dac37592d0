"""A linear vehicle whose centred wheels have the tangent of Kalker's exact theory."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from dolfinx_vbi.contact import WheelsetRig
from dolfinx_vbi.solver import LinearVehicle
from dolfinx_vbi.vehicle import static_wheel_loads
from support.contact.exact_wheel import ExactWheel
from support.contact.wheel import Wheel

# The mean over grids that are moved by parts of an element smooths the patch's stepped edge.
OFFSETS = ((0, 0), (0.25, 0.5), (0.5, 0.25), (0.75, 0.75))
# That edge moves in jumps, so the pose is changed by a finite shift, m, and a like turn, rad.
_SHIFT, _TURN = 1e-4, 3e-4


class CentredWheel:
    """The left wheel of a centred wheelset that rolls freely, in exact theory and in our model."""

    def __init__(self, rig, sizes):
        law = replace(rig.law, damping=0.0)
        wheel = Wheel(rig.wheels, rig.rails, law)
        self.own_state = np.array(rig.settle(0.0, 0.0).seen_from(wheel.model.rail_y[0]))
        self.own_tangent = wheel.evaluate(*self.own_state.reshape(2, 2, 3), rig.friction, True)[1]
        material = rig.friction, law.shear_modulus, law.poisson
        self.state = state = self.own_state.copy()
        self.grids = [ExactWheel(wheel, state[:2], sizes, *material, each) for each in OFFSETS]
        for _ in range(3):
            _, _, lift, _, torque, _ = self.grids[0].solve(state)
            slopes = self.own_tangent[np.ix_([2, 4], [2, 10])]
            state[[0, 3], [2, 1]] -= np.linalg.solve(slopes, [lift - rig.wheel_load, torque])

    def exact_tangent(self):
        """The mean tangent (6, 12) of the grids, laid out as that of `wheel_force`."""
        tangents = []
        for grid in self.grids:
            by_pose = self._by_pose(grid)
            grid.solve(self.state)
            tangents.append(np.hstack([by_pose, grid.by_motion(self.state)]))
        return np.mean(tangents, axis=0)

    def _by_pose(self, grid):
        """Secants, from steps that leave the load as it is and one that changes only that."""
        position, axle, *motion = self.state
        slope = -self.own_tangent[2, 1] / self.own_tangent[2, 2]
        steps = np.array([
            (0, _SHIFT, slope * _SHIFT, 0, 0, 0),
            (0, 0, _SHIFT / 50, 0, 0, 0),
            *(np.append(np.cross(turn, position), turn) for turn in _TURN * np.eye(3)[[0, 2]]),
        ])  # fmt: skip

        def moved(step):
            turned = Rotation.from_rotvec(step[3:]).apply(axle)
            return grid.solve((position + step[:3], turned, *motion))

        changes = np.transpose([(moved(step) - moved(-step)) / 2 for step in steps])
        secants, matter = np.zeros((6, 6)), [1, 2, 3, 5]
        secants[:, matter] = changes @ np.linalg.inv(steps[:, matter].T)
        return secants


class ExactLinearVehicle(LinearVehicle):
    """A `LinearVehicle` with equal wheels and loads, and with elements of `sizes`, m."""

    def __init__(self, vehicle, track, law, sizes):
        super().__init__(vehicle, track, law)
        load, wheels = static_wheel_loads(vehicle).mean(), vehicle.wheelsets[0].wheels
        rig = WheelsetRig(wheels, track.rails, law, wheel_load=load, friction=track.friction)
        wheel = CentredWheel(rig, sizes)
        self._change = _of_a_wheelset(wheel.exact_tangent(), wheel.state)
        self._change -= _of_a_wheelset(wheel.own_tangent, wheel.own_state)

    def _jacobians(self, speed):
        stiffness, damping, mass = super()._jacobians(speed)
        mechanism = self._running.mechanism
        own = mechanism.pattern.slot[mechanism.bodies.wheelset, mechanism.bodies.wheelset]
        stiffness[own] += self._change[0]
        damping[own] += self._change[1] / speed
        return stiffness, damping, mass


def _of_a_wheelset(tangent, state):
    """The stiffness, and the damping times the speed, (2, 6, 6), of a wheel and its image."""
    by_position, by_rotation, by_velocity, by_angular = np.hsplit(tangent, 4)
    # A wheelset that turns takes its spin along.
    by_rotation = by_rotation + by_angular @ np.cross(np.eye(3), state[3]).T
    mirror = np.array([1, -1, 1, -1, 1, -1])
    stiffness, damping = np.hstack([by_position, by_rotation]), np.hstack([by_velocity, by_angular])
    return -(1 + np.outer(mirror, mirror)) * np.array([stiffness, damping * state[2, 0]])
