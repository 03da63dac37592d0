"""The files that released versions wrote are read, and those of later versions are refused."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dolfinx_vbi import Case, InputError, assess, load_case, load_results, run_case, run_sweep
from dolfinx_vbi._adaptive import first_release_defaults
from dolfinx_vbi.sweep import journal
from support.cases import vbi
from support.interruptions import skip_pictures


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "samples")


def make_newer(path):
    if path.suffix == ".nc":
        xr.load_dataset(path).assign_attrs(format=2).to_netcdf(path, engine="scipy")
    else:
        before, _, after = path.read_text().partition("1")
        assert "format" in before
        path.write_text(f"{before}2{after}")


@pytest.mark.parametrize("name", ["coach", "yielding"])
def test_a_stored_checkpoint_resumes(samples, monkeypatch, name):
    skip_pictures(monkeypatch)
    case = load_case(samples / name / "case.toml")
    results = run_case(case, samples / name / "unfinished", resume=True)
    # The stored steps had their moving forces on the vehicles' rounded path.
    with first_release_defaults():
        whole = case.simulate()
    assert (results.summary["status"], results.summary["resumes"]) == ("completed", 1)
    for history in {"Q", "deck_displacement", "dissipated_energy"} & set(whole.dataset):
        found, expected = results.dataset[history].values, whole.dataset[history].values
        # The stored steps lacked the damping of unsymmetric fibres' coupled stretch and bending.
        tolerance = 3e-3 if history == "dissipated_energy" else 1e-3
        assert np.abs(found - expected).max() < tolerance * np.abs(expected).max(), history


# The last deflection and dissipated energy of uninterrupted runs of the release that wrote them.
# That release damped a frame's beams and cables in their drawn axes, hence the wider tolerance.
@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [("hybrid", (-0.03723467, 44343.21217), 1e-6), ("stayed", (-0.29859642, 321830.9), 0.02)],
)
def test_the_materials_of_format_1_keep_their_history(
    samples, monkeypatch, name, expected, tolerance
):
    skip_pictures(monkeypatch)
    case = load_case(samples / name / "case.toml")
    results = run_case(case, samples / name / "unfinished", resume=True)
    energy = results.dataset["dissipated_energy"].values
    assert results.summary["resumes"] == 1
    found = results.dataset["deck_displacement"].values[-1, 0, 2], energy[-1]
    assert found == pytest.approx(expected, rel=tolerance)
    assert 0 < energy[26] - energy[25] < 2 * (energy[25] - energy[24])


def test_a_run_with_the_first_defaults_ends_as_it_would_have_and_passes_nothing(
    samples, monkeypatch
):
    skip_pictures(monkeypatch)
    case = load_case(samples / "defaults" / "case.toml")
    results = run_case(case, samples / "defaults" / "unfinished", resume=True)
    lift = results.dataset["deck_displacement"].values[:, 0, 2]
    # From an uninterrupted run of the release that wrote the checkpoint.
    assert (lift.min(), lift[-1]) == pytest.approx((-4.8628523e-04, 1.2323666e-04), rel=1e-6)
    assert (results.summary["resumes"], results.summary["step_s"]) == (1, 1e-3)
    verdict = results.summary["assessment"]["verdicts"]["deflection"]
    assert verdict["status"] == "inconclusive"
    assert "earlier_release" in [doubt["kind"] for doubt in verdict["doubts"]]


def test_a_run_goes_on_with_the_contact_that_it_was_begun_with(samples, monkeypatch):
    skip_pictures(monkeypatch)
    case = load_case(samples / "coach" / "case.toml")
    results = run_case(case, samples / "coach" / "unfinished", resume=True)
    assert case.crossing.contact.creep_centre == "area"
    assert "pressure" in str(results._inputs)


def test_a_model_from_python_that_differs_today_starts_again_and_keeps_the_files(
    samples, monkeypatch, caplog
):
    skip_pictures(monkeypatch)
    case, folder = load_case(samples / "defaults" / "case.toml"), samples / "defaults/unfinished"
    stored = (folder / "checkpoint.npz").read_bytes()
    own = Case(case.crossing, probes=case.probes)
    results = run_case(own, folder, resume=True)
    assert (folder / "earlier_run" / "checkpoint.npz").read_bytes() == stored
    assert "starts again" in caplog.text and results.summary["resumes"] == 0
    assert results.summary["peaks"] == own.simulate().summary["peaks"]


def test_stored_results_are_read_judged_and_exported(samples, capsys):
    results = load_results(folder := samples / "coach" / "finished")
    verdicts = assess(results.dataset)["verdicts"]
    for name, stored in results.summary["assessment"]["verdicts"].items():
        assert verdicts[name]["value"] == pytest.approx(stored["value"]), name
    assert vbi(capsys, "export", folder, "-o", samples / "all.csv")[0] == 0
    today = load_case(samples / "coach" / "case.toml").simulate()
    assert results.summary.keys() <= today.summary.keys()
    for name, stored in results.dataset.variables.items():
        assert (today.dataset[name].dims, today.dataset[name].units) == (
            stored.dims,
            stored.attrs["units"],
        )


def test_a_stored_sweep_resumes(samples, monkeypatch):
    folder = samples / "sweep" / "finished"
    stored = json.loads((folder / "summary.json").read_text())
    assert stored["format"] == xr.load_dataset(folder / "envelopes.nc").attrs["format"] == 1
    # A sweep never mixes the runs of two versions.
    header = json.loads((folder / "sweep.jsonl").read_text().partition("\n")[0])
    monkeypatch.setattr(journal, "__version__", header["version"])
    summary = run_sweep(samples / "sweep" / "case.toml", folder, workers=1, resume=True).summary
    assert summary["resumed_runs"] == 2 and stored.keys() <= summary.keys()
    verdict = summary["assessment"]["verdicts"]["deflection"]
    assert (stored["assessment"]["verdicts"]["deflection"]["status"], verdict["status"]) == (
        "passed",
        "inconclusive",
    )
    assert "earlier_release" in [doubt["kind"] for doubt in verdict["doubts"]]


@pytest.mark.parametrize(
    ("file", "read"),
    [
        ("coach/case.toml", load_case),
        ("coach/finished/results.nc", lambda path: load_results(path.parent)),
        ("coach/finished/results.nc", lambda path: assess(xr.load_dataset(path))),
        ("coach/finished/summary.json", lambda path: load_results(path.parent)),
        (
            "coach/unfinished/fingerprint.json",
            lambda path: run_case(
                load_case(path.parents[1] / "case.toml"), path.parent, resume=True
            ),
        ),
        (
            "sweep/finished/sweep.jsonl",
            lambda path: journal.open_journal(path.parent, {}, True, False).__enter__(),
        ),
    ],
)
def test_a_newer_format_is_refused_with_a_remedy(samples, file, read):
    make_newer(samples / file)
    with pytest.raises(InputError, match=r"format 1\..*[Uu]pgrade"):
        read(samples / file)
