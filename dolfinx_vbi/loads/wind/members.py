"""Deck and piers in the wind: their quasi-steady load, and its derivatives by their motion."""

from collections.abc import Callable
from functools import partial

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads.wind.admittance import admittance_at
from dolfinx_vbi.loads.wind.aerodynamics import DeckAerodynamics, PierAerodynamics
from dolfinx_vbi.loads.wind.description import Wind
from dolfinx_vbi.loads.wind.turbulence import draw_eddies
from dolfinx_vbi.loads.wind_field import Eddies, WindField, gust_speed, sample_eddies
from dolfinx_vbi.rotations import rotation_matrix
from dolfinx_vbi.structure.geometry import COINCIDENT
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.track.alignment import Alignment

# Slopes are secants over this change of the wind's angle to either side, rad. At a row of a table
# of coefficients that gives the mean of the two slopes.
_SECANT = 1e-4


class ExposedMembers:
    """The deck or the piers in the wind, at the n points of their line load. All is collective.

    Attributes:
        group: "deck" or "piers".
        points: m, global axes, (n, 3).
    """

    def __init__(
        self,
        structure: Structure,
        alignment: Alignment,
        wind: Wind,
        field: WindField,
        part: DeckAerodynamics | PierAerodynamics,
    ) -> None:
        self._structure, self._air_density = structure, wind.air_density
        self._wind_axes, self._eddies = np.array(field.axes), _admitted(wind, field.eddies, part)
        self.group = "deck" if isinstance(part, DeckAerodynamics) else "piers"
        self.points, self._axes = _load_points(structure, self.group)
        self._chainages = np.ascontiguousarray(alignment.project(self.points))
        self._speeds = np.array([gust_speed(field.gust, at, 0.0) for at in self._chainages])
        self._per_density: Callable[[Array, Array], Array]
        if isinstance(part, DeckAerodynamics):
            self._per_density = partial(_on_deck, part)
        else:
            self._per_density = partial(_on_piers, part, self._wind_axes[:, 0] @ self._axes)
            depths = _depths(alignment, self.points)
            floor = ground_depth(structure, alignment, part)
            self._speeds *= np.maximum(1 - depths / floor, 0.0) ** part.profile_exponent

    def load(self, sample: int | None) -> PETSc.Vec:
        """A new load vector for one time sample of the turbulence, or for none."""
        in_wind_axes = np.zeros((len(self._speeds), 3))
        if sample is not None:
            sample_eddies(self._eddies, sample, self._chainages, in_wind_axes)
        in_wind_axes[:, 0] += self._speeds
        velocity = in_wind_axes @ self._wind_axes.T
        return self._structure.line_load(
            self.group, lambda _, axes: self._air_density * self._per_density(velocity, axes)
        )

    def damping(self) -> Array:
        """The aerodynamic damping per metre in the steady wind, global axes, (n, 6, 6).

        It is minus the derivative of force and moment by the velocity. As is usual in the
        quasi-steady theory, the rate of rotation has no effect.
        """
        blocks, direction = np.zeros((len(self._speeds), 6, 6)), self._wind_axes[:, 0]
        for axis, change in enumerate(_SECANT * np.eye(3)):
            more, less = (
                self._per_density(np.tile(direction + way, (len(blocks), 1)), self._axes)
                for way in (change, -change)
            )
            blocks[:, :, axis] = (more - less) / (2 * _SECANT)
        return self._air_density * self._speeds[:, None, None] * blocks

    def stiffness(self) -> Array:
        """The aerodynamic stiffness per metre in the steady wind, global axes, (n, 6, 6).

        It is minus the derivative of force and moment by the section's rotation.
        """
        blocks = np.zeros((len(self._speeds), 6, 6))
        velocity = np.outer(self._speeds, self._wind_axes[:, 0])
        for axis, (x, y, z) in enumerate((_SECANT * np.eye(3)).tolist(), start=3):
            turn = np.array(rotation_matrix((x, y, z)))
            more, less = (self._per_density(velocity, way @ self._axes) for way in (turn, turn.T))
            blocks[:, :, axis] = (less - more) / (2 * _SECANT)
        return self._air_density * blocks


