"""Tables for spreadsheets."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._storage.folder import staged
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.storage.out_of_core import blocks

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table in which text is never a formula, and what is None or not finite is empty."""
    # Spreadsheets recognise UTF-8 by its byte order mark.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


@phase("writing the table")
def write_histories(
    dataset: xr.Dataset, path: Path, variables: Sequence[str], overwrite: bool
) -> None:
    """Write the named histories, or else all, as CSV with a row for each step."""
    histories = [str(name) for name, values in dataset.items() if values.dims[:1] == ("time",)]
    # An unfinished run also holds unlabelled columns, which only its assessment can read.
    histories = [name for name in histories if set(dataset[name].dims) <= set(dataset.variables)]
    for name in variables:
        if name not in histories:
            raise InputError(f'There is no history "{name}". Choose {", ".join(histories)}.')
    header, columns = ["time [s]"], [dataset.variables["time"]]
    for name in dict.fromkeys(variables or histories):
        history = dataset[name]
        labels = [_labels(dataset, str(dimension)) for dimension in history.dims[1:]]
        unit = history.attrs["units"]
        header += [" ".join([name, *place, f"[{unit}]"]) for place in product(*labels)]
        columns.append(history.variable)

    def table() -> Iterator[list[float]]:
        for rows in blocks(dataset.sizes["time"], len(header)):
            count = rows.stop - rows.start
            yield from np.hstack([c[rows].values.reshape(count, -1) for c in columns]).tolist()

    with staged(path.parent, [path.name], overwrite) as scratch:
        write_csv(scratch / path.name, header, table())


def _labels(dataset: xr.Dataset, dimension: str) -> list[str]:
    values = dataset["deck_chainage" if dimension == "deck_point" else dimension]
    if values.attrs["units"] == "m":
        return [f"at {value:.10g} m" for value in values.values]
    if values.dtype.kind == "i":
        return [f"{dimension} {value}" for value in values.values]
    # A spreadsheet that splits at these would start a cell, and so a formula, within a name.
    return [" ".join(str(value).replace(";", " ").split()) for value in values.values]


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.9g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
