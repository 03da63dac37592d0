"""The manual's links lead somewhere, and its examples work. support/manual.py says what counts."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
import xarray as xr

from dolfinx_vbi import load_case
from dolfinx_vbi.case.tables.checks.design import NationalTable
from dolfinx_vbi.cli.commands import app
from support.manual import PAGES, examples, name_of
from support.manual_context import case_around, lay_files, names_for
from support.ranks import ROOT

# A reader copies these as they stand, so they get no names from a context.
WHOLE = {"README", "first-case", "own-model"}
SLOW_PYTHON = {
    "abaqus", "assessment", "callbacks", "fields", "meshes", "modelled-track", "nonlinear",
    "nonlinear-meshes", "notebooks", "own-model", "results", "sweeps", "vehicle-modes",
}  # fmt: skip
READING_RESULTS = {"assessment", "results"}
RUNNABLE = {"vbi", "mpirun", "python", "cd"}
# These make and enter the environment in which the tests already run.
DONE = {"make", "source"}
TARGETS = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)


def each_example(language):
    found = [example for page in PAGES for example in examples(page, language)]
    return pytest.mark.parametrize("example", found, ids=lambda example: example.place)


def pages_with(language, but=()):
    """The demos' pages are left out: their commands are whole runs, which tests/demos covers."""
    pages = [page for page in PAGES if "demos" not in page.relative_to(ROOT).parts]
    return [page for page in pages if runnable(page, language) and page.stem not in but]


def runnable(page, language):
    return [example for example in examples(page, language) if not example.why_not_run]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    lay_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def prepare(page):
    for example in examples(page):
        if example.file:
            Path(example.file).write_text(example.text)
    if page.stem in READING_RESULTS:
        load_case("case.toml").simulate().save("results")


def run_python_blocks(page):
    names = {} if page.stem in WHOLE else names_for(page)
    for example in runnable(page, "python"):
        exec(compile(example.text, example.place, "exec"), names)
    return names


def run_shell_blocks(page):
    """In one shell, with this Python's commands, and on two ranks at most."""
    script = "".join(example.text for example in runnable(page, "sh"))
    script = re.sub(rf"^({'|'.join(DONE)}) .*", "", script, flags=re.MULTILINE)
    script = re.sub(r"mpirun -n \d+", "mpirun -n 2", script)
    script = re.sub(r"(^|-n 2 )vbi ", r"\1python -m dolfinx_vbi ", script, flags=re.MULTILINE)
    variables = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    }
    finished = subprocess.run(
        ["bash", "-exc", script], env=os.environ | variables, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr
    return finished


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_make_targets_lead_somewhere(page):
    text = page.read_text()
    assert set(re.findall(r"(?:^|`)make ([\w-]+)(?:`| +#| \w+=|$)", text, re.M)) <= set(TARGETS)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", Path(target).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_files_of_source_and_tests_that_a_page_names_exist(page):
    code = " ".join(re.findall(r"`([^`\n]+)`", page.read_text()))
    for path in re.findall(r"\btests/[\w/.]+|\b\w+/[\w/]+\.(?:py|npz)\b", code):
        assert (ROOT / path).exists() or (ROOT / "dolfinx_vbi" / path).exists(), path


def test_every_demo_has_a_page_for_the_gallery():
    for folder in {
        file.parent for kind in ("py", "toml") for file in ROOT.glob(f"demos/*/*.{kind}")
    }:
        title, opening, *_ = (folder / "README.md").read_text().split("\n\n")
        assert title.startswith("# ") and not opening.startswith(("#", " ", "!", "|")), folder


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([^)#]*\.md)", (ROOT / "README.md").read_text()))
    assert linked == {page.name for page in ROOT.glob("docs/*.md")}


@each_example("toml")
def test_a_table_builds_within_a_case(example, folder):
    Path("empty.toml").write_text("format = 1\n")
    values = case_around(tomllib.loads(example.text))
    if "version" in values:  # A file of national choices.
        NationalTable.model_validate(values)
        return
    assert load_case("empty.toml", values).source.keys() == values.keys()


@each_example("sh")
def test_a_command_has_the_flags_that_it_is_given(example):
    for words in example.commands():
        assert example.why_not_run or words[0] in RUNNABLE | DONE, "mark it as not run"
        if "vbi" in words:
            name, *arguments = words[words.index("vbi") + 1 :]
            arguments = arguments[: arguments.index(">")] if ">" in arguments else arguments
            typer.main.get_command(app).commands[name].make_context(name, arguments)
        for word in words:
            assert not word.startswith(("demos/", "containers/")) or (ROOT / word).exists()


@each_example("python")
def test_a_python_block_imports_what_exists(example):
    tree = ast.parse(example.text)
    tree.body = [line for line in tree.body if isinstance(line, ast.Import | ast.ImportFrom)]
    exec(compile(tree, example.place, "exec"), {})


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.verify] if page.stem in SLOW_PYTHON else [])
        for page in pages_with("python", but={"README", "first-case"})
    ],
    ids=name_of,
)
def test_a_pages_python_runs(page, folder):
    prepare(page)
    if page.stem == "sweeps":
        shutil.copy(ROOT / "demos" / "design_check" / "case.toml", folder)
    run_python_blocks(page)


def test_the_readmes_python_gives_plausible_peaks(capsys):
    run_python_blocks(ROOT / "README.md")
    offload, acceleration = map(float, capsys.readouterr().out.split())
    assert 0 < offload < 0.2
    assert 0.01 < acceleration < 3.5


@pytest.mark.verify
@pytest.mark.parametrize("page", pages_with("sh", but={"first-case"}), ids=name_of)
def test_a_pages_commands_run(page, folder):
    prepare(page)
    run_shell_blocks(page)


@pytest.mark.verify
def test_the_first_case_turns_out_as_its_page_says(tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / "first-case.md"
    monkeypatch.chdir(tmp_path)
    _, first, _, _ = run_shell_blocks(page).stderr.split("dolfinx_vbi run")
    assert first.count("Warning") == 1 and "illustrative" in first, first
    monkeypatch.chdir("my_case")
    with xr.open_dataset("results/results.nc") as histories:
        assert 0.85 < histories["offload"].max() < 0.9
        assert histories["mode_frequency"].min() < 0.5
    run_python_blocks(page)
    words = capsys.readouterr().out.split()
    (offload, least), (finer_offload, finer_least) = (map(float, words[n : n + 2]) for n in (1, 4))
    assert offload > 0.9 and finer_offload == pytest.approx(offload, rel=0.005)
    assert abs(finer_least / least - 1) > abs(finer_offload / offload - 1)
