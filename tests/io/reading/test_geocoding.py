"""The places expected here are from general knowledge, to a tenth of a degree, and not from the gazetteer."""

import logging

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import geofacility as gf
from geofacility.model.layers import read_sites
from tests.io.towns import warnings
from tests.scenes import in_ci

BOSTON, DAYTON, AKRON, NEW_YORK = (-71.1, 42.4), (-84.2, 39.8), (-81.5, 41.1), (-74.0, 40.7)
MUNICH, DRESDEN, COLOGNE, VIENNA = (11.6, 48.1), (13.7, 51.1), (7.0, 50.9), (16.4, 48.2)
LONDON, PARIS, TOKYO, SAPPORO = (-0.1, 51.5), (2.3, 48.9), (139.8, 35.7), (141.3, 43.1)
SAO_PAULO, RIO, SAN_JUAN, TORONTO = (-46.6, -23.6), (-43.2, -22.9), (-66.1, 18.4), (-79.4, 43.7)


def located(columns, **options):
    return gf.read_demand(pd.DataFrame(columns), **options).with_places


def km(xy, places):
    return Geod(ellps="WGS84").inv(*np.column_stack([xy, places]).T.tolist())[2] / np.array(1000)


def assert_near(demand, places):
    assert len(demand) == len(places)
    assert km(demand.xy, places).max() < 25, demand.layer.table


def flags(demand):
    return demand.layer.table["located_uncertain"].tolist()


@pytest.mark.parametrize(
    ("columns", "places"),
    [
        ({"ZIP Code": [2134.0, "10001-1234", 100011234, 901]}, [BOSTON, NEW_YORK, NEW_YORK, SAN_JUAN]),
        ({"PLZ": ["D-80331", 1067, "50667"]}, [MUNICH, DRESDEN, COLOGNE]),
        ({"Postcode": ["sw1a 1aa", "M11AE", "JE2 3AB"]}, [LONDON, (-2.2, 53.5), (-2.1, 49.2)]),
        *in_ci(({"postal_code": ["m5v3l9", "K1A 0B1"]}, [TORONTO, (-75.7, 45.4)])),
        ({"postcode": ["1012 AB", "3011ad"]}, [(4.9, 52.4), (4.5, 51.9)]),
        ({"郵便番号": ["〒100-0001", 600001, "163-8001"]}, [TOKYO, SAPPORO, TOKYO]),
        ({"CEP": ["01310-100", 1310100, "20040-020"]}, [SAO_PAULO, SAO_PAULO, RIO]),
        *in_ci(({"Code postal": ["75008", "75381 CEDEX 08", "97400"]}, [PARIS, PARIS, (55.5, -20.9)])),
    ],
)
def test_postcodes_as_typed_show_their_country(columns, places):
    demand = located(columns)
    assert_near(demand, places)
    assert set(demand.layer.table["located_by"]) == {"postcode"}
    assert not any(flags(demand))


@pytest.mark.parametrize(
    ("columns", "places"),
    [
        (
            {"Ort": ["Munich", "MÜNCHEN", "Muenchen", "Cologne", "Dresden-Plauen"]},
            [*[MUNICH] * 3, COLOGNE, DRESDEN],
        ),
        *in_ci(
            (
                {"city": ["London", "Windsor"], "Province": ["ON", "Nova Scotia"]},
                [(-81.2, 43.0), (-64.1, 45.0)],
            )
        ),
        ({"city": ["府中市", "Sapporo-shi"], "prefecture": ["東京都", "Hokkaido"]}, [(139.5, 35.7), SAPPORO]),
        *in_ci(({"cidade": ["Bom Jesus"] * 2, "UF": ["PI", "RS"]}, [(-44.4, -9.1), (-50.4, -28.7)])),
        (
            {"town": ["Newport", "Bangor"], "county": ["Isle of Wight", "Gwynedd"]},
            [(-1.3, 50.7), (-4.1, 53.2)],
        ),
        ({"city": ["Paris, France", "Paris, TX", "Dayton OH"]}, [PARIS, (-95.6, 33.7), DAYTON]),
        ({"city": ["Wien", "Valencia"], "country": ["Österreich", "VEN"]}, [VIENNA, (-68.0, 10.2)]),
        (
            {"city": ["San Juan", "St. Louis"], "state": ["PR", "MO"], "country": "USA"},
            [SAN_JUAN, (-90.2, 38.6)],
        ),
        ({"city": ["Paris", "London", "Tokyo", "Toronto"]}, [PARIS, LONDON, TOKYO, TORONTO]),
        (
            {"PLZ": [15230, 80331, 1010], "Ort": ["Frankfurt", "München", "Wien"]},
            [(14.5, 52.3), MUNICH, VIENNA],
        ),
    ],
)
def test_a_name_is_settled_by_postcode_state_or_country(columns, places):
    demand = located(columns)
    assert_near(demand, places)
    assert not any(flags(demand))


