"""A track as the user describes it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from dolfinx_vbi.contact.wheel_rail import Rails
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.defects import require_few_enough
from dolfinx_vbi.track.elastic import ElasticTrack
from dolfinx_vbi.track.friction import Friction, friction_curves
from dolfinx_vbi.track.irregularities import Deviation, deviations_of


@dataclass(frozen=True, eq=False)
class Track:
    """Two rails that follow the deck where there is one, and lie on rigid ground elsewhere.

    Attributes:
        alignment: The centre line, midway between the rail tops. For a track that is offset from
            the deck's axis, pass `deck_alignment.shifted(left, up)`.
        rails: The rails' profiles, gauge and inclination.
        irregularities: The rails' deviations from the design position. Several are summed.
        friction: One coefficient, or one for each rail and place.
        kink_length: Length over which the rails round off a kink at a deck's end, m.
        interpolation: "smooth" keeps slope and curvature continuous from element to element.
            "linear" joins the mesh nodes by straight lines, and rounds off no kink.
        laid_under_own_weight: Whether the track has its design shape on the bridge that already
            carries its own weight. If not, it sags with the bridge.
        elastic: Rails and a sleeper that yield under each wheelset. Without it the rails are rigid,
            unless the track is modelled. Moving forces do not feel it.
    """

    alignment: Alignment = field(default_factory=Alignment)
    rails: Rails = field(default_factory=Rails)
    irregularities: Deviation | Sequence[Deviation] | None = None
    friction: Friction | float = 0.3
    _: KW_ONLY
    kink_length: float = 2.0
    interpolation: Literal["smooth", "linear"] = "smooth"
    laid_under_own_weight: bool = True
    elastic: ElasticTrack | None = None

    def __post_init__(self) -> None:
        require_positive("Track", kink_length=self.kink_length)
        friction_curves(self.friction)
        require_few_enough(deviations_of(self.irregularities))
        if not isinstance(self.elastic, ElasticTrack | None):
            raise InputError(f"Track: elastic is {self.elastic!r}. Give ElasticTrack(), or None.")
        if self.interpolation not in ("smooth", "linear"):
            raise InputError(
                f'Track: interpolation is "{self.interpolation}". Choose "smooth" or "linear".'
            )
