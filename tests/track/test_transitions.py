"""Bloss and cosine transitions, against quadrature of their definitions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dolfinx_vbi import InputError
from dolfinx_vbi.case.tables.alignment import AlignmentTable
from dolfinx_vbi.track import Alignment, Arc, Bloss, Clothoid, Cosine, Straight

SHARES = {Bloss: lambda t: 3 * t**2 - 2 * t**3, Cosine: lambda t: np.sin(np.pi * t / 2) ** 2}


def reverse_curve(kind):
    """Chainage zero lies within the first transition."""
    plan = [kind(80), Arc(30, 300, 0.12), kind(120), Arc(50, -500, -0.06)]
    return Alignment(plan=plan, plan_start=-25)


def blended(kind, x, first, second):
    rising, crossing = (SHARES[kind](np.clip(t, 0, 1)) for t in ((x + 25) / 80, (x - 85) / 120))
    return first * rising + (second - first) * crossing


@pytest.mark.parametrize("kind", SHARES)
@pytest.mark.recorded("curves", "Bloss and cosine transitions", "Quadrature")
def test_the_line_has_the_curvature_and_the_cant_of_its_shape(check, kind):
    def rates(x, state):
        return [np.cos(state[2]), np.sin(state[2]), blended(kind, x, 1 / 300, -1 / 500)]

    for end in (-60.0, 300.0):
        x = np.linspace(0, end, 137)
        exact = solve_ivp(rates, (0, end), [0, 0, 0], t_eval=x, rtol=1e-12, atol=1e-13).y
        points, axes = reverse_curve(kind).frames(x)
        check.absolute("Position", points[:, :2], exact[:2].T, 1e-7, "mm")
        assert np.arctan2(axes[:, 1, 0], axes[:, 0, 0]) == pytest.approx(exact[2], abs=1e-8)
        # The rounding of a ramp's corners smooths it a little.
        check.absolute("Cant", -1.5 * axes[:, 2, 1], blended(kind, x, 0.12, -0.06), 1e-4, "mm")


def test_the_case_file_names_them(tmp_path):
    arc = {"kind": "arc", "length": 9, "radius": 400, "cant": 0.1}
    plan = [{"kind": "bloss", "length": 60}, arc, {"kind": "cosine", "length": 50}]
    line = AlignmentTable.model_validate({"plan": plan}).located().build(tmp_path)
    assert line.plan == [Bloss(60), Arc(9, 400, 0.1), Cosine(50)]


def test_two_transitions_need_an_element_between_them():
    with pytest.raises(InputError, match="between the transitions 2 and 3"):
        Alignment(plan=[Straight(5), Bloss(20), Clothoid(20), Arc(5, 300)])
