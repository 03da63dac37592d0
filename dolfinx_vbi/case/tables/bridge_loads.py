"""The table of given loads on the bridge."""

from pathlib import Path

from dolfinx_vbi.case.tables.base import Table, Three
from dolfinx_vbi.case.tables.quantities import Positive
from dolfinx_vbi.loads.in_time import (
    BridgeLoad,
    LoadHistory,
    PointLoad,
    Sine,
    load_values,
    read_load_history,
)
from dolfinx_vbi.structure import Structure
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.track import Alignment


class BridgeLoadTable(Table):
    """A force and a moment on the bridge, times a factor that varies in time."""

    chainage: float | None = None
    """The place on the deck, under the first train's track. [m]"""
    joint: str | None = None
    """The joint that it acts on instead."""
    force: Three[float] | None = None
    """The force at a factor of one, in global axes. [N]"""
    moment: Three[float] | None = None
    """The moment at a factor of one, in global axes. [N m]"""
    frequency_hz: Positive | None = None
    """The frequency of a factor that is a sine. [Hz]"""
    file: str | None = None
    """A table of the factor instead, with the columns time_s and factor."""
    time: list[float] | None = None
    """The times of a table that is given here instead. [s]"""
    factor: list[float] | None = None
    """The factor at each of those times. [-]"""

    def build(self, structure: Structure, track: Alignment, folder: Path) -> BridgeLoad:
        """The load, checked against the bridge. Collective."""
        if (self.chainage is None) == (self.joint is None):
            raise self.error("give either chainage or joint.")
        kinds = self.given().keys() & {"frequency_hz", "file", "time", "factor"}
        if kinds not in ({"frequency_hz"}, {"file"}, {"time", "factor"}):
            raise self.error("give either frequency_hz, or file, or time and factor.")
        at = self.chainage if self.joint is None else self.joint
        point = self.make(PointLoad, "chainage", "joint", *kinds, at=at)
        with self.blamed(min(kinds)):
            if self.frequency_hz:
                load = BridgeLoad(point, Sine(self.frequency_hz))
            elif self.file is not None:
                load = BridgeLoad(point, read_load_history(named_file(folder, self.file)))
            else:
                load = BridgeLoad(point, LoadHistory(self.time or (), self.factor or ()))
        with self.blamed():
            load_values([load], structure, track)
        return load
