import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

from geofacility.solver.continuous.search.covering import cover_table
from geofacility.solver.control import Control
from geofacility.solver.discrete.search.weighting import cover_rows


@pytest.mark.parametrize(("seed", "radius"), [(0, 0.12), (1, 0.2), (2, 0.3), (3, 0.8)])
def test_the_least_cover_is_found_from_a_start_of_any_size_and_none_below_it(seed, radius):
    rng = np.random.default_rng(seed)
    points = rng.random((120, 2))
    covers = (distances := cdist(points, points)) <= radius
    ones = np.ones(len(points))
    least = round(
        milp(ones, constraints=LinearConstraint(covers, lb=1), integrality=ones, bounds=Bounds(0, 1)).fun
    )
    table = cover_table(distances, radius)
    for size, count in [(0, least), (least, least), (120, least), (0, least + 3)]:
        plan, _ = cover_rows(table, np.arange(size), count, 10**7, rng, Control())
        assert len(set(plan)) == len(plan) == count
        assert covers[:, plan].any(axis=1).all()
    assert cover_rows(table, np.arange(least), least - 1, 10**5, rng, Control())[0] is None


def test_rows_that_are_not_required_may_stay_uncovered():
    line = np.arange(10.0)[:, None]
    table = cover_table(cdist(line, line), 1)._replace(required=np.isin(line[:, 0], [0, 2, 7, 9]))
    plan, _ = cover_rows(table, np.array([4, 4]), 2, 10**5, np.random.default_rng(0), Control())
    assert sorted(plan) == [1, 8]
