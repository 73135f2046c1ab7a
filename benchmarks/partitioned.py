"""Plans on two Dask workers of 2 GB each: python -m benchmarks.partitioned [millions of points ...]

The points, 24 bytes each, are written to a temporary folder first, which is not timed.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import geofacility as gf

ROWS_PER_FILE = 1_000_000
TARGET_SECONDS, TARGET_GB = 120, 0.43


def write_part(folder: Path, number: int, rows: int) -> None:
    """Points around 2,000 towns across the United States, in no order."""
    rng = np.random.default_rng(0)
    towns, spreads = rng.uniform((-124, 26), (-68, 49), (2000, 2)), rng.uniform(0.02, 0.5, 2000)
    sizes = 1 / np.arange(1, 2001)
    rng = np.random.default_rng([1, number])
    town = rng.choice(2000, rows, p=sizes / sizes.sum())
    table = pd.DataFrame(
        towns[town] + rng.normal(size=(rows, 2)) * spreads[town, None], columns=["lon", "lat"]
    )
    table.assign(parcels=rng.gamma(2, 1, rows)).to_parquet(folder / f"part-{number:04d}.parquet")


def timed_plan(client: Client, points: int) -> tuple[float, float, gf.Plan]:
    """The seconds to plan, the seconds to write every assignment, and the plan."""
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch) / "points").mkdir()
        sizes = np.diff(np.r_[0:points:ROWS_PER_FILE, points]).tolist()
        client.gather([client.submit(write_part, folder, *part) for part in enumerate(sizes)])
        started = time.perf_counter()
        plan = gf.plan(folder, k=100, weight="parcels")
        planned = time.perf_counter()
        plan.save(Path(scratch) / "plan.parquet")
        return planned - started, time.perf_counter() - planned, plan


def main(millions: list[float]) -> None:
    workers = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": "2GB",
        "env": {"NUMBA_NUM_THREADS": "1"},
    }
    with (
        LocalCluster(
            **workers,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        timed_plan(client, 200_000)  # compiles the kernels, some of which only large demand needs
        print("| Points, k = 100 | Plan | Write assignments | Client memory | Mean distance | Target | |")
        print("|---|---|---|---|---|---|---|")
        for size in millions:
            seconds, writing, plan = timed_plan(client, round(size * 1e6))
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            verdict = "PASS" if seconds <= TARGET_SECONDS and round(memory, 2) <= TARGET_GB else "MISS"
            print(
                f"| {size:g} million | {seconds:.0f} s | {writing:.0f} s | {memory:.2f} GB | "
                f"{plan.summary()['mean_distance']:.3f} km | {TARGET_SECONDS} s, {TARGET_GB:g} GB | "
                f"{verdict} |",
                flush=True,
            )


if __name__ == "__main__":
    main([float(size) for size in sys.argv[1:]] or [10, 30, 100])
