"""Substitutes on given sites, held against every swap."""

from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from geofacility.planning.alternatives.finding import find_alternatives
from geofacility.planning.alternatives.swap_bounds import SwapBounds
from geofacility.planning.formulations import SiteFormulation
from geofacility.planning.scenario import Scenario
from tests.scenes import coordinates, kilometres, line, points, quick, score, shapes, towns

ROWS = towns(8, 1).assign(rate=[1, 2, 0, 3, 1, 2, 1, 1])
OLD = towns(1, 3).assign(name="Old", room=150, fee=40)
SITES = towns(9, 2).assign(
    name=list("ABCDEFGHI"),
    rent=np.arange(9) % 4 * 9000,
    room=110 + np.arange(9) % 3 * 60,
    fee=np.arange(9) % 5 * 70,
)
PORTS = points([(-112, 31), (-78, 41)], 4326)
CASES = {
    "distance": ("distance", {}),
    "squared": ("squared", {}),
    "worst": ("worst", {}),
    "coverage": ("coverage", {"within": 500}),
    "within": ("distance", {"within": 900}),
    "cover": ("squared", {"within": 600, "cover": 0.55}),
    "opening costs": ("distance", {"opening_cost": "rent"}),
    "capacity": ("distance", {"capacity": "room"}),
    "min_load": ("squared", {"min_load": 95}),
    "worst with a capacity": ("worst", {"capacity": 160}),
    "money": (
        "distance",
        {"travel_cost": "rate", "handling_cost": "fee", "suppliers": PORTS, "inbound_cost": 0.5},
    ),
    "money in reach": (
        "distance",
        {"suppliers": PORTS, "inbound_cost": 0.9, "within": 1100, "handling_cost": 5},
    ),
}
ASSIGNMENTS = np.array(list(product(range(3), repeat=len(ROWS))))


def enumerated(sites, objective, rules):
    """The best objective over all assignments that keep the rules; None if there is none."""
    weights, xy = ROWS["people"].to_numpy(), coordinates(sites)
    trips = kilometres(coordinates(ROWS), xy)[np.arange(len(ROWS)), ASSIGNMENTS]
    loads = weights @ (ASSIGNMENTS[..., None] == np.arange(3))

    def per_site(rule, usual):
        value = rules.get(rule, usual)
        return sites[value].fillna(0).to_numpy() if isinstance(value, str) else np.full(3, value)

    kept = ((loads <= per_site("capacity", np.inf)) & (loads >= rules.get("min_load", 0))).all(axis=1)
    covered = (trips <= rules.get("within", np.inf)) @ weights
    if objective == "coverage":
        return covered.max()
    kept &= covered >= rules.get("cover", 1) * weights.sum()
    charges = per_site("handling_cost", 0) + rules.get("inbound_cost", 0) * kilometres(
        coordinates(PORTS), xy
    ).min(axis=0)
    rates = ROWS["rate"].to_numpy() if "travel_cost" in rules else 1
    costs = (rates * trips ** (2 if objective == "squared" else 1) + charges[ASSIGNMENTS]) @ weights
    values = trips.max(axis=1) if objective == "worst" else costs + per_site("opening_cost", 0).sum()
    return values[kept].min() if kept.any() else None


@pytest.mark.parametrize(
    "case", quick(CASES, "squared", "within", "min_load", "worst with a capacity", "money")
)
def test_substitutes_equal_enumeration(case):
    objective, rules = CASES[case]
    plan = gf.plan(
        ROWS, 2, weight="people", objective=objective, rules=gf.Rules(existing=OLD, candidates=SITES, **rules)
    )
    found, sites = plan.alternatives(0.1), pd.concat([OLD, SITES]).set_index("name")
    chosen, sense = plan.facilities["name"].tolist(), -1 if objective == "coverage" else 1
    assert len(found) > 1
    for facility in (2, 3):
        swaps = {
            name: enumerated(sites.loc[[*chosen[: facility - 1], name, *chosen[facility:]]], objective, rules)
            for name in sites.index.difference(chosen)
        }
        best = sorted((value for value in swaps.values() if value is not None), reverse=sense < 0)[:3]
        own = found[found["facility"] == facility]
        assert own["objective"].tolist() == pytest.approx(best, rel=1e-9)
        assert [swaps[name] for name in own["name"]] == pytest.approx(best, rel=1e-9)
        assert own["within_tolerance"].tolist() == [
            sense * (value / plan.objective - 1) <= 0.1 for value in best
        ]
        assert own.geometry.tolist() == sites.geometry[own["name"]].tolist()


