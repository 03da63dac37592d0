"""Hertzian zones from the overlap along a rail's profile, continuous as peaks come and go.

A zone is the overlap above 0.45 of its peak. Its centroid gives its place and normal. Its area and
its spread each give the width of a parabola, and the geometric mean of the two replaces it.

Two peaks are one zone if the valley between them is above 0.45 of the lower, and two zones if it
is below zero. In between both interpretations hold, each with a share. To make this consistent for
any number of peaks, every valley has a `parting` from 0 to 1, and the result is the mean over all
thresholds of cutting the valleys whose parting is above the threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.contact.normal.overlap import (
    BY_Y,
    ROWS,
    SAMPLES,
    VALUE,
    Pose,
    Surfaces,
    fill_overlap,
    fill_overlap_derivatives,
)
from dolfinx_vbi.contact.normal.quadratic_spline import around, highest_point, value_and_slope
from dolfinx_vbi.contact.normal.ridges import RIDGES, follow_ridges
from dolfinx_vbi.contact.normal.runs import find_runs
from dolfinx_vbi.contact.normal.strips import Sums, fill_moments, integrate, strip_area
from dolfinx_vbi.contact.records import MOST_LINES, Record, Records, record, unsigned

LEVEL = 0.45
_LEAST_RISE = 1e-11

# The overlap of a zone is like approach * (1 - (1 - LEVEL) (s / half_width)^2). Its centre is y, z
# on the rail, where the normal is at `angle` and the rail has the lateral `curvature`.
# `skew` is its third central moment over its variance, m, positive towards the field side.
# `ridge`, `ahead` and `flatness` are the means of the three `RIDGES`.
ZONE = record(
    "share", "approach", "half_width", "skew", "y", "z", "angle", "curvature",
    "ridge", "ahead", "flatness",
)  # fmt: skip
# Positions are counted in lines. `valley` is the overlap at `end`, or zero if that is less.
# The `rim` is the lower of the highest peaks on each side of that valley.
_PEAK = record("start", "top", "end", "height", "valley", "rim", "rim_top", "parting")


@by_reference
class Workspace(NamedTuple):
    """Scratch arrays of `find_zones`. Its result is in `zones`, of shape (n, ROWS)."""

    runs: Indices
    samples: Records  # The samples of the lines, and of the points along one.
    ridges: Records
    peaks: Records
    zones: Records


def create_workspace() -> Workspace:
    """A workspace for the worst case, in which every other line is a peak."""
    return Workspace(
        runs=np.zeros((MOST_LINES, 2), np.int64),
        samples=np.zeros(2, SAMPLES),
        ridges=np.zeros(1, RIDGES),
        peaks=np.zeros(MOST_LINES, _PEAK),
        zones=np.zeros((MOST_LINES, ROWS), ZONE),
    )


@kernel
def find_zones(surfaces: Surfaces, pose: Pose, with_derivatives: bool, work: Workspace) -> int:
    """Fill `work.zones` and return their number."""
    peaks, lines, samples = 0, surfaces.lines[surfaces.side], work.samples[0]
    is_steep = surfaces.shapes[surfaces.shape].steepness > 0.0
    for run in range(find_runs(surfaces, pose, samples, work.runs)):
        first, last = work.runs[run, 0], work.runs[run, 1]
        fill_overlap(surfaces, pose, first, last, samples)
        if is_steep:
            _follow_ridges(surfaces, pose, (first, last), with_derivatives, work)
        inner = max(first, 1), min(last, lines.count - 2)
        before, peaks = peaks, _add_peaks(samples.spline[VALUE], inner, work.peaks, peaks)
        if with_derivatives and peaks > before and not is_steep:
            fill_overlap_derivatives(surfaces, pose, first, last, samples)
    _part_valleys(work.peaks[:peaks])
    return _group_peaks(lines, work.peaks[:peaks], with_derivatives, is_steep, work)


@kernel
def largest_overlap(surfaces: Surfaces, pose: Pose, work: Workspace) -> float:
    """The overlap at the highest peak, m. If the wheel is clear, a negative measure of the gap."""
    last, samples = surfaces.lines[surfaces.side].count - 1, work.samples[0]
    fill_overlap(surfaces, pose, 0, last, samples)
    if surfaces.shapes[surfaces.shape].steepness > 0.0:
        _follow_ridges(surfaces, pose, (0, last), False, work)
    return highest_point(samples.spline[VALUE], 3, last - 3)[1]


@kernel
def _follow_ridges(
    surfaces: Surfaces, pose: Pose, run: tuple[int, int], with_derivatives: bool, work: Workspace
) -> None:
    """Blend the ridges into a run of lines, with their derivatives if those are wanted.

    Ridges cost too much to be found twice, so their derivatives do not wait for a peak.
    """
    samples, rows = work.samples[0], ROWS if with_derivatives else BY_Y
    if with_derivatives:
        fill_overlap_derivatives(surfaces, pose, run[0], run[1], samples)
    follow_ridges(surfaces, pose, run, rows, samples, work.samples[1], work.ridges[0])


@kernel
def _add_peaks(spline: Array, run: tuple[int, int], peaks: Records, count: int) -> int:
    """Append the peaks above zero in one run of lines to the `count` that are known."""
    first, last = run
    start, is_open = first - 0.5, False
    rises = spline[first] > spline[first - 1]
    for index in range(first, last + 1):
        if (spline[unsigned(index + 1)] > spline[unsigned(index)]) == rises:
            continue
        previous, own, following = around(spline, index)
        before, after, rises = own - previous, following - own, not rises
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


@inline_kernel
def _highest(peaks: Records, first: int, last: int) -> int:
    highest = first
    for index in range(first + 1, last + 1):
        if peaks[index].height > peaks[highest].height:
            highest = index
    return highest


@inline_kernel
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


@inline_kernel
def _parting_change(peaks: Records, index: int, change: Array) -> float:
    """The derivative of a valley's parting, from that of the overlap. Index -1 is no valley."""
    if index < 0 or not 0.0 < peaks[index].parting < 1.0:
        return 0.0
    peak = peaks[index]
    filled = peak.valley / (LEVEL * peak.rim)
    valley, rim = value_and_slope(change, peak.end)[0], value_and_slope(change, peak.rim_top)[0]
    return -6.0 * filled * (1.0 - filled) * (valley / LEVEL - filled * rim) / peak.rim


