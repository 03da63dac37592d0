"""The commands that an installation must run, and what each must give."""

import csv
import hashlib
import json
import math
import shutil
import subprocess
import tempfile
from pathlib import Path

from tools.install_environment import ROOT, Environment, require

SHORT_RUN = ("--set", "train.start=-1", "--set", "train.duration=0.1")
# The coach of the templates weighs 67.7 t, on eight wheels.
WHEEL_LOAD = 67700 * 9.81 / 8

_WORKBOOK = """
import openpyxl
book = openpyxl.Workbook()
for row in (("position_m", "load_kN"), (0, 150), (3, 150)):
    book.active.append(row)
book.save("axles.xlsx")
"""
_CYRILLIC = "# Нагрузки на оси поезда для расчета моста\nposition_m,load_kN\n0,150\n3,150\n"
_READ_RESULTS = """
import sys
from dolfinx_vbi import assess, load_results
results = load_results(sys.argv[1])
results.save("saved")
print(assess(results.dataset)["verdicts"]["offload"]["value"])
"""
_READ_MODES = """
from mpi4py import MPI
import numpy as np, pyuff
from dolfinx_vbi.imports import read_modes
from dolfinx_vbi.structure import natural_modes
n = np.arange(1, 12)
nodes = dict(type=15, node_nums=n, def_cs=0 * n, disp_cs=0 * n, color=n)
nodes |= dict(x=2.0 * n, y=0.0 * n, z=0.0 * n)
mode = dict(type=55, model_type=1, analysis_type=2, data_ch=2, spec_data_type=8, data_type=2)
mode |= dict(n_data_per_node=3, load_case=1, mode_n=1, freq=6.5, modal_m=1e5, node_nums=n)
mode |= dict(r1=0.0 * n, r2=0.0 * n, r3=np.sin(np.pi * (n - 1) / 10))
pyuff.UFF("span.unv").write_sets([nodes, mode], mode="overwrite")
print(natural_modes(read_modes(MPI.COMM_SELF, "span.unv"), 1).frequencies[0])
"""
_SWEEP_A_FUNCTION = """
from dolfinx_vbi import load_case, run_sweep
def build(speed_kmh):
    return load_case("span/case.toml", {"train.speed_kmh": speed_kmh})
print(run_sweep(build, "span/function", speeds_kmh=[200], workers=2).summary["workers"])
"""
_READ_MESHES = """
import sys
from dolfinx_vbi.structure.meshed import read_mesh
print([len(read_mesh(path).points) for path in sys.argv[1:]])
"""


def check_without_dolfinx(environment: Environment) -> None:
    """The commands that need no DOLFINx work, and the others say how to get it."""
    environment.run("vbi", "--help")
    environment.run("vbi", "init", "viaduct", "bare")
    (environment.folder / "centre.csv").write_text("y_m,yaw_rad\n0,0\n")
    zones = environment.run("vbi", "contact", "--wheel-load", "80e3", "--positions", "centre.csv")
    require("left" in zones and "right" in zones, f"vbi contact printed {zones}")
    refusal = environment.run("vbi", "run", "bare/case.toml", "-o", "bare/results", status=1)
    require("pip install" in refusal, f"without DOLFINx, vbi run printed {refusal}")
    _check_stored_run(environment)
    print("Without DOLFINx: init, contact, export and load_results work", flush=True)


def check_run(environment: Environment, label: str, **variables: str) -> None:
    """A short run works, and leaves a read-only package as it was."""
    package = environment.package()
    case = Path(tempfile.mkdtemp(dir=environment.folder))
    # Permissions do not bind root, so the contents are compared too.
    subprocess.run(["chmod", "-R", "a-w", package], check=True)
    try:
        before = snapshot(package)
        environment.run("vbi", "init", "viaduct", case, **variables)
        environment.run("vbi", "run", case / "case.toml", "-o", case, *SHORT_RUN, **variables)
        changed = {path for path, *_ in before ^ snapshot(package)}
    finally:
        subprocess.run(["chmod", "-R", "u+w", package], check=True)
    require(not changed, f"the run changed {sorted(changed)}")
    _coach_summary(case)
    print(f"{label}: init and run work, and the package is untouched", flush=True)


def snapshot(folder: Path) -> set[tuple[Path, int, bytes]]:
    """Each file and folder, when it last changed, and a digest of its contents."""
    return {
        (p, p.stat().st_mtime_ns, hashlib.sha256(p.read_bytes()).digest() if p.is_file() else b"")
        for p in (folder, *folder.rglob("*"))
    }


