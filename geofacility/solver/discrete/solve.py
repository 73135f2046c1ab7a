"""The entry to the searches among given sites."""

from geofacility.arrays import Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete.sampled.network import network_of
from geofacility.solver.discrete.unsampled import solve_unsampled
from geofacility.solver.feasibility import RowName, numbered_row
from geofacility.solver.problem import SiteProblem, Solution


def solve_sites(
    problem: SiteProblem,
    control: Control,
    *,
    start: Ints | None = None,
    effort: float = 1.0,
    row_name: RowName = numbered_row,
) -> Solution:
    """The best plan found, which is no worse than a `start` that keeps the rules.

    `start` may hold any number of columns. `effort` scales the counted work.
    """
    if (network := network_of(problem)) is None:
        return solve_unsampled(problem, control, start, row_name, effort)
    # It loads scipy.spatial, which would slow the start of every other search.
    from geofacility.solver.discrete.sampled.solve import solve_sampled

    return solve_sampled(problem, network, control, start, row_name, effort)
