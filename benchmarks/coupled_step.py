"""A coupled step of the viaduct demo against a step of OpenSeesPy on the bare viaduct.

Also the demo's peak memory, and whether a second run compiles anything.
"""

import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import opensees_viaduct
from benchmarks.timing import report, seconds_per_step
from dolfinx_vbi import load_case
from dolfinx_vbi.results.survey import find_spans

DEMO = Path(__file__).parents[1] / "demos" / "viaduct" / "case.toml"
TARGETS = {"condensed": 0.5, "modal": 0.2}


def run_demo() -> str:
    """Run the demo as a user does, and return what it said on the way."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dolfinx_vbi", "run", str(DEMO), "-o", folder]
        return subprocess.run(command, check=True, capture_output=True, text=True).stderr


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
        seconds, effort = seconds_per_step(crossing, replace(case.stepping, solver=solver))
        print(
            f"{solver}: {1e3 * seconds:.3f} ms a step, {effort.structure_unknowns} unknowns, "
            f"{effort.newton_iterations / effort.steps:.2f} iterations a step, "
            f"{effort.factorisations} factorisations for {effort.step_sizes} step sizes"
        )
        report(f"{solver} over OpenSeesPy", seconds / bare, at_most=target)


if __name__ == "__main__":
    main()
