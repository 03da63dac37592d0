"""An earthquake: records of the ground's acceleration, and how they reach the supports."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._counts import require_at_most
from dolfinx_vbi._size_limits import LOADS
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_finite, require_non_negative, require_seed
from dolfinx_vbi.loads.earthquake.spectra import DesignSpectrum
from dolfinx_vbi.tables.columns import check_table

type Baseline = Literal["return", "stop", "none"]

# A correction beyond this fraction of the peak acceleration would change the shaking itself.
_LARGEST_CORRECTION = 0.05
# A hundred times what is usual, s/m.
_LARGEST_INCOHERENCE = 0.02


@dataclass(frozen=True, eq=False)
class Accelerogram:
    """One component of the ground's acceleration: linear between its samples, and zero outside.

    Attributes:
        time: The times of the samples, ascending from zero or later, s.
        acceleration: m/s^2.
    """

    time: ArrayLike
    acceleration: ArrayLike

    def __post_init__(self) -> None:
        check_table("Accelerogram", self.time, {"acceleration": self.acceleration})
        if np.asarray(self.time)[0] < 0:
            raise InputError("Accelerogram: the first time is negative. Count time from zero.")


@dataclass(frozen=True, eq=False)
class GroundMotion:
    """The ground's acceleration at one place, in the earthquake's axes. Missing axes are zero.

    Attributes:
        x: The horizontal component in the earthquake's `direction`.
        y: The horizontal component to the left of x.
        z: The upward component.
    """

    x: Accelerogram | None = None
    y: Accelerogram | None = None
    z: Accelerogram | None = None

    def __post_init__(self) -> None:
        if not self._components():
            raise InputError("Ground motion: it has no component. Give x, y or z.")

    def _components(self) -> dict[int, Accelerogram]:
        return {axis: c for axis, c in enumerate((self.x, self.y, self.z)) if c is not None}


@dataclass(frozen=True)
class Coherence:
    """Luco and Wong's loss of coherence between supports: exp(-(incoherence w d)^2).

    w is the circular frequency, and d their distance in plan. The first support along the track
    has the given motion. The others have its Fourier amplitudes, with other phases.

    Attributes:
        incoherence: s/m. The default is an assumed value.
        seed: The same seed gives the same motions at the same supports.
    """

    incoherence: float = 2.5e-4
    seed: int = 0

    def __post_init__(self) -> None:
        require_seed("Coherence", self.seed)
        if not 0 <= self.incoherence <= _LARGEST_INCOHERENCE:
            raise InputError(
                f"Coherence: incoherence is {self.incoherence:g}. Give 0 to "
                f"{_LARGEST_INCOHERENCE:g} s/m, such as 2.5e-4."
            )


@dataclass(frozen=True, eq=False)
class Earthquake:
    """The motion of the ground. Angles are anticlockwise from the track at chainage zero.

    Attributes:
        motion: One motion for all supports, or several by chainage, m. Each support then takes the
            one whose chainage is nearest to its own.
        scale: A factor on all records.
        direction: The direction of the records' x axis, rad.
        start_time: When the records' time zero reaches the first support, s.
        wave_speed: The apparent speed of a plane wave over the ground, m/s. If it is infinite, all
            supports start together.
        wave_direction: The direction in which that wave travels, rad.
        baseline: The correction of drift. "return" takes a straight line off each record, so that
            the ground ends at rest where it began. "stop" takes off a constant, so that it ends at
            rest and keeps a permanent displacement. With "none" it keeps its last velocity.
        coherence: The loss of coherence between the supports, for one `motion`. By default none.
        spectrum: A design spectrum that the report compares the motion with. It changes nothing.
    """

    motion: GroundMotion | Mapping[float, GroundMotion]
    _: KW_ONLY
    scale: float = 1.0
    direction: float = 0.0
    start_time: float = 0.0
    wave_speed: float = math.inf
    wave_direction: float = 0.0
    baseline: Baseline = "return"
    coherence: Coherence | None = None
    spectrum: DesignSpectrum | None = None

    def __post_init__(self) -> None:
        owner, motions = "Earthquake", self._by_chainage()
        require_at_most(owner, LOADS, motion=motions)
        require_non_negative(owner, start_time=self.start_time)
        require_finite(
            owner, scale=self.scale, direction=self.direction, wave_direction=self.wave_direction
        )
        if not self.wave_speed > 0:
            raise InputError(
                f"{owner}: wave_speed is {self.wave_speed:g}. Give a value above zero."
            )
        if self.baseline not in get_args(Baseline.__value__):
            raise InputError(
                f'{owner}: baseline is {self.baseline!r}. Give "return", "stop" or "none".'
            )
        if not motions or not np.isfinite(list(motions)).all():
            raise InputError(f"{owner}: give a ground motion, or several by finite chainages.")
        if self.coherence and not isinstance(self.motion, GroundMotion):
            raise InputError(
                f"{owner}: coherence is given, but the supports have motions of their own. Remove "
                "it, or give one motion."
            )
        for motion in motions.values():
            for record in motion._components().values():
                integrate(record, self.baseline)

    @property
    def is_uniform(self) -> bool:
        """Whether one motion is given for all supports, with no wave passage or incoherence."""
        is_one = isinstance(self.motion, GroundMotion)
        return is_one and math.isinf(self.wave_speed) and self.coherence is None

    def _by_chainage(self) -> Mapping[float, GroundMotion]:
        return {0.0: self.motion} if isinstance(self.motion, GroundMotion) else self.motion


def peak_acceleration(quake: Earthquake, until: float = math.inf) -> tuple[float, float]:
    """The peak acceleration of any component up to a time of the run, m/s^2, and its time, s."""
    peak, when = 0.0, quake.start_time
    for motion in quake._by_chainage().values():
        for record in motion._components().values():
            time = quake.start_time + np.asarray(record.time, dtype=float)
            sizes = np.abs(quake.scale * np.asarray(record.acceleration)) * (time <= until)
            if sizes.max() > peak:
                peak, when = float(sizes.max()), float(time[sizes.argmax()])
    return peak, when


def integrate(record: Accelerogram, baseline: Baseline) -> Array:
    """Displacement, velocity, acceleration and its rate just after each sample, (samples, 4).

    Raises:
        InputError: If the correction is too large to be one of drift.
    """
    time = np.asarray(record.time, dtype=float)
    given = np.broadcast_to(np.asarray(record.acceleration, dtype=float), time.shape)
    terms = {"none": 0, "stop": 1, "return": 2}[baseline]
    shapes = np.vander((time - time[0]) / (time[-1] - time[0]), terms).T
    correction = drift(time, given, shapes)
    if np.abs(correction).max() > _LARGEST_CORRECTION * np.abs(given).max():
        velocity, share = _states(time, given)[-1, 1], abs(correction).max() / abs(given).max()
        raise InputError(
            f"Earthquake: a record ends at {velocity:.3g} m/s, {_states(time, given)[-1, 0]:.3g} m "
            f'from its start, and the baseline "{baseline}" would change it by {share:.0%} of its '
            'peak. Check the record, or set baseline to "none" to take it as it is.'
        )
    states = _states(time, given - correction)
    states[-1, 2 - terms :] = 0.0
    return states


def drift(time: Array, acceleration: Array, shapes: Array) -> Array:
    """The sum of up to two `shapes` that ends with an acceleration's velocity and displacement.

    One shape matches the velocity alone.
    """
    ends = np.array([_states(time, a)[-1, 2 - len(shapes) : 2] for a in (acceleration, *shapes)])
    return np.linalg.solve(ends[1:].T, ends[0]) @ shapes


def _states(time: Array, acceleration: Array) -> Array:
    """Displacement and its three derivatives (samples, 4), from rest and with no correction."""
    step, before, after = np.diff(time), acceleration[:-1], acceleration[1:]
    velocity = np.append(0.0, np.cumsum(step * (before + after) / 2))
    displacement = np.append(
        0.0, np.cumsum(step * (velocity[:-1] + step * (before / 3 + after / 6)))
    )
    return np.transpose(
        [displacement, velocity, acceleration, np.append((after - before) / step, 0)]
    )
