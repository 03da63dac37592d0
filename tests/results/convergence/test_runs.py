"""The check in a folder: interrupted, added, dropped, failing, and from the command line."""

import json
from pathlib import Path

import pytest

from dolfinx_vbi import IncompleteRunError, SolverError, load_results, run_case
from dolfinx_vbi.solver.output.outcome import Derailment
from dolfinx_vbi.solver.stepper import Stepper
from support.cases import as_options, vbi
from support.interruptions import contents, difference, interrupt, leaves
from support.ranks import run_python

SPAN = Path(__file__).with_name("span.toml")
STEPS = 50
BRIEF = {"train.start": -1, "train.duration": STEPS * 0.01}
FINER_FILES = {"finer_run/results.nc", "finer_run/summary.json"}


def finer_files(folder):
    return {name for name in contents(folder) if name.startswith("finer_run")}


@pytest.mark.usefixtures("without_pictures")
def test_an_interrupted_or_added_check_equals_a_whole_one(span, tmp_path):
    case, seen = span(BRIEF | {"output.compare_rigid": True}), []
    whole = run_case(
        case, tmp_path / "whole", check_convergence=True, progress=lambda *now: seen.append(now)
    )
    assert seen == [(done, 4 * STEPS) for done in range(25, 4 * STEPS + 1, 25)]
    stopped, added = tmp_path / "stopped", tmp_path / "added"
    interrupt(case, stopped, 25, check_convergence=True)
    interrupt(case, stopped, 2 * STEPS + 25, resume=True)
    assert not (stopped / "summary.json").exists()
    plain = run_case(case, added)
    assert plain.finer is None and "convergence" not in plain.summary
    interrupt(case, added, 25, resume=True, check_convergence=True)
    assert load_results(added).summary == plain.summary
    for folder in (stopped, added):
        results = run_case(case, folder, resume=True)
        assert results.finer.summary["resumes"] == 1
        assert leaves(results.summary) == pytest.approx(leaves(whole.summary))
        for run in ("finer", "rigid"):
            assert difference(getattr(results, run).dataset, getattr(whole, run).dataset) < 1e-12
        assert contents(folder).keys() == contents(tmp_path / "whole").keys()
    before = contents(added)
    run_case(case, added, resume=True, check_convergence=True)
    assert contents(added) == before and finer_files(added) == FINER_FILES
    load_results(added).save(tmp_path / "copy")
    assert load_results(tmp_path / "copy").finer.summary == results.finer.summary


@pytest.mark.verify
@pytest.mark.usefixtures("without_pictures")
def test_a_dropped_or_overwritten_check_leaves_nothing(span, tmp_path):
    case = span(BRIEF)
    interrupt(case, tmp_path, STEPS + 25, check_convergence=True)
    assert run_case(case, tmp_path, resume=True, check_convergence=False).finer is None
    assert not (tmp_path / "finer_run").exists()
    run_case(case, tmp_path, resume=True, check_convergence=True)
    assert "convergence" not in run_case(case, tmp_path, overwrite=True).summary
    assert not (tmp_path / "finer_run").exists()


def step_by_step(take):
    """A `Stepper.advance` that calls a function for each step."""
    return lambda stepper, count, recording: all(take(stepper, recording) for _ in range(count))


@pytest.mark.usefixtures("without_pictures")
@pytest.mark.parametrize("ending", ["derails", "was given up", "could not start"])
def test_nothing_passes_if_the_finer_run_ends_early(span, tmp_path, monkeypatch, ending):
    case, start, advance = span(), Stepper.__init__, Stepper.advance

    def refuse(self, crossing, stepping):
        if ending == "could not start" and stepping.step < 0.01:
            raise SolverError("There is no steady state.")
        start(self, crossing, stepping)

    def end(self, recording):
        if self.steps < 10 or self.time > 0.06:
            return advance(self, 1, recording)
        if ending == "derails":
            self.derailment = Derailment(self.time, 1.0, 1, "left")
        else:
            self.failure = "Newton's method failed."
        return False

    monkeypatch.setattr(Stepper, "__init__", refuse)
    monkeypatch.setattr(Stepper, "advance", step_by_step(end))
    if ending == "derails":
        run_case(case, tmp_path, check_convergence=True)
    else:
        with pytest.raises(IncompleteRunError, match=f"The finer run {ending}"):
            run_case(case, tmp_path, check_convergence=True)
    summary = load_results(tmp_path).summary
    verdicts = summary["assessment"]["verdicts"].values()
    assert summary["status"] == "completed" and ending in summary["warnings"][-1]["message"]
    assert all(each["status"] != "passed" and each["convergence"] is None for each in verdicts)
    assert finer_files(tmp_path) == (set() if ending == "could not start" else FINER_FILES)


@pytest.mark.usefixtures("without_pictures")
def test_a_crossing_that_fails_gets_no_finer_run(span, tmp_path, monkeypatch):
    def give_up(self, recording):
        if self.steps < 30:
            return advance(self, 1, recording)
        self.failure = "Newton's method failed."
        return False

    advance = Stepper.advance
    monkeypatch.setattr(Stepper, "advance", step_by_step(give_up))
    with pytest.raises(IncompleteRunError, match="Newton") as raised:
        run_case(span(BRIEF), tmp_path, check_convergence=True)
    assert raised.value.results.summary["convergence"]["status"] == "not run"
    assert not finer_files(tmp_path)


@pytest.mark.verify
def test_the_command_adds_the_changes_to_its_table_and_its_report(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("dolfinx_vbi.Results.plots", lambda self, rigid: {})
    command = ("run", SPAN, "-o", tmp_path, "--set", "structure.element_length=4", "--resume")
    assert "finer" not in vbi(capsys, *command)[1].replace(str(tmp_path), "")
    status, table, errors = vbi(capsys, *command, "--check-convergence")
    summary = json.loads((tmp_path / "summary.json").read_text())
    change = f"{100 * summary['assessment']['verdicts']['deflection']['convergence']:+.1f} %"
    assert status == 0 and "Finer run: 100 %" in errors
    for text in (" ".join(table.split()), page := (tmp_path / "report.html").read_text()):
        assert change in text and "5 ms instead of 10" in text and "to 2 m at most" in text
    assert "structure.element_length" in page


@pytest.mark.verify
@pytest.mark.usefixtures("without_pictures")
def test_two_ranks_find_the_same_changes(span, tmp_path):
    command = ("-m", "dolfinx_vbi", "run", SPAN, "-o", tmp_path / "two", "--solver", "modal")
    done = run_python(2, *command, *as_options(BRIEF), "--check-convergence")
    assert done.returncode == 0, done.stderr
    case = span(BRIEF | {"stepping.solver": "modal"})
    one = run_case(case, tmp_path / "one", check_convergence=True)
    two = load_results(tmp_path / "two")
    assert two.finer.summary["ranks"] == 2
    for name, verdict in two.summary["assessment"]["verdicts"].items():
        expected = one.summary["assessment"]["verdicts"][name]["convergence"]
        assert verdict["convergence"] == pytest.approx(expected, abs=1e-6)
