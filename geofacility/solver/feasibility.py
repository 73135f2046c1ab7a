"""Refusals that need no search: unsupported combinations, and rules that simple counting shows impossible."""

import math
from collections.abc import Callable
from numbers import Integral

import numpy as np

from geofacility.arrays import Floats
from geofacility.errors import InfeasibleError, InputError
from geofacility.phrases import counted
from geofacility.solver.problem import RULE_TOLERANCE, FreeProblem, SiteProblem

RowName = Callable[[int], str]

# With `split` and no `k`, a need for more facilities than this, and than rows, is taken for a mistake.
_MOST_SHARING = 10_000


def numbered_row(row: int) -> str:
    return f"row {row}"


def check_problem(problem: FreeProblem | SiteProblem, *, row_name: RowName = numbered_row) -> None:
    """Raise InputError or InfeasibleError, with the cause and the remedy, if the problem cannot be solved."""
    _check_values(problem, row_name)
    _check_combination(problem)
    if isinstance(problem, FreeProblem):
        _check_free(problem)
        fixed = np.full(problem.fixed_count, problem.capacity)
        shared = math.ceil(problem.row_loads().sum() / problem.capacity) if problem.split else 0
        _check_shared_count(problem, shared)
        new = np.full(max(len(problem.weights), shared) if problem.k is None else problem.k, problem.capacity)
    else:
        capacity = np.full(problem.costs.shape[1], math.inf) if problem.capacity is None else problem.capacity
        fixed, new = capacity[problem.fixed], np.sort(np.delete(capacity, problem.fixed))[::-1]
        if problem.k is not None and problem.k > len(new):
            raise InputError(
                f"k is {problem.k}, but there are only {len(new):,} candidate sites. "
                "Lower `k` or give more candidates."
            )
        new = new[: problem.k]
    if np.any(problem.min_load) or np.isfinite(fixed).any() or np.isfinite(new).any():
        _check_loads(problem, fixed, new, row_name)
    if np.any(problem.min_load):
        _check_min_loads(problem)


def _check_values(problem: FreeProblem | SiteProblem, row_name: RowName) -> None:
    free = isinstance(problem, FreeProblem)
    has_fixed = problem.fixed is not None and len(problem.fixed) > 0
    k = problem.k
    if k is not None and (isinstance(k, bool) or not isinstance(k, Integral) or k < (0 if has_fixed else 1)):
        raise InputError(
            f"k must be a whole number of at least {0 if has_fixed else 1}, not {k!r}. "
            "It counts new facilities."
        )
    rows = len(problem.targets) if isinstance(problem, FreeProblem) else problem.costs.shape[0]
    for name, values in (("weight", problem.weights), ("load", problem.loads)):
        if values is None:
            continue
        if values.shape != (rows,):
            raise InputError(
                f"Give one {name} per demand row: there are {rows:,} rows and {values.size:,} values."
            )
        bad = ~np.isfinite(values) if name == "weight" else ~np.isfinite(values) | (values < 0)
        if bad.any():
            row = int(bad.argmax())
            kind = "finite number" if name == "weight" else "finite number of at least 0"
            raise InputError(f"The {name} of {row_name(row)} is {values[row]}. Make it a {kind}.")
    if not problem.weights.any():
        raise InputError("Every weight is 0, so no plan is better than another. Check `weight`.")
    if problem.within is not None and not 0 <= problem.within < math.inf:
        raise InputError(f"`within` must be a distance of at least 0, not {problem.within}.")
    if not 0 < problem.cover <= 1:
        raise InputError(f"`cover` is a share above 0 and up to 1, such as 0.95; not {problem.cover}.")
    least = np.ravel(problem.min_load)
    if (bad := ~np.isfinite(least) | (least < 0)).any():
        raise InputError(f"`min_load` must be a number of at least 0, not {least[bad][0]}.")
    if problem.capacity is not None and not np.all(
        np.greater(problem.capacity, 0) if free else np.greater_equal(problem.capacity, 0)
    ):
        raise InputError("`capacity` must be a positive number.")
    if problem.opening_cost is not None and not np.all(
        np.isfinite(problem.opening_cost) & np.greater_equal(problem.opening_cost, 0)
    ):
        raise InputError("`opening_cost` must be a finite number of at least 0.")


def _check_combination(problem: FreeProblem | SiteProblem) -> None:
    objective = problem.objective
    priced = problem.opening_cost is not None and bool(np.any(problem.opening_cost))
    if not objective.is_total:
        if priced:
            raise InputError(
                f"`opening_cost` does not combine with `objective='{objective.name}'`, which is not a total "
                "cost. Use the objective distance or squared, or compare numbers of facilities with a sweep."
            )
        if (problem.weights < 0).any():
            raise InputError(
                f"Negative weights do not combine with `objective='{objective.name}'`. "
                "Use the objective distance or squared, or keep facilities away with `forbidden`."
            )
    if objective.is_covering:
        if problem.within is None:
            raise InputError("`objective='coverage'` needs `within`, the distance that counts as covered.")
        if problem.cover < 1:
            raise InputError(
                "`cover` does not combine with `objective='coverage'`, which covers as much as it can. "
                "Drop one of the two."
            )
        if problem.k is None:
            raise InputError(
                "`objective='coverage'` needs `k`. For the fewest facilities that cover the demand, "
                "keep `within` and drop the objective."
            )
    if problem.cover < 1 and problem.within is None:
        raise InputError("`cover` needs `within`, the distance that the share must lie within.")
    if problem.k is None and problem.within is None and not priced:
        raise InputError(
            "Give `k`, or let `within` or a positive `opening_cost` decide the number of facilities."
        )


