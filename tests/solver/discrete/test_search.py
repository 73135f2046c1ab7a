"""Problems beyond enumeration: published values, warm starts, stopping, and the routes for large data."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import geofacility as gf
from benchmarks import instances
from geofacility.solver.control import Control, listening
from geofacility.solver.discrete import instance, tuning
from geofacility.solver.discrete import prove as proof
from geofacility.solver.discrete.cost_model import SiteCostModel
from geofacility.solver.discrete.lists import nearest_sites
from geofacility.solver.discrete.search import swaps
from geofacility.solver.discrete.solve import solve_sites
from geofacility.solver.discrete.table import tabulate
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.objectives import OBJECTIVES
from geofacility.solver.problem import SiteProblem
from tests.scenes import exhaustive
from tests.solver.discrete.cases import PlaneCosts


def scattered(rows, sites, **options):
    rng = np.random.default_rng(rows)
    costs = PlaneCosts(rng.random((rows, 2)), rng.random((sites, 2)))
    options["objective"] = OBJECTIVES[options.get("objective", "distance")]
    return SiteProblem(costs=costs, **{"weights": rng.lognormal(size=rows), **options})


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(("name", "optimum"), [("pmed2", 4093), ("pmed6", 7824), ("pmed15", 1729)])
def test_or_library_optima_are_found_and_proven(name, optimum):
    found = gf.solve_matrix(*instances.pmed(name), prove=True)
    assert (found.objective, found.bound, found.stop_reason) == (optimum, optimum, "optimal")


@pytest.mark.usefixtures("shared")
def test_a_published_p_centre_value_is_found_and_proven():
    found = gf.solve_matrix(instances.tsplib_costs("pr439", nearest=True), 20, objective="worst", prove=True)
    assert (found.objective, found.stop_reason) == (1186, "optimal")


@pytest.mark.usefixtures("shared")
def test_san_francisco_is_proven_for_every_model():
    costs, people, known = instances.sf_stores()
    models = {"p_median": {}, "p_center": {"objective": "worst"}}
    models["mclp_5000"] = {"objective": "coverage", "within": 5000}
    for k, values in known["by_p"].items():
        for name, options in models.items():
            found = gf.solve_matrix(costs, int(k), weights=people, prove=True, **options)
            assert (found.objective, found.stop_reason) == (pytest.approx(values[name]), "optimal")
    for within, needed in ((5000, 8), (8000, 3)):
        found = gf.solve_matrix(costs, weights=people, within=within, prove=True)
        assert (len(found.sites), found.stop_reason) == (needed, "optimal")


def test_a_swap_changes_the_value_by_what_was_predicted():
    rng = np.random.default_rng(0)
    weights, opening = rng.normal(1, 1, 60), rng.random(30)
    problem = scattered(60, 30, k=5, weights=weights, opening_cost=opening, fixed=np.array([29]))
    whole, plan = instance.SiteInstance.of(problem), np.arange(5)
    table = tabulate(whole, whole.sites, nearest_sites(whole, whole.sites), SiteCostModel.of(problem))
    costs, state = cdist(*problem.costs.places()), swaps.new_state(table, plan)

    def value(sites):
        return weights @ costs[:, [29, *sites]].min(axis=1) + opening[sites].sum()

    swaps.walk(table, state, np.array([1]), 1.0, 50_000)
    plan = state.members[:5]
    assert state.sums[swaps.VALUE] == pytest.approx(value(plan))
    for site in np.setdiff1d(whole.sites, plan):
        closing = swaps.best_move(table, state, site)
        change = value(np.where(plan == closing, site, plan)) - value(plan)
        assert state.sums[swaps.MOVE_CHANGE] == pytest.approx(change)


@pytest.mark.parametrize("options", [{}, {"objective": "worst"}, {"objective": "coverage", "within": 0.15}])
def test_a_start_is_never_worsened_and_may_have_any_size(options):
    problem = scattered(150, 60, k=8, **options)
    best = solve_sites(problem, Control(), effort=0.2)
    stopped = Control(seed=1)
    stopped.interrupt.set()
    kept = solve_sites(problem, stopped, start=best.sites)
    assert (kept.objective, kept.stop_reason) == (pytest.approx(best.objective), "interrupted")
    for start in (np.array([3, 3]), np.arange(50)):
        found = solve_sites(problem, Control(), start=start, effort=0.2)
        assert (len(set(found.sites)), found.objective) == (8, pytest.approx(best.objective, rel=0.01))


@pytest.mark.parametrize(
    "options",
    [
        {"k": 20},
        {"k": 20, "objective": "worst"},
        {"within": 0.2},
        {"within": 0.1, "cover": 0.5},
        {"opening_cost": 1},
    ],
)
def test_an_instant_time_limit_still_gives_a_feasible_plan(options):
    costs = cdist(*scattered(300, 200, k=1).costs.places())
    found = gf.solve_matrix(costs, time_limit=1e-6, prove=True, **options)
    assert found.stop_reason == "time_limit"
    assert 0 <= found.bound <= found.objective < np.inf
    assert (found.distances <= options.get("within", np.inf)).mean() >= options.get("cover", 1)


def test_the_plan_does_not_depend_on_the_thread_count(monkeypatch):
    costs, stages = np.random.default_rng(0).random((70, 70)), []
    problem = SiteProblem(costs=DenseCosts(costs), weights=np.ones(70), k=7)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 2)
    with listening(lambda stage, _: stages.append(stage)):
        first = solve_sites(problem, Control(3), effort=0.1)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    second = solve_sites(problem, Control(3), effort=0.1)
    assert first.sites.tolist() == second.sites.tolist()
    assert "Choosing sites" in stages


@pytest.mark.parametrize(
    "options",
    [
        {"k": 4},
        exhaustive({"k": 40, "objective": "squared"}),
        {"k": 20, "within": 0.22},
        {"k": 10, "objective": "coverage", "within": 0.1},
        {"k": None, "opening_cost": np.full(150, 5.0)},
    ],
)
def test_merged_rows_pools_and_tiles_come_close_to_the_optimum(options, monkeypatch):
    problem = scattered(900, 150, **options)
    exact = proof.prove_sites(problem, solve_sites(problem, Control(), effort=0.02), Control())
    assert exact.stop_reason == "optimal"
    monkeypatch.setattr(tuning, "CACHED_PAIRS", 0)
    monkeypatch.setattr(tuning, "SCANNED_PAIRS", 0)
    monkeypatch.setattr(tuning, "TILE_ROWS", 40)
    monkeypatch.setattr(tuning, "MERGED_ROWS", 300)
    monkeypatch.setattr(tuning, "ROWS_PER_FACILITY", 10)
    monkeypatch.setattr(tuning, "ENTRIES", 25_000)
    monkeypatch.setattr(tuning, "PROOF_ENTRIES", 25_000)
    found = solve_sites(problem, Control(), effort=0.02)
    assert found.distances == pytest.approx(cdist(*problem.costs.places())[:, found.sites].min(axis=1))
    assert found.objective == pytest.approx(exact.objective, rel=0.03)
    bound = proof.prove_sites(problem, found, Control()).bound
    assert bound == pytest.approx(exact.objective, rel=0.03)
    assert (bound / exact.objective - 1) * (-1 if problem.objective.name == "coverage" else 1) <= 1e-9
