"""The areas in which freely placed facilities can stand, held against `evaluate`."""

from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from tests.scenes import coordinates, exhaustive, kilometres, line, points, quick, shapes, towns

TOWNS = towns(60)
PORTS = points([(-112, 31), (-78, 41)], 4326, name=["West", "East"])
RATED = TOWNS.assign(rate=1 + np.arange(60) % 3, port=["", "West", "", "East"] * 15)
PLANE = points(coordinates(TOWNS) * 1000, people=TOWNS["people"])
WEDGE = "POLYGON ((2 0, 0 1, -1 0, 0 -1, 2 0))"


def sites_for(demand, k):
    """The areas do not depend on how good the plan is, so the middles of k strips stand in for a search."""
    xy = shapely.get_coordinates(shapely.centroid(demand.geometry.array))
    return points([part.mean(axis=0) for part in np.array_split(xy[xy[:, 0].argsort()], k)], demand.crs)


def moved(plan, demand, options, facility, places):
    """What `evaluate` finds with the facility at each of the places."""
    reading = {name: options[name] for name in ("weight", "radius", "input_crs") if name in options}
    demand = gf.read_demand(demand, **reading)
    options = {name: value for name, value in options.items() if name not in reading}
    sites = plan.facilities[["facility", "name", "existing", "count", "load", "geometry"]].copy()
    for xy in places:
        sites.loc[facility - 1, "geometry"] = shapely.Point(xy)
        yield gf.evaluate(demand, sites, **options)


def worse_by(plan, other):
    return (other.record.loss - plan.record.loss) / abs(plan.objective)


def on_edge(area, count):
    """Places along all rings, which mostly lie between the vertices."""
    shares = (np.arange(count) + 0.37) / count
    return shapely.get_coordinates(shapely.line_interpolate_point(area.boundary, shares, normalized=True))


def inside(area, count, seed=0):
    return coordinates(gpd.GeoSeries([area]).sample_points(count, rng=seed).to_frame("geometry"))


def among_demand(xy, demand):
    if demand.total_bounds[2] - demand.total_bounds[0] > 300 and demand.crs == 4326:
        return xy[
            (np.abs(xy[:, 0]) < 179.99)
            & (xy[:, 1] > demand.total_bounds[1])
            & (xy[:, 1] < demand.total_bounds[3])
        ]
    return xy[shapely.contains_xy(shapely.box(*demand.total_bounds), *xy.T)]


EDGES = {
    "geodesics": (TOWNS, 3, {}),
    "squared": (TOWNS, 3, {"objective": "squared"}),
    "one facility": (TOWNS, 1, {}),
    "projected demand": (TOWNS.to_crs(5070), 2, {"unit": "mi"}),
    "lopsided gauge": (PLANE, 2, {"input_crs": "plane", "travel": gf.Direct(gauge=WEDGE)}),
    "discs": (TOWNS, 2, {"radius": 90, "travel": gf.Direct(detour=1.3)}),
    "polygons": (TOWNS.set_geometry(shapely.buffer(TOWNS.geometry.array, 0.7, quad_segs=1), crs=4326), 2, {}),
    "whole world": (towns(40, box=(-180, -60, 180, 70)), 2, {}),
    "repelling": (TOWNS.assign(people=np.where(np.arange(60) % 9, TOWNS["people"], -30)), 2, {}),
    "existing": (TOWNS, 2, {"rules": gf.Rules(existing=towns(2, 5), opening_cost=1e5)}),
    "suppliers": (
        RATED,
        3,
        {
            "rules": gf.Rules(
                suppliers=PORTS, travel_cost="rate", inbound_cost=0.6, supplied_by="port", handling_cost=9
            )
        },
    ),
}


