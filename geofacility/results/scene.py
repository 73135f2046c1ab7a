"""A plan, or a sweep of plans, as a scene for the map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geofacility.arrays import Shapes
from geofacility.geo.crs import WGS84, transform_shapes, transform_xy
from geofacility.maps.scene import (
    Amounts,
    DemandRows,
    Facility,
    InboundLine,
    Places,
    RasterCells,
    RowPart,
    Scene,
    Step,
    View,
)
from geofacility.model.demand import Demand
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.alternatives.answer import Alternatives
from geofacility.planning.assignment import Assignment, is_within
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.results import captions, reports
from geofacility.results.alternatives import quick_substitutes
from geofacility.results.alternatives_text import alternatives_on_map
from geofacility.results.catchments import MOST_SHAPES, catchments_on_map
from geofacility.results.circles import discs, service_circles
from geofacility.results.costs import incurred
from geofacility.results.download import facilities_csv
from geofacility.results.listings import listings
from geofacility.results.paper_runs import convergence
from geofacility.results.places import anchors, require_places
from geofacility.results.summaries import facility_records
from geofacility.results.what_if import what_if

if TYPE_CHECKING:
    from geofacility.results.served_roads import DrawnRoads

_MOST_GROUPS = 500


def scene_of(records: Sequence[PlanRecord], *, sweep: bool = False) -> Scene:
    """One plan, or a sweep with its slider."""
    scenario = records[0].scenario
    require_places(scenario.demand, "map")
    steps = [
        Step(len(one.new_sites), one.totals.mean_distance, one.totals.max_distance, amounts)
        for one, amounts in zip(records, _amounts(records), strict=True)
    ]
    demand, measure, notes = scenario.demand, scenario.measure, []
    crs = None if demand.crs is None else WGS84
    if len(demand) > MOST_SHAPES and (demand.shapes is not None or demand.radii is not None):
        notes.append(f"Above {MOST_SHAPES:,} rows, the map draws each shape as a dot.")
    roads = _roads(records)
    model, found = what_if(records), None if sweep else records[0].alternatives
    if found is None and isinstance(model, str) and not sweep:
        # Where facilities cannot be dragged, the substitutes are the next best thing.
        found = quick_substitutes(records[0])
    return Scene(
        rows=DemandRows(
            xy=transform_xy(anchors(demand), demand.crs, WGS84),
            weights=demand.weights,
            weight_name=captions.column(demand, "weight"),
            names=demand.layer.names(),
            shapes=_shapes(scenario) if len(demand) <= MOST_SHAPES else None,
            raster=_raster(demand),
        ),
        views=[_view(record, roads, found) for record in records],
        what_if=model,
        steps=steps if sweep else (),
        subtitle=captions.subtitle(records[0]),
        unit=measure.unit or "",
        load_name=captions.load_name(demand),
        geographic=crs is not None,
        great_circles=isinstance(measure, DirectMeasure) and measure.metric.is_geodesic,
        candidates=_candidates(
            scenario.permitted or scenario.candidates, records, on_roads=roads is not None
        ),
        suppliers=_suppliers(scenario),
        allowed=None if scenario.allowed is None else scenario.allowed.shape_in(crs),
        forbidden=None if scenario.forbidden is None else scenario.forbidden.shape_in(crs),
        roads=None if roads is None else roads.lines,
        credits=[] if roads is None else roads.credits,
        notes=notes if roads is None else notes + roads.notes,
    )


def _roads(records: Sequence[PlanRecord]) -> DrawnRoads | None:
    measure = records[0].scenario.measure
    if isinstance(measure, DirectMeasure):  # which need not wait for the roads' modules
        return None
    from geofacility.model.travel.roads import RoadMeasure
    from geofacility.results.served_roads import DrawnRoads

    return DrawnRoads(measure, records) if isinstance(measure, RoadMeasure) else None


def _raster(demand: Demand) -> RasterCells | None:
    """None also for cells that were made into discs."""
    sides = demand.layer.cell_sides
    if sides is None or demand.xy is None or demand.radii is not None:
        return None
    return RasterCells(demand.xy, sides, demand.crs)


def _shapes(scenario: Scenario) -> Shapes | None:
    demand, rounds = scenario.demand, discs(scenario.measure)
    if demand.shapes is None:
        return rounds
    shapes = transform_shapes(demand.shapes, demand.crs, WGS84)
    return shapes if rounds is None else np.where(shapely.is_empty(rounds), shapes, rounds)


def _candidates(sites: Sites | None, records: Sequence[PlanRecord], *, on_roads: bool) -> Places | None:
    """None where every plan opens them all, and for junctions, which the roads show well enough."""
    if sites is None or sites.xy is None or len(sites) == len(records[0].new_sites):
        return None
    if on_roads and (sites.keys >= 0).all():
        return None
    placed = np.isfinite(sites.xy).all(axis=1)
    names = np.array(sites.names, dtype=object)[placed] if any(sites.names) else None
    return Places(xy=transform_xy(sites.xy[placed], sites.crs, WGS84), names=names) if placed.any() else None


def _amounts(records: Sequence[PlanRecord]) -> list[Amounts]:
    """For each plan in money, the kinds of cost that any of them has."""
    if records[0].scenario.tariff is None:
        return [()] * len(records)
    breakdowns = [record.cost_breakdown or {} for record in records]
    return [[(kind.title(), each[kind]) for kind in incurred(breakdowns)] for each in breakdowns]


def _suppliers(scenario: Scenario) -> Places | None:
    """None also where some have no place, as a cost matrix allows."""
    sites = None if scenario.tariff is None else scenario.tariff.suppliers
    if sites is None or sites.xy is None or not np.isfinite(sites.xy).all():
        return None
    return Places(xy=transform_xy(sites.xy, sites.crs, WGS84), names=np.array(sites.names, dtype=object))


def _inbound_lines(record: PlanRecord) -> list[InboundLine]:
    if _suppliers(record.scenario) is None:
        return []
    flows = record.ledger.flows
    return list(map(InboundLine, flows.supplier.tolist(), flows.facility.tolist(), flows.weight.tolist()))


def _view(record: PlanRecord, roads: DrawnRoads | None, found: Alternatives | None) -> View:
    scenario, assignment, within = record.scenario, record.assignment, record.scenario.within
    facilities = facility_records(record)
    covered = assignment.served if within is None else is_within(assignment.distance, within)
    uncovered, main = np.zeros(len(scenario.demand), dtype=bool), assignment.main()
    uncovered[assignment.rows(~covered)] = True
    return View(
        title=captions.title(record),
        facilities=[_facility(record, facility) for facility in facilities],
        labels=np.where(main.served, main.facility, -1),
        distances=main.distance,
        shared=_shared(assignment),
        closed=_closed(record),
        uncovered=uncovered & (scenario.demand.weights > 0),
        catchments=catchments_on_map(record),
        reaches=service_circles(record),
        roads=None if roads is None else roads.runs(record),
        within=within,
        figures=[*captions.cost_figures(record), *reports.service_figures(scenario, record.totals, 3)],
        costs=_amounts([record])[0],
        flows=_inbound_lines(record),
        verdict=reports.proof_sentence(record) if record.bound is not None else None,
        warnings=[f"Broken rule: {rule}" for rule in record.broken_rules],
        comparison=captions.comparison(record),
        listings=listings(record, _MOST_GROUPS),
        curves=captions.curves(record),
        convergence=None if record.paper_run is None else convergence(record.paper_run),
        settings=list(scenario.settings.items()),
        notes=captions.notes(record),
        csv=facilities_csv(record, facilities),
        alternatives=None if found is None else alternatives_on_map(record, found),
    )


def _shared(assignment: Assignment) -> dict[int, list[RowPart]]:
    shared: dict[int, list[RowPart]] = {}
    if assignment.row is not None and assignment.share is not None:
        for entry in np.flatnonzero(np.isin(assignment.row, assignment.shared_rows)):
            label = max(-1, int(assignment.facility[entry]))
            distance = float(assignment.distance[entry]) if label >= 0 else None
            part = RowPart(label, float(assignment.share[entry]), distance)
            shared.setdefault(int(assignment.row[entry]), []).append(part)
    return shared


def _closed(record: PlanRecord) -> list[Facility]:
    if (today := record.today) is None:
        return []
    figures = facility_records(today)
    return [_facility(today, figures[site]) for site in sorted(record.scenario.closed)]


def _facility(record: PlanRecord, facility: dict[str, Any]) -> Facility:
    axes = ("x", "y") if record.scenario.demand.crs is None else ("lon", "lat")
    xy = facility[axes[0]], facility[axes[1]]
    return Facility(
        number=facility["facility"],
        name=facility["name"] or f"Facility {facility['facility']}",
        xy=None if None in xy else xy,
        existing=facility["existing"],
        load=facility["load"],
        use=facility["load"] / facility["capacity"] if facility.get("capacity") else None,
        mean_distance=facility["mean_distance"],
        details=captions.details(record, facility),
    )
