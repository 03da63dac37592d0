"""Runs a deck of solids with each solver, and prints what the ranks received and found, as JSON.

Its argument is a folder. SciPy's matrices pass between ranks as pickles, which are watched here.
"""

import json
import pickle
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

from dolfinx_vbi._cache import arrays
from dolfinx_vbi.case import load_case
from dolfinx_vbi.running import run_case
from dolfinx_vbi.solver.linearised.matrices import coupled_matrices
from dolfinx_vbi.structure.analysis.iterative import iterates
from dolfinx_vbi.structure.model.distributed import local_rows
from support.ranks import ROOT

SHORT = {"structure.element_size": 1.8, "train.start": -0.5, "train.duration": 0.012}
BARE = {
    "structure.damping": {"ratio": 0.02, "frequencies_hz": [8, 40]},
    "output.survey": {"modes": False},
}
MODAL = {"stepping.solver": "modal", "stepping.modal.count": 6}
ITERATIVE = {"structure.linear_solver": "iterative"}
RUNS = {
    "condensed": BARE | {"output.fields": {"interval": 0.006}},
    "modal": MODAL,
    "monolithic": BARE | {"stepping.solver": "monolithic"},
    "iterative": BARE | ITERATIVE,
}

comm, folder = MPI.COMM_WORLD, Path(sys.argv[1])
received = [0]


def loads(data):
    received.append(len(data))
    return pickle.loads(data)


def costs(case):
    """The largest share of the stiffness on one rank, and its largest message over that share."""
    stiffness = case.crossing.structure.stiffness
    own, whole = local_rows(stiffness).nnz, stiffness.getInfo()["nz_used"]
    largest, received[:] = max(received), [0]
    shares = np.array([own / whole, largest / (12 * whole / comm.size)])
    return comm.allreduce(shares, np.maximum).tolist()


MPI.pickle.__init__(pickle.dumps, loads)
arrays.cache_root = lambda: folder
found = {}
for name, changes in RUNS.items():
    if comm.size == 1:
        changes = changes | {"structure.linear_solver": "direct"}
    case = load_case(ROOT / "demos" / "solid_deck" / "case.toml", SHORT | changes)
    results = run_case(case, folder / name).dataset
    found[name] = {key: results[key].values.tolist() for key in ("Q", "deck_displacement")}
    found[name] |= {"shares": costs(case), "iterates": iterates(case.crossing.structure.stiffness)}
if comm.size > 1:
    case = load_case(ROOT / "demos" / "solid_deck" / "case.toml", SHORT | BARE)
    coupled_matrices(case.crossing)
    found["coupled matrices"] = {"shares": costs(case)}
if comm.rank == 0:
    print(json.dumps(found))
