"""Smoothing measured profiles, so that their curvature can be used."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.sparse.linalg import spsolve

from dolfinx_vbi._peaks import prominent_peaks
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.profiles.cleaning import Points, spaced_points, turns
from dolfinx_vbi.contact.profiles.profile import MILLIMETRE, Profile, arc_lengths
from dolfinx_vbi.errors import InputError, require_positive

WAVELENGTH = 12 * MILLIMETRE
_WAVELENGTHS = (1 * MILLIMETRE, 100 * MILLIMETRE)
_SPACING = 0.1 * MILLIMETRE
_DEGREE = 5
_KNOTS_PER_WAVELENGTH = 40
# Each pass halves the penalty where needed, so six of them halve the wavelength there.
_DEFAULT_PASSES, _MOST_PASSES = 12, 30
_END_WEIGHT = 1e6
_RIPPLE = 1.0  # 1/m; the crown of a new rail has a curvature of 3.3
_RIPPLE_SPACING = 0.15 * MILLIMETRE
_MOST_RIPPLES = 12
_NOISE_WAVELENGTH = 5 * MILLIMETRE
_TOLERANCE_PER_NOISE = 6.0


def is_rough(profile: Profile) -> bool:
    """Whether the curvature has more peaks than a profile of arcs and polynomials would."""
    # Between very close points, even the last digits of an exact profile make peaks.
    points = profile.y + 1j * profile.z
    spaced = points[spaced_points(points, _RIPPLE_SPACING)]
    peaks, _ = prominent_peaks(_curvature(spaced), _RIPPLE)
    return len(peaks) > _MOST_RIPPLES


def smooth_profile(
    profile: Profile, wavelength: float = WAVELENGTH, tolerance: float | None = None
) -> Profile:
    """The profile as a smoothing spline in arc length, with the same ends, every 0.1 mm.

    The spline is quintic and its third derivative is penalised, which hardly shrinks an arc.
    Where it would miss the points by more than the tolerance, as at a lip, the penalty is eased.

    Args:
        profile: The points to follow.
        wavelength: Ripples of this length, m, are halved; those of half of it are cut to 1/65.
        tolerance: The distance from the points that is aimed at, m. By default it follows from
            their scatter, and ripples under a quarter of the wavelength are removed regardless.
    """
    if not _WAVELENGTHS[0] <= wavelength <= _WAVELENGTHS[1]:
        raise InputError(
            f"{profile.name}: smoothing is {wavelength:g}. Give a wavelength from "
            f"{_WAVELENGTHS[0]:g} to {_WAVELENGTHS[1]:g} m."
        )
    passes = _DEFAULT_PASSES if tolerance is None else _MOST_PASSES
    if tolerance is None:
        tolerance = _TOLERANCE_PER_NOISE * _scatter(profile)
    else:
        require_positive(profile.name, tolerance=tolerance)
    fit = _Fit(profile, wavelength)
    easing = np.zeros(fit.spans + _DEGREE - 3)
    for _ in range(passes + 1):
        spline = fit.spline(0.5**easing)
        missed = fit.arc[fit.distances(spline) > tolerance]
        if not missed.size:
            break
        nearby = np.zeros_like(easing)
        nearby[(missed / fit.step).astype(int) + 1] = 1.0
        reach = _KNOTS_PER_WAVELENGTH // 8
        easing += gaussian_filter1d(maximum_filter1d(nearby, 2 * reach + 1), reach / 2)
    length = fit.arc[-1]
    y, z = spline(np.linspace(0, length, round(length / _SPACING) + 1)).T
    return Profile(y, z, profile.kind, profile.name)


def _curvature(points: Points) -> Array:
    """The curvature at the inner points (n - 2,), 1/m, positive where the body is convex."""
    chords = np.abs(np.diff(points))
    return 2 * turns(points) / (chords[1:] + chords[:-1])


def _scatter(profile: Profile) -> float:
    """The distance from a lightly smoothed curve within which three quarters of the points lie."""
    fit = _Fit(profile, _NOISE_WAVELENGTH)
    return float(np.quantile(fit.distances(fit.spline(1.0)), 0.75))


class _Fit:
    """The least-squares problem of a spline on even knots, with a penalty on third differences."""

    def __init__(self, profile: Profile, wavelength: float) -> None:
        self.points = np.column_stack([profile.y, profile.z])
        self.arc = arc_lengths(profile.y, profile.z)
        self.spans = int(np.ceil(self.arc[-1] / wavelength * _KNOTS_PER_WAVELENGTH))
        self.step = self.arc[-1] / self.spans
        self._knots = self.step * np.arange(-_DEGREE, self.spans + _DEGREE + 1)
        basis = BSpline.design_matrix(self.arc, self._knots, _DEGREE, extrapolate=True)
        # Each point counts by the length it stands for, so uneven spacing has no effect.
        weights = np.gradient(self.arc) / self.step
        weights[[0, -1]] = _END_WEIGHT
        weighted = basis.T @ sparse.diags_array(weights)
        self._normal, self._right = weighted @ basis, weighted @ self.points
        count = self.spans + _DEGREE
        self._differences = sparse.diags_array(
            [-1.0, 3.0, -3.0, 1.0], offsets=range(4), shape=(count - 3, count)
        )
        self._penalty = np.full(count - 3, (wavelength / (2 * np.pi * self.step)) ** 6)

    def spline(self, stiffness: Array | float) -> BSpline:
        """The best spline when the penalty on each difference is multiplied by `stiffness`."""
        penalty = sparse.diags_array(self._penalty * stiffness)
        matrix = self._normal + self._differences.T @ penalty @ self._differences
        return BSpline(self._knots, spsolve(matrix.tocsc(), self._right), _DEGREE)

    def distances(self, spline: BSpline) -> Array:
        """The distance of each point from the spline, along the normal, m."""
        (miss_y, miss_z), (along_y, along_z) = (
            (spline(self.arc) - self.points).T,
            spline(self.arc, 1).T,
        )
        return np.abs(miss_y * along_z - miss_z * along_y) / np.hypot(along_y, along_z)
