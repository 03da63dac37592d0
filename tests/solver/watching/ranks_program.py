"""Prints what a callback reads in a run with a load in time, which the last rank stops."""

from mpi4py import MPI

import pytest

import dolfinx_vbi as vbi
from dolfinx_vbi.loads import BridgeLoad, PointLoad
from dolfinx_vbi.structure import Girder, ModalDamping, Section, viaduct
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import ForceLaw, Suspension, paper_coach
from support.structures.bridges import CONCRETE

comm, found = MPI.COMM_WORLD, []
girder = Girder(Section(8, 6, 70, 12), CONCRETE, width=12)
bridge = viaduct(comm, Alignment(), [30], girder, element_length=3, damping=ModalDamping(0.015))
probe, load = bridge.probe_at(15.0), BridgeLoad(PointLoad(9.0, (0, 0, -1e6)), lambda t: 50 * t)
law = ForceLaw(lambda d, v, h, given, _: given.damping * v, {"damping": 2e4}, name="own")
coach = paper_coach(secondary=Suspension((12e6, 24e4, 35e4), (6e5, 3e4, law), 1.23))
crossing = vbi.Crossing(bridge, Track(), coach, 50.0, 15.0, 0.1, loads=[load])


def read(state):
    if state.step == 10:
        modes = state.matrices().modes(8)
        found.extend([state.deck(12.0).velocity[2], state.probe(probe)["My"], *abs(modes.roots)])
        found.extend([modes.damping_ratios[-1], state.displacement.norm()])
        found.append(comm.allreduce(abs(state.function().x.array).max(), MPI.MAX))
        if comm.rank == comm.size - 1:
            state.stop()


for solver in ("condensed", "modal"):
    verdicts = [vbi.UserVerdict("own", "deck_displacement")]
    stepping = vbi.Stepping(step=1e-3, solver=solver)
    results = vbi.simulate(crossing, stepping, callback=read, verdicts=verdicts)
    assert (results.summary["status"], results.summary["steps"]) == ("stopped", 10)
    found.append(results.verdicts["own"]["value"])
if comm.size > 1:
    with pytest.raises(vbi.InputError, match="differently on different ranks"):
        vbi.simulate(crossing, callback=lambda state: state.laws["own"].set(damping=comm.rank))
if comm.rank == 0:
    print(*found)
