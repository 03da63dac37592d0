"""The output of `vbi contact`: its tables and figures."""

import csv
import logging
import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._storage.folder import check_folder, staged
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.cli.exits import world
from dolfinx_vbi.contact import WheelsetRig, contact_rows, equivalent_conicity, radius_difference
from dolfinx_vbi.contact.rig.analysis import ContactRow
from dolfinx_vbi.contact.rig.wheelset import OffTheRailsError
from dolfinx_vbi.errors import InputError, SolverError

_FIGURES = ("contact_positions", "contact_geometry", "contact_forces", "conicity")
_AMPLITUDES = [step / 2000 for step in range(1, 17)]

logger = logging.getLogger(__name__)


def report(
    rig: WheelsetRig, positions: Array, conicity: bool, plots: Path | None, overwrite: bool
) -> None:
    """Print the zones, or else the conicity, and draw into `plots` if it is given.

    Raises:
        SolverError: After all else is done, if some position has no rows for want of a solution.
    """
    files = [f"{name}.png" for name in _FIGURES]
    if plots:
        on_first_rank(world(), lambda: check_folder(plots, files, overwrite))
    rows, failures = _solve(rig, positions) if plots or not conicity else ([], [])
    if conicity or plots:
        curve = radius_difference(rig)
        conicities = {one: equivalent_conicity(*curve, one) for one in _AMPLITUDES}
    if plots:
        from dolfinx_vbi.contact.rig.plots import draw

        def write() -> None:
            with staged(plots, files, overwrite) as scratch:
                for file, figure in zip(files, draw(rig, rows, curve, conicities), strict=True):
                    figure.savefig(scratch / file, dpi=110)

        on_first_rank(world(), write)
    # Printing comes last, because a reader such as `head` may end the command.
    if conicity:
        _print_table([{"amplitude_m": one, "conicity": own} for one, own in conicities.items()])
    else:
        _print_table(rows)
    if failures:
        raise SolverError("\n".join(failures))


def _solve(rig: WheelsetRig, positions: Array) -> tuple[list[ContactRow], list[str]]:
    """The rows of all positions that have any, and a message for each where the solver failed."""
    rows, failures = [], []
    for position in positions.tolist():
        try:
            rows += contact_rows(rig, [position])
        except OffTheRailsError as error:
            logger.warning("%s That position has no rows.", error)
        except SolverError as error:
            failures.append(str(error))
    if not rows and failures:
        raise SolverError("\n".join(failures))
    if not rows:
        raise InputError("The wheelset stands on the rails at none of the positions. Check y_m.")
    return rows, failures


def _print_table(rows: Sequence[Mapping[str, object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value
    return "" if math.isnan(value) else f"{value + 0.0:.12g}"  # The sum turns -0 into 0.
