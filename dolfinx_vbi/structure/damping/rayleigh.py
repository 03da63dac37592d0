"""The coefficients of Rayleigh damping, and the frequencies that it is fitted to by default."""

import math
from collections.abc import Sequence

import numpy as np

from dolfinx_vbi._adaptive import adapts
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.modes import lowest_modes
from dolfinx_vbi.structure.analysis.shared_factors import keep_for_the_run
from dolfinx_vbi.structure.properties import Rayleigh
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.bending import span_modes
from dolfinx_vbi.structure.spans.lines import DeckLine


def rayleigh_coefficients(structure: Structure, damping: Rayleigh | None) -> tuple[float, float]:
    """The factors of mass (1/s) and of stiffness (s) that give this damping. Collective.

    The default fit is to the lowest bending mode of any span and to the deck's cut-off. No mode
    between those, which are the ones that a train excites, has more than the ratio asked for.

    Args:
        structure: The structure. If it has no deck, the default fit is to its first two modes.
        damping: The ratio, and the frequencies or modes to fit it to.
    """
    if damping is None or damping.ratio == 0:
        return 0.0, 0.0
    frequencies: Sequence[float] | None = damping.frequencies
    if frequencies is None:
        keep_for_the_run(stiffness_at_rest(structure))
    if frequencies is None and damping.modes is None and adapts():
        frequencies = _excited_band(structure)
    if frequencies is None:
        numbers = np.array(damping.modes or (1, 2))
        squares, _ = lowest_modes(structure, int(numbers.max()))
        frequencies = (np.sqrt(squares[numbers - 1]) / (2 * math.pi)).tolist()
    first, second = (2 * math.pi * frequency for frequency in frequencies)
    by_stiffness = 2 * damping.ratio / (first + second)
    return by_stiffness * first * second, by_stiffness


def _excited_band(structure: Structure) -> tuple[float, float] | None:
    lines: list[DeckLine] = getattr(structure, "_deck_lines", list)()
    if not lines:
        return None
    modes = span_modes(structure, lines)
    return None if math.isnan(modes.first_hz) else (modes.first_hz, float(modes.cutoffs.max()))
