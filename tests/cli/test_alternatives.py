"""`--alternatives` in the terminal and in saved files."""

import json
import signal

import geopandas as gpd
import openpyxl
import pytest
import shapely
from typer.testing import CliRunner

from geofacility.cli.commands import app
from geofacility.planning.alternatives import regions
from tests.scenes import towns


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    towns(12).to_file("towns.geojson")
    (tmp_path / "wards.csv").write_text("ward,people\na,1\nb,2\n")
    (tmp_path / "minutes.csv").write_text("ward,Pier,=Park,Mill\nb,2,2.01,9\na,4,4,1\n")


def run(command):
    return CliRunner().invoke(app, command.split())


def test_areas_go_to_the_terminal_and_to_every_file(tmp_path):
    result = run(
        "plan towns.geojson -k 2 --alternatives 0.02 -o plan.gpkg -o plan.xlsx -o plan.html -o plan.csv"
    )
    assert result.exit_code == 0
    areas = gpd.read_file("plan.gpkg", layer="alternatives")
    assert areas.contains(gpd.read_file("plan.gpkg", layer="facilities")).tolist() == [True, True]
    *_, heading, _, _, first, _ = result.stdout.splitlines()
    assert heading.endswith("at most 2% worse")
    assert [float(cell) for cell in first.split()[-3:]] == pytest.approx(
        areas.loc[0, ["clearance", "farthest", "parts"]].tolist(), abs=0.06
    )
    header, row, _ = openpyxl.load_workbook("plan.xlsx")["alternatives"].values
    assert shapely.from_wkt(row[header.index("geometry")]).equals(areas.geometry[0])
    assert "At most 2% worse" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert (tmp_path / "plan_alternatives.csv").exists()

    again = json.loads(run("evaluate towns.geojson --facilities plan.gpkg --alternatives 0.02 --json").stdout)
    assert [row["farthest"] for row in again["alternatives"]] == pytest.approx(areas["farthest"], rel=0.02)


def test_ctrl_c_during_the_alternatives_keeps_the_plan(monkeypatch):
    monkeypatch.setattr(regions, "quickly_moved", lambda *_: signal.raise_signal(signal.SIGINT))
    result = run("plan towns.geojson -k 2 --capacity 6 --alternatives 0.2 --json -o plan.gpkg")
    assert result.exit_code == 130
    assert "without its alternatives" in result.stderr
    assert json.loads(result.stdout)["alternatives"] is None
    assert len(gpd.read_file("plan.gpkg", layer="facilities")) == 2


def test_substitutes_need_no_places_and_their_names_stay_text():
    result = run(
        "plan wards.csv -k 1 --weight people --costs minutes.csv --alternatives 0.01 -o p.xlsx -o p.gpkg"
    )
    assert [line.split() for line in result.stdout.splitlines()[-2:]] == [
        ["1", "Pier", "=Park", "8.02000", "+0.25%", "yes"],
        ["Mill", "19.00000", "+137.50%", "no"],
    ]
    sheet = openpyxl.load_workbook("p.xlsx")["alternatives"]
    assert (sheet["B2"].value, sheet["B2"].data_type) == ("=Park", "s")
    assert gpd.read_file("p.gpkg", layer="alternatives")["within_tolerance"].tolist() == [True, False]


def test_a_plan_that_uses_every_site_says_that_there_is_no_substitute():
    result = run(
        "plan towns.geojson -k 12 --candidates towns.geojson --alternatives 0 -o plan.gpkg -o plan.xlsx"
    )
    assert (result.exit_code, result.stdout.count("none that keeps the rules")) == (0, 12)
    assert gpd.read_file("plan.gpkg", layer="alternatives").empty


@pytest.mark.parametrize(
    "command",
    [
        "plan towns.geojson -k 2 --alternatives -1",
        "sweep towns.geojson -k 1..2 --alternatives 0.01",
        "plan parts -k 2 --alternatives 0.01",
    ],
)
def test_what_has_no_alternatives_is_refused_before_the_search(command, tmp_path):
    (tmp_path / "parts").mkdir()
    for name in "ab":
        towns(5).to_parquet(tmp_path / "parts" / f"{name}.parquet")
    result = run(command)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "--alternatives" in result.stderr
