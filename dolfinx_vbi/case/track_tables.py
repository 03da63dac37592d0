"""The tables that describe the track."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from dolfinx_vbi.case.contact_tables import RailsTable
from dolfinx_vbi.case.table import NonNegative, Positive, Table, either, metres_up_to, short_for
from dolfinx_vbi.track import Alignment, Friction, Track, read_friction, read_irregularities

type _Coefficient = Annotated[NonNegative, Field(le=1)]


class IrregularitiesTable(Table):
    """The arguments of `read_irregularities`."""

    file: str
    fade_length: Positive | None = None


class FrictionTable(Table):
    """One coefficient for each rail."""

    left: _Coefficient
    right: _Coefficient


if TYPE_CHECKING:
    _Friction = float | str | FrictionTable
else:
    _Friction = either(
        either(_Coefficient, str, lambda value: isinstance(value, str)),
        FrictionTable,
        lambda value: isinstance(value, dict),
    )


class TrackTable(Table):
    """A `Track`."""

    offset_left: Annotated[float, metres_up_to(100)] = 0.0
    offset_up: Annotated[float, metres_up_to(100)] = 0.0
    rails: RailsTable | None = None
    irregularities: Annotated[IrregularitiesTable, short_for("file")] | None = None
    friction: _Friction | None = None
    kink_length: Annotated[Positive, metres_up_to(100)] | None = None
    interpolation: Literal["smooth", "linear"] | None = None
    laid_under_own_weight: bool | None = None

    def build(self, alignment: Alignment, folder: Path) -> Track:
        """The track, beside and above `alignment`."""
        with self.blamed("offset_left"):
            centre_line = alignment.shifted(self.offset_left, self.offset_up)
        table = self.irregularities
        return self.make(
            Track,
            "offset_left",
            "offset_up",
            alignment=centre_line,
            rails=self.rails and self.rails.build(folder),
            irregularities=table
            and table.make(read_irregularities, "file", path=folder / table.file),
            friction=self._friction(folder),
        )

    def _friction(self, folder: Path) -> Friction | float | None:
        if isinstance(self.friction, str):
            with self.blamed("friction"):
                return read_friction(folder / self.friction)
        if isinstance(self.friction, FrictionTable):
            return self.friction.make(Friction)
        return self.friction
