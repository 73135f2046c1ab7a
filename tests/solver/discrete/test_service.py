"""Costs that are not the service distances, against enumeration."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

import geofacility as gf
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.prove import prove_sites
from geofacility.solver.discrete.solve import solve_sites
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.objectives import COVERAGE, SQUARED, WORST
from geofacility.solver.problem import SiteProblem
from tests.scenes import by_default

ROWS, SITES = 7, 5
RULES = {
    "count": {"k": 2},
    "within": {"k": 2, "within": 6.0},
    "existing": {"k": 1, "within": 6.0, "fixed": np.array([3])},
    "fewest": {"k": None, "within": 6.0},
    "opening": {"k": None, "within": 6.0, "opening_cost": np.array([9.0, 30, 4, 20, 12])},
}


def priced(seed, **rules):
    """A rate per row and a handling cost per site, so that the cheapest site is often not the nearest."""
    rng = np.random.default_rng(seed)
    distances = rng.uniform(0, 10, (ROWS, SITES))
    costs = rng.uniform(0.1, 1, (ROWS, 1)) * distances + rng.uniform(0, 12, SITES)
    weights = rng.integers(1, 5, ROWS).astype(float)
    return SiteProblem(costs=DenseCosts(costs), distances=DenseCosts(distances), weights=weights, **rules)


def enumerated(problem):
    """(count if it is to be least, cost) of the best of all assignments, or None."""

    def summed(table):
        """Of a table [row, site], the sum under every assignment."""
        return reduce(np.add.outer, table).ravel()

    loads = np.stack([summed(np.outer(problem.weights, site)) for site in np.eye(SITES)])
    costs = summed(problem.weights[:, None] * problem.costs.matrix)
    kept = ~summed(problem.distances.matrix > (problem.within or np.inf))
    if problem.capacity is not None:
        kept &= (loads <= problem.capacity[:, None]).all(axis=0)
    new = (loads > 0) & ~np.isin(np.arange(SITES), problem.fixed)[:, None]
    counts = new.sum(axis=0)
    kept &= counts <= (problem.k or SITES)
    if problem.opening_cost is not None:
        costs, counts = costs + problem.opening_cost @ new, 0 * counts
    if not kept.any():
        return None
    counts, costs = counts[kept] * (problem.k is None), costs[kept]
    return counts.min(), costs[counts == counts.min()].min()


def check(problem):
    if (best := enumerated(problem)) is None:
        with pytest.raises(gf.InfeasibleError):
            solve_sites(problem, Control())
        return 0
    found = solve_sites(problem, Control(), effort=0.05)
    proven = prove_sites(problem, found, Control())
    assert (proven.bound, proven.stop_reason) == (pytest.approx(best[1]), "optimal")
    for solution in (found, proven):
        pairs = np.arange(ROWS), solution.sites[solution.labels]
        opening = 0 if problem.opening_cost is None else problem.opening_cost[solution.sites].sum()
        assert solution.objective == pytest.approx(best[1])
        assert problem.weights @ problem.costs.matrix[pairs] + opening == pytest.approx(best[1])
        assert np.array_equal(solution.distances, problem.distances.matrix[pairs])
        assert solution.distances.max() <= (problem.within or np.inf)
        assert best[0] in (0, len(solution.sites))
    return 1


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("searched", [False, True])
def test_cost_is_minimised_while_distance_is_limited(rule, searched, monkeypatch):
    if searched:
        monkeypatch.setattr(tuning, "ENUMERATION_WORK", 0)
        monkeypatch.setattr(tuning, "PROOF_ENUMERATION_WORK", 0)
    assert sum(check(priced(seed, **RULES[rule])) for seed in range(8)) >= 3


@pytest.mark.parametrize("rule", by_default(["existing", "fewest"], RULES))
def test_the_same_under_a_capacity(rule):
    problems = [priced(seed, **RULES[rule]) for seed in range(20)]
    limited = (replace(each, capacity=np.full(SITES, 0.6 * each.weights.sum())) for each in problems)
    assert sum(map(check, limited)) >= 3


def test_rows_without_positive_weight_are_not_limited():
    costs, distances = DenseCosts(np.array([[1.0, 2]] * 3)), DenseCosts(np.array([[9.0, 1]] * 3))
    weights, both = np.array([3.0, 0, -1]), np.arange(2)
    problem = SiteProblem(costs=costs, distances=distances, weights=weights, k=0, fixed=both, within=5)
    found = solve_sites(problem, Control())
    assert (found.labels.tolist(), found.distances.tolist(), found.objective) == ([1, 0, 0], [1, 9, 9], 5)


@pytest.mark.parametrize(
    ("distances", "words"),
    [([[1.0, 9], [7.5, 8]], "Raise `within` to at least 7.5"), ([[1.0, 9], [9, 1]], "the service distance")],
)
def test_impossible_rules_speak_of_distance(distances, words):
    matrices = {"costs": DenseCosts(np.full((2, 2), 100.0)), "distances": DenseCosts(np.array(distances))}
    with pytest.raises(gf.InfeasibleError, match=words):
        solve_sites(SiteProblem(**matrices, weights=np.ones(2), k=1, within=5), Control())


@pytest.mark.parametrize(
    ("options", "name"),
    [*(({"objective": each}, each.name) for each in (SQUARED, WORST, COVERAGE)), ({"cover": 0.5}, "`cover`")],
)
def test_what_is_not_served_is_refused_by_name(options, name):
    with pytest.raises(gf.InputError, match=f"{name}.* does not combine with costs other than distance"):
        solve_sites(priced(0, k=2, within=6.0, **options), Control())
