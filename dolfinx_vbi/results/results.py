"""The results of a run, and their files."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from dolfinx_vbi._arguments import checked
from dolfinx_vbi._display import Card
from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._storage.folder import MAKE_ROOM, held, staged
from dolfinx_vbi._storage.formats import HISTORIES, REPORT, SUMMARY, require_format
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results import wording
from dolfinx_vbi.results.assessment import convergence
from dolfinx_vbi.results.assessment.assess import assess
from dolfinx_vbi.results.assessment.limits import Limits
from dolfinx_vbi.results.assessment.table import Verdicts
from dolfinx_vbi.results.diagnostics.warnings import RESOLUTION, store_warnings, stored_warnings
from dolfinx_vbi.results.export import write_histories
from dolfinx_vbi.results.report.drawing import Images, drawing
from dolfinx_vbi.results.report.run import report_figures, run_report
from dolfinx_vbi.results.storage.folder import FINAL_FILES, FINER, RIGID, own_files, refuse_sweep
from dolfinx_vbi.results.storage.formats import FORMAT, NO_RESULTS, open_histories, require_finished
from dolfinx_vbi.results.storage.netcdf import write_dataset

if TYPE_CHECKING:
    from mpi4py import MPI

    import dolfinx
    from matplotlib.figure import Figure

    from dolfinx_vbi.results.histories.field_writer import Animation
    from dolfinx_vbi.solver.watching.displacements import Displacements


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The histories and the summary of a run, the same on all ranks.

    Attributes:
        dataset: The histories, as in results.nc.
        summary: Peaks, counts and how the run ended, as in summary.json.
        rigid: The same crossing on rigid ground, if these results come from a folder that has it.
        finer: The finer run, if `run_case` checked the convergence.
    """

    dataset: xr.Dataset = field(repr=False)
    summary: dict[str, Any]
    _: KW_ONLY
    rigid: Results | None = field(default=None, repr=False)
    finer: Results | None = field(default=None, repr=False)
    _comm: MPI.Intracomm | None = field(default=None, repr=False)
    _inputs: Mapping[str, Mapping[str, str]] = field(default_factory=dict, repr=False)
    _animation: Animation | None = field(default=None, repr=False)
    _displacements: Displacements | None = field(default=None, repr=False)

    @property
    def verdicts(self) -> Verdicts:
        """The verdicts by name, which show as a table and convert to pandas."""
        return Verdicts(self.summary)

    def displacement(self, time: float, part: str | None = None) -> dolfinx.fem.Function:
        """The bridge's displacement as a new DOLFINx function. Collective.

        In an earthquake it is relative to the quasi-static motion that the supports impose.

        Args:
            time: One of the `snapshots` that `simulate` was asked for, s.
            part: One of the parts of a mesh that has several.
        """
        if self._displacements is None:
            raise InputError(
                "Results: they hold no displacement of the whole bridge. Ask for it with "
                f"simulate(..., snapshots=[{time:g}])."
            )
        return self._displacements.function(time, part)

    def __repr__(self) -> str:
        headline = wording.headline(self.summary["assessment"], len(self.summary["warnings"]))
        return f"{self._card().text()}\n{headline}"

    def _repr_html_(self) -> str:
        return self._card().html() + self.verdicts._repr_html_()

    def _card(self) -> Card:
        summary = self.summary
        wheel = summary["derailment"] and wording.derailment_in_words(summary["derailment"])
        why = summary["failure"] or wheel or summary.get("stop_reason")
        facts = {
            "status": summary["status"] + f" ({why})" * bool(why),
            "simulated": f"{summary['simulated_s']:.4g} s in {summary['steps']} steps",
            "solver": summary["solver"],
        }
        return Card(summary["title"] or "Results", facts)

    def plots(self, rigid: Results | None = None) -> dict[str, Figure]:
        """The figures by name, with the results on `rigid` ground drawn behind, if given."""
        from dolfinx_vbi.results.figures import histories as plots
        from dolfinx_vbi.results.figures.channels import user_channels
        from dolfinx_vbi.results.figures.shown import Figures, displayable

        rigid = rigid or self.rigid
        drawn = plots.draw(self.dataset, rigid.dataset if rigid else None) | user_channels(
            self.dataset
        )
        return Figures({name: displayable(figure) for name, figure in drawn.items()})

    def save(
        self, folder: str | Path, *, rigid: Results | None = None, overwrite: bool = False
    ) -> None:
        """Write results.nc, summary.json, report.html, plots and any fields. Collective.

        Args:
            folder: The folder of the results. It is made if need be.
            rigid: The same crossing on rigid ground. It goes into the subfolder "rigid", and
                behind these results in the plots.
            overwrite: Replace the files of an earlier run, once the new ones are complete.

        Raises:
            InputError: If the folder holds results, is in use, or cannot be written.
        """
        on_first_rank(self._comm, lambda: self._save(Path(folder), rigid or self.rigid, overwrite))

    def to_csv(
        self, path: str | Path, variables: Sequence[str] = (), *, overwrite: bool = False
    ) -> None:
        """Write histories as a table, with a row for each step. Collective: rank 0 writes.

        Args:
            path: The file.
            variables: The histories' names in the dataset. By default all histories.
            overwrite: Replace the file if it exists.

        Raises:
            InputError: If a name is unknown, or the file exists or cannot be written.
        """
        on_first_rank(
            self._comm, lambda: write_histories(self.dataset, Path(path), variables, overwrite)
        )

    def _save(self, folder: Path, rigid: Results | None, overwrite: bool) -> None:
        frames = self._animation.files() if self._animation else []
        refuse_sweep(folder)
        with held(folder), staged(folder, own_files(folder, frames), overwrite) as scratch:
            if self._animation:
                self._animation.copy_to(scratch)
            _write(self, rigid, scratch)