def test_an_open_namesake_is_flagged_and_follows_the_other_rows(caplog):
    demand = located({"city": ["Cleveland", "Akron", "Cincinnati", "Pittsburgh", "Dover"]}, country="US")
    assert demand.layer.table["located_as"].iloc[-1] == "Dover, Ohio, US"
    assert flags(demand)[2:] == [False, False, True]
    assert "Another place fits as well" in caplog.text


@pytest.mark.parametrize(("city", "country"), [("San Diego", "US"), ("Messina", "IT"), ("Tübingen", "DE")])
def test_a_city_is_not_doubted_for_giving_its_name_to_a_county(city, country):
    assert flags(located({"city": [city]}, country=country)) == [False]


def test_a_plain_state_goes_with_the_only_address():
    rows = {"customer_city": ["Springfield", "Portland"], "state": ["IL", "ME"]}
    assert_near(located(rows, country="US"), [(-89.6, 39.8), (-70.3, 43.7)])
    rows = {"ship_city": ["Akron"], "city": "Boston", "state": "MA"}
    assert_near(located(rows, town="ship_city", country="US"), [AKRON])


def test_where_postcode_and_town_disagree_the_state_decides_or_the_row_is_flagged():
    demand = located({"zip": "02134", "city": "Akron", "state": ["OH", ""]}, country="US")
    assert_near(demand, [AKRON, BOSTON])
    assert flags(demand) == [False, True]


def test_an_unlisted_postcode_still_settles_a_name():
    demand = located({"zip": ["01100", "62700"], "city": "Springfield"}, country="US")
    assert_near(demand, [(-72.6, 42.1), (-89.6, 39.8)])
    assert demand.layer.table["located_by"].tolist() == ["town", "town"]


def test_a_town_is_not_taken_from_another_state():
    with pytest.raises(gf.InputError, match="'Akron Alaska'"):
        located({"city": ["Akron"], "state": "Alaska"}, country="US")


def test_codes_that_fit_several_countries_are_not_guessed_in_silence(caplog):
    caplog.set_level(logging.WARNING)
    codes = ["10115", "75001"]
    with pytest.raises(gf.InputError, match=r"Estonia: `country='EE'`(.|\n)*United States"):
        located({"postcode": codes})
    assert_near(located({"postcode": codes}, country="United States"), [NEW_YORK, (-96.8, 33.0)])
    assert not caplog.text
    assert_near(located({"zip": codes}), [NEW_YORK, (-96.8, 33.0)])
    assert "taken to be United States" in caplog.text


def test_unmatched_rows_are_listed_and_above_a_tenth_of_the_weight_refused(caplog):
    rows = {"zip": ["45402", "00000"], "light": [9, 1], "heavy": [8, 1]}
    demand = located(rows, weight="light", country="US")
    assert (demand.weights.tolist(), demand.skipped_rows) == ([9], 1)
    (warning,) = warnings(caplog)
    assert "'00000' (10%). Skipped row 1." in warning
    with pytest.raises(gf.InputError, match=r"11.1% of the weight.*more than a tenth"):
        located(rows, weight="heavy", country="US")


