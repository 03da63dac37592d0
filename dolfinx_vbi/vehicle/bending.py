"""The elastic modes of a body: those of a uniform beam, or any from a table.

The body's axis runs along x through its centre of mass, and its cross-sections stay rigid. The
modes are those of the free body, so they are orthogonal to its rigid motion and to gravity.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, naming, require_positive
from dolfinx_vbi.tables.table import NumberedRows, read_rows
from dolfinx_vbi.tables.titles import Column, LenientColumn

MOST_MODES = 30

_COMPONENTS = ("ux", "uy", "uz", "rx", "ry", "rz")
_LOWEST_HZ, _HIGHEST_HZ = 0.5, 1e5
# A point may lie beyond the body's ends by this fraction of its length.
_OVERHANG = 0.2
# The most by which a modal mass may fall short of that of a uniform body with the same shape.
_LIGHTEST_MODE = 100.0


@dataclass(frozen=True)
class BendingBeam:
    """A body's vertical bending as a uniform, free Euler beam with the body's whole mass.

    Attributes:
        frequency_hz: The frequency of the first mode. The others follow from it.
        damping_ratio: The fraction of critical damping of each mode.
        length: The beam's length, centred on the centre of mass, m.
        modes: The number of elastic modes.
    """

    frequency_hz: float
    damping_ratio: float
    length: float
    modes: int = 2

    def __post_init__(self) -> None:
        require_positive("Bending", length=self.length)
        if not (isinstance(self.modes, Integral) and 1 <= self.modes <= MOST_MODES):
            raise InputError(f"Bending: modes is {self.modes!r}. Give 1 to {MOST_MODES}.")
        _check_modes("frequency_hz", self.frequency_hz, "damping_ratio", self.damping_ratio)

    @property
    def _ends(self) -> tuple[float, float]:
        return -self.length / 2, self.length / 2

    @property
    def _roots(self) -> Array:
        """Each mode's wavenumber times the length: the roots of cos x cosh x = 1."""
        roots = (np.arange(self.modes) + 1.5) * np.pi
        for _ in range(4):
            secant = 1 / np.cosh(roots)
            roots += (np.cos(roots) - secant) / (np.sin(roots) - secant * np.tanh(roots))
        return roots

    def _oscillators(self) -> tuple[Array, Array]:
        roots = self._roots
        return self.frequency_hz * (roots / roots[0]) ** 2, np.full(self.modes, self.damping_ratio)

    def _sections(self, x: float, mass: float) -> Array:
        # Counted from the middle, the shapes are even or odd, and no large terms cancel.
        roots, is_even = self._roots, np.arange(self.modes) % 2 == 0
        at, end = roots * x / self.length, roots / 2
        wave = np.where(is_even, [np.cos(at), -np.sin(at)], [np.sin(at), np.cos(at)])
        decay = np.where(is_even, [np.cosh(at), np.sinh(at)], [np.sinh(at), np.cosh(at)])
        lift, slope = wave / np.where(is_even, np.cos(end), np.sin(end)) + decay / np.where(
            is_even, np.cosh(end), np.sinh(end)
        )
        sections = np.zeros((self.modes, 6))
        sections[:, 2], sections[:, 4] = lift, -slope * roots / self.length
        return sections


