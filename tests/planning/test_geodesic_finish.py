"""Goals about reach on very long trips, against true geodesics."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import minimize

import geofacility as gf
from benchmarks import evaluator, instances
from tests.scenes import exhaustive

WORLD = instances.largest_towns(100)
MEASURE = evaluator.geodesic_km(WORLD[["lon", "lat"]].to_numpy())
ENDS = pd.DataFrame({"lon": [-70.0, 70.0], "lat": [0.0, 0.0]})


def worst_trip(places):
    return evaluator.score(MEASURE, np.reshape(places, (-1, 2)), objective="worst")


def worst_trip_of(plan):
    return worst_trip(plan.facilities.get_coordinates().to_numpy())


@pytest.fixture(scope="module")
def least():
    """The least worst trip of one facility, which stands in Arabia."""
    return minimize(worst_trip, [40.33, 25.46], method="Nelder-Mead", options={"xatol": 1e-8}).fun


def test_the_least_worst_trip_is_that_of_true_geodesics(least):
    assert worst_trip_of(gf.plan(WORLD, 1, objective="worst")) <= least * (1 + 1e-6)


@pytest.mark.parametrize("k", [1, exhaustive(None)])
@pytest.mark.parametrize("tight", [False, exhaustive(True)])
def test_one_facility_keeps_a_service_distance_that_it_can_keep(least, k, tight):
    within = least * (1 + 1e-5) if tight else 13_430
    plan = gf.plan(WORLD, k, weight="population", rules=gf.Rules(within=within))
    assert len(plan.facilities) == 1
    assert worst_trip_of(plan) <= within


def test_all_is_covered_where_it_just_can_be(least):
    plan = gf.plan(WORLD, 1, objective="coverage", rules=gf.Rules(within=least * (1 + 1e-4)))
    assert plan.summary()["covered_share"] == 1


@pytest.mark.exhaustive
def test_a_service_distance_that_only_the_solvers_shorter_distance_keeps_is_refused(least):
    with pytest.raises(gf.NoPlanFoundError):
        gf.plan(WORLD, 1, rules=gf.Rules(within=least * (1 - 1e-4)))


def test_a_service_distance_just_under_half_the_way_between_two_rows_is_refused():
    within = evaluator.WGS84.inv(70, 0, 0, 0)[2] / 1000 * (1 - 1e-4)
    with pytest.raises(gf.NoPlanFoundError):
        gf.plan(ENDS, 1, rules=gf.Rules(within=within))


def test_a_tight_service_distance_is_kept_inside_an_allowed_area():
    within = evaluator.WGS84.inv(70, 0, 0, 5)[2] / 1000 * (1 + 1e-5)
    plan = gf.plan(ENDS, 1, rules=gf.Rules(within=within, allowed=shapely.box(-20, 5, 20, 30)))
    assert plan.summary()["max_distance"] <= within
