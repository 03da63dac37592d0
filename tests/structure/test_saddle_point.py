"""Ties as a block of multipliers. `test_meshed_ranks.py` repeats the comparison on more ranks."""

from mpi4py import MPI

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.meshed import MeshStructure, Restraint, Solid, Tie
from dolfinx_vbi.structure.meshed.blocks import mesh_boxes
from support import composite, decks
from support.bridges import CONCRETE
from support.multipliers import differences

SELF = MPI.COMM_SELF


def test_multipliers_and_elimination_agree_on_beams_shells_and_solids():
    assert max(differences(decks.slender_box(SELF, "hybrid", 3.0), decks.TRACK)) < 1e-7


def test_they_agree_with_springs_and_with_rows_that_repeat_each_other():
    bridge = composite.composite_deck(SELF, composite.composite_meshes(3.0))
    assert max(differences(bridge, composite.TRACK)) < 1e-7


def tied_cubes(**options):
    side = (0, 1)
    meshes = [
        mesh_boxes(
            [("bar", (x, x + 1), side, side), (start, x, side, side), (end, x + 1, side, side)],
            [1] * 3,
            "a cube",
        )
        for x, start, end in ((0, "root", "leader"), (1, "follower", "tip"))
    ]
    regions = {"bar": Solid(CONCRETE, **options)}
    return MeshStructure(SELF, meshes, regions, [Restraint("root")], [Tie("follower", "leader")])


def test_the_multipliers_are_the_forces_on_the_tied_nodes():
    force = np.array([3e3, -2e3, 1e3])
    system = tied_cubes().saddle_point(joint_loads={"tip": [*force, 0, 0, 0]})
    assert system.matrix.getType() == "nest"
    # Two cubes of 27 nodes, with nine nodes held and nine tied.
    assert system.matrix.getNestSubMatrix(1, 0).getSize() == (3 * 18, 3 * 54)
    solution = system.solve()
    held, tied = solution.array_r[3 * 54 :].reshape(2, 9, 3).sum(axis=1)
    assert_allclose([held, tied], [-force, -force], rtol=1e-9)
    moment = np.cross([1, 0, 0], force)
    assert_allclose(system.reactions(solution).links, [[*-force, *-moment]], atol=1e-6)


def test_a_nonlinear_structure_has_no_saddle_point_form():
    with pytest.raises(InputError, match="only a linear one"):
        tied_cubes(large_rotations=True).saddle_point()
