import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from geofacility.io.roads.sources import recognise
from geofacility.io.roads.ways import Access
from tests.io import streets
from tests.io.streets import LONG, PLACES, SHORT, feature, geojson, kilometres, osm, osm_nodes, osm_ways, trip
from tests.scenes import in_ci


def ways(table):
    signs = {(True, True): "=", (True, False): ">", (False, True): "<", (False, False): "x"}
    directions = recognise(pd.DataFrame(table), "roads").directions()
    return "".join(signs[pair] for pair in zip(*directions, strict=True))


def access(table):
    return recognise(pd.DataFrame(table), "roads").ways().access


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"name": ["a", "b"]}, "=="),
        ({"oneway": ["yes", "no", None, "-1", " Yes"]}, ">==<>"),
        ({"oneway": [True, False]}, ">="),
        ({"One_Way": [1.0, 0.0, None, -1.0]}, ">==<"),
        ({"ONEWAY": ["Y", "N"]}, ">="),
        ({"oneway": ["B", "F", "T"]}, "=><"),
        ({"oneway": ["FT", "TF", "N", ""]}, "><x="),
        ({"oneway": ["FT", "T", "F", ""]}, "><>="),
        ({"DIR_TRAVEL": ["F", "T", "B", ""]}, "><=x"),
        ({"DIR_TRAVEL": ["T", "T"]}, "<<"),
        ({"DIR_TRAVEL": ["N", "S"]}, "=="),
        ({"osm_id": [1, 2], "fclass": ["primary"] * 2, "oneway": ["F", "F"]}, ">>"),
        ({"highway": ["primary"] * 3, "oneway": ["FT", "TF", ""]}, "><="),
        ({"u": [1, 2, 2], "v": [2, 1, 3], "key": 0}, ">>>"),
        ({"u": [1, 2, 2], "v": [2, 1, 3], "key": 0, "oneway": [False, False, True]}, ">>>"),
        ({"u": [1, 2], "v": [2, 3], "key": 0, "from": [2, 2], "to": [1, 3], "oneway": [False, True]}, "=>"),
    ],
)
def test_one_way_marks_that_leave_nothing_open(table, expected, caplog):
    assert ways(table) == expected
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("table", "expected", "warning"),
    [
        ({"oneway": ["T", "F"]}, ">=", "T for true"),
        ({"oneway": ["T", *"F" * 10, None]}, ">" + "=" * 11, "T for true"),
        ({"oneway": ["T", ""]}, ">=", "write TF for T"),
        ({"oneway": ["F", None]}, "==", "FT for F"),
        ({"oneway": ["F", "", "N"]}, ">=x", "read as Esri"),
        ({"oneway": ["T", "", "F", None]}, "<=>=", "Esri"),
        ({"oneway": ["T", "", "F", "N"]}, "<=>x", "Esri"),
        ({"oneway": ["N", "N", "FT"]}, "==>", "not as closed"),
        ({"ONEWAYDIR": ["FT", ""]}, "==", "'ONEWAYDIR' of roads is not used"),
        ({"TRAFDIR": ["FT", "TW"]}, "==", "'TRAFDIR' of roads is not used"),
        ({"highway": ["primary"], "oneway": ["uphill"]}, "=", "oneway=uphill"),
    ],
)
def test_one_way_marks_that_a_default_settles(table, expected, warning, caplog):
    assert ways(table) == expected
    assert warning in "".join(warnings(caplog))


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        (["yes", "uphill"], r"'uphill'.*`Roads.direction='both'`"),
        (["T", "left"], "'left'"),
    ],
)
def test_one_way_marks_that_are_refused(marks, message):
    with pytest.raises(gf.InputError, match=message):
        ways({"oneway": marks})


def test_esri_letters_send_a_trip_round(save):
    forward = feature({"ONEWAY": "F"}, "LineString", streets.line([4, 3]))
    path = save(geojson({"ONEWAY": "T"}, {"ONEWAY": ""}, forward), "a.geojson")
    assert (trip(path), trip(path, direction="to-facility")) == (LONG, SHORT)


