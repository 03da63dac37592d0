"""The fragility study as a function: from its arguments, through the workers, to its results."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.fragility.plan import ADJUSTABLE, ANY, STUDY, FragilityPlan
from dolfinx_vbi.fragility.wording import ON_ILLUSTRATIVE_INPUT
from dolfinx_vbi.sweep.driver import (
    StudyResults,
    Values,
    first_workers,
    make_plan,
    of_function,
    on_workers,
    require_same_models,
    source_of,
)
from dolfinx_vbi.sweep.journal import check_sweep_folder, open_journal
from dolfinx_vbi.sweep.schedule import Schedule
from dolfinx_vbi.sweep.serving import Source
from dolfinx_vbi.sweep.workers import Worker

if TYPE_CHECKING:
    from dolfinx_vbi.case import Case

_OF_A_FILE = "dolfinx_vbi.fragility.of_file:FileStudy"
_OF_A_FUNCTION = "dolfinx_vbi.fragility.of_function:FunctionStudy"

logger = logging.getLogger(__name__)


class FragilityResults(StudyResults):
    """The results of a fragility study, the same on all ranks. They print as `vbi fragility` does.

    Attributes:
        folder: The folder of its files.
        summary: The curves and the safe speeds, as in summary.json.
    """

    def safe_speed_kmh(self, intensity: float, criterion: str = ANY) -> float | None:
        """The highest of the study's speeds that is shown to be safe at an intensity, or None.

        All lower speeds of the study are then safe too. "any" stands for all its criteria.
        """
        if (steps := self.summary["safe_speed"].get(criterion)) is None:
            names = ", ".join(self.summary["safe_speed"])
            raise InputError(f'Safe speed: criterion is "{criterion}". Choose {names}.')
        if any(step["is_illustrative"] for step in steps):
            logger.warning("Safe speed: %s", ON_ILLUSTRATIVE_INPUT)
        return max((s["speed_kmh"] for s in steps if intensity <= s["intensity"]), default=None)


def run_fragility(
    case: str | Path | Callable[..., Case],
    folder: str | Path,
    overrides: Mapping[str, object] | None = None,
    *,
    intensity: str | None = None,
    lowest: float | None = None,
    highest: float | None = None,
    speeds_kmh: Values | None = None,
    criteria: Sequence[str] | None = None,
    probability: float | None = None,
    precision: float | None = None,
    most_runs: int | None = None,
    batch: int | None = None,
    seed: int | None = None,
    records: Sequence[Any] | None = None,
    arrival_time: Sequence[float] | None = None,
    scatter: Mapping[str, Any] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> FragilityResults:
    """Find a fragility curve for each criterion and speed, and the safe speeds. Collective.

    A run that fails is reported in the results, and is no error. The arguments from `intensity` to
    `scatter` replace the keys of the same names in the case's `[fragility]`.

    Args:
        case: The TOML file, or a function that returns a `Case` as for `run_sweep`. Its keywords
            are the intensity and the names in `scatter`, a `seed` if it takes one, and `record`
            and `arrival_time` if the study has those.
        folder: The folder of the results. It is made if need be.
        overrides: Values that replace the file's, by key. A function gets them as keywords.
        intensity: "wind" for the gust's peak in m/s, "ground_acceleration_g" for the peak
            horizontal one, "roughness" for a factor on the irregularities, or any key of the case.
            For a function it is a parameter's name, by default the first.
        lowest: The lowest intensity that is run, above zero.
        highest: The highest intensity that is run.
        speeds_kmh: The speeds of the first train. By default its own.
        criteria: The names of the verdicts that decide. By default offload, Y/Q and the sum of Y,
            or for moving forces the deck's acceleration.
        probability: The probability of failure that is accepted as safe. By default 0.05.
        precision: The relative half-width of each median's 95 % interval at which the runs stop.
            By default 0.05.
        most_runs: The number of runs at each speed after which they stop anyhow. By default 300.
        batch: The number of runs at each speed between two fits. By default 8.
        seed: The seed from which all samples are drawn. By default 0.
        records: Ground motions, as tables like `[earthquake]`. For a function, any objects.
        arrival_time: The earliest and the latest time at which the train reaches the deck, s,
            from the start of the earthquake, or else of the run.
        scatter: By key, a list of equally likely values, or a distribution such as
            `{"kind": "lognormal", "median": 0.01, "dispersion": 0.3}`.
        workers: The number of processes, if `comm` has one rank. By default one for each core.
        resume: Continue the folder's study, if need be with another `precision` or `most_runs`.
        overwrite: Replace the folder's study or results.
        progress: Called on rank 0 with the runs that are done and those that are known so far.
        comm: The communicator. If it has several ranks, each is a worker.

    Raises:
        InputError: Before any run if input or folder is wrong, and later if the input changes.
    """
    given = {
        "intensity": intensity,
        "lowest": lowest,
        "highest": highest,
        "speeds_kmh": speeds_kmh,
        "criteria": criteria,
        "probability": probability,
        "precision": precision,
        "most_runs": most_runs,
        "batch": batch,
        "seed": seed,
        "records": records,
        "arrival_time": arrival_time,
        "scatter": scatter,
    }
    place = Path(folder)

    def direct(pool: list[Worker], source: Source) -> FragilityResults:
        check_sweep_folder(place, resume, overwrite, STUDY)
        began, plan = time.perf_counter(), make_plan(first_workers(pool, comm), source)
        assert isinstance(plan, FragilityPlan)
        with open_journal(place, plan.fingerprint, resume, overwrite, STUDY) as journal:
            done = journal.records
            require_same_models(pool, source, done, place)
            statistics: dict[str, float] = {"workers": len(pool), "resumed_runs": len(done)}
            Schedule(source, plan.fingerprint, journal, plan.searches(done)).run(pool, progress)
            statistics["wall_s"] = time.perf_counter() - began
            writing = pool[0](source, "conclude", plan, done, statistics, place)
            return FragilityResults(place, *writing.result())

    if callable(case):
        given["overrides"] = overrides
        return of_function(
            case, given, _OF_A_FUNCTION, comm, workers, direct, "Fragility", ADJUSTABLE
        )
    source = source_of(case, overrides, "fragility", given)._replace(runner=_OF_A_FILE)
    return on_workers(comm, workers, lambda pool: direct(pool, source), "Fragility")
