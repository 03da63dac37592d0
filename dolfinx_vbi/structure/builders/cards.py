"""The short forms of structures. They do not communicate, so one rank may print them alone."""

from typing import Any

from dolfinx_vbi._display import Card, listed, show_as
from dolfinx_vbi.structure.builders.rigid_ground import RigidGround
from dolfinx_vbi.structure.builders.track.modelled_track import ModelledTrack
from dolfinx_vbi.structure.model.model import Model
from dolfinx_vbi.structure.model.outputs import Probe
from dolfinx_vbi.structure.properties import ModalDamping, Rayleigh


def _of_structure(structure: Any) -> Card:  # noqa: ANN401
    kind, parts = type(structure).__name__, getattr(structure, "_damping_parts", None)
    if not (parts and structure.mass):  # It is not built yet, or was destroyed.
        return Card(kind, {})
    bridge = getattr(structure, "bridge", structure)
    facts: dict[str, object] = {"unknowns": structure.mass.getSize()[0]}
    if bridge is not structure:
        facts |= {"tracks": len(structure.models), "on": type(bridge).__name__}
    if mass := getattr(bridge, "total_mass", None):
        facts["mass"] = f"{mass / 1e3:.5g} t"
    for name in ("members", "supports", "links"):
        if entries := getattr(bridge, name, None):
            facts[name] = len(entries)
    if regions := getattr(bridge, "regions", None):
        facts["regions"] = listed(regions)
    if isinstance(parts.asked, ModalDamping | Rayleigh):
        name = "modal" if isinstance(parts.asked, ModalDamping) else "Rayleigh"
        facts["damping"] = f"{name}, {100 * parts.asked.ratio:.3g} %"
    return Card(f"{kind}, {'nonlinear' if structure.nonlinearity else 'linear'}", facts)


show_as(_of_structure, Model, ModelledTrack)
show_as(lambda _: Card("RigidGround", {}), RigidGround)
show_as(lambda probe: Card("Probe", {"of": ", ".join(probe.units)}), Probe)
