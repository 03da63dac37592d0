"""The warnings on the wheel forces of a run."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results.assessment.contact_loss import contact_loss_warnings
from dolfinx_vbi.results.assessment.hunting import hunting_warnings, stored_hunting
from dolfinx_vbi.results.diagnostics.warnings import (
    OF_CAR_BODIES,
    OF_WHEELS,
    STEPS_IN_A_PERIOD,
    UNBOUNDED,
    RunWarning,
    shorter_step,
)
from dolfinx_vbi.results.histories.filters import LowPass, passing_up_to
from dolfinx_vbi.results.storage.out_of_core import blocks, extremes, magnitudes
from dolfinx_vbi.solver.crossing import Passage
from dolfinx_vbi.track.elastic import ElasticTrack
from dolfinx_vbi.track.irregularities import deviations_of
from dolfinx_vbi.track.lengths import shortest_wave, stretch_of
from dolfinx_vbi.vehicle.vehicle import Vehicle

# Hertz's stiffness of a steel wheel under 80 kN, N/m. It grows with the cube root of the load.
_HERTZ_STIFFNESS, _AT_LOAD = 1.5e9, 80e3
_UNRESOLVED_SHARE, _LEAST_ON_DECK = 0.1, 0.01  # of the static wheel load
_OFF_SCHEDULE = 2.0  # m
_UNKNOWN = dict.fromkeys((*OF_WHEELS, *OF_CAR_BODIES, "deck_acceleration"), UNBOUNDED)


class _Margins(NamedTuple):
    """Margins of a step that is too long, for each unit of its measure.

    Together they cover the errors of ten cases with steps of 0.5 to 4 ms: see docs/assessment.md.
    """

    wheels: float
    car_bodies: float
    deck: float

    def times(self, measure: float, of_deck: float) -> dict[str, float]:
        """The margins by verdict name. The deck's acceleration has its own measure."""
        return (
            dict.fromkeys(OF_WHEELS, self.wheels * measure)
            | dict.fromkeys(OF_CAR_BODIES, self.car_bodies * measure)
            | {"deck_acceleration": self.deck * of_deck}
        )


_PER_UNRESOLVED_LOAD = _Margins(0.15, 0.02, 0.2)
# The errors of the time integration grow with the square of the step.
_AT_CONTACT_THRESHOLD = _Margins(0.03, 0.02, 0.01)
_AT_WAVELENGTH_THRESHOLD = _Margins(0.02, 0.002, 0.02)


def contact_warnings(dataset: xr.Dataset, passages: Sequence[Passage]) -> list[RunWarning]:
    """The warnings on the wheel forces of a run of these trains."""
    warnings = [
        *hunting_warnings(dataset),
        *contact_loss_warnings(dataset),
        *_unresolved_forces(dataset),
    ]
    for number, passage in enumerate(passages, start=1):
        if isinstance(passage.vehicle, Vehicle) and passage.vehicle.wheelsets:
            warnings += _contact_period(dataset, passage.vehicle, passage.track.elastic, number)
            warnings += _wavelength(dataset, passage, number)
            warnings += _missed_irregularities(dataset, passage, number)
            warnings += _off_schedule(dataset, number)
    return warnings


def _unresolved_forces(dataset: xr.Dataset) -> Iterator[RunWarning]:
    if "offload" not in dataset or not (dataset["static_wheel_load"] > 0).all():
        return
    step, static = dataset.attrs["step_s"], dataset["static_wheel_load"].values
    # The flanges of a train that hunts strike the rails with any step.
    hunts = np.isin(dataset["wheelset_train"], [each["train"] for each in stored_hunting(dataset)])
    resolved, share, on_deck = 1 / (STEPS_IN_A_PERIOD * step), 0.0, 0.0
    for wheelsets in blocks(len(static), 2 * dataset.sizes["time"]):
        loads = dataset.variables["Q"][:, wheelsets].values / static[wheelsets]
        unresolved = (loads - LowPass(resolved, 8).apply(loads, step)) * ~hunts[wheelsets, None]
        share = max(share, np.abs(unresolved).max())
        if cutoff := dataset.attrs.get("deck_cutoff_hz"):
            on_deck = max(on_deck, np.abs(passing_up_to(cutoff).apply(unresolved, step)).max())
    if share > _UNRESOLVED_SHARE:
        yield RunWarning(
            "contact_step",
            f"The step is too long for the contact: a wheel load varies by {100 * share:.0f} % of "
            f"its static value above {resolved:.4g} Hz, where a period has under "
            f"{STEPS_IN_A_PERIOD} steps. Halve the step, and compare the wheel forces.",
            _PER_UNRESOLVED_LOAD.times(share, on_deck if on_deck > _LEAST_ON_DECK else 0.0),
        )


