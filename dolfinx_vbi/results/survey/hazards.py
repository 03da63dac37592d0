"""A crossing's wind and earthquake in words, and the earthquake's response spectra."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.loads import Accelerogram, Earthquake, GroundMotion, Wind, response_spectrum
from dolfinx_vbi.loads.earthquake import peak_acceleration
from dolfinx_vbi.loads.earthquake.coherence import support_motions
from dolfinx_vbi.results.diagnostics.wind import onset_in_words
from dolfinx_vbi.results.histories.recorded import variable
from dolfinx_vbi.solver import Crossing, WindStability
from dolfinx_vbi.solver.wind.stability import HIGHEST_WIND

if TYPE_CHECKING:
    import xarray as xr

# More periods than a generated motion is fitted at, so that the misfit between those shows.
_SHORTEST, _LONGEST, _PERIODS = 0.05, 4.0, 170
_DAMPING_RATIO = 0.05


def wind_lines(wind: Wind | None, stability: WindStability | None) -> list[str]:
    """A wind in a few lines, with the bridge's stability if that was found."""
    if wind is None:
        return []
    gust, parts = wind.gust, {"the deck": wind.deck, "the piers": wind.piers}
    peak = f", peak {gust.peak_speed:g} m/s at {gust.chainage:g} m"
    lines = [
        f"{gust.mean_speed:.4g} m/s{peak * (gust.peak_speed != gust.mean_speed)}"
        f"{', turbulent' * (wind.turbulence is not None)}, blowing towards "
        f"{math.degrees(gust.direction):g} degrees (90 is left)",
        f"felt by {', '.join([*(name for name, part in parts.items() if part), *wind.bodies])}",
    ]
    if gust.is_standard:
        lines.append(f"the gust of EN 14067-6 (unverified), decay length {gust.decay_length:.3g} m")
        if not all(body.averaging_length for body in wind.bodies.values()):
            lines.append("not averaged over each car, as the standard does: give averaging_length")
    if any(body.coefficients.illustrative for body in wind.bodies.values()):
        lines.append("the cars' coefficients are illustrative")
    for name, part in parts.items():
        if part and part.admittance is not None:
            kind = f'"{part.admittance}"' if isinstance(part.admittance, str) else "from a table"
            idle = ", without effect in a smooth wind" * (wind.turbulence is None)
            lines.append(f"admittance of {name} {kind}{idle}")
    if shelters := [*_shelters(wind)]:
        lines.append(f"cars are sheltered by {', '.join(shelters)}")
    return [*lines, *(_stability_lines(stability, wind.aeroelastic) if stability else ())]


def earthquake_lines(quake: Earthquake | None) -> list[str]:
    """An earthquake in a few lines, with its fit to its design spectrum."""
    if quake is None:
        return []
    supports = "all supports alike" if quake.is_uniform else "each support in its own way"
    peak, when = peak_acceleration(quake)
    lines = [
        f"from t = {quake.start_time:g} s, scaled by {quake.scale:g}, {supports}",
        f"peak {peak:.3g} m/s^2 at t = {when:.4g} s",
    ]
    if coherence := quake.coherence:
        lines.append(f"incoherence {coherence.incoherence:g} s/m, seed {coherence.seed}")
    if spectrum := quake.spectrum:
        lines.append(
            f"design spectrum: {spectrum.name}, {100 * spectrum.damping_ratio:g} % damping"
        )
        periods, motions = _periods(quake), quake._by_chainage().values()
        ratios = np.array([_spectra(quake, motion) for motion in motions]) / _targets(quake)
        for axis, own in zip("xyz", ratios.T, strict=True):
            if (known := own[own > 0]).size:
                lines.append(
                    f"{axis} has {known.min():.2f} to {known.max():.2f} times it, from "
                    f"{periods[0]:g} to {periods[-1]:g} s"
                )
    return lines


