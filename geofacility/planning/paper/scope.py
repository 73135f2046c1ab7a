"""What the paper's algorithms cover. Whatever is not listed here is refused by name."""

import logging
from collections.abc import Collection
from dataclasses import MISSING, Field, fields, replace
from typing import Any

import numpy as np
import shapely

from geofacility.arrays import Bools, Shapes
from geofacility.errors import InputError
from geofacility.model.demand import Demand
from geofacility.model.travel.direct import Direct, ProjectedDirect
from geofacility.phrases import counted
from geofacility.planning.formulations import Formulation, FreeFormulation
from geofacility.planning.scenario import PlanOptions
from geofacility.solver.objectives import DISTANCE, SQUARED
from geofacility.solver.paper.tuning import MAX_PAIRS

log = logging.getLogger(__name__)

_OPTIONS = ("objective", "travel", "rules", "unit", "seed", "time_limit", "prove")
_OBJECTIVES = (DISTANCE, SQUARED)
_TRAVEL = ("gauge", "crs", "detour", "speed")
_RULES = ("allowed",)
# Of its hull, that a convex shape fills. Rounded coordinates put small dents into straight edges.
_CONVEX_SHARE = 0.999


def _refusal(what: str, remedy: str) -> InputError:
    return InputError(f"`method='paper'` does not combine with {what}. {remedy}, or use `method='search'`.")


def for_paper(options: PlanOptions, is_partitioned: bool) -> PlanOptions:
    """The options with travel in a plane, if the algorithms can honour them all."""
    if is_partitioned:
        raise _refusal("partitioned demand or a `scheduler`", "Give one file or a frame in memory")
    travel, refused = options.travel, _given(options, _OPTIONS) + _given(options.rules, _RULES)
    if options.objective not in _OBJECTIVES:
        refused.append(f"`objective='{options.objective.name}'`")
    refused += _given(travel, _TRAVEL) if isinstance(travel, Direct) else [f"`{type(travel).__name__}`"]
    if refused:
        raise _refusal(
            " or ".join(refused),
            "It takes direct travel, the objective distance or squared, and of the rules only `allowed`. "
            "Drop the rest",
        )
    return replace(options, travel=ProjectedDirect(**{name: getattr(travel, name) for name in _TRAVEL}))


def _given(options: Any, supported: Collection[str]) -> list[str]:
    """The other fields of a dataclass that were set."""

    def is_unset(field: Field[Any]) -> bool:
        value = getattr(options, field.name)
        default = field.default if field.default_factory is MISSING else field.default_factory()
        # The types are compared first, since a frame's == gives a frame.
        return value is None or value is False or (type(value) is type(default) and value == default)

    others = (field for field in fields(options) if field.name not in supported)
    return [f"`{field.name}`" for field in others if not is_unset(field)]


def check_scope(formulation: Formulation, k: int | None) -> None:
    """Refuse the demand, gauge or area that no algorithm takes for k facilities."""
    if k is None:
        raise InputError("`method='paper'` does not choose the number of facilities. Give `k`.")
    assert isinstance(formulation, FreeFormulation)
    formulation.check(k)
    scenario, metric = formulation.scenario, formulation.measure.metric
    demand, is_squared = scenario.demand, scenario.objective == SQUARED
    if demand.weights.min() < 0 and (is_squared or k > 1):
        where = "under `objective='squared'`" if is_squared else f"for {k:,} facilities"
        raise _refusal(f"a negative `weight` {where}", "Ask for one facility, by the objective distance")
    if is_squared and metric.gauge.kind != "euclidean":
        raise _refusal("a `gauge` under `objective='squared'`", "Set clustering is Euclidean, so drop one")
    if not is_squared and demand.shapes is not None:
        raise _refusal(
            "polygons or lines under `objective='distance'`",
            "Cluster them with `objective='squared'`, make them points with `regions='centroid'`",
        )
    if not is_squared and demand.radii is not None and demand.radii.any():
        option = "`area`" if "area" in demand.settings else "`radius`"
        raise _refusal(
            f"{option} under `objective='distance'`", "Cluster the discs with `objective='squared'`"
        )
    if (area := scenario.allowed) is not None:
        drawings = np.array([area.shape, area.redrawn_in(metric.flat_crs).shape])
        if not _are_convex(drawings).any():
            raise _refusal("an `allowed` area that is not convex", "Give one convex polygon")
    if len(demand) * k > MAX_PAIRS:
        raise _refusal(
            f"`k` = {k:,} for {len(demand):,} rows, since each iteration measures every pair",
            f"Keep rows x facilities to {MAX_PAIRS:,}",
        )
    _note_concave_rows(demand)


def _note_concave_rows(demand: Demand) -> None:
    is_hull = demand.settings.get("regions") == "hull"
    if demand.shapes is not None and not is_hull and (dented := np.sum(~_are_convex(demand.shapes))):
        log.info(
            "The paper assumes convex sets, and the demand has %s with dents, holes or several parts. "
            "Each step still lowers the objective; `regions='hull'` makes them convex.",
            counted(dented, "row"),
        )


def _are_convex(shapes: Shapes) -> Bools:
    return np.asarray(shapely.area(shapes) >= _CONVEX_SHARE * shapely.area(shapely.convex_hull(shapes)))
