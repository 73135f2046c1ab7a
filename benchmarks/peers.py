"""Other ways to place k facilities. Each takes points and weights and gives the facilities' coordinates.

Building a distance matrix or a model counts towards a peer's time, as it does for its users. Threaded peers
get as many threads as our solver.
"""

import kmedoids
import numba
import numpy as np
import pulp
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from spopt.locate import PMedian
from threadpoolctl import threadpool_limits

import geofacility as gf

THREADS = numba.config.NUMBA_NUM_THREADS


def k_means(points: np.ndarray, k: int, weights: np.ndarray | None, *, starts: int = 1) -> np.ndarray:
    with threadpool_limits(THREADS, user_api="openmp"):
        return KMeans(k, n_init=starts, random_state=0).fit(points, sample_weight=weights).cluster_centers_


def faster_pam(points: np.ndarray, k: int, weights: np.ndarray) -> np.ndarray:
    costs = weights[:, None] * cdist(points, points)
    # Threads slow it down on small matrices; this threshold is the library's own.
    found = kmedoids.fasterpam(costs, k, random_state=0, n_cpu=THREADS if len(points) >= 1000 else 1)
    return points[found.medoids]


def p_median(points: np.ndarray, k: int, weights: np.ndarray) -> np.ndarray:
    model = PMedian.from_cost_matrix(cdist(points, points), weights, p_facilities=k)
    model.solve(pulp.PULP_CBC_CMD(msg=False), results=False)
    return points[[site.value() > 0.5 for site in model.fac_vars]]


def algorithm_5(points: np.ndarray, k: int, weights: np.ndarray) -> np.ndarray:
    # Its tolerances are absolute, so it gets the data at the size of the paper's own US cities.
    unit = np.ptp(points, axis=0).max() / 100
    return gf.dca.multifacility(points / unit, k, weights=weights).x * unit
