"""Measures a plan's distances and money again, with shapely, pyproj and NumPy and no code of the solver."""

import math

import numpy as np
import shapely

from geofacility.arrays import Bools, Floats, Ints, Shapes
from geofacility.convex.gauges import Gauge
from geofacility.errors import GeofacilityError
from geofacility.geo.crs import GEOD
from geofacility.geo.geodesics import geodesics
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.record import PlanRecord

# The sample: so many vertices of rows and unit balls, or the rows of so many facilities by road or matrix.
# More is surer and slower.
_SAMPLE_VERTICES = 50_000
_SAMPLE_FACILITIES = 20
# Trips within this share of the service distance, or of the longest trip, are measured in any case.
_NEAR_A_LIMIT = 1e-4
_TOLERANCE = 1e-8
# With this many, a distance from a shape under an elliptic gauge is checked to 4e-5.
_ELLIPSE_CORNERS = 360


def check_distances(record: PlanRecord) -> None:
    """Raise if a reported distance is not the true one, which would be our fault."""
    measure, assignment = record.scenario.measure, record.assignment
    chosen = np.zeros(len(assignment.facility), dtype=bool)
    for limit in filter(None, (record.scenario.within, record.totals.max_distance)):
        low, high = limit * (1 - _NEAR_A_LIMIT), limit * (1 + _NEAR_A_LIMIT)
        chosen |= (assignment.distance >= low) & (assignment.distance <= high)
    if isinstance(measure, DirectMeasure):
        shapes = measure.rows.shapes
        vertices = len(chosen) if shapes is None else shapely.get_num_coordinates(shapes).sum()
        vertices += len(chosen) * len(_unit_ball(measure.metric.gauge)[0])
        size = math.ceil(len(chosen) / (1 + vertices // _SAMPLE_VERTICES))
        chosen[np.random.default_rng(0).choice(len(chosen), size, replace=False, shuffle=False)] = True
    else:
        chosen |= assignment.facility % (1 + len(record.sites) // _SAMPLE_FACILITIES) == 0
    chosen &= assignment.served
    if not chosen.any():
        return
    rows, facilities = assignment.rows(chosen), assignment.facility[chosen]
    reported = assignment.distance[chosen]
    if isinstance(measure, DirectMeasure):
        agree = _agree_directly(measure, rows, measure.places(record.sites)[facilities], reported)
    else:
        used, positions = np.unique(facilities, return_inverse=True)
        labels = np.zeros(len(record.scenario.demand), np.int64)
        labels[rows] = positions  # of a shared row, the last entry is the one measured
        lengths = measure.distances(record.sites.take(used), labels)[rows]
        agree = (np.abs(lengths - reported) <= _TOLERANCE * reported.max()) | (labels[rows] != positions)
    if not agree.all():
        row = record.scenario.demand.layer.row_name(int(rows[agree.argmin()]))
        raise GeofacilityError(
            f"The distance of {row} to its facility, {reported[agree.argmin()]:,.10g}, did not hold when it "
            "was measured again. This is a fault in geofacility, so there is no plan. Please report it."
        )


def check_money(record: PlanRecord) -> None:
    """Raise unless the objective and its breakdown follow from the rates, the trips and the inbound legs."""
    scenario, assignment, breakdown = record.scenario, record.assignment, record.cost_breakdown
    if (tariff := scenario.tariff) is None or breakdown is None:
        return
    served = assignment.served
    rows, facilities = assignment.rows(served), assignment.facility[served]
    handling, legs = tariff.handling, np.zeros(len(rows))
    if isinstance(handling, np.ndarray):
        handling = handling[facilities if record.columns is None else record.columns[facilities]]
    if tariff.suppliers is not None and tariff.inbound > 0:
        table = scenario.measure.inbound_distances(tariff.suppliers, record.sites)
        sources = tariff.sources[rows]
        legs = np.where(sources < 0, table.min(axis=0)[facilities], table[sources, facilities])
    weights = assignment.amounts(scenario.demand.weights)[served]
    terms = {
        "travel": weights * tariff.travel[rows] * assignment.distance[served],
        "inbound": weights * tariff.inbound * legs,
        "handling": weights * handling,
    }
    terms["total"] = np.concatenate([*terms.values(), record.opening_costs])
    reported = {**breakdown, "total": record.objective}
    for kind, costs in terms.items():
        if not abs(costs.sum() - reported[kind]) <= _TOLERANCE * np.abs(costs).sum():
            raise GeofacilityError(
                f"The {kind} cost, {reported[kind]:,.10g}, did not hold when it was added up again. "
                "This is a fault in geofacility, so there is no plan. Please report it."
            )


def _agree_directly(measure: DirectMeasure, rows: Ints, places: Floats, reported: Floats) -> Bools:
    metric, points, shapes = measure.metric, measure.rows.points, measure.rows.shapes
    radii = np.zeros(len(rows)) if measure.rows.radii is None else measure.rows.radii[rows]
    slack = _TOLERANCE * (reported + radii) + 2 * measure.rounding
    is_round = metric.gauge.kind == "euclidean"
    if points is not None and metric.is_geodesic:
        lengths = geodesics(points[rows], places) * metric.scale
    elif points is not None and (is_round or not radii.any()):
        lengths = metric.gauge(places - points[rows])
    elif shapes is not None and metric.is_geodesic:
        lengths = _geodesics_to_shapes(shapes[rows], places) * metric.scale
        # Trips end where the chord is shortest. On an ellipsoid, a long geodesic may be shorter elsewhere.
        slack += GEOD.f / 2 * (lengths / metric.scale / GEOD.a) ** 2 * lengths
    elif shapes is not None and is_round:
        lengths = shapely.distance(shapes[rows], shapely.points(places))
    else:
        # The distance is the least factor at which the unit ball, mirrored at the facility, meets the row.
        targets = np.asarray(shapes)[rows] if points is None else shapely.points(points[rows])
        corners, shortfall = _unit_ball(metric.gauge)
        sizes = np.array([(reported + slack) / (1 - shortfall), np.maximum(reported - slack, 0)])
        balls = shapely.polygons(places[:, None] - sizes[..., None, None] * corners)
        larger, smaller = shapely.distance(balls, targets) - radii
        return np.asarray((larger <= 0) & ((smaller > 0) | (reported <= slack)))
    return np.asarray(np.abs(np.maximum(lengths - radii, 0) - reported) <= slack)


def _unit_ball(gauge: Gauge) -> tuple[Floats, float]:
    """The corners of a polygon inscribed in the ball, and the share by which its edges fall short of it."""
    if gauge.kind != "ellipse":
        return gauge.vertices, 0.0
    (major, minor), angles = gauge.semi_axes, np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
    corners = (major * np.cos(angles) + 1j * minor * np.sin(angles)) * np.exp(1j * np.radians(gauge.angle))
    return np.column_stack([corners.real, corners.imag]), 1 - np.cos(np.pi / _ELLIPSE_CORNERS)


def _geodesics_to_shapes(shapes: Shapes, places: Floats) -> Floats:
    """Metres from each place to its shape. Edges are short, so each makes a flat triangle with the place."""
    parts, owners = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, parents = shapely.get_parts(parts, return_index=True)
        owners = owners[parents]
    rings, parents = shapely.get_rings(parts, return_index=True)
    thin = shapely.get_dimensions(parts) < 2
    vertices, path = shapely.get_coordinates(np.append(rings, parts[thin]), return_index=True)
    rows = np.append(owners[parents], owners[thin])[path]
    following = np.arange(len(path)) + (np.diff(path, append=-1) == 0)
    spokes, edges = geodesics(vertices, places, rows), geodesics(vertices, vertices, following)
    foot = (spokes**2 - spokes[following] ** 2 + edges**2) / np.maximum(2 * edges, 1e-9)
    along = foot.clip(0, edges)
    squares = np.full(len(shapes), np.inf)
    np.minimum.at(squares, rows, spokes**2 - along * (2 * foot - along))
    for turn in (-360, 0, 360):
        squares[shapely.intersects_xy(shapes, places[:, 0] + turn, places[:, 1])] = 0
    return np.asarray(np.sqrt(np.maximum(squares, 0)))
