"""The peaks of a curve, against SciPy's."""

import numpy as np
from numpy.testing import assert_array_equal
from scipy.signal import find_peaks

from dolfinx_vbi._peaks import prominent_peaks


def test_peaks_and_prominences_are_those_of_scipy_also_on_flat_tops():
    random = np.random.default_rng(0)
    for count in [*range(8), 30, 300] * 10:
        values = random.normal(size=count).cumsum().round(random.integers(3))
        for least in (0.0, 1.0):
            peaks, found = find_peaks(values, prominence=least)
            assert_array_equal(prominent_peaks(values, least), (peaks, found["prominences"]))
