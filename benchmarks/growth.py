"""How the cost of a run grows with the length of the train, of the bridge, and of the run.

Also what threads gain on long trains.
"""

import time
import tracemalloc

from mpi4py import MPI

from benchmarks.timing import on_threads, report, seconds_per_step
from dolfinx_vbi import Crossing, Stepping
from dolfinx_vbi._process.threads import step_threads
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.structure import Girder, Material, Pier, Rayleigh, Section, viaduct
from dolfinx_vbi.track import Alignment, RandomIrregularities, Track
from dolfinx_vbi.vehicle import Joint, coupler, paper_coach, train

SPAN = 40.0
GIRDER = Girder(Section(9.0, 11.0, 85.0, 22.0, added_mass=12e3), Material(35e9, 0.2, 2500.0), 12.0)


def crossing(cars: int, spans: int, duration: float) -> Crossing:
    """Coupled coaches on irregular track, which start with all their length on a viaduct."""
    line, piers = Alignment(), [Pier(16.0, Section(8.0, 9.0, 30.0, 20.0))] * (spans - 1)
    damping = Rayleigh(0.02, frequencies=(2.0, 15.0))
    bridge = viaduct(MPI.COMM_SELF, line, [SPAN] * spans, GIRDER, piers, damping=damping)
    rough = RandomIrregularities("german-low", wavelengths=(3, 70), fade_length=0)
    vehicle = train([paper_coach()] * cars, [Joint([coupler(5e6, 5e4)])] * (cars - 1))
    track = Track(line.shifted(2.3, 1.9), irregularities=rough)
    return Crossing(bridge, track, vehicle, 70.0, 25.0 * cars, duration, deck_points=[SPAN / 2])


def time_and_memory(cars: int, spans: int, duration: float) -> tuple[float, int]:
    """Of building and running a crossing: s, and the peak of the bytes that Python allocated."""
    began = time.process_time()
    integrate(crossing(cars, spans, duration), Stepping())
    seconds = time.process_time() - began
    tracemalloc.start()
    integrate(crossing(cars, spans, duration), Stepping())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, peak


def threads() -> None:
    """Print the speed-up of a step on two threads, in wall time. None may make it slower."""
    with on_threads(2):
        if step_threads(1) < 2:
            print("Threads are not timed, since there is only one core.")
            return
    for cars, solver in ((4, "condensed"), (8, "condensed"), (16, "condensed"), (8, "modal")):
        run, seconds = (crossing(cars, 12, 1.0), Stepping(solver=solver)), []
        for count in (1, 2):
            with on_threads(count):
                seconds.append(seconds_per_step(*run)[0])
        name = f"Speed-up on two threads, {cars} cars, {solver}, from {1e3 * seconds[0]:.3f} ms"
        report(name, seconds[0] / seconds[1], at_least=1)


def growth() -> None:
    """Print the ratios of time and memory."""
    short, long = (seconds_per_step(crossing(cars, 12, 0.5), Stepping())[0] for cars in (8, 16))
    print(f"A step takes {1e3 * short:.2f} ms with 8 cars, and {1e3 * long:.2f} ms with 16")
    report("16 cars over 8", long / short, at_most=2.2)
    for name, small, large in (
        ("train", (3, 20, 0.5), (30, 20, 0.5)),
        ("bridge", (1, 6, 1.0), (1, 60, 1.0)),
        ("duration", (1, 20, 1.0), (1, 20, 10.0)),
    ):
        before, after = time_and_memory(*small), time_and_memory(*large)
        report(f"Ten times the {name}: time", after[0] / before[0], at_most=10)
        report(f"Ten times the {name}: memory", after[1] / before[1], at_most=10)


def main() -> None:
    """Print the figures."""
    threads()
    with on_threads(1):
        growth()


if __name__ == "__main__":
    main()
