"""The tables that describe a track's defects of a known shape."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np

from dolfinx_vbi.case.tables.base import CaseError, Table, Two, either
from dolfinx_vbi.case.tables.quantities import Distance, NonNegative, Positive, metres_up_to
from dolfinx_vbi.case.tables.structure.viaduct import ViaductTable
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.spans.deck_supports import DeckSupports
from dolfinx_vbi.track import ApproachSettlement, Corrugation, Dip, RailJoint, deck_irregularities
from dolfinx_vbi.track.irregularities import Deviation

_MOST_LISTED = 12
_NEAR_A_SUPPORT = 1.0  # m

type FindSupports = Callable[[], DeckSupports]
"""A function that gives the supports under a track. It may have to build the bridge."""

type Fade = Annotated[Positive, metres_up_to(1000)]

if TYPE_CHECKING:
    type _Numbers = float | list[float]
    type _Chainages = _Numbers
else:
    _Numbers = either(float, list[float], lambda value: isinstance(value, list))
    _Chainages = either(Distance, list[Distance], lambda value: isinstance(value, list))


class DipTable(Table):
    """A `Dip`."""

    kind: Literal["dip"]
    chainage: _Chainages
    """The chainage of the dip's middle. A list repeats the dip. [m]"""
    depth: float
    """The depth, negative for a hump. [m]"""
    length: Annotated[Positive, metres_up_to(300)]
    """The length from end to end. [m]"""
    rail: Literal["both", "left", "right"] | None = None
    """The rail in which the dip lies."""
    shape: Literal["cosine", "joint"] | None = None
    """A smooth wave, or two parabolas that meet in a kink."""

    def build(self) -> Deviation:
        """The dip."""
        return self.make(Dip, "kind")


class RailJointTable(Table):
    """A `RailJoint`."""

    kind: Literal["joint"]
    chainage: _Chainages
    """The chainage of the joint's middle. A list repeats the joint. [m]"""
    gap: NonNegative | None = None
    """The distance between the rail ends. [m]"""
    step: float | None = None
    """The height of the end at the higher chainage above the other. [m]"""
    dip: float | None = None
    """The mean depth of the two ends. [m]"""
    length: Positive | None = None
    """The length over which dip and step fade, both sides together. [m]"""
    rail: Literal["both", "left", "right"] | None = None
    """The rail in which the joint lies."""
    spacing: Positive | None = None
    """The distance at which the joint repeats without end. [m]"""

    def build(self) -> Deviation:
        """The joint."""
        return self.make(RailJoint, "kind")


class CorrugationTable(Table):
    """A `Corrugation`."""

    kind: Literal["corrugation"]
    wavelength: Positive
    """The distance from crest to crest. [m]"""
    amplitude: NonNegative
    """Half of the depth from crest to trough. [m]"""
    stretch: Two[Distance] | None = None
    """The chainages of its start and end. By default the whole track. [m]"""
    rail: Literal["both", "left", "right"] | None = None
    """The rail that is corrugated."""
    crest: Distance | None = None
    """The chainage of one of its crests. [m]"""

    def build(self) -> Deviation:
        """The corrugation."""
        return self.make(Corrugation, "kind")


class DeckShapeTable(Table):
    """The arguments of `deck_irregularities`. The track gives its `kink_length`."""

    kind: Literal["deck"]
    settlement: _Numbers | None = None
    """The settlement downwards: one number, or one for each support. [m]"""
    camber: _Numbers | None = None
    """The camber upwards: one number, or one for each span. [m]"""
    fade_length: Fade | None = None
    """The length over which the approach reaches a settled abutment. [m]"""

    creep: _Numbers | None = None
    """The lasting rise at midspan by creep, negative for a sag: one number, or one a span. [m]"""
    temperature_gradient: _Numbers | None = None
    """The top's temperature less the bottom's, over the depth: one number, or one a span. [K/m]"""
    expansion: Positive | None = None
    """The coefficient of thermal expansion. [1/K]"""
    supports: list[Distance] | None = None
    """The chainages of all supports, instead of those that the bridge has. [m]"""
    joints: list[Distance] | None = None
    """The chainages of the piers at which the deck is not continuous. [m]"""

    def build(self, find_supports: FindSupports, kink_length: float | None) -> Deviation:
        """The level that the deck gives to its track."""
        if self.supports is not None:
            if self.joints is None and len(self.supports) > 2:
                problem = "it is missing beside supports. List the piers with a joint, or write []."
                raise self.error(problem, "joints")
            return self.make(deck_irregularities, "kind", kink_length=kink_length)
        with self.blamed("kind"):
            supports, joints = find_supports()
        listed = ", ".join(f"{chainage:.6g}" for chainage in supports[:_MOST_LISTED])
        where = f" The supports are at {listed}{', ...' * (len(supports) > _MOST_LISTED)} m."
        if self.joints is not None:  # Those that were found are no round numbers.
            joints = [min(supports, key=lambda at: abs(at - joint)) for joint in self.joints]
            if not np.allclose(joints, self.joints, rtol=0, atol=_NEAR_A_SUPPORT):
                raise self.error(f"one is at no support.{where}", "joints")
        try:
            return self.make(
                deck_irregularities,
                "kind",
                supports=supports,
                joints=joints,
                kink_length=kink_length,
            )
        except CaseError as error:
            if "for each of the" in str(error):
                raise CaseError(error.key, f"{error}{where}") from None
            raise


class ApproachTable(Table):
    """An `ApproachSettlement`."""

    kind: Literal["approach"]
    side: Literal["before", "after"]
    """The approach that has settled: at the lower chainages, or at the higher."""
    settlement: float
    """The settlement of the embankment against the abutment, downwards. [m]"""
    length: Positive | None = None
    """The distance from the abutment at which the whole settlement is reached. [m]"""
    shape: Literal["cosine", "ramp"] | None = None
    """Half a wave, or a straight ramp with a kink at each end."""
    chainage: Distance | None = None
    """The chainage from which the track falls. By default the abutment's on that side. [m]"""

    def build(self, find_supports: FindSupports, kink_length: float | None) -> Deviation:
        """The settlement."""
        chainage = self.chainage
        if chainage is None:
            try:
                chainage = float(find_supports().chainages[0 if self.side == "before" else -1])
            except InputError:
                raise self.error(
                    "it is missing, and no abutment is found. Add it.", "chainage"
                ) from None
        return self.make(ApproachSettlement, "kind", chainage=chainage, kink_length=kink_length)


def viaduct_supports(viaduct: ViaductTable) -> DeckSupports:
    """The supports of a viaduct, which need not be built for that."""
    supports = np.cumsum([0.0, *(span.length for span in viaduct.spans)])
    piers = zip(supports[1:-1], viaduct.piers or (), strict=False)
    return DeckSupports(supports, [chainage for chainage, pier in piers if pier.deck_joint])
