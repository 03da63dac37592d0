"""The rolling radius difference of a wheelset, and its equivalent conicity."""

import dataclasses
import logging
import math

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.rig.analysis import contact_rows, wheel_totals
from dolfinx_vbi.contact.rig.wheelset import WheelsetRig, mean_wheel_load
from dolfinx_vbi.contact.wheel_rail import SIDES

_CONICITY_STEP = 1e-4
# Beyond a table that ends on a flange, the contact is taken to be on a straight flank of 70 degrees
# and 13 mm above the tread, m, as that of S1002 is. It is followed for so many steps.
_FLANK_HEIGHT, _FLANK_SLOPE, _FLANK_STEPS = 0.013, math.tan(math.radians(70.0)), 20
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

    If the motion leaves a table that ends on a flange, the table is continued for up to 2 mm along
    an assumed flange of 70 degrees, with a warning.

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
    if conicity is None and (np.diff(difference) > np.diff(shifts))[[0, -1]].any():
        conicity = _within_table(*_with_flanks(shifts, difference), amplitude)
        if conicity is not None and not math.isnan(conicity):
            logger.warning(
                "Conicity: an amplitude of %g m leaves the table of shifts, which is continued "
                "along an assumed flange. Give a table that reaches further.",
                amplitude,
            )
    return math.nan if conicity is None else conicity


def _with_flanks(shifts: Array, difference: Array) -> tuple[Array, Array]:
    """A table that goes on along a straight flank at each end."""
    beyond = _CONICITY_STEP * np.arange(1, _FLANK_STEPS + 1)
    right, left = (
        max(_FLANK_HEIGHT - _FLANK_SLOPE * _CONICITY_STEP, end) + _FLANK_SLOPE * beyond
        for end in (-difference[0], difference[-1])
    )
    return (
        np.concatenate([shifts[0] - beyond[::-1], shifts, shifts[-1] + beyond]),
        np.concatenate([-right[::-1], difference, left]),
    )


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
