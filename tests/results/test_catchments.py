import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geofacility as gf
from geofacility import samples
from tests.maps.scenes import coordinates, data_of
from tests.scenes import exhaustive

GEOD = Geod(ellps="WGS84")


def scattered(count, low, high, seed=0, crs=4326):
    xy = np.random.default_rng(seed).uniform(low, high, (count, 2))
    if crs == 4326:
        xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    return gpd.GeoDataFrame(geometry=shapely.points(xy), crs=crs)


def on_plane(xy):
    return pd.DataFrame(np.asarray(xy, float), columns=["x", "y"])


def checked_areas(plan, overlap=1e-9):
    """The catchments, which must be valid, lie apart, and hold their own rows."""
    catchments, rows = plan.catchments, plan.assignments
    areas = catchments.geometry.to_numpy()
    assert catchments.crs == rows.crs
    assert catchments["facility"].tolist() == plan.facilities["facility"].tolist()
    assert shapely.is_valid(areas).all()
    assert set(catchments.geom_type) <= {"Polygon", "MultiPolygon"}
    total = shapely.area(areas).sum()
    assert total - shapely.union_all(areas).area <= overlap * total
    grown = shapely.buffer(areas, 1e-10 * total**0.5) if (rows.geom_type != "Point").any() else areas
    shapely.prepare(grown)
    assert shapely.covers(grown[rows["facility"].to_numpy() - 1], rows.geometry.to_numpy()).all()
    return areas


def assert_nearest(areas, distances_from, slack=0.005):
    """No probe or corner of a catchment is farther from its facility than from the nearest."""
    for label, area in enumerate(areas):
        west, south, east, north = area.bounds
        probes = np.random.default_rng(1).uniform([west, south], [east, north], (300, 2))
        probes = np.vstack([probes[shapely.contains_xy(area, *probes.T)], shapely.get_coordinates(area)])
        distances = distances_from(probes)
        assert (distances[:, label] - distances.min(axis=1)).max() <= slack * distances[:, label].max()


@pytest.mark.parametrize(
    ("low", "high", "crs"),
    [
        exhaustive(((-120, 25), (-70, 60), 4326)),
        ((-120, 25), (-70, 60), 5070),
        ((170, -25), (190, -10), 4326),
        ((170, -25), (190, -10), 3857),
        exhaustive(((170, -25), (190, -10), 3832)),
        ((-180, 78), (180, 90), 4326),
        exhaustive(((-180, -90), (180, -75), 3031)),
        ((-180, -85), (180, 85), 4326),
    ],
)
def test_on_the_earth_each_place_goes_to_the_nearest_by_geodesic(low, high, crs):
    depots = scattered(5, low, high, seed=2)
    areas = checked_areas(gf.evaluate(scattered(200, low, high).to_crs(crs), depots))

    def geodesics(xy):
        places = gpd.GeoSeries.from_xy(*xy.T, crs=crs).to_crs(4326).get_coordinates().to_numpy()
        ends = np.broadcast_arrays(places[:, :1], places[:, 1:], depots.geometry.x, depots.geometry.y)
        return GEOD.inv(*ends)[2]

    assert_nearest(areas, geodesics, slack=0.01)
    if crs == 4326:
        assert np.abs(shapely.total_bounds(areas)).max() <= 180


@pytest.mark.parametrize(
    ("gauge", "length"),
    [
        ("manhattan", lambda x, y: abs(x) + abs(y)),
        exhaustive(("chebyshev", lambda x, y: np.maximum(abs(x), abs(y)))),
        ("POLYGON ((-1 -1, 3 -1, -1 3, -1 -1))", lambda x, y: np.max([-x, -y, (x + y) / 2], axis=0)),
    ],
)
def test_borders_follow_the_gauge_even_where_whole_regions_tie(gauge, length):
    rows = on_plane([(x, y) for x in range(11) for y in range(11)])
    depots = np.array([[2, 2], [5, 5], [8, 5], [3.3, 8.1]])
    plan = gf.evaluate(rows, on_plane(depots), input_crs="plane", travel=gf.Direct(gauge=gauge))
    areas = checked_areas(plan)
    assert_nearest(areas, lambda xy: length(*(depots - xy[:, None]).transpose(2, 0, 1)), slack=0.02)
    assert shapely.get_num_geometries(areas).max() <= 3


