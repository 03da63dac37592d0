"""A bridge's modes as its track feels them, and the cut-off frequency that they give."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dolfinx_vbi._span_rules import TORSION_RADIUS
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.histories.recorded import numbering, variable
from dolfinx_vbi.results.wording import span_in_words
from dolfinx_vbi.structure.spans.bending import LEAST_CUTOFF, SpanModes

if TYPE_CHECKING:
    import xarray as xr

# A share of the largest motion that any mode of unit mass gives the deck.
_FELT_ABOVE = 0.02


class TrackModes(NamedTuple):
    """The modes of a bridge without any modelled track.

    Attributes:
        frequencies: The lowest natural frequencies, ascending, Hz.
        chainages: The points of the shapes along the first train's track, m.
        shapes: That track's displacement and rotation in track axes at unit modal mass,
            (modes, chainages, 6).
        kinds: The main motion of the deck in each mode, such as "vertical".
        spans: The bending modes of each span, however high they are.
        lateral_hz: The frequency of the first lateral mode, or NaN if there is none.
        damping: The damping ratio of each of the lowest modes, with dashpots.
        supports_found: The supports' chainages under each track with a train, m, unless they were
            named.
        reach_hz: The frequency above which a bridge of imported modes has no more, Hz.
    """

    frequencies: Array
    chainages: Array
    shapes: Array
    kinds: list[str]
    spans: SpanModes
    lateral_hz: float = math.nan
    damping: Array | None = None
    supports_found: list[Array] | None = None
    reach_hz: float = math.inf


def mode_kinds(shapes: Array) -> list[str]:
    """The main motion of a deck in each mode, or "other" if it hardly moves.

    Args:
        shapes: The deck's motion along a line, in track axes, (modes, samples, 6).
    """
    x, y, z, roll = np.linalg.norm(shapes[..., :4], axis=1).T
    across, turning = np.hypot(y, z), TORSION_RADIUS * roll
    size = np.maximum.reduce([x, across, turning])
    conditions = [size < _FELT_ABOVE * size.max(), size == x, size == turning, y > z]
    return np.select(
        conditions, ["other", "longitudinal", "torsional", "lateral"], "vertical"
    ).tolist()


def deck_cutoff(modes: TrackModes | None) -> tuple[float, str]:
    """The highest frequency that counts in a deck's acceleration, Hz, and why."""
    if modes is None or math.isnan(modes.spans.first_hz):
        return LEAST_CUTOFF, "the least value, as no modes were computed"
    _, spans, frequencies = modes.spans
    if math.isfinite(modes.reach_hz) and np.isnan(frequencies[:, 2]).any():
        least = max(float(modes.spans.cutoffs.max()), modes.reach_hz)
        return least, "a lower bound, as the imported modes lack a span's third bending mode"
    span = int(np.nan_to_num(np.fmax(1.5 * frequencies[:, 0], frequencies[:, 2])).argmax())
    (start, end), (first, _, third) = spans[span], frequencies[span]
    basis = (
        f"the greatest of 30 Hz, 1.5 x {first:.3g} Hz and the third bending mode at {third:.3g} Hz"
    )
    if len(spans) > 1:
        basis += f", in {span_in_words(start, end)}, which has the highest"
    return float(modes.spans.cutoffs[span]), basis


def add_modes(dataset: xr.Dataset, modes: TrackModes) -> None:
    """Put the modes into a run's dataset."""
    (starts, ends), frequencies = modes.spans.spans.T, modes.spans.frequencies
    dataset.coords.update(
        {
            "mode": numbering("mode", len(modes.kinds), "mode of the structure"),
            "mode_chainage": variable("mode_chainage", modes.chainages, "m", "chainage"),
            "half_waves": numbering("half_waves", 3, "half waves in the span"),
        }
    )
    found = {
        "mode_frequency": variable("mode", modes.frequencies, "Hz", "natural frequency"),
        "mode_kind": variable("mode", modes.kinds, "1", "how it mainly moves the deck"),
    }
    for name, part, units in (("displacement", slice(3), "m"), ("rotation", slice(3, 6), "rad")):
        long_name = f"{name} of the track at unit modal mass"
        found[f"mode_{name}"] = variable(
            "mode mode_chainage axis", modes.shapes[..., part], f"{units}/kg^0.5", long_name
        )
    if modes.damping is not None:
        name = "damping ratio, with dashpots and without modelled track"
        found["mode_damping_ratio"] = variable("mode", modes.damping, "1", name)
    if np.isfinite(modes.lateral_hz):
        # SciPy writes a variable without dimensions over the first row of the histories.
        dataset.attrs["first_lateral_hz"] = float(modes.lateral_hz)
    name, are_named = "chainage of the span's start", int(modes.supports_found is None)
    found["span_start"] = variable("span", starts, "m", name, are_named=are_named)
    found["span_end"] = variable("span", ends, "m", "chainage of the span's end")
    name = "frequency of the span's vertical bending mode"
    found["span_frequency"] = variable("span half_waves", frequencies, "Hz", name)
    dataset.update(found)
