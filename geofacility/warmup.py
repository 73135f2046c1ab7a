"""`geofacility compile`: small requests that between them call every kernel, in every form that it takes.

The test suite starts with them, and fails any test that still compiles. That says when one must be added.
"""

import gc
import logging
import multiprocessing
import signal
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import product
from pathlib import Path

import geopandas as gpd
import numba
import numpy as np
import pandas as pd
import shapely

from geofacility.api import plan
from geofacility.convex.gauges import Gauge
from geofacility.errors import GeofacilityError
from geofacility.geo.bulk_geodesics import bulk_geodesics, bulk_weiszfeld_sums, nearest_by_chord
from geofacility.geo.roads.nearby import NearbyTrips
from geofacility.model.demand import read_demand
from geofacility.model.rules import Rules
from geofacility.model.travel.direct import Direct
from geofacility.model.travel.roads import Roads
from geofacility.partitioned.grid import CellGrid
from geofacility.solver.cells import merge_points
from geofacility.solver.compiler.cache import save_failures
from geofacility.solver.compiler.folders import NO_FOLDER, writable_folder
from geofacility.solver.continuous.search.covering import cover_table
from geofacility.solver.control import Control
from geofacility.solver.discrete.api import solve_matrix
from geofacility.solver.discrete.search.blocks import in_blocks
from geofacility.solver.discrete.search.heat_bath import cover_most
from geofacility.solver.discrete.search.moves import shrunk
from geofacility.solver.discrete.search.swaps import best_move, new_state
from geofacility.solver.geometry.space import Plane
from geofacility.solver.geometry.targets import Targets

_MOST_PROCESSES = 6  # each takes half a gigabyte, and more would mostly wait for each other's helpers
_POINTS = np.random.default_rng(0).random((40, 2))
_COSTS = np.linalg.norm(_POINTS[:, None] - _POINTS, axis=2)
# Two facilities for its corners leave a gap that no bound closes, so a proof tries all its means.
_TURNS = np.arange(5) * 2 * np.pi / 5
_PENTAGON = pd.DataFrame({"x": np.cos(_TURNS), "y": np.sin(_TURNS)})


def _free(*, has_gauge: bool, is_loaded: bool, is_supplied: bool) -> None:
    """The search is compiled apart for each of these, and its proof for each of the last two."""
    travel = Direct(gauge="manhattan" if has_gauge else "euclidean")
    rules = Rules(
        capacity=3 if is_loaded else None,
        suppliers=_PENTAGON[:1] if is_supplied else None,
        inbound_cost=0.1 if is_supplied else None,
        allowed=gpd.GeoDataFrame(geometry=[shapely.box(-1, -1, 1, 1)]) if has_gauge else None,
    )
    plan(_PENTAGON, 2, input_crs="plane", travel=travel, rules=rules, prove=not has_gauge)


def _given_sites() -> None:
    solve_matrix(_COSTS[:5, :5], 2)
    solve_matrix(_COSTS, 8, prove=True)
    solve_matrix(_COSTS, within=0.2, prove=True)
    # The search comes to these only where its bound settles nothing.
    table, sites = cover_table(_COSTS, 0.2), np.arange(3)
    shrunk(table, sites, 2)
    best_move(table, new_state(table, sites), 3)
    cover_most(in_blocks(table, sites), sites, 0, shares=(0.1, 0.1), work=1000, control=Control())


def _given_sites_with_loads() -> None:
    solve_matrix(_COSTS[:20, :20], 3, loads=1 + np.arange(20) % 7, capacity=26, prove=True)


def _roads() -> None:
    sides = gpd.GeoDataFrame(geometry=[shapely.LineString(_PENTAGON[at : at + 2]) for at in range(4)])
    roads = Roads(sides).measure(read_demand(_PENTAGON, input_crs="plane"), None)
    NearbyTrips(roads.trips, roads.stops[:1], np.ones(1), roads.stops)(roads.stops[:1])


def _many_rows() -> None:
    places, weights = _POINTS[:3], np.ones(len(_POINTS))
    merge_points(_POINTS, weights, 4)
    CellGrid.of(_POINTS, weights, 4)
    labels = nearest_by_chord(_POINTS, places)[0]
    for gauge in (None, Gauge.manhattan()):
        Targets(_POINTS, Plane(gauge)).distances_to(places, labels)
    bulk_geodesics(_POINTS, places, labels)
    bulk_weiszfeld_sums(_POINTS, weights, labels, places, np.full((3, 2), 1e-4), power=1, scale=1.0)


def _requests() -> list[Callable[[], None]]:
    """Neighbours share few helpers, so that processes seldom wait for each other."""
    free = [
        partial(_free, has_gauge=has_gauge, is_loaded=is_loaded, is_supplied=is_supplied)
        for is_supplied, is_loaded, has_gauge in product((False, True), repeat=3)
    ]
    return [*free[:2], _given_sites_with_loads, _given_sites, *free[2:], _roads, _many_rows]


def _start_worker() -> None:
    gc.disable()  # compiling makes many objects, and few of them are garbage
    logging.disable(logging.WARNING)  # only the parent speaks
    # A search would take Ctrl-C as a request to finish, and go on compiling.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def compile_for(request: Callable[[], None]) -> None:
    """Run the request, and raise unless its kernels were saved."""
    request()
    if save_failures:
        raise GeofacilityError(save_failures[0])


def compile_everything(report: Callable[[float], None] = lambda done: None) -> Path:
    """Fill the cache of kernels, on all cores, and return its folder. `report` gets the share done."""
    if (folder := writable_folder()) is None:
        raise GeofacilityError(NO_FOLDER)
    processes = min(numba.config.NUMBA_NUM_THREADS, _MOST_PROCESSES)
    # Threads do not survive a fork.
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_worker)
    try:
        running = [pool.submit(compile_for, request) for request in _requests()]
        for count, finished in enumerate(as_completed(running), 1):
            finished.result()
            report(count / len(running))
    except BrokenProcessPool:
        raise GeofacilityError(
            "A process that was compiling was stopped, perhaps for want of memory. "
            "Run the command again, with NUMBA_NUM_THREADS=1 to use only one."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
    return folder
