"""The stages that load, predict and accept a structure, and carry its motion to the track."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import Motion, correct, predict
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.coupling.csr_matrix import CsrMatrix, add_prediction, spread
from dolfinx_vbi.solver.loop.stages import Clock


@by_reference
class Copied(NamedTuple):
    """A vector, and another of its size."""

    source: Array
    target: Array


@by_reference
class StructureArrays(NamedTuple):
    """The arrays of a `StructureStep`. `is_predicted` (1,) tells if `trial` is the prediction."""

    current: Motion
    trial: Motion
    correction: Array
    is_predicted: NDArray[np.bool_]


@by_reference
class Carried(NamedTuple):
    """Stations that a motion carries by an operator. Unless it is the first, it adds to others."""

    operator: CsrMatrix
    stations: Stations
    motion: Motion
    is_first: bool


@by_reference
class Loading(NamedTuple):
    """Forces (stations, 6) that the transpose of an operator takes to a `load`."""

    operator: CsrMatrix
    stations: Stations
    forces: Array
    load: Array


@kernel
def copy_vector(own: Copied, clock: Clock) -> None:
    """Overwrite the target with the source."""
    source, target = own.source, own.target
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def predict_structure(own: StructureArrays, clock: Clock) -> None:
    """Begin a step."""
    predict(clock.newmark, own.current, own.trial)
    own.is_predicted[0] = clock.newmark.step > 0.0


@kernel
def accept_structure(own: StructureArrays, clock: Clock) -> None:
    """End the step with its correction."""
    if not own.is_predicted[0]:
        predict(clock.newmark, own.current, own.trial)
    correct(clock.newmark, own.trial, own.correction, own.current)
    own.is_predicted[0] = False


@kernel
def carry_stations(own: Carried, clock: Clock) -> None:
    """Give the stations their predicted motion."""
    add_prediction(own.operator, own.stations, own.motion, own.is_first)


@kernel
def add_forces(own: Loading, clock: Clock) -> None:
    """Add the stations' forces to the load."""
    spread(own.operator, own.stations.control, own.stations.weights, 1.0, own.forces, own.load)
