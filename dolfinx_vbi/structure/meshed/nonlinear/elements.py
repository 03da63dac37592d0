"""The cells of nonlinear regions as batches. At rest their stiffness is that of the linear ones."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.geometry import section_axes, triple
from dolfinx_vbi.structure.meshed import shells, solids
from dolfinx_vbi.structure.meshed.cells import DIMENSIONS, gauss_rule, shapes, tangents
from dolfinx_vbi.structure.meshed.nonlinear.batch import Batch, RotaryInertia, Sampling
from dolfinx_vbi.structure.meshed.nonlinear.sections import (
    FibreBeams,
    LayeredShells,
    Sections,
    YieldingSolids,
)
from dolfinx_vbi.structure.meshed.nonlinear.strains import (
    Kinematics,
    cosserat_strains,
    linearised,
    logarithmic_strains,
)
from dolfinx_vbi.structure.meshed.part import Part, virgin_constants
from dolfinx_vbi.structure.meshed.regions import Beam, Region, Shell, Solid, is_nonlinear

# A batch's work arrays stay within some tens of megabytes.
_MOST_CELLS = 128
# The strains of `ShellForms`, from the stretch and the curvature along x (0-5) and y (6-11).
_RAW = np.eye(12)
_SHELL_STRAINS = np.array(
    [
        *(_RAW[0], _RAW[7], _RAW[1] + _RAW[6]),
        *(_RAW[4], -_RAW[9], _RAW[10] - _RAW[3]),
        *(_RAW[2], _RAW[8], (_RAW[1] - _RAW[6]) / 2),
        *(_RAW[5], _RAW[11]),
    ]
)
_SHEARS = slice(6, 9)
_BENDING_STRAIN = 1e-3


class _Rule(NamedTuple):
    """A reference rule of p points, and in c cells their volumes, axes as rows, and shapes."""

    places: Array
    weights: Array
    volumes: Array
    axes: Array
    shapes: Array


class Cells(NamedTuple):
    """Some cells of one region.

    Attributes:
        part: That which holds them.
        region: The region's name.
        numbers: Theirs (c,) in that part.
        points: Their quadrature points (c, p, 3).
        batch: Their strains and stresses.
        inertia: Their inertia of finite rotation, if they have any.
        to_vertices: For each of the part's s stresses, the fit (s, vertices, p) of a linear field.
    """

    part: Part
    region: str
    numbers: Indices
    points: Array
    batch: Batch
    inertia: RotaryInertia | None
    to_vertices: Array

    def face_stresses(self, readings: Array) -> Array | None:
        """Of layered shells, those in the top and the bottom at the vertices, (c, vertices, 6)."""
        faces = self.batch.state(readings).faces
        return None if faces is None else self.to_vertices[0, :, : faces.shape[1]] @ faces

    def stresses(self, readings: Array) -> Array:
        """At the vertices, (c, vertices, s)."""
        state = self.batch.state(readings)
        stress = state.strained.true_stress(state.stress)[..., : len(self.to_vertices)]
        return np.einsum("svp,cps->cvs", self.to_vertices, stress)

    def worst_strain(self) -> tuple[float, str]:
        """The largest committed strain of a material with history, and words for its place."""
        strains = self.batch.material_strains
        point = self.points[np.unravel_index(strains.argmax(), strains.shape)]
        return float(strains.max()), f"the point {triple(point)} of '{self.region}'"

    def greatest_turn(self) -> float:
        """The largest committed rotation, rad. In a solid it is the sine of that."""
        values = self.batch.committed.values
        if DIMENSIONS[self.part.cell] == 3:
            return float(np.linalg.norm(values - values.mT, axis=(2, 3)).max()) / math.sqrt(8)
        return float(np.linalg.norm(values[:, :, 0, 3:], axis=2).max())


def nonlinear_cells(part: Part, first: int) -> Iterator[Cells]:
    """This rank's nonlinear cells of a part, whose readings start at `first`."""
    for name, region in part.regions.items():
        own = part.cells_of(name) if is_nonlinear(region) else ()
        for start in range(0, len(own), _MOST_CELLS):
            yield _cells(part, name, np.array(own[start : start + _MOST_CELLS]), first)


