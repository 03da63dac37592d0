"""The stretches of a frame's members under a track, and the interpolation of its motion."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.builders.frame.grid import Grid
from dolfinx_vbi.structure.deck.on_stringers import REACH, BeamLine, Stringers, find_stringers
from dolfinx_vbi.structure.geometry import COINCIDENT, chainages_on, rigid_transfer, section_axes
from dolfinx_vbi.structure.model.operators import Mask
from dolfinx_vbi.structure.parts import Member
from dolfinx_vbi.track.alignment import Alignment

# A member runs along the track if the cosine of the angle between them is above this.
_ALONG = 0.5


class Stretch(NamedTuple):
    """A continuous deck under a track: the chainages of its nodes, m, and the beams that it is."""

    chainages: Array
    beams: BeamLine | Stringers


class _Passage(NamedTuple):
    """The passage of a track over one member, with the nodes in the order of the chainage."""

    member: Member
    line: BeamLine
    joints: tuple[str, str]
    left: Array
    up: Array
    off_deck: Mask


def find_stretches(grid: Grid, track: Alignment) -> list[Stretch]:
    """The continuous stretches of deck under a track, in order.

    Raises:
        InputError: If the track misses the deck, leaves it sideways, or has two decks at once.
    """
    found = [Stretch(pair.nodes(), pair) for pair in find_stringers(grid, track)]
    found += [Stretch(line.chainages, line) for line in _wide_lines(grid, track, bool(found))]
    found.sort(key=lambda stretch: stretch.chainages[0])
    for before, after in pairwise(found):
        if after.chainages[0] < before.chainages[-1] - COINCIDENT:
            raise InputError(
                f"Track: at chainage {after.chainages[0]:.6g} m both stringers and a member with "
                "a width carry it. Leave one of them to carry it."
            )
    return found


def _wide_lines(grid: Grid, track: Alignment, is_carried: bool) -> list[BeamLine]:
    """The lines of members with a width. A track that `is_carried` elsewhere needs none."""
    decks = [index for index, member in enumerate(grid.members) if member.width is not None]
    passages = [passage for index in decks if (passage := _pass(grid, track, index))]
    if is_carried and all(passage.off_deck.all() for passage in passages):
        return []
    if not decks and any(member.stringer for member in grid.members):
        raise InputError(
            f"Track: no stringer lies under it, within {REACH:g} m to its sides. Check its lateral "
            "offset, height and direction."
        )
    if not decks:
        raise InputError("Track: no member can carry it. Give the deck's members a width.")
    if not passages:
        raise InputError("Track: it runs across the deck, not along it. Check its axes and radius.")
    passages.sort(key=lambda passage: passage.line.chainages[0])
    carrying = [passage for passage in passages if not passage.off_deck.any()]
    missed = [passage for passage in passages if passage.off_deck.any()]
    for passage in missed:
        if not passage.off_deck.all() or _continues(grid, passage, carrying):
            raise _miss(passage)
    if not carrying:
        raise _miss(min(missed, key=lambda passage: np.hypot(passage.left, passage.up).min()))
    lines = [carrying[0].line]
    for before, after in pairwise(carrying):
        last, following = lines[-1], after.line
        gap = following.chainages[0] - last.chainages[-1]
        if abs(gap) < COINCIDENT or _distance(grid, before.joints[1], after.joints[0]) < COINCIDENT:
            # At a corner in plan, the two members' end sections cut the track at different places.
            last.chainages[-1] = following.chainages[0] = last.chainages[-1] + gap / 2
        if not last.chainages[-2] < last.chainages[-1] <= following.chainages[0] or (
            following.chainages[0] >= following.chainages[1]
        ):
            raise InputError(
                f"Track: at chainage {following.chainages[0]:.6g} m two members carry it at once: "
                f"{before.member} and {after.member}. Give a width to only one, or at a corner "
                "use longer elements."
            )
        if before.joints[1] == after.joints[0]:
            lines[-1] = last.followed_by(following)
        else:
            lines.append(following)
    return lines


def station_motion(grid: Grid, track: Alignment, stretch: Stretch, chainages: Array) -> csr_array:
    """The operator (6 n, components) to the motion of the track's centre at n chainages."""
    if isinstance(pair := stretch.beams, Stringers):
        return pair.motion(grid, track, chainages_on(stretch.chainages, chainages, "this deck"))
    return grid.motion(*station_arms(grid, track, stretch, chainages))


def carrying_lines(grid: Grid, track: Alignment, stretch: Stretch) -> list[tuple[BeamLine, Array]]:
    """Each line of beams under a stretch, and the matrices (nodes, 6, 6) to the track's motion.

    Each matrix is the part that one node has in the motion of the station abreast of it.
    """
    if isinstance(beams := stretch.beams, Stringers):
        return [
            (line, beams.transfers(grid, track, line.chainages)[side])
            for side, line in enumerate(beams)
        ]
    arms = station_arms(grid, track, stretch, stretch.chainages)[2]
    return [(beams, rigid_transfer(arms))]


def station_arms(
    grid: Grid, track: Alignment, stretch: Stretch, chainages: Array
) -> tuple[Indices, Array, Array]:
    """The cells under n chainages, the fractions along them, and offsets (n, 3) to the track."""
    chainages = chainages_on(stretch.chainages, chainages, "this deck")
    if isinstance(beams := stretch.beams, Stringers):
        arms = beams.shares(grid, track, chainages) * beams.arms(grid, track, chainages)
        return *beams.right.locate(chainages), arms.sum(axis=0)
    cells, fractions = beams.locate(chainages)
    centres, _ = grid.sections(cells, fractions)
    return cells, fractions, track.frames(chainages)[0] - grid.origin - centres


def deck_edges(grid: Grid, track: Alignment, stretch: Stretch, chainages: Array) -> Array:
    """The offsets of the deck's right and left edge to the left of the track, m, (n, 2)."""
    if isinstance(stretch.beams, Stringers):
        return stretch.beams.offsets(grid, track, chainages).T
    cells, fractions, arms = station_arms(grid, track, stretch, chainages)
    across = grid.sections(cells, fractions)[1][:, :, 1]
    widths = np.array([member.width or 0.0 for member in grid.members])[grid.cell_members[cells]]
    edges = (widths[:, None] * [-0.5, 0.5])[..., None] * across[:, None] - arms[:, None]
    return np.sort(np.einsum("nei,ni->ne", edges, upright_axes(track, chainages)[:, :, 1]))


def upright_axes(alignment: Alignment, chainages: Array) -> Array:
    """Axes (n, 3, 3) along a line whose y is level. In canted ones a deck would seem to sway."""
    forward = alignment.frames(chainages)[1][:, :, 0]
    return section_axes(forward, np.asarray(alignment.axes)[:, 2])


def _pass(grid: Grid, track: Alignment, index: int) -> _Passage | None:
    """The track's passage over a member's cross-sections, or None if it does not run along it."""
    member = grid.members[index]
    cells = np.flatnonzero(grid.cell_members == index)
    node_cells = np.append(np.repeat(cells, 2), cells[-1])
    centres, axes = grid.sections(node_cells, np.append(np.tile([0.0, 0.5], len(cells)), 1.0))
    chainages = track.project(centres + grid.origin)
    for _ in range(50):
        points, track_axes = track.frames(chainages)
        ahead, left, up = np.einsum("nij,ni->jn", axes, points - grid.origin - centres)
        cosines = np.einsum("ni,ni->n", axes[:, :, 0], track_axes[:, :, 0])
        along = np.abs(cosines) > _ALONG
        if np.abs(ahead[along]).max(initial=0.0) < 1e-8:
            break
        chainages[along] -= ahead[along] / cosines[along]
    if not along.any():
        return None
    below, above = _heights(member)
    off_deck = (np.abs(left) > (member.width or 0.0) / 2 + COINCIDENT) | (up < below) | (up > above)
    step = 1 if cosines[along][0] > 0 else -1
    if not (off_deck | ~along).any() and (np.diff(chainages[::step]) <= 0).any():
        raise InputError(
            f"Track: along {member} it is more than half a turn from its origin. "
            "Keep the bridge within half a turn of chainage zero: check the radius."
        )
    line = BeamLine(chainages[::step].copy(), cells[::step], np.full(len(cells), step < 0))
    joints = (member.start, member.end) if step > 0 else (member.end, member.start)
    return _Passage(member, line, joints, left[::step], up[::step], (off_deck | ~along)[::step])


def _heights(member: Member) -> tuple[float, float]:
    """The lowest and the highest plausible height of a track above a member's axis, m."""
    gyration = math.sqrt(member.section.second_moment_y / member.section.area)
    return -max(2.0, 3 * gyration), max(5.0, 4 * gyration)


def _continues(grid: Grid, missed: _Passage, carrying: list[_Passage]) -> bool:
    """Whether a member is the next span of a deck under the track, and no other takes its place."""
    middle = np.median(missed.line.chainages)
    if any(c.line.chainages[0] <= middle <= c.line.chainages[-1] for c in carrying):
        return False
    return any(
        _distance(grid, joint, other) < (passage.member.width or 0.0) / 2
        for passage in carrying
        for joint in passage.joints
        for other in missed.joints
    )


def _distance(grid: Grid, joint: str, other: str) -> float:
    return math.dist(grid.points[grid.joints[joint]], grid.points[grid.joints[other]])


def _miss(passage: _Passage) -> InputError:
    node = int(np.argmax(passage.off_deck))
    left, up, width = passage.left[node], passage.up[node], passage.member.width or 0.0
    below, above = _heights(passage.member)
    if abs(left) > width / 2:
        problem = (
            f"is {abs(left):.4g} m to the {'left' if left > 0 else 'right'} of the axis of a deck "
            f"that is {width:g} m wide"
        )
        remedy = "Check the track's lateral offset, direction and radius, or widen the deck."
    elif not below <= up <= above:
        problem = f"is {abs(up):.4g} m {'above' if up > 0 else 'below'} the axis of the deck"
        remedy = f"Give it a height between {below:.3g} and {above:.3g} m above that axis."
    else:
        problem, remedy = "turns across the deck", "Check the track's direction and radius."
    chainage = round(passage.line.chainages[node], 3) + 0.0
    return InputError(
        f"Track: at chainage {chainage:g} m it {problem} ({passage.member}). {remedy}"
    )
