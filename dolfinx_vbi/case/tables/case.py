"""The top of a case file, which joins all its tables into a model."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from mpi4py import MPI

import numpy as np
from pydantic import Field

from dolfinx_vbi._size_limits import TRAINS
from dolfinx_vbi._vectors import Vector
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.model import Case
from dolfinx_vbi.case.reuse import Kept
from dolfinx_vbi.case.size_checks import require_output_fits
from dolfinx_vbi.case.tables.alignment import AlignmentTable
from dolfinx_vbi.case.tables.base import Table, Three, either
from dolfinx_vbi.case.tables.bridge_loads import BridgeLoadTable
from dolfinx_vbi.case.tables.checks.design import DesignTable
from dolfinx_vbi.case.tables.checks.fatigue import FatigueTable
from dolfinx_vbi.case.tables.checks.fragility import FragilityTable
from dolfinx_vbi.case.tables.contact import ContactTable
from dolfinx_vbi.case.tables.defects.track import viaduct_supports
from dolfinx_vbi.case.tables.earthquake import EarthquakeTable
from dolfinx_vbi.case.tables.fields import build_probes, build_sensors
from dolfinx_vbi.case.tables.fittings import DamperTable, LineMassTable, ViscousDamperTable, fit
from dolfinx_vbi.case.tables.quantities import NonNegative, likely_slip, unit_slip
from dolfinx_vbi.case.tables.run import OutputTable, SteppingTable
from dolfinx_vbi.case.tables.structure.abaqus import AbaqusTable
from dolfinx_vbi.case.tables.structure.common import (
    BearingTable,
    Catalogue,
    MaterialTable,
    SectionTable,
)
from dolfinx_vbi.case.tables.structure.imported import ImportedTable
from dolfinx_vbi.case.tables.structure.kinds import StructureTable
from dolfinx_vbi.case.tables.structure.mesh import MeshStructureTable
from dolfinx_vbi.case.tables.structure.viaduct import ViaductTable
from dolfinx_vbi.case.tables.sweep import SweepTable
from dolfinx_vbi.case.tables.track import TrackTable
from dolfinx_vbi.case.tables.track_model import TrackModelTable
from dolfinx_vbi.case.tables.train import PassageTable, TrainTable, blaming_the_train
from dolfinx_vbi.case.tables.vehicle import VehicleTable
from dolfinx_vbi.case.tables.wind import WindTable
from dolfinx_vbi.case.validation import validate
from dolfinx_vbi.contact.model import build_contact
from dolfinx_vbi.contact.normal.surfaces import rail_lines
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads.gravity import require_downward_gravity
from dolfinx_vbi.loads.wind.members import ground_depth
from dolfinx_vbi.results.survey.supports import find_spans
from dolfinx_vbi.solver import ContactOutput, Crossing
from dolfinx_vbi.solver.crossing import train_prefix
from dolfinx_vbi.solver.extent import chainages_covered, deck_under, find_extent
from dolfinx_vbi.solver.resolution import resolving_defects
from dolfinx_vbi.structure import RigidGround, Structure, Viaduct
from dolfinx_vbi.structure.rails import ModelledTrack, TrackModel
from dolfinx_vbi.structure.spans.deck_supports import DeckSupports, deck_supports
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY

FORMAT = 1
"""The version of the case file."""

STRUCTURE_KEYS = (
    "alignment",
    "materials",
    "sections",
    "bearings",
    "structure",
    "dampers",
    "added_masses",
)
"""The tables that a structure is built from."""

STUDY_KEYS = ("sweep", "design", "fatigue", "fragility")
"""The tables that describe many runs, and are no part of the model."""

_POINTS_IN_A_SPAN = 4
_TOO_HEAVY = unit_slip(lambda value: abs(value) > 100, "m/s^2", "Earth has 9.81.")
_NOT_ON_EARTH = likely_slip(lambda g: g != 0 and not 5 < abs(g) < 11, "m/s^2", "Earth has 9.81.")

if TYPE_CHECKING:
    _Gravity = float | list[float]
else:
    _Gravity = either(
        Annotated[NonNegative, _TOO_HEAVY, _NOT_ON_EARTH],
        Annotated[Three[Annotated[float, _TOO_HEAVY]], _NOT_ON_EARTH],
        lambda value: isinstance(value, list),
    )


class CaseTable(Table):
    """The top of a case file."""

    format: int
    """The version of this schema. [-]"""
    title: str = ""
    """The title that results and plots show."""
    gravity: _Gravity | None = None
    """Gravity along global -z, or a global vector that points down at the track. [m/s^2]"""
    alignment: AlignmentTable = Field(default_factory=AlignmentTable)
    """The line that the bridge and its tracks follow."""
    materials: dict[str, MaterialTable] = Field(default_factory=dict)
    """Materials, by name."""
    sections: dict[str, SectionTable] = Field(default_factory=dict)
    """Cross-sections of beams, by name."""
    bearings: dict[str, BearingTable] = Field(default_factory=dict)
    """Bearings, by name."""
    structure: StructureTable
    """The bridge, or rigid ground."""
    dampers: list[DamperTable] = Field(default_factory=list)
    """Tuned mass dampers and viscous dampers on the deck."""
    added_masses: list[LineMassTable] = Field(default_factory=list)
    """Masses along the deck, beside those of the structure."""
    track: TrackTable = Field(default_factory=TrackTable)
    """The first track."""
    other_tracks: dict[str, TrackTable] = Field(default_factory=dict)
    """Further tracks, by name."""
    vehicles: dict[str, VehicleTable] = Field(default_factory=dict)
    """Cars of your own, by name."""
    train: TrainTable | None = None
    """The first train: its cars, track and speed."""
    other_trains: list[PassageTable] = Field(default_factory=list, max_length=TRAINS - 1)
    """Further trains."""
    contact: ContactTable = Field(default_factory=ContactTable)
    """The law between wheel and rail."""
    wind: WindTable | None = None
    """Gust and turbulence, and the parts of the bridge that feel them."""
    earthquake: EarthquakeTable | None = None
    """The motion of the ground."""
    loads: list[BridgeLoadTable] = Field(default_factory=list)
    """Given forces on the bridge that vary in time."""
    stepping: SteppingTable = Field(default_factory=SteppingTable)
    """The time step and the solver."""
    output: OutputTable = Field(default_factory=OutputTable)
    """The settings of the output and of its assessment."""
    sweep: SweepTable | None = None
    """The parameters that `vbi sweep` varies."""
    design: DesignTable | None = None
    """The line, the deck and the track, from which `vbi design` derives its check."""
    fatigue: FatigueTable | None = None
    """The traffic and the details of `vbi fatigue`."""
    fragility: FragilityTable | None = None
    """The hazard and the scatter of `vbi fragility`."""

    def build_structure(self, comm: MPI.Intracomm, folder: Path) -> Structure:
        """The bridge alone, with its dampers and added masses. Collective."""
        bridge = self._bare_structure(comm, folder)
        if self.dampers or self.added_masses:
            line, left = self.centre_line(folder), self.track_table(self.train).offset_left
            with self.track_table(self.train).blamed():
                bridge.decks(line)
            fit(bridge, [*self.dampers, *self.added_masses], line, left)
        return bridge

    def _kept_structure(self, comm: MPI.Intracomm, folder: Path, kept: Kept) -> Structure:
        described = [getattr(self, key) for key in STRUCTURE_KEYS]
        if isinstance(self.structure, ImportedTable):  # Its deck is sought under the track.
            described += [
                self.track_table(self.train).offset_left,
                self.track_table(self.train).offset_up,
            ]
        return kept.get("structure", described, lambda: self.build_structure(comm, folder))

    def _bare_structure(self, comm: MPI.Intracomm, folder: Path) -> Structure:
        catalogue = Catalogue(self.materials, self.sections, self.bearings)
        if isinstance(self.structure, ImportedTable):
            lines = self.alignment.build(folder), self.centre_line(folder)
            return self.structure.build(comm, *lines, folder)
        if isinstance(self.structure, MeshStructureTable | AbaqusTable):
            return self.structure.build(comm, self.alignment.build(folder), catalogue, folder)
        return self.structure.build(comm, self.alignment.build(folder), catalogue)

    def build(self, comm: MPI.Intracomm, folder: Path, kept: Kept | None = None) -> Case:
        """The case, checked as far as that is possible without solving. Collective."""
        if self.train is None:
            checks = [f"vbi {name}" for name in ("design", "fatigue") if getattr(self, name)]
            other = f" Without it the case suits {' and '.join(checks)}." * bool(checks)
            raise self.error(
                f"it is missing. Add [train], with its cars and speed.{other}", "train"
            )
        tables, contact = [self.train, *self.other_trains], self.contact.build()
        kept = kept or Kept()
        tracks = self.build_tracks(folder, kept, lambda: self._kept_structure(comm, folder, kept))
        trains = []
        for number, table in enumerate(tables, start=1):
            track = tracks[table.track]
            with self.blamed("gravity"):
                require_downward_gravity(self.gravity_vector(), track.alignment, table.start)
            weight, prefix = math.hypot(*self.gravity_vector()), train_prefix(number)
            trains.append(table.build(self.vehicles, track, folder, weight, prefix))
            with self.track_table(table).blamed("rails"):
                wheelsets = getattr(trains[-1].passage.vehicle, "wheelsets", ())
                check: Callable[[], object] = partial(
                    build_contact, [w.wheels for w in wheelsets], track.rails, contact
                )
                if not wheelsets and isinstance(contact.creep, str):
                    check = partial(rail_lines, track.rails)  # The creep table is slow to read.
                cars = wheelsets and (table, self.vehicles)
                kept.get(("contact", number), (self.contact, self.track_table(table), cars), check)
        exposed, used = [train.exposed for train in trains], [table.track for table in tables]
        wind = self.wind.build(exposed, used, self.other_tracks, folder) if self.wind else None
        earthquake = self.earthquake.build(folder) if self.earthquake else None
        for damper in self.dampers if earthquake and not earthquake.is_uniform else ():
            if isinstance(damper, ViscousDamperTable):
                raise damper.error("its ground cannot move by itself. Give a support's damping.")
        stepping, output = self.stepping.build(), self.output
        filters, limits = output.filters.build(), output.limits.build()
        structure = self._kept_structure(comm, folder, kept)
        for table in reversed(tables):  # All tracks are checked, and the first one's decks remain.
            with self.track_table(table).blamed():
                decks = structure.decks(tracks[table.track].alignment)
        groups = {member.group for member in getattr(structure, "members", ())}
        if (
            wind
            and wind.piers
            and decks
            and "piers" in {*groups, *getattr(structure, "regions", ())}
        ):
            with self.blamed("wind", "piers"):
                ground_depth(structure, trains[0].passage.track.alignment, wind.piers)
        with output.blamed("deck_points"):
            for point in (decks and output.deck_points) or ():
                deck_under(decks, point)
        line = trains[0].passage.track.alignment
        loads = [table.build(structure, line, folder) for table in self.loads]
        with self.train.blamed():
            crossing = Crossing(
                structure,
                **vars(trains[0].passage),
                duration=self.train.duration,
                wind=wind,
                loads=loads,
                forces=[force for train in trains for force in train.forces],
                disturbances=[change for train in trains for change in train.disturbances],
                contact=contact,
                gravity=self.gravity_vector(),
                deck_points=output.deck_points or _supports_and_quarter_points(structure),
                other_trains=[train.passage for train in trains[1:]],
                earthquake=earthquake,
                outputs=[ContactOutput()] if output.contact else (),
            )
            with blaming_the_train(tables):
                extent = find_extent(crossing, stepping)
                finer = resolving_defects(stepping, extent.passages)
                finest = extent if finer is stepping else find_extent(crossing, finer)
        if isinstance(self.structure, ImportedTable):
            self.structure.require_suited(crossing, stepping)
        covered = chainages_covered(extent, extent.steps * stepping.step)
        for table in {table.track: table for table in tables}.values():
            self.track_table(table).warn_of_misses(tracks[table.track], *covered)
        with output.blamed():
            require_output_fits(finest, len(output.probes))
        for table in tables:
            if self.track_table(table).model and table.spreading and table.spreading.kind != "none":
                problem = "its modelled track already spreads the forces. Remove one of the two."
                raise table.error(problem, "spreading")
        if models := self._track_models(tracks):
            from dolfinx_vbi.simulation import with_modelled_track

            with self._blamed_on_models():
                crossing = with_modelled_track(crossing, models, stepping)
        if output.sensors or output.connectors:
            sensors = build_sensors(output.sensors, crossing)
            sensors += build_sensors(output.connectors, crossing)
            crossing = replace(crossing, outputs=[*crossing.outputs, *sensors])
        compare_rigid = output.compare_rigid and bool(decks)
        survey = output.survey.build(self.track_table(self.train).offset_left)
        if self.other_tracks:
            main = "[track]" if "main" in tracks else "main"
            survey = replace(
                survey, tracks={main if n is None else n: t for n, t in tracks.items()}
            )
        with output.survey.blamed("supports"):
            find_spans(crossing, survey)
        case = Case(crossing, stepping, filters, limits, self.title, compare_rigid, survey)
        fields = output.fields.build() if output.fields else None
        probes = build_probes(output.probes, crossing.structure, tracks)
        return replace(case, probes=probes, fields=fields)

    def with_tracks(self, bridge: Structure, folder: Path) -> Structure:
        """The bridge with its modelled tracks, whatever the trains. Collective."""
        if isinstance(bridge, RigidGround) or not self._modelled():
            return bridge
        models = self._track_models(self.build_tracks(folder, Kept(), lambda: bridge))
        with self._blamed_on_models():
            return ModelledTrack(bridge, models)

    def centre_line(self, folder: Path) -> Alignment:
        """The centre line of the first train's track, or of `[track]`, without its own cant."""
        table, alignment = self.track_table(self.train), self.alignment.build(folder)
        with table.blamed("offset_left"):
            return alignment.shifted(table.offset_left, table.offset_up)

    def gravity_vector(self) -> Vector:
        """The acceleration of gravity in global axes, m/s^2."""
        if isinstance(self.gravity, list):
            return self.gravity[0], self.gravity[1], self.gravity[2]
        return 0.0, 0.0, -(STANDARD_GRAVITY if self.gravity is None else self.gravity)

    def track_table(self, train: PassageTable | None) -> TrackTable:
        """The track that a train runs on. Without a train it is `[track]`."""
        if train is None or train.track is None:
            return self.track
        return train.look_up("track", self.other_tracks, "other_tracks")

    def _modelled(self) -> dict[str | None, TrackModelTable]:
        tables = [(None, self.track), *self.other_tracks.items()]
        return {name: table.model for name, table in tables if table.model}

    def _track_models(self, tracks: Mapping[str | None, Track]) -> dict[Track, TrackModel]:
        return {tracks[name]: table.build() for name, table in self._modelled().items()}

    def _blamed_on_models(self) -> AbstractContextManager[None]:
        first, *others = self._modelled().values()
        return self.blamed("other_tracks") if others else first.blamed()

    def build_tracks(
        self, folder: Path, kept: Kept, bridge: Callable[[], Structure] | None = None
    ) -> dict[str | None, Track]:
        """The tracks by name, with None for `[track]`.

        A track's lasting shape may need the `bridge`, which by default each rank builds for itself.
        """
        for train in (self.train, *self.other_trains):
            self.track_table(train)  # It refuses an unknown name.
        alignment = kept.get("alignment", self.alignment, lambda: self.alignment.build(folder))
        tables: dict[str | None, TrackTable] = {None: self.track}
        tables.update(self.other_tracks.items())

        built = cache(bridge or partial(self.build_structure, MPI.COMM_SELF, folder))

        def supports_under(line: Alignment) -> DeckSupports:
            if isinstance(self.structure, ViaductTable):
                return viaduct_supports(self.structure)
            return deck_supports(built(), line, self.output.survey.supports)

        def build(name: str | None, table: TrackTable) -> Track:
            track = table.build(alignment, folder, supports_under)
            # What is known of a structure under a track is found again by the same centre line.
            described = (self.alignment, table.offset_left, table.offset_up, table.cant)
            line = kept.get(("centre line", name), described, lambda: track.alignment)
            return replace(track, alignment=line)

        return {
            name: kept.get(
                ("track", name),
                (self.alignment, table, self.structure, self.output.survey.supports),
                partial(build, name, table),
            )
            for name, table in tables.items()
        }


def case_tables(document: Document) -> CaseTable:
    """The tables of a document of the right format."""
    require_format(document, FORMAT, f"Start the file with format = {FORMAT}, or with vbi init.")
    return validate(document, CaseTable)


def require_format(document: Document, known: int, if_missing: str) -> None:
    """Refuse a document whose `format` is not the known one, before its other keys are read."""
    version = document.data.get("format")
    if version is None:
        raise InputError(document.message(("format",), f"it is missing. {if_missing}"))
    if isinstance(version, int) and version != known:
        problem = f"it is {version}, and this version of dolfinx_vbi reads format {known}."
        raise InputError(document.message(("format",), f"{problem} Correct it, or upgrade."))


def _supports_and_quarter_points(structure: Structure) -> list[float] | None:
    if not isinstance(structure, Viaduct):
        return None
    supports = structure.support_chainages
    spans = np.arange((len(supports) - 1) * _POINTS_IN_A_SPAN + 1) / _POINTS_IN_A_SPAN
    return np.interp(spans, np.arange(len(supports)), supports).tolist()
