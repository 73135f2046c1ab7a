"""Goals about reach, against enumeration, witnesses and each other."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from benchmarks import instances
from tests.scenes import by_default, exhaustive


def least_worst(points, k):
    """Over every split into k groups, by the smallest circle around each."""
    groups = [np.flatnonzero(mask >> np.arange(len(points)) & 1) for mask in range(1, 1 << len(points))]
    radii = np.append(0, shapely.minimum_bounding_radius([shapely.multipoints(points[g]) for g in groups]))
    parts = np.array(list(itertools.product(range(k), repeat=len(points))))
    return radii[(parts[:, None] == np.arange(k)[:, None]) @ (1 << np.arange(len(points)))].max(axis=1).min()


def test_the_worst_trip_of_eight_weighted_points_is_least():
    points = np.array([[53, 7], [4, 11], [31, 81], [23, 25], [32, 71], [77, 93], [87, 94], [62, 24]], float)
    found = gf.solve(points, 3, weights=[11, 9, 17, 7, 4, 1, 16, 2], objective="worst")
    assert found.objective == pytest.approx(least_worst(points, 3), rel=1e-6)


@pytest.mark.parametrize("seed", by_default([0, 1], range(6)))
def test_the_least_worst_trip_is_found_kept_as_a_rule_and_named_in_a_refusal(seed):
    points, k = np.random.default_rng(seed).integers(0, 30, (9, 2)).astype(float), 2 + seed % 2
    least = least_worst(points, k)
    assert gf.solve(points, k, objective="worst").objective == pytest.approx(least, rel=1e-6)
    assert len(gf.solve(points, None, within=least).centers) <= k
    assert len(gf.solve(points, None, within=least * 0.9999).centers) > k
    with pytest.raises((gf.NoPlanFoundError, gf.InfeasibleError)) as refusal:
        gf.solve(points, k, within=least * 0.9999)
    assert refusal.type is gf.InfeasibleError or f"{least:.6g} away" in str(refusal.value)


def test_one_facility_covers_four_towns():
    towns = pd.DataFrame(
        [[7.85, 48.0, 237460], [9.5, 51.32, 197230], [8.47, 49.49, 307960], [8.05, 52.27, 166462]],
        columns=["lon", "lat", "people"],
    )
    plan = gf.plan(towns, 1, weight="people", objective="coverage", rules=gf.Rules(within=241))
    assert plan.summary()["covered_share"] == 1


def test_a_service_distance_beside_an_existing_site_costs_no_more_than_a_known_plan():
    lon = [7.9577, 8.9449, 10.6312, 7.2797, 4.1054, 2.8551, 5.7678, 5.4887]
    lat = [48.1104, 49.22, 48.7187, 50.1738, 44.8406, 47.8027, 45.4372, 49.3526]
    towns = pd.DataFrame({"lon": lon, "lat": lat, "people": [1, 10, 15, 10, 13, 8, 9, 6]})
    ask = {"weight": "people", "rules": gf.Rules(existing=towns[["lon", "lat"]][:1], within=200.4)}
    sites = pd.DataFrame({"lon": [8.9449, 4.1054, 3.3773], "lat": [49.22, 44.8406, 48.492]})
    known = gf.evaluate(towns, sites, **ask)
    assert not known.broken_rules
    assert gf.plan(towns, 3, **ask).objective <= known.objective


@pytest.mark.parametrize("k", [exhaustive(12), None])
def test_a_distance_that_a_worst_plan_keeps_takes_no_more_facilities(k):
    # Twelve facilities keep 399.71 km.
    plan = gf.plan(instances.largest_towns(200, "BR"), k, weight="population", rules=gf.Rules(within=404))
    assert len(plan.facilities) == 12
    assert not plan.broken_rules
