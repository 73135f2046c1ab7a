"""`gf.solve` against independent optima."""

import itertools

import numba
import numpy as np
import pytest
import shapely
from scipy.optimize import linprog, minimize

import geofacility as gf
from benchmarks import instances
from geofacility.solver.continuous.search import tuning
from tests.scenes import by_default, exhaustive


def random_gauge(rng):
    angles = np.arange(5) * 2 * np.pi / 5 + rng.uniform(0, 1, 5)
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.4, 2, (5, 1))
    return gf.Gauge.from_polygon(shapely.MultiPoint(corners).convex_hull)


def lp_optimum(normals, lower, upper, weights):
    """Least sum of weight * max(normals . (x - foot)) with each foot in its box."""
    n, d = lower.shape
    rows = []
    for i, normal in itertools.product(range(n), normals):
        row = np.zeros(d + n * d + n)
        row[:d], row[d + i * d : d + (i + 1) * d], row[d + n * d + i] = normal, -normal, -1
        rows.append(row)
    bounds = [(None, None)] * d + list(zip(lower.ravel(), upper.ravel(), strict=True)) + [(0, None)] * n
    return linprog(np.r_[np.zeros(d + n * d), weights], rows, np.zeros(len(rows)), bounds=bounds).fun


@pytest.mark.parametrize("seed", by_default(range(4), range(12)))
def test_one_facility_under_a_polygonal_gauge_matches_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    gauge = random_gauge(rng) if seed % 4 else gf.Gauge.from_polygon([(1, 0), (0, 1), (-1, 0), (0, -1)])
    points, weights = rng.normal(size=(25, 2)).round(seed % 3), rng.uniform(0.1, 5, 25)
    found = gf.solve(points, 1, weights=weights, gauge=gauge)
    assert found.objective == pytest.approx(lp_optimum(gauge.normals, points, points, weights), rel=1e-8)
    assert found.objective == pytest.approx(weights @ gauge(found.centers - points), rel=1e-12)
    upper = points + rng.uniform(0, 1, (25, 2))
    found = gf.solve(gf.Boxes(points, upper), 1, weights=weights, gauge=gauge)
    assert found.objective == pytest.approx(lp_optimum(gauge.normals, points, upper, weights), rel=1e-8)


@pytest.mark.parametrize("dimension", [1, 3, 6])
def test_manhattan_and_chebyshev_match_the_linear_program_in_other_dimensions(dimension):
    rng = np.random.default_rng(dimension)
    lower, weights = rng.normal(size=(12, dimension)), rng.uniform(0.1, 5, 12)
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=dimension)))
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    for gauge, normals in ((gf.Gauge.manhattan(), signs), (gf.Gauge.chebyshev(), axes)):
        for sets, upper in ((lower, lower), (gf.Boxes(lower, lower + 0.4), lower + 0.4)):
            found = gf.solve(sets, 1, weights=weights, gauge=gauge).objective
            assert found == pytest.approx(lp_optimum(normals, lower, upper, weights), rel=1e-7)


@pytest.mark.parametrize(
    ("kind", "objective"),
    by_default(
        [("points", "worst"), ("discs", "distance"), ("polygons", "squared")],
        itertools.product(["points", "discs", "polygons"], ["distance", "squared", "worst"]),
    ),
)
def test_two_facilities_match_enumeration_of_the_groups(kind, objective):
    rng = np.random.default_rng(len(kind) + len(objective))
    points, radii, weights = rng.uniform(0, 10, (6, 2)), rng.uniform(0, 1, 6), rng.uniform(1, 3, 6)
    shapes = shapely.buffer(shapely.points(points), radii, quad_segs=1)
    sets = {"points": points, "discs": gf.Balls(points, radii), "polygons": gf.Polygons(shapes)}[kind]

    def cost(x, group):
        if kind == "polygons":
            d = shapely.distance(shapes[group], shapely.Point(x))
        else:
            d = np.maximum(np.hypot(*(points[group] - x).T) - radii[group] * (kind == "discs"), 0)
        return d.max() if objective == "worst" else weights[group] @ d ** (1 + (objective == "squared"))

    def best(group):
        return minimize(cost, points[group].mean(0), (group,), method="Nelder-Mead", tol=1e-7).fun

    groups = [np.array([True, *bits]) for bits in itertools.product([False, True], repeat=5)][:-1]
    expected = min((max if objective == "worst" else sum)((best(g), best(~g))) for g in groups)
    found = gf.solve(sets, 2, weights=weights, objective=objective).objective
    assert expected * (1 - 1e-3) <= found <= expected * (1 + 1e-7)


