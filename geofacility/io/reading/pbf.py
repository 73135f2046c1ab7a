"""The blocks of an OpenStreetMap PBF file, and the protocol buffers inside them."""

import mmap
import zlib
from collections.abc import Iterator
from typing import Any

from geofacility.io.reading.damage import cut_short, damaged, parsing

KINDS = ("node", "way", "relation")
# In the header of a file whose objects come in that order.
SORTED = b"Sort.Type_then_ID"
# The field of a primitive group that holds nodes, dense nodes, ways or relations.
_KIND_OF_FIELD = {1: 0, 2: 0, 3: 1, 4: 2}
_MOST_HEADER_BYTES = 1 << 16


def blocks(data: mmap.mmap, source: str) -> Iterator[tuple[slice, slice]]:
    """Where each block is, and where its blob is. A block is a length, a header of that length and a blob."""
    start = 0
    while start < len(data):
        size = int.from_bytes(data[start : start + 4], "big")
        if size > _MOST_HEADER_BYTES:
            raise damaged(source, f"there is no block at byte {start:,}")
        end = blob = start + 4 + size
        if blob <= len(data):
            with parsing(source, IndexError, KeyError, ValueError, TypeError):
                end += dict(fields(data[start + 4 : blob]))[3]
        if end > len(data):
            raise cut_short(source, "it ends inside a block")
        yield slice(start, end), slice(blob, end)
        start = end


def unpacked(blob: bytes) -> bytes:
    """Empty under the rare compressions, which GDAL then refuses by name."""
    parts = dict(fields(blob))
    return zlib.decompress(parts[3]) if 3 in parts else bytes(parts.get(1, b""))


def first_kind(block: bytes) -> int:
    """A position in `KINDS`."""
    groups = (value for number, value in fields(block) if number == 2 and value)
    return min((_KIND_OF_FIELD.get(group[0] >> 3, 0) for group in groups), default=0)


def fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """The numbers and values of a protocol buffer's fields, which here are all integers or bytes."""
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        value, at = _varint(message, at)
        if key & 7 == 0:
            yield key >> 3, value
        elif key & 7 == 2:
            yield key >> 3, message[at : at + value]
            at += value
        else:
            raise ValueError("a block holds a field of no known type")


def packed(message: bytes) -> Iterator[int]:
    """The integers of a repeated field."""
    at = 0
    while at < len(message):
        value, at = _varint(message, at)
        yield value


def _varint(message: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value |= (message[at] & 0x7F) << shift
        at += 1
        if message[at - 1] < 0x80:
            return value, at
    raise ValueError("a block holds a number that does not end")
