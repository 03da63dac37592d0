"""What is not finite is no result and no pass, in any file."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import IncompleteRunError, run_case
from dolfinx_vbi.cli.peaks import describe_results
from dolfinx_vbi.results.assessment.verdicts import judge
from dolfinx_vbi.results.storage import out_of_core as blocks
from dolfinx_vbi.solver.loop.stages import in_python
from dolfinx_vbi.solver.structure_step import StructureStep
from support import resumed
from support.outcomes import results_of, steady_outcome

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

NOT_A_NUMBER = re.compile(r"(?<![\w+/.-])-?(nan|inf|infinity)(?![\w+/=(])", re.IGNORECASE)


def test_a_run_whose_motion_overflows_has_failed(tmp_path, monkeypatch):
    def spoilt(self, accepting=StructureStep.accepting):
        def grow(_):
            self.current.velocity[:] *= 1e40

        return [*accepting(self), in_python(grow)]

    monkeypatch.setattr(StructureStep, "accepting", spoilt)
    case = resumed.forces("condensed")
    case = replace(case, probes={"span": case.crossing.structure.probe_at(10.0)})
    with pytest.raises(IncompleteRunError, match="no longer finite") as caught:
        run_case(case, tmp_path)
    caught.value.results.to_csv(tmp_path / "all.csv")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["status"] == "failed" and summary["max_deck_displacement_m"] is None
    assert "passed" not in [v["status"] for v in summary["assessment"]["verdicts"].values()]
    for name in ("summary.json", "report.html", "all.csv"):
        text = re.sub(r"<script>.*?</script>", "", (tmp_path / name).read_text(), flags=re.DOTALL)
        assert not NOT_A_NUMBER.search(text), name


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_bad_value_in_a_late_block_spoils_its_verdicts(monkeypatch, bad):
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 400)
    outcome = steady_outcome(300)
    outcome.histories.wheel_force[250, 3, 1, 1] = bad
    outcome.histories.deck_displacement[250, 2, 2] = bad
    summary = results_of(outcome).summary
    verdicts = summary["assessment"]["verdicts"]
    assert {verdicts[n]["status"] for n in ("nadal", "sum_y", "deflection")} == {"inconclusive"}
    assert summary["max_nadal"] is None and json.dumps(summary, allow_nan=False)


def test_a_peak_that_only_rigid_ground_lacks_is_printed_as_a_dash():
    spoilt = steady_outcome(30, points=0, failure="It overflowed.")
    spoilt.histories.wheel_force[20:] = np.nan
    text = describe_results(replace(results_of(steady_outcome(30)), rigid=results_of(spoilt)))
    assert "On rigid ground: INCOMPLETE" in text
    assert re.search(r"Least wheel load, kN +80\.000 +- ", text)


def test_a_share_of_the_limit_that_is_not_finite_is_inconclusive():
    dataset = results_of(steady_outcome(3)).dataset
    for name, value in (("lateral_frequency", 0.0), ("twist", 1e308)):
        assert judge(dataset, name, value, 1e-3, "", {})["status"] == "inconclusive"
