"""On a real cluster of two worker processes."""

import json
import os
import signal
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import geofacility as gf
from geofacility.cli.commands import app
from geofacility.partitioned import runs
from tests.partitioned.helpers import geodesic_km, write_parts


@pytest.fixture(scope="module")
def cluster(in_memory):
    """Started after the plan in memory, so that the workers find the kernels compiled."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(
            **options, scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        ) as started:
            yield started


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        yield connected


@pytest.fixture(scope="module")
def in_memory(points):
    return gf.plan(points, k=5, weight="parcels")


def test_any_partitioning_gives_the_plan_of_memory(points, in_memory, client, tmp_path):
    by_longitude = dd.from_pandas(points.sort_values("lon").reset_index(drop=True), npartitions=9)
    sources = [
        write_parts(points, tmp_path),
        by_longitude[by_longitude["lon"] < 99],
        tmp_path / "part-*.parquet",
    ]
    plans = [gf.plan(source, k=5, weight="parcels") for source in sources]
    for plan in plans:
        assert plan.objective == pytest.approx(in_memory.objective, rel=1e-3)
        distances = geodesic_km(points, plan.facilities)
        assert plan.objective == pytest.approx(points["parcels"] @ distances.min(axis=1), rel=1e-11)
        assert plan.facilities["count"].tolist() == np.bincount(distances.argmin(axis=1)).tolist()
        np.testing.assert_allclose(
            plan.facilities[["lon", "lat"]], plans[0].facilities[["lon", "lat"]], atol=1e-7
        )
    assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_the_command_line_writes_assignments_per_partition(points, cluster, tmp_path):
    arguments = [
        "plan",
        write_parts(points, tmp_path / "in"),
        "-k",
        3,
        "--scheduler",
        cluster.scheduler_address,
    ]
    arguments += ["--json", "-o", tmp_path / "plan.parquet", "-o", tmp_path / "plan.html"]
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    summary = json.loads(result.stdout)
    assert summary["demand_count"] == len(points)
    assert len(list((tmp_path / "plan_assignments").iterdir())) == 3
    written = pd.read_parquet(tmp_path / "plan_assignments")
    assert written["code"].tolist() == points["code"].tolist()
    distances = geodesic_km(points, pd.DataFrame(summary["facilities"]))
    np.testing.assert_array_equal(written["facility"], distances.argmin(axis=1) + 1)
    np.testing.assert_allclose(written["distance"], distances.min(axis=1))


@pytest.mark.exhaustive
def test_a_sweep_on_the_workers_equals_its_single_plans(points, client, tmp_path):
    sweep = gf.sweep(write_parts(points, tmp_path), [2, 4], weight="parcels")
    assert [sweep[k].objective for k in (2, 4)] == [
        gf.plan(tmp_path, k, weight="parcels").objective for k in (2, 4)
    ]


def test_ctrl_c_keeps_every_plan_that_the_workers_made(points, client, tmp_path, monkeypatch):
    search_each = runs.search_each

    def interrupted(*arguments, **keywords):
        signal.raise_signal(signal.SIGINT)
        return search_each(*arguments, **keywords)

    monkeypatch.setattr(runs, "search_each", interrupted)
    sweep = gf.sweep(write_parts(points, tmp_path), [2, 3, 4], weight="parcels")
    assert list(sweep.plans) == [2, 3, 4]
    assert sweep[2].objective > sweep[3].objective > sweep[4].objective


@pytest.mark.exhaustive
def test_a_corrupt_partition_is_named_and_leaves_no_output(points, client, tmp_path):
    folder = write_parts(points, tmp_path / "in")
    plan = gf.evaluate(folder, points[:2])
    broken = folder / "part-2.parquet"
    content = broken.read_bytes()
    broken.write_bytes(content[:4] + b"\xff" * 5000 + content[5004:])
    with pytest.raises(gf.InputError, match=r"part-2\.parquet"):
        plan.save(tmp_path / "plan.parquet")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    with pytest.raises(gf.InputError, match="partition 2"):
        gf.plan(dd.read_parquet(folder), k=2)
    broken.write_bytes(content[:100])
    with pytest.raises(gf.InputError, match=r"part-2\.parquet"):
        gf.plan(folder, k=2)


@pytest.mark.exhaustive
def test_losing_a_worker_gives_the_same_plan(points, client, tmp_path):
    visits, lost = tmp_path / "visits", tmp_path / "lost"

    def die_in_the_second_pass(rows, partition_info=None):
        if partition_info["number"] == 5 and not lost.exists():
            if visits.exists():
                lost.touch()
                os._exit(1)
            visits.touch()
        return rows

    frame = dd.from_pandas(points, npartitions=8)
    whole = gf.plan(frame, k=5, weight="parcels")
    fragile = frame.map_partitions(die_in_the_second_pass, meta=frame._meta)
    assert gf.plan(fragile, k=5, weight="parcels").summary() == whole.summary()
    assert lost.exists()
    client.wait_for_workers(2, timeout=120)  # the lost worker comes back
