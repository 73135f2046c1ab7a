"""Why no plan keeps the load limits, in numbers."""

import numpy as np

from geofacility.errors import GeofacilityError, InfeasibleError, NoPlanFoundError
from geofacility.phrases import counted
from geofacility.solver.discrete.capacitated.instance import Allocation, AllocationRank, LoadInstance
from geofacility.solver.problem import SiteProblem


def check_counts(instance: LoadInstance) -> None:
    if instance.least > instance.most:
        raise InfeasibleError(
            f"No number of facilities suits the total load of {instance.loads.sum():,.10g}: `capacity` calls "
            f"for at least {instance.least:,}, and `min_load` allows at most {instance.most:,}. "
            "Raise the one or lower the other."
        )


def no_plan(
    problem: SiteProblem, instance: LoadInstance, nearest: Allocation, *, proven: bool
) -> GeofacilityError:
    """The error for a search that got no closer than `nearest`."""
    limits, remedies = [], []
    if np.isfinite(instance.capacity).any():
        limits.append("`capacity`")
        remedies.append("raise `capacity`")
    if np.any(problem.min_load):
        limits.append("`min_load`")
        remedies.append("lower `min_load`")
    if problem.required_distance is not None or instance.has_overflow:
        limits.append("`within`")
        remedies.append("raise `within`")
    remedies.append("add sites" if problem.k is None else "change `k`")
    if problem.has_load_limits and not problem.split:
        remedies.append("let facilities share rows with `split`")
    servers = "facilities" if problem.split else "one facility"
    rules = f"keeps {' and '.join(limits) or 'the count'} with each row served by {servers} that it can reach"
    faults = _faults(instance.rank(nearest))
    advice = f"The closest plan found {faults}. To fix this, {' or '.join(remedies)}."
    if proven:
        return InfeasibleError(f"No choice of sites {rules}. {advice}")
    return NoPlanFoundError(
        f"The search found no plan that {rules}, though one may exist. {advice} "
        "A longer `time_limit` may also help."
    )


def _faults(rank: AllocationRank) -> str:
    faults = []
    if rank.violation > 0:
        faults.append(f"breaks the load limits by {rank.violation:,.10g} in all")
    if rank.missed > 0:
        faults.append(f"leaves {counted(rank.missed, 'row')} out of reach")
    if rank.shortfall > 0:
        faults.append(f"covers a weight of {rank.shortfall:,.6g} too little")
    return " and ".join(faults)
