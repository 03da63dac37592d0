"""Whole runs on four ranks and with the iterative solver, against one rank with factors."""

import json
from pathlib import Path

import numpy as np
import pytest

from dolfinx_vbi._cache import arrays
from dolfinx_vbi.case import load_case
from dolfinx_vbi.simulation import simulate
from support.ranks import ROOT, run_python

pytestmark = pytest.mark.verify
SOLVERS = ["condensed", "modal", "monolithic", "iterative"]
WITHOUT_SURVEY = {
    "output.survey": {"modes": False},
    "structure.damping": {"ratio": 0.02, "frequencies_hz": [8, 40]},
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    def run(ranks):
        program, folder = Path(__file__).with_name("large_deck_program.py"), tmp_path_factory
        process = run_python(ranks, "-m", "mpi4py", program, folder.mktemp("ranks"))
        assert process.returncode == 0, process.stderr
        return json.loads(process.stdout)

    return run(1), run(4)


def assert_same_motion(found, expected, tolerance):
    for name in ("Q", "deck_displacement"):
        ours, theirs = np.array(found[name]), np.array(expected[name])
        assert np.abs(ours - theirs).max() < tolerance * np.abs(theirs).max(), name


@pytest.mark.parametrize("solver", SOLVERS)
def test_four_ranks_give_the_histories_of_one(runs, solver):
    one, four = (each[solver] for each in runs)
    assert (one["iterates"], four["iterates"]) == (False, solver == "iterative")
    assert_same_motion(four, one, 1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_rank_holds_or_is_sent_the_matrices(runs, solver):
    held, message = runs[1][solver]["shares"]
    assert held < 0.4
    assert message < 0.5


def test_a_gathered_matrix_would_be_noticed(runs):
    assert runs[1]["coupled matrices"]["shares"][1] > 0.9


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"stepping.solver": "modal", "stepping.modal.highest_hz": 60, **WITHOUT_SURVEY},
        {"stepping.solver": "monolithic", **WITHOUT_SURVEY},
        {"track": {"offset_up": 0.7, "model": {}}, **WITHOUT_SURVEY},
    ],
    ids=["condensed", "modal", "monolithic", "modelled track"],
)
def test_the_iterative_solver_gives_the_run_that_factors_give(changes, monkeypatch, tmp_path):
    short = {"structure.element_size": 3.6, "train.start": -0.5, "train.duration": 0.02}
    found = []
    for solver in ("iterative", "direct"):
        (tmp_path / solver).mkdir()
        monkeypatch.setattr(arrays, "cache_root", lambda s=solver: tmp_path / s)
        chosen = short | changes | {"structure.linear_solver": solver}
        case = load_case(ROOT / "demos" / "solid_deck" / "case.toml", chosen)
        found.append(simulate(case.crossing, case.stepping, survey=case.survey).dataset)
    assert_same_motion(*found, 1e-5)
