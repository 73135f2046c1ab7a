from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from geofacility.planning import remeasuring
from geofacility.planning.ledger import Ledger
from geofacility.planning.remeasuring import check_distances
from geofacility.planning.tariff import SiteTariff
from geofacility.solver.geometry.targets import Targets
from tests.scenes import line, points, quick, shapes, towns

AWKWARD = shapely.from_wkt(
    [
        "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 3 1, 3 3, 1 3, 1 1))",
        "MULTIPOLYGON (((5 5, 6 5, 6 7, 5 5)), ((8 0, 9 0, 9 1, 8 0)))",
        "LINESTRING (0 9, 3 6, 4 9)",
        "MULTIPOINT (7 3, 9 9)",
        "GEOMETRYCOLLECTION (POINT (0 6), POLYGON ((6 8, 8 8, 7 9, 6 8)))",
        "POINT (5 2)",
    ]
)
GAUGES = {
    "euclidean": "euclidean",
    "manhattan": "manhattan",
    "lopsided": "POLYGON ((3 0, 0 1, -1 0, 0 -2, 3 0))",
    "ellipse": gf.Gauge.ellipse([3, 1], angle=30),
}


def assert_every_wrong_distance_is_caught(record, error=1e-3):
    check_distances(record)
    true = record.assignment.distance
    for row, factor in np.ndindex(len(true), 2):
        wrong = true.copy()
        wrong[row] = true[row] * (1 + error * (-1) ** factor) if true[row] else error * true.max()
        with pytest.raises(gf.GeofacilityError, match=rf"distance of row {row}\b.*fault in geofacility"):
            check_distances(replace(record, assignment=replace(record.assignment, distance=wrong)))


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize("gauge", GAUGES)
@pytest.mark.parametrize("kind", ["points", "discs", "shapes", "shapes and discs"])
def test_a_wrong_distance_is_caught_without_a_kernel(kind, gauge, crs, monkeypatch):
    rows = shapes(*(AWKWARD if "shapes" in kind else shapely.centroid(AWKWARD)), crs=crs)
    options = {"radius": (0.5 if crs is None else 50) if "discs" in kind else None}
    options |= {"input_crs": None if crs else "plane", "travel": gf.Direct(gauge=GAUGES[gauge], detour=1.3)}
    record = gf.evaluate(rows, points([(2.2, 1.7), (7, 8.4)], crs), **options).record
    for kernel in ("nearest", "distances", "distances_to", "feet"):
        monkeypatch.delattr(Targets, kernel)
    assert_every_wrong_distance_is_caught(record)


@pytest.mark.parametrize("seed", quick(range(4), 1, 2))
def test_true_distances_to_shapes_pass_anywhere_on_the_earth(seed):
    """From on their edges to their antipodes, and from fields to continents."""
    rng = np.random.default_rng(seed)
    middles = rng.uniform((-180, -70), (180, 70), (12, 2))
    sizes = 10 ** rng.uniform(-4, 1.2, 12)
    corners = middles[:, None] + sizes[:, None, None] * rng.uniform(-1, 1, (12, 3, 2))
    demand = gf.read_demand(shapes(*shapely.polygons(corners), crs=4326))
    antipodes = middles[:4] * (1, -1) - np.sign(middles[:4]) * (180, 0)
    for place in (*antipodes, *(corners[4:8, :2].mean(axis=1) + 1e-5), (180, 0), (0, 90)):
        check_distances(gf.evaluate(demand, points([place], 4326)).record)


