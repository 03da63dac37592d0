"""A meeting on a long viaduct, with reuse on all ranks and without on one. Prints their gap."""

from mpi4py import MPI

import numpy as np

from support.structures.tracks import EAGER, PLAIN, long_crossing, wheel_forces

reused, _ = wheel_forces(long_crossing(MPI.COMM_WORLD), EAGER, 40, halved=[20])
if MPI.COMM_WORLD.rank == 0:
    plain, _ = wheel_forces(long_crossing(), PLAIN, 40, halved=[20])
    print(np.abs(reused - plain).max() / np.abs(plain).max())