@dataclass(frozen=True, eq=False)
class BendingModes:
    """Elastic modes of a free body, as the motion of cross-sections along its axis.

    Attributes:
        frequencies_hz: The natural frequencies, (modes,).
        damping_ratios: The fractions of critical damping: one for all, or (modes,).
        modal_masses: The generalised masses that go with the shapes, kg: one for all, or (modes,).
        x: The sections' rising places, from the centre of mass, m, (sections,).
        shapes: Any of the translations "ux", "uy" and "uz" of the axis and the right-handed
            rotations "rx", "ry" and "rz" per metre of amplitude, each (modes, sections). Cubic
            splines join them. "ry" and "rz" default to following the slope, the others to zero.
    """

    frequencies_hz: ArrayLike
    damping_ratios: ArrayLike
    modal_masses: ArrayLike
    x: ArrayLike
    shapes: Mapping[str, ArrayLike]

    def __post_init__(self) -> None:
        count, x = np.size(self.frequencies_hz), np.asarray(self.x, dtype=float)
        if np.ndim(self.frequencies_hz) != 1 or not 1 <= count <= MOST_MODES:
            raise InputError(f"Bending: there are {count} modes. List 1 to {MOST_MODES}.")
        for name in ("damping_ratios", "modal_masses"):
            if np.shape(getattr(self, name)) not in ((), (count,)):
                raise InputError(f"Bending: give one number for {name}, or one for each mode.")
        _check_modes("a frequency", self.frequencies_hz, "a damping ratio", self.damping_ratios)
        for mass in np.ravel(self.modal_masses):
            require_positive("Bending", modal_mass=mass)
        if x.ndim != 1 or len(x) < 3 or not (np.isfinite(x).all() and (np.diff(x) > 0).all()):
            raise InputError("Bending: give the shapes at three or more rising values of x.")
        if not x[0] < 0 < x[-1]:
            raise InputError(
                f"Bending: x runs from {x[0]:g} to {x[-1]:g} m. Count it from the centre of mass."
            )
        if not (isinstance(self.shapes, Mapping) and set() < set(self.shapes) <= set(_COMPONENTS)):
            raise InputError(f"Bending: give shapes by the names {', '.join(_COMPONENTS)}.")
        for name, shape in self.shapes.items():
            if np.shape(shape) != (count, len(x)) or not np.isfinite(shape).all():
                raise InputError(
                    f"Bending: give {name} as finite numbers for {count} modes at {len(x)} places."
                )

    @property
    def _ends(self) -> tuple[float, float]:
        x = np.asarray(self.x, dtype=float)
        return float(x[0]), float(x[-1])

    def _oscillators(self) -> tuple[Array, Array]:
        frequencies = np.asarray(self.frequencies_hz, dtype=float)
        return frequencies, np.zeros_like(frequencies) + np.asarray(self.damping_ratios)

    def _sections(self, x: float, mass: float) -> Array:
        splines = {name: CubicSpline(self.x, shape, axis=1) for name, shape in self.shapes.items()}
        sections = np.zeros((np.size(self.frequencies_hz), 6))
        if "uz" in splines:
            sections[:, 4] = -splines["uz"](x, 1)
        if "uy" in splines:
            sections[:, 5] = splines["uy"](x, 1)
        for name, spline in splines.items():
            sections[:, _COMPONENTS.index(name)] = spline(x)
        return sections * np.sqrt(mass / np.reshape(self.modal_masses, (-1, 1)))


type Bending = BendingBeam | BendingModes


def mode_shapes(bending: Bending, mass: float, lever: ArrayLike) -> Array:
    """Translation and rotation (modes, 6) at `lever`, m, from the centre of a body of `mass`, kg.

    Each mode is scaled to that modal mass. A point beyond an end is fixed to the last section.
    """
    lever = np.asarray(lever, dtype=float)
    x = float(np.clip(lever[0], *bending._ends))
    shapes = bending._sections(x, mass)
    shapes[:, :3] += np.cross(shapes[:, 3:], lever - (x, 0.0, 0.0))
    return shapes


def check_bending(owner: str, bending: object, mass: float) -> None:
    """Refuse modes that cannot be those of a body of `mass`, kg."""
    if not isinstance(bending, BendingBeam | BendingModes):
        raise InputError(f"{owner}: bending is {bending!r}. Give a BendingBeam or BendingModes.")
    if isinstance(bending, BendingBeam):
        return
    x = np.asarray(bending.x, dtype=float)
    moved = [np.square(shape) for name, shape in bending.shapes.items() if name[0] == "u"]
    uniform = mass * np.trapezoid(sum(moved, np.zeros_like(x)), x) / np.ptp(x)
    excess = np.atleast_1d(uniform / np.asarray(bending.modal_masses))
    if excess.max() > _LIGHTEST_MODE:
        raise InputError(
            f"{owner}: with its shape, mode {excess.argmax() + 1} would have {excess.max():.3g} "
            "times the modal mass that is given. Give the modal masses that go with the shapes."
        )


