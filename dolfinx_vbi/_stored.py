"""The names of the files that runs and sweeps store, and the check of their formats.

The commands need them before DOLFINx is loaded.
"""

from dolfinx_vbi.errors import InputError

HISTORIES = "results.nc"
SUMMARY = "summary.json"
REPORT = "report.html"
FINGERPRINT = "fingerprint.json"
JOURNAL = "sweep.jsonl"


def require_format(name: object, found: object, newest: int) -> None:
    """Refuse a stored file whose format is not one from 1 to `newest`."""
    if found not in range(1, newest + 1):
        raise InputError(
            f"{name} has format {found}, and this version of dolfinx_vbi reads up to format "
            f"{newest}. Upgrade dolfinx_vbi."
        )
