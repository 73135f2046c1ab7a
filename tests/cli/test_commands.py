import io
import json
import signal
import subprocess
import sys
import time

import geopandas as gpd
import pyogrio
import pytest
from typer.testing import CliRunner

import geofacility as gf
from geofacility.cli import runner, terminal
from geofacility.cli.commands import app
from geofacility.solver.control import Control, listening
from tests.scenes import towns


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    towns(12).to_file("towns.geojson")
    (tmp_path / "empty.csv").write_text("lon,lat\n")
    (tmp_path / "wards.csv").write_text("ward,people\na,1\nb,2\n")
    (tmp_path / "minutes.csv").write_text("ward,Pier,Park\nb,2,5\na,4,3\n")
    return tmp_path


def run(command):
    return CliRunner().invoke(app, command.split())


def test_plan_prints_a_table_and_writes_each_output(folder):
    result = run("plan towns.geojson -k 3 --weight people -o plan.html -o plan.gpkg")
    assert result.exit_code == 0
    assert result.stdout.startswith("3 facilities for 12 demand rows")
    assert "plan.html" in result.stderr
    assert "leaflet" in (folder / "plan.html").read_text(encoding="utf-8")
    assert set(pyogrio.list_layers("plan.gpkg")[:, 0]) == {"facilities", "assignments", "catchments"}
    again = run("evaluate towns.geojson --facilities plan.gpkg --weight people --json")
    rows = gpd.read_file("plan.gpkg", layer="assignments")
    assert json.loads(again.stdout)["objective"] == pytest.approx(rows["people"] @ rows["distance"])


def test_json_is_the_summary_of_the_same_call_in_python():
    flags = "--gauge manhattan --detour 1.2 --unit mi --capacity 5 --radius 10 --seed 4 --json"
    options = {"travel": gf.Direct(gauge="manhattan", detour=1.2), "rules": gf.Rules(capacity=5)}
    expected = gf.plan("towns.geojson", 3, unit="mi", radius=10, seed=4, **options).summary()
    assert json.loads(run(f"plan towns.geojson -k 3 {flags}").stdout) == expected


def test_a_matrix_needs_no_geometry():
    result = run("plan wards.csv -k 1 --weight people --costs minutes.csv -o plan.xlsx --json")
    assert (json.loads(result.stdout)["objective"], result.exit_code) == (8, 0)
    assert "by the costs in minutes.csv" in run("plan wards.csv -k 1 --costs minutes.csv").stdout


def test_sweep_takes_ranges_and_lists(folder):
    result = run("sweep towns.geojson -k 1..2,4 -o sweep.html")
    assert [row.split()[0] for row in result.stdout.splitlines()[:4]] == ["k", "1", "2", "4"]
    assert (folder / "sweep.html").exists()


def test_demo_writes_a_map_into_the_current_folder(folder):
    result = run("demo")
    assert result.stdout.startswith("5 facilities")
    assert str(folder / "geofacility-demo.html") in result.stdout
    assert (folder / "geofacility-demo.html").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plan absent.csv -k 1", "absent.csv"),
        ("plan towns.geojson -k 1 --weight peopel", "people"),
        ("plan empty.csv -k 1", "empty.csv"),
        ("plan towns.geojson -k 1 --crs EPSG:99999", "EPSG:99999"),
        ("plan towns.geojson -k 1 --input-crs nonsense", "nonsense"),
        ("plan towns.geojson -k 0", "at least 1"),
        ("plan towns.geojson -k 13", "12 distinct"),
        ("plan towns.geojson", "-k"),
        ("plan towns.geojson -k 2 --capacity 5", "shortfall of 2"),
        ("plan towns.geojson -k 2 --cover 0.5", "--within"),
        ("plan towns.geojson -k 2 --detour 0", "--detour"),
        ("plan towns.geojson -k 2 --costs minutes.csv --detour 2", "--costs does not combine with --detour"),
        ("plan towns.geojson -k 2 --road-cost minutes", "needs --roads"),
        ("plan towns.geojson -k 2 --tiles OpenStreetMap", "--tiles"),
        ("plan towns.geojson -k 2 --unit furlong", "--unit"),
        ("plan towns.geojson -k 2 --inbound-cost 1", "--inbound-cost needs --suppliers"),
        ("plan towns.geojson -k 2 --travel-cost 1 --objective worst", "--objective worst"),
        ("plan towns.geojson -k 2 --method paper --min-load 1 --costs minutes.csv", "--min-load or --costs"),
        ("plan towns.geojson -k 2 --roads towns.geojson --road-direction up", "--road-direction"),
        ("plan wards.csv -k 1 --costs minutes.csv --costs-demand nowhere", "nowhere"),
        ("plan wards.csv -k 1", "--x"),
        ("sweep towns.geojson -k 5..2", "1..15"),
        ("sweep towns.geojson -k 1..20", "12 distinct"),
        ("evaluate towns.geojson --facilities absent.gpkg", "absent.gpkg"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_no_output(folder, command, message):
    before = set(folder.iterdir())
    result = run(f"{command} -o plan.gpkg")
    assert (result.exit_code, result.stdout, result.stderr.count("Error: ")) == (2, "", 1)
    assert message in result.stderr.split("Error: ")[1]
    assert "`" not in result.stderr
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    "command",
    [
        "towns.geojson -o plan.docx",
        "towns.geojson -o absent/plan.csv",
        "towns.geojson -o towns.geojson",
        "towns.geojson -o plan.html --tiles no-such-tiles",
        "towns.geojson --existing empty.csv -o empty.csv",
        "wards.csv --costs minutes.csv -o minutes.csv",
        "wards.csv --costs minutes.csv -o plan.html",
    ],
)
def test_outputs_are_checked_before_solving(monkeypatch, command):
    monkeypatch.setattr(runner, "progress_bar", lambda: pytest.fail("The search began."))
    assert run(f"plan {command} -k 1").exit_code == 2


