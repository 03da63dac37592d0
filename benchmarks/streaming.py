"""The memory of a whole run into a folder, with its report, and the cost of streaming."""

import logging
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import suppress

from benchmarks.growth import crossing
from benchmarks.timing import report
from dolfinx_vbi import Case, run_case

SHORT_S, LONG_S = 4.0, 40.0


def peak(duration: float, measure: str) -> float:
    """Of this process's resident memory, or of what Python allocates in the run, MB."""
    case = Case(crossing(1, 6, duration))
    with tempfile.TemporaryDirectory() as folder:
        if measure == "allocated":
            run_case(Case(crossing(1, 6, 0.01)), f"{folder}/loading")
            tracemalloc.start()
        run_case(case, folder)
    if measure == "allocated":
        return tracemalloc.get_traced_memory()[1] / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def streamed_over_kept() -> float:
    """The processor time of the steps into a folder, over that of the same steps in memory."""
    case, best = Case(crossing(1, 6, SHORT_S)), [float("inf")] * 2

    class LastStepError(Exception):
        pass

    def note(done: int, steps: int) -> None:
        marks.append(time.process_time())
        if done == steps:
            raise LastStepError

    for is_streamed in (False, True) * 3:
        marks: list[float] = []
        with tempfile.TemporaryDirectory() as folder, suppress(LastStepError):
            run_case(case, folder, progress=note) if is_streamed else case.simulate(note)
        best[is_streamed] = min(best[is_streamed], marks[-1] - marks[0])
    return best[True] / best[False]


def main() -> None:
    """Print the figures. Each peak comes from a process of its own."""
    for measure in ("resident", "allocated"):
        command = [sys.executable, "-m", "benchmarks.streaming", measure]
        short, long = (
            float(subprocess.check_output([*command, str(d)])) for d in (SHORT_S, LONG_S)
        )
        print(f"Peak {measure}: {short:.0f} MB for {SHORT_S:g} s, {long:.0f} MB for {LONG_S:g} s")
        report(f"Ten times the duration: {measure} memory", long / short, at_most=1.5)
    report("Steps into a folder over steps in memory", streamed_over_kept(), at_most=1.05)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # Runs that are cut short on purpose would warn of that.
    if len(sys.argv) > 1:
        print(peak(float(sys.argv[2]), sys.argv[1]))
    else:
        main()
