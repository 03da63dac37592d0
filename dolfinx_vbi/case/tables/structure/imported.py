"""The tables of a bridge that another program gives as modes or as matrices."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

from mpi4py import MPI

from pydantic import Field

from dolfinx_vbi import imports
from dolfinx_vbi.case.petsc_options import PetscOptions, without_dashes
from dolfinx_vbi.case.tables.base import Table, Two, either
from dolfinx_vbi.case.tables.quantities import Distance, Positive, Size
from dolfinx_vbi.case.tables.structure.common import DampingTable
from dolfinx_vbi.case.tables.structure.mesh import FootprintTable
from dolfinx_vbi.case.tables.structure.nonlinear import Component
from dolfinx_vbi.imports import DeckNodes, ImportedBridge, read_modes
from dolfinx_vbi.imports.modes.bridge import ModalSource
from dolfinx_vbi.solver import Crossing, Stepping
from dolfinx_vbi.structure.meshed import Footprint
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.track import Alignment

_Labels = Annotated[list[Annotated[int, Field(gt=-(10**15), lt=10**15)]], Field(min_length=1)]


class DeckNodesTable(Table):
    """The `DeckNodes`."""

    nodes: _Labels | None = None
    """Their numbers. [-]"""
    x: Two[Distance] | None = None
    """Their least and greatest x, after `up`. [m]"""
    y: Two[Distance] | None = None
    """Their least and greatest y, after `up`. [m]"""
    z: Two[Distance] | None = None
    """Their least and greatest z, after `up`. [m]"""


if TYPE_CHECKING:
    _Deck = DeckNodesTable | str
else:
    _Deck = either(DeckNodesTable, str, lambda value: isinstance(value, str))


class ImportedTable(Table):
    """What modes and matrices have in common."""

    nodes: str | None = None
    """A table of node, x, y and z, or an input file of Abaqus or CalculiX."""
    units: str | None = None
    """The model's length-force-mass, such as "mm-N-t", for all that states no unit."""
    up: Literal["z", "y", "-z", "-y"] | None = None
    """The model's axis that points up. The model is turned about x to make it z."""
    deck: _Deck | None = None
    """The nodes among which the deck is sought, or a set of the input file. By default all."""
    width: Size | None = None
    """Of the deck about a line of nodes. By default it holds the ballast. [m]"""
    footprint: FootprintTable | None = None
    """The patch of a surface of nodes over which a wheelset's load is spread."""
    damping: DampingTable | None = None
    """Modal or Rayleigh damping. It replaces the ratios of a file of modes."""

    def build(
        self, comm: MPI.Intracomm, alignment: Alignment, track: Alignment, folder: Path
    ) -> ImportedBridge:
        """The bridge, whose deck is sought under a track's centre line. Collective."""
        raise NotImplementedError

    def require_suited(self, crossing: Crossing, stepping: Stepping) -> None:
        """Refuse the loads of a crossing that the files cannot serve."""
        if crossing.earthquake and not crossing.earthquake.is_uniform:
            with self.blamed("kind"):
                cast(ImportedBridge, crossing.structure).support_influence()
        if crossing.wind and crossing.wind.piers:
            raise self.error("its nodes do not tell the piers. Remove [wind.piers].", "kind")

    def _arguments(
        self, alignment: Alignment, track: Alignment, folder: Path, *files: str
    ) -> dict[str, Any]:
        given = self.given()
        return {
            key: named_file(folder, given[key]) for key in ("nodes", *files) if key in given
        } | {
            "track": track,
            "axis": alignment.deck_axis(),
            "deck": self.deck.make(DeckNodes) if isinstance(self.deck, Table) else None,
            "footprint": self.footprint and self.footprint.make(Footprint),
            "damping": self.damping and self.damping.build(),
        }


class ModesTable(ImportedTable):
    """The arguments of `read_modes`."""

    kind: Literal["modes"]
    modes: str
    """A table of mode and frequency_hz, a universal file (.unv), or CalculiX's results (.frd)."""
    shapes: str | None = None
    """A table of mode, node, x_m, y_m, z_m and uz, and any of ux, uy, rx, ry and rz."""
    stresses: str | None = None
    """A table of mode, node, and stresses or section forces, for probes."""
    complete_to_hz: Positive | None = None
    """The frequency up to which no mode is missing. By default the highest mode's. [Hz]"""

    def build(
        self, comm: MPI.Intracomm, alignment: Alignment, track: Alignment, folder: Path
    ) -> ImportedBridge:
        """The bridge, whose deck is sought under a track's centre line. Collective."""
        arguments = self._arguments(alignment, track, folder, "modes", "shapes", "stresses")
        return self.make(read_modes, "kind", comm=comm, **arguments)

    def require_suited(self, crossing: Crossing, stepping: Stepping) -> None:
        """Refuse a crossing without damping, and loads that the modes cannot serve."""
        bridge = cast(ImportedBridge, crossing.structure)
        has_ratio = stepping.solver == "modal" and stepping.modal.damping_ratio is not None
        if not (has_ratio or cast(ModalSource, bridge._source).is_damped):
            raise self.error(
                f"it is missing, and {self.modes} has no damping_ratio. Add one of the two, such "
                'as damping = { kind = "modal", ratio = 0.01 }.',
                "damping",
            )
        if crossing.earthquake or not crossing.track.laid_under_own_weight:
            with self.blamed("kind"):
                bridge.weight((0.0, 0.0, -1.0))
        super().require_suited(crossing, stepping)


class FixedNodesTable(Table):
    """A support of some nodes."""

    nodes: _Labels
    """Their numbers. [-]"""
    fixed: Annotated[list[Component], Field(min_length=1)]
    """The components that are held, in global axes after `up`."""


class MatricesTable(ImportedTable):
    """The arguments of `read_matrices`."""

    kind: Literal["matrices"]
    stiffness: str
    """The stiffness matrix: Matrix Market, Abaqus' .mtx or CalculiX's .sti."""
    mass: str
    """The mass matrix, in the same format."""
    damping_matrix: str | None = None
    """A matrix of viscous damping, which acts beside `damping`."""
    dofs: str | None = None
    """A table of row, node and dof, or CalculiX's .dof, unless the matrices name their dofs."""
    supports: list[FixedNodesTable] = Field(default_factory=list)
    """Supports that the stiffness matrix lacks."""
    petsc_options: PetscOptions | None = None
    """For all of the structure's linear solvers."""

    def build(
        self, comm: MPI.Intracomm, alignment: Alignment, track: Alignment, folder: Path
    ) -> ImportedBridge:
        """The bridge, whose deck is sought under a track's centre line. Collective."""
        fixed: dict[int, list[str]] = {}
        for support in self.supports:
            for node in support.nodes:
                fixed.setdefault(node, []).extend(support.fixed)
        files = "stiffness", "mass", "damping_matrix", "dofs"
        return self.make(
            imports.read_matrices,
            "kind",
            "supports",
            comm=comm,
            fixed=fixed,
            petsc_options=without_dashes(self.petsc_options),
            **self._arguments(alignment, track, folder, *files),
        )
