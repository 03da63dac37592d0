import json

import pytest
import xarray as xr

from dolfinx_vbi import InputError, Results, assess
from support.outcomes import results_of, steady_outcome

PROMISED = """format solver ranks structure_unknowns wheelsets steps simulated_s setup_s stepping_s
factorisations static_wheel_load_N min_wheel_load_N max_offload max_nadal max_deck_displacement_m
max_deck_acceleration_m_s2""".split()  # noqa: SIM905
ALWAYS = ("results.nc", "summary.json", "report.html")


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr(Results, "plots", lambda self, rigid: {})
    monkeypatch.setattr("dolfinx_vbi.results.results.run_report", lambda *parts: "")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def test_files_hold_all_that_is_promised_and_text_stays_text(tmp_path):
    title, body = r"Brücke 橋 $\frac{$ 5", r"_Wagen $\x$ ü"
    outcome = steady_outcome(20, wind=10.0)
    outcome.body_names[0] = body
    scene = {"title": title, "car_bodies": [body], "supports": [0, 50]}
    results = results_of(outcome, **scene)
    results.save(tmp_path / "new" / "folder")
    folder = tmp_path / "new" / "folder"
    assert len(list(folder.glob("*.png"))) == 6
    with xr.open_dataset(folder / "results.nc") as dataset:
        xr.testing.assert_identical(dataset, results.dataset)
        assert dataset["Q"].dims == dataset["Y"].dims == ("time", "wheelset", "side")
        assert all(v.attrs["units"] and v.attrs["long_name"] for v in dataset.variables.values())
        assert assess(dataset) == results.summary["assessment"]
    summary = json.loads((folder / "summary.json").read_text())
    assert summary == results.summary
    assert all(isinstance(summary[key], int | float | str) for key in PROMISED)


def test_a_single_row_without_wheels_or_deck_is_saved(tmp_path):
    results_of(steady_outcome(1, wheelsets=0, points=0)).save(tmp_path)
    assert set(contents(tmp_path)) == {*ALWAYS, "body_accelerations.png"}


def test_plots_draw_both_runs_against_the_leading_wheelset_and_find_the_worst():
    flexible, rigid = steady_outcome(300), steady_outcome(300, points=0)
    flexible.histories.wheel_force[:, 2:, 0, 2] = 40e3
    figures = results_of(flexible, decks=[0, 10]).plots(results_of(rigid))
    panel = figures["safety"].axes[2]
    lines = {line.get_label(): line for line in panel.lines}
    assert panel.get_title("left") == "Bogie 2, left"
    assert lines["flexible bridge"].get_xdata() == pytest.approx(flexible.histories.chainage[:, 0])
    levels = [lines[name].get_ydata()[0] for name in ("flexible bridge", "rigid ground", "limit")]
    assert levels == pytest.approx([0.5, 0, 0.9])
    assert set(lines["supports"].get_xdata()) == {0, 10}


@pytest.mark.usefixtures("without_plots")
def test_only_own_files_are_replaced_and_only_when_asked(tmp_path):
    first, second = results_of(steady_outcome(5)), results_of(steady_outcome(9))
    (tmp_path / "notes.txt").write_text("mine")
    first.save(tmp_path, rigid=first)
    before = contents(tmp_path)
    assert "rigid/results.nc" in before
    with pytest.raises(InputError, match="--overwrite"):
        second.save(tmp_path)
    assert contents(tmp_path) == before
    second.save(tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == {"notes.txt", *ALWAYS}
    assert json.loads((tmp_path / "summary.json").read_text())["steps"] == 8


@pytest.mark.usefixtures("without_plots")
def test_a_full_disk_leaves_the_earlier_results(tmp_path, monkeypatch):
    def fail(self, rigid):
        raise OSError(28, "No space left on device")

    results_of(steady_outcome(5)).save(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(Results, "plots", fail)
    with pytest.raises(InputError, match="No space left"):
        results_of(steady_outcome(9)).save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before
