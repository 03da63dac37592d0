"""The stretches of a rail's profile that a wheel may touch, found block by block."""

import math

from dolfinx_vbi._jit.kernels import inline_kernel
from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.contact.normal.overlap import (
    Pose,
    Surfaces,
    meet_cones,
    place,
    probe_of,
    rounded_up,
)
from dolfinx_vbi.contact.normal.ridges import count_steep_lines, nearest_axial
from dolfinx_vbi.contact.normal.surfaces import (
    CONE_WIDTH,
    CONES_PER_BULGE,
    LINES_PER_BLOCK,
    LONGEST_CHORD,
)
from dolfinx_vbi.contact.records import Record, unsigned

_SPLINE_ERROR = 5e-6
_SAFETY = 1.5


@inline_kernel
def find_runs(surfaces: Surfaces, pose: Pose, samples: Record, runs: Indices) -> int:
    """Fill `runs` (n, 2) with the first and last line of each stretch that may overlap; count them.

    Only the lines between blocks are tested. Within a block the depth exceeds that at its ends by
    no more than the rail and the wheel stand out from their chords.
    """
    count, blocks = 0, surfaces.blocks[surfaces.side]
    end = rounded_up(0, blocks.count)
    for index in range(unsigned(end)):
        probe = probe_of(blocks, pose, index)
        place(surfaces, probe.axial, probe.radius, samples, index)
        # Yaw bends the path of the tested points in the wheel's section.
        steep = (1.0 + abs(probe.steepness)) ** 3
        samples.bending[index] = probe.downward * pose.yaw_sin**2 * steep
    wheel = surfaces.shapes[surfaces.shape]
    if wheel.steepness > 0.0:
        # In the blocks whose ridges count, the ends are moved to a bound on them.
        steep_lines = count_steep_lines(surfaces.lines[surfaces.side], pose)
        for index in range(min((steep_lines - 1) // LINES_PER_BLOCK + 2, blocks.count)):
            probe = probe_of(blocks, pose, index)
            axial = nearest_axial(wheel, pose, probe.outward, probe.downward)
            place(surfaces, axial, probe.downward, samples, index)
    meet_cones(surfaces.heights, samples, 0, end)
    # Each block's group of cones, and its gap less the rail's share of the allowance.
    groups, margins = samples.controls[0], samples.controls[1]
    for block in range(unsigned(end)):
        groups[block], margins[block] = _group_and_margin(surfaces, samples, block)
    for block in range(blocks.count - 1):
        at = unsigned(block)
        if margins[at] < _SAFETY * surfaces.bulges[unsigned(int(groups[at]))]:
            first = block * LINES_PER_BLOCK
            if count == 0 or runs[count - 1, 1] != first:
                runs[count, 0] = first
                count += 1
            runs[count - 1, 1] = first + LINES_PER_BLOCK
    return count


@inline_kernel
def _group_and_margin(surfaces: Surfaces, samples: Record, block: int) -> tuple[float, float]:
    """A block may overlap if its margin, m, is within the bulge of this group of cones."""
    blocks, after = surfaces.blocks[surfaces.side], block + unsigned(1)
    gap = -max(samples.depth[block], samples.depth[after])
    is_short = abs(samples.cone[after] - samples.cone[block]) <= LONGEST_CHORD / CONE_WIDTH
    group = (samples.cone[block] + samples.cone[after]) * (0.5 / CONES_PER_BULGE)
    bending = 1.0 + blocks.sharpest[block] * max(samples.bending[block], samples.bending[after])
    slope = 1.0 + max(abs(samples.slope[block]), abs(samples.slope[after]))
    margin = gap - _SAFETY * blocks.sagitta[block] * bending * slope - _SPLINE_ERROR
    group = min(group, len(surfaces.bulges) - 1.0) if group > 0.0 else 0.0  # Also catches NaN.
    return group, margin if is_short else -math.inf
