"""Checks that turn what a caller passes into float arrays."""

import numpy as np
from numpy.typing import ArrayLike

from geofacility.arrays import Floats
from geofacility.errors import InputError


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Finite float64 values of any shape, copied only where the type requires it."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must be real numbers in rows of equal length: {error}") from None
    # NaN and infinity both reach an extreme, and finding those needs no second array.
    if array.size and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise InputError(f"The {name} must be finite, but row {row} is not. Remove or correct it.")
    return array


def as_points(points: ArrayLike, name: str = "points") -> Floats:
    """A non-empty, finite, C-ordered (n, d) array."""
    array = as_floats(points, name)
    if array.size == 0:
        raise InputError(f"There are no {name}. Give at least one.")
    if array.ndim != 2:
        raise InputError(
            f"The {name} must have one row each and one column per coordinate, not shape {array.shape}. "
            "Write a single one as [[x, y]], and places on a line as [[x1], [x2]]."
        )
    return np.ascontiguousarray(array)


def as_vectors(vectors: ArrayLike, dimension: int | None, owner: str) -> Floats:
    """An array whose last axis holds coordinates: `dimension` of them, or any number for None."""
    array = np.asarray(vectors, dtype=np.float64)
    if array.ndim == 0 or array.shape[-1] == 0 or dimension not in (None, array.shape[-1]):
        raise InputError(
            f"{owner} needs {dimension or 'one or more'} coordinates on the last axis, "
            f"but got an array of shape {array.shape}."
        )
    return array


def frozen_copy(array: Floats) -> Floats:
    """A copy that neither the caller nor anyone else can change after it was checked."""
    copy = np.array(array, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy
