"""The warning on lateral verdicts that rest on the assumed data of a library's vehicle."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from dolfinx_vbi.results.diagnostics.warnings import OF_LATERAL_MOTION, RunWarning
from dolfinx_vbi.results.storage.out_of_core import magnitudes
from dolfinx_vbi.solver.crossing import Passage

# Below this share of its axle load in the sum of Y, nothing moves a wheelset sideways.
_LEAST_LATERAL_FORCE = 0.005


def assumed_data_warnings(dataset: xr.Dataset, passages: Sequence[Passage]) -> Iterator[RunWarning]:
    """A warning for each train with assumed lateral data that the run has moved sideways.

    It has no margin: the verdicts hold for the model, and nothing tells how far the real train is.
    """
    for train, passage in enumerate(passages, start=1):
        if not (names := getattr(passage.vehicle, "_assumed", ())):
            continue
        own = dataset["wheelset_train"].values == train
        loads = dataset["static_wheel_load"].sum("side").values[own]
        if np.all(magnitudes(dataset["sum_y"])[own] < _LEAST_LATERAL_FORCE * loads):
            continue
        advice = (
            "The ICE3's are borrowed, and too stiff for curves. Use high_speed_train, or"
            if "ICE3" in names
            else "For a real train,"
        )
        yield RunWarning(
            "assumed_data",
            f"Train {train} moves sideways, and the lateral data of {' and '.join(names)} are "
            f"assumed, so the lateral verdicts hold only for this model. {advice} give your "
            "vehicle's own data in [vehicles].",
            dict.fromkeys(OF_LATERAL_MOTION, 0.0),
        )
