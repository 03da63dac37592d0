"""Reading records of the ground's acceleration: PEER .AT2 files and tables."""

import re
from pathlib import Path

import numpy as np

from dolfinx_vbi._size_limits import TABLE_BYTES, TABLE_LINES
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, naming
from dolfinx_vbi.loads.earthquake import Accelerogram, GroundMotion
from dolfinx_vbi.tables import Column, read_table
from dolfinx_vbi.tables.files import read_bytes
from dolfinx_vbi.tables.numbers import excerpt, parse_columns
from dolfinx_vbi.tables.text import ZIP_SIGNATURE, decode
from dolfinx_vbi.tables.units import unit_size

_HEADER_LINES = 50
_LONGEST_LINE = 500
_STEP = r"(?P<step>(?:\d+\.(?=[ED])|\d*[.,]?\d+)(?:[ED][-+]?\d+)?)"
_SIZES = (
    re.compile(rf"NPTS\s*[=:]\s*(?P<count>\d+)[\s,;]*DT\s*[=:]\s*{_STEP}\s*(?P<unit>[A-Z]*)", re.I),
    re.compile(rf"^\s*(?P<count>\d+)[\s,;]+{_STEP}[\s,;]+NPTS[\s,;]+DT(?P<unit>)", re.I),
)
_UNIT = re.compile(r"UNITS\s+OF\s+([^\s,;]+)", re.I)
_OTHER_QUANTITY = re.compile(r"(VELOCITY|DISPLACEMENT)\s+TIME", re.I)
# Fixed-width columns leave no blank before a minus sign.
_BETWEEN_VALUES = re.compile(r"[\s;]+|,(?=\s|$)|(?<=\d)(?=-\d*\.)")
_IN_FIXED_FORM = re.compile(r"\d?\.\d{3,}[ED][-+]\d+", re.I)
_REMARKS = ("#", "*")

_TIME = Column("time", "time", aliases=("t",))
_ONE_COMPONENT = Column("acceleration", "acceleration", aliases=("a", "acc", "accel"))
_COMPONENTS = [
    Column(axis, "acceleration", False, (f"a{axis}", f"acc_{axis}", f"acceleration_{axis}"))
    for axis in "xyz"
]
# A peak beyond this, m/s^2, is over twice the largest on record.
_LARGEST_ACCELERATION = 100.0


def read_accelerogram(path: str | Path) -> Accelerogram:
    """Read one component: a PEER .AT2 file, or a table such as `time_s, acceleration_g`."""
    data = read_bytes(path, TABLE_BYTES)
    text = "" if data.startswith(ZIP_SIGNATURE) else decode(path, data).text
    lines = text.split("\n", _HEADER_LINES)
    for number, line in enumerate(lines[:_HEADER_LINES], start=1):
        if not line.lstrip().startswith("#") and (sizes := _sizes(line)):
            return _read_peer(path, text, number, sizes)
    if Path(path).suffix.lower() == ".at2":
        raise InputError(
            f"{path}: no line gives the number of samples and their step. An .AT2 file has one "
            "like NPTS= 4000, DT= .01 SEC above its values."
        )
    table = read_table(path, [_TIME, _ONE_COMPONENT], ascending="time")
    return _checked(path, table["time"], table["acceleration"])


def read_ground_motion(path: str | Path) -> GroundMotion:
    """Read a table with the column `time_s` and any of x, y and z, such as `x_g` or `z_m_s2`."""
    if Path(path).suffix.lower() == ".at2":
        raise InputError(f"{path}: an .AT2 file holds one component. Give it as x, y or z.")
    table = read_table(path, [_TIME, *_COMPONENTS], ascending="time")
    time = table.pop("time")
    if not table:
        raise InputError(f"{path}: there is no column x, y or z. Add one like y_g or y_m_s2.")
    return GroundMotion(**{axis: _checked(path, time, values) for axis, values in table.items()})


def _sizes(line: str) -> re.Match[str] | None:
    return _SIZES[0].search(line[:_LONGEST_LINE]) or _SIZES[1].search(line[:_LONGEST_LINE])


def _read_peer(path: str | Path, text: str, last: int, sizes: re.Match[str]) -> Accelerogram:
    """Read the file whose header ends with line number `last`."""
    count = int(sizes["count"])
    if max(count, text.count("\n")) > TABLE_LINES:
        raise InputError(
            f"{path} has more than the limit of {TABLE_LINES:,} samples or lines. Shorten it."
        )
    lines = text.split("\n")
    unit = _peer_unit(path, " ".join(lines[:last]))
    step = parse_columns(path, {"DT": [sizes["step"]]}, [last])["DT"][0]
    if not (0 < step < 1 and unit_size(sizes["unit"] or "s", "time") == 1):
        raise InputError(
            f"{path}, line {last}: {excerpt(sizes[0].strip())} has no plausible step. Give DT in "
            "seconds, like DT= .01 SEC."
        )
    numbered = [
        (number, cell)
        for number, line in enumerate(lines[last:], start=last + 1)
        if not line.lstrip().startswith(_REMARKS)
        for cell in _BETWEEN_VALUES.split(line.replace(",", " ") if "." in line else line)
        if cell
    ]
    cells, numbers = [cell for _, cell in numbered], [number for number, _ in numbered]
    values = parse_columns(path, {"the acceleration": cells}, numbers)["the acceleration"]
    # Some files fill their last line up with zeros.
    if len(values) < count or values[count:].any():
        raise InputError(
            f"{path}, line {last}: NPTS is {count}, but {len(values)} values follow. If the file "
            "was shortened on purpose, correct NPTS; if not, fetch it again."
        )
    if not text[-1].isspace() and count and _is_cut(cells[:count]):
        raise InputError(
            f"{path}, line {numbers[-1]}: the last value, {excerpt(cells[count - 1])}, is cut "
            "short. Fetch the file again."
        )
    return _checked(path, step * np.arange(count), unit * values[:count])


def _is_cut(cells: list[str]) -> bool:
    """Whether the last value, unless it is a plain zero, is shorter than the others' fixed form."""
    *others, last = (cell.lstrip("+-") for cell in cells[-4:])
    lengths = {len(cell) if _IN_FIXED_FORM.fullmatch(cell) else 0 for cell in others}
    return len(lengths) == 1 and len(last) < min(lengths) and bool(last.strip("0."))


def _peer_unit(path: str | Path, header: str) -> float:
    if other := _OTHER_QUANTITY.search(header):
        raise InputError(f"{path}: this is a record of {other[1].lower()}. Give its .AT2 file.")
    stated = _UNIT.search(header)
    size = stated and unit_size(stated[1].rstrip("."), "acceleration")
    if not size:
        raise InputError(
            f"{path}: the header states no unit of acceleration. Above NPTS, write a line like "
            "ACCELERATION TIME SERIES IN UNITS OF G, or of CM/S2 or M/S2."
        )
    return size


def _checked(path: str | Path, time: Array, acceleration: Array) -> Accelerogram:
    if (peak := np.abs(acceleration).max(initial=0.0)) > _LARGEST_ACCELERATION:
        raise InputError(
            f"{path}: a peak of {peak:.3g} m/s^2 is not plausible. Check the unit in the header."
        )
    with naming(path):
        return Accelerogram(time, acceleration)
