from dataclasses import replace

import numpy as np
import pytest
import shapely

import geofacility as gf
from geofacility.planning.bounds import with_bound, with_fewest
from geofacility.planning.formulations import SiteFormulation
from geofacility.results.reports import proof_sentence
from geofacility.solver.problem import INVALID_BOUND_NOTE, InvalidBoundWarning
from tests.scenes import line, points, shapes, towns


@pytest.mark.parametrize("objective", ["distance", "squared"])
def test_a_bound_on_the_earth_lies_just_below_the_exact_objective(objective):
    plan = gf.plan(towns(15), 2, weight="people", objective=objective, prove=True)
    assert 0.99 * plan.objective < plan.bound <= plan.objective
    assert plan.summary()["gap"] == pytest.approx(1 - plan.bound / plan.objective)
    assert "No plan with 2 facilities can be" in str(plan)


@pytest.mark.parametrize(("objective", "bound"), [("distance", 5.001), ("worst", 4.001), ("coverage", 1.999)])
def test_a_bound_that_passes_its_plan_is_dropped(monkeypatch, objective, bound):
    def overstated(self, k, solution, control):
        return replace(solution, bound=bound, stop_reason="optimal")

    monkeypatch.setattr(SiteFormulation, "prove", overstated)
    rules = gf.Rules(candidates=line(1, 30), within=2 if objective == "coverage" else None)
    with pytest.warns(InvalidBoundWarning):
        plan = gf.plan(line(0, 1, 5), 1, objective=objective, rules=rules, input_crs="plane", prove=True)
    assert (plan.bound, plan.gap, plan.stop_reason) == (None, None, "converged")
    assert INVALID_BOUND_NOTE in str(plan)


def test_rounding_explains_a_tenth_of_a_millimetre_per_trip_and_not_a_millimetre():
    record = gf.evaluate(points([(5, 50), (5.001, 50)], 4326), points([(5, 50.001)], 4326), unit="m").record
    assert with_bound(record, record.objective + 2 * 1e-4, None).bound == record.objective
    with pytest.warns(InvalidBoundWarning):
        assert with_bound(record, record.objective + 2 * 1e-3, None).bound is None


def test_a_plan_is_optimal_only_where_its_bound_closes_the_gap():
    record = replace(gf.evaluate(line(0, 4), line(1), input_crs="plane").record, stop_reason="optimal")
    reasons = [with_bound(record, bound, None).stop_reason for bound in (4, 3.99, None)]
    assert reasons == ["optimal", "converged", "converged"]


def test_the_bound_holds_for_polygons_that_meet_on_the_earth():
    """The solver takes edges for chords, which pass below a facility that stands on the border."""
    fields = shapes(shapely.box(0, 0, 1, 1), shapely.box(1, 0.1, 2, 0.9), shapely.box(1, 2, 2, 3), crs=4326)
    plan = gf.plan(fields.assign(w=[9, 9, 0.001]), 1, weight="w", prove=True)
    assert plan.bound is not None


@pytest.mark.parametrize(
    ("rules", "fewest", "words"),
    [
        ({}, 3, "3 facilities; at least 3 are needed, so no plan has fewer. No plan with 3"),
        ({"candidates": line(0, 2, 10, 12, 20, 22)}, 6, "6 facilities; at least 6 are needed"),
        ({"candidates": line(0, 1, 2, 11, 21), "capacity": 2}, 3, "at least 3 are needed"),
        ({"capacity": 1}, 6, "at least 6 are needed"),
        ({"cover": 0.6}, 2, "at least 2 are needed"),
        ({"existing": line(1, 11)}, 1, "1 new facility; at least 1 is needed"),
        ({"existing": line(1, 11, 21)}, 0, "No new facility is needed."),
    ],
)
def test_the_number_that_a_service_distance_takes_is_proven(rules, fewest, words):
    rules = gf.Rules(within=1.5, **rules)
    plan = gf.plan(line(0, 2, 10, 12, 20, 22), rules=rules, input_crs="plane", prove=True)
    assert plan.summary()["fewest_possible"] == fewest
    assert words in str(plan)
    assert words in plan.map().get_root().render()


@pytest.mark.parametrize(("within", "fewest"), [(3, 3), (5, 2), (12, 1)])
def test_the_number_is_proven_along_roads(within, fewest):
    """The ends of a hairpin are 2 apart, and 22 by road. A junction lies at each whole step."""
    route = shapely.LineString([(0, 0), (10, 0), (10, 2), (0, 2)])
    corners = shapely.get_coordinates(shapely.segmentize(route, 1))
    roads = gf.Roads(shapes(*shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))))
    homes, rules = points([(0, 0), (10, 0), (10, 2), (0, 2)]), gf.Rules(within=within)
    plan = gf.plan(homes, travel=roads, rules=rules, input_crs="plane", prove=True)
    assert plan.summary()["fewest_possible"] == len(plan.facilities) == fewest
    assert "so no plan has fewer" in str(plan)


def test_only_a_proof_of_a_number_that_was_sought_gives_the_fewest():
    demand, rules = line(0, 2, 10), gf.Rules(within=1.5)
    for k, prove in ((2, True), (None, False)):
        plan = gf.plan(demand, k, rules=rules, input_crs="plane", prove=prove)
        assert plan.summary()["fewest_possible"] is None


def test_a_number_that_is_not_proven_says_so_and_one_beyond_the_plan_is_dropped():
    record = gf.evaluate(line(0, 5, 9), line(0, 5, 9), input_crs="plane").record
    assert proof_sentence(with_fewest(with_bound(record, 0, None), 2)) == (
        "3 facilities; at least 2 are needed, so one fewer may be enough. "
        "No plan with 3 facilities can be better."
    )
    assert "so up to 2 fewer may be enough" in proof_sentence(with_fewest(record, 1))
    with pytest.warns(InvalidBoundWarning):
        assert proof_sentence(with_fewest(record, 4)) == INVALID_BOUND_NOTE
