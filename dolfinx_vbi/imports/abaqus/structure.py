"""The structure of an input file."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_positive, require_vector
from dolfinx_vbi.imports.abaqus.changes import Changes, group_nodes, named_group
from dolfinx_vbi.imports.abaqus.model import Model
from dolfinx_vbi.imports.abaqus.reader import translate
from dolfinx_vbi.structure import (
    Link,
    Material,
    ModalDamping,
    PointMass,
    Probe,
    Rayleigh,
    Support,
)
from dolfinx_vbi.structure.mesh.io.abaqus.groups import listed
from dolfinx_vbi.structure.mesh.mesh import completed
from dolfinx_vbi.structure.mesh.reference_cells import (
    cells_near,
    nearest_cells,
    nearest_places,
    reference_nodes,
    shapes,
    vertex_count,
)
from dolfinx_vbi.structure.meshed import (
    AddedMass,
    Beam,
    Cable,
    Cells,
    Footprint,
    GroupedMesh,
    MeshStructure,
    Orthotropic,
    Region,
    Restraint,
    Tie,
    Truss,
)
from dolfinx_vbi.structure.model.model import LoadPoints
from dolfinx_vbi.structure.model.operators import Mask
from dolfinx_vbi.track import Alignment

logger = logging.getLogger(__name__)

_LINES = Beam, Cable, Truss


@phase("reading the Abaqus model")
def read_abaqus(
    comm: MPI.Intracomm,
    path: str | Path,
    deck: str | None = None,
    units: str = "m-N-kg",
    up: Literal["z", "y", "-z", "-y"] = "z",
    *,
    dialect: Literal["abaqus", "calculix"] | None = None,
    deck_width: float | None = None,
    skip: Sequence[str] = (),
    without: Sequence[str] = (),
    free: Sequence[str] = (),
    materials: Mapping[str, Material | Orthotropic | Mapping[str, float]] | None = None,
    thicknesses: Mapping[str, float] | None = None,
    regions: Mapping[str, Region] | None = None,
    meshes: Sequence[GroupedMesh] | Callable[[], Sequence[GroupedMesh]] = (),
    supports: Sequence[Restraint | Support] = (),
    links: Sequence[Link | Tie] = (),
    masses: Sequence[PointMass | AddedMass] = (),
    damping: ModalDamping | Rayleigh | None = None,
    footprint: Footprint | None = None,
    axis: Alignment | None = None,
    **options: Any,  # noqa: ANN401
) -> MeshStructure:
    """The complete model in an input file of Abaqus or CalculiX. Collective.

    Only the first rank reads the file. What you add is in SI units and in global axes, which are
    the file's after `up`. It names the file's sets and surfaces as groups, in any case. The
    structure's `skipped` lists the keywords that had no effect, and its `probe` takes sets.

    Args:
        comm: The ranks that share the structure.
        path: The file.
        deck: The set or surface that carries the track. By default "deck", if there is one.
        units: The file's length-force-mass, such as "mm-N-t", "m-kN-t" or "in-lbf-s".
        up: The file's axis that points up. The model is turned about x to make it z.
        dialect: The program for which the file is written. By default its keywords tell.
        deck_width: The width, m, of a deck that is a line of beams.
        skip: Keywords to do without, which would be refused or followed.
        without: Element sets to leave out, such as springs that you replace.
        free: Node sets on which *BOUNDARY is to have no effect.
        materials: By the file's names, a new material, or some of its attributes by name.
        thicknesses: By element set, a new thickness of its shells, m.
        regions: By element set or by group of `meshes`, what it is made of. It replaces a section.
        meshes: Further meshes, or a function that returns them on the first rank.
        supports: Added to those of the file.
        links: Added to those of the file.
        masses: Added to those of the file.
        damping: Replaces that of the file's materials and steps. Its dashpots stay.
        footprint: The patch of the deck that a wheelset loads.
        axis: The line along the deck on which line loads, such as the wind, act. It also
            tells the girders of a grillage from its cross members.
        options: Further arguments of `MeshStructure`, such as `petsc_options`.

    Raises:
        InputError: If the file is faulty, or has a keyword that matters and is not supported.
    """
    if deck_width is not None:
        require_positive("Model", deck_width=deck_width)
    materials, thicknesses, regions = materials or {}, thicknesses or {}, regions or {}
    parts = [*supports, *links, *masses, *options.get("elements", ())]
    changes = Changes(
        deck, deck_width, without, free, materials, thicknesses, regions, parts, damping, axis
    )

    def read() -> tuple[Model, list[GroupedMesh], dict[str, Any]]:
        added = list(meshes() if callable(meshes) else meshes)
        others = {name: None for mesh in added for name in mesh.groups}
        model = translate(path, units, up, dialect, skip, changes, others)
        mesh, own = model.mesh_and_regions()
        skipped = listed([card for card in model.input.cards if card in model.skipped])
        warnings = tuple(model.input.warnings.values())
        for warning in warnings:
            logger.warning("%s", warning)
        arguments = {
            "regions": own | {name: each for name, each in regions.items() if name in others},
            "supports": [*model.supports, *supports],
            "links": [*model.links, *links],
            "masses": [*model.masses, *masses],
            "deck": model.deck or deck,
        }
        mesh = replace(mesh, skipped=skipped, _warnings=warnings)
        return model, [mesh, *added], model.arguments | arguments

    model, all_meshes, arguments = on_first_rank(comm, read) or (None, [], {})
    shared = comm.bcast(arguments) if comm.size > 1 else arguments
    structure = ImportedStructure(
        comm, lambda: all_meshes, footprint=footprint, axis=axis, **(shared | options)
    )
    structure._imported = model
    return structure


class ImportedStructure(MeshStructure):
    """A structure that still knows its file's sets, on the first rank."""

    _imported: Model | None

    def probe(self, region: str, point: str | ArrayLike) -> Probe:
        """As that of a mesh, with any element set as the region and any set as the point."""
        if not isinstance(point, str):
            require_vector("Probe", point=point)
        found = on_first_rank(self.comm, lambda: self._located(region, point))
        return super().probe(*self.comm.bcast(found))

    def _find_load_points(self, group: str) -> LoadPoints:
        """As those of a mesh, on the beams of any element set."""
        if group == "deck":
            return super()._find_load_points(group)
        regions = self.comm.bcast(on_first_rank(self.comm, lambda: self._line_regions(group)))
        each = [MeshStructure._find_load_points(self, name) for name in regions]
        points, axes = (np.concatenate([own[field] for own in each]) for field in (0, 1))
        kept = self.comm.bcast(on_first_rank(self.comm, lambda: self._are_on(group, points)))
        spread = sparse.hstack([own.spread for own in each], format="csr")
        lengths = np.concatenate([own.lengths for own in each])
        spread = spread[:, np.flatnonzero(kept.repeat(6))]
        return LoadPoints(points[kept], axes[kept], spread, lengths[kept])

    def _line_regions(self, name: str) -> list[str]:
        """The regions of beams, trusses and cables that a set reaches into, or that of its name."""
        model = self._imported
        assert model
        found = [own for own, _, _ in model.regions_of(model.input.top.members("element", name))]
        found = found or [own for own in self.regions if own.lower() == name.lower()]
        if not found or not all(isinstance(self.regions[own], _LINES) for own in found):
            raise InputError(
                f"Line load: {model.input.path} has no element set '{name}' of beams alone. Put "
                f"the beams that take it into one, with *Elset, elset={name}."
            )
        return found

    def _are_on(self, name: str, points: Array) -> Mask:
        """Which of some points (n, 3) on the regions of a set are on its own elements."""
        model = self._imported
        assert model
        file, is_named = model.input, np.zeros(model.input.element_count, dtype=bool)
        is_named[file.top.members("element", name)] = True
        reached = [own for _, _, own in model.all_regions() if is_named[own].any()]
        if not reached:
            return np.ones(len(points), dtype=bool)
        blocks = list(file.blocks(np.concatenate(reached)))
        nodes = [completed("interval", file.points[own.cells(each)]) for own, _, each in blocks]
        nearest = nearest_cells("interval", np.vstack(nodes), points)[0]
        return is_named[np.concatenate([block.elements for block in blocks])[nearest]]

    def _located(self, name: str, point: str | ArrayLike) -> tuple[str, str | ArrayLike]:
        """The region of a set that is nearest to a point, and that point."""
        model = self._imported
        assert model
        file = model.input
        if isinstance(point, str) and point not in self.markers:
            nodes = group_nodes(file, named_group(file, point, "Probe"))
            point = file.points[nodes].mean(axis=0)
        if name in self.regions and not file.top.has_elements(name):
            return name, point
        named_group(file, name, "Probe", self.regions)
        if not (candidates := list(model.regions_of(file.top.members("element", name)))):
            raise InputError(f"Probe: region is '{name}', which has no cells. Name an element set.")
        at = self._places.centres[point] if isinstance(point, str) else np.array(point, float)
        gaps = [_gap(file.points, file.cells(elements), at) for _, _, elements in candidates]
        return candidates[int(np.argmin(gaps))][0], point


def _gap(points: Array, cells: Cells, point: Array) -> float:
    """The distance, m, from a point to the nearest of some cells, taken as of first order."""
    gaps = []
    for kind, own in cells.items():
        corners = points[own[:, : vertex_count(kind)]]
        nodes = shapes(kind, reference_nodes(kind), 1)[0] @ corners[cells_near(corners, point)]
        offsets = nearest_places(kind, nodes, np.tile(point, (len(nodes), 1)))[1]
        gaps.append(np.linalg.norm(offsets, axis=1).min())
    return float(min(gaps))
