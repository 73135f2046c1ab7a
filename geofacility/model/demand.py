"""The demand to serve: usable rows with their weights, loads and shapes."""

import logging
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Bools, Floats, Shapes
from geofacility.errors import InputError, require_choice
from geofacility.geo.crs import METRES_PER, METRES_PER_DEGREE
from geofacility.geo.regions import centroids, hulls
from geofacility.io.reading import Layer, no_location, read_layer, read_table
from geofacility.io.reading.addresses import AddressColumns
from geofacility.io.reading.choosing import RasterOptions
from geofacility.io.reading.located import lost_rows
from geofacility.io.reading.plausibility import check_amounts, is_no_data_code
from geofacility.io.reading.subtotals import without_subtotals
from geofacility.io.reading.totals import warn_of_kept_total
from geofacility.model.addresses import can_be_located, is_asked, located
from geofacility.model.cells import with_cell_amounts
from geofacility.model.clipping import inside_clip
from geofacility.model.polygons import AreaSource
from geofacility.phrases import counted

log = logging.getLogger(__name__)

_METRES = {**METRES_PER, "deg": METRES_PER_DEGREE}
_SQUARE_METRES = {"km2": 1e6, "mi2": 1609.344**2, "m2": 1.0, "ha": 1e4}


@dataclass(frozen=True, eq=False, repr=False)
class Demand:
    """The usable rows of a file or frame, as `read_demand` returns them. Read once and plan many times.

    `weights` and `loads` have one value per row. `crs` is None for bare x and y, and where there is no
    geometry. `skipped_rows` counts the rows that had no location or no weight.

    >>> import geofacility as gf, pandas as pd
    >>> shops = pd.DataFrame({"lon": [2.35, 4.83, None], "lat": [48.86, 45.76, None], "orders": [7, 2, 1]})
    >>> demand = gf.read_demand(shops, weight="orders")
    >>> len(demand), demand.skipped_rows, demand.weights
    (2, 1, array([7., 2.]))
    """

    crs: CRS | None
    weights: Floats
    loads: Floats
    skipped_rows: int
    layer: Layer
    xy: Floats | None
    shapes: Shapes | None
    radii: Floats | None
    radius_unit: str | None  # None: whichever unit the plan has
    id_column: str | None
    settings: dict[str, Any]
    input_crs: Any  # what other inputs are in, if they name no CRS
    location_columns: tuple[str, ...] = ()  # `x` and `y`, where they were given
    other_inputs: tuple[Any, ...] = ()  # such as `clip`; no output may replace them
    address_columns: AddressColumns = field(default_factory=AddressColumns)  # as they were given

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        rows = counted(len(self), "row")
        return f"<Demand: {rows} of {self.layer.label}, total weight {self.weights.sum():,.10g}>"

    @cached_property
    def with_places(self) -> "Demand":
        """This demand, located by its postcodes or towns if it has those and no coordinates.

        Unless asked, reading leaves that for later, since a cost matrix needs no places and loses no row.
        """
        if not can_be_located(self.layer, self.input_crs):
            return self
        rows = located(self.layer, self.address_columns, self.weights if "weight" in self.settings else None)
        rows, weights, loads = rows.take(rows.located), self.weights[rows.located], self.loads[rows.located]
        warn_of_kept_total(rows, weights)
        skipped = self.skipped_rows + len(self) - len(rows)
        return replace(
            self, crs=rows.crs, weights=weights, loads=loads, skipped_rows=skipped, layer=rows, xy=rows.xy
        )

    def radii_in(self, unit: str | None) -> Floats | None:
        if self.radii is None or self.radius_unit is None or unit not in _METRES:
            return self.radii
        return self.radii * (_METRES[self.radius_unit] / _METRES[unit])


