import pickle

from mpi4py import MPI

import numpy as np
import pytest

import dolfinx_vbi as vbi
from dolfinx_vbi.results import plot_root_locus
from dolfinx_vbi.solver import RootLocus
from dolfinx_vbi.structure import RigidGround
from dolfinx_vbi.vehicle import load_model, paper_coach, train
from support.crossings import windy_crossing


@pytest.fixture(scope="module")
def crossing():
    return windy_crossing(duration=0.02)


@pytest.fixture(scope="module")
def results(crossing):
    return vbi.simulate(crossing, title="<script>")


def test_things_have_short_text_and_escaped_html(crossing, results):
    things = [results, results.verdicts["twist"], crossing, crossing.structure]
    things += [train([paper_coach()] * 8), load_model("HSLM-A1"), RigidGround(MPI.COMM_SELF)]
    for thing in (*things, vbi.Case(crossing, title="<script>")):
        assert len(repr(thing)) < 500 and " at 0x" not in repr(thing)
        assert "<table>" in thing._repr_html_() and "<script>" not in thing._repr_html_()
    assert "INCONCLUSIVE" in repr(results) and "Offload" in repr(results.verdicts)
    assert "The run ends before" in results._repr_html_()


def test_verdicts_are_the_summarys_and_convert_to_pandas(results):
    plain, table = results.summary["assessment"]["verdicts"], results.verdicts.to_pandas()
    assert results.verdicts == plain and list(table.index) == list(plain)
    assert table.loc["offload", "value"] == plain["offload"]["value"]
    assert table["limit"].dtype == float
    assert "The run ends before" in table.loc["deflection", "warnings"]


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_figures_show_themselves(results):
    figure = results.plots()["gust"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    locus = RootLocus(np.array([1.0, 2.0]), [np.array([-1 + 5j])] * 2, None, None)
    assert hasattr(plot_root_locus(locus), "_repr_png_")
    assert pickle.loads(pickle.dumps(figure)).axes
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure.show()
    assert pyplot.gcf() is figure
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("measure", "options", "status", "value"),
    [
        (lambda run: -3.0, {}, "exceeded", 3.0),
        (lambda run: 1.0, {}, "passed", 1.0),
        (lambda run: 1.9, {}, "inconclusive", 1.9),
        (lambda run: 1.9, {"like": "offload"}, "passed", 1.9),
        (lambda run: np.array([5.0, 3.0]), {"is_minimum": True}, "passed", 3.0),
        (lambda run: -3.0, {"is_minimum": True}, "exceeded", -3.0),
        (lambda run: 0.0, {"is_minimum": True}, "exceeded", 0.0),
        (lambda run: run["Q"].where(run["time"] > 0) * 0, {}, "inconclusive", None),
        (lambda run: True, {}, "inconclusive", None),
        ("no_such_history", {}, "inconclusive", None),
    ],
)
def test_ones_own_verdict_passes_only_if_it_is_known_to(results, measure, options, status, value):
    doubts = '[["step", "Too long.", {"twist": 0.1}]]'
    dataset = results.dataset.assign_attrs(is_cut_short=0, doubts=doubts)
    verdicts = [vbi.UserVerdict("own", measure, 2.0, **options)]
    verdict = vbi.assess(dataset, verdicts=verdicts)["verdicts"]["own"]
    assert (verdict["status"], verdict["value"]) == (status, value)
