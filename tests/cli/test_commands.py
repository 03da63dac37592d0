import json

import pytest
import xarray as xr

from dolfinx_vbi.cli.options import parse_value
from support.cases import DEMO, SHORT, as_options, copy_demo, vbi
from support.ranks import ROOT, run_python

TEMPLATES = sorted(path.name for path in (ROOT / "dolfinx_vbi" / "case" / "templates").iterdir())
BRIEF = as_options(SHORT | {"output.compare_rigid": "false"})


def test_run_writes_its_files_and_prints_only_the_result(capsys, tmp_path):
    status, out, err = vbi(capsys, "run", DEMO, "-o", tmp_path, *as_options(SHORT))
    assert status == 0
    assert out.startswith("Completed 0.04 s in 40 steps") and "%" not in out
    assert "100 %" in err
    assert {"results.nc", "summary.json", "safety.png", "rigid"} <= {
        p.name for p in tmp_path.iterdir()
    }
    before = (tmp_path / "summary.json").read_bytes()
    status, out, err = vbi(capsys, "run", DEMO, "-o", tmp_path, *BRIEF)
    assert (status, out) == (2, "")
    assert "--overwrite" in err
    assert (tmp_path / "summary.json").read_bytes() == before


def test_modes_prints_json(capsys):
    status, out, _ = vbi(capsys, "modes", DEMO, "-n", 3, "--json")
    assert status == 0
    assert json.loads(out)["frequencies_hz"] == pytest.approx([0.48153, 0.77138, 0.98765], rel=1e-3)


def test_check_describes_the_model(capsys):
    status, out, _ = vbi(capsys, "check", DEMO)
    assert status == 0
    for fact in ("2858 unknowns", "mass 67.7 t", "axle loads 4 x 166 kN", "steps of 0.5 ms"):
        assert fact in out


def test_check_refuses_moving_forces_without_gravity(capsys, tmp_path):
    assert vbi(capsys, "init", "design_check", tmp_path)[0] == 0
    status, _, error = vbi(capsys, "check", tmp_path / "case.toml", "--set", "gravity=0")
    assert (status, "gravity is zero" in error) == (2, True)


@pytest.mark.parametrize("template", TEMPLATES)
def test_each_template_is_written_whole_and_is_valid(capsys, tmp_path, template):
    assert vbi(capsys, "init", template, tmp_path)[0] == 0
    assert vbi(capsys, "check", tmp_path / "case.toml")[0] == 0
    assert vbi(capsys, "init", template, tmp_path)[0] == 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("body_mass =", "body_mas =", ["body_mas", 'Did you mean "body_mass"']),
        ("body_mass = 53500", "body_mass = -1", ["vehicles.coach.body_mass"]),
        ("offset_left = 2.35", "offset_left = 20", ["track", "deck"]),
        ("spans = [50,", "spans = [50 50,", ["line"]),
    ],
)
def test_bad_input_gets_one_message_and_no_results(capsys, tmp_path, old, new, words):
    status, out, err = vbi(capsys, "run", copy_demo(tmp_path, old, new), "-o", tmp_path / "out")
    assert (status, out) == (2, "")
    assert all(word in err for word in ["case.toml", *words]), err
    assert "Traceback" not in err
    assert not (tmp_path / "out").exists()


def test_a_solver_that_gives_up_has_status_3_and_leaves_its_results(capsys, tmp_path):
    crush = 'train.forces=[{body = "body", force = [0, 0, -1e30], rise_time = 1}]'
    status, out, err = vbi(capsys, "run", DEMO, "-o", tmp_path, *BRIEF, "--set", crush)
    assert status == 3
    assert "INCOMPLETE" in out and "did not converge" in err
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"


def test_help_loads_neither_dolfinx_nor_numba():
    finished = run_python(1, "-X", "importtime", "-m", "dolfinx_vbi", "--help")
    loaded = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "run" in finished.stdout and "typer" in loaded
    assert not loaded & {"dolfinx", "numba", "petsc4py", "matplotlib"}


def test_two_ranks_write_the_results_of_one_and_speak_once(capsys, tmp_path):
    assert vbi(capsys, "run", DEMO, "-o", tmp_path / "one", *BRIEF)[0] == 0
    command = "-m", "dolfinx_vbi", "run", DEMO, "-o", tmp_path / "two", "--overwrite", *BRIEF
    finished = run_python(2, *command)
    if "Compiling" in finished.stderr:  # The factors on several ranks have kernels of their own.
        assert finished.stderr.count("Compiling") == 1
        finished = run_python(2, *command)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.count("Completed") == 1
    assert "Compiling" not in finished.stderr, "the earlier runs compiled all there is"
    one, two = (xr.load_dataset(tmp_path / name / "results.nc") for name in ("one", "two"))
    for name in ("Q", "Y", "deck_displacement", "mode_frequency", "static_lift"):
        assert abs(one[name] - two[name]).max() < 1e-4 * abs(one[name]).max()


def test_bad_input_ends_all_ranks_with_one_message():
    finished = run_python(2, "-m", "dolfinx_vbi", "check", DEMO, "--set", "track.offset_left=20")
    assert finished.returncode == 2
    assert finished.stderr.count("Error") == 1 and "Traceback" not in finished.stderr


@pytest.mark.parametrize(("text", "value"), [(".5", 0.5), ("-5.e-3", -0.005), ("1.2.", "1.2.")])
def test_a_setting_may_have_a_point_at_either_end_of_its_digits(text, value):
    assert parse_value("--set", text) == value
