"""Users' force laws in a run, against the built-in ones that they imitate."""

import numba
import numpy as np
import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.multibody.residual import evaluate
from dolfinx_vbi.solver import Stepping
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import (
    Bushing,
    DryFriction,
    ForceCurve,
    ForceLaw,
    Strut,
    Suspension,
    Vehicle,
)
from support.crossings import on_ground, run, wavy_rails
from support.vehicles import wagon

PAIR = ("wheelset_1", "body")


def viscous(deflection, velocity, step, parameters, state):
    return parameters.damping * velocity


def slider(deflection, velocity, step, parameters, state):
    force = parameters.stiffness * (deflection - state.stroke) if step else 0.0
    force = min(max(force, -parameters.slip), parameters.slip)
    state.stroke = deflection - force / parameters.stiffness
    return force


def one_way(deflection, velocity, step, parameters, state):
    return (3e4 if velocity > 0 else 1e4) * velocity


def crossing(lateral=3e4, vertical=2e4, uneven=0.0, duration=0.2):
    car = wagon(suspension=Suspension((4e6, 0.8e6, 1e6), (2e4, lateral, vertical), 1.0))
    # The wheelset comes first, so the kernels change the order of the bodies.
    further = [
        Bushing(PAIR, (4, 0, 0.46), damping=(0, 0, uneven)),
        Strut(PAIR, ((4, 0.5, 0.46), (3.8, 0.7, 1)), damping=uneven),
    ]
    vehicle = Vehicle(car.bodies, [*car.connectors, *further])
    return on_ground(vehicle, 20.0, duration, Track(irregularities=wavy_rails(3e-3)))


@pytest.mark.parametrize(
    "made",
    [lambda f: f, pytest.param(numba.njit, marks=pytest.mark.verify)],
    ids=["plain", "numba"],
)
def test_built_in_dampers_written_again_give_the_same_run(made):
    expected = run(crossing(DryFriction(300, 5e6), 2e4, ForceCurve([-1, 0, 1], [-1e4, 0, 3e4])))
    compiled = len(evaluate.signatures)
    own = crossing(
        ForceLaw(made(slider), {"slip": 300, "stiffness": 5e6}, {"stroke": 0}),
        ForceLaw(made(viscous), {"damping": 2e4}),
        ForceLaw(made(one_way)),
    )
    found = run(own)
    for name in ("wheel_force", "body_displacement", "body_acceleration"):
        ours, theirs = getattr(found, name), getattr(expected, name)
        assert np.abs(ours - theirs).max() < 1e-8 * np.abs(theirs).max()
    assert len(evaluate.signatures) == compiled


def test_parameters_change_between_steps_and_are_part_of_a_checkpoint():
    law = ForceLaw(lambda d, v, h, p, s: p.force, {"force": 0.0}, name="actuator")
    stepper, again = (Stepper(crossing(uneven=law), Stepping()) for _ in range(2))
    running = stepper.system.vehicles[0].laws["actuator"]
    assert running.bodies == [PAIR, PAIR] and running.axes.tolist() == [2, 0]
    running.set(force=[500, -200])
    assert stepper.advance() and running.force == pytest.approx([500, -200])
    again.restore(stepper.restart_state())
    assert again.system.vehicles[0].laws["actuator"].parameters["force"].tolist() == [500, -200]
    assert law.parameters == {"force": 0.0}
    for wrong in ({"forse": 1}, {"force": [1, 2, 3]}, {"force": np.nan}, {"force": "x"}):
        with pytest.raises(InputError, match="actuator"):
            running.set(**wrong)


def tiring(deflection, velocity, step, parameters, state):
    state.time += step
    if state.time >= parameters.until:
        raise KeyError("tired")
    return 2e4 * velocity


@pytest.mark.parametrize("solver", ["condensed", "monolithic"])
@pytest.mark.parametrize("until", [0.0, 0.003])
def test_an_exception_of_a_law_reaches_the_caller(until, solver):
    with pytest.raises(KeyError, match='In the force law "tiring"'):
        run(crossing(ForceLaw(tiring, {"until": until}, {"time": 0})), solver=solver)


@pytest.mark.verify
def test_a_compiled_law_that_fails_is_named():
    law = ForceLaw(numba.njit(tiring), {"until": 0.003}, {"time": 0})
    with pytest.raises(AssertionError, match='"tiring" raised an error or gave no finite force'):
        run(crossing(law))
    with pytest.raises(InputError, match="numba cannot compile"):
        run(crossing(ForceLaw(numba.njit(viscous), {"dumping": 1})))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ForceLaw(lambda x, v: v), "give a function of deflection"),
        (lambda: ForceLaw(viscous, [2e4]), "Give a dict"),
        (lambda: ForceLaw(viscous, {"a b": 1}), "Give names"),
        (lambda: ForceLaw(viscous, state={"a": [1, 2]}), "one finite number"),
        (lambda: crossing(viscous), r"is a function.*ForceLaw"),
        (lambda: run(crossing(ForceLaw(viscous, {"a": 1}), ForceLaw(viscous))), "name of its own"),
    ],
)
def test_a_wrong_law_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
