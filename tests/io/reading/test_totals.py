import pandas as pd
import pytest

import geofacility as gf
from tests.io.towns import warnings

SHOPS = "name,lat,lon,orders\nA,41.5,-81.7,10\nB,41.1,-81.5,20\nC,39.8,-84.2,30\n"
PLACES = pd.DataFrame({"name": ["A", "B", "C"], "lat": 41, "lon": [-81, -82, -83]})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (SHOPS + "Total,,,75\n", {}),
        (SHOPS + "Total of all shops,,,75\n", {}),
        ("name,zip,orders\nA,44113,10\nB,44308,20\nC,45402,30\nTotal,,75\n", {"country": "US"}),
        ("city,state,orders\nCleveland,OH,10\nAkron,OH,20\nDayton,OH,30\nTotal,,75\n", {}),
        ("name,orders\nA,10\nB,20\nC,30\nTotal,75\n", {"locations": PLACES}),
    ],
    ids=["coordinates", "long label", "postcodes", "towns", "locations"],
)
def test_a_total_that_does_not_add_up_is_named_as_such(save, caplog, text, options):
    demand = gf.read_demand(save(text), weight="orders", **options).with_places
    assert (demand.weights.tolist(), demand.skipped_rows) == ([10, 20, 30], 1)
    (warning,) = warnings(caplog)
    assert "row 5 (Total" in warning
    assert "does not add up: it says 75, and the other rows make 60" in warning


def test_the_share_of_other_skipped_rows_leaves_the_total_out(save, caplog):
    gf.read_demand(save(SHOPS + "D,,,40\nTotal,,,900\n"), weight="orders")
    assert "1 of the 5 rows of demand.csv for having no location (40% of the weight)" in caplog.text


def test_a_frames_total_that_adds_up_is_no_alarm(save, caplog):
    assert len(gf.read_demand(pd.read_csv(save(SHOPS + "Total,,,60\n")), weight="orders")) == 3
    assert "row of totals" in caplog.text
    assert not warnings(caplog)


@pytest.mark.parametrize(("row", "warns"), [("Total,40,-82,75", True), ("Total,40,-82,9", False)])
def test_a_total_with_a_place_is_kept(save, caplog, row, warns):
    assert len(gf.read_demand(save(SHOPS + row), weight="orders")) == 4
    assert ("may be a row of totals that does not add up" in caplog.text) == warns


def test_a_small_customer_with_no_place_is_no_total(save, caplog):
    gf.read_demand(save(SHOPS + "Total Wine,,,15\n"), weight="orders")
    assert "no location (20% of the weight)" in caplog.text


def test_row_numbers_that_add_up_make_no_total(save):
    assert len(gf.read_demand(save("n,name,lat,lon\n1,A,41,-81\n2,B,40,-82\n3,Total Wine,39,-84\n"))) == 3


def test_a_flag_that_one_other_row_has_makes_no_total(save):
    assert len(gf.read_demand(save("name,lat,lon,open\nA,41,-81,1\nB,40,-82,0\nTotal Wine,39,-84,1\n"))) == 3


def grouped(north, south, place="41,-82", total=""):
    rows = ["name,lat,lon,orders", "A,41.5,-81.7,10", "B,41.1,-81.5,20", f"{north},{place},30"]
    return "\n".join([*rows, "C,39.8,-84.2,5", f"{south},{place},5", total])


@pytest.mark.parametrize(
    "text",
    [
        grouped("Subtotal", "Sub-total:"),
        grouped("North total", "South total", place=",", total="Grand Total,,,35"),
        grouped("Total Nord", "Total Sud", total="Total,41,-82,35"),
        grouped("Nord Ergebnis", "Ost Ergebnis", total="Gesamtergebnis,,,35"),
    ],
)
def test_subtotals_that_add_up_are_left_out(save, caplog, text):
    for source in (save(text), pd.read_csv(save(text))):
        assert gf.read_demand(source, weight="orders").weights.tolist() == [10, 20, 5]
    assert "Left out the subtotals and totals of demand.csv: row 4" in caplog.text
    assert not warnings(caplog)


@pytest.mark.parametrize("options", [{"country": "US"}, {"locations": PLACES.assign(city="Akron")[:1]}])
def test_subtotals_are_not_looked_up(save, options):
    text = "city,state,orders\n" + "Akron,OH,1\nAkron,OH,2\nAkron Total,,3\n" * 150
    assert gf.read_demand(save(text), weight="orders", **options).weights.tolist() == [1, 2] * 150


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        (grouped("North total", "South total").replace(",30", ",31"), "orders"),
        (grouped("Total North", "D"), "orders"),
        (grouped("Subtotal", "Subtotal"), None),
    ],
)
def test_subtotals_in_doubt_are_kept_with_a_warning(save, caplog, text, weight):
    assert len(gf.read_demand(save(text), weight=weight)) == 5
    (warning,) = warnings(caplog)
    assert "may be subtotals of others: row 4" in warning


def test_a_chain_called_total_has_no_subtotals(caplog):
    stations = pd.DataFrame({"brand": ["Esso", "Total", "Total", "Shell", "Total Access"], "pumps": 4})
    assert len(gf.read_demand(stations.assign(lon=2.3, lat=48.9), weight="pumps")) == 5
    assert not warnings(caplog)