def test_capacity_moves_the_borders_with_the_rows():
    rows = on_plane(np.random.default_rng(0).random((80, 2)))
    depots = on_plane([[0.1, 0.5], [0.2, 0.5]])
    plan = gf.evaluate(rows, depots, input_crs="plane", rules=gf.Rules(capacity=40))
    first, second = shapely.area(checked_areas(plan))
    assert first == pytest.approx(second, rel=0.3)


def test_rows_at_one_place_with_different_facilities_are_in_both():
    rows = on_plane([[0, 0], [0, 0], [0, 0], [9, 0]])
    checked_areas(
        gf.evaluate(rows, on_plane([[0, 1], [9, 1]]), input_crs="plane", rules=gf.Rules(capacity=2))
    )


@pytest.mark.parametrize("xy", [[[3, 4]], [[0, 0], [1e-7, 0]], [[1e9, 5], [1e9 + 1, 5], [1e9 + 2, 5]]])
def test_degenerate_demand_has_catchments_and_a_map(xy):
    plan = gf.evaluate(on_plane(xy), on_plane([xy[0], xy[0], xy[-1]]), input_crs="plane")
    assert checked_areas(plan, overlap=1e-3)[0].area > 0
    plan.map()


def test_districts_are_joined_whole_despite_far_islands():
    counties = gpd.read_parquet(samples.path("counties")).query("state in ('Ohio', 'Hawaii')")
    areas = checked_areas(gf.evaluate(counties, scattered(3, (-84, 39), (-81, 41))))
    assert shapely.area(areas).sum() == pytest.approx(shapely.area(counties.geometry.array).sum())


def test_scattered_shapes_and_lines_lie_whole_in_their_catchments():
    centres = scattered(40, (0, 0), (9000, 9000), crs=32631).geometry.to_numpy()
    shapes = shapely.buffer(centres, 250, quad_segs=2)
    shapes[::3] = shapely.get_exterior_ring(shapes[::3])
    apart = [
        row
        for row in range(40)
        if not shapely.intersects(shapes[row], shapely.convex_hull(shapes[:row])).any()
    ]
    rows = gpd.GeoDataFrame(geometry=shapes[apart], crs=32631)
    areas = checked_areas(
        gf.evaluate(rows, scattered(4, (0, 0), (9000, 9000), seed=3, crs=32631)), overlap=1e-5
    )
    assert shapely.area(areas).sum() > 5 * rows.area.sum()


def test_a_matrix_gives_catchments_from_its_assignments_alone():
    rows = scattered(30, (4, 50), (6, 52)).assign(id=[f"r{row}" for row in range(30)])
    matrix = pd.DataFrame({"id": rows["id"], "odd": np.arange(30) % 2, "even": 0.5})
    plan = gf.plan(rows, k=2, travel=gf.CostMatrix(matrix))
    checked_areas(plan)
    assert "not on the map" in plan.map().get_root().render()

    plan = gf.plan(pd.DataFrame({"id": rows["id"]}), k=2, travel=gf.CostMatrix(matrix))
    with pytest.raises(gf.InputError, match="no locations"):
        plan.map()


def test_a_river_with_one_bridge_bends_the_border():
    """The west depot is nearer to the east bank's south end as the crow flies, but not by road."""
    streets = [[(0, 0), (0, 5000)], [(0, 5000), (500, 5000)], [(500, 5000), (500, 0)]]
    roads = gpd.GeoDataFrame(geometry=shapely.linestrings(np.add(streets, [5e5, 5e6])), crs=32631)

    def places(xy):
        return gpd.GeoDataFrame(geometry=shapely.points(np.add(xy, [5e5, 5e6])), crs=32631)

    rows = places([(x, y) for x in (0, 500) for y in (0, 2500, 5000)])
    plan = gf.evaluate(rows, places([(0, 500), (500, 4000)]), travel=gf.Roads(roads))
    assert checked_areas(plan)[1].contains(places([(450, 600)]).geometry[0])

    data = data_of(plan.map())
    drawn = [coordinates(data, np.reshape(moves, (-1, 2)).cumsum(axis=0)) for moves in data["roads"]["lines"]]
    assert sum(GEOD.line_length(*line.T) for line in drawn) == pytest.approx(10_500, rel=1e-3)
