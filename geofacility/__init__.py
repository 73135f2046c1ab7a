"""Facility planning: from a file of demand to sites, assignments, a map and a proof.

>>> import geofacility as gf
>>> gf.solve([[0, 0], [0, 2], [9, 0], [9, 2]], 2, objective="squared").objective
4.0
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geofacility.errors import GeofacilityError, InfeasibleError, InputError, NoPlanFoundError

if TYPE_CHECKING:
    from geofacility import dca
    from geofacility.convex.gauges import Gauge
    from geofacility.convex.sets import Balls, Boxes, Polygons
    from geofacility.planning.api import evaluate, plan
    from geofacility.planning.cost_matrix import CostMatrix
    from geofacility.planning.demand import Demand, read_demand
    from geofacility.planning.direct import Direct
    from geofacility.planning.result import Plan
    from geofacility.planning.roads import Roads
    from geofacility.planning.rules import Rules
    from geofacility.planning.sweeps import Sweep, sweep
    from geofacility.solver.free.api import solve
    from geofacility.solver.problem import Solution
    from geofacility.solver.sites.api import solve_matrix

__version__ = "0.1.0"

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
    "CostMatrix": "planning.cost_matrix",
    "Demand": "planning.demand",
    "Direct": "planning.direct",
    "Gauge": "convex.gauges",
    "Plan": "planning.result",
    "Polygons": "convex.sets",
    "Roads": "planning.roads",
    "Rules": "planning.rules",
    "Solution": "solver.problem",
    "Sweep": "planning.sweeps",
    "evaluate": "planning.api",
    "plan": "planning.api",
    "read_demand": "planning.demand",
    "solve": "solver.free.api",
    "solve_matrix": "solver.sites.api",
    "sweep": "planning.sweeps",
}


def __getattr__(name: str) -> Any:
    if name == "dca":
        return import_module("geofacility.dca")
    if name in _HOMES:
        return getattr(import_module(f"geofacility.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'geofacility' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
