"""What a design check costs: beside a sweep on a simple span, and beside a shell deck's modes.

The times are processor times of whole commands with one worker, each from an empty cache of modes.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.released import ROOT, released_tree
from benchmarks.timing import report
from dolfinx_vbi._cache.entries import cache_root
from dolfinx_vbi._process.threads import thread_defaults

SPAN = Path("demos") / "design_check" / "case.toml"
# Up to the 420 km/h of the demo's sweep.
DESIGN = """
[design]
line_speed_kmh = 350
deck = "prestressed_concrete"
track = "ballasted"
"""
MASSES = """masses.lower = { "sections.deck.added_mass" = 9000 }
masses.upper = { "sections.deck.added_mass" = 12000 }
"""
SHELL = """format = 1
[materials.concrete]
young_modulus = 34e9
poisson_ratio = 0.2
density = 2500

[structure]
kind = "mesh"
element_size = %g
meshes = [{ kind = "slab", cells = "shell", spans = [24, 24], width = 12, thickness = 1.2 }]
regions.slab = { thickness = 1.2, material = "concrete", added_mass = 900 }
supports = [
    { kind = "restraint", group = "support_1", fixed = ["uz"] },
    { kind = "restraint", group = "support_2", fixed = ["uz"] },
    { kind = "restraint", group = "support_3", fixed = ["uz"] },
    { group = "support_1", bearing = { fixed = ["ux", "uy"] } },
    { group = "support_3", bearing = { fixed = ["uy"] } },
]

[track]
offset_left = 2.25
"""
ONLY_MODES = """
import sys
from mpi4py import MPI
from dolfinx_vbi.case.loading import load_structure
from dolfinx_vbi.structure.analysis.spectrum_slicing import modal_basis
bridge = load_structure(sys.argv[1], {}, MPI.COMM_SELF)
count = len(modal_basis(bridge, float(sys.argv[2]), None).frequencies)
print(count, "modes of", bridge.mass.getSize()[0], "unknowns")
"""


def seconds(folder: Path, *arguments: object, tree: Path = ROOT) -> float:
    """The processor time of Python with these arguments and a tree's code, with workers, s."""

    def so_far() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    # The compiled kernels and forms are shared, and the arrays are not.
    shutil.rmtree(cache := folder / "cache", ignore_errors=True)
    (own := cache / cache_root().name).mkdir(parents=True)
    for entry in cache_root().iterdir():
        if entry.name != "arrays":
            (own / entry.name).symlink_to(entry)
    began, command = so_far(), [sys.executable, *map(str, arguments)]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(tree)}
    variables |= thread_defaults()  # As the command does. Threads that spin would count too.
    done = subprocess.run(
        command, cwd=tree, env=variables, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    print(done.stdout * (arguments[0] == "-c"), end="")
    return so_far() - began


def vbi(folder: Path, command: str, text: str, tree: Path = ROOT) -> tuple[float, dict]:
    """The processor time of a command on a case, s, and its summary."""
    (case := folder / "case.toml").write_text(text)
    options = "-o", (output := folder / command), "--overwrite", "--workers", 1
    time = seconds(folder, "-m", "dolfinx_vbi", command, case, *options, tree=tree)
    summary = json.loads((output / "summary.json").read_text())
    print(f"vbi {command}: {summary['runs']} runs, {time:.1f} s", flush=True)
    return time, summary


def simple_span(folder: Path, turns: int) -> None:
    """The released commit's sweep of HSLM-A, and the check of its span with one mass and two."""
    text = ((tree := released_tree()) / SPAN).read_text()
    cases = [("sweep", text, tree), ("design", text + DESIGN), ("design", text + DESIGN + MASSES)]
    times = [[vbi(folder, *case)[0] for case in cases] for _ in range(turns)]
    sweep, one, two = map(min, zip(*times, strict=True))
    report("Check of a simple span / sweep of HSLM-A", one / sweep, at_most=1.5)
    report("The same with two masses", two / sweep, at_most=1.5)


def shell_deck(folder: Path, size: float) -> None:
    """Two continuous spans under an eccentric track, on a line for 250 km/h."""
    check, summary = vbi(folder, "design", SHELL % size + DESIGN.replace("350", "250"))
    (cutoff,) = summary["design"]["rules"]["cutoff_hz"]["value"].values()
    modes = seconds(folder, "-c", ONLY_MODES, folder / "case.toml", max(60, 1.5 * cutoff))
    print(f"Building the deck and finding those modes: {modes:.1f} s")
    report("Check of a shell deck / its modes", check / modes, at_most=1.5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3, help="of the simple span; the least counts")
    parser.add_argument("--size", type=float, default=0.36, help="of the shells, m; 0 skips them")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if arguments.turns:
            simple_span(Path(name), arguments.turns)
        if arguments.size:
            shell_deck(Path(name), arguments.size)
