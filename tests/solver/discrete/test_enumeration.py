"""Every objective and rule, through each route of the solver, against enumeration."""

import numpy as np
import pytest

import geofacility as gf
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.bounds import prove as proof
from geofacility.solver.discrete.bounds import totals as bounds
from geofacility.solver.discrete.search import solve as search
from tests.solver.discrete.cases import CASES, as_problem, every_plan, judge, random_case, with_seeds

SEEDED_CASES = with_seeds(CASES, range(6), 2)


@pytest.fixture
def no_enumeration(monkeypatch):
    """Small problems then take the routes that large ones do."""
    monkeypatch.setattr(tuning, "ENUMERATION_WORK", 0)
    monkeypatch.setattr(tuning, "PROOF_ENUMERATION_WORK", 0)


def verdict_of(solution, costs, options):
    new = solution.sites[len(options.get("existing", ())) :]
    assert len(set(solution.sites)) == len(solution.sites)
    assert options["k"] in (None, len(new))
    assert np.array_equal(solution.distances, costs[:, solution.sites].min(axis=1))
    assert np.array_equal(solution.distances, costs[np.arange(len(costs)), solution.sites[solution.labels]])
    verdict = judge(costs, new, **options)
    assert verdict is not None
    assert abs(solution.objective) == pytest.approx(abs(verdict[1]), rel=1e-8, abs=0)
    return verdict


def check_search(objective, rule, seed, solve):
    costs, options = random_case(objective, rule, seed)
    if not (plans := every_plan(costs, options)):
        with pytest.raises(gf.InfeasibleError):
            solve(costs, options)
        return
    best, found = plans[0][0], verdict_of(solve(costs, options), costs, options)
    exact = 3 if np.isfinite(best[2]) and np.isfinite(found[2]) else 2
    assert found[:exact] == pytest.approx(best[:exact], rel=1e-9, abs=0), seed


@pytest.mark.parametrize(("objective", "rule", "seeds"), SEEDED_CASES)
def test_small_problems_are_solved_exactly(objective, rule, seeds):
    for seed in seeds:
        check_search(objective, rule, seed, lambda costs, options: gf.solve_matrix(costs, **options))


@pytest.mark.parametrize(("objective", "rule", "seeds"), SEEDED_CASES)
@pytest.mark.usefixtures("no_enumeration")
def test_the_search_finds_the_optimum(objective, rule, seeds):
    def solve(costs, options):
        return search.solve_uncapacitated(as_problem(costs, options), Control(), effort=0.05)

    for seed in seeds:
        check_search(objective, rule, seed, solve)


def proven_from_a_poor_plan(objective, rule, seed, control):
    costs, options = random_case(objective, rule, seed)
    if not (plans := every_plan(costs, options)):
        return None
    best, problem = plans[0][0], as_problem(costs, options)
    poor = [plan for verdict, plan in plans if verdict[0] == best[0]][:8][-1]
    start = search.nearest_solution(problem, np.array(poor, np.int64), "converged")
    solution = proof.prove_uncapacitated(problem, start, control)
    verdict_of(solution, costs, options)
    bound = -solution.bound if objective == "coverage" else solution.bound
    assert bound <= best[1] + 1e-8 * abs(best[1]), seed
    return solution


@pytest.mark.parametrize(("objective", "rule", "seeds"), SEEDED_CASES)
@pytest.mark.usefixtures("no_enumeration")
def test_proofs_close_on_the_optimum(objective, rule, seeds, monkeypatch):
    monkeypatch.setattr(tuning, "TIE_BREAK_EFFORT", 0.02)
    for seed in seeds:
        if solution := proven_from_a_poor_plan(objective, rule, seed, Control()):
            assert (solution.stop_reason, solution.gap, solution.bound_note) == ("optimal", 0, None), seed


@pytest.mark.parametrize(("objective", "rule", "seeds"), SEEDED_CASES)
@pytest.mark.usefixtures("no_enumeration")
def test_bounds_hold_with_little_work_or_room(objective, rule, seeds, monkeypatch):
    monkeypatch.setattr(tuning, "PROOF_WORK", 1e5)
    monkeypatch.setattr(tuning, "TIE_BREAK_EFFORT", 0.02)
    monkeypatch.setattr(tuning, "PROOF_WHOLE_PAIRS", 0)
    monkeypatch.setattr(tuning, "PROGRAM_ENTRIES", 0)
    monkeypatch.setattr(tuning, "DEPTH", 1)
    for seed in seeds:
        monkeypatch.setattr(bounds, "pool_size", lambda *_, size=5 + seed % 2 * 9: size)
        proven_from_a_poor_plan(objective, rule, seed, Control())
        stopped = Control()
        stopped.interrupt.set()
        proven_from_a_poor_plan(objective, rule, seed, stopped)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("rule", "seed"), [("fewest share", 19), ("repel", 13), ("repel", 34)])
@pytest.mark.usefixtures("no_enumeration")
def test_missing_pairs_beside_a_share_or_negative_weights(rule, seed):
    check_search("squared", rule, seed, lambda costs, options: gf.solve_matrix(costs, **options))
