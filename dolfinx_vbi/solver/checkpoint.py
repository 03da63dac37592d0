"""The restart state of a coupled system between two steps, under the names in checkpoints.

All functions are collective, and concern this rank's dofs.
"""

from mpi4py import MPI

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.multibody.generalised_alpha import Motion
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.trains import RunningVehicle
from dolfinx_vbi.structure.analysis.modal_reduction import ModalStructure
from dolfinx_vbi.structure.model.distributed import gathered, multiply_each
from dolfinx_vbi.structure.model.restart_state import RestartState

_RATES = ("displacement", "velocity", "acceleration", "auxiliary_acceleration")
# Stored amplitudes still serve if they give the stored motion to this relative error.
_SAME = 1e-9


def system_state(system: CoupledSystem) -> RestartState:
    """The restart state of a system. Moving forces and the ground follow from the time alone."""
    step, modal = system.structure, system.modal
    history: RestartState = {
        "structure": _named(step.current) | {"mass_diagonal": _mass_diagonal(system)},
        "trains": {
            str(number): _of_vehicle(system, train)
            for number, train in enumerate(system.trains, start=1)
            if isinstance(train, RunningVehicle)
        },
    }
    if modal:
        history["modes"] = _named(step.current)
        history["structure"] |= _named(_expanded(modal, history["modes"]))
    if step.nonlinearity:
        history["structure"]["last_increment"] = step.last_change
        history["structure"]["last_correction"] = step.last_correction
        history["material"] = step.nonlinearity.restart_state()
    return history


def restore_system(system: CoupledSystem, history: RestartState) -> None:
    """Set a system to a restart state from `system_state`.

    Raises:
        InputError: If the structure's unknowns are now in another order.
    """
    step, modal, stored = system.structure, system.modal, history["structure"]
    is_alike = np.allclose(stored["mass_diagonal"], _mass_diagonal(system), rtol=1e-6, atol=1e-9)
    if not system.comm.allreduce(is_alike, MPI.LAND):
        raise InputError("the structure's unknowns are numbered in another way than they were.")
    _fill(_named(step.current), _amplitudes(modal, history) if modal else stored)
    if step.nonlinearity:
        step.last_change[:] = stored["last_increment"]
        step.last_correction[:] = stored["last_correction"]
        step.nonlinearity.restore(history["material"])
    for number, train in enumerate(system.trains, start=1):
        if isinstance(train, RunningVehicle):
            arrays, stored = _of_vehicle(system, train), history["trains"][str(number)]
            if ("elastic_track" in arrays) != ("elastic_track" in stored):
                raise InputError("an elastic track has been added or removed.")
            _fill(arrays, stored)


def _of_vehicle(system: CoupledSystem, vehicle: RunningVehicle) -> RestartState:
    """The restart state of a vehicle, as its own arrays and not copies."""
    state = vehicle.state
    return {
        "position": state.position,
        "axes": state.axes,
        "motion": _named(state.motion),
        "chainage": state.chainage,
        "track_motion": state.track_motion,
        "track_force": state.track_force,
        "traction": state.traction,
        "connector_memory": state.memory,
        "wheel_slip": state.slip,
        "brake_slip": state.brake_slip,
        "step_differences": state.differences,
        "left_out_motion": _named(system.residual_displacements[vehicle].current)
        if system.residual_displacements
        else {},
    } | ({"elastic_track": _named(state.rail_motion)} if state.rail_motion.size else {})


def _named(motion: Motion | Array) -> RestartState:
    return dict(zip(_RATES, motion, strict=True))


def _fill(arrays: RestartState, values: RestartState) -> None:
    for name, array in arrays.items():
        if isinstance(array, dict):
            _fill(array, values[name])
        else:
            array[...] = values[name]


def _mass_diagonal(system: CoupledSystem) -> Array:
    vector = (system.modal.whole if system.modal else system.structure.structure).mass.getDiagonal()
    diagonal = vector.array_r.copy()
    vector.destroy()
    return diagonal


def _expanded(modal: ModalStructure, amplitudes: RestartState) -> Array:
    return np.array([gathered(modal.comm, amplitudes[n]) @ modal.basis.shapes for n in _RATES])


def _amplitudes(modal: ModalStructure, history: RestartState) -> RestartState:
    """The stored modal amplitudes, or the stored motion's projection if the modes have changed.

    The eigensolver may give modes with other signs, or mix those of one frequency.
    """
    comm, motion = modal.comm, np.array([history["structure"][name] for name in _RATES])
    errors = comm.allreduce(((_expanded(modal, history["modes"]) - motion) ** 2).sum(axis=1))
    if (errors <= _SAME**2 * comm.allreduce((motion**2).sum(axis=1))).all():
        return history["modes"]
    return {
        name: comm.allreduce(modal.basis.shapes @ inertia)[: len(history["modes"][name])]
        for name, inertia in zip(_RATES, multiply_each(modal.whole.mass, motion), strict=True)
    }
