"""Gravity and wind on a structure."""

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.loads.wind.description import Wind
from dolfinx_vbi.loads.wind.members import exposed_members
from dolfinx_vbi.loads.wind_field import WindField, time_weights
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.track.track import Track

_KEPT_SAMPLES = 4


class StructureLoad:
    """The loads that deform the track. All methods are collective.

    A track that is laid under the structure's weight does not feel that weight, and displacements
    are counted from the loaded shape. A nonlinear structure then carries it already: see
    `DeadLoadState`.

    Turbulence is slow beside the time step. So its load is found only at the field's own time
    samples, and a step costs a sum of four vectors.

    Attributes:
        exposed: The deck and the piers, as far as they feel the wind.
        is_steady: Whether the load is the same at all times.
    """

    def __init__(
        self,
        structure: Structure,
        track: Track,
        gravity: Array,
        wind: Wind | None,
        field: WindField,
    ) -> None:
        self._eddies = field.eddies
        self._vector = structure.weight(0 * gravity if track.laid_under_own_weight else gravity)
        self.exposed = exposed_members(structure, track.alignment, wind, field)
        self.is_steady = not (self.exposed and len(field.eddies.values))
        self._mean_wind = self._wind(None)
        self._steady = self._vector.array_r + self._mean_wind
        self._vector.array_w[:] = self._steady
        self._samples = np.zeros((_KEPT_SAMPLES, len(self._steady)))
        self._held = [-1] * _KEPT_SAMPLES

    def at(self, time: float) -> PETSc.Vec:
        """The load at `time`, s. The vector stays this object's own, and is not to be changed."""
        if not self.is_steady:
            first, weights = time_weights(self._eddies, time)
            by_slot = np.empty(_KEPT_SAMPLES)
            for sample, weight in enumerate(weights, first):
                slot = sample % _KEPT_SAMPLES
                by_slot[slot] = weight
                if self._held[slot] != sample:
                    self._samples[slot] = self._wind(sample) - self._mean_wind
                    self._held[slot] = sample
            self._vector.array_w[:] = self._steady + by_slot @ self._samples
        return self._vector

    def destroy(self) -> None:
        """Free the vector."""
        self._vector.destroy()

    def _wind(self, sample: int | None) -> Array:
        total = np.zeros(self._vector.getLocalSize())
        for members in self.exposed:
            load = members.load(sample)
            total += load.array_r
            load.destroy()
        return total
