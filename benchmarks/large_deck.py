"""Eight coaches on a slab of solids with more than 100,000 unknowns.

Each figure comes from a fresh process, so that its peak memory is its own. A crossing is too long
to be timed whole. So a short stretch is timed with the train on the deck, and the flexibility of
all control points, which a crossing computes once, is spread over the steps that load the deck.
"""

import argparse
import io
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING
from unittest.mock import patch

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi.structure import Bearing, Material, Rayleigh, Support
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.meshed import DeckPlan, MeshStructure, Restraint, Solid, slab_mesh

if TYPE_CHECKING:
    from dolfinx_vbi.solver import Crossing

SPAN, WIDTH, THICKNESS = 16.0, 10.0, 1.2
SPEED, STEP, CARS = 300 / 3.6, 1e-3, 8
STEPS = {"condensed": 20, "modal": 500}
GIRDER = Path(__file__).parents[1] / "demos/shell_deck/case.toml"
DAMPINGS = {
    "modal damping": {"kind": "modal", "ratio": 0.01},
    "Rayleigh's default fit": {"kind": "rayleigh", "ratio": 0.01},
    "Rayleigh at given frequencies": {"ratio": 0.01, "frequencies_hz": [4, 30]},
}


def deck(size: float) -> MeshStructure:
    """Two continuous spans, in cells of this size, m."""
    supports = [Restraint(f"support_{number}", ("uz",)) for number in (1, 2, 3)]
    supports += [
        Support("support_1", Bearing(("ux", "uy"))),
        Support("support_3", Bearing(("uy",))),
    ]
    return MeshStructure(
        MPI.COMM_WORLD,
        slab_mesh(DeckPlan([SPAN, SPAN], WIDTH, element_size=size), THICKNESS, "solid"),
        {"slab": Solid(Material(35e9, 0.2, 2500))},
        supports,
        damping=Rayleigh(0.02, frequencies=(8.0, 40.0)),
    )


def seconds(clock: Callable[[], float], action: Callable[..., object], *arguments: object) -> float:
    """How long the slowest rank takes."""
    began = clock()
    action(*arguments)
    return MPI.COMM_WORLD.allreduce(clock() - began, MPI.MAX)


def measure(job: str, size: float, clock: Callable[[], float]) -> dict[str, float]:
    """Factorise by MUMPS, or count a whole run's factorisations, or step with a solver."""
    bridge = deck(size)
    figures = {"unknowns": bridge.mass.getSize()[0]}
    if job == "factorise":
        factors = Factorisation(bridge.stiffness, {"pc_factor_mat_solver_type": "mumps"})
        load = bridge.weight((0.0, 0.0, -9.81))
        times = [seconds(clock, factors.solve, load, load.duplicate()) for _ in range(5)]
        figures["substitution"] = np.mean(times)
    elif job == "count":
        from dolfinx_vbi import Stepping, simulate

        whole = partial(simulate, crossing_of(bridge, STEPS["condensed"]), Stepping(STEP))
        figures["factorisations"] = factorisations(whole)
    else:
        figures |= stepping_figures(bridge, job, clock)
    kibibytes = MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return figures | {"gigabytes": 1024e-9 * kibibytes}


def crossing_of(bridge: MeshStructure, steps: int) -> "Crossing":
    """Some steps with the train on the deck."""
    # Imported here, so that the memory of factorising alone does not include them.
    from dolfinx_vbi.solver import Crossing
    from dolfinx_vbi.track import Alignment, Track
    from dolfinx_vbi.vehicle import library, train

    track, cars = Track(Alignment().shifted(2.0, 0.7)), train([library.paper_coach()] * CARS)
    return Crossing(bridge, track, cars, SPEED, start=100.0, duration=steps * STEP)


def factorisations(work: Callable[[], object]) -> int:
    """The factorisations of a mesh's matrices that some work takes from an empty cache of modes."""
    from dolfinx_vbi._cache import arrays
    from dolfinx_vbi.structure.analysis.shared_factors import has_large_factors
    from dolfinx_vbi.structure.analysis.supernodal import cholesky

    made, analyse, set_up = [], cholesky.analyse, Factorisation._set_up

    def by_petsc(factors: Factorisation, matrix: PETSc.Mat, *given: object) -> None:
        made.append(has_large_factors(matrix))
        set_up(factors, matrix, *given)

    with (
        tempfile.TemporaryDirectory() as empty,
        patch.object(arrays, "cache_root", lambda: Path(empty)),
        patch.object(cholesky, "analyse", lambda *given: made.append(True) or analyse(*given)),
        patch.object(Factorisation, "_set_up", by_petsc),
    ):
        work()
    return sum(made)


def counts_of_commands(size: float) -> dict[str, float]:
    """The factorisations of a short `vbi run` of the box girder, in cells of this size, m."""
    from dolfinx_vbi.cli.running import run_command

    counts: dict[str, float] = {}
    short = {"structure.element_size": size, "train.start": 15, "train.duration": 0.02}
    for (name, damping), solver in product(DAMPINGS.items(), STEPS):
        changes = short | {"structure.damping": damping, "stepping.solver": solver}
        with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
            command = partial(run_command, GIRDER, changes, Path(folder), False, False, None, None)
            counts[f"{name}, {solver}"] = factorisations(command)
    return counts


