"""What every reader returns: a table whose rows may have a place."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from geofacility.arrays import Bools, Floats, Ints, Shapes
from geofacility.errors import InputError
from geofacility.io.reading.columns import find_cut_name, find_name, name_columns, squeezed, unused_name
from geofacility.io.reading.numbers import as_text, parse_numbers
from geofacility.phrases import listed

if TYPE_CHECKING:
    from pyproj import CRS


class Geocoding(NamedTuple):
    """How many rows were located by postcode or town, and how well."""

    rows: int
    uncertain_rows: int
    radius_km: float  # how far an address typically lies from the place that stands for it
    share: float  # of the weight


@dataclass(frozen=True, eq=False)
class Layer:
    """Rows with attributes. Points are kept in `xy` (NaN where absent), anything else in `shapes`."""

    table: pd.DataFrame
    role: str = "demand"
    path: Path | None = None
    crs: CRS | None = None
    xy: Floats | None = None
    shapes: Shapes | None = None
    row_numbers: pd.Index | None = None  # as the user's editor shows them; None for frames
    row_counter: str | None = None  # a key that only numbers the rows: it can join, but is not written
    written: pd.DataFrame | None = None  # columns as the file has them, where `table` has converted them
    decimal: str | None = "."  # how to read 1.234; None where the file does not show it
    crs_is_default: bool = False  # the format implies the CRS, and the file does not name it
    local_crs: CRS | None = None  # a grid with no tie to the Earth, such as a plant's; `crs` is then None
    coordinate_columns: tuple[Any, Any] | None = None  # where `xy` came from
    cell_sides: Floats | None = None  # of a raster, whose cells have their centres in `xy`
    is_looked_up: bool = False  # by id, postcode or town; the rows that were not found have been reported
    geocoding: Geocoding | None = None

    def __len__(self) -> int:
        return len(self.table)

    @property
    def label(self) -> str:
        """What messages call this layer."""
        return self.path.name if self.path else f"the {self.role} table"

    @property
    def has_geometry(self) -> bool:
        return self.xy is not None or self.shapes is not None

    @property
    def is_saved_plan(self) -> bool:
        """Whether these are the facilities of a plan that was written earlier."""
        return {"facility", "existing", "count", "load"} <= set(self.table.columns)

    @cached_property
    def geometry(self) -> Shapes:
        """Shapely objects, None where a row has no place. Costly for millions of points: prefer `xy`."""
        if self.shapes is not None:
            return self.shapes
        points = np.full(len(self), None, dtype=object)
        if self.xy is not None:
            points[self.located] = shapely.points(self.xy[self.located])
        return points

    @cached_property
    def located(self) -> Bools:
        if self.xy is not None:
            return np.asarray(~(np.isnan(self.xy[:, 0]) | np.isnan(self.xy[:, 1])))
        if self.shapes is not None:
            return np.asarray(shapely.is_geometry(self.shapes) & ~shapely.is_empty(self.shapes))
        return np.zeros(len(self), dtype=bool)

    def with_geometry(self, shapes: Shapes) -> Layer:
        """The same rows with these shapes, kept as plain coordinates if all are points."""
        present = shapely.is_geometry(shapes) & ~shapely.is_empty(shapes)
        if (shapely.get_type_id(shapes[present]) != shapely.GeometryType.POINT).any():
            return replace(self, xy=None, shapes=np.where(present, shapes, np.array(None)))
        xy = np.full((len(shapes), 2), np.nan)
        xy[present] = shapely.get_coordinates(shapes[present])
        return replace(self, xy=xy, shapes=None)

    def with_column(self, name: Any, values: Any) -> Layer:
        table = self.table.copy(deep=False)
        table[name] = values
        return replace(self, table=table)

    def with_numbers(self, name: Any, values: Floats) -> Layer:
        """Store a text column that was used as numbers as those numbers, so that outputs can be summed."""
        return self if pd.api.types.is_numeric_dtype(self.table[name]) else self.with_column(name, values)

    def take(self, rows: Ints | Bools | slice) -> Layer:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        taken = replace(
            self,
            table=self.table.iloc[rows],
            xy=None if self.xy is None else self.xy[rows],
            row_numbers=None if self.row_numbers is None else self.row_numbers[rows],
            written=None if self.written is None else self.written.iloc[rows],
        )
        return taken if self.shapes is None else taken.with_geometry(self.shapes[rows])

    def column(self, name: object) -> Any:
        """The real name of the column that is meant."""
        names = list(self.table.columns)
        try:
            return find_name(name, names, kind="column", source=self.label)
        except InputError:
            may_be_shapefile = self.path is not None and self.path.suffix.lower() in (".shp", ".zip")
            if may_be_shapefile and (cut := find_cut_name(str(name), names, self.label)):
                return cut
            raise

    def numbers(self, name: object) -> Floats:
        """Floats, NaN where blank. The array may be a read-only view of the table."""
        name = self.column(name)
        clean = pd.api.types.is_numeric_dtype(self.table[name])
        column = self.table[name] if clean else self.as_written(name)
        return parse_numbers(column, decimal=self.decimal, row_name=self.row_name)

    def as_written(self, name: Any) -> pd.Series:
        return self.written[name] if self.written is not None and name in self.written else self.table[name]

    def texts(self, name: object) -> Shapes:
        """Trimmed strings as the file spells them, "" where blank."""
        return np.asarray(as_text(self.as_written(self.column(name))), dtype=object)

    def ids(self, name: object = None) -> Shapes:
        """Text that tells rows apart: the named column, else one called id, else names, else row numbers."""
        if name is not None:
            return self.texts(name)
        called_id = [column for column in self.table.columns if squeezed(column) == "id"]
        for column in called_id + name_columns(self.table.columns):
            texts = self.texts(column)
            if (texts != "").all() and pd.Index(texts).is_unique:
                return texts
        labels = self.table.index
        if self.path is not None and labels.name is None and pd.api.types.is_integer_dtype(labels):
            labels = labels + 1
        return np.array([str(label) for label in labels], dtype=object)

    @cached_property
    def _name_column(self) -> Any:
        """Of the likely columns, the one that best tells rows apart: county_name rather than state_name."""
        columns = name_columns(self.table.columns)
        variety = [len(set(as_text(self.table[name].iloc[:1000]).to_pylist()) - {""}) for name in columns]
        return next((name for name, n in zip(columns, variety, strict=True) if n > max(variety) / 2), None)

    def names(self) -> Shapes | None:
        return None if self._name_column is None else self.texts(self._name_column)

    def row_name(self, row: int) -> str:
        """For messages: "row 7 (Boston) of shops.csv"."""
        return f"{self._short_row_name(row)} of {self.label}"

    def row_names(self, rows: Bools, most: int = 5) -> str:
        positions = np.flatnonzero(rows)
        more = f" and {len(positions) - most:,} more" if len(positions) > most else ""
        return listed(self._short_row_name(row) for row in positions[:most]) + more

    def _short_row_name(self, row: int) -> str:
        if self.cell_sides is not None and self.xy is not None and self.located[row]:
            return f"the cell at ({self.xy[row, 0]:.8g}, {self.xy[row, 1]:.8g})"
        number = (self.table.index if self.row_numbers is None else self.row_numbers)[row]
        if self._name_column is None:
            return f"row {number}"
        name = as_text(self.as_written(self._name_column).iloc[[row]])[0].as_py()
        name = "".join(letter if letter.isprintable() else " " for letter in name[:60])
        return f"row {number} ({name})" if name else f"row {number}"

    def output_table(self) -> pd.DataFrame:
        """A new table of the columns that outputs carry."""
        return self.table.drop(columns=self.row_counter) if self.row_counter else self.table.copy(deep=False)

    def frame(self) -> pd.DataFrame:
        """A new GeoDataFrame, or a DataFrame if there is no geometry."""
        table = self.output_table()
        if not self.has_geometry:
            return table
        import geopandas

        if "geometry" in table:
            table = table.rename(columns={"geometry": unused_name("input_geometry", table.columns)})
        return geopandas.GeoDataFrame(table, geometry=geopandas.array.from_shapely(self.geometry, self.crs))
