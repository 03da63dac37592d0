"""What `vbi check` shows of a case that is meant for a design check or a fatigue check."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.design.basis import Basis
from dolfinx_vbi.design.derivation import analysis_rule
from dolfinx_vbi.sweep.axes import Settings
from dolfinx_vbi.sweep.serving import warnings_kept


def stand_in_settings(data: Mapping[str, Any]) -> Settings:
    """The settings with which such a case can be built, if it has no `[train]`."""
    if "train" in data or not data.keys() & {"design", "fatigue"}:
        return {}
    settings: Settings = {"train": {"moving_forces": "HSLM-A1", "speed_kmh": 200}}
    # These checks record no sensors, and the moving forces that stand in have no bodies for them.
    output = data.get("output")
    for key in ("sensors", "connectors"):
        if isinstance(output, dict) and key in output:
            settings[f"output.{key}"] = None
    if "design" in data:
        settings |= {"stepping.solver": "modal", "stepping.modal.damping_ratio": 0.01}
    return settings


@phase("deriving the rules of the design check")
def preview(path: Path, overrides: Mapping[str, object]) -> Basis:
    """The basis that `vbi design` would derive, on one rank. It needs each mass's lowest modes."""
    from dolfinx_vbi.design.runner import DesignRunner  # It loads the whole report.

    with warnings_kept():  # Building the case has logged them.
        runner = DesignRunner(path, overrides)
        facts = {mass: runner.survey(mass)[0] for mass in runner.choices.masses}
        basis, _ = runner.derive(facts, [])
    rule, waived = (analysis_rule(runner.choices, basis, meets) for meets in (False, True))
    if rule.value != waived.value:
        rule = rule._replace(value="only if the deformation exceeds a limit")
    return replace(basis, rules={"dynamic_analysis": rule} | basis.rules)
