"""The real towns in the demand's area, as candidate sites."""

import logging

import geopandas as gpd
import numpy as np
import shapely

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.geo.areas import Area
from geofacility.geo.crs import WGS84, middle_of, transform_xy, wrap_longitudes
from geofacility.geo.footprint import footprint
from geofacility.geo.gazetteer.nearby import countries_around, full_names, places_in
from geofacility.model.demand import Demand, sample_places
from geofacility.phrases import counted

log = logging.getLogger(__name__)

_SMALLEST_LISTED = 500  # people


def candidate_towns(demand: Demand, people: float) -> gpd.GeoDataFrame:
    """The towns of at least so many people, largest first. A city's districts are not towns."""
    if demand.crs is None:
        raise InputError(
            "`candidate_towns` needs demand on the Earth, not in bare x and y. Use `candidates`."
        )
    lonlat = transform_xy(sample_places(demand), demand.crs, WGS84)
    towns = places_in(countries_around(lonlat))
    rows = np.flatnonzero((towns.population >= min(people, _SMALLEST_LISTED)) & ~towns.is_district)
    rows = rows[_area_of(demand, lonlat).holds(towns.xy[rows], WGS84, edge=True)]
    rows = rows[np.argsort(-towns.population[rows], kind="stable")]
    if not len(rows):
        raise InputError(
            "`candidate_towns` finds no town in the demand's area. Give sites with `candidates`."
        )
    if (largest := towns.population[rows[0]]) < people:
        raise InputError(
            f"No town in the demand's area has {people:,.10g} people: the largest is "
            f"{towns.names(rows[:1])[0]}, with {largest:,}. Lower `candidate_towns`."
        )
    rows = rows[towns.population[rows] >= people]
    log.info(
        "The candidates are the %s of %s people or more in the demand's area.%s",
        counted(len(rows), "town"),
        f"{people:,.10g}",
        f" Few with under {_SMALLEST_LISTED} are listed." if people < _SMALLEST_LISTED else "",
    )
    columns = {"name": full_names(towns, rows), "population": towns.population[rows]}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(towns.xy[rows]), crs=WGS84)


def _area_of(demand: Demand, lonlat: Floats) -> Area:
    """Its own polygons, or else its convex hull with a margin: the best town may lie between two clusters."""
    if demand.shapes is not None and (shapely.get_dimensions(demand.shapes) == 2).all():
        return Area(demand.shapes, demand.crs)
    middle = middle_of(lonlat)[0]
    outline = footprint(wrap_longitudes(lonlat, middle), middle - 180)
    return Area(np.array([outline.convex_hull]), WGS84)
