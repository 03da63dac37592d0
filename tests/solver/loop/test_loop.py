"""The compiled loop of many steps, and the extrapolation that starts Newton's method."""

import gc
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import ModalBasis
from dolfinx_vbi.loads import Earthquake
from dolfinx_vbi.solver import Stepping
from dolfinx_vbi.solver.integration import Integration, integrate
from dolfinx_vbi.solver.loop.stages import in_python
from dolfinx_vbi.solver.output.deck_points import deck_probes
from dolfinx_vbi.solver.stepper import STEPS_PER_REPORT, Stepper
from dolfinx_vbi.structure import Girder, ModalDamping, Pier, Section, viaduct
from dolfinx_vbi.track import Alignment, ElasticTrack, Track
from support import resumed
from support.crossings import COMPARED, on_ground, refuse_steps, wavy_rails, windy_crossing
from support.structures.bridges import CONCRETE
from support.structures.nonlinear import shaking
from support.structures.tracks import modelled, short_crossing
from support.vehicles import paper_coach

MODAL = Stepping(solver="modal", modal=ModalBasis(30.0))
EITHER = pytest.mark.parametrize("stepping", [Stepping(), MODAL], ids=["condensed", "modal"])
# With options for PETSc, Python drives each step, and solves twice with the stiffness's product.
BY_PETSC = Stepping(petsc_options={"pc_type": "cholesky"})


def entering(**changes):
    return windy_crossing(**{"start": 18.0, "duration": 0.08} | changes)


def damped_in_modes(line):
    girder = Girder(Section(4.0, 1.0, 3.0, 2.5), CONCRETE, width=12.0)
    piers = [Pier(15.0, Section(4.0, 2.0, 1.5, 3.0))]
    bridge = viaduct(resumed.SELF, line, [20.0, 24.0], girder, piers, damping=ModalDamping(0.02))
    return entering(alignment=line, structure=bridge)


def elastic():
    crossing = entering()
    return replace(crossing, track=replace(crossing.track, elastic=ElasticTrack()))


CROSSINGS = {
    "wind": entering,
    "modal damping": lambda: damped_in_modes(Alignment()),
    "curve": lambda: damped_in_modes(Alignment(radius=3000.0)),
    "reverse": lambda: entering(reverse=True),
    "earthquake": lambda: entering(earthquake=Earthquake(shaking(20.0), wave_speed=900.0)),
    "elastic track": elastic,
    "modelled track": lambda: modelled(short_crossing(duration=0.05)),
    "moving forces": lambda: entering(vehicle=resumed.AXLES, wind=None),
}


def assert_close(found, expected, tolerance):
    for name in COMPARED:
        own, other = getattr(found, name), getattr(expected, name)
        assert np.abs(own - other).max(initial=0) <= tolerance * np.abs(other).max(initial=0), name


@pytest.mark.parametrize(
    "name",
    [
        *list(CROSSINGS)[:2],
        *(pytest.param(n, marks=pytest.mark.verify) for n in list(CROSSINGS)[2:]),
    ],
)
def test_compiled_steps_equal_those_that_petsc_solves(name):
    crossing = CROSSINGS[name]()
    assert_close(*(integrate(crossing, each).histories for each in (Stepping(), BY_PETSC)), 1e-6)


@EITHER
def test_steps_are_the_same_one_by_one_as_many_at_once_even_if_some_are_halved(stepping):
    def histories(count):
        stepper = Stepper(entering(), stepping)
        refuse_steps(stepper, lambda newmark: newmark.step > 6e-4 and stepper.steps in (7, 24, 25))
        integration, taken = Integration(stepper), []
        integration.record()
        while not integration.has_ended:
            integration.advance(count)
            taken.append(integration.take().histories)
        assert stepper.cut_steps == 3
        stepper.destroy()
        return [np.concatenate(rows) for rows in zip(*taken, strict=True)]

    singly, at_once = histories(1), histories(1000)
    assert (singly[0] == 1e-3 * np.arange(81)).all()
    assert all((a == b).all() for a, b in zip(singly, at_once, strict=True))


