"""Tables of nodes, and the checks that all tables with numbered rows share."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._size_limits import DISTANCE
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.imports.nodal.input_file import is_input_file, node_labels
from dolfinx_vbi.imports.nodal.selection import SAME_PLACE
from dolfinx_vbi.imports.units import Units
from dolfinx_vbi.structure.model.operators import Mask
from dolfinx_vbi.tables.table import NumberedRows, read_rows
from dolfinx_vbi.tables.titles import Column, LenientColumn

NODE = Column(
    "node", "number", aliases=("joint", "node no", "node number", "node label", "node id")
)
_LARGEST_LABEL = 2**53


class Nodes(NamedTuple):
    """Nodes by ascending number, with their coordinates (n, 3), m, in their file's axes."""

    labels: Indices
    points: Array


def coordinate_columns(units: Units | None, required: bool) -> list[Column]:
    """The columns x, y and z, which need no unit of their own if the model's `units` are given."""
    return [
        LenientColumn(
            axis,
            "length",
            required,
            (f"global {axis}", f"coordinate {axis}", f"{axis} coordinate", f"coor{number}"),
            default_scale=units and units.length,
        )
        for number, axis in enumerate("xyz", start=1)
    ]


def read_nodes(path: str | Path, units: Units | None, *, with_dofs: bool = False) -> Nodes:
    """The nodes of a table of node, x, y and z, or of an input file of Abaqus or CalculiX.

    If they go `with_dofs` of matrices, no node may have axes of its own.
    """
    if not is_input_file(path):
        return nodes_in(read_rows(path, [NODE, *coordinate_columns(units, required=True)]))
    from dolfinx_vbi.structure.mesh.io.abaqus.reader import read_input

    file = read_input(Path(path), units.length if units else 1.0)
    for card in file.cards if with_dofs else ():
        if card.keyword == "TRANSFORM":
            raise card.error("the dofs of these nodes are in local axes. Import the model itself.")
    order = np.argsort(labels := node_labels(file))
    return Nodes(labels[order], file.points[order])


def nodes_in(rows: NumberedRows) -> Nodes:
    """The nodes of a table, in which each may have several rows with the same coordinates."""
    for axis in "xyz":
        if axis not in rows.columns:
            raise InputError(
                f"{rows.place}: there is no column {axis}. Add one like {axis}_m, or give a table "
                "of node, x_m, y_m and z_m as nodes."
            )
    points = np.column_stack([rows.columns[axis] for axis in "xyz"])
    require_all(rows, (np.abs(points) < DISTANCE).all(axis=1), "the node is too far away.")
    labels, firsts, copies = np.unique(
        whole_numbers(rows, "node"), return_index=True, return_inverse=True
    )
    for row in np.flatnonzero(np.abs(points - points[firsts[copies]]).max(axis=1) > SAME_PLACE)[:1]:
        raise InputError(
            f"{rows.place}, line {rows.lines[row]}: node {labels[copies[row]]} is at another place "
            f"on line {rows.lines[firsts[copies[row]]]}. Give the undeformed coordinates, and a "
            "number of its own to each node."
        )
    return Nodes(labels, points[firsts])


def whole_numbers(rows: NumberedRows, name: str) -> Indices:
    """A column of labels."""
    values = rows.columns[name]
    is_whole = (values == np.rint(values)) & (np.abs(values) < _LARGEST_LABEL)
    require_all(rows, is_whole, f"{name} is no whole number. Correct it.")
    return values.astype(np.int64)


def places_among(rows: NumberedRows, name: str, labels: Indices, where: str) -> Indices:
    """The index of each row's label among some ascending `labels`, which are from `where`."""
    own = whole_numbers(rows, name)
    for row in np.flatnonzero(~np.isin(own, labels))[:1]:
        raise InputError(
            f"{rows.place}, line {rows.lines[row]}: {name} {own[row]} is not in {where}. Add it "
            "there, or delete its rows."
        )
    return np.searchsorted(labels, own)


def require_all(rows: NumberedRows, holds: Mask, problem: str) -> None:
    """Refuse the first row for which a condition does not hold."""
    for row in np.flatnonzero(~holds)[:1]:
        raise InputError(f"{rows.place}, line {rows.lines[row]}: {problem}")


def require_distinct(rows: NumberedRows, keys: Indices, name: str) -> None:
    """Refuse the first row that repeats the key of another."""
    _, firsts, copies = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(firsts[copies] != np.arange(len(keys)))[:1]:
        raise InputError(
            f"{rows.place}, line {rows.lines[row]}: it repeats the {name} of line "
            f"{rows.lines[firsts[copies[row]]]}. Keep one of the two."
        )
