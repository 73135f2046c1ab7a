"""Matrices that once gave a wrong plan, each with others of its kind."""

import io
import json
import logging
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import geofacility as gf
from geofacility.cli.commands import app

CASES = Path(__file__).parent / "cases"
OD = "demand.csv -k 1 --weight people --costs od.csv"


@pytest.fixture
def run(monkeypatch):
    def invoke(case, arguments):
        monkeypatch.chdir(CASES / case)
        return CliRunner().invoke(app, ["plan", *arguments.split(), "--json"])

    return invoke


def opened(result):
    assert result.exit_code == 0, result.output
    summary = json.loads(result.stdout)
    return summary["facilities"][0]["name"], summary["objective"]


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")))


@pytest.fixture
def plan(save):
    """Plan one facility from two tables, whose rows are parted by slashes."""

    def call(demand, matrix, *, weight="people", id=None, rules=None, **columns):
        demand, matrix = (
            save(source.replace(" / ", "\n"), name) if isinstance(source, str) else source
            for source, name in ((demand, "demand.csv"), (matrix, "od.csv"))
        )
        return gf.plan(demand, 1, weight=weight, id=id, rules=rules, travel=gf.CostMatrix(matrix, **columns))

    return call


def best(found):
    return found.facilities["name"][0], found.objective


def warnings(caplog):
    return " ".join(record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)


THREE = "id,people / 1,1 / 2,1 / 3,1"
ZONES = "zone,people / a,1 / b,1 / c,1"
# Origin, destination, rank, cost. Site 1 costs 140 in all, and site 2 costs 210.
TRIPS = [(1, 1, 1, 50), (1, 2, 2, 90), (2, 2, 1, 40), (2, 1, 2, 70), (3, 1, 1, 20), (3, 2, 2, 80)]


def lines(header, row):
    rows = [row.format(o=o, d=d, r=r, c=c, n=n, x=d / 7 + o) for n, (o, d, r, c) in enumerate(TRIPS, 1)]
    return " / ".join([header, *rows])


def test_shape_length_is_not_the_cost(run):
    assert opened(run("arcgis-shape-length", OD)) in [("2", 300), ("3", 300)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("OriginID,Destinatio,Destinat_1,Total_Walk,Shape_Leng", "{o},{d},{r},{c},{x}"),
        ("Destinatio,Total_Time,OriginOID,Destinat_1,Shape_Leng", "{r},{c},{o},{d},{x}"),
        ("OID_,OriginID,OriginOID,DestinationOID,Total_Other,Shape__Length", "{n},1{o},{o},{d},{c},{x}"),
        ("IncidentID,FacilityID,FacilityRank,Total_Walk,Shape_Length", "{o},{d},{r},{c},{x}"),
        ("FacilityID,DemandID,Weight,TotalWeighted_Time,Total_Time", "{d},{o},2,{c}0,{c}"),
        ("OBJECTID,IN_FID,NEAR_FID,NEAR_DIST,NEAR_RANK,NEAR_X,NEAR_ANGLE", "{n},{o},{d},{c},{r},{x},-{x}"),
        ("origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost", "{o},{d},1,{x},2,{c}"),
        ("fid,InputID,TargetID,Distance", "{n},{o},{d},{c}"),
        (",from_id,to_id,travel_time_p50", "{n},{o},{d},{c}"),
        ("to_index,from_index,time", "{d},{o},{c}"),
        ("from,to,walk,st_length(shape)", "{o},{d},{c},{x}"),
        ("to,from,k,dist_rank,walk", "{d},{o},{r},{r},{c}"),
        ("id,from,to,minutes,min_minutes", "{n},{o},{d},{c},{o}"),
    ],
)
def test_each_writers_cost_is_found_in_silence(plan, header, row, caplog):
    assert best(plan(THREE, lines(header, row))) == ("1", 140)
    assert not warnings(caplog)


def test_shape_length_alone_is_a_cost_only_if_named(plan):
    matrix = lines("OriginID,DestinationID,DestinationRank,Shape_Length", "{o},{d},{r},{c}")
    with pytest.raises(gf.InputError, match=r"`CostMatrix\.cost`"):
        plan(THREE, matrix)
    assert best(plan(THREE, matrix, cost="Shape_Length")) == ("1", 140)