@pytest.mark.parametrize("crossing", [entering, lambda: resumed.meeting("modal").crossing])
def test_the_batched_deck_is_the_operator_times_each_steps_modes(crossing):
    stepping = replace(MODAL, modal=ModalBasis(30.0, static_correction=False))
    stepper = Stepper(replace(crossing(), duration=0.08), stepping)
    system, ground, extent, rows = stepper.system, stepper.system.ground, stepper.extent, []
    probes = deck_probes(system.modal.track_motion, len(system.structure.loads), extent)
    carried = deck_probes(ground.on_stations, ground.points.size, extent)

    class Watcher:
        def start(self, *_):
            pass

        def record(self, _):
            motions = zip(system.structure.current, ground.motion, strict=True)
            rows.append([(probes @ own + carried @ its).reshape(-1, 6) for own, its in motions])

    integration = Integration(stepper, [Watcher()])
    integration.record()
    integration.advance(80)
    found, (moved, _, accelerated, _) = integration.take().histories, np.swapaxes(rows, 0, 1)
    assert found.deck_displacement == pytest.approx(moved[..., :3], abs=1e-15)
    assert found.deck_rotation == pytest.approx(moved[..., 3:], abs=1e-15)
    assert found.deck_acceleration == pytest.approx(accelerated[..., :3], abs=1e-11)
    stepper.destroy()


@pytest.mark.parametrize(
    ("crossing", "stepping"),
    [(entering, MODAL), (entering, Stepping()), (lambda: on_ground(paper_coach(), 50, 1), MODAL)],
)
def test_python_has_no_part_in_the_steps_up_to_a_report(crossing, stepping):
    stepper, calls = Stepper(crossing(), replace(stepping, step=5e-5)), []
    integration = Integration(stepper)
    integration.record()
    integration.advance(STEPS_PER_REPORT)
    for count in (1, STEPS_PER_REPORT - 1):
        calls.append([])
        sys.setprofile(lambda frame, *_: calls[-1].append(frame.f_code.co_name))
        integration.advance(count)
        sys.setprofile(None)
    assert len(calls[1]) <= len(calls[0])
    stepper.destroy()


def test_an_interrupt_leaves_the_steps_counted():
    def interrupt(_):
        if stepper.steps == 13:
            raise KeyboardInterrupt

    stepper = Stepper(entering(), MODAL)
    with pytest.raises(KeyboardInterrupt):
        stepper.advance(50, [in_python(interrupt)])
    assert (stepper.steps, stepper.time) == (13, 13 * 1e-3)
    stepper.destroy()


@EITHER
def test_a_run_frees_its_arrays_without_the_collector(stepping):
    class Watcher:
        def start(self, system, _):
            self.system = weakref.ref(system)

        def record(self, _):
            pass

    gc.disable()
    try:
        integrate(entering(duration=0.005), stepping, watchers=[watcher := Watcher()])
        assert watcher.system() is None
    finally:
        gc.enable()


def run_with_differences(factor):
    """The wheels' forces and the iterations, if the differences are scaled after each step."""
    crossing = on_ground(paper_coach(), 60.0, 0.1, Track(irregularities=wavy_rails()))
    stepper, forces = Stepper(crossing, Stepping(5e-4)), []
    (vehicle,) = stepper.system.vehicles
    for _ in range(200):
        assert stepper.advance()
        forces.append(vehicle.wheel_force.copy())
        vehicle.state.differences[:, : len(vehicle.trial.load)] *= factor
        vehicle.state.differences[:] *= factor != 0
    assert stepper.cut_steps == 0
    stepper.destroy()
    return np.array(forces), stepper.solver.iterations, stepper.system.force_tolerance


def test_extrapolation_saves_iterations_and_changes_no_force_beyond_the_tolerance():
    (plain, without, tolerance), (forces, iterations, _) = map(run_with_differences, (0.0, 1.0))
    assert iterations < 0.9 * without
    assert np.abs(forces - plain).max() < 2 * tolerance, "each run may be off by one"


def test_a_guess_that_fails_is_dropped_and_halves_no_step():
    (plain, _, tolerance), (forces, *_) = map(run_with_differences, (0.0, np.nan))
    assert np.abs(forces - plain).max() < tolerance
