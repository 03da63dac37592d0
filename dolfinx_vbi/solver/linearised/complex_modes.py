"""The complex modes of unsymmetric M, C and K, by shift and invert in state space."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import dolfinx
import numpy as np
from scipy import linalg, sparse

from dolfinx_vbi._display import html_table
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.solver.linearised.terms import MOST_DAMPING, SHARE_WORTH_NAMING, Roots
from dolfinx_vbi.solver.watching.readings import as_function
from dolfinx_vbi.structure.analysis.dead_load import DeadLoadState
from dolfinx_vbi.structure.analysis.modal_reduction import ModalStructure
from dolfinx_vbi.structure.protocol import Structure

if TYPE_CHECKING:
    import pandas as pd

type _Operator = Callable[[Array], Array]

# The shift, 1/s. It is real and positive, so no stable root lies near it.
_SHIFT = 10.0
# Slower roots, 1/s, are a train's travel along the track. Faster ones belong to massless unknowns.
_SLOWEST, _FASTEST = 0.02, 1e6
_MOST_DENSE_UNKNOWNS = 400
_HEADER = ("Mode", "Frequency, Hz", "Damping, %", "Bridge's share, %", "Motion")


class Fields:
    """The way from the leading unknowns of a shape to a field on the bridge that a run steps."""

    def __init__(self, structure: Structure) -> None:
        self._basis, self._own = None, slice(*structure.mass.getOwnershipRange())
        if isinstance(structure, ModalStructure):
            self._basis, structure = structure.basis.shapes, structure.whole
        # A dead-load state does not outlast its run.
        self._structure = structure._whole if isinstance(structure, DeadLoadState) else structure

    def function(self, shape: Array, part: str | None) -> dolfinx.fem.Function:
        """A real shape as a new function. Collective."""
        basis = self._basis
        values = shape[self._own] if basis is None else shape[: len(basis)] @ basis
        return as_function(self._structure, values, part, "Coupled modes")


@dataclass(frozen=True, eq=False, repr=False)
class CoupledModes:
    """Complex modes of bridge and trains, by rising natural frequency. Each goes as exp(root t).

    Attributes:
        roots: The eigenvalues, without the lower one of each complex pair, 1/s.
        shapes: The unknowns of each mode, (modes, unknowns), of unit modal mass. Their phase makes
            them as nearly real as they can be.
        bridge_shares: The structure's share of each mode's kinetic energy.
        motions: The motions with most of that energy, such as "bridge, body bounce".
    """

    roots: Roots
    shapes: Roots
    bridge_shares: Array
    motions: list[str]
    _fields: Fields = field(kw_only=True)

    @property
    def frequencies(self) -> Array:
        """The damped frequencies, Hz."""
        return self.roots.imag / (2 * math.pi)

    @property
    def damping_ratios(self) -> Array:
        """The fractions of critical damping, negative where the motion grows."""
        return -self.roots.real / np.abs(self.roots)

    def function(self, index: int, part: str | None = None) -> dolfinx.fem.Function:
        """The real part of a mode on the bridge, as a new DOLFINx function. Collective.

        Args:
            index: The mode, from zero.
            part: One of the parts of a mesh that has several.
        """
        if not -len(self.roots) <= index < len(self.roots):
            raise InputError(f"Coupled modes: index is {index}. Give 0 to {len(self.roots) - 1}.")
        return self._fields.function(self.shapes[index].real, part)

    def to_pandas(self) -> pd.DataFrame:
        """A table with a row for each mode."""
        import pandas as pd

        columns = {
            "frequency_hz": self.frequencies,
            "damping_ratio": self.damping_ratios,
            "bridge_share": self.bridge_shares,
            "motion": self.motions,
        }
        return pd.DataFrame(columns).rename_axis("mode")

    def __repr__(self) -> str:
        rows = (_HEADER, *self._rows())
        return "\n".join("{:>4}{:>15}{:>12}{:>19}   {}".format(*row) for row in rows)

    def _repr_html_(self) -> str:
        return html_table("Coupled modes", _HEADER, self._rows())

    def _rows(self) -> list[tuple[object, ...]]:
        columns = self.frequencies, self.damping_ratios, self.bridge_shares, self.motions
        return [
            (index, f"{frequency:.4g}", f"{100 * ratio:z.2f}", f"{100 * share:z.0f}", motion)
            for index, (frequency, ratio, share, motion) in enumerate(zip(*columns, strict=True))
        ]


def complex_modes(
    matrices: Sequence[sparse.csr_array], names: Sequence[str], count: int, fields: Fields
) -> CoupledModes:
    """The lowest modes of (M, C, K), whose last unknowns are the trains' and have `names`."""
    if count < 1:
        raise InputError(f"Coupled modes: count is {count}. Ask for at least one.")
    mass, size = matrices[0], matrices[0].shape[0]
    roots, shapes = np.zeros(0, complex), np.zeros((0, size), complex)
    if size:
        apply = _shift_and_invert(*matrices)
        found = _by_arnoldi(apply, size, count) if size > _MOST_DENSE_UNKNOWNS else None
        inverses, vectors = found or linalg.eig(apply(np.eye(2 * size)))
        roots, lowest = _listed(inverses)
        roots, shapes = roots[:count], vectors[:size, lowest[:count]].T.astype(complex)
    if len(roots) < count:
        raise InputError(
            f"Coupled modes: count is {count}, but only {len(roots)} oscillate. Ask for fewer."
        )
    momenta = (mass @ shapes.T).T
    energies = (shapes.conj() * momenta).real
    totals = energies.sum(axis=1, keepdims=True)
    phases = np.exp(-0.5j * np.angle((shapes * momenta).sum(axis=1, keepdims=True)))
    of_bridge, of_trains = np.split(energies / totals, [size - len(names)], axis=1)
    shares = of_bridge.sum(axis=1)
    motions = [_motion(share, names, own) for share, own in zip(shares, of_trains, strict=True)]
    return CoupledModes(roots, shapes * phases / np.sqrt(totals), shares, motions, _fields=fields)


