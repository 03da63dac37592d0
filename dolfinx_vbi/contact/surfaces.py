"""Profiles resampled for the overlap search: a rail as lines, a wheel as a table of its cones.

All is in profile axes, which mirror with the side: y to the field side and z downwards.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.profile import Profile, arc_lengths
from dolfinx_vbi.contact.quadratic_spline import controls_of
from dolfinx_vbi.contact.wheel_rail import Rails, Wheels
from dolfinx_vbi.errors import InputError

type Records = NDArray[np.void]


def record(*names: str) -> np.dtype[np.void]:
    """The type of an array whose entries have these named floats."""
    return np.dtype([(name, np.float64) for name in names], align=True)


# A line of the rail, and the strip around it. The normal points into the rail, at `angle` from the
# vertical. A `step` is the change across the strip. `sagitta` and `sharpest` (a curvature) hold for
# the block of lines that starts here.
LINE = record(
    "y", "z", "normal_y", "normal_z", "width", "angle", "curvature",
    "y_step", "z_step", "angle_step", "curvature_step", "sagitta", "sharpest",
)  # fmt: skip
# Distances of a wheel's points along the axle and from it, and where its table starts.
WHEEL = record("tip_axial", "tip_radius", "edge_axial", "edge_radius", "start")

LINES_PER_BLOCK = 8
# From the gauge point to the origin of a rail's frame, m. On standard gauge that is at 750 mm.
RAIL_ORIGIN = 0.0325

# The wheel is tabulated as a height over an axis that is tilted towards the flange. So even an
# undercut flange is a function, and the cone that faces a point is found without a search.
TILT_COS, TILT_SIN = math.cos(math.radians(30.0)), math.sin(math.radians(30.0))
CONE_WIDTH = 5e-5
CONES_PER_BULGE = 16
LONGEST_CHORD = 0.007
_STEEPEST_CONE = math.tan(math.radians(80.0))

_FINE = 2e-5
_CORNER = math.radians(30.0)
# Lines are closest where the rail is as sharp as a gauge corner, and part as the root of the radius.
_CLOSEST_LINES, _WIDEST_LINES, _CORNER_RADIUS = 2.5e-4, 7e-4, 0.013
_GAUGE_SIDE_DEPTH, _FIELD_SIDE_DEPTH = 0.036, 0.012


def rail_lines(rails: Rails, refinement: float = 1.0) -> Records:
    """The `LINE`s (2, n) of the left and the right rail, from the gauge side to the field side.

    Args:
        rails: The rails.
        refinement: A factor on the number of lines, to study convergence.
    """
    heads = [_rail_head(profile, rails) for profile in rails.profiles]
    counts = [_line_counts(*head) for head in heads]
    blocks = math.ceil(refinement * max(count[-1] for count in counts) / LINES_PER_BLOCK)
    return np.array([_lines(y, z, n, blocks) for (y, z), n in zip(heads, counts, strict=True)])


def wheel_table(profile: Profile, wheels: Wheels) -> tuple[Array, tuple[float, ...]]:
    """The spline of a wheel's height over the tilted axis, and the values of its `WHEEL`.

    The back of the flange, which only a derailed wheel could touch, is replaced by a slope.
    """
    y, z = _fine_curve(profile)
    axial, radius = y - wheels.flange_back + wheels.back_to_back / 2, z + wheels.radius
    along = (TILT_COS * axial - TILT_SIN * radius)[::-1]
    height = (TILT_SIN * axial + TILT_COS * radius)[::-1]
    # Where the profile doubles back, what lies behind is hidden.
    tip = len(y) - 1 - z.argmax()
    visible = np.concatenate([
        along[:tip] <= np.minimum.accumulate(along[tip::-1])[:0:-1],
        along[tip:] >= np.maximum.accumulate(along[tip:]),
    ])  # fmt: skip
    along, height = along[visible], height[visible]
    grid = np.arange(along[0] - 2 * LONGEST_CHORD, along[-1] + 2 * LONGEST_CHORD, CONE_WIDTH)
    samples = np.interp(grid, along, height, left=-np.inf, right=-np.inf)
    ramp = _STEEPEST_CONE * (grid - grid[0])
    samples = np.maximum(
        np.maximum.accumulate(samples + ramp) - ramp,
        np.maximum.accumulate((samples - ramp)[::-1])[::-1] + ramp,
    )
    tip, edge = z.argmax(), y.argmax()
    return controls_of(samples), (axial[tip], radius[tip], axial[edge], radius[edge], grid[0])


def wheel_bulges(heights: Array) -> Array:
    """How far a wheel can stand out from a chord whose middle is in each group of cones, m."""
    half = math.ceil(LONGEST_CHORD / CONE_WIDTH / 2)
    padded = np.pad(heights, 2 * half, mode="reflect", reflect_type="odd")
    bulge = np.zeros(len(heights))
    for reach in (half // 4, half // 2, half):
        for before in (reach // 2, reach, 3 * reach // 2):
            after, own = 2 * reach - before, np.arange(len(heights)) + 2 * half
            chord = (after * padded[own - before] + before * padded[own + after]) / (2 * reach)
            bulge = np.maximum(bulge, heights - chord)
    nearby = maximum_filter1d(bulge, 2 * (half + CONES_PER_BULGE) + 1)
    return np.ascontiguousarray(nearby[::CONES_PER_BULGE])


def _fine_curve(profile: Profile) -> tuple[Array, Array]:
    """Close points on a cubic spline through a profile, which keeps its sharp corners."""
    # Points that nearly coincide would turn their rounding errors into slopes.
    _, apart = np.unique(np.floor(arc_lengths(profile.y, profile.z) / _FINE), return_index=True)
    points = (profile.y + 1j * profile.z)[apart]
    points = points[np.append(True, np.abs(np.diff(points)) > _FINE / 4)]
    arc, chords = arc_lengths(points.real, points.imag), np.diff(points)
    corners = np.flatnonzero(np.abs(np.angle(chords[1:] / chords[:-1])) > _CORNER) + 1
    parts = [points[:1]]
    for first, last in itertools.pairwise([0, *corners, len(points) - 1]):
        spline = CubicSpline(arc[first : last + 1], points[first : last + 1])
        count = math.ceil((arc[last] - arc[first]) / _FINE)
        parts.append(spline(np.linspace(arc[first], arc[last], count + 1)[1:]))
    curve = np.concatenate(parts)
    return curve.real, curve.imag


def _rail_head(profile: Profile, rails: Rails) -> tuple[Array, Array]:
    """Close points on the part of a rail that a wheel can reach, inclined and in its frame."""
    y, z = _fine_curve(profile)
    cos, sin = math.cos(rails.inclination), math.sin(rails.inclination)
    y, z = cos * y + sin * z, cos * z - sin * y
    top = z.argmin()
    z = z - z[top]
    gauge_side_depth = np.maximum.accumulate(z[top::-1])
    if gauge_side_depth[-1] < rails.gauge_depth:
        raise InputError(
            f"Rails: on its gauge side {profile.name} ends {gauge_side_depth[-1]:.4f} m below its "
            f"top, above the gauge_depth of {rails.gauge_depth:g} m. Give a smaller gauge_depth, "
            "or mirror the profile if its gauge side is the other one."
        )
    gauge_side = y[top::-1]
    gauge_point = min(
        gauge_side[gauge_side_depth <= rails.gauge_depth].min(),
        np.interp(rails.gauge_depth, gauge_side_depth, gauge_side),
    )
    first = top + 1 - np.count_nonzero(gauge_side_depth <= _GAUGE_SIDE_DEPTH)
    end = top + np.count_nonzero(np.maximum.accumulate(z[top:]) <= _FIELD_SIDE_DEPTH)
    return y[first:end] - gauge_point - RAIL_ORIGIN, z[first:end]


def _angles(y: Array, z: Array) -> Array:
    """The angle of a rail's normal from the vertical, positive on the gauge side."""
    angles = np.unwrap(np.arctan2(-np.gradient(z), np.gradient(y)))
    return angles - 2 * np.pi * np.round(angles[z.argmin()] / (2 * np.pi))


