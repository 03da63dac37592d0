"""The nodes and quadratic cells of a frame, which are few enough for every rank to know."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.geometry import COINCIDENT, rigid_transfer, rigid_turn, section_axes
from dolfinx_vbi.structure.model.operators import block_matrix
from dolfinx_vbi.structure.parts import Attachment, Member, finite_vector
from dolfinx_vbi.track.alignment import Alignment

GAUSS_POINTS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
"""The two fractions of a cell at which beams and cables have their strains."""

_MOST_ELEMENTS_IN_A_MEMBER = 1_000_000
# A parabola no longer resembles an arc that turns by more than this, rad.
_LARGEST_TURN = math.pi / 8
_SAMPLES_OF_A_LINE = 65


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes with six components each: displacement and rotation, in global axes.

    Attributes:
        origin: The point (3,) from which `points` are counted, to keep map coordinates' digits.
        points: The nodes (n, 3). Joints that belong to no member come last.
        joints: The node of each joint.
        members: The members.
        cells: The start, end and middle node (m, 3) of each cell, member by member from its start.
        cell_members: The index (m,) of each cell's member.
    """

    origin: Array
    points: Array
    joints: dict[str, int]
    members: tuple[Member, ...]
    cells: Indices
    cell_members: Indices

    @cached_property
    def _member_ups(self) -> Array:
        return np.array([member.up for member in self.members], dtype=float)

    def renumbered(self, old_numbers: Indices) -> "Grid":
        """The same grid with its nodes in the given order."""
        new_numbers = np.argsort(old_numbers)
        joints = {name: int(new_numbers[node]) for name, node in self.joints.items()}
        return replace(
            self, points=self.points[old_numbers], joints=joints, cells=new_numbers[self.cells]
        )

    def node(self, joint: str, owner: object) -> int:
        """The node of a joint that `owner` names."""
        _require_joint(self.joints, joint, owner)
        return self.joints[joint]

    def tangents(self, cells: Indices, fractions: Array) -> Array:
        """The derivative (n, 3) of position by the fraction of the way along each of n cells."""
        start, end, middle = self.points[self.cells[cells].T]
        bow = (middle - start) - (end - middle)
        return end - start + (2 - 4 * fractions)[:, None] * bow

    def sections(self, cells: Indices, fractions: Array) -> tuple[Array, Array]:
        """Points (n, 3) from the origin and axes (n, 3, 3; columns along, left, up) in n cells."""
        nodes = self.points[self.cells[cells]]
        points = np.einsum("na,nai->ni", cell_shapes(fractions), nodes)
        start, end, middle = nodes.swapaxes(0, 1)
        chord, bow = end - start, 2 * middle - start - end
        # This turns the parabola's tangent into the arc's at the nodes, where cells must agree.
        excess = (bow**2).sum(axis=1) / (chord**2).sum(axis=1)
        along = _unit(self.tangents(cells, fractions) - excess[:, None] * chord)
        members = self.cell_members[cells]
        axes = section_axes(along, self._member_ups[members])
        for index in np.unique(members):
            if follows := self.members[index].follows:
                (line, first, last), own = follows, members == index
                low, high = np.searchsorted(self.cell_members, [index, index + 1])
                shares = (cells[own] - low + fractions[own]) / (high - low)
                axes[own] = line.frames(first + shares * (last - first))[1]
        return points, axes

    def ups(self, cells: Indices) -> Array:
        """The z axis (n, 3) of the section in the middle of each of n cells."""
        return self.sections(cells, np.full(len(cells), 0.5))[1][..., 2]

    def motion(self, cells: Indices, fractions: Array, arms: Array) -> csr_array:
        """The operator (6 n, components) to the motion of points on arms (n, 3) from n sections."""
        blocks = cell_shapes(fractions)[:, :, None, None] * rigid_transfer(arms)[:, None]
        return self.block_rows(self.cells[cells], blocks)

    def quadrature(self, group: str) -> tuple[Array, Array, csr_array, Array]:
        """The n Gauss points of the members in a group.

        Returns:
            Their global coordinates (n, 3), their axes (n, 3, 3), the operator (components, 6 n)
            from loads per metre there to loads on the nodes, and the lengths (n,) that they take.
        """
        groups = [member.group for member in self.members]
        if group not in groups:
            known = ", ".join(f"'{name}'" for name in dict.fromkeys(groups))
            raise InputError(f"Line load: no member is in the group '{group}'. Use {known}.")
        chosen = np.flatnonzero((np.array(groups) == group)[self.cell_members])
        abscissae, weights = np.polynomial.legendre.leggauss(3)
        cells, fractions = np.repeat(chosen, 3), np.tile((1 + abscissae) / 2, len(chosen))
        lengths = np.linalg.norm(self.tangents(cells, fractions), axis=1)
        lengths *= np.tile(weights / 2, len(chosen))
        points, axes = self.sections(cells, fractions)
        motion = self.motion(cells, fractions, np.zeros_like(points))
        return points + self.origin, axes, (motion.T * np.repeat(lengths, 6)).tocsr(), lengths

    def attachment_motion(self, parts: Sequence[Attachment], nodes: Sequence[int]) -> csr_array:
        """The operator (6 n, components) to the motion of n parts that ride on `nodes`.

        The motion is in each part's own axes. A part whose node is negative stands still.
        """
        blocks = np.zeros((len(parts), 1, 6, 6))
        for block, part, node in zip(blocks, parts, nodes, strict=True):
            if node >= 0:
                arm = self.points[self.node(part.joint, part)] - self.points[node] + part.arm
                block[:] = rigid_turn(np.transpose(part.axes)) @ rigid_transfer(arm)
        return self.block_rows(np.array(nodes, dtype=np.int64)[:, None], blocks)

    def block_rows(self, nodes: Indices, blocks: Array) -> csr_array:
        """The operator (6 n, components) of `blocks` (n, k, 6, 6) in the columns of `nodes`."""
        rows, counts = np.indices(nodes.shape)[0], (len(nodes), len(self.points))
        return block_matrix(rows.ravel(), nodes.ravel(), blocks.reshape(-1, 6, 6), counts)

    def rigid_motions(self, centre: Array) -> Array:
        """All components (6 n, 6) under unit rigid motions about `centre`, from the origin."""
        return rigid_transfer(self.points - centre).reshape(-1, 6)


