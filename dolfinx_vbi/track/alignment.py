"""The design line of a track or of a deck, by chainage."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from dolfinx_vbi._counts import require_at_most
from dolfinx_vbi._size_limits import ALIGNMENT_PARTS
from dolfinx_vbi._vectors import IDENTITY, Array
from dolfinx_vbi.errors import InputError, require_finite, require_positive, require_vector
from dolfinx_vbi.track.layout import (
    Arc,
    Element,
    GradientChange,
    Plan,
    Polygon,
    Straight,
    gradient_polygon,
    polygon_of,
    require_outer_rail_raised,
)
from dolfinx_vbi.track.line import Line, refine_chainages, store_frames
from dolfinx_vbi.track.setting_out import Layout, set_out

_STEEPEST_BANK = 0.25
_STEEPEST_RAMP = 1 / 50


@dataclass(frozen=True, eq=False)
class Alignment:
    """A line with its cant, which runs on without end in both directions.

    Chainage is measured in plan. One alignment serves a bridge and its tracks: the deck follows
    it with `bank`, and a track with `cant`. Both are positive when the right side is higher, as
    in a left-hand curve. Each is a constant or rows of (chainage, value), joined by linear ramps.

    Attributes:
        origin: The point at chainage zero, m, global axes.
        axes: Rotation matrix whose columns are forward, left and up at chainage zero, before
            gradient, bank and cant. Piers stand along its up direction.
        radius: The radius of a single arc instead of a `plan`, m, positive for a left-hand curve.
        offset: Distance (left, up) of this line from the one that carries the chainage, m, in
            the axes of the deck's section.
        plan: Straights, arcs and transitions in order.
        plan_start: The chainage at which the first element of the plan begins, m.
        gradient: The rise per metre, before the first change.
        gradient_changes: The changes of gradient, in order of chainage.
        cant: Height of the right rail above the left one, m. It replaces that of the arcs.
        bank: The deck's cross slope, or "cant" for a deck that is parallel to the sleepers.
        cant_about: The point that keeps its height above the deck as the track is canted.
        cant_base: The width over which cant is measured, m.
        rounding_length: The rails round each corner of a ramp over this length, m.
    """

    origin: ArrayLike = (0.0, 0.0, 0.0)
    axes: ArrayLike = IDENTITY
    radius: float = math.inf
    offset: tuple[float, float] = (0.0, 0.0)
    _: KW_ONLY
    plan: Sequence[Element] = ()
    plan_start: float = 0.0
    gradient: float = 0.0
    gradient_changes: Sequence[GradientChange] = ()
    cant: ArrayLike | None = None
    bank: ArrayLike | Literal["cant"] = 0.0
    cant_about: Literal["centre", "low rail"] = "centre"
    cant_base: float = 1.5
    rounding_length: float = 6.0
    _layout: Layout = field(init=False, repr=False)
    _line: Line = field(init=False, repr=False)

    def __post_init__(self) -> None:
        axes = np.asarray(self.axes, dtype=float)
        if not (
            axes.shape == (3, 3)
            and np.allclose(axes.T @ axes, IDENTITY, rtol=0, atol=1e-12)
            and np.linalg.det(axes) > 0
        ):
            raise InputError("Alignment: axes must be a 3 x 3 rotation matrix, to full precision.")
        require_vector("Alignment", origin=self.origin)
        require_vector("Alignment", 2, offset=self.offset)
        require_finite("Alignment", plan_start=self.plan_start)
        lists = ("plan", "gradient_changes", "cant", "bank")
        require_at_most("Alignment", ALIGNMENT_PARTS, **{n: getattr(self, n) for n in lists})
        layout = self._lay_out()
        x, y, z = (tuple(row) for row in axes.tolist())
        before, after = layout.plan.curvatures[[0, -1], [0, -1]].tolist()
        object.__setattr__(self, "_layout", layout)
        object.__setattr__(self, "_line", Line((x, y, z), set_out(layout), (before, after)))

    def __str__(self) -> str:
        layout = self._layout
        curvature = max(layout.plan.curvatures.flat, key=abs)
        least = "least " if np.ptp(layout.plan.curvatures) else ""
        facts = [f"{least}radius {1 / curvature:g} m" if curvature else "straight"]
        if cant := np.abs(layout.cant.values).max():
            facts.append(f"cant up to {1e3 * cant:.4g} mm")
        if gradient := np.abs(layout.gradient.values).max():
            facts.append(f"gradient up to {1e3 * gradient:.4g} per mille")
        return ", ".join(facts)

    def shifted(self, left: float, up: float) -> "Alignment":
        """The parallel line at this distance, m, with the same chainage and the same cant."""
        return replace(self, offset=(self.offset[0] + left, self.offset[1] + up))

    def canted(self, cant: ArrayLike) -> "Alignment":
        """The same line on the same deck, with a cant of its own."""
        chainages, heights = self._layout.bank
        slopes = np.tan(np.arcsin(heights / self.cant_base))
        return replace(self, cant=cant, bank=np.column_stack([chainages, slopes]))

    def deck_axis(self) -> "Alignment":
        """The same line with the axes of the deck's section, which are banked but not canted."""
        return replace(self, cant=np.column_stack(self._layout.bank), bank="cant")

    def frames(self, chainages: ArrayLike) -> tuple[Array, Array]:
        """Points (n, 3) and axes (n, 3, 3; columns forward, left, up) at n chainages."""
        stations = np.array(chainages, dtype=float, ndmin=1)
        points, axes = np.empty((len(stations), 3)), np.empty((len(stations), 3, 3))
        store_frames(self._line, stations, points, axes)
        return points + np.asarray(self.origin), axes

    def project(self, points: ArrayLike) -> Array:
        """Chainages (n,) of the cross-sections that hold n points near the line.

        On an arc without end they are within half a turn of its start.
        """
        line = self._line
        relative = np.array(np.atleast_2d(points) - np.asarray(self.origin), float, order="C")
        local, (breaks, coefficients) = relative @ np.asarray(self.axes), line.table
        chainages = breaks[1:-1][KDTree(coefficients[1:, :3, 3]).query(local)[1]]
        for end in (0, -1):
            beyond, curvature = chainages == breaks[end], line.end_curvatures[end]
            tangent, start = (complex(*coefficients[end, :2, power]) for power in (2, 3))
            along = (local[beyond, 0] + 1j * local[beyond, 1] - start) / tangent
            turn = np.angle(1 + 1j * curvature * along)
            chainages[beyond] += turn / curvature if curvature else along.real
            if breaks[0] == breaks[-1]:
                break
        refine_chainages(line, relative, chainages)
        return chainages

    def _lay_out(self) -> Layout:
        require_positive(
            "Alignment", cant_base=self.cant_base, rounding_length=self.rounding_length
        )
        if self.cant_about not in ("centre", "low rail"):
            raise InputError(
                f'Alignment: cant_about is "{self.cant_about}". Choose "centre" or "low rail".'
            )
        plan = self._plan()
        if self.cant is None:
            cant = plan.cant(self.rounding_length)
        else:
            cant = polygon_of("Alignment", "cant", self.cant)
        if self.cant is not None and np.ndim(self.cant) == 0:
            for curvature in plan.curvatures[plan.curvatures != 0]:
                require_outer_rail_raised("Alignment", 1 / curvature, cant.values[0])
        self._check_tilt("cant", cant, "Is it in mm? 150 mm is 0.15.")
        bank = cant
        if not (isinstance(self.bank, str) and self.bank == "cant"):
            chainages, slopes = polygon_of("Alignment", "bank", self.bank)
            bank = Polygon(chainages, self.cant_base * np.sin(np.arctan(slopes)))
            self._check_tilt("bank", bank, "Is it in % or degrees? 7 % is 0.07.")
        chainages = np.union1d(cant.chainages, bank.chainages)
        share = 0.5 if self.cant_about == "low rail" else 0.0
        lift = Polygon(chainages, share * (cant(chainages) - bank(chainages))).magnitude()
        gradient = gradient_polygon(self.gradient, self.gradient_changes)
        return Layout(
            plan, gradient, cant, bank, lift, self.cant_base, self.rounding_length, self.offset
        )

    def _plan(self) -> Plan:
        if self.plan and not math.isinf(self.radius):
            raise InputError("Alignment: radius is given beside a plan. Give it to an arc of that.")
        radii = [element.radius for element in self.plan if isinstance(element, Arc)]
        for radius in (self.radius, *radii):
            if not abs(radius) > abs(self.offset[0]):
                raise InputError(
                    f"Alignment: a radius of {radius:g} m is too small. Omit it for a straight."
                )
        plan = Plan(self.plan or [Straight(0.0)], self.plan_start)
        plan.curvatures += 1 / self.radius
        return plan

    def _check_tilt(self, name: str, height: Polygon, remedy: str) -> None:
        if np.abs(height.values).max() > _STEEPEST_BANK * self.cant_base:
            raise InputError(f"Alignment: {name} is steeper than 1 in 4 across the line. {remedy}")
        steep = np.abs(np.diff(height.values)) > _STEEPEST_RAMP * np.diff(height.chainages)
        if steep.any():
            raise InputError(
                f"Alignment: {name} is on a ramp steeper than 1 in {1 / _STEEPEST_RAMP:g} after "
                f"chainage {height.chainages[steep.argmax()]:g} m. Lengthen the ramp."
            )
