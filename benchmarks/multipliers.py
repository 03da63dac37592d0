"""What the elimination of ties saves, against the same hybrid deck with a block of multipliers."""

import time
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

from petsc4py import PETSc

from dolfinx_vbi import load_case
from dolfinx_vbi.structure.meshed import MeshStructure

DEMO = Path(__file__).parents[1] / "demos" / "hybrid_deck" / "case.toml"
SOLVES = 20


def seconds(action: Callable[..., object], *arguments: object) -> float:
    """The processor time that a call takes."""
    began = time.process_time()
    action(*arguments)
    return time.process_time() - began


def costs(matrix: PETSc.Mat, load: PETSc.Vec) -> dict[str, float]:
    """Of the symmetric factorisation of MUMPS, with the least of several times."""
    solution, factorising, solving = load.duplicate(), [], []
    for _ in range(3):
        solver = PETSc.KSP().create(matrix.comm)
        solver.setOperators(matrix)
        solver.setType("preonly")
        solver.pc.setType("cholesky")
        solver.pc.setFactorSolverType("mumps")
        solver.pc.setFactorSetUpSolverType()
        factors = solver.pc.getFactorMatrix()
        factors.setMumpsIcntl(14, 200)
        factorising.append(seconds(solver.setUp))
        solving += [seconds(solver.solve, load, solution) for _ in range(SOLVES)]
        if solver.getConvergedReason() < 0:
            raise RuntimeError("MUMPS failed.")
        figures = {
            "Unknowns": matrix.getSize()[0],
            "Negative pivots": factors.getMumpsInfog(12),
            "Entries in the factors": factors.getMumpsInfog(29),
        }
        solver.destroy()
    return figures | {"Factorisation, s": min(factorising), "Back-substitution, s": min(solving)}


def main() -> None:
    """Print the figures."""
    forms = []
    for multipliers in (False, True):
        settings = {"structure.element_size": 0.5, "structure.multipliers": multipliers}
        bridge = load_case(DEMO, settings).crossing.structure
        assert isinstance(bridge, MeshStructure)
        forms.append(costs(bridge.stiffness, bridge.weight((0.0, 0.0, -9.81))))
    eliminated, kept = forms
    for name, value in kept.items():
        print(f"{name}: {eliminated[name]:.6g} eliminated, {value:.6g} with multipliers")


if __name__ == "__main__":
    main()
