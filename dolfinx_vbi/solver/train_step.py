"""What happens to the train before and after the equations of a step are solved."""

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import (
    add,
    matrix_of,
    store_matrix,
    store_vector,
    subtract,
    vector_of,
)
from dolfinx_vbi.contact.wheel_force import has_left_rail
from dolfinx_vbi.solver.scheme import Rule, correct, predict
from dolfinx_vbi.solver.train_data import Mechanism, State, Stations, Trial
from dolfinx_vbi.solver.train_residual import wheel_link
from dolfinx_vbi.track.alignment import line_frame, nearest_chainage
from dolfinx_vbi.track.curves import curve_at, find_piece
from dolfinx_vbi.track.nodes import TrackArrays, rail_node
from dolfinx_vbi.track.path import SUPPORT, path_weights
from dolfinx_vbi.vehicle.arrays import BodyArrays

ON_THE_RAILS = -1


@kernel
def predict_train(
    bodies: BodyArrays, track: TrackArrays, state: State, trial: Trial, rule: Rule
) -> None:
    """Predict the bodies' motion, and put each track node abreast of its predicted wheelset."""
    predict(rule, state.motion, trial.predicted)
    stations = trial.stations
    for wheelset, body in enumerate(bodies.wheelset):
        travel = vector_of(trial.predicted.displacement[6 * body :])
        position = add(vector_of(state.position[body]), travel)
        on_design_line = subtract(position, vector_of(state.track_motion[wheelset]))
        chainage = nearest_chainage(track.line, on_design_line, state.chainage[wheelset])
        centre, axes = line_frame(track.line, chainage)
        control, weights, slope_weights = path_weights(track.path, chainage)
        stations.chainage[wheelset], stations.control[wheelset] = chainage, control
        store_vector(stations.centre[wheelset], centre)
        store_matrix(stations.axes[wheelset], axes)
        for k in range(SUPPORT):
            stations.weights[wheelset, k] = weights[k]
            stations.slope_weights[wheelset, k] = slope_weights[k]


@kernel
def place_rails(track: TrackArrays, stations: Stations) -> None:
    """Fix the rail nodes on their track nodes for this step, and look up the friction."""
    for wheelset, chainage in enumerate(stations.chainage):
        motion, slope = stations.predicted[0, wheelset], stations.predicted[1, wheelset]
        piece = find_piece(track.friction.breaks, chainage)
        for side in range(2):
            position, axes = rail_node(track, side, chainage, motion, slope)
            store_vector(stations.rail_position[wheelset, side], position)
            store_matrix(stations.rail_axes[wheelset, side], axes)
            stations.friction[wheelset, side] = curve_at(track.friction, piece, side, chainage)[0]


@kernel
def accept_train(state: State, trial: Trial, rule: Rule) -> None:
    """Make the trial, as last evaluated, the state."""
    count = len(state.position)
    correct(rule, trial.predicted, trial.correction.reshape(-1), state.motion)
    state.motion.displacement[:] = 0.0
    for body in range(count):
        store_vector(state.position[body], vector_of(trial.nodes.position[body]))
        store_matrix(state.axes[body], matrix_of(trial.nodes.axes[body]))
    for wheelset, chainage in enumerate(trial.stations.chainage):
        state.chainage[wheelset] = chainage
        for i in range(6):
            correction = trial.correction[count + wheelset, i]
            state.track_motion[wheelset, i] = trial.stations.predicted[0, wheelset, i] + correction
            state.track_force[wheelset, i] = -trial.equations.residual[count + wheelset, i]


@kernel
def derailed_wheel(mechanism: Mechanism, trial: Trial) -> int:
    """Twice the wheelset plus the side of the first wheel off its rail, or `ON_THE_RAILS`."""
    count = len(mechanism.bodies.mass)
    for wheelset, body in enumerate(mechanism.bodies.wheelset):
        for side in range(2):
            node = count + wheelset
            link, axle = wheel_link(trial.nodes, trial.stations, wheelset, side, node, body)
            if has_left_rail(mechanism.contact, wheelset, side, link.position, axle):
                return 2 * wheelset + side
    return ON_THE_RAILS
