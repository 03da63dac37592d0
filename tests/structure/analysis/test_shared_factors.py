"""The scope of shared factors: who gets them, and when they go."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.shared_factors import SharedFactors, kept_with
from dolfinx_vbi.structure.model.distributed import from_rows


@pytest.fixture
def matrix():
    chain = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(9, 9), format="csr")
    return from_rows(MPI.COMM_SELF, chain, 9)


def test_factors_are_shared_until_the_last_scope_closes(matrix):
    with SharedFactors(matrix):
        with SharedFactors(matrix):
            first = Factorisation(matrix, petsc_options_prefix="another_")
        assert Factorisation(matrix).ksp == first.ksp
        assert Factorisation(matrix, {"pc_type": "lu"}).ksp != first.ksp
        assert Factorisation(matrix.copy()).ksp != first.ksp
    assert Factorisation(matrix).ksp != first.ksp
    assert first.ksp.getRefCount() == 1
    assert first.solve_many(np.ones((1, 9)))[0, 4] == pytest.approx(12.5)


def test_a_matrix_that_has_changed_is_factorised_again(matrix):
    with SharedFactors(matrix):
        Factorisation(matrix).destroy()
        matrix.scale(2.0)
        assert Factorisation(matrix).solve_many(np.ones((1, 9)))[0, 4] == pytest.approx(6.25)


def test_a_scope_keeps_the_latest_derived_factors(matrix):
    assert kept_with(matrix, 1, object) is not kept_with(matrix, 1, object)
    with SharedFactors(matrix):
        first = kept_with(matrix, 1, object)
        assert kept_with(matrix, 1, object) is first
        assert kept_with(matrix, 2, object) is not first
        assert kept_with(matrix, 1, object) is not first
