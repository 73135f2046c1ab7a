"""A plan's alternatives as a frame and as plain data."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.geo.crs import transform_xy
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.alternatives.answer import Alternatives
from geofacility.planning.alternatives.finding import find_alternatives, is_placed_freely
from geofacility.planning.assignment import CHECK_TOLERANCE
from geofacility.planning.record import PlanRecord

DEFAULT_TOLERANCE = 0.01

# Pairs of a row and a site, up to which substitutes take about as long as drawing the page.
_QUICK_PAIRS, _QUICK_PAIRS_UNDER_LOAD_RULES = 1_000_000, 10_000
_EDGE_POINTS = 2000
_AREA_COLUMNS = {"facility": int, "name": str, "parts": int, "clearance": float, "farthest": float}
_SUBSTITUTE_COLUMNS = {
    "facility": int,
    "name": str,
    "objective": float,
    "within_tolerance": bool,
    "replaces": str,
}


def quick_substitutes(record: PlanRecord) -> Alternatives | None:
    """The substitutes, where they take so little time that a page can show them without being asked to."""
    most = _QUICK_PAIRS_UNDER_LOAD_RULES if record.scenario.has_load_rule else _QUICK_PAIRS
    # Scoring the swaps measures the rows against all the facilities, a few times for each.
    if is_placed_freely(record) or len(record.scenario.demand) * len(record.sites) ** 2 > most:
        return None
    try:
        found = find_alternatives(record, DEFAULT_TOLERANCE, most)
    except InputError:  # they would take too long, or this plan has none
        return None
    return found if found.substitutes else None


def alternatives_frame(record: PlanRecord, found: Alternatives) -> gpd.GeoDataFrame:
    columns = _SUBSTITUTE_COLUMNS if found.areas is None else _AREA_COLUMNS
    table = pd.DataFrame(alternative_records(record, found), columns=list(columns)).astype(columns)
    if found.areas is not None:
        return gpd.GeoDataFrame(table, geometry=found.areas, crs=record.sites.crs)
    points = [place_of(substitute.site, record.sites.crs) for substitute in found.substitutes]
    shapes = gpd.GeoSeries([xy and shapely.Point(xy) for xy in points], crs=record.sites.crs)
    return gpd.GeoDataFrame(table, geometry=shapes)


def alternative_records(record: PlanRecord, found: Alternatives) -> list[dict[str, Any]]:
    """The frame's rows, without their geometry."""
    names, first = record.sites.names, len(record.scenario.existing)
    if found.areas is not None:
        return [
            {"facility": facility + 1, "name": names[facility], **_measured(record, facility, area)}
            for facility, area in enumerate(found.areas, first)
        ]
    most = record.loss + (found.tolerance + CHECK_TOLERANCE) * abs(record.loss)
    return [
        {
            "facility": substitute.facility + 1,
            "name": substitute.site.names[0],
            "objective": substitute.objective,
            "within_tolerance": bool(record.scenario.objective.loss(substitute.objective) <= most),
            "replaces": names[substitute.facility],
        }
        for substitute in found.substitutes
    ]


def _measured(record: PlanRecord, facility: int, area: shapely.Geometry) -> dict[str, Any]:
    """How far the facility can move whichever way it goes, and how far at most."""
    if area.is_empty:
        return {"parts": 0, "clearance": None, "farthest": None}
    measure, own = record.scenario.measure, record.sites.take(np.array([facility]))
    assert isinstance(measure, DirectMeasure)
    assert own.xy is not None
    edge = shapely.get_coordinates(shapely.segmentize(area, area.length / _EDGE_POINTS))

    def lengths(xy: Floats) -> Floats:
        places = measure.metric.to_flat(xy)
        return measure.metric.between(measure.places(own).repeat(len(places), axis=0), places)

    # The cut at the 180th meridian is no edge to a traveller.
    cut = (np.abs(edge[:, 0]) == 180) & measure.metric.is_geodesic
    nearest = shapely.get_coordinates(shapely.shortest_line(area.boundary, shapely.Point(own.xy[0])))[:1]
    rim = edge[~cut] if cut.any() and not cut.all() else np.vstack([edge, nearest])
    clearance = lengths(rim).min() if shapely.intersects_xy(area, *own.xy[0]) else 0.0
    parts = int(shapely.get_num_geometries(area))
    return {"parts": parts, "clearance": float(clearance), "farthest": float(lengths(edge).max())}


def place_of(site: Sites, crs: CRS | None) -> tuple[float, float] | None:
    if site.xy is None or not np.isfinite(site.xy).all():
        return None
    x, y = transform_xy(site.xy, site.crs, crs)[0].tolist()
    return x, y
