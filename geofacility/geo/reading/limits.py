"""How much input is accepted. Each limit is checked before the memory for it is taken."""

from geofacility.errors import InputError

LIMITS = {
    "bytes of text": 4_000_000_000,
    "bytes when unpacked": 4_000_000_000,
    "bytes of JSON or XML": 2_000_000_000,
    "files in one archive": 10_000,
    "rows": 50_000_000,
    "columns": 100_000,
    "cells": 500_000_000,
    "worksheet cells": 50_000_000,
    "vertices": 50_000_000,
}


def check_limit(what: str, count: int, source: str) -> None:
    if count > LIMITS[what]:
        remedy = "Keep only the area and columns that you need, or merge or simplify the rows"
        if what in ("rows", "bytes of text"):
            remedy += "; larger demand can be planned with Dask from a folder of Parquet files"
        raise InputError(f"{source} is over the limit of {LIMITS[what]:,} {what}. {remedy}.")


def check_table_size(rows: int, columns: int, source: str) -> None:
    check_limit("rows", rows, source)
    check_limit("columns", columns, source)
    check_limit("cells", rows * columns, source)