def _cells(part: Part, name: str, numbers: Indices, first: int) -> Cells:
    cell, region, nodes = part.cell, part.regions[name], part.cell_nodes()[numbers]
    readings, mixing = first + part.cell_dofs(numbers), None
    kinematics: Kinematics
    if isinstance(region, Shell):
        full, reduced = (_rule(cell, nodes, region, degree) for degree in shells.RULES[cell])
        rule = _Rule(
            *map(np.concatenate, zip(full[:2], reduced[:2], strict=True)),
            *(np.concatenate(pair, axis=1) for pair in zip(full[2:], reduced[2:], strict=True)),
        )
        sections, mixing = _shell_sections(cell, nodes, region, full, rule)
        kinematics = partial(cosserat_strains, rule.axes, _SHELL_STRAINS)
        to_vertices = np.zeros((8, len(_fit(cell, full)), len(rule.places)))
        to_vertices[:6, :, : len(full.places)] = _fit(cell, full)
        to_vertices[6:, :, len(full.places) :] = _fit(cell, reduced)
    else:
        rule = _rule(cell, nodes, region, 3 if isinstance(region, Beam) else solids.RULES[cell])
        sections = _plain_sections(region, np.repeat(rule.volumes[..., None], 6, axis=2))
        kinematics = partial(cosserat_strains, rule.axes, np.eye(6))
        to_vertices = np.array([_fit(cell, rule)] * 6)
    sampling = Sampling(readings, rule.shapes)
    if isinstance(region, Solid):
        sampling, kinematics = Sampling(readings, rule.shapes[:, :, 1:].copy()), logarithmic_strains
    if not region.large_rotations:
        kinematics = linearised(kinematics, sampling.values(np.zeros(readings.max() + 1)).shape)
    points = shapes(cell, rule.places)[0] @ nodes
    batch = Batch(sampling, kinematics, sections, mixing)
    inertia = _inertia(cell, nodes, region, readings)
    return Cells(part, name, numbers, points, batch, inertia, to_vertices)


def _rule(cell: str, nodes: Array, region: Region, degree: int) -> _Rule:
    places, weights = gauss_rule(cell, degree)
    sides = tangents(cell, nodes, places)
    if isinstance(region, Beam):
        axes = section_axes(sides[:, :, 0], np.asarray(region.up)).mT
    elif isinstance(region, Shell):
        axes = shells.point_axes(cell, nodes, region, sides)
    else:
        axes = np.broadcast_to(np.eye(3), sides.shape)
    jacobians = sides @ axes[:, :, : sides.shape[2]].mT
    values, slopes = shapes(cell, places)
    values = np.broadcast_to(values[:, None], (*sides.shape[:2], 1, values.shape[1]))
    table = np.concatenate([values, np.linalg.solve(jacobians, slopes)], axis=2)
    return _Rule(places, weights, weights * np.abs(np.linalg.det(jacobians)), axes, table)


def _fit(cell: str, rule: _Rule) -> Array:
    """From values at a rule's points to those at the vertices, by least squares."""
    roots = np.sqrt(rule.weights)
    return np.linalg.pinv(roots[:, None] * shapes(cell, rule.places, 1)[0]) * roots


def _plain_sections(region: Beam | Solid, weights: Array) -> Sections:
    if isinstance(region, Solid):
        moduli = solids.solid_moduli(region)
        if region.law is None:
            return Sections(moduli, weights)
        return YieldingSolids(moduli, weights, region, region.law)
    moduli = np.diag(virgin_constants(region)[:2].ravel())
    fibres = region.section.fibres
    return FibreBeams(moduli, weights, fibres) if fibres else Sections(moduli, weights)


