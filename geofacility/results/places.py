"""Demand as points, for the map, the catchments and the names."""

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.geo.geodesics import unit_vectors
from geofacility.model.demand import Demand


def require_places(demand: Demand, what: str) -> None:
    if not demand.layer.has_geometry:
        raise InputError(
            f"There can be no {what}, because {demand.layer.label} has no locations. Give the demand "
            "coordinates, or save the plan as .csv or .xlsx."
        )


def anchors(demand: Demand) -> Floats:
    """A point in each row, in the demand's CRS."""
    if demand.xy is not None:
        return demand.xy
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(demand.shapes)))


def search_space(xy: Floats, crs: CRS | None) -> Floats:
    """Degrees, or bare x and y, as points whose nearest in a straight line is the nearest on the ground."""
    return xy if crs is None else unit_vectors(xy)
