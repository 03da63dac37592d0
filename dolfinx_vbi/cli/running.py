"""The command `vbi run`: its folder, progress bar and signals."""

from collections.abc import Mapping
from pathlib import Path

from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._process.garbage import lasting_imports
from dolfinx_vbi._storage.folder import held
from dolfinx_vbi._storage.formats import FINGERPRINT, SUMMARY
from dolfinx_vbi.cli.exits import stopped_by_signals, world
from dolfinx_vbi.cli.terminal import progress_bar, tell
from dolfinx_vbi.errors import SolverError


def run_command(
    path: Path,
    overrides: Mapping[str, object],
    folder: Path,
    resume: bool,
    overwrite: bool,
    checkpoint_interval: float | None,
    check_convergence: bool | None,
) -> None:
    """Run a case file into a folder, and print its peaks. Collective.

    Raises:
        SolverError: If the solver gave up, once the results so far are saved.
        StoppedError: After SIGINT or SIGTERM.
    """
    checks = bool(check_convergence)

    def resumable() -> Path | None:
        has_begun = (folder / FINGERPRINT).exists()
        return folder if has_begun and (checks or not (folder / SUMMARY).exists()) else None

    with stopped_by_signals("run", resumable):
        # These take a second, in which a signal may come too.
        with lasting_imports():
            from dolfinx_vbi.case import load_case
            from dolfinx_vbi.cli.peaks import describe_results
            from dolfinx_vbi.results.storage.folder import (
                check_run_folder,
                is_check_pending,
                is_checked,
            )
            from dolfinx_vbi.running import run_case
            from dolfinx_vbi.simulation import IncompleteRunError
            from dolfinx_vbi.structure.analysis.shared_factors import (
                building_for_a_run,
                release_builders_factors,
            )

        # A model can take long to build, so a wrong folder is refused before.
        with held(folder, world()):
            goes_on = on_first_rank(
                world(), lambda: check_run_folder(folder, resume, overwrite, has_fields=False)
            )
        with building_for_a_run():
            case, failure = load_case(path, overrides), None
        if goes_on:
            checks = is_check_pending(folder) if check_convergence is None else checks
            checks = checks and not is_checked(folder)
        label = "Crossing" + ", and on rigid ground" * case.compare_rigid + ", and finer" * checks
        opening = "resuming" if goes_on else "starting"
        if goes_on and (folder / SUMMARY).exists():
            label, opening = ("Finer run", opening) if checks else (label, "it has ended already")
        with progress_bar(label, "step", opening) as progress:

            def report(done: int, steps: int) -> None:
                progress(done, steps)
                if done == steps:
                    tell("Writing the results")

            try:
                results = run_case(
                    case,
                    folder,
                    resume=resume,
                    overwrite=overwrite,
                    checkpoint_interval=checkpoint_interval,
                    progress=report,
                    check_convergence=check_convergence,
                )
            except IncompleteRunError as error:
                results, failure = error.results, str(error)
            finally:
                release_builders_factors()  # In case no run has begun.
    print(describe_results(results), f"Results are in {folder}", sep="\n\n", flush=True)
    if failure:
        raise SolverError(f"{failure} The results so far are in {folder}.")
