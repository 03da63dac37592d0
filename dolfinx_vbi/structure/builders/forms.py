"""A user's own DOLFINx model as a structure."""

from collections.abc import Mapping, Sequence
from functools import partial

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.builders.form_constraints import FormConstraints, require_connections
from dolfinx_vbi.structure.builders.form_layout import FormLayout
from dolfinx_vbi.structure.builders.format_1 import restore_form
from dolfinx_vbi.structure.builders.on_surface import SurfaceModel, furthest_of
from dolfinx_vbi.structure.constraints.attachments import Tie
from dolfinx_vbi.structure.damping.parts import require_damping
from dolfinx_vbi.structure.deck.on_surfaces import DeckSurface, Footprint
from dolfinx_vbi.structure.elements.fem import compiled, local_matrix
from dolfinx_vbi.structure.elements.group import ElementGroup, PlacedGroup
from dolfinx_vbi.structure.elements.ufl_form.cells import FormCells, Stress, positions
from dolfinx_vbi.structure.elements.ufl_form.checks import (
    require_each_body_held,
    require_supported,
    require_symmetric,
)
from dolfinx_vbi.structure.elements.ufl_form.patches import form_patches, pieces_of
from dolfinx_vbi.structure.elements.ufl_form.residual import FormGroup, Residual
from dolfinx_vbi.structure.geometry import rigid_transfer
from dolfinx_vbi.structure.mesh.mesh import require_group
from dolfinx_vbi.structure.model.operators import selection
from dolfinx_vbi.structure.model.outputs import Piece, Probe
from dolfinx_vbi.structure.model.subdomain import NonlinearPart, Subdomain
from dolfinx_vbi.structure.parts import Link, Support, finite_vector
from dolfinx_vbi.structure.properties import ModalDamping, Rayleigh
from dolfinx_vbi.structure.spans.lines import carries_load
from dolfinx_vbi.track.alignment import Alignment

type _Space = dolfinx.fem.FunctionSpace


