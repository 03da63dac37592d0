"""The tables that ask for fields, and for histories at points of the structure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from dolfinx_vbi.case.table import NonNegative, Positive, Table, Three, Two, either
from dolfinx_vbi.results.fields import Fields
from dolfinx_vbi.results.probes import require_probe_names
from dolfinx_vbi.solver.watching import require_own_probes
from dolfinx_vbi.structure import Probe, Structure, Viaduct
from dolfinx_vbi.structure.meshed import MeshStructure

if TYPE_CHECKING:
    _Point = str | list[float]
else:
    _Point = either(Three[float], str, lambda value: isinstance(value, str))


class FieldsTable(Table):
    """`Fields`."""

    interval: Positive

    def build(self) -> Fields:
        """The settings."""
        return self.make(Fields)


class ProbeTable(Table):
    """The arguments of a structure's `probe`, or of a viaduct's `probe_at`."""

    chainage: float | None = None
    member: Two[str] | None = None
    distance: NonNegative | None = None
    region: str | None = None
    point: _Point | None = None

    def build(self, structure: Structure) -> Probe:
        """The probe. Collective."""
        keys = set(self.given())
        if isinstance(structure, MeshStructure):
            if keys != {"region", "point"}:
                raise self.error("on a mesh, give region and point, and no other key.")
            return self.make(structure.probe)
        if not isinstance(structure, Viaduct):
            raise self.error("this kind of structure has no probes. Remove it.")
        if keys not in ({"chainage"}, {"member"}, {"member", "distance"}):
            raise self.error("on a viaduct, give either chainage, or member and distance.")
        return self.make(structure.probe if self.member else structure.probe_at)


def build_probes(tables: Mapping[str, ProbeTable], structure: Structure) -> dict[str, Probe]:
    """The probes of a bare bridge, by name. Collective."""
    probes = {}
    for name, table in tables.items():
        probes[name] = table.build(structure)
        with table.blamed():
            require_probe_names([name])
            require_own_probes(structure, {name: probes[name]})
    return probes
