"""Excel and OpenDocument workbooks."""

import datetime
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geofacility.errors import InputError
from geofacility.io.reading.addresses import has_addresses
from geofacility.io.reading.archives import ZIP_ERRORS, check_archive, check_zip_ends
from geofacility.io.reading.choosing import Request
from geofacility.io.reading.damage import damaged, parsing
from geofacility.io.reading.grids import HEAD_ROWS, column_names, data_rows, find_header, has_coordinates
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.limits import check_limit, chunks
from geofacility.io.reading.numbers import decimal_mark_shown

log = logging.getLogger(__name__)

# Strict Open XML differs from the usual kind in little but these names.
_STRICT_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_ODS_MANIFEST = "META-INF/manifest.xml"

Rows = Iterator[list[Any]]
# Each sheet's name, whether it is visible, and a function that yields its rows.
Sheets = dict[str, tuple[bool, Callable[[], Rows]]]


def read_workbook(path: Path, request: Request) -> Layer:
    request.warn_of_encoding()
    with _open(path, request.label) as sheets:

        @cache
        def head(name: str) -> list[list[str]]:
            return [[_text(cell) for cell in row] for row in islice(sheets[name][1](), HEAD_ROWS)]

        def header(name: str) -> list[str]:
            return head(name)[find_header(head(name), request)] if head(name) else []

        sheet = request.choose(
            list(sheets),
            "sheet",
            lambda name: sum(map(any, head(name))) > 1,
            lambda name: sheets[name][0],
            lambda name: request.seeks_geometry and has_coordinates(header(name)),
            lambda name: sum(map(bool, header(name))) > 1,
            lambda name: request.seeks_geometry and has_addresses(header(name)),
        )
        if not any(header(sheet)):
            raise InputError(f"Sheet {sheet!r} of {request.label} is empty. Check the {request.role} file.")
        header_row = find_header(head(sheet), request) + 1
        if header_row > 1:
            log.info("%s has its header in row %d.", request.label, header_row)
        rows, width = [], 0
        for row in islice(sheets[sheet][1](), header_row - 1, None):
            rows.append(row)
            width = max(width, len(row))
            if row:
                check_limit("worksheet cells", len(rows) * width, request.label)
    while not rows[-1]:
        rows.pop()
    return _to_layer(list(zip_longest(*rows)), header_row, request.label)


@contextmanager
def _open(path: Path, source: str) -> Iterator[Sheets]:
    parts: list[str] = []
    check_zip_ends(path, source)
    if zipfile.is_zipfile(path):
        with parsing(source, *ZIP_ERRORS), zipfile.ZipFile(path) as archive:
            check_archive(archive, source)
            parts = archive.namelist()
            for part in parts:
                if part.startswith("xl/worksheets/"):
                    _check_cell_count(archive, part, source)
            locked = _ODS_MANIFEST in parts and b"encryption-data" in archive.read(_ODS_MANIFEST)
    else:
        locked = _ENCRYPTED in path.read_bytes()
    if locked:
        raise InputError(f"{source} needs a password. Save a copy without one.")
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        # Only openpyxl gives number formats, and only calamine reads the other kinds of workbook.
        if "xl/workbook.xml" in parts:
            yield _xlsx_sheets(file, source) or _other_sheets(file, source)
        elif "content.xml" in parts:
            yield _other_sheets(_repacked(file, source, _without_line_breaks), source)
        else:
            yield _other_sheets(file, source)


def _repacked(file: Any, source: str, change: Callable[[bytes], bytes]) -> io.BytesIO:
    packed = io.BytesIO()
    with parsing(source, *ZIP_ERRORS), zipfile.ZipFile(file) as old, zipfile.ZipFile(packed, "w") as new:
        for part in old.namelist():
            if part.endswith(("mimetype", ".xml", ".rels")):
                new.writestr(part, change(old.read(part)))
    packed.seek(0)
    return packed


def _without_line_breaks(xml: bytes) -> bytes:
    """QGIS puts each OpenDocument tag on its own line, which calamine refuses."""
    return re.sub(rb">\r?\n\s*<", b"><", xml)


def _as_transitional(xml: bytes) -> bytes:
    for strict, usual in _STRICT_NAMESPACES.items():
        xml = xml.replace(strict, usual)
    return xml


