"""The facts of a bridge that the rules ask for, as plain data."""

from typing import NamedTuple

from dolfinx_vbi.design.rules import factors


class DeckFacts(NamedTuple):
    """One continuous deck under one track.

    Attributes:
        start: The chainage of its start, m.
        end: The chainage of its end, m.
        spans: The lengths of its spans, m.
        first_hz: Its first bending frequency, or NaN if its modes do not tell.
        third_hz: The highest of its spans' third bending frequencies, or NaN.
    """

    start: float
    end: float
    spans: tuple[float, ...]
    first_hz: float
    third_hz: float

    @property
    def determinant_length(self) -> float:
        """Determinant length LΦ of its main girders, m."""
        return factors.determinant_length(self.spans)


class BridgeFacts(NamedTuple):
    """The bridge with one of its masses, under all tracks that are loaded.

    Attributes:
        mass_kg: The structure's mass, if it tells.
        decks: The decks.
        cutoff_hz: The cut-off of the deck's acceleration that the modes give.
        cutoff_basis: The reason for that cut-off.
        is_symmetric: Whether a run in reverse is the mirror image of one with the chainage.
        has_mirror_images: Whether the mirror image of each probe is a place with effects too.
    """

    mass_kg: float | None
    decks: list[DeckFacts]
    cutoff_hz: float
    cutoff_basis: str
    is_symmetric: bool
    has_mirror_images: bool = True
