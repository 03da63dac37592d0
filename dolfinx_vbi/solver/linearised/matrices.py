"""The mass, damping and stiffness of bridge and trains together, at a frozen position.

They are the Jacobian of the residual that a run solves, split by its gains. The track nodes are
eliminated by w = B u. The trains are frozen, so the terms of B's change with time are left out.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from dolfinx_vbi._display import Card, listed, show_as
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.solver.linearised.complex_modes import CoupledModes, Fields, complex_modes
from dolfinx_vbi.solver.linearised.vehicles import GAINS, Part, of_vehicle, split
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.wind.aeroelastic import AeroelasticStep
from dolfinx_vbi.structure.damping.parts import OwnBridge
from dolfinx_vbi.structure.damping.ratios import modal_ratio_of, supplement_under
from dolfinx_vbi.structure.model.distributed import local_rows

_STEPPING = Stepping()
_MOST_DENSE = 3000


@dataclass(frozen=True, eq=False)
class CoupledMatrices:
    """The matrices of M x'' + C x' + K x = 0, whole on every rank, in SI units.

    x holds the structure's unknowns, or with the solver "modal" the amplitudes of its modes and of
    the residual vectors of any loads. Then come the trains' unknowns: six for each body, in its own
    axes, its elastic modes, the rails and sleepers of an elastic track, and the stroke of each
    damper that has a spring in series.
    The matrices are unsymmetric, and M may be singular.

    Attributes:
        mass: M.
        damping: C.
        stiffness: K.
        structure_unknowns: The number of the structure's unknowns.
        train_unknowns: The names of the others, such as "body bounce".
        chainage: The chainage of each axle, m.
    """

    mass: sparse.csr_array
    damping: sparse.csr_array
    stiffness: sparse.csr_array
    structure_unknowns: int
    train_unknowns: list[str]
    chainage: Array
    _fields: Fields = field(kw_only=True)

    def modes(self, count: int = 10) -> CoupledModes:
        """The `count` complex modes of lowest natural frequency that oscillate or grow.

        Raises:
            InputError: If there are fewer.
        """
        matrices = self.mass, self.damping, self.stiffness
        return complex_modes(matrices, self.train_unknowns, count, self._fields)


def coupled_matrices(
    crossing: Crossing, stepping: Stepping = _STEPPING, *, chainage: float | None = None
) -> CoupledMatrices:
    """The coupled matrices about the steady state from which a crossing starts. Collective.

    For those of a later state, call `StepState.matrices` in a callback.

    Args:
        crossing: Structure, track and trains. The speed sets the damping of the creep forces.
        stepping: With the solver "modal", the structure is reduced to its modes.
        chainage: The place of the first train's leading wheelset, m, instead of its start.

    Raises:
        InputError: If the parts of the crossing do not fit together.
        SolverError: If there is no steady state.
    """
    start = crossing.start if chainage is None else chainage
    stepper = Stepper(
        replace(crossing, start=start, duration=stepping.step, disturbances=()), stepping
    )
    try:
        return linearise(stepper.system, 0.0)
    finally:
        stepper.destroy()


def linearise(system: CoupledSystem, time: float) -> CoupledMatrices:
    """The matrices at a system's last accepted step, which stays as it is. Collective."""
    size = system.structure.structure.mass.getSize()[0]
    parts = [_of_structure(system), *(of_vehicle(system, each, time) for each in system.vehicles)]
    names = [name for part in parts for name in part.names]
    totals = [sparse.csr_array((size + len(names),) * 2) for _ in GAINS]
    identity, first = sparse.eye_array(size + len(names), format="csr"), size
    for part in parts:
        own = identity[np.r_[:size, first : first + len(part.names)]]
        totals = [t + own.T @ matrix @ own for t, matrix in zip(totals, part.matrices, strict=True)]
        first += len(part.names)
    stiffness, damping, mass = map(sparse.csr_array, totals)
    chainage = np.concatenate([train.chainage for train in system.trains])
    fields = Fields(system.crossing.structure)
    return CoupledMatrices(mass, damping, stiffness, size, names, chainage, _fields=fields)


def _of_structure(system: CoupledSystem) -> Part:
    jacobians = []
    for newmark in GAINS:
        matrix = system.structure.matrix(newmark)
        jacobians.append(sparse.vstack(system.comm.allgather(local_rows(matrix)), format="csr"))
        matrix.destroy()
    stiffness, damping, mass = split(jacobians)
    if ratio := modal_ratio_of(system.structure.structure):
        damping = damping + _modal_supplement(system, ratio)
    if isinstance(system.structure, AeroelasticStep):
        viscous, elastic = system.structure.wind_matrices()
        damping, stiffness = damping + viscous, stiffness + elastic
    return Part([stiffness, damping, mass], [])


def _modal_supplement(system: CoupledSystem, ratio: float) -> sparse.csr_array:
    """The dense part of modal damping, which a run applies as a load."""
    structure = system.structure.structure
    (first, stop), size = structure.mass.getOwnershipRange(), structure.mass.getSize()[0]
    if size > _MOST_DENSE:
        raise InputError(
            f"Coupled matrices: modal damping makes C dense, and the structure has {size} "
            f"unknowns, over the limit of {_MOST_DENSE}. Use Rayleigh damping, or reduce it with "
            'Stepping(solver="modal").'
        )
    bridge = OwnBridge(structure)
    operator = supplement_under(structure, bridge, ratio, system.crossing.track.alignment)
    forces = np.zeros((size, stop - first))
    forces[:, : bridge.size] = operator.forces(np.eye(size, bridge.size, -first))
    operator.destroy()
    bridge.destroy()
    return sparse.csr_array(np.hstack(system.comm.allgather(forces)).T)


def _card(matrices: CoupledMatrices) -> Card:
    facts = {
        "unknowns of the structure": matrices.structure_unknowns,
        "unknowns of the trains": len(matrices.train_unknowns),
    }
    axles = listed(f"{at:.5g} m" for at in matrices.chainage)
    return Card("CoupledMatrices", facts | {"axles at": axles})


show_as(_card, CoupledMatrices)
