from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import LowPass, load_case
from support.crossings import relative_rms, run
from support.ranks import ROOT


@pytest.mark.verify
@pytest.mark.parametrize("demo", ["viaduct", "shell_deck", "solid_deck"])
def test_the_modal_solver_matches_the_condensed_one(demo):
    case = load_case(ROOT / "demos" / demo / "case.toml")
    exact, modal = (
        run(case.crossing, **vars(replace(case.stepping, solver=solver)))
        for solver in ("condensed", "modal")
    )
    errors = {"displacement": relative_rms(modal.deck_displacement, exact.deck_displacement)}
    for name in ("deck_acceleration", "wheel_force"):
        ours, theirs = (
            LowPass(30.0).apply(getattr(h, name), case.stepping.step) for h in (modal, exact)
        )
        errors[name] = relative_rms(ours - theirs[0], theirs - theirs[0])
    assert np.less(list(errors.values()), [0.01, 0.05, 0.05]).all(), errors
