import itertools

import numpy as np
import pandas as pd
import pytest

import geofacility as gf
from geofacility.io.reading.limits import LIMITS
from geofacility.model.sites import Sites
from tests.scenes import in_ci

IDS = ["02134", "2134", "NA", "10.50", "x y", "7"]
SITES = ["North", "East", "003", "3"]
COSTS = np.random.default_rng(0).uniform(1, 50, (6, 4)).round(2)
DEMAND = pd.DataFrame({"zone": IDS, "people": [5, 1, 4, 2, 9, 3]})
WIDE = pd.DataFrame(COSTS, index=IDS, columns=SITES)
LONG = WIDE.stack().rename_axis(["a", "b"]).reset_index(name="c").sample(frac=1, random_state=0)
LONG = LONG.reset_index(drop=True)


def costs_read(source, demand=DEMAND, **options):
    measure = gf.CostMatrix(source, **options).measure(gf.read_demand(demand, weight="people"), None)
    sites = measure.default_candidates(Sites.at(np.empty((0, 2)), None))
    table = measure.distance_matrix(sites).block(np.arange(len(demand)), np.arange(len(sites)))
    return pd.DataFrame(table, columns=sites.names)


LAYOUTS = {
    "wide": WIDE[::-1].rename_axis("code").reset_index(),
    "wide with labels": WIDE.reset_index().assign(town="Hove", people=DEMAND["people"], lon=0.1, lat=50.8),
    "turned": WIDE.T.rename_axis("site").reset_index(),
    "long with a repeated weight": LONG.assign(n=LONG["a"].map(DEMAND.set_index("zone")["people"])),
    "long with a mode": LONG.assign(mode="car"),
    **{f"long {''.join(order)}": LONG[list(order)] for order in itertools.permutations("abc")},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", ["frame", "csv with row numbers", *in_ci("csv", "parquet")])
def test_every_layout_gives_the_same_costs(layout, kind, tmp_path):
    source = LAYOUTS[layout]
    if kind == "parquet":
        source.to_parquet(source := tmp_path / "costs.parquet")
    elif kind != "frame":
        source.to_csv(source := tmp_path / "costs.csv", index=kind != "csv")
    found = costs_read(source)
    assert sorted(found) == sorted(SITES)
    np.testing.assert_array_equal(found[SITES], COSTS)


@pytest.mark.parametrize("source", [WIDE, WIDE.T, LONG.set_index(["a", "b"])])
def test_ids_in_an_index(source):
    np.testing.assert_array_equal(costs_read(source, DEMAND.set_index("zone"))[SITES], COSTS)


@pytest.mark.parametrize(("rows", "sites"), [(5, 2), (3, 7)])
def test_demand_and_sites_both_numbered_from_one(rows, sites):
    costs = np.random.default_rng(1).integers(1, 4, (rows, sites))
    pairs = [(j + 1, i + 1, costs[i, j]) for i in range(rows) for j in range(sites)]
    demand = pd.DataFrame({"id": np.arange(rows) + 1, "people": 1})
    found = costs_read(pd.DataFrame(pairs, columns=["from", "to", "minutes"]), demand)
    np.testing.assert_array_equal(found, costs)


def test_a_square_long_matrix_says_which_end_is_the_demand(caplog):
    pairs = pd.DataFrame({"from": list("aabb"), "to": list("abab"), "km": [0, 1, 9, 0]})
    demand = pd.DataFrame({"id": ["a", "b"], "people": 1})
    assert costs_read(pairs, demand).to_numpy().tolist() == [[0, 1], [9, 0]]
    assert "`CostMatrix.demand_id`" in caplog.text
    assert costs_read(pairs, demand, demand_id="to").to_numpy().tolist() == [[0, 9], [1, 0]]


@pytest.mark.parametrize(("cost", "warned"), [(1, False), (7, True), (np.nan, True)])
def test_one_asymmetric_pair_anywhere_draws_the_warning(cost, warned, caplog):
    ids = [f"z{number}" for number in range(510)]
    pairs = pd.DataFrame({"from": [*ids, *ids[-2:]], "to": [*ids, *ids[:-3:-1]], "km": [0] * 510 + [1, cost]})
    costs_read(pairs, pd.DataFrame({"id": ids, "people": 1}))
    assert ("asymmetric" in caplog.text) == warned


def test_two_cost_columns_need_a_choice():
    both = LONG.rename(columns={"c": "km"}).assign(minutes=2 * LONG["c"])
    with pytest.raises(gf.InputError, match=r"`CostMatrix.cost`.*km, minutes"):
        costs_read(both)
    np.testing.assert_array_equal(costs_read(both, cost="Minutes")[SITES], 2 * COSTS)


def test_rows_are_never_joined_by_order():
    with pytest.raises(gf.InputError, match="never joined by their order"):
        costs_read(pd.DataFrame(COSTS, columns=SITES))


def test_unmatched_ids_are_reported_with_lost_zeros(caplog):
    demand = pd.DataFrame({"zip": ["02134", "10001"], "people": [1, 3]})
    found = costs_read(pd.DataFrame({"zip": [2134, 10001], "A": [1, 2], "B": [3, 4]}), demand)
    assert found.to_numpy().tolist() == [[np.inf, np.inf], [2, 4]]
    assert "25.0% of the weight" in caplog.text
    assert "'02134' is not '2134'" in caplog.text


def test_blank_and_infinite_cells_are_unreachable_and_zero_is_not():
    wide = pd.DataFrame({"zone": IDS[:3], "A": ["0", "", "Inf"], "B": [np.inf, 0, np.nan]})
    found = costs_read(wide, DEMAND[:3])
    assert found.to_numpy().tolist() == [[0, np.inf], [np.inf, 0], [np.inf, np.inf]]


def test_of_repeated_pairs_the_lowest_counts(caplog):
    repeated = pd.concat([LONG.assign(c=LONG["c"] + 1)[:2], LONG, LONG[5:6]], ignore_index=True)
    np.testing.assert_array_equal(costs_read(repeated)[SITES], COSTS)
    assert "repeats 3 pairs" in caplog.text
    assert "2 pairs have several costs" in caplog.text


@pytest.mark.parametrize(("cell", "message"), [("-1", "0 or more"), ("ten", "ten")])
def test_a_bad_cost_names_its_row(cell, message):
    wide = WIDE.astype(str).reset_index()
    wide.loc[2, "East"] = cell
    with pytest.raises(gf.InputError, match=message) as raised:
        costs_read(wide)
    assert "row 2" in str(raised.value)


def test_several_demand_rows_may_share_an_id():
    demand = pd.DataFrame({"zone": [IDS[4], IDS[0], IDS[4]], "people": 1})
    np.testing.assert_array_equal(costs_read(LONG, demand)[SITES], COSTS[[4, 0, 4]])


def test_too_many_cells_are_refused(monkeypatch):
    monkeypatch.setitem(LIMITS, "cells", 100)
    with pytest.raises(gf.InputError, match="limit of 100 cells"):
        costs_read(LONG, pd.concat([DEMAND] * 5))
