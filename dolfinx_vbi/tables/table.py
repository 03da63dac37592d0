"""Tables of numbers with named columns."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._size_limits import TABLE_LINES
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables.header import (
    Column,
    Title,
    columns_by_name,
    example_title,
    read_title,
    resembled,
    split_header,
    title_scale,
)
from dolfinx_vbi.tables.numbers import excerpt, is_number, parse_columns
from dolfinx_vbi.tables.rows import (
    BLANKS,
    SEPARATORS,
    Line,
    read_sheet,
    split_cells,
    without_remark,
)
from dolfinx_vbi.tables.units import is_unit

_LINES_SEARCHED = 500
_LONGEST_HEADER = 10_000
_ROWS_SAMPLED = 20
# A table counts as a recording if it has so many steps, and this share of them is the usual one.
_FEWEST_RECORDED, _EVEN_SHARE = 50, 0.95
_LONGEST_USUAL_STEP = 1.75

logger = logging.getLogger(__name__)


class Header(NamedTuple):
    """The line that names the columns, and its position among the lines with content."""

    position: int
    separator: str
    titles: list[Title]


def read_table(
    path: str | Path, columns: Sequence[Column], ascending: str | None = None
) -> dict[str, Array]:
    """Read columns of numbers from a CSV, text or .xlsx file, by the names and units in its header.

    Args:
        path: The file.
        columns: The columns wanted. Others are ignored, unless they look like misspellings.
        ascending: The name of a column that must rise from row to row. If it falls throughout,
            the rows are reversed.

    Returns:
        The values (rows,) of each column found, by its name, in SI units and radians.

    Raises:
        InputError: The table is incomplete or ambiguous. The message gives the line.
    """
    path, lines, width = read_sheet(path, TABLE_LINES, lambda lines: _has_table(lines, columns))
    header = find_header(lines, columns)
    if header is None:
        raise _no_header(path, lines, columns)
    place = f"{path}, line {lines[header.position].number}"
    _check_names(place, header.titles, columns)
    _check_nothing_above(path, lines, header)
    if header.separator == ",":  # A sheet may have notes beside its table.
        header.titles.extend([Title("", None, "")] * (width - len(header.titles)))
    units, body = units_and_rows(lines, header)
    if not body:
        raise InputError(f"{place}: there are no rows below the header. Add the data.")
    separator, rows = _split_rows(path, body, header)
    found = [(at, title, title.column) for at, title in enumerate(header.titles) if title.column]
    scales = [_scale(place, title, column, units[at]) for at, title, column in found]
    line_numbers = [line.number for line in body]
    cells: dict[str, Sequence[str]] = {
        title.text: [row[at] for row in rows] for at, title, _ in found
    }
    values = parse_columns(path, cells, line_numbers, separator)
    table = {
        column.name: scale * values[title.text]
        for (_, title, column), scale in zip(found, scales, strict=True)
    }
    if ascending not in table:
        return table
    is_descending = _is_descending(path, ascending, table[ascending], line_numbers)
    _warn_of_missing_rows(path, ascending, table[ascending], line_numbers)
    return {name: column[::-1].copy() for name, column in table.items()} if is_descending else table


def find_header(lines: Sequence[Line], columns: Sequence[Column]) -> Header | None:
    """The line above the data that names the most columns. It may be a comment."""
    known = columns_by_name(columns)
    enough = _fewest_named(columns)
    best, best_rank = None, (False, 0, False)
    for position, line in enumerate(lines[:_LINES_SEARCHED]):
        if len(line.text) > _LONGEST_HEADER:
            continue
        if best_rank[1] >= enough and not line.is_comment and _count_numbers(line.text, 0.5):
            break
        readings = [
            Header(position, separator, [read_title(cell, known) for cell in cells])
            for separator, cells in split_header(line.text)
        ]
        header = max(readings, key=_count_named)
        count = _count_named(header)
        rank = (count >= enough and not line.is_comment, count, not line.is_comment)
        if count and rank >= best_rank:
            best, best_rank = header, rank
    return best


def units_and_rows(lines: Sequence[Line], header: Header) -> tuple[list[str], list[Line]]:
    """The unit written below each title, empty where there is none, and the rows of data."""
    width = len(header.titles)
    units, below = [""] * width, list(lines[header.position + 1 :])
    for separator in (header.separator, *SEPARATORS) if below else ():
        cells = split_cells(below[0].text, separator)
        if separator == BLANKS and len(cells) != width:
            continue
        # "1" and "-" are units too, but a row with nothing else may be data with a gap.
        stated = [cell for cell in cells if cell not in ("", "1", "-")]
        has_units = any(map(is_unit, stated)) or cells == ["-"] * width
        if len(cells) <= width and has_units and not any(map(is_number, stated)):
            units[: len(cells)], below = cells, below[1:]
            break
    return units, [line for line in below if not line.is_comment]


def _has_table(lines: Sequence[Line], columns: Sequence[Column]) -> bool:
    header = find_header(lines, columns)
    if header is None or _count_named(header) < _fewest_named(columns):
        return False
    below = lines[header.position + 1 :][:_ROWS_SAMPLED]
    return any(_count_numbers(line.text, 0.0) for line in below)


def _fewest_named(columns: Sequence[Column]) -> int:
    return max(sum(column.required for column in columns), min(len(columns), 2))


def _count_named(header: Header) -> int:
    return len({title.column.name for title in header.titles if title.column})


def _count_numbers(text: str, share: float) -> int:
    """The number of numbers in a line, if they make up this share of its cells, and otherwise 0."""
    counts = [0]
    for separator in SEPARATORS:
        cells = split_cells(without_remark(text), separator)
        count = sum(map(is_number, cells))
        counts.append(count if count >= share * len(cells) else 0)
    return max(counts)


def _no_header(path: str | Path, lines: Sequence[Line], columns: Sequence[Column]) -> InputError:
    example = ",".join(example_title(column) for column in columns)
    first = next((line for line in lines if not line.is_comment), None)
    seen = f"Line {first.number} is {excerpt(first.text)}" if first else "The file is empty"
    return InputError(f"{path}: no header names the columns. {seen}. Start with one like {example}")


def _check_names(place: str, titles: Sequence[Title], columns: Sequence[Column]) -> None:
    for column in columns:
        names = [excerpt(title.text) for title in titles if title.column == column]
        if len(names) > 1:
            raise InputError(f"{place}: {' and '.join(names)} both give {column.name}. Keep one.")
    absent = [column for column in columns if all(title.column != column for title in titles)]
    unknown = [title.text for title in titles if title.text and not title.column]
    for text in unknown:
        if meant := resembled(text, absent):
            raise InputError(
                f"{place}: the column {excerpt(text)} is unknown. Is it {meant.name}? Then write "
                f"it with its unit, like {example_title(meant)}; if not, rename or delete it."
            )
    for column in absent:
        if column.required:
            raise InputError(
                f"{place}: there is no column {column.name}. Add one like {example_title(column)}."
            )
    if unknown and absent:
        logger.warning(
            "%s: ignoring the columns %s. The table could also have %s.",
            place,
            ", ".join(map(excerpt, unknown)),
            ", ".join(column.name for column in absent),
        )


def _check_nothing_above(path: str | Path, lines: Sequence[Line], header: Header) -> None:
    """Refuse rows of data above the header, which would otherwise pass for a title."""
    for line in lines[: header.position]:
        if not line.is_comment and _count_numbers(line.text, 1.0) >= max(_count_named(header), 2):
            raise InputError(
                f"{path}, line {line.number}: there are numbers above the header, which is on "
                f"line {lines[header.position].number}. Move them, or start their line with #."
            )


def _split_rows(
    path: str | Path, body: Sequence[Line], header: Header
) -> tuple[str, list[list[str]]]:
    """The separator of the data, which a typed header may not share, and rows of equal length."""
    width = len(header.titles)
    texts = [without_remark(line.text) for line in body]

    def fit(separator: str) -> int:
        rows = (split_cells(text, separator) for text in texts[:_ROWS_SAMPLED])
        return sum(sum(map(is_number, row)) for row in rows if len(row) <= width)

    # Blanks would close up the gaps in rows that the header's separator does split.
    keeps_gaps = header.separator != BLANKS and header.separator in texts[0]
    separator = header.separator
    if not (keeps_gaps and fit(separator)) or separator == "\t":
        separator = max((separator, *SEPARATORS), key=fit)
    rows = [split_cells(text, separator) for text in texts]
    for line, row in zip(body, rows, strict=True):
        if len(row) > width or (len(row) < width and separator == BLANKS):
            hint = " Numbers with commas need semicolons between them." if separator == "," else ""
            raise InputError(
                f"{path}, line {line.number}: {excerpt(line.text)} has {len(row)} values, but "
                f"the header has {width} columns. Give one value for each.{hint}"
            )
        row.extend([""] * (width - len(row)))
    return separator, rows


def _scale(place: str, title: Title, column: Column, unit_below: str) -> float:
    scale = title_scale(place, title, column.quantity, unit_below)
    if scale is None and column.quantity != "number":
        raise InputError(
            f"{place}: the column {excerpt(title.text)} has no unit. Name it with one, like "
            f"{example_title(column)} or {example_title(column, 1)}."
        )
    return scale or 1.0


def _is_descending(path: str | Path, name: str, key: Array, lines: Sequence[int]) -> bool:
    """Whether the key falls from row to row. One that neither rises nor falls is refused."""
    steps = np.sign(np.diff(key))
    direction = -1 if steps.sum() < 0 else 1
    for row in np.flatnonzero(steps != direction)[:1]:
        fault = "repeats the value on" if steps[row] == 0 else "is out of order after"
        raise InputError(
            f"{path}, line {lines[row + 1]}: {name} {fault} line {lines[row]}. "
            f"Sort the rows by {name}, and give each value once."
        )
    return direction < 0


def _warn_of_missing_rows(path: str | Path, name: str, key: Array, lines: Sequence[int]) -> None:
    """In an evenly sampled recording a long step is a gap, which interpolation would hide."""
    steps = np.abs(np.diff(key))
    if len(steps) < _FEWEST_RECORDED:
        return
    lengths = steps / np.median(steps)
    gaps = np.count_nonzero(lengths > _LONGEST_USUAL_STEP)
    if gaps and np.mean(np.abs(lengths - 1) < 0.5) >= _EVEN_SHARE:
        row = int(lengths.argmax())
        logger.warning(
            "%s, line %d: %s jumps by %.0f times its usual step%s. Are rows missing? Values in "
            "between are interpolated.",
            path,
            lines[row + 1],
            name,
            lengths[row],
            f", in the longest of {gaps} gaps" if gaps > 1 else "",
        )
