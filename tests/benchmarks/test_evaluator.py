"""The benchmarks' yardstick, checked against published values and plain arithmetic."""

import numpy as np
import pytest
import shapely

from benchmarks import evaluator, instances


def test_the_counties_single_facility_scores_its_known_mean(shared):
    table = instances.counties()
    measure = evaluator.geodesic_km(table[["lon", "lat"]].to_numpy())
    mean = evaluator.score(
        measure, np.array([[-87.8337, 38.4304]]), weights=table["population"], objective="mean"
    )
    assert mean == pytest.approx(instances.COUNTY_MEAN_KM[1], abs=1e-4)


def test_the_best_stores_score_their_enumerated_total(shared):
    costs, people, known = instances.sf_stores()
    sites = costs.columns.get_indexer(known["by_p"]["4"]["p_median_sites"])
    total = evaluator.score(evaluator.columns(costs.to_numpy()), sites, weights=people)
    assert total == pytest.approx(2_848_268_129.7145)


def test_the_gauge_runs_from_demand_to_facility():
    measure = evaluator.gauged(np.zeros((1, 2)), np.array([(2, 0), (0, 1), (-1, 0), (0, -1)]))
    assert [measure(np.array(place))[0] for place in ((4, 0), (-4, 0))] == pytest.approx([2, 4])


def test_a_shape_is_as_far_as_its_nearest_corner():
    facility = np.array([-20.0, 10.0])
    corner = evaluator.geodesic_km(np.array([[5.0, 40.0]]))(facility)[0]
    shapes = np.array([shapely.box(5, 40, 9, 45), shapely.box(-25, 5, -15, 15)])
    assert evaluator.geodesic_km_to_shapes(shapes)(facility) == pytest.approx([corner, 0])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 8),
        ({"objective": "squared"}, 22),
        ({"objective": "worst"}, 3),
        ({"objective": "coverage", "within": 2}, 2),
        ({"labels": np.array([0, 0, 0])}, 18),
    ],
)
def test_objectives(options, expected):
    measure = evaluator.straight(np.array([[0.0], [3.0], [12.0]]))
    assert evaluator.score(measure, np.array([[0.0], [10.0]]), weights=[1, 2, 1], **options) == expected
