"""Whether a dynamic analysis is required, by figures 6.9 and 6.10 of EN 1991-2."""

from collections.abc import Sequence

from dolfinx_vbi.design.rules.bridge import DeckFacts

_NO_TABLES = "Annex F's tables, which could waive it, are not applied."


def frequency_window(length: float) -> tuple[float, float] | None:
    """The least and the greatest first frequency, Hz, of a length from 4 to 100 m."""
    if not 4 <= length <= 100:
        return None
    return 80 / length if length <= 20 else 23.58 * length**-0.592, 94.76 * length**-0.748


def is_required(
    line_speed_kmh: float,
    decks: Sequence[DeckFacts],
    is_simple: bool,
    is_comfortable: bool,
    length: float | None = None,
) -> tuple[bool, str]:
    """Whether any deck needs a dynamic analysis, and the reason.

    Args:
        line_speed_kmh: The highest speed of the line.
        decks: Each deck with each of its masses.
        is_simple: Whether they are simply supported beams or plates with negligible skew.
        is_comfortable: Whether they meet the limits of deformation, with very good comfort.
        length: The determinant length, m, if it is not that of each deck's main girders.
    """
    answers = [
        _of_deck(
            line_speed_kmh > 200, deck, length or deck.determinant_length, is_simple, is_comfortable
        )
        for deck in decks
    ]
    required, reason = max(answers, key=lambda answer: answer[0])
    return required, f"V is {'above' if line_speed_kmh > 200 else 'at most'} 200 km/h, {reason}"


def _of_deck(
    is_fast: bool, deck: DeckFacts, length: float, is_simple: bool, is_comfortable: bool
) -> tuple[bool, str]:
    if is_fast and not is_simple:
        return True, "and the bridge is not known to be a simple beam or plate without skew."
    if is_fast and length < 40:
        return True, f"and a simple span of {length:.4g} m is under 40 m. {_NO_TABLES}"
    if not is_fast and len(deck.spans) > 1 and is_comfortable:
        return False, "and the deck is continuous and meets A2.4.4 with very good comfort."
    if (window := frequency_window(length)) is None:
        return True, f"and figure 6.10 has no window for {length:.4g} m."
    low, high = window
    is_within = low <= deck.first_hz <= high
    reason = (
        f"and n0 = {deck.first_hz:.3g} Hz is {'within' if is_within else 'outside'} the window of "
        f"{low:.3g} to {high:.3g} Hz for {length:.4g} m."
    )
    return not is_within, f"{reason} {_NO_TABLES}" if deck.first_hz < low else reason
