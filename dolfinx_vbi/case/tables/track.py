"""The tables that describe the track."""

import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from dolfinx_vbi._counts import require_at_most
from dolfinx_vbi._size_limits import IRREGULARITIES
from dolfinx_vbi.case.tables.alignment import Cants, Station
from dolfinx_vbi.case.tables.base import Table, Two, by_kind, either, short_for, suggestion
from dolfinx_vbi.case.tables.contact import RailsTable
from dolfinx_vbi.case.tables.defects.track import (
    ApproachTable,
    CorrugationTable,
    DeckShapeTable,
    DipTable,
    Fade,
    FindSupports,
    RailJointTable,
)
from dolfinx_vbi.case.tables.quantities import (
    Distance,
    NonNegative,
    Offset,
    Positive,
    Seed,
    metres_up_to,
    usually_below,
)
from dolfinx_vbi.case.tables.track_model import ElasticTrackTable, TrackModelTable
from dolfinx_vbi.structure.spans.deck_supports import DeckSupports
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.track import (
    Alignment,
    Dip,
    ElasticTrack,
    Friction,
    RailJoint,
    RandomIrregularities,
    Track,
    read_friction,
    read_irregularities,
    read_spectrum,
)
from dolfinx_vbi.track.irregularities import Deviation, Irregularities, deviations_of
from dolfinx_vbi.track.lengths import stretch_of
from dolfinx_vbi.track.spectra import SPECTRA

_LARGEST_USUAL_DEVIATION = 0.1
_FACTOR = usually_below(20, "as a factor", "%")

logger = logging.getLogger(__name__)

type _Coefficient = Annotated[NonNegative, Field(le=1)]


class MeasuredTable(Table):
    """The arguments of `read_irregularities`."""

    kind: Literal["file"] = "file"
    file: str
    """A table of chainage and deviations, each with its unit."""
    fade_length: Fade | None = None
    """The length over which the deviations fade beyond the rows. [m]"""
    shift: Distance | None = None
    """The distance that is added to the file's chainage. [m]"""
    scale: Annotated[float, _FACTOR] | None = None
    """A factor on the deviations. [-]"""
    station: Station | None = None
    """The file's chainage at the bridge's zero: a number, or a post such as "12+400". [m]"""
    reverse: bool | None = None
    """Whether the bridge's chainage runs against the file's."""
    swap_sides: bool | None = None
    """Whether the file's left and right are seen towards its falling chainage."""
    nominal_gauge: Annotated[Positive, metres_up_to(5)] | None = None
    """The value that is taken off a column of the whole gauge. [m]"""
    columns: list[str] | None = None
    """The titles of the file's columns, if it has none: ["chainage_m", "level_mm"]."""

    def build(self, folder: Path) -> Deviation:
        """The file's irregularities."""
        path = named_file(folder, self.file)
        measured = self.make(read_irregularities, "kind", "file", path=path)
        rails = (measured.y_left, measured.z_left, measured.y_right, measured.z_right)
        if (largest := max(np.abs(rail).max() for rail in rails)) > _LARGEST_USUAL_DEVIATION:
            logger.warning("%s: a rail deviates by %.3g m. Are the values in mm?", path, largest)
        return measured


class RandomTable(Table):
    """The arguments of `RandomIrregularities`."""

    kind: Literal["random"]
    spectrum: str
    """A built-in name, such as "german-low", or a file."""
    seed: Seed | None = None
    """The same seed gives the same track. [-]"""
    wavelengths: Two[Positive] | None = None
    """The shortest and the longest wavelength. [m]"""
    kinds: list[Literal["level", "alignment", "cross_level", "gauge"]] | None = None
    """The deviations to generate."""
    scale: Annotated[NonNegative, _FACTOR] | None = None
    """A factor on the amplitudes. [-]"""
    fade_length: Annotated[NonNegative, metres_up_to(1000)] | None = None
    """The length over which the deviations grow ahead of a train's start. [m]"""

    def build(self, folder: Path) -> Deviation:
        """The irregularities of a built-in spectrum, or of one in a file."""
        if self.spectrum in SPECTRA:
            return self.make(RandomIrregularities, "kind")
        file = named_file(folder, self.spectrum)
        if not (file.suffix or file.exists()):
            problem = f'"{self.spectrum}" is neither a built-in spectrum nor a file.'
            raise self.error(f"{problem} {suggestion(self.spectrum, SPECTRA)}", "spectrum")
        with self.blamed("spectrum"):
            spectrum = read_spectrum(file)
        return self.make(RandomIrregularities, "kind", spectrum=spectrum)


class FrictionTable(Table):
    """One coefficient for each rail."""

    left: _Coefficient
    """The coefficient of friction on the left rail. [-]"""
    right: _Coefficient
    """The coefficient of friction on the right rail. [-]"""


if TYPE_CHECKING:
    _Friction = float | str | FrictionTable
    _Irregularity = (
        MeasuredTable
        | RandomTable
        | DipTable
        | RailJointTable
        | CorrugationTable
        | DeckShapeTable
        | ApproachTable
    )
    _Irregularities = _Irregularity | list[_Irregularity]
