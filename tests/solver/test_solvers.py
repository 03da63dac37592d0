import pickle

from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi import IncompleteRunError, simulate
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.solver import Crossing, Disturbance, Stepping
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.solver.output.outcome import Histories
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import MovingForces
from support.crossings import (
    SCHUR,
    largest_difference,
    on_ground,
    refuse_steps,
    run,
    windy_crossing,
)
from support.ranks import run_python
from support.structures.bridges import STRAIGHT, paper_viaduct
from support.vehicles import COACH_WHEEL_LOAD, paper_coach, side_wind

ON_ALL_RANKS = """
import sys
from mpi4py import MPI
import numpy as np
from support.crossings import run, windy_crossing
for solver in ("condensed", "monolithic"):
    histories = run(windy_crossing(MPI.COMM_WORLD, start=10.0, duration=0.05), solver=solver)
    np.savez(f"{sys.argv[1]}/{solver}{MPI.COMM_WORLD.rank}", *histories)
"""


@pytest.mark.recorded("solvers", "`monolithic`", "`condensed`")
def test_the_two_solvers_agree(check):
    runs = run(windy_crossing()), run(windy_crossing(), solver="monolithic")
    check.absolute("All histories, of each peak", largest_difference(*runs), 0, 1e-4)


def test_the_nest_can_be_solved_by_a_schur_complement():
    crossing = windy_crossing(start=10.0, duration=0.03)
    split = run(crossing, solver="monolithic", petsc_options=SCHUR)
    assert largest_difference(run(crossing), split) < 1e-4


@pytest.mark.recorded("solvers", "Two ranks, beams, both solvers", "One rank")
def test_two_ranks_agree_with_one(check, tmp_path):
    condensed = run(windy_crossing(start=10.0, duration=0.05))
    finished = run_python(2, "-m", "mpi4py", "-c", ON_ALL_RANKS, tmp_path)
    assert finished.returncode == 0, finished.stderr
    files = list(tmp_path.iterdir())
    assert len(files) == 4
    for file in files:
        with np.load(file) as stored:
            difference = largest_difference(condensed, Histories(*stored.values()))
        check.absolute("All histories, of each peak", difference, 0, 1e-4)


@pytest.mark.recorded("solvers", "Convergence in time on a smooth case", "Theory")
def test_a_smooth_case_converges_at_second_order(check):
    crossing = windy_crossing(start=6.0, duration=0.2)
    runs = [run(crossing, step=1e-3 / 2**n, tolerance=1e-8) for n in (2, 3, 4)]
    for name in ("body_displacement", "body_acceleration", "wheel_force", "deck_displacement"):
        sampled = [getattr(histories, name)[:: 2**n] for n, histories in enumerate(runs)]
        changes = np.array([np.linalg.norm(change) for change in np.diff(sampled, axis=0)])
        check.absolute("Order", np.log2(changes[:-1] / changes[1:]), 2, 0.15)


def test_the_structure_is_factorised_once():
    statistics = integrate(windy_crossing(), Stepping()).statistics
    assert (statistics.factorisations, statistics.step_sizes, statistics.steps) == (1, 1, 600)


def test_a_step_that_fails_is_taken_in_parts():
    stepper = Stepper(windy_crossing(), Stepping(step=2e-3))
    refuse_steps(stepper, lambda newmark: newmark.step > 6e-4 and stepper.steps % 10 == 5)
    whole = Stepper(windy_crossing(), Stepping(step=2e-3))
    for _ in range(200):
        assert stepper.advance() and whole.advance()
    assert (stepper.time, stepper.cut_steps) == (0.4, 60)
    assert stepper.solver.factorisations == len(stepper.step_sizes) == 3
    in_parts, at_once = (each.system.vehicles[0].state.position for each in (stepper, whole))
    assert in_parts == pytest.approx(at_once, abs=2e-5)
    stepper.destroy()
    whole.destroy()


def test_a_solver_that_gives_up_keeps_its_results_and_says_where():
    blow = Disturbance("wheelset_1", velocity=(0, 0, 0.3))
    crossing = on_ground(
        paper_coach(),
        50.0,
        0.2,
        disturbances=[blow],
        forces=[BodyForce("body", (0, 0, -1e30), rise_time=1.0)],
    )
    outcome = integrate(crossing, Stepping(max_cuts=2))
    assert "did not converge after t = 0 s, with the leading wheelset at 0.0 m" in outcome.failure
    assert len(outcome.histories.time) == 1
    assert all(np.isfinite(array).all() for array in outcome.histories)


def test_an_incomplete_run_can_be_sent_to_another_process():
    crushing = BodyForce("body", (0, 0, -1e30), rise_time=1.0)
    with pytest.raises(IncompleteRunError) as caught:
        simulate(on_ground(paper_coach(), 50.0, 0.2, forces=[crushing]), Stepping(max_cuts=0))
    copy = pickle.loads(pickle.dumps(caught.value))
    assert str(copy) == str(caught.value)
    assert copy.results.dataset.identical(caught.value.results.dataset)


@pytest.mark.parametrize("solver", ["condensed", "modal", "monolithic"])
def test_a_steady_wind_that_overturns_the_train_ends_as_a_derailment(solver):
    crossing = windy_crossing(wind=side_wind(70.0, 70.0, 0.0), start=-30.0, duration=3.0)
    summary = simulate(crossing, Stepping(solver=solver)).summary
    assert summary["status"] == "derailed"
    assert "wind_at_start" in [warning["kind"] for warning in summary["warnings"]]


def test_a_vehicle_that_overturns_at_its_start_is_reported():
    crossing = on_ground(paper_coach(), 50.0, 0.1, forces=[BodyForce("body", (0, 5e5, 0))])
    with pytest.raises(SolverError, match="no equilibrium"):
        integrate(crossing, Stepping())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: on_ground(paper_coach(), 50.0, None), "Give a duration"),
        (lambda: on_ground(paper_coach(), -5.0, 1.0), "speed"),
        (lambda: on_ground(paper_coach(), 5.0, 1e9), "limit"),
        (lambda: windy_crossing(start=90.0, duration=None), "already past"),
        (lambda: windy_crossing(deck_points=[50.0]), "on no deck"),
        (
            lambda: on_ground(MovingForces([0], 1e5), 5.0, 0.01, gravity=(0, 0, 0)),
            "gravity is zero",
        ),
        (lambda: windy_crossing(disturbances=[Disturbance("bogie1")]), 'mean "bogie_1"'),
    ],
)
def test_crossings_that_cannot_run_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        integrate(build(), Stepping())


@pytest.mark.recorded("solvers", "Smooth track across element boundaries", "The wheel load's trend")
def test_the_wheel_force_has_no_spikes_at_element_boundaries(check):
    def ripple(interpolation):
        track = Track(STRAIGHT.shifted(2.5, 1.5), interpolation=interpolation)
        crossing = Crossing(paper_viaduct(MPI.COMM_SELF), track, paper_coach(), 55.0, -5.0, 0.9)
        histories = run(crossing, step=2.5e-4)
        x, load = histories.chainage[:, 0], histories.wheel_force[:, 0, 0, 2]
        within_span = (x > 30) & (x < 42)
        x, load = x[within_span], load[within_span]
        return np.abs(load - np.polynomial.Polynomial.fit(x, load, 6)(x)).max()

    check.absolute("Ripple over the static load", ripple("smooth") / COACH_WHEEL_LOAD, 0, 0.01, "%")
    assert ripple("linear") > 0.1 * COACH_WHEEL_LOAD, "the measure does see kinks"
