import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

from geofacility.solver.compiler.lanes import LANES
from geofacility.solver.control import Control
from geofacility.solver.discrete.cost_model import SiteCostModel
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.lists import nearest_sites
from geofacility.solver.discrete.search.blocks import in_blocks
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


def covering_table(costs, weights, within):
    problem = SiteProblem(costs=DenseCosts(costs), weights=weights, k=1, objective=COVERAGE, within=within)
    instance, model = SiteInstance.of(problem), SiteCostModel.of(problem).covering()
    return tabulate(instance, instance.sites, nearest_sites(instance, instance.sites, model.radius), model)


@pytest.mark.parametrize("sites", [1, LANES, LANES + 1, 150])
def test_the_blocks_hold_the_pairs_in_reach_and_no_others(sites):
    rng = np.random.default_rng(sites)
    costs = cdist(rng.random((400, 2)), 1.5 * rng.random((sites, 2)))
    costs[0, 0] = 0
    blocks = in_blocks(covering_table(costs, rng.lognormal(sigma=5, size=400), 0.3), np.arange(1))
    entries, lanes = np.nonzero(blocks.masks[:, None] >> np.arange(LANES) & 1)
    listed = np.zeros(costs.shape, int)
    rows = np.searchsorted(blocks.starts, entries, side="right") - 1
    np.add.at(listed, (rows, blocks.sites[blocks.firsts[entries] + lanes]), 1)
    np.testing.assert_array_equal(listed, costs <= 0.3)
    assert blocks.weights.min() > 0
    assert (blocks.weights @ listed).max() < 2**30


def test_neighbouring_sites_share_a_block():
    points = np.random.default_rng(0).random((600, 2))
    table = covering_table(cdist(points, points), np.ones(600), 0.2)
    assert len(in_blocks(table, np.arange(5)).masks) < len(table.site_rows) / 4


@pytest.mark.parametrize(("k", "unit"), [(1, 1.0), (8, 1e-9), (8, 1e12), (60, 1.0)])
def test_one_cooling_comes_close_to_an_integer_program(k, unit):
    rng = np.random.default_rng(k)
    points, weights = rng.random((200, 2)), unit * rng.lognormal(size=200)
    costs = cdist(points, points)
    table = covering_table(costs, weights, 0.15)
    plan = cover_most(
        in_blocks(table, np.arange(k)), np.arange(k), 0, shares=(0.5, 0.02), work=2e7, control=Control()
    )
    assert table.is_maximal_covering
    assert len(set(plan)) == k
    assert weights[(costs[:, plan] <= 0.15).any(axis=1)].sum() >= 0.98 * most_covered(
        costs <= 0.15, weights, k
    )


@pytest.mark.parametrize("distance", [0, 9], ids=["covered", "out of reach"])
def test_one_huge_weight_leaves_the_others_their_differences(distance):
    rng = np.random.default_rng(0)
    points, weights = rng.random((200, 2)), rng.lognormal(sigma=2, size=200)
    costs = cdist(points, points)
    costs[0] = distance
    table = covering_table(costs, np.r_[1e15, weights[1:]], 0.15)
    plan = cover_most(
        in_blocks(table, np.arange(5)), np.arange(5), 0, shares=(0.5, 0.02), work=2e7, control=Control()
    )
    covers = costs[1:] <= 0.15
    assert weights[1:] @ covers[:, plan].any(axis=1) >= 0.98 * most_covered(covers, weights[1:], 5)
