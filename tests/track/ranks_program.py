"""Prints each rank's random track, and the wheel forces of a run on it over a curved bridge."""

import json

from mpi4py import MPI

from dolfinx_vbi.track import Alignment, Arc, Clothoid, RandomIrregularities, Track
from support.crossings import run, windy_crossing

comm = MPI.COMM_WORLD
line = Alignment(plan=[Clothoid(100), Arc(0, 3000, 0.1)], gradient=0.01, bank="cant")
random = RandomIrregularities("german-low", seed=11)
track = Track(line.shifted(2.0, 1.2), irregularities=random)
histories = run(windy_crossing(comm, line, track=track, wind=None))
rails = comm.gather(random.table(0, 50).z_left.tolist())
if comm.rank == 0:
    print(json.dumps({"rails": rails, "forces": histories.wheel_force[::20].tolist()}))