@kernel
def _group_peaks(
    lines: Record, peaks: Records, with_derivatives: bool, is_steep: bool, work: Workspace
) -> int:
    """Make a zone of each row of peaks that is parted more from the rest than within itself."""
    count, samples = 0, work.samples[0]
    for first in range(len(peaks)):
        before = peaks[first - 1].parting if first > 0 else 1.0
        inner, inner_parting = -1, 0.0
        for last in range(first, len(peaks)):
            after = peaks[last].parting
            outer = first - 1 if before < after else last
            share = min(before, after) - inner_parting
            zone = work.zones[count]
            if share > 0.0 and _fit_zone(
                lines, peaks, first, last, with_derivatives, is_steep, work, zone
            ):
                zone[VALUE].share = share
                for row in range(BY_Y, ROWS if with_derivatives else BY_Y):
                    zone[row].share = _parting_change(peaks, outer, samples.spline[row])
                    zone[row].share -= _parting_change(peaks, inner, samples.spline[row])
                count += 1
            if after >= before:
                break
            if after > inner_parting:
                inner, inner_parting = last, after
    return count


@inline_kernel
def _fit_zone(
    lines: Record,
    peaks: Records,
    first: int,
    last: int,
    with_derivatives: bool,
    is_steep: bool,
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
    samples = work.samples[0]
    spline = samples.spline[VALUE]
    strips = fill_moments(spline, level, peaks[first].start, peaks[last].end, samples.moments)
    origin = lines.arc[int(top.top + 0.5)]
    sums = integrate(lines, spline, level, strips, origin, samples.moments)
    area, middle = sums.area, sums.arc / sums.area
    variance = sums.arc_squared / area - middle**2
    if not (area > 0.0 and variance > 0.0):
        return False
    own = zone[VALUE]
    own.approach = rise / (1.0 - LEVEL)
    # A parabola's half width is both 3/4 area / rise and the root of five times its variance.
    own.half_width = math.sqrt(0.75 * area / rise * math.sqrt(5.0 * variance))
    own.skew = _third_moment(sums, middle) / (area * variance)
    own.y, own.z = sums.y / area, sums.z / area
    own.angle, own.curvature = sums.angle / area, sums.curvature / area
    for row in range(BY_Y, ROWS if with_derivatives else BY_Y):
        spline, change = samples.spline[row], zone[row]
        level = LEVEL * value_and_slope(spline, rim.top)[0]
        rise_change = value_and_slope(spline, top.top)[0] - level
        sums = integrate(lines, spline, level, strips, origin, samples.moments)
        growth = sums.area / area
        spread = (sums.arc_squared - 2.0 * middle * sums.arc) / area + middle**2 * growth
        widening = 0.25 * (growth + spread / variance) - 0.5 * rise_change / rise
        change.approach, change.half_width = rise_change / (1.0 - LEVEL), own.half_width * widening
        change.skew = (_third_moment(sums, middle) / area - own.skew * spread) / variance
        change.skew -= 3.0 * (sums.arc / area - middle * growth)
        change.y, change.z = sums.y / area - own.y * growth, sums.z / area - own.z * growth
        change.angle = sums.angle / area - own.angle * growth
        change.curvature = sums.curvature / area - own.curvature * growth
    own.ridge = 0.0
    if is_steep:
        rows = ROWS if with_derivatives else BY_Y
        _average_ridges(lines, samples, work.ridges[0], strips, rim.top, area, zone[:rows])
    return True


@inline_kernel
def _third_moment(sums: Sums, middle: float) -> float:
    """The integral of the excess overlap times the cube of the arc from the `middle`."""
    inner = 3.0 * sums.arc - middle * sums.area
    return sums.arc_cubed - middle * (3.0 * sums.arc_squared - middle * inner)


@kernel
def _average_ridges(
    lines: Record,
    samples: Record,
    ridges: Record,
    strips: tuple[int, int],
    rim_top: float,
    area: float,
    zone: Records,
) -> None:
    """Fill in the means of the ridges, for a zone whose moments are still in `samples`."""
    spline, own = samples.spline[VALUE], zone[VALUE]
    level = LEVEL * value_and_slope(spline, rim_top)[0]
    for row in range(len(zone)):
        mean, change = zone[row], samples.spline[row]
        level_change = LEVEL * value_and_slope(change, rim_top)[0]
        mean.ridge = mean.ahead = mean.flatness = 0.0
        for strip in range(strips[0], strips[1] + 1):
            part = strip_area(lines, spline, level, strip, samples.moments) / area
            mean.ridge += part * ridges.weight[row, strip]
            mean.ahead += part * ridges.ahead[row, strip]
            mean.flatness += part * ridges.flatness[row, strip]
            if row != VALUE:
                part = strip_area(lines, change, level_change, strip, samples.moments) / area
                mean.ridge += part * (ridges.weight[VALUE, strip] - own.ridge)
                mean.ahead += part * (ridges.ahead[VALUE, strip] - own.ahead)
                mean.flatness += part * (ridges.flatness[VALUE, strip] - own.flatness)
