"""The design check as a function: from its arguments, through the workers, to its results."""

from collections.abc import Callable, Mapping
from pathlib import Path

from mpi4py import MPI

from dolfinx_vbi.design.session import Session
from dolfinx_vbi.sweep.driver import StudyResults, on_workers
from dolfinx_vbi.sweep.workers import Worker


class DesignResults(StudyResults):
    """The results of a design check, the same on all ranks. They print as `vbi design` does.

    Attributes:
        folder: The folder of its files.
        summary: The derived values, the verdicts and the envelopes, as in summary.json.
    """


def run_design(
    case: str | Path,
    folder: str | Path,
    overrides: Mapping[str, object] | None = None,
    *,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> DesignResults:
    """Make the check of a case's `[design]`, and write its summary and report. Collective.

    A limit that is exceeded, or a run that fails, is reported in the results and is no error.

    Args:
        case: The TOML file.
        folder: The folder of the results. It is made if need be.
        overrides: Values that replace the file's, by key, such as `{"design.alpha": 1.21}`.
        workers: The number of processes, if `comm` has one rank. By default one for each core.
        resume: Continue the folder's check, if it has one.
        overwrite: Replace the folder's check or results.
        progress: Called on rank 0 with the runs that are done and those that are known so far.
        comm: The communicator. If it has several ranks, each is a worker.

    Raises:
        InputError: Before any run if input or folder is wrong, and later if the input changes.
    """

    def direct(pool: list[Worker]) -> DesignResults:
        session = Session(pool, Path(case), dict(overrides or {}), Path(folder), progress)
        return DesignResults(Path(folder), *session.run(resume, overwrite))

    return on_workers(comm, workers, direct, "Design")
