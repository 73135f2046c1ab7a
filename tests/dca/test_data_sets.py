"""The five data sets of the paper's Example 3."""

import pytest

import geofacility as gf
from benchmarks.instances import PAPER_DATA_SETS, paper_points

pytestmark = pytest.mark.usefixtures("shared")

MU_0 = {"wine": 10, "iris_uci": 0.1, "pima": 10, "ionosphere": 0.1, "uscity1217": 1}


@pytest.mark.parametrize("algorithm", [5, 6])
@pytest.mark.parametrize("name", PAPER_DATA_SETS)
def test_algorithms_5_and_6_reach_the_known_value_from_random_starts(name, algorithm):
    points, (k, known) = paper_points(name), PAPER_DATA_SETS[name]
    # The cap only cuts short Wine, whose second stage creeps on for 50,000 iterations.
    options = {"algorithm": algorithm, "mu_0": MU_0[name], "max_iterations": 1500}
    values = (gf.dca.multifacility(points, k, seed=seed, **options).objective for seed in range(6))
    assert any(value == pytest.approx(known, rel=1e-4) for value in values)


@pytest.mark.parametrize("name", PAPER_DATA_SETS)
def test_the_fast_solver_reaches_the_known_value(name):
    k, known = PAPER_DATA_SETS[name]
    assert gf.solve(paper_points(name), k).objective == pytest.approx(known, rel=1e-6)
