"""Running a case into a folder, from which it resumes if it was interrupted."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dolfinx_vbi._adaptive import first_release_defaults
from dolfinx_vbi._process.collective import everywhere, on_first_rank
from dolfinx_vbi._storage.folder import held
from dolfinx_vbi._storage.formats import SUMMARY
from dolfinx_vbi.case import Case
from dolfinx_vbi.case.refinement import Refinement, rebuilt, with_finer_mesh, with_finer_stepping
from dolfinx_vbi.errors import InputError, SolverError, require_non_negative
from dolfinx_vbi.results import Results, load_results
from dolfinx_vbi.results.assessment.convergence import KIND
from dolfinx_vbi.results.histories.inputs import list_inputs
from dolfinx_vbi.results.results import drawing_report, with_finer_run, write_final_files
from dolfinx_vbi.results.storage.earlier_runs import (
    REVISION,
    earlier_model,
    has_same_structure,
    predates_creep_centre,
    set_aside,
    stored_supports,
    without_corrections,
)
from dolfinx_vbi.results.storage.fingerprint import model_fingerprint
from dolfinx_vbi.results.storage.folder import (
    FINER,
    RIGID,
    ask_for_check,
    begin,
    check_run_folder,
    is_check_pending,
    own_files,
    require_same_case,
    tidy,
)
from dolfinx_vbi.results.storage.stream import Stream
from dolfinx_vbi.simulation import IncompleteRunError, Simulation
from dolfinx_vbi.solver.cost import require_room
from dolfinx_vbi.solver.integration import Progress
from dolfinx_vbi.solver.watching.callback import Callback

_NOT_ON_RIGID_GROUND = "The crossing is complete, but not that on rigid ground."
_FINER_PARTS = 2  # It has twice the steps.

logger = logging.getLogger(__name__)


def run_case(
    case: Case,
    folder: str | Path,
    *,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_interval: float | None = None,
    progress: Progress | None = None,
    check_convergence: bool | None = None,
    callback: Callback | None = None,
) -> Results:
    """Run a case as `vbi run` does: its histories stream into a folder. Collective.

    After SIGINT or SIGTERM it writes a checkpoint, and then lets the signal take its course.

    Args:
        case: A case from `load_case`, or `Case(crossing, stepping)` for a model of your own.
        folder: The folder of the results. It is made if need be, and all ranks must see it.
        resume: Continue the folder's run, if it has one. A finished one is only read.
        overwrite: Replace the folder's run, once the new one has found its steady start.
        checkpoint_interval: Wall time between checkpoints, s. By default 10, or more if they
            would otherwise take over 2 % of the time.
        progress: Called now and then, on all ranks, with the steps done and the steps in all.
            The steps on rigid ground and of the finer run count too.
        check_convergence: Repeat the run with half the step, a finer generated mesh and more
            modes, and give each verdict its `convergence`: the relative change. With `resume`
            it is added to a finished run. By default only a check that was begun goes on.
        callback: In place of the case's. The run on rigid ground and the finer run call it too.

    Returns:
        The results, whose histories are read from the folder as they are used.

    Raises:
        InputError: If the folder is in use, holds other results or cannot be written, or if the
            case is not the one that was begun, or the finer one is beyond a limit of size.
        SolverError: If there is no steady state to start from.
        IncompleteRunError: If the solver gives up later. The results so far are written.
    """
    require_non_negative("Run", checkpoint_interval=checkpoint_interval or 0.0)
    case = case if callback is None else replace(case, callback=callback)
    place, comm, inputs = Path(folder), case.crossing.structure.comm, None
    fingerprint, failure = _fingerprint(case), None

    def look() -> tuple[bool, bool, bool, dict[str, Any] | None]:
        goes_on = check_run_folder(place, resume, overwrite, bool(case.fields))
        earlier = earlier_model(place) if goes_on else None
        if goes_on:
            require_same_case(place, without_corrections(fingerprint) if earlier else fingerprint)
        tidy(place)
        checks = check_convergence
        if checks is None:
            checks = goes_on and is_check_pending(place)
        return goes_on, goes_on and (place / SUMMARY).exists(), checks, earlier

    def make_way() -> None:
        if not goes_on:
            on_first_rank(comm, lambda: begin(place, fingerprint, checks))

    with held(place, comm), ExitStack() as beside:
        goes_on, has_ended, checks, earlier = comm.bcast(on_first_rank(comm, look))
        begun = _as_begun(case, place, earlier) if earlier and not has_ended else None
        if earlier and not (has_ended or begun):
            on_first_rank(comm, lambda: set_aside(place, own_files(place)))
            goes_on = False
        if goes_on and comm.bcast(on_first_rank(comm, lambda: predates_creep_centre(place))):
            case, begun = _with_earlier_contact(case), begun and _with_earlier_contact(begun)
        run = everywhere(comm, lambda: load_results(place)) if has_ended else None
        rigid = run.rigid if run else None
        checks = checks and not (run and KIND in run.summary)
        # A mesh that cannot be refined is refused before the long work.
        refinement = _refinement(case) if checks else None
        if goes_on:
            on_first_rank(comm, lambda: ask_for_check(place, checks))
        runs = 0 if run else 1 + case.compare_rigid
        parts = runs + _FINER_PARTS * checks
        figures = None
        if run is None:
            with first_release_defaults() if begun else nullcontext():
                first = _part(progress, 0, parts)
                run = _run(begun or case, place, checkpoint_interval, first, make_way)
            if case.compare_rigid and not run.summary["failure"]:
                if not refinement:  # That would judge the run again.
                    figures = beside.enter_context(drawing_report(run))
                other, second = case.on_rigid_ground(), _part(progress, 1, parts)
                # With the same step, the difference is the bridge's alone.
                step = comm.bcast(run.summary["step_s"])
                other = replace(other, stepping=replace(other.stepping, step=step))
                try:
                    rigid = _run(other, place / RIGID, checkpoint_interval, second)
                except SolverError as error:
                    failure = f"{_NOT_ON_RIGID_GROUND} {error}"
        elif checks:
            run = replace(run, _inputs=_inputs(case, run.summary))
        if refinement:
            last = _part(progress, runs, parts, _FINER_PARTS)
            run = _checked(run, refinement, place / FINER, checkpoint_interval, last)
        if parts:
            on_first_rank(comm, partial(write_final_files, run, rigid, place, figures))
            on_first_rank(comm, lambda: tidy(place))
            inputs = run._inputs
        results = everywhere(comm, lambda: load_results(place))
        results = replace(results, _comm=comm, _inputs=inputs or {})
    if results.rigid and results.rigid.summary["failure"]:
        failure = f"{_NOT_ON_RIGID_GROUND} {results.rigid.summary['failure']}"
    failure = results.summary.get(KIND, {}).get("failure") or failure
    if failure or results.summary["failure"]:
        raise IncompleteRunError(results, failure)
    return results


def _as_begun(case: Case, folder: Path, earlier: Mapping[str, Any]) -> Case | None:
    """The case with the bridge and the stations of an earlier release, if those can be had."""
    if not has_same_structure(earlier, _fingerprint(case)):
        with first_release_defaults():
            case = rebuilt(case)
        if not has_same_structure(earlier, _fingerprint(case)):
            return None
    supports = everywhere(case.crossing.structure.comm, lambda: stored_supports(folder))
    return replace(case, survey=replace(case.survey, supports=supports))


def _with_earlier_contact(case: Case) -> Case:
    """The case with the contact that it was begun with, lest that change on the way."""
    contact = replace(case.crossing.contact, creep_centre="pressure")
    return replace(case, crossing=replace(case.crossing, contact=contact))


def _refinement(case: Case) -> Refinement:
    try:
        refinement = with_finer_mesh(case)
        with_finer_stepping(refinement.case, {"step_s": case.stepping.step, "modes": 0})
        require_room(refinement.case.crossing, case.stepping)
    except InputError as error:
        raise InputError(
            f"Convergence cannot be checked, for the finer case is refused. {error} Or run "
            "without the check."
        ) from None
    return refinement


def _checked(
    run: Results,
    refinement: Refinement,
    folder: Path,
    interval: float | None,
    progress: Progress | None,
) -> Results:
    """The results after the finer run, on rank 0. A crossing that failed gets none."""
    case, finer, failure = refinement.case, None, None
    comm, started = case.crossing.structure.comm, list[bool]()
    summary = comm.bcast(run.summary)
    try:
        if not summary["failure"]:
            case = with_finer_stepping(case, summary)
            with _without_warnings():
                finer = _run(case, folder, interval, progress, lambda: started.append(True))
            if reason := finer.summary["failure"]:
                failure = f"The finer run was given up. {reason}"
    except (InputError, SolverError) as error:
        if started and isinstance(error, InputError):
            raise  # It concerns the folder, and the run can resume once that is put right.
        failure = f"The finer run could not start. {error}"

    def judge() -> Results:
        checked = with_finer_run(run, finer, case.limits, refinement.notes, failure)
        for warning in checked.summary["warnings"][len(summary["warnings"]) :]:
            logger.warning(warning["message"])
        return checked

    return on_first_rank(comm, judge) or run


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Keep a run's warnings in its summary alone, lest they be taken for those of the first."""

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno > logging.WARNING

    source = logging.getLogger(Simulation.__module__)
    source.addFilter(is_error)
    try:
        yield
    finally:
        source.removeFilter(is_error)


