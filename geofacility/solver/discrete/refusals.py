"""Why no choice of sites keeps the rules, in numbers."""

import numpy as np

from geofacility.errors import GeofacilityError, InfeasibleError, NoPlanFoundError
from geofacility.phrases import counted
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.feasibility import RowName
from geofacility.solver.problem import SiteProblem
from geofacility.solver.reachability import check_reach


def check_site_reach(problem: SiteProblem, instance: SiteInstance, row_name: RowName) -> None:
    """Raise InfeasibleError if the rules fail even with every site open."""
    if problem.objective.is_covering:
        return
    sites, limit = instance.sites[:0] if problem.k == 0 else instance.sites, problem.within
    # A few sites clear most rows, and only the rest need a look at all of them.
    distances = instance.distances(sites[:: 1 + len(sites) // 64])
    for exact in (False, True):
        doubtful = np.isinf(distances) if limit is None else distances > limit
        distances[doubtful] = instance.take(doubtful).distances(sites, exact=exact)
    shortest = np.zeros(len(problem.weights))
    shortest[instance.rows] = distances
    check_reach(problem, shortest, row_name)


def too_few(problem: SiteProblem, *, proven: bool) -> GeofacilityError:
    """The error for rules that more sites could keep."""
    sites = counted(problem.k, "new site") if problem.k is not None else "sites"
    if problem.within is None:
        rule = "reaches every row"
        remedy = "Raise `k`, add the missing costs, or use `objective='coverage'`."
    else:
        share = "every row" if problem.cover == 1 else f"{problem.cover:.6g} of the weight"
        limit = f"{problem.within:,.10g}" if problem.distances is None else "the service distance"
        rule = f"brings {share} within {limit}"
        remedy = "Raise `k` or `within`, lower `cover`, or leave out `k` to find the fewest that do."
    if proven:
        return InfeasibleError(f"No choice of {sites} {rule}. {remedy}")
    return NoPlanFoundError(
        f"The search found no choice of {sites} that {rule}, though one may exist. {remedy} "
        "A longer `time_limit` may also help."
    )