@pytest.mark.parametrize(
    "case", quick(EDGES, *EDGES.keys() - {"lopsided gauge", "whole world", "repelling", "suppliers"})
)
def test_on_the_edge_the_plan_is_one_percent_worse(case):
    demand, k, options = EDGES[case]
    options = {"weight": "people", **options}
    plan = gf.evaluate(demand, sites_for(demand, k), **options)
    areas, changes = plan.alternatives(), []
    assert areas.crs == plan.facilities.crs
    assert areas["facility"].tolist() == plan.facilities.query("not existing")["facility"].tolist()
    for facility, area in zip(areas["facility"], areas.geometry, strict=True):
        assert area.is_valid
        assert area.intersects(plan.facilities.geometry[facility - 1])
        edge = among_demand(on_edge(area, 12 // k), demand)
        changes += [worse_by(plan, other) for other in moved(plan, demand, options, facility, edge)]
    assert len(changes) > 5
    assert 0.0094 < min(changes) <= max(changes) < 0.01005


@pytest.mark.parametrize(("power", "tolerance"), [(1, 0.05), exhaustive((2, 1e-4))])
def test_an_area_holds_every_place_that_is_good_enough_and_no_other(power, tolerance):
    """With many facilities, areas have holes around the others and parts far away."""
    count = 10 if tolerance > 0.01 else 2
    plan = gf.plan(TOWNS, count, weight="people", objective="squared" if power == 2 else "distance")
    rows, sites, weights = coordinates(TOWNS), coordinates(plan.facilities), TOWNS["people"].to_numpy()
    grid = np.vstack([list(product(np.linspace(-109, -81, 40), np.linspace(31, 44, 20))), sites])
    to_grid, to_sites = kilometres(rows, grid), kilometres(rows, sites)
    areas = plan.alternatives(tolerance)
    for facility, area in enumerate(areas.geometry):
        others = np.delete(to_sites, facility, axis=1).min(axis=1, keepdims=True)
        changes = (weights @ np.minimum(to_grid, others) ** power / plan.objective - 1) / tolerance
        held = shapely.intersects_xy(area, *grid.T)
        assert changes[held].max() < 1.005
        assert changes[~held].min(initial=1) > 0.94
    rings = shapely.get_num_geometries(shapely.multilinestrings(shapely.get_parts(areas.boundary.array)))
    assert (rings > count) == (tolerance > 0.01)


def test_the_area_for_a_sum_of_squares_is_the_known_disc():
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["x", "y"])
    plan = gf.plan(rows, 1, objective="squared", input_crs="plane")
    (area,) = plan.alternatives(0.04).itertuples()
    radius = np.sqrt(0.04 * plan.objective / 30)
    assert 0.97 * radius < area.clearance <= area.farthest <= radius
    assert area.geometry.area == pytest.approx(np.pi * radius**2, rel=0.05)


def test_a_facility_that_is_hardly_needed_may_stand_anywhere_but_beside_the_others():
    corners = list(product((0, 10, 20), repeat=2))
    rows = points(np.random.default_rng(0).normal(np.repeat(corners, 12, axis=0), 1))
    plan = gf.evaluate(rows, points([*corners, (10.8, 10)]), input_crs="plane")
    area = plan.alternatives(0.5).geometry.iloc[-1]
    assert area.contains(shapely.box(*rows.total_bounds))
    assert shapely.box(*rows.total_bounds).buffer(2, join_style="mitre").contains(area)


FEW = TOWNS[:24]
HALF = FEW["people"].sum() / 2
LAKE = shapely.box(-104, 33, -90, 39)
RULED = {
    "worst": {"objective": "worst"},
    "coverage": {"objective": "coverage", "rules": gf.Rules(within=500)},
    "within": {"rules": gf.Rules(within=950)},
    "cover": {"rules": gf.Rules(within=600, cover=0.65)},
    "forbidden": {"rules": gf.Rules(forbidden=shapes(LAKE, crs=4326).to_crs(5070))},
    "allowed": {"rules": gf.Rules(allowed=LAKE)},
    "capacity": {"rules": gf.Rules(capacity=1.02 * HALF)},
    "min_load": {"objective": "squared", "rules": gf.Rules(min_load=0.97 * HALF, within=1200)},
    "split": {"rules": gf.Rules(capacity=HALF, split=True)},
    "closing": {"rules": gf.Rules(existing=towns(2, 5), close=1)},
    "covering with a capacity": {
        "objective": "coverage",
        "rules": gf.Rules(within=500, capacity=0.6 * HALF, min_load=0.3 * HALF),
    },
    "suppliers within reach": {"rules": gf.Rules(suppliers=PORTS, inbound_cost=0.8, within=1100)},
}


@pytest.mark.parametrize("case", quick(RULED, *RULED.keys() - {"worst", "coverage", "cover", "forbidden"}))
def test_every_place_inside_keeps_the_rules_and_the_tolerance(case):
    options = {"weight": "people", **RULED[case]}
    searched = {**options, "rules": gf.Rules(within=1100)} if case.startswith("suppliers") else options
    plan = gf.evaluate(FEW, gf.plan(FEW, 2, **searched), **options)
    areas = plan.alternatives(0.03)
    assert areas.intersects(plan.facilities.query("not existing"), align=False).all()
    facility, area = max(zip(areas["facility"], areas.geometry, strict=True), key=lambda pair: pair[1].area)
    for other in moved(plan, FEW, options, facility, [*inside(area, 3), *on_edge(area, 5)]):
        assert other.broken_rules == ()
        assert worse_by(plan, other) <= 0.03001
    beyond = among_demand(on_edge(area.buffer(0.15), 5), FEW)
    for other in moved(plan, FEW, options, facility, beyond):
        assert other.broken_rules or worse_by(plan, other) > 0.027


def test_an_area_is_cut_at_the_180th_meridian():
    rows = points([(178, -17), (179.5, -16), (-179, -18), (-178.5, -16.5), (179.7, -18.5)], 4326)
    plan = gf.plan(rows, 1, objective="squared")
    (area,) = plan.alternatives(0.2).itertuples()
    assert area.geometry.bounds[::2] == (-180, 180)
    assert area.geometry.area < 3
    assert area.clearance == pytest.approx(np.sqrt(0.2 * plan.objective / 5), rel=0.03)


def test_a_plan_that_costs_nothing_has_no_room():
    plan = gf.plan(line(0, 5), 2, input_crs="plane")
    areas = plan.alternatives()
    assert areas.geometry.contains(plan.facilities.geometry).all()
    assert areas["farthest"].max() < 1e-6


def test_only_the_facility_that_breaks_a_rule_can_mend_it():
    rules = gf.Rules(forbidden=shapely.box(-1, -1, 1, 1))
    plan = gf.evaluate(line(-3, 3, 20, 22), line(0, 21), rules=rules, input_crs="plane")
    mending, other = plan.alternatives().geometry
    assert mending.intersects(shapely.Point(2, 0))
    assert not mending.intersects(shapely.Point(0, 0))
    assert other.is_empty
