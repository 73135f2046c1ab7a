import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

from geofacility.solver.control import Control
from geofacility.solver.discrete.cost_model import SiteCostModel
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.lists import nearest_sites
from geofacility.solver.discrete.search.heat_bath import cover_most
from geofacility.solver.discrete.table import tabulate
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.objectives import COVERAGE
from geofacility.solver.problem import SiteProblem


def most_covered(covers, weights, k):
    rows, sites = covers.shape
    is_site = np.r_[np.ones(sites), np.zeros(rows)]
    reach = LinearConstraint(sparse.hstack([sparse.csr_array(1.0 * covers), -sparse.eye(rows)]), lb=0)
    gains, rules = np.r_[np.zeros(sites), weights / weights.mean()], [reach, LinearConstraint(is_site, k, k)]
    return -milp(-gains, constraints=rules, integrality=is_site, bounds=Bounds(0, 1)).fun * weights.mean()


@pytest.mark.parametrize(("k", "unit"), [(1, 1.0), (8, 1e-9), (8, 1e12), (60, 1.0)])
def test_one_cooling_comes_close_to_an_integer_program(k, unit):
    rng = np.random.default_rng(k)
    points, weights = rng.random((200, 2)), unit * rng.lognormal(size=200)
    costs = cdist(points, points)
    problem = SiteProblem(costs=DenseCosts(costs), weights=weights, k=k, objective=COVERAGE, within=0.15)
    instance, model = SiteInstance.of(problem), SiteCostModel.of(problem).covering()
    table = tabulate(instance, instance.sites, nearest_sites(instance, instance.sites, model.radius), model)
    plan = cover_most(table, np.arange(k), 0, shares=(0.5, 0.02), work=2e7, control=Control())
    assert table.is_maximal_covering
    assert len(set(plan)) == k
    assert weights[(costs[:, plan] <= 0.15).any(axis=1)].sum() >= 0.98 * most_covered(
        costs <= 0.15, weights, k
    )