def test_time_beside_distance_needs_a_choice(plan):
    matrix = lines("OriginOID,DestinationOID,Total_Time,Total_Distance", "{o},{d},{c},{r}")
    with pytest.raises(gf.InputError, match=r"(?s)cost='Total_Time'.*cost='Total_Distance'"):
        plan(THREE, matrix)
    assert best(plan(THREE, matrix, cost="Total_Distance")) == ("1", 4)


@pytest.mark.parametrize("name", ["departure_time", "straight_km", "euclidean_distance"])
def test_a_time_of_day_or_a_straight_line_does_not_beat_an_unknown_heading(plan, name):
    with pytest.raises(gf.InputError, match=f"(?s)cost='{name}'.*cost='drive'"):
        plan(THREE, lines(f"from,to,{name},drive", "{o},{d},{x},{c}"))
    assert best(plan(THREE, lines(f"from,to,{name}", "{o},{d},{c}"))) == ("1", 140)


@pytest.mark.parametrize(
    "matrix",
    [
        "zone,a,b,c / a,0,, / b,4,0, / c,5,6,0",
        "zone,site,km / a,a,0 / b,a,4 / b,b,0 / c,a,5 / c,b,6 / c,c,0",
    ],
)
def test_half_a_chart_of_distances_is_warned_of(plan, matrix, caplog):
    assert best(plan(ZONES, matrix)) == ("a", 9)
    assert "one direction only" in warnings(caplog)


def test_arcgis_lines_join_by_the_names_of_their_ends(plan):
    demand = "id,town,people / 1,T3,1 / 2,T1,1 / 3,T2,10"
    matrix = lines("Name,OriginID,DestinationID,Total_Time", "T{o} - S{d},{o},{d},{c}")
    assert best(plan(demand, matrix)) == ("2", 570)


def test_a_near_table_marks_no_way_with_minus_one(plan):
    matrix = lines("IN_FID,NEAR_FID,NEAR_DIST", "{o},{d},{c}") + " / 4,-1,-1"
    assert best(plan(THREE, matrix)) == ("1", 140)
    with pytest.raises(gf.InputError, match="several feature classes"):
        plan(THREE, lines("IN_FID,NEAR_FID,NEAR_DIST,NEAR_FC", "{o},1,{c},layer{d}"))


def test_a_qgis_layer_against_itself_lacks_the_diagonal(plan, caplog):
    rows = " / a,b,1 / a,c,5 / b,a,1 / b,c,3 / c,a,5 / c,b,3"
    assert best(plan(ZONES, "InputID,TargetID,Distance" + rows)) == ("b", 4)
    assert "taken as 0" in warnings(caplog)
    with pytest.raises(gf.InfeasibleError):
        plan(ZONES, "from,to,km" + rows)
    assert "no site can serve its own place" in warnings(caplog)


def test_a_qgis_summary_is_no_matrix(plan):
    with pytest.raises(gf.InputError, match="no sites, only figures"):
        plan(ZONES, "InputID,MEAN,STDDEV,MIN,MAX / a,2,1,1,3 / b,4,2,2,6 / c,3,1,2,4")


def test_a_row_counter_does_not_stand_in_for_a_missing_origin(run):
    result = run("arcgis-objectid", OD)
    assert result.exit_code == 2
    assert "No site can be reached from 1 demand row" in result.output
    assert "serve them: 6" in " ".join(result.output.split())


@pytest.mark.parametrize(
    "matrix",
    [
        lines("FID,IN_FID,NEAR_FID,NEAR_DIST", "{n},{o},{d},{c}"),
        lines("id,from,to,minutes", "{n},{o},{d},{c}"),
        lines("row,i,j,c", "{n},{o},{d},{c}"),
        "OBJECTID,zone,P,Q / 4,1,4,1 / 2,2,3,2 / 1,3,2,4",
        "customer,1,2,3,4 / 1,5,6,7,8 / 2,5,6,7,8 / 3,5,6,7,8",
    ],
)
def test_a_missing_origin_reaches_no_site(plan, matrix):
    with pytest.raises(gf.InfeasibleError, match="1 demand row"):
        plan(THREE + " / 4,1", matrix)


def numbered(header, origins, destinations):
    """A long matrix in which a trip costs the sum of its ends."""
    return " / ".join([header, *(f"{o},{d},{o + d}" for o in origins for d in destinations)])


SIX = THREE + " / 4,1 / 5,1 / 6,1"


