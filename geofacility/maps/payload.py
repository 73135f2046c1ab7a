"""A scene as the data that the page's scripts read, cut down to a size that can be sent by mail."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import shapely

from geofacility.arrays import Floats, Ints, Shapes
from geofacility.geo.outline import Box
from geofacility.maps import atlas
from geofacility.maps.colours import PALETTE, choose_colours
from geofacility.maps.density import Blocks, join_cells
from geofacility.maps.encoding import Lattice, script_json, short_numbers
from geofacility.maps.merging import MergedRows, merge
from geofacility.maps.roads import road_codes
from geofacility.maps.scene import DemandRows, Facility, Places, Scene, View
from geofacility.maps.what_if_data import what_if_data
from geofacility.maps.window import Window

MOST_ROWS = 100_000
_MOST_CANDIDATES = 20_000
_MOST_CELLS = 30_000
_MOST_BLOCKS = 60_000
_MOST_ASSIGNMENTS = 400_000
_MOST_BYTES = 5_700_000
_FEW_NAMES = 10_000
_MOST_VERTICES = 400_000
_MERCATOR_LIMIT = 85.05
# The map opens around these quantiles of the weight, unless that would show less than this share of the rows.
_CORE_QUANTILES, _LEAST_CORE_SHARE = (0.015, 0.985), 0.9


def payload(scene: Scene) -> dict[str, Any]:
    sites = np.concatenate([_facility_xy([*view.facilities, *view.closed]) for view in scene.views])
    sites = sites[np.isfinite(sites).all(axis=1)]
    corners = shapely.get_coordinates(scene.rows.shapes)
    suppliers = np.empty((0, 2)) if scene.suppliers is None else scene.suppliers.xy
    places = np.concatenate([scene.rows.xy, sites, corners, suppliers])
    window = Window.around(places, geographic=scene.geographic)
    rows, sites = replace(scene.rows, xy=window.points(scene.rows.xy)), window.points(sites)
    notes = list(scene.notes)
    if scene.geographic and np.abs(np.concatenate([rows.xy[:, 1], sites[:, 1]])).max() > _MERCATOR_LIMIT:
        notes.append("The map ends at 85° north and south. Places nearer a pole are drawn on its edge.")
    blocks = _blocks(rows, len(scene.views), notes)
    rows, views, cells = _lightened(rows, list(scene.views), blocks, notes)
    if rows.shapes is not None:
        rows = replace(rows, shapes=window.shapes(rows.shapes))

    whole, core = _extents(rows, sites, window.points(suppliers), scene.geographic)
    size = max(whole[2] - whole[0], whole[3] - whole[1])
    detail = max(core[2] - core[0], core[3] - core[1])
    lattice = Lattice(whole[0], whole[1], max(detail / 500_000, size / 2**30))
    encoder = _Encoder(window, lattice, detail / 6000)
    data = {
        "subtitle": scene.subtitle,
        "unit": scene.unit,
        "loadName": scene.load_name,
        "geographic": scene.geographic,
        "greatCircles": scene.great_circles,
        "lattice": asdict(lattice),
        "whole": whole,
        "core": core,
        "palette": PALETTE,
        "rows": encoder.rows(rows, None if cells is None else cells.counts)
        | {"density": blocks and encoder.density(blocks)},
        "views": encoder.views(views),
        "whatIf": what_if_data(scene.what_if, rows.xy, cells, window, lattice, np.array(whole)),
        "steps": [asdict(step) for step in scene.steps],
        "candidates": encoder.candidates(scene.candidates, notes),
        "suppliers": scene.suppliers and encoder.places(scene.suppliers),
        "allowed": encoder.area(scene.allowed),
        "forbidden": encoder.area(scene.forbidden),
        "roads": encoder.roads(scene.roads),
        "credits": list(scene.credits),
        "atlas": _atlas(lattice, whole, core) if scene.geographic else None,
        "notes": notes,
    }
    _shed_names(data, notes)
    return data


def _blocks(rows: DemandRows, view_count: int, notes: list[str]) -> Blocks | None:
    if rows.raster is None:
        return None
    blocks = join_cells(rows.raster, rows.weights, min(_MOST_BLOCKS, _MOST_ASSIGNMENTS // view_count))
    if (size := blocks.cells_per_side) > 1:
        notes.append(
            f"The map joins the raster's cells into blocks of {size} by {size}. "
            "All figures come from the cells themselves."
        )
    return blocks


def _lightened(
    rows: DemandRows, views: list[View], blocks: Blocks | None, notes: list[str]
) -> tuple[DemandRows, list[View], MergedRows | None]:
    """The rows as they will be drawn, and the cells if they are merged."""
    most = min(MOST_ROWS, _MOST_ASSIGNMENTS // len(views))
    if blocks is not None:
        cells = blocks.merged
    elif len(rows.xy) > most:
        cells = merge(rows, min(most, _MOST_CELLS))
        notes.append(
            f"Above {most:,} rows, the map merges demand into cells: {len(rows.xy):,} rows are drawn as "
            f"{len(cells.counts):,} cells. All figures come from the rows themselves."
        )
    else:
        return rows, views, None
    return cells.rows(rows), [cells.view(view) for view in views], cells


def _extents(rows: DemandRows, sites: Floats, suppliers: Floats, geographic: bool) -> tuple[Box, Box]:
    """The box around everything, and the one to open on, which leaves out far suppliers and light rows."""
    sizes, inner = np.abs(rows.weights), np.ones(len(rows.xy), dtype=bool)
    for axis in rows.xy.T:
        low, high = np.quantile(axis, _CORE_QUANTILES, weights=sizes, method="inverted_cdf")
        inner &= np.abs(axis - (low + high) / 2) <= 0.75 * (high - low)
    if inner.mean() < _LEAST_CORE_SHARE:
        inner[:] = True
    corners = np.hstack([rows.xy, rows.xy])
    if rows.shapes is not None:
        corners = np.where(shapely.is_empty(rows.shapes)[:, None], corners, shapely.bounds(rows.shapes))
    low, high = rows.xy[inner].min(axis=0), rows.xy[inner].max(axis=0)
    is_near = (np.abs(suppliers - (low + high) / 2) <= (high - low).max()).all(axis=1)
    boxes = []
    for xy, others in ((corners, suppliers), (corners[inner], suppliers[is_near])):
        xy = np.concatenate([xy.reshape(-1, 2), sites, others])
        low, high = xy.min(axis=0), xy.max(axis=0)
        size = (high - low).max() or (0.1 if geographic else 1.0)
        pad = np.maximum(max(size / 10, 0.001 * geographic) - (high - low), 0) / 2
        boxes.append((low[0] - pad[0], low[1] - pad[1], high[0] + pad[0], high[1] + pad[1]))
    return boxes[0], boxes[1]


def _atlas(lattice: Lattice, whole: Box, core: Box) -> dict[str, Any]:
    west, south, east, north = whole
    detail = max(core[2] - core[0], core[3] - core[1])
    # Enough to fill a tall phone or a wide monitor with everything in view.
    margin = max(1.5 * max(east - west, north - south), 0.5)
    side = min(margin, 120)
    box = (
        west - side,
        max(south - margin, -_MERCATOR_LIMIT),
        east + side,
        min(north + margin, _MERCATOR_LIMIT),
    )
    if box[1] >= box[3]:
        box = (box[0], -_MERCATOR_LIMIT, box[2], _MERCATOR_LIMIT)
    outline = atlas.outline(box, max(detail / 3000, (box[2] - box[0]) / 12_000))
    xy, names, populations = atlas.town_labels(box, core)
    return {
        "box": box,
        "outline": {kind: lattice.shape(shapes) for kind, shapes in outline.items()},
        "towns": {"xy": lattice.points(xy), "names": names, "populations": populations.tolist()},
    }


def _facility_xy(facilities: Sequence[Facility]) -> Floats:
    return np.array([facility.xy or (np.nan, np.nan) for facility in facilities], dtype=float)


class _Encoder:
    def __init__(self, window: Window, lattice: Lattice, tolerance: float) -> None:
        self.window, self.lattice, self.tolerance = window, lattice, tolerance

    def rows(self, rows: DemandRows, counts: Ints | None) -> dict[str, Any]:
        return {
            "xy": self.lattice.points(rows.xy),
            "weights": short_numbers(rows.weights, 6),
            "weightName": rows.weight_name,
            "names": None if rows.names is None else rows.names.tolist(),
            "counts": None if counts is None else counts.tolist(),
            "shapes": None if rows.shapes is None else self.lattice.shapes(self._thinned(rows.shapes, 0.2)),
        }

    def density(self, blocks: Blocks) -> dict[str, Any]:
        """Many blocks have the same sides, so each names its kind."""
        steps = np.rint(blocks.sides.reshape(-1, 4) / self.lattice.step).astype(np.int64)
        sides, kinds = np.unique(steps, axis=0, return_inverse=True)
        return {
            "centres": self.lattice.points(self.window.points(blocks.centres)),
            "sides": sides.tolist(),
            "kinds": kinds.ravel().tolist(),
            "values": short_numbers(blocks.densities, 3),
            "steps": blocks.steps,
        }

    def candidates(self, places: Places | None, notes: list[str]) -> dict[str, Any] | None:
        if places is None:
            return None
        stride = -(-len(places.xy) // _MOST_CANDIDATES)
        if stride > 1:
            notes.append(f"The map draws one in {stride} of the {len(places.xy):,} candidate sites.")
        return self.places(places, stride)

    def places(self, places: Places, stride: int = 1) -> dict[str, Any]:
        return {
            "xy": self.lattice.points(self.window.points(places.xy[::stride])),
            "names": None if places.names is None else places.names[::stride].tolist(),
        }

    def area(self, area: shapely.Geometry | None) -> dict[str, Any] | None:
        if area is None:
            return None
        return self.lattice.shape(self._thinned(self.window.shapes(np.array([area])), 1, share=0.2))

    def roads(self, roads: Shapes | None) -> dict[str, Any] | None:
        """One line for each road, so that a view can name it by its position."""
        if roads is None:
            return None
        shapes = self.lattice.shapes(self._thinned(self.window.shapes(roads), 1, share=0.3))
        return {"lines": [max(shape.get("lines", [[0, 0]]), key=len) for shape in shapes]}

    def views(self, views: list[View]) -> list[dict[str, Any]]:
        encoded, earlier = [], None
        for view in views:
            xy = _facility_xy(view.facilities)
            placed = np.isfinite(xy[:, 0])
            xy[placed] = self.window.points(xy[placed])
            catchments = None if view.catchments is None else self.window.shapes(view.catchments)
            colours = choose_colours(xy, catchments, earlier)
            earlier = (xy, colours)
            reaches = None if view.reaches is None else self.window.shapes(view.reaches)
            outlines = {
                name: None
                if shapes is None
                else self.lattice.shapes(self._thinned(shapes, 0.5, 0.3 / len(views)))
                for name, shapes in (("catchments", catchments), ("reaches", reaches))
            }
            facilities = [
                {**asdict(facility), "xy": place.tolist() if known else None, "colour": int(colour)}
                for facility, place, known, colour in zip(view.facilities, xy, placed, colours, strict=True)
            ]
            closed = [{**asdict(site), "xy": self.window.point(site.xy)} for site in view.closed]
            others = view.alternatives and view.alternatives.encoded(self.window, self.area)
            places = {"facilities": facilities, "closed": closed, "alternatives": others}
            encoded.append({**_report(view), **outlines, **places})
        return encoded

    def _thinned(self, shapes: Shapes, coarseness: float, share: float = 1.0) -> Shapes:
        """Simplified below what the eye can see, and further if they exceed their share of the vertices."""
        tolerance = coarseness * self.tolerance
        for _ in range(10):
            thinned = shapely.simplify(shapes, tolerance, preserve_topology=False)
            if shapely.get_num_coordinates(thinned).sum() <= share * _MOST_VERTICES:
                break
            tolerance *= 2
        vanished = shapely.is_empty(thinned)
        thinned[vanished] = shapely.simplify(shapes[vanished], tolerance)
        return np.asarray(thinned)


def _report(view: View) -> dict[str, Any]:
    return {
        "title": view.title,
        "labels": view.labels.tolist(),
        "distances": short_numbers(view.distances, 4),
        "uncovered": None if view.uncovered is None else np.flatnonzero(view.uncovered).tolist(),
        "roads": None if view.roads is None else road_codes(view.roads),
        "shared": {row: [asdict(part) for part in parts] for row, parts in view.shared.items()},
        "within": view.within,
        "figures": [asdict(figure) for figure in view.figures],
        "costs": view.costs,
        "flows": [asdict(flow) for flow in view.flows],
        "verdict": view.verdict,
        "warnings": view.warnings,
        "comparison": view.comparison,
        "listings": [asdict(listing) for listing in view.listings],
        "curves": [
            {
                "label": curve.label,
                "distances": short_numbers(curve.distances, 6),
                "shares": short_numbers(curve.shares, 5),
            }
            for curve in view.curves
        ],
        "convergence": None if view.convergence is None else asdict(view.convergence),
        "settings": view.settings,
        "notes": view.notes,
        "csv": view.csv,
    }


def _shed_names(data: dict[str, Any], notes: list[str]) -> None:
    """Names are what a large page can best do without. A few weigh nothing, and always stay."""
    for key, what in (("candidates", "candidate sites"), ("rows", "demand rows")):
        many = data[key] is not None and len(data[key]["names"] or ()) > _FEW_NAMES
        if many and len(script_json(data).encode()) > _MOST_BYTES:
            data[key]["names"] = None
            notes.append(f"The names of the {what} are left out, to keep this file small.")
