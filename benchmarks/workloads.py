"""The work that the benchmarks time, in a form that the released commit runs too.

It imports the package and the benchmarks of the checkout on the path, and prints the processor
time, s, of each piece of one workload as JSON.
"""

import json
import logging
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np

from benchmarks import contact, growth, large_deck, multipliers, nonlinear_step, sweep, timing
from dolfinx_vbi import Case, Stepping, load_case, run_case
from dolfinx_vbi.contact import WheelsetRig
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.structure import Material, static_displacement
from dolfinx_vbi.structure.meshed import DeckPlan, MeshStructure, Restraint, Shell, Solid, slab_mesh
from dolfinx_vbi.sweep.runner import Runner

type Times = dict[str, float]


def _least(action: Callable[[], object], repeats: int = 3) -> float:
    return min(multipliers.seconds(action) for _ in range(repeats))


def _coupled_step() -> Times:
    case = load_case(nonlinear_step.DEMO)
    crossing = replace(case.crossing, deck_points=np.linspace(5, 295, 30).tolist())
    return {
        solver: timing.seconds_per_step(crossing, replace(case.stepping, solver=solver), 2)[0]
        for solver in ("condensed", "modal")
    }


def _nonlinear_step() -> Times:
    case = load_case(nonlinear_step.DEMO, nonlinear_step.SETTINGS | {"train.duration": 0.5})
    return {"monolithic": timing.seconds_per_step(case.crossing, case.stepping, 2)[0]}


def _contact() -> Times:
    rig, times = WheelsetRig(wheel_load=contact.WHEEL_LOAD, friction=contact.FRICTION), {}
    for name, (low, high, yaw) in contact.CASES.items():
        states = [
            rig.settle(y, yaw).seen_from(rig.model.rail_y[0]) for y in np.linspace(low, high, 20)
        ]
        arguments = rig.model, np.array(100 * states), True, np.zeros(6), np.zeros((6, 12))
        times[name] = _least(partial(contact._evaluate, *arguments), 30)
    return times


def _growth() -> Times:
    return {
        "16 cars": timing.seconds_per_step(growth.crossing(16, 12, 0.25), Stepping())[0],
        "60 spans": _least(lambda: integrate(growth.crossing(1, 60, 1.0), Stepping()), 2),
    }


def _streaming() -> Times:
    case, marks = Case(growth.crossing(1, 6, 4.0)), []
    with tempfile.TemporaryDirectory() as folder:
        run_case(case, folder, progress=lambda done, _: marks.append((done, time.process_time())))
    steps, seconds = np.subtract(marks[-1], marks[0])
    return {"a step into a folder": seconds / steps}


def _sweep() -> Times:
    runner = Runner(sweep.DESIGN_CHECK, {})
    plan = runner.plan()
    return {"610 runs": _least(lambda: runner.run(plan.fingerprint, plan.grid()))}


def _large_deck() -> Times:
    return {s: large_deck.measure(s, 1.2, time.process_time)["step"] for s in large_deck.STEPS}


def _released_demo(name: str) -> Case:
    """A demo as it was released, so that both commits run the same model."""
    # The released tree has another `benchmarks` package, so its constants cannot be imported.
    return load_case(Path(__file__).parents[1] / "build/761db40/demos" / name / "case.toml")


def _solid_deck() -> Times:
    case = _released_demo("solid_deck")
    return {"condensed": timing.seconds_per_step(case.crossing, case.stepping, 1)[0]}


def _resonance() -> Times:
    case = _released_demo("resonance")
    return {"condensed": timing.seconds_per_step(case.crossing, case.stepping, 2)[0]}


def _multipliers() -> Times:
    bridge = load_case(multipliers.DEMO, {"structure.element_size": 0.5}).crossing.structure
    costs = multipliers.costs(bridge.stiffness, bridge.weight((0.0, 0.0, -9.81)))
    return {name[:-3].lower(): value for name, value in costs.items() if name.endswith(", s")}


def _nonlinear_cells() -> Times:
    concrete, times = Material(35e9, 0.2, 2500.0), {}
    held = [Restraint("support_1", ("ux", "uy", "uz")), Restraint("support_2", ("uz",))]
    for cells, region in (("shell", partial(Shell, 0.6)), ("solid", Solid)):
        mesh = slab_mesh(DeckPlan([16.0], 8.0, element_size=0.7), thickness=0.6, cells=cells)
        regions = {"slab": region(concrete, large_rotations=True)}
        slab = MeshStructure(MPI.COMM_SELF, mesh, regions, held)
        sag = static_displacement(slab, slab.weight((0, 0, -9.81)))
        # Each call gets another displacement, since a structure may remember its last.
        times[f"tangent of {cells}s"] = _least(
            lambda s=slab, u=sag: (u.scale(1.01), s.tangent(u)), 10
        )
    return times


WORKLOADS = {
    work.__name__[1:]: work
    for work in (
        *(_coupled_step, _nonlinear_step, _contact, _growth, _streaming),
        *(_sweep, _large_deck, _solid_deck, _resonance, _multipliers, _nonlinear_cells),
    )
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    # The benchmarks' own helpers then leave out the time that other programs take.
    time.perf_counter = time.process_time
    print(json.dumps(WORKLOADS[sys.argv[1]]()))
