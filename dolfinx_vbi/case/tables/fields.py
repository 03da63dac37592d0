"""The tables that ask for fields, and for histories at points of the structure and the trains."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from dolfinx_vbi.case.tables.base import Table, Three, Two, either
from dolfinx_vbi.case.tables.connectors import Point
from dolfinx_vbi.case.tables.quantities import Count, Distance, NonNegative, Positive, usually_below
from dolfinx_vbi.imports import ImportedBridge
from dolfinx_vbi.results.histories.fields import Fields
from dolfinx_vbi.results.histories.probes import require_probe_names
from dolfinx_vbi.solver.crossing import Crossing, passages_of
from dolfinx_vbi.solver.output.sensors import ConnectorSensor, Sensor
from dolfinx_vbi.structure import Frame, Probe, Structure, Viaduct
from dolfinx_vbi.structure.builders.track.modelled_track import ModelledTrack, bare
from dolfinx_vbi.structure.meshed import MeshStructure
from dolfinx_vbi.track import Track

if TYPE_CHECKING:
    _Point = str | list[float]
else:
    _Point = either(Three[Distance], str, lambda value: isinstance(value, str))


class FieldsTable(Table):
    """The `Fields` of an animation."""

    interval: Annotated[Positive, usually_below(9, "s", "ms")]
    """The time between frames. [s]"""

    def build(self) -> Fields:
        """The `Fields` that the table describes."""
        return self.make(Fields)


class ProbeTable(Table):
    """The arguments of a structure's `probe`, a viaduct's `probe_at` or a track's `rail_probe`."""

    chainage: Distance | None = None
    """The chainage on a viaduct's axis or on an imported deck, or along a rail. [m]"""
    rail: Literal["left", "right"] | None = None
    """A rail of a modelled track, as seen towards rising chainage."""
    track: str | None = None
    """The name of that track among [other_tracks]. By default it is [track]."""
    member: Two[str] | None = None
    """The two joints of a member."""
    distance: NonNegative | None = None
    """The distance from the member's first joint. [m]"""
    region: str | None = None
    """The name of a region of a mesh."""
    point: _Point | None = None
    """The point in the region: global coordinates, or a group for its centroid. [m]"""
    node: Annotated[int, Field(gt=-(10**15), lt=10**15)] | None = None
    """The number of a node of imported modes or matrices. [-]"""

    def build(self, structure: Structure) -> Probe:
        """The probe. Collective."""
        keys = set(self.given())
        if isinstance(structure, MeshStructure):
            if keys != {"region", "point"}:
                raise self.error("on a mesh, give region and point, and no other key.")
            return self.make(structure.probe)
        if isinstance(structure, ImportedBridge):
            if keys not in ({"node"}, {"point"}, {"chainage"}) or isinstance(self.point, str):
                raise self.error("on modes or matrices, give one of node, point and chainage.")
            (key,), (place,) = keys, self.given().values()
            with self.blamed(key):
                return structure.probe_at(place) if key == "chainage" else structure.probe(place)
        if not isinstance(structure, Frame):
            raise self.error("this kind of structure has no probes. Remove it.")
        if keys in ({"member"}, {"member", "distance"}):
            return self.make(structure.probe)
        if not isinstance(structure, Viaduct):
            raise self.error("on a frame, give member and distance, and no other key.")
        if keys != {"chainage"}:
            raise self.error("on a viaduct, give either chainage, or member and distance.")
        return self.make(structure.probe_at)

    def build_on_rail(self, structure: Structure, tracks: Mapping[str | None, Track]) -> Probe:
        """The probe on a rail of one of the tracks. Collective."""
        if self.chainage is None or set(self.given()) - {"rail", "chainage", "track"}:
            raise self.error("on a rail, give rail and chainage, and no other key but track.")
        others = {name: track for name, track in tracks.items() if name is not None}
        track = self.look_up("track", others, "other_tracks") or tracks[None]
        if not (isinstance(structure, ModelledTrack) and structure.rails(track)):
            table = f"other_tracks.{self.track}" if self.track else "track"
            raise self.error(f"its track is not modelled. Add [{table}.model].", "rail")
        with self.blamed("chainage"):
            return structure.rail_probe(track, int(self.rail == "right"), self.chainage)


def build_probes(
    tables: Mapping[str, ProbeTable],
    structure: Structure,
    tracks: Mapping[str | None, Track] | None = None,
) -> dict[str, Probe]:
    """The probes of a structure by name, with those on rails if `tracks` are given. Collective."""
    probes = {}
    for name, table in tables.items():
        if table.rail is None:
            probes[name] = table.build(bare(structure))
        elif tracks:
            probes[name] = table.build_on_rail(structure, tracks)
        with table.blamed():
            require_probe_names([name])
    return probes


class _OnTrainTable(Table):
    car: Count | None = None
    """The car's number from the front. By default the first. [-]"""
    train: Count | None = None
    """The train's number, where 2 is the first of [[other_trains]]. By default the first. [-]"""


class SensorTable(_OnTrainTable):
    """A `Sensor`."""

    body: str
    """The name of the body that it is fixed to."""
    point: Point
    """Its place in the axes of the car, with z above the rail tops. [m]"""


class ConnectorSensorTable(_OnTrainTable):
    """A `ConnectorSensor`."""

    bodies: Two[str]
    """The names of the connector's two bodies. The force acts on the first."""
    point: Point | None = None
    """A point in the axes of the car, which chooses the nearest of several connectors. [m]"""
    number: Count | None = None
    """The connector's number among those between these bodies, instead of a point. [-]"""


def build_sensors(
    tables: Mapping[str, SensorTable | ConnectorSensorTable], crossing: Crossing
) -> list[Sensor | ConnectorSensor]:
    """The sensors of tables by name, each of which must fit the crossing's trains."""
    sensors, trains = [], [passage.vehicle for passage in passages_of(crossing)]
    for name, table in tables.items():
        kind = Sensor if isinstance(table, SensorTable) else ConnectorSensor
        with table.blamed():
            sensors.append(kind(name, **table.given()))
            sensors[-1]._locate(trains)
    return sensors
