"""Plans in money as text and in files."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

import geofacility as gf
from geofacility.cli.commands import app
from geofacility.io.reading import read_table
from tests.scenes import coordinates, kilometres, line, points, quick, towns

# The first layout with costs and flows, from `supplied_plan`. Never write these again.
SAVED = Path(__file__).parent / "plan-in-money"
PORTS = points([(-95, 29), (-80, 32)], 4326, name=["=Gulf", "Atlantic"])
RULES = {"suppliers": PORTS, "travel_cost": 0.5, "inbound_cost": 0.2, "handling_cost": 3, "opening_cost": 900}


def supplied_plan(rows=None, sites=None):
    rows = towns(12).assign(port=["=Gulf", "", ""] * 4) if rows is None else rows
    rules = gf.Rules(**RULES, supplied_by="port")
    return gf.evaluate(rows, towns(3, 1) if sites is None else sites, weight="people", rules=rules)


def layer_of(path, name):
    is_one_file = path.suffix in (".gpkg", ".xlsx")
    return read_table(f"{path}:{name}" if is_one_file else path.with_stem(f"plan_{name}"), role=name).table


def facility_costs(path):
    return layer_of(path, "costs").query("name != 'Total'").drop(columns=["facility", "name"])


@pytest.mark.parametrize(
    "suffix", quick([".gpkg", ".geojson", ".shp", ".parquet", ".csv", ".xlsx"], ".shp", ".parquet", ".csv")
)
def test_saved_flows_and_costs_follow_from_the_assignments(tmp_path, suffix):
    plan, path = supplied_plan(), tmp_path / f"plan{suffix}"
    plan.save(path)
    rows, legs = plan.assignments, kilometres(coordinates(PORTS), coordinates(plan.facilities))
    source = np.where(rows["port"] == "", legs.argmin(axis=0)[rows["facility"] - 1], 0)
    sent = rows.groupby(["facility", source])["people"].sum()
    facility, supplier = (sent.index.get_level_values(level) for level in (0, 1))
    flows = layer_of(path, "flows")
    assert flows["supplier"].tolist() == PORTS["name"][supplier].tolist()
    expected = [facility, sent, legs[supplier, facility - 1], 0.2 * sent * legs[supplier, facility - 1]]
    np.testing.assert_allclose(flows[["facility", "weight", "distance", "cost"]].T, expected, rtol=1e-9)
    if suffix not in (".geojson", ".shp"):
        total = facility_costs(path).sum()
        breakdown = {**plan.summary()["cost_breakdown"], "total": plan.objective}
        assert total[list(breakdown)].to_dict() == pytest.approx(breakdown)
    if suffix == ".xlsx":
        assert pd.read_excel(path, "costs", engine="openpyxl")["total"].iloc[-1] == pytest.approx(
            plan.objective
        )
    assert supplied_plan(sites=path).objective == pytest.approx(plan.objective)


@pytest.mark.parametrize("suffix", [".gpkg", ".xlsx"])
def test_the_first_files_with_costs_still_open(suffix):
    path = SAVED.with_suffix(suffix)
    again = supplied_plan(f"{path}:assignments", path)
    assert again.objective == pytest.approx(facility_costs(path)["total"].sum())
    assert again.summary()["cost_breakdown"]["inbound"] == pytest.approx(
        layer_of(path, "flows")["cost"].sum()
    )
    assert again.facilities["supplier"].tolist() == layer_of(path, "facilities")["supplier"].tolist()


def test_flows_never_replace_the_suppliers_file(tmp_path):
    PORTS.to_file(ports := tmp_path / "plan_flows.geojson")
    with pytest.raises(gf.InputError, match="would overwrite the input"):
        gf.evaluate(towns(3), towns(1), rules=gf.Rules(suppliers=ports)).save(tmp_path / "plan.geojson")
    assert len(gpd.read_file(ports)) == 2


def test_the_terminal_breaks_the_cost_down():
    rules = gf.Rules(
        existing=line(0), suppliers=line(-5, name=["Mill"]), travel_cost=2, inbound_cost=1, opening_cost=5
    )
    text = str(gf.evaluate(line(0, 20), line(10), input_crs="plane", rules=rules))
    lines = [" ".join(each.split()) for each in text.splitlines()]
    assert lines[3].endswith("Mill")
    assert {"Total cost 45 (before: 50)", "travel 20 44%", "inbound 20 44%", "opening 5 11%"} <= set(lines)


def test_a_sweep_names_its_cheapest_plan():
    rules = gf.Rules(candidates=line(0, 1, 50), travel_cost=2, opening_cost=10)
    sweep = gf.sweep(line(0, 1, 50), [1, 2, 3], input_crs="plane", rules=rules)
    assert sweep.table[["travel", "opening", "cheapest"]].to_numpy().tolist() == [
        [100, 10, 0],
        [2, 20, 1],
        [0, 30, 0],
    ]
    assert "The cheapest is k = 2." in str(sweep)


def test_a_catchment_ends_where_two_facilities_cost_the_same():
    rows = pd.concat([line(0, 20, 90, 100), line(0, 100).assign(y=30.0)])
    rules = gf.Rules(suppliers=line(0), inbound_cost=0.5)
    west = gf.evaluate(rows, line(0, 100), input_crs="plane", rules=rules).catchments.geometry[0]
    assert shapely.contains_xy(west, [73, 77], 0.5).tolist() == [True, False]


def test_one_command_reads_each_layer_from_its_own_sheet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sheets = {
        "shops": line(0, 20, mill=["A", "B"]),
        "mills": line(-5, 30, name=["A", "B"]),
        "depots": line(0),
    }
    with pd.ExcelWriter("study.xlsx") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    command = "evaluate study.xlsx:shops --facilities study.xlsx:depots --suppliers study.xlsx:mills"
    command += " --input-crs plane"
    result = CliRunner().invoke(app, f"{command} --supplied-by mill --travel-cost 2 --json".split())
    assert json.loads(result.stdout)["objective"] == 2 * (20 + 5 + 30)
    for flags, cause in (
        ("--travel-cost -1", "--travel-cost is -1"),
        ("--supplied-by x", "matches no supplier"),
    ):
        result = CliRunner().invoke(app, f"{command} {flags}".split())
        assert (result.exit_code, cause in result.stderr) == (2, True)
