"""Places where facilities stand or could stand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geofacility.arrays import Floats, Ints
from geofacility.errors import InputError
from geofacility.geo.crs import transform_xy
from geofacility.io.reading import Layer
from geofacility.model.demand import Demand


class RowLabel(str):
    """What a site with no name and no id is called, such as "Site 2", until it has a better name."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Sites:
    """Places where facilities stand or could stand.

    Attributes:
        names: One text per site; empty where it has no name yet.
        xy: Coordinates in the demand's CRS (in the sites' own, `crs`, if the demand has no geometry).
        crs: The CRS of `xy`.
        table: The sites' own columns, one row per site, which the chosen ones keep.
        keys: The measure's own handle for each site, such as a matrix column or a junction; -1 for none.
    """

    names: list[str]
    xy: Floats | None
    crs: CRS | None
    table: pd.DataFrame
    keys: Ints

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def at(cls, xy: Floats, crs: CRS | None) -> Sites:
        """Nameless sites at these coordinates."""
        table = pd.DataFrame(index=pd.RangeIndex(len(xy)))
        return cls(names=[""] * len(xy), xy=xy, crs=crs, table=table, keys=np.full(len(xy), -1))

    @classmethod
    def from_layer(cls, layer: Layer, demand: Demand, role: str) -> Sites:
        """The rows of a layer, at NaN where they have no location. A shape stands for a point in it."""
        names = layer.names()
        xy, crs = None, demand.crs if demand.layer.has_geometry else layer.crs
        if layer.has_geometry:
            require_same_surface(crs, layer.crs, role)
            xy = layer.xy
            if xy is None:
                xy = shapely.bounds(shapely.point_on_surface(layer.geometry))[:, :2]
            xy = np.where(layer.located[:, None], transform_xy(xy, layer.crs, crs), np.nan)
            if (lost := layer.located & ~np.isfinite(xy).all(axis=1)).any():
                row = layer.row_name(int(lost.argmax()))
                raise InputError(
                    f"In the {role}, {row} lies outside the demand's CRS. Check its coordinates."
                )
        return cls(
            names=[""] * len(layer) if names is None else [n if isinstance(n, str) else "" for n in names],
            xy=xy,
            crs=crs,
            table=layer.output_table().reset_index(drop=True),
            keys=np.full(len(layer), -1),
        )

    def take(self, rows: Ints) -> Sites:
        return Sites(
            names=[self.names[row] for row in rows],
            xy=None if self.xy is None else self.xy[rows],
            crs=self.crs,
            table=self.table.iloc[rows].reset_index(drop=True),
            keys=self.keys[rows],
        )

    def followed_by(self, others: Sites) -> Sites:
        """Both sets of sites as one. Where only one set has coordinates, the other's are NaN."""
        if not len(self) or not len(others):
            return self if len(self) else others
        located = [part for part in (self, others) if part.xy is not None]
        crs = located[0].crs if located else None
        xy = [
            np.full((len(part), 2), np.nan) if part.xy is None else transform_xy(part.xy, part.crs, crs)
            for part in (self, others)
        ]
        tables = [_nullable(part.table) for part in (self, others)]
        return Sites(
            names=self.names + others.names,
            xy=np.vstack(xy) if located else None,
            crs=crs,
            table=pd.concat(tables, ignore_index=True),
            keys=np.concatenate([self.keys, others.keys]),
        )


def require_same_surface(demand_crs: CRS | None, crs: CRS | None, role: str) -> None:
    if (demand_crs is None) != (crs is None):
        raise InputError(
            f"Only one of the demand and the {role} is on the Earth; the other is bare x and y. "
            "Save both with a CRS, or both without one and use `input_crs='plane'`."
        )


def _nullable(table: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers and truth values in types that keep them beside blanks."""
    kinds = {"i": "Int64", "u": "UInt64", "b": "boolean"}
    types = {
        name: kinds[dtype.kind]
        for name, dtype in table.dtypes.items()
        if dtype.kind in kinds and dtype.name != kinds[dtype.kind]
    }
    # Even with nothing to change, pandas would copy the table column by column.
    return table.astype(types) if types else table
