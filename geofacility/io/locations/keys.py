"""Columns as keys to join on: ids as spreadsheets leave them, and keys made of several columns."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geofacility.io.matrices.ids import Ids
from geofacility.io.reading import Layer
from geofacility.io.reading.columns import squeezed

# The parts of a US census code, with their digits. Tables often keep them apart, and boundaries together.
_CENSUS_PARTS = {"state": 2, "county": 3, "tract": 6, "blockgroup": 1}
_CENSUS_HEADER = re.compile(rf"({'|'.join(_CENSUS_PARTS)})(fips|fp|ce)?(code)?\d*")
_REPAIRS = (
    (r"""^'|^="|"$""", ""),  # what keeps a cell as text
    (r"^\d{3}[\da-z]{4}us(\d+)$", r"\1"),  # a census GEO_ID
    (r"^(\d{1,3})[, ](\d{3})(?:[, ](\d{3}))?(?:[, ](\d{3}))?$", r"\1\2\3\4"),
    (r"^(\d+\.\d*?)0+$", r"\1"),
    (r"^(\d+)\.$", r"\1"),
    (r"^0+(\d[\d.]*)$", r"\1"),
    (r"\s+", " "),
)


def loose_ids(texts: pa.Array) -> pa.Array:
    """Without what a spreadsheet changes: case, zeros in front and behind, and marks between thousands.

    >>> loose_ids(pa.array(["01001", "1,001", "1001.0", "0500000US01001", "4.10", "Ab-07"])).to_pylist()
    ['1001', '1001', '1001', '1001', '4.1', 'ab-07']
    """
    texts = pc.utf8_lower(texts)
    for pattern, replacement in _REPAIRS:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def is_measure(column: pd.Series) -> bool:
    """Whole numbers are not, even where a blank or a file format has made floats of them."""
    return pd.api.types.is_float_dtype(column) and bool((column.dropna() % 1).any())


def column_ids(layer: Layer, name: Any) -> Ids:
    try:
        return Ids.of(name, layer.as_written(name))
    except (TypeError, NotImplementedError):  # lists, as GeoJSON and Parquet may hold
        return Ids.of(name, pd.Series(layer.texts(name)))


def reduced(ids: Ids, reduce: Callable[[pa.Array], pa.Array]) -> Ids:
    """The same column with each value reduced to its key."""
    keys = Ids.of(ids.name, reduce(pa.array(ids.values, pa.string())).to_pandas())
    return Ids(ids.name, np.r_[keys.codes, -1][ids.codes], keys.values)


def concatenated(first: Ids, second: Ids, joint: str) -> Ids:
    """Blank where either is."""
    left, right = (
        pa.array(ids.values, pa.string()).take(pa.array(ids.codes, mask=ids.codes < 0))
        for ids in (first, second)
    )
    return Ids.of(f"{first.name}+{second.name}", pc.binary_join_element_wise(left, right, joint).to_pandas())


def named_ids(layer: Layer, name: Any) -> Ids:
    """A column or, for "state+county", several run together."""
    if (
        not isinstance(name, str)
        or squeezed(name) in map(squeezed, layer.table)
        or not re.search("[+,]", name)
    ):
        return column_ids(layer, layer.column(name))
    return _run_together(layer, [layer.column(part.strip()) for part in re.split("[+,]", name)])


def census_ids(layer: Layer) -> Ids | None:
    """The code of a county, tract or block group, where the table has its parts in columns of digits."""
    found = {
        part: name
        for name in layer.table
        if (part := _census_part(name)) and all(map(str.isdigit, column_ids(layer, name).values))
    }
    names = [found[part] for part in list(_CENSUS_PARTS)[: len(found)] if part in found]
    return _run_together(layer, names) if len(names) == len(found) > 1 else None


def _census_part(header: Any) -> str | None:
    found = _CENSUS_HEADER.fullmatch(squeezed(header))
    return found and found[1]


def _run_together(layer: Layer, names: Sequence[Any]) -> Ids:
    """Numbers get back their zeros, without which county 1 of state 11 would be county 11 of state 1."""
    whole = None
    for name in names:
        part = column_ids(layer, name)
        if all(map(str.isdigit, part.values)):
            width = _CENSUS_PARTS.get(_census_part(name) or "", max(map(len, part.values), default=0))
            part = reduced(part, partial(pc.utf8_lpad, width=width, padding="0"))
        whole = part if whole is None else concatenated(whole, part, "")
    assert whole is not None
    return whole


def with_regions(own: Ids, theirs: Ids, regions: tuple[Ids, Ids]) -> list[tuple[Ids, Ids]]:
    """The pairs of keys to try in turn, where both tables may say which state or country is meant."""
    ours, known = regions
    unqualified = Ids(own.name, np.where(ours.codes >= 0, -1, own.codes), own.values)
    return [(concatenated(own, ours, "|"), concatenated(theirs, known, "|")), (unqualified, theirs)]
