"""Making an animation, and reading it back."""

from xml.etree import ElementTree

import meshio
import numpy as np
from numpy.testing import assert_allclose

from dolfinx_vbi import Fields, Stepping, Survey, simulate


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


def animate(folder, crossing, probes, interval=0.01, **stepping):
    fields, survey = Fields(interval, folder), Survey(modes=False, statics=False)
    found = simulate(crossing, Stepping(**stepping), probes=probes, fields=fields, survey=survey)
    found.save(folder)
    return found.dataset, read_frames(folder)


def assert_agree(frames, run, block, point, probe, quantities):
    at_frames = run.sel(time=list(frames), method="nearest")
    for name in ("displacement", *quantities):
        drawn = np.array([value_at(frame[block], name, point) for frame in frames.values()])
        parts = ("ux", "uy", "uz") if name == "displacement" else (name,)
        expected = np.squeeze([at_frames[f"probe_{probe}_{part}"] for part in parts]).T
        assert np.abs(expected).max() > 0
        assert_allclose(drawn, expected, atol=1e-5 * np.abs(expected).max(), err_msg=name)
