import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from tests.io.towns import warnings
from tests.scenes import shapes

CUSTOMERS = pd.DataFrame({"customer": ["00417", "A-7", "4.10", "1200345"], "lon": [2.0, 3, 4, 5], "lat": 48})


def longitudes(rows, locations=CUSTOMERS, **options):
    return gf.read_demand(pd.DataFrame(rows), locations=locations, **options).xy[:, 0].round(6).tolist()


def towns(names, lon, **columns):
    return pd.DataFrame({"town": names, "lon": lon, "lat": 48, **columns})


@pytest.mark.parametrize("id", [None, "state_fips, county_fips"])
def test_a_census_table_takes_its_boundaries(shared, caplog, id):
    folder = shared / "us_counties"
    table, boundaries = folder / "us_counties_pop_est_2019.csv", f"{folder / 'counties-10m.json'}:counties"
    demand = gf.read_demand(table, weight="pop_est_2019", locations=boundaries, id=id)
    # Falls Church, with 14,617 people, is too small to have a shape.
    assert (len(demand), demand.weights.sum()) == (3141, 328_239_523 - 14_617)
    own = shapely.points(*(demand.layer.numbers(f"internal_point_{axis}") for axis in ("lon", "lat")))
    # The table's point of a shore county may lie in its waters, which the boundaries leave out.
    is_inland = demand.layer.numbers("area_water") < demand.layer.numbers("area_land") / 10
    assert shapely.dwithin(demand.shapes, own, 0.1)[is_inland].all()
    assert "by 'state_fips+county_fips' = 'id'" in caplog.text


def test_census_parts_get_back_their_zeros():
    rows = pd.DataFrame({"STATEFP": [1, 11, 10], "COUNTYFP": [11, 1, 3]})
    places = CUSTOMERS.assign(customer=["01011", "11001", "10003", "111"])
    assert longitudes(rows, places) == longitudes(rows, places, id="STATEFP+COUNTYFP") == [2, 3, 4]


def test_shipments_take_their_customers_from_another_sheet(tmp_path):
    shipments = pd.DataFrame({"id": [1, 2, 3], "ship_to": ["A-7", 417, "A-7"], "kg": [5, 7, 9]})
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        shipments.to_excel(book, sheet_name="shipments", index=False)
        CUSTOMERS.to_excel(book, sheet_name="customers", index=False)
    plan = gf.evaluate(f"{path}:shipments", CUSTOMERS[:1], weight="kg", locations=f"{path}:customers")
    rows = plan.assignments
    assert rows.geometry.x.tolist() == [3, 2, 3]
    found = rows[["located_by", "located_as", "located_uncertain"]].to_numpy().tolist()
    assert found == [["id", "A-7", False], ["id", "00417", False], ["id", "A-7", False]]


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        ([417, 1200345], [2, 5]),
        ([417.0, 4.1], [2, 4]),
        (["'00417", '="00417"', " a-7 ", "1,200,345", "1200345.0"], [2, 2, 3, 5, 5]),
    ],
)
def test_ids_match_as_spreadsheets_leave_them(ids, expected):
    assert longitudes({"key": ids}, id="key") == expected


def test_an_exact_id_goes_before_a_repaired_one():
    places = CUSTOMERS.assign(customer=["007", "07", "4.1", "4.10"])
    assert longitudes({"customer": ["07", "4.10", "4.1"]}, places) == [3, 5, 4]
    with pytest.raises(gf.InputError, match="different places under one 'customer'"):
        longitudes({"customer": ["7"]}, places)


def test_ids_that_lost_their_digits_are_explained():
    with pytest.raises(gf.InputError, match=r"cut the digits of ids such as '1\.2E\+06'"):
        longitudes({"customer": ["1.2E+06"]}, id="customer")


def test_unmatched_rows_are_listed_and_above_a_tenth_stop(caplog):
    rows = pd.DataFrame({"customer": ["A-7", "B-2", None, "B-2"], "kg": [90, 3, 2, 5]})
    demand = gf.read_demand(rows, weight="kg", locations=CUSTOMERS)
    assert (len(demand), demand.skipped_rows) == (1, 3)
    (warning,) = warnings(caplog)
    assert (
        "3 rows of the demand table (10% of the weight): 'B-2' (8%), a blank (2%). Skipped row 1" in warning
    )
    with pytest.raises(gf.InputError, match=r"more than a tenth.*'customer' = 'customer'"):
        gf.read_demand(rows.assign(kg=[89, 4, 2, 5]), weight="kg", locations=CUSTOMERS)


