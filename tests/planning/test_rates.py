import pytest

import geofacility as gf
from tests.scenes import line, points

ROWS = line(0, 10, 20, rate=[1, 2, 3], bad=[1, -2, 3], repels=[5, 5, -1])
SITES = line(0, 20, fee=[1, 2], bad=[1, None])
PLANTS = line(-5, 30, name=["West", "East"], id=[7, 8])


def evaluate(rows=ROWS, weight=None, objective="distance", **rules):
    keywords = {"weight": weight, "objective": objective, "input_crs": "plane"}
    return gf.evaluate(rows, SITES, rules=gf.Rules(**rules), **keywords)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"travel_cost": -1}, "`travel_cost` is -1.*negative"),
        ({"travel_cost": "nan"}, "`travel_cost` is nan"),
        ({"handling_cost": "-0.5"}, "`handling_cost` is -0.5"),
        ({"suppliers": PLANTS, "inbound_cost": -2}, "`inbound_cost` is -2"),
        ({"travel_cost": "bad"}, "'bad' is -2 in row 1"),
        ({"handling_cost": "bad"}, "'bad' is empty in row 1"),
        ({"travel_cost": "fee"}, "no column 'fee'"),
        ({"inbound_cost": 1}, "`inbound_cost` needs `suppliers`"),
        ({"supplied_by": "rate"}, "`supplied_by` needs `suppliers`"),
        ({"travel_cost": 1, "objective": "squared"}, "`travel_cost` does not combine"),
        ({"handling_cost": 1, "weight": "repels"}, "Negative weights do not combine with `handling_cost`"),
        ({"suppliers": PLANTS, "within": 5, "cover": 0.5}, "`cover` does not combine with `suppliers`"),
        ({"travel_cost": "rate", "within": 5, "cover": 0.5}, "a column for `travel_cost`"),
    ],
)
def test_bad_rates_are_refused_with_the_cause(request_, cause):
    with pytest.raises(gf.InputError, match=cause):
        evaluate(**request_)


@pytest.mark.parametrize("names", [["East", None, "West"], [" east", " ", "WEST"], [8, None, 7]])
def test_suppliers_go_by_name_or_by_id(names):
    plan = evaluate(ROWS.assign(plant=names), suppliers=PLANTS, supplied_by="plant")
    assert plan.objective == 30 + 15 + 25


@pytest.mark.parametrize(
    ("plants", "cause"),
    [
        (PLANTS, r"'Wets' in row 2, which matches no supplier.*West, East"),
        (PLANTS.assign(name="Wets"), "several"),
    ],
)
def test_a_name_must_match_one_supplier(plants, cause):
    with pytest.raises(gf.InputError, match=cause):
        evaluate(ROWS.assign(plant=["", "", "Wets"]), suppliers=plants, supplied_by="plant")


@pytest.mark.parametrize("key", ["id", "plant"])
def test_numbers_are_ids_before_they_are_values_of_another_column(key):
    plants = line(-5, 30, name=["West", "East"], docks=[2, 1], **{key: [1, 2]})
    plan = evaluate(ROWS.assign(plant=[1, 1, 2]), suppliers=plants, supplied_by="plant")
    assert plan.summary()["cost_breakdown"]["inbound"] == 5 + 5 + 10


def test_numbers_that_two_columns_give_to_different_suppliers_are_refused():
    plants = line(-5, 30, docks=[2, 1], number=[1, 2])
    with pytest.raises(gf.InputError, match=r"(?s)2 ways.*'docks'.*'number'"):
        evaluate(ROWS.assign(plant=[1, 1, 2]), suppliers=plants, supplied_by="plant")


def test_a_column_called_supplier_names_them():
    plan = evaluate(suppliers=PLANTS.rename(columns={"name": "Supplier"}))
    assert plan.facilities["supplier"].tolist() == ["West", "East"]


@pytest.mark.parametrize(("travel_cost", "rate"), [(None, 1), (0.5, 0.5), ("rate", 1)])
def test_the_inbound_rate_defaults_to_the_travel_rate_if_that_is_a_number(travel_cost, rate, caplog):
    plan = evaluate(suppliers=PLANTS, travel_cost=travel_cost)
    assert plan.summary()["cost_breakdown"]["inbound"] == rate * (5 + 5 + 10)
    assert ("Set its own rate" in caplog.text) == (travel_cost == "rate")


def test_money_follows_the_weight_and_not_the_load():
    rules = gf.Rules(suppliers=line(-5), travel_cost=2, inbound_cost=1, handling_cost=7, capacity=100)
    rows = line(10, tonnes=[3], pallets=[50])
    plan = gf.evaluate(rows, line(0), weight="tonnes", load="pallets", input_crs="plane", rules=rules)
    assert plan.summary()["cost_breakdown"] == {"travel": 60, "inbound": 15, "handling": 21, "opening": 0}


@pytest.mark.parametrize(
    ("travel", "unit", "per_km"),
    [({}, "mi", 1 / 1.609344), ({"speed": 30}, None, 2), ({"detour": 1.5}, None, 1.5)],
)
def test_both_rates_are_per_unit_of_the_plan(travel, unit, per_km):
    row, site, port = (points([(east, 0)], 4326) for east in (3, 1, 0))
    rules = gf.Rules(suppliers=port, travel_cost=5, inbound_cost=3)
    costs = gf.evaluate(row, site, travel=gf.Direct(**travel), unit=unit, rules=rules).summary()
    degree = 111.319491 * per_km
    assert list(costs["cost_breakdown"].values()) == pytest.approx([5 * 2 * degree, 3 * degree, 0, 0])


@pytest.mark.parametrize(("east", "warns"), [(2, True), (1, False)])
def test_a_lopsided_gauge_measures_both_legs_towards_the_facility(east, warns, caplog):
    travel = gf.Direct(gauge=gf.Gauge.from_polygon([(east, 0), (0, 1), (-1, 0), (0, -1)]))
    plan = gf.evaluate(
        line(10), line(0), input_crs="plane", travel=travel, rules=gf.Rules(suppliers=line(-6))
    )
    assert list(plan.summary()["cost_breakdown"].values()) == pytest.approx([10, 6 / east, 0, 0])
    assert ("towards the facility" in caplog.text) == warns


def test_the_breakdown_is_null_under_other_objectives():
    assert evaluate(objective="worst").summary()["cost_breakdown"] is None
    assert evaluate(opening_cost=4).summary()["cost_breakdown"] == {
        "travel": 10,
        "inbound": 0,
        "handling": 0,
        "opening": 8,
    }


@pytest.mark.parametrize("candidates", [None, line(0, 1, 50, 51)])
@pytest.mark.parametrize(
    ("rules", "warning"),
    [
        ({"opening_cost": 0.01}, "Every possible site opens"),
        ({"opening_cost": 1000}, "Only one site opens"),
        ({"opening_cost": 10}, None),
        ({"opening_cost": 1000, "travel_cost": 1}, None),
    ],
)
def test_an_opening_cost_without_a_rate_that_opens_all_or_one_draws_a_warning(
    candidates, rules, warning, caplog
):
    gf.plan(line(0, 1, 50, 51), input_crs="plane", rules=gf.Rules(candidates=candidates, **rules))
    said = [message.partition(",")[0] for message in caplog.messages if "units" in message]
    assert said == ([warning] if warning else [])
