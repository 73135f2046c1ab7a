import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import geofacility as gf
from geofacility.cli.commands import app
from geofacility.planning.assignment import Assignment
from geofacility.planning.record import PlanRecord

TOWNS = pd.DataFrame(
    {
        "x": [0, 3, 8, 10, 14, 50],
        "y": 0,
        "people": [1, 2, 3, 4, 10, -1],
        "district": ["West", " West", "East", "East", " ", "Dump"],
        "ward": [10, 9, 9, None, 10, 10],
    }
)
OLD, NEW = TOWNS[["x", "y"]][:1], TOWNS[["x", "y"]][3:4]
READING = {"input_crs": "plane", "weight": "people"}


def assert_rows(table, expected):
    assert table.to_numpy(float, na_value=np.nan) == pytest.approx(np.array(expected, float), nan_ok=True)


@pytest.fixture(scope="module")
def plan():
    rules = gf.Rules(existing=OLD, within=3)
    return gf.evaluate(TOWNS, NEW, rules=rules, **READING).including(bands=[4, 2], by="District")


def test_bands_count_the_positive_weight_up_to_each_limit(plan):
    table = plan.bands([4, 2, 0, 2])
    assert list(table) == ["within", "weight", "share", "weight_before", "share_before"]
    assert_rows(table, [[0, 5, 0.25, 1, 0.05], [2, 8, 0.4, 1, 0.05], [4, 20, 1, 3, 0.15]])
    assert plan.bands(3)["share"][0] == plan.summary()["covered_share"]


def test_groups_have_their_own_figures_before_and_after(plan):
    table, none = plan.by("district"), np.nan
    assert table["district"].fillna("blank").tolist() == ["Dump", "East", "West", "blank"]
    expected = [
        [0, none, none, none, 0, none, none, none, 0],
        [7, 6 / 7, 2, 1, 0, 64 / 7, 10, 0, 0],
        [3, 2, 3, 1, 0, 2, 3, 1, 0],
        [10, 4, 4, 0, 0, 14, 14, 0, 0],
    ]
    assert_rows(table.iloc[:, 1:], expected)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (TOWNS["ward"], ["9", "10", "<NA>"]),
        ([0.5, 2, 2, 2, 2, 2], ["0.5", "2.0"]),
        ([True, False] * 3, ["False", "True"]),
        (pd.Categorical(["b", "a", None] * 2), ["a", "b", "<NA>"]),
        ([1, "1", "x"] * 2, ["1", "x"]),
        ([["a"], ["b"]] * 3, ["['a']", "['b']"]),
        ([None] * 6, ["<NA>"]),
    ],
)
def test_any_column_makes_groups(values, expected):
    found = gf.evaluate(TOWNS.assign(weight=values), NEW, **READING).including(by="weight")
    table = found.by("weight")
    assert [str(value) for value in table["input_weight"]] == expected
    assert table["weight"].sum() == 20
    assert len(json.loads(json.dumps(found.summary(), allow_nan=False))["by"]) == len(expected)


def test_codes_that_are_one_number_stay_apart(tmp_path):
    (path := tmp_path / "wards.csv").write_text("x,y,ward,rate\n0,0,1.1,10.5\n1,0,1.10,9.0\n2,0,,9\n")
    plan = gf.evaluate(path, NEW, input_crs="plane")
    assert plan.by("ward")["ward"].fillna("blank").tolist() == ["1.1", "1.10", "blank"]
    assert plan.by("rate")["rate"].tolist() == [9, 10.5]


def test_each_part_of_a_shared_row_counts_at_its_own_distance():
    whole = gf.evaluate(TOWNS[:3], pd.concat([OLD, NEW]), rules=gf.Rules(within=3), **READING).record
    distances = np.array([0.0, 3, 7, 2])
    parts = {"row": [0, 1, 1, 2], "facility": [0, 0, 1, 1], "share": [1, 0.25, 0.75, 1]}
    shared = Assignment(
        **{name: np.array(v) for name, v in parts.items()}, distance=distances, cost=distances
    )
    plan = gf.Plan.of(PlanRecord.of(whole.scenario, whole.sites, whole.columns, shared))
    assert plan.bands([3, 7])["weight"].tolist() == [4.5, 6]
    assert_rows(plan.by("district").iloc[:, 1:], [[3, 2, 2, 1, 0], [3, 4, 7, 0.5, 0]])


def test_unreachable_rows_are_in_no_band_and_no_distance():
    rows = pd.DataFrame({"id": list("abc"), "side": ["in", "in", "out"], "w": [1, 3, 4]})
    matrix = gf.CostMatrix(pd.DataFrame({"id": list("abc"), "P": [5, np.inf, np.inf]}))
    plan = gf.evaluate(rows, pd.DataFrame({"id": ["P"]}), weight="w", travel=matrix).including(by="side")
    assert_rows(plan.bands(1e9), [[1e9, 1, 1 / 8]])
    assert_rows(plan.by("side").iloc[:, 1:], [[4, 5, 5, np.nan, 3], [4, np.nan, np.nan, np.nan, 4]])
    assert "Not served" in str(plan)


def test_unserved_rows_are_in_no_band_however_near():
    rules = gf.Rules(within=2, capacity=4)
    plan = gf.evaluate(TOWNS[:5], NEW, objective="coverage", rules=rules, **READING)
    assert plan.bands(100)["weight"].tolist() == [4]
    assert_rows(plan.by("district").iloc[:1, 1:], [[7, 0, 0, 4 / 7, 3]])