def _shift_and_invert(
    mass: sparse.csr_array, damping: sparse.csr_array, stiffness: sparse.csr_array
) -> _Operator:
    """The operator on (displacement, velocity) whose eigenvalues are 1 / (root - shift)."""
    from scipy.sparse.linalg import splu

    shifted, size = damping + _SHIFT * mass, mass.shape[0]
    factors = splu(sparse.csc_array(stiffness + _SHIFT * shifted))

    def apply(state: Array) -> Array:
        moved = -factors.solve(shifted @ state[:size] + mass @ state[size:])
        return np.concatenate([moved, state[:size] + _SHIFT * moved])

    return apply


def _listed(inverses: Roots) -> tuple[Roots, np.ndarray]:
    """The roots that oscillate or grow, by rising magnitude, and their places."""
    finite = np.flatnonzero(np.abs(inverses) > 1 / _FASTEST)
    roots = _SHIFT + 1 / inverses[finite]
    sizes = np.abs(roots)
    kept = np.flatnonzero(
        (roots.imag >= 0) & (sizes > _SLOWEST) & (-roots.real < MOST_DAMPING * sizes)
    )
    kept = kept[np.argsort(sizes[kept], kind="stable")]
    return roots[kept], finite[kept]


def _by_arnoldi(apply: _Operator, size: int, count: int) -> tuple[Roots, Roots] | None:
    """Eigenpairs that include the lowest `count` modes, or None if those are most of them.

    One Krylov space holds only one mode of a repeated root, and equal cars repeat theirs. So the
    search starts afresh, away from the invariant subspace that it has, until it finds none lower.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    random, basis = np.random.default_rng(0), np.zeros((2 * size, 0))
    wanted, highest = 2 * count + 20, math.inf
    inverses, vectors = np.zeros(0, complex), basis.astype(complex)

    def away(state: Array) -> Array:
        return state - basis @ (basis.T @ state)

    while basis.shape[1] + 3 * wanted < size:
        deflated = LinearOperator((2 * size,) * 2, lambda x: away(apply(away(x))), dtype=float)
        start = away(apply(random.standard_normal(2 * size)))
        try:
            found, new = eigs(deflated, wanted, v0=start, ncv=3 * wanted, tol=1e-12)
        except ArpackError:
            raise SolverError(
                "Coupled modes: the eigensolver did not converge. Ask for fewer, or reduce the "
                'structure with Stepping(solver="modal").'
            ) from None
        if not (np.abs(_SHIFT + 1 / found) < highest).any() and (
            1 / np.abs(found).min() > highest + _SHIFT
        ):
            return inverses, basis @ vectors
        basis = np.hstack([basis, linalg.orth(away(np.hstack([new.real, new.imag])), 1e-9)])
        inverses, vectors = linalg.eig(basis.T @ apply(basis))
        roots, _ = _listed(inverses)
        highest = abs(roots[count - 1]) * (1 - 1e-6) if len(roots) >= count else math.inf
    return None


def _motion(of_bridge: float, names: Sequence[str], shares: Array) -> str:
    """The motions with most kinetic energy, summed over the bodies that are named alike."""
    energies: dict[str, float] = defaultdict(float, bridge=of_bridge)
    for name, share in zip(names, shares, strict=True):
        energies[re.sub(r"^.*\.|_\d+(?= )", "", name)] += share
    first, *others = sorted(energies, key=lambda name: -energies[name])
    return ", ".join([first, *(name for name in others if energies[name] > SHARE_WORTH_NAMING)])
