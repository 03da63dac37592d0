"""`vbi check`: a case's model in text, as JSON and as a picture."""

from __future__ import annotations

import logging
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._process.memory import shortage
from dolfinx_vbi._storage.folder import check_folder, explained, replacing
from dolfinx_vbi.case import load_case
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.cli.descriptions import Findings, case_as_json, cost_of, describe_case
from dolfinx_vbi.cli.terminal import tell
from dolfinx_vbi.cli.vehicle_check import (
    VehicleOptions,
    check_trains,
    check_vehicles,
    vehicles_alone,
)
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.results.diagnostics.imported import check_warnings
from dolfinx_vbi.results.diagnostics.wind import needed_stability, wind_warnings
from dolfinx_vbi.results.picture.connections import connections_of
from dolfinx_vbi.results.survey.span_list import list_spans
from dolfinx_vbi.solver.cost import may_not_fit
from dolfinx_vbi.structure.builders.described import Description, watching

if TYPE_CHECKING:
    from dolfinx_vbi.results.picture.page import Picture

logger = logging.getLogger(__name__)


def check_command(
    path: Path,
    overrides: dict[str, object],
    as_json: bool,
    picture: Path | None,
    overwrite: bool,
    options: VehicleOptions,
) -> None:
    """Print what a case was read as, and draw it even if it is refused. Collective."""
    comm = MPI.COMM_WORLD
    if vehicles := vehicles_alone(path, overrides, options):
        if picture:
            raise InputError("--picture draws a bridge, not a vehicle. Leave it out.")
        print(check_vehicles(vehicles, options, as_json))
        return
    if picture:
        if picture.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--picture: {picture} is no web page. End the name with .html.")
        on_first_rank(comm, lambda: check_folder(picture.parent, [picture.name], overwrite))
    seen = _Seen(path, overrides, picture)
    try:
        data = Document(path, overrides).data
        stand_in = {}
        if data.keys() & {"design", "fatigue"}:
            from dolfinx_vbi.design.preview import preview, stand_in_settings

            stand_in = stand_in_settings(data)
        with watching(seen.note if comm.rank == 0 else lambda _: None):
            case = load_case(path, overrides | stand_in)
        # Ahead of the check's own factors, whose memory is not that of a run.
        cost = None if stand_in else cost_of(case)
        lack = shortage(comm, cost.further) if cost else None
        spans = list_spans(case.crossing, case.survey)
        warnings = check_warnings(case.crossing, case.survey, case.filters)
        warnings += wind_warnings(case.crossing, needed_stability(case.crossing, case.stepping))
        basis = None
        if "design" in data:
            basis = comm.bcast(on_first_rank(comm, lambda: preview(path, overrides)))
    except (InputError, SolverError) as error:
        if seen.model:
            with suppress(InputError):  # The first fault is the one to tell.
                seen.write(refusal=str(error))
        elif picture:
            tell("No picture was written, as the fault comes before the structure's mesh.")
        raise
    for warning in [*warnings, *(basis.doubts if basis else ())] if comm.rank == 0 else ():
        logger.warning(warning.message)
    if lack and comm.rank == 0:
        logger.warning(may_not_fit(lack))
    supports = connections_of(seen.model, only_supports=True) if seen.model else []
    trains = comm.bcast(on_first_rank(comm, lambda: check_trains(case.crossing, options)))
    findings = Findings(supports, spans, not stand_in, basis, trains, cost, lack)
    text = describe_case(case, findings)

    def finish() -> None:
        if picture and len(spans.ends):
            from dolfinx_vbi.results.picture.tracks import span_layer

            seen.drawn().layers.append(span_layer(case.crossing.track.alignment, spans.ends))
        seen.write(summary=text)

    on_first_rank(comm, finish)
    print(case_as_json(case, findings, picture) if as_json else text)


class _Seen:
    """The first structure that a case builds, and its picture if one is wanted in `file`."""

    def __init__(self, path: Path, overrides: dict[str, object], file: Path | None) -> None:
        self._path, self._overrides, self._file = path, overrides, file
        self._picture: Picture | None = None
        self._is_told = False
        self.model: Description | None = None

    def note(self, model: Description) -> None:
        """Keep a model, and draw it at once, since a large one takes long to assemble."""
        if self.model is None:
            self.model = model
            with suppress(InputError):  # It comes again once all ranks can share it.
                self.write()

    def drawn(self) -> Picture:
        """The picture."""
        if self._picture is None:
            from dolfinx_vbi.case.surroundings import load_surroundings
            from dolfinx_vbi.results.picture.page import Picture

            title, tracks, gravity = load_surroundings(self._path, self._overrides)
            self._picture = Picture(title or self._path.name, self.model, tracks, gravity)
        return self._picture

    def write(self, summary: str = "", refusal: str = "") -> None:
        """Write the page, or replace the one that was written before."""
        if self._file is None:
            return
        page = self.drawn().html(summary, refusal)
        with explained(self._file):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._file, durably=False) as new:
                new.write_text(page, "utf-8", errors="replace")
        if not self._is_told:
            tell(f"The picture is {self._file}")
        self._is_told = True
