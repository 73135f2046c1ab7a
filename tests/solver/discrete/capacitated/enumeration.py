"""Random small problems, and their answers by trying every choice of sites and every assignment."""

import itertools
from typing import NamedTuple

import numpy as np

from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.allocation import allocate
from geofacility.solver.discrete.capacitated.instance import LoadInstance
from geofacility.solver.discrete.capacitated.starts import by_load
from geofacility.solver.discrete.solution import site_solution
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.objectives import DISTANCE, OBJECTIVES
from geofacility.solver.problem import UNSERVED, SiteProblem

KINDS = (
    "distance",
    "squared",
    "worst",
    "coverage",
    "within",
    "cover",
    "worst cover",
    "priced",
    "fewest",
    "repel",
    "squared priced",
    "squared fewest",
    "worst fewest",
)


def random_problem(kind, rng, rows=7, columns=4, k=2):
    points, sites = rng.random((rows, 2)), rng.random((columns, 2))
    scale = 10.0 ** rng.choice([-6, 0, 0, 7])
    costs = scale * np.linalg.norm(points[:, None] - sites, axis=2)
    if rng.random() < 0.3:
        costs = scale * np.round(costs / scale * 5) / 5
    if rng.random() < 0.3:
        costs[rng.random(costs.shape) < 0.1] = np.inf
    weights, loads = rng.integers(0, 9, rows).astype(float), rng.integers(0, 9, rows).astype(float)
    weights[0] = loads[0] = 4
    fixed = np.arange(rng.random() < 0.3, dtype=np.int64) + 1
    share, limits = loads.sum() / (k + len(fixed)), rng.integers(3)
    options = {"k": k}
    options["objective"] = OBJECTIVES.get(kind.split()[0], DISTANCE)
    if kind.endswith(("coverage", "within", "cover", "fewest")):
        options["within"] = scale * rng.uniform(0.5, 0.8) * (0.7 if "cover" in kind else 1) * (2 / k) ** 0.4
    if kind.endswith("cover") or (kind.endswith("fewest") and rng.random() < 0.4):
        options["cover"] = 0.6
    if kind.endswith("priced"):
        options |= {
            "opening_cost": scale ** options["objective"].power * rng.uniform(0, 4, columns),
            "k": k if rng.random() < 0.3 else None,
        }
    if kind.endswith("fewest"):
        options["k"] = None
    if kind == "repel":
        weights[-2:], loads[-2:] = (-3, -6), 0
        share = loads.sum() / (k + len(fixed))
    return SiteProblem(
        costs=DenseCosts(costs),
        weights=weights,
        loads=loads,
        fixed=fixed,
        capacity=None if limits == 0 else np.ceil(share * rng.uniform(0.95, 1.4, columns)),
        min_load=0.0 if limits == 1 else max(1.0, np.floor(0.8 * share)),
        **options,
    )


def poor_plan(problem):
    """A plan that keeps the rules but that no search has improved, if one is at hand."""
    instance = LoadInstance.of(problem)
    found = allocate(instance, by_load(instance, instance.most, np.random.default_rng(0)), Control())
    real = instance.without_overflow(found)
    return site_solution(problem, *real, reason="converged") if instance.is_feasible(found) else None


def may_leave_unserved(problem):
    return problem.objective.name == "coverage" and problem.capacity is not None


def appraise(problem, sites, labels):
    """For each line of labels: whether it keeps the rules, its objective, and its total cost."""
    costs, weights, loads = problem.costs.matrix[:, sites], problem.weights, problem.loads
    distances = costs[np.arange(len(weights)), labels]
    held = np.stack([(labels == position) @ loads for position in range(len(sites))], axis=1)
    valid = (held >= problem.min_load).all(axis=1)
    if problem.capacity is not None:
        valid &= (held <= problem.capacity[sites]).all(axis=1)
    if may_leave_unserved(problem):
        served = labels != UNSERVED
        valid &= ((distances <= problem.within) | ~served).all(axis=1)
        return valid, served @ weights, np.where(served & np.isfinite(distances), distances, 0) @ weights
    valid &= (distances == costs.min(axis=1))[:, weights < 0].all(axis=1)
    must_reach = (loads > 0) | ((weights != 0) & (problem.objective.name != "coverage"))
    valid &= np.isfinite(distances[:, must_reach]).all(axis=1)
    positive = np.maximum(weights, 0)
    finite = np.where(np.isfinite(distances), distances, 0)
    opening = 0 if problem.opening_cost is None else problem.opening_cost[sites[len(problem.fixed) :]].sum()
    total = finite ** (2 if problem.objective.name == "squared" else 1) @ weights + opening
    if problem.within is not None:
        covered = (distances <= problem.within) @ positive
        if problem.objective.name == "coverage":
            return valid, covered, np.where(np.isfinite(distances[:, weights > 0]).all(axis=1), total, np.inf)
        valid &= covered >= problem.cover * positive.sum() - 1e-9
    return valid, finite[:, weights > 0].max(axis=1) if problem.objective.name == "worst" else total, total


class Best(NamedTuple):
    facilities: int
    objective: float
    total: float


def best_plan(problem):
    """The lexicographic optimum, or None if the rules cannot be kept."""
    rows, columns = problem.costs.shape
    free, plans = np.setdiff1d(np.arange(columns), problem.fixed), []
    sign = -1 if problem.objective.name == "coverage" else 1
    for k in range(not len(problem.fixed), len(free) + 1) if problem.k is None else [problem.k]:
        count = k + len(problem.fixed)
        extra = may_leave_unserved(problem)
        labels = np.indices((count + extra,) * rows).reshape(rows, -1).T - extra
        for new in itertools.combinations(free, k):
            valid, objective, total = appraise(problem, np.array([*problem.fixed, *new]), labels)
            first = np.lexsort((total[valid], sign * objective[valid]))[:1]
            plans += [Best(count, objective[valid][at], total[valid][at]) for at in first]
        if plans and problem.opening_cost is None:
            break
    return min(plans, key=lambda plan: (sign * plan.objective, plan.total), default=None)


def check(problem, solution):
    """The plan keeps every rule, and its figures are its own."""
    sites = solution.sites
    assert len(set(sites)) == len(sites)
    assert sites[: len(problem.fixed)].tolist() == problem.fixed.tolist()
    assert problem.k is None or len(sites) == len(problem.fixed) + problem.k
    valid, objective, _ = appraise(problem, sites, solution.labels[None])
    assert valid[0]
    assert np.isclose(objective[0], solution.objective, rtol=1e-9, atol=0)
    own = problem.costs.matrix[np.arange(len(solution.labels)), sites[solution.labels]]
    unserved = solution.labels == UNSERVED
    assert np.array_equal(np.where(unserved, np.inf, own), solution.distances)
    if unserved.any():
        assert may_leave_unserved(problem)
        room = problem.capacity[sites] - problem.loads @ (solution.labels[:, None] == np.arange(len(sites)))
        fits = (problem.costs.matrix[:, sites] <= problem.within) & (problem.loads[:, None] <= room)
        assert not fits[unserved].any()
