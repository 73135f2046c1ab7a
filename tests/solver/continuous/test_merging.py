import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geofacility as gf
from geofacility.solver.continuous import merging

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


@pytest.mark.parametrize("options", [{"rules": gf.Rules(within=9)}, {"objective": "worst"}])
def test_goals_about_single_rows_are_not_merged(merges, options):
    seen = merges()
    planned(1, **options)
    assert seen == []
