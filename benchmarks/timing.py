"""What the benchmarks share: timing the steps of a run, and printing a ratio beside its target."""

import os
import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any
from unittest.mock import patch

from dolfinx_vbi.solver import Crossing, Stepping
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.solver.output.outcome import SolverStatistics
from dolfinx_vbi.solver.output.watchers import Watcher
from dolfinx_vbi.solver.stepper import Stepper

STRETCHES, STEPS = 40, 50


def seconds_per_step(
    crossing: Crossing,
    stepping: Stepping,
    repeats: int = 3,
    watchers: Callable[[], Sequence[Watcher]] = tuple,
) -> tuple[float, SolverStatistics]:
    """The mean wall time of a step over the whole run, recording included, s.

    Each short stretch of the run counts with the least of its `repeats` times, which leaves out
    what other programs took, but nothing that the run has to do. `watchers` makes each run's.
    """
    stretches = []
    for _ in range(repeats):
        marks: list[float] = []
        outcome = integrate(
            crossing, stepping, lambda *_, m=marks: m.append(time.perf_counter()), watchers()
        )
        if outcome.failure or outcome.derailment:
            raise RuntimeError(f"The run ended early: {outcome.failure or outcome.derailment}")
        later = [end - start for start, end in pairwise(marks)]
        stretches.append([outcome.statistics.stepping_s - sum(later), *later])
    return sum(
        map(min, zip(*stretches, strict=True))
    ) / outcome.statistics.steps, outcome.statistics


def on_threads(count: int) -> Any:  # noqa: ANN401
    """A block or a decorator in which runs use up to so many threads for their cars."""
    return patch.dict(os.environ, NUMBA_NUM_THREADS=str(count))


@on_threads(1)  # Threads that wait would count as processor time.
def step_cost_ratio(plain: Crossing, other: Crossing, stepping: Stepping) -> float:
    """The processor time of `other` over that of `plain`. They take turns, and record nothing."""
    steppers = [Stepper(crossing, stepping) for crossing in (plain, other)]
    seconds = [0.0, 0.0]
    for stretch in range(STRETCHES):
        for index, stepper in enumerate(steppers):
            start = time.process_time()
            if not all(stepper.advance() for _ in range(STEPS)):
                raise RuntimeError(f"The run ended early: {stepper.failure or stepper.derailment}")
            # The first steps factorise the structure, and load the kernels.
            seconds[index] += (time.process_time() - start) * (stretch > 0)
    for stepper in steppers:
        stepper.destroy()
    return seconds[1] / seconds[0]


def report(
    name: str, value: float, *, at_most: float | None = None, at_least: float | None = None
) -> None:
    """Print a figure, its target and whether that is met."""
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    target = f"at most {at_most:g}" if at_most is not None else f"at least {at_least:g}"
    print(f"{name}: {value:.3g} (target {target}: {'met' if met else 'MISSED'})", flush=True)
