"""Reading the layers that rules name: sites and areas."""

import logging
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.geo.areas import Area
from geofacility.geo.crs import WGS84, metres_per_unit, transform_xy
from geofacility.io import guesses
from geofacility.io.reading import Layer, read_layer
from geofacility.io.reading.locating import locate_points
from geofacility.io.reading.plausibility import check_near
from geofacility.io.reading.truths import truths
from geofacility.model.addresses import located_sites, suggest_locating
from geofacility.model.demand import Demand, sample_places
from geofacility.model.polygons import AreaSource

log = logging.getLogger(__name__)


def read_sites(
    source: Any, role: str, demand: Demand, *, needs_places: bool, existing_flag: str | None = None
) -> Layer:
    hint = demand.location_columns
    named = demand.address_columns if needs_places and demand.crs is not None else None
    layer = read_layer(
        source, role=role, input_crs=demand.input_crs, need_geometry=needs_places, hint=hint, addresses=named
    )
    if layer.shapes is not None:
        layer = _at_own_points(layer, hint)
    if named is not None and not layer.located.all():
        # Candidates with blank coordinates can be skipped, so they are looked up only on request.
        if role == "candidates" and layer.has_geometry and not named.can_locate:
            suggest_locating(layer, "the candidates that have no coordinates")
        else:
            around = transform_xy(sample_places(demand, 2000), demand.crs, WGS84)
            layer = located_sites(layer, named, demand.layer, around)
    if needs_places and not layer.located.all():
        lost = layer.row_names(~layer.located)
        stays = existing_flag is not None and truths(layer, existing_flag)[~layer.located].any()
        if role != "candidates" or stays or not layer.located.any():
            raise InputError(f"Some {role} in {layer.label} have no location: {lost}. Add it or remove them.")
        if not layer.is_looked_up:
            log.warning("Skipped the candidates in %s that have no location: %s.", layer.label, lost)
        layer = layer.take(layer.located)
    if layer.shapes is not None:
        log.info("Each line or polygon of the %s stands for a point inside it.", role)
    if layer.has_geometry:
        xy = layer.xy[layer.located] if layer.xy is not None else shapely.get_coordinates(layer.geometry)
        _warn_if_far(xy, layer.crs, f"The {role} in {layer.label}", demand)
    return layer


def _at_own_points(sites: Layer, hint: tuple[str, ...]) -> Layer:
    """A site with both a plot and a point stands at the point, unless the two are far apart."""
    try:
        points = locate_points(sites, hint=hint)
    except InputError as error:
        guesses.warn(f"The shapes of {sites.label} are used, not its columns.", str(error))
        return sites
    if points.xy is None or not points.located.any():
        return sites
    # Some files keep a grid's metres under the headers lon and lat.
    is_misnamed = points.crs_is_default and (np.abs(points.xy) > 360).any()
    own = shapely.points(points.xy if is_misnamed else transform_xy(points.xy, points.crs, sites.crs))
    west, south, east, north = shapely.bounds(sites.geometry).T
    reach = np.hypot(east - west, north - south) + (
        0 if sites.crs is None else 1000 / metres_per_unit(sites.crs)
    )
    both = points.located & sites.located
    with np.errstate(invalid="ignore"):
        apart = both & ~(shapely.distance(own, sites.geometry) <= reach)
    if apart.any():
        guesses.warn(
            f"In {sites.label}, the coordinates lie far from the shape in {sites.row_names(apart)}. "
            "The shape is used there.",
            "If the coordinates are right, remove the shape.",
        )
    # With no shape to check it against, a point is trusted only if the others were right.
    trusted = points.located & ~apart & (sites.located | (apart.sum() <= both.sum() / 2))
    return sites.with_geometry(np.where(trusted, own, sites.geometry))


def read_area(source: Any, keyword: str, demand: Demand) -> Area | None:
    if source is None:
        return None
    polygons = AreaSource(source, keyword, demand.input_crs)
    area = polygons.area(demand.crs, demand_has_places=demand.layer.has_geometry)
    if demand.layer.has_geometry and not area.holds(sample_places(demand, 200), demand.crs, edge=True).any():
        subject = f"The {keyword} areas in {polygons.label}"
        _warn_if_far(shapely.get_coordinates(area.polygons), area.crs, subject, demand)
    return area


def _warn_if_far(xy: Floats, crs: CRS | None, subject: str, demand: Demand) -> None:
    if demand.layer.has_geometry:
        check_near(xy, crs, subject, sample_places(demand), demand.crs)
