"""Reading an animation back."""

from xml.etree import ElementTree

import meshio
import numpy as np


def read_frames(folder):
    """For each time and each block, the points and the data of all ranks' pieces by name."""
    frames = {}
    for entry in ElementTree.parse(folder / "fields.pvd").iter("DataSet"):
        files = [folder / entry.get("file")]
        if files[0].suffix == ".pvtu":
            listed = ElementTree.parse(files[0]).iter("Piece")
            files = [files[0].with_name(piece.get("Source")) for piece in listed]
        pieces = [{"points": m.points} | m.point_data for m in map(meshio.read, files)]
        block = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        frames.setdefault(float(entry.get("timestep")), {})[entry.get("name")] = block
    return frames


def value_at(block, name, point):
    """The mean over the cells that have a node at a point."""
    there = np.linalg.norm(block["points"] - point, axis=1) < 1e-6
    assert there.any()
    return block[name][there].mean(axis=0)
