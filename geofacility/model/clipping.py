"""Only the demand inside some polygons."""

import logging

import numpy as np
import shapely

from geofacility.arrays import Bools, Floats, Shapes
from geofacility.errors import InputError
from geofacility.io.reading import Layer
from geofacility.io.reading.plausibility import check_near
from geofacility.model.polygons import AreaSource
from geofacility.phrases import counted, share

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 1 << 20


def inside_clip(rows: Layer, weights: Floats, clip: AreaSource) -> Bools:
    """Which of these located rows stay. A line or polygon stays or goes whole, with a point in its middle."""
    area = clip.area(rows.crs)
    xy = rows.xy if rows.xy is not None else shapely.get_coordinates(_middles(rows.geometry))
    parts = (xy[start : start + _ROWS_AT_ONCE] for start in range(0, len(xy), _ROWS_AT_ONCE))
    inside = np.concatenate([area.holds(part, rows.crs, edge=True) for part in parts])
    if not inside.any():
        corners, sample = shapely.get_coordinates(area.polygons), xy[:: 1 + len(xy) // 2000]
        check_near(corners, area.crs, f"The clip areas in {clip.label}", sample, rows.crs)
        raise InputError(
            f"No demand of {rows.label} lies inside {clip.label}. Check `clip`, or leave it out."
        )
    if rows.cell_sides is not None:  # the cells far from the clip were never read
        log.info("`clip` keeps %s of %s.", counted(inside.sum(), "populated cell"), rows.label)
        return inside
    kept = np.abs(weights[inside]).sum() / (np.abs(weights).sum() or 1)
    log.info(
        "`clip` keeps %s of the %s of %s, with %s of the weight.%s",
        f"{inside.sum():,}",
        counted(len(rows), "row"),
        rows.label,
        share(kept),
        "" if rows.shapes is None else " A shape is kept whole if its middle is inside.",
    )
    return inside


def _middles(shapes: Shapes) -> Shapes:
    """On the shape, as a centroid need not be."""
    middles: Shapes = shapely.point_on_surface(shapes)
    # On a line it would be a vertex, perhaps an end.
    kinds = shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING
    lines = np.isin(shapely.get_type_id(shapes), kinds)
    middles[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
    return middles