def cell_shapes(fractions: Array) -> Array:
    """The quadratic shape functions (n, 3) of a cell's start, end and middle."""
    rest = 1 - fractions
    return np.column_stack(
        [rest * (rest - fractions), fractions * (fractions - rest), 4 * fractions * rest]
    )


def create_grid(
    joints: Mapping[str, ArrayLike], members: Sequence[Member], element_length: float
) -> Grid:
    """Divide each member into equal cells that are no longer than its element length."""
    if not members:
        raise InputError("Frame: there are no members. Give at least one.")
    places = {name: finite_vector("Frame", f"joint '{name}'", at) for name, at in joints.items()}
    for member in members:
        _require_joint(places, member.start, member)
        _require_joint(places, member.end, member)
    origin = places[members[0].start]
    numbers: dict[str, int] = {}
    points: list[Array] = []

    def number(joint: str) -> int:
        if joint not in numbers:
            numbers[joint] = len(points)
            points.append(places[joint] - origin)
        return numbers[joint]

    cells = []
    for member in members:
        start = number(member.start)
        inner = _inner_nodes(member, places, member.element_length or element_length)
        inner_numbers = range(len(points), len(points) + len(inner))
        points.extend(points[start] + inner)
        chain = np.array([start, *inner_numbers, number(member.end)])
        cells.append(np.column_stack([chain[:-1:2], chain[2::2], chain[1::2]]))
    for joint in places:
        number(joint)
    cell_members = np.repeat(np.arange(len(members)), [len(block) for block in cells])
    return Grid(origin, np.array(points), numbers, tuple(members), np.vstack(cells), cell_members)


