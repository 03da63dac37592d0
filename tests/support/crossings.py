"""Crossings that several tests share, and ways to compare their histories."""

from mpi4py import MPI

import numpy as np

from dolfinx_vbi.solver import Crossing, Stepping
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.solver.loop.stages import in_python
from dolfinx_vbi.structure import Girder, Pier, Rayleigh, RigidGround, Section, viaduct
from dolfinx_vbi.track import Irregularities, Track
from dolfinx_vbi.vehicle import Body, Bushing, Vehicle, Wheelset
from support.structures.bridges import CONCRETE, STRAIGHT
from support.vehicles import paper_coach, side_wind

COMPARED = (
    "wheel_force",
    "body_displacement",
    "body_rotation",
    "body_acceleration",
    "deck_displacement",
    "deck_acceleration",
)

SCHUR = {
    "ksp_type": "fgmres",
    "ksp_rtol": 1e-9,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_0_fields": "0",
    "pc_fieldsplit_1_fields": "1,2",
    "fieldsplit_0_ksp_type": "preonly",
    "fieldsplit_0_pc_type": "cholesky",
    "fieldsplit_1_pc_type": "lu",
    "fieldsplit_1_pc_factor_mat_solver_type": "mumps",
}


def run(crossing, **stepping):
    """The histories of a crossing that must reach its end."""
    outcome = integrate(crossing, Stepping(**stepping))
    assert not (ending := outcome.failure or outcome.derailment), ending
    return outcome.histories


def refuse_steps(stepper, is_refused):
    """Let a stepper's solver fail, once it has solved them, the steps whose coefficients say so."""
    solver, refusing = stepper.solver, in_python(lambda clock: is_refused(clock.newmark))
    solve, stages = solver.solve, solver.stages
    solver.solve = lambda newmark: solve(newmark) and not is_refused(newmark)
    solver.stages = lambda newmark: [*stages(newmark), refusing]


def on_ground(vehicle, speed, duration, track=None, **options):
    ground = RigidGround(MPI.COMM_SELF)
    return Crossing(ground, track or Track(), vehicle, speed, duration=duration, **options)


def wavy_rails(amplitude=1e-3):
    x = np.arange(-60, 100, 0.25)
    waves = [amplitude * np.sin(2 * np.pi * x / n + n) for n in (17, 11, 13, 19, 9, 7)]
    return Irregularities(x, *waves)


def windy_crossing(comm=MPI.COMM_SELF, alignment=STRAIGHT, **changes):
    """A coach on an eccentric, irregular track over two spans and a pier, through a gust."""
    girder = Girder(Section(4.0, 1.0, 3.0, 2.5), CONCRETE, width=12.0)
    pier = Pier(15.0, Section(4.0, 2.0, 1.5, 3.0))
    bridge = viaduct(
        comm, alignment, [20.0, 24.0], girder, [pier], element_length=2.0, damping=Rayleigh(0.01)
    )
    options = {
        "structure": bridge,
        "track": Track(alignment.shifted(2.0, 1.2), irregularities=wavy_rails()),
        "vehicle": paper_coach(),
        "speed": 50.0,
        "start": -3.0,
        "duration": 0.6,
        "wind": side_wind(20.0, 30.0, 15.0),
        "gravity": tuple(-9.81 * np.asarray(alignment.axes)[:, 2]),
    }
    return Crossing(**options | changes)


def sprung_mass(mass, stiffness, wheelset_mass=1.0):
    """An oscillator on one light wheelset. It hangs below the axle, so that it stays upright."""
    wheelset = Wheelset("wheelset", wheelset_mass, (wheelset_mass,) * 3, 0.0)
    springs = [
        Bushing(("body", "wheelset"), (0, y, 0.46), (1e7, 1e7, stiffness / 2)) for y in (1, -1)
    ]
    return Vehicle([Body("body", mass, (mass,) * 3, (0, 0, 0.3)), wheelset], springs)


def largest_difference(first, second):
    """Over all compared histories, as a fraction of the peak of each one's each component."""
    worst = 0.0
    for name in COMPARED:
        a, b = (getattr(histories, name).reshape(-1, 3) for histories in (first, second))
        worst = max(worst, (np.abs(a - b).max(axis=0) / np.abs(a).max(axis=0)).max())
    return worst


def relative_rms(values, expected):
    return np.linalg.norm(values - expected) / np.linalg.norm(expected)