def test_osmnx_keeps_its_ends_in_the_index_and_has_chosen_its_own_roads(caplog):
    edges = pd.DataFrame({"u": [1, 2], "v": [2, 1], "key": 0, "highway": "footway", "oneway": False})
    edges = edges.set_index(["u", "v", "key"])
    assert ways(edges) == ">>"
    assert access(edges).tolist() == [Access.OPEN] * 2
    assert "2 edges that cars cannot use" in caplog.text
    merged = edges.assign(highway=[["service", "residential"], "service"], access=[["yes", "private"], "no"])
    assert access(merged).tolist() == [Access.LOCAL, Access.CLOSED]


OSM_WAYS = [
    ("highway=residential lit=yes oneway=yes", Access.OPEN, ">"),
    ("highway=residential cycleway:oneway=yes oneway:bicycle=yes", Access.OPEN, "="),
    ("highway=residential oneway=yes oneway:motor_vehicle=no", Access.OPEN, "="),
    ("highway=residential motor_vehicle:forward=no", Access.OPEN, "<"),
    ("highway=primary junction=roundabout", Access.OPEN, ">"),
    ("highway=motorway", Access.OPEN, ">"),
    ("highway=motorway oneway=no", Access.OPEN, "="),
    ("highway=service access=no", Access.CLOSED, "="),
    ("highway=service access=no motorcar=yes", Access.OPEN, "="),
    ("highway=service access=yes vehicle=no", Access.CLOSED, "="),
    ("highway=service vehicle=no motor_vehicle=destination", Access.LOCAL, "="),
    ("highway=service access=private motorcar=unknown", Access.LOCAL, "="),
    ("highway=service motor_vehicle=psv;delivery", Access.LOCAL, "="),
    ("highway=service service=emergency_access", Access.CLOSED, "="),
    ("highway=primary construction=minor", Access.OPEN, "="),
    ("highway=primary construction=yes", Access.LOCAL, "="),
    ("highway=construction construction=primary", Access.CLOSED, "="),
    ("highway=primary smoothness=impassable", Access.CLOSED, "="),
    ("highway=footway access=yes", Access.CLOSED, "="),
    ("highway=track", Access.CLOSED, "="),
    ("highway=track motorcar=yes", Access.OPEN, "="),
    ("route=ferry motor_vehicle=yes", Access.OPEN, "="),
    ("route=ferry motor_vehicle=yes motorcar=no", Access.CLOSED, "="),
    ("route=ferry", Access.CLOSED, "="),
    ("waterway=stream", Access.CLOSED, "="),
]


@pytest.mark.parametrize("writer", ["gdal", "columns", "laundered", "json", "dicts"])
def test_openstreetmap_tags_however_they_are_stored(writer):
    tags = [dict(pair.split("=") for pair in row[0].split()) for row in OSM_WAYS]
    table = {
        "gdal": {
            "highway": [way.get("highway") for way in tags],
            "other_tags": [
                ",".join(f'"{k}"=>"{v}"' for k, v in way.items() if k != "highway") for way in tags
            ],
        },
        "columns": tags,
        "laundered": [{key.replace(":", "_").upper(): value for key, value in way.items()} for way in tags],
        "json": {"tags": list(map(json.dumps, tags))},
        "dicts": {"tags": tags},
    }[writer]
    assert access(table).tolist() == [row[1] for row in OSM_WAYS]
    assert ways(table) == "".join(row[2] for row in OSM_WAYS)