checked(Results)  # A user may get one without ever naming the class.


def load_results(folder: str | Path) -> Results:
    """The results of a run that has ended. Its histories are read from the disk as they are used.

    It needs neither DOLFINx nor MPI.

    Raises:
        InputError: If the folder holds none, if the run is unfinished, or if its format is newer.
    """
    place = Path(folder)
    dataset = open_histories(place / HISTORIES)
    require_finished(dataset, place / HISTORIES)
    try:
        summary = json.loads((place / SUMMARY).read_bytes())
        version = summary["format"]
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{place / SUMMARY} is missing or damaged. {NO_RESULTS}") from None
    require_format(place / SUMMARY, version, FORMAT)
    rigid = load_results(place / RIGID) if (place / RIGID / SUMMARY).exists() else None
    has_finer = convergence.KIND in summary and (place / FINER / SUMMARY).exists()
    finer = load_results(place / FINER) if has_finer else None
    return Results(dataset, summary, rigid=rigid, finer=finer)


def with_finer_run(
    results: Results,
    finer: Results | None,
    limits: Limits,
    notes: Sequence[str],
    failure: str | None,
) -> Results:
    """The results, judged again in the light of a finer run.

    Args:
        results: The results of the run itself.
        finer: The results of the finer run, if that began.
        limits: The limits of both runs.
        notes: Sentences on what was done to the mesh.
        failure: Why the finer run did not begin or was given up, if so.
    """
    # A finished run may have been judged by an earlier version.
    dataset = results.dataset.copy()
    # The finer run measures what the warning on the resolution only estimates.
    store_warnings(
        dataset, [warning for warning in stored_warnings(dataset) if warning.kind != RESOLUTION]
    )
    own: dict[str, Any] = results.summary | {"assessment": assess(dataset, limits)}
    other = finer.summary if finer else None
    warnings = convergence.convergence_warnings(own, other, failure)
    store_warnings(dataset, stored_warnings(dataset) + warnings)
    convergence.store_changes(dataset, convergence.relative_changes(own, other))
    verdicts, is_whole = own["assessment"]["verdicts"], other and other["status"] == "completed"
    grave = [d for d in warnings if not is_whole or convergence.overturns_a_pass(d, verdicts)]
    summary = own | {
        "assessment": assess(dataset, limits),
        "warnings": own["warnings"] + [warning.as_entry() for warning in grave],
        convergence.KIND: convergence.describe_check(own, other, notes, failure),
    }
    return replace(results, dataset=dataset, summary=summary, finer=finer)


def write_final_files(
    results: Results, rigid: Results | None, folder: Path, begun: Images | None = None
) -> None:
    """Replace the unfinished histories in a folder that the caller holds.

    The figures that only the report has may have been `begun` by `drawing_report`.
    """
    with staged(folder, FINAL_FILES, True, MAKE_ROOM) as scratch:
        _write(results, rigid, scratch, begun)


def drawing_report(results: Results) -> AbstractContextManager[Images]:
    """A block beside which the figures are drawn that only the report has."""
    return drawing(partial(report_figures, results.dataset, results.summary), is_awaited=False)


def _write(
    results: Results, rigid: Results | None, folder: Path, begun: Images | None = None
) -> None:
    with (
        nullcontext(begun) if begun else drawing_report(results) as own,
        drawing(partial(results.plots, rigid), is_awaited=True) as plots,
    ):
        with phase("writing the histories"):
            for part, place in ((results, ""), (rigid, RIGID), (results.finer, FINER)):
                if part:
                    _write_data(part, folder / place)
        with phase("drawing the figures and the report"):
            other = rigid.summary if rigid else None
            page = run_report(results.dataset, results.summary, results._inputs, plots, other, own)
            for name, image in plots().items():
                (folder / f"{name}.png").write_bytes(image)
    (folder / REPORT).write_text(page, encoding="utf-8")


def _write_data(results: Results, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    write_dataset(results.dataset, folder / HISTORIES)
    text = json.dumps(results.summary, indent=2, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n")
