from dataclasses import replace

import pytest

from dolfinx_vbi import LowPass, load_case
from support.crossings import run
from support.ranks import ROOT


@pytest.mark.verify
@pytest.mark.parametrize("demo", ["viaduct", "shell_deck", "solid_deck"])
@pytest.mark.recorded("solvers", "`modal` on the viaduct, shell and solid demos", "`condensed`")
def test_the_modal_solver_matches_the_condensed_one(check, demo):
    case = load_case(ROOT / "demos" / demo / "case.toml")
    exact, modal = (
        run(case.crossing, **vars(replace(case.stepping, solver=solver)))
        for solver in ("condensed", "modal")
    )
    check.rms("Deck displacement", modal.deck_displacement, exact.deck_displacement, 0.01, "mm")
    for name, quantity, unit in (
        ("deck_acceleration", "Deck acceleration, to 30 Hz", "m/s²"),
        ("wheel_force", "Change of wheel force, to 30 Hz", "kN"),
    ):
        ours, theirs = (
            LowPass(30.0).apply(getattr(h, name), case.stepping.step) for h in (modal, exact)
        )
        check.rms(quantity, ours - theirs[0], theirs - theirs[0], 0.05, unit)