@pytest.mark.parametrize(
    ("street", "middle", "expected"),
    [
        ("highway=residential", "", SHORT),
        ("highway=service access=private", "", LONG),
        *in_ci(("highway=service access=no", "", LONG)),
        *in_ci(("highway=residential access=destination", "", LONG)),
        *in_ci(("highway=unclassified motor_vehicle=agricultural", "", LONG)),
        ("highway=motorway oneway=reversible", "", LONG),
        ("highway=residential", "barrier=bollard", LONG),
        *in_ci(("highway=residential", "barrier=block foot=yes", LONG)),
        ("highway=residential", "barrier=gate access=private", LONG),
        *in_ci(("highway=residential", "barrier=lift_gate locked=yes", LONG)),
        ("highway=residential", "barrier=gate", SHORT),
        *in_ci(("highway=residential", "barrier=toll_booth", SHORT)),
        ("highway=residential", "barrier=bollard motorcar=yes", SHORT),
        *in_ci(("highway=residential", "highway=traffic_signals", SHORT)),
    ],
)
def test_through_traffic_in_an_extract(save, street, middle, expected, caplog):
    assert trip(save(osm(*osm_nodes(middle), *osm_ways(street)), "a.osm")) == expected
    assert not warnings(caplog)


@pytest.mark.parametrize("direction", ["from-facility", "to-facility"])
def test_places_on_a_private_road_are_reached(save, direction):
    path = save(osm(*osm_nodes(), *osm_ways("highway=service access=private")), "a.osm")
    near, far = (10.002, 50), (10.009, 50)
    pairs = [(PLACES[1], far), (near, PLACES[2]), (near, far)]
    assert streets.trips(path, *pairs, direction=direction) == list(map(kilometres, pairs))


def test_a_barrier_is_driven_round_but_a_gate_opens_where_there_is_no_other_way(save):
    behind = (10.006, 50)
    for barrier in ("barrier=bollard", "barrier=gate access=private"):
        path = save(osm(*osm_nodes(barrier), *osm_ways()), "a.osm")
        assert trip(path, home=behind) == kilometres([*streets.line(streets.DETOUR), behind])
    estate = save(osm(*osm_nodes("barrier=gate access=private"), osm_ways()[0]), "b.osm")
    assert trip(estate) == SHORT


def test_a_private_shortcut_inside_a_gated_estate_is_not_taken():
    lines = [[(0, 0), (100, 0)], [(100, 0), (101, 0)], [(101, 0), (101, 3), (105, 3), (105, 0)]]
    lines += [[(101, 0), (105, 0)], [(105, 0), (106, 0)]]
    marks = {"highway": "service", "access": [None, "private", None, "private", None]}
    roads = gf.Roads(gpd.GeoDataFrame(marks, geometry=list(map(shapely.LineString, lines))))
    homes, depots = (pd.DataFrame({"x": xs, "y": 0}) for xs in ([106, 0], [101]))
    found = gf.evaluate(homes, depots, input_crs="plane", travel=roads)
    assert found.assignments["distance"].tolist() == pytest.approx([11, 101])


def test_barriers_survive_conversion_to_a_geopackage(save, tmp_path):
    path = save(osm(*osm_nodes("barrier=bollard"), *osm_ways()), "a.osm")
    for layer in ("points", "lines"):
        gpd.read_file(path, layer=layer).to_crs(25832).to_file(tmp_path / "a.gpkg", layer=layer)
    assert trip(tmp_path / "a.gpkg") == LONG


