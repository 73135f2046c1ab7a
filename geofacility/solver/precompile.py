"""Run as a program, this compiles a search's one large kernel, which a request reaches after the small ones.

The arguments say which: `sites` for given sites under load limits, or else the free search, with any of
`gauge`, `loads` and `suppliers`.
"""

import gc
import math
import sys
from collections.abc import Collection

import numpy as np

from geofacility.convex.gauges import Gauge
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.moves import RoundSettings
from geofacility.solver.continuous.search.solve import build_instance
from geofacility.solver.continuous.search.workers import SearchWorkers, step_settings
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.annealing import LoadAnnealer
from geofacility.solver.discrete.capacitated.instance import LoadInstance
from geofacility.solver.geometry.space import Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.problem import FreeProblem, SiteProblem
from geofacility.solver.supply import Supply


def call_large_kernel(features: Collection[str]) -> None:
    if "sites" in features:
        _anneal_sites()
    else:
        _run_empty_round(features)


def _run_empty_round(features: Collection[str]) -> None:
    points, ones, firsts = np.zeros((1, 2)), np.ones(1), np.zeros(1, np.int64)
    targets = Targets(points, Plane(Gauge.manhattan() if "gauge" in features else None))
    supply = Supply(targets, ones, firsts) if "suppliers" in features else None
    capacity = 1.0 if "loads" in features else math.inf
    instance, _ = build_instance(
        FreeProblem(targets=targets, weights=ones, k=1, capacity=capacity, supply=supply)
    )
    solution = instance.score(points, firsts, np.zeros(1), np.zeros(1))
    step = step_settings(instance, 0, tuning.MOVE_CUTS, False, tuning.MOVE_RAMP)
    SearchWorkers(instance, np.random.default_rng(0), 1).run(instance, [solution], 1, RoundSettings(step))


def _anneal_sites() -> None:
    ones, firsts = np.ones(2), np.zeros(2, np.int64)
    instance = LoadInstance.of(SiteProblem(costs=DenseCosts(np.eye(2)), weights=ones, k=1, capacity=2 * ones))
    annealer = LoadAnnealer(instance, np.random.default_rng(0), max_moves=1, work=1)
    annealer.improve(instance, instance.solution(firsts[:1], firsts), 1, Control(), repair=False)


if __name__ == "__main__":
    gc.disable()  # compiling makes many objects, and few of them are garbage
    call_large_kernel(sys.argv[1:])
