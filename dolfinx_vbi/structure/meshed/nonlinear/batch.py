"""Cells or joints that are alike, with their forces and tangents on a rank's readings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.history import History
from dolfinx_vbi.structure.meshed.nonlinear.sections import Sections
from dolfinx_vbi.structure.meshed.nonlinear.strains import Kinematics, Strained
from dolfinx_vbi.structure.meshed.nonlinear.turning import Turn, times

type Blocks = tuple[Indices, Array]
"""Readings (c, d), and the matrices (c, d, d) on them."""

# Derivatives of rate forces are central differences over this step, m or rad.
_STEP = 1e-5


class Sampling(NamedTuple):
    """From w readings at each of the n nodes of c cells to a values or slopes at p points.

    Attributes:
        readings: Their places (c, n w).
        shapes: (c, p, a, n).
    """

    readings: Indices
    shapes: Array

    def values(self, readings: Array) -> Array:
        """At the points, (c, p, a, w)."""
        cells, points, kinds, nodes = self.shapes.shape
        nodal = readings[self.readings].reshape(cells, nodes, -1)
        return (self.shapes.reshape(cells, -1, nodes) @ nodal).reshape(cells, points, kinds, -1)

    def spread(self, loads: Array, force: Array) -> None:
        """Add the transpose of `values`, for `loads` (c, p, a w), to `force`."""
        cells, points, kinds, nodes = self.shapes.shape
        nodal = self.shapes.reshape(cells, -1, nodes).mT @ loads.reshape(cells, points * kinds, -1)
        np.add.at(force, self.readings.ravel(), nodal.ravel())

    def operator(self, slope: Array) -> Array:
        """A derivative (c, p, m, a w) by the values as one (c, p, m, n w) by the readings."""
        by_values = slope.reshape(*slope.shape[:3], self.shapes.shape[2], -1)
        return (self.shapes.mT[:, :, None] @ by_values).reshape(*slope.shape[:3], -1)

    def matrices(self, second: Array) -> Array:
        """Matrices (c, p, a w, a w) on the values as ones (c, n w, n w) on the readings."""
        cells, points, kinds, nodes = self.shapes.shape
        rows = self.operator(second).reshape(cells, points * kinds, -1)
        whole = self.shapes.reshape(cells, -1, nodes).mT @ rows
        return whole.reshape(cells, self.readings.shape[1], -1)


class Tried(NamedTuple):
    """The state of a batch for some `values` of the field."""

    values: Array
    strained: Strained
    strain: Array
    stress: Array
    tangent: Array
    faces: Array | None


class Batch:
    """Points whose strain is a function of the field there, and whose stress is one of strain.

    Args:
        sampling: From the readings to the field.
        kinematics: From that to the strains.
        sections: From those to the stresses.
        mixing: If given, (c, 3 q, 3 q) replaces the first three strains at the first q points by
            combinations of those.

    Attributes:
        committed: The state of the last accepted step.
        material_strains: See `Sections`, in that state.
        stored: Its elastic energy, J.
        work: That of its forces since the virgin state, J.
    """

    def __init__(
        self,
        sampling: Sampling,
        kinematics: Kinematics,
        sections: Sections,
        mixing: Array | None = None,
    ) -> None:
        self.sampling, self.sections = sampling, sections
        self._kinematics, self._mixing = kinematics, mixing
        self._viscosity: Array | None = None
        self.reset()

    def damp(self, by_stiffness: float) -> bool:
        """Note the factor (s) of its stiffness in the damping matrix. Has it any rate force?"""
        if self.sections.has_dampers or (by_stiffness and self.committed.strained.curvature):
            self._viscosity = by_stiffness * self.sections.moduli + self.sections.dampers
        return self._viscosity is not None

    def reset(self) -> None:
        """Forget all history."""
        self.sections.reset()
        self._tried: Tried | None = None
        rest = np.zeros(self.sampling.readings.max() + 1)
        self.committed = self.tried(rest)
        self._virgin_slope = self.committed.strained.slope
        self.work, self._viscous = 0.0, np.zeros((2, *self.committed.stress.shape))
        self._linear_strain = np.zeros_like(self.committed.strain)
        self.commit(rest, rest)

    def history(self) -> History:
        """See `Remembers`."""
        return {
            "sections": self.sections.history(),
            "strain": self.committed.strain,
            "stress": self.committed.stress,
            "viscous_stress": self._viscous,
            "linear_strain": self._linear_strain,
            "material_strain": self.material_strains,
            "work": self.work,
        }

    def restore(self, history: History) -> None:
        """See `Remembers`."""
        self.sections.restore(history["sections"])
        self.committed = self.committed._replace(strain=history["strain"], stress=history["stress"])
        self._viscous, self._linear_strain = history["viscous_stress"], history["linear_strain"]
        self.material_strains, self.work = history["material_strain"], history["work"]
        self._tried = None

    def tried(self, readings: Array) -> Tried:
        """The state after one increment from the history."""
        values = self.sampling.values(readings)
        if self._tried is None or not np.array_equal(values, self._tried.values):
            strained = self._kinematics(values)
            strain = self._mixed(strained.strain)
            stress, tangent = self.sections.respond(strain)
            self._tried = Tried(values, strained, strain, stress, tangent, self.sections.faces)
        return self._tried

    def state(self, readings: Array) -> Tried:
        """As `tried`, but for the committed readings the committed state, at no cost."""
        is_committed = np.array_equal(self.sampling.values(readings), self.committed.values)
        return self.committed if is_committed else self.tried(readings)

    def add_force(self, readings: Array, force: Array) -> None:
        """Add the internal force."""
        state = self.tried(readings)
        self.sampling.spread(times(state.strained.slope.mT, self._weighted(state.stress)), force)

    def tangents(self, readings: Array) -> Blocks:
        """Its derivative."""
        state = self.tried(readings)
        operator = self._operator(state.strained.slope)
        blocks = self._product(operator, state.tangent, operator)
        return self.sampling.readings, blocks + self._geometric(state.strained, state.stress)

    def add_rate_force(self, motion: Array, force: Array) -> None:
        """Add what lets the damping turn with the batch, for readings and their rates (3, r)."""
        turned, drawn = map(self._weighted, self.viscous_stresses(motion[0], motion[1]))
        slope = self.tried(motion[0]).strained.slope
        self.sampling.spread(times(slope.mT, turned) - times(self._virgin_slope.mT, drawn), force)

    def rate_tangents(self, motion: Array, gains: tuple[float, float]) -> Iterator[Blocks]:
        """The derivative of that."""
        if self._viscosity is None:
            return
        state, rates = self.tried(motion[0]), self.sampling.values(motion[1])
        step = _STEP / max(np.abs(rates).max(), _STEP)
        ahead, behind = (self._kinematics(state.values + s * rates).slope for s in (step, -step))
        slope, virgin = state.strained.slope, self._operator(self._virgin_slope)
        change = self._operator(gains[0] * slope + (ahead - behind) / (2 * step))
        viscosity = self._viscosity + self.sections.resist(self._linear(slope, motion[1]))[1]
        blocks = self._product(self._operator(slope), viscosity, change)
        blocks -= gains[0] * self._product(virgin, self._viscosity, virgin)
        stress = self.viscous_stresses(motion[0], motion[1])[0]
        yield self.sampling.readings, blocks + self._geometric(state.strained, stress)

    def viscous_stresses(self, readings: Array, rates: Array) -> Array:
        """Those (2, c, p, m) for the true rate of strain, and for that in the drawn shape."""
        if self._viscosity is None:
            return np.zeros_like(self._viscous)
        slopes = self.tried(readings).strained.slope, self._virgin_slope
        strain_rates = np.array([self._linear(slope, rates) for slope in slopes])
        stresses = times(self._viscosity, strain_rates)
        stresses[0] += self.sections.resist(strain_rates[0])[0]
        return stresses

    def commit(self, readings: Array, rates: Array) -> None:
        """Make a state the history, and add the work since the last one by the trapezoidal rule."""
        before, state = self.committed, self.tried(readings)
        viscous = self.viscous_stresses(readings, rates)
        turned, drawn = viscous + self._viscous
        work = (state.stress + before.stress + turned) * (state.strain - before.strain)
        if self._viscosity is not None:
            linear = self._linear(self._virgin_slope, readings)
            work -= drawn * (linear - self._linear_strain)
            self._linear_strain = linear
        self.work += float(np.sum(self.sections.weights * work)) / 2
        self.sections.commit(self._linear(state.strained.slope, rates))
        self.stored = self.sections.stored(state.strain, state.stress)
        self.material_strains = self.sections.material_strains(state.strain)
        self.committed, self._viscous, self._tried = state, viscous, None

    def _linear(self, slope: Array, readings: Array) -> Array:
        values = self.sampling.values(readings)
        return self._mixed(times(slope, values.reshape(*values.shape[:2], -1)))

    def _mixed(self, strains: Array, transposed: bool = False) -> Array:
        if self._mixing is None:
            return strains
        mixing, mixed = self._mixing.mT if transposed else self._mixing, strains.copy()
        own = mixed[:, : mixing.shape[1] // 3, :3]
        own[:] = (mixing @ own.reshape(*mixing.shape[:2], -1)).reshape(own.shape)
        return mixed

    def _weighted(self, stress: Array) -> Array:
        return self._mixed(self.sections.weights * stress, transposed=True)

    def _operator(self, slope: Array) -> Array:
        return self._mixed(self.sampling.operator(slope))

    def _product(self, left: Array, moduli: Array, right: Array) -> Array:
        shape = (len(left), -1, left.shape[-1])
        weighted = (self.sections.weights[..., None] * moduli) @ right
        return left.reshape(shape).mT @ weighted.reshape(shape)

    def _geometric(self, strained: Strained, stress: Array) -> Array | float:
        if strained.curvature is None or not stress.any():
            return 0.0
        return self.sampling.matrices(strained.curvature(self._weighted(stress)))


class RotaryInertia:
    """What finite rotation adds to the constant mass matrix of shells or beams.

    Args:
        sampling: From the readings to the rotation vector at each point.
        inertias: The rotary inertia (c, p, 3, 3) for which each stands, as drawn, kg m^2.
    """

    def __init__(self, sampling: Sampling, inertias: Array) -> None:
        self._sampling, self._inertias = sampling, inertias

    def add_rate_force(self, motion: Array, force: Array) -> None:
        """Add it, for readings and their rates (3, r)."""
        self._sampling.spread(self._moments(self._values(motion)), force)

    def rate_tangents(self, motion: Array, gains: tuple[float, float]) -> Iterator[Blocks]:
        """Its derivative."""
        changes = np.multiply.outer(_STEP * np.array([1.0, *gains]), np.eye(3))[:, :, None, None]
        values = self._values(motion)[:, None]
        slope = (self._moments(values + changes) - self._moments(values - changes)) / (2 * _STEP)
        yield self._sampling.readings, self._sampling.matrices(np.moveaxis(slope, 0, -1))

    def _values(self, motion: Array) -> Array:
        return np.array([self._sampling.values(readings)[:, :, 0] for readings in motion])

    def _moments(self, values: Array) -> Array:
        """Euler's equations, in the axes that turn with each point."""
        rotation, rate, second_rate = values
        spin = Turn(rotation, spin=True)
        velocity = rate + times(spin.offset.mT, rate)
        gain = times(spin.offset.mT, second_rate) + times(spin.transposed_slope(rate), rate)
        extra = times(self._inertias, gain) + np.cross(velocity, times(self._inertias, velocity))
        return extra + times(spin.offset, extra + times(self._inertias, second_rate))
