"""The verdicts on the deck, as it moves under its tracks."""

import json
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import xarray as xr

from dolfinx_vbi.results.assessment.deck_motion import LINEAR_CRITERIA, traffic_deflection
from dolfinx_vbi.results.assessment.limits import DEFAULT_LIMITS, Limits
from dolfinx_vbi.results.assessment.verdicts import (
    Verdict,
    judge,
    judge_peak,
    not_assessed,
    severity,
)
from dolfinx_vbi.results.histories.places import governing_peak, on_track, peak
from dolfinx_vbi.results.storage.out_of_core import by_rows
from dolfinx_vbi.results.survey.spans import Spans

_BAND_TOPS_KMH = (120.0, 200.0)
_TWISTS = (4.5e-3, 3.0e-3, 1.5e-3)
_HORIZONTAL_ROTATIONS = (3.5e-3, 2.0e-3, 1.5e-3)
_ROUND_OFF = 1e-9
LEAST_STATIC_DEFLECTION = 1e-9  # m


def deck_verdicts(dataset: xr.Dataset, limits: Limits = DEFAULT_LIMITS) -> dict[str, Verdict]:
    """The verdicts on acceleration, deflection, twist, end rotations, frequency, amplification."""
    if "station" not in dataset:
        return {name: not_assessed(name, "The run has no deck.") for name in _CHECKS}
    limits = limits_at(limits, float(dataset["train_speed"].max()))
    return with_notes(
        {name: check(dataset, limits) for name, check in _CHECKS.items()}, dataset.attrs
    )


def with_notes(verdicts: Mapping[str, Verdict], attributes: Mapping) -> dict[str, Verdict]:
    """The verdicts, as far as a run's attributes say that its imported bridge can give them.

    One that the files cannot tell is not assessed, unless what they tell exceeds its limit.
    """
    unknown = json.loads(attributes.get("unknown_verdicts", "{}"))
    notes, noted = json.loads(attributes.get("verdict_notes", "{}")) | unknown, dict(verdicts)
    for name, verdict in verdicts.items():
        if name in unknown and verdict["status"] != "exceeded":
            noted[name] = not_assessed(name, unknown[name])
        elif name in notes and verdict["value"] is not None:
            noted[name] = verdict | {"note": f"{verdict['note']} {notes[name]}"}
    return noted


def limits_at(limits: Limits, speed: float) -> Limits:
    """The limits with the defaults filled in that depend on the speed, m/s."""
    return _limits_in(limits, bisect_left(_BAND_TOPS_KMH, round(3.6 * speed, 6)))


@lru_cache(maxsize=8)
def _limits_in(limits: Limits, band: int) -> Limits:
    return replace(
        limits,
        twist=limits.twist or _TWISTS[band],
        horizontal_end_rotation=limits.horizontal_end_rotation or _HORIZONTAL_ROTATIONS[band],
    )


def _acceleration(dataset: xr.Dataset, limits: Limits) -> Verdict:
    name, limit = "deck_acceleration", limits.deck_acceleration
    history = dataset["station_acceleration"]
    note = (
        f"Vertical, up to {dataset.attrs['deck_cutoff_hz']:.3g} Hz, which is "
        f"{dataset.attrs['deck_cutoff_basis']}. Filter: {history.attrs['filter']}."
    )
    if (governing := dataset.get("governing_acceleration")) is None:
        note += " On the first track's centre line only, as the run recorded no more."
        return judge_peak(dataset, name, by_rows(abs, history), limit, note)
    note += f" Over a width of {governing.attrs['ballast_width_m']:g} m along every track."
    value, place = governing_peak(dataset, governing)
    return judge(dataset, name, value, limit, note, place)


def _linear(name: str, dataset: xr.Dataset, limits: Limits) -> Verdict:
    """The verdict on one of the `LINEAR_CRITERIA`."""
    criterion, verdict = LINEAR_CRITERIA[name], _along_tracks(name, dataset, limits)
    if criterion.divides_span and verdict["limit"]:
        divisor = getattr(limits, criterion.limit)
        span = verdict["limit"] * divisor
        verdict["note"] += f" The limit is a span of {span:.4g} m over {divisor:g}."
    return verdict


