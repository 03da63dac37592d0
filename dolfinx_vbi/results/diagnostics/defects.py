"""The warnings on defects of wheels and track: unfelt, missed, unresolved or filtered out."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.multibody.defects import GROWTH
from dolfinx_vbi.results.diagnostics.warnings import (
    OF_CAR_BODIES,
    OF_WHEELS,
    UNBOUNDED,
    RunWarning,
    shorter_step,
)
from dolfinx_vbi.results.storage.out_of_core import extremes
from dolfinx_vbi.solver.crossing import Passage
from dolfinx_vbi.solver.defects import short_defects
from dolfinx_vbi.solver.resolution import demands
from dolfinx_vbi.structure.protocol import HasRails, Structure
from dolfinx_vbi.track.defects.approach import ApproachSettlement
from dolfinx_vbi.track.defects.deck import in_words, is_deck_shape
from dolfinx_vbi.track.defects.dips import Dip
from dolfinx_vbi.track.defects.short import RailJoint
from dolfinx_vbi.track.irregularities import deviations_of
from dolfinx_vbi.vehicle.vehicle import Vehicle
from dolfinx_vbi.vehicle.wheel_defects import WheelFlat

UNFELT = "unfelt_defects"
"""The kind of warning on moving forces that run over defects."""

_AFFECTED = (*OF_WHEELS, *OF_CAR_BODIES, "deck_acceleration")
# Up to twice the step that a defect asks for, filtered forces change by less than this share.
_AT_TWICE_THE_STEP = 0.02
# The modes of a modelled track follow an impact only if they reach the rail's own bounce, Hz.
_RAIL_BOUNCE = 1000.0
_MOST_NAMED = 3


def defect_warnings(
    dataset: xr.Dataset, passages: Sequence[Passage], structure: Structure, modes_reach: float
) -> list[RunWarning]:
    """The warnings on the defects that a run's trains meet.

    Args:
        dataset: Its histories.
        passages: Its trains.
        structure: Its structure, with any modelled track.
        modes_reach: The frequency up to which the solver kept every mode, Hz.
    """
    warnings: list[RunWarning] = []
    for train, passage in enumerate(passages, start=1):
        if not isinstance(passage.vehicle, Vehicle):
            warnings += _unfelt(passage, train)
        elif short_defects(passage) and passage.vehicle.wheelsets:
            is_modelled = isinstance(structure, HasRails) and bool(structure.rails(passage.track))
            warnings += _step(dataset, passage, train)
            warnings += _missed(dataset, passage, passage.vehicle, train)
            warnings += _impact(dataset, train)
            warnings += _modes(train, modes_reach) if is_modelled else ()
    return warnings


def _named(defects: Sequence[object]) -> str:
    more = len(defects) - _MOST_NAMED
    return "; ".join([*map(str, defects[:_MOST_NAMED]), *[f"{more} more"] * (more > 0)])


def _unfelt(passage: Passage, train: int) -> Iterator[RunWarning]:
    parts, short = deviations_of(passage.track.irregularities), short_defects(passage)
    shapes = [
        in_words(p) for p in parts if isinstance(p, Dip | ApproachSettlement) or is_deck_shape(p)
    ]
    if short or shapes:
        yield RunWarning(
            UNFELT,
            f"Moving forces have no mass, so train {train} does not feel these defects: "
            f"{_named([*short, *shapes])}. Run cars to see their effect.",
            # The standards judge moving forces without the track's level, and cover it by a factor.
            {"deck_acceleration": UNBOUNDED if short else 0.0},
        )


def _step(dataset: xr.Dataset, passage: Passage, train: int) -> Iterator[RunWarning]:
    worst, step = min(demands(passage), key=lambda d: d.step, default=None), dataset.attrs["step_s"]
    if worst and step > worst.step * (1 + 1e-6):
        is_near = step <= 2 * worst.step
        effect = "its peak forces may be 20 % too low" if is_near else "a wheel may step over it"
        yield RunWarning(
            "defect_step",
            f"The step is too long for a defect that train {train} meets ({worst.defect}), so "
            f"{effect}. {shorter_step(worst.step)}",
            dict.fromkeys(_AFFECTED, _AT_TWICE_THE_STEP if is_near else UNBOUNDED),
        )


def _missed(
    dataset: xr.Dataset, passage: Passage, vehicle: Vehicle, train: int
) -> Iterator[RunWarning]:
    """The warning on defects that no wheel has met at their full size."""
    if dataset.attrs["status"] != "completed":
        return
    low, high = extremes(dataset["chainage"][:, dataset["wheelset_train"].values == train])
    distance, missed = float(np.min(high - low)), []
    waves = {demand.defect: demand.length for demand in demands(passage)}
    for defect in short_defects(passage):
        if isinstance(defect, RailJoint):
            places, reach = np.atleast_1d(defect.chainage)[:, None], defect.length / 2
            if defect.spacing:  # The first that each wheelset reaches.
                places = low + reach + (places - low - reach) % defect.spacing
            is_met = ((low + reach <= places + 1e-9) & (places <= high - reach)).any()
        elif isinstance(defect, WheelFlat):
            wheels = [vehicle.wheelsets[n - 1].wheels for n in defect._numbers(len(low))]
            radius, grown = max(each.radius for each in wheels), GROWTH + defect.length
            strike = grown + (radius * defect.angle - grown) % (math.tau * radius)
            is_met = distance > strike + defect.length
        else:
            is_met = distance > GROWTH + waves.get(defect, math.inf)
        missed += [defect] * (not is_met)
    if missed:
        yield RunWarning(
            "defects_missed",
            f"In the {distance:.3g} m that train {train} runs, no wheel meets the whole of these "
            f"defects: {_named(missed)}. Lengthen the run or move them, unless that is meant.",
            dict.fromkeys(_AFFECTED, UNBOUNDED),
        )


def _impact(dataset: xr.Dataset, train: int) -> Iterator[RunWarning]:
    """The unfiltered peak of the wheel loads, which no verdict shows."""
    own = np.flatnonzero(dataset["wheelset_train"].values == train)
    peaks = np.nan_to_num(extremes(dataset["Q"][:, own])[1])
    wheelset, side = np.unravel_index(peaks.argmax(), peaks.shape)
    static = dataset["static_wheel_load"].values[own[wheelset], side]
    times = f", {peaks.max() / static:.2g} times its static load" if static > 0 else ""
    yield RunWarning(
        "impact",
        f"With its defects, train {train} has a wheel load of {peaks.max() / 1e3:.4g} kN{times}, "
        f"on the {SIDES[side]} of wheelset {own[wheelset] + 1}. The verdicts' filters remove so "
        f"short a peak, and none judges it.",
        dict.fromkeys(OF_WHEELS, 0.0),
    )


def _modes(train: int, reach: float) -> Iterator[RunWarning]:
    if reach < _RAIL_BOUNCE:
        yield RunWarning(
            "defect_modes",
            f"The modes reach {reach:.3g} Hz, so the modelled track under train {train} lacks the "
            'inertia that resists its defects. Use the solver "condensed".',
            dict.fromkeys(_AFFECTED, UNBOUNDED),
        )
