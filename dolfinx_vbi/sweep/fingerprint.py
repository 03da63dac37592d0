"""What a sweep's results depend on: the values of its case, and the files that those name."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from dolfinx_vbi.case.document import Document
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables import read_text

_INCLUDE = re.compile(r'^\s*\*\w.*\bINPUT\s*=\s*"?([^",\n]+)', re.IGNORECASE | re.MULTILINE)


class Fingerprint:
    """Of a document and the names of its axes, in order. Comments and layout do not count."""

    def __init__(self, document: Document, axes: list[str]) -> None:
        self._folder = document.path.parent
        self._case = {
            key: hashlib.sha256(_text(value).encode()).hexdigest()
            for key, value in document.data.items()
        }
        self._case["sweep"] = self._case.get("sweep", "") + _text(axes)
        self._names: list[str] = []
        for text in _texts(document.data):
            self._add(text)

    def now(self) -> dict[str, Any]:
        """With the files as they are at this moment."""
        files = {}
        for name in self._names:
            with suppress(OSError):
                status = (path := self._folder / name).stat()
                files[name] = _digest(path, status.st_size, status.st_mtime_ns)
        return {"case": self._case, "files": files}

    def _add(self, name: str) -> None:
        """Any text that names a file counts, so that no key of a file can be forgotten."""
        with suppress(OSError, InputError):
            path = self._folder / name
            if path.is_file() and not any(path.samefile(self._folder / n) for n in self._names):
                self._names.append(name)
                if path.suffix.lower() == ".xdmf":
                    self._add(str(Path(name).with_suffix(".h5")))
                if path.suffix.lower() == ".inp":
                    for included in _INCLUDE.findall(read_text(path, largest=path.stat().st_size)):
                        self._add(str(Path(name).parent / included.strip()))


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=str)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _texts(entry)


@lru_cache(maxsize=1024)
def _digest(path: Path, _size: int, _modified: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
