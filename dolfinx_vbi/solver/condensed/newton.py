"""Newton's method on the bodies and track nodes, against the track's flexibility G.

With the structure and the multipliers eliminated, a track node's equation is that its correction
equals its free motion plus G times the forces of all wheels. One linear solve of these equations
also preconditions the monolithic solver.
"""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.lanes import add_lanes, load_lanes, store_lanes, zero_lanes
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices, dot, norm, vector_of
from dolfinx_vbi.multibody.block_lu import add_action, add_product, clear_row, factorise, substitute
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.multibody.residual import evaluate
from dolfinx_vbi.multibody.state import DIFFERENCES, POSITION_ROUND_OFF, Mechanism, State, Trial
from dolfinx_vbi.multibody.track_nodes import CONSTRAINT_STIFFNESS, Stations
from dolfinx_vbi.solver.coupling.banded_flexibility import (
    BandedFlexibility,
    felt_between,
    station_flexibility,
)

_MOST_EVALUATIONS = 40
_MOST_HALVINGS = 4
# The LU factors are reused for as long as each iteration shrinks the residual by this factor.
_GOOD_CONTRACTION = 0.02
# The further cost of a Jacobian and its factors, in residuals.
_JACOBIAN_COST = 1.6


@by_reference
class Workspace(NamedTuple):
    """The condensed equations of a step.

    Attributes:
        free_motion: The track nodes' corrections without this train's forces, (stations, 6).
        track_force: The latest estimate of the wheels' forces on the track nodes, (stations, 6).
        pairs: The moved and the loaded track node of each block of G, (stations^2, 2).
        flexibility: The blocks of G, (stations^2, 6, 6).
        residual: The condensed residual, (nodes, 6).
        update: The last Newton update, (nodes, 6).
        factors: The LU factors of the Jacobian, (slots, 6, 6).
        kept_for: The step size for which the factors will be reused, or zero, s, (1,).
        spent: The cost of the steps that the factors have served, and their number, (2,).
        misses: Scratch for the squared errors of extrapolation, (parts, orders).
    """

    free_motion: Array
    track_force: Array
    pairs: Indices
    flexibility: Array
    residual: Array
    update: Array
    factors: Array
    kept_for: Array
    spent: Array
    misses: Array


def empty_workspace(trial: Trial) -> Workspace:
    """A zeroed workspace for the steps of a train."""
    stations = len(trial.stations.control)
    return Workspace(
        free_motion=np.zeros((stations, 6)),
        track_force=np.zeros((stations, 6)),
        pairs=np.zeros((stations**2, 2), dtype=np.int64),
        flexibility=np.zeros((stations**2, 6, 6)),
        residual=np.zeros_like(trial.correction),
        update=np.zeros_like(trial.correction),
        factors=np.zeros_like(trial.equations.jacobian),
        kept_for=np.zeros(1),
        spent=np.zeros(2),
        misses=np.zeros((len(trial.board.tickets), DIFFERENCES)),
    )


@kernel
def solve_train(
    mechanism: Mechanism,
    state: State,
    trial: Trial,
    newmark: NewmarkCoefficients,
    flexibility: BandedFlexibility,
    work: Workspace,
    tolerance: float,
) -> tuple[bool, int]:
    """Find `trial.correction` to `tolerance`, N, starting from what it holds for the bodies.

    The first solve of a step starts from an extrapolation of the last steps instead. If that
    fails, it starts again without.

    Returns:
        Whether it converged, and the number of iterations.
    """
    pairs = _assemble_flexibility(trial.stations, flexibility, work)
    is_even = newmark.step > 0.0 and newmark.step_ratio == 1.0
    is_guessed = is_even and trial.is_untried[0]
    is_guessed = is_guessed and _extrapolate(mechanism, state, trial, work, tolerance)
    trial.is_untried[0], trial.board.is_open[0], total = False, 1, 0
    while True:
        _first_guess(trial, work, pairs)
        converged, iterations = _iterate(
            mechanism, state, trial, newmark, work, pairs, tolerance, is_guessed
        )
        total += iterations
        if converged or not is_guessed:
            trial.board.is_open[0] = 0
            return converged, total
        trial.correction[:], is_guessed = 0.0, False
        for station in range(len(work.track_force)):
            store_lanes(work.track_force[station], load_lanes(state.track_force[station], 6))


