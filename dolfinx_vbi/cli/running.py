"""What `vbi run` does."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from dolfinx_vbi.case import Case, load_case
from dolfinx_vbi.cli.descriptions import describe_results
from dolfinx_vbi.cli.terminal import progress_bar, tell
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.results import Results
from dolfinx_vbi.results.results import check_results_folder
from dolfinx_vbi.simulation import IncompleteRunError


def run_case(path: Path, overrides: Mapping[str, object], folder: Path, overwrite: bool) -> None:
    """Run a case file into a folder, and print its peaks. Collective.

    Raises:
        SolverError: If the solver gave up, once the results so far are saved.
    """
    check_results_folder(MPI.COMM_WORLD, folder, overwrite)
    case = load_case(path, overrides)
    if case.fields:
        check_results_folder(MPI.COMM_WORLD, folder, overwrite, with_fields=True)
        case = replace(case, fields=replace(case.fields, scratch=folder))
    results, rigid = _as_far_as_possible(case, "Crossing"), None
    failure = results.summary["failure"]
    if case.compare_rigid and not failure:
        try:
            rigid = _as_far_as_possible(case.on_rigid_ground(), "On rigid ground")
            failure = rigid.summary["failure"]
        except SolverError as error:
            failure = str(error)
        failure = failure and f"The crossing is complete, but not that on rigid ground. {failure}"
    tell("Writing the results")
    results.save(folder, rigid=rigid, overwrite=overwrite)
    print(describe_results(results, rigid), f"Results are in {folder}", sep="\n\n", flush=True)
    if failure:
        raise SolverError(f"{failure} The results so far are in {folder}.")


def _as_far_as_possible(case: Case, label: str) -> Results:
    with progress_bar(label) as progress:
        try:
            return case.simulate(progress)
        except IncompleteRunError as error:
            return error.results