def _inputs(case: Case, summary: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """The report's list of the inputs of a finished run, which its folder does not keep."""
    settings = {name: getattr(case, name) for name in ("stepping", "filters", "limits", "survey")}
    settings["stepping"] = replace(case.stepping, step=summary["step_s"])
    return list_inputs(case.crossing, settings, case.source)


def _fingerprint(case: Case) -> dict[str, Any]:
    names = ("stepping", "filters", "limits", "survey", "compare_rigid", "callback", "verdicts")
    settings = {name: getattr(case, name) for name in names}
    settings["fields"] = case.fields and {"interval": case.fields.interval}
    model = model_fingerprint(case.crossing, case.probes, settings) | REVISION
    return {"case": {}, "files": {}, **case._fingerprint, "model": model}


def _part(progress: Progress | None, first: int, parts: int, count: int = 1) -> Progress | None:
    """The progress of a run that makes up `count` of several equal parts, after the `first` few."""

    def report(done: int, steps: int) -> None:
        assert progress
        each = math.ceil(steps / count)
        progress((first + count) * each - (steps - done), parts * each)

    return progress and report


def _run(
    case: Case,
    folder: Path,
    interval: float | None,
    progress: Progress | None,
    make_way: Callable[[], None] = lambda: None,
) -> Results:
    """The results of one crossing as far as it gets. Only rank 0 has all of them."""
    settings = case.stepping, case.filters, case.limits, case.survey
    sink = Stream(folder, interval, make_way)
    with closing(Simulation(case.crossing, *settings, case.probes, case.title, sink)) as simulation:
        return simulation.run(progress, case.fields, case.source, case.callback, case.verdicts)
