"""What `vbi export` does."""

from pathlib import Path
from typing import Annotated

import typer

from dolfinx_vbi._folder import on_first_rank
from dolfinx_vbi.cli.exits import world
from dolfinx_vbi.errors import InputError


def export(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="The folder of a run, or its results.nc.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The CSV file.")],
    variables: Annotated[
        list[str] | None,
        typer.Option(
            "--variable", metavar="NAME", help="Such as Q. May be repeated. By default all."
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Write the histories of a run as CSV."""
    import xarray as xr

    from dolfinx_vbi.results.export import write_histories

    path = results / "results.nc" if results.is_dir() else results
    try:
        dataset = xr.load_dataset(path, engine="scipy")
    except (OSError, TypeError, ValueError, IndexError):
        dataset = xr.Dataset()
    if not str(dataset.attrs.get("source")).startswith("dolfinx_vbi"):
        raise InputError(
            f"{path} is missing or holds no results. Give a folder that vbi run wrote."
        )
    if output.resolve() == path.resolve():
        raise InputError(f"{output} holds the results themselves. Choose another file.")
    on_first_rank(world(), lambda: write_histories(dataset, output, variables or (), overwrite))
    print(output)
