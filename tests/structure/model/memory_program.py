"""Prints, as JSON, what each rank holds of a deck with a modelled track.

Its argument is "linear" or "nonlinear".
"""

import gc
import json
import sys
import tracemalloc
import weakref

from mpi4py import MPI

import numpy as np

from dolfinx_vbi.structure.model.distributed import local_rows
from dolfinx_vbi.structure.rails import ModelledTrack, TrackModel
from support.structures.composite import TRACK, composite_deck, composite_meshes

comm = MPI.COMM_WORLD
is_nonlinear = sys.argv[1] == "nonlinear"
made = []


def build(size):
    def meshes():
        found = composite_meshes(size)
        made.extend(weakref.ref(mesh.points) for mesh in found)
        return found

    bridge = composite_deck(comm, meshes, large_rotations=is_nonlinear)
    probe = bridge.probe("slab", (9.4, 1.1, -0.175))
    return ModelledTrack(bridge, {TRACK: TrackModel(stretch=(-12.0, 48.0))}), probe, bridge.pieces()


def own_line(trace):
    """The package's line that made an array. One line of SciPy makes many that are unrelated."""
    own = [frame for frame in trace.traceback if "dolfinx_vbi" in frame.filename]
    return str((own or trace.traceback)[-1])


# Imports and compiled forms are not to be counted.
build(6.0)
made.clear()
gc.collect()
tracemalloc.start(8)
structure, *others = build(1.0)
gc.collect()
kept, peak = tracemalloc.get_traced_memory()
arrays = tracemalloc.take_snapshot().filter_traces(
    [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
)
tracemalloc.stop()

first, stop = structure.mass.getOwnershipRange()
vector = structure.mass.createVecRight()
columns = local_rows(structure.tangent(vector)).indices
held = {
    "kept": kept,
    "peak": peak,
    "largest arrays": {own_line(t): t.size for t in sorted(arrays.traces, key=lambda t: t.size)},
    "meshes made": len(made),
    "meshes alive": sum(mesh() is not None for mesh in made),
    "cells": sum(len(part.cell_nodes()) for part in structure.bridge.parts.values()),
    "unknowns": stop - first,
    "matrix entries": len(columns),
    "foreign unknowns": len(np.unique(columns[(columns < first) | (columns >= stop)])),
}
if everything := comm.gather(held):
    print(json.dumps({key: [each[key] for each in everything] for key in held}))