@pytest.mark.parametrize("seed", quick(range(48), *range(24, 48)))
def test_true_distances_pass_at_any_scale_and_however_near_the_facility(seed):
    """A false alarm would cost the user the plan. Rows lie at a pole, across the date line, or far out."""
    rng = np.random.default_rng(seed)
    crs, size = (None, 10 ** rng.uniform(-9, 12)) if seed % 4 == 0 else (4326, 10 ** rng.uniform(-6, 0))
    corners = [(180 - 4 * size, 50), (0, 90 - 9 * size)] if crs else [(0, 0), (1e7 * size, -1e7 * size)]
    rows = shapely.transform(AWKWARD, lambda xy: xy * size + corners[seed // 4 % 2])
    vertices = shapely.get_coordinates(rows)
    gauge, projection = GAUGES[rng.choice(list(GAUGES))], "plate-carree" if seed % 4 == 1 else "auto"
    travel = gf.Direct(gauge="euclidean" if seed % 4 == 2 else gauge, crs=projection, detour=1.3)
    demand = gf.read_demand(
        shapes(*(rows if seed % 3 else shapely.points(vertices)), crs=crs),
        input_crs=None if crs else "plane",
        radius=size if seed % 5 == 0 else None,
    )
    unit = str(rng.choice(["km", "mi", "m"])) if crs else None
    on_edge = (vertices[0] + 2 * vertices[1]) / 3
    for place in (vertices[2], on_edge, on_edge - size * 10 ** rng.uniform(-9, -2)):
        check_distances(gf.evaluate(demand, points([place], crs), travel=travel, unit=unit).record)


@pytest.mark.parametrize("crs", [None, 4326, 32631])
def test_an_empty_part_changes_no_distance(crs):
    texts = [
        "MULTIPOLYGON (EMPTY, ((0 0, 1 0, 1 1, 0 0)))",
        "MULTILINESTRING ((0 3, 1 4), EMPTY)",
        "GEOMETRYCOLLECTION (POLYGON EMPTY, GEOMETRYCOLLECTION (MULTIPOINT (EMPTY, (5 5)), POINT (6 0)))",
    ]
    plain = ["POLYGON ((0 0, 1 0, 1 1, 0 0))", "LINESTRING (0 3, 1 4)", "MULTIPOINT (5 5, 6 0)"]
    found, expected = (
        gf.evaluate(shapes(*rows, crs=crs), points([(3, 2)], crs), input_crs=None if crs else "plane")
        for rows in shapely.from_wkt([texts, plain])
    )
    assert found.assignments["distance"].tolist() == pytest.approx(expected.assignments["distance"].tolist())
    assert not found.catchments.is_empty.any()


def test_a_wrong_distance_by_road_or_matrix_is_caught():
    street = gf.Roads(shapes(shapely.LineString([(0, 0), (0, 3), (9, 3), (9, 0)])))
    assert_every_wrong_distance_is_caught(
        gf.evaluate(line(1, 2, 8), line(0, 9), input_crs="plane", travel=street).record
    )
    wards = pd.DataFrame({"ward": ["a", "b", "c"]})
    matrix = gf.CostMatrix(wards.assign(P=[1, 9, 4], Q=[5, 2, 7]))
    assert_every_wrong_distance_is_caught(gf.plan(wards, 2, travel=matrix).record)


def test_beyond_the_sample_every_row_near_a_limit_is_measured(monkeypatch):
    monkeypatch.setattr(remeasuring, "_SAMPLE_VERTICES", 10)
    record = gf.evaluate(towns(200), towns(1), rules=gf.Rules(within=900)).record
    for row in np.flatnonzero(record.assignment.distance > 901)[:5]:
        wrong = record.assignment.distance.copy()
        wrong[row] = 899.99
        with pytest.raises(gf.GeofacilityError, match=rf"row {row}\b"):
            check_distances(replace(record, assignment=replace(record.assignment, distance=wrong)))


@pytest.mark.parametrize("kind", ["travel", "inbound", "handling", "total"])
def test_wrong_money_gives_no_plan(kind, monkeypatch):
    owner, method, field = (SiteTariff, "priced", "cost") if kind == "total" else (Ledger, "of", kind)
    true = getattr(owner, method)

    def faulty(*arguments):
        found = true(*arguments)
        return replace(found, **{field: 0.999 * getattr(found, field)})

    monkeypatch.setattr(owner, method, faulty)
    rules = gf.Rules(suppliers=line(-5), travel_cost=2, handling_cost=3)
    with pytest.raises(gf.GeofacilityError, match=f"The {kind} cost.*added up again"):
        gf.evaluate(line(0, 9), line(1), input_crs="plane", rules=rules)


def test_a_faulty_kernel_gives_no_plan(monkeypatch):
    true = Targets.distances_to
    monkeypatch.setattr(Targets, "distances_to", lambda *arguments: 0.999 * true(*arguments))
    with pytest.raises(gf.GeofacilityError, match="measured again"):
        gf.evaluate(shapes(*AWKWARD), line(-3), input_crs="plane")