@pytest.mark.parametrize(
    "matrix",
    [
        ",1,2,3,4,5,6 / 1,5,6,7,8,1,1 / 2,5,6,7,8,1,1 / 4,1,6,7,8,1,1 / 5,1,6,7,8,1,1 / 6,1,6,7,8,1,1",
        numbered("from,to,km", [1, 3, 4, 6], range(1, 7)),
        numbered("from,to,km", range(2, 7), range(1, 7)),
        numbered("from,to,km", [1, 3, 6], range(1, 9)),
        numbered("from,to,km", range(1, 6), range(1, 9)),
        numbered("OriginID,DestinationID,Total_Time", range(1, 6), range(1, 7)),
    ],
)
def test_sites_that_outnumber_the_origins_do_not_become_the_demand(plan, matrix):
    with pytest.raises(gf.InputError, match=r"(?s)2 ways.*demand_id=.*_id="):
        plan(SIX, matrix)


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        (",1,2,3,4,5,6 / 1,5,6,7,8,1,1 / 2,5,6,7,8,1,1 / 3,1,6,7,8,1,1 / 4,9,9,9,9,9,9", ("3", 24)),
        (numbered("from,to,km", range(1, 6), range(1, 7)), ("1", 27)),
        (numbered("from,to,km", [2, 5], range(1, 7)), ("2", 33)),
        (numbered("from,to,km", range(1, 4), range(1, 9)), ("1", 27)),
        (numbered("OriginID,DestinationID,Total_Time", range(1, 4), range(1, 7)), ("1", 27)),
    ],
)
def test_origins_that_look_like_sites_are_read_so_with_a_warning(plan, matrix, expected, caplog):
    assert best(plan(SIX, matrix)) == expected
    assert "is taken as the demand, since it has 6 of" in warnings(caplog)


@pytest.mark.parametrize("ids", ["1 2 3 4 5 6 7", "a b c d e f g", "1 2 3 4 5 6 7000"])
@pytest.mark.parametrize("is_wide", [False, True])
def test_a_square_matrix_that_is_cut_short_is_never_turned_in_silence(plan, ids, is_wide, caplog):
    demand = pd.DataFrame({"id": ids.split(), "people": 1})
    matrix = pd.DataFrame([range(7), range(1, 8)], pd.Index(demand["id"][:2], name="from"), ids.split())
    matrix = (
        matrix.reset_index() if is_wide else matrix.rename_axis(columns="to").stack().reset_index(name="km")
    )
    assert best(plan(demand, matrix)) == (ids[0], 21)
    assert "If 'from' is the demand, give `CostMatrix.demand_id='from'`" in warnings(caplog)
    caplog.clear()
    assert best(plan(demand, matrix, site_id="from")) == (ids[0], 21)
    assert not warnings(caplog)
    with pytest.raises(gf.InfeasibleError, match="5 demand rows"):
        plan(demand, matrix, demand_id="from")


@pytest.mark.parametrize(
    ("name", "cells", "warned"),
    [("elderly", "91919", True), ("Deprivation", "11211", True), ("Mill", "91919", False)],
)
def test_a_column_unlike_the_other_sites_is_named(plan, name, cells, warned, caplog):
    rows = " / {},3,7,{{}} / {},8,4,{{}} / {},5,6,{{}} / {},7,3,{{}} / {},4,8,{{}}".format(*"abcde")
    plan(ZONES + " / d,1 / e,1", f"zone,Pier,Park,{name}" + rows.format(*cells))
    assert (f"unlike the others: {name}" in warnings(caplog)) == warned


def test_the_rows_of_an_osrm_frame_are_the_demand(run):
    assert opened(run("osrm-dataframe", "demand3.csv -k 1 --weight people --costs square.csv")) == ("1", 3)
    assert opened(run("osrm-dataframe", OD)) in [("1", 300), ("2", 300)]


DURATIONS = [[0, 1.5, 90.5], [50.5, 0, None], [50.5, 1.5, 0]]
FROM_ZERO = "id,people / 0,1 / 1,1 / 2,1"
CELLS = [[{"time": time, "distance": 7} for time in row] for row in DURATIONS]


@pytest.mark.parametrize(
    ("answer", "cost"),
    [
        ({"code": "Ok", "durations": DURATIONS, "sources": [{}] * 3}, None),
        ({"sources_to_targets": CELLS}, "time"),
        ({"sources_to_targets": {"durations": DURATIONS, "distances": [[7] * 3] * 3}}, "duration"),
    ],
)
def test_a_routers_answer_is_read_as_it_is(plan, save, answer, cost):
    assert best(plan(FROM_ZERO, save(json.dumps(answer), "od.json"), cost=cost)) == ("1", 3)