def store_hazards(
    dataset: xr.Dataset, crossing: Crossing, stability: WindStability | None, supports: Array
) -> None:
    """Keep the words on wind and earthquake, and the spectra at the `supports` (n, 3), m."""
    quake = crossing.earthquake
    lines = {"Wind": wind_lines(crossing.wind, stability), "Earthquake": earthquake_lines(quake)}
    if lines := {heading: own for heading, own in lines.items() if own}:
        dataset.attrs["hazards"] = json.dumps(lines)
    if quake is None or "ground_point" not in dataset.dims:
        return
    motions = support_motions(quake, crossing.track.alignment, supports)
    whole = np.stack([*map(cache(lambda motion: _spectra(quake, motion)), motions)], axis=1)
    met = _spectra(quake, motions[0], float(dataset["time"][-1]) - quake.start_time)
    name, ratio = "pseudo-acceleration in the earthquake's axes", _damping_ratio(quake)
    dataset.coords["response_period"] = variable("response_period", _periods(quake), "s", "period")
    dataset["response_spectrum"] = variable(
        "response_period ground_point axis", whole, "m/s^2", name, damping_ratio=ratio
    )
    dataset["response_spectrum_met"] = variable(
        "response_period axis", met, "m/s^2", f"{name}, of the first support up to the run's end"
    )
    if quake.spectrum:
        dataset["design_spectrum"] = variable(
            "response_period axis", _targets(quake), "m/s^2", quake.spectrum.name
        )


def _shelters(wind: Wind) -> Iterator[str]:
    for kind, count in (("barrier", len(wind.barriers)), ("tower", len(wind.towers))):
        if count:
            yield f"{count} {kind}{'s' * (count > 1)}"
    if wind.train_shelter:
        yield "trains upwind of them"


def _stability_lines(stability: WindStability, is_felt: bool) -> Iterator[str]:
    ratios, how = stability.aerodynamic_damping_ratios, "adds" if is_felt else "would add"
    modes = dict.fromkeys(
        [int(ratios.argmax()), *[int(ratios.argmin())] * bool(ratios.min() < -1e-5)]
    )
    yield "with aerodynamic damping and stiffness" if is_felt else "without aerodynamic damping"
    for mode in (mode for mode in modes if abs(ratios[mode]) > 1e-5):
        yield (
            f"the wind {how} {100 * ratios[mode]:.2g} % to the damping of "
            f"{100 * stability.damping_ratios[mode]:.2g} % at {stability.frequencies[mode]:.3g} Hz"
        )
    if stability.kind:
        yield f"by the quasi-steady theory the bridge {onset_in_words(stability)}"
    else:
        yield f"no galloping or divergence up to {max(HIGHEST_WIND, stability.speed):g} m/s"


def _periods(quake: Earthquake) -> Array:
    first, last = quake.spectrum._range() if quake.spectrum else (0.0, _LONGEST)
    return np.geomspace(max(first, min(_SHORTEST, last / 2)), last, _PERIODS)


def _damping_ratio(quake: Earthquake) -> float:
    return quake.spectrum.damping_ratio if quake.spectrum else _DAMPING_RATIO


def _spectra(quake: Earthquake, motion: GroundMotion, until: float = math.inf) -> Array:
    """The spectra (periods, 3) of a scaled motion up to a time of its own, s."""
    periods = _periods(quake)
    spectra = np.zeros((len(periods), 3))
    for axis, record in motion._components().items():
        time, acceleration = np.broadcast_arrays(record.time, record.acceleration)
        if (count := np.searchsorted(time, until, "right")) > 1:
            part = Accelerogram(time[:count], quake.scale * acceleration[:count])
            spectra[:, axis] = response_spectrum(part, periods, _damping_ratio(quake))
    return spectra


def _targets(quake: Earthquake) -> Array:
    """The design spectrum (periods, 3), which is NaN where it has no vertical part."""
    spectrum, periods = quake.spectrum, _periods(quake)
    assert spectrum
    upright = np.nan * periods if spectrum.vertical is None else spectrum.at(periods, True)
    return np.transpose([spectrum.at(periods), spectrum.at(periods), upright])
