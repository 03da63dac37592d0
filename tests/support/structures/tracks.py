"""Modelled tracks that several tests share."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from dolfinx_vbi import Crossing, Passage, Stepping, with_modelled_track
from dolfinx_vbi.solver.coupling import flexibility
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.structure import (
    Abutment,
    Bearing,
    Girder,
    Pier,
    Rayleigh,
    Section,
    Span,
    find_equilibrium,
    static_displacement,
    viaduct,
)
from dolfinx_vbi.structure.rails import ModelledTrack, RailBeam, Sleepers, TrackModel
from dolfinx_vbi.track import Alignment, Track
from support.crossings import wavy_rails, windy_crossing
from support.structures.bridges import CONCRETE, STRAIGHT
from support.vehicles import wagon

LINE_RAIL = RailBeam(shear_coefficient=1e3, head_height=0.0, foot_depth=0.0)
EXPANDING = 60.0, 1.2e-5 * 35
"""The span, m, and the free strain of the deck in `expanded`."""
SHORT_STEP = 2.5e-4
GIRDER = Girder(Section(4.0, 1.0, 3.0, 2.5), CONCRETE, width=12.0)
# The flexibility's limits: those that a small model passes, and those that none does.
EAGER = {"_LONG_STRUCTURE": 0, "_WINDOW_SHARE": 0.5, "_CLEARED_EVERY": 1e5, "_AHEAD": 1e5}
PLAIN = {"_LONG_TRACK": np.inf, "_CLEARED_EVERY": np.inf}


def rail_load(structure, track, side, chainage, force):
    """The load vector of a force (3,) on the top of a rail."""
    load = structure.mass.createVecLeft()
    load.array[:] = structure.rail_motion(track, side, [chainage]).T @ np.append(force, [0, 0, 0])
    return load


def under_axle(structure, track, chainage, force):
    """The displacement under the same force (3,) on each rail."""
    left, right = (rail_load(structure, track, side, chainage, force) for side in range(2))
    return static_displacement(structure, left + right)


def rail_tops(structure, track, displacement, chainages, side=0):
    motion = structure.rail_motion(track, side, chainages) @ displacement.array_r
    return structure.comm.allreduce(motion).reshape(-1, 6)


def short_crossing(**changes):
    """A wagon that enters a viaduct on irregular track in a gust."""
    return windy_crossing(**{"vehicle": wagon(), "start": -1.0, "duration": 0.1} | changes)


def modelled(crossing, **parts):
    """That crossing on a short modelled track with a hanging sleeper."""
    model = TrackModel(sleepers=Sleepers(hanging=[1.2]), stretch=(-15.0, 12.0), elements_per_bay=1)
    return with_modelled_track(crossing, {crossing.track: replace(model, **parts)})


def expanded(comm=MPI.COMM_SELF, increments=4, **parts):
    """A track on a stiff deck that is held at its start, and its displacement once that expands."""
    (span, strain), area = EXPANDING, 100.0
    girder = Girder(Section(area, 100.0, 100.0, 100.0), CONCRETE, width=12.0)
    ends = Abutment(), Abutment(Bearing(("uy", "uz", "rx")))
    bridge = viaduct(comm, Alignment(), [span], girder, abutments=ends)
    sleepers = Sleepers(origin=0.3)
    model = TrackModel(rail=LINE_RAIL, sleepers=sleepers, stretch=(-33, 96), elements_per_bay=1)
    structure = ModelledTrack(bridge, {Track(): replace(model, **parts)})
    push = CONCRETE.young_modulus * area * strain
    load = structure.joint_load({"abutment 2": (push, 0, 0, 0, 0, 0)})
    displacement = structure.mass.createVecRight()
    find_equilibrium(structure, load, displacement, increments)
    return structure, displacement


def axial_forces(structure, displacement, chainages):
    (track,) = structure.models
    return np.array([structure.rail_probe(track, 0, at)(displacement)["N"] for at in chainages])


def long_crossing(comm=MPI.COMM_SELF, alignment=STRAIGHT, modelled=True, **changes):
    """Two wagons that meet on 14 spans of 12 m. One span is 0.01 % stiffer, and a sleeper hangs."""
    stiffer = replace(GIRDER, material=replace(CONCRETE, young_modulus=1.0001 * 30e9))
    spans = [12.0] * 8 + [Span(12.0, girder=stiffer)] + [12.0] * 5
    piers = [Pier(8.0, Section(4.0, 2.0, 1.5, 3.0))] * 13
    damping = Rayleigh(0.01, frequencies=(3.0, 20.0))
    length = 3.0 if modelled else 0.5
    bridge = viaduct(comm, alignment, spans, GIRDER, piers, element_length=length, damping=damping)
    track = Track(alignment.shifted(2.0, 1.2), irregularities=wavy_rails())
    other = Passage(Track(alignment.shifted(-2.0, 1.2)), wagon(), 60.0, 70.0, reverse=True)
    options = {"start": 60.0, "duration": 0.05, "other_trains": [other]} | changes
    crossing = Crossing(bridge, track, wagon(), 80.0, **options)
    model = TrackModel(sleepers=Sleepers(hanging=[132.0]), stretch=(-6, 174), elements_per_bay=1)
    return with_modelled_track(crossing, {track: model}) if modelled else crossing


def wheel_forces(crossing, limits, steps, solver="condensed", state=None, halved=()):
    """The forces on the track in each step, and the restart state after the last.

    The flexibility has these `limits`, and the steps of the numbers in `halved` are taken in two.
    """
    given = {name: getattr(flexibility, name) for name in limits}
    vars(flexibility).update(limits)
    try:
        stepper, forces = Stepper(crossing, Stepping(SHORT_STEP, solver=solver)), []
        if state:
            stepper.restore(state)
        while stepper.steps < steps:
            if stepper.steps in halved:
                for part in (0.5, 1):
                    assert stepper._reach((stepper.steps + part) * SHORT_STEP, SHORT_STEP / 2, 0)
                stepper._reached.steps[0] += 1
            else:
                assert stepper.advance()
            forces.append(np.vstack([each.track_force for each in stepper.system.vehicles]))
        state = stepper.restart_state()
        stepper.destroy()
    finally:
        vars(flexibility).update(given)
    return np.array(forces), state