@pytest.mark.parametrize(
    ("street", "detour", "expected"),
    [
        ({"@id": "way/1", "highway": "steps"}, {"@id": "way/2", "highway": "residential"}, LONG),
        ({"id": "way/1", "highway": "service", "access": "private"}, {"highway": "primary"}, LONG),
        ({"id": 1, "tags": {"highway": "footway"}}, {"id": 2, "tags": {"highway": "primary"}}, LONG),
        ({"waterway": "stream"}, {"highway": "residential"}, LONG),
        ({"highway": "service", "motor_vehi": "no"}, {"highway": "residential"}, LONG),
        ({"highway": "I-40"}, {"highway": "US 66"}, SHORT),
        ({"osm_id": "1", "fclass": "track_grade2"}, {"osm_id": "2", "fclass": "tertiary"}, LONG),
        ({"TLID": 1, "MTFCC": "H3010", "ROADFLG": "N"}, {"TLID": 2, "MTFCC": "S1400", "ROADFLG": "Y"}, LONG),
        ({"TLID": 1, "ROADFLG": "N"}, {"TLID": 2, "ROADFLG": "Y"}, LONG),
        ({"MTFCC": "R1011"}, {"MTFCC": "S1200"}, LONG),
        ({"MTFCC": "S1710"}, {"MTFCC": "S1400"}, LONG),
        ({"MTFCC20": "S1740"}, {"MTFCC20": "S1400"}, LONG),
        ({"MTFCC": "S1730"}, {"MTFCC": "S1400"}, SHORT),
        ({"AR_AUTO": "N"}, {"AR_AUTO": "Y"}, LONG),
        ({"AR_AUTO": "Y", "AR_TRAFF": "N"}, {"AR_AUTO": "Y", "AR_TRAFF": "Y"}, LONG),
        ({"AR_AUTO": "Y", "DIR_TRAVEL": "T"}, {"AR_AUTO": "Y", "DIR_TRAVEL": "B"}, LONG),
    ],
)
def test_a_source_is_recognised_by_its_content(save, street, detour, expected, caplog):
    assert trip(save(geojson(street, detour), "a.geojson")) == expected
    assert not warnings(caplog)


def test_overpass_geojson_has_roundabouts_and_its_barriers_among_the_lines(save, caplog):
    street = {"@id": "way/2", "highway": "residential"}
    path = save(geojson({**street, "junction": "roundabout"}, street), "a.geojson")
    assert (trip(path), trip(path, direction="to-facility")) == (SHORT, LONG)
    bollard = feature({"@id": "node/5", "barrier": "bollard"}, "Point", PLACES[5])
    assert trip(save(geojson(street, street, bollard), "a.geojson")) == LONG
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("street", "detour", "warning"),
    [
        ({}, {"highway": "primary"}, "no highway class"),
        ({"highway": "path"}, {"highway": "steps"}, "only paths"),
        ({"class": "footway"}, {"class": "primary"}, "1 line that cars cannot use"),
        ({"subtype": "rail"}, {"subtype": "road"}, "1 line that cars cannot use"),
    ],
)
def test_lines_that_someone_chose_still_count(save, street, detour, warning, caplog):
    assert trip(save(geojson(street, detour), "a.geojson")) == SHORT
    assert warning in caplog.text


def test_helsinki_keeps_streets_and_finds_its_one_way_tags(shared):
    lines = gpd.read_file(shared / "roads" / "Helsinki.osm.pbf", layer="lines")
    source = recognise(lines, "Helsinki")
    kinds = set(lines["highway"][source.ways().access != Access.CLOSED])
    assert {"primary", "residential"} <= kinds
    assert not kinds & {"footway", "steps", "cycleway"}
    tagged = np.asarray(lines["other_tags"].str.contains('"oneway"=>"yes"', na=False))
    assert tagged.sum() > 300
    assert not source.directions()[1][tagged].any()


@pytest.mark.parametrize(
    ("marks", "is_credited"),
    [
        ({"@id": "way/1", "highway": "primary"}, True),
        ({"osm_id": 1, "fclass": "primary"}, True),
        ({"u": 1, "v": 2, "key": 0, "osmid": 5, "oneway": False}, True),
        ({"osm_id": 1, "minutes": 3}, True),
        ({"MTFCC": "S1400"}, False),
    ],
)
def test_a_map_credits_roads_from_openstreetmap(save, marks, is_credited):
    places = pd.DataFrame([PLACES[1]], columns=["lon", "lat"])
    found = gf.evaluate(places, places, travel=gf.Roads(save(geojson(marks, marks), "a.geojson")))
    assert ("OpenStreetMap contributors" in found.map().get_root().render()) == is_credited