@pytest.mark.parametrize(("flags", "hint"), [("-k 1..5", "sweep"), ("--within 50km", "--unit")])
def test_a_value_that_is_no_number_gets_a_hint(flags, hint):
    result = run(f"plan towns.geojson {flags}")
    assert result.exit_code == 2
    assert hint in result.stderr


def test_a_sweep_never_replaces_an_input_with_one_of_its_files(folder):
    (depots := folder / "next_facilities.csv").write_text("lon,lat\n-90,40\n")
    assert run("sweep towns.geojson -k 1..2 --existing next_facilities.csv -o next.csv").exit_code == 2
    assert depots.read_text() == "lon,lat\n-90,40\n"


def test_results_name_no_python_keyword(folder):
    command = "sweep towns.geojson -k 1,3 --candidates towns.geojson --capacity 5"
    table, data = run(f"{command} -o sweep.html"), run(f"{command} --json")
    assert "Raise --capacity to at least 12" in json.loads(data.stdout)["skipped"][0]["reason"]
    page = (folder / "sweep.html").read_text(encoding="utf-8")
    scene = json.JSONDecoder().raw_decode(page, page.index("{", page.rindex("geofacility.show(")))[0]
    assert "`" not in table.output + data.output + json.dumps(scene)


def test_python_names_the_keyword_where_the_terminal_names_the_flag():
    with pytest.raises(gf.InputError, match="`inbound_cost` needs `suppliers`"):
        gf.Rules(inbound_cost=1)


def test_evaluate_prints_a_broken_rule_once():
    (rule,) = gf.evaluate("towns.geojson", towns(1), rules=gf.Rules(within=1)).broken_rules
    towns(1).to_file("depot.geojson")
    result = run("evaluate towns.geojson --facilities depot.geojson --within 1")
    assert (result.exit_code, result.stdout.count(rule), result.stderr.count(rule)) == (0, 1, 0)
    assert "`" not in result.stdout + result.stderr


def test_ctrl_c_gives_the_best_plan_so_far():
    pending = [signal.SIGINT]
    with listening(lambda *_: pending and signal.raise_signal(pending.pop())):
        result = run("plan towns.geojson -k 3 --time-limit 60 --prove --json")
    assert (result.exit_code, json.loads(result.stdout)["stop_reason"]) == (0, "interrupted")
    assert "best plan found so far" in result.stderr


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(screen, "isatty", lambda: True)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress_bar():
        Control().report("Searching", 0.25)
        for _ in range(500):
            if "25%" in screen.getvalue():
                break
            time.sleep(0.01)
    assert "Searching" in screen.getvalue()
    assert "25%" in screen.getvalue()


def test_help_imports_nothing_heavy(request):
    command = [sys.executable, "-X", "importtime", "-m", "geofacility", "plan", "--help"]
    result = subprocess.run(
        command, cwd=request.config.rootpath, capture_output=True, encoding="utf-8", check=True
    )
    assert "--weight" in result.stdout
    assert "numpy" not in result.stderr
