"""Zero-phase filters by blocks, against cosine transforms and SciPy's recursions."""

import numpy as np
import pytest
from scipy import signal

from dolfinx_vbi._zero_phase import butterworth
from dolfinx_vbi.results.histories.filters import weighted


def noise(*shape):
    return 3 + np.random.default_rng(1).normal(size=shape)


@pytest.mark.parametrize("shape", [(1,), (31, 0), (31, 2), (64, 1), (3001, 2, 3)])
@pytest.mark.parametrize(("order", "corner"), [(4, 0.002), (5, 0.02), (12, 0.018), (24, 0.1)])
def test_the_sampled_filter_has_the_analogue_gain(shape, order, corner):
    history = noise(*shape)
    expected = weighted(history, 1.0, lambda f: 1 / (1 + (f / corner) ** (2 * order)))
    filtered = butterworth(order, corner).apply(history, "symmetric")
    assert filtered == pytest.approx(expected, rel=0, abs=1e-11)


@pytest.mark.parametrize("corner", [0.01, 0.25, 0.4])
def test_the_bilinear_filter_is_two_digital_passes(corner):
    history, sections = noise(2500, 2), signal.butter(4, corner, fs=1, output="sos")
    expected = signal.sosfiltfilt(sections, history, axis=0, padtype="even", padlen=2400)
    filtered = butterworth(4, corner, is_bilinear=True).apply(history, "reflect")
    assert filtered == pytest.approx(expected, rel=0, abs=1e-11)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_not_finite_spoils_its_whole_column_and_no_other(value):
    history = noise(500, 2)
    history[200, 0] = value
    is_finite = np.isfinite(butterworth(4, 0.01).apply(history, "symmetric"))
    assert is_finite[:, 1].all()
    assert not is_finite[:, 0].any()
