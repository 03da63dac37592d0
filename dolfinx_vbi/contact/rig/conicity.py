"""The rolling radius difference of a wheelset, and its equivalent conicity."""

import dataclasses
import logging
import math
from functools import cache

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.profiles.library import builtin_profile
from dolfinx_vbi.contact.rig.analysis import contact_rows, wheel_totals
from dolfinx_vbi.contact.rig.wheelset import WheelsetRig, mean_wheel_load
from dolfinx_vbi.contact.wheel_rail import SIDES

_CONICITY_STEP = 1e-4
_NO_CONICITY = 1e-9

logger = logging.getLogger(__name__)


def radius_difference(rig: WheelsetRig, reach: float = 0.012) -> tuple[Array, Array]:
    """Shifts up to `reach` each way and the left rolling radius less the right one, all in m.

    The wheelset has no yaw and no friction, and its wheels carry equal loads.
    """
    load = mean_wheel_load(rig)
    static = dataclasses.replace(rig, wheel_load=load, axle_load=None, friction=0.0)
    shifts = np.linspace(-reach, reach, 2 * math.ceil(reach / _CONICITY_STEP) + 1)
    rows = contact_rows(static, [(shift, 0.0) for shift in shifts])
    left, right = (wheel_totals(rows, side)["rolling_radius_m"] for side in SIDES)
    return shifts, left - right


def equivalent_conicity(shifts: Array, difference: Array, amplitude: float) -> float:
    """The slope of the cones that would hunt with the same wavelength at this amplitude.

    A rolling wheelset obeys y'' = -difference(y) / (e r), with e the distance between the contacts.
    For cones the difference is 2 y times the slope. The product e r drops out of the comparison.

    If the motion leaves a table that ends on a flange, the table is continued up the flank of the
    S1002 wheel from a height of 12 mm, where that becomes straight, with a warning.

    Args:
        shifts: Ascending lateral shifts, m, as from `radius_difference`.
        difference: The rolling radius difference at each, m.
        amplitude: Half the distance between the turning points, m.

    Returns:
        Zero where the radii are equal throughout the motion. NaN if no such motion exists within
        the shifts, as where hollow wheels have two centres.
    """
    shifts, difference = np.asarray(shifts, float), np.asarray(difference, float)
    conicity = _within_table(shifts, difference, amplitude)
    if conicity is None:
        conicity = _within_table(*_with_flanks(shifts, difference), amplitude)
        if conicity is not None and not math.isnan(conicity):
            logger.warning(
                "Conicity: an amplitude of %g m leaves the table of shifts, which is continued "
                "along the flange of S1002. Give a table that reaches further.",
                amplitude,
            )
    return math.nan if conicity is None else conicity


def _with_flanks(shifts: Array, difference: Array) -> tuple[Array, Array]:
    """A table that goes on up a standard flank at each end that has reached the flange."""
    # Unequal diameters offset the whole table, the flanks too.
    centred = np.interp(0.0, shifts, difference)
    rise = difference - centred
    # A flange begins where the table gets steeper than 45 degrees. One side's tells the other's.
    on_tread = np.flatnonzero(np.diff(difference) <= np.diff(shifts))
    if not len(on_tread):
        return shifts, difference
    edges = [(-shifts[on_tread[0]], -shifts[0]), (shifts[on_tread[-1] + 1], shifts[-1])]
    play = min((edge for edge, end in edges if edge < end), default=math.inf)
    (right, below), (left, above) = (
        _flank_beyond(end, height) if end > play - _CONICITY_STEP / 2 else np.empty((2, 0))
        for end, height in ((-shifts[0], -rise[0]), (shifts[-1], rise[-1]))
    )
    return (
        np.concatenate([-right[::-1], shifts, left]),
        np.concatenate([centred - below[::-1], difference, centred + above]),
    )


def _flank_beyond(shift: float, height: float) -> Array:
    """Shifts and heights (2, n) on the flank above a table's last row, m."""
    across, heights = _standard_flank()
    start = np.interp(height, heights, across)
    beyond = np.arange(_CONICITY_STEP, across[-1] - start, _CONICITY_STEP)
    return np.array([shift + beyond, np.interp(start + beyond, across, heights)])


@cache
def _standard_flank() -> tuple[Array, Array]:
    """S1002's flange from the foot of its straight flank to 45 degrees: -y and z, m."""
    wheel = builtin_profile("S1002")
    slopes = -np.diff(wheel.z) / np.diff(wheel.y)
    foot = np.isclose(slopes, slopes.max()).argmax()
    flank = slice(foot, foot + (slopes[foot:] < 1).argmax())
    return -wheel.y[flank], wheel.z[flank]


def _within_table(shifts: Array, difference: Array, amplitude: float) -> float | None:
    """The equivalent conicity, or None if the turning points are not within the shifts."""
    potential = PchipInterpolator(shifts, difference).antiderivative()

    def imbalance(middle: float) -> float:
        return float(potential(middle + amplitude) - potential(middle - amplitude))

    low, high = shifts[0] + amplitude, shifts[-1] - amplitude
    if not (low < high and imbalance(low) <= 0 <= imbalance(high)):
        return None
    middle = brentq(imbalance, low, high, xtol=1e-13)
    # With y = middle + amplitude cos(phase) the integrand of the wavelength has no singularity.
    phases = (np.arange(400) + 0.5) * np.pi / 400
    energy = potential(middle + amplitude) - potential(middle + amplitude * np.cos(phases))
    if np.abs(energy).max() < _NO_CONICITY * amplitude**2:
        return 0.0
    if energy.min() <= 0:
        return math.nan
    return float(np.mean(amplitude * np.sin(phases) / np.sqrt(energy)) ** -2)
