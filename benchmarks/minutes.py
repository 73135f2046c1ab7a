"""Minutes on roads, and whole regions without candidates: python -m benchmarks.minutes [case ...]"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geofacility as gf
from benchmarks.instances import DATA
from benchmarks.processes import run_python
from benchmarks.reporting import Table, parse_cases, timed
from geofacility.model.travel import roads as road_travel

BLOCK_METRES = 200


def made_up_region(side: int, rows: int, seed: int = 0) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Roads and homes: a bent grid with gaps, one-way streets and main roads, and towns of uneven size."""
    rng = np.random.default_rng(seed)
    cells = np.stack(np.meshgrid(range(side), range(side), indexing="ij"), axis=-1)
    nodes = [4e5, 5.4e6] + BLOCK_METRES * (cells + rng.uniform(-0.3, 0.3, cells.shape))
    ends = np.concatenate(
        [np.stack([grid[:, :-1], grid[:, 1:]], 2) for grid in (nodes, nodes.swapaxes(0, 1))]
    )
    classes = rng.choice(["primary", "tertiary", "residential"], 2 * side, p=[0.02, 0.08, 0.9]).repeat(
        side - 1
    )
    is_minor = classes == "residential"
    kept = ~is_minor | (rng.random(len(classes)) > 0.2)
    columns = {"highway": classes, "oneway": np.where(is_minor & (rng.random(len(kept)) < 0.05), "yes", "no")}
    lines = shapely.linestrings(ends.reshape(-1, 2, 2)[kept])
    roads = gpd.GeoDataFrame(pd.DataFrame(columns)[kept].reset_index(drop=True), geometry=lines, crs=32632)

    sizes = 1 / np.arange(1, 121)
    town = rng.choice(len(sizes), rows, p=sizes / sizes.sum())
    places = rng.random((len(sizes), 2))[town] + rng.normal(size=(rows, 2)) * 0.05 * sizes[town, None] ** 0.3
    is_rural = (rng.random(rows) < 0.3) | (np.abs(places - 0.5) > 0.5).any(axis=1)
    places[is_rural] = rng.random((is_rural.sum(), 2))
    points = shapely.points([4e5, 5.4e6] + places * BLOCK_METRES * (side - 1))
    return roads, gpd.GeoDataFrame({"people": rng.integers(1, 10, rows)}, geometry=points, crs=32632)


def routers(table: Table) -> None:
    """The share of trips between 0.9 of the quicker of OSRM and Valhalla and 1.1 of the slower."""
    for country in ("andorra", "liechtenstein"):
        trips = pd.read_csv(DATA / "osm" / f"{country}_minutes.csv")
        (starts, start), (ends, end) = (
            np.unique(trips.filter(like=side), axis=0, return_inverse=True) for side in ("from_", "to_")
        )
        homes, depots = (gf.read_demand(pd.DataFrame(xy, columns=["lon", "lat"])) for xy in (ends, starts))
        for mode in ("drive", "walk"):
            measure = gf.Roads(DATA / "osm" / f"{country}.osm.pbf", mode=mode).measure(homes, None)
            costs = measure.distance_matrix(measure.sites(depots.layer, "facilities"))
            ours = costs.block(np.arange(len(ends)), np.arange(len(starts)))[end, start]
            theirs = trips.filter(like=mode)
            in_band = (ours >= 0.9 * theirs.min(axis=1)) & (ours <= 1.1 * theirs.max(axis=1))
            share = in_band[theirs.notna().all(axis=1)].mean()
            table.row(f"{country.title()}, {mode}", f"{share:.1%} in the band", "95%", passed=share >= 0.95)


def comoros(table: Table) -> None:
    arguments = [
        *("-m", "geofacility", "plan", DATA / "rasters" / "com_ppp_2020_UNadj.tif", "-k", 5),
        *("--existing", DATA / "osm" / "comoros_health.gpkg", "--roads", DATA / "osm" / "comoros.osm.pbf"),
        *("--mode", "walk", "--objective", "coverage", "--within", 60, "-o", "clinics.html", "--json"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        run = run_python(*arguments, folder=Path(folder), repeats=3)
    result = f"{run.seconds:.1f} s, {json.loads(run.stdout)['covered_share']:.2%} covered"
    table.row("Clinics on the Comoros, with the map", result, "20 s", passed=run.seconds <= 20)


def region(table: Table, side: int = 1005, rows: int = 100_000) -> None:
    arguments = (
        "-m geofacility plan homes.parquet --weight people -k 50 --roads roads.gpkg --mode drive --json"
    )
    with tempfile.TemporaryDirectory() as folder:
        for size in ((120, 15_000), (side, rows)):  # the first compiles the kernels
            roads, homes = made_up_region(*size)
            roads.to_file(Path(folder, "roads.gpkg"), SPATIAL_INDEX="NO", use_arrow=True)
            homes.to_parquet(Path(folder, "homes.parquet"))
            del roads
            run = run_python(*arguments.split(), folder=Path(folder))
    mean = json.loads(run.stdout)["mean_distance"]
    result = f"{run.seconds:.0f} s, {run.gigabytes:.2f} GB, mean {mean:.3f} minutes"
    passed = run.seconds <= 120 and run.gigabytes <= 3
    table.row(f"{side**2:,} junctions, {rows:,} rows, k = 50", result, "120 s, 3 GB", passed=passed)


def sampling(table: Table) -> None:
    """The search on a sample against the search on the whole matrix, where both fit."""
    roads, homes = made_up_region(100, 12_000)
    demand, travel = gf.read_demand(homes, weight="people"), gf.Roads(roads, mode="drive")
    for objective, rules in [("distance", None), ("worst", None), ("coverage", gf.Rules(within=4))]:

        def plan(objective: str = objective, rules: gf.Rules | None = rules) -> float:
            return gf.plan(demand, 20, objective=objective, travel=travel, rules=rules).objective

        whole, seconds = timed(plan)
        with mock.patch.object(road_travel, "_STORED_CELLS", 0):
            sampled, sampled_seconds = timed(plan)
        result = f"{sampled / whole - 1:+.2%} in {sampled_seconds:.0f} s, against {seconds:.0f} s"
        table.row(f"A sample against all 10,000 junctions, {objective}", result, "")


CASES = {"routers": routers, "comoros": comoros, "region": region, "sampling": sampling}

if __name__ == "__main__":
    options = parse_cases(argparse.ArgumentParser(description=__doc__), CASES)
    results = Table("Case", "Measured", "Target")
    for name in options.cases:
        CASES[name](results)
    sys.exit(results.missed > 0)
