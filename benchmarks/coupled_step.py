"""A coupled step of the viaduct demo against a step of OpenSeesPy on the bare viaduct.

Also the demo's peak memory, and whether a second run compiles anything.
"""

import resource
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import opensees_viaduct
from benchmarks.timing import report, seconds_per_step
from dolfinx_vbi import Case, load_case
from dolfinx_vbi.results.survey.supports import find_spans
from dolfinx_vbi.simulation import Simulation
from dolfinx_vbi.solver.output.deck_rows import RowWatcher

DEMO = Path(__file__).parents[1] / "demos" / "viaduct" / "case.toml"
TARGETS = {"condensed": 0.15, "modal": 0.1}


def run_demo() -> str:
    """Run the demo as a user does, and return what it said on the way."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dolfinx_vbi", "run", str(DEMO), "-o", folder]
        return subprocess.run(command, check=True, capture_output=True, text=True).stderr


def _judged_step(case: Case, solver: str) -> float:
    """Wall time of a step that also records every point at which the deck is judged, s."""
    stepping = replace(case.stepping, solver=solver)
    run = Simulation(case.crossing, stepping, case.filters, case.limits, case.survey, {}, "")
    with closing(run):
        return seconds_per_step(run.watched, run.stepping, watchers=lambda: [RowWatcher()])[0]


def main() -> None:
    """Print the figures."""
    run_demo()
    report("Notices of compilation in a second run", run_demo().count("Compiling"), at_most=0)
    kibibytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    report("Peak memory of the demo, GB", 1024e-9 * kibibytes, at_most=1)

    case = load_case(DEMO)
    # With all the deck points that a run records for its assessment.
    points = find_spans(case.crossing, case.survey).stations(np.array(case.crossing.deck_points))
    crossing = replace(case.crossing, deck_points=points.tolist())
    bare = opensees_viaduct.seconds_per_step()
    print(f"OpenSeesPy, bare viaduct: {1e3 * bare:.3f} ms a step")
    for solver, target in TARGETS.items():
        seconds, statistics = seconds_per_step(crossing, replace(case.stepping, solver=solver))
        print(
            f"{solver}: {1e3 * seconds:.3f} ms a step, {statistics.structure_unknowns} unknowns, "
            f"{statistics.newton_iterations / statistics.steps:.2f} iterations a step, "
            f"{statistics.factorisations} factorisations for {statistics.step_sizes} step sizes"
        )
        report(f"{solver} over OpenSeesPy", seconds / bare, at_most=target)
        print(f"With the points under the ballast: {_judged_step(case, solver) / bare:.3g}")


if __name__ == "__main__":
    main()