def test_a_ragged_answer_is_refused(plan, save):
    with pytest.raises(gf.InputError, match="a row of numbers per source"):
        plan(FROM_ZERO, save('{"durations": [[0, 1], [2]]}', "od.json"))


def test_a_bare_frame_is_read_as_its_file_would_be(plan):
    assert best(plan(FROM_ZERO, pd.DataFrame(DURATIONS))) == ("1", 3)
    assert best(plan(THREE, pd.DataFrame({"P": [1, 2, 3], "Q": [9, 1, 1]}, index=[3, 2, 1]))) == ("P", 6)


def test_counting_from_zero_is_not_joined_to_counting_from_one(plan):
    with pytest.raises(gf.InputError, match="counts from 0 what 'id' counts from 1"):
        plan(THREE, pd.DataFrame(DURATIONS))
    sites = gf.Rules(candidates=pd.DataFrame({"id": [1, 2, 3]}))
    with pytest.raises(gf.InputError, match="counts from 0"):
        plan(FROM_ZERO, pd.DataFrame(DURATIONS), rules=sites)


HOMES = gpd.GeoDataFrame(
    {"people": [100, 1, 1], "floors": [3, 1, 2]}, geometry=gpd.points_from_xy([10, 10.01, 10.02], [50] * 3)
).set_crs(4326)
PIER = CASES / "primary-key" / "od.csv"


