"""How a bound is attached to a plan."""

import numpy as np
import pytest

from geofacility.solver.control import Control
from geofacility.solver.discrete.solution import nearest_solution, proven_solution
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.objectives import COVERAGE
from geofacility.solver.problem import INVALID_BOUND_NOTE, InvalidBoundWarning, SiteProblem

COVERING = {"objective": COVERAGE, "within": 5}


def proven(lower_bound, options, **notes):
    """The plan costs 10, and covers 2 of the 3 rows."""
    problem = SiteProblem(costs=DenseCosts(np.array([[0.0], [4], [6]])), weights=np.ones(3), k=1, **options)
    plan = nearest_solution(problem, np.array([0]), "optimal")
    found = proven_solution(problem, plan, lower_bound, Control(), loose_notes=["Loose."], **notes)
    return found.bound, found.bound_note, found.stop_reason


def test_only_a_bound_that_meets_the_plan_is_optimal():
    assert proven(10, {}) == (10, None, "optimal")
    assert proven(9.9999, {}) == (9.9999, "Loose.", "converged")
    assert proven(-2, COVERING) == (2, None, "optimal")
    assert proven(-2.5, COVERING) == (2.5, "Loose.", "converged")
    assert proven(10, {}, fewest=1) == (10, None, "optimal")
    assert proven(10, {}, fewest=0) == (10, None, "converged")


@pytest.mark.parametrize(("lower_bound", "options"), [(10.001, {}), (np.inf, {}), (-1.9, COVERING)])
def test_a_bound_beyond_the_plan_is_reported_and_not_clamped(lower_bound, options):
    with pytest.warns(InvalidBoundWarning):
        assert proven(lower_bound, options) == (None, INVALID_BOUND_NOTE, "converged")
