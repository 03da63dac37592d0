"""Fields for ParaView, which each rank writes frame by frame while a run goes on."""

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.snapshots import BLOCK_NAMES, Block, Snapshots
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.meshed.exchange import vtk_cells
from dolfinx_vbi.structure.protocol import Structure

INDEX, _FRAMES = "fields.pvd", "fields"
FIRST_FRAME = f"{_FRAMES}/rails_000000.vtu"
_FRAME_FILE = re.compile(rf"({'|'.join(BLOCK_NAMES)})_\d{{6,}}(_\d+)?\.p?vtu")


@dataclass(frozen=True)
class Fields:
    """Asks a run for an animation, which `Results.save` then puts beside its other files.

    Attributes:
        interval: Between frames, s. It is rounded to whole steps, and is at least one.
        scratch: Until then the frames wait in a hidden folder here, or in the nearest folder
            above that exists. All ranks must see it. On the results' own disk nothing is copied.
    """

    interval: float
    scratch: str | Path = "."

    def __post_init__(self) -> None:
        require_positive("Fields", interval=self.interval)


class Animation:
    """A `Watcher` that writes frames into a hidden folder, which lasts as long as it does.

    All but `copy_to` is collective.

    Raises:
        InputError: On all ranks, if one of them cannot write.
    """

    def __init__(self, structure: Structure, fields: Fields, step: float) -> None:
        self._comm = comm = structure.comm
        self._structure, self._step = structure, step
        self._stride = max(1, round(fields.interval / step))
        self._steps = 0
        self._index = ElementTree.Element("Collection")
        self._snapshots: Snapshots | None = None
        wanted = Path(fields.scratch).absolute()
        self._folder = next(place for place in (wanted, *wanted.parents) if os.path.lexists(place))
        self._everywhere(self._make_folder if comm.rank == 0 else lambda: None)
        self._folder = comm.bcast(self._folder)

    def start(self, system: CoupledSystem, extent: Extent) -> None:
        """See `Watcher`."""
        self._snapshots = Snapshots(self._structure, system, extent, extent.steps * self._step)

    def record(self, time: float) -> None:
        """Write a frame if one is due."""
        frame, late = divmod(self._steps, self._stride)
        self._steps += 1
        if late or self._snapshots is None:
            return
        for part, block in enumerate(self._snapshots.take()):
            writers = np.flatnonzero(self._comm.allgather(len(block.points))).tolist()
            stem = f"{block.name}_{frame:06d}"
            files = {r: f"{stem}_{r}.vtu" if len(writers) > 1 else f"{stem}.vtu" for r in writers}
            whole = f"{stem}.pvtu" if len(writers) > 1 else f"{stem}.vtu"
            self._everywhere(partial(self._write, block, files, whole))
            if writers and self._comm.rank == 0:
                entry = {"timestep": f"{time:.12g}", "part": str(part), "name": block.name}
                ElementTree.SubElement(self._index, "DataSet", entry, file=f"{_FRAMES}/{whole}")

    def finish(self) -> None:
        """Let go of the run."""
        if self._snapshots is not None:
            self._snapshots.destroy()
            self._snapshots = None

    def files(self) -> list[str]:
        """The names that the frames will have in a results folder."""
        return frame_files(self._folder)

    def copy_to(self, folder: Path) -> None:
        """Give an empty folder the frames and their index. For the first rank."""
        (folder / _FRAMES).mkdir()
        for name in self.files():
            try:
                (folder / name).hardlink_to(self._folder / name)
            except OSError:
                shutil.copyfile(self._folder / name, folder / name)
        _write_xml(folder / INDEX, self._index)

    def _make_folder(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=self._folder))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        (self._folder / _FRAMES).mkdir()

    def _write(self, block: Block, files: dict[int, str], whole: str) -> None:
        folder, rank = self._folder / _FRAMES, self._comm.rank
        if rank in files:
            _write_piece(folder / files[rank], block)
        if rank == 0 and len(files) > 1:
            _write_list(folder / whole, block, list(files.values()))

    def _everywhere(self, action: Callable[[], None]) -> None:
        problem = None
        try:
            action()
        except OSError as error:
            problem = (
                f"Fields: {self._folder} cannot be written: {error.strerror or error}. Choose a "
                "folder that has room and that all ranks see, or a longer interval."
            )
        if problem := next(filter(None, self._comm.allgather(problem)), None):
            raise InputError(problem)


def frame_files(folder: Path) -> list[str]:
    """The frames that a run has left in a results folder. Other files there are the user's."""
    found = (path.name for path in (folder / _FRAMES).glob("*vtu"))
    return sorted(f"{_FRAMES}/{name}" for name in found if _FRAME_FILE.fullmatch(name))


def _write_piece(path: Path, block: Block) -> None:
    import meshio

    count, nodes = block.points.shape[:2]
    meshio.Mesh(
        block.points.reshape(-1, 3),
        [vtk_cells(block.cell, np.arange(count * nodes, dtype=np.int32).reshape(count, nodes))],
        {k: v.reshape(-1, *v.shape[2:]).astype(np.float32) for k, v in block.at_points.items()},
        {name: [numbers.astype(np.int32)] for name, numbers in block.of_cells.items()},
    ).write(path, "vtu")


def _write_list(path: Path, block: Block, files: list[str]) -> None:
    """The file that joins the ranks' pieces of a block."""
    grid = ElementTree.Element("PUnstructuredGrid", GhostLevel="0")
    widths = {name: 3 if values.ndim == 3 else 1 for name, values in block.at_points.items()}
    for tag, kind, arrays in (
        ("PPoints", "Float64", {"Points": 3}),
        ("PPointData", "Float32", widths),
        ("PCellData", "Int32", dict.fromkeys(block.of_cells, 1)),
    ):
        group = ElementTree.SubElement(grid, tag)
        for name, width in arrays.items():
            array = {"type": kind, "Name": name, "NumberOfComponents": str(width)}
            ElementTree.SubElement(group, "PDataArray", array)
    for file in files:
        ElementTree.SubElement(grid, "Piece", Source=file)
    _write_xml(path, grid)


def _write_xml(path: Path, content: ElementTree.Element) -> None:
    root = ElementTree.Element("VTKFile", type=content.tag, version="0.1")
    root.append(content)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