@pytest.mark.parametrize(
    ("name", "key", "options"),
    [
        ("demand.gpkg", "id", {"FID": "id"}),
        ("demand.gpkg", "fid", {}),
        ("demand.gdb", "OBJECTID", {"driver": "OpenFileGDB"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Integer64")
def test_a_primary_key_is_the_id(plan, tmp_path, name, key, options):
    HOMES.to_file(tmp_path / name, **options)
    assert best(plan(tmp_path / name, PIER)) == ("Pier", 118)
    assert best(plan(tmp_path / name, PIER, id=key)) == ("Pier", 118)


@pytest.mark.parametrize("column", ["floors", "rank", "children"])
def test_small_numbers_do_not_join_by_chance(plan, column):
    demand = f"name,people,{column} / x,100,3 / y,1,1 / z,1,2"
    with pytest.raises(gf.InputError, match=f"may match by chance.*`id='{column}'`"):
        plan(demand, PIER)
    assert best(plan(demand, PIER, id=column)) == ("Park", 110)


def test_an_object_id_that_disagrees_with_an_id_needs_a_choice(plan):
    demand = "OBJECTID,id,people / 1,3,100 / 2,1,1 / 3,2,1"
    with pytest.raises(gf.InputError, match=r"(?s)`id='OBJECTID'`.*`id='id'`"):
        plan(demand, lines("IN_FID,NEAR_FID,NEAR_DIST", "{o},{d},{c}"))
    assert best(plan(demand, lines("from_id,to_id,travel_time", "{o},{d},{c}"))) == ("1", 2120)


@pytest.mark.parametrize("matrix", ["minutes.csv", "tableau.csv"])
def test_an_extra_column_or_row_is_no_site(run, matrix):
    result = run("matrix-extra-column-is-a-site", f"zones.csv -k 1 --weight people --costs {matrix}")
    assert opened(result) == ("P", 140)


MARGINS = ["Total", "FID", "Capacity", "Fixed cost", "Min", "Row total", "POP2020", "Shape_Area", "people"]
MARGINS += ["Demand (tons)", "TARGET_FID", "Join_Count"]
MARGIN_LAYOUTS = [
    "zone,P,Q,{} / a,50,90,1 / b,70,40,2 / c,20,80,3",
    "{},zone,P,Q / 1,a,50,90 / 2,b,70,40 / 3,c,20,80",
    "site,a,b,c / P,50,70,20 / Q,90,40,80 / {},1,1,1",
    "site,{},a,b,c / P,1,50,70,20 / Q,2,90,40,80",
    "zone,P,Q / a,50,90 / b,70,40 / c,20,80 / {},1,1",
    "zone,site,km / a,P,50 / b,P,70 / c,P,20 / a,Q,90 / b,Q,40 / c,Q,80 / a,{0},1 / b,{0},1 / c,{0},1",
]


@pytest.mark.parametrize(
    ("name", "matrix"),
    [
        pytest.param(name, matrix, marks=() if (row - column) % 6 == 0 else pytest.mark.exhaustive)
        for row, name in enumerate(MARGINS)
        for column, matrix in enumerate(MARGIN_LAYOUTS)
    ],
)
def test_margins_are_no_sites(plan, matrix, name):
    assert best(plan(ZONES, matrix.format(name))) == ("P", 140)


@pytest.mark.parametrize("cells", [(50, 40, 20), (140, 110, 100)])
def test_a_margin_under_any_name_shows_in_its_numbers(plan, cells, caplog):
    found = plan(ZONES, "zone,P,Q,pienin / a,50,90,{} / b,70,40,{} / c,20,80,{}".format(*cells))
    assert best(found) == ("P", 140)
    assert "'pienin' (it is the" in warnings(caplog)


@pytest.mark.parametrize("names", ["Total Wine,Cost Cutter,Max Mall", "X,Y,Z", "Depot,Store,Town", "1,2,3"])
def test_sites_may_have_such_words_in_their_names(plan, names):
    for site in range(3):
        rows = [f"{zone}," + ",".join(np.roll(["1", "5", "7"], site)) for zone in "abc"]
        assert best(plan(ZONES, " / ".join([f"zone,{names}", *rows]))) == (names.split(",")[site], 3)


def test_candidates_overrule_what_looks_like_a_margin(plan):
    rules = gf.Rules(candidates=pd.DataFrame({"name": ["Shell", "Total"]}))
    assert best(plan(ZONES, "zone,Shell,Total / a,5,1 / b,7,4 / c,2,3", rules=rules)) == ("Total", 8)


@pytest.mark.parametrize("option", ["", "--id customer"])
def test_a_long_matrix_as_demand_counts_each_id_once(run, option):
    result = run("long-matrix-as-demand", f"trips.csv --costs trips.csv --weight demand -k 1 {option}")
    assert opened(result) == ("P", 250)


@pytest.mark.parametrize("header", ["from,to,km,people", "to,from,km,people", "i,j,km,people"])
def test_the_end_that_the_weight_follows_is_the_demand(plan, header):
    trips = table(lines(header, "{o},{d},{c},{o}"))
    found = plan(trips[::-1], trips)
    assert best(found) == ("1", 50 + 2 * 70 + 3 * 20)
    assert list(found.assignments) == [header.split(",")[0], "people", "facility", "distance"]


def test_a_long_matrix_as_demand_without_weights(plan):
    trips = lines("customer,site,km", "{o},{d},{c}")
    assert best(plan(trips, trips, weight=None)) == ("1", 140)


def test_orders_that_share_a_customer_stay_separate(plan):
    orders = "customer,site,km,people / 1,1,50,1 / 1,1,50,1 / 2,2,40,1 / 3,1,20,1"
    assert best(plan(orders, lines("customer,site,km", "{o},{d},{c}"))) == ("1", 190)


def test_weights_that_differ_within_an_id(plan, caplog):
    flows = lines("customer,site,km,people", "{o},{d},{c},{d}")
    assert best(plan(flows, flows)) == ("1", 420)
    assert "added up" in warnings(caplog)
    slip = lines("customer,site,km,people", "{o},{d},{c},5") + "0"
    with pytest.raises(gf.InputError, match="give '3' the same weight"):
        plan(slip, slip)


FREIGHT = "markets.csv --weight units --costs freight.csv -k 1"


def test_the_direction_of_a_square_matrix_can_be_chosen(run):
    assert opened(chosen := run("square-matrix-direction", f"{FREIGHT} --costs-site from")) == ("A", 50)
    assert "asymmetric" not in chosen.output
    assert opened(default := run("square-matrix-direction", FREIGHT)) == ("B", 60)
    assert "asymmetric" in default.output
    assert "--costs-site from" in " ".join(default.output.split())


@pytest.mark.parametrize(
    ("matrix", "columns", "expected", "warned"),
    [
        ("from,a,b / a,0,1 / b,9,0", {"demand_id": "from"}, ("b", 1), False),
        ("depot,a,b / a,0,1 / b,9,0", {}, ("a", 1), False),
        ("depot,a,b / a,0,1 / b,9,0", {"demand_id": "depot"}, ("b", 1), False),
        ("from,a,b / a,0,4 / b,4,1", {}, ("a", 4), False),
        ("to,from,km / a,a,0 / b,a,1 / a,b,9 / b,b,0", {}, ("b", 1), True),
        (
            "from_id,to_id,travel_time / a,a,0 / a,b,1 / b,a,9 / b,b,0",
            {"site_id": "from_id"},
            ("a", 1),
            False,
        ),
    ],
)
def test_only_a_direction_that_matters_and_is_open_is_warned_of(
    plan, matrix, columns, expected, warned, caplog
):
    assert best(plan("zone,people / a,1 / b,1", matrix, **columns)) == expected
    assert ("asymmetric" in warnings(caplog)) == warned


def test_sites_that_are_demand_rows_stand_there(run):
    result = run("matrix-sites-unplaced", "zips.csv --weight pop --costs miles.csv -k 1")
    site = json.loads(result.stdout)["facilities"][0]
    assert (site["name"], site["lon"], site["lat"]) == ("12", -82.38, 34.77)


TOWNS = "id,lon,lat,people / a,1,51,1 / b,2,52,1 / c,3,53,1"


@pytest.mark.parametrize(
    ("matrix", "rules"),
    [
        ("id,c,b / a,9,1 / b,9,1 / c,1,1", None),
        ("id,c,b / a,9,1 / b,9,1 / c,1,1", gf.Rules(candidates=pd.DataFrame({"site": ["b"]}))),
        ("site,lon,lat,a,b,c / P,2,52,1,1,1 / Q,4,54,9,9,9", None),
        ("id,site,site_lon,site_lat,km / a,P,2,52,1 / b,P,2,52,1 / c,P,2,52,1 / a,Q,4,54,3", None),
    ],
)
def test_sites_take_the_places_that_the_files_give_them(plan, matrix, rules):
    assert plan(TOWNS, matrix, rules=rules).facilities[["lon", "lat"]].to_numpy().tolist() == [[2, 52]]


def test_sites_that_are_merely_numbered_alike_have_no_place(plan):
    demand = "id,lon,lat,people / 1,1,51,1 / 2,2,52,1 / 3,3,53,1"
    assert "lon" not in plan(demand, lines("from,to,km", "{o},{d},{c}")).facilities


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ("0,1,2,3 / 1,0,1,5 / 2,1,0,4 / 3,5,4,0", ("2", 5)),
        (",parcel,P,Q / 0,3,1,5 / 1,1,2,5 / 2,2,3,5", ("P", 6)),
        ("OBJECTID,P,Q / 1,1,5 / 2,2,5 / 3,3,5", ("P", 6)),
        ("id,Rank Street,Order Point / 1,1,5 / 2,2,5 / 3,3,5", ("Rank Street", 6)),
        ("id,time_to_P,time_to_Q / 1,1,5 / 2,2,5 / 3,3,5", ("time_to_P", 6)),
        ("id,minutes / 1,1 / 2,2 / 3,3", ("minutes", 6)),
        ("warehouse,store,km / 1,1,1 / 1,2,2 / 1,3,3 / 2,1,5 / 2,2,5 / 2,3,6", ("1", 6)),
        ("id,site,min / 1,P,1 / 2,P,1 / 3,P,1 / 1,Q,5 / 2,Q,5 / 3,Q,5", ("P", 3)),
    ],
)
def test_unusual_but_clear_matrices_are_read(plan, matrix, expected):
    assert best(plan(THREE, matrix)) == expected


@pytest.mark.parametrize(
    ("matrix", "column"),
    [
        (",parcel,P,Q / 1,3,1,5 / 2,2,2,5 / 3,1,9,5", "parcel"),
        ("ID,Zone,P,Q / 1,3,1,5 / 2,2,2,5 / 3,1,9,5", "Zone"),
    ],
)
def test_two_columns_that_may_label_the_rows_need_a_choice(plan, matrix, column):
    demand = "id,people / 1,1 / 2,1 / 3,9"
    with pytest.raises(gf.InputError, match=f"(?s)2 ways.*demand_id='{column}'"):
        plan(demand, matrix)
    assert best(plan(demand, matrix, demand_id=column)) == ("P", 20)


@pytest.mark.parametrize("columns", [{"cost": "P"}, {"site_id": "zone"}, {"cost": "P", "site_id": "P"}])
def test_an_option_that_does_not_fit_the_matrix_is_refused(plan, columns):
    with pytest.raises(gf.InputError, match="`CostMatrix"):
        plan(ZONES, "zone,P,Q / a,1,5 / b,2,5 / c,3,5", **columns)
