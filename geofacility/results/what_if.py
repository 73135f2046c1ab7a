"""Whether the page can score a changed plan truly, and what it needs for that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geofacility.arrays import Floats
from geofacility.convex.gauges import Gauge
from geofacility.geo.crs import WGS84, transform_xy, wrap_longitudes
from geofacility.maps.what_if import FlatMetric, SiteChoice, WhatIf
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.model.travel.metric import DirectMetric
from geofacility.planning.allocation import allocate
from geofacility.planning.alternatives.finding import choice_of_sites
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.planning.support import options_beyond
from geofacility.planning.terms import site_columns, site_terms
from geofacility.results import captions
from geofacility.results.download import rule_columns
from geofacility.results.summaries import finite
from geofacility.solver.supply import NEAREST

# The fields of a scenario that the page's scripts take into account. With any other, nothing is offered.
_SUPPORTED = (
    *("candidates", "permitted", "allowed", "forbidden", "capacity", "min_load", "within", "cover"),
    *("opening_cost", "tariff", "split", "charges_existing", "today", "closed"),
)
_MOST_SITES = 20_000
# Of the mean distance: what the page's copy of a projection may be off by.
_PRECISION = 2e-6


def what_if(records: Sequence[PlanRecord]) -> WhatIf | str:
    """For one plan or a sweep. A text is the reason why the page cannot offer it."""
    record = records[0]
    scenario, measure, tariff = record.scenario, record.scenario.measure, record.scenario.tariff
    if not isinstance(measure, DirectMeasure):
        return "travel is by road or from a table of costs, which it does not hold"
    if scenario.demand.xy is None:
        return "it cannot measure the trips to polygons and lines exactly"
    if others := options_beyond(scenario, _SUPPORTED):
        return f"it cannot take this plan's setting “{others[0].replace('_', ' ')}” into account"
    if record.partitions is not None and captions.column(scenario.demand, "load"):
        return "demand is merged into cells, which do not hold its loads"
    sites = choice_of_sites(record) or None  # a plan that only closes facilities has an empty list
    if sites is not None and len(sites) > _MOST_SITES:
        return f"it holds only a sample of the {len(sites):,} candidate sites"
    plans = [_plan(one) for one in records]
    if all("refusal" in plan for plan in plans):
        return str(plans[0]["refusal"])
    demand, suppliers = scenario.demand, tariff.suppliers if tariff is not None else None
    return WhatIf(
        metric=_metric(measure.metric, min(one.totals.mean_distance or np.inf for one in records)),
        loads=None if np.array_equal(demand.loads, np.maximum(demand.weights, 0)) else demand.loads,
        radii=measure.rows.radii,
        rates=None if tariff is None else tariff.travel,
        suppliers=None if suppliers is None else _on_map(suppliers),
        sources=None if tariff is None or (tariff.sources == NEAREST).all() else tariff.sources,
        sites=None if sites is None else _site_choice(record, sites),
        rules=_rules(record),
        plans=plans,
    )


def _on_map(sites: Sites) -> Floats:
    assert sites.xy is not None
    return transform_xy(sites.xy, sites.crs, WGS84)


def _metric(metric: DirectMetric, mean_distance: float) -> float | FlatMetric:
    if metric.is_geodesic:
        return metric.scale

    def project(xy: Floats) -> Floats:
        # A place comes to `evaluate` in the demand's CRS, and a change of datum may depend on the way.
        return metric.to_flat(
            xy if metric.crs is None else transform_xy(wrap_longitudes(xy), WGS84, metric.crs)
        )

    longest_step = float(metric.gauge(np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])).max())
    precision = _PRECISION * (mean_distance if np.isfinite(mean_distance) else 1) / longest_step
    return FlatMetric(project=project, precision=precision, gauge=_gauge(metric.gauge))


def _gauge(gauge: Gauge) -> dict[str, Any]:
    if len(gauge.vertices):
        return {"vertices": gauge.vertices.tolist(), "normals": gauge.normals.tolist()}
    return {"axes": gauge.semi_axes.tolist() or [1, 1], "angle": gauge.angle}


def _site_choice(record: PlanRecord, sites: Sites) -> SiteChoice:
    """Under `evaluate`, the columns are those of the given facilities, and the candidates have none."""
    first, is_plan = len(record.scenario.existing), sites is record.scenario.candidates
    columns = {name: values[first:] for name, values in site_columns(record.scenario).items() if is_plan}
    return SiteChoice(xy=_on_map(sites), names=sites.names, terms=columns)


def _rules(record: PlanRecord) -> dict[str, Any]:
    scenario, objective, tariff = record.scenario, record.scenario.objective, record.scenario.tariff
    terms = site_terms(scenario)
    return {
        "planName": "the given network" if record.stop_reason == "evaluated" else "the computed plan",
        "goal": _goal(scenario),
        "power": objective.power,
        "isMinimax": objective.is_minimax,
        "isCovering": objective.is_covering,
        "cover": None if scenario.required_distance is None else scenario.cover,
        "leavesUnserved": scenario.may_leave_unserved,
        "chargesExisting": scenario.charges_existing,
        "inMoney": tariff is not None,
        "inboundRate": 0 if tariff is None else tariff.inbound,
        "terms": {name: finite(value) for name, value in terms.items() if not isinstance(value, np.ndarray)},
        "columns": rule_columns(record),
        "rowsAreCells": record.partitions is not None,
        "sitesAreAllowed": record.stop_reason != "evaluated",
    }


def _goal(scenario: Scenario) -> str:
    """What a change in the objective is a change of."""
    objective = scenario.objective
    if not objective.is_total:
        return "worst trip" if objective.is_minimax else "weight covered"
    if scenario.tariff is not None:
        return "cost"
    return ("squared " if objective.power == 2 else "") + (
        "travel and opening" if scenario.has_opening_cost else "travel"
    )


def _plan(record: PlanRecord) -> dict[str, Any]:
    scenario, totals = record.scenario, record.totals
    if scenario.has_load_rule:
        unruled = allocate(scenario, record.sites, record.columns).assignment
        if not np.array_equal(unruled.facility, record.assignment.facility):
            return {"refusal": "the limits on load decide who is served where, and that takes a search"}
    terms = {
        name: [finite(value) for value in values[record.columns]]
        for name, values in site_columns(scenario).items()
    }
    figures = {
        "objective": record.objective,
        "mean": totals.mean_distance,
        "worst": totals.max_distance,
        "covered": totals.covered_share,
        **(record.cost_breakdown or {}),
    }
    return {"figures": figures, "terms": terms}
