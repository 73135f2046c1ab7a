"""What solve_matrix accepts, and what it says about what it cannot use."""

import numpy as np
import pytest
from scipy.sparse import coo_array

import geofacility as gf
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.bounds.decision import CoverDecision
from geofacility.solver.discrete.search import solve as search
from geofacility.solver.matrices import SparseCosts

COSTS = [[0, 4, 9], [4, 0, 6], [9, 6, 0]]
INF = np.inf


@pytest.mark.parametrize(
    ("costs", "options", "words"),
    [
        ([1, 2], {}, "must be a matrix"),
        ([[]], {}, "must be a matrix"),
        ([[1, 2], [3]], {}, "equal length"),
        ([["near", 2]], {}, "numbers only"),
        ([[1, np.nan]], {}, "row 0, column 1 is nan"),
        ([[1, 2], [-3, 1]], {}, "row 1, column 0 is -3"),
        (np.ma.masked_equal(COSTS, 4), {}, "row 0, column 1"),
        (COSTS, {"existing": [3]}, "from 0 to 2"),
        (COSTS, {"existing": [1, 1]}, "distinct"),
        (COSTS, {"existing": [0.5]}, "column numbers"),
        (COSTS, {"opening_cost": [1, 2]}, "3 columns and 2 values"),
        (COSTS, {"within": "5"}, "one number"),
        (COSTS, {"weights": [1, 2]}, "one weight per demand row"),
        (COSTS, {"existing": [0, 1, 2]}, "only 0 candidate"),
    ],
)
def test_bad_input_is_named(costs, options, words):
    with pytest.raises(gf.InputError, match=words):
        gf.solve_matrix(costs, 1, **options)


@pytest.mark.parametrize(
    ("costs", "options", "words"),
    [
        ([[1, 2], [INF, INF]], {"k": 1}, r"No site can be reached from 1 demand row \(row 1\)"),
        ([[1, INF], [INF, 1]], {"k": 1}, "No choice of 1 new site reaches every row"),
        ([[1, 2], [7.25, 8]], {"within": 3}, r"\(row 1\).*Raise `within` to at least 7.25,"),
        (
            [[1], [5], [7], [9]],
            {"within": 3, "cover": 0.7},
            "Raise `within` to at least 7, lower `cover` to 0.25,",
        ),
        (COSTS, {"k": 1, "within": 5}, "No choice of 1 new site brings every row within 5"),
        (COSTS, {"k": 0, "existing": [0], "within": 5}, "No existing facility is within 5"),
        (COSTS, {"k": 2, "capacity": 0, "split": True}, r"Raise `capacity` to at least 1.5\.$"),
        (COSTS, {"k": 2, "capacity": [2, 0.5, 0.5]}, "at least 3 new facilities"),
    ],
)
def test_impossible_rules_come_with_numbers(costs, options, words):
    with pytest.raises(gf.InfeasibleError, match=words):
        gf.solve_matrix(costs, **options)


def test_a_failed_search_does_not_claim_impossibility(monkeypatch):
    monkeypatch.setattr(tuning, "ENUMERATION_WORK", 0)
    monkeypatch.setattr(search, "decide", lambda *_: CoverDecision())
    with pytest.raises(gf.NoPlanFoundError, match="though one may exist"):
        gf.solve_matrix(COSTS, 1, within=5)


def test_no_new_facilities_just_assigns():
    found = gf.solve_matrix(COSTS, 0, existing=[2, 0], prove=True)
    assert (found.sites.tolist(), found.labels.tolist(), found.bound) == ([2, 0], [1, 1, 0], 4)


def test_a_weightless_row_is_assigned_but_need_not_be_reached():
    found = gf.solve_matrix([[1, 2], [9, 1], [INF, INF]], 1, weights=[1, 0, 0], within=1)
    assert (found.objective, found.distances.tolist()) == (1, [1, 9, INF])


@pytest.mark.parametrize("cost", [0.0, 2.5])
@pytest.mark.parametrize("options", [{}, {"objective": "worst"}, {"objective": "coverage", "within": 1}])
def test_equal_costs_and_all_sites_open(cost, options):
    for k in (20, 60):
        found = gf.solve_matrix(np.full((10, 60), cost), k, prove=True, **options)
        assert (len(set(found.sites)), found.stop_reason) == (k, "optimal")


def test_sparse_blocks_keep_the_least_of_repeated_pairs():
    costs = SparseCosts([2, 0, 2, 0], [1, 2, 1, 0], [5, 0, 3, 7], (3, 3))
    block = costs.block(np.array([2, 1, 0]), np.array([1, 2, 1]))
    assert block.tolist() == [[3, INF, 3], [INF, INF, INF], [INF, 0, INF]]


def test_a_sparse_matrix_gives_the_optimum_of_its_dense_form(monkeypatch):
    monkeypatch.setattr(tuning, "CACHED_PAIRS", 0)
    rng = np.random.default_rng(0)
    dense = np.abs(rng.random((200, 1)) - rng.random(1100))
    rows, sites = np.nonzero(dense < 0.05)
    sparse = gf.solve_matrix(coo_array((dense[rows, sites], (rows, sites)), dense.shape), 30, prove=True)
    full = gf.solve_matrix(np.where(dense < 0.05, dense, INF), 30, prove=True)
    assert (sparse.objective, sparse.stop_reason) == (pytest.approx(full.objective), "optimal")
