"""Names such as "Dayton, Ohio" for the new facilities that have none."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import shapely

from geofacility.arrays import Floats
from geofacility.geo.crs import WGS84, transform_xy, wrap_longitudes
from geofacility.geo.neighbours import PointIndex
from geofacility.io.reading.numbers import BLANKS
from geofacility.model.demand import Demand, sample_places
from geofacility.model.sites import RowLabel
from geofacility.planning.record import PlanRecord
from geofacility.results.landmarks import landmarks
from geofacility.results.places import anchors


def named(record: PlanRecord) -> PlanRecord:
    """The record with a name for each facility that has none, or only its row among the candidates."""
    sites, scenario = record.sites, record.scenario
    if sites.xy is None:
        return record
    renames_rows = scenario.demand.crs is not None and record.stop_reason != "evaluated"
    nameless = [
        site
        for site, name in enumerate(sites.names)
        if not name or (renames_rows and site >= len(scenario.existing) and isinstance(name, RowLabel))
    ]
    if not nameless:
        return record
    found = name_places(scenario.demand, sites.xy[nameless], scenario.measure.unit, sites.names)
    renamed = dict(zip(nameless, found, strict=True))
    names = [renamed.get(site, name) for site, name in enumerate(sites.names)]
    return replace(record, sites=replace(sites, names=names))


def name_places(
    demand: Demand, xy: Floats, unit: str | None = None, taken: Collection[str] = ()
) -> list[str]:
    """A different name for each place, given in the demand's CRS."""
    names = _on_plane(demand, xy) if demand.crs is None else _on_earth(demand, xy, unit, taken)
    seen, distinct = Counter(taken), []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct


def _on_earth(demand: Demand, xy: Floats, unit: str | None, taken: Collection[str]) -> list[str]:
    lonlat = wrap_longitudes(transform_xy(xy, demand.crs, WGS84))
    found = landmarks(lonlat, transform_xy(sample_places(demand, 1000), demand.crs, WGS84))
    labels = [
        mark.label(unit) if mark else _in_degrees(*place) for mark, place in zip(found, lonlat, strict=True)
    ]
    # Facilities in one town are told apart by where in it they are.
    counts = Counter([*labels, *taken])
    return [
        mark.label(unit, exact=True) if mark and counts[label] > 1 else label
        for mark, label in zip(found, labels, strict=True)
    ]


def _on_plane(demand: Demand, xy: Floats) -> list[str]:
    """After the nearest row whose name has a letter. A row that repels lends no name."""
    names = demand.layer.names()
    is_word = (
        []
        if names is None
        else [name.lower() not in BLANKS and any(map(str.isalpha, name)) for name in names]
    )
    usable = np.flatnonzero(is_word)
    usable = usable[demand.weights[usable] >= 0]
    if names is None or not len(usable):
        decimals = max(0, 2 - int(np.floor(np.log10(np.ptp(anchors(demand), axis=0).max() or 1))))
        return [f"at ({x:z.{decimals}f}, {y:z.{decimals}f})" for x, y in xy]
    if demand.shapes is None:
        rows = PointIndex(anchors(demand)[usable]).nearest(xy)[1][:, 0]
    else:
        rows = shapely.STRtree(demand.shapes[usable]).nearest(shapely.points(xy))
    return [f"near {name}" for name in names[usable[rows]]]


def _in_degrees(lon: float, lat: float) -> str:
    return f"at {abs(lat):.2f}°{'S' if lat < 0 else 'N'} {abs(lon):.2f}°{'W' if lon < 0 else 'E'}"
