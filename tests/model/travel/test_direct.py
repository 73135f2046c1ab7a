import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scipy.optimize import linprog, minimize

import geofacility as gf
from geofacility.model.travel import direct_measure
from tests.scenes import GEOD, assigned, coordinates, kilometres, line, points, shapes, towns

WORLD = (-180, -60, 180, 70)


def test_points_are_measured_by_geodesic_and_go_to_the_nearest_facility():
    demand = towns(60, box=WORLD)
    plan = gf.plan(demand, 3, weight="people")
    table = kilometres(coordinates(demand), coordinates(plan.facilities))
    np.testing.assert_allclose(plan.assignments["distance"], table.min(axis=1), rtol=1e-9)
    np.testing.assert_array_equal(plan.assignments["facility"], table.argmin(axis=1) + 1)
    assert plan.objective == pytest.approx(table.min(axis=1) @ demand["people"], rel=1e-12)


def test_a_near_tie_is_decided_by_the_geodesic_and_not_by_the_chord():
    # The meridian bends more than the equator, so its chord is shorter for a longer way.
    depots = points([GEOD.fwd(0, 0, 0, 5_000_500)[:2], GEOD.fwd(0, 0, 90, 5_000_000)[:2]], 4326)
    plan = gf.evaluate(points([(0, 0)], 4326), depots)
    assert plan.assignments["facility"].tolist() == [2]
    assert plan.objective == pytest.approx(5000)


@pytest.mark.parametrize("power", [1, 2])
def test_one_facility_for_the_whole_globe_is_a_minimum_of_the_geodesic_objective(power):
    demand = towns(25, seed=3, box=(-100, -60, 100, 70))
    plan = gf.plan(demand, 1, objective=["distance", "squared"][power - 1])
    xy = coordinates(demand)
    found = minimize(lambda at: (kilometres(xy, [at]) ** power).sum(), coordinates(plan.facilities)[0])
    assert plan.objective == pytest.approx(found.fun, rel=1e-8)


def test_discs_are_measured_to_their_rim():
    demand = towns(20).assign(km2=np.linspace(0, 400_000, 20))
    plan = gf.plan(demand, 2, area="km2", area_unit="km2", unit="mi", travel=gf.Direct(detour=1.3))
    table = kilometres(coordinates(demand), coordinates(plan.facilities))
    expected = np.maximum(table.min(axis=1) - np.sqrt(demand["km2"] / np.pi), 0) * 1.3 / 1.609344
    np.testing.assert_allclose(plan.assignments["distance"], expected, rtol=1e-9)


@pytest.mark.parametrize("crs", [4326, 5070])
def test_shapes_on_the_earth_are_measured_to_their_nearest_point(crs):
    ring = shapely.box(-105, 35, -95, 45).difference(shapely.box(-103, 37, -97, 43))
    road = shapely.LineString([(-120, 30), (-70, 31)])
    demand = shapes(ring, road, shapely.box(-101, 39, -99, 41), shapely.Point(-75, 44), crs=4326).to_crs(crs)
    depot = np.array([(-100.0, 40.0)])
    distances = gf.evaluate(demand, points(depot, 4326)).assignments["distance"]
    outlines = demand.segmentize(0.01 if crs == 4326 else 1000).to_crs(4326)
    expected = [kilometres(shapely.get_coordinates(shape), depot).min() for shape in outlines]
    np.testing.assert_allclose(distances, np.multiply(expected, [1, 1, 0, 1]), rtol=1e-4)


def test_shapes_in_the_plane_match_shapely():
    rng = np.random.default_rng(1)
    blobs = [
        shapely.MultiPoint(rng.normal(at, 1, (3, 2))).buffer(0.6, 2) for at in rng.uniform(0, 30, (15, 2))
    ]
    plan = gf.plan(shapes(*blobs), 3, input_crs="plane")
    table = shapely.distance(np.array(blobs)[:, None], plan.facilities.geometry.to_numpy())
    np.testing.assert_allclose(plan.assignments["distance"], table.min(axis=1), atol=1e-9)


@pytest.mark.parametrize("travel", [gf.Direct(), gf.Direct(gauge="manhattan")])
def test_the_crs_of_the_input_does_not_change_the_plan(travel):
    demand = towns(40, seed=2, box=(-122, 34, -117, 38))
    first = gf.plan(demand, 4, weight="people", travel=travel)
    for crs in (3857, 2227):
        other = gf.plan(demand.to_crs(crs), 4, weight="people", travel=travel)
        assert other.facilities.crs == other.assignments.crs == pyproj.CRS(crs)
        assert other.assignments["facility"].equals(first.assignments["facility"])
        np.testing.assert_allclose(other.facilities[["lon", "lat"]], coordinates(first.facilities), atol=1e-8)
        np.testing.assert_allclose(other.facilities[["x", "y"]], coordinates(other.facilities))


@pytest.mark.parametrize("gauge", ["euclidean", "manhattan"])
def test_demand_across_the_180th_meridian_is_served_from_between(gauge):
    islands = points([(179, -17), (-179, -17), (179.5, -18), (-179.5, -16)], 4326)
    summary = gf.plan(islands, 1, objective="squared", travel=gf.Direct(gauge=gauge)).summary()
    assert 179.5 < abs(summary["facilities"][0]["lon"]) <= 180
    assert summary["max_distance"] < 200


