import ast
import json
from pathlib import Path

import pytest

import dolfinx_vbi as vbi
from dolfinx_vbi.case.tables.case import CaseTable
from dolfinx_vbi.case.validation import all_tables
from support.cases import copy_demo
from support.ranks import ROOT
from tools.surface import attributes, members, public_modules

PATHS = sorted(ROOT.glob("docs/notebooks/*.ipynb"))
each_notebook = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]


def test_the_tutorials_need_public_names_only():
    modules, cells = public_modules(), [cell for path in PATHS for cell in code_cells(path)]
    assert len(PATHS) == 3
    things = [getattr(module, name) for module in modules.values() for name in module.__all__]
    classes = [thing for thing in things if isinstance(thing, type)]
    public = {name for kind in classes for name in (*members(kind), *attributes(kind))}
    # Names without an underscore that the package's classes have, but do not promise.
    internal = {name for kind in classes for name in vars(kind)} - public
    for node in ast.walk(ast.parse("\n".join("".join(c["source"]) for c in cells))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("dolfinx_vbi"):
            assert {name.name for name in node.names} <= set(modules[node.module].__all__)
        elif isinstance(node, ast.Import):
            own = [(each.name, each.asname) for each in node.names if "dolfinx_vbi" in each.name]
            assert own in ([], [("dolfinx_vbi", "vbi")])
        elif isinstance(node, ast.Attribute):
            assert node.attr[0] != "_" and node.attr not in internal
            assert ast.unparse(node.value) != "vbi" or node.attr in vbi.__all__


@each_notebook
def test_a_tutorial_is_stored_with_its_figures_and_linked(path):
    outputs = [output for cell in code_cells(path) for output in cell["outputs"]]
    assert any("image/png" in output.get("data", ()) for output in outputs), "run: make notebooks"
    assert all(output["output_type"] != "error" for output in outputs)
    assert f"docs/notebooks/{path.name}" in (ROOT / "README.md").read_text()


@pytest.mark.verify
@each_notebook
def test_a_tutorial_runs(path):
    import nbformat

    from tools.notebooks import executed

    executed(nbformat.read(path, as_version=4))


@pytest.mark.verify
def test_figures_show_in_a_fresh_kernel_without_pyplot():
    from nbformat import v4

    from tools.notebooks import executed

    first = (
        "from mpi4py import MPI\nimport dolfinx_vbi as vbi\n"
        "from dolfinx_vbi import structure, track, vehicle\n"
        "parts = structure.RigidGround(MPI.COMM_SELF), track.Track(), vehicle.paper_coach()\n"
        "results = vbi.simulate(vbi.Crossing(*parts, 50, duration=0.02))\n"
        "figures = results.plots()"
    )
    sources = first, "figures['safety']", "figures['safety'].show()", "figures", "results"
    notebook = executed(v4.new_notebook(cells=[*map(v4.new_code_cell, sources)]))
    value, shown, together, results = (cell.outputs[-1].data for cell in notebook.cells[1:])
    assert "image/png" in value and "image/png" in shown and "<img" in together["text/html"]
    assert "<table>" in results["text/html"] and len(results["text/plain"]) < 300


def test_the_package_has_no_way_to_run_a_case_files_text():
    """Whatever runs text or imports by name is listed here, and takes the package's own."""
    running = {"eval", "exec", "compile", "__import__", "import_module", "run_path", "resolve_name"}
    found = {
        path.relative_to(ROOT / "dolfinx_vbi").as_posix()
        for path in (ROOT / "dolfinx_vbi").rglob("*.py")
        if any(f"{name}(" in (text := path.read_text()) for name in running - {"compile"})
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call)
        and (name := getattr(node.func, "id", None) or getattr(node.func, "attr", "")) in running
        and not (name in ("compile", "eval") and isinstance(node.func, ast.Attribute))
    }
    known = (
        "__init__",
        "_arguments/__init__",
        "_arguments/calls",
        "_jit/ahead",
        "_process/installation",
        "design/runner",
        "results/report/drawing",
        "sweep/serving",
    )
    assert found <= {f"{name}.py" for name in known}
    keys = {key for _, table in all_tables(CaseTable) for key in table.model_fields}
    assert not keys & {"callback", "function", "measure", "module", "python", "script"}


@pytest.mark.parametrize(
    "key", ["callback", "output.channels", "contact.creep", "train.cars", "loads"]
)
def test_python_in_a_case_file_stays_text(tmp_path, monkeypatch, key):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("own.py").write_text("open('ran', 'w')\ndef law(*_): return 0\n")
    file = copy_demo(tmp_path)
    for text in ("own:law", "own.py"):
        load = [{"chainage": 5, "force": [0, 0, 1], "file": text}]
        value = {"train.cars": [text], "loads": load}.get(key, text)
        with pytest.raises(vbi.InputError):
            vbi.load_case(file, {key: value, "structure.spans": [20], "structure.piers": None})
    assert not Path("ran").exists()
