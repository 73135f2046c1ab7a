"""A depot and a home, with a short street between them and a long way round."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest

import geofacility as gf

PLACES = {1: (10, 50), 2: (10.01, 50), 3: (10.01, 50.01), 4: (10, 50.01), 5: (10.005, 50)}
STREET, DETOUR = [1, 5, 2], [1, 4, 3, 2]


def line(nodes):
    return [PLACES[node] for node in nodes]


def kilometres(points):
    return pytest.approx(pyproj.Geod(ellps="WGS84").line_length(*zip(*points, strict=True)) / 1000, rel=1e-4)


SHORT, LONG = kilometres(line(STREET)), kilometres(line(DETOUR))


def trip(roads, depot=PLACES[1], home=PLACES[2], **options):
    depots, homes = (pd.DataFrame([place], columns=["lon", "lat"]) for place in (depot, home))
    return gf.evaluate(homes, depots, travel=gf.Roads(roads, **options)).objective


def trips(roads, *pairs, **options):
    """The cost of each pair of depot and home, from one reading of the roads."""
    depots, homes = (
        gf.read_demand(pd.DataFrame(ends, columns=["lon", "lat"])) for ends in zip(*pairs, strict=True)
    )
    measure = gf.Roads(roads, **options).measure(homes, None)
    return measure.distances(measure.sites(depots.layer, "facilities"), np.arange(len(pairs))).tolist()


def feature(properties, kind, coordinates):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def geojson(street, detour, *others):
    lines = [feature(street, "LineString", line(STREET)), feature(detour, "LineString", line(DETOUR))]
    return json.dumps({"type": "FeatureCollection", "features": [*lines, *others]})


def tags(text):
    return "".join('<tag k="{}" v="{}"/>'.format(*pair.split("=")) for pair in text.split())


def osm_nodes(middle="", number=int):
    return [
        f'<node id="{number(n)}" lon="{lon}" lat="{lat}">{tags(middle) if n == 5 else ""}</node>'
        for n, (lon, lat) in PLACES.items()
    ]


def osm_ways(street="highway=residential", number=int):
    def way(way_id, nodes, text):
        refs = "".join(f'<nd ref="{number(n)}"/>' for n in nodes)
        return f'<way id="{way_id}">{refs}{tags(text)}</way>'

    return [way(11, STREET, street), way(12, DETOUR, "highway=residential")]


def osm(*objects):
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(objects) + "\n</osm>\n"