def _along_tracks(name: str, dataset: xr.Dataset, limits: Limits) -> Verdict:
    """The worse verdict: at the first track's stations, or at the governing point of any track."""
    criterion = LINEAR_CRITERIA[name]
    history = by_rows(abs, criterion.history(dataset))
    allowed = getattr(limits, criterion.limit)
    if criterion.divides_span:
        decks, stations = dataset["deck_end"].values.reshape(-1, 2), history["station"]
        spans = Spans(decks, dataset["support_chainage"].values).lengths_at(stations.values)
        allowed = stations.copy(data=criterion.allowed(limits, spans))
    verdict = judge_peak(dataset, name, history, allowed, criterion.note)
    if (governing := dataset.get(f"governing_{name}")) is None or verdict["value"] is None:
        return verdict
    span = np.array(governing.attrs["span_m"], dtype=float)
    limit = None if allowed is None else float(criterion.allowed(limits, span))
    value, place = governing_peak(dataset, governing)
    other = judge(dataset, name, value, limit, criterion.note, place)
    # Only the stations have the second-order motion of large rotations.
    if other["value"] is None or severity(other)[1] >= (1 - _ROUND_OFF) * severity(verdict)[1]:
        return other
    return verdict | {"place": verdict["place"] | on_track(dataset, 1)}


def _lateral_frequency(dataset: xr.Dataset, limits: Limits) -> Verdict:
    name, limit = "lateral_frequency", limits.lateral_frequency_hz
    if "mode" not in dataset:
        return not_assessed(name, "No modes were computed.")
    frequencies = dataset["mode_frequency"].values
    lateral = np.flatnonzero(dataset["mode_kind"].values == "lateral")
    first = dataset.attrs.get("first_lateral_hz", frequencies[lateral[0]] if len(lateral) else None)
    # That a run misses the train's exit says nothing against the bridge's frequency.
    dataset = dataset.assign_attrs(is_cut_short=0)
    if first is not None:
        same = np.flatnonzero(frequencies == float(first))
        mode = f"Mode {same[0] + 1}" if len(same) else f"A mode above the lowest {len(frequencies)}"
        note = f"{mode} of the bridge, piers included, without a train."
        return judge(dataset, name, float(first), limit, note, {})
    note = f"A lower bound: none of the lowest {len(frequencies)} modes is lateral."
    verdict = judge(dataset, name, frequencies[-1], limit, note, {})
    return verdict | {"status": "inconclusive"} if verdict["status"] == "exceeded" else verdict


def _amplification(dataset: xr.Dataset, limits: Limits) -> Verdict:
    if "static_lift" not in dataset:
        return not_assessed("amplification", "The static solve was skipped, or the ground moves.")
    static = float(np.abs(dataset["static_lift"].values).max())
    if static < LEAST_STATIC_DEFLECTION:
        return not_assessed("amplification", "No axle loads the deck.")
    station = dataset["static_lift"].attrs["station"]
    dynamic, place = peak(dataset, abs(traffic_deflection(dataset).sel(station=[station])))
    note = (
        f"{1e3 * dynamic:.4g} mm, where the deck deflects most, over {1e3 * static:.4g} mm under "
        "the same axle loads at rest."
    )
    if "wind_velocity" in dataset:
        note += " The first includes what the wind adds during the run."
    return judge(dataset, "amplification", dynamic / static, limits.amplification, note, place)


_CHECKS: dict[str, Callable[[xr.Dataset, Limits], Verdict]] = {
    "deck_acceleration": _acceleration,
    **{name: partial(_linear, name) for name in LINEAR_CRITERIA},
    "lateral_frequency": _lateral_frequency,
    "amplification": _amplification,
}
