"""The figures of a plan or a sweep as plain data, which is what `--json` prints."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from geofacility.geo.crs import WGS84, transform_xy, wrap_longitudes
from geofacility.planning.record import PlanRecord
from geofacility.planning.totals import Totals
from geofacility.results.alternatives import alternative_records
from geofacility.results.breakdowns import as_records
from geofacility.results.costs import supplier_names
from geofacility.results.paper_runs import paper_figures


def summary(record: PlanRecord) -> dict[str, Any]:
    scenario, before, found = record.scenario, record.before, record.alternatives
    return {
        "objective": record.objective,
        "goal": scenario.objective.name,
        "cost_breakdown": record.cost_breakdown,
        "unit": scenario.measure.unit,
        **_service(record.totals, scenario.within),
        "unserved_rows": record.totals.unserved_count,
        "demand_count": record.demand_count,
        "skipped_rows": scenario.demand.skipped_rows,
        "total_weight": record.totals.total_weight,
        "bound": record.bound,
        "gap": record.gap,
        "bound_note": record.bound_note,
        "fewest_possible": record.fewest_possible,
        "stop_reason": record.stop_reason,
        **paper_figures(record.paper_run),
        "broken_rules": list(record.broken_rules),
        "before": None
        if before is None
        else {"objective": record.before_objective, **_service(before, scenario.within)},
        "facilities": facility_records(record),
        "closed": closed_records(record),
        **{name: as_records(record.breakdowns.get(name)) for name in ("bands", "by")},
        "alternatives": None if found is None else alternative_records(record, found),
    }


def _service(totals: Totals, within: float | None) -> dict[str, Any]:
    return {
        "mean_distance": totals.mean_distance,
        "max_distance": totals.max_distance,
        "covered_share": None if within is None else totals.covered_share,
        "unreachable_rows": totals.unreachable_count,
    }


def facility_records(record: PlanRecord) -> list[dict[str, Any]]:
    sites, totals = record.sites, record.totals
    unknown = np.full((len(sites), 2), np.nan)
    xy = unknown if sites.xy is None else sites.xy
    lonlat = unknown if sites.crs is None else wrap_longitudes(transform_xy(xy, sites.crs, WGS84))
    capacities, suppliers, facilities = record.capacities, supplier_names(record), []
    for i, name in enumerate(sites.names):
        serves = totals.weight[i] > 0
        facility = {
            "facility": i + 1,
            "name": name,
            "existing": i < len(record.scenario.existing),
            "lon": finite(lonlat[i, 0]),
            "lat": finite(lonlat[i, 1]),
            "x": finite(xy[i, 0]),
            "y": finite(xy[i, 1]),
            "count": int(totals.count[i]),
            "load": float(totals.load[i]),
            "mean_distance": float(totals.travel[i] / totals.weight[i]) if serves else None,
            "max_distance": float(totals.worst[i]) if serves else None,
        }
        if capacities is not None:
            facility["capacity"] = finite(capacities[i])
        if suppliers is not None:
            facility["supplier"] = suppliers[i]
        facilities.append(facility)
    return facilities


def closed_records(record: PlanRecord) -> list[dict[str, Any]]:
    """The facilities that close, with their figures of today. They are numbered after the open ones."""
    today = [] if record.today is None else facility_records(record.today)
    numbered = enumerate(sorted(record.scenario.closed), len(record.sites) + 1)
    return [{**today[site], "facility": number} for number, site in numbered]


def sweep_summary(records: dict[int, PlanRecord], skipped: dict[int, str]) -> dict[str, Any]:
    plans = [{"k": k, "gain": None, **summary(record)} for k, record in records.items()]
    for plan, (above, k) in zip(plans[1:], pairwise(records), strict=True):
        plan["gain"] = (records[above].loss - records[k].loss) / (k - above)
    reasons = [{"k": k, "reason": reason} for k, reason in skipped.items()]
    return {"unit": plans[0]["unit"], "plans": plans, "skipped": reasons}


def finite(value: float | None) -> float | None:
    """For JSON, which has no NaN or infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
