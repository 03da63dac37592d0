"""The loads on the bodies that are fixed for a step.

Wind and traction depend on the motion, but so weakly that its prediction serves. That keeps the
method second-order and the Jacobian sparse.
"""

from dolfinx_vbi._jit.kernels import kernel, strict_inline_kernel
from dolfinx_vbi._vectors import (
    ZERO,
    Array,
    Vector,
    add,
    apply,
    apply_transposed,
    cross,
    matrix_of,
    scale,
    store_vector,
    subtract,
    vector_of,
)
from dolfinx_vbi.loads.on_bodies import wind_on_body
from dolfinx_vbi.multibody.force_elements import add_wrench
from dolfinx_vbi.multibody.schedule import Travel
from dolfinx_vbi.multibody.state import State, Surroundings, Trial
from dolfinx_vbi.multibody.track_nodes import Stations, scheduled_frame, station_of
from dolfinx_vbi.multibody.traction import drive
from dolfinx_vbi.track.line import Line, line_rates
from dolfinx_vbi.vehicle.arrays import BodyArrays


@kernel
def load_bodies(
    bodies: BodyArrays, surroundings: Surroundings, state: State, trial: Trial, travel: Travel
) -> None:
    """Fill `trial.load` and `trial.braked` for the step that ends with `travel`."""
    load_without_traction(bodies, surroundings, trial, travel)
    drive(bodies, surroundings, state, trial, travel)


@strict_inline_kernel
def load_without_traction(
    bodies: BodyArrays, surroundings: Surroundings, trial: Trial, travel: Travel
) -> None:
    """Fill `trial.load` with gravity, wind and the given forces."""
    load, wind, forces = trial.load, surroundings.wind, surroundings.forces
    line, direction, time = surroundings.track.line, surroundings.direction, travel.time
    front = surroundings.start + direction * travel.distance
    load[:] = 0.0
    for body, mass in enumerate(bodies.mass):
        add_wrench(load[body], scale(mass, surroundings.gravity), ZERO)
    for index, body in enumerate(wind.body):
        drawn = bodies.position[body]
        chainage, _, axes = scheduled_frame(line, front, direction, drawn)
        velocity = vector_of(trial.predicted.velocity[6 * body :])
        force, moment = wind_on_body(wind, index, chainage, time, axes, velocity)
        about_body = subtract(moment, cross((0.0, drawn[1], drawn[2]), force))
        add_wrench(load[body], apply(axes, force), apply(axes, about_body))
    for index, body in enumerate(forces.body):
        _, _, axes = scheduled_frame(line, front, direction, bodies.position[body])
        share = 1.0 if time >= forces.rise_time[index] else time / forces.rise_time[index]
        force = scale(share, vector_of(forces.wrench[index]))
        moment = scale(share, vector_of(forces.wrench[index, 3:]))
        add_wrench(load[body], apply(axes, force), apply(axes, moment))


@kernel
def load_axles(
    line: Line,
    stations: Stations,
    mass: Array,
    gravity: Vector,
    speed: float,
    acceleration: float,
    track_force: Array,
    wheel_force: Array,
) -> None:
    """Fill `track_force` and `wheel_force` for a `mass`, kg, that moves with each station.

    `speed`, m/s, and `acceleration`, m/s^2, are rates of chainage.
    """
    rail_lines = len(stations.rail_lines)
    for axle, chainage in enumerate(stations.chainage):
        advance, turn = line_rates(line, chainage)
        own = add(scale(acceleration, advance), scale(speed * speed, cross(turn, advance)))
        for side in range(2):
            station = station_of(stations, axle, side)
            axes = matrix_of(stations.axes[station])
            on_track = scale(mass[station], subtract(gravity, apply(axes, own)))
            store_vector(track_force[station], on_track)
            store_vector(
                wheel_force[axle, side], apply_transposed(axes, scale(-rail_lines / 2, on_track))
            )
