"""Any choice among sites as one plain integer program, which shares no code with the solver."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def optimum(costs, k=None, *, weights, objective="distance", **rules):
    """The number of open sites and the objective, or None if no plan keeps the rules.

    The rules are those of `solve_matrix`. `counts` adds pairs of columns and how many of them open.
    """
    within, opening = rules.get("within"), rules.get("opening_cost")
    if k is None and not np.any(opening):
        taken = len(rules.get("existing", ())) + sum(count for _, count in rules.get("counts", ()))
        fewest = _solve(costs, 0 * costs, None, weights, **rules | {"opening_cost": 1.0})
        if fewest is None:
            return None
        k = fewest[0] - taken
    if objective == "coverage":
        found = _solve(costs, -weights[:, None] * (costs <= within), k, weights, covering=True, **rules)
        return found and (found[0], -found[1])
    if objective == "worst":
        radii, best = np.unique(costs[np.isfinite(costs)]), None
        while len(radii):
            middle = len(radii) // 2
            found = _solve(costs, 0 * costs, k, weights, longest=radii[middle], **rules)
            best, radii = (
                ((found[0], radii[middle]), radii[:middle]) if found else (best, radii[middle + 1 :])
            )
        return best
    return _solve(
        costs, weights[:, None] * costs ** (2 if objective == "squared" else 1), k, weights, **rules
    )


def _solve(costs, prices, k, weights, *, covering=False, longest=np.inf, counts=(), existing=(), **rules):
    (rows, sites), within, cover = costs.shape, rules.get("within"), rules.get("cover", 1)
    loads, capacity = rules.get("loads", weights), rules.get("capacity")
    may_leave_unserved = covering and capacity is not None
    if within is not None and cover == 1 and (may_leave_unserved or not covering):
        longest = min(longest, within)
    is_fixed, constraints = np.isin(np.arange(sites), existing), []

    def require(on_pairs, on_sites, lower, upper):
        on_pairs, on_sites = np.atleast_2d(on_pairs), np.atleast_2d(on_sites)
        lines = max(len(on_pairs), len(on_sites))
        blocks = np.broadcast_to(on_pairs, (lines, rows * sites)), np.broadcast_to(on_sites, (lines, sites))
        constraints.append(LinearConstraint(np.hstack(blocks), lower, upper))

    held = np.kron(loads, np.eye(sites))
    require(np.kron(np.eye(rows), np.ones(sites)), 0, 0 if may_leave_unserved else 1, 1)
    require(np.eye(rows * sites), -np.tile(np.eye(sites), (rows, 1)), -np.inf, 0)
    require(held, -np.eye(sites) * (loads.sum() if capacity is None else capacity), -np.inf, 0)
    require(held, -np.eye(sites) * rules.get("min_load", 0), 0, np.inf)
    if cover < 1:
        require((weights[:, None] * (costs <= within)).ravel(), 0, cover * weights.sum(), np.inf)
    is_new = ~is_fixed
    for columns, count in counts:
        is_new[columns] = False
        if count is not None:
            require(0, np.isin(np.arange(sites), columns), count, count)
    if k is not None:
        require(0, is_new, k, k)
    opening = ~is_fixed * np.asarray(rules.get("opening_cost", 0.0))
    allowed = np.isfinite(costs) & (costs <= longest)
    result = milp(
        np.r_[np.where(allowed, prices, 0).ravel(), opening],
        constraints=constraints,
        integrality=np.r_[np.full(rows * sites, not rules.get("split")), np.ones(sites)],
        bounds=Bounds(np.r_[np.zeros(rows * sites), is_fixed], np.r_[allowed.ravel(), np.ones(sites)]),
        options={"mip_rel_gap": 0},
    )
    return None if result.x is None else (round(result.x[-sites:].sum()), result.fun)