@kernel
def _extrapolate(
    mechanism: Mechanism, state: State, trial: Trial, work: Workspace, tolerance: float
) -> bool:
    """Add the next terms of `state.differences` to the correction and to the track's forces.

    Each part takes the order that would have been best for its forces in the last step: high on
    smooth track, and none after a blow. Returns False, and adds nothing, if the forces are steady.
    """
    differences, of_node, misses = state.differences, mechanism.parts.of_node, work.misses
    bodies, stations, change = len(trial.load), len(work.track_force), 0.0
    misses[:] = 0.0
    for order in range(DIFFERENCES):
        for node in range(bodies, bodies + stations):
            force, moment = (
                vector_of(differences[order, node]),
                vector_of(differences[order, node, 3:]),
            )
            misses[of_node[node], order] += dot(force, force) + dot(moment, moment)
    for part in range(len(misses)):
        change += misses[part, 0]
    if not change > tolerance**2:
        return False
    part, terms = -1, 0
    for node in range(len(of_node)):
        if of_node[node] != part:
            part, terms = of_node[node], 0
            for order in range(1, DIFFERENCES):
                terms = order if misses[part, order] < misses[part, terms] else terms
        guess = zero_lanes(6)
        for order in range(terms):
            guess = add_lanes(guess, 1.0, load_lanes(differences[order, node], 6))
        is_track = 0 <= node - bodies < stations
        target = work.track_force[node - bodies] if is_track else trial.correction[node]
        store_lanes(target, add_lanes(load_lanes(target, 6), 1.0, guess))
    return True


@kernel
def _iterate(
    mechanism: Mechanism,
    state: State,
    trial: Trial,
    newmark: NewmarkCoefficients,
    work: Workspace,
    pairs: int,
    tolerance: float,
    is_guessed: bool,
) -> tuple[bool, int]:
    """Newton's method, with the factors of earlier steps if they were kept.

    A guess is always iterated on, or extrapolation would raise its error to the tolerance.
    """
    are_old = was_kept = newmark.step > 0.0 and work.kept_for[0] == newmark.step
    work.kept_for[0] = 0.0
    previous, iterations, halvings, with_jacobian = math.inf, 0, 0, not are_old
    for _ in range(_MOST_EVALUATIONS):
        evaluate(mechanism, state, trial, newmark, with_jacobian)
        size = _condense_residual(trial, work, pairs)
        if size <= tolerance and (iterations > 0 or not is_guessed):
            _keep_track_forces(trial, work)
            if not was_kept and iterations == 0 and newmark.step > 0.0:
                _factorise_jacobian(mechanism, trial, work, pairs)
            if _is_worth_keeping(work.spent, are_old, iterations, size / tolerance):
                work.kept_for[0] = newmark.step
            return True, iterations
        if not size < previous and are_old and iterations > 0:
            _step_back(trial.correction, -1.0, work.update)
            previous, with_jacobian, are_old = math.inf, True, False
            continue
        if not size < previous and halvings < _MOST_HALVINGS and iterations > 0:
            halvings += 1
            _step_back(trial.correction, -(0.5**halvings), work.update)
            with_jacobian = True
            continue
        if not math.isfinite(size):
            break
        slow = size > _GOOD_CONTRACTION * previous
        if slow and not with_jacobian:
            evaluate(mechanism, state, trial, newmark, slow)
        if slow or with_jacobian:
            _factorise_jacobian(mechanism, trial, work, pairs)
            are_old = False
        substitute(mechanism.pattern, work.factors, work.residual, work.update)
        if _is_round_off(work.update, state.position):
            _keep_track_forces(trial, work)
            if _is_worth_keeping(work.spent, are_old, iterations, 0.0):
                work.kept_for[0] = newmark.step
            return True, iterations
        _step_back(trial.correction, 1.0, work.update)
        previous, iterations, halvings, with_jacobian = size, iterations + 1, 0, slow
    return False, iterations


@kernel
def _is_worth_keeping(spent: Array, are_old: bool, iterations: int, left: float) -> bool:
    """Whether the factors should serve another step, after one that `left` so many tolerances.

    Factors get worse with age. So they are best renewed when a step would cost more than the mean
    of those that they have served, with the first.
    """
    cost = 1.0 + iterations
    if not are_old:
        spent[0], spent[1] = cost + _JACOBIAN_COST, 1.0
        return iterations <= 2
    spent[0], spent[1] = spent[0] + cost, spent[1] + 1.0
    # So near the tolerance, the next step is likely to need another iteration.
    return cost + (left > 0.5) <= spent[0] / spent[1]


@kernel
def factorise_train(
    mechanism: Mechanism, trial: Trial, flexibility: BandedFlexibility, work: Workspace
) -> int:
    """Fill `work` with G and the factors of the trial's Jacobian. Returns G's number of blocks."""
    pairs = _assemble_flexibility(trial.stations, flexibility, work)
    _factorise_jacobian(mechanism, trial, work, pairs)
    return pairs


