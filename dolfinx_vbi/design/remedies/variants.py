"""The variants of a design, each with a whole check of its own. It loads no solver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfinx_vbi.design.remedies.series import ACCELERATION, on_workers
from dolfinx_vbi.errors import InputError

if TYPE_CHECKING:
    from dolfinx_vbi.design.session import Session

AS_DESIGNED = "as designed"


def checked_variant(
    session: Session, name: str, settings: Mapping[str, object]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A variant's entry under `variants`, and the summary of its check."""
    try:
        summary = session.check(name, settings)
    except InputError as error:
        raise InputError(f'{error}\nThat is in the variant "{name}".') from None
    entry = variant_entry(name, settings, summary, f"variants/{name}")
    return entry | {"outcome": on_workers(session, "options:outcome", [(entry,)])[0]}, summary


def variant_entry(
    name: str, settings: Mapping[str, object], summary: Mapping[str, Any], folder: str | None
) -> dict[str, Any]:
    """The verdicts of a check, and its highest acceleration at each speed of any series."""
    design = summary["design"]
    curves = [
        np.array([own["speeds_kmh"], own[ACCELERATION]], dtype=float) for own in design["series"]
    ]
    speeds = np.unique(np.concatenate([curve[0] for curve in curves]))
    # The runs that are only repeated in reverse are too few to draw lines between.
    curves = [curve for curve in curves if np.ptp(curve[0]) == np.ptp(speeds)] or curves
    highest = np.fmax.reduce([np.interp(speeds, *curve) for curve in curves])
    values = [None if np.isnan(value) else value for value in highest.tolist()]
    return {
        "name": name,
        "settings": dict(settings),
        "status": design["status"],
        "not_assessed": design["not_assessed"],
        "folder": folder,
        "verdicts": design["verdicts"],
        "envelope": {"speeds_kmh": speeds.tolist(), ACCELERATION: values},
    }