def test_the_text_the_summary_and_the_files_hold_the_tables(plan, tmp_path):
    lines = [line.split() for line in str(plan).splitlines()]
    assert ["2", "8", "40.0%", "5.0%"] in lines
    assert ["East", "7", "0.86", "9.1", "2", "10", "100%", "0.0%"] in lines
    assert plan.summary()["bands"] == plan.bands([2, 4]).to_dict("records")
    assert plan.summary()["by"][3]["district"] is None
    for name in ("plan.xlsx", "plan.csv", "plan.gpkg"):
        plan.save(tmp_path / name)
        assert len(gf.evaluate(TOWNS, tmp_path / name, **READING).facilities) == 2
    assert_rows(pd.read_excel(tmp_path / "plan.xlsx", "bands", engine="openpyxl"), plan.bands([2, 4]))
    assert_rows(pd.read_csv(tmp_path / "plan_by.csv").iloc[:, 1:], plan.by("district").iloc[:, 1:])


def test_including_adds_to_a_copy():
    bare = gf.evaluate(TOWNS, NEW, rules=gf.Rules(candidates=TOWNS), **READING)
    full = bare.including(alternatives=0.5).including(by="ward").including(bands=[2])
    for key, heading in {"bands": "By distance", "by": "By ward", "alternatives": "best substitutes"}.items():
        assert (bare.summary()[key], heading in str(bare)) == (None, False)
        assert full.summary()[key]
        assert heading in str(full)
    assert full.including(alternatives=0.5).record.alternatives is full.record.alternatives
    assert full.including(alternatives=0.2).record.alternatives.tolerance == 0.2


def test_the_notes_name_the_side_files_and_what_a_format_leaves_out(plan, tmp_path, caplog):
    plan.save(tmp_path / "plan.csv")
    assert caplog.messages[-1].endswith("beside it: plan_assignments.csv, plan_bands.csv, plan_by.csv.")
    plan.save(tmp_path / "plan.shp")
    assert caplog.messages[-1].endswith("for: 'bands', 'by'.")


def test_the_text_shows_the_heaviest_of_many_groups():
    rows = pd.DataFrame({"x": range(70), "y": 0, "people": range(1, 71), "code": range(1000, 1070)})
    text = str(gf.evaluate(rows, NEW, **READING).including(by="code"))
    assert ("\n1009 " in text, "\n1010 " in text, "60 with most weight, of 70" in text) == (False, True, True)


def test_a_sweep_has_them_for_each_plan(tmp_path):
    TOWNS[:5].to_csv(source := tmp_path / "towns.csv", index=False)
    flags = "-k 1,5 --input-crs plane --weight people --bands 0.5,100 --by district"
    result = CliRunner().invoke(
        app, ["sweep", str(source), *flags.split(), "-o", str(tmp_path / "sweep.xlsx")]
    )
    lines = [line.split() for line in result.stdout.splitlines()]
    assert ["100", "100%", "100%"] in lines
    assert ["district", "k", "=", "1", "k", "=", "5"] in lines
    sheets = pd.read_excel(tmp_path / "sweep.xlsx", None, engine="openpyxl")
    assert sheets["bands"].query("k == 5")["weight"].tolist() == [20, 20]
    assert sheets["by"]["k"].tolist() == [1, 1, 1, 5, 5, 5]


def test_partitioned_demand_gives_the_figures_of_its_rows(tmp_path):
    rows = TOWNS[:5].assign(x=[0, 3, 8, np.nan, 14])
    for number, part in enumerate((rows[:2], rows[2:3], rows[3:4], rows[4:])):
        part.to_parquet(tmp_path / f"{number}.parquet")
    options = {"rules": gf.Rules(existing=OLD), **READING}
    lazy, whole = (
        gf.evaluate(source, NEW, **options).including(bands=[2, 4], by="district")
        for source in (tmp_path, rows)
    )
    for key in ("bands", "by"):
        assert lazy.summary()[key] == whole.summary()[key]
    pd.testing.assert_frame_equal(lazy.by("ward"), whole.by("ward"))


@pytest.mark.parametrize("limits", [[], [-1], [np.nan], [np.inf], "1,000", "10 km", "10;30", ["10"]])
def test_bad_limits_are_refused(plan, limits):
    with pytest.raises(gf.InputError, match="`bands` takes distances"):
        plan.bands(limits)


def test_groups_come_from_one_column(plan):
    with pytest.raises(gf.InputError, match="one column"):
        plan.by(["x", "y"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("plan_by.csv --by distrikt", "Did you mean 'district'"),
        ("parts --by distrikt", "Did you mean 'district'"),
        ("plan_by.csv --bands 1,000", "--bands takes distances"),
        ("plan_by.csv --by ward -o plan.csv", "would overwrite the input"),
        ("plan_costs.csv --travel-cost 2 -o plan.csv", "would overwrite the input"),
    ],
)
def test_the_command_refuses_before_the_search(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gf, "plan", None)
    (tmp_path / "parts").mkdir()
    for name in ("by", "costs"):
        TOWNS.to_csv(f"plan_{name}.csv")
        TOWNS.to_parquet(f"parts/{name}.parquet")
    result = CliRunner().invoke(app, f"plan {arguments} -k 1 --input-crs plane".split())
    assert result.exit_code == 2
    assert cause in " ".join(result.stderr.split())
