"""Small random problems under each rule, and their best plans on a grid, by trying every assignment."""

import itertools
import math
from dataclasses import replace

import numpy as np

from geofacility.solver.objectives import DISTANCE, SQUARED
from geofacility.solver.problem import UNSERVED, Solution
from tests.solver.continuous.bounds.cases import KINDS, SPACES, Case

RULES = ("capacity", "min_load", "within", "cover", "worst", "fewest", "negative")
ROWS, MOST_FACILITIES = 5, 3


def ruled_case(rule, seed):
    """A problem in which the rule is likely to bind, and its best plan on a grid."""
    for attempt in range(1000):
        rng = np.random.default_rng([RULES.index(rule), seed, attempt])
        space = rng.choice(["euclidean", "earth"] if rng.random() < 0.5 else list(SPACES))
        case = Case([seed, attempt], space, rng.choice(KINDS, p=[0.55, 0.15, 0.15, 0.15]), ROWS)
        problem = _problem(case, rule, rng)
        sites = case.sites(problem, 17 if rule == "negative" else 33)
        best = (_best_repelled if rule == "negative" else _best_assigned)(problem, sites)
        if best is not None and problem.targets.distinct_count(ROWS) >= MOST_FACILITIES:
            return problem, best
    raise AssertionError("No case has a plan.")


def _problem(case, rule, rng):
    objectives = {
        "worst": ["worst"],
        "fewest": ["distance"],
        "capacity": ["coverage"],
        "min_load": ["coverage"],
    }
    totals = [] if rule in ("worst", "fewest") else ["distance", "distance", "squared"]
    problem = case.problem(rng.choice(objectives.get(rule, []) + totals))
    if rule == "fewest":
        problem = replace(problem, k=None, opening_cost=0.0, objective=rng.choice([DISTANCE, SQUARED]))
    elif rule in ("capacity", "min_load") and problem.k is not None:
        problem = replace(problem, k=int(rng.integers(problem.fixed is None, 3)) + (problem.fixed is None))
    # Each rule is also met beside the others.
    chosen = {rule} | {other for other in RULES[:4] if rng.random() < 0.15}
    if not problem.objective.is_covering and chosen & {"within", "cover", "fewest"}:
        problem = replace(problem, within=case.length * rng.choice([0.125, 0.2, 0.25, 0.35, 0.5]))
        problem = replace(problem, cover=rng.uniform(0.6, 0.999) if "cover" in chosen else 1.0)
    weights = case.weights * (np.arange(ROWS) != rng.integers(5 * ROWS))
    if rule == "negative":
        is_confined = problem.allowed is not None or problem.fixed is not None
        pushing = np.arange(ROWS) < rng.integers(1, ROWS + 1 if is_confined and rng.random() < 0.3 else 3)
        push = rng.uniform(0.05, 2 if is_confined else 0.9) * (weights[~pushing].sum() or weights.sum())
        return replace(problem, weights=np.where(pushing, -push * rng.dirichlet(np.ones(ROWS)), weights))
    loads = rng.choice([weights, np.ones(ROWS), rng.integers(0, 5, ROWS) + np.eye(ROWS)[0]])
    mean = loads.sum() / ((2 if problem.k is None else problem.k) + problem.fixed_count)
    capacity = max(mean * rng.choice([1, 1.2, 1.5]), loads.max()) if "capacity" in chosen else math.inf
    min_load = mean * rng.choice([0.3, 0.6, 0.8, 1]) if "min_load" in chosen else 0.0
    return replace(problem, weights=weights, loads=loads, capacity=capacity, min_load=min_load)


def _row_costs(problem, table):
    weights = problem.weights[:, None]
    if problem.objective.is_covering:
        return weights * (table > problem.within)
    return table * (weights > 0) if problem.objective.is_minimax else weights * table**problem.objective.power


def _exempt_sets(problem):
    """The largest sets of rows that may be out of reach, each as a mask."""
    weights = problem.weights
    if problem.required_distance is None:
        return [np.full(ROWS, not problem.may_leave_unserved)]
    sets = np.array(list(itertools.product([False, True], repeat=ROWS)))
    sets = sets[sets @ weights <= (1 - problem.cover) * weights.sum()]
    return [each for each in sets if (sets >= each).all(axis=1).sum() == 1]


def _best_assigned(problem, sites):
    """Each subset of the rows gets its best site, and every assignment is then added up."""
    fixed, join = problem.fixed_count, np.maximum if problem.objective.is_minimax else np.add
    places = np.vstack([problem.fixed, sites]) if fixed else sites
    table, bits, plans = problem.targets.distances(places), 1 << np.arange(ROWS), []
    held = ((np.arange(1 << ROWS)[:, None] & bits) > 0) @ problem.row_loads()
    counts = range(not fixed, MOST_FACILITIES + 1) if problem.k is None else [problem.k]
    for exempt in _exempt_sets(problem):
        is_barred = ~exempt[:, None] & (table > (problem.within or 0))
        totals = np.zeros((1, len(places)))
        for row in np.where(is_barred, np.inf, _row_costs(problem, table)):
            totals = np.vstack([totals, join(totals, row)])
        totals[(held < problem.min_load) | (held > problem.capacity)] = np.inf
        best_site = fixed + totals[:, fixed:].argmin(axis=1)
        for count in counts:
            choices = range(UNSERVED if problem.may_leave_unserved else 0, fixed + count)
            labels = np.array(list(itertools.product(choices, repeat=ROWS)))
            subsets = np.array([(labels == facility) @ bits for facility in range(fixed + count)])
            columns = best_site[subsets]
            columns[:fixed] = np.arange(fixed)[:, None]
            values = join.reduce(totals[subsets, columns]) + (labels == UNSERVED) @ problem.weights
            if np.isfinite(values.min()):
                own, used = labels[values.argmin()], columns[:, values.argmin()]
                distances = np.where(own == UNSERVED, np.inf, table[np.arange(ROWS), used[own]])
                plans.append(_solution(problem, places[used], own, distances))
    return min(plans, key=lambda plan: rank(problem, plan), default=None)


def _best_repelled(problem, sites):
    """Of no, one or two new facilities, with each row at its nearest."""
    table, plans, pull = problem.targets.distances(sites), [], np.maximum(problem.weights, 0)
    base = np.full(ROWS, np.inf) if problem.fixed is None else problem.targets.nearest(problem.fixed)[1]
    for count in range(problem.fixed is None, 3) if problem.k is None else [problem.k]:
        chosen = np.indices([len(sites)] * count).reshape(count, len(sites) ** count)
        distances = np.minimum(table[:, chosen].min(axis=1, initial=np.inf), base[:, None])
        values = _row_costs(problem, distances).sum(axis=0)
        values[pull @ (distances > (problem.within or np.inf)) > (1 - problem.cover) * pull.sum()] = np.inf
        if np.isfinite(values.min()):
            new = sites[chosen[:, values.argmin()]]
            centers = new if problem.fixed is None else np.vstack([problem.fixed, new])
            plans.append(_solution(problem, centers, *problem.targets.nearest(centers)))
    return min(plans, key=lambda plan: rank(problem, plan), default=None)


def _solution(problem, centers, labels, distances):
    objective = problem.score(distances) + problem.opening_cost * (len(centers) - problem.fixed_count)
    return Solution(centers=centers, labels=labels, distances=distances, objective=objective)


def rank(problem, plan):
    return len(plan.centers) * problem.seeks_fewest, problem.objective.loss(plan.objective)