def _check_cell_count(archive: zipfile.ZipFile, part: str, source: str) -> None:
    cells = 0
    with archive.open(part) as sheet:
        for chunk in chunks(sheet):
            cells += chunk.count(b"<c ") + chunk.count(b"<c>")
            check_limit("worksheet cells", cells, source)


def _xlsx_sheets(file: Any, source: str) -> Sheets:
    """Empty if openpyxl cannot open the workbook. It gives up at a style that it does not know."""
    import openpyxl

    def rows_of(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # other programs often declare a wrong size
        rows = sheet.iter_rows()
        while True:
            with parsing(source, Exception):  # openpyxl has no error of its own
                row = next(rows, None)
            if row is None:
                return
            yield _trimmed([_as_shown(cell) for cell in row])

    with parsing(source, *ZIP_ERRORS), zipfile.ZipFile(file) as archive:
        is_strict = any(name in archive.read("xl/workbook.xml") for name in _STRICT_NAMESPACES)
    usual = _repacked(file, source, _as_transitional) if is_strict else file
    try:
        book = openpyxl.load_workbook(usual, read_only=True, data_only=True, keep_links=False)
    except Exception:
        return {}
    return {
        sheet.title: (sheet.sheet_state == "visible", partial(rows_of, sheet)) for sheet in book.worksheets
    }


def _as_shown(cell: Any) -> Any:
    """A postal code is often the number 2134 in a format that shows 02134."""
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


def _other_sheets(file: Any, source: str) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows_of(name: str) -> Rows:
        with _calamine_errors(source):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return map(_trimmed, rows)

    file.seek(0)
    with _calamine_errors(source):
        book = CalamineWorkbook.from_filelike(file)
    sheets = book.sheets_metadata
    return {s.name: (s.visible == SheetVisibleEnum.Visible, partial(rows_of, s.name)) for s in sheets}


@contextmanager
def _calamine_errors(source: str) -> Iterator[None]:
    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except PasswordError:
        raise InputError(f"{source} needs a password. Save a copy without one.") from None
    except BaseException as error:
        # Rust panics at some cut files. That exception's class cannot be imported.
        if isinstance(error, CalamineError | OSError) or type(error).__name__ == "PanicException":
            raise damaged(source, error) from error
        raise


def _trimmed(row: list[Any]) -> list[Any]:
    while row and row[-1] in (None, ""):
        row.pop()
    return row


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    return "" if cell is None else str(cell)


def _to_layer(columns: list[tuple[Any, ...]], header_row: int, source: str) -> Layer:
    columns = [column for column in columns if any(cell not in (None, "") for cell in column)]
    header = [_text(column[0]) for column in columns]
    names = column_names(header, source)
    texts = pa.table([pa.array(map(_text, column[1:]), pa.string()) for column in columns], names=names)
    kept = np.flatnonzero(data_rows(texts, header, source, header_row))
    cells = {
        name: [None if column[row + 1] == "" else column[row + 1] for row in kept]
        for name, column in zip(names, columns, strict=True)
    }
    spelled = ([cell.strip() for cell in column[:1000] if isinstance(cell, str)] for column in cells.values())
    return Layer(
        pd.DataFrame({name: _typed(column) for name, column in cells.items()}),
        row_numbers=pd.Index(kept + header_row + 1),
        decimal=decimal_mark_shown(pa.array(column) for column in spelled if column),
    )


def _typed(cells: list[Any]) -> pd.Series:
    """Cells keep their own types, so a column of numbers with one "NA" stays mixed."""
    kinds = {type(cell) for cell in cells} - {type(None)}
    if kinds and kinds <= {int, float}:
        if any(type(cell) is int and abs(cell) > 2**53 for cell in cells):  # ids, which a float would round
            return pd.Series([None if cell is None else _text(cell) for cell in cells])
        numbers = pd.Series(cells, dtype=float)
        if (numbers.dropna() % 1 != 0).any() or numbers.abs().max() > 2**53:
            return numbers
        return numbers.astype("Int64" if numbers.hasnans else "int64")
    return pd.Series(cells, dtype=None if kinds in ({str}, {bool}, {datetime.datetime}) else object)