@kernel
def substitute_train(
    mechanism: Mechanism, trial: Trial, work: Workspace, pairs: int, rows: Array
) -> None:
    """Find `work.update` and `work.track_force` for the free motion and `rows`, (nodes, 6)."""
    bodies, slot = len(trial.load), mechanism.pattern.slot
    for node in range(len(rows)):
        for i in range(6):
            is_tied = 0 <= node - bodies < len(work.free_motion)
            work.residual[node, i] = (
                work.free_motion[node - bodies, i] if is_tied else rows[node, i]
            )
    for pair in range(pairs):
        moved, loaded = work.pairs[pair]
        add_action(
            work.residual[bodies + moved], 1.0, work.flexibility[pair], rows[bodies + loaded]
        )
    substitute(mechanism.pattern, work.factors, work.residual, work.update)
    for station, force in enumerate(work.track_force):
        for i in range(6):
            force[i] = rows[bodies + station, i]
        for column, index in enumerate(slot[bodies + station]):
            if index >= 0:
                add_action(force, -1.0, trial.equations.jacobian[index], work.update[column])


@kernel
def _keep_track_forces(trial: Trial, work: Workspace) -> None:
    for station, force in enumerate(work.track_force):
        for i in range(6):
            force[i] = -trial.equations.residual[len(trial.load) + station, i]


@kernel
def _is_round_off(update: Array, position: Array) -> bool:
    """Whether a Newton update is within the round-off of the bodies' positions.

    Far down the line their last digit may be worth more force than the tolerance.
    """
    furthest = max(norm(vector_of(position[0])), norm(vector_of(position[-1])))
    resolution = POSITION_ROUND_OFF * furthest
    for node in range(len(update)):
        for i in range(6):
            if not abs(update[node, i]) <= resolution:
                return False
    return True


@kernel
def _step_back(correction: Array, factor: float, update: Array) -> None:
    for node in range(len(correction)):
        for i in range(6):
            correction[node, i] -= factor * update[node, i]


@kernel
def _assemble_flexibility(
    stations: Stations, flexibility: BandedFlexibility, work: Workspace
) -> int:
    """Fill `work.pairs` and `work.flexibility` with G. Returns its number of blocks."""
    pairs = 0
    for loaded in range(len(stations.control)):
        low, high = felt_between(flexibility, stations.control[loaded])
        for moved in range(len(stations.control)):
            if not low < stations.control[moved] < high:
                continue
            block = work.flexibility[pairs]
            if station_flexibility(flexibility, stations, moved, stations, loaded, block):
                work.pairs[pairs, 0], work.pairs[pairs, 1] = moved, loaded
                pairs += 1
    return pairs


@kernel
def _first_guess(trial: Trial, work: Workspace, pairs: int) -> None:
    """Start the track nodes from their free motion plus G times the estimated wheel forces."""
    guess = trial.correction[len(trial.load) :]
    for station in range(len(work.free_motion)):
        for i in range(6):
            guess[station, i] = work.free_motion[station, i]
    for pair in range(pairs):
        moved, loaded = work.pairs[pair]
        add_action(guess[moved], 1.0, work.flexibility[pair], work.track_force[loaded])


@kernel
def _condense_residual(trial: Trial, work: Workspace, pairs: int) -> float:
    """Fill `work.residual`, and return its norm as a force."""
    bodies, residual = len(trial.load), trial.equations.residual
    last = bodies + len(work.free_motion)
    for node in range(len(residual)):
        for i in range(6):
            if not bodies <= node < last:
                work.residual[node, i] = residual[node, i]
            else:
                gap = trial.correction[node, i] - work.free_motion[node - bodies, i]
                work.residual[node, i] = gap
    for pair in range(pairs):
        moved, loaded = work.pairs[pair]
        target = work.residual[bodies + moved]
        add_action(target, 1.0, work.flexibility[pair], residual[bodies + loaded])
    total = 0.0
    for node in range(len(residual)):
        weight = CONSTRAINT_STIFFNESS if bodies <= node < last else 1.0
        for i in range(6):
            total += (weight * work.residual[node, i]) ** 2
    return math.sqrt(total)


@kernel
def _factorise_jacobian(mechanism: Mechanism, trial: Trial, work: Workspace, pairs: int) -> None:
    """Fill `work.factors`, leaving out the blocks of G that have no slot."""
    slot, wheelset_bodies = mechanism.pattern.slot, mechanism.bodies.wheelset
    bodies, jacobian = len(trial.load), trial.equations.jacobian
    for index in range(len(jacobian)):
        store_lanes(work.factors[index], load_lanes(jacobian[index], 36))
    first_rails = bodies + len(work.free_motion)
    for node in range(bodies, first_rails):
        clear_row(mechanism.pattern, work.factors, node)
        for i in range(6):
            work.factors[slot[node, node], i, i] = 1.0
    for pair in range(pairs):
        moved, loaded = work.pairs[pair]
        wheelset = wheelset_bodies[loaded // len(trial.stations.rail_lines)]
        rails = first_rails + loaded if len(mechanism.elastic) else -1
        for column in (bodies + loaded, wheelset, rails):
            target = slot[bodies + moved, column] if column >= 0 else -1
            if target >= 0:
                source = jacobian[slot[bodies + loaded, column]]
                add_product(work.factors[target], 1.0, work.flexibility[pair], source)
    factorise(mechanism.pattern, work.factors, trial.equations.tangent)