class FormStructure(SurfaceModel):
    """A `Structure` from UFL forms, on a mesh of solids or shells in three dimensions.

    The first three components of the space are the displacement in global axes, in Lagrange
    elements. The space may be mixed. Every method is collective.

    Args:
        function_space: The space of the unknown field.
        stiffness: A symmetric bilinear form, or for a nonlinear structure a `Residual`.
        mass: A symmetric bilinear form.
        bcs: Dirichlet conditions of value zero. In an earthquake each is one support.
        deck: This rank's facets of a solid, or cells of a shell, that carry the track.
        groups: By name, this rank's facets of each group: faces of a solid, or edges of a shell.
            A group is a joint, which acts through its mean motion about its centroid.
        supports: Bearings between a group and the ground. In `reactions` they follow the `bcs`.
        links: Bearings and ties between groups. All of them assume small rotations.
        damping: `ModalDamping`, `Rayleigh` damping, or a bilinear form.
        stress: For fields and probes: from a field in the space to its stress tensor (3, 3), Pa.
        footprint: The patch of deck that a wheelset loads.
        axis: The line along the deck on which line loads, such as the wind, act.
        petsc_options: For every linear solver of this structure, such as `{"pc_type": "gamg"}`.

    Attributes:
        mass, damping, stiffness: The PETSc matrices on the unknowns, at rest.
        nonlinearity: None without a `Residual` and without devices.
        total_mass: kg.

    Raises:
        InputError: If the space or a form is of another kind, the mesh is not in metres, or the
            conditions and supports leave a part free to move.
    """

    def __init__(
        self,
        function_space: dolfinx.fem.FunctionSpace,
        stiffness: ufl.Form | Residual,
        mass: ufl.Form,
        bcs: Sequence[dolfinx.fem.DirichletBC],
        deck: Indices,
        *,
        groups: Mapping[str, Indices] | None = None,
        supports: Sequence[Support] = (),
        links: Sequence[Link | Tie] = (),
        damping: ModalDamping | Rayleigh | ufl.Form | None = None,
        stress: Stress | None = None,
        footprint: Footprint | None = None,
        axis: Alignment | None = None,
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        self.function_space = space = function_space
        self.comm = comm = space.mesh.comm
        if isinstance(bcs, dolfinx.fem.DirichletBC):
            raise InputError("Structure: bcs is one condition. Give a list of them.")
        if isinstance(deck, dolfinx.mesh.MeshTags):
            raise InputError("Structure: deck is a set of tags. Give the faces, as tags.find(1).")
        residual = stiffness if isinstance(stiffness, Residual) else None
        if isinstance(stiffness, Residual):
            stiffness = stiffness.tangent_at_rest()
        dampers, asked = (damping, None) if isinstance(damping, ufl.Form) else (None, damping)
        require_damping(asked)
        forms = {"stiffness": stiffness, "mass": mass, "damping": dampers}
        components = require_supported(space, forms)
        self._cells = FormCells(space, components[:3], stress)
        points, rigid = _rigid_motions(space, components)
        self._size = len(points)
        self.supports, self.links = tuple(supports), tuple(links)
        self._groups, self._has_residual = dict(groups or {}), residual is not None
        parts = require_connections(self.supports, self.links)
        layout = FormLayout(space, components, self._groups)
        held = FormConstraints(space, bcs, points, rigid, layout, parts)
        patches = form_patches(components[:3], np.asarray(deck, dtype=np.int32), self._size)
        extend = held.to_local_dofs(patches.motion)
        size = extend.shape[0]
        matrices = [
            sparse.csr_array((0, 0)) if form is None else local_matrix(form)
            for form in forms.values()
        ]
        for name, matrix in zip(forms, matrices, strict=True):
            if not (residual and name == "stiffness"):
                require_symmetric(comm, name, matrix)
            matrix.resize((size, size))
        springs, devices, dashpots = held.bearing_matrices(size)
        balance = held.balance(extend)
        self._bodies = rigid[held.own], _bodies(components, self._size)[held.own]
        pieces = held.deck_pieces(patches)
        surface = DeckSurface(comm, patches.points, pieces, footprint or Footprint(), "the deck")
        nonlinear = None
        if residual or held.has_devices:
            moving = np.flatnonzero(rigid[:, :3].any(axis=1))
            nothing = sparse.csr_array((size, size))
            placed, group = held.device_groups(), FormGroup(residual) if residual else None
            if group:
                placed.insert(0, PlacedGroup(np.arange(self._size)[None], group))
            nonlinear = NonlinearPart(
                placed,
                (nothing if residual else matrices[0]) + (nothing if held.has_devices else springs),
                devices,
                partial(furthest_of, moving, points[moving]),
                self._track_offsets(np.full(surface.size // 3, float(self._has_residual))),
                # Without a residual there was no history in format 1, so no state can fit.
                partial(restore_form, group or ElementGroup(), self._size),
            )
        translations = np.flatnonzero(np.arange(6 * len(held.support_points)) % 6 < 3)
        subdomain = Subdomain(
            extend @ held.dofmap,
            stiffness=matrices[0] + springs,
            mass=matrices[1],
            dampers=matrices[2] + dashpots,
            translations=extend @ held.translations,
            rigid_modes=rigid[held.own],
            support_points=held.support_points,
            # By reciprocity, a support's motion imposes what its reaction reads.
            ground=sparse.csr_array(balance[translations].T),
            balance=balance,
            centres=held.centres,
            nonlinear=nonlinear,
        )
        self._surface, self._axis = surface, axis
        super().__init__(comm, subdomain, asked, petsc_options)

    def function(self, vector: PETSc.Vec) -> dolfinx.fem.Function:
        """A displacement, velocity or mode shape as a new field in `function_space`."""
        field = dolfinx.fem.Function(self.function_space, name="displacement")
        field.x.array[:] = self._dofmap.read(vector)[: self._size]
        return field

    def form_load(self, form: ufl.Form) -> PETSc.Vec:
        """A new load vector for a linear form, whose test function is of `function_space`."""
        if [each.ufl_function_space() for each in form.arguments()] != [self.function_space]:
            raise InputError(
                "Load: form is not linear in a test function of this structure's space. Give one "
                "such as ufl.dot(traction, v) * ufl.ds."
            )
        forces = np.zeros(self._dofmap.size)
        forces[: self._size] = dolfinx.fem.assemble_vector(compiled(form)).array
        return self._dofmap.load(forces)

    def probe(self, point: ArrayLike) -> Probe:
        """The operator to the displacement at a point, m, and to the `stress` if that is given."""
        at, is_linear = finite_vector("Probe", "point", point), not self._has_residual
        return self._probe(self._cells.point_output(at, self._dofmap.size, is_linear))

    def pieces(self) -> list[Piece]:
        """This rank's cells to draw, with their displacement and stress."""
        return [self._cells.piece()]

    def _ground_points(self) -> Array:
        """The points (n, 3) at which the structure stands on the ground, m, global axes."""
        if len(self.supports) != len(self._support_points):
            return self._support_points
        return self._support_points[[carries_load(part) for part in self.supports]]

    def _joint(self, joint: str, owner: str) -> sparse.csr_array:
        if not self._groups:
            return super()._joint(joint, owner)
        require_group(self._groups, joint, f"{owner}: the structure")
        if self.comm.rank:
            return sparse.csr_array((6, self._dofmap.size))
        first = self._size + 6 * list(self._groups).index(joint)
        return selection(first + np.arange(6), self._dofmap.size)

    def _check(self) -> None:
        require_each_body_held(self.stiffness, *self._bodies)


def _rigid_motions(space: _Space, components: list[_Space]) -> tuple[Array, Array]:
    """The position (n, 3) of each local dof, and its values (n, 6) under unit rigid motions."""
    mesh = space.mesh
    size = len(dolfinx.fem.Function(space).x.array)
    points, rigid = np.zeros((size, 3)), np.zeros((size, 6))
    centre = mesh.comm.allreduce(mesh.geometry.x.sum(0)) / mesh.comm.allreduce(len(mesh.geometry.x))
    # Of six components, the last three are taken for rotations.
    for index, component in enumerate(components[: 6 if len(components) == 6 else 3]):
        dofs = component.dofmap.list
        places = component.ufl_element().basix_element.points
        points[dofs] = positions(mesh, np.arange(len(dofs)), places)
        rigid[dofs] = rigid_transfer(points[dofs] - centre)[..., index, :]
    return points, rigid


def _bodies(components: list[_Space], size: int) -> Indices:
    """The label (size,) of the connected piece of the mesh that each local dof is in."""
    mesh, labels = components[0].mesh, np.zeros(size, dtype=np.int64)
    of_cells = pieces_of(mesh, mesh.topology.dim, np.arange(len(components[0].dofmap.list)))
    for component in components:
        labels[component.dofmap.list] = of_cells[:, None]
    return labels
