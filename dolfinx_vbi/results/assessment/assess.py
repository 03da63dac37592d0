"""All verdicts on one run."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from dolfinx_vbi.results.assessment.comfort import comfort_verdicts
from dolfinx_vbi.results.assessment.convergence import with_changes
from dolfinx_vbi.results.assessment.deck import deck_verdicts
from dolfinx_vbi.results.assessment.limits import DEFAULT_LIMITS, Limits
from dolfinx_vbi.results.assessment.running_safety import safety_verdicts
from dolfinx_vbi.results.assessment.user_verdicts import (
    UserVerdict,
    extended_to,
    measure,
    stored_measurements,
    user_verdicts,
)
from dolfinx_vbi.results.assessment.verdicts import worst_status
from dolfinx_vbi.results.diagnostics.warnings import stored_warnings, with_warnings
from dolfinx_vbi.results.storage.formats import require_finished

_ENDINGS = {"derailed": "derailed", "failed": "incomplete", "stopped": "stopped"}
DISCLAIMER = (
    "The rules were taken from secondary sources, not from the standards themselves, and some are "
    "unverified. Compliance with a standard is not claimed."
)


def assess(
    dataset: xr.Dataset, limits: Limits = DEFAULT_LIMITS, *, verdicts: Sequence[UserVerdict] = ()
) -> dict[str, Any]:
    """Judge a run by limits. It needs neither the model nor DOLFINx, so it serves a results.nc.

    `verdicts` are criteria of your own. They join, or by name replace, those that the run had.

    Returns:
        Plain data, as under "assessment" in summary.json: the `status` of the whole run, and its
        `verdicts` by name.

    Raises:
        InputError: If the run is unfinished, or its format is newer than this version reads.
    """
    require_finished(dataset, "The dataset")
    own = stored_measurements(dataset) | measure(dataset, verdicts)
    found = (
        safety_verdicts(dataset, limits)
        | deck_verdicts(dataset, limits)
        | comfort_verdicts(dataset, limits)
        | user_verdicts(dataset, own)
    )
    found = with_changes(with_warnings(found, extended_to(own, stored_warnings(dataset))), dataset)
    cutoff = dataset.attrs.get("deck_cutoff_hz")
    return {
        "status": _ENDINGS.get(dataset.attrs["status"]) or worst_status(found.values()),
        "disclaimer": DISCLAIMER,
        "deck_cutoff_hz": cutoff and float(cutoff),
        "verdicts": found,
    }
