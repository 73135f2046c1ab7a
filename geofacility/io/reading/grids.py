"""What text files and worksheets share: finding the header, and telling numbers from text."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geofacility.arrays import Bools
from geofacility.io import guesses
from geofacility.io.reading.axes import coordinate_pairs
from geofacility.io.reading.choosing import Request
from geofacility.io.reading.columns import looks_like_id, squeezed, unused_name
from geofacility.io.reading.frames import to_pandas
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.numbers import decimal_mark_shown, matches, may_be_grouped

log = logging.getLogger(__name__)

HEAD_ROWS = 200
CHECK_FOR_SPLITS = "Check that no value such as 1,200 has been split for want of quotes."
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")
_UNIT = re.compile(
    r"(?i)(°|(decimal )?deg(rees?)?|dd|grad(os)?)[ _]?([NE]|north|east)?|k?m|met(re|er)s|ft|feet"
)
# Only what converts without loss: no leading zero or plus sign, and no more digits than a float holds.
_CLEAN = r"^(-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]\d+)?)?$"


def has_coordinates(row: Sequence[str]) -> bool:
    """Whether the row names coordinates. Among numbers, "North Street" and "East Street" do not."""
    names = [cell for cell in row if len(cell) <= 40 and not _NUMBER.fullmatch(cell.strip())]
    if coordinate_pairs(names, "lon", "lat"):
        return True
    bare = [name for name in names if len(name.strip()) == 1]
    has_numbers = any(_NUMBER.fullmatch(cell.strip()) for cell in row)
    return bool(coordinate_pairs(bare if has_numbers else names, "x", "y"))


def find_header(rows: Sequence[Sequence[str]], request: Request) -> int:
    """The position of the header among the first rows, below any titles, comments and empty rows."""
    filled = [[i for i, cell in enumerate(row) if cell.strip()] for row in rows]
    ends = Counter(cells[-1] for cells in filled if len(cells) > 1)
    if not ends:
        return next((i for i, cells in enumerate(filled) if cells), 0)
    last = max(ends, key=lambda end: (ends[end], end))
    usual = np.median([len(cells) for cells in filled if len(cells) > 1 and cells[-1] == last])
    wide = [i for i, cells in enumerate(filled) if len(cells) > max(1, usual / 2)][:30]
    narrow = [i for i in range(wide[0]) if len(filled[i]) > 1 and has_coordinates(rows[i])]
    named = {squeezed(name) for name in request.columns}

    def merit(i: int) -> tuple[bool, bool, bool]:
        has_named = bool(named) and named <= set(map(squeezed, rows[i]))
        return request.seeks_geometry and has_coordinates(rows[i]), has_named, filled[i][-1] >= last

    # Rows that are all a cell too long must not put one of themselves in place of the header.
    textual = [i for i in wide if not any(_NUMBER.fullmatch(cell.strip()) for cell in rows[i][1:])]
    best = max(wide + narrow, key=merit)
    if best not in textual and not any(merit(best)[:2]) and best - 1 in textual:
        return best - 1
    return best


def column_names(header: Sequence[str], source: str) -> list[str]:
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = " ".join(cell.replace("\u200b", "").replace("\ufeff", "").split()) or f"column_{position}"
        if name in names:
            repeated, name = name, unused_name(name, names)
            guesses.warn(f"{source} has more than one column {repeated!r}.", f"The later is called {name!r}.")
        names[name] = None
    return list(names)


def layer_from_texts(
    texts: pa.Table, header: Sequence[str], request: Request, *, header_row: int, decimal: str | None
) -> Layer:
    """A table from the cells below the header, which is in row `header_row` counting from 1."""
    names = column_names(header, request.label)
    texts = texts.rename_columns(names)
    kept = data_rows(texts, header, request.label, header_row)
    row_numbers = pd.RangeIndex(header_row + 1, header_row + 1 + len(kept))
    if not kept.all():
        texts, row_numbers = texts.filter(kept), row_numbers[kept]
    unused = [n for n, cell in zip(names, header, strict=True) if not cell.strip() and _empty(texts[n]).all()]
    texts = texts.drop_columns(unused)
    if not header[-1].strip() and names[-1] not in unused:
        row = row_numbers[int(_empty(texts[names[-1]]).argmin())]
        guesses.warn(f"Row {row} of {request.label} has a value past the last heading.", CHECK_FOR_SPLITS)
    sample = texts.slice(0, 1000).columns[:100]
    decimal = decimal_mark_shown(pc.utf8_trim_whitespace(column) for column in sample) or decimal
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        typed = list(pool.map(lambda name: _typed(name, texts[name], decimal), texts.column_names))
    table = to_pandas(pa.table(typed, names=texts.column_names))
    return Layer(table, row_numbers=row_numbers, written=texts.to_pandas(), decimal=decimal)


def _empty(texts: pa.ChunkedArray) -> Bools:
    return np.asarray(pc.or_(pc.equal(texts, ""), pc.utf8_is_space(texts)), dtype=bool)


def data_rows(texts: pa.Table, header: Sequence[str], source: str, header_row: int) -> Bools:
    """All but empty rows, repeats of the header, and remarks that stand alone in the first column."""
    first, *others = texts.columns
    alone = np.ones(len(texts), dtype=bool)
    for column in others:
        alone &= _empty(column)
        if not alone.any():
            break
    empty = alone & _empty(first)
    if len(others) == 0:
        return ~empty
    remarks = np.zeros(len(texts), dtype=bool)
    if alone.any():
        remarks = alone & matches(first, "^(#|```)")
        # Below the last full row, an empty row parts the table from its footnotes.
        end = len(alone) - int((~alone)[::-1].argmax())
        remarks[end:] |= np.logical_or.accumulate(empty[end:]) & ~empty[end:]
    repeats = np.array(pc.equal(first, header[0]), dtype=bool)
    for column, name in zip(others, header[1:], strict=True):
        if not repeats.any():
            break
        repeats &= np.asarray(pc.equal(column, name), dtype=bool)
    repeats &= any(cell.strip() and not _NUMBER.fullmatch(cell) for cell in header[1:])
    units = np.zeros(len(texts), dtype=bool)
    if len(texts) > 1 and not empty[0]:
        units[0] = _are_units(header, [column[0].as_py() or "" for column in texts.columns])
    for rows, what in ((remarks, "a remark"), (repeats, "a repeat of the header"), (units, "a row of units")):
        if rows.any():
            more = f" (and {rows.sum() - 1:,} more like it)" if rows.sum() > 1 else ""
            log.info("Row %d of %s is %s, not data%s.", header_row + 1 + rows.argmax(), source, what, more)
    return np.asarray(~(empty | remarks | repeats | units))


def _are_units(header: Sequence[str], row: Sequence[str]) -> bool:
    """Whether the row has a unit under each coordinate, or dashes alone."""
    pairs = coordinate_pairs(header, "lon", "lat") or coordinate_pairs(header, "x", "y")
    if not pairs or any(_NUMBER.fullmatch(cell.strip()) for cell in row):
        return False
    has_units = all(_UNIT.fullmatch(row[header.index(name)].strip("[]() ")) for name in pairs[0])
    return has_units or not "".join(row).strip("-: ")


def _typed(name: str, texts: pa.ChunkedArray, decimal: str | None) -> pa.ChunkedArray:
    """The column as numbers if every cell is a plain one, and otherwise as it was written."""
    # The first cells spare most text columns the full check.
    for part in (texts.slice(0, 100), texts):
        cells = pc.ascii_trim_whitespace(part)
        if decimal == ",":
            if pc.any(pc.match_substring(cells, ".")).as_py():
                return texts
            cells = pc.replace_substring(cells, ",", ".")
        if not matches(cells, _CLEAN).all():
            return texts
    empty = pc.equal(cells, "")
    if pc.all(empty).as_py() is not False:
        return texts
    numbers = pc.if_else(empty, None, cells) if pc.any(empty).as_py() else cells
    if matches(cells.slice(0, 100), r"^-?\d*$").all():
        try:
            return pc.cast(numbers, pa.int64())
        except pa.ArrowInvalid:
            pass
    # As numbers, the ids 4.1 and 4.10 would be one.
    if looks_like_id(name):
        return texts
    if may_be_grouped(cells) and (decimal is None or matches(cells, r"^-?\d+$").any()):
        return texts
    return pc.cast(numbers, pa.float64())
