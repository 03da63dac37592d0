"""The warnings on a run, with those on its run-in, its run-out and the deck's supports."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import xarray as xr

from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results.assessment.deck_motion import axles_on_bridge, traffic_deflection
from dolfinx_vbi.results.diagnostics.assumed_data import assumed_data_warnings
from dolfinx_vbi.results.diagnostics.contact import contact_warnings
from dolfinx_vbi.results.diagnostics.resolution import Cells, resolution_warnings
from dolfinx_vbi.results.diagnostics.warnings import (
    OF_CAR_BODIES,
    OF_DECK_MOTION,
    OF_WHEELS,
    UNBOUNDED,
    RunWarning,
)
from dolfinx_vbi.results.storage.out_of_core import extremes, magnitudes
from dolfinx_vbi.results.survey.spans import JOINT_WIDTH
from dolfinx_vbi.solver.crossing import Passage
from dolfinx_vbi.solver.extent import direction_of
from dolfinx_vbi.track.defects import Dip
from dolfinx_vbi.track.irregularities import deviations_of
from dolfinx_vbi.track.path import BRIDGED_GAP
from dolfinx_vbi.vehicle.bodies import Body
from dolfinx_vbi.vehicle.vehicle import Vehicle

_RUN_IN = 2.0  # s, about two periods of a car body
_STANDING_BELOW = 0.1  # m/s
_STILL_BELOW = 0.2  # of the deflection on either side
_OF_THE_DECK = ("deck_acceleration", *OF_DECK_MOTION)
_OF_THE_CROSSING = dict.fromkeys((*_OF_THE_DECK, *OF_WHEELS, *OF_CAR_BODIES), UNBOUNDED)
# The margins of a train that meets the irregularities only at the bridge. See docs/assessment.md.
_WITHOUT_RUN_IN = dict.fromkeys(OF_WHEELS, 1.5) | {
    "car_body_vertical": 1.2,
    "car_body_lateral": 2.4,
    "mean_comfort": 1.2,
    "sperling_vertical": 0.22,
    "sperling_lateral": 0.33,
    "deck_acceleration": 0.03,
    "twist": 0.2,
    "horizontal_end_rotation": 0.3,
}
# A lightly damped bending mode builds up slowly, and its peaks scatter more.
_WITH_BENDING = _WITHOUT_RUN_IN | {"car_body_vertical": 2.0, "sperling_vertical": 0.35}


def find_warnings(
    dataset: xr.Dataset,
    passages: Sequence[Passage],
    modes_reach: float = math.inf,
    cells: Cells | None = None,
) -> list[RunWarning]:
    """The warnings on a run.

    Args:
        dataset: Its histories and modes.
        passages: Its trains.
        modes_reach: The frequency up to which the solver kept every mode, Hz.
        cells: The cells under the tracks with trains, if they are known.
    """
    warnings = [*contact_warnings(dataset, passages), *assumed_data_warnings(dataset, passages)]
    if "station" in dataset and "chainage" in dataset:
        found = [d for n, p in enumerate(passages, start=1) for d in _run_in_and_out(dataset, p, n)]
        # A verdict is that of one train, so the margins of their run-ins do not add up.
        run_ins = [warning for warning in found if warning.kind == "run_in"]
        worst = max(run_ins, key=lambda warning: sum(warning.margins.values()), default=None)
        warnings += [
            d._replace(margins={}) if d in run_ins and d is not worst else d for d in found
        ]
    if "station" in dataset:
        warnings += [*resolution_warnings(dataset, modes_reach, cells), *_unnamed_support(dataset)]
        warnings += [warning for first in passages[:1] for warning in _gaps(dataset, first)]
    return warnings


def needed_run_in(passage: Passage) -> float:
    """The distance in which a train's response to irregularities builds up, m, or else zero."""
    parts = deviations_of(passage.track.irregularities)
    fades = [getattr(part, "fade_length", 0.0) for part in parts if not isinstance(part, Dip)]
    if not (fades and isinstance(passage.vehicle, Vehicle)):
        return 0.0
    return max(fades) + _RUN_IN * top_speed(passage.speed)