def test_repeated_locations_matter_only_if_they_differ_and_are_used():
    places = pd.concat([CUSTOMERS, CUSTOMERS[:1], CUSTOMERS[1:2].assign(lon=3.5)], ignore_index=True)
    assert longitudes({"customer": ["00417"]}, places) == [2]
    with pytest.raises(gf.InputError, match=r"1 id: 'A-7'. The first is in row 1 \(A-7\), row 5"):
        longitudes({"customer": ["A-7"]}, places)


def test_the_parts_of_a_shape_are_united_but_namesakes_are_not():
    boxes = shapely.box([2, 4, 6], 48, [3, 5, 7], 49)
    parts = shapes(*boxes, crs=4326, name=["Isles", "Isles", "Main"], fid=[1, 2, 3], km2=[1.5, 2.5, 3.5])
    rows = pd.DataFrame({"name": ["Isles", "Main"]})
    assert shapely.area(gf.read_demand(rows, locations=parts).shapes).tolist() == [2, 1]
    with pytest.raises(gf.InputError, match="different places"):
        gf.read_demand(rows, locations=parts.assign(code=[1001, 2001, 3001]))


def test_codes_that_are_stored_as_floats_tell_namesakes_apart():
    boxes = shapely.box([2, 14, 6], 48, [3, 15, 7], 49)
    places = shapes(*boxes, crs=4326, name=["Lee", "Lee", "Main"], code=[1081, 5077, np.nan])
    with pytest.raises(gf.InputError, match="different places"):
        gf.read_demand(pd.DataFrame({"name": ["Lee", "Main"]}), locations=places)


def test_a_postcode_that_is_found_by_its_district_is_not_called_a_neighbours():
    places = CUSTOMERS[:2].assign(postcode=["SW1A 2AA", "M1 1AE"])
    demand = gf.read_demand(pd.DataFrame({"postcode": ["SW1A 1AA", "m11ae"]}), locations=places)
    assert demand.layer.table["located_as"].tolist() == ["SW1A", "M1 1AE"]


@pytest.mark.parametrize(("states", "warns"), [(["Massachusetts", "New York"], True), (["or", "NY"], False)])
def test_states_that_cannot_be_compared_are_announced(caplog, states, warns):
    places = towns(["Salem", "Troy"], [2, 4], state=["OR", "NY"])
    assert longitudes({"town": ["Salem", "Troy"], "state": states}, places) == [2, 4]
    assert ("does not compare them" in caplog.text) == warns


def test_postcodes_then_towns():
    places = towns(["Ash", "Elm", "Saint-Ouen"], [2, 3, 4], postcode=["02134", "SW1A", "93400"])
    rows = pd.DataFrame(
        {"zip": ["2134", "02134-1001", "sw1a 1aa", "99999"], "city": ["", "Elm", "", "ST OUEN"]}
    )
    demand = gf.read_demand(rows, locations=places)
    assert demand.xy[:, 0].tolist() == [2, 2, 3, 4]
    assert demand.layer.table["located_by"].tolist() == ["postcode"] * 3 + ["town"]


def test_named_columns_need_no_telling_headers():
    places = pd.DataFrame({"label": ["Gießen", "Köln"], "east": [8.7, 7.0], "north": 50.7})
    assert longitudes({"to": ["KOLN", "Giessen"]}, places, town="to", x="east", y="north") == [7, 8.7]


def test_namesakes_are_settled_by_state_or_flagged(caplog):
    places = towns(["Salem", "Salem", "Troy", "Troy"], [2, 6, 4, 4.1], state=["MA", "OR", "NY", "NY"])
    rows = pd.DataFrame({"town": ["Salem", "Salem", "Troy", "Troy"], "state": ["or", "", "NY", "MA"]})
    demand = gf.read_demand(rows.assign(w=[9, 9, 9, 1]), weight="w", locations=places)
    assert demand.xy[:, 0] == pytest.approx([6, 2, 4.05])
    assert demand.layer.table["located_uncertain"].tolist() == [False, True, False]
    assert "Another place fits as well for 1 row" in caplog.text


def test_a_named_state_is_compared_in_both_tables(caplog):
    places = towns(["Salem", "Salem"], [2, 6], area=["MA", "OR"])
    assert longitudes({"town": ["Salem"], "area": ["OR"]}, places, state="area") == [6]
    assert longitudes({"town": ["Salem"], "state": ["OR"]}, places, state="area") == [6]
    assert not warnings(caplog)


