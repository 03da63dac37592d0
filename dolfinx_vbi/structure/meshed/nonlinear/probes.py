"""Motion, stresses and section forces at a point of a nonlinear region."""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.geometry import COINCIDENT
from dolfinx_vbi.structure.meshed.cells import nearest_places, shapes
from dolfinx_vbi.structure.meshed.nonlinear.nonlinearity import MeshNonlinearity
from dolfinx_vbi.structure.meshed.probes import facing_one_way, least_distance
from dolfinx_vbi.structure.meshed.regions import Region, Shell, Solid
from dolfinx_vbi.structure.meshed.stresses import face_stresses
from dolfinx_vbi.structure.readings import Probe


@dataclass(frozen=True, eq=False)
class NonlinearProbe(Probe):
    """A `Probe` whose `operator` gives stresses only for small elastic motions.

    Attributes:
        stresses: From the displacement to this rank's share of the true ones.
    """

    stresses: Callable[[PETSc.Vec], Array]

    def __call__(self, displacement: PETSc.Vec) -> dict[str, float]:
        """The quantities by name, after one increment from the history. Collective."""
        own, stresses = self.operator @ displacement.array_r, self.stresses(displacement)
        own[-len(stresses) :] = stresses
        return dict(zip(self.units, self.comm.allreduce(own).tolist(), strict=True))


def nonlinear_probe(
    linear: Probe, nonlinearity: MeshNonlinearity, name: str, region: Region, point: Array
) -> NonlinearProbe:
    """What takes the place of the `linear` probe at a point of a region. Collective."""
    comm, batches = linear.comm, [each for each in nonlinearity.cells if each.region == name]
    geometry = [(each.part.cell, each.part.cell_nodes(each.numbers)) for each in batches]
    distances, at_point = [], []
    for cell, nodes in geometry:
        places, gaps = nearest_places(cell, nodes, np.tile(point, (len(nodes), 1)))
        distances.append(np.linalg.norm(gaps, axis=1))
        at_point.append(shapes(cell, places, 1)[0])
    if isinstance(region, Shell):
        distances = list(facing_one_way(comm, distances, geometry))
    nearest = least_distance(comm, distances)
    shares = [
        (cells, weights * (own < nearest + COINCIDENT)[:, None])
        for cells, own, weights in zip(batches, distances, at_point, strict=True)
    ]
    total = comm.allreduce(sum(weights.sum() for _, weights in shares))
    shares = [(cells, weights / total) for cells, weights in shares if weights.any()]

    count = len(linear.units) - (3 if isinstance(region, Solid) else 6)

    def stresses(displacement: PETSc.Vec) -> Array:
        readings, mean = nonlinearity.motion(displacement)[0], np.zeros(count)
        for cells, weights in shares:
            values, faces = cells.stresses(readings), cells.face_stresses(readings)
            if isinstance(region, Shell) and faces is None:
                faces = values[..., :6] @ face_stresses(region).T
            values = values if faces is None else np.concatenate([values, faces], axis=2)
            mean += np.tensordot(weights, values[..., :count])
        return mean

    return NonlinearProbe(**vars(linear), stresses=stresses)
