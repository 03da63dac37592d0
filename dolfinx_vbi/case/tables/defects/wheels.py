"""The tables that describe the defects of a train's wheels."""

import math
from typing import TYPE_CHECKING, Literal

from dolfinx_vbi.case.tables.base import Table, by_kind, either
from dolfinx_vbi.case.tables.quantities import Count, Degrees, NonNegative, Positive
from dolfinx_vbi.vehicle import PolygonalWheel, WheelDefect, WheelFlat

if TYPE_CHECKING:
    type _Wheelsets = int | list[int] | Literal["all"]
else:
    _Wheelsets = either(
        either(Count, list[Count], lambda value: isinstance(value, list)),
        Literal["all"],
        lambda value: isinstance(value, str),
    )


class _OnWheelsTable(Table):
    wheelset: _Wheelsets
    """The wheelset's number from the train's front, from 1, a list of them, or "all". [-]"""
    side: Literal["both", "left", "right"] | None = None
    """The wheel that has the defect, as the train runs."""
    angle_deg: Degrees | None = None
    """The wheel's turn from the start until the flat or a crest is on the rail. [deg]"""

    def _build(self, kind: type[WheelDefect]) -> WheelDefect:
        angle = None if self.angle_deg is None else math.radians(self.angle_deg)
        return self.make(kind, "kind", "angle_deg", angle=angle)


class WheelFlatTable(_OnWheelsTable):
    """A `WheelFlat`."""

    kind: Literal["flat"] = "flat"
    length: Positive
    """The length of the flat. [m]"""
    depth: NonNegative | None = None
    """The depth of a worn, rounded flat. Without it the flat is a fresh chord. [m]"""

    def build(self) -> WheelDefect:
        """The flat."""
        return self._build(WheelFlat)


class PolygonalWheelTable(_OnWheelsTable):
    """A `PolygonalWheel`."""

    kind: Literal["polygon"]
    order: Count
    """The number of waves around the wheel. [-]"""
    amplitude: NonNegative
    """Half of the difference between the largest and the least radius. [m]"""

    def build(self) -> WheelDefect:
        """The polygon."""
        return self._build(PolygonalWheel)


if TYPE_CHECKING:
    type WheelDefectTable = WheelFlatTable | PolygonalWheelTable
else:
    WheelDefectTable = by_kind(flat=WheelFlatTable, polygon=PolygonalWheelTable)
