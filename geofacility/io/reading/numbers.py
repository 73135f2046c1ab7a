"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234 and $12 and (7)."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geofacility.arrays import Bools, Floats
from geofacility.errors import InputError
from geofacility.io import guesses

BLANKS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-", "–", "—")

# Valid with either mark as the decimal one, with values a thousand times apart.
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
EITHER = ".,"  # as a decimal mark, for values such as degrees that never reach a thousand
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_CURRENCY = r"[$€£¥₹₩₽]"


def _spelling(decimal: str) -> str:
    group = "[, ']" if decimal == "." else "[. ']"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"^[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?$"


def matches(texts: pa.Array, pattern: str) -> Bools:
    return np.asarray(pc.fill_null(pc.match_substring_regex(texts, pattern), False), dtype=bool)


def as_text(column: pd.Series) -> pa.Array:
    """Each cell as trimmed text, "" where it is empty. A whole number held as a float loses its ".0"."""
    if isinstance(column.dtype, pd.StringDtype) or pd.api.types.is_integer_dtype(column.dtype):
        texts = pa.array(column, from_pandas=True).cast(pa.large_string())
    else:
        cells = column.astype(object).where(column.notna(), "")
        texts = pa.array(
            [f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell) for cell in cells],
            pa.large_string(),
        )
    texts = pc.utf8_trim_whitespace(pc.fill_null(texts, ""))
    # macOS stores accents as separate characters, and ids must match all the same.
    if pc.all(pc.string_is_ascii(texts)).as_py() is False and matches(texts, r"\p{Mn}").any():
        return pa.array([unicodedata.normalize("NFC", text) for text in texts.to_pylist()], pa.large_string())
    return texts


def is_blank(texts: pa.Array) -> Bools:
    return np.asarray(pc.is_in(pc.utf8_lower(texts), pa.array(BLANKS, texts.type)), dtype=bool)


def may_be_grouped(texts: pa.Array) -> bool:
    """Whether cells like 1.234 occur, and no other cell shows that the mark is a decimal one."""
    small_or_grouped = r"^([+-]?([1-9]\d{0,2}[.,]\d{3}|\d{1,3})|(?i:nan))?$"
    return bool(
        matches(texts[:100], small_or_grouped).all()
        and matches(texts, _AMBIGUOUS).any()
        and matches(texts, small_or_grouped).all()
    )


def decimal_mark_shown(columns: Iterable[pa.Array]) -> str | None:
    """The decimal mark, where some cells can be read with only one of the two and none needs the other."""
    shown = set()
    for texts in columns:
        point, comma = matches(texts, _spelling(".")), matches(texts, _spelling(","))
        if (point | comma | is_blank(texts)).sum() > 0.9 * len(texts):
            shown |= {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
    return shown.pop() if len(shown) == 1 else None


def parse_numbers(column: pd.Series, *, decimal: str | None, row_name: Callable[[int], str]) -> Floats:
    """A column as floats, NaN where blank. `decimal` settles cells like 1.234 if the column does not."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    elif column.dtype == object:
        # Workbooks and frames mix true numbers with text, and only the text has a spelling.
        true = np.array([isinstance(cell, Real | Decimal) for cell in column], dtype=bool)
        values = _parse_text(column.mask(true, ""), decimal, row_name)
        values[true] = column[true].to_numpy(dtype=np.float64)
    else:
        values = _parse_text(column, decimal, row_name)
    if (infinite := np.isinf(values)).any():
        row = int(infinite.argmax())
        raise InputError(
            f"Column {column.name!r} is infinite in {row_name(row)}. Give a finite number there."
        )
    return np.asarray(values)


def _parse_text(column: pd.Series, decimal: str | None, row_name: Callable[[int], str]) -> Floats:
    written = as_text(column)
    if not may_be_grouped(written):
        try:
            return np.array(pc.cast(written, pa.float64()), dtype=np.float64)
        except pa.ArrowInvalid:
            pass

    def refuse(rows: Bools, cause: str) -> InputError:
        row = int(rows.argmax())
        return InputError(f"Column {column.name!r} has {written[row].as_py()!r} in {row_name(row)}, {cause}")

    blank = is_blank(written)
    texts = _without_ornaments(written)
    point, comma = matches(texts, _spelling(".")), matches(texts, _spelling(","))
    if (wrong := ~(point | comma | blank)).any():
        count = f" ({wrong.sum():,} such rows)" if wrong.sum() > 1 else ""
        raise refuse(wrong, f"which is not a number{count}. Correct it, or leave the cell empty.")

    needs_point, needs_comma, ambiguous = point & ~comma, comma & ~point, matches(texts, _AMBIGUOUS)
    if needs_point.any() and needs_comma.any():
        if ambiguous.any():
            raise refuse(
                ambiguous, "and mixes decimal points with decimal commas. Use one of them throughout."
            )
        uses_comma = needs_comma | (ambiguous & matches(texts, ","))
    elif needs_point.any() or needs_comma.any() or not ambiguous.any():
        uses_comma = np.full(len(texts), needs_comma.any())
    elif decimal is None:
        row = int(ambiguous.argmax())
        whole, fraction = re.split("[.,]", texts[row].as_py())
        raise guesses.ambiguous(
            f"In column {column.name!r}, {written[row].as_py()!r} in {row_name(row)}",
            {
                whole + fraction: "save the column without thousands separators",
                f"{whole}.{fraction}": "give one value a fourth decimal",
            },
        )
    else:
        uses_comma = matches(texts, ",") if decimal == EITHER else np.full(len(texts), decimal == ",")

    with_point = pc.replace_substring_regex(texts, "[, ']", "")
    with_comma = pc.replace_substring(pc.replace_substring_regex(texts, "[. ']", ""), ",", ".")
    plain = pc.if_else(blank, None, pc.if_else(uses_comma, with_comma, with_point))
    values = np.array(pc.cast(plain, pa.float64()), dtype=np.float64)
    values[matches(written, "%")] /= 100
    if ambiguous.any() and decimal != EITHER and not (needs_point.any() or needs_comma.any()):
        row = int(ambiguous.argmax())
        # 12.500 beside 800 is how thousands are written, and not how decimals are.
        is_round = matches(texts, r"\d0$") & ambiguous
        is_doubtful = is_round.any() and ((~ambiguous & ~blank).any() or is_round[ambiguous].all())
        if is_doubtful and abs(values[row]) < 1000:
            guesses.warn(
                f"In column {column.name!r}, {written[row].as_py()!r} is read as {values[row]:.10g}.",
                "If that is wrong, save it without thousands separators.",
            )
    return values


def _without_ornaments(texts: pa.Array) -> pa.Array:
    if not matches(texts, r"[^\d.,+-]|-$").any():
        return texts
    if matches(texts, "[０-９]").any():
        texts = pa.array([text.translate(_FULL_WIDTH) for text in texts.to_pylist()], texts.type)
    for pattern, replacement in (
        ("[\u00a0\u202f\u2009]", " "),
        ("[−–]", "-"),
        ("’", "'"),
        (r"^\((.+)\)$", r"-\1"),
        (rf"^'|^([+-]?){_CURRENCY} *| *({_CURRENCY}|%)$", r"\1"),
        (r"^(.*\d)-$", r"-\1"),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts
