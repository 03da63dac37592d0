"""The search for a measure's peak by bounds, against all of its rows."""

import numpy as np
import pytest
import xarray as xr

from dolfinx_vbi.results.assessment.deck_motion import Measure, twist_operator
from dolfinx_vbi.results.storage import out_of_core

STATIONS = np.linspace(0, 40, 29)


def twist_of(roll):
    operator, middles = twist_operator(STATIONS, np.array([0.0, 40.0]))
    return Measure(xr.Variable(("time", "station"), roll), operator, middles, 0.3)


@pytest.mark.parametrize("rows", [1, 31, 32, 1001])
@pytest.mark.parametrize("seed", range(5))
def test_bounds_miss_no_peak(monkeypatch, rows, seed):
    monkeypatch.setattr(out_of_core, "BLOCK_VALUES", 2900)
    random = np.random.default_rng(seed)
    roll = random.normal(size=(rows, len(STATIONS))).cumsum(axis=0)
    roll[random.integers(rows), random.integers(len(STATIONS))] += 100 * (seed % 2)
    measure = twist_of(roll)
    scales = random.uniform(1, 2, len(measure.stations))
    sizes = np.abs(roll @ measure.operator.toarray().T - 0.3).max(axis=0) / scales
    assert measure.greatest(scales) == (sizes.argmax(), pytest.approx(sizes.max()))
    assert np.abs(measure.at(sizes.argmax())).max() / scales[sizes.argmax()] == pytest.approx(
        sizes.max()
    )


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_what_is_not_finite_governs(value):
    roll = np.zeros((200, len(STATIONS)))
    roll[10, 3], roll[150, 20] = 1e9, value
    station, size = (measure := twist_of(roll)).greatest(1.0)
    assert size > 1e300
    assert not np.isfinite(measure.at(station)).all()
