"""Colours for facilities, such that neighbours differ for colour-blind readers too."""

import numpy as np
import shapely

from geofacility.arrays import Floats, Ints, Shapes
from geofacility.geo.neighbours import PointIndex

# From the schemes of Okabe and Ito and of Paul Tol. Red is kept for uncovered demand and forbidden land.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#882255", "#56b4e9", "#332288", "#cc79a7", "#8c510a")

# Linear RGB as seen with normal sight, protanopia, deuteranopia and tritanopia (Machado and others, 2009).
_SIGHTS = np.array(
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ]
)
_RGB_TO_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])

# Colours this far apart in CIELAB are plainly different, and more is no better.
_PLAIN = 14.5
# While the palette lasts, a colour of its own is worth coming down to this.
_DISTINCT = 10.5


def contrasts() -> Floats:
    """The CIELAB distance between each two colours, for the reader who tells them apart least well."""
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in PALETTE]) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    x, y, z = np.cbrt(np.clip(linear @ _SIGHTS.transpose(0, 2, 1), 0, 1) @ _RGB_TO_XYZ.T).transpose(2, 0, 1)
    # Catchments are pale tints, in which lightness says less than hue.
    lab = np.stack([0.5 * 116 * y, 500 * (x - y), 200 * (y - z)], axis=-1)
    return np.asarray(np.linalg.norm(lab[:, :, None] - lab[:, None], axis=-1).min(axis=0))


def choose_colours(xy: Floats, catchments: Shapes | None, earlier: tuple[Floats, Ints] | None = None) -> Ints:
    """A position in PALETTE per facility. If it can, each keeps its `earlier` counterpart's colour."""
    neighbours = _neighbours(xy, catchments)
    wishes = np.full(len(xy), -1) if earlier is None else _inherited(xy, *earlier)
    plainness = np.minimum(contrasts(), _DISTINCT if len(xy) <= len(PALETTE) else _PLAIN)
    order = _hardest_first(neighbours)
    attempts = [order[np.argsort(wishes[order] < 0, kind="stable")], order]
    for attempt in attempts:
        colours, uses = np.full(len(xy), -1), np.bincount(wishes[wishes >= 0], minlength=len(PALETTE))
        for facility in attempt:
            taken = [colours[other] for other in neighbours[facility] if colours[other] >= 0]
            contrast = plainness[:, taken].min(axis=1, initial=plainness.max())
            unwished = np.arange(len(PALETTE)) != wishes[facility]
            colours[facility] = np.lexsort((uses, unwished, -contrast))[0]
            uses[colours[facility]] += unwished[colours[facility]]
        if all(colours[one] != colours[other] for one, near in enumerate(neighbours) for other in near):
            break
    return colours


def _neighbours(xy: Floats, catchments: Shapes | None) -> list[set[int]]:
    """Those whose catchments touch, and each facility's nearest."""
    neighbours: list[set[int]] = [set() for _ in xy]
    pairs = []
    if catchments is not None:
        pairs += shapely.STRtree(catchments).query(catchments, predicate="intersects").T.tolist()
    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if len(placed) > 1:
        nearest = PointIndex(xy[placed]).nearest(xy[placed], 2)[1]
        pairs += placed[nearest].tolist()
    for one, other in pairs:
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    return neighbours


def _hardest_first(neighbours: list[set[int]]) -> Ints:
    """The smallest-last order, in which no region of a flat map has over five neighbours before it."""
    degrees = np.array([len(near) for near in neighbours], dtype=float)
    order = []
    for _ in neighbours:
        order.append(len(degrees) - 1 - int(degrees[::-1].argmin()))
        degrees[list(neighbours[order[-1]])] -= 1
        degrees[order[-1]] = np.inf
    return np.array(order[::-1])


def _inherited(xy: Floats, earlier_xy: Floats, earlier_colours: Ints) -> Ints:
    """The colour of the earlier facility, for the facility that is nearest to it; -1 for the others."""
    wishes = np.full(len(xy), -1)
    if np.isfinite(xy).all() and np.isfinite(earlier_xy).all():
        gaps, heirs = PointIndex(xy).nearest(earlier_xy)
        nearest_last = np.argsort(-gaps[:, 0])
        wishes[heirs[nearest_last, 0]] = earlier_colours[nearest_last]
    return wishes
