"""The resumption of a run that an earlier release began, before some defaults were corrected."""

import json
import logging
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dolfinx_vbi._storage.fingerprint import changes
from dolfinx_vbi._storage.folder import START_ANEW, explained
from dolfinx_vbi._storage.formats import EARLIER_KIND, EARLIER_MESSAGE, FINGERPRINT, HISTORIES
from dolfinx_vbi.results.assessment.criteria import CRITERIA
from dolfinx_vbi.results.diagnostics.warnings import UNBOUNDED, RunWarning
from dolfinx_vbi.results.storage.formats import open_histories

REVISION = {"revision": 2}
"""The entry of a fingerprint's model that the earlier releases lack."""

EARLIER_RELEASE = RunWarning(
    EARLIER_KIND,
    EARLIER_MESSAGE,
    {name: UNBOUNDED for name in CRITERIA if name != "lateral_frequency"},
)
SET_ASIDE = "earlier_run"

# What Rayleigh's default fit and the default elements of short spans change in a structure.
_CORRECTED = ("rayleigh_coefficients", "damping_norm", "unknowns", "mass_norm", "stiffness_norm")

logger = logging.getLogger(__name__)


def earlier_model(folder: Path) -> dict[str, Any] | None:
    """The model in a folder's fingerprint, if an earlier release wrote that."""
    model = _stored_model(folder)
    return None if model is None or REVISION.keys() <= model.keys() else model


def predates_creep_centre(folder: Path) -> bool:
    """Whether a folder's run was begun when creepage was always taken at the centre of pressure."""
    contact = (_stored_model(folder) or {}).get("contact")
    return isinstance(contact, dict) and "creep_centre" not in contact


def _stored_model(folder: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads((folder / FINGERPRINT).read_bytes())["model"])
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return None  # The comparison of the cases says what is wrong.


def without_corrections(fingerprint: Mapping[str, Any]) -> dict[str, Any]:
    """A fingerprint without what the same input gave otherwise in an earlier release."""
    model = fingerprint["model"]
    structure = {key: value for key, value in model["structure"].items() if key not in _CORRECTED}
    probes = {"(keys)": model["probes"]["(keys)"]}
    return {**fingerprint, "model": model | {"structure": structure, "probes": probes}}


def has_same_structure(earlier: Mapping[str, Any], fingerprint: Mapping[str, Any]) -> bool:
    """Whether the state of an `earlier` model's run belongs to today's structure."""
    today = {"structure": fingerprint["model"]["structure"]}
    return not changes({"model": earlier}, {"model": today})


def stored_supports(folder: Path) -> list[float] | None:
    """The chainages of the supports by which a begun run placed its stations, m."""
    if not (folder / HISTORIES).exists():
        return None
    with open_histories(folder / HISTORIES, f"So the run cannot resume. {START_ANEW}") as begun:
        return begun["support_chainage"].values.tolist() if "support_chainage" in begun else None


def set_aside(folder: Path, files: list[str]) -> None:
    """Move a run's files into a subfolder, so that it can start again."""
    logger.warning(
        "The run in %s was begun by an earlier release, with a default damping or mesh that could "
        "hide peaks. So it starts again, and its files are kept in %s.",
        folder,
        folder / SET_ASIDE,
    )
    with explained(folder):
        for name in (name for name in files if (folder / name).exists()):
            (folder / SET_ASIDE / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(folder / name, folder / SET_ASIDE / name)
