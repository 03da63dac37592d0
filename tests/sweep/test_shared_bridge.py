"""What the runs of one worker share changes no result, and goes with the worker's runner."""

import gc

import pytest

from dolfinx_vbi._process.memory import OVERRIDE
from dolfinx_vbi.solver import cost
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


@pytest.mark.parametrize(
    ("demo", "changes", "subject"),
    [
        (DEMO, SHORT, "The histories"),
        pytest.param(
            ROOT / "demos" / "solid_deck" / "case.toml",
            {"sweep": {"speeds_kmh": [200]}},
            "the matrices",
            marks=pytest.mark.verify,
        ),
    ],
)
def test_a_run_that_finds_no_free_memory_is_left_for_resuming(monkeypatch, demo, changes, subject):
    plan = Runner(demo, changes).plan()
    monkeypatch.setattr(cost, "_NEGLIGIBLE_BYTES", 0)
    monkeypatch.setenv(OVERRIDE, "1e-9")
    (record,) = Runner(demo, changes).run(plan.fingerprint, plan.grid()[:1])
    assert subject in record["failure"]
    assert record["has_crashed"]
