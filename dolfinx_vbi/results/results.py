"""The results of a run, and their files."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from dolfinx_vbi._folder import check_folder, on_first_rank, staged
from dolfinx_vbi.results import plots
from dolfinx_vbi.results.export import write_histories
from dolfinx_vbi.results.fields import FIRST_FRAME, INDEX, Animation, frame_files
from dolfinx_vbi.results.report.run import run_report

if TYPE_CHECKING:
    from mpi4py import MPI

    from matplotlib.figure import Figure

_RIGID_FOLDER = "rigid"
_DATA_FILES = ("summary.json", "results.nc")
_OWN_FILES = (
    *_DATA_FILES,
    "report.html",
    INDEX,
    *(f"{name}.png" for name in plots.NAMES),
    *(f"{_RIGID_FOLDER}/{name}" for name in _DATA_FILES),
)


@dataclass(frozen=True, eq=False)
class Results:
    """What `simulate` returns, the same on all ranks.

    Attributes:
        dataset: The histories, as in results.nc.
        summary: Peaks, counts and how the run ended, as in summary.json.
        comm: The ranks that ran it.
        inputs: What the report lists as the run's input: for each heading, text by key.
    """

    dataset: xr.Dataset = field(repr=False)
    summary: dict[str, Any]
    comm: MPI.Intracomm | None = field(default=None, repr=False)
    inputs: Mapping[str, Mapping[str, str]] = field(default_factory=dict, repr=False)
    _animation: Animation | None = field(default=None, repr=False)

    def plots(self, rigid: Results | None = None) -> dict[str, Figure]:
        """The figures by name, with the results on `rigid` ground drawn behind, if given."""
        return plots.draw(self.dataset, rigid.dataset if rigid else None)

    def save(
        self, folder: str | Path, *, rigid: Results | None = None, overwrite: bool = False
    ) -> None:
        """Write results.nc, summary.json, report.html, plots and any fields. Collective.

        Args:
            folder: It is made if need be.
            rigid: The same crossing on rigid ground. It goes into the subfolder "rigid", and
                behind these results in the plots.
            overwrite: Replace the files of an earlier run, once the new ones are complete.

        Raises:
            InputError: If the folder holds results or cannot be written.
        """
        on_first_rank(self.comm, lambda: self._save(Path(folder), rigid, overwrite))

    def to_csv(
        self, path: str | Path, variables: Sequence[str] = (), *, overwrite: bool = False
    ) -> None:
        """Write histories as a table, with a row for each step. Collective: rank 0 writes.

        Args:
            path: The file.
            variables: Their names in the dataset. By default all histories.
            overwrite: Replace the file if it exists.

        Raises:
            InputError: If a name is unknown, or the file exists or cannot be written.
        """
        on_first_rank(
            self.comm, lambda: write_histories(self.dataset, Path(path), variables, overwrite)
        )

    def _save(self, folder: Path, rigid: Results | None, overwrite: bool) -> None:
        frames = self._animation.files() if self._animation else []
        with staged(folder, _own_files(folder, frames), overwrite) as scratch:
            if self._animation:
                self._animation.copy_to(scratch)
            self._write_data(scratch)
            if rigid:
                rigid._write_data(scratch / _RIGID_FOLDER)
            images = {name: plots.png(figure) for name, figure in self.plots(rigid).items()}
            for name, image in images.items():
                (scratch / f"{name}.png").write_bytes(image)
            comparison = rigid.summary if rigid else None
            page = run_report(self.dataset, self.summary, self.inputs, images, comparison)
            (scratch / "report.html").write_text(page, encoding="utf-8")

    def _write_data(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.dataset.to_netcdf(folder / "results.nc", engine="scipy")
        text = json.dumps(self.summary, indent=2, allow_nan=False)
        (folder / "summary.json").write_text(text + "\n")


def check_results_folder(
    comm: MPI.Intracomm, folder: Path, overwrite: bool, with_fields: bool = False
) -> None:
    """Refuse, before a run, a folder that `Results.save` would refuse after it. Collective."""
    frames = [FIRST_FRAME] if with_fields else []
    on_first_rank(comm, lambda: check_folder(folder, _own_files(folder, frames), overwrite))


def _own_files(folder: Path, frames: Sequence[str]) -> list[str]:
    """Those of this run, and the frames that an earlier one has left."""
    return [*_OWN_FILES, *sorted({*frames, *frame_files(folder)})]