def sample_places(demand: Demand, size: int = 50_000) -> Floats:
    """Coordinates that span the demand: all of them, or of many rows an even sample."""
    xy = demand.xy if demand.xy is not None else shapely.get_coordinates(demand.shapes)
    return np.asarray(xy[:: 1 + len(xy) // size])


def read_demand(
    source: Any,
    *,
    weight: str | None = None,
    load: str | None = None,
    id: str | None = None,
    x: str | None = None,
    y: str | None = None,
    postcode: str | None = None,
    town: str | None = None,
    state: str | None = None,
    country: str | None = None,
    locations: Any = None,
    layer: str | None = None,
    encoding: str | None = None,
    input_crs: Any = None,
    radius: str | float | None = None,
    area: str | None = None,
    area_unit: str | None = None,
    regions: str = "exact",
    density: bool = False,
    clip: Any = None,
    unit: str | None = None,
) -> Demand:
    """Read demand from a path, a DataFrame or a GeoDataFrame.

    weight: the column that says how much each row matters. Without it, each row counts 1.
        Of a GeoTIFF, whose populated cells are the rows, it is the band.
    load: the column that counts against capacity. Without it, the weight, or 0 where that is negative.
    id, x, y, layer, encoding: needed only where the file leaves them open.
    postcode, town, state, country: the columns that locate rows without coordinates, where the headers leave
        them open. `country` may also be one country's name or code. Without any of these, a table that has no
        coordinates is located when a plan first needs that.
    locations: a path or frame of points or shapes, from which the rows take theirs by id, postcode or town.
    input_crs: the CRS of a file that names none, or "plane" for bare x and y.
    radius: a column or number that turns points into discs, in `unit` or else in the plan's unit.
    area, area_unit: a column that gives each disc's area instead, in "km2", "mi2", "m2" or "ha".
    regions: a polygon or line is itself ("exact"), its convex "hull" or its "centroid".
    density: a raster's values are per km2, not per cell.
    clip: polygons, as a path, a GeoDataFrame or a shapely geometry. Only demand inside them is kept.

    >>> import geofacility as gf, pandas as pd
    >>> towns = pd.DataFrame({"Latitude": ["41.9 N"], "Longitude": ["87°37'W"], "People": ["2,746,388"]})
    >>> gf.read_demand(towns, weight="people")
    <Demand: 1 row of the demand table, total weight 2,746,388>
    """
    _check_options(radius, area, area_unit, regions, unit)
    polygons = None if clip is None else AreaSource(clip, "clip", input_crs)
    addresses = AddressColumns(postcode, town, state, country)
    columns = [name for name in (weight, load, id, area, postcode, town) if name is not None]
    reading: dict[str, Any] = {"role": "demand", "layer": layer, "encoding": encoding, "columns": columns}

    # The rows, and their places.
    if locations is None:
        places, raster = None, RasterOptions(weight, density, None if polygons is None else polygons.area)
        reading |= {"x": x, "y": y, "input_crs": input_crs, "addresses": addresses, "raster": raster}
        rows = without_subtotals(read_layer(source, need_geometry=False, **reading), weight)
    else:
        from geofacility.model.locations import at_locations, read_locations  # slow to import

        places = read_locations(locations, x, y, input_crs, addresses)
        rows = without_subtotals(read_table(source, **reading), weight)
        rows, id = at_locations(rows, places, id, addresses, weight)
    if rows.cell_sides is not None:
        rows, weight, load = with_cell_amounts(rows, load, density)
    elif density:
        raise InputError(f"`density` is for rasters, and {rows.label} is not one. Leave it out.")
    if places is None:
        needed_by = _options_that_need_places(clip, radius, area, regions)
        rows = _located_if_needed(rows, addresses, weight, input_crs, needed_by)

    # Which of them count, and how much.
    weight, load, id, area = (
        None if name is None else rows.column(name) for name in (weight, load, id, area)
    )
    rows, weights, skipped_rows = _usable_rows(rows, weight)
    if not can_be_located(rows, input_crs):  # else `with_places` sees whether it has a place
        warn_of_kept_total(rows, weights)
    if polygons is not None:
        # A local grid is known only now, and the polygons are converted to its unit.
        polygons = AreaSource(clip, "clip", rows.local_crs) if rows.local_crs else polygons
        inside = inside_clip(rows, weights, polygons)
        rows, weights = rows.take(inside), weights[inside]
    _check_weights(rows, weights, weight)
    loads = _loads(rows, weights, weight, load)
    rows = _with_columns_as_used(rows, {weight: weights, load: loads}, id)

    # The shapes that a plan serves.
    served = _apply_regions(rows, regions)
    radii, radius_unit = _disc_radii(served, radius, area, area_unit, unit)

    settings = {"weight": weight, "load": load, "id": id, "layer": layer, "radius": radius, "area": area}
    settings |= {"area_unit": area_unit, "regions": None if regions == "exact" else regions}
    settings |= {"density": "per km2" if density else None, "clip": polygons and polygons.label}
    settings |= {**addresses.given, "locations": None if places is None else places.label}
    return Demand(
        crs=rows.crs,
        weights=weights,
        loads=loads,
        skipped_rows=skipped_rows,
        layer=rows,
        xy=served.xy,
        shapes=served.shapes,
        radii=radii,
        radius_unit=radius_unit,
        id_column=id,
        settings={name: value for name, value in settings.items() if value is not None},
        input_crs=rows.local_crs or input_crs,
        location_columns=tuple(name for name in (x, y) if name is not None),
        other_inputs=tuple(other for other in (clip, locations) if isinstance(other, str | PathLike)),
        address_columns=addresses,
    )


def _check_options(
    radius: object, area: object, area_unit: str | None, regions: str, unit: str | None
) -> None:
    require_choice("`regions`", regions, ("exact", "hull", "centroid"))
    if unit is not None:
        require_choice("`unit`", unit, _METRES)
    if radius is not None and area is not None:
        raise InputError("`radius` and `area` both set the size of the discs. Give only one of them.")
    if area_unit is not None:
        require_choice("`area_unit`", area_unit, _SQUARE_METRES)
        if area is None:
            raise InputError(
                "`area_unit` is the unit of `area`. Name the column with `area`, or give neither."
            )


def _options_that_need_places(clip: object, radius: object, area: object, regions: str) -> str | None:
    """In the words of a refusal."""
    if clip is not None:
        return "`clip`, which needs locations"
    if radius is not None or area is not None or regions != "exact":
        return "`radius`, `area` and `regions`, which need locations"
    return None


def _located_if_needed(
    rows: Layer, addresses: AddressColumns, weight: str | None, input_crs: Any, needed_by: str | None
) -> Layer:
    """Addresses are looked up now if that is asked or an option needs it, and otherwise by `with_places`."""
    if is_asked(rows, addresses, input_crs) or (needed_by and can_be_located(rows, input_crs)):
        rows = located(rows, addresses, None if weight is None else rows.numbers(weight))
    if needed_by and not rows.has_geometry:
        raise no_location(rows, f"leave out {needed_by}")
    return rows


def _usable_rows(rows: Layer, weight: str | None) -> tuple[Layer, Floats, int]:
    """The rows that have a location and a weight, those weights, and how many others were reported."""
    weights = np.ones(len(rows)) if weight is None else rows.numbers(weight)
    weighed = ~np.isnan(weights)
    placed = rows.located if rows.has_geometry else np.ones(len(rows), dtype=bool)
    if not (weighed & placed).any():
        raise InputError(f"No row of {rows.label} has a location and a value in {weight!r}. Check `weight`.")
    if not placed.all() and not rows.is_looked_up:
        lost, shares = lost_rows(rows, ~placed, None if weight is None else weights)
        _report_skipped(rows, lost, f"location ({100 * shares[lost].sum():.3g}% of the weight)")
    _report_skipped(rows, placed & ~weighed, f"weight in {weight!r}")
    if (usable := weighed & placed).all():
        return rows, weights, 0
    return rows.take(usable), weights[usable], int((~usable).sum())


def _report_skipped(rows: Layer, skipped: Bools, lack: str) -> None:
    if skipped.any():
        count = f"{skipped.sum():,} of the {len(rows):,} rows"
        log.warning(
            "Skipped %s of %s for having no %s: %s.", count, rows.label, lack, rows.row_names(skipped)
        )


def _check_weights(rows: Layer, weights: Floats, weight: str | None) -> None:
    if weight is not None:
        check_amounts(rows, weight, weights)
    if not (weights > 0).any():
        raise InputError(f"No usable row of {rows.label} has a positive {weight!r}. Choose another `weight`.")


def _loads(rows: Layer, weights: Floats, weight: str | None, load: str | None) -> Floats:
    if load is None:
        return np.maximum(weights, 0) if weights.min() < 0 else weights
    loads = read_amounts(rows, load, "`load`")
    if load != weight:
        check_amounts(rows, load, loads)
    return loads


def _with_columns_as_used(rows: Layer, amounts: dict[str | None, Floats], id: str | None) -> Layer:
    """For the outputs: amounts as numbers, and ids as the file spells them."""
    for name, values in amounts.items():
        if name is not None:
            rows = rows.with_numbers(name, values)
    if id is not None and rows.written is not None and id in rows.written:
        rows = rows.with_column(id, rows.texts(id))
    return rows


def read_amounts(rows: Layer, column: str, option: str, needed: Bools | bool = True) -> Floats:
    values = rows.numbers(column)
    if (wrong := ~(values >= 0) & needed).any():
        row = int(wrong.argmax())
        fault = "empty" if np.isnan(values[row]) else f"{values[row]:.10g}"
        fault += ", which looks like a no-data code," if is_no_data_code(values[row]) else ""
        raise InputError(
            f"The {option} column {column!r} is {fault} in {rows.row_name(row)}. It must be 0 or more."
        )
    return values


def _apply_regions(rows: Layer, regions: str) -> Layer:
    if regions == "exact":
        return rows
    if rows.shapes is None:
        log.info("Every row of %s is a point, so `regions='%s'` changes nothing.", rows.label, regions)
        return rows
    if regions == "hull":
        return rows.with_geometry(hulls(rows.shapes, rows.crs))
    return rows.with_geometry(shapely.points(centroids(rows.shapes, rows.crs)))


def _disc_radii(
    rows: Layer, radius: str | float | None, area: str | None, area_unit: str | None, unit: str | None
) -> tuple[Floats | None, str | None]:
    """Each row's radius (0 for lines and polygons), and the unit of those."""
    if radius is None and area is None:
        return None, None
    option = "`radius`" if area is None else "`area`"
    points = np.ones(len(rows), dtype=bool) if rows.shapes is None else shapely.get_type_id(rows.shapes) == 0
    if not points.any():
        raise InputError(
            f"{option} turns points into discs, and {rows.label} has no points. Add `regions='centroid'`."
        )
    if not points.all():
        log.info(
            "%s applies to the %d points of %s; other rows keep their shapes.",
            option,
            points.sum(),
            rows.label,
        )

    if area is None:
        return np.where(points, _radius_values(rows, radius, points), 0.0), unit if rows.crs else None
    if rows.crs is None and area_unit is not None:
        raise InputError(
            "With `input_crs='plane'`, `area` is in the coordinates' own unit. Leave out `area_unit`."
        )
    if rows.crs is not None and area_unit is None:
        raise InputError(f"`area` needs `area_unit`. Choose one of: {', '.join(_SQUARE_METRES)}.")
    areas = np.where(points, read_amounts(rows, area, option, points), 0.0)
    if area_unit is None:
        return np.sqrt(areas / np.pi), None
    return np.sqrt(areas * _SQUARE_METRES[area_unit] / np.pi), "m"


def _radius_values(rows: Layer, radius: Any, points: Bools) -> Floats | float:
    if not isinstance(radius, str | Real):
        raise InputError(f"`radius` takes a column name or one number, not a {type(radius).__name__}.")
    try:
        number = None if isinstance(radius, str) and radius in rows.table else float(radius)
    except ValueError:
        number = None
    if number is None:
        return read_amounts(rows, rows.column(radius), "`radius`", points)
    if not 0 <= number < math.inf:
        raise InputError(f"`radius` must be a column, or a finite number of 0 or more, not {radius}.")
    return number
