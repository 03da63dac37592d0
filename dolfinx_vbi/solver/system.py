"""The coupled system: a structure, a train, and the track nodes between them."""

from typing import Protocol

import numpy as np

from dolfinx_vbi.loads.on_structure import steady_load
from dolfinx_vbi.solver.coupling import Coupling
from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.scheme import Rule
from dolfinx_vbi.solver.structure_step import StructureStep
from dolfinx_vbi.solver.train_data import (
    build_mechanism,
    build_surroundings,
    empty_state,
    empty_trial,
)
from dolfinx_vbi.solver.train_loads import load_bodies
from dolfinx_vbi.solver.train_step import accept_train, place_rails, predict_train
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY

CONSTRAINT_STIFFNESS = 1e9
"""N/m or N m/rad. About a wheel's Hertz stiffness, it weighs a constraint's error as a force."""


class CoupledSystem:
    """The state of a crossing, and the parts of a step that do not depend on the solver.

    The structure is distributed. The train is small, so every rank has all of it and computes the
    same. All methods are collective.
    """

    def __init__(self, crossing: Crossing, extent: Extent, tolerance: float) -> None:
        self.comm = crossing.structure.comm
        self.mechanism = build_mechanism(crossing)
        self.coupling = Coupling(crossing.structure, crossing.track, extent.decks)
        self.surroundings = build_surroundings(
            crossing, self.coupling.path, self.mechanism.contact.rail_y, extent.start
        )
        self.state = empty_state(self.mechanism.bodies)
        self.trial = empty_trial(self.mechanism)
        gravity = np.array(crossing.gravity, dtype=float)
        load = steady_load(crossing.structure, crossing.track, gravity, crossing.wind)
        self.structure = StructureStep(crossing.structure, load)
        self.force_tolerance = tolerance * STANDARD_GRAVITY * self.mechanism.bodies.mass.mean()

    def begin_step(self, train_rule: Rule, structure_rule: Rule, time: float) -> None:
        """Predict a step that ends at `time`, and fix its stations, rails and loads."""
        bodies, track, stations = (
            self.mechanism.bodies,
            self.surroundings.track,
            self.trial.stations,
        )
        predict_train(bodies, track, self.state, self.trial, train_rule)
        self.coupling.gather_prediction(stations, self.structure.predict(structure_rule))
        place_rails(track, stations)
        load_bodies(bodies, self.surroundings, self.state, self.trial, time)

    def accept_step(self, train_rule: Rule, structure_rule: Rule) -> None:
        """End a step that a solver has solved."""
        accept_train(self.state, self.trial, train_rule)
        self.structure.accept(structure_rule)


class Solver(Protocol):
    """A way to solve the equations of a step."""

    iterations: int
    factorisations: int

    def solve(self, train_rule: Rule, structure_rule: Rule) -> bool:
        """Solve the step that was begun. Collective, with the same answer on all ranks.

        On success the structure's and the trial's corrections are set, and the trial is evaluated.
        """

    def release(self) -> None:
        """Free the matrices and factors that were kept for further steps."""
