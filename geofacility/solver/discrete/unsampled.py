"""The search that weighs every site, by the method that the rules call for."""

from dataclasses import replace

from geofacility.arrays import Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.solve import solve_loaded_sites, solve_under_quota
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.quota import QuotaProblem
from geofacility.solver.discrete.refusals import check_site_reach
from geofacility.solver.discrete.search.solve import solve_uncapacitated
from geofacility.solver.discrete.service import in_costs, measured_by
from geofacility.solver.feasibility import RowName, check_problem
from geofacility.solver.problem import SiteProblem, Solution


def solve_unsampled(
    problem: SiteProblem, control: Control, start: Ints | None, row_name: RowName, effort: float
) -> Solution:
    """`solve_sites`, however many the sites are."""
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
