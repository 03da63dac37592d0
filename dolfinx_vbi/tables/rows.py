"""Cutting text into lines and lines into cells."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables.text import read_text

BLANKS = " "
SEPARATORS = (";", "\t", "|", ",", BLANKS)

# A spreadsheet's error values start with # too, but they stand for missing data.
_HASH = r"#(?!N/A|NV\b|[A-Z/0]{3,7}[!?]|#++[,;\t]\s*+[-+\d])"
_COMMENT_MARK = re.compile(rf'"?(?:{_HASH}|[!%]|//|```)[#!%\s]*+')
_REMARK = re.compile(rf"(?<=[\d.])\s*+(?:{_HASH}|(?<!/0)!|//|%\s*+[^\W\d])")
_EMPTY = re.compile(r'[\s,;|"]*+|[\s|:=+*_]*+[-=*_]{3}[-\s|:=+*_,;]*+')
_WORD = re.compile(r'"[^"]*+"|\S++')


class Line(NamedTuple):
    """A line of a file, numbered from 1. The text of a comment is given without its mark."""

    number: int
    text: str
    is_comment: bool


def read_lines(path: str | Path, most: int) -> list[Line]:
    """The lines of a file that may have `most` of them, apart from empty rows and ruled lines."""
    text = read_text(path)
    if text.count("\n") > most:
        raise InputError(f"{path} has more than the limit of {most:,} lines. Give a smaller file.")
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        if not _EMPTY.fullmatch(line):
            mark = _COMMENT_MARK.match(line.lstrip())
            lines.append(Line(number, line.lstrip()[mark.end() :] if mark else line, bool(mark)))
    return lines


def without_remark(text: str) -> str:
    """A row without the comment that follows its last number."""
    if "#" in text or "!" in text or "%" in text or "//" in text:
        return _REMARK.split(text, maxsplit=1)[0]
    return text


def split_cells(text: str, separator: str) -> list[str]:
    """The cells of a row, without quotes, surrounding blanks and empty cells at the end."""
    if '"' not in text:
        cells = text.split() if separator == BLANKS else text.split(separator)
    elif separator == BLANKS:
        cells = [word.strip('"') for word in _WORD.findall(text)]
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
