"""Runs what docs/combinations.md promises and refuses."""

import os
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from tests.scenes import coordinates, points, shapes

PAGE = Path(__file__).parents[1] / "docs" / "combinations.md"
OBJECTIVES = ("distance", "squared", "worst", "coverage")
# A quarter of the crossing keeps the suite quick. Set this variable to run all of it, with proofs.
EVERYTHING = bool(os.environ.get("GEOFACILITY_ALL_COMBINATIONS"))
GRID = np.array(list(product((10.0, 10.1, 10.2), (50.0, 50.1))))
IDS = list("abcdef")
SITES = points(GRID[1:] + 0.001, 4326, name=["P", "Q", "R", "S", "T"])
OLD = points(GRID[:1], 4326, name=["Old"])
PORTS = points(GRID[[0, 5]], 4326, name=["a", "f"])
WEST = shapely.box(9, 49, 10.15, 51)
RULES = {
    "none": {},
    "--existing": {"existing": OLD},
    "--allowed": {"allowed": shapes(WEST, crs=4326)},
    "--forbidden": {"forbidden": shapes(WEST, crs=4326)},
    "--capacity": {"capacity": 11},
    "--min-load": {"min_load": 10},
    "--within": {"within": 12},
    "--cover": {"within": 8, "cover": 0.7},
    "--opening-cost": {"opening_cost": 5},
    "negative weights": {},
    "--existing-flag": {"existing_flag": "built"},
    "--travel-cost": {"travel_cost": "rate"},
    "--handling-cost": {"handling_cost": 2},
    "--suppliers": {"suppliers": PORTS},
    "--inbound-cost": {"suppliers": PORTS, "inbound_cost": 0.5},
    "--supplied-by": {"suppliers": PORTS, "inbound_cost": 0.5, "supplied_by": "port"},
    "--split": {"capacity": 11, "split": True},
    "--close": {"existing": OLD, "close": 1},
    "--keep": {"existing": OLD.assign(stays="no"), "close": 1, "keep": "stays"},
}


def documented(corner):
    """The table that has this word in its corner, as {(row, column): whether it says yes}."""
    block = next(part for part in PAGE.read_text().split("\n\n") if part.startswith(f"| {corner} |"))
    (_, *columns), _, *rows = (
        [cell.strip(" `") for cell in row.split("|")[1:-1]] for row in block.splitlines()
    )
    return {
        (row[0], column): cell == "yes" for row in rows for column, cell in zip(columns, row[1:], strict=True)
    }


PAIRS, BY_RULE = documented("Demand"), documented("Rule")


def demand_of(kind, repels, folder):
    rows = points(GRID, 4326, id=IDS, w=[-1 if repels else 1, 2, 3, 4, 5, 6], rate=0.5, port=["f", ""] * 3)
    if kind == "partitioned":
        rows[:3].to_parquet(folder / "0.parquet")
        rows[3:].to_parquet(folder / "1.parquet")
        return folder, {"weight": "w"}
    if kind == "shapes":
        rows.geometry = shapely.box(*(GRID - 0.01).T, *(GRID + 0.01).T)
    elif kind == "no geometry":
        rows = pd.DataFrame(rows.drop(columns="geometry"))
    return gf.read_demand(rows, weight="w", radius=1 if kind == "discs" else None), {}


def travel_of(way):
    if way == "roads":
        streets = [GRID[0::2], GRID[1::2], *GRID.reshape(3, 2, 2)]
        return gf.Roads(shapes(*map(shapely.LineString, streets), crs=4326))
    if way == "matrix":
        sites = pd.concat([OLD, SITES])
        costs = np.linalg.norm((GRID[:, None] - coordinates(sites)) * (72, 111), axis=2)
        return gf.CostMatrix(pd.DataFrame(costs, columns=list(sites["name"])).assign(id=IDS))
    return gf.Direct()


def test_the_page_lists_every_rule():
    assert {rule for rule, _ in BY_RULE} == set(RULES)
    flags = {f"--{name.replace('_', '-')}" for name in vars(gf.Rules())}
    assert flags - set(RULES) == {"--candidates", "--candidate-towns"}


@pytest.mark.parametrize(("kind", "way"), PAIRS)
def test_each_combination_works_or_is_refused_by_name(kind, way, tmp_path):
    """Each pair of demand and travel meets every rule and objective, and all the pairs together every mix."""
    turn = list(PAIRS).index((kind, way))
    for (row, rule), (column, objective) in product(enumerate(RULES), enumerate(OBJECTIVES)):
        works = PAIRS[kind, way] and BY_RULE[rule, objective]
        if kind == "partitioned":
            works = works and BY_RULE[rule, kind] and objective in OBJECTIVES[:2]
        if not EVERYTHING and (row + column + turn + turn // 4) % 4:
            continue
        rules = ({"within": 8} if objective == "coverage" else {}) | RULES[rule]
        demand, reading = demand_of(kind, rule == "negative weights", tmp_path)
        candidates = None if way == "anywhere" else SITES
        if rule == "--existing-flag":
            works = works and candidates is not None
            candidates = None if candidates is None else pd.concat([OLD.assign(built="yes"), SITES])
        options = {"travel": travel_of(way), "rules": gf.Rules(candidates=candidates, **rules), **reading}
        if not works:
            with pytest.raises(gf.InputError, match=r"`\w+|[Nn]egative"):
                gf.plan(demand, 2, objective=objective, **options)
            continue
        summary = gf.plan(demand, 2, objective=objective, prove=EVERYTHING, **options).summary()
        new = pd.DataFrame(summary["facilities"]).query("not existing")
        case = f"{rule} with {objective}"
        assert (len(new), summary["goal"], summary["demand_count"]) == (2, objective, 6), case
        loads = new["load"].round(9)  # shares are rounded
        assert rules.get("min_load", 0) <= loads.min() <= loads.max() <= rules.get("capacity", 21), case
        assert len(summary["closed"]) == rules.get("close", 0), case
        assert not EVERYTHING or summary["bound"] is not None or summary["bound_note"], case
        if rule in ("--allowed", "--forbidden"):
            assert ((new["lon"] <= 10.15) == (rule == "--allowed")).all(), case
        if "within" in rules and objective != "coverage":
            assert summary["covered_share"] >= rules.get("cover", 1) - 1e-9, case
