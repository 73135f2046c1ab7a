"""Euclidean projections onto unit balls. Each acts on the last axis.

Smoothing projects v / mu, which is huge for a small mu, so none of these subtracts two large numbers.
"""

import numpy as np

from geofacility.arrays import Floats, Ints

_NEWTON_STEPS = 100


def dots(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(dots(vectors, vectors)))


def pair_offsets(centers: Floats, points: Floats) -> Floats:
    """centers[:, None] - points, stored a coordinate at a time: NumPy is slow along a short last axis."""
    return (centers.T.copy()[:, :, None] - np.ascontiguousarray(points.T)[:, None]).transpose(1, 2, 0)


def products(rows: Floats, vectors: Floats) -> Floats:
    """Each row's product with each vector, as [row, ...], so that a maximum over the rows is quick."""
    return np.tensordot(rows, vectors, (1, -1))


def rows_at(table: Floats, rows: Ints) -> Floats:
    """table[rows], stored as `pair_offsets` stores its vectors."""
    return np.moveaxis(table.T.take(rows, axis=1), 0, -1)


def onto_round_ball(vectors: Floats) -> Floats:
    return vectors / np.maximum(lengths(vectors), 1)[..., None]


def onto_diamond(vectors: Floats) -> Floats:
    """Onto the l1 ball: lower every magnitude by the one amount that leaves a sum of 1."""
    sizes = np.abs(vectors)
    if vectors.shape[-1] == 2:  # no sorting is needed, which is most of the work
        on_edge = (sizes - sizes[..., ::-1] + 1) / 2
        return np.asarray(np.sign(vectors) * np.minimum(sizes, np.clip(on_edge, 0, 1)))
    shifted = sizes - sizes.max(axis=-1, keepdims=True)
    running = np.cumsum(-np.sort(-shifted, axis=-1), axis=-1)
    level = ((running - 1) / np.arange(1, vectors.shape[-1] + 1)).max(axis=-1, keepdims=True)
    inside = sizes.sum(axis=-1, keepdims=True) <= 1
    return np.where(inside, vectors, np.sign(vectors) * np.maximum(shifted - level, 0))


def onto_ellipsoid(vectors: Floats, semi_axes: Floats) -> Floats:
    """Onto an upright ellipsoid: the point a² v / (a² + t), for the t >= 0 that puts it on the surface.

    The reciprocal of that point's gauge is concave in t, so Newton's method rises to the root from 0.
    """
    projected = vectors.copy()
    outside = lengths(vectors / semi_axes) > 1
    far, axes = vectors[outside].T.copy(), semi_axes[:, None]  # a row per coordinate
    squares, t = axes**2, np.zeros(far.shape[1])
    for _ in range(_NEWTON_STEPS):
        terms = (axes * far / (squares + t)) ** 2
        total = terms.sum(axis=0)
        if (total <= 1 + 1e-14).all():
            break
        t += (np.sqrt(total) - 1) * total / (terms / (squares + t)).sum(axis=0)
    projected[outside] = (squares * far / (squares + t)).T
    return projected


def onto_polygon(vectors: Floats, vertices: Floats, normals: Floats) -> Floats:
    """Onto a convex polygon: the nearest point lies on the edge whose line is farthest behind."""
    beyond = (products(normals, vectors) - 1) / lengths(normals).reshape(-1, *[1] * (vectors.ndim - 1))
    edge = beyond.argmax(axis=0)
    start, along = rows_at(vertices, edge), rows_at(np.roll(vertices, -1, axis=0) - vertices, edge)
    share = dots(vectors - start, along) / dots(along, along)
    foot = start + np.clip(share, 0, 1)[..., None] * along
    return np.where(beyond.max(axis=0)[..., None] > 0, foot, vectors)
