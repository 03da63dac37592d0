"""Parametric meshes of common decks.

Each starts at chainage zero of its alignment, with the top of its slab at height zero. Its
supports are numbered from one, and its group "deck" carries the track.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._adaptive import Adaptive, adapts
from dolfinx_vbi._span_rules import SHORTEST_SPAN
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_positive, require_vector
from dolfinx_vbi.structure.mesh.boxes import Box, Range, mesh_boxes
from dolfinx_vbi.structure.mesh.mesh import GroupedMesh
from dolfinx_vbi.track.alignment import Alignment

_ELEMENT_SIZE, _ELEMENTS_IN_A_SPAN = Adaptive(1.0), 8


@dataclass(frozen=True, eq=False)
class DeckPlan:
    """The outline of a continuous deck, and how it is divided.

    Attributes:
        spans: The lengths of the spans, m.
        width: m.
        element_size: The longest edge of a cell, m. Unless it is given, it is at most an eighth
            of the shortest span.
        skew: The angle, rad, by which the lines of support lead on the left.
        alignment: The deck's axis, at the top of its slab.
        simplices: Whether to use triangles and tetrahedra.
    """

    spans: Sequence[float]
    width: float
    _: KW_ONLY
    element_size: float = _ELEMENT_SIZE
    skew: float = 0.0
    alignment: Alignment = field(default_factory=Alignment)
    simplices: bool = False

    def __post_init__(self) -> None:
        shortest = min(self.spans, default=0.0)
        require_positive("Deck", spans=shortest, width=self.width, element_size=self.element_size)
        if not abs(self.skew) < math.radians(70):
            raise InputError(f"Deck: skew is {self.skew:g} rad. Give less than 70 degrees.")

    @property
    def _size(self) -> float:
        """The element size that is in force, m."""
        if not adapts(self.element_size):
            return self.element_size
        shortest = min((span for span in self.spans if span >= SHORTEST_SPAN), default=math.inf)
        return min(float(self.element_size), shortest / _ELEMENTS_IN_A_SPAN)

    @property
    def _supports(self) -> list[tuple[int, float]]:
        return list(enumerate(np.cumsum([0.0, *self.spans]).tolist(), start=1))

    @property
    def _along(self) -> tuple[float, float]:
        return 0.0, float(sum(self.spans))

    @property
    def _across(self) -> tuple[float, float]:
        return -self.width / 2, self.width / 2

    def _slab(self, name: str, thickness: float, solid: bool) -> list[Box]:
        middle = -thickness / 2
        return [
            (name, self._along, self._across, (-thickness, 0.0) if solid else middle),
            ("deck", self._along, self._across, 0.0 if solid else middle),
        ]

    def _mesh(self, boxes: list[Box], source: str) -> GroupedMesh:
        return mesh_boxes(boxes, [self._size] * 3, source, self.simplices, self._in_space)

    def _in_space(self, points: Array) -> Array:
        chainages, same = np.unique(points @ (1, math.tan(self.skew), 0), return_inverse=True)
        centres, axes = self.alignment.deck_axis().frames(chainages)
        return centres[same] + np.einsum("nij,nj->ni", axes[same, :, 1:], points[:, 1:])


def slab_mesh(
    plan: DeckPlan,
    thickness: float,
    cells: Literal["shell", "solid"] = "shell",
    *,
    bearing_offsets: Sequence[float] = (),
) -> GroupedMesh:
    """A slab. Its region is "slab", and "support_1" and so on are lines across its middle plane.

    "bearing_1_2" is the point of the first line at the second of `bearing_offsets` to the left, m.
    """
    require_positive("Slab", thickness=thickness)
    offsets = np.array(bearing_offsets, dtype=float)
    if len(set(offsets)) < len(offsets) or not (np.abs(offsets) <= plan.width / 2).all():
        raise InputError("Slab: give bearing_offsets that differ, and are all under the slab.")
    boxes = plan._slab("slab", thickness, _is_solid(cells))
    boxes += [(f"support_{n}", at, plan._across, -thickness / 2) for n, at in plan._supports]
    for number, at in plan._supports:
        boxes += [
            (f"bearing_{number}_{n}", at, y, -thickness / 2) for n, y in enumerate(offsets, 1)
        ]
    return plan._mesh(boxes, "the slab's mesh")


def box_girder_mesh(
    plan: DeckPlan,
    depth: float,
    box_width: float,
    top_thickness: float,
    bottom_thickness: float,
    web_thickness: float,
    diaphragm_thickness: float,
    cells: Literal["shell", "solid"] = "shell",
) -> GroupedMesh:
    """A box of one cell with upright webs, and a diaphragm at each support.

    Its regions are "top_slab", "bottom_slab", "webs" and "diaphragms". At the first support,
    "section_1" is the diaphragm's face, and "bearing_1_left" and "bearing_1_right" lie under the
    webs. `depth` and `box_width` are outer dimensions, m.
    """
    require_positive(
        "Box girder",
        top_thickness=top_thickness,
        bottom_thickness=bottom_thickness,
        web_thickness=web_thickness,
        diaphragm_thickness=diaphragm_thickness,
    )
    if not (
        2 * web_thickness < box_width <= plan.width and top_thickness + bottom_thickness < depth
    ):
        raise InputError("Box girder: its walls leave no cell, or it is wider than its deck.")
    solid = _is_solid(cells)
    outer, inner = box_width / 2, box_width / 2 - web_thickness
    web: Array = np.array([inner, outer] if solid else [(inner + outer) / 2] * 2)
    underside = -depth + (0.0 if solid else bottom_thickness / 2)
    walls = 1.0 if solid else 0.5
    heights = (-depth + walls * bottom_thickness, -walls * top_thickness)
    boxes = plan._slab("top_slab", top_thickness, solid)
    boxes.append(("bottom_slab", plan._along, (-web[1], web[1]), (underside, heights[0])))
    sides = {"left": (web[0], web[1]), "right": (-web[1], -web[0])}
    boxes += [("webs", plan._along, side, heights) for side in sides.values()]
    half = diaphragm_thickness / 2 if solid else 0.0
    for number, at in plan._supports:
        start = min(max(at - half, 0.0), plan._along[1] - 2 * half)
        along = (start, start + 2 * half)
        boxes.append(("diaphragms", along, (-web[0], web[0]), heights))

        top = 0.0 if solid else heights[1]
        boxes.append((f"section_{number}", at, (-web[1], web[1]), (underside, top)))
        boxes += [(f"bearing_{number}_{n}", along, side, underside) for n, side in sides.items()]
    return plan._mesh(boxes, "the box girder's mesh")


def composite_deck_mesh(
    plan: DeckPlan,
    thickness: float,
    girder_offsets: Sequence[float],
    girder_depth: float,
    cells: Literal["shell", "solid"] = "shell",
) -> GroupedMesh:
    """A slab over beams, which are still to be tied to it.

    Its regions are "slab" and "girders", whose axes lie `girder_offsets` to the left and
    `girder_depth` below the top, m. Girder 2 rests at "bearing_1_2" on the first support, where
    the region "cross_beams" joins the girders.
    """
    require_positive("Composite deck", thickness=thickness, girder_depth=girder_depth)
    offsets = np.array(girder_offsets, dtype=float)
    if len(set(offsets)) < 2 or not np.abs(offsets).max() <= plan.width / 2:
        raise InputError("Composite deck: give two or more girder_offsets, all under the slab.")
    if girder_depth <= thickness:
        raise InputError("Composite deck: the girders' axes are in the slab. Give a greater depth.")
    across: Range = (offsets.min(), offsets.max())
    boxes = plan._slab("slab", thickness, _is_solid(cells))
    boxes += [("girders", plan._along, left, -girder_depth) for left in offsets]
    for number, at in plan._supports:
        boxes.append(("cross_beams", at, across, -girder_depth))
        boxes += [(f"bearing_{number}_{n}", at, y, -girder_depth) for n, y in enumerate(offsets, 1)]
    return plan._mesh(boxes, "the composite deck's mesh")


def line_mesh(
    name: str, start: ArrayLike, end: ArrayLike, element_size: float = 1.0
) -> GroupedMesh:
    """A straight line, as for a pier. Its groups are `name`, `name`_start and `name`_end."""
    require_vector(f"Line '{name}'", start=start, end=end)
    first = np.asarray(start, dtype=float)
    chord = np.asarray(end, dtype=float) - first
    length = float(np.linalg.norm(chord))
    require_positive(f"Line '{name}'", length=length, element_size=element_size)
    boxes: list[Box] = [(name, (0, 1), 0, 0), (f"{name}_start", 0, 0, 0), (f"{name}_end", 1, 0, 0)]
    sizes = [element_size / length] * 3
    return mesh_boxes(
        boxes, sizes, f"the line '{name}'", mapping=lambda p: first + p[:, :1] * chord
    )


def _is_solid(cells: str) -> bool:
    if cells not in ("shell", "solid"):
        raise InputError(f'Deck: cells is "{cells}". Choose "shell" or "solid".')
    return cells == "solid"
