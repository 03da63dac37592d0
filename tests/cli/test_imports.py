"""Which of the libraries that take long to load each command may import."""

import pytest

from support.cases import DEMO, SHORT, as_options
from support.ranks import run_python

HEAVY = {
    "dolfinx", "jinja2", "matplotlib", "meshio", "numba", "openpyxl", "pandas", "plotly", "pyuff",
    "scipy.integrate", "scipy.interpolate", "scipy.signal", "scipy.stats", "xarray",
    "dolfinx_vbi.design", "dolfinx_vbi.imports.abaqus", "dolfinx_vbi.sweep",
    "dolfinx_vbi.loads.records", "dolfinx_vbi.structure.mesh.io.files", "dolfinx_vbi.track.landxml",
}  # fmt: skip
OF_A_MODEL = {"dolfinx", "numba", "scipy.interpolate"}
OF_RESULTS = {"pandas", "xarray"}
COMMAND = """
import sys
from dolfinx_vbi.cli import main
try:
    main()
finally:
    print("", *sys.modules, sep="\\n")
"""


def heavy_imports(script, *arguments):
    done = run_python(1, "-c", script, *arguments)
    assert done.returncode == 0, done.stderr
    return HEAVY & set(done.stdout.splitlines())


def test_help_loads_none():
    assert heavy_imports(COMMAND, "run", "--help") == set()


def test_a_check_loads_nothing_of_results_or_figures():
    assert heavy_imports(COMMAND, "check", DEMO) == OF_A_MODEL


@pytest.mark.verify
def test_the_modes_load_nothing_of_results_or_figures():
    assert heavy_imports(COMMAND, "modes", DEMO) == OF_A_MODEL


@pytest.mark.verify
def test_a_simulation_loads_nothing_of_figures():
    script = "import sys, dolfinx_vbi.running; print(*sys.modules, sep='\\n')"
    assert heavy_imports(script) == OF_A_MODEL | OF_RESULTS


@pytest.mark.verify
def test_a_run_loads_its_figures_and_an_export_only_the_results(tmp_path):
    loaded = heavy_imports(COMMAND, "run", DEMO, *as_options(SHORT), "-o", tmp_path)
    assert loaded == OF_A_MODEL | OF_RESULTS | {"jinja2", "matplotlib"}
    loaded = heavy_imports(COMMAND, "export", tmp_path, "-o", tmp_path / "histories.csv")
    assert loaded <= OF_RESULTS | {"numba", "scipy.interpolate"}  # The filters need these.
