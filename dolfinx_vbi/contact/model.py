"""The tables of a train's wheels and a track's rails, as the contact kernels read them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices, Vector
from dolfinx_vbi.contact.creep.laws import CreepLaw
from dolfinx_vbi.contact.friction import FrictionLaw, friction_law
from dolfinx_vbi.contact.normal.hertz import hertz_table
from dolfinx_vbi.contact.normal.overlap import Surfaces, pose_of
from dolfinx_vbi.contact.normal.surfaces import (
    WHEEL,
    rail_blocks,
    rail_lines,
    rail_origins,
    wheel_bulges,
    wheel_table,
)
from dolfinx_vbi.contact.normal.zones import Workspace, create_workspace, largest_overlap
from dolfinx_vbi.contact.records import Records
from dolfinx_vbi.contact.wheel_rail import SIDES, ContactLaw, Rails, Wheels
from dolfinx_vbi.errors import InputError

# A centred wheel carries on its tread: its flange reaches at least this far below the rail top, m.
_LEAST_FLANGE_DEPTH = 0.012
_LEAST_TREAD_ON_RAIL = 0.015
# Pressure follows the excess overlap (1 - s^2) (1 + e s), but a strip resists creepage in
# proportion to its length, which goes as the root of that. To first order in e the two centroids
# are at e / 5 and e / 8, and the skew is -6 e / 35.
_AREA_CENTRE_PER_SKEW = 7 / 16


@by_reference
class ContactModel(NamedTuple):
    """Tables and scratch arrays of the contact kernels. One thread may use it at a time.

    Attributes:
        rail_y: Lateral position (2,) in track axes of the left and the right rail's frame, m. Its
            origin is at the height of the rail top, near the running line.
        rest_height: Height (wheelsets,) of the axle's centre above the rail tops when it is centred
            and just touches, m. If the sides differ it is their mean.
        lines: The lines of both rails.
        blocks: The blocks of those lines.
        shape_of: Which of the distinct wheel shapes each wheel has, (wheelsets, 2).
        shapes: The dimensions of each shape.
        heights: The spline of each shape's surface.
        bulges: How far each shape stands out from its chords.
        hertz: The table of Hertz's coefficients.
        creep: The creep law.
        shear_modulus: Pa.
        contact_modulus: Hertz's combined modulus, Pa.
        damping: s/m.
        friction: How friction changes with the contact angle and the slip speed.
        centre_per_skew: The distance of the creep's centre from a patch's, over its skew.
        work: Scratch of the search.
        creep_gradient: Scratch (3, 6) of the creep law.
    """

    rail_y: Array
    rest_height: Array
    lines: Records
    blocks: Records
    shape_of: Indices
    shapes: Records
    heights: Array
    bulges: Array
    hertz: Array
    creep: CreepLaw
    shear_modulus: float
    contact_modulus: float
    damping: float
    friction: FrictionLaw
    centre_per_skew: float
    work: Workspace
    creep_gradient: Array


def build_contact(
    wheels: Sequence[Wheels], rails: Rails, law: ContactLaw, refinement: float = 1.0
) -> ContactModel:
    """Tabulate wheels and rails.

    Args:
        wheels: One entry for each wheelset; there may be none.
        rails: The rails that they run on.
        law: The contact law.
        refinement: A factor on the number of rail lines, to study convergence.

    Raises:
        InputError: If a wheelset does not fit the track.
    """
    keys = [(profile, pair) for pair in wheels for profile in pair.profiles]
    distinct = list(dict.fromkeys(keys))
    tables = [wheel_table(*key) for key in distinct]
    length = max((len(heights) for heights, _ in tables), default=0)
    heights = [_continued(heights, length) for heights, _ in tables]
    lines = rail_lines(rails, refinement)
    model = ContactModel(
        rail_y=rail_origins(rails),
        rest_height=np.zeros(len(wheels)),
        lines=lines,
        blocks=rail_blocks(lines),
        shape_of=np.array([distinct.index(key) for key in keys], np.int64).reshape(-1, len(SIDES)),
        shapes=np.array([dimensions for _, dimensions in tables], WHEEL),
        heights=np.array(heights, ndmin=2),
        bulges=np.array([wheel_bulges(one) for one in heights], ndmin=2),
        hertz=hertz_table(),
        creep=law._creep_table,
        shear_modulus=float(law.shear_modulus),
        contact_modulus=law.shear_modulus / (1.0 - law.poisson),
        damping=float(law.damping),
        friction=friction_law(law),
        centre_per_skew=_AREA_CENTRE_PER_SKEW * (law.creep_centre == "area"),
        work=create_workspace(),
        creep_gradient=np.zeros((3, 6)),
    )
    for wheelset, pair in enumerate(wheels):
        same = wheels.index(pair)
        model.rest_height[wheelset] = (
            model.rest_height[same] if same < wheelset else _rest_height(model, same, pair, rails)
        )
    return model


@inline_kernel
def surfaces_of(model: ContactModel, wheelset: int, side: int) -> Surfaces:
    """The tables of one wheel and its rail."""
    shape = model.shape_of[wheelset, side]
    heights, bulges, start = model.heights[shape], model.bulges[shape], model.shapes[shape].start
    return Surfaces(side, model.lines, model.blocks, heights, bulges, shape, model.shapes, start)


@kernel
def wheel_overlap(
    model: ContactModel, wheelset: int, side: int, position: Vector, axle: Vector
) -> float:
    """The largest overlap of a wheel with its rail, m; negative if there is none.

    `position`, m, and the unit vector `axle` are the wheelset's centre and axis in the rail's
    frame.
    """
    pose = pose_of(side, position, axle)
    return largest_overlap(surfaces_of(model, wheelset, side), pose, model.work)


def _continued(heights: Array, length: int) -> Array:
    """A table made longer along the straight line that it ends in."""
    steps = np.arange(1, length - len(heights) + 1)
    return np.append(heights, heights[-1] + steps * (heights[-1] - heights[-2]))


def _rest_height(model: ContactModel, wheelset: int, wheels: Wheels, rails: Rails) -> float:
    def overlap(height: float, side: int) -> float:
        position = (0.0, -model.rail_y[side], height)
        return wheel_overlap(model, wheelset, side, position, (0.0, 1.0, 0.0))

    heights = []
    for side, name in enumerate(SIDES):
        shape = model.shapes[model.shape_of[wheelset, side]]
        highest = shape["tip_radius"] - _LEAST_FLANGE_DEPTH
        if shape["tip_axial"] > rails.gauge / 2 or overlap(highest, side) > 0:
            fault = "flange would stand on the rail"
        elif shape["edge_axial"] < rails.gauge / 2 + _LEAST_TREAD_ON_RAIL:
            fault = "wheel would drop between the rails"
        else:
            heights.append(brentq(overlap, highest - 0.1, highest, args=(side,), xtol=1e-12))
            continue
        raise InputError(
            f"Wheels with back_to_back {wheels.back_to_back:g} m and flange_back "
            f"{wheels.flange_back:g} m do not fit the gauge of {rails.gauge:g} m: the {name} "
            f"{fault}. Correct one of the three."
        )
    return float(np.mean(heights))