def stepping_figures(
    bridge: MeshStructure, solver: str, clock: Callable[[], float]
) -> dict[str, float]:
    """The seconds for a step, recording included, and for what else a crossing's steps do."""
    from dolfinx_vbi.solver import Stepping
    from dolfinx_vbi.solver.output.recorder import Recorder
    from dolfinx_vbi.solver.stepper import Stepper

    count = STEPS[solver]
    stepper = Stepper(crossing_of(bridge, count + 1), Stepping(STEP, solver))
    recorder = Recorder(stepper.system, stepper.extent, has_wind=False)

    def step() -> None:
        if not stepper.advance():
            raise RuntimeError(f"The run ended early: {stepper.failure or stepper.derailment}")
        recorder.record(stepper.time)

    first_step = seconds(clock, step)
    if solver == "modal":
        modes = len(stepper.system.modal.basis.frequencies)
        return {
            "step": seconds(clock, lambda: [step() for _ in range(count)]) / count,
            "modes": modes,
        }

    (flexibility,) = stepper.solver._flexibilities.values()
    on_deck, offset = stepper.system.coupling.on_deck, flexibility.columns.offset
    stations, missing = stepper.system.trains[0].stations, np.count_nonzero(offset[:, 0] < 0)
    # Those that the stretch reaches, and so a fair sample of all.
    ahead = np.minimum(stations.control[:, None] + np.arange(24), len(on_deck) - 4).ravel()
    columns = seconds(clock, flexibility.reach, stations._replace(control=ahead))
    columns *= on_deck.sum() / (missing - np.count_nonzero(offset[:, 0] < 0))
    loaded_steps = (2 * SPAN + stations.behind.max()) / SPEED / STEP

    load, response = bridge.weight((0.0, 0.0, -9.81)), bridge.mass.createVecRight()
    solve = flexibility.factorisation.solve
    times = [(seconds(clock, step), seconds(clock, solve, load, response)) for _ in range(count)]
    stretch, substitution = np.mean(times, axis=0)
    share = columns / loaded_steps
    return {
        "step": stretch + share,
        "columns": share,
        "entering": stretch + columns * SPEED * STEP / (2 * SPAN),
        "substitution": substitution,
        "first step": first_step,
    }


def run(job: str, ranks: int) -> dict[str, float]:
    """The figures of a job, from a process of its own."""
    command = [sys.executable, "-m", "benchmarks.large_deck", *sys.argv[1:], "--job", job]
    if ranks > 1:
        search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = [shutil.which("mpirun", path=search) or "mpirun", "-n", str(ranks), *command]
    threads = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS")}
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | threads)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--element-size", type=float, default=0.59, help="m")
    parser.add_argument("--shell-size", type=float, default=0.8, help="of the box girder, m")
    parser.add_argument("--counts", action="store_true", help="only count the girder's factors")
    parser.add_argument("--busy", action="store_true", help="time the CPU, and on one rank only")
    jobs = ["factorise", "count", "commands", *STEPS]
    parser.add_argument("--job", choices=jobs, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        clock = time.process_time if options.busy else time.perf_counter
        if options.job == "commands":
            figures = counts_of_commands(options.shell_size)
        else:
            figures = measure(options.job, options.element_size, clock)
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps(figures))
        return

    from benchmarks.timing import report

    for name, count in run("commands", 1).items():
        report(f"Factorisations in vbi run of the box girder: {name}", count, at_most=2)
    if options.counts:
        return
    alone, one = run("factorise", 1), run("condensed", 1)
    report("Unknowns", one["unknowns"], at_least=100_000)
    print(
        f"condensed: {1e3 * one['step']:.1f} ms a step, of which {1e3 * one['columns']:.1f} ms for "
        f"the flexibility; a back-substitution: {1e3 * one['substitution']:.1f} ms, and by MUMPS "
        f"{1e3 * alone['substitution']:.1f} ms"
    )
    report("Back-substitutions for a step", one["step"] / one["substitution"], at_most=1.3)
    entering = one["entering"] / one["substitution"]
    print(f"The same while the first axle crosses, and all flexibility is computed: {entering:.3g}")
    print(f"Peak memory: {one['gigabytes']:.2f} GB; MUMPS alone: {alone['gigabytes']:.2f} GB")
    report("Their ratio", one["gigabytes"] / alone["gigabytes"], at_most=1.5)
    if not options.busy:
        two = run("condensed", 2)
        report("Speed on two ranks", one["step"] / two["step"], at_least=1.8)
        print(
            f"The first step factorises: {one['first step']:.1f} s, and {two['first step']:.1f} s"
        )
        report("Its speed on two ranks", one["first step"] / two["first step"], at_least=1.4)
    report("Factorisations in a whole run", run("count", 1)["factorisations"], at_most=2)
    modal = run("modal", 1)
    print(f"modal: {1e3 * modal['step']:.3f} ms a step with {modal['modes']} modes")
    report("condensed over modal", one["step"] / modal["step"], at_least=100)
    print(f"Simulated over wall time with modal: {STEP / modal['step']:.3g}")


if __name__ == "__main__":
    main()