def _check_free(problem: FreeProblem) -> None:
    if problem.within == 0:
        raise InputError("`within` must be above 0 where facilities are placed freely.")
    if problem.k and (places := problem.targets.distinct_count(problem.k)) < problem.k:
        # Under a capacity, one place may need several facilities.
        crowded = problem.capacity < math.inf and (problem.split or problem.k <= len(problem.weights))
        if not crowded:
            raise InputError(
                f"k is {problem.k:,}, but the demand has only {counted(places, 'distinct place')}. "
                f"Use a k of at most {places:,}."
            )
    weights = problem.weights
    if problem.allowed is None and not problem.fixed_count and weights.min() < 0:
        pull, push = weights[weights > 0].sum(), -weights[weights < 0].sum()
        if pull <= push:
            raise InputError(
                f"The negative weights total {push:,.10g} and the positive ones {pull:,.10g}, so facilities "
                "gain by moving ever farther away and no plan is best. Weaken the negative weights, "
                "or confine facilities with `allowed` or `candidates`."
            )


def _check_shared_count(problem: FreeProblem, count: int) -> None:
    """Without whole rows to limit it, a capacity in the wrong unit would call for facilities without end."""
    if problem.k is None and count > max(_MOST_SHARING, len(problem.weights)):
        raise InputError(
            f"With `split`, a `capacity` of {problem.capacity:,.10g} calls for {count:,} facilities. "
            "Check that it is in the unit of the loads, or give `k`."
        )


def _check_loads(problem: FreeProblem | SiteProblem, fixed: Floats, new: Floats, row_name: RowName) -> None:
    """`new` holds the largest capacities that the new facilities could have."""
    loads, capacities = problem.row_loads(), np.concatenate([fixed, new])
    total, slack = float(loads.sum()), 1 + RULE_TOLERANCE
    if (repelling := (problem.weights < 0) & (loads > 0)).any():
        raise InputError(
            f"A load on a repelling place does not combine with `capacity` or `min_load`: "
            f"{row_name(int(repelling.argmax()))} has a negative weight and a positive load. "
            "Set its load to 0."
        )
    largest = capacities.max(initial=0)
    if loads.max() > largest * slack and not (problem.may_leave_unserved or problem.split):
        row, heavy = int(loads.argmax()), int((loads > largest * slack).sum())
        others = f" ({heavy:,} rows are too heavy)" if heavy > 1 else ""
        raise InfeasibleError(
            f"The load of {row_name(row)} is {loads[row]:,.10g}, more than any facility holds "
            f"({largest:,.10g}){others}. Add `split`, which lets facilities share a row, or raise "
            f"`capacity` to at least {loads[row]:,.10g}."
        )
    if total > capacities.sum() * slack and not problem.may_leave_unserved:
        count = len(capacities)
        whole = bool((loads % 1 == 0).all()) and not problem.split
        enough = math.ceil(total / count) if whole else total / count
        remedy = f"Raise `capacity` to at least {enough:,.10g}"
        if largest > 0:
            needed = math.ceil((total - fixed.sum()) / (new.max() if new.any() else largest))
            remedy += f", or allow at least {max(needed, len(new) + 1):,} new facilities"
        raise InfeasibleError(
            f"The total load is {total:,.10g}, but {counted(count, 'facility')} can hold "
            f"at most {capacities.sum():,.10g}: a shortfall of {total - capacities.sum():,.10g}. {remedy}."
        )


def _check_min_loads(problem: FreeProblem | SiteProblem) -> None:
    """Even the facilities that ask for least must get their minimum, and be able to hold it."""
    loads, slack = problem.row_loads(), 1 + RULE_TOLERANCE
    if isinstance(problem, FreeProblem):
        sites, fixed = problem.fixed_count + (problem.k or 1), np.arange(problem.fixed_count)
    else:
        sites, fixed = problem.costs.shape[1], problem.fixed
    least = np.broadcast_to(problem.min_load, sites)
    capacity = np.broadcast_to(math.inf if problem.capacity is None else problem.capacity, sites)
    too_small, others = least > capacity * slack, np.delete(np.arange(sites), fixed)
    others = others[np.lexsort((-capacity[others], least[others], too_small[others]))]
    fewest_new = problem.k or (0 if len(fixed) else 1)
    needed = np.concatenate([fixed, others[:fewest_new]])
    count, required, total = len(needed), float(least[needed].sum()), float(loads.sum())
    if required > total * slack:
        is_even = np.ptp(least[needed]) == 0
        value = f" {least[needed[0]]:,.10g}" if is_even else ""
        limit = f" to at most {total / count:,.10g}" if is_even else ""
        raise InfeasibleError(
            f"{counted(count, 'facility')} with `min_load`{value} would need a total load of "
            f"{required:,.10g}, but there is only {total:,.10g}. "
            f"Lower `min_load`{limit}, or use fewer facilities."
        )
    count, loaded = int(np.count_nonzero(least[needed])), np.count_nonzero(loads)
    if count > loaded and not problem.split:
        raise InfeasibleError(
            f"{count:,} facilities cannot all reach `min_load` from {loaded:,} rows with a load, "
            "since each row has one facility. Use fewer facilities, or add `split`."
        )
    if too_small[needed].any():
        site = min(needed[too_small[needed]], key=lambda site: capacity[site])
        raise InfeasibleError(
            f"`min_load` {least[site]:,.10g} is above the capacity {capacity[site]:,.10g} of a facility "
            "that the plan needs. Lower `min_load` or raise `capacity`."
        )
