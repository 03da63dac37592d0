"""Newton's method on the bodies and track nodes, against the track's flexibility G.

With the structure and the multipliers eliminated, a track node's equation is that its correction
equals its free motion plus G times the forces of all wheels. One linear solve of these equations
also preconditions the monolithic solver.
"""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import Array, Indices, norm, vector_of
from dolfinx_vbi.multibody.block_lu import add_action, add_product, factorise, substitute
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.multibody.residual import evaluate
from dolfinx_vbi.multibody.state import POSITION_ROUND_OFF, Mechanism, State, Trial
from dolfinx_vbi.multibody.track_nodes import CONSTRAINT_STIFFNESS, Stations
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility, station_flexibility

_MOST_EVALUATIONS = 40
_MOST_HALVINGS = 4
# The LU factors are reused for as long as each iteration shrinks the residual by this factor.
_GOOD_CONTRACTION = 0.02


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
    """

    free_motion: Array
    track_force: Array
    pairs: Indices
    flexibility: Array
    residual: Array
    update: Array
    factors: Array
    kept_for: Array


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

    A Jacobian costs as much as three residuals. So the factors of an easy step serve for the next,
    for as long as two iterations are enough with them.

    Returns:
        Whether it converged, and the number of iterations.
    """
    pairs = _assemble_flexibility(trial.stations, flexibility, work)
    _first_guess(trial, work, pairs)
    are_old = newmark.step > 0.0 and work.kept_for[0] == newmark.step
    work.kept_for[0] = 0.0
    previous, iterations, halvings, with_jacobian = math.inf, 0, 0, not are_old
    for _ in range(_MOST_EVALUATIONS):
        evaluate(mechanism, state, trial, newmark, with_jacobian)
        size = _condense_residual(trial, work, pairs)
        if size <= tolerance:
            _keep_track_forces(trial, work)
            if iterations == 1 or (are_old and iterations <= 2):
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
            return True, iterations
        _step_back(trial.correction, 1.0, work.update)
        previous, iterations, halvings, with_jacobian = size, iterations + 1, 0, slow
    return False, iterations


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
    for moved in range(len(stations.control)):
        for loaded in range(len(stations.control)):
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
        for i in range(6):
            for j in range(6):
                work.factors[index, i, j] = jacobian[index, i, j]
    first_rails = bodies + len(work.free_motion)
    for node in range(bodies, first_rails):
        for index in slot[node]:
            if index >= 0:
                work.factors[index] = 0.0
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
