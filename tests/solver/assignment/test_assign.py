import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from geofacility.solver.assignment.assign import assign_rows
from geofacility.solver.assignment.balance import balance, balance_work
from geofacility.solver.assignment.covering import assign_covered
from geofacility.solver.control import Control
from geofacility.solver.jit import kernel
from geofacility.solver.problem import UNSERVED
from tests.scenes import by_default


def town(rng, rows, count):
    return cdist(rng.random((rows, 2)), rng.random((count, 2)))


def rank(costs, loads, lower, upper, labels):
    """The violation and the cost of each line of labels."""
    held = np.stack([(labels == facility) @ loads for facility in range(len(lower))], axis=-1)
    violation = (np.maximum(held - upper, 0) + np.maximum(lower - held, 0)).sum(axis=-1)
    return violation, costs[np.arange(len(loads)), labels].sum(axis=-1)


def split_optimum(costs, loads, lower, upper):
    rows, count = costs.shape
    held = sparse.kron(loads[None], sparse.eye(count))
    once = sparse.kron(sparse.eye(rows), np.ones((1, count)))
    return linprog(costs.ravel(), sparse.vstack([held, -held]), np.r_[upper, -lower], once, np.ones(rows)).fun


def assign_all(costs, loads, lower, upper, **options):
    every = np.tile(np.arange(len(lower)), (len(loads), 1))
    return assign_rows(every, costs, loads, lower, upper, control=Control(), **options)


@kernel
def call_balance(costs, rows, count, loads, lower, upper, labels, prices, work):
    return balance(costs, rows, count, loads, lower, upper, labels, prices, work)


def balanced(costs, loads, lower, upper, labels, prices, work):
    rows, count = costs.shape
    buffer = np.full((count + 2, rows + 5), np.nan)
    buffer[:count, :rows] = costs.T
    return call_balance(buffer, rows, count, loads, lower, upper, labels, prices, work)


@pytest.mark.parametrize("seed", by_default(range(10), range(25)))
def test_tiny_cases_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    costs, loads = town(rng, 8, 3) - 0.3, rng.integers(0, 9, 8).astype(float)
    costs[:, 1:][rng.random((8, 2)) < 0.15] = np.inf
    lower, upper = np.full(3, seed % 2 * loads.sum() // 4), np.ceil(loads.sum() * rng.uniform(0.3, 0.45, 3))
    violations, totals = rank(costs, loads, lower, upper, np.indices((3,) * 8).reshape(8, -1).T)
    best = totals[violations == 0].min(initial=np.inf)
    labels, violation = assign_all(costs, loads, lower, upper)
    own_violation, total = rank(costs, loads, lower, upper, labels)
    assert violation == own_violation
    assert np.isfinite(total)
    assert (np.inf if violation else total) == pytest.approx(best)


@pytest.mark.parametrize(("least", "most"), [(0, 50), (50, 400), (45, 55), (50, 50)])
def test_equal_loads_reach_the_linear_optimum_from_any_prices(least, most):
    rng = np.random.default_rng(least + most)
    costs, loads, lower, upper = (
        town(rng, 400, 8),
        np.ones(400),
        np.full(8, float(least)),
        np.full(8, float(most)),
    )
    best, work = split_optimum(costs, loads, lower, upper), balance_work(410, 12)
    for prices in (np.zeros(8), rng.normal(size=8)):
        labels = np.zeros(400, np.int64)
        assert balanced(costs, loads, lower, upper, labels, prices, work) == 0
        assert rank(costs, loads, lower, upper, labels) == (0, pytest.approx(best))


@pytest.mark.parametrize("seed", range(20))
def test_balance_reports_the_truth_and_never_does_harm(seed):
    rng = np.random.default_rng(seed)
    costs, loads = town(rng, 60, 6) - 0.2, np.floor(rng.lognormal(1.5, 1, 60))
    costs[rng.random(costs.shape) < 0.1] = 1e12
    share = loads.sum() // 6
    lower, upper = np.full(6, seed % 2 * (share - 5)), share + rng.integers(-4, 10, 6)
    lower = np.minimum(lower, upper)
    labels, prices, work = rng.integers(6, size=60), np.zeros(6), balance_work(60, 6)
    for _ in range(3):
        before = rank(costs, loads, lower, upper, labels)
        violation = balanced(costs, loads, lower, upper, labels, prices, work)
        after = rank(costs, loads, lower, upper, labels)
        assert violation == after[0]
        assert after <= before


def test_lumpy_loads_come_close_to_the_optimum():
    gaps = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        costs, loads = town(rng, 40, 4), rng.integers(1, 20, 40).astype(float)
        lower, upper, labels = np.zeros(4), np.full(4, loads.sum() / 4 / 0.95), np.zeros(40, np.int64)
        assert balanced(costs, loads, lower, upper, labels, np.zeros(4), balance_work(40, 4)) == 0
        best = rank(costs, loads, lower, upper, assign_all(costs, loads, lower, upper)[0])[1]
        gaps.append(rank(costs, loads, lower, upper, labels)[1] / best - 1)
    assert min(gaps) > -1e-9
    assert np.mean(gaps) < 0.01


def test_many_rows_come_close_to_the_linear_optimum():
    rng = np.random.default_rng(0)
    loads = rng.lognormal(0, 1, 2500)
    costs = town(rng, 2500, 5) * loads[:, None]
    lower, upper = np.full(5, 0.19 * loads.sum()), np.full(5, 0.205 * loads.sum())
    labels, violation = assign_all(costs, loads, lower, upper)
    assert violation == 0
    assert rank(costs, loads, lower, upper, labels) == (
        0,
        pytest.approx(split_optimum(costs, loads, lower, upper), 1e-3),
    )


def test_load_travels_along_a_chain_of_many_facilities():
    """Only the last facility has room, and each row may use only its own or the next."""
    count = 300
    home = np.r_[0, np.repeat(np.arange(count - 1), 2)]
    options, costs = np.c_[home, home + 1], np.tile([0.0, 1.0], (len(home), 1))
    limits = np.zeros(count), np.full(count, 2.0)
    labels, violation = assign_rows(options, costs, np.ones(len(home)), *limits, control=Control())
    assert violation == 0
    assert (labels != home).sum() == count - 1


def test_facilities_in_one_place_share_tied_rows():
    labels, violation = assign_all(np.ones((6000, 3)), np.ones(6000), np.zeros(3), np.full(3, 2000.0))
    assert violation == 0
    assert np.bincount(labels).tolist() == [2000] * 3


@pytest.mark.parametrize("seed", by_default(range(10), range(30)))
def test_the_covering_assignment_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    distances, (weights, loads) = town(rng, 7, 3), rng.integers(0, 9, (2, 7)).astype(float)
    upper, every = rng.integers(3, 12, 3).astype(float), np.tile(np.arange(3), (7, 1))
    found = assign_covered(
        every, distances, weights, loads, np.zeros(3), upper, radius=0.6, control=Control()
    )

    def judged(labels):
        served, trips = labels != UNSERVED, distances[np.arange(7), labels]
        held = np.stack([(labels == facility) @ loads for facility in range(3)], axis=-1)
        broken = (held > upper).any(axis=-1) | (served & (trips > 0.6)).any(axis=-1)
        return np.array([broken, -(served @ weights), (served * trips) @ weights])

    verdicts = judged(np.indices((4,) * 7).reshape(7, -1).T - 1)
    assert judged(found) == pytest.approx(verdicts[:, np.lexsort(verdicts[::-1])[0]])
