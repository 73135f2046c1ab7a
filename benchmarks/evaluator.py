"""Scores plans by brute force. It imports nothing from geofacility, so it shares none of its faults."""

from collections.abc import Callable

import numpy as np
import pyproj
import shapely
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

WGS84 = pyproj.Geod(ellps="WGS84")

# The distance of every demand row from one facility.
Measure = Callable[[np.ndarray], np.ndarray]


def straight(points: np.ndarray, *, radii: np.ndarray | float = 0.0, metric: str = "euclidean") -> Measure:
    """To points under one of SciPy's metrics, or to the rims of discs around them."""
    return lambda facility: np.maximum(cdist([facility], points, metric)[0] - radii, 0)


def gauged(points: np.ndarray, corners: np.ndarray) -> Measure:
    """The gauge of facility - point, for the unit ball with these corners."""
    faces = ConvexHull(corners).equations
    slopes = faces[:, :-1] / -faces[:, -1:]
    return lambda facility: ((facility - points) @ slopes.T).max(axis=1)


def to_shapes(shapes: np.ndarray) -> Measure:
    """To the nearest point of shapely geometries in the plane."""
    return lambda facility: shapely.distance(shapes, shapely.Point(facility))


def geodesic_km(lon_lat: np.ndarray) -> Measure:
    """To points along WGS84 geodesics."""
    return lambda facility: WGS84.inv(*lon_lat.T, *np.broadcast_to(facility, lon_lat.shape).T)[2] / 1000


def geodesic_km_to_shapes(shapes: np.ndarray) -> Measure:
    """To shapes in degrees, through the projection that keeps all distances from the facility."""
    dense = shapely.segmentize(shapes, 0.25)

    def measure(facility: np.ndarray) -> np.ndarray:
        around = pyproj.Proj(proj="aeqd", lon_0=facility[0], lat_0=facility[1], ellps="WGS84", units="km")
        return shapely.distance(shapely.transform(dense, around, interleaved=False), shapely.Point(0, 0))

    return measure


def columns(costs: np.ndarray) -> Measure:
    """A cost matrix with a row per demand; a facility is the number of its column."""
    return lambda site: np.asarray(costs[:, site], float)


def nearest_distances(measure: Measure, facilities: np.ndarray) -> np.ndarray:
    """Each row's distance from its nearest facility. Memory stays in proportion to the rows."""
    distances = measure(facilities[0])
    for facility in facilities[1:]:
        distances = np.minimum(distances, measure(facility))
    return distances


def assigned_distances(measure: Measure, facilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each row's distance from the facility it was given, which under capacities may not be the nearest."""
    distances = np.full(len(labels), np.nan)
    for label, facility in enumerate(facilities):
        distances[labels == label] = measure(facility)[labels == label]
    return distances


def score(
    measure: Measure,
    facilities: np.ndarray,
    *,
    weights: np.ndarray | None = None,
    labels: np.ndarray | None = None,
    objective: str = "distance",
    within: float = np.inf,
) -> float:
    """A plan's "distance", "squared", "mean", "worst" or "coverage". No labels: each row's nearest."""
    if labels is None:
        distances = nearest_distances(measure, facilities)
    else:
        distances = assigned_distances(measure, facilities, labels)
    weights = np.ones(len(distances)) if weights is None else np.asarray(weights, float)
    match objective:
        case "distance":
            return float(weights @ distances)
        case "squared":
            return float(weights @ distances**2)
        case "mean":
            return float(weights @ distances / weights.sum())
        case "worst":
            return float(distances[weights > 0].max())
        case "coverage":
            return float(weights[distances <= within].sum())
    raise ValueError(f"Unknown objective {objective!r}")
