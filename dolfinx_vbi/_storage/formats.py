"""The names of the files that runs and sweeps store, and the check of their formats.

The commands need them before DOLFINx is loaded.
"""

from dolfinx_vbi.errors import InputError

HISTORIES = "results.nc"
SUMMARY = "summary.json"
REPORT = "report.html"
WORKBOOK = "tables.xlsx"
FINGERPRINT = "fingerprint.json"
JOURNAL = "sweep.jsonl"

CELL_BLOCKS = {
    "interval": "beams",
    "triangle": "triangles",
    "quadrilateral": "quadrilaterals",
    "tetrahedron": "tetrahedra",
    "hexahedron": "hexahedra",
    "prism": "wedges",
}
BLOCK_NAMES = (*CELL_BLOCKS.values(), "rails", "train", "loads")
"""The blocks of a frame for ParaView, with which the names of its files start."""

AT_CENTRES = "At the centre of mass."
"""The start of the note on a verdict of comfort that was not judged over the bogies."""

EARLIER_KIND = "earlier_release"
EARLIER_MESSAGE = (
    "This was begun by an earlier release, which could miss the deck's peaks, loss of contact and "
    "hunting. Run it again with --overwrite."
)
"""The warning on a run or a sweep that an earlier release began."""


def require_format(name: object, found: object, newest: int) -> None:
    """Refuse a stored file whose format is not one from 1 to `newest`."""
    if found not in range(1, newest + 1):
        raise InputError(
            f"{name} has format {found}, and this version of dolfinx_vbi reads up to format "
            f"{newest}. Upgrade dolfinx_vbi."
        )
