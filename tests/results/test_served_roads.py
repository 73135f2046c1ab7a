import numpy as np
import pandas as pd
import shapely

import geofacility as gf
from geofacility.results import served_roads
from tests.maps.scenes import data_of
from tests.scenes import shapes

HOMES = pd.DataFrame({"x": [5, 95], "y": 1})


def drawn(*lines, **rules):
    travel = gf.Roads(shapes(*map(shapely.LineString, lines)))
    depots = pd.DataFrame({"x": [10, 70], "y": 0})
    return data_of(
        gf.evaluate(HOMES, depots, input_crs="plane", travel=travel, rules=gf.Rules(**rules)).map()
    )


def test_a_road_changes_colour_half_way_and_fades_at_the_limit():
    assert drawn([(0, 0), (100, 0)])["views"][0]["roads"] == [[0, 400, 1]]
    codes = drawn([(0, 0), (100, 0)], [(50, 8), (52, 8)], within=20)["views"][0]["roads"]
    assert codes == [[0, 300, -2, 400, -3, 500, 1, 900, -3], -1]


def test_of_very_many_roads_the_main_ones_are_drawn(monkeypatch):
    monkeypatch.setattr(served_roads, "_MOST_ROADS", 1)
    data = drawn([(0, 0), (0, 3)], [(0, 0), (100, 0)])
    assert data["views"][0]["roads"] == [[0, 400, 1]]
    assert "the main 1 of 2 stretches" in data["notes"][0]


def test_junctions_are_not_drawn_as_candidates():
    travel = gf.Roads(shapes(*shapely.linestrings(np.array([[(0, 0), (50, 0)], [(50, 0), (100, 0)]]))))
    assert data_of(gf.plan(HOMES, 1, input_crs="plane", travel=travel).map())["candidates"] is None
