"""Solves by subdomains on all ranks, against a dense solve and against MUMPS. Prints the errors."""

import json
import math

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi.solver.condensed import supernodal_factors as factors
from dolfinx_vbi.structure.analysis.supernodal.cholesky import supernodal_cholesky
from dolfinx_vbi.structure.model.distributed import from_rows
from support.crossings import largest_difference, run, windy_crossing

comm, random = MPI.COMM_WORLD, np.random.default_rng(0)


def strip(length, width):
    along, across = (
        sparse.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(n, n)) for n in (length, width)
    )
    return sparse.csr_array(sparse.kronsum(across, along))


def factors_of(whole, ends):
    own = slice(*ends[comm.rank : comm.rank + 2])
    return own, supernodal_cholesky(from_rows(comm, whole[own], own.stop - own.start))


def error_of(whole, ends):
    size = whole.shape[0]
    on_track, (own, cholesky) = random.random(size) < 0.3, factors_of(whole, ends)
    load, wheels = random.normal(size=(1, size)), random.normal(size=(5, size)) * on_track
    exact = np.linalg.solve(whole.toarray(), np.vstack([load, wheels]).T).T[:, own]
    errors = [cholesky.solve_many(load[:, own], cholesky.nodes)[0] - exact[0]]
    paths = cholesky.ancestors(np.flatnonzero(on_track[own]))
    errors += list((cholesky.solve_many(wheels[:, own], paths) - exact[1:])[:, on_track[own]])
    return comm.allreduce(np.abs(np.concatenate(errors)).max(initial=0), MPI.MAX)


def is_declined_by_all(whole, ends):
    return comm.allreduce(factors_of(whole, ends)[1] is None, MPI.LAND)


def difference_from_mumps(share):
    factors._STORED_SHARE = share
    crossing = windy_crossing(comm, start=21.0, duration=0.03)
    plain = run(crossing, petsc_options={"pc_type": "cholesky"})
    return largest_difference(plain, run(crossing))


loose = strip(40, 5).tolil()
loose[3, :] = loose[:, 3] = 0.0
results = {
    "errors": [
        error_of(strip(40, 5), [0, 63, 131, 200]),
        error_of(strip(40, 5), [0, 200, 200, 200]),
        error_of(strip(40, 5), [0, 2, 2, 200]),
    ],
    "interface": factors_of(strip(40, 5), [0, 63, 131, 200])[1].factor.first[-2:].tolist(),
    "singular is declined": is_declined_by_all(sparse.csr_array(loose), [0, 63, 131, 200]),
    "wide interface is declined": is_declined_by_all(
        sparse.csr_array(np.eye(600) + 1.0), [0, 200, 400, 600]
    ),
    # Only the first rank stores the eliminated controls.
    "crossing": difference_from_mumps(0.0 if comm.rank else math.inf),
}
if comm.rank == 0:
    print(json.dumps(results))