def require_on_body(owner: str, name: str, bending: Bending, x: float) -> None:
    """Refuse a point at `x`, m, from the centre of a body, if it is far beyond the modes' ends."""
    rear, front = bending._ends
    if max(rear - x, x - front) > _OVERHANG * (front - rear):
        raise InputError(
            f'{owner}: it is at x = {x:.4g} m from the centre of "{name}", which bends from '
            f"{rear:g} to {front:g} m. Move it, or correct the length of the body."
        )


def read_bending_modes(
    modes: str | Path, shapes: str | Path, damping_ratio: float | None = None
) -> BendingModes:
    """Read a body's modes from two tables.

    Args:
        modes: A table of `mode` and `frequency_hz`, and optionally `modal_mass_kg` (else 1) and
            `damping_ratio`.
        shapes: A table of `mode`, `x_m` from the centre of mass, and any of `ux`, `uy`, `uz`,
            `rx`, `ry` and `rz`, in any order of rows. Modes that `modes` lacks are left out.
        damping_ratio: The ratio of all modes, in place of the table's.
    """
    number = Column("mode", "number")
    listed = read_rows(
        modes,
        [
            number,
            Column("frequency", "frequency", aliases=("f", "natural frequency")),
            Column("modal_mass", "mass", False, ("generalised mass", "generalized mass")),
            Column("damping_ratio", "number", False, ("damping", "zeta")),
        ],
    )
    table, numbers = listed.columns, listed.columns["mode"]
    if len(numbers) > MOST_MODES:
        raise InputError(f"{listed.place}: it has {len(numbers)} modes. Keep {MOST_MODES} at most.")
    _refuse_repeats(listed, numbers[:, None], "mode")
    ratios = table.get("damping_ratio") if damping_ratio is None else damping_ratio
    if ratios is None:
        raise InputError(f"{listed.place}: it has no damping_ratio. Add it there, or beside it.")
    with naming(modes):
        _check_modes("a frequency", table["frequency"], "a damping ratio", ratios)
        require_positive("Bending", modal_mass=np.min(masses := table.get("modal_mass", 1.0)))
    motions = [
        LenientColumn(name, "length" if name[0] == "u" else "angle", False, default_scale=1.0)
        for name in _COMPONENTS
    ]
    rows = read_rows(shapes, [number, Column("x", "length"), *motions])
    mode, x = rows.columns["mode"], rows.columns["x"]
    _refuse_repeats(rows, np.stack([mode, x], axis=1), "mode at this x")
    places, order = np.unique(x[np.isin(mode, numbers)]), np.argsort(x)
    own = [order[mode[order] == each] for each in numbers]
    for each, found in zip(numbers, own, strict=True):
        if len(found) < max(len(places), 1):
            lacks = f"row at x = {np.setdiff1d(places, x[found])[0]:g} m" if len(found) else "rows"
            raise InputError(f"{rows.place}: mode {each:g} has no {lacks}. Give all at every x.")
    given = {name: rows.columns[name][own] for name in _COMPONENTS if name in rows.columns}
    with naming(shapes):
        return BendingModes(table["frequency"], ratios, masses, places, given)


def _refuse_repeats(rows: NumberedRows, keys: Array, what: str) -> None:
    firsts = np.unique(keys, axis=0, return_index=True)[1]
    for row in np.setdiff1d(np.arange(len(keys)), firsts)[:1]:
        raise InputError(f"{rows.place}, line {rows.lines[row]}: this {what} is listed twice.")


def _check_modes(frequency: str, frequencies: ArrayLike, damping: str, ratios: ArrayLike) -> None:
    for value in np.ravel(frequencies):
        if not _LOWEST_HZ <= value <= _HIGHEST_HZ:
            raise InputError(
                f"Bending: {frequency} is {value:g}. Give {_LOWEST_HZ:g} to {_HIGHEST_HZ:g} Hz, "
                "and leave out the rigid motions."
            )
    for value in np.ravel(ratios):
        if not 0 <= value < 1:
            raise InputError(f"Bending: {damping} is {value:g}. Give 0.02 for 2 %.")
