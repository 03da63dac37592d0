"""Nonlinear characteristics of springs and dampers: curves, series springs, friction, own laws.

Deflections are counted from the standing vehicle, and forces are added to the preload. Both are
positive in tension. About an axis, read radians for metres and N m for N.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, naming, require_non_negative, require_positive
from dolfinx_vbi.tables import Column, read_table


@dataclass(frozen=True, eq=False)
class ForceCurve:
    """Force over deflection or velocity: straight between its points, and beyond its ends.

    It passes through the origin and never falls. Without negative points it is the same in
    compression as in tension.

    Attributes:
        motion: Rising deflections, m, or velocities, m/s.
        force: The force at each, N.
    """

    motion: ArrayLike
    force: ArrayLike

    def __post_init__(self) -> None:
        motion, force = np.asarray(self.motion, dtype=float), np.asarray(self.force, dtype=float)
        if motion.ndim != 1 or motion.shape != force.shape or not motion.any():
            raise InputError(
                "Force curve: give one force for each point, and a point besides zero."
            )
        if not (np.isfinite(motion).all() and np.isfinite(force).all()):
            raise InputError("Force curve: give finite numbers.")
        if (np.diff(motion) <= 0).any():
            at = motion[1:][np.diff(motion) <= 0][0]
            raise InputError(f"Force curve: {at:g} is out of order. List the points as they rise.")
        motion, force = self.points.T
        if (np.diff(force) < 0).any():
            at = motion[1:][np.diff(force) < 0][-1]
            raise InputError(
                f"Force curve: the force falls towards {at:g}. Give a force that never falls, "
                "with the sign of the motion."
            )
        if motion[-1] < 0 or abs(np.interp(0.0, motion, force)) > 1e-9 * np.abs(force).max():
            raise InputError(
                "Force curve: it must pass through (0, 0). Count deflection and force from the "
                "standing vehicle, whose weight is added as a preload."
            )

    @property
    def points(self) -> Array:
        """Motion and force on both sides of the origin, (points, 2)."""
        points = np.stack([self.motion, self.force], axis=1).astype(float)
        if points[0, 0] < 0:
            return points
        if points[0, 0] > 0:
            points = np.vstack([(0.0, 0.0), points])
        return np.vstack([-points[:0:-1], points])


@dataclass(frozen=True)
class SeriesDamper:
    """A damper in series with a spring, which stands for its mounts and its oil.

    Attributes:
        damping: N s/m, or force over the damper's own velocity.
        series_stiffness: N/m.
    """

    damping: float | ForceCurve
    series_stiffness: float

    def __post_init__(self) -> None:
        require_positive("Series damper", series_stiffness=self.series_stiffness)
        if not isinstance(self.damping, ForceCurve):
            require_positive("Series damper", damping=self.damping)


@dataclass(frozen=True)
class DryFriction:
    """A dry slider in series with a spring. Below its force it sticks, and does not creep.

    Attributes:
        force: The force at which it slips, N.
        series_stiffness: The stiffness while it sticks, N/m.
    """

    force: float
    series_stiffness: float

    def __post_init__(self) -> None:
        require_positive("Dry friction", force=self.force, series_stiffness=self.series_stiffness)


@dataclass(frozen=True)
class LoadFriction:
    """A dry slider behind a spring, whose force follows the load: a wedge or a Lenoir link.

    The load is the present force of the same bushing's spring along z, with its preload. If that
    spring lifts off, only `force` is left.

    Attributes:
        coefficient: The slip force per unit of load. About an axis it is a lever, m.
        series_stiffness: The stiffness while it sticks, N/m.
        unloading: Along z, the coefficient while the spring is being relieved, if that differs.
        force: The slip force without a load, N.
    """

    coefficient: float
    series_stiffness: float
    unloading: float | None = None
    force: float = 0.0

    def __post_init__(self) -> None:
        owner = "Load friction"
        require_positive(
            owner, coefficient=self.coefficient, series_stiffness=self.series_stiffness
        )
        require_non_negative(owner, unloading=self.unloading or 0.0, force=self.force)


@dataclass(frozen=True, eq=False)
class ForceLaw:
    """A force law of one's own, in the place of a damper.

    Attributes:
        function: `function(deflection, velocity, step, parameters, state)` gives the tension, N,
            at the end of a time `step`, s, which is zero in the steady start. It is plain Python,
            or compiled by `numba.njit`. `parameters` and `state` have the numbers below as
            attributes. Each call finds `state` as the last accepted step left it, and updates it.
            The function is called several times in a step, so it must remember nothing else.
        parameters: Its constants by name. A callback may change them between steps.
        state: The initial values of its internal variables, by name. Each connector has its own.
        name: The name by which a callback finds it. By default the function's.
    """

    function: Callable[..., float]
    parameters: Mapping[str, float] = field(default_factory=dict)
    state: Mapping[str, float] = field(default_factory=dict)
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or getattr(self.function, "__name__", "law"))
        owner = f'Force law "{self.name}"'
        try:
            inspect.signature(getattr(self.function, "py_func", self.function)).bind(*range(5))
        except (TypeError, ValueError):
            raise InputError(
                f"{owner}: give a function of deflection, velocity, step, parameters and state."
            ) from None
        for kind in ("parameters", "state"):
            if not isinstance(given := getattr(self, kind), Mapping):
                raise InputError(f"{owner}: {kind} is {given!r}. Give a dict of names and numbers.")
            for name, value in given.items():
                if not (isinstance(name, str) and name.isidentifier() and name[0] != "_"):
                    raise InputError(f'{owner}: {kind} has {name!r}. Give names like "gain_1".')
                if not (isinstance(value, Real) and math.isfinite(value)):
                    raise InputError(f"{owner}: {name} is {value!r}. Give one finite number.")
            object.__setattr__(self, kind, {name: float(value) for name, value in given.items()})


type Spring = float | ForceCurve
type Damper = float | ForceCurve | SeriesDamper | DryFriction | LoadFriction | ForceLaw


def read_force_curve(path: str | Path, motion: Literal["deflection", "velocity"]) -> ForceCurve:
    """Read a table with columns such as `force_kN`, and `deflection_mm` or `velocity_m_s`."""
    if motion not in ("deflection", "velocity"):
        raise InputError(f'{path}: motion is {motion!r}. Give "deflection" or "velocity".')
    abscissa = (
        Column("velocity", "speed", aliases=("speed",))
        if motion == "velocity"
        else Column("deflection", "length", aliases=("displacement",))
    )
    table = read_table(path, [abscissa, Column("force", "force")], ascending=abscissa.name)
    with naming(path):
        return ForceCurve(table[abscissa.name], table["force"])


def initial_slope(law: Spring) -> float:
    """The stiffness or damping for small motions. At a kink it is the mean of both sides."""
    if not isinstance(law, ForceCurve):
        return law
    motion, force = law.points.T
    slopes = np.diff(force) / np.diff(motion)
    return float(slopes[(motion[:-1] <= 0) & (motion[1:] >= 0)].mean())