def _shell_sections(
    cell: str, nodes: Array, shell: Shell, full: _Rule, both: _Rule
) -> tuple[Sections, Array | None]:
    """The sections at the points of the full and the reduced rule, and the membrane's mixing."""
    rows, count = shells.shell_moduli(shell), len(full.places)
    blocks = [[[xx, coupling, 0], [coupling, yy, 0], [0, 0, xy]] for xx, yy, xy, coupling in rows]
    moduli = block_diag(*blocks)[:11, :11]
    thicknesses = np.full(len(nodes), shell.thickness)
    shares = shells.full_shares(cell, nodes, shells.cell_normals(cell, nodes), thicknesses)
    weights = np.zeros((*both.volumes.shape, len(moduli)))
    weights[:, :count], weights[:, :count, _SHEARS] = 1.0, shares[:, 1, None, None]
    weights[:, count:, _SHEARS] = 1 - shares[:, 1, None, None]
    weights *= both.volumes[..., None]
    mixing = _membrane_mixing(cell, nodes, full, shares, shell.large_rotations)
    if shell.law is None:
        return Sections(moduli, weights), mixing
    return LayeredShells(moduli, weights, shell, shell.law, count), mixing


def _membrane_mixing(
    cell: str, nodes: Array, rule: _Rule, shares: Array, turns_far: bool
) -> Array | None:
    """Scale down the parts of the membrane strain that lock, by the roots of their `shares`.

    Layers need membrane and bending strains at the same points, so a projection stands for the
    reduced rule. A flat quadrilateral that turns far becomes curved. It gets the strains of MITC9
    (Bucalem and Bathe), along the sides through its centre so that it passes the patch test.
    """
    directional = turns_far and cell == "quadrilateral"
    if not directional and shares[:, 0].min() > 1 - 1e-12:
        return None

    def projection(*degrees: int) -> Array:
        first, second = 2 * rule.places.T - 1
        basis = np.polynomial.legendre.legvander2d(first, second, degrees)
        weighted = basis.T * rule.volumes[:, None]
        return basis @ np.linalg.solve(weighted @ basis, weighted)

    def keeping(share: Array, *projections: Array) -> Array:
        kept = np.stack(projections, axis=1)
        return kept + np.sqrt(share)[..., None, None] * (np.eye(len(rule.places)) - kept)

    reduced = projection(1, 1) if cell == "quadrilateral" else projection(0, 0)
    mixing = keeping(shares[:, :1], *[reduced] * 3)
    if directional:
        # A flat parallelogram's normal strains are among those of MITC9 anyway. Its shear keeps
        # the share of a linear cell that is curved as far as `_BENDING_STRAIN` would bend it.
        rises = 2 * _BENDING_STRAIN * (1 / shares[:, 1:] - 1)
        mixing @= keeping((0, 0, 1) / (1 + rises**2), projection(1, 2), projection(2, 1), reduced)
    sides = tangents(cell, nodes, rule.places.mean(axis=0)[None]) @ rule.axes[:, :, :2].mT
    first, second = sides[:, :, [0, 1, 0]], sides[:, :, [0, 1, 1]]
    cross = (first[..., 0] * second[..., 1] + first[..., 1] * second[..., 0]) / 2
    covariant = np.concatenate([first * second, cross[..., None]], axis=3)
    whole = np.einsum("cpik,ckpq,cqkj->cpiqj", np.linalg.inv(covariant), mixing, covariant)
    return whole.reshape(len(nodes), 3 * len(rule.places), -1)


def _inertia(cell: str, nodes: Array, region: Region, readings: Indices) -> RotaryInertia | None:
    if isinstance(region, Solid) or not region.large_rotations:
        return None
    rule = _rule(cell, nodes, region, 4)
    own = virgin_constants(region)[3] if isinstance(region, Beam) else shells.inertia(region)[3:]
    turns = readings.reshape(len(nodes), -1, 6)[..., 3:].reshape(len(nodes), -1)
    inertias = rule.volumes[..., None, None] * (rule.axes.mT * own) @ rule.axes
    return RotaryInertia(Sampling(turns, rule.shapes[:, :, :1].copy()), inertias)
