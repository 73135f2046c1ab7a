"""Minutes by car and on foot, on the short street and the long way round of `tests.io.streets`."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from geofacility.geo.roads.snapping import junction_stops
from geofacility.geo.roads.trips import Trips
from geofacility.io.roads.maxspeed import speed_of
from geofacility.io.roads.reading import read_network
from tests.io.streets import DETOUR, PLACES, STREET, line, osm, osm_nodes, osm_ways, tags, trip, trips
from tests.scenes import GEOD, in_ci

SHORT, LONG = (GEOD.line_length(*zip(*line(way), strict=True)) / 1000 for way in (STREET, DETOUR))
THERE, BACK = (PLACES[1], PLACES[2]), (PLACES[2], PLACES[1])


def minutes(km, speed, seconds=0):
    return pytest.approx(60 * km / speed + seconds / 60)


def layer(*lines, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.LineString(way) for way in lines], crs=4326)


def street(text):
    """The short street alone, with these tags."""
    return layer(line(STREET), osm_id=[1], **dict(pair.split("=") for pair in text.split(",")))


def both(key, street, detour, **others):
    return layer(line(STREET), line(DETOUR), **{key: [street, detour]}, **others)


@pytest.fixture
def extract(tmp_path):
    def write(street, middle=""):
        (tmp_path / "town.osm").write_text(osm(*osm_nodes(middle), *osm_ways(street)))
        return tmp_path / "town.osm"

    return write


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        *(("50", 50), ("50.0", 50), ("50 km/h", 50), ("30mph", 48.28032), ("10 knots", 18.52)),
        *(("de:urban", 50), ("de:rural", 100), ("fr:rural", 80), ("ru:urban", 60), ("de:zone:30", 30)),
        *(("gb:nsl_single", 96.56064), ("gb:zone20", 32.18688), ("be-vlg:rural", 70), ("none", 130)),
        *(("30;60", 40), ("30,mph,60,mph", 64.37376), ("60|60|", 60), ("signals;80", 80)),
        *(("signals", np.nan), ("0", np.nan), ("-5", np.nan), ("", np.nan), ("xx:somewhere", np.nan)),
    ],
)
def test_spellings_of_a_speed_limit(text, speed):
    assert speed_of(text) == pytest.approx(speed, nan_ok=True)


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ("highway=primary", 65, 65),
        ("highway=primary,maxspeed=signals", 65, 65),
        ("highway=motorway,oneway=no,maxspeed=none", 110.5, 110.5),
        ("highway=motorway,oneway=no,maxspeed=None", 100, 100),
        ("highway=primary,maxspeed=40 mph", 0.85 * 64.37376, 0.85 * 64.37376),
        ("highway=primary,maxspeed=60,maxspeed:backward=40", 51, 34),
        ("highway=primary,source:maxspeed=DE:urban", 42.5, 42.5),
        ("highway=primary,maxspeed=100,surface=gravel", 35, 35),
        ("highway=service,surface=gravel", 18, 18),
    ],
)
def test_a_car_follows_limit_class_and_surface(tags, there, back):
    assert trips(street(tags), THERE, BACK, mode="drive") == [minutes(SHORT, there), minutes(SHORT, back)]


@pytest.mark.parametrize(
    ("tags", "middle", "expected"),
    [
        ("highway=footway", "barrier=bollard", minutes(SHORT, 5)),
        ("highway=steps", "", minutes(SHORT, 3)),
        ("highway=residential oneway=-1 motor_vehicle=no", "", minutes(SHORT, 5)),
        ("highway=track access=no foot=yes", "", minutes(SHORT, 5)),
        ("highway=motorway", "", minutes(LONG, 5)),
        *in_ci(("highway=trunk motorroad=yes", "", minutes(LONG, 5))),
        *in_ci(("highway=primary foot=no", "", minutes(LONG, 5))),
        *in_ci(("highway=path sac_scale=alpine_hiking", "", minutes(LONG, 5))),
        *in_ci(("waterway=stream", "", minutes(LONG, 5))),
        ("highway=footway", "barrier=gate access=private", minutes(LONG, 5)),
        ("route=ferry duration=00:04", "", pytest.approx(4 + 5)),
    ],
)
def test_where_one_walks(extract, tags, middle, expected):
    assert trip(extract(tags, middle), mode="walk") == expected


def test_a_car_waits_at_signals_and_takes_only_a_car_ferry(extract):
    assert trip(extract("highway=primary", "highway=traffic_signals"), mode="drive") == minutes(SHORT, 65, 3)
    assert trip(extract("route=ferry duration=0:00:20"), mode="drive") == minutes(LONG, 30)
    crossing = layer(line(STREET), [PLACES[1], (9.99, 50)], route=["ferry", ""], highway=["", "primary"])
    crossing = crossing.assign(osm_id=[1, 2], motorcar="yes", duration="PT12M")
    assert trip(crossing, mode="drive") == pytest.approx(12 + 5)


def test_the_minor_road_gives_way():
    north, south = (10.005, 50.005), (10.005, 49.995)
    crossroads = layer(line(STREET), [north, PLACES[5], south], highway=["primary", "residential"])
    across = GEOD.line_length([10.005] * 2, [50.005, 49.995]) / 1000
    assert trip(crossroads, mode="drive") == minutes(SHORT, 65, 0.5)
    assert trip(crossroads, north, south, mode="drive") == minutes(across, 30, 4)
    assert trip(crossroads, north, south, speed=30) == minutes(across, 30)


@pytest.mark.parametrize(
    ("roads", "driven"),
    [
        (both("fclass", "footway", "primary", osm_id=[1, 2], maxspeed=[0, 0]), 65),
        (both("fclass", "track_grade2", "primary", osm_id=[1, 2], maxspeed=[0, 80]), 68),
        (both("MTFCC", "S1710", "S1200"), 65),
    ],
)
def test_other_sources_are_timed_by_their_own_classes(roads, driven):
    assert trip(roads, mode="drive") == minutes(LONG, driven)
    assert trip(roads, mode="walk") == minutes(SHORT, 5)


@pytest.mark.parametrize(
    "roads", [both("fclass", "motorway", "path", osm_id=[1, 2]), both("MTFCC", "S1100", "S1400")]
)
def test_no_source_lets_one_walk_on_a_motorway(roads):
    assert trip(roads, mode="walk") == minutes(LONG, 5)


def test_osmnx_lists_of_values():
    edges = layer(line(STREET), u=[1], v=[2], key=[0], highway="['primary', 'trunk']", oneway=False)
    assert trip(edges, mode="drive") == minutes(SHORT, 65)
    assert trip(edges.assign(maxspeed="['30 mph', '60 mph']"), mode="drive") == minutes(
        SHORT, 0.85 * 64.37376
    )


def test_lines_of_no_class_are_timed_with_a_warning(caplog):
    assert trip(layer(line(STREET)), mode="drive") == minutes(SHORT, 30)
    assert "no known class or speed limit" in caplog.text


def test_the_user_overrules_the_speeds(tmp_path):
    roads = both("highway", "track", "primary", maxspeed=["", "90"], kph=[10, None], speed_mph=[5, 50])
    (tmp_path / "speeds.csv").write_text("Speed (km/h);Class\n7,5;Track\n20;primary\n")
    for speed, expected in [
        (40, minutes(LONG, 40)),
        ("40", minutes(LONG, 40)),
        ("kph", minutes(LONG, 76.5)),
        ("maxspeed", minutes(LONG, 90)),
        ("speed_mph", minutes(LONG, 80.4672)),
        ({"primary": 20, "motorway": 90}, minutes(LONG, 20)),
        ({"track": 60, "primary": 0}, minutes(SHORT, 60)),
        (tmp_path / "speeds.csv", minutes(SHORT, 7.5)),
    ]:
        assert trip(roads, speed=speed) == expected
    assert trip(roads, mode="walk", speed=4) == minutes(SHORT, 4)
    assert trip(both("MTFCC", "S1400", "S1200"), speed={"S1400": 44}) == minutes(SHORT, 44)
    assert trip(both("kind", 1, 2), speed={1: 10, 2: 100}) == minutes(LONG, 100)


@pytest.mark.parametrize(("cell", "speed"), [("50", 80.4672), ("25;100", 64.37376), ("50 km/h", 50)])
def test_a_column_of_mph_stays_so_when_it_holds_text(cell, speed):
    roads = both("speed_mph", cell, "unknown", highway="primary")
    assert trip(roads, speed="speed_mph") == minutes(SHORT, speed)


@pytest.mark.parametrize(
    "text",
    [
        ",class,speed\n1,primary,40\n2,residential,10\n",
        "id,speed,highway,note\n1,40,primary,a\n2,10,residential,b\n",
        "speed_cat,value\n1,10\n2,40\n",
        "value,speed_cat\n10,1\n40,2\n",
    ],
)
def test_a_table_of_speeds_is_read_by_its_headings(tmp_path, text):
    (tmp_path / "speeds.csv").write_text(text)
    roads = both("highway", "residential", "primary", lanes=[1, 2], speed_cat=[1, 2], maxspeed=[10, 40])
    assert trip(roads, speed=tmp_path / "speeds.csv") == minutes(SHORT, 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": pd.DataFrame({"id": [1], "way": ["primary"], "speed": [50]})}, "Give it two"),
        ({"mode": "cycle"}, "drive, walk"),
        ({"mode": "walk", "cost": "kph"}, "does not combine"),
        ({"speed": -5}, "above 0"),
        ({"speed": [50]}, "a table of class and speed"),
        ({"speed": "kmh"}, "kph"),
        ({"speed": "kph"}, "row 1"),
        ({"speed": {"primry": 50}}, "'primry'.*primary, residential"),
        ({"speed": {"primary": "fast"}}, "'primary' is fast"),
        ({"speed": "missing.csv"}, "missing.csv"),
    ],
)
def test_bad_speeds_are_refused(options, message):
    with pytest.raises(gf.InputError, match=message):
        trip(both("highway", "residential", "primary", kph=[30, -1]), **options)


def test_minutes_have_no_other_unit_and_need_real_lengths():
    homes = pd.DataFrame([PLACES[1]], columns=["x", "y"])
    with pytest.raises(gf.InputError, match="`unit`"):
        gf.evaluate(homes, homes, input_crs=4326, unit="mi", travel=gf.Roads(street("a=b"), mode="walk"))
    bare = layer(line(STREET)).set_crs(None, allow_override=True)
    with pytest.raises(gf.InputError, match="bare x and y"):
        gf.evaluate(homes, homes, input_crs="plane", travel=gf.Roads(bare, speed=30))


def metres(a, b):
    return GEOD.inv(*a, *b)[2]


def test_the_way_to_the_road_is_walked_and_neighbours_walk_straight():
    road, depot = street("highway=primary"), (10.001, 50.002)
    near, far = (10.004, 50.002), (10.009, 50.002)
    leg, driven = metres(depot, (10.001, 50)), metres((10.001, 50), (10.009, 50))
    assert metres(depot, near) < 2 * leg < metres(depot, far)
    assert trip(road, depot, near, mode="drive") == minutes(metres(depot, near) / 1000, 5)
    assert trip(road, depot, far, mode="drive") == pytest.approx(0.06 * (2 * leg / 5 + driven / 65), rel=1e-3)
    # On foot the straight way would be quicker, but it is longer than the two legs.
    assert trip(road, depot, far, mode="walk") == pytest.approx(0.06 * (2 * leg + driven) / 5, rel=1e-3)


def test_nobody_joins_a_tunnel_from_above():
    roads, above = both("highway", "primary", "primary", tunnel=["yes", ""]), (10.002, 50.0005)
    walked, driven = metres(above, (10, 50.0005)), metres((10, 50.0005), PLACES[1])
    assert trip(roads, home=above, mode="drive") == pytest.approx(0.06 * (walked / 5 + driven / 65), rel=1e-3)


def test_a_small_far_island_has_its_own_roads():
    roads = layer([(10, 50), (10, 52)], [(11, 50), (11, 50.1)], highway=["primary"] * 2)
    assert trip(roads, (11, 50), (11, 50.1), mode="drive") == minutes(metres((11, 50), (11, 50.1)) / 1000, 65)


@pytest.mark.parametrize("mode", ["drive", "walk"])
@pytest.mark.parametrize("country", ["andorra", *in_ci("liechtenstein")])
def test_times_agree_with_two_routers(shared, country, mode):
    known = pd.read_csv(shared / "osm" / f"{country}_minutes.csv").dropna(subset=f"{mode}_osrm")
    known = known.dropna(subset=f"{mode}_valhalla")
    (starts, start), (ends, end) = (
        np.unique(known[[f"{side}_lon", f"{side}_lat"]], axis=0, return_inverse=True)
        for side in ("from", "to")
    )
    homes, depots = (gf.read_demand(pd.DataFrame(xy, columns=["lon", "lat"])) for xy in (ends, starts))
    measure = gf.Roads(shared / "osm" / f"{country}.osm.pbf", mode=mode).measure(homes, None)
    costs = measure.distance_matrix(measure.sites(depots.layer, "facilities"))
    ours, theirs = (
        costs.block(np.arange(len(ends)), np.arange(len(starts)))[end, start],
        known.filter(like=mode),
    )
    assert ((ours >= 0.9 * theirs.min(axis=1)) & (ours <= 1.1 * theirs.max(axis=1))).mean() >= 0.95


@pytest.mark.parametrize(
    ("rule", "options", "turns"),
    [
        ("restriction=no_left_turn", {}, False),
        *in_ci(("restriction:motorcar=no_left_turn", {}, False)),
        ("restriction=only_left_turn", {}, True),
        ("restriction=no_left_turn except=psv;motorcar", {}, True),
        *in_ci(("restriction:hgv=no_left_turn", {}, True)),
        ("restriction=no_left_turn", {"direction": "both"}, True),
        ("restriction=no_left_turn", {"mode": "walk"}, True),
    ],
)
def test_a_banned_turn_sends_a_car_round_the_block(tmp_path, rule, options, turns):
    refer = '<nd ref="{}"/>'.format
    ways = {11: [1, 5], 12: [5, 2], 13: [2, 3], 14: [1, 4, 3]}
    objects = [
        f'<way id="{way}">{"".join(map(refer, nodes))}{tags("highway=primary")}</way>'
        for way, nodes in ways.items()
    ]
    members = (("way", 13, "to"), ("node", 2, "via"), ("way", 12, "from"))
    members = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
    relation = f'<relation id="1">{members}{tags(f"type=restriction {rule}")}</relation>'
    (path := tmp_path / "town.osm").write_text(osm(*osm_nodes(), *objects, relation))

    def km(*nodes):
        return minutes(sum(metres(PLACES[a], PLACES[b]) for a, b in pairwise(nodes)) / 1000, 30)

    found = trips(path, line([5, 3]), line([5, 2]), line([3, 5]), speed=30, **options)
    assert found == [km(5, 2, 3) if turns else km(5, 1, 4, 3), km(5, 2), km(3, 2, 5)]


def test_times_in_a_city_equal_networkx_on_the_graph_of_its_turns(shared):
    path = shared / "roads" / "Helsinki.osm.pbf"
    network = read_network(path, layer=None, input_crs=None, one_way=True, mode="drive").network
    network = replace(network, local=np.zeros_like(network.local), gates=network.gates[:0])
    banned = set(map(tuple, network.banned_turns.tolist()))
    assert len(banned) > 30
    leaving = defaultdict(list)
    for edge, (tail, head) in enumerate(zip(network.tails.tolist(), network.heads.tolist(), strict=True)):
        for start, end, cost in ((tail, head, network.forward[edge]), (head, tail, network.backward[edge])):
            if np.isfinite(cost) and start != end:
                leaving[start].append((edge, end, cost))
    graph = nx.DiGraph()
    for start, moves in list(leaving.items()):
        for edge, end, cost in moves:
            graph.add_edge(("from", start), (edge, end), weight=cost)
            graph.add_edge((edge, end), end, weight=0)
            for onward, beyond, more in leaving[end]:
                graph.add_edge(
                    (edge, end), (onward, beyond), weight=more + 5 * ((end, edge, onward) in banned)
                )
    junctions = np.arange(len(network.junctions))
    starts = [start for start in junctions[::60].tolist() if leaving[start]]
    stops, ours = junction_stops(network, junctions), Trips.on(network)
    found = [nx.single_source_dijkstra_path_length(graph, ("from", start)) | {start: 0} for start in starts]
    expected = np.array([[row.get(end, np.inf) for end in junctions.tolist()] for row in found])
    np.testing.assert_allclose(ours.table(stops[np.array(starts)], stops), expected)
    np.testing.assert_allclose(ours.turned().table(stops, stops)[:, starts], expected.T)
    np.testing.assert_allclose(ours.nearest(stops[np.array(starts)], stops)[1], expected.min(axis=0))
