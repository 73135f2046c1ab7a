"""Small seeded planning questions, and distances that owe nothing to the package."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

GEOD = pyproj.Geod(ellps="WGS84")


def quick(cases, *slow):
    """The cases as parameters, of which the slow ones are marked exhaustive."""
    assert set(slow) <= set(cases)
    return [exhaustive(case) if case in slow else case for case in cases]


def by_default(kept, cases):
    """The same, where it is shorter to name those that the default run keeps."""
    cases = list(cases)
    assert set(kept) <= set(cases)
    return quick(cases, *(case for case in cases if case not in kept))


def exhaustive(case):
    """A case that the default run leaves to CI. A tuple holds several parameters."""
    return pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.exhaustive)


def in_ci(*cases):
    return list(map(exhaustive, cases))


def points(xy, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(np.asarray(xy, float)), crs=crs)


def shapes(*geometries, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometries), crs=crs)


def line(*xs, **columns):
    """Bare points along the x axis."""
    return pd.DataFrame({"x": xs, "y": 0.0, **columns})


def towns(count, seed=0, box=(-110, 30, -80, 45)):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(box[:2], box[2:], (count, 2))
    return points(xy, 4326, name=[f"Town {i}" for i in range(count)], people=rng.integers(1, 100, count))


def coordinates(frame):
    return shapely.get_coordinates(frame.geometry.to_numpy())


def kilometres(starts, ends):
    """Geodesics [start, end] between rows of longitude and latitude."""
    a, b = np.repeat(starts, len(ends), axis=0), np.tile(ends, (len(starts), 1))
    lengths = GEOD.inv(*(column.tolist() for column in (*a.T, *b.T)))[2]
    return np.reshape(lengths, (len(starts), len(ends))) / 1000


def assigned(table, plan):
    """Each row's entry, in a table [row, facility], for its facility; NaN if it has none."""
    padded = np.column_stack([np.full(len(table), np.nan), table])
    return padded[np.arange(len(table)), plan.assignments["facility"].fillna(0).to_numpy(int)]


def score(objective, distances, weights, within=None):
    if objective == "worst":
        return distances[weights > 0].max()
    if objective == "coverage":
        return weights[distances <= within * (1 + 1e-8)].sum()
    return (weights * distances ** (2 if objective == "squared" else 1)).sum()
