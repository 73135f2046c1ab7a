"""A plan's alternatives as a frame, as plain data, as text and for the map."""

from typing import Any
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.geo.crs import WGS84, transform_shapes, transform_xy
from geofacility.maps.alternatives import AlternativeEntry, AlternativesView, SubstituteMark
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.phrases import number, numbers
from geofacility.planning.alternatives.finding import (
    Alternatives,
    check_tolerance,
    find_alternatives,
    is_placed_freely,
)
from geofacility.planning.assignment import CHECK_TOLERANCE
from geofacility.planning.record import PlanRecord

DEFAULT_TOLERANCE = 0.01

_QUICK_PAIRS, _QUICK_PAIRS_UNDER_LOAD_RULES = 1_000_000, 10_000
NO_SUBSTITUTE = "none that keeps the rules"
_AREA_COLUMNS = {"facility": int, "name": str, "parts": int, "clearance": float, "farthest": float}
_SUBSTITUTE_COLUMNS = {
    "facility": int,
    "name": str,
    "objective": float,
    "within_tolerance": bool,
    "replaces": str,
}


# They are slow to find, and one run may write them to several files.
_found: WeakKeyDictionary[PlanRecord, dict[float, Alternatives]] = WeakKeyDictionary()


def of(record: PlanRecord, tolerance: float) -> Alternatives:
    check_tolerance(tolerance)
    known = _found.setdefault(record, {})
    if tolerance not in known:
        known[tolerance] = find_alternatives(record, float(tolerance))
    return known[tolerance]


def unasked(record: PlanRecord) -> Alternatives | None:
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


def frame(record: PlanRecord, found: Alternatives) -> gpd.GeoDataFrame:
    columns = _SUBSTITUTE_COLUMNS if found.areas is None else _AREA_COLUMNS
    table = pd.DataFrame(records(record, found), columns=list(columns)).astype(columns)
    if found.areas is not None:
        return gpd.GeoDataFrame(table, geometry=found.areas, crs=record.sites.crs)
    points = [_place(substitute.site, record.sites.crs) for substitute in found.substitutes]
    shapes = gpd.GeoSeries([xy and shapely.Point(xy) for xy in points], crs=record.sites.crs)
    return gpd.GeoDataFrame(table, geometry=shapes)


def records(record: PlanRecord, found: Alternatives) -> list[dict[str, Any]]:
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
    edge = shapely.get_coordinates(shapely.segmentize(area, area.length / 2000))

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


def _place(site: Sites, crs: Any) -> tuple[float, float] | None:
    if site.xy is None or not np.isfinite(site.xy).all():
        return None
    x, y = transform_xy(site.xy, site.crs, crs)[0].tolist()
    return x, y


def as_percent(tolerance: float) -> str:
    return f"{100 * tolerance:.6g}%"


def change_text(record: PlanRecord, objective: float) -> str:
    if not record.objective:
        return number(objective)
    return f"{(objective - record.objective) / abs(record.objective):+z.2%}"


def move_texts(rows: list[dict[str, Any]], digits: int) -> tuple[list[str], list[str]]:
    """Both distances of each area, with common decimals."""
    texts = numbers([row[key] for key in ("clearance", "farthest") for row in rows], digits)
    return texts[: len(rows)], [text or "nowhere" for text in texts[len(rows) :]]


def on_map(record: PlanRecord, found: Alternatives) -> AlternativesView | None:
    if not len(record.new_sites):
        return None
    return _substitutes_on_map(record, found) if found.areas is None else _areas_on_map(record, found)


def _areas_on_map(record: PlanRecord, found: Alternatives) -> AlternativesView:
    assert found.areas is not None
    rows, tolerance, unit = records(record, found), as_percent(found.tolerance), record.scenario.measure.unit
    areas = transform_shapes(found.areas, record.sites.crs, WGS84)
    return AlternativesView(
        title="Room to move",
        caption=f"At most {tolerance} worse",
        remark="With the others in place, a facility anywhere in its outlined area leaves the plan at most "
        f"{tolerance} worse. The table says how far that lets it move" + (f", in {unit}." if unit else "."),
        headings=["Name", "Any way", "At most"],
        entries=[
            AlternativeEntry(label=row["facility"] - 1, area=area, lines=[[row["name"], clearance, farthest]])
            for row, area, clearance, farthest in zip(rows, areas, *move_texts(rows, 3), strict=True)
        ],
    )


def _substitutes_on_map(record: PlanRecord, found: Alternatives) -> AlternativesView:
    marks: dict[int, list[SubstituteMark]] = {}
    for row, substitute in zip(records(record, found), found.substitutes, strict=True):
        mark = SubstituteMark(
            name=row["name"],
            xy=_place(substitute.site, WGS84),
            change=change_text(record, substitute.objective).replace("-", "−"),
            is_within=row["within_tolerance"],
        )
        marks.setdefault(substitute.facility, []).append(mark)
    entries = []
    for label in range(len(record.scenario.existing), len(record.sites)):
        own = marks.get(label, [])
        lines = [[mark.name, mark.change, "✓" * mark.is_within] for mark in own]
        entries.append(
            AlternativeEntry(label=label, substitutes=own, lines=lines or [[NO_SUBSTITUTE, "", ""]])
        )
    return AlternativesView(
        title="Substitutes",
        caption="Best substitutes",
        remark="The best other sites for each facility, with the rest in place, by change in the objective.",
        headings=["Site", "Change", f"Within {as_percent(found.tolerance)}"],
        entries=entries,
    )
