"""Trains on bridges with real wheel-rail contact, in FEniCSx.

Names are loaded on first use, so importing the package loads neither DOLFINx nor numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dolfinx_vbi._arguments import lazy_exports

if TYPE_CHECKING:
    from dolfinx_vbi.case import Case, load_case
    from dolfinx_vbi.design import DesignResults, run_design
    from dolfinx_vbi.design.fatigue import FatigueResults, run_fatigue
    from dolfinx_vbi.errors import InputError, SolverError
    from dolfinx_vbi.fragility import FragilityResults, run_fragility
    from dolfinx_vbi.results import Fields, Filters, Limits, LowPass, Results, Survey, assess
    from dolfinx_vbi.results.assessment.user_verdicts import UserVerdict
    from dolfinx_vbi.results.results import load_results
    from dolfinx_vbi.running import run_case
    from dolfinx_vbi.simulation import (
        IncompleteRunError,
        on_rigid_ground,
        simulate,
        with_modelled_track,
    )
    from dolfinx_vbi.solver import (
        Coasting,
        Crossing,
        Disturbance,
        ModalBasis,
        Passage,
        Progress,
        SpeedTable,
        Stepping,
    )
    from dolfinx_vbi.solver.linearised.matrices import coupled_matrices
    from dolfinx_vbi.solver.watching.channels import UserChannel
    from dolfinx_vbi.solver.watching.state import StepState
    from dolfinx_vbi.sweep import SweepResults, run_sweep

__all__ = [
    "Case",
    "Coasting",
    "Crossing",
    "DesignResults",
    "Disturbance",
    "FatigueResults",
    "Fields",
    "Filters",
    "FragilityResults",
    "IncompleteRunError",
    "InputError",
    "Limits",
    "LowPass",
    "ModalBasis",
    "Passage",
    "Progress",
    "Results",
    "SolverError",
    "SpeedTable",
    "StepState",
    "Stepping",
    "Survey",
    "SweepResults",
    "UserChannel",
    "UserVerdict",
    "assess",
    "coupled_matrices",
    "load_case",
    "load_results",
    "on_rigid_ground",
    "run_case",
    "run_design",
    "run_fatigue",
    "run_fragility",
    "run_sweep",
    "simulate",
    "with_modelled_track",
]

_EXPORTS = {
    "case": ("Case", "load_case"),
    "design": ("DesignResults", "run_design"),
    "design.fatigue": ("FatigueResults", "run_fatigue"),
    "errors": ("InputError", "SolverError"),
    "fragility": ("FragilityResults", "run_fragility"),
    "results": ("Fields", "Filters", "Limits", "LowPass", "Results", "Survey", "assess"),
    "results.assessment.user_verdicts": ("UserVerdict",),
    "results.results": ("load_results",),
    "running": ("run_case",),
    "simulation": ("IncompleteRunError", "on_rigid_ground", "simulate", "with_modelled_track"),
    "solver": (
        "Coasting",
        "Crossing",
        "Disturbance",
        "ModalBasis",
        "Passage",
        "Progress",
        "SpeedTable",
        "Stepping",
    ),
    "solver.linearised.matrices": ("coupled_matrices",),
    "solver.watching.channels": ("UserChannel",),
    "solver.watching.state": ("StepState",),
    "sweep": ("SweepResults", "run_sweep"),
}
_exported, __dir__ = lazy_exports(__name__, _EXPORTS)


def __getattr__(name: str) -> object:
    if name == "__version__":
        metadata = import_module("importlib.metadata")
        try:
            return metadata.version(__name__)
        except metadata.PackageNotFoundError:
            return "unknown"
    return _exported(name)
