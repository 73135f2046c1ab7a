"""The free-placement search under rules, against grids and enumeration."""

import functools
import itertools
import os
import signal
import warnings

import numpy as np
import pytest
import shapely

import geofacility as gf
from geofacility.solver.continuous.search.moves import run_round
from geofacility.solver.continuous.search.solve import solve_free
from geofacility.solver.control import Control, listening
from geofacility.solver.geometry.space import Globe, Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.objectives import OBJECTIVES
from geofacility.solver.problem import FreeProblem
from tests.scenes import by_default

GRID = np.array(list(itertools.product(np.linspace(-3, 13, 33), repeat=2)))


def demand(seed, size=9):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 10, (size, 2)), rng.integers(1, 6, size).astype(float)


def solve(points, weights, k, **rules):
    rules["objective"] = OBJECTIVES[rules.get("objective", "distance")]
    return solve_free(FreeProblem(targets=Targets(points, Plane()), weights=weights, k=k, **rules), Control())


def pair_distances(points, places):
    table = np.linalg.norm(places[:, None] - points, axis=2)
    return np.minimum(table[:, None], table).reshape(-1, len(points))


@pytest.mark.parametrize("seed", by_default([0], range(4)))
def test_regions_and_repelling_rows_are_no_worse_than_a_grid(seed):
    points, weights = demand(seed)
    weights[:2] *= -1
    allowed = shapely.box(-3, -3, 13, 4).union(shapely.box(8, 9, 12, 12))
    forbidden = shapely.Point(4, 3).buffer(3)
    region = allowed.difference(forbidden)
    found = solve(points, weights, 2, allowed=allowed, forbidden=forbidden)
    assert shapely.dwithin(region, shapely.points(found.centers), 1e-9).all()
    feasible = GRID[shapely.intersects_xy(region, *GRID.T)]
    assert found.objective <= (pair_distances(points, feasible) @ weights).min() + 1e-9


@pytest.mark.parametrize("cover", [1, 0.8])
@pytest.mark.parametrize("seed", by_default([0], range(4)))
def test_a_service_distance_is_kept_at_no_more_cost_than_on_a_grid(seed, cover):
    points, weights = demand(seed)
    pairs = pair_distances(points, GRID[(np.abs(GRID - 5) <= 5).all(1)])
    within = next(d for d in np.arange(1, 8, 0.1) if ((pairs <= d) @ weights).max() >= cover * weights.sum())
    found = solve(points, weights, 2, within=within, cover=cover)
    assert weights[found.distances <= within * (1 + 1e-9)].sum() >= cover * weights.sum()
    assert (
        found.objective
        <= (pairs @ weights)[(pairs <= within) @ weights >= cover * weights.sum()].min() + 1e-6
    )


@pytest.mark.parametrize("seed", by_default([0, 1], range(4)))
def test_load_limits_match_enumeration_of_the_groups(seed):
    points, weights = demand(seed)
    low, high = weights.sum() * 0.25, weights.sum() * 0.38
    groups = np.array(list(itertools.product(range(3), repeat=9)))[:, None] == np.arange(3)[:, None]
    held = groups @ weights
    groups = groups[((held >= low) & (held <= high)).all(1)] * weights
    means = groups @ points / groups.sum(2, keepdims=True)
    expected = (groups * ((means[:, :, None] - points) ** 2).sum(3)).sum((1, 2)).min()
    found = solve(points, weights, 3, objective="squared", capacity=high, min_load=low)
    assert found.objective == pytest.approx(expected, rel=1e-7)


def test_an_opening_cost_picks_the_best_number_beside_a_fixed_facility():
    points, weights = demand(0, 40)
    fixed = np.array([[5.0, 5.0]])
    totals = [solve(points, weights, k, fixed=fixed).objective + 20 * k for k in range(9)]
    found = solve(points, weights, None, fixed=fixed, opening_cost=20.0)
    assert len(found.centers) - 1 == np.argmin(totals)
    assert found.objective == pytest.approx(min(totals), rel=1e-7)
    assert found.centers[0].tolist() == [5, 5]


def test_the_fewest_facilities_cover_planted_clusters_of_large_demand():
    rng = np.random.default_rng(0)
    middles = np.array(list(itertools.product([0, 2.5, 5], [0, 2.5])))
    angles = rng.uniform(0, 7, 60_000)
    offsets = np.sqrt(rng.random((60_000, 1))) * np.column_stack([np.cos(angles), np.sin(angles)])
    found = gf.solve(np.repeat(middles, 10_000, axis=0) + offsets, None, within=1.02)
    assert len(found.centers) == 6
    assert found.distances.max() <= 1.02 * (1 + 1e-9)


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("seed", by_default([0], range(3)))
def test_the_fewest_facilities_and_then_the_worst_trip_match_enumeration_of_the_groups(seed, loaded):
    points, weights = demand(seed, 7)
    capacity, within = weights.sum() * 0.45 if loaded else np.inf, 3.0
    rows = frozenset(range(7))
    groups = [list(group) for size in range(1, 8) for group in itertools.combinations(rows, size)]
    radii = {
        frozenset(group): shapely.minimum_bounding_radius(shapely.MultiPoint(points[group]))
        for group in groups
        if weights[group].sum() <= capacity
    }

    @functools.cache
    def least_worst(left, count):
        if not left or count == 0:
            return np.inf if left else 0.0
        return min(
            max(r, least_worst(left - group, count - 1)) for group, r in radii.items() if group <= left
        )

    fewest = next(count for count in range(1, 8) if least_worst(rows, count) <= within)
    found = solve(points, weights, None, objective="worst", within=within, capacity=capacity)
    assert len(found.centers) == fewest
    assert found.objective == pytest.approx(least_worst(rows, fewest), rel=1e-6)


