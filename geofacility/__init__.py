"""Facility planning: from a file of demand to sites, assignments, a map and a proof.

>>> import geofacility as gf
>>> gf.solve([[0, 0], [0, 2], [9, 0], [9, 2]], 2, objective="squared").objective
4.0
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geofacility.errors import GeofacilityError, InfeasibleError, InputError, NoPlanFoundError
from geofacility.version import __version__ as __version__

if TYPE_CHECKING:
    from geofacility import dca
    from geofacility.api import evaluate, plan, sweep
    from geofacility.convex.gauges import Gauge
    from geofacility.convex.sets import Balls, Boxes, Polygons
    from geofacility.model.demand import Demand, read_demand
    from geofacility.model.rules import Rules
    from geofacility.model.travel.direct import Direct
    from geofacility.model.travel.matrix import CostMatrix
    from geofacility.model.travel.roads import Roads
    from geofacility.results.plan import Plan
    from geofacility.results.sweep import Sweep
    from geofacility.solver.continuous.api import solve
    from geofacility.solver.discrete.api import solve_matrix
    from geofacility.solver.problem import Solution

__all__ = [
    "Balls",
    "Boxes",
    "CostMatrix",
    "Demand",
    "Direct",
    "Gauge",
    "GeofacilityError",
    "InfeasibleError",
    "InputError",
    "NoPlanFoundError",
    "Plan",
    "Polygons",
    "Roads",
    "Rules",
    "Solution",
    "Sweep",
    "dca",
    "evaluate",
    "plan",
    "read_demand",
    "solve",
    "solve_matrix",
    "sweep",
]

# Names load on first use, so that `geofacility --help` does not wait for numba and geopandas.
_HOMES = {
    "Balls": "convex.sets",
    "Boxes": "convex.sets",
    "CostMatrix": "model.travel.matrix",
    "Demand": "model.demand",
    "Direct": "model.travel.direct",
    "Gauge": "convex.gauges",
    "Plan": "results.plan",
    "Polygons": "convex.sets",
    "Roads": "model.travel.roads",
    "Rules": "model.rules",
    "Solution": "solver.problem",
    "Sweep": "results.sweep",
    "evaluate": "api",
    "plan": "api",
    "read_demand": "model.demand",
    "solve": "solver.continuous.api",
    "solve_matrix": "solver.discrete.api",
    "sweep": "api",
}


def __getattr__(name: str) -> Any:
    if name == "dca":
        return import_module("geofacility.dca")
    if name in _HOMES:
        return getattr(import_module(f"geofacility.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'geofacility' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
