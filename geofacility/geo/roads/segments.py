"""The nearest of millions of line segments, by a tree of bounding boxes held in plain arrays."""

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.jit import chunks, in_parallel, inner, kernel

_LEAF_SEGMENTS = 4
_POINTS_PER_TASK = 1 << 14


class SegmentTree:
    """Box 1 is the root, box b has the children 2b and 2b + 1, and leaves hold segments in Morton order."""

    def __init__(self, starts: Floats, ends: Floats) -> None:
        self._order = np.argsort(_morton_codes((starts + ends) / 2), kind="stable")
        self._segments = np.hstack([starts, ends])[self._order]
        firsts = np.arange(0, len(starts), _LEAF_SEGMENTS)
        width = 1 << (len(firsts) - 1).bit_length()
        # A box is its low corner and its negated high corner, so that a parent is its children's minimum.
        self._boxes = boxes = np.full((2 * width, 4), np.inf)
        low, high = np.minimum.reduceat(self._segments, firsts), np.maximum.reduceat(self._segments, firsts)
        boxes[width : width + len(firsts), :2] = np.minimum(low[:, :2], low[:, 2:])
        boxes[width : width + len(firsts), 2:] = -np.maximum(high[:, :2], high[:, 2:])
        while width := width // 2:
            boxes[width : 2 * width] = boxes[2 * width : 4 * width].reshape(-1, 2, 4).min(axis=1)

    def nearest(self, points: Floats, usable: Bools) -> tuple[Ints, Floats, Floats]:
        """For each point: its nearest usable segment, the share of the way along that, and the distance."""
        points, usable = np.array(points, np.float64, order="C"), usable[self._order]
        found, shares, gaps = np.zeros(len(points), np.int64), np.zeros(len(points)), np.zeros(len(points))

        def search(part: slice) -> None:
            stack, outputs = np.empty(128, np.int64), (found[part], shares[part], gaps[part])
            _nearest(self._boxes, self._segments, usable, points[part], stack, *outputs)

        in_parallel(search, chunks(len(points), _POINTS_PER_TASK))
        return self._order[found], shares, gaps


def _morton_codes(xy: Floats) -> Ints:
    cells = ((xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1.0) * (2**30 - 1)).astype(np.int64)
    for shift in (16, 8, 4, 2, 1):  # puts a zero between each two bits
        cells = (cells | cells << shift) & (2**64 - 1) // (2**shift + 1)
    return np.asarray(cells[:, 0] | cells[:, 1] << 1)


@inner
def _squared_gap(boxes: Floats, box: int, x: float, y: float) -> float:
    across, along = max(boxes[box, 0] - x, boxes[box, 2] + x), max(boxes[box, 1] - y, boxes[box, 3] + y)
    return float(max(across, 0.0) ** 2 + max(along, 0.0) ** 2)


@kernel
def _nearest(
    boxes: Floats,
    segments: Floats,
    usable: Bools,
    points: Floats,
    stack: Ints,
    found: Ints,
    shares: Floats,
    gaps: Floats,
) -> None:
    first_leaf = len(boxes) // 2
    for point in range(len(points)):
        x, y, least = points[point, 0], points[point, 1], np.inf
        stack[0], size = 1, 1
        while size:
            size -= 1
            box = stack[size]
            if not _squared_gap(boxes, box, x, y) < least:
                continue
            if box < first_leaf:  # the nearer child goes on top
                nearer = _squared_gap(boxes, 2 * box + 1, x, y) < _squared_gap(boxes, 2 * box, x, y)
                stack[size], stack[size + 1] = 2 * box + 1 - nearer, 2 * box + nearer
                size += 2
                continue
            first = (box - first_leaf) * _LEAF_SEGMENTS
            for at in range(first, min(first + _LEAF_SEGMENTS, len(segments))):
                east, north = x - segments[at, 0], y - segments[at, 1]
                dx, dy = segments[at, 2] - segments[at, 0], segments[at, 3] - segments[at, 1]
                share = min(max((east * dx + north * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
                squared = (east - share * dx) ** 2 + (north - share * dy) ** 2
                if usable[at] and squared < least:
                    least, found[point], shares[point] = squared, at, share
        gaps[point] = np.sqrt(least)
