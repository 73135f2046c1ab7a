"""Euclidean projections onto unit balls. Each acts on the last axis.

Smoothing projects v / mu, which is huge for a small mu, so none of these subtracts two large numbers.
"""

import numpy as np

from geofacility.arrays import Floats

_NEWTON_STEPS = 100


def dots(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(dots(vectors, vectors)))


def onto_round_ball(vectors: Floats) -> Floats:
    return vectors / np.maximum(lengths(vectors), 1)[..., None]


def onto_diamond(vectors: Floats) -> Floats:
    """Onto the l1 ball: lower every magnitude by the one amount that leaves a sum of 1."""
    sizes = np.abs(vectors)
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
    far, squares = vectors[outside], semi_axes**2
    t = np.zeros((len(far), 1))
    for _ in range(_NEWTON_STEPS):
        terms = (semi_axes * far / (squares + t)) ** 2
        total = terms.sum(axis=1, keepdims=True)
        if (total <= 1 + 1e-14).all():
            break
        t += (np.sqrt(total) - 1) * total / (terms / (squares + t)).sum(axis=1, keepdims=True)
    projected[outside] = squares * far / (squares + t)
    return projected


def onto_polygon(vectors: Floats, vertices: Floats, normals: Floats) -> Floats:
    """Onto a convex polygon: the nearest point lies on the edge whose line is farthest behind."""
    beyond = (vectors @ normals.T - 1) / lengths(normals)
    edge = beyond.argmax(axis=-1)
    start, along = vertices[edge], (np.roll(vertices, -1, axis=0) - vertices)[edge]
    share = dots(vectors - start, along) / dots(along, along)
    foot = start + np.clip(share, 0, 1)[..., None] * along
    return np.where(beyond.max(axis=-1, keepdims=True) > 0, foot, vectors)
