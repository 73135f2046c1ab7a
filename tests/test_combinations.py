"""Runs what docs/combinations.md promises and refuses."""

import json
import os
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from typer.testing import CliRunner

import geofacility as gf
from geofacility.cli.commands import app
from tests.scenes import coordinates, exhaustive, points, shapes

PAGE = Path(__file__).parents[1] / "docs" / "combinations.md"
OBJECTIVES = ("distance", "squared", "worst", "coverage")
# CI runs a quarter of the crossing. Set this variable to run all of it, with proofs.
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


@pytest.mark.parametrize("third", [0, exhaustive(1), exhaustive(2)])
@pytest.mark.parametrize(("kind", "way"), PAIRS)
def test_each_combination_works_or_is_refused_by_name(kind, way, third, tmp_path):
    """Each pair of demand and travel meets every rule and objective, and all the pairs together every mix."""
    turn = list(PAIRS).index((kind, way))
    for (row, rule), (column, objective) in product(enumerate(RULES), enumerate(OBJECTIVES)):
        works = PAIRS[kind, way] and BY_RULE[rule, objective]
        if kind == "partitioned":
            works = works and BY_RULE[rule, kind] and objective in OBJECTIVES[:2]
        if (row + turn) % 3 != third or (not EVERYTHING and (row + column + turn + turn // 4) % 4):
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


OPTIONS = documented("Option")
# What each option needs beside it, on the files of `folder`.
COMMAND_LINES = {
    "--postcode": "addresses.csv --postcode zip --country DE",
    "--town": "addresses.csv --town place",
    "--state": "addresses.csv --town place --state land",
    "--country": "addresses.csv --country DE",
    "--locations": "addresses.csv --locations rows.parquet --id id",
    "--density": "people.tif --density",
    "--clip": "rows.parquet --clip west.gpkg",
    "--speed": "rows.parquet --speed 30",
    "--mode": "rows.parquet --mode walk",
    "--candidate-towns": "rows.parquet --candidate-towns 1000",
    "--method": "rows.parquet --method paper",
    "--bands": "rows.parquet --bands 5,10",
    "--by": "rows.parquet --by id",
    "--alternatives": "rows.parquet --alternatives 0.01",
}
WAYS = {
    "anywhere": "",
    "candidates": "--candidates sites.gpkg",
    "roads": "--roads roads.gpkg",
    "matrix": "--costs costs.csv",
    "partitioned": "",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    (folder / "parts").mkdir()
    demand_of("partitioned", False, folder / "parts")
    points(GRID, 4326, id=IDS).to_parquet(folder / "rows.parquet")
    towns = {"zip": ["97421", "97440", "97450"] * 2, "place": ["Schweinfurt", "Werneck", "Arnstein"] * 2}
    pd.DataFrame({"id": IDS, **towns, "land": "Bayern"}).to_csv(folder / "addresses.csv", index=False)
    SITES.to_file(folder / "sites.gpkg")
    shapes(WEST, crs=4326).to_file(folder / "west.gpkg")
    travel_of("roads").source.to_file(folder / "roads.gpkg")
    travel_of("matrix").source.to_csv(folder / "costs.csv", index=False)
    grid = {"crs": 4326, "transform": rasterio.Affine(0.1, 0, 9.95, 0, -0.1, 50.15)}
    with rasterio.open(folder / "people.tif", "w", "GTiff", 3, 2, 1, dtype="float32", **grid) as raster:
        raster.write(np.ones((1, 2, 3), "float32"))
    return folder


def test_the_page_lists_every_other_option():
    assert set(OPTIONS) == set(product(COMMAND_LINES, WAYS))


def option_cases():
    """The default run has every refusal, and each option in one of the ways that it works."""
    for turn, option in enumerate(COMMAND_LINES):
        working = [way for way in WAYS if OPTIONS[option, way]]
        for way in WAYS:
            is_due = way not in working or way == working[turn % len(working)]
            yield (option, way) if is_due else exhaustive((option, way))


@pytest.mark.parametrize(("option", "way"), list(option_cases()))
def test_each_other_option_works_or_is_refused_by_name(option, way, folder, monkeypatch):
    monkeypatch.chdir(folder)
    demand, *flags = f"{COMMAND_LINES[option]} {WAYS[way]} -k 2 --json".split()
    result = CliRunner().invoke(app, ["plan", "parts" if way == "partitioned" else demand, *flags])
    if not OPTIONS[option, way]:
        assert result.exit_code == 2
        named = "--costs" if (option, way) == ("--density", "matrix") else option  # it joins no raster
        assert named in result.stderr.split("Error: ")[1]
        return
    assert result.exit_code == 0, result.stderr
    summary = json.loads(result.stdout)
    assert (len(summary["facilities"]), summary["demand_count"]) == (2, 4 if option == "--clip" else 6)
    assert (summary["unit"] == "minutes") == (option in ("--speed", "--mode"))
    for flag, key in {
        "--bands": "bands",
        "--by": "by",
        "--alternatives": "alternatives",
        "--method": "algorithm",
    }.items():
        assert bool(summary[key]) == (option == flag)
    assert (summary["total_weight"] > 100) == (option == "--density")  # a cell has 80 km2
