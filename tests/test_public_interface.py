"""What has been released stays: add to these lists, and never take from them."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
import typer.main

import geofacility as gf
from geofacility import samples
from geofacility.api import Reading
from geofacility.cli.commands import app
from tests.scenes import towns

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")

NAMES = """Balls Boxes CostMatrix Demand Direct Gauge GeofacilityError InfeasibleError InputError
    NoPlanFoundError Plan Polygons Roads Rules Solution Sweep dca evaluate plan read_demand solve solve_matrix
    sweep"""
READING = "weight load id x y postcode town state country layer encoding input_crs radius area area_unit"
READING += " regions density clip locations"
RULES = "existing candidates existing_flag allowed forbidden capacity min_load within cover opening_cost"
RULES += " candidate_towns travel_cost handling_cost suppliers inbound_cost supplied_by close keep split"
QUESTION = "objective travel rules unit seed time_limit scheduler"
# Positional parameters, then keywords.
PARAMETERS = {
    "plan": ("demand k", f"{QUESTION} prove method"),
    "evaluate": ("demand facilities", QUESTION),
    "sweep": ("demand k", f"{QUESTION} prove method"),
    "read_demand": ("source", f"{READING} unit"),
    "Direct": ("", "gauge crs detour speed"),
    "Roads": ("source", "mode speed cost direction layer"),
    "CostMatrix": ("source", "demand_id site_id cost layer"),
    "Rules": ("", RULES),
    "solve": ("points_or_sets k", "weights gauge objective within seed time_limit prove"),
    "solve_matrix": (
        "costs k",
        "weights objective existing loads capacity min_load within cover opening_cost seed time_limit prove"
        " split",
    ),
    "Balls": ("centers radii", ""),
    "Boxes": ("lower upper", ""),
    "Polygons": ("geometries", ""),
}
MEMBERS = {
    "Plan": """objective bound gap stop_reason broken_rules facilities assignments catchments summary map save
        bands by alternatives including""",
    "Sweep": "plans skipped table summary map save including",
    "Demand": "crs weights loads skipped_rows",
    "Solution": "centers sites labels distances rows shares objective bound bound_note fewest_possible gap "
    "stop_reason",
    "Gauge": "euclidean manhattan chebyshev ellipse from_polygon polar project smoothed smoothed_gradient"
    " subgradient",
    "dca": "minimize fermat_torricelli multifacility set_clustering",
}
FLAGS = f"""{READING} objective gauge crs detour unit costs costs_demand costs_site costs_value roads
    mode speed road_cost road_direction {RULES} seed time_limit scheduler out tiles json bands by
    alternatives"""
COMMANDS = {
    "demo": "",
    "compile": "",
    "plan": f"k {FLAGS} prove method",
    "evaluate": f"facilities {FLAGS}",
    "sweep": f"k {FLAGS} prove method",
}
SERVICE = "objective mean_distance max_distance covered_share unreachable_rows"
SUMMARY = f"""{SERVICE} goal unit demand_count skipped_rows total_weight bound gap bound_note stop_reason
    fewest_possible alternatives
    broken_rules before facilities closed unserved_rows bands by cost_breakdown algorithm iterations starts"""
FACILITY = "facility name existing lon lat x y count load mean_distance max_distance capacity"


def test_names():
    assert sorted(gf.__all__) == sorted(NAMES.split())
    for name in gf.__all__:
        assert f"gf.{name}" in REFERENCE
        assert name == "dca" or ">>>" in getattr(gf, name).__doc__, name


def test_the_reference_lists_every_keyword_and_member_and_no_other_name():
    words = set(
        re.findall(
            r"\w+", " ".join(re.findall("`([^`\n]+)`", REFERENCE)).replace("--", " ").replace("-", "_")
        )
    )
    public = " ".join([*MEMBERS.values(), *(" ".join(each) for each in PARAMETERS.values())])
    assert set(public.split()) - words == set()
    assert set(re.findall(r"gf\.(\w+)", REFERENCE)) == set(gf.__all__)


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters(name):
    positional, keywords = PARAMETERS[name]
    parameters = inspect.signature(getattr(gf, name)).parameters.values()
    assert {p.name for p in parameters if p.kind is p.KEYWORD_ONLY} >= set(keywords.split())
    assert [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD] == positional.split()


@pytest.mark.parametrize("name", ["cities", "counties", "states"])
def test_samples(name):
    assert len(gf.read_demand(samples.path(name))) > 50
    assert f'"{name}"' in REFERENCE


def test_plans_pass_on_the_keywords_for_reading():
    assert list(Reading.__annotations__) == READING.split()


@pytest.mark.parametrize("name", MEMBERS)
def test_members(name):
    owner = getattr(gf, name)
    fields = [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    assert {*dir(owner), *fields} >= set(MEMBERS[name].split())
    for member in set(MEMBERS[name].split()) - set(fields):
        assert getattr(owner, member).__doc__, member


@pytest.mark.parametrize("command", COMMANDS)
def test_flags(command):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {flag for parameter in parameters for flag in parameter.opts if flag.startswith("--")}
    assert flags == {f"--{name.replace('_', '-')}" for name in COMMANDS[command].split()}
    assert f"`geofacility {command}" in REFERENCE
    assert [flag for flag in flags - {"--k"} if flag not in REFERENCE] == []


def test_summary_keys():
    sweep = gf.sweep(towns(4), [1], rules=gf.Rules(existing=towns(1), capacity=4))
    summary = sweep[1].summary()
    assert set(summary) == set(SUMMARY.split())
    assert set(summary["before"]) == set(SERVICE.split())
    assert list(summary["facilities"][0]) == FACILITY.split() == list(sweep[1].facilities.columns[:12])
    assert set(sweep.summary()) == {"unit", "plans", "skipped"}
    assert set(sweep.summary()["plans"][0]) == {*summary, "k", "gain"}
    assert [key for key in f"{SUMMARY} {FACILITY}".split() if f"`{key}`" not in REFERENCE] == []
