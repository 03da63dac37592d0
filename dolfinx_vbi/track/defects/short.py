"""Rail joints and corrugation: defects so short that a wheel's radius bridges part of them."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._envelope import SPACING, CentrePath, envelope
from dolfinx_vbi._ranges import require_length
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_vector
from dolfinx_vbi.track.curves import Curves
from dolfinx_vbi.track.defects.dips import places_of, require_rail
from dolfinx_vbi.track.irregularities import Deviation, Run, irregularity_curves

_STEEPEST_END = 0.1
_STEEPEST_WAVE = 0.1
_SAMPLES_IN_A_WAVE = 128
# A wheel is taken to touch no further from its lowest point than this share of its radius.
_FURTHEST_CONTACT = 0.7


class ShortDefect(Deviation):
    """A defect in the top of the rails, which each wheel follows as its own radius allows."""

    rail: Literal["both", "left", "right"]

    @property
    @abstractmethod
    def _stretch(self) -> tuple[float, float]:
        """The chainages outside which the rails are sound, m."""

    @abstractmethod
    def _path(self, radius: float) -> CentrePath:
        """The path of the centre of a wheel of this radius, m, over one joint or one wave."""

    @abstractmethod
    def _height(self, distance: Array) -> Array:
        """The height of the rail's top at distances from a joint or a crest, m."""

    def _curves(self, run: Run | None) -> Curves:
        # These curves are the same for all wheels, so the defect is no part of them.
        return irregularity_curves(None)

    def _rolled_over(
        self, radius: float, places: Array, reach: float, corners: tuple[float, ...] = ()
    ) -> CentrePath:
        def rise(height: Array, lead: Array) -> Array:
            return height - lead**2 / (radius + np.sqrt(radius**2 - lead**2))

        reach = min(reach + SPACING, _FURTHEST_CONTACT * radius)
        rises, lead = envelope(self._height, rise, places, reach, corners)
        return CentrePath(places, rises, lead / np.sqrt(radius**2 - lead**2))

    def _on_rails(self) -> str:
        return "both rails" if self.rail == "both" else f"the {self.rail} rail"


@dataclass(frozen=True, eq=False)
class RailJoint(ShortDefect):
    """A joint between two rail ends, with a gap, a step and a dip. Each may be zero.

    Each end is a parabola that leaves the rail's level at half of `length` from the middle.

    Attributes:
        chainage: The chainage of its middle, m. Several chainages repeat it.
        gap: The distance between the rail ends, m.
        step: The height of the end at the higher chainage above the other, m.
        dip: The mean depth of the two ends, m. They meet at an angle of 8 dip / length.
        length: The length over which dip and step fade, both sides together, m.
        rail: "both", "left" or "right".
        spacing: If given, the joint repeats at this distance, without end in both directions, m.
    """

    chainage: ArrayLike
    gap: float = 0.0
    step: float = 0.0
    dip: float = 0.0
    length: float = 1.0
    _: KW_ONLY
    rail: Literal["both", "left", "right"] = "both"
    spacing: float | None = None

    def __post_init__(self) -> None:
        owner = "Rail joint"
        places = np.sort(places_of(owner, self.chainage))
        require_rail(owner, self.rail)
        require_length(owner, "length", self.length, 0.05, 10.0)
        require_length(owner, "gap", self.gap, 0.0, min(0.1, self.length / 2))
        require_length(owner, "step", self.step, -0.01, 0.01)
        require_length(owner, "dip", self.dip, -0.05, 0.05)
        if not (self.gap or self.step or self.dip):
            raise InputError(f"{owner}: it has no gap, step or dip. Give one, or remove it.")
        if (slope := self._steepest) > _STEEPEST_END:
            raise InputError(
                f"{owner}: length is {self.length:g} m, so that an end slopes at {slope:.2g}. "
                "Give more, or a smaller dip and step."
            )
        if self.spacing is not None:
            require_length(owner, "spacing", self.spacing, self.length, 1e4)
            if len(places) > 1:
                raise InputError(f"{owner}: spacing is given beside several chainages. Give one.")
        if (close := np.diff(places) < self.length * (1 - 1e-9)).any():
            raise InputError(
                f"{owner}: chainage is {places[close.argmax()]:g} m, and the next is within the "
                f"joint's length of {self.length:g} m. Are they in km? Give metres."
            )

    def __str__(self) -> str:
        places = np.atleast_1d(self.chainage)
        where = f"at {places[0]:g} m" if len(places) == 1 else f"at {len(places)} places"
        sizes = {"gap": self.gap, "step": self.step, "dip": self.dip}
        facts = ", ".join(f"{name} {1e3 * size:g} mm" for name, size in sizes.items() if size)
        repeat = f" and every {self.spacing:g} m" if self.spacing else ""
        return f"joint ({facts}) in {self._on_rails()} {where}{repeat}"

    @property
    def _steepest(self) -> float:
        return (4 * abs(self.dip) + 2 * abs(self.step)) / self.length

    @property
    def _stretch(self) -> tuple[float, float]:
        if self.spacing:
            return -math.inf, math.inf
        places = np.asarray(self.chainage, dtype=float)
        return float(places.min() - self.length / 2), float(places.max() + self.length / 2)

    def _bridged(self, radius: float) -> float:
        """The distance over which a wheel of this radius, m, rolls on a rail end's corner, m."""
        return self.gap + math.sqrt(2 * radius * abs(self.step))

    def _height(self, distance: Array) -> Array:
        side = np.where(distance == 0, np.sign(self.step), np.sign(distance))
        share = (1 - 2 * np.abs(distance) / self.length).clip(0) ** 2
        return np.where(
            np.abs(distance) < self.gap / 2, -np.inf, (side * self.step / 2 - self.dip) * share
        )

    def _path(self, radius: float) -> CentrePath:
        reach = self._bridged(radius) + 2 * radius * self._steepest
        half = self.length / 2 + reach + SPACING
        places = np.linspace(-half, half, 2 * math.ceil(half / SPACING) + 1)
        # A corner without a gap lies just beside the middle, so that it belongs to its end.
        corner = max(self.gap / 2, 1e-12)
        return self._rolled_over(radius, places, reach, (-corner, corner))


