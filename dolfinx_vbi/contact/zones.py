"""Hertzian zones from the overlap along a rail's profile, continuous as peaks come and go.

A zone is the overlap above 0.45 of its peak. Its area gives the width of the parabola that
replaces it, and its centroid gives its place and normal.

Two peaks are one zone if the valley between them is above 0.45 of the lower, and two zones if it
is below zero. In between both readings hold, each with a share. To make this consistent for any
number of peaks, every valley has a `parting` from 0 to 1, and the result is the mean over all
thresholds of cutting the valleys whose parting is above the threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array, Indices, Vector, dot
from dolfinx_vbi.contact.overlap import (
    BY_Y,
    ROWS,
    VALUE,
    Pose,
    Surfaces,
    fill_overlap,
    fill_overlap_derivatives,
    find_runs,
)
from dolfinx_vbi.contact.quadratic_spline import piece, value_and_slope
from dolfinx_vbi.contact.surfaces import Records, record

LEVEL = 0.45
_LEAST_RISE = 1e-13

# The overlap of a zone is like approach * (1 - (1 - LEVEL) (s / half_width)^2). Its centre is y, z
# on the rail, where the normal is at `angle` and the rail has the lateral `curvature`.
ZONE = record("share", "approach", "half_width", "y", "z", "angle", "curvature")
# Positions are counted in lines. `valley` is the overlap at `end`, or zero if that is less.
# The `rim` is the lower of the highest peaks on each side of that valley.
_PEAK = record("start", "top", "end", "height", "valley", "rim", "rim_top", "parting")


class Workspace(NamedTuple):
    """Scratch arrays of `find_zones`. Its result is in `zones`, of shape (n, ROWS)."""

    runs: Indices
    samples: Array
    spline: Array
    moments: Array
    peaks: Records
    zones: Records


def create_workspace(lines: int) -> Workspace:
    """Room for the worst case on a rail of so many lines."""
    return Workspace(
        runs=np.zeros((lines, 2), np.int64),
        samples=np.zeros((ROWS, lines)),
        spline=np.zeros((ROWS, lines)),
        moments=np.zeros((lines, 4)),
        peaks=np.zeros(lines, _PEAK),
        zones=np.zeros((lines, ROWS), ZONE),
    )


@kernel
def find_zones(surfaces: Surfaces, pose: Pose, with_derivatives: bool, work: Workspace) -> int:
    """Fill `work.zones` and return their number."""
    peaks = 0
    for run in range(find_runs(surfaces, pose, work.runs)):
        first, last = work.runs[run, 0], work.runs[run, 1]
        fill_overlap(surfaces, pose, first, last, work.samples, work.spline)
        before, peaks = peaks, _add_peaks(work.spline[VALUE], first, last, work.peaks, peaks)
        if with_derivatives and peaks > before:
            fill_overlap_derivatives(surfaces, pose, first, last, work.samples, work.spline)
    _part_valleys(work.peaks[:peaks])
    return _group_peaks(surfaces.lines, work.peaks[:peaks], with_derivatives, work)


@kernel
def largest_overlap(surfaces: Surfaces, pose: Pose, work: Workspace) -> float:
    """The overlap at the highest peak, m. If the wheel is clear, a negative measure of the gap."""
    last = len(surfaces.lines) - 1
    fill_overlap(surfaces, pose, 0, last, work.samples, work.spline)
    largest = -math.inf
    for index in range(3, last - 2):
        constant, linear, quadratic = piece(work.spline[VALUE], index)
        top = min(max(-0.5 * linear / quadratic, -0.5), 0.5) if quadratic < 0.0 else 0.0
        largest = max(largest, constant + top * (linear + top * quadratic))
    return largest


@kernel
def _add_peaks(spline: Array, first: int, last: int, peaks: Records, count: int) -> int:
    """Append the peaks above zero in one run of lines to the `count` that are known."""
    first, last = max(first, 1), min(last, len(spline) - 2)
    start, is_open = first - 0.5, False
    for index in range(first, last + 1):
        before, after = spline[index] - spline[index - 1], spline[index + 1] - spline[index]
        if (before > 0.0) == (after > 0.0):
            continue
        position = index - 0.5 + before / (before - after)
        height = value_and_slope(spline, position)[0]
        if after > 0.0:
            if is_open:
                peaks[count - 1].end, peaks[count - 1].valley = position, max(height, 0.0)
            start, is_open = position, False
        elif height > 0.0:
            peak = peaks[count]
            peak.start, peak.top, peak.end = start, position, last + 0.5
            peak.height, peak.valley = height, 0.0
            count, is_open = count + 1, True
    return count


@kernel
def _highest(peaks: Records, first: int, last: int) -> int:
    highest = first
    for index in range(first + 1, last + 1):
        if peaks[index].height > peaks[highest].height:
            highest = index
    return highest


@kernel
def _rim(peaks: Records, up_to: int, onwards_from: int) -> int:
    """The lower of two peaks: the highest up to one, and the highest from another onwards."""
    before, after = _highest(peaks, 0, up_to), _highest(peaks, onwards_from, len(peaks) - 1)
    return before if peaks[before].height < peaks[after].height else after


@kernel
def _part_valleys(peaks: Records) -> None:
    for index in range(len(peaks)):
        peak = peaks[index]
        peak.parting = 1.0
        if peak.valley > 0.0 and index + 1 < len(peaks):
            rim = peaks[_rim(peaks, index, index + 1)]
            peak.rim, peak.rim_top = rim.height, rim.top
            filled = min(peak.valley / (LEVEL * rim.height), 1.0)
            peak.parting = 1.0 - filled**2 * (3.0 - 2.0 * filled)


@kernel
def _parting_change(peaks: Records, index: int, change: Array) -> float:
    """The derivative of a valley's parting, from that of the overlap. Index -1 is no valley."""
    if index < 0 or not 0.0 < peaks[index].parting < 1.0:
        return 0.0
    peak = peaks[index]
    filled = peak.valley / (LEVEL * peak.rim)
    valley, rim = value_and_slope(change, peak.end)[0], value_and_slope(change, peak.rim_top)[0]
    return -6.0 * filled * (1.0 - filled) * (valley / LEVEL - filled * rim) / peak.rim


