"""The search on a sample of junctions, against the search on all of them."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from benchmarks.minutes import made_up_region
from geofacility.model.travel import roads
from geofacility.solver.control import Control
from geofacility.solver.discrete import prove
from geofacility.solver.discrete.capacitated import tuning as load_tuning
from geofacility.solver.discrete.sampled import tuning
from geofacility.solver.discrete.solve import solve_sites
from geofacility.solver.discrete.unsampled import solve_unsampled
from geofacility.solver.problem import SiteProblem
from tests.scenes import exhaustive

STREETS, HOMES = made_up_region(14, 240, seed=1)
TRAVEL = gf.Roads(STREETS, speed=30)
DEMAND = gf.read_demand(HOMES, weight="people")
TOTAL = DEMAND.weights.sum()
WEST = shapely.box(3.9e5, 5.39e6, 4.013e5, 5.41e6)


@pytest.fixture
def sample(monkeypatch):
    """Makes this small network count as large, with merged rows and a fraction of the sites in each round."""

    def start():
        monkeypatch.setattr(roads, "_STORED_CELLS", 0)
        limits = {"SITES": 50, "SITES_PER_FACILITY": 5, "CELLS": 70, "CELLS_PER_FACILITY": 5, "HARD_ROWS": 12}
        for name, value in (limits | {"LOADED_CELLS": 40, "LOADED_CELLS_PER_FACILITY": 5}).items():
            monkeypatch.setattr(tuning, name, value)

    return start


@pytest.fixture(params=[6e6, exhaustive(load_tuning.ROUND_WORK)])
def annealing(request, monkeypatch):
    """Shortened under load limits, where it takes most of the time."""
    monkeypatch.setattr(load_tuning, "ROUND_WORK", request.param)


@pytest.mark.parametrize(
    ("k", "objective", "rules"),
    [
        (4, "distance", {}),
        (3, "squared", {"existing": HOMES[:2], "forbidden": WEST}),
        (4, "worst", {}),
        (3, "coverage", {"within": 2, "existing": HOMES[:2]}),
        (4, "distance", {"within": 4.2}),
        (4, "distance", {"within": 3, "cover": 0.9}),
        (None, "distance", {"opening_cost": 150}),
        (3, "distance", {"suppliers": HOMES[:2], "inbound_cost": 0.4}),
        (0, "distance", {"existing": HOMES[:3]}),
    ],
)
def test_plans_keep_the_rules_and_come_near_those_on_every_junction(sample, k, objective, rules):
    check_against_every_junction(sample, k, objective, rules)


@pytest.mark.usefixtures("annealing")
def test_the_same_under_a_capacity(sample):
    check_against_every_junction(sample, 3, "distance", {"capacity": 0.36 * TOTAL})


def check_against_every_junction(sample, k, objective, rules):
    options = {"objective": objective, "travel": TRAVEL, "rules": gf.Rules(**rules)}
    whole = gf.plan(DEMAND, k, **options)
    sample()
    found = gf.plan(DEMAND, k, **options)
    assert found.objective == pytest.approx(whole.objective, rel=0.05)
    assert not found.broken_rules
    assert k == 0 or "a sample of the" in str(found)


def test_a_facility_moves_as_well_as_on_every_junction(sample):
    options = {"travel": TRAVEL, "rules": gf.Rules(existing=HOMES[:2], close=1)}
    whole = gf.plan(DEMAND, 1, prove=True, **options)
    sample()
    found = gf.plan(DEMAND, 1, prove=True, **options)
    assert (found.objective, found.bound) == pytest.approx((whole.objective, whole.objective))
    assert found.summary()["closed"] == whole.summary()["closed"]


@pytest.mark.parametrize("is_sampled", [exhaustive(False), True])
def test_shared_rows_fill_a_facility_that_has_more_within_reach(sample, is_sampled):
    if is_sampled:
        sample()
    rules = gf.Rules(within=3, capacity=100.5, split=True)
    found = gf.plan(HOMES[:60], 1, weight="people", objective="coverage", travel=TRAVEL, rules=rules)
    assert found.objective == pytest.approx(100.5)
    assert not found.broken_rules


@pytest.mark.usefixtures("annealing")
@pytest.mark.exhaustive
def test_shared_rows_come_near_the_plan_on_every_junction(sample):
    homes = gf.read_demand(HOMES[:60], weight="people")
    options = {"travel": TRAVEL, "rules": gf.Rules(capacity=homes.weights.sum() / 2, split=True)}
    whole = gf.plan(homes, 2, **options)
    sample()
    found = gf.plan(homes, 2, **options)
    assert found.objective == pytest.approx(whole.objective, rel=0.05)
    assert found.facilities["load"].tolist() == pytest.approx([homes.weights.sum() / 2] * 2)


def test_the_fewest_that_reach_every_row(sample):
    options = {"travel": TRAVEL, "rules": gf.Rules(within=3.5)}
    whole = gf.plan(DEMAND, **options)
    sample()
    found = gf.plan(DEMAND, **options)
    assert len(found.facilities) <= len(whole.facilities) + 1
    assert found.assignments["distance"].max() <= 3.5


def test_a_bound_holds_for_every_junction_or_is_withheld(sample, monkeypatch):
    best = gf.plan(DEMAND, 1, travel=TRAVEL).objective
    sample()
    monkeypatch.setattr(tuning, "SITES", 1)
    assert gf.plan(DEMAND, 1, travel=TRAVEL, prove=True).bound == pytest.approx(best)
    monkeypatch.setattr(prove, "PROVABLE_PAIRS", 0)
    summary = gf.plan(DEMAND, 1, travel=TRAVEL, prove=True).summary()
    assert summary["bound"] is None
    assert "no bound" in summary["bound_note"]


def test_a_lower_effort_reaches_every_round(sample, monkeypatch):
    def spy(*arguments):
        efforts.append(arguments[-1])
        return solve_unsampled(*arguments)

    sample()
    efforts, measure = [], TRAVEL.measure(DEMAND, None)
    none = measure.sites(DEMAND.layer, "facilities").take(np.arange(0))
    costs = measure.distance_matrix(measure.default_candidates(none))
    monkeypatch.setattr("geofacility.solver.discrete.sampled.solve.solve_unsampled", spy)
    solve_sites(SiteProblem(costs=costs, weights=DEMAND.weights, k=2), Control(), effort=0.5)
    assert efforts == [stage.effort / 2 for stage in (*tuning.ROUNDS, tuning.LAST_ROUND)]


def test_a_proof_keeps_the_plan_where_its_own_search_finds_none(sample, monkeypatch):
    def fail(*_):
        raise gf.NoPlanFoundError("None was found.")

    best = gf.plan(DEMAND, 1, travel=TRAVEL).objective
    sample()
    monkeypatch.setattr(prove, "solve_unsampled", fail)
    assert gf.plan(DEMAND, 1, travel=TRAVEL, prove=True).bound == pytest.approx(best)


def test_a_sample_proves_no_rule_impossible(sample):
    sample()
    with pytest.raises(gf.NoPlanFoundError, match="sample"):
        gf.plan(DEMAND, 1, travel=TRAVEL, rules=gf.Rules(within=3.5))


@pytest.mark.parametrize("direction", ["from-facility", "to-facility"])
def test_nearby_costs_are_exact_and_miss_no_row_within_the_margin(sample, direction):
    sample()
    measure = gf.Roads(STREETS, mode="drive", direction=direction).measure(DEMAND, None)
    given = measure.sites(
        gf.read_demand(HOMES[:5].set_geometry(HOMES[:5].translate(15, 9))).layer, "facilities"
    )
    costs = measure.distance_matrix(given.followed_by(measure.default_candidates(given)))
    rows, sites = np.arange(0, 240, 2), np.arange(costs.shape[1])
    facilities, margins = np.array([0, 1, 40, 90]), np.array([0, 0.3, 0.1, 0.6])
    table = costs.block(rows, sites)
    limits = (table[:, facilities] + margins).min(axis=1)
    found = np.full(table.shape, np.inf)
    for site, (ends, values, _) in enumerate(costs.nearby(rows, facilities, margins)(sites)):
        np.minimum.at(found[:, site], ends, values)
    known = np.isfinite(found)
    np.testing.assert_allclose(found[known], table[known])
    assert known[table < limits[:, None] - 1e-9].all()
    assert known.mean() < 0.5


def test_each_island_gets_a_facility_even_with_no_time(sample):
    streets, homes = (
        pd.concat([layer, layer[:share].set_geometry(layer[:share].translate(20_000))], ignore_index=True)
        for layer, share in ((STREETS, None), (HOMES, 3))
    )
    sample()
    for time_limit in (None, 1e-6):
        found = gf.plan(homes, 3, travel=gf.Roads(streets), time_limit=time_limit)
        assert len(found.facilities) == 3
        assert found.summary()["unreachable_rows"] == 0
