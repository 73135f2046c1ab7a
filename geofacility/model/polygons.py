"""The polygons that an option names, as an area."""

import logging
from functools import cached_property
from typing import Any

import shapely
from pyproj import CRS

from geofacility.arrays import Shapes
from geofacility.errors import InputError
from geofacility.geo.areas import Area, polygons_of
from geofacility.io.reading import Layer, read_layer

log = logging.getLogger(__name__)


class AreaSource:
    """A file, a frame, or a shapely geometry in the demand's coordinates. It is read once."""

    def __init__(self, source: Any, keyword: str, input_crs: Any) -> None:
        self._source, self._keyword, self._input_crs = source, keyword, input_crs

    @property
    def label(self) -> str:
        return "the given geometry" if self._layer is None else self._layer.label

    def area(self, demand_crs: CRS | None, *, demand_has_places: bool = True) -> Area:
        crs = demand_crs if self._layer is None else self._layer.crs
        if demand_has_places and (crs is None) != (demand_crs is None):
            raise InputError(
                f"`{self._keyword}` is bare x and y, and the demand is on the Earth. Give {self.label} a CRS."
            )
        return Area(self._polygons, crs)

    @cached_property
    def _layer(self) -> Layer | None:
        if isinstance(self._source, shapely.Geometry):
            return None
        return read_layer(self._source, role=f"{self._keyword} areas", input_crs=self._input_crs)

    @cached_property
    def _polygons(self) -> Shapes:
        layer, keyword, label = self._layer, self._keyword, self.label
        shapes = shapely.make_valid([self._source]) if layer is None else layer.geometry[layer.located]
        polygons = polygons_of(shapes)
        if not len(polygons):
            raise InputError(
                f"`{keyword}` needs polygons, and {label} has none. Buffer points or lines first."
            )
        if others := int((shapely.get_dimensions(shapes) < 2).sum()):
            log.warning(
                "`%s` leaves out the %d points and lines of %s, which have no area.", keyword, others, label
            )
        return polygons
