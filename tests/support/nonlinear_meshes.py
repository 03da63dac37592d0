"""Meshes that yield and turn far, which several tests share."""

from mpi4py import MPI

import numpy as np

from dolfinx_vbi.structure import (
    Bearing,
    Link,
    Material,
    Rayleigh,
    Section,
    Support,
    find_equilibrium,
)
from dolfinx_vbi.structure.meshed import Beam, MeshStructure, Restraint, Shell, Solid, Tie
from dolfinx_vbi.structure.meshed.blocks import mesh_boxes
from support.shells import surface

SELF = MPI.COMM_SELF
STEEL = Material(200e9, 0.3, 7850.0)
SOFT = Bearing(stiffness=(1e3,) * 6)


def vector(structure, values):
    result = structure.mass.createVecRight()
    result.array[:] = values
    return result


def force_of(structure, values):
    force = structure.mass.createVecLeft()
    structure.internal_force(vector(structure, values), force)
    return force.array.copy()


def dense(matrix):
    return matrix.convert("dense", type(matrix)()).getDenseArray().copy()


def loaded(structure, loads, displacement=None, increments=1):
    """The equilibrium under joint loads, from `displacement` or from rest."""
    displacement = displacement or structure.mass.createVecRight()
    find_equilibrium(structure, structure.joint_load(loads), displacement, increments)
    return displacement


def strip(length, width, counts, shell, simplices=False, supports=None):
    """A plate along x, by default clamped at its edge "x0". Its other end is "x1"."""
    mesh = surface(lambda x, y: (length * x, width * y, 0 * x), counts, simplices)
    return MeshStructure(SELF, mesh, {"shell": shell}, supports or [Restraint("x0")])


def hybrid(comm=SELF, support=SOFT, far=True, law=None, damping=None, hinge=None):
    """A block, a plate on its end, a girder under that, and a beam linked to the plate's edge."""
    across = (-0.5, 0.5)
    block = [
        ("block", (0, 2), across, (-0.2, 0.2)),
        ("root", 0, across, (-0.2, 0.2)),
        ("face", 2, across, (-0.2, 0.2)),
    ]
    plate = [("plate", (2, 4), across, 0), ("edge", 2, across, 0), ("rim", 4, across, 0)]
    girder = [("girder", (3, 4), 0.2, -0.3)]
    beam = [("beam", (4.5, 6.5), 0.1, 0.2), ("start", 4.5, 0.1, 0.2), ("tip", 6.5, 0.1, 0.2)]
    section = Section(0.1, 2e-3, 3e-3, 4e-3)
    regions = {
        "block": Solid(STEEL, large_rotations=far, law=law),
        "plate": Shell(0.4, STEEL, large_rotations=far, law=law),
        **{name: Beam(section, STEEL, large_rotations=far) for name in ("girder", "beam")},
    }
    link = {"bearing": hinge} if hinge else {}
    return MeshStructure(
        comm,
        [mesh_boxes(boxes, [1, 1, 1], "the hybrid") for boxes in (block, plate, girder, beam)],
        regions,
        [Support("root", support, offset=(-0.3, 0.1, -0.4))],
        [Tie("face", "edge"), Tie("girder", "plate"), Link("start", "rim", **link)],
        damping=damping and Rayleigh(damping, frequencies=(5.0, 50.0)),
    )


def unknowns_for(structure, motion):
    """The unknowns that best give `motion(points)`, which returns six components (n, 6)."""
    size = structure.mass.getSize()[0]
    fields = [
        motion(part.function_space.tabulate_dof_coordinates())[:, : part.function_space.value_size]
        for part in structure.parts.values()
    ]
    target = np.concatenate([field.ravel() for field in fields])
    operator = structure._reading_rows[: len(target)].toarray().reshape(-1, size)
    return np.linalg.lstsq(operator, target)[0]


def rigid_turn(rotation, about=(0, 0, 0)):
    def motion(points):
        arms = points - about
        return np.hstack(
            [rotation.apply(arms) - arms, np.tile(rotation.as_rotvec(), (len(arms), 1))]
        )

    return motion
