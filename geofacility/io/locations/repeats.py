"""Locations that share a key: copies, the parts of one place, or namesakes."""

from functools import cached_property

import numpy as np
import shapely

from geofacility.arrays import Ints, Shapes
from geofacility.geo.crs import WGS84, transform_xy
from geofacility.geo.geodesics import geodesics
from geofacility.geo.regions import centroids
from geofacility.io.locations.keys import is_measure
from geofacility.io.matrices.ids import id_columns
from geofacility.io.reading import Layer

# Entries for one postcode or town that are this close to the first are taken for one place.
_ONE_PLACE_METRES = 25_000


class Repeats:
    def __init__(self, places: Layer) -> None:
        self._places = places

    def as_one(self, members: Ints, by: str) -> shapely.Geometry | None:
        """The one place that these locations are; None if they are different places."""
        shapes = self._places.geometry[members]
        if shapely.equals_exact(shapes, shapes[0]).all():
            return shapes[0]
        are_points = (shapely.get_type_id(shapes) == shapely.GeometryType.POINT).all()
        are_parts = not are_points and (self._attributes[members] == self._attributes[members[0]]).all()
        if not (are_parts or (by != "id" and self._are_close(shapes))):
            return None
        whole = shapely.union_all(shapes)
        return shapely.Point(centroids(np.array([whole]), self._places.crs)[0]) if are_points else whole

    @cached_property
    def _attributes(self) -> Ints:
        """[location, column]. The parts of a shape differ in their areas and their row numbers alone."""
        table = self._places.table
        columns = id_columns(self._places, [name for name in table if not is_measure(table[name])])
        kept = [ids.codes for ids in columns if not ids.counts_rows]
        return np.column_stack([np.zeros(len(table), np.int64), *kept])

    def _are_close(self, shapes: Shapes) -> bool:
        if self._places.crs is None:
            return False
        lonlat = transform_xy(shapely.get_coordinates(shapely.centroid(shapes)), self._places.crs, WGS84)
        return bool(geodesics(lonlat, lonlat, np.zeros(len(lonlat), np.int64)).max() <= _ONE_PLACE_METRES)
