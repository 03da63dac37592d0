"""The bridge of matrices of stiffness and mass, whose unknowns are their free dofs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.spatial import KDTree

from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.imports.matrices.equations import read_equations
from dolfinx_vbi.imports.nodal.bridge import ImportedBridge, Placement, imported_bridge
from dolfinx_vbi.imports.nodal.data import NodalMotion, no_equations
from dolfinx_vbi.imports.nodal.input_file import resolved_deck
from dolfinx_vbi.imports.nodal.sampling import HEAVIEST, LIGHTEST
from dolfinx_vbi.imports.nodal.selection import DeckNodes
from dolfinx_vbi.imports.nodal.sources import Source
from dolfinx_vbi.imports.units import turn_up, unit_system
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.deck.on_surfaces import Footprint, _line_coordinates
from dolfinx_vbi.structure.model.distributed import gathered, multiply_each
from dolfinx_vbi.structure.model.operators import Mask
from dolfinx_vbi.structure.properties import ModalDamping, Rayleigh
from dolfinx_vbi.track.alignment import Alignment

_WITH_INERTIA = {
    "pc_type": "cholesky",
    "ksp_type": "preonly",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_13": 1,
    "mat_mumps_icntl_24": 1,
}
# The displacement under an acceleration of 1 m/s^2 of a mode of 0.02 Hz, and of one of 0.3 Hz, m.
_LOOSE, _SOFT = 63.0, 0.28
# The share of the largest deflection by which a support's neighbour may differ from it in any case.
_SPIKE, _NEIGHBOURS = 0.05, 9
# The share of its diagonal by which the rounding of a mass matrix may leave it negative.
_ROUND_OFF = 1e-5


class MatrixSource(Source):
    """The matrices of an `ImportedBridge`.

    Args:
        paths: The files of stiffness and mass.
        motion: How the dofs move the nodes.
        is_held: Whether each node is held vertically.
        lacks_uz: Whether each node has no dof for uz.
    """

    def __init__(
        self, paths: Sequence[str | Path], motion: NodalMotion, is_held: Mask, lacks_uz: Mask
    ) -> None:
        super().__init__(motion, "matrices")
        self._paths, self._lacks_uz, self.ground_points = paths, lacks_uz, motion.points[is_held]

    def fields(self, bridge: ImportedBridge) -> Array:
        """The deflections (r, 6) under the bridge's weight: sideways, upwards, and uneven.

        Raises:
            InputError: If a matrix is not definite, or the supports leave a mechanism.
        """
        self.words = f"matrices of {bridge.mass.getSize()[0]} unknowns"
        self._require_positive_mass(bridge.mass)
        factors, negative, null = _factorised(bridge.stiffness)
        try:
            if factors is None or negative or null:
                raise self._unsupported(f"it has {negative} negative and {null} zero pivots")
            loads = [bridge._dofmap.load(each) for each in self._loads(bridge).T]
            inertia = multiply_each(bridge.mass, np.array([load.array_r for load in loads]))
            responses = factors.solve_many(inertia)
        finally:
            if factors:
                factors.destroy()
        for load, response in zip(loads, responses, strict=True):
            load.array_w[:] = response
        fields = gathered(bridge.comm, np.transpose([bridge._dofmap.read(each) for each in loads]))
        for load in loads:
            load.destroy()
        moves = np.abs(self.motion.operator @ fields).reshape(-1, 6, len(loads))[:, :3].max(axis=2)
        node, axis = np.unravel_index(moves.argmax(), moves.shape)
        if not moves.max() < _LOOSE:
            raise self._unsupported(f"node {self.motion.labels[node]} is loose along {'xyz'[axis]}")
        if (sag := np.abs(bridge._of_deck[2::6] @ fields[:, 2]).max()) > _SOFT:
            self.slips.append(
                f"Under its own weight the deck would sag by {9.81 * sag:.3g} m. Check the model's "
                "units and its supports."
            )
        return fields

    def check_deck(self, bridge: ImportedBridge, fields: Array) -> None:
        """Refuse a node of the deck without a dof for uz that is no support, but tied to others."""
        lacks, points = self._lacks_uz[bridge._nodes], bridge.points[bridge._nodes]
        if (~lacks).sum() < 3:
            return
        lifts, moving = fields[~lacks, 2, 2], KDTree(points[~lacks])
        distances, others = moving.query(points[~lacks], min(_NEIGHBOURS, len(lifts)))
        steepest = (np.abs(lifts[others] - lifts[:, None]) / distances.clip(0.05)).max()
        steepest = max(steepest, np.abs(fields[:, 3:5, 2]).max())
        distances, nearest = moving.query(points[lacks])
        # Beside a support, the deck can have sunk no further than its steepest slope allows.
        allowed = 2 * steepest * distances + _SPIKE * np.abs(lifts).max()
        for node in bridge._nodes[lacks][np.abs(lifts[nearest]) > allowed][:1]:
            raise InputError(
                f"{self._paths[0]}: node {self.motion.labels[node]} of "
                "the deck has no dof for uz, so it would be a support, but its neighbours move "
                "freely. If it is tied to other nodes or is on no element, leave it out of deck."
            )

    def complete(self, bridge: ImportedBridge) -> None:
        """Weigh the bridge, and check that against the length of its deck. Collective."""
        # A plane model may have no dofs along x.
        lifted = self.motion.operator[2::6].sum(axis=0)[: 0 if bridge.comm.rank else None]
        bridge.total_mass = bridge.comm.allreduce(float(lifted @ bridge._unit_weights[:, 2]))
        length = np.ptp(bridge._local()[:, 0])
        if not LIGHTEST <= (mass := bridge.total_mass / length) <= 5 * HEAVIEST:
            self.slips.append(
                f"The mass matrix means a bridge of {mass:.3g} kg per metre. Is it in tonnes or "
                "another unit? Give the model's units."
            )

    def _loads(self, bridge: ImportedBridge) -> Array:
        """Accelerations (r, 6) of up to 1 m/s^2: along each axis, and three that vary in plan."""
        along, across, _ = _line_coordinates(bridge._placement.track, self.motion.points).T
        ramp, tilt = ((c - c.mean()) / (np.ptp(c) or 1.0) for c in (along, across))
        at_nodes = np.zeros((len(ramp), 6, 6))
        at_nodes[:, :3, :3] = np.eye(3)
        at_nodes[:, 2, 3], at_nodes[:, 2, 4], at_nodes[:, 1, 5] = ramp, tilt, ramp
        # An eccentric weight twists a line of nodes, too.
        at_nodes[:, 3:5, 4] = 0.1
        loads = self.motion.operator.T @ at_nodes.reshape(-1, 6)
        return loads[: 0 if bridge.comm.rank else None]

    def _require_positive_mass(self, mass: PETSc.Mat) -> None:
        shifted, diagonal = mass.copy(), mass.getDiagonal()
        values = diagonal.array_r
        diagonal.array_w[:] = np.where(values > 0, (1 + _ROUND_OFF) * values, 1.0)
        shifted.setDiagonal(diagonal)
        factors, negative, _ = _factorised(shifted)
        for petsc_object in filter(None, (factors, shifted, diagonal)):
            petsc_object.destroy()
        if negative:
            raise InputError(
                f"{self._paths[1]}: the mass matrix has {negative} negative pivots. Give the whole "
                "file, with six digits or more."
            )

    def _unsupported(self, evidence: str) -> InputError:
        return InputError(
            f"{self._paths[0]}: the stiffness matrix is not positive definite: {evidence}. Export "
            "it with its supports and all its digits, or give it supports."
        )


def _factorised(matrix: PETSc.Mat) -> tuple[Factorisation | None, int, int]:
    """The factors of a matrix, unless it is singular, and its negative and its zero pivots."""
    try:
        factors = Factorisation(matrix, _WITH_INERTIA)
    except SolverError:
        return None, 0, 1
    negative, null, _ = factors.ksp.getPC().getFactorMatrix().getInertia()
    return factors, negative, null


@phase("reading the matrices")
def read_matrices(
    comm: MPI.Intracomm,
    stiffness: str | Path,
    mass: str | Path,
    dofs: str | Path | None = None,
    *,
    track: Alignment | None = None,
    nodes: str | Path | None = None,
    damping_matrix: str | Path | None = None,
    units: str | None = None,
    up: str = "z",
    fixed: Mapping[int, Sequence[str]] | None = None,
    deck: DeckNodes | str | None = None,
    width: float | None = None,
    footprint: Footprint | None = None,
    axis: Alignment | None = None,
    damping: ModalDamping | Rayleigh | None = None,
    petsc_options: Mapping[str, object] | None = None,
) -> ImportedBridge:
    """The bridge of another program's global matrices. Collective.

    A matrix is in Matrix Market's format, in Abaqus' .mtx, or in CalculiX's .sti or .mas. The
    arguments that are not listed here are those of `read_modes`.

    Args:
        comm: The ranks that share it. The first reads the files.
        stiffness: The stiffness matrix, whole or as one triangle.
        mass: The mass matrix.
        dofs: A table of row, node and dof, or CalculiX's .dof, unless the matrices name their dofs.
        track: A track's centre line, under which the deck is sought. By default the x axis.
        nodes: A table of coordinates or an input file (.inp), if `dofs` has none.
        damping_matrix: A matrix of viscous damping, which acts beside `damping`.
        units: The consistent units of the matrices, such as "mm-N-t". By default SI.
        up: The model's axis that points up.
        fixed: Further supports: by a node's number, the components that are held, after `up`.
        deck: The nodes among which the deck is sought, or a set of the input file.
        width: The width of the deck about a line of nodes, m.
        footprint: The patch of a surface of nodes that a wheelset loads.
        axis: The line along the deck on which line loads, such as the wind, act.
        damping: Structural damping. By default none.
        petsc_options: For every linear solver of this structure.

    Raises:
        InputError: If a file is faulty, or a matrix is not symmetric, definite and supported.
    """
    paths = [stiffness, mass, *([] if damping_matrix is None else [damping_matrix])]
    system, turn = None if units is None else unit_system(units), turn_up(up)
    read = on_first_rank(
        comm, lambda: read_equations(paths, dofs, nodes, system, turn, fixed or {})
    )
    source = MatrixSource(paths, *comm.bcast(read and read[1:]))
    among = comm.bcast(
        on_first_rank(comm, lambda: resolved_deck(deck, nodes, source.motion.labels))
    )
    placement = Placement(track or Alignment(), axis, among, width, footprint)
    equations = read.equations if read else no_equations()
    return imported_bridge(comm, source, equations, placement, damping, petsc_options)
