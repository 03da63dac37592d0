"""The solver for linear structures, which eliminates the structure and the multipliers."""

from collections.abc import Mapping

from dolfinx_vbi.solver.condensed_newton import empty_workspace, solve_train
from dolfinx_vbi.solver.flexibility import Flexibility
from dolfinx_vbi.solver.scheme import Rule
from dolfinx_vbi.solver.system import CoupledSystem


class CondensedSolver:
    """Two back-substitutions a step, with one factorisation for each size of step."""

    def __init__(self, system: CoupledSystem, petsc_options: Mapping[str, str | float]) -> None:
        self.iterations = 0
        self.factorisations = 0
        self._system, self._petsc_options = system, petsc_options
        self._work = empty_workspace(system.trial)
        self._flexibilities: dict[float, Flexibility] = {}

    def solve(self, train_rule: Rule, structure_rule: Rule) -> bool:
        """Solve the step that was begun."""
        system, work = self._system, self._work
        structure, coupling, trial = system.structure, system.coupling, system.trial
        flexibility = self._flexibility(structure_rule)
        columns = flexibility.columns_at(trial.stations)
        force = flexibility.force
        structure.residual(force)
        force.scale(-1.0)
        flexibility.factorisation.solve(force, structure.correction)
        coupling.gather(trial.stations, structure.correction.array_r, work.free_motion)
        converged, iterations = solve_train(
            system.mechanism, system.state, trial, train_rule, columns, work, system.force_tolerance
        )
        self.iterations += iterations
        if converged:
            node_rows = trial.equations.residual[len(trial.load) :]
            coupling.spread(trial.stations, -1.0, node_rows, force.array_w)
            flexibility.factorisation.solve(force, structure.correction)
        return converged

    def release(self) -> None:
        """Free the factors."""
        while self._flexibilities:
            self._flexibilities.popitem()[1].destroy()

    def _flexibility(self, rule: Rule) -> Flexibility:
        if rule.step not in self._flexibilities:
            matrix = self._system.structure.matrix(rule)
            coupling = self._system.coupling
            self._flexibilities[rule.step] = Flexibility(matrix, coupling, self._petsc_options)
            self.factorisations += matrix.getSize()[0] > 0
        return self._flexibilities[rule.step]
