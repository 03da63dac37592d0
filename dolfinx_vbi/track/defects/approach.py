"""The settlement of an approach against its abutment."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from dolfinx_vbi._ranges import require_length
from dolfinx_vbi._size_limits import DISTANCE
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.track.curves import Curves, cubic_curves
from dolfinx_vbi.track.defects.dips import RAILS
from dolfinx_vbi.track.irregularities import COMPONENTS, Deviation, Run

_STEEPEST = 0.05
_PIECES = 32


@dataclass(frozen=True, eq=False)
class ApproachSettlement(Deviation):
    """A lasting settlement of all the track on one side of an abutment.

    Attributes:
        chainage: The chainage of the abutment, from which the track falls, m.
        settlement: The settlement of the embankment against the abutment, m, downwards.
        length: The distance from the abutment at which the whole settlement is reached, m.
        side: "before" for the lower chainages, or "after" for the higher.
        shape: "cosine" is half a wave. "ramp" is straight, with a kink at each end.
        kink_length: The rails round off each kink of a ramp over this length, m.
    """

    chainage: float
    settlement: float
    length: float = 20.0
    _: KW_ONLY
    side: Literal["before", "after"] = "before"
    shape: Literal["cosine", "ramp"] = "cosine"
    kink_length: float = 2.0

    def __post_init__(self) -> None:
        owner = "Approach settlement"
        require_length(owner, "chainage", self.chainage, -DISTANCE, DISTANCE)
        require_length(owner, "length", self.length, 0.5, 1000.0)
        require_length(owner, "kink_length", self.kink_length, 1e-3, 100.0)
        largest = min(0.3, _STEEPEST * self.length)
        require_length(owner, "settlement", self.settlement, -largest, largest)
        if self.side not in ("before", "after"):
            raise InputError(f'{owner}: side is "{self.side}". Choose "before" or "after".')
        if self.shape not in ("cosine", "ramp"):
            raise InputError(f'{owner}: shape is "{self.shape}". Choose "cosine" or "ramp".')
        if self.shape == "ramp" and self.length < self.kink_length:
            raise InputError(
                f"{owner}: length is {self.length:g} m, less than the {self.kink_length:g} m over "
                'which the rails round a kink. Give more, or the shape "cosine".'
            )

    def __str__(self) -> str:
        return (
            f"settlement of {1e3 * self.settlement:g} mm over {self.length:g} m {self.side} "
            f"{self.chainage:g} m"
        )

    @property
    def _away(self) -> float:
        return -1.0 if self.side == "before" else 1.0

    @property
    def _stretch(self) -> tuple[float, float]:
        """The chainages between which the level changes, m."""
        low, high = sorted([self.chainage, self.chainage + self._away * self.length])
        return low, high

    def _curves(self, run: Run | None) -> Curves:
        if self.shape == "cosine":
            t = np.linspace(0.0, 1.0, _PIECES + 1)
            share, rate = (1 - np.cos(math.pi * t)) / 2, math.pi / 2 * np.sin(math.pi * t)
            rate[-1] = 0.0
        else:
            # Two cubics round each kink, as they do the corners of a cant ramp.
            reach = self.kink_length / self.length / 2
            t = np.unique(np.round([end + reach * k for end in (0, 1) for k in (-1, 0, 1)], 9))
            share, rate = np.zeros((2, len(t)))
            for beyond, sign in ((t, 1.0), (t - 1, -1.0)):
                near = (reach - np.abs(beyond)).clip(0)
                share += sign * (beyond.clip(0) + near**3 / (6 * reach**2))
                rate += sign * np.where(
                    beyond > 0, 1 - (near / reach) ** 2 / 2, (near / reach) ** 2 / 2
                )
            share[[0, -1]], rate[[0, -1]] = (0.0, 1.0), 0.0
        # A sum of curves takes each for zero beyond its ends, so this one ends beyond any track.
        distance = np.concatenate([[self.length * t[0] - 1], self.length * t, [4 * DISTANCE]])
        drop = -self.settlement * np.isin(COMPONENTS, RAILS["both"])
        values = np.outer(np.pad(share, 1, mode="edge"), drop)
        slopes = np.outer(np.pad(rate, 1) * self._away / self.length, drop)
        order = slice(None, None, int(self._away))
        places = self.chainage + self._away * distance
        return cubic_curves(places[order], values[order], slopes[order])
