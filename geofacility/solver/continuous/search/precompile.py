"""Run as a program, this compiles the search's one large kernel for plain points, before the small ones."""

import gc

import numpy as np

from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.moves import RoundSettings
from geofacility.solver.continuous.search.solve import build_instance
from geofacility.solver.continuous.search.workers import SearchWorkers, step_settings
from geofacility.solver.geometry.space import Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.problem import FreeProblem


def run_empty_round() -> None:
    points = np.zeros((1, 2))
    instance, _ = build_instance(FreeProblem(targets=Targets(points, Plane()), weights=np.ones(1), k=1))
    solution = instance.score(points, np.zeros(1, np.int64), np.zeros(1), np.zeros(1))
    step = step_settings(instance, 0, tuning.MOVE_CUTS, False, tuning.MOVE_RAMP)
    SearchWorkers(instance, np.random.default_rng(0), 1).run(instance, [solution], 1, RoundSettings(step))


if __name__ == "__main__":
    gc.disable()  # compiling makes many objects, and few of them are garbage
    run_empty_round()
