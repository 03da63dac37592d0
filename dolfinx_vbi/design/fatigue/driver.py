"""The fatigue check as a function: from its arguments, through the workers, to its results."""

import time
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path

from mpi4py import MPI

from dolfinx_vbi.design.fatigue.plan import STUDY, FatiguePlan
from dolfinx_vbi.sweep.driver import StudyResults, on_workers
from dolfinx_vbi.sweep.journal import check_sweep_folder, open_journal
from dolfinx_vbi.sweep.schedule import Schedule
from dolfinx_vbi.sweep.serving import Source
from dolfinx_vbi.sweep.workers import Worker

_RUNNER = "dolfinx_vbi.design.fatigue.runner:FatigueRunner"


class FatigueResults(StudyResults):
    """The results of a fatigue check, the same on all ranks. They print as `vbi fatigue` does.

    Attributes:
        folder: The folder of its files.
        summary: The damage, the life and the verdict of each detail, as in summary.json.
    """


def run_fatigue(
    case: str | Path,
    folder: str | Path,
    overrides: Mapping[str, object] | None = None,
    *,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> FatigueResults:
    """Make the check of a case's `[fatigue]`, and write its summary and report. Collective.

    A damage beyond its limit, or a run that fails, is reported in the results and is no error.

    Args:
        case: The TOML file.
        folder: The folder of the results. It is made if need be.
        overrides: Values that replace the file's, by key, such as `{"fatigue.years": 120}`.
        workers: The number of processes, if `comm` has one rank. By default one for each core.
        resume: Continue the folder's check, if it has one.
        overwrite: Replace the folder's check or results.
        progress: Called on rank 0 with the runs that are done and those that are known so far.
        comm: The communicator. If it has several ranks, each is a worker.

    Raises:
        InputError: Before any run if input or folder is wrong, and later if the input changes.
    """
    source = Source(Path(case), dict(overrides or {}), uuid.uuid4().hex, _RUNNER)
    place = Path(folder)

    def direct(pool: list[Worker]) -> FatigueResults:
        check_sweep_folder(place, resume, overwrite, STUDY)
        began = time.perf_counter()
        plan: FatiguePlan = pool[0](source, "outline").result()
        with open_journal(place, plan.fingerprint, resume, overwrite, STUDY) as journal:
            records, informed = journal.records, source._replace(context=plan.details)
            statistics: dict[str, float] = {"workers": len(pool), "resumed_runs": len(records)}
            schedule = Schedule(informed, plan.fingerprint, journal, plan.searches(records))
            schedule.run(pool, progress)
            statistics["wall_s"] = time.perf_counter() - began
            writing = pool[0](informed, "conclude", plan, records, statistics, place)
            return FatigueResults(place, *writing.result())

    return on_workers(comm, workers, direct, "Fatigue")
