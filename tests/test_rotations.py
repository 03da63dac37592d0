import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from dolfinx_vbi.rotations import (
    inverse_spin_operator,
    rotation_matrix,
    rotation_vector,
    spin_operator,
    spin_operator_change,
)

directions = st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda v: np.linalg.norm(v) > 0.1)
angles = st.one_of(st.floats(0, 3.14159), st.floats(0.03, 0.033), st.floats(0, 1e-6))
vectors = st.builds(lambda v, a: a * np.array(v) / np.linalg.norm(v), directions, angles)


@given(vectors)
def test_matrix_agrees_with_scipy_and_leads_back_to_its_vector(vector):
    matrix = rotation_matrix(tuple(vector))
    assert np.array(matrix) == pytest.approx(Rotation.from_rotvec(vector).as_matrix(), abs=1e-14)
    assert rotation_vector(matrix) == pytest.approx(vector, abs=1e-13)


@given(vectors, directions)
def test_spin_operator_gives_the_added_rotation(vector, change):
    step = 1e-6 * np.array(change)
    added = Rotation.from_rotvec(vector + step) * Rotation.from_rotvec(vector - step).inv()
    operator = np.array(spin_operator(tuple(vector)))
    assert operator @ change == pytest.approx(added.as_rotvec() / 2e-6, abs=1e-8)
    assert operator @ inverse_spin_operator(tuple(vector)) == pytest.approx(np.eye(3), abs=1e-11)


@given(vectors, directions, directions)
def test_change_of_spin_operator_matches_finite_differences(vector, change, operand):
    step = 1e-5 * np.array(change)
    difference = np.subtract(
        spin_operator(tuple(vector + step)), spin_operator(tuple(vector - step))
    )
    analytic = spin_operator_change(tuple(vector), change, operand)
    assert analytic == pytest.approx(difference @ operand / 2e-5, abs=1e-8)
