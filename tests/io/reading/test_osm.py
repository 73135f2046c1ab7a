import gzip
import json
from pathlib import Path

import pytest

import geofacility as gf
from tests.io.streets import DETOUR, LONG, PLACES, SHORT, STREET, osm, osm_nodes, osm_ways, tags, trip
from tests.scenes import in_ci

# The streets of tests/io/streets.py with a bollard, as osmium writes them when the ways come first.
WAYS_FIRST = Path(__file__).with_name("ways_first.osm.pbf")
BOLLARD = "barrier=bollard"


def scattered(node):
    return {1: 9_000_000, 2: 100, 3: 5_000_000, 4: 200, 5: 7_000_000}[node]


def negative(node):
    return -node


def with_geometry(way_id, nodes, refs):
    places = ((f'ref="{n}"' if refs else "", *PLACES[n]) for n in nodes)
    inner = "".join(f'<nd {ref} lat="{lat}" lon="{lon}"/>' for ref, lon, lat in places)
    return f'<way id="{way_id}">{inner}{tags("highway=residential")}</way>'


@pytest.mark.parametrize(
    ("objects", "expected"),
    [
        *in_ci(([*osm_ways(number=scattered), *osm_nodes(number=scattered)], SHORT)),
        ([*osm_nodes(BOLLARD, scattered), *osm_ways(number=scattered)], LONG),
        ([*osm_nodes(number=negative), *osm_ways(number=negative)], SHORT),
        ([*osm_nodes(), *reversed(osm_ways())], SHORT),
        ([osm_nodes(BOLLARD)[4], *osm_ways(), *osm_nodes()], LONG),
        *in_ci(([*osm_nodes()[:4], osm_ways()[1], osm_nodes()[4], osm_ways()[0]], SHORT)),
        *in_ci(([with_geometry(1, STREET, True), with_geometry(2, DETOUR, True)], SHORT)),
        ([with_geometry(1, STREET, False), osm_nodes(BOLLARD)[4], with_geometry(2, DETOUR, False)], LONG),
        ([*osm_nodes(), osm_ways()[0].replace("<way", "<way action='delete'"), osm_ways()[1]], LONG),
    ],
)
def test_xml_as_overpass_and_editors_write_it(save, objects, expected):
    assert trip(save(osm(*objects), "a.osm")) == expected


def test_a_packed_extract_keeps_its_barriers(save):
    assert trip(save(gzip.compress(osm(*osm_ways(), *osm_nodes(BOLLARD)).encode()), "a.osm.gz")) == LONG


def test_pbf_with_its_ways_first():
    assert trip(WAYS_FIRST) == LONG


def test_overpass_json(save):
    nodes = [{"type": "node", "id": n, "lon": lon, "lat": lat} for n, (lon, lat) in PLACES.items()]
    ways = [
        {"type": "way", "id": 1, "nodes": STREET, "tags": {"highway": "service", "access": "private"}},
        {"type": "way", "id": 2, "nodes": DETOUR, "tags": {"highway": "primary"}},
    ]
    answer = {"version": 0.6, "generator": "Overpass API", "elements": [*ways, *nodes]}
    assert trip(save(json.dumps(answer), "a.json")) == LONG
    with pytest.raises(gf.InputError, match=r"cut short.*timed out"):
        trip(save(json.dumps({**answer, "remark": "runtime error: Query timed out"}), "a.json"))


def test_an_answer_that_overpass_gave_up_on(save):
    remark = "<remark> runtime error: Query run out of memory using about 2048 MB of RAM. </remark>"
    with pytest.raises(gf.InputError, match=r"cut short.*out of memory"):
        trip(save(osm(*osm_nodes(), osm_ways()[1], remark), "a.osm"))


def test_shops_as_demand_with_a_building_by_its_centre(save):
    building = f'<way id="5"><center lat="51" lon="11"/><nd ref="8"/>{tags("shop=bakery name=B")}</way>'
    demand = gf.read_demand(save(osm(osm_nodes("shop=bakery name=A")[4], building), "a.osm"))
    assert dict(zip(demand.layer.names(), demand.xy.tolist(), strict=True)) == {
        "A": pytest.approx([10.005, 50]),
        "B": pytest.approx([11, 51]),
    }