def _line_counts(y: Array, z: Array) -> Array:
    """The number of lines wanted up to each point. Their spacing varies smoothly."""
    arc, millimetre = arc_lengths(y, z), round(1e-3 / _FINE)
    turning = np.gradient(gaussian_filter1d(_angles(y, z), millimetre / 2, mode="nearest"), arc)
    density = np.sqrt(np.abs(turning) * _CORNER_RADIUS) / _CLOSEST_LINES
    density = maximum_filter1d(density.clip(1 / _WIDEST_LINES, 1 / _CLOSEST_LINES), 4 * millimetre)
    density = gaussian_filter1d(density, 1.5 * millimetre, mode="nearest")
    return np.append(0.0, np.cumsum(density[1:] * np.diff(arc)))


def _lines(y: Array, z: Array, counts: Array, blocks: int) -> Records:
    lines = np.zeros(blocks * LINES_PER_BLOCK + 1, LINE)
    middles, spacing = np.linspace(0.0, counts[-1], len(lines), retstep=True)
    edges = np.append(middles - spacing / 2, counts[-1])
    lines["y"], lines["z"] = np.interp(middles, counts, y), np.interp(middles, counts, z)
    edge_y, edge_z = np.interp(edges, counts, y), np.interp(edges, counts, z)
    lines["y_step"], lines["z_step"] = np.diff(edge_y), np.diff(edge_z)
    lines["width"] = np.hypot(lines["y_step"], lines["z_step"])
    angles = np.interp(edges, counts, _angles(y, z))
    lines["angle"], lines["angle_step"] = (angles[1:] + angles[:-1]) / 2, np.diff(angles)
    lines["normal_y"], lines["normal_z"] = np.sin(lines["angle"]), np.cos(lines["angle"])
    curvature = -lines["angle_step"] / lines["width"]
    convex = np.interp(edges, middles, curvature.clip(min=0.0))
    lines["curvature"], lines["curvature_step"] = (convex[1:] + convex[:-1]) / 2, np.diff(convex)
    points = lines["y"] + 1j * lines["z"]
    for first in range(0, len(lines) - 1, LINES_PER_BLOCK):
        block = slice(first, first + LINES_PER_BLOCK + 1)
        offsets = points[block] - points[first]
        lines["sagitta"][first] = np.abs((offsets * abs(offsets[-1]) / offsets[-1]).imag).max()
        lines["sharpest"][first] = np.abs(curvature[block]).max()
    return lines