else:
    _Irregularity = Annotated[
        by_kind(
            file=MeasuredTable,
            random=RandomTable,
            dip=DipTable,
            joint=RailJointTable,
            corrugation=CorrugationTable,
            deck=DeckShapeTable,
            approach=ApproachTable,
        ),
        short_for("file"),
    ]
    _Irregularities = either(_Irregularity, list[_Irregularity], lambda v: isinstance(v, list))
    _Friction = either(
        either(_Coefficient, str, lambda value: isinstance(value, str)),
        FrictionTable,
        lambda value: isinstance(value, dict),
    )


class TrackTable(Table):
    """A `Track`."""

    offset_left: Offset = 0.0
    """The distance from the deck's axis to the middle of the track. [m]"""
    offset_up: Offset = 0.0
    """The height from the deck's axis to the rail tops. [m]"""
    cant: Cants | None = None
    """The cant instead of the alignment's: a number, or rows of chainage and cant. [m]"""
    rails: RailsTable | None = None
    """Profiles, gauge and inclination."""
    irregularities: _Irregularities | None = None
    """A file, a table, or a list of them, which are summed."""
    friction: _Friction | None = None
    """A coefficient, one for each rail, or a file. [-]"""
    kink_length: Annotated[float, Field(ge=1e-3), metres_up_to(100)] | None = None
    """The length over which the rails round off a kink at a deck's end. [m]"""
    interpolation: Literal["smooth", "linear"] | None = None
    """The interpolation of the track's motion between the deck's nodes."""
    laid_under_own_weight: bool | None = None
    """If false, the track sags with the bridge's own weight."""
    elastic: ElasticTrackTable | None = None
    """Rails and a sleeper that run along under each wheelset, on springs and dampers."""
    model: TrackModelTable | None = None
    """Rails, pads, sleepers and ballast or slab, as part of the structure."""

    def build(
        self,
        alignment: Alignment,
        folder: Path,
        supports_under: Callable[[Alignment], DeckSupports],
    ) -> Track:
        """The track, beside and above `alignment`. Only a lasting shape asks for its supports."""
        if self.elastic and self.model:
            problem = "the track is modelled too, so it would yield twice. Remove one of the two."
            raise self.error(problem, "elastic")
        with self.blamed("offset_left"):
            centre_line = alignment.shifted(self.offset_left, self.offset_up)
        if self.cant is not None:
            with self.blamed("cant"):
                centre_line = centre_line.canted(self.cant)
        return self.make(
            Track,
            "offset_left",
            "offset_up",
            "cant",
            "model",
            alignment=centre_line,
            rails=self.rails and self.rails.build(folder),
            irregularities=self._irregularities(folder, cache(lambda: supports_under(centre_line))),
            friction=self._friction(folder),
            elastic=self.elastic and self.elastic.make(ElasticTrack),
        )

    def warn_of_misses(self, track: Track, low: float, high: float) -> None:
        """Warn of the files and dips that lie wholly outside the chainages of a run, m.

        This comes before the run and names the file. The results have a warning of their own.
        """
        tables = self.irregularities or []
        parts = deviations_of(track.irregularities)
        for table, part in zip(
            tables if isinstance(tables, list) else [tables], parts, strict=True
        ):
            if isinstance(table, DeckShapeTable) or not isinstance(
                part, Irregularities | Dip | RailJoint
            ):
                continue
            places, (first, last) = np.ravel(part.chainage), stretch_of(part)
            if last < low or first > high:
                is_file = isinstance(table, MeasuredTable)
                logger.warning(
                    "%s: its chainages, %.8g to %.8g m, lie outside the run's, %.0f to %.0f m, so "
                    "it has no effect. %s",
                    table.file if isinstance(table, MeasuredTable) else f"A {table.kind}",
                    places.min(),
                    places.max(),
                    low,
                    high,
                    "Move it with the key shift, or station."
                    if is_file
                    else "Correct its chainage.",
                )

    def _irregularities(
        self, folder: Path, supports: FindSupports
    ) -> Deviation | list[Deviation] | None:
        def build(table: _Irregularity) -> Deviation:
            if isinstance(table, DeckShapeTable | ApproachTable):
                return table.build(supports, self.kink_length)
            return (
                table.build(folder)
                if isinstance(table, MeasuredTable | RandomTable)
                else table.build()
            )

        if isinstance(self.irregularities, list):
            others = [table for table in self.irregularities if not isinstance(table, DipTable)]
            with self.blamed("irregularities"):
                require_at_most("Track", IRREGULARITIES, irregularities=others)
            return [build(table) for table in self.irregularities]
        return None if self.irregularities is None else build(self.irregularities)

    def _friction(self, folder: Path) -> Friction | float | None:
        if isinstance(self.friction, str):
            with self.blamed("friction"):
                return read_friction(named_file(folder, self.friction))
        if isinstance(self.friction, FrictionTable):
            return self.friction.make(Friction)
        return self.friction
