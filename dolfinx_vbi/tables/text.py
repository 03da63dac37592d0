"""The one place where users' files are decoded."""

import codecs
import re
from pathlib import Path

import charset_normalizer

from dolfinx_vbi.errors import InputError

LARGEST_FILE = 128 * 2**20
_SAMPLE_BYTES = 2**16

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_CONTAINERS = {
    b"PK\x03\x04": "a spreadsheet (.xlsx, .ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet (.xls) or another Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_text(path: str | Path, *, largest: int = LARGEST_FILE) -> str:
    """The text of a file, without byte-order marks and with line feeds for line ends.

    UTF-8, UTF-16 and marked UTF-32 are recognised. Anything else is taken for a Windows code
    page, whose choice affects only characters outside ASCII.

    Args:
        path: The file.
        largest: The limit on its size, in bytes.

    Raises:
        InputError: The file is missing, unreadable, too large or not text.
    """
    data = _read_bytes(path, largest)
    for signature, description in _CONTAINERS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {description}. Save its contents as CSV or plain text.")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not valid {error.encoding} at byte {error.start}. Save it again as UTF-8."
        ) from None
    # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path} has binary data on line {line}. Give a plain text file.")
    return text


def _read_bytes(path: str | Path, largest: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(largest + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the name of a file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name.") from None
    if len(data) > largest:
        raise InputError(
            f"{path} is larger than the limit of {largest / 2**20:g} MiB. Give a smaller file."
        )
    return data


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # In unmarked UTF-16, every other byte of ASCII text is zero.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 8:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode(_code_page(data), errors="replace")


def _code_page(data: bytes) -> str:
    """Western European, unless whole words lie outside ASCII: statistics fail on a few accents."""
    word = re.search(rb"[\x80-\xff]{4}", data)
    if word is None:
        return "cp1252"
    start = data.rfind(b"\n", 0, word.start()) + 1
    lines = data[start : start + _SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    match = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return match.encoding if match else "cp1252"
