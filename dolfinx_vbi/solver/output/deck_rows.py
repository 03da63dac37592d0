"""Recording the `DeckRows` of a run. A step only copies numbers: products are made in batches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import STATIC, Motion
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.loop.stages import Loop, clock_at
from dolfinx_vbi.solver.output.batches import Batch
from dolfinx_vbi.solver.output.outcome import Outcome
from dolfinx_vbi.solver.system import CoupledSystem


class RowHistories(NamedTuple):
    """The histories of the `DeckRows`, one row for each step.

    Attributes:
        acceleration: The histories of the measures of acceleration.
        displacement: The histories of the measures of displacement.
        static_correction: The truncated modes' displacement at the measures of acceleration, if
            `acceleration` still lacks its contribution.
    """

    acceleration: Array
    displacement: Array
    static_correction: Array | None


@dataclass(frozen=True, eq=False, kw_only=True)
class OutcomeWithRows(Outcome):
    """An outcome with its `RowHistories`, from an integrator that has no steps to watch."""

    rows: RowHistories


class RowWatcher:
    """A `Watcher` that records the extent's rows. It buffers `steps` steps, by default all.

    Attributes:
        stages: The stages that do what `record` does, once the run has started.
    """

    def __init__(self, steps: int | None = None) -> None:
        self._room, self._done = steps, 0
        self._is_streamed = steps is not None

    def start(self, system: CoupledSystem, extent: Extent) -> None:
        """Build the operators from the system's state to the rows."""
        assert extent.rows
        operator, on_ground, first = extent.rows
        self._system, self._first, self._room = system, first, self._room or extent.steps + 1
        operator = system.modal.in_modes(operator) if system.modal else operator
        self._batch = batch = Batch(self._multiply)
        self._products = _products(operator, first, system.structure.current, batch)
        self._of_ground = []
        if system.ground.moves:
            of_ground = sparse.csr_array(
                on_ground(system.ground.influence) * (system.comm.rank == 0)
            )
            self._of_ground = _products(of_ground, first, system.ground.motion, batch)
        self._wheels = [
            (
                train,
                batch.keep(train.stations.control),
                batch.keep(train.stations.weights),
                batch.keep(train.track_force),
            )
            for train in (system.trains if system.residual_flexibility else ())
        ]
        self._widths = first, operator.shape[0] - first, first * bool(system.residual_flexibility)
        self._histories: list[Array] = []
        self.stages = batch.stages()

    def record(self, time: float) -> None:
        """Buffer the local dofs and wheel forces from which this step's row follows."""
        Loop(self.stages).run(clock_at(STATIC, time))

    def take(self, outcome: Outcome) -> RowHistories:
        """The rows since the last call, the same on all ranks. Collective.

        Streamed rows last until the next step, but for a single one: fresh memory costs more than
        their products do.
        """
        if isinstance(outcome, OutcomeWithRows):
            return outcome.rows
        self._batch.flush()
        acceleration, displacement, static_correction = (h[: self._done] for h in self._histories)
        if not self._is_streamed:
            self._histories = []
        elif self._done == 1:
            acceleration, displacement, static_correction = (h[:1].copy() for h in self._histories)
        self._done = 0
        self._system.coupling.sum_over_ranks(acceleration)
        self._system.coupling.sum_over_ranks(displacement)
        return RowHistories(
            acceleration, displacement, static_correction if static_correction.shape[1] else None
        )

    def correction_acceleration(self, displacement: Array, time: Array) -> Array:
        """Acceleration of the static correction, m/s^2, from all rows of some of its columns."""
        assert self._system.residual_flexibility
        return self._system.residual_flexibility.acceleration(displacement, time)

    def _multiply(self, count: int) -> None:
        self._histories = self._histories or [np.empty((self._room or 0, n)) for n in self._widths]
        rows = slice(self._done, self._done + count)
        for history, product in zip(self._histories, self._products, strict=False):
            product.write(history[rows])
        for history, product in zip(self._histories, self._of_ground, strict=False):
            history[rows] += product.of(count)
        if self._wheels and count:
            static = self._static_correction(count)
            self._histories[2][rows] = static[:, : self._first]
            if self._system.comm.rank == 0:
                self._histories[1][rows] += static[:, self._first :]
        self._done = rows.stop

    def _static_correction(self, count: int) -> Array:
        """The static correction of `count` buffered steps, from the loaded control points."""
        assert self._system.residual_flexibility
        influence = self._system.residual_flexibility.at_rows
        static = np.zeros((count, influence.shape[1]))
        for _, controls, weights, forces in self._wheels:
            nodes = controls[:count, :, None] + np.arange(weights.shape[2])
            is_loaded = np.bincount(nodes.ravel()) > 0
            loaded, acting = np.flatnonzero(is_loaded), np.flatnonzero(forces[:count].any((0, 1)))
            places = (is_loaded.cumsum() - 1)[nodes] + len(loaded) * np.arange(count)[:, None, None]
            loads = np.zeros((len(acting), count * len(loaded)))
            for load, part in zip(loads, acting, strict=True):
                shares = weights[:count] * forces[:count, :, part, None]
                load[:] = np.bincount(places.ravel(), shares.ravel(), len(load))
            by_step = np.hstack(
                [np.zeros((count, 0)), *loads.reshape(len(acting), count, len(loaded))]
            )
            static += by_step @ influence[(6 * loaded + acting[:, None]).ravel()]
        return static


class _Product:
    """An operator, and the entries that it needs of a batch of vectors."""

    def __init__(self, operator: sparse.csr_array, vector: Array, batch: Batch) -> None:
        operator.eliminate_zeros()
        self._used = np.unique(operator.indices).astype(np.intp)
        operator = operator[:, self._used]
        is_dense = 4 * operator.nnz > np.prod(operator.shape)
        self._operator = operator.toarray() if is_dense else operator
        self._batch = batch.keep(vector, self._used)

    def write(self, rows: Array) -> None:
        if isinstance(self._operator, np.ndarray):
            np.matmul(self._batch[: len(rows)], self._operator.T, out=rows)
        else:
            rows[:] = self.of(len(rows))

    def of(self, count: int) -> Array:
        return (self._operator @ self._batch[:count].T).T


def _products(
    operator: sparse.csr_array, first: int, motion: Motion, batch: Batch
) -> list[_Product]:
    """The products for the rows of acceleration, and from the `first` on of displacement."""
    return [
        _Product(operator[:first], motion.acceleration, batch),
        _Product(operator[first:], motion.displacement, batch),
    ]
