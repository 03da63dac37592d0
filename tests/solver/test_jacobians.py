from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dolfinx_vbi.multibody.block_lu import block_pattern, factorise, substitute, zero_blocks
from dolfinx_vbi.multibody.generalised_alpha import generalised_alpha
from dolfinx_vbi.solver import Stepping
from dolfinx_vbi.solver.extent import find_extent
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.track import ElasticTrack
from dolfinx_vbi.vehicle import BendingBeam, BendingModes, Body, Bushing, Strut, Vehicle, Wheelset
from support.crossings import on_ground, windy_crossing
from support.trains.jacobians import dense, jacobian_error


def any_modes(count):
    """Modes that move and turn the sections in all six ways."""
    shapes = np.random.default_rng(3).normal(0, 0.5, (6, count, 4))
    named = dict(zip(("ux", "uy", "uz", "rx", "ry", "rz"), shapes, strict=True))
    return BendingModes(np.arange(1, count + 1), 0.05, 30.0, [-1, -0.3, 0.4, 1], named)


@pytest.mark.parametrize(
    "bending", [(None, None), (any_modes(7), BendingBeam(2, 0.02, 3.0)), (None, any_modes(1))]
)
def test_bodies_and_connectors_at_large_rotations(bending):
    tensor = [[30, 2, -1], [2, 50, 4], [-1, 4, 60]]
    bodies = [
        Body("a", 40, tensor, (0, 0, 1), bending[0]),
        Body("b", 30, (20, 25, 35), (1, 0.3, 1.4), bending[1]),
        Wheelset("axle", 50, (30, 5, 30), 0.4),
    ]
    springs, dampers = (1e4, 2e4, 3e4), (300, 200, 100)
    connectors = [
        Bushing(("a", "b"), (0.5, 0.1, 1.1), springs, dampers, springs, dampers),
        Strut(("b", "a"), ((1, 0.5, 1), (0.2, -0.3, 0.8)), 2e4, 500),
        Strut(("axle", "b"), ((0.4, 0.5, 0.46), (0.9, 0.2, 1.2)), 2e4, 500),
        *(Bushing(("axle", "a"), (0.4, y, 0.46), springs, dampers) for y in (1, -1)),
    ]
    crossing = on_ground(Vehicle(bodies, connectors), 10.0, 1.0, gravity=(0, 0, 0))
    system = CoupledSystem(crossing, Stepping(), find_extent(crossing, Stepping()))
    (vehicle,) = system.vehicles
    random = np.random.default_rng(1)
    vehicle.state.position[:] = vehicle.mechanism.bodies.position + np.array([0, 0, 3])
    vehicle.state.axes[:] = Rotation.from_rotvec(random.normal(0, 0.4, (3, 3))).as_matrix()
    vehicle.state.motion.velocity[:] = random.normal(0, 3, vehicle.trial.load.size)
    vehicle.state.motion.acceleration[:] = random.normal(0, 30, vehicle.trial.load.size)
    newmark = generalised_alpha(0.05, 0.05, 0.7)
    system.begin_step(newmark, 0.05)
    vehicle.trial.correction[:] = random.normal(0, 0.1, vehicle.trial.correction.shape)
    assert jacobian_error(system, newmark, 1e-6) < 1e-6


def test_a_coach_in_contact_on_a_moving_deck():
    stepper = Stepper(replace(windy_crossing(), start=10.0), Stepping())
    for _ in range(150):
        assert stepper.advance()
    newmark = generalised_alpha(1e-3, 1e-3, 0.7)
    stepper.system.begin_step(newmark, stepper.time + 1e-3)
    assert stepper.solver.solve(newmark)
    assert jacobian_error(stepper.system, newmark, 1e-9) < 1e-3
    stepper.destroy()


def test_a_coach_on_elastic_rails_that_move_fast():
    crossing = windy_crossing(start=10.0)
    track = replace(crossing.track, elastic=ElasticTrack())
    stepper = Stepper(replace(crossing, track=track), Stepping())
    newmark = generalised_alpha(1e-3, 1e-3, 0.7)
    stepper.system.begin_step(newmark, 1e-3)
    assert stepper.solver.solve(newmark)
    rails = stepper.system.vehicles[0].trial.rails
    rates = rails.predicted[1:3]
    rates += np.random.default_rng(3).normal(0, [[0.02], [100]], rates.shape)
    rails.eccentricity[..., 0] = 0.03
    assert jacobian_error(stepper.system, newmark, 1e-9) < 1e-4
    stepper.destroy()


def test_block_factors_solve_as_a_dense_solver_does():
    random = np.random.default_rng(2)
    groups = [(node, (node + 1) % 9) for node in range(9)] + [(0, 4, 6)]
    pattern = block_pattern(9, groups)
    blocks = random.normal(size=zero_blocks(pattern).shape)
    blocks[np.diagonal(pattern.slot)] += 10 * np.eye(6)[::-1]
    right_side, solution = random.normal(size=(9, 6)), np.empty((9, 6))
    expected = np.linalg.solve(dense(pattern, blocks), right_side.ravel())
    factorise(pattern, blocks, np.empty((6, 12)))
    substitute(pattern, blocks, right_side, solution)
    assert solution.ravel() == pytest.approx(expected, abs=1e-12)