@kernel
def _group_peaks(lines: Records, peaks: Records, with_derivatives: bool, work: Workspace) -> int:
    """Make a zone of each row of peaks that is parted more from the rest than within itself."""
    count = 0
    for first in range(len(peaks)):
        before = peaks[first - 1].parting if first > 0 else 1.0
        inner, inner_parting = -1, 0.0
        for last in range(first, len(peaks)):
            after = peaks[last].parting
            outer = first - 1 if before < after else last
            share = min(before, after) - inner_parting
            zone = work.zones[count]
            if share > 0.0 and _fit_zone(lines, peaks, first, last, with_derivatives, work, zone):
                zone[VALUE].share = share
                for row in range(BY_Y, ROWS if with_derivatives else BY_Y):
                    zone[row].share = _parting_change(peaks, outer, work.spline[row])
                    zone[row].share -= _parting_change(peaks, inner, work.spline[row])
                count += 1
            if after >= before:
                break
            if after > inner_parting:
                inner, inner_parting = last, after
    return count


@kernel
def _fit_zone(
    lines: Records,
    peaks: Records,
    first: int,
    last: int,
    with_derivatives: bool,
    work: Workspace,
    zone: Records,
) -> bool:
    """Fill all of a `zone` (ROWS,) but its share from the peaks `first` to `last`, if it exists."""
    # The rim is the zone's own peak, unless there are higher ones on both sides, which shield it.
    top, rim = peaks[_highest(peaks, first, last)], peaks[_rim(peaks, last, first)]
    level = LEVEL * rim.height
    rise = top.height - level
    if rise < _LEAST_RISE:
        return False
    spline = work.spline[VALUE]
    strips = _fill_moments(spline, level, peaks[first].start, peaks[last].end, work.moments)
    area, y, z, angle, curvature = _integrate(lines, spline, level, strips, work.moments)
    if not area > 0.0:
        return False
    own = zone[VALUE]
    own.approach, own.half_width = rise / (1.0 - LEVEL), 0.75 * area / rise
    own.y, own.z, own.angle, own.curvature = y / area, z / area, angle / area, curvature / area
    for row in range(BY_Y, ROWS if with_derivatives else BY_Y):
        spline, change = work.spline[row], zone[row]
        level = LEVEL * value_and_slope(spline, rim.top)[0]
        rise_change = value_and_slope(spline, top.top)[0] - level
        growth, y, z, angle, curvature = _integrate(lines, spline, level, strips, work.moments)
        change.approach = rise_change / (1.0 - LEVEL)
        change.half_width = own.half_width * (growth / area - rise_change / rise)
        change.y, change.z = (y - own.y * growth) / area, (z - own.z * growth) / area
        change.angle = (angle - own.angle * growth) / area
        change.curvature = (curvature - own.curvature * growth) / area
    return True


