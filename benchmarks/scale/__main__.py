"""Eight cars over a box girder of any size: a whole `vbi run`, with each phase's time and memory.

The run begins with compiled code, but without any modes in the cache. A phase's wall time is that
of the slowest rank, and its processor time and its peak of memory so far are sums over the ranks.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from benchmarks.timing import report
from dolfinx_vbi._process.threads import thread_defaults
from dolfinx_vbi.structure.mesh.mesh import second_order
from dolfinx_vbi.structure.meshed import DeckPlan, box_girder_mesh

_CASE = Path(__file__).with_name("case.toml")
_REGIONS = ("top_slab", "bottom_slab", "webs", "diaphragms")
_UNKNOWNS_AT_A_NODE = {"shell": 6, "solid": 3}
_SHOWN_FROM = 0.003

type Costs = dict[str, float]


def element_size(unknowns: float, cells: str) -> float:
    """A size of the cells, m, that gives a little more than so many unknowns."""
    (girder,) = tomllib.loads(_CASE.read_text())["structure"]["meshes"]
    _, spans, width = (girder.pop(key) for key in ("kind", "spans", "width"))

    def share(size: float) -> float:
        mesh = box_girder_mesh(DeckPlan(spans, width, element_size=size), cells=cells, **girder)
        return _UNKNOWNS_AT_A_NODE[cells] * len(second_order(mesh).points) / unknowns

    size = 1.0
    for _ in range(3):
        size *= share(size) ** 0.45
    while share(size := round(size, 3)) < 1:
        size *= 0.98
    return size


def settings(unknowns: float, cells: str) -> list[str]:
    """The changes to the case that give it at least so many unknowns, in shells or in solids."""
    changes = [f"structure.element_size={element_size(unknowns, cells)}"]
    if cells == "solid":
        changes.append('structure.meshes.0.cells="solid"')
        solid = '{ kind = "solid", material = "concrete" }'
        changes += [f"structure.regions.{name}={solid}" for name in _REGIONS]
    return changes


def run(ranks: int, changes: list[str]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Each rank's costs, and the summary of the run."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-m", "benchmarks.scale.rank", name, "run", str(_CASE)]
        command += ["-o", str(folder / "results"), *(f"--set={change}" for change in changes)]
        if ranks > 1:
            search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
            command = [shutil.which("mpirun", path=search) or "mpirun", "-n", str(ranks), *command]
        # A rank loads BLAS before the command can choose its threads.
        subprocess.run(command, check=True, stdout=sys.stderr, env=os.environ | thread_defaults())
        if not (folder / "results" / "report.html").exists():
            raise RuntimeError("The run wrote no report.")
        costs = [json.loads((folder / f"rank_{r}.json").read_text()) for r in range(ranks)]
        return costs, json.loads((folder / "results" / "summary.json").read_text())


def combined(of_ranks: list[Costs]) -> Costs:
    """The costs of one phase on all ranks that had it."""
    sums = {key: sum(each[key] for each in of_ranks) for key in ("processor", "bytes")}
    return sums | {key: max(each.get(key, 1) for each in of_ranks) for key in ("wall", "calls")}


def print_phases(ranks: list[dict[str, Any]], whole: Costs) -> None:
    """Print the table of the phases, each under the one that it is part of."""
    paths = list(dict.fromkeys(path for rank in ranks for path in rank["phases"]))
    costs = {p: combined([r["phases"][p] for r in ranks if p in r["phases"]]) for p in paths}

    def row(name: str, cost: Costs) -> None:
        calls, wall, processor = cost["calls"], cost["wall"], cost["processor"]
        print(f"{name:<52}{calls:6.0f}{wall:9.1f}{processor:14.1f}{cost['bytes'] / 1e9:10.2f}")

    def rows(around: str, total: Costs, indent: str) -> None:
        least, rest = _SHOWN_FROM * whole["wall"], total | {"calls": 1}
        inner = [p for p in paths if p.rpartition("/")[0] == around and costs[p]["wall"] >= least]
        for path in inner:
            row(indent + path.rpartition("/")[2], costs[path])
            rows(path, costs[path], indent + "  ")
            rest |= {key: rest[key] - costs[path][key] for key in ("wall", "processor")}
        if inner and rest["wall"] >= least:
            row(indent + "all else", rest)

    print(f"{'Phase':<52}{'Calls':>6}{'Wall, s':>9}{'Processor, s':>14}{'Peak, GB':>10}")
    rows("", whole, "")
    row("the whole command", whole)


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unknowns", type=float, default=60_000, help="at least so many")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--cells", choices=list(_UNKNOWNS_AT_A_NODE), default="shell")
    parser.add_argument("--set", action="append", default=[], help="as for vbi run")
    parser.add_argument("--compiled", action="store_true", help="skip the small run that compiles")
    options = parser.parse_args()
    if not options.compiled:
        short = ["train.start=-1", "train.duration=0.05", "stepping.modal.count=10"]
        run(options.ranks, [*settings(5000, options.cells), *short, *options.set])
    ranks, summary = run(options.ranks, [*settings(options.unknowns, options.cells), *options.set])
    print(
        f"{summary['structure_unknowns']} unknowns on {options.ranks} ranks, {summary['solver']} "
        f"with {summary.get('modes') or 'no'} modes: {summary['status']}, {summary['steps']} steps"
    )
    print_phases(ranks, whole := combined([rank["whole"] for rank in ranks]))
    print(f"Of the crossing, the steps took {summary['stepping_s']:.1f} s")
    print("Peak of each rank, GB:", *(f"{rank['whole']['bytes'] / 1e9:.2f}" for rank in ranks))
    report("Peak memory of all ranks, GB", whole["bytes"] / 1e9, at_most=16)


if __name__ == "__main__":
    main()