def test_a_projected_polygon_across_the_180th_meridian_stays_one_piece():
    island = shapes(shapely.box(3.2e6, -2.0e6, 3.5e6, -1.8e6), crs=3832)
    for longitude in (179.5, -179.5):
        assert gf.evaluate(island, points([(longitude, -17)], 4326)).objective == 0
    assert gf.evaluate(island, points([(0, -17)], 4326)).objective > 10_000


@pytest.mark.parametrize("seed", range(3))
def test_one_facility_under_a_lopsided_gauge_matches_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    angles = (np.arange(5) + rng.uniform(0, 0.8, 5)) * 2 * np.pi / 5
    ball = shapely.MultiPoint(rng.uniform(0.5, 2, (5, 1)) * np.c_[np.cos(angles), np.sin(angles)]).convex_hull
    corners = shapely.get_coordinates(ball)
    normals = np.array([np.linalg.solve(corners[i : i + 2], [1, 1]) for i in range(len(corners) - 1)])
    xy, weights = rng.uniform(0, 50, (12, 2)), rng.uniform(1, 5, 12)
    rows = [np.r_[normal, -np.eye(12)[i]] for i in range(12) for normal in normals]
    best = linprog(np.r_[0, 0, weights], A_ub=rows, b_ub=(xy @ normals.T).ravel(), bounds=(None, None))
    plan = gf.plan(points(xy, w=weights), 1, weight="w", input_crs="plane", travel=gf.Direct(gauge=ball.wkt))
    assert plan.objective == pytest.approx(best.fun, rel=1e-6)


def test_a_gauge_on_the_earth_has_east_and_north_axes(tmp_path):
    file = tmp_path / "downwind.wkt"
    file.write_text("POLYGON ((2 0, 0 1, -1 0, 0 -4, 2 0))")
    home = points([(25, 65)], 4326).to_crs(3035)  # where that CRS's own grid is far from north
    for bearing, cost in [(90, 5), (0, 10), (270, 10), (180, 2.5)]:
        depot = points([GEOD.fwd(25, 65, bearing, 10_000)[:2]], 4326)
        assert gf.evaluate(home, depot, travel=gf.Direct(gauge=file)).objective == pytest.approx(
            cost, rel=1e-5
        )


def test_a_chosen_projection_gives_straight_lines_and_its_distortion_is_reported(caplog):
    demand = towns(10, box=(-122, 36, -120, 38))
    plan = gf.evaluate(demand, demand[:1], travel=gf.Direct(crs=2227), unit="m")
    feet = coordinates(demand.to_crs(2227))
    np.testing.assert_allclose(plan.assignments["distance"], np.hypot(*(feet - feet[0]).T) * 1200 / 3937)
    assert "distorts" not in caplog.text
    gf.evaluate(demand, demand[:1], travel=gf.Direct(crs="EPSG:3857"))
    assert "distorts them by up to 27." in caplog.text


def test_candidates_beyond_a_stored_table_give_the_same_exact_plan(monkeypatch):
    demand, rules = towns(30), gf.Rules(candidates=towns(8, seed=1), within=1200)
    stored = gf.plan(demand, 3, rules=rules)
    monkeypatch.setattr(direct_measure, "_DENSE_PAIRS", 0)
    lazy = gf.plan(demand, 3, rules=rules, prove=True)
    assert lazy.summary()["facilities"] == stored.summary()["facilities"]
    assert lazy.objective * 0.999 < lazy.bound <= lazy.objective
    table = kilometres(coordinates(demand), coordinates(lazy.facilities))
    np.testing.assert_allclose(lazy.assignments["distance"], assigned(table, lazy), rtol=1e-12)


def test_bare_coordinates_have_no_unit_and_no_longitude():
    summary = gf.plan(line(0, 1, 500), 1, input_crs="plane").summary()
    (facility,) = summary["facilities"]
    assert (summary["unit"], facility["lon"], facility["x"]) == (None, None, 1)


@pytest.mark.parametrize("options", [{}, {"gauge": "manhattan"}, {"crs": 32631, "detour": 1.3}])
def test_a_speed_turns_kilometres_into_minutes_and_leaves_a_radius_a_length(options):
    towns = pd.DataFrame({"lon": [2.35, 4.84, 5.37], "lat": [48.86, 45.76, 43.3]})
    km, minutes = (
        gf.evaluate(towns, towns[:1], radius=20, travel=gf.Direct(speed=speed, **options))
        for speed in (None, 80)
    )
    assert minutes.summary()["unit"] == "minutes"
    np.testing.assert_allclose(minutes.assignments["distance"], km.assignments["distance"] * 60 / 80)


@pytest.mark.parametrize(
    ("speed", "options"),
    [(0, {}), ("fast", {}), (True, {}), (50, {"unit": "mi"}), (50, {"input_crs": "plane"})],
)
def test_a_speed_that_cannot_be_used_is_refused(speed, options):
    towns = pd.DataFrame({"lon": [2.35, 4.84], "lat": [48.86, 45.76]})
    with pytest.raises(gf.InputError, match="`speed`"):
        gf.evaluate(towns, towns[:1], travel=gf.Direct(speed=speed), **options)


@pytest.mark.parametrize("gauge", [None, 2, "taxi"])
def test_an_unknown_gauge_is_answered_with_the_choices(gauge):
    towns = pd.DataFrame({"lon": [2.35, 4.84], "lat": [48.86, 45.76]})
    with pytest.raises(gf.InputError, match=f"Unknown gauge {gauge!r}. Choose one of: euclidean"):
        gf.evaluate(towns, towns[:1], travel=gf.Direct(gauge=gauge))