def _inner_nodes(member: Member, places: Mapping[str, Array], element_length: float) -> Array:
    """A member's nodes between its joints, counted from its start."""
    chord = places[member.end] - places[member.start]
    if np.linalg.norm(chord) < COINCIDENT:
        raise InputError(f"{member}: its joints coincide. Move one, or join them by a Link.")
    if member.follows is not None:
        return _nodes_on_line(member, chord, element_length, *member.follows)
    half_turn, across = 0.0, np.zeros(3)
    if member.through is not None:
        first = np.asarray(member.through, dtype=float) - places[member.start]
        normal = np.cross(first, chord - first)
        half_turn = math.atan2(np.linalg.norm(normal), first @ (chord - first))
        nearest = min(np.linalg.norm(first), np.linalg.norm(chord - first))
        if nearest < COINCIDENT or half_turn > math.pi - 1e-3:
            raise InputError(f"{member}: no arc passes `through`. Give a point between its ends.")
        if half_turn > 0:
            across = np.cross(_unit(normal), chord)
    shortening = np.sinc(half_turn / math.pi)
    length = float(np.linalg.norm(chord) / shortening)
    fractions = _node_fractions(member, length / element_length, 2 * half_turn)[1:-1, None]
    turns = (2 * fractions - 1) * half_turn
    along = _unit(np.cos(turns) * chord + np.sin(turns) * across)
    up = np.asarray(member.up, dtype=float)
    if np.linalg.norm(np.cross(along, up), axis=1).min() <= 1e-4 * np.linalg.norm(up):
        raise InputError(
            f"{member}: `up` lies along the member. Give the direction of its section's z axis."
        )
    reach = fractions * np.sinc(fractions * half_turn / math.pi) / shortening
    bearings = (fractions - 1) * half_turn
    return reach * (np.cos(bearings) * chord + np.sin(bearings) * across)


def _nodes_on_line(
    member: Member, chord: Array, element_length: float, line: Alignment, first: float, last: float
) -> Array:
    """The inner nodes of a member that follows a line, counted from its start."""
    line = _at_origin(line)
    points, axes = line.frames(np.linspace(first, last, _SAMPLES_OF_A_LINE))
    length, turn = (
        np.linalg.norm(np.diff(vectors, axis=0), axis=1).sum() for vectors in (points, axes[..., 0])
    )
    fractions = _node_fractions(member, length / element_length, turn)
    nodes = line.frames(first + fractions * (last - first))[0] - points[0]
    if np.linalg.norm(chord - nodes[-1]) > COINCIDENT:
        raise InputError(f"{member}: its joints are not at the chainages that `follows` gives.")
    return (nodes + fractions[:, None] * (chord - nodes[-1]))[1:-1]


@lru_cache(maxsize=4)
def _at_origin(line: Alignment) -> Alignment:
    """The line without the digits of its origin. Setting it out once serves all its members."""
    return replace(line, origin=(0.0, 0.0, 0.0))


def _node_fractions(member: Member, elements: float, turn: float) -> Array:
    """Where all nodes are along a member that is so many elements long and turns so far, rad."""
    count = math.ceil(max(elements, turn / _LARGEST_TURN) * (1 - 1e-7))
    if count > _MOST_ELEMENTS_IN_A_MEMBER:
        raise InputError(f"{member}: it would have {count} elements. Give lengths in metres.")
    return np.linspace(0, 1, 2 * count + 1)


def _require_joint(joints: Mapping[str, object], joint: str, owner: object) -> None:
    if joint not in joints:
        raise InputError(f"{owner}: there is no joint '{joint}'. Add it to the frame's joints.")


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