def test_existing_facilities_alone_have_the_worst_trip_of_their_nearest_rows():
    points, weights = demand(0)
    found = solve(points, weights, 0, objective="worst", fixed=points[:2])
    assert found.objective == pytest.approx(np.linalg.norm(points[:, None] - points[:2], axis=2).min(1).max())


def test_rules_and_objectives_on_round_rows_share_one_compiled_search():
    points, weights = demand(0)
    solve(points, weights, 2)
    compiled = set(run_round.signatures)
    solve(points, weights * np.r_[-1, np.ones(8)], 2, objective="squared")
    solve(points, weights, 2, objective="coverage", within=3)
    solve(points, weights, None, objective="worst", within=4, opening_cost=0, fixed=points[:1])
    solve_free(
        FreeProblem(targets=Targets(points, Globe(6378, 6357), radii=weights), weights=weights, k=2),
        Control(),
    )
    assert set(run_round.signatures) == compiled


def test_impossible_distances_are_proven_and_unlucky_ones_are_not():
    points, ones = np.array([[0, 0], [2, 0], [1, 3**0.5]]), np.ones(3)
    with pytest.raises(gf.InfeasibleError, match="at least 1\\."):
        solve(points, ones, 1, within=0.9)
    with pytest.raises(gf.InfeasibleError, match=r"\(row 0\).*Raise `within` to at least 5\.0"):
        solve(points, ones, 1, within=4.5, allowed=shapely.box(5, -9, 9, 9))
    with pytest.raises(gf.NoPlanFoundError, match="though one may exist"):
        solve(points, ones, 1, within=1.1)


def test_ctrl_c_returns_the_best_plan_so_far(caplog):
    points, sent = demand(0, 500)[0], []

    def interrupt_once(stage, fraction):
        if stage == "Searching" and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    with listening(interrupt_once):
        found = gf.solve(points, 10, time_limit=90)
    assert found.stop_reason == "interrupted"
    assert found.objective == pytest.approx(
        np.linalg.norm(points - found.centers[found.labels], axis=1).sum()
    )
    assert "best plan found so far" in caplog.text


def test_an_allowed_area_may_be_a_single_point():
    found = solve(*demand(0), 1, allowed=shapely.Point(3, 4))
    assert found.centers.tolist() == [[3, 4]]


@pytest.mark.parametrize(
    ("power", "points", "weights", "better"),
    [
        (
            2,
            [[56, 92], [61, 53], [86, 28], [63, 6], [45, 16], [61, 93], [34, 93], [17, 35], [54, 78]],
            [-19, -15, 11, 1, 2, 9, 6, 12, 18],
            [[90, 10], [10, 60]],
        ),
        (
            1,
            [[58, 54], [22, 8], [37, 93], [33, 65], [49, 53], [36, 62], [39, 28], [98, 66], [83, 7]],
            [-9, -2, -17, 7, 6, 6, 5, 9, 14],
            [[125, 50], [83, 7]],
        ),
    ],
)
def test_facilities_retreat_together_from_repelling_rows(power, points, weights, better):
    points = np.array(points, float)
    known = weights @ np.linalg.norm(points[:, None] - better, axis=2).min(axis=1) ** power
    found = gf.solve(points, 2, weights=weights, objective="squared" if power == 2 else "distance")
    assert found.objective <= known


def test_a_lone_facility_goes_far_out_to_the_centroid_of_weights_that_nearly_cancel():
    points, weights = demand(0, 40)
    weights[0] = 1 - weights[1:].sum()
    found = solve(points, weights, 1, objective="squared")
    assert found.centers[0] == pytest.approx(weights @ points, rel=1e-3)


@pytest.mark.parametrize("size", [10, 20])
def test_a_huge_capacity_beside_an_idle_facility_does_not_overflow(size):
    points, far = demand(0, size)[0], np.array([[500.0, 500.0]])
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        found = solve(points, np.full(size, 1e9), 3, fixed=far, capacity=0.4e9 * size)
    assert np.bincount(found.labels).max() <= 0.4 * size


@pytest.mark.parametrize("size", [3, 12])
def test_coverage_fills_each_capacity_from_rows_in_reach_and_leaves_the_rest_unserved(size):
    # Only the middle of a ring reaches enough of its rows. The lone row would fill a facility by less.
    ring = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(size) * 2 * np.pi / size])
    points, capacity = np.vstack([ring, ring + 10, [[50, 50]]]), size - 1
    weights = np.append(np.ones(2 * size), capacity - 0.5)
    found = solve(points, weights, 2, objective="coverage", within=1.01, capacity=capacity)
    served = found.labels >= 0
    assert found.objective == 2 * capacity == served.sum()
    assert np.bincount(found.labels[served]).tolist() == [capacity, capacity]
    assert np.linalg.norm(points - found.centers[found.labels], axis=1)[served].max() <= 1.01 * (1 + 1e-9)


@pytest.mark.parametrize("rules", [{"capacity": 2}, {"cover": 0.9}, {"opening_cost": 100}])
def test_rows_whose_circles_just_touch_share_a_facility(rules):
    points = np.array([[0.0, 0], [6, 8], [50, 0], [58, 6]])
    found = solve(points, np.ones(4), None, within=5, **rules)
    assert found.centers == pytest.approx(np.array([[3, 4], [54, 3]]), abs=1e-3)
