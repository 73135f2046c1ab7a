"""`solve`: free placement on bare arrays."""

import numpy as np
from numpy.typing import ArrayLike

from geofacility.convex.gauges import Gauge
from geofacility.convex.sets import Balls, Boxes, Polygons, as_points
from geofacility.errors import InputError
from geofacility.solver.continuous.search.solve import solve_free
from geofacility.solver.control import running
from geofacility.solver.geometry.space import Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.objectives import objective_named
from geofacility.solver.problem import FreeProblem, Solution

# Of a time limit. More gives a better plan, and less a tighter bound.
_SEARCH_SHARE_WHEN_PROVING = 0.3


def solve(
    points_or_sets: ArrayLike | Balls | Boxes | Polygons,
    k: int | None,
    *,
    weights: ArrayLike | None = None,
    gauge: Gauge | None = None,
    objective: str = "distance",
    within: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    prove: bool = False,
) -> Solution:
    """Place k centres anywhere, so as to minimise the sum of weight * gauge(centre - row) over the rows.

    Each row counts its nearest centre, and a set is as far away as its nearest point.

    Args:
        points_or_sets: An array with a point per row, in any dimension; or Balls, Boxes or Polygons.
        k: The number of centres. None asks for the fewest that bring every row within `within`.
        weights: One per row, by default 1. A negative weight repels.
        gauge: How distance is measured; by default Euclidean.
        objective: "distance", "squared", "worst" (least largest distance) or "coverage" (most weight
            within `within`).
        within: The radius of "coverage"; for other objectives, a distance that no row may exceed.
        seed: The same input and seed give the same solution.
        time_limit: Search for this many seconds instead of stopping by itself.
        prove: Also compute `bound`, which no solution can beat.

    >>> import geofacility as gf
    >>> discs = gf.Balls([[0, 0], [4, 0], [50, 0], [56, 0]], [1, 1, 1, 1])
    >>> solution = gf.solve(discs, 2, objective="squared")
    >>> solution.centers[:, 0].round(3).tolist(), round(solution.objective, 6)
    ([2.0, 53.0], 10.0)
    """
    if not (gauge is None or isinstance(gauge, Gauge)):
        raise InputError(f"The gauge must be a Gauge, such as Gauge.manhattan(), not {gauge!r}.")
    if not isinstance(points_or_sets, Balls | Boxes | Polygons):
        points_or_sets = as_points(points_or_sets)
    targets = Targets(points_or_sets, Plane(gauge))
    try:
        row_weights = np.ones(len(targets)) if weights is None else np.asarray(weights, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The weights must be numbers, one per row: {error}") from None
    problem = FreeProblem(
        targets=targets, weights=row_weights, k=k, objective=objective_named(objective), within=within
    )
    with running(seed, time_limit) as control:
        if not prove:
            return solve_free(problem, control)
        # Imported here so that a plain search does not wait for it.
        from geofacility.solver.continuous.bounds.prove import prove_free

        solution = solve_free(problem, control.share(_SEARCH_SHARE_WHEN_PROVING))
        return prove_free(problem, solution, control.share(1))
