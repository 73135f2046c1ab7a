"""Facilities, assignments and sweeps as frames."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofacility.io.renaming import make_room
from geofacility.model.sites import Sites
from geofacility.planning.assignment import Assignment, is_within
from geofacility.planning.record import PlanRecord
from geofacility.results.summaries import closed_records, facility_records, sweep_summary


def facilities(record: PlanRecord) -> gpd.GeoDataFrame | pd.DataFrame:
    """A plan that closes facilities says how many, so that `evaluate` knows not to open them again."""
    figures, count = pd.DataFrame(facility_records(record)), len(record.scenario.closed)
    return _with_sites(figures.assign(closes=count) if count else figures, record.sites)


def closed(record: PlanRecord) -> gpd.GeoDataFrame | pd.DataFrame | None:
    if record.today is None or not record.scenario.closed:
        return None
    sites = record.today.sites.take(np.array(sorted(record.scenario.closed)))
    return _with_sites(pd.DataFrame(closed_records(record)), sites)


def _with_sites(figures: pd.DataFrame, sites: Sites) -> gpd.GeoDataFrame | pd.DataFrame:
    unknown = [name for name in ("lon", "lat", "x", "y") if figures[name].isna().all()]
    figures = figures.drop(columns=unknown).astype({"mean_distance": float, "max_distance": float})
    own = sites.table.drop(columns=[name for name in sites.table if _repeats(sites.table[name], figures)])
    table = pd.concat([figures, make_room(own, [*figures, "geometry"])], axis=1)
    if sites.xy is None:
        return table
    points = np.where(np.isfinite(sites.xy[:, 0]), shapely.points(sites.xy), None)
    return gpd.GeoDataFrame(table, geometry=points, crs=sites.crs)


def _repeats(column: pd.Series, figures: pd.DataFrame) -> bool:
    """Whether a site's own column says nothing but what our column of that name says."""
    name = str(column.name).lower()
    known = column.notna()
    if name in ("lon", "lat") and name in figures and pd.api.types.is_numeric_dtype(column):
        # Ours have been through the demand's CRS and back.
        return bool(np.allclose(column[known].astype(float), figures[name][known], rtol=0, atol=1e-9))
    return name in figures and column[known].tolist() == figures[name][known].tolist()


def assignments(rows: pd.DataFrame, assignment: Assignment, within: float | None = None) -> pd.DataFrame:
    """The rows with their facility and distance, or with blanks. A shared row comes once per facility."""
    blank = ~assignment.served
    added: dict[str, Any] = {"facility": assignment.facility + 1, "distance": assignment.distance}
    if blank.any():
        added["facility"] = pd.arrays.IntegerArray(added["facility"], blank)
        added["distance"] = np.where(blank, np.nan, assignment.distance)
    if assignment.row is not None:
        rows, added["share"] = rows.iloc[assignment.row], assignment.share
    if within is not None:
        added["covered"] = is_within(assignment.distance, within)
    return make_room(rows, added).assign(**added)


def sweep_table(records: dict[int, PlanRecord]) -> pd.DataFrame:
    keys = ["objective", "mean_distance", "max_distance", "gain", "covered_share", "bound", "gap"]
    table = pd.DataFrame(sweep_summary(records, {})["plans"])[["k", *keys]].astype(dict.fromkeys(keys, float))
    table = table.drop(columns=[key for key in keys[-3:] if table[key].isna().all()])
    if any(record.scenario.closed for record in records.values()):
        table["closed"] = [
            "; ".join(each["name"] for each in closed_records(one)) for one in records.values()
        ]
    if next(iter(records.values())).scenario.tariff is None:
        return table
    costs = pd.DataFrame([record.cost_breakdown for record in records.values()])
    return table.join(costs).assign(cheapest=table.index == table["objective"].idxmin())


def sweep_facilities(records: dict[int, PlanRecord]) -> pd.DataFrame:
    frames = [make_room(facilities(record), ["k"]).assign(k=k) for k, record in records.items()]
    stacked = pd.concat(frames, ignore_index=True)
    return stacked[["k", *stacked.columns.drop("k")]]
