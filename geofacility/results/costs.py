"""A plan in money: its costs as text and as a table, and the flows from its suppliers."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofacility.arrays import Floats
from geofacility.geo.crs import transform_xy
from geofacility.planning.record import PlanRecord


def incurred(breakdowns: list[dict[str, float]]) -> list[str]:
    """The kinds of cost that any of these plans has. Travel is always among them."""
    return [kind for kind in breakdowns[0] if kind == "travel" or any(each[kind] for each in breakdowns)]


def shown_costs(record: PlanRecord) -> dict[str, float]:
    """The kinds of cost that a plan in money has; nothing for any other plan."""
    breakdown = record.cost_breakdown
    if record.scenario.tariff is None or breakdown is None:
        return {}
    return {kind: breakdown[kind] for kind in incurred([breakdown])}


def supplier_names(record: PlanRecord) -> list[str | None] | None:
    """Each facility's main supplier; None for a plan without suppliers."""
    tariff = record.scenario.tariff
    if tariff is None or tariff.suppliers is None:
        return None
    return [tariff.suppliers.names[at] if at >= 0 else None for at in record.ledger.supplier]


def facility_costs(record: PlanRecord) -> dict[str, Floats]:
    ledger, opening = record.ledger, record.opening_costs
    return {
        "travel": ledger.travel,
        "inbound": ledger.inbound,
        "handling": ledger.handling,
        "opening": opening,
    }


def cost_table(record: PlanRecord) -> pd.DataFrame:
    """A row per facility, and a last one of totals: the summary's breakdown and objective."""
    table, count = pd.DataFrame(facility_costs(record)), len(record.sites)
    table["total"] = table.sum(axis=1)
    table.loc[count] = table.sum()
    table.insert(0, "facility", pd.array([*range(1, count + 1), None], dtype="Int64"))
    table.insert(1, "name", [*record.sites.names, "Total"])
    return table


def flow_table(record: PlanRecord) -> gpd.GeoDataFrame | pd.DataFrame:
    """A row per pair of a supplier and a facility that it supplies, with a straight line between them."""
    tariff, sites, flows = record.scenario.tariff, record.sites, record.ledger.flows
    assert tariff is not None
    assert tariff.suppliers is not None
    suppliers = tariff.suppliers.take(flows.supplier)
    table = pd.DataFrame(
        {
            "supplier": pd.array(suppliers.names, dtype="string"),
            "facility": flows.facility + 1,
            "name": pd.array(sites.take(flows.facility).names, dtype="string"),
            "weight": flows.weight,
            "distance": flows.distance,
            "cost": flows.cost,
        }
    )
    if suppliers.xy is None or sites.xy is None:
        return table
    ends = np.stack([transform_xy(suppliers.xy, suppliers.crs, sites.crs), sites.xy[flows.facility]], axis=1)
    lines, placed = np.full(len(ends), None), np.isfinite(ends).all(axis=(1, 2))
    lines[placed] = shapely.linestrings(ends[placed])
    return gpd.GeoDataFrame(table, geometry=lines, crs=sites.crs)