def check_each_dependency(environment: Environment) -> None:
    """Commands that reach all dependencies. An old one may also fail by doing nothing."""
    environment.run("vbi", "init", "design_check", "span")
    checks = _check_options, _check_modes, _check_files, _check_histories, _check_sweep
    for check in (*checks, _check_function, _check_fatigue):
        check(environment)
        print(f"  {check.__doc__}", flush=True)


def check_shells_on_ranks(environment: Environment) -> None:
    """A deck of shells gives on two ranks of MPICH what it gives on one."""
    vendor = environment.run("python", "-c", "from mpi4py import MPI; print(MPI.get_vendor())")
    _require_words(vendor, "MPICH")
    environment.run("vbi", "init", "shell_deck", "deck")
    # MPICH spins while it waits, which starves the other rank on a busy machine.
    yielding = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    peaks = []
    for ranks in (1, 2):
        folder = environment.folder / f"ranks_{ranks}"
        command = "vbi", "run", "deck/case.toml", "-o", folder, "--set", "train.start=10"
        settings = "--set", "train.duration=0.2", "--set", "output.fields.interval=0.1"
        environment.run("mpiexec", "-n", str(ranks), *command, *settings, **yielding)
        summary = _coach_summary(folder)
        require(summary["ranks"] == ranks, f"{ranks} ranks ran as {summary['ranks']}")
        require(any(folder.glob("fields/*.vtu")), "there are no fields")
        rows = _exported(environment, folder, "deck_displacement")
        peaks.append(max(abs(value) for row in rows for value in row[1:]))
    require(1e-5 < peaks[0] < 1e-1, f"the deck moves by {peaks[0]} m")
    require(math.isclose(*peaks, rel_tol=1e-4), f"one and two ranks give {peaks} m")
    print(f"Shells on one and two ranks: the deck moves by {peaks[0]:.6e} and {peaks[1]:.6e} m")


def _check_stored_run(environment: Environment) -> None:
    """A released run is exported, assessed and reported again."""
    sample = ROOT / "tests" / "compatibility" / "format_1" / "coach" / "finished"
    folder = shutil.copytree(sample, environment.folder / "stored")
    summary = json.loads((folder / "summary.json").read_text())
    highest = max(load for _, *loads in _exported(environment, folder, "Q") for load in loads)
    is_same = math.isclose(highest, summary["max_wheel_load_N"], rel_tol=1e-8)
    require(is_same, f"the exported wheel loads reach {highest} N")
    offload = float(environment.run("python", "-c", _READ_RESULTS, folder).split()[-1])
    require(math.isclose(offload, summary["max_offload"]), f"the offload is assessed as {offload}")
    _require_words((environment.folder / "saved" / "report.html").read_text(), "data:image/")


def _check_options(environment: Environment) -> None:
    """Help, version and refusals say what they should (typer, pydantic)."""
    _require_words(environment.run("vbi", "--version"), "dolfinx_vbi")
    _require_words(environment.run("vbi", "--help"), "init", "sweep")
    for command, option in {"run": "--resume", "sweep": "--vary", "contact": "--wheel"}.items():
        _require_words(environment.run("vbi", command, "--help"), option)
    _require_words(environment.run("vbi", "run", status=2), "CASE")
    for setting in ("sections.deck.area=-6", "train.sped_kmh=100"):
        refusal = environment.run("vbi", "check", "span/case.toml", "--set", setting, status=2)
        _require_words(refusal, setting.partition("=")[0].rpartition(".")[2])


def _check_modes(environment: Environment) -> None:
    """A simple span has the frequency of its closed form (SciPy, NumPy)."""
    printed = environment.run("vbi", "modes", "span/case.toml", "-n", "2", "--json")
    found = json.loads(printed[printed.index("{") :])["frequencies_hz"][0]
    exact = math.pi / (2 * 30**2) * math.sqrt(35e9 * 2.1371 / 25000)
    require(math.isclose(found, exact, rel_tol=1e-3), f"the span has {found} Hz, not {exact}")


