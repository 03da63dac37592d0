"""Nonlinear beams: geometrically exact (Reissner and Simo), with fibre sections, or both."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl.core.expr import Expr

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.elements.beam.finite_rotation import FiniteRotation
from dolfinx_vbi.structure.elements.beam.linear import BeamForms
from dolfinx_vbi.structure.elements.fem import (
    compiled,
    compiled_expression,
    interval_mesh,
    split_motion,
)
from dolfinx_vbi.structure.elements.group import ElementGroup
from dolfinx_vbi.structure.elements.rotations import times
from dolfinx_vbi.structure.geometry import triple
from dolfinx_vbi.structure.materials.fibre_section import OF_FIBRES, Fibres, FibreSections
from dolfinx_vbi.structure.mesh.reference_cells import shapes, tangents
from dolfinx_vbi.structure.model.operators import node_components
from dolfinx_vbi.structure.model.restart_state import RestartState

# The rule with two Gauss points, which `BeamForms` has too.
_DEGREE = 3
_PLACES, _WEIGHTS = basix.make_quadrature(basix.CellType.interval, _DEGREE)
# The change of the B matrix along the velocity is a central difference over this step, m or rad.
_STEP = 1e-5


class BeamCells(NamedTuple):
    """Some c quadratic beam cells.

    Attributes:
        origin: The point (3,) from which `nodes` count, m, global axes.
        nodes: The start, end and middle (c, 3, 3) of each cell, m.
        ups: The directions (c, 3) that give the sections' z axes.
        constants: The `Constants` (c, 4, 3) of each cell.
        fibres: The fibres of each cell's section, if it has any.
        owners: Words for what each cell belongs to, such as "'pier'".
    """

    origin: Array
    nodes: Array
    ups: Array
    constants: Array
    fibres: Sequence[tuple[Fibres, ...]]
    owners: Sequence[str]


class _BeamKernels:
    """The compiled forms of some beam cells, on element arrays (c, 18).

    Each cell has nodes of its own, so what DOLFINx assembles is the element vectors and matrices.
    Section forces and stiffnesses are coefficients, so that the same forms serve every material.
    """

    def __init__(self, cells: BeamCells, has_large_rotations: bool) -> None:
        nodes = cells.nodes - cells.nodes[:, :1]
        numbers = np.arange(3 * len(nodes)).reshape(-1, 3)
        self._mesh = mesh = interval_mesh(MPI.COMM_SELF, nodes.reshape(-1, 3), numbers)
        order = np.asarray(mesh.topology.original_cell_index)
        self._cells = np.argsort(order).astype(np.int32)
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (6,)))
        self._nodes = space.dofmap.list[self._cells]
        self._dofs = node_components(self._nodes.astype(np.intp))
        ends = tangents("interval", nodes[order], np.array([[0.0], [1.0]])).reshape(-1, 3)
        linear = BeamForms(space, cells.constants[order], ends, cells.ups[order])
        self._fields = motion, rate, second_rate = [dolfinx.fem.Function(space) for _ in range(3)]
        self._values, self._order = [f.x.array for f in self._fields], np.argsort(self._dofs)
        self._force, self._stiffness = map(self._at_points, ((6,), (6, 6)))
        self._points = self._force.function_space.dofmap.list[self._cells].astype(np.intp)
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        (shift, turn), along, to_section = split_motion(motion), linear.along, linear.to_section
        stretch, curvature = linear.strains(motion)
        if has_large_rotations:
            rotation = FiniteRotation(turn)
            stretch = to_section * rotation.stretch(along, ufl.grad(shift) * along)
            curvature = to_section * rotation.material_rate(ufl.grad(turn) * along)
        strain, dx = ufl.as_vector([*stretch, *curvature]), ufl.dx(degree=_DEGREE)
        virtual, change = (ufl.derivative(strain, motion, argument) for argument in (test, trial))
        residual = ufl.dot(self._force, virtual) * dx
        tangent = ufl.dot(self._stiffness * change, virtual) * dx
        self._strain, self._residual = self._expression(strain), compiled(residual)
        self._tangent = compiled(tangent + ufl.derivative(residual, motion, trial))
        self._viscous_sources = ufl.derivative(strain, motion, rate), virtual
        if has_large_rotations:
            self._gains = dolfinx.fem.Constant(mesh, np.zeros(2))
            turns = (split_motion(field)[1] for field in (rate, second_rate, test))
            inertia = rotation.extra_inertia(linear.rotary_inertia, *turns) * ufl.dx(degree=5)
            changes = (trial, self._gains[0] * trial, self._gains[1] * trial)
            self._inertia = compiled(inertia)
            self._inertia_tangent = compiled(ufl.derivative(inertia, tuple(self._fields), changes))

    def compile_viscous(self) -> None:
        """Prepare `strain_rates` and `b_matrices`, which only damping needs."""
        self._strain_rate, self._b_matrix = map(self._expression, self._viscous_sources)

    def move(self, *motion: Array) -> None:
        """Set the displacement and any of its rates, at which all other methods evaluate."""
        for own, values in zip(self._values, motion, strict=False):
            values.take(self._order, out=own, mode="clip")

    def strains(self) -> Array:
        """Stretches and curvatures (c, 2, 6) at the Gauss points, in the sections' axes."""
        return self._strain.eval(self._mesh, self._cells).reshape(-1, 2, 6)

    def strain_rates(self) -> Array:
        """Time derivative (c, 2, 6) of the `strains`."""
        return self._strain_rate.eval(self._mesh, self._cells).reshape(-1, 2, 6)

    def b_matrices(self) -> Array:
        """Derivative (c, 2, 6, 18) of the `strains` by the displacement."""
        return self._b_matrix.eval(self._mesh, self._cells).reshape(-1, 2, 6, 18)

    def nodal_forces(self, forces: Array) -> Array:
        """Element vectors (c, 18) of section forces (c, 2, 6)."""
        self._force.x.array.reshape(-1, 6)[self._points] = forces
        return self._vectors(self._residual)

    def tangents(self, forces: Array, stiffnesses: Array) -> Array:
        """Material and geometric stiffness (c, 18, 18), for the sections' own (c, 1 or 2, 6, 6)."""
        self._force.x.array.reshape(-1, 6)[self._points] = forces
        self._stiffness.x.array.reshape(-1, 6, 6)[self._points] = stiffnesses
        return self._matrices(self._tangent)

    def inertia(self) -> Array:
        """Rotary inertia (c, 18) of finite rotation, less that of the constant mass matrix."""
        return self._vectors(self._inertia)

    def inertia_tangents(self, gains: tuple[float, float]) -> Array:
        """Total derivative (c, 18, 18) of the `inertia`, where the rates follow by `gains`."""
        self._gains.value[:] = gains
        return self._matrices(self._inertia_tangent)

    def _at_points(self, shape: tuple[int, ...]) -> dolfinx.fem.Function:
        element = basix.ufl.quadrature_element("interval", shape, degree=_DEGREE)
        return dolfinx.fem.Function(dolfinx.fem.functionspace(self._mesh, element))

    def _expression(self, source: Expr) -> dolfinx.fem.Expression:
        return compiled_expression(MPI.COMM_SELF, source, _PLACES)

    def _vectors(self, form: dolfinx.fem.Form) -> Array:
        vector = np.zeros(len(self._dofs))
        dolfinx.fem.assemble_vector(vector, form)
        return vector.take(self._dofs).reshape(-1, 18)

    def _matrices(self, form: dolfinx.fem.Form) -> Array:
        rows = dolfinx.fem.assemble_matrix(form).data.reshape(-1, 3, 6, 6)
        # A row of blocks is sorted by its columns.
        columns = self._nodes.argsort(axis=1).argsort(axis=1)
        return rows[self._nodes[:, :, None], columns[:, None]].swapaxes(2, 3).reshape(-1, 18, 18)


