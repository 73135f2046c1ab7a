"""How much input is accepted. Each limit is checked before the memory for it is taken."""

from collections.abc import Iterator
from io import BufferedIOBase
from typing import IO

from geofacility.errors import InputError

LIMITS = {
    "bytes of text": 4_000_000_000,
    "bytes when unpacked": 2_000_000_000,
    "files in one archive": 10_000,
    "rows": 50_000_000,
    "columns": 100_000,
    "cells": 500_000_000,
    "worksheet cells": 20_000_000,
    "vertices": 50_000_000,
    "raster cells": 2_000_000_000,
    "populated cells": 50_000_000,
}


def check_limit(what: str, count: int, source: str) -> None:
    if count > LIMITS[what]:
        remedy = "Keep only the area and columns that you need, or merge or simplify the rows"
        if what in ("rows", "bytes of text"):
            remedy += "; larger demand can be planned with Dask from a folder of Parquet files"
        elif what in ("raster cells", "populated cells"):
            remedy = "Keep a part of it with `clip`, or use a raster with larger cells"
        elif what in ("bytes when unpacked", "files in one archive"):
            remedy = "Unpack it yourself and name the file inside, or save a workbook as CSV"
        raise InputError(f"{source} is over the limit of {LIMITS[what]:,} {what}. {remedy}.")


def check_table_size(rows: int, columns: int, source: str) -> None:
    check_limit("rows", rows, source)
    check_limit("columns", columns, source)
    check_limit("cells", rows * columns, source)


def chunks(file: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
    while chunk := file.read(1 << 22):
        yield chunk
