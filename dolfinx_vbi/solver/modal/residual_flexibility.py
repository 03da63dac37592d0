"""Residual flexibility: the static flexibility of the modes that a modal run truncates.

Deck points get all of it, after the step. Wheels get that between neighbouring axles, which is
local and decides the wheel forces. It has no mass, and relaxes with the structure's own damping.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from dolfinx_vbi._cache.arrays import cached, digest
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi._zero_phase import butterworth
from dolfinx_vbi.multibody.track_nodes import NEIGHBOURS_WITHIN
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility
from dolfinx_vbi.solver.coupling.csr_matrix import CsrMatrix, compressed_rows
from dolfinx_vbi.solver.coupling.ground_motion import Ground
from dolfinx_vbi.solver.coupling.operator import Coupling
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.output.deck_points import deck_probes
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import static_responses, stiffness_at_rest
from dolfinx_vbi.structure.analysis.modal_reduction import ModalStructure
from dolfinx_vbi.structure.analysis.shared_factors import has_large_factors
from dolfinx_vbi.structure.model.distributed import multiply_each
from dolfinx_vbi.structure.model.operators import node_components
from dolfinx_vbi.structure.protocol import Structure

_CONTROLS_IN_A_JOB, _SOLVED_AT_ONCE = 200, 32
_FEW = 10


class ResidualFlexibility:
    """The residual flexibility of a `ModalStructure`. Construction is collective.

    Attributes:
        columns: The banded residual flexibility between neighbouring axles.
        coupling: The coupling of the tracks to the unreduced structure.
        relaxation_time: The ratio of the residual damping to the residual stiffness, s.
        at_probes: The deck points' motion under unit loads on the control points.
        at_rows: The extent's rows under unit loads on the control points, (6 controls, rows).
    """

    def __init__(self, modal: ModalStructure, extent: Extent) -> None:
        whole, of_points = modal.whole, 6 * len(extent.deck_points)
        coupling, probes = _operators(whole, extent)
        self.coupling = coupling
        band = coupling.band(NEIGHBOURS_WITHIN)
        responses = _Responses(modal, coupling, probes, band)
        of_controls, damping = compressed_rows(coupling.controls), modal.residual_damping
        operators = *of_controls, probes.indptr, probes.indices, probes.data
        content = digest(modal.basis.name, *operators, *band[:3], *damping.getValuesCSR())
        starts = range(0, len(coupling.on_deck), _CONTROLS_IN_A_JOB)
        try:
            with phase(
                "finding the residual flexibility", coupling.on_deck.sum(), "point"
            ) as reach:
                jobs = {
                    digest(content, first): partial(
                        responses.of, first, first + _CONTROLS_IN_A_JOB, reach
                    )
                    for first in starts
                }
                results = cached(whole.comm, jobs)
        finally:
            responses.destroy()
        self.columns = band._replace(blocks=np.concatenate([blocks for blocks, _, _ in results]))
        stored, lost = np.concatenate([work for _, _, work in results]).sum(axis=0)
        self.relaxation_time = float(lost / stored) if stored > 0 else 0.0
        self._highest_hz = float(modal.modes.frequencies[-1])
        # These grow with the square of the bridge's length, so each job's share is freed in turn.
        self.at_rows = np.empty((coupling.controls.shape[0], probes.shape[0] - of_points))
        to_probes = []
        for first in starts:
            at_probes = results.pop(0)[1]
            self.at_rows[6 * first : 6 * first + len(at_probes)] = at_probes[:, of_points:]
            to_probes.append(compressed_rows(at_probes[:, :of_points]))
        self.at_probes = _stacked(to_probes)

    def acceleration(self, displacement: Array, time: Array) -> Array:
        """The acceleration of a static correction's history, low-passed at the highest mode."""
        return correction_acceleration(displacement, time, self._highest_hz)


