"""The steps of a partitioned plan: merge into cells, search on those, refine and measure on all points."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import dask
import geopandas as gpd
import pandas as pd
from distributed import Client

from geofacility.errors import InputError
from geofacility.io.reading import Layer
from geofacility.model.demand import Demand, read_demand
from geofacility.model.travel.direct import Direct
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.model.travel.metric import DirectMetric
from geofacility.partitioned.cluster import connected
from geofacility.partitioned.grid import CellGrid
from geofacility.partitioned.partitions import Partitions, open_partitions
from geofacility.partitioned.passes import census, exact_totals, merging_cost
from geofacility.partitioned.refining import refined
from geofacility.partitioned.rows import DaskRows
from geofacility.planning.bounds import with_bound
from geofacility.planning.evaluation import score
from geofacility.planning.formulations import Formulation, formulate
from geofacility.planning.preparing import prepare, prepare_given
from geofacility.planning.rates import MONEY_RULES
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import PlanOptions, Scenario
from geofacility.planning.steps import finish, search
from geofacility.planning.sweeping import SearchStep, search_each
from geofacility.solver.control import Control, running

log = logging.getLogger(__name__)

# How many cells stand in for the points. More are closer to them, and slower to search.
_LEAST_CELLS = 150_000
_CELLS_PER_FACILITY = 200
_MOST_CELLS = 2_000_000
# Of a time limit. The rest is for refining on all points.
_SEARCH_SHARE = 0.7
# The cells' weights are rounded to single precision.
_WEIGHT_ROUNDING = 2.0**-23


def plans(
    source: Any, ks: list[Any], options: PlanOptions, scheduler: Any, reading: Mapping[str, Any]
) -> tuple[dict[Any, PlanRecord], dict[int, str]]:
    """A finished record for each k, and the reason for each k that has none."""
    _refuse_unsupported(options, reading)
    with connected(scheduler) as client:
        partitions = open_partitions(source, reading)
        cells, grid, count = _merged(source, partitions, ks[-1] if isinstance(ks[-1], int) else 0, reading)
        formulation = formulate(prepare(cells, options))
        metric, power = _for_passes(formulation.scenario), options.objective.power
        with running(options.seed, options.time_limit) as control:
            searching = control.share(_SEARCH_SHARE)
            step = _independent_searches(formulation, ks, searching, options.prove, client)
            records, skipped = search_each(step, formulation, ks, searching, keep_all=True)
            records = {k: refined(record, metric, partitions, control) for k, record in records.items()}
        records = {k: _on_points(finish(found), partitions, count, scheduler) for k, found in records.items()}
        if any(record.bound is not None for record in records.values()):
            (merging,) = partitions.total(merging_cost, metric, power, grid)
            records = {k: _with_bound_for_points(record, merging, power) for k, record in records.items()}
        return records, skipped


def evaluate(
    source: Any, facilities: Any, options: PlanOptions, scheduler: Any, reading: Mapping[str, Any]
) -> PlanRecord:
    _refuse_unsupported(options, reading)
    with connected(scheduler):
        partitions = open_partitions(source, reading)
        cells, _, count = _merged(source, partitions, 0, reading)
        record = score(prepare_given(cells, facilities, options), Control())
        return _on_points(record, partitions, count, scheduler)


def header(source: Any, scheduler: Any, reading: Mapping[str, Any]) -> Layer:
    """The columns of the demand, with no rows."""
    with connected(scheduler):
        return open_partitions(source, reading).header


def _refuse_unsupported(options: PlanOptions, reading: Mapping[str, Any]) -> None:
    """Cells cannot keep a rule that is about single rows exactly."""
    given = {name: reading.get(name) for name in ("radius", "area", "area_unit", "layer", "encoding")}
    given |= {name: getattr(options.rules, name) for name in ("capacity", "min_load", "within", "cover")}
    given |= {
        name: reading.get(name) for name in ("postcode", "town", "state", "country", "clip", "locations")
    }
    given |= {name: getattr(options.rules, name) for name in MONEY_RULES}
    given |= {"close": options.rules.close, "split": options.rules.split or None}
    refused = [f"`{name}`" for name, value in given.items() if value is not None]
    if reading.get("density"):
        refused.append("`density`")
    if reading.get("regions") not in (None, "exact"):
        refused.append("`regions`")
    if not options.objective.is_total:
        refused.append(f"`objective='{options.objective.name}'`")
    if not isinstance(options.travel, Direct):
        refused.append("`Roads` or `CostMatrix`")
    if refused:
        raise InputError(
            f"Partitioned demand does not combine with {', '.join(refused)}. "
            "Leave that out, or plan in memory from one file and without `scheduler`."
        )


def _merged(
    source: Any, partitions: Partitions, k: int, reading: Mapping[str, Any]
) -> tuple[Demand, CellGrid, int]:
    """The demand of cells that stands in for the points, its grid, and the number of points."""
    most = min(max(_LEAST_CELLS, _CELLS_PER_FACILITY * k), _MOST_CELLS)
    grid, count, skipped, skipped_weight = partitions.total(census, most)
    xy, weights = grid.cells()
    if not len(xy):
        raise InputError(
            f"No row of {partitions.label} has a location and a positive weight. Check `weight`."
        )
    log.info("Merged the %s rows of %s into %s cells.", f"{count:,}", partitions.label, f"{len(xy):,}")
    if skipped:
        share = 100 * skipped_weight / (skipped_weight + weights.sum())
        message = "Skipped %s rows of %s for having no location or no weight (%.3g%% of the weight)."
        log.warning(message, f"{skipped:,}", partitions.label, share)

    # Under the rows' own column names, the reader settles the CRS as it would for the rows.
    x, y = partitions.columns.place if len(partitions.columns.place) == 2 else ("x", "y")
    weight = "rows" if partitions.columns.weight is None else partitions.columns.weight
    table = pd.DataFrame({weight: weights})
    place: dict[str, Any] = {"x": x, "y": y} if reading.get("x") else {}
    if partitions.crs is None:
        table[x], table[y] = xy.T
    else:
        table, place = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(*xy.T), crs=partitions.crs), {}
    cells = read_demand(table, weight=weight, input_crs=reading.get("input_crs"), **place)
    # The passes over the rows take coordinates as they stand, so the reader must not have converted them.
    if cells.xy is not None and (abs((cells.xy - xy + 180) % 360 - 180) > 1e-6).any():
        raise InputError(
            f"Partitioned demand needs degrees east and north, which the columns {x!r} and {y!r} are not. "
            "Convert them, and call them lon and lat."
        )
    path = Path(source) if isinstance(source, str | PathLike) else None
    settings = {name: reading[name] for name in ("weight", "load") if reading.get(name) is not None}
    settings["shown_as"] = f"{len(xy):,} cells of {count:,} points"
    layer = replace(cells.layer, path=path)
    return replace(cells, layer=layer, settings=settings, skipped_rows=skipped), grid, count


def _independent_searches(
    formulation: Formulation, ks: list[int], control: Control, prove: bool, client: Client | None
) -> SearchStep:
    """Each k is searched afresh, so a cluster can take them all at once.

    A plan that is worse than the one for the k before it is searched again, starting from that one.
    """
    scenario, done = formulation.scenario, {}
    if client is not None and len(ks) > 1:
        seconds = control.remaining() / math.ceil(len(ks) / max(1, sum(client.nthreads().values())))
        shared = dask.delayed(scenario, traverse=False)
        tasks = {k: dask.delayed(_on_worker)(shared, k, control.seed, seconds, prove) for k in ks}
        (done,) = dask.compute(tasks)

    def step(k: int, own: Control, last: PlanRecord | None) -> PlanRecord:
        found = PlanRecord(scenario=scenario, **done[k]) if done else search(formulation, k, own, prove=prove)
        is_worse = last is not None and found.loss > last.loss and not scenario.has_opening_cost
        return search(formulation, k, own, last, prove=prove) if is_worse else found

    return step


def _on_worker(scenario: Scenario, k: int, seed: int, seconds: float, prove: bool) -> dict[str, Any]:
    """The fields of the record, less the scenario, which is large and which the caller has."""
    with running(seed, None if math.isinf(seconds) else max(seconds, 1e-3)) as control:
        record = search(formulate(scenario), k, control, prove=prove)
    return {name: value for name, value in vars(record).items() if name != "scenario"}


def _for_passes(scenario: Scenario) -> DirectMetric:
    """Geodesics are compiled however small a partition is, since there may be very many."""
    assert isinstance(scenario.measure, DirectMeasure)
    return replace(scenario.measure.metric, compile_from=0)


def _on_points(record: PlanRecord, partitions: Partitions, count: int, scheduler: Any) -> PlanRecord:
    """The record with the figures of all points in place of the cells'."""
    scenario = record.scenario
    assert isinstance(scenario.measure, DirectMeasure)
    metric, places = _for_passes(scenario), scenario.measure.places(record.sites)
    counts = [len(places), len(scenario.existing)] if record.before else [len(places)]
    totals = partitions.total(exact_totals, metric, scenario.objective.power, places, counts)
    return replace(
        record,
        scenario=replace(scenario, inputs=(*scenario.inputs, *{part.path for part in partitions.parts})),
        totals=totals[0],
        before=totals[1] if record.before else None,
        partitions=DaskRows(partitions, scheduler, metric, places, count),
    )


def _with_bound_for_points(record: PlanRecord, merging: float, power: int) -> PlanRecord:
    """By the triangle inequality (Minkowski's, for squares), merging gains any plan at most its own cost."""
    if record.bound is None:
        return record
    on_cells = max(record.bound, 0) * (1 - _WEIGHT_ROUNDING)
    bound = max(on_cells ** (1 / power) - merging ** (1 / power), 0) ** power
    note = "The bound was proved on merged cells, less all that the merging could hide."
    earlier = record.bound_note or ""  # the proof may have merged the cells further, and said so
    return with_bound(record, bound, earlier if note in earlier else f"{earlier} {note}".strip())
