"""What the runs of one worker share changes no result, and goes with the worker's runner."""

import gc

from dolfinx_vbi.solver.condensed import solver
from dolfinx_vbi.structure.analysis import shared_factors
from dolfinx_vbi.sweep.runner import Runner
from support.ranks import ROOT

DEMO = ROOT / "demos" / "design_check" / "case.toml"
SHORT = {
    "sweep": {"speeds_kmh": [200, 250], "vary": {"sections.deck.added_mass": [9000, 12000]}},
    "stepping.solver": "condensed",
    "train.start": -1,
    "train.duration": 0.05,
}


def test_each_bridge_is_factorised_once_and_freed(monkeypatch):
    made, factorise, before = [], solver.sparse_cholesky, set(shared_factors._shelves)
    monkeypatch.setattr(solver, "sparse_cholesky", lambda m: made.append(1) or factorise(m))
    runner = Runner(DEMO, SHORT)
    plan = runner.plan()
    records = [runner.run(plan.fingerprint, [run])[0] for run in plan.grid()]
    assert [record["status"] for record in records] == 4 * ["completed"]
    assert len(made) == 2
    assert Runner(DEMO, SHORT).run(plan.fingerprint, plan.grid()[-1:]) == records[-1:]
    del runner
    gc.collect()
    assert set(shared_factors._shelves) <= before
