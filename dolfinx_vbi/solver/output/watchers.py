"""Watching a run for more than its standard histories."""

import logging
from collections.abc import Mapping
from typing import Protocol

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._packing import slices
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.coupling.csr_matrix import compressed_rows, spread
from dolfinx_vbi.solver.crossing import Stepping
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.modal.residual_flexibility import StaticCorrection
from dolfinx_vbi.solver.output.section_forces import UnderAxles, is_corrected, under_wheels
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.builders.track.probes import RailProbe
from dolfinx_vbi.structure.model.operators import shifted
from dolfinx_vbi.structure.model.outputs import MOTIONS, TRANSLATIONS, Probe, motion_only
from dolfinx_vbi.structure.protocol import Structure, nonlinearity_of

logger = logging.getLogger(__name__)


class Watcher(Protocol):
    """An observer to which `integrate` shows each step. All methods are collective.

    If it has `stages` once it has started, the loop runs those in place of `record`.
    """

    def start(self, system: CoupledSystem, extent: Extent) -> None:
        """Prepare, once the steady start is found."""

    def record(self, time: float) -> None:
        """Look at the start, and then at each whole step."""


def recordable_probes(
    structure: Structure, stepping: Stepping, probes: Mapping[str, Probe]
) -> Mapping[str, Probe]:
    """The probes, with those of their quantities that a run can record. Collective.

    Raises:
        InputError: If one is of another structure.
    """
    for name, probe in probes.items():
        owner = structure if isinstance(probe, RailProbe) else bare(structure)
        fits = isinstance(probe, Probe) and probe.operator.shape[1] == owner.mass.getLocalSize()[0]
        if not structure.comm.allreduce(fits, MPI.LAND):
            raise InputError(f'Probe "{name}": it is not of this bridge. Use its own probe().')
    on_bridge = {name: probe for name, probe in probes.items() if not isinstance(probe, RailProbe)}
    if not (on_bridge and stepping.linearise and nonlinearity_of(bare(structure))):
        return probes
    if structure.comm.rank == 0:
        logger.warning("Probes: with stepping.linearise they record motion, but no stresses.")
    return {**probes, **{name: motion_only(probe) for name, probe in on_bridge.items()}}


class ProbeHistories:
    """A `Watcher` of the quantities at some probes, which follow each other in one row.

    In an earthquake they include what the supports impose. With modes they include the static
    correction for the wheels. The stresses of a nonlinear bridge are the whole ones, with its
    weight. Section forces of rails and of a deck's beams are corrected for the loads on their own
    elements. It holds so many `rows` at a time, by default all.
    """

    def __init__(self, probes: Mapping[str, Probe], rows: int | None = None) -> None:
        self._probes, self._room = list(probes.values()), rows
        self._quantities = slices(len(probe.units) for probe in self._probes)
        self._names = [name for probe in self._probes for name in probe.units]
        self._spread = direct(spread)
        self._rows = 0

    def start(self, system: CoupledSystem, extent: Extent) -> None:
        """Find the operators from the system's state."""
        self._system, modal = system, system.modal
        whole = modal.whole if modal else system.structure.structure
        # The unknowns of a modelled track come after the bridge's.
        size = whole.mass.getLocalSize()[0]
        operator = sparse.vstack([shifted(p.operator, 0, size) for p in self._probes], format="csr")
        placed = list(zip(self._probes, self._quantities, strict=True))
        self._of_nonlinear_bridge = [
            (probe, np.r_[own], np.array([name not in MOTIONS for name in probe.units]))
            for probe, own in placed
            if nonlinearity_of(getattr(whole, "bridge", whole)) and not isinstance(probe, RailProbe)
        ]
        self._of_ground = self._following_supports(operator)
        self._under_axles = [
            (slice(own.stop - 6, own.stop), UnderAxles(system, extent, probe._sections))
            for probe, own in placed
            if probe._sections and is_corrected(system)
        ]
        self._load_terms = [(own, each.add_loads) for own, each in self._under_axles] + [
            (slice(own.stop - 6, own.stop), under_wheels(system, extent, probe))
            for probe, own in placed
            if isinstance(probe, RailProbe) and is_corrected(system)
        ]
        corrections = [self._corrections(order, operator.shape) for order in range(3)]
        self._operator, *of_motion = (
            modal.in_modes(each) if modal else each for each in (operator, *corrections)
        )
        self._of_motion = [(order, each) for order, each in enumerate(of_motion) if each.nnz]
        operator = operator + corrections[0]
        self._values = np.zeros((self._room or extent.steps + 1, operator.shape[0]))
        self._of_wheels = None
        if modal and system.residual_flexibility:
            # By reciprocity, a probe's rows as loads give its influence lines along the tracks.
            rest, controls = StaticCorrection(modal), system.residual_flexibility.coupling.controls
            lines = [controls @ rest.solve(operator[own].toarray()).T for own in self._quantities]
            self._of_wheels = compressed_rows(np.hstack(lines))
            rest.destroy()

    def record(self, time: float) -> None:
        """Add this rank's share of a row."""
        system, row = self._system, self._values[self._rows]
        row[:] = self._operator @ system.structure.current.displacement
        if system.ground.moves:
            row += self._of_ground @ system.ground.motion.displacement
        if self._of_wheels is not None:
            for train in system.trains:
                at = train.stations
                self._spread(self._of_wheels, at.control, at.weights, 1.0, train.track_force, row)
        if nonlinearity := system.structure.nonlinearity:
            for probe, places, stresses in self._of_nonlinear_bridge:
                row[places[stresses]] = probe.share(nonlinearity.committed_local_values())[stresses]
        for order, operator in self._of_motion:
            row += operator @ system.structure.current[order]
        for own, add_loads in self._load_terms:
            add_loads(row[own])
        self._rows += 1

    def take(self) -> list[Array]:
        """Each probe's rows since the last call (rows, quantities), the same on all ranks."""
        values, self._rows = self._system.comm.allreduce(self._values[: self._rows].copy()), 0
        return [values[:, own] for own in self._quantities]

    def _corrections(self, order: int, shape: tuple[int, int]) -> sparse.csr_array:
        """One of the `UnderAxles.operators`, for all quantities."""
        rows = sparse.csr_array(shape)
        for own, under_axles in self._under_axles:
            rows += sparse.eye_array(shape[0], 6, k=-own.start) @ under_axles.operators[order]
        return sparse.csr_array(rows)

    def _following_supports(self, operator: sparse.csr_array) -> Array:
        """This rank's share of the quantities per unit displacement of the supports."""
        influence = self._system.ground.influence
        if influence.local_values is None and influence.unknowns is None:
            moving = np.equal.outer(self._names, list(TRANSLATIONS))
            return moving * float(self._system.comm.rank == 0)
        share = np.zeros((len(self._names), influence.points.size))
        for probe, own in zip(self._probes, self._quantities, strict=True):
            if not isinstance(probe, RailProbe):
                share[own] = probe.on_local_dofs @ influence.local_values
        return share if influence.unknowns is None else share + operator @ influence.unknowns