def test_a_named_state_helps_to_look_up_the_locations(caplog):
    places = pd.DataFrame({"customer": ["A"], "town": ["Portland"], "area": ["ME"]})
    assert longitudes({"customer": ["A"]}, places, state="area", country="US") == pytest.approx(
        [-70.3], abs=0.1
    )
    assert not warnings(caplog)


def test_one_country_narrows_the_locations(caplog):
    places = CUSTOMERS[:2].assign(postcode="10115", country=["Estonia", "Germany"])
    assert longitudes({"postcode": ["10115"]}, places, country="DE") == [3]
    assert not warnings(caplog)
    with pytest.raises(gf.InputError, match="is in France"):
        longitudes({"postcode": ["10115"]}, places, country="FR")


@pytest.mark.parametrize("key", ["customer", "town"])
@pytest.mark.parametrize(("option", "value"), [("state", "area"), ("country", "area"), ("country", "FR")])
def test_a_state_or_country_that_has_no_effect_is_announced(caplog, key, option, value):
    places = CUSTOMERS[:1].assign(town="Salem")
    assert longitudes(places[[key]].assign(area="FR"), places, **{option: value}) == [2]
    assert f"`{option}` has no effect on the join" in caplog.text


@pytest.mark.parametrize("options", [{"state": "Narnia"}, {"country": "Narnia"}])
def test_an_unknown_state_or_country_is_refused(options):
    with pytest.raises(gf.InputError, match="Narnia"):
        longitudes({"customer": ["A-7"]}, **options)


def test_two_joins_that_disagree_are_refused():
    rows = {"bill_to": ["A-7", "00417"], "ship_to": ["4.10", "A-7"]}
    with pytest.raises(gf.InputError, match=r"(?s)`id='bill_to'`.*`id='ship_to'`"):
        longitudes(rows)
    assert longitudes(rows, id="ship_to") == [4, 3]


def test_a_column_of_the_same_name_settles_the_other_side():
    places = CUSTOMERS.assign(parent=CUSTOMERS["customer"][::-1].to_numpy())
    assert longitudes({"customer": ["A-7", "00417"]}, places) == [3, 2]
    with pytest.raises(gf.InputError, match="give 'parent' that name"):
        longitudes({"key": ["A-7", "00417"]}, places, id="key")


def test_small_numbers_may_match_by_chance(caplog):
    assert longitudes({"id": [2, 1]}, CUSTOMERS.assign(fid=[1, 2, 3, 4])) == [3, 2]
    assert "may match by chance" in caplog.text


def test_the_layer_brings_its_crs_and_overrules_the_rows_own_places():
    places = gpd.GeoDataFrame(geometry=shapely.points([[652e3, 6862e3]]), index=["Paris"], crs=2154)
    demand = gf.read_demand(pd.DataFrame({"name": ["Paris"], "lon": [999], "lat": [0]}), locations=places)
    assert (demand.crs.to_epsg(), demand.xy.tolist()) == (2154, [[652e3, 6862e3]])


def test_locations_may_have_only_addresses():
    places = pd.DataFrame({"customer": ["A", "B"], "town": ["Lyon", "Marseille"]})
    found = longitudes({"customer": ["B", "A", "B"]}, places, country="FR")
    assert found == pytest.approx([5.38, 4.85, 5.38], abs=0.05)


def test_clip_and_regions_apply_to_the_joined_shapes():
    places = shapes(*shapely.box([2, 4], 48, [3, 5], 49), crs=4326, code=["a", "b"])
    found = longitudes({"code": ["a", "b"]}, places, regions="centroid", clip=shapely.box(4, 40, 9, 50))
    assert found == [4.5]


def test_refusals(tmp_path):
    with pytest.raises(gf.InputError, match=r"No value of 'code'.*which has: 'customer' \('00417'"):
        longitudes({"code": ["X", "Y"]})
    with pytest.raises(gf.InputError, match="No value of 'codes'"):
        longitudes({"codes": [["X"], ["Y"]]}, id="codes")
    with pytest.raises(gf.InputError, match="No column in"):
        longitudes({"kg": [np.pi]})
    CUSTOMERS.to_csv(path := tmp_path / "customers.csv", index=False)
    with pytest.raises(gf.InputError, match="overwrite the input"):
        gf.evaluate(CUSTOMERS[["customer"]], CUSTOMERS[:1], locations=path).save(path)
    CUSTOMERS.to_parquet(tmp_path / "0.parquet")
    with pytest.raises(gf.InputError, match="`locations`"):
        gf.plan(tmp_path, 1, locations=path)
