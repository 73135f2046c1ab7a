"""A road layer's attributes by name, wherever its writer keeps them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geofacility.arrays import Bools, Floats

# Columns that hold many tags in one text: as "key"=>"value" from GDAL and osm2pgsql, as JSON, or as pairs.
_BUNDLES = ("other_tags", "all_tags", "tags")
_SHAPEFILE_NAME_LENGTH = 10
_NO_VALUE = ("nan", "<na>", "none", "null")


class Tags:
    """Values are lower-case text, and empty where absent. A list's items are joined by commas."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.names = {_plain(name): name for name in (*table.index.names, *table.columns) if name is not None}
        bundles = [self._texts(self.names[name]) for name in _BUNDLES if name in self.names]
        self._bundles = list(map(_distinct, bundles))
        self._blank = pd.Series("", index=pd.RangeIndex(len(table)), dtype="string")
        self._found: dict[str, pd.Series] = {}

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, key: str) -> pd.Series:
        if key not in self._found:
            values = self._from_column(key)
            for texts, rows in self._bundles:
                if pc.any(pc.match_substring(texts, key)).as_py():  # most keys are rare
                    values = values.mask(values == "", _extracted(texts, rows, key))
            self._found[key] = values
        return self._found[key]

    def has(self, *columns: str) -> bool:
        return all(name in self.names for name in columns)

    def among(self, key: str, *values: str) -> Bools:
        if self[key] is self._blank:  # most keys are absent
            return np.full(len(self), "" in values)
        return np.array(self[key].isin(values), bool)

    def is_set(self, key: str) -> Bools:
        return ~self.among(key, "")

    def _from_column(self, key: str) -> pd.Series:
        # A shapefile cuts long names. Cut, "oneway:motorcar" could as well be "oneway:motorcycle".
        spellings = [_plain(key), *([] if ":" in key else [key[:_SHAPEFILE_NAME_LENGTH]])]
        name = next((self.names[spelling] for spelling in spellings if spelling in self.names), None)
        if name is None:
            return self._blank
        written = pd.Series(self._texts(name).to_pandas(), dtype="string").str.strip()
        values = written.str.lower()
        if (is_list := values.str.startswith("[")).any():  # OSMnx merges ways, and lists their values
            values[is_list] = values[is_list].str.findall(r"[^\s\[\],'\"]+").str.join(",")
        is_blank = values.isin(_NO_VALUE)
        if key.startswith("maxspeed"):  # OpenStreetMap's "none" is no limit, and Python's "None" is no value
            is_blank &= written != "none"
        return values.mask(is_blank, "")

    def _texts(self, name: object) -> pa.Array:
        column = self.table[name] if name in self.table.columns else self.table.index.get_level_values(name)
        return pa.array(column.astype("string").fillna(""), pa.large_string())


def parsed(texts: pd.Series, parse: Callable[[str], float]) -> Floats:
    """Each different text is parsed once."""
    codes, different = pd.factorize(texts)
    return np.array([parse(text) for text in different], np.float64).take(np.asarray(codes, np.int64))


def _plain(name: object) -> str:
    """Writers turn the colon in a tag's key into an underscore."""
    return re.sub(r"[\s:-]+", "_", str(name).strip().lower())


def _distinct(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The different texts, and which one each row has. Most ways share their tags with many others."""
    different = pc.unique(texts)
    return different, pc.index_in(texts, different)


def _extracted(texts: pa.Array, rows: pa.Array, key: str) -> pd.Series:
    name = re.escape(key)
    pattern = rf"""(?:["']{name}["']\s*(?:=>|:)|\('{name}',)\s*["'](?P<value>[^"']*)["']"""
    values = pc.struct_field(pc.extract_regex(texts, pattern), "value").fill_null("")
    return pd.Series(pc.utf8_lower(pc.utf8_trim_whitespace(values)).take(rows).to_pandas(), dtype="string")
