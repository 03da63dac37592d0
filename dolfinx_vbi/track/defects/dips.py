"""Dips in the top of the rails, and the limit on the number of a track's irregularities."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._counts import require_at_most
from dolfinx_vbi._size_limits import DIPS, IRREGULARITIES, OVERLAPPING_DIPS
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.track.curves import Curves, cubic_curves, sum_of_curves
from dolfinx_vbi.track.irregularities import COMPONENTS, Deviation, Run

RAILS = {"both": ("z_left", "z_right"), "left": ("z_left",), "right": ("z_right",)}
"""The `COMPONENTS` that a defect in the top of one rail or both moves."""

_PIECES_IN_HALF_A_DIP = 16
_DEEPEST_DIP, _STEEPEST_DIP = 0.1, 0.05


@dataclass(frozen=True, eq=False)
class Dip(Deviation):
    """A local hollow in the top of the rails.

    Attributes:
        chainage: The chainage of its middle, m. Several chainages repeat it.
        depth: The depth, m. A negative one is a hump.
        length: The length from one end to the other, m.
        rail: "both", "left" or "right".
        shape: "cosine" is one smooth wave. "joint" is two parabolas that meet in a kink of
            8 depth / length, as at a dipped joint.
    """

    chainage: ArrayLike
    depth: float
    length: float
    _: KW_ONLY
    rail: Literal["both", "left", "right"] = "both"
    shape: Literal["cosine", "joint"] = "cosine"

    def __post_init__(self) -> None:
        require_positive("Dip", length=self.length)
        places_of("Dip", self.chainage)
        if not abs(self.depth) <= min(_DEEPEST_DIP, _STEEPEST_DIP * self.length):
            raise InputError(
                f"Dip: depth is {self.depth:g} m over a length of {self.length:g} m. "
                "Is it in mm? Give metres."
            )
        require_rail("Dip", self.rail)
        if self.shape not in ("cosine", "joint"):
            raise InputError(f'Dip: shape is "{self.shape}". Choose "cosine" or "joint".')

    def __str__(self) -> str:
        places = np.atleast_1d(self.chainage)
        where = f"{places[0]:g} m" if len(places) == 1 else f"{len(places)} places"
        return f"dip of {1e3 * self.depth:g} mm over {self.length:g} m at {where}"

    def _curves(self, run: Run | None) -> Curves:
        reach, places = self.length / 2, np.array(self.chainage, dtype=float, ndmin=1)
        depths = self.depth * np.isin(COMPONENTS, RAILS[self.rail])
        halves = []
        for side in (-1, 1):
            x = np.sort(side * np.linspace(0.0, 1.0, _PIECES_IN_HALF_A_DIP + 1))
            if self.shape == "joint":
                values, slopes = -((1 - side * x) ** 2), 2 * side * (1 - side * x)
            else:
                values, slopes = -(1 + np.cos(math.pi * x)) / 2, math.pi / 2 * np.sin(math.pi * x)
            halves += [
                cubic_curves(
                    at + reach * x, np.outer(values, depths), np.outer(slopes / reach, depths)
                )
                for at in places
            ]
        # Curves keep their end values for ever, which must be zero without round-off.
        last = places.max() + reach
        level = Curves(np.array([last, last + reach]), np.zeros((1, len(COMPONENTS), 4)))
        return sum_of_curves([*halves, level])


def places_of(owner: str, chainage: ArrayLike) -> Array:
    """The chainages (n,) of a defect that is given at one place or at a list of them, m."""
    require_at_most(owner, DIPS, chainage=chainage)
    places = np.array(chainage, dtype=float, ndmin=1)
    if places.ndim > 1 or not places.size or not np.isfinite(places).all():
        raise InputError(f"{owner}: chainage is {chainage!r}. Give one or a list, in metres.")
    return places


def require_rail(owner: str, rail: str) -> None:
    """Refuse a `rail` that is none of `RAILS`."""
    if rail not in RAILS:
        raise InputError(f'{owner}: rail is "{rail}". Choose "both", "left" or "right".')


def require_few_enough(parts: Sequence[Deviation]) -> None:
    """Refuse more irregularities than one track may have. Their sum would take very long."""
    dips = [part for part in parts if isinstance(part, Dip)]
    middles = [np.array(dip.chainage, dtype=float, ndmin=1) for dip in dips]
    count, others = sum(map(len, middles)), len(parts) - len(dips)
    if count > DIPS or others > IRREGULARITIES:
        raise InputError(
            f"Track: irregularities is {count:,} dips and {others:,} others, and the limit is "
            f"{DIPS:,} and {IRREGULARITIES}. Give fewer, or one table of them."
        )
    if not dips:
        return
    reaches = np.repeat([dip.length / 2 for dip in dips], [*map(len, middles)])
    starts, ends = (np.sort(np.concatenate(middles) + side * reaches) for side in (-1, 1))
    open_dips = np.arange(1, count + 1) - np.searchsorted(ends, starts, side="right")
    if open_dips.max() > OVERLAPPING_DIPS:
        raise InputError(
            f"Track: irregularities is {open_dips.max():,} dips deep at chainage "
            f"{starts[open_dips.argmax()]:g} m, and the limit is {OVERLAPPING_DIPS}. Are their "
            "chainages in km? Give metres, or fewer dips."
        )