def correction_acceleration(displacement: Array, time: Array, highest_hz: float) -> Array:
    """The acceleration of a static correction (rows, ...), low-passed at the highest mode, Hz."""
    if len(time) < 4:
        return np.zeros_like(displacement)
    step = time[1] - time[0]
    inner = np.diff(displacement, 2, axis=0) / step**2
    cutoff = min(highest_hz, 0.4 / step)
    inner = butterworth(4, float(cutoff * step), is_bilinear=True).apply(inner, "reflect")
    return np.concatenate([inner[:1], inner, inner[-1:]])


def corrections_under(modal: ModalStructure, extent: Extent, loads: Array) -> Array:
    """The static correction for some `loads` (n, 6) on each control point in turn. Collective.

    Moving forces need no more of the residual flexibility, and this takes a fraction of its solves.

    Returns:
        The deck points' six motions and then the extent's rows, (controls, n, values).
    """
    comm, static_correction = modal.comm, StaticCorrection(modal)
    coupling, probes = _operators(modal.whole, extent)
    forces = sparse.kron(sparse.eye_array(len(coupling.on_deck)), loads, "csr") @ coupling.controls
    loaded = np.flatnonzero(np.repeat(coupling.on_deck, len(loads)))

    def under(rows: Indices) -> list[Array]:
        return [static_correction.observe(forces[rows], probes)]

    operators = (part for m in (forces, probes) for part in (m.indptr, m.indices, m.data))
    content = digest("static correction", modal.basis.name, *operators)
    shares = [
        loaded[at : at + _CONTROLS_IN_A_JOB] for at in range(0, len(loaded), _CONTROLS_IN_A_JOB)
    ]
    try:
        results = cached(comm, {digest(content, own): partial(under, own) for own in shares})
    finally:
        static_correction.destroy()
    found = np.zeros((forces.shape[0], probes.shape[0]))
    for own, (values,) in zip(shares, results, strict=True):
        found[own] = values
    return found.reshape(len(coupling.on_deck), len(loads), -1)


def _stacked(parts: list[CsrMatrix]) -> CsrMatrix:
    """The matrix of some parts, one below the other. Each leaves the list as it is copied."""
    start = np.cumsum(np.concatenate([[0], *(np.diff(part.start) for part in parts)]))
    whole, filled = CsrMatrix(start, np.empty(start[-1], np.int64), np.empty(start[-1])), 0
    while parts:
        _, column, value = parts.pop(0)
        own = slice(filled, filled := filled + len(value))
        whole.column[own], whole.value[own] = column, value
    return whole


def _operators(whole: Structure, extent: Extent) -> tuple[Coupling, sparse.csr_array]:
    """The tracks' coupling, and the operator to the deck points and then the extent's rows."""
    passages = extent.passages
    coupling = Coupling(whole, passages, Ground(whole, passages[0].track.alignment, None))
    probes = deck_probes(whole.track_motion, whole.mass.getLocalSize()[0], extent)
    if extent.rows:
        probes = sparse.vstack([probes, extent.rows.operator], format="csr")
    return coupling, probes