def _run_in_margins(passage: Passage) -> Iterable[tuple[str, float]]:
    bodies = passage.vehicle.bodies if isinstance(passage.vehicle, Vehicle) else ()
    bends = any(isinstance(body, Body) and body.bending for body in bodies)
    return (_WITH_BENDING if bends else _WITHOUT_RUN_IN).items()


def _run_in_and_out(dataset: xr.Dataset, passage: Passage, train: int) -> Iterator[RunWarning]:
    own, speed = dataset["wheelset_train"].values == train, top_speed(passage.speed)
    if not (own.any() and speed):
        return
    direction = direction_of(passage)
    first_and_last = np.clip([0, dataset.sizes["time"] - 2, dataset.sizes["time"] - 1], 0, None)
    along = direction * dataset.variables["chainage"][first_and_last, own].values
    entry, end = np.sort(direction * dataset["deck_end"].values[[0, -1]])
    if axles_on_bridge(dataset, 0)[own].any():
        yield RunWarning(
            "run_in",
            f"There is no run-in: train {train} starts on the bridge, so the vibration that its "
            "entry causes is missing. Start it before the bridge.",
            dict.fromkeys((*_OF_THE_DECK, *OF_CAR_BODIES), UNBOUNDED),
        )
    elif along[0].min() > end - JOINT_WIDTH:
        yield RunWarning(
            "run_out",
            f"Train {train} starts beyond the bridge and never crosses it. Start it on the other "
            "side, or reverse it.",
            _OF_THE_CROSSING,
        )
    elif needed := needed_run_in(passage):
        run_in = entry - along[0, 0]
        if 0 <= run_in < needed:
            yield RunWarning(
                "run_in",
                f"The run-in is too short: train {train} starts {run_in:.4g} m before the bridge, "
                "so its response to the irregularities has not built up there. Start it "
                f"{math.ceil(needed)} m or more before the bridge.",
                {name: most * (1 - run_in / needed) for name, most in _run_in_margins(passage)},
            )
    is_moving = np.ptp(along[-2:, 0]) > _STANDING_BELOW * dataset.attrs["step_s"]
    if dataset.attrs["status"] == "completed" and is_moving and along[-1].min() < end - 1e-3:
        yield RunWarning(
            "run_out",
            f"The run ends before train {train} has left the bridge, so later peaks are missing. "
            "Lengthen the duration, unless that is meant.",
            _OF_THE_CROSSING,
        )


def _gaps(dataset: xr.Dataset, passage: Passage) -> Iterator[RunWarning]:
    for start, end in dataset["deck_end"].values[1:-1].reshape(-1, 2):
        if end - start >= BRIDGED_GAP * passage.track.kink_length:
            yield RunWarning(
                "gap",
                f"From chainage {start:.6g} to {end:.6g} m no deck is under the track, so it lies "
                "on rigid ground. If the bridge goes on there, add that part to the deck.",
            )


def _unnamed_support(dataset: xr.Dataset) -> Iterator[RunWarning]:
    if "chainage" not in dataset:
        return
    stations, supports = dataset["station"].values, dataset["support_chainage"].values
    envelope = magnitudes(traffic_deflection(dataset))
    passed = np.array(extremes(dataset["chainage"]))
    spans = np.searchsorted(supports, stations)
    for span in np.unique(spans):
        own = (spans == span) & (stations >= passed.min()) & (stations <= passed.max())
        sizes = envelope[own]
        around = np.minimum(np.maximum.accumulate(sizes), np.maximum.accumulate(sizes[::-1])[::-1])
        if (is_still := sizes < _STILL_BELOW * around).any():
            yield RunWarning(
                "supports",
                f"The deck hardly deflects near {stations[own][is_still].mean():.4g} m, where no "
                "support is known, so the cut-off and the limit of deflection may be those of too "
                "long a span. Give the supports of the survey.",
                dict.fromkeys(("deck_acceleration", "deflection"), UNBOUNDED),
            )
