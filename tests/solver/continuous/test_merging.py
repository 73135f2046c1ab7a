import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geofacility as gf
from geofacility.solver.continuous import merging
from geofacility.solver.geometry.space import Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.supply import NEAREST, Supply
from tests.solver.continuous.bounds.cases import problem_of

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.normal(size=(6000, 2)) + 6 * RANDOM.random((8, 2))[RANDOM.integers(8, size=6000)]
WEIGHTS = RANDOM.lognormal(size=6000) * (RANDOM.random(6000) > 0.1)


@pytest.fixture
def merges(monkeypatch):
    """Lowers the limits when called. The list then gets each problem that is merged."""

    def lower():
        seen, as_cells = [], merging._as_cells  # noqa: SLF001
        monkeypatch.setattr(merging, "_as_cells", lambda problem: seen.append(problem) or as_cells(problem))
        monkeypatch.setattr(merging, "_MERGE_ABOVE", 5000)
        monkeypatch.setattr(merging, "_CELLS", 3000)
        return seen

    return lower


def planned(k, **options):
    rows = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "w": WEIGHTS})
    return gf.plan(rows, k, weight="w", input_crs="plane", **options)


def test_cells_give_the_plan_of_the_points_and_their_own_figures(merges):
    exact = planned(3)
    seen = merges()
    found = planned(3)
    table = cdist(POINTS, found.facilities[["x", "y"]])
    assert len(seen) == 1
    assert found.assignments["facility"].tolist() == (1 + table.argmin(axis=1)).tolist()
    assert found.objective == pytest.approx(WEIGHTS @ table.min(axis=1))
    assert found.objective <= exact.objective * (1 + 1e-4)


@pytest.mark.parametrize(("objective", "within"), [("distance", None), ("squared", None), ("coverage", 150)])
def test_figures_and_bounds_are_those_of_the_points_however_coarse_the_cells(monkeypatch, objective, within):
    rows = pd.DataFrame({"lon": POINTS[:400, 0], "lat": 45 + POINTS[:400, 1], "w": WEIGHTS[:400]})
    options = {"objective": objective, "rules": gf.Rules(existing=rows[:1], within=within), "weight": "w"}
    exact = gf.plan(rows, 1, **options)
    for name, value in {"_MERGE_ABOVE": 0, "_CELLS": 4, "_CELLS_PER_FACILITY": 1}.items():
        monkeypatch.setattr(merging, name, value)
    rough, proven = gf.plan(rows, 1, **options), gf.plan(rows, 1, prove=True, **options)
    sign = -1 if objective == "coverage" else 1
    assert sign * rough.objective > sign * exact.objective
    assert rough.stop_reason == "converged"
    assert rough.objective == pytest.approx(gf.evaluate(rows, rough, **options).objective)
    assert sign * (proven.bound - exact.objective) <= 1e-9 * exact.objective


def test_goals_about_single_rows_are_not_merged(merges):
    merges()
    supply = Supply(Targets(POINTS[:1], Plane()), WEIGHTS, np.full(len(POINTS), NEAREST))
    assert merging.is_worth_merging(problem_of(POINTS, 1))
    for options in ({"within": 9}, {"objective": "worst"}, {"capacity": 1e9}, {"supply": supply}):
        assert not merging.is_worth_merging(problem_of(POINTS, 1, **options))
