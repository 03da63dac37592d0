"""The driver of a sweep: from its arguments, through the workers, to its results."""

from __future__ import annotations

import html
import logging
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import wait
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from dolfinx_vbi._process.collective import everywhere
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._storage.folder import START_ANEW
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.sweep.functions.builder import NotPortableError, builder_of
from dolfinx_vbi.sweep.journal import check_sweep_folder, open_journal
from dolfinx_vbi.sweep.plan import Records, SweepPlan
from dolfinx_vbi.sweep.schedule import Schedule
from dolfinx_vbi.sweep.searches import searches, verdict_runs
from dolfinx_vbi.sweep.serving import Source, do_job, forget_runner
from dolfinx_vbi.sweep.sheets import Sheet, find_sheets
from dolfinx_vbi.sweep.workers import Worker, in_this_process, local_workers, on_ranks

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from dolfinx_vbi.case import Case
    from dolfinx_vbi.results import Verdicts

type Values = Sequence[Any] | Mapping[str, float]
"""A list, or a range such as `{"first": 120, "last": 420, "step": 5}`."""

# Further local workers start when there is a run for them.
_STARTED_AT_ONCE = 4
_OF_A_FUNCTION = "dolfinx_vbi.sweep.functions.runner:FunctionSweep"

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults:
    """The results of many runs, which print as their command does."""

    folder: Path
    summary: dict[str, Any] = field(repr=False)
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self._text)}</pre>"


class SweepResults(StudyResults):
    """The results of a sweep, the same on all ranks. They print as `vbi sweep` does.

    Attributes:
        folder: The folder of its files.
        summary: The verdicts, the wind curve and the failed runs, as in summary.json.
    """

    @cached_property
    def envelopes(self) -> xr.Dataset:
        """The peaks of each run, as in envelopes.nc."""
        import xarray as xr

        return xr.load_dataset(self.folder / "envelopes.nc", engine="scipy")

    @property
    def verdicts(self) -> Verdicts:
        """The governing verdicts by name, which show as a table and convert to pandas."""
        from dolfinx_vbi.results import Verdicts

        return Verdicts(self.summary)

    def to_pandas(self) -> pd.DataFrame:
        """A table with a row for each run: what varied, its `status`, and its peaks and limits.

        The columns have the names and SI units of `envelopes`. An incomplete run has NaN.
        """
        envelopes = self.envelopes
        table = (envelopes if envelopes.dims else envelopes.expand_dims("run")).to_dataframe()
        endings = envelopes["status"].attrs["flag_meanings"].split()
        table["status"] = [endings[flag] for flag in table["status"]]
        return table[table["status"] != "not_run"].reset_index(drop=not envelopes.dims)

    def _repr_html_(self) -> str:
        opening = html.escape(self._text.partition("\n\n")[0])
        return f"<pre>{opening}</pre>{self.verdicts._repr_html_()}"


def run_sweep(
    case: str | Path | Callable[..., Case],
    folder: str | Path,
    overrides: Mapping[str, object] | None = None,
    *,
    trains: Sequence[str | Mapping[str, object]] | None = None,
    speeds_kmh: Values | None = None,
    seeds: Values | None = None,
    wind_speeds: Values | None = None,
    earthquake_scales: Values | None = None,
    vary: Mapping[str, Values] | None = None,
    refine: int | None = None,
    wind_curve: bool | Mapping[str, float] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> SweepResults:
    """Run a case for each combination of values, and write verdicts and envelopes. Collective.

    A run that fails is reported in the results, and is no error. The arguments from `trains` to
    `wind_curve` replace the keys of the same names in the case's `[sweep]`.

    Args:
        case: The TOML file, or a function that returns a `Case` on `MPI.COMM_SELF`. It gets the
            values of `vary` as keywords, and any `train`, `seed`, `wind_speed` and
            `earthquake_scale`. Unless it has a parameter `speed_kmh`, the sweep sets the speed.
        folder: The folder of the results. It is made if need be.
        overrides: Values that replace the file's, by key, such as `{"train.start": -20}`. A
            function gets them as further keywords.
        trains: Names of load models or vehicles, files of axle loads, or tables with a name.
        speeds_kmh: The speeds of the first train.
        seeds: The seeds of the random irregularities.
        wind_speeds: The gust's peak, m/s. Its mean keeps its share of that.
        earthquake_scales: Factors on the ground's motion.
        vary: The values of any other keys of the case, or of the function's parameters.
        refine: How often the step of the speed is halved around a resonance. By default twice
            in a range, and never in a list.
        wind_curve: Whether to find the gust at which the offload reaches its limit, or the
            `highest_gust` and the `tolerance` of that search, m/s.
        workers: The number of processes, if `comm` has one rank. By default one for each core.
        resume: Continue the folder's sweep, if it has one.
        overwrite: Replace the folder's sweep or results.
        progress: Called on rank 0 with the runs that are done and those that are known so far.
        comm: The communicator. If it has several ranks, each is a worker.

    Raises:
        InputError: Before any run if input or folder is wrong, and later if the input changes.
    """
    given = {
        "trains": trains,
        "speeds_kmh": speeds_kmh,
        "seeds": seeds,
        "wind_speeds": wind_speeds,
        "earthquake_scales": earthquake_scales,
        "refine": refine,
        "wind_curve": wind_curve,
    }
    place = Path(folder)

    def direct(pool: list[Worker], source: Source) -> SweepResults:
        check_sweep_folder(place, resume, overwrite)
        started = first_workers(pool, comm)
        began, plan = time.perf_counter(), make_plan(started, source)
        with open_journal(place, plan.fingerprint, resume, overwrite) as journal:
            records = journal.records
            require_same_models(pool, source, records, place)
            statistics: dict[str, float] = {"workers": len(pool), "resumed_runs": len(records)}
            Schedule(source, plan.fingerprint, journal, searches(plan, records)).run(pool, progress)
            statistics["wall_s"] = time.perf_counter() - began
            runs = verdict_runs(plan, records)
            summary = pool[0](source, "summarise", plan, runs, records).result() | statistics
            pictures = _draw(started, source, find_sheets(plan, runs, records, summary))
            writing = pool[0](source, "write", plan, runs, records, summary, pictures, place)
            return SweepResults(place, summary, writing.result())

    if callable(case):
        arguments = given | {"vary": vary, "overrides": overrides}
        return of_function(case, arguments, _OF_A_FUNCTION, comm, workers, direct, "Sweep")
    given |= {f"vary.'{key}'": values for key, values in (vary or {}).items()}
    source = source_of(case, overrides, "sweep", given)
    return on_workers(comm, workers, lambda pool: direct(pool, source), "Sweep")


def source_of(
    case: str | Path,
    overrides: Mapping[str, object] | None,
    table: str,
    given: Mapping[str, object],
) -> Source:
    """The source of a case file, in whose `table` all that is `given` and not None is replaced."""
    changes = dict(overrides or {}) | {
        f"{table}.{key}": list(value) if isinstance(value, range) else value
        for key, value in given.items()
        if value is not None
    }
    return Source(Path(case), changes, uuid.uuid4().hex)


def of_function[T](
    function: Callable[..., Case],
    arguments: Mapping[str, Any],
    runner: str,
    comm: MPI.Intracomm,
    workers: int | None,
    direct: Callable[[list[Worker], Source], T],
    owner: str,
    adjustable: tuple[str, ...] = (),
) -> T:
    """As `on_workers`, for a function's cases. If no worker can have it, this process works."""

    def with_function(pool: list[Worker]) -> T:
        try:
            if comm.size == 1 and isinstance(builder.pickled, str):
                raise NotPortableError(builder.pickled)
            greetings = [worker(source, "greet") for worker in first_workers(pool, comm)]
            wait(greetings)
            greetings[0].result()
        except NotPortableError as error:
            if len(pool) > 1:
                logger.warning(
                    "The function cannot be copied to workers (%s), so all runs are made in this "
                    "process. Build meshes, matrices and structures within it, or use mpirun.",
                    error,
                )
            pool = [in_this_process]
        return direct(pool, source)

    with builder_of(function, arguments, comm, adjustable) as builder:
        source = Source(builder, {}, builder.token, runner)
        try:
            if comm.size > 1:
                everywhere(comm, lambda: do_job(source, "require_serial"))
            return on_workers(comm, workers, with_function, owner)
        finally:
            forget_runner()


def require_same_models(pool: list[Worker], source: Source, records: Records, folder: Path) -> None:
    """Refuse to resume if a function no longer builds the model of each finished run."""
    known = [
        (run, r["input"]["model"]) for run, r in records.items() if "model" in r.get("input", ())
    ]
    known.sort(key=lambda pair: pair[0].choice)
    size = max(1, -(-len(known) // len(pool)))
    jobs = [
        worker(source, "first_changed", dict(known[first : first + size]))
        for worker, first in zip(pool, range(0, len(known), size), strict=False)
    ]
    wait(jobs)
    if call := next(filter(None, (job.result() for job in jobs)), None):
        raise InputError(
            f"The runs in {folder} cannot resume: {call} now builds another model. {START_ANEW}"
        )


def first_workers(pool: list[Worker], comm: MPI.Intracomm) -> list[Worker]:
    """The workers that start before there is a run for them."""
    return pool if comm.size > 1 else pool[:_STARTED_AT_ONCE]


def on_workers[T](
    comm: MPI.Intracomm, workers: int | None, direct: Callable[[list[Worker]], T], owner: str
) -> T:
    """The result of `direct`, given the ranks or else so many processes as workers. Collective."""
    if workers is not None and not (isinstance(workers, int) and workers > 0):
        raise InputError(f"{owner}: workers is {workers}. Give a whole number above 0.")
    if workers is not None and comm.size > 1:
        raise InputError(f"{owner}: under mpirun each rank is a worker. Leave out --workers.")
    if comm.size > 1:
        return on_ranks(comm, direct)
    with local_workers(workers) as processes:
        return direct(processes)


@phase("planning the runs")
def make_plan(workers: list[Worker], source: Source) -> SweepPlan:
    """The plan, from the first worker. Meanwhile the others build what their runs will need."""
    planning = workers[0](source, "plan")
    preparing = [worker(source, "prepare", at) for at, worker in enumerate(workers) if at]
    plan = planning.result()
    wait(preparing)  # Whatever fails there fails again in a run, which reports it.
    return plan


def _draw(workers: list[Worker], source: Source, sheets: list[Sheet]) -> list[bytes]:
    """The report's figures as PNG, which the workers draw in turn."""
    count = min(len(workers), len(sheets))
    jobs = [workers[first](source, "draw", sheets[first::count]) for first in range(count)]
    return [jobs[at % count].result()[at // count] for at in range(len(sheets))]