@dataclass(frozen=True, eq=False)
class Corrugation(ShortDefect):
    """A cosine wave in the top of the rails. Several on one track are summed.

    Attributes:
        wavelength: The distance from crest to crest, m.
        amplitude: Half of the depth from crest to trough, m.
        stretch: The chainages of its start and end, m, by default the whole track. It grows over
            two wavelengths from each.
        rail: "both", "left" or "right".
        crest: The chainage of one of its crests, m.
    """

    wavelength: float
    amplitude: float
    stretch: tuple[float, float] | None = None
    _: KW_ONLY
    rail: Literal["both", "left", "right"] = "both"
    crest: float = 0.0

    def __post_init__(self) -> None:
        owner = "Corrugation"
        require_rail(owner, self.rail)
        require_length(owner, "wavelength", self.wavelength, 0.02, 5.0)
        largest = min(5e-3, _STEEPEST_WAVE * self.wavelength / math.tau)
        require_length(owner, "amplitude", self.amplitude, 0.0, largest)
        require_vector(owner, 1, crest=[self.crest])
        if self.stretch is not None:
            require_vector(owner, 2, stretch=self.stretch)
            if self.stretch[1] - self.stretch[0] < (least := 2 * self._growth):
                raise InputError(
                    f"{owner}: stretch is {self.stretch[0]:g} to {self.stretch[1]:g} m. Give the "
                    f"lower chainage first, and at least {least:g} m for it to grow and fade."
                )

    def __str__(self) -> str:
        where = " from {:g} to {:g} m".format(*self.stretch) if self.stretch is not None else ""
        return (
            f"corrugation of {1e3 * self.amplitude:g} mm at {1e3 * self.wavelength:g} mm in "
            f"{self._on_rails()}{where}"
        )

    @property
    def _growth(self) -> float:
        """The length over which it grows at each end, m."""
        return 2 * self.wavelength

    @property
    def _stretch(self) -> tuple[float, float]:
        low, high = (-math.inf, math.inf) if self.stretch is None else self.stretch
        return float(low), float(high)

    def _height(self, distance: Array) -> Array:
        return self.amplitude * np.cos(math.tau * distance / self.wavelength)

    def _path(self, radius: float) -> CentrePath:
        pieces = max(_SAMPLES_IN_A_WAVE, 2 * math.ceil(self.wavelength / SPACING / 2))
        places = np.linspace(0.0, self.wavelength, pieces + 1)
        return self._rolled_over(radius, places, 2 * math.sqrt(radius * self.amplitude))
