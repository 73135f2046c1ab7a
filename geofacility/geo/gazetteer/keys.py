"""Postcodes and names reduced to keys, so that the ways of typing one compare equal."""

from collections.abc import Iterable
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

Texts: TypeAlias = Iterable[str] | pa.Array | pa.ChunkedArray

# Letters that Unicode does not split into a plain one and an accent.
_LETTERS = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ı": "i"}
_LETTERS |= {"ħ": "h", "ə": "a", "ς": "σ"}
_SHORT_FORMS = {"saint|sankt|sint": "st", "sainte": "ste", "santa": "sta", "santo": "sto"}
_SHORT_FORMS |= {"fort": "ft", "mount": "mt", "[ -]and[ -]": ""}

# The first group is the district. Each pattern fits no other country's codes.
_FULL_CODES = (
    r"^([A-Z]{1,2}\d[A-Z\d]?) ?\d[A-Z]{2}$",  # British
    r"^([A-Z]\d[A-Z]) ?\d[A-Z]\d$",  # Canadian
    r"^([A-Z]\d[\dW]) ?[A-Z][A-Z\d]{3}$",  # Irish
    r"^(\d{4}) ?[A-Z]{2}$",  # Dutch
)


def town_keys(texts: Texts) -> pa.Array:
    """Names without case, accents, spaces or punctuation, and with Saint, Fort and Mount cut short.

    >>> town_keys(["Saint-Étienne", "ST. ETIENNE", "Gießen"]).to_pylist()
    ['stetienne', 'stetienne', 'giessen']
    """
    keys = pc.utf8_lower(_decomposed(texts))
    is_ascii = pc.all(pc.string_is_ascii(keys)).as_py() is not False
    if not is_ascii:
        keys = pc.replace_substring_regex(keys, r"[\x{300}-\x{36f}\x{2b9}-\x{2bf}]", "")
        for letter, plain in _LETTERS.items():
            keys = pc.replace_substring(keys, letter, plain)
    # Few names have such a word, and one search is far quicker than a replacement for each.
    has_word = pc.match_substring_regex(keys, rf"\b({'|'.join(_SHORT_FORMS)})\b")
    if len(shortened := keys.filter(has_word)):
        for words, short in _SHORT_FORMS.items():
            shortened = pc.replace_substring_regex(shortened, rf"\b({words})\b", short)
        keys = pc.replace_with_mask(keys, has_word, shortened)
    # Unicode's classes take longer to compile than a short list takes to search.
    return pc.replace_substring_regex(keys, r"[^a-z0-9]+" if is_ascii else r"[^\p{L}\p{N}\p{M}]+", "")


def tidy_postcodes(texts: Texts) -> pa.Array:
    """In capitals, with one space for each break, and without what spreadsheets add.

    >>> tidy_postcodes(["sw1a  1aa", "'02134", "2134.0", "〒100-0001"]).to_pylist()
    ['SW1A 1AA', '02134', '2134', '100 0001']
    """
    codes = pc.utf8_upper(_decomposed(texts))
    codes = pc.replace_substring_regex(codes, r"\.0$|[.,]", "")
    return pc.utf8_trim(pc.replace_substring_regex(codes, r"[^A-Z\d]+", " "), " ")


def postcode_keys(texts: Texts, *, districts: bool = False) -> pa.Array:
    """Keys for joining two lists of one country, whichever that is. Leading zeros and a ZIP's +4 are dropped.

    With `districts`, a full British, Canadian, Irish or Dutch code is cut to its first part.

    >>> postcode_keys(["02134-1001", "2134", "sw1a 1aa"]).to_pylist()
    ['2134', '2134', 'SW1A1AA']
    >>> postcode_keys(["sw1a1aa", "M5V 3L9", "1012 AB", "M5V"], districts=True).to_pylist()
    ['SW1A', 'M5V', '1012', 'M5V']
    """
    codes = tidy_postcodes(texts)
    for pattern in (r"^(\d{5}) ?\d{4}$", *(_FULL_CODES if districts else ())):
        codes = pc.replace_substring_regex(codes, pattern, r"\1")
    return pc.replace_substring_regex(pc.replace_substring(codes, " ", ""), r"^0+(\d+)$", r"\1")


def _decomposed(texts: Texts) -> pa.Array:
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.combine_chunks()
    array = texts if isinstance(texts, pa.Array) else pa.array(list(texts), pa.string())
    return pc.utf8_normalize(pc.fill_null(array.cast(pa.string()), ""), "NFKD")
