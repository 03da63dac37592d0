"""The same moving forces on a simple span in this package, CalculiX and OpenSeesPy.

Each time is processor time, from the description of the model to the history at midspan. This
package also surveys the span and assesses the whole deck. CalculiX is skipped without `ccx`.
"""

import logging
import os
import shutil
from collections.abc import Callable
from functools import partial

from mpi4py import MPI

import numpy as np

from benchmarks.moving_forces import calculix, opensees, problem
from benchmarks.timing import report
from dolfinx_vbi import Crossing, ModalBasis, Stepping, simulate
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure import Bearing, Frame, Material, Member, Rayleigh, Section, Support
from dolfinx_vbi.track import Alignment, Track

TURNS = 2


def deflection(solver: str, speed: float) -> Array:
    """The upward displacement at midspan after each step, m, for a speed, m/s."""
    section = Section(
        problem.AREA, problem.SECOND_MOMENT, problem.AREA * problem.WIDTH**2 / 12, 2.7
    )
    material = Material(problem.YOUNG_MODULUS, 0.0, problem.DENSITY)
    bridge = Frame(
        MPI.COMM_SELF,
        {"start": (0, 0, 0), "end": (problem.SPAN, 0, 0)},
        [Member("start", "end", section, material, width=problem.WIDTH)],
        [
            Support("start", Bearing(fixed=("ux", "uy", "uz", "rx"))),
            Support("end", Bearing(fixed=("uy", "uz"))),
        ],
        element_length=2 * problem.NODES[1],
        damping=Rayleigh(problem.DAMPING, problem.DAMPED_AT),
    )
    crossing = Crossing(
        bridge,
        Track(Alignment()),
        problem.TRAIN,
        speed,
        start=0.0,
        duration=problem.steps(speed) * problem.STEP,
        deck_points=[problem.SPAN / 2],
    )
    stepping = Stepping(problem.STEP, solver, modal=ModalBasis(highest_hz=problem.HIGHEST_HZ))
    return simulate(crossing, stepping).dataset["deck_displacement"].values[1:, 0, 2]


def timed(program: Callable[[float], Array]) -> tuple[float, Array]:
    """The least time of all speeds, s, with that of other processes, and each one's peak, m."""
    times = []
    for _ in range(TURNS):
        began = sum(os.times()[:4])
        peaks = np.array([np.abs(program(speed / 3.6)).max() for speed in problem.SPEEDS_KMH])
        times.append(sum(os.times()[:4]) - began)
    return min(times), peaks


def main() -> None:
    """Print the times, and how well the deflections agree."""
    programs = {solver: partial(deflection, solver) for solver in ("condensed", "modal")}
    programs["OpenSeesPy"] = opensees.deflection
    if shutil.which("ccx"):
        programs["CalculiX"] = calculix.deflection
    else:
        print("CalculiX is skipped. Install it so that `ccx` runs.")
    found = {name: timed(program) for name, program in programs.items()}
    for name, (seconds, peaks) in found.items():
        print(f"{name}: {seconds:.2f} s, with peaks of {np.round(1e3 * peaks, 3)} mm")
    for own, other in (("condensed", "OpenSeesPy"), ("modal", "CalculiX")):
        if other in found:
            (seconds, peaks), (theirs, expected) = found[own], found[other]
            print(f"{own} / {other}: {seconds / theirs:.3g}")
            report(
                "Largest difference of the peaks", np.abs(peaks / expected - 1).max(), at_most=0.02
            )


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # The runs end with the last axle's exit, which would warn.
    main()
