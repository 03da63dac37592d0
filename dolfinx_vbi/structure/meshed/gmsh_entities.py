"""Gmsh 4.1 files that were saved with all their elements, also those in no physical group.

meshio 5.3 fails unless all entities have a physical tag, or none. So those without are given zero,
which is what version 2 writes for them.
"""

import io
import re
import struct
from collections.abc import Iterator

_HEADER = re.compile(rb"\$MeshFormat\s+4\.1 +([01]) +([48])\s")
_START = b"\n$Entities\n"


def with_all_entities_tagged(content: bytes) -> bytes:
    """The content of a file, text or binary. That of another version is left as it is."""
    header = _HEADER.match(content)
    before, start, rest = content.partition(_START)
    if not header or not start:
        return content
    is_binary, size = header[1] == b"1", "=Q" if header[2] == b"8" else "=I"
    return b"".join([before, start, *(_binary(rest, size) if is_binary else _text(rest))])


def _text(content: bytes) -> Iterator[bytes]:
    file = io.BytesIO(content)
    yield (counts := file.readline())
    for dimension, count in enumerate(counts.split()):
        # The number of physical tags follows the entity's own, and its point or its box.
        at = 7 if dimension else 4
        for _ in range(int(count)):
            words = file.readline().split()
            words[at] = b"1 0" if words[at] == b"0" else words[at]
            yield b" ".join(words) + b"\n"
    yield file.read()


def _binary(content: bytes, size: str) -> Iterator[bytes]:
    file, width = io.BytesIO(content), struct.calcsize(size)

    def tags() -> bytes:
        count = file.read(width)
        return count + file.read(4 * struct.unpack(size, count)[0])

    yield (counts := file.read(4 * width))
    for dimension, (count,) in enumerate(struct.iter_unpack(size, counts)):
        for _ in range(count):
            yield file.read(4 + 8 * (6 if dimension else 3))
            physical = tags()
            yield physical if len(physical) > width else struct.pack(f"{size}i", 1, 0)
            yield tags() if dimension else b""
    yield file.read()