class NonlinearBeams(ElementGroup):
    """Beam cells whose 18 dofs are displacement and rotation of start, end and middle, global axes.

    Rayleigh damping acts on the true rate of strain, so it turns with the beams.

    Args:
        cells: The cells.
        has_large_rotations: Whether they are geometrically exact.
        is_coupled: Whether the model's initial stiffness has the coupling of stretch and bending
            that unsymmetric fibres give, or else only the `constants`.
        collapse_rotation: The rotation of a section that counts as a collapse, rad.

    Attributes:
        gauged: The place of each gauge among the flattened section forces (c, 2, 6).
    """

    _displacement: Array
    _last_viscous: Array
    _viscous_work: float
    _restart_keys: ClassVar = {
        "fibres": "_points",
        "displacement": "_displacement",
        "viscous_force": "_last_viscous",
        "viscous_work": "_viscous_work",
    }

    def __init__(
        self,
        cells: BeamCells,
        has_large_rotations: bool,
        is_coupled: bool = True,
        collapse_rotation: float = np.inf,
    ) -> None:
        self._cells, self._has_large_rotations = cells, has_large_rotations
        self._collapse_rotation, self._is_coupled = collapse_rotation, is_coupled
        self._kernels = _BeamKernels(cells, has_large_rotations)
        sides = tangents("interval", cells.nodes - cells.nodes[:, :1], _PLACES)[:, :, 0]
        self._lengths = _WEIGHTS * np.linalg.norm(sides, axis=2)
        self._elastic = cells.constants[:, :2].reshape(-1, 1, 6).copy()
        self._sections: list[tuple[Indices, FibreSections]] = []
        kinds: list[tuple[Fibres, ...]] = [()]
        for fibres in cells.fibres:
            kinds += [] if fibres in kinds else [fibres]
        numbers = np.array([kinds.index(fibres) for fibres in cells.fibres])
        for number, fibres in enumerate(kinds[1:], start=1):
            own = np.flatnonzero(numbers == number)
            self._sections.append((own, FibreSections(fibres, self._lengths[own].ravel())))
            self._elastic[own[:, None], 0, OF_FIBRES] = 0.0
        self._points = [points for _, sections in self._sections for points in sections.points]
        self._viscosity: Array | None = None
        self.gauged: list[int] = []
        self.reset()

    def internal_force(self, displacement: Array) -> Array:
        """Forces (c, 18) that resist a displacement."""
        self._try(displacement)
        return self._kernels.nodal_forces(self._forces)

    def tangent(self, displacement: Array) -> Array:
        """Material and geometric stiffness (c, 18, 18)."""
        self._try(displacement)
        return self._kernels.tangents(self._forces, self._section_stiffness())

    def rate_force(self, displacement: Array, velocity: Array, acceleration: Array) -> Array:
        """Rotary inertia and damping (c, 18), less those of the constant matrices."""
        self._kernels.move(displacement, velocity, acceleration)
        force = self._kernels.inertia() if self._has_large_rotations else np.zeros_like(velocity)
        return force if self._viscosity is None else force + self._viscous_force(velocity)

    def rate_tangent(
        self, displacement: Array, velocity: Array, acceleration: Array, gains: tuple[float, float]
    ) -> Array:
        """Total derivative (c, 18, 18) of `rate_force`."""
        kernels, blocks = self._kernels, np.zeros((len(velocity), 18, 18))
        kernels.move(displacement, velocity, acceleration)
        if self._has_large_rotations:
            blocks += kernels.inertia_tangents(gains)
        if self._viscosity is None:
            return blocks
        stress = times(self._viscosity, kernels.strain_rates())
        blocks += kernels.tangents(stress, gains[0] * self._viscosity) - gains[0] * self._drawn
        step, operators = _STEP / max(np.abs(velocity).max(), _STEP), []
        for side in (step, -step, 0.0):
            kernels.move(displacement + side * velocity)
            operators.append(kernels.b_matrices())
        change = self._lengths[..., None, None] * (operators[0] - operators[1]) / (2 * step)
        return blocks + (operators[2].mT @ self._viscosity @ change).sum(axis=1)

    def commit(self, displacement: Array, velocity: Array) -> None:
        """Make the state of an accepted step the history."""
        self._try(displacement)
        for points in self._points:
            points.commit()
        if self._viscosity is not None:
            self._kernels.move(displacement, velocity)
            force = self._viscous_force(velocity)
            work = np.vdot(force + self._last_viscous, displacement - self._displacement) / 2
            self._viscous_work, self._last_viscous = self._viscous_work + float(work), force
        self._displacement, self._committed = displacement, (self._forces, self._strains)
        self._trial: Array | None = None

    def reset(self) -> None:
        """Forget all history."""
        for points in self._points:
            points.reset()
        rest = np.zeros((len(self._lengths), 18))
        self._displacement, self._last_viscous, self._viscous_work = rest, rest, 0.0
        self._trial = None
        self.commit(rest, rest)

    def restore(self, state: RestartState) -> None:
        """Continue from a `restart_state`."""
        super().restore(state)
        self._trial = None

    def fibre_states(self, cell: int) -> tuple[Indices, list[str]]:
        """The cells that have the same fibres as one, and their keys in "fibres" of the state."""
        first = 1
        for own, sections in self._sections:
            if cell in own:
                return own, [str(first + law) for law in range(len(sections.points))]
            first += len(sections.points)
        return np.zeros(0, dtype=np.int64), []

    def section_forces(self, displacement: Array) -> Array:
        """Forces and moments (c, 2, 6) at the Gauss points, N and N m, in the sections' axes."""
        if np.array_equal(displacement, self._displacement):
            return self._committed[0]
        self._try(displacement)
        return self._forces

    def read_gauges(self) -> Array:
        """Section force and strain (gauges, 2) in the committed state."""
        return np.column_stack([values.flat[self.gauged] for values in self._committed])

    def stored_energy(self) -> float:
        """Strain energy of the elastic sections and of the fibres, J."""
        elastic = np.vdot(self._lengths[..., None] * self._elastic, self._committed[1] ** 2) / 2
        return float(elastic + sum(points.energies()[0] for points in self._points))

    def collapse(self) -> str | None:
        """Words for a section that has turned beyond the limit, or None."""
        if self._collapse_rotation == np.inf:
            return None
        rotations = shapes("interval", _PLACES)[0] @ self._displacement.reshape(-1, 3, 6)[..., 3:]
        angles = np.linalg.norm(rotations, axis=2).max(axis=1)
        if angles.max() <= (limit := self._collapse_rotation):
            return None
        owner = self._cells.owners[int(angles.argmax())]
        return f"a part of {owner} has turned by more than {limit:g} rad"

    def _damp(self, by_stiffness: float) -> bool:
        self._try(rest := np.zeros_like(self._displacement))
        moduli = drawn = self._section_stiffness()
        if not self._is_coupled:
            drawn = self._cells.constants[:, :2].reshape(-1, 1, 6, 1) * np.eye(6)
        scales = np.sqrt(np.einsum("...ii->...i", moduli))
        differ = (np.abs(moduli - drawn) > 1e-9 * scales[..., None] * scales[..., None, :]).any()
        if by_stiffness and (self._has_large_rotations or differ):
            self._kernels.compile_viscous()
            self._viscosity = by_stiffness * moduli
            self._drawn = self._kernels.tangents(rest[:, None, :6], by_stiffness * drawn)
        return self._has_large_rotations or self._viscosity is not None

    def _work(self) -> float:
        dissipated = sum(points.energies()[1] for points in self._points)
        return self.stored_energy() + dissipated + self._viscous_work

    def _largest_strain(self) -> tuple[float, str]:
        strains = np.zeros(self._lengths.shape)
        for own, sections in self._sections:
            fibres = [np.abs(each.strain).reshape(len(own), 2, -1) for each in sections.points]
            strains[own] = np.concatenate(fibres, axis=2).max(axis=2)
        cell, point = np.unravel_index(strains.argmax(), strains.shape)
        place = self._cells.origin + shapes("interval", _PLACES)[0][point] @ self._cells.nodes[cell]
        return float(strains.max()), f"the point {triple(place)} of {self._cells.owners[int(cell)]}"

    def _try(self, displacement: Array) -> None:
        self._kernels.move(displacement)
        if self._trial is not None and np.array_equal(displacement, self._trial):
            return
        self._strains = strains = self._kernels.strains()
        self._forces, self._slopes, self._trial = self._elastic * strains, [], displacement
        for own, sections in self._sections:
            forces, slopes = sections.respond(strains[own][..., OF_FIBRES].reshape(-1, 3))
            self._forces[own[:, None], :, OF_FIBRES] = forces.reshape(-1, 2, 3).mT
            self._slopes.append(slopes.reshape(-1, 2, 3, 3))

    def _section_stiffness(self) -> Array:
        """Tangents (c, 2, 6, 6) of the sections in the trial state."""
        stiffness = np.repeat(self._elastic[..., None] * np.eye(6), 2, axis=1)
        for (own, _), slopes in zip(self._sections, self._slopes, strict=True):
            stiffness[np.ix_(own, [0, 1], OF_FIBRES, OF_FIBRES)] = slopes
        return stiffness

    def _viscous_force(self, velocity: Array) -> Array:
        """Damping (c, 18) of the true rate of strain, less that of the drawn shape."""
        assert self._viscosity is not None
        stress = times(self._viscosity, self._kernels.strain_rates())
        return self._kernels.nodal_forces(stress) - times(self._drawn, velocity)