@pytest.mark.parametrize(
    "rules",
    [
        {"existing": towns(3, 3).assign(rent=[0, 9e4, 5e3]), "close": "any", "opening_cost": "rent"},
        {"capacity": ROWS["people"].sum() / 2, "split": True},
        {"min_load": "room"},
    ],
    ids=["close", "split", "min_load"],
)
def test_substitutes_are_the_best_swaps_by_evaluate(rules):
    sites = SITES[:6]
    options = {"weight": "people", "rules": gf.Rules(candidates=sites, **rules)}
    plan = gf.plan(ROWS, 2, **options)
    last, values = plan.facilities.iloc[-1], []
    for _, site in sites[~sites["name"].isin(plan.facilities["name"])].iterrows():
        swapped = plan.facilities.copy()
        swapped.loc[last.name, ["name", "rent", "room", "geometry"]] = site[
            ["name", "rent", "room", "geometry"]
        ]
        if not (
            other := gf.evaluate(ROWS, swapped.drop(columns=["lon", "lat", "x", "y"]), **options)
        ).broken_rules:
            values.append(other.objective)
    found = plan.alternatives().query("facility == @last.facility")
    assert values
    assert found["objective"].tolist() == pytest.approx(sorted(values)[:3])


def test_ties_go_to_the_lower_total_distance():
    rules = gf.Rules(candidates=line(5, 1, 3, 0, 2, 4, 150, name=list("ABCDEFG")))
    plan = gf.plan(line(0, 100, 200), 2, objective="worst", rules=rules, input_crs="plane")
    assert plan.alternatives().query("facility == 1")["name"].tolist() == ["B", "E", "C"]


def test_a_substitute_must_reach_every_row_of_a_matrix():
    costs = pd.DataFrame({"id": ["a", "b"], "P": [1, 1], "Q": [0, np.nan], "R": [2, 3], "S": [9, 9]})
    plan = gf.plan(pd.DataFrame({"id": ["a", "b"]}), 1, travel=gf.CostMatrix(costs))
    found = plan.alternatives()
    assert found[["name", "objective"]].to_numpy().tolist() == [["R", 5], ["S", 18]]
    assert found.geometry.isna().all()


def test_on_roads_the_junctions_are_the_substitutes_for_given_facilities_too():
    roads = gf.Roads(shapes(*(shapely.LineString([(x, 0), (x + 1, 0)]) for x in range(5))))
    options = {"travel": roads, "input_crs": "plane", "weight": "w"}
    rows = line(0, 1, 5, w=[1, 3, 1])
    for plan in (gf.plan(rows, 1, **options), gf.evaluate(rows, line(1), **options)):
        assert plan.alternatives()["objective"].tolist() == [8, 8, 11]
        assert sorted(plan.alternatives().geometry.x) == [0, 2, 3]


def test_rows_that_repel_count_against_a_substitute():
    rows = ROWS.assign(people=[50, -40, 30, 60, -20, 10, 70, 20])
    plan = gf.plan(rows, 1, weight="people", rules=gf.Rules(candidates=SITES))
    totals = [
        score("distance", trips, rows["people"])
        for trips in kilometres(coordinates(SITES), coordinates(rows))
    ]
    assert plan.alternatives()["objective"].tolist() == pytest.approx(sorted(totals)[1:4])


def test_a_row_that_repels_from_the_far_side_of_the_earth_counts_in_full():
    rows, sites = points([(0, 0), (180, 0)], 4326, w=[2, -1]), towns(30, box=(-9, -9, 9, 9))
    record = gf.evaluate(rows, sites[:1], weight="w").record
    record = replace(
        record, scenario=replace(record.scenario, candidates=gf.evaluate(rows, sites).record.sites)
    )
    losses, _ = SwapBounds(record, SiteFormulation(record.scenario)).ignoring_loads(np.arange(1, 30))
    assert (losses[0] <= kilometres(coordinates(sites), coordinates(rows))[1:] @ [2, -1]).all()


def test_an_option_that_is_not_known_here_is_refused_by_name():
    @dataclass(frozen=True, kw_only=True, eq=False)
    class Later(Scenario):
        curfew: float | None = None

    record = gf.evaluate(ROWS, SITES[:2]).record
    settings = {field.name: getattr(record.scenario, field.name) for field in fields(Scenario)}
    with pytest.raises(gf.InputError, match="`alternatives` does not combine with `curfew`"):
        find_alternatives(
            type(record).of(Later(**settings, curfew=22), record.sites, None, record.assignment), 0.01
        )


def test_columns_of_given_facilities_say_nothing_of_their_substitutes():
    plan = gf.evaluate(ROWS, SITES[:2], rules=gf.Rules(candidates=SITES, opening_cost="rent"))
    with pytest.raises(gf.InputError, match="`opening_cost` is a column"):
        plan.alternatives()


@pytest.mark.parametrize("tolerance", [-0.1, np.nan, np.inf, "1%", None, True])
def test_a_tolerance_is_a_share(tolerance):
    with pytest.raises(gf.InputError, match=r"such as 0\.01"):
        gf.evaluate(ROWS, SITES[:2]).alternatives(tolerance)