def test_of_two_addresses_one_must_be_named():
    rows = {"bill_zip": ["02134"], "bill_city": "Boston", "ship_zip": "45402", "ship_city": "Dayton"}
    with pytest.raises(gf.InputError, match="`postcode='ship_zip'`"):
        located(rows)
    demand = located(rows, town="ship_city", country="US")
    assert demand.layer.table["located_as"].tolist() == ["45402, US"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"country": "Narnia"}, "neither a country nor a column"),
        ({"town": "twon"}, "no column 'twon'"),
        ({"town": "city", "input_crs": "plane"}, "Leave out `town`"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gf.InputError, match=message):
        located({"city": ["Akron"]}, **options)


def test_blank_coordinates_are_filled_only_on_request(caplog):
    points = gpd.GeoSeries.from_xy([BOSTON[0]], [BOSTON[1]], crs=4326).to_crs(5070)
    rows = gpd.GeoDataFrame({"zip": ["45402", "44308"]}, geometry=[points[0], None], crs=5070)
    assert len(gf.read_demand(rows).with_places) == 1
    assert "name a column with `postcode` or `town`" in caplog.text
    table = gf.read_demand(rows, postcode="zip").layer.frame().to_crs(4326)
    assert km(table.get_coordinates(), [BOSTON, AKRON]).max() < 10
    assert table["located_by"].isna().tolist() == [True, False]


def test_empty_coordinate_columns_are_no_obstacle():
    assert_near(located({"lon": np.nan, "lat": np.nan, "city": ["Akron"], "state": "OH"}), [AKRON])


def test_demand_for_a_matrix_is_located_only_on_request():
    rows = pd.DataFrame({"zip": ["45402", "00000"], "w": [99, 1]})
    travel = gf.CostMatrix(pd.DataFrame({"zip": ["45402", "00000"], "Pier": [2, 9], "Park": [8, 3]}))
    plan = gf.plan(gf.read_demand(rows, weight="w"), 1, travel=travel)
    assert (plan.objective, "located_by" in plan.assignments) == (207, False)
    plan = gf.plan(rows, 1, weight="w", postcode="zip", country="US", travel=travel)
    assert plan.assignments["located_as"].tolist() == ["45402, US"]


def test_a_list_of_addresses_is_planned(tmp_path, caplog):
    file = tmp_path / "customers.csv"
    file.write_text("name,street,city,zip,orders\nA,1 Elm St,Dayton,45402,5\nB,2 Oak St,Akron,44308,7\n")
    demand = gf.read_demand(file, weight="orders")
    plan = gf.plan(demand, 1)
    assert plan.facilities["name"].tolist() == ["Akron, Ohio"]
    assert plan.assignments["located_as"].tolist() == ["45402, US", "44308, US"]
    assert "streets are not looked up" in caplog.text
    assert "coarse" not in caplog.text
    gf.plan(demand, 2)
    assert "coarse for this plan" in caplog.text


def test_sites_are_sought_near_the_demand_and_a_supplier_may_be_abroad():
    demand = pd.DataFrame([MUNICH, DRESDEN, COLOGNE], columns=["lon", "lat"])
    rules = gf.Rules(suppliers=pd.DataFrame({"name": ["Port"], "city": "Shanghai"}))
    plan = gf.evaluate(demand, pd.DataFrame({"postcode": ["10115"]}), rules=rules)
    assert km(plan.facilities[["lon", "lat"]], [(13.4, 52.5)]) < 10
    assert plan.summary()["cost_breakdown"]["inbound"] == pytest.approx(3 * 8400, rel=0.01)


