"""Santa Fe's roads with 5,000 points, and a large sparse matrix: python -m benchmarks.travel [case ...]"""

import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial import KDTree

import geofacility as gf

ROADS = Path(__file__).parents[2] / "shared" / "data" / "roads" / "tl_2019_35049_roads.zip"
GEOD = pyproj.Geod(ellps="WGS84")


def reference_graph(roads: gpd.GeoDataFrame) -> nx.Graph:
    """The largest piece of the roads, vertex by vertex, in kilometres."""
    graph = nx.Graph()
    for line in shapely.get_parts(roads.geometry.to_numpy()):
        vertices = map(tuple, shapely.get_coordinates(line).round(6).tolist())
        for (a, b), metres in zip(pairwise(vertices), GEOD.line_lengths(*line.xy), strict=True):
            graph.add_edge(a, b, weight=metres / 1000)
    return graph.subgraph(max(nx.connected_components(graph), key=len)).copy()


def santa_fe(count: int = 5000, target: float = 30) -> None:
    """Homes lie about 50 m from the road, but for 200 on its vertices, where networkx can check them."""
    # The classes would bar paths and private roads, of which the reference knows nothing.
    roads = gpd.read_file(f"zip://{ROADS}!{ROADS.stem}")[["geometry"]]
    graph, rng = reference_graph(roads), np.random.default_rng(0)
    xy = rng.choice(np.array(graph.nodes), count, replace=False)
    xy[200:] += rng.normal(0, 0.0005, (count - 200, 2))
    homes = pd.DataFrame(xy, columns=["lon", "lat"]).assign(people=rng.integers(1, 6, count))
    started = time.perf_counter()
    plan = gf.plan(homes, k=8, weight="people", travel=gf.Roads(roads))
    seconds = time.perf_counter() - started
    depots = set(map(tuple, plan.facilities[["x", "y"]].to_numpy().round(6).tolist()))
    expected = nx.multi_source_dijkstra_path_length(graph, depots)
    error = np.abs(plan.assignments["distance"][:200] - [expected[tuple(home)] for home in xy[:200]]).max()
    result = f"mean {plan.summary()['mean_distance']:.4f} km; within {error * 1e6:.2g} mm of networkx"
    report(f"Santa Fe, {count:,} points, k = 8", seconds, result, target, seconds <= target and error < 1e-6)


def sparse_matrix(count: int = 100_000, target: float = 60) -> None:
    """A long CSV with each row's 30 nearest of 10,000 sites."""
    rng = np.random.default_rng(0)
    costs, sites = KDTree(rng.random((count // 10, 2))).query(rng.random((count, 2)), 30)
    pairs = {"home": np.repeat(np.arange(count), 30), "site": sites.ravel(), "cost": costs.ravel().round(6)}
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(pairs).to_csv(path := Path(folder) / "costs.csv", index=False)
        started = time.perf_counter()
        plan = gf.plan(pd.DataFrame({"home": range(count)}), k=count // 100, travel=gf.CostMatrix(path))
        seconds = time.perf_counter() - started
    case = f"Long matrix, {30 * count:,} pairs, k = {count // 100:,}"
    report(case, seconds, f"mean {plan.summary()['mean_distance']:.5f}", target, seconds <= target)


def report(case: str, seconds: float, result: str, target: float, passed: bool) -> None:
    print(
        f"| {case} | {seconds:.1f} s | {result} | {target:g} s | {'PASS' if passed else 'MISS'} |", flush=True
    )


CASES = {"santa-fe": santa_fe, "sparse-matrix": sparse_matrix, "tiny": lambda: sparse_matrix(1000)}

if __name__ == "__main__":
    gf.solve_matrix(np.random.default_rng(0).random((400, 400)), 8)  # compiles the kernels
    print("| Case | Time | Result | Target | |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or ["santa-fe", "sparse-matrix"]:
        CASES[name]()
