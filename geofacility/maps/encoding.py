"""Coordinates and numbers as short JSON. `assets/geometry.js` reads them back."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from geofacility.arrays import Floats, Ints, Shapes

# What would end a script or open a Jinja tag, and what UTF-8 cannot hold. JSON has these only in strings.
# Two patterns scan a page many times faster than their alternation does.
_UNSAFE = re.compile(r"[<\u2028\u2029\ud800-\udfff]"), re.compile(r"\{(?=[{%#])")


def script_json(data: Any) -> str:
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    for pattern in _UNSAFE:
        text = pattern.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    return text


def short_numbers(values: Floats, digits: int) -> list[float | int | None]:
    """Rounded to significant digits, except that whole numbers stay whole. What is not finite is null."""
    if (np.abs(values) < 2**53).all() and (values == np.rint(values)).all():
        return list(values.astype(np.int64).tolist())
    rounded = [float(f"{value:.{digits}g}") for value in values.tolist()]
    return [value if finite else None for value, finite in zip(rounded, np.isfinite(values), strict=True)]


@dataclass(frozen=True)
class Lattice:
    """Coordinates are written as whole numbers of steps from an origin."""

    x: float
    y: float
    step: float

    def points(self, xy: Floats) -> list[int]:
        return list(self._steps(xy).ravel().tolist())

    def shapes(self, shapes: Shapes) -> list[dict[str, list[list[int]]]]:
        """Per shape, its `rings` and `lines`, each a first vertex and then the moves to the next."""
        parts, owners = shapely.get_parts(shapes, return_index=True)
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts, inner = shapely.get_parts(parts, return_index=True)
            owners = owners[inner]
        dimensions = shapely.get_dimensions(parts)
        # Holes run against their shells, so that one fill rule serves holes and overlapping shapes alike.
        rings, polygons = shapely.get_rings(
            shapely.orient_polygons(parts[dimensions == 2]), return_index=True
        )
        encoded: list[dict[str, list[list[int]]]] = [{} for _ in shapes]
        for kind, paths, rows in (
            ("rings", rings, owners[dimensions == 2][polygons]),
            ("lines", parts[dimensions == 1], owners[dimensions == 1]),
        ):
            for row, moves in zip(rows.tolist(), self._moves(paths), strict=True):
                if moves:
                    encoded[row].setdefault(kind, []).append(moves)
        return encoded

    def shape(self, shapes: Shapes) -> dict[str, list[list[int]]]:
        """Several shapes as one."""
        return self.shapes(np.array([shapely.GeometryCollection(list(shapes[~shapely.is_empty(shapes)]))]))[0]

    def _moves(self, paths: Shapes) -> list[list[int]]:
        steps = self._steps(shapely.get_coordinates(paths))
        starts = np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(paths))])
        moves = np.diff(steps, axis=0, prepend=np.zeros((1, 2), np.int64))
        firsts = starts[:-1][np.diff(starts) > 0]
        moves[firsts] = steps[firsts]
        flat = moves.ravel().tolist()
        return [flat[2 * start : 2 * stop] for start, stop in pairwise(starts.tolist())]

    def _steps(self, xy: Floats) -> Ints:
        return np.asarray(np.rint((xy - [self.x, self.y]) / self.step), dtype=np.int64)
