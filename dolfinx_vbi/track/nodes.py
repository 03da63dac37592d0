"""The two rail nodes of a wheelset, which follow its track node as parts of one cross-section."""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import (
    Array,
    Matrix,
    Vector,
    add,
    apply,
    apply_transposed,
    compose,
    cross,
    transpose,
    unit,
    vector_of,
)
from dolfinx_vbi.contact.normal.surfaces import rail_origins
from dolfinx_vbi.rotations import rotation_matrix, spin_operator
from dolfinx_vbi.track.curves import Curves
from dolfinx_vbi.track.friction import friction_curves
from dolfinx_vbi.track.irregularities import Run, irregularity_curves, rail_deviation
from dolfinx_vbi.track.line import Line, line_frame, line_rates
from dolfinx_vbi.track.path import Path
from dolfinx_vbi.track.track import Track


@by_reference
class TrackArrays(NamedTuple):
    """A track as kernels read it.

    On a deck one track node carries both rails. Where the rails are modelled, each has its own.
    The line that such a node follows is a rail line.

    Attributes:
        line: The centre line.
        path: The knots of its rail lines.
        rail_y: The offset of the left and of the right rail, m.
        rail_line_y: The offset of each rail line, m, (1,) or (2,).
        irregularities: The six deviations.
        friction: The coefficients of friction on the left and on the right rail.
    """

    line: Line
    path: Path
    rail_y: Array
    rail_line_y: Array
    irregularities: Curves
    friction: Curves


def track_arrays(track: Track, path: Path, rails_are_modelled: bool) -> TrackArrays:
    """Pack a track for the kernels, without its random irregularities: see `for_run`."""
    rail_y = rail_origins(track.rails)
    return TrackArrays(
        track.alignment._line,
        path,
        rail_y,
        rail_y if rails_are_modelled else np.zeros(1),
        irregularity_curves(track.irregularities),
        friction_curves(track.friction),
    )


def for_run(arrays: TrackArrays, track: Track, run: Run) -> TrackArrays:
    """The track as one train meets it, whose random irregularities begin ahead of that train."""
    return arrays._replace(irregularities=irregularity_curves(track.irregularities, run))


@kernel
def rail_node(
    track: TrackArrays, side: int, chainage: float, motion: Array, slope: Array
) -> tuple[Vector, Matrix]:
    """Position and axes of the left (0) or right (1) rail node, in its track node's axes.

    The rail's x axis is the tangent to its deformed and irregular line. That differs from the
    normal to the deck's section by shear, by twist times offset and by a rounded kink.

    Args:
        track: The track.
        side: 0 for the left rail, 1 for the right.
        chainage: The chainage of the node, m.
        motion: Displacement and rotation vector of the track node (6,), global axes.
        slope: The derivatives of `motion` with respect to chainage (6,).
    """
    shift, shift_slope, roll = rail_deviation(track.irregularities, side, chainage)
    rail_line_y = track.rail_line_y[side % len(track.rail_line_y)]
    position = add((0.0, track.rail_y[side] - rail_line_y, 0.0), shift)
    _, design_axes = line_frame(track.line, chainage)
    advance, design_turn = line_rates(track.line, chainage)
    advance = add(advance, cross(design_turn, (0.0, rail_line_y, 0.0)))
    rotation = vector_of(motion[3:])
    axes = compose(rotation_matrix(rotation), design_axes)
    centre_tangent = apply_transposed(axes, add(apply(design_axes, advance), vector_of(slope)))
    bend = apply_transposed(axes, apply(spin_operator(rotation), vector_of(slope[3:])))
    forward = unit(add(add(centre_tangent, cross(add(design_turn, bend), position)), shift_slope))
    left = unit(cross((0.0, 0.0, 1.0), forward))
    upright = transpose((forward, left, cross(forward, left)))
    return position, compose(upright, rotation_matrix((roll, 0.0, 0.0)))