def test_a_plan_can_be_broken_down_by_how_its_rows_were_located():
    rows = pd.DataFrame({"zip": ["45402", ""], "city": ["Dayton", "Akron"], "state": "OH"})
    depot = pd.DataFrame([DAYTON], columns=["lon", "lat"])
    unasked, asked = (
        gf.evaluate(rows, depot, **options).including(by="located_by").summary()
        for options in ({}, {"town": "city", "country": "US"})
    )
    assert unasked["by"] == asked["by"]
    assert "postcode" in str(asked["by"])


def test_a_candidate_that_is_not_found_draws_one_warning(caplog):
    demand = gf.read_demand(pd.DataFrame([DAYTON], columns=["lon", "lat"]))
    sites = pd.DataFrame({"zip": ["45402"] * 10 + ["00000"]})
    assert len(read_sites(sites, "candidates", demand, needs_places=True)) == 10
    (warning,) = warnings(caplog)
    assert "Skipped row 10." in warning


def test_an_existing_site_must_be_found():
    sites = pd.DataFrame({"zip": ["45402"] * 10 + ["00000"]})
    with pytest.raises(gf.InputError, match="no location: row 10"):
        gf.plan(pd.DataFrame([DAYTON], columns=["lon", "lat"]), 1, rules=gf.Rules(existing=sites))


def test_farmers_markets(shared):
    markets = pd.read_csv(shared / "farmers_markets" / "farmers_markets.csv")
    demand = located(markets.drop(columns=["longitude", "latitude"]))
    assert len(demand) >= 0.97 * len(markets)
    assert (
        np.nanmedian(km(demand.xy, markets.loc[demand.layer.table.index, ["longitude", "latitude"]])) <= 2.5
    )


# The target is at most four rows far off and not flagged. Spain misses it with nine, of these two names: the
# vendor takes one for the province, and the gazetteer has only a namesake of the other.
@pytest.mark.parametrize(
    ("name", "sheet", "share", "misses"),
    [("AdvancedCoG", "customers", 0.8, {"Guadalajara", "Larraun"}), ("COGSampleData", None, 0.78, set())],
)
def test_planners_workbooks(shared, name, sheet, share, misses):
    vendor = gf.read_demand(shared / "planners" / f"{name}Reverse.xlsx", layer=sheet)
    demand = gf.read_demand(shared / "planners" / f"{name}Addresses.xlsx", layer=sheet).with_places
    errors = km(demand.xy, vendor.xy[demand.layer.table.index])
    assert (errors <= 25).sum() >= share * len(vendor)
    assert set(demand.layer.table["city"][(errors > 50) & np.logical_not(flags(demand))]) <= misses


def test_many_zip_plus_four_codes_keep_their_rows():
    zips = np.random.default_rng(0).choice(["02134", "45402", "44308", "10001", "60601", "90210"], 60_000)
    demand = located(
        {"zip": [f"{code}-{row % 10_000:04}" for row, code in enumerate(np.sort(zips))]}, country="US"
    )
    assert demand.layer.table["located_as"].str[:5].tolist() == sorted(zips)


def test_columns_that_only_sound_like_an_address_do_not_mislead():
    rows = {"city": ["Boston", "Akron", "Seattle"], "cap": 10001, "land": [4, 2.5, 7]}
    rows["region"] = ["Pacific", "Great Lakes", "Far West"]
    assert_near(located(rows), [BOSTON, AKRON, (-122.3, 47.6)])


def test_sites_go_by_their_own_headers_before_the_demands():
    sites = pd.DataFrame({"name": ["Depot"], "city": "Akron"})
    plan = gf.evaluate(pd.DataFrame({"name": ["Cleveland"]}), sites, town="name", country="US")
    assert plan.facilities["located_as"].tolist() == ["Akron, Ohio, US"]


def test_a_column_with_one_of_our_names_is_kept():
    table = located({"ZIP Code": ["02134", "10001"], "located_by": ["Ann", "Bo"]}, country="US").layer.table
    assert table["input_located_by"].tolist() == ["Ann", "Bo"]
    assert table["located_by"].tolist() == ["postcode", "postcode"]
