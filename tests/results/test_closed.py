import pandas as pd
import pytest

import geofacility as gf
from geofacility.results.captions import notes
from tests.scenes import points, quick

TOWNS = points([(10, 50), (10.2, 50), (12, 50), (12.2, 50.1)], 4326, name=list("abcd"))
DEPOTS = points([(10.1, 50), (15, 50)], 4326, name=["Good", "Far"], stays=["no", "yes"])


@pytest.fixture(scope="module")
def moved():
    return gf.plan(TOWNS, 1, rules=gf.Rules(existing=DEPOTS, close=1))


def test_the_summary_and_the_text_show_what_closes(moved):
    summary, today = moved.summary(), gf.evaluate(TOWNS, DEPOTS).summary()
    assert summary["closed"] == [{**today["facilities"][1], "facility": 3, "existing": True}]
    assert summary["before"]["objective"] == today["objective"]
    assert "1 facility to close" in str(moved)
    assert "Far" in str(moved)
    assert gf.plan(TOWNS, 1).summary()["closed"] == []


@pytest.mark.parametrize(
    "suffix",
    quick([".gpkg", ".xlsx", ".csv", ".geojson", ".shp", ".parquet"], ".gpkg", ".geojson", ".parquet"),
)
def test_a_saved_plan_does_not_reopen_what_it_closed(moved, suffix, tmp_path):
    moved.save(path := tmp_path / f"plan{suffix}")
    is_one_file = suffix in (".gpkg", ".xlsx")
    closed = (
        gf.read_demand(path, layer="closed") if is_one_file else gf.read_demand(path.with_stem("plan_closed"))
    )
    assert list(closed.layer.names()) == ["Far"]
    for rules in ({}, {"existing": DEPOTS}, {"existing": DEPOTS, "close": 1}):
        summary = gf.evaluate(TOWNS, path, rules=gf.Rules(**rules)).summary()
        assert summary["objective"] == pytest.approx(moved.objective)
        assert [site["existing"] for site in summary["facilities"]] == [True, False]
        assert [site["name"] for site in summary["closed"]] == ["Far"] * bool(rules)
        assert not summary["broken_rules"]


@pytest.mark.parametrize("close", [None, 1])
@pytest.mark.parametrize(("capacity", "is_broken"), [(2, True), (3, False)])
def test_figures_for_before_that_break_the_load_limits_say_so(close, capacity, is_broken):
    rules = gf.Rules(existing=DEPOTS, close=close, capacity=capacity, candidates=TOWNS[2:])
    plan = gf.plan(TOWNS[:3], 1, rules=rules)
    assert ("may flatter" in str(plan), "may flatter" in " ".join(notes(plan.record))) == (is_broken,) * 2


def test_evaluate_reports_the_wrong_closures(moved):
    assert gf.evaluate(TOWNS, moved, rules=gf.Rules(existing=DEPOTS, close=0)).broken_rules == (
        "The plan closes 1 existing facility, not 0: Far.",
    )
    assert gf.evaluate(
        TOWNS, DEPOTS[:1], rules=gf.Rules(existing=DEPOTS, close=1, keep="stays")
    ).broken_rules == ("Facilities close that are marked to stay: Far.",)


def test_a_new_facility_where_one_closed_stays_new():
    rules = gf.Rules(existing=DEPOTS[:1], candidates=DEPOTS[:1], close=1)
    summary = gf.evaluate(TOWNS, gf.plan(TOWNS, 1, rules=rules), rules=rules).summary()
    assert (len(summary["closed"]), pd.DataFrame(summary["facilities"])["existing"].tolist()) == (1, [False])