def exposed_members(
    structure: Structure, alignment: Alignment, wind: Wind | None, field: WindField
) -> list[ExposedMembers]:
    """The deck and the piers, as far as they feel a wind. Collective."""
    if wind is None or structure.mass.getSize()[0] == 0:
        return []
    # Rigid ground under a modelled track has unknowns, but no points to load.
    groups = {"deck": wind.deck, "piers": wind.piers}
    parts = [p for group, p in groups.items() if p and len(_load_points(structure, group)[0])]
    return [ExposedMembers(structure, alignment, wind, field, part) for part in parts]


def _admitted(wind: Wind, eddies: Eddies, part: DeckAerodynamics | PierAerodynamics) -> Eddies:
    """The same eddies, filtered by a part's admittance."""
    admittance, speed = part.admittance, wind.gust.mean_speed
    if admittance is None or wind.turbulence is None or not len(eddies.values):
        return eddies
    samples, nodes = eddies.values.shape[:2]
    low, high = (eddies.first_chainage + node * eddies.spacing for node in (0.5, nodes - 1))
    return draw_eddies(
        wind.turbulence,
        speed,
        wind.gust.direction,
        (low, high),
        samples * eddies.step,
        lambda frequency: admittance_at(admittance, frequency * part.width / speed),
    )


def ground_depth(structure: Structure, alignment: Alignment, piers: PierAerodynamics) -> float:
    """The depth below the track, m, at which the mean wind is zero. Collective.

    Raises:
        InputError: If it is not given, and no pier reaches below the track.
    """
    if piers.ground_depth:
        return piers.ground_depth
    depths = _depths(alignment, _load_points(structure, "piers")[0])
    deepest = structure.comm.allreduce(float(depths.max(initial=0)), MPI.MAX)
    if deepest < COINCIDENT:
        raise InputError(
            "Pier aerodynamics: no pier reaches below the track, so the level of the ground is "
            "unknown. Give ground_depth, the depth of the ground below the track in m."
        )
    return deepest


def _depths(alignment: Alignment, points: Array) -> Array:
    """The depths (n,) of points (n, 3) below the track, m."""
    beside = alignment.frames(alignment.project(points))[0]
    return (beside - points) @ np.asarray(alignment.axes)[:, 2]


def _load_points(structure: Structure, group: str) -> tuple[Array, Array]:
    """The points (n, 3) at which a structure asks for a line load, and their axes (n, 3, 3)."""
    asked = [(np.zeros((0, 3)), np.zeros((0, 3, 3)))]

    def no_load(points: Array, axes: Array) -> Array:
        asked.append((points, axes))
        return np.zeros((len(points), 6))

    structure.line_load(group, no_load).destroy()
    return asked[-1]


def _on_deck(deck: DeckAerodynamics, velocity: Array, axes: Array) -> Array:
    """Force and moment (n, 6) per metre and per unit of air density, in global axes.

    The wind's `velocity` (n, 3) is global, and `axes` (n, 3, 3) has the columns along, left and up.
    """
    along, left, up = axes.transpose(2, 0, 1)
    _, across, rising = np.einsum("ni,nij->jn", velocity, axes)[..., None]
    drag, lift, moment = deck._at(np.arctan2(rising, abs(across)))
    side, speed = np.sign(across), np.hypot(across, rising)
    force = (drag * across - lift * side * rising) * left + (
        drag * rising + lift * abs(across)
    ) * up
    return (
        0.5 * deck.width * speed * np.hstack([force, -moment * deck.width * speed * side * along])
    )


def _on_piers(piers: PierAerodynamics, head_on: Array, velocity: Array, axes: Array) -> Array:
    """The piers' force and moment (n, 6) per metre and per unit of air density, in global axes.

    The angle of attack counts from the direction `head_on` (n, 3), in each section's own axes.
    """
    along = axes[:, :, 0]
    across = velocity - along * np.einsum("ni,ni->n", velocity, along)[:, None]
    speed = np.linalg.norm(across, axis=1, keepdims=True)
    force = 0.5 * piers.width * piers.drag * speed * across
    if piers.lift_slope:
        _, left, up = np.einsum("ni,nij->jn", velocity, axes)
        angle = np.angle((left + 1j * up) * (head_on[:, 1] - 1j * head_on[:, 2]))
        # The slope is that of small angles. The lift vanishes again in a wind from the side.
        lift = piers.lift_slope * np.sin(2 * angle)[:, None] / 2
        force += 0.5 * piers.width * lift * speed * np.cross(along, across)
    return np.hstack([force, np.zeros_like(force)])