def _contact_period(
    dataset: xr.Dataset, vehicle: Vehicle, elastic: ElasticTrack | None, train: int
) -> Iterator[RunWarning]:
    loads = dataset["static_wheel_load"].values[dataset["wheelset_train"].values == train]
    stiffness = (_HERTZ_STIFFNESS * np.cbrt(np.abs(loads) / _AT_LOAD)).sum(axis=1)
    masses = np.array([wheelset.mass for wheelset in vehicle.wheelsets])
    frequency = np.sqrt(stiffness / masses).max() / (2 * math.pi)
    excess = 2 * frequency * dataset.attrs["step_s"]
    if elastic:
        # The wheelset bounces far more slowly, but irregularities drive that mode to resonance.
        bed = 1 / elastic.pad_vertical_stiffness + 1 / elastic.ballast_vertical_stiffness
        stiffness = stiffness / (1 + stiffness * bed / 2)
        frequency = np.sqrt(stiffness / masses).max() / (2 * math.pi)
        period = 1 / (frequency * dataset.attrs["step_s"])
        if (excess := min(excess, STEPS_IN_A_PERIOD / period)) > 1:
            yield RunWarning(
                "contact_step",
                f"The step is too long for the track: a wheelset of train {train} bounces on it at "
                f"about {frequency:.0f} Hz, with {period:.2g} steps in a period. "
                f"{shorter_step(dataset.attrs['step_s'] / excess)}",
                _AT_CONTACT_THRESHOLD.times(excess**2, excess**2),
            )
    elif excess > 1:
        yield RunWarning(
            "contact_step",
            f"The step is too long for the contact: a wheelset of train {train} bounces on it at "
            f"about {frequency:.0f} Hz, with under two steps in a period, so impacts are missed. "
            f"{shorter_step(1 / (4 * frequency))}",
            _AT_CONTACT_THRESHOLD.times(excess**2, excess**2),
        )


def _wavelength(dataset: xr.Dataset, passage: Passage, train: int) -> Iterator[RunWarning]:
    waves = map(shortest_wave, deviations_of(passage.track.irregularities))
    shortest, speed = min(waves, default=math.inf), top_speed(passage.speed)
    if STEPS_IN_A_PERIOD * (advance := speed * dataset.attrs["step_s"]) > shortest:
        squared = (STEPS_IN_A_PERIOD * advance / shortest) ** 2
        resolved = 1 / (STEPS_IN_A_PERIOD * dataset.attrs["step_s"])
        drives_deck = dataset.attrs.get("deck_cutoff_hz", 0.0) > resolved
        margins = _AT_WAVELENGTH_THRESHOLD.times(squared, squared * drives_deck)
        yield RunWarning(
            "wavelength_step",
            f"The step is too long for the track: train {train} passes its shortest wave, of "
            f"{shortest:.3g} m, in {shortest / advance:.2g} steps. "
            f"{shorter_step(shortest / speed / STEPS_IN_A_PERIOD)}",
            # With under two steps to a wave, a wheel may step over it.
            margins if shortest >= 2 * advance else _UNKNOWN,
        )


def _missed_irregularities(
    dataset: xr.Dataset, passage: Passage, train: int
) -> Iterator[RunWarning]:
    passed = np.array(extremes(dataset["chainage"][:, dataset["wheelset_train"].values == train]))
    for part in deviations_of(passage.track.irregularities):
        first, last = stretch_of(part)
        if last < passed.min() or first > passed.max():
            yield RunWarning(
                "irregularities",
                f"Train {train} runs between chainage {passed.min():.5g} and {passed.max():.5g}"
                f" m, and misses the irregularities from {first:.6g} to {last:.6g} m. Shift "
                "them, unless that is meant.",
                _UNKNOWN,
            )


def _off_schedule(dataset: xr.Dataset, train: int) -> Iterator[RunWarning]:
    wheelsets = dataset["wheelset_body"].values[dataset["wheelset_train"].values == train]
    ahead = dataset["body_displacement"].sel(body=wheelsets, axis="x")
    if (distance := magnitudes(ahead).max()) > _OFF_SCHEDULE:
        yield RunWarning(
            "schedule",
            f"Train {train} is up to {distance:.3g} m off its schedule, because its wheels slide: "
            "the speeds ask for more force than the rails' friction gives.",
            _UNKNOWN,
        )
