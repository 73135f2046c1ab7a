import pandas as pd
import pytest
import shapely

import geofacility as gf
from tests.scenes import coordinates, line, towns


@pytest.fixture(scope="module")
def plan():
    depot = towns(1, seed=9).assign(name="Old depot")
    return gf.plan(towns(12), 2, weight="people", rules=gf.Rules(existing=depot))


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".parquet", ".csv", ".xlsx"])
def test_a_saved_plan_scores_as_it_did(plan, tmp_path, suffix):
    plan.save(tmp_path / f"plan{suffix}")
    again = gf.evaluate(towns(12), tmp_path / f"plan{suffix}", weight="people")
    assert again.objective == pytest.approx(plan.objective, rel=1e-7)
    assert again.summary()["before"]["objective"] == pytest.approx(plan.summary()["before"]["objective"])
    kept = ["facility", "name", "existing", "count"]
    assert again.facilities[kept].equals(plan.facilities[kept])
    assert not any(column.startswith("input_") for column in again.facilities)


@pytest.mark.parametrize("input_crs", ["EPSG:5070", "plane"])
@pytest.mark.parametrize("suffix", [".csv", ".gpkg"])
def test_a_saved_plan_in_other_coordinates_scores_as_it_did(tmp_path, input_crs, suffix):
    demand = pd.DataFrame(coordinates(towns(6).to_crs(5070)), columns=["x", "y"])
    plan = gf.plan(demand, 2, input_crs=input_crs)
    plan.save(file := tmp_path / f"plan{suffix}")
    assert gf.evaluate(demand, file, input_crs=input_crs).objective == pytest.approx(plan.objective)


def test_a_saved_plan_without_geometry_scores_as_it_did(tmp_path):
    wards = pd.DataFrame({"ward": ["a", "b", "c"]})
    travel = gf.CostMatrix(wards.assign(**{"3": [1, 9, 9], "1": [5, 5, 5], "2": [9, 2, 1]}))
    gf.plan(wards, 2, travel=travel).save(tmp_path / "plan.csv")
    assert gf.evaluate(wards, tmp_path / "plan.csv", travel=travel).objective == 4


def test_a_facility_that_is_also_named_as_existing_counts_once(plan):
    again = gf.evaluate(
        towns(12), plan, weight="people", rules=gf.Rules(existing=towns(1, seed=9), opening_cost=7)
    )
    assert again.objective == pytest.approx(plan.objective + 2 * 7)


def test_a_new_facility_on_an_existing_one_is_not_taken_for_it():
    rules = gf.Rules(existing=line(0), candidates=line(0, 9), capacity=4, split=True)
    demand, options = line(0, 1, w=[7, 1]), {"weight": "w", "input_crs": "plane", "rules": rules}
    again = gf.evaluate(demand, gf.plan(demand, 1, **options), **options)
    assert (again.facilities["existing"].tolist(), again.broken_rules) == ([True, False], ())


def test_every_broken_rule_is_reported_once(caplog):
    rules = gf.Rules(
        allowed=shapely.box(-1, -1, 5, 1),
        forbidden=shapely.box(-1, -1, 1, 1),
        candidates=line(0),
        capacity=1,
        min_load=2,
        within=2,
    )
    plan = gf.evaluate(line(0, 1, 3, 10), line(0, 10, name=["A", "B"]), input_crs="plane", rules=rules)
    assert plan.objective == 4
    assert plan.broken_rules == (
        "Facilities stand outside the allowed area: B.",
        "Facilities stand in a forbidden area: A.",
        "Facilities are over capacity, by 2 in all: A.",
        "Facilities are under the minimum load of 2: B.",
        "Only 75.0% of the weight, not 100%, is within 2. Beyond it: row 2.",
        "Facilities stand on no candidate site: B.",
    )
    assert str(plan).count("Broken rule") == len(plan.summary()["broken_rules"]) == 6
    assert "break 6 rules" in caplog.text
    assert not any(rule in caplog.text for rule in plan.broken_rules)


@pytest.mark.parametrize(("within", "broken"), [(None, 0), (4, 1)])
def test_given_facilities_share_the_load_to_keep_their_capacity(within, broken):
    rules = gf.Rules(capacity="room", within=within)
    plan = gf.evaluate(line(0, 1, 3, 10), line(0, 10, room=[2, 3]), input_crs="plane", rules=rules)
    assert plan.assignments["facility"].tolist() == [1, 1, 2, 2]
    assert len(plan.broken_rules) == broken


def test_input_columns_and_index_survive():
    demand = line(0, 1, 5, facility=["a", "b", "c"], Distance=[7, 8, 9]).set_axis([30, 10, 10])
    rows = gf.evaluate(demand, line(1), input_crs="plane").assignments
    assert rows.index.tolist() == [30, 10, 10]
    last = rows[["input_facility", "input_Distance", "facility", "distance"]].iloc[2]
    assert last.tolist() == ["c", 9, 1, 4]


def test_a_plan_never_replaces_its_input(tmp_path):
    line(1).to_csv(file := tmp_path / "depots.csv", index=False)
    with pytest.raises(gf.InputError, match="input"):
        gf.evaluate(line(0, 1), file, input_crs="plane").save(file)