def _check_files(environment: Environment) -> None:
    """Tables, meshes and modes are read (openpyxl, charset-normalizer, meshio, pyfive, pyuff)."""
    frequency = float(environment.run("python", "-c", _READ_MODES).split()[-1])
    require(math.isclose(frequency, 6.5), f"a universal file gives {frequency} Hz, not 6.5")
    environment.run("python", "-c", _WORKBOOK)
    (environment.folder / "axles.csv").write_bytes(_CYRILLIC.encode("cp1251"))
    for name in ("axles.xlsx", "axles.csv"):
        setting = f'train.moving_forces={{ file = "{environment.folder / name}" }}'
        _require_words(
            environment.run("vbi", "check", "span/case.toml", "--set", setting),
            "2 forces of 300 kN",
        )
    samples = ROOT / "tests" / "structure" / "mesh" / "gmsh"
    meshes = samples / "tetrahedra_10_binary.msh", samples / "tetrahedra_10.xdmf"
    counts = json.loads(environment.run("python", "-c", _READ_MESHES, *meshes))
    require(counts[0] == counts[1] > 10, f"one mesh has {counts} nodes in two formats")


def _check_histories(environment: Environment) -> None:
    """A coach's run is drawn, reported and exported (numba, xarray, pandas, Matplotlib).

    The report takes Jinja2.
    """
    environment.run("vbi", "init", "viaduct", "viaduct")
    folder = environment.folder / "viaduct"
    command = "vbi", "run", folder / "case.toml", "-o", folder, *SHORT_RUN
    fields = "--set", "output.fields.interval=0.05"
    _require_words(environment.run(*command, *fields), "100 %")
    _coach_summary(folder)
    require(any(folder.glob("fields/*.vtu")), "there are no fields")
    _, *loads = _exported(environment, folder, "Q")[0]
    mean = sum(loads) / len(loads)
    require(math.isclose(mean, WHEEL_LOAD, rel_tol=0.1), f"the wheels start at {mean} N")


def _check_sweep(environment: Environment) -> None:
    """A sweep finds the span's resonance (threadpoolctl, and the others in workers)."""
    options = "--trains", "HSLM-A10", "--speeds-kmh", "200,293", "--refine", "0", "--workers", "1"
    environment.run("vbi", "sweep", "span/case.toml", "-o", "span/sweep", *options)
    folder = environment.folder / "span" / "sweep"
    with (folder / "envelopes.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    column = next(name for name in rows[0] if name.startswith("deck_acceleration"))
    # Coaches of 27 m pass in time with 3.02 Hz at 293 km/h.
    off, on = (float(row[column]) for row in rows)
    require(on > 2 * off > 0, f"the deck has {off} m/s² off resonance, and {on} at it")
    _require_words((folder / "report.html").read_text(), "HSLM-A", "data:image/")


def _check_function(environment: Environment) -> None:
    """A script's function reaches the workers of a sweep (cloudpickle)."""
    workers = environment.run("python", "-c", _SWEEP_A_FUNCTION).strip()
    require(workers == "2", f"the function's sweep had {workers} workers, not 2")


def _check_fatigue(environment: Environment) -> None:
    """A fatigue check counts its cycles and draws its report (rainflow, plotly)."""
    environment.run("vbi", "init", "steel_fatigue", "steel")
    options = "--set", "fatigue.speed_tolerance=0", "--workers", "1"
    environment.run("vbi", "fatigue", "steel/case.toml", "-o", "steel/results", *options)
    folder = environment.folder / "steel" / "results"
    damage = json.loads((folder / "summary.json").read_text())["fatigue"]["cover_plate"]["damage"]
    require(math.isclose(damage, 0.256, rel_tol=0.02), f"the damage is {damage}, not 0.256")
    _require_words((folder / "report.html").read_text(), "cover_plate: spectrum", "Plotly")


def _coach_summary(folder: Path) -> dict:
    """The summary of a run with the templates' coach, which must be complete."""
    require((folder / "summary.json").is_file(), f"the run left no summary in {folder}")
    summary = json.loads((folder / "summary.json").read_text())
    require(summary["status"] == "completed", f"the run ended as {summary['status']}")
    require(abs(summary["static_wheel_load_N"] - WHEEL_LOAD) < 1, "the wheel load is wrong")
    require((folder / "report.html").is_file(), "there is no report")
    _require_words((folder / "report.html").read_text(), "data:image/")
    return summary


def _exported(environment: Environment, folder: Path, variable: str) -> list[list[float]]:
    """The rows of a history, each beginning with its time."""
    environment.run("vbi", "export", folder, "-o", folder / "history.csv", "--variable", variable)
    with (folder / "history.csv").open(encoding="utf-8-sig") as file:
        _, *rows = csv.reader(file)
    return [list(map(float, row)) for row in rows]


def _require_words(text: str, *words: str) -> None:
    require(all(word in text for word in words), f"{words} are not all in:\n{text[:3000]}")