@kernel
def _fill_moments(
    spline: Array, level: float, start: float, end: float, moments: Array
) -> tuple[int, int]:
    """Integrate 1, t, t^2 and t^3 over the part of each strip where the spline is above a level.

    Returns:
        The first and the last strip between the positions `start` and `end` that has such a part.
    """
    first, last = int(start + 0.5), math.ceil(end - 0.5)
    while first < last and max(spline[first - 1], spline[first], spline[first + 1]) <= level:
        first += 1
    while first < last and max(spline[last - 1], spline[last], spline[last + 1]) <= level:
        last -= 1
    for index in range(first, last + 1):
        low, high, own = max(start - index, -0.5), min(end - index, 0.5), moments[index]
        own[0] = own[1] = own[2] = own[3] = 0.0
        if min(spline[index - 1], spline[index], spline[index + 1]) > level:
            _add_moments(own, low, high)
            continue
        constant, linear, quadratic = piece(spline, index)
        lesser, greater = _roots((constant - level, linear, quadratic))
        if quadratic < 0.0:
            _add_moments(own, max(low, lesser), min(high, greater))
        else:
            _add_moments(own, low, min(high, lesser))
            _add_moments(own, max(low, greater), high)
    return first, last


@kernel
def _roots(coefficients: Vector) -> tuple[float, float]:
    """The roots of a parabola in order, or zero twice if it has none. One may be infinite."""
    constant, linear, quadratic = coefficients
    discriminant = linear * linear - 4.0 * quadratic * constant
    if discriminant <= 0.0:
        return 0.0, 0.0
    pivot = -0.5 * (linear + math.copysign(math.sqrt(discriminant), linear))
    return min(pivot / quadratic, constant / pivot), max(pivot / quadratic, constant / pivot)


@kernel
def _add_moments(moments: Array, low: float, high: float) -> None:
    if high > low:
        moments[0] += high - low
        moments[1] += (high**2 - low**2) * 0.5
        moments[2] += (high**3 - low**3) * (1.0 / 3.0)
        moments[3] += (high**4 - low**4) * 0.25


@kernel
def _integrate(
    lines: Records, spline: Array, level: float, strips: tuple[int, int], moments: Array
) -> tuple[float, float, float, float, float]:
    """The integrals over a zone of (spline - level) times 1, y, z, angle and curvature.

    The integrand vanishes at the zone's edges, so the same sums give the derivatives.
    """
    area = y = z = angle = curvature = 0.0
    for index in range(strips[0], strips[1] + 1):
        line, own = lines[index], moments[index]
        constant, linear, quadratic = piece(spline, index)
        excess = (constant - level, linear, quadratic)
        mean = line.width * dot(excess, (own[0], own[1], own[2]))
        skew = line.width * dot(excess, (own[1], own[2], own[3]))
        area += mean
        y += mean * line.y + skew * line.y_step
        z += mean * line.z + skew * line.z_step
        angle += mean * line.angle + skew * line.angle_step
        curvature += mean * line.curvature + skew * line.curvature_step
    return area, y, z, angle, curvature
