"""The nodes and the sets of an input file of Abaqus or CalculiX, beside its results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.imports.nodal.selection import DeckNodes
from dolfinx_vbi.structure.mesh.io.abaqus.labels import PER_SCOPE

if TYPE_CHECKING:
    from dolfinx_vbi.structure.mesh.io.abaqus.input import Input


def is_input_file(path: str | Path | None) -> bool:
    """Whether a file is one by its name."""
    return path is not None and Path(path).suffix.lower() == ".inp"


def node_labels(file: Input) -> Indices:
    """The label of each node, which must tell it from all others."""
    labels = file.labels["node"].keys % PER_SCOPE
    if len(np.unique(labels)) < len(labels):
        raise InputError(
            f"{file.path}: its instances use the same numbers for their nodes. Write the input "
            "file without parts and assemblies, and export the results from that."
        )
    return labels


def resolved_deck(
    deck: DeckNodes | str | None, path: str | Path | None, labels: Indices
) -> DeckNodes | None:
    """The deck's nodes, with the name of a set or a surface looked up in an input file.

    Args:
        deck: The nodes, or that name.
        path: The input file.
        labels: The nodes that have results.
    """
    if not isinstance(deck, str):
        return deck
    if path is None or not is_input_file(path):
        raise InputError(
            f'Structure: deck is "{deck}", and only an input file has names. Give that .inp file '
            "as nodes, or give the deck by the nodes' numbers or by ranges of x, y and z."
        )
    from dolfinx_vbi.structure.mesh.io.abaqus.reader import read_input

    file = read_input(Path(path))
    top, where = file.top, file.cards[0]
    if top.has_surface(deck):
        nodes = top.surface(deck, where).nodes
    elif top.has_nodes(deck):
        nodes = top.nodes(deck, where)
    elif top.has_elements(deck):
        nodes = file.nodes_of(top.elements(deck, where))
    else:
        raise InputError(f'{path} has no set or surface "{deck}". {top.hint("node", deck)}')
    if not len(found := np.intersect1d(node_labels(file)[nodes], labels)):
        raise InputError(
            f'{path}: no node of "{deck}" has results. CalculiX writes shells and beams as solids '
            "with other nodes. Ask for *Node File, output=2D, or leave out deck."
        )
    return DeckNodes(found.tolist())