@pytest.mark.parametrize("seed", by_default([0, 1], range(5)))
def test_the_worst_distance_of_one_facility_is_the_smallest_enclosing_circle(seed):
    points = np.random.default_rng(seed).normal(size=(4 + 500 * seed, 2))
    radius = shapely.minimum_bounding_radius(shapely.MultiPoint(points))
    assert gf.solve(points, 1, objective="worst").objective == pytest.approx(radius, rel=1e-8)


@pytest.mark.parametrize("seed", by_default([0, 1], range(6)))
def test_coverage_equals_enumeration_over_circle_crossings(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.uniform(0, 8, (14, 2)).round(seed % 2 * 3), rng.integers(1, 9, 14)
    places = list(points)
    for p, q in itertools.combinations(points, 2):
        if 0 < (gap := np.hypot(*(q - p))) <= 3:
            aside = np.sqrt(1.5**2 - gap**2 / 4) * np.array([p[1] - q[1], q[0] - p[0]]) / gap
            places += [(p + q) / 2 + aside, (p + q) / 2 - aside]
    covers = np.linalg.norm(np.array(places)[:, None] - points, axis=2) <= 1.5 + 1e-10
    expected = ((covers[:, None] | covers) @ weights).max()
    assert gf.solve(points, 2, weights=weights, objective="coverage", within=1.5).objective == expected


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_shifting_and_rescaling_the_demand_does_the_same_to_the_plan(scale, shift):
    points = np.random.default_rng(0).normal(size=(60, 2))
    plain, moved = gf.solve(points, 4), gf.solve(points * scale + shift, 4)
    assert moved.objective / scale == pytest.approx(plain.objective, rel=1e-7)
    np.testing.assert_allclose((moved.centers - shift) / scale, plain.centers, atol=1e-3)


@pytest.mark.parametrize("work", [5e7, exhaustive(tuning.MAX_WORK)])
def test_the_thread_count_does_not_change_the_plan(monkeypatch, work):
    """There are enough rows to be merged and read in parts, and enough facilities to be split in groups."""
    monkeypatch.setattr(tuning, "MAX_WORK", work)
    points, plans = np.random.default_rng(0).normal(size=(70_000, 2)), []
    for threads in (1, 2):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        plans.append(gf.solve(points, 80, objective="squared"))
    assert plans[0].centers.tolist() == plans[1].centers.tolist()
    nearest = np.min([((points - center) ** 2).sum(1) for center in plans[0].centers], axis=0)
    assert plans[0].objective == pytest.approx(nearest.sum(), rel=1e-12)


@pytest.mark.parametrize(("k", "record"), [(4, 288190.986), (11, 100133.2007), (25, 52209.5106)])
def test_published_records_of_p654(shared, k, record):
    assert gf.solve(instances.tsplib("p654"), k).objective == pytest.approx(record, rel=1e-5)


@pytest.mark.parametrize("objective", ["distance", "worst", "coverage"])
def test_free_placement_is_never_worse_than_choosing_among_the_demand(objective):
    rng = np.random.default_rng(5)
    points, options = rng.normal(size=(80, 2)), {"weights": rng.exponential(size=80), "objective": objective}
    options["within"] = 0.5 if objective == "coverage" else None
    chosen = gf.solve_matrix(np.linalg.norm(points[:, None] - points, axis=2), 6, **options).objective
    free = gf.solve(points, 6, **options).objective
    assert free >= chosen if objective == "coverage" else free <= chosen


def test_as_many_facilities_as_places_cost_nothing():
    points = np.repeat(np.random.default_rng(0).normal(size=(40, 2)), 3, axis=0)
    for objective in ("distance", "squared", "worst"):
        assert gf.solve(points, 40, objective=objective).objective == 0
    with pytest.raises(gf.InputError, match="only 40 distinct places"):
        gf.solve(points, 41)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, "one weight per demand row"),
        ({"weights": [1, np.nan, 1]}, "weight of row 1"),
        ({"weights": [0, 0, 0]}, "Every weight is 0"),
        ({"weights": [1, 1, -3]}, "negative weights total 3 and the positive ones 2"),
        ({"objective": "median"}, "Choose one of: distance"),
        ({"objective": "coverage"}, "needs `within`"),
        ({"gauge": "manhattan"}, "must be a Gauge"),
        ({"gauge": gf.Gauge.ellipse([1, 2, 3])}, "3 dimensions"),
        ({"time_limit": 0}, "positive number of seconds"),
    ],
)
def test_bad_options_are_refused_with_the_reason(options, message):
    with pytest.raises(gf.InputError, match=message):
        gf.solve([[0, 0], [1, 0], [0, 1]], 1, **options)
