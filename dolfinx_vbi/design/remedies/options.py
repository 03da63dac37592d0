"""What the directing process asks a worker about the case and the verdicts."""

import re
from collections.abc import Mapping
from typing import Any

from dolfinx_vbi.case.keys import split_key
from dolfinx_vbi.case.tables.checks.remedies import RemediesTable
from dolfinx_vbi.design import wording
from dolfinx_vbi.design.remedies.coupled import rough_track
from dolfinx_vbi.design.remedies.sizing import REMEDIES
from dolfinx_vbi.design.remedies.variants import AS_DESIGNED
from dolfinx_vbi.design.runner import DesignRunner
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.assessment.verdicts import Verdict
from dolfinx_vbi.results.diagnostics.warnings import LATENT, UNBOUNDED


def variant_settings(study: DesignRunner) -> dict[str, dict[str, Any]]:
    """The settings of each variant, by name."""
    return study.table.variants or {}


def outcome(_: DesignRunner, variant: Mapping[str, Any]) -> str:
    """A variant's outcome in words."""
    return wording.outcome(variant)


def all_doubts(study: DesignRunner, verdict: Verdict, name: str) -> list[dict[str, Any]]:
    """The warnings on a verdict of the runs, by its `name` in a run, with the latent ones.

    A verdict shows those only where they decide it, and they would decide one that just passes.
    """
    doubts = list(verdict["doubts"])
    modes = verdict["run"] and study._exact(study._run_of(verdict["run"]["values"]))[1]
    if modes and not any(doubt["kind"] in LATENT for doubt in doubts):
        for warning in modes.run_warnings:
            if warning.kind in LATENT and (margin := warning.margins.get(name)) is not None:
                doubts.append(
                    warning.as_entry() | {"margin": None if margin == UNBOUNDED else margin}
                )
    return doubts


def require_options(study: DesignRunner) -> None:
    """Refuse a variant that cannot be read or would have no effect, and an unknown spectrum."""
    table, taken = study.table, {AS_DESIGNED, *REMEDIES}
    with study._document.explaining():
        for name, settings in variant_settings(study).items():
            # The name is that of its folder, on any file system.
            if not re.fullmatch(r"\w([\w -]{0,58}\w)?", name) or name.lower() in taken:
                problem = "give it another name, of letters, digits, blanks, - and _."
                raise table.error(problem, "variants", name)
            taken.add(name.lower())
            if not settings:
                raise table.error("it changes nothing. Give keys of the case.", "variants", name)
            with table.blamed("variants", name):
                _require_effective(study, settings)
        if table.coupled is not False:
            with table.blamed("coupled"):
                for track in study.choices.tracks:
                    study.case_of({"track": track}, rough_track(study, track, 0)[0])


def _require_effective(study: DesignRunner, settings: dict[str, Any]) -> None:
    variant = DesignRunner(study._document.path, {**study._overrides, **settings})
    for key in settings:
        parts = split_key(key)
        if parts[0] in ("train", "sweep", "fatigue") or (
            parts[0] == "design" and set(parts[1:2]) & RemediesTable.model_fields.keys()
        ):
            raise InputError(f"{key} has no effect on its check. Remove it.")
        if parts[:2] == ["structure", "damping"]:
            raise InputError(f"the check replaces {key}. Give design.damping_ratio instead.")
        for mass, own in variant.choices.masses.items():
            if any(split_key(other) == parts[: len(split_key(other))] for other in own):
                raise InputError(
                    f"design.masses.{mass} sets {key} too, and would undo it. Change "
                    f"""'design.masses.{mass}."{key}"' instead, or give added_masses."""
                )
