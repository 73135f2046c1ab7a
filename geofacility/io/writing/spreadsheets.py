"""CSV files and Excel workbooks, in which text stays text and numbers stay numbers."""

import codecs
import datetime
import io
import logging
import math
import re
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geofacility.errors import InputError
from geofacility.io.writing.columns import cell_text, with_location_columns, with_simple_types
from geofacility.phrases import counted

log = logging.getLogger(__name__)

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_LETTERS = 1_048_575, 16_384, 32_767
# XML cannot hold these, and one of them makes the whole workbook unreadable.
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    table = _csv_table(frame)
    texts = [pa.array(table.column_names), *filter(_is_text, table.columns)]
    with path.open("wb") as file:
        # Excel needs the mark to read accents. Some scripts trip on it, so plain ASCII goes without.
        if any(pc.all(pc.string_is_ascii(column)).as_py() is False for column in texts):
            file.write(codecs.BOM_UTF8)
        pyarrow.csv.write_csv(table, file)


def csv_text(frame: pd.DataFrame) -> str:
    file = io.BytesIO()
    pyarrow.csv.write_csv(_csv_table(frame), file)
    return file.getvalue().decode()


def _csv_table(frame: pd.DataFrame) -> pa.Table:
    table = with_simple_types(with_location_columns(frame)[0])
    for name in table.select_dtypes(["datetime", "datetimetz"]):
        table[name] = table[name].astype("string")
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    names = _escaped(pa.array(arrow.column_names))
    columns = [_escaped(column) if _is_text(column) else column for column in arrow.columns]
    return pa.table(columns, names=names.to_pylist())


def _is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _escaped(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    """An apostrophe stops a spreadsheet from running a cell. A negative number or a lone dash needs none."""
    runs = pc.match_substring_regex(texts, r"^\s*[-=+@]")
    if not pc.any(runs).as_py():
        return texts
    harmless = pc.match_substring_regex(texts, r"^\s*-[\d.,]*$")
    return pc.if_else(
        pc.and_not(runs, harmless), pc.replace_substring_regex(texts, "(?s)^(.*)$", r"'\1"), texts
    )


def check_sheet_size(rows: int, columns: int, name: str) -> None:
    if rows > _EXCEL_ROWS or columns > _EXCEL_COLUMNS:
        raise InputError(
            f"Cannot write {name}: a worksheet holds {_EXCEL_ROWS:,} rows and {_EXCEL_COLUMNS:,} columns, "
            f"and this needs {rows:,} and {columns:,}. Write .csv, .parquet or .gpkg instead."
        )


def write_workbook(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    tables = {name: _sheet_table(name, frame, path.name) for name, frame in frames.items()}
    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for position, column in enumerate(table.columns, 1):
            sheet.column_dimensions[get_column_letter(position)].width = min(max(len(column) + 3, 13), 40)
        cells = _Cells(sheet)
        sheet.append([cells.text(column) for column in table.columns])
        for row in table.astype(object).where(table.notna(), None).itertuples(index=False, name=None):
            sheet.append([cells.value(cell) for cell in row])
        if cells.altered:
            log.warning(
                "Cut or cleaned %s of %s, whose text was too long for Excel or had characters that it bars.",
                counted(cells.altered, "cell"),
                path.name,
            )
    book.save(path)


def _sheet_table(name: str, frame: pd.DataFrame, source: str) -> pd.DataFrame:
    table, wkt = with_location_columns(frame)
    check_sheet_size(len(table), len(table.columns), source)
    if wkt and table[wkt].str.len().max() > _EXCEL_LETTERS:
        log.warning("The shapes of the %s are too long for Excel's cells, so %s goes without.", name, source)
        return table.drop(columns=wkt)
    return table


class _Cells:
    """Makes the cells of one sheet, and counts the texts that Excel cannot hold as they are."""

    def __init__(self, sheet: Any) -> None:
        from openpyxl.cell.cell import WriteOnlyCell

        self._new_cell = partial(WriteOnlyCell, sheet)
        self.altered = 0

    def value(self, cell: Any) -> Any:
        if cell is None or isinstance(cell, bool):
            return cell
        # Excel rounds to 15 digits, and has no infinity and no time zones.
        if isinstance(cell, Integral):
            return cell if abs(int(cell)) < 10**15 else self.text(str(cell))
        if isinstance(cell, Real | Decimal) and math.isfinite(cell):
            return cell
        if isinstance(cell, datetime.date | datetime.time) and getattr(cell, "tzinfo", None) is None:
            return cell
        return self.text(cell_text(cell))

    def text(self, text: str) -> Any:
        fitted = _NOT_XML.sub(" ", text)[:_EXCEL_LETTERS]
        self.altered += fitted != text
        if not fitted.startswith(("=", "+", "-", "@", "#")):
            return fitted or None
        cell = self._new_cell(fitted)
        cell.data_type = "s"
        cell.quotePrefix = True  # still text after someone edits the cell
        return cell