class StaticCorrection:
    """Static responses of the unreduced structure, without the share of the retained modes.

    It factorises the stiffness at the first solve. All methods are collective.
    """

    def __init__(self, modal: ModalStructure) -> None:
        self._whole, self._basis = modal.whole, modal.basis
        frequencies, shapes, _ = modal.basis
        # Modes come out of the load, lest round-off swamp what little they leave of a small model.
        # On a large mesh they come off the displacement, so that the load stays sparse. So do
        # residual vectors, which are no eigenvectors.
        first = 0 if has_large_factors(stiffness_at_rest(modal.whole)) else len(modal.modes.shapes)
        self._from_load, self._from_response = shapes[:first], shapes[first:]
        self._flexibilities = (2 * math.pi * frequencies[first:]) ** -2
        self._factors: Factorisation | None = None

    def solve(self, loads: Array) -> Array:
        """The displacements under several loads, both (count, local unknowns)."""
        whole, remainder = self._whole, loads
        self._factors = self._factors or Factorisation(stiffness_at_rest(whole))
        # A load on the track acts on few of a large deck's unknowns.
        used = np.flatnonzero(loads.any(axis=0))
        acting = used if _FEW * len(used) < loads.shape[1] else slice(None)

        def modal_loads(shapes: Array) -> Array:
            return whole.comm.allreduce(loads[:, acting] @ shapes[:, acting].T)

        if len(shapes := self._from_load):
            remainder = loads - multiply_each(whole.mass, modal_loads(shapes) @ shapes)
        displacements = self._factors.solve_many(remainder)
        if len(shapes := self._from_response):
            displacements -= (modal_loads(shapes) * self._flexibilities) @ shapes
        return displacements

    def observe(self, loads: sparse.csr_array, observed: sparse.csr_array) -> Array:
        """The products (loads, rows) of an operator with the results of `solve`, on all ranks."""
        basis, comm = self._basis, self._whole.comm
        self._factors = self._factors or Factorisation(stiffness_at_rest(self._whole))
        loading, moving = (comm.allreduce(m @ basis.shapes.T) for m in (loads, observed))
        of_modes = loading / (2 * math.pi * basis.frequencies) ** 2 @ moving.T
        return static_responses(self._factors, loads, observed) - of_modes

    def destroy(self) -> None:
        """Free the factors."""
        if self._factors is not None:
            self._factors.destroy()
            self._factors = None


class _Responses:
    """The static correction under unit loads on the track's control points."""

    def __init__(
        self,
        modal: ModalStructure,
        coupling: Coupling,
        probes: sparse.csr_array,
        band: BandedFlexibility,
    ) -> None:
        self._modal, self._coupling, self._probes, self._band = modal, coupling, probes, band
        self._static_correction = StaticCorrection(modal)
        self._load, self._response = modal.whole.mass.createVecs()
        observed = sparse.vstack([coupling.controls, probes], format="csr")
        self._used, self._done = np.unique(observed.indices), 0
        self._observed = observed[:, self._used]

    def of(self, first: int, end: int, reach: Callable[[int], None]) -> list[Array]:
        """The responses to loads on a range of control points. `reach` learns how many are done.

        Returns:
            The band's blocks, the probes' motion, and for each vertical unit load the products of
            its response with stiffness and damping, u^T K u and u^T C u.
        """
        coupling, band, comm = self._coupling, self._band, self._modal.comm
        controls = range(first, min(end, len(coupling.on_deck)))
        blocks, at_probes = (
            [np.zeros((0, 6, 6))],
            np.zeros((len(controls), 6, self._probes.shape[0])),
        )
        work = np.zeros((len(controls), 2))
        loaded = first + np.flatnonzero(coupling.on_deck[controls])
        for start in range(0, len(loaded), _SOLVED_AT_ONCE // 6):
            some = loaded[start : start + _SOLVED_AT_ONCE // 6]
            loads = coupling.controls[node_components(some)].toarray()
            responses = self._static_correction.solve(loads)
            motions = comm.allreduce(self._observed @ responses[:, self._used].T)
            columns, probed = np.split(motions, [coupling.controls.shape[0]])
            at_probes[some - first] = probed.T.reshape(len(some), 6, -1)
            for number, control in enumerate(some.tolist()):
                column = columns[:, 6 * number : 6 * number + 6].reshape(-1, 6, 6)
                runs = zip(band.first[control], band.length[control], strict=True)
                blocks += [column[begin : begin + length].copy() for begin, length in runs]
                lost = self._dissipation(responses[6 * number + 2])
                work[control - first] = column[control, 2, 2], lost
            self._done += len(some)
            reach(self._done)
        return [np.concatenate(blocks), at_probes.reshape(6 * len(controls), -1), work]

    def destroy(self) -> None:
        for petsc_object in (self._static_correction, self._load, self._response):
            petsc_object.destroy()

    def _dissipation(self, response: Array) -> float:
        self._response.array[:] = response
        self._modal.residual_damping.mult(self._response, self._load)
        return self._load.dot(self._response)
