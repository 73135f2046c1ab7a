import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geofacility as gf
from geofacility.planning import methods
from geofacility.planning.allocation import allocate
from geofacility.solver.control import listening
from tests.scenes import coordinates, kilometres, line, towns


def test_a_sweep_never_rises_and_shows_each_gain(tmp_path):
    demand, progress = towns(30), []
    with listening(lambda stage, fraction: progress.append(stage)):
        sweep = gf.sweep(demand, [4, 1, 2], weight="people")
    totals = [
        kilometres(coordinates(demand), coordinates(plan.facilities)).min(axis=1) @ demand["people"]
        for plan in sweep
    ]
    assert totals == sorted(totals, reverse=True)
    np.testing.assert_allclose(sweep.table["objective"], totals)
    np.testing.assert_allclose(sweep.table["gain"][1:], -np.diff(totals) / [1, 2])
    assert progress[-1].startswith("k = 4")
    summary = json.loads(json.dumps(sweep.summary(), allow_nan=False))
    assert [plan["k"] for plan in summary["plans"]] == [1, 2, 4]
    sweep.save(tmp_path / "sweep.csv")
    sweep.save(tmp_path / "sweep.gpkg")
    assert pd.read_csv(tmp_path / "sweep.csv")["k"].tolist() == [1, 2, 4]
    assert gpd.read_file(tmp_path / "sweep.gpkg", layer="facilities")["k"].tolist() == [1, 2, 2, 4, 4, 4, 4]


def test_a_sweep_keeps_the_last_plan_when_a_search_ends_worse(monkeypatch):
    def worse_for_two(formulation, k, *_, prove):
        columns = np.array([3] if k == 1 else [0, 1])
        return allocate(formulation.scenario, formulation.sites.take(columns), columns)

    monkeypatch.setattr(methods, "search", worse_for_two)
    sweep = gf.sweep(line(0, 1), [1, 2], input_crs="plane", rules=gf.Rules(candidates=line(8, 9, 0, 1)))
    assert sweep.table["objective"].tolist() == [1, 1]
    assert sweep[2].facilities[["x", "count"]].to_numpy().tolist() == [[9, 0], [1, 2]]


def test_a_sweep_skips_the_numbers_that_cannot_keep_the_rules():
    options = {"input_crs": "plane", "rules": gf.Rules(capacity=2)}
    sweep = gf.sweep(line(0, 1, 5, 6), range(1, 4), **options)
    assert list(sweep.plans) == [2, 3]
    assert "shortfall of 2" in sweep.skipped[1]
    assert "No plan for k = 1" in str(sweep)
    with pytest.raises(gf.InfeasibleError):
        gf.sweep(line(0, 1, 5, 6), [1], **options)
