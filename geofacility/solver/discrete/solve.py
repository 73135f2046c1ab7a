"""The entry to the searches among given sites."""

from dataclasses import replace

from geofacility.arrays import Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.solve import solve_loaded_sites, solve_under_quota
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.quota import QuotaProblem
from geofacility.solver.discrete.refusals import check_site_reach
from geofacility.solver.discrete.search.solve import solve_uncapacitated
from geofacility.solver.discrete.service import in_costs, measured_by
from geofacility.solver.feasibility import RowName, check_problem, numbered_row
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
    check_problem(problem, row_name=row_name)
    reduced = in_costs(problem)
    if problem.distances is not None:
        check_site_reach(problem, SiteInstance.of(replace(problem, costs=problem.distances)), row_name)
    if isinstance(reduced, QuotaProblem):
        solution = solve_under_quota(reduced, control, start)
    elif problem.has_load_limits:
        solution = solve_loaded_sites(reduced, control, start, row_name, effort)
    else:
        solution = solve_uncapacitated(reduced, control, start=start, effort=effort, row_name=row_name)
    return solution if problem.distances is None else measured_by(problem.distances, solution)
