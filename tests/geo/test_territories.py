import numpy as np
import pytest

from geofacility.geo.territories import delaunay_triangles

GRID = np.stack(np.meshgrid(np.linspace(0, 1, 12), np.linspace(0, 1, 8)), axis=-1).reshape(-1, 2)


def awkward_points(generator):
    """Clusters at every scale, and points on lines, on circles and between the grid's own."""
    groups = [GRID, GRID[generator.integers(len(GRID), size=(60, 2))].mean(axis=1)]
    for scale in 10.0 ** generator.uniform(-14, -1.5, 8):
        centre, turns = generator.uniform(0.2, 0.8, 2), np.linspace(0, 2 * np.pi, 24)
        groups.append(centre + scale * generator.normal(size=(20, 2)))
        groups.append(centre + scale * np.column_stack([np.cos(turns), np.sin(turns)]))
        groups.append(centre + scale * turns[:, None] * generator.uniform(-1, 1, 2) / 2)
    return np.vstack(groups)


@pytest.mark.parametrize("seed", range(10))
def test_the_triangles_tile_the_square_however_awkward_the_points(seed):
    xy = awkward_points(np.random.default_rng(seed))
    triangles = delaunay_triangles(xy)
    (ax, ay), (bx, by) = (xy[triangles[:, 1:]] - xy[triangles[:, :1]]).transpose(1, 2, 0)
    assert np.abs(ax * by - ay * bx).sum() / 2 == pytest.approx(1, abs=1e-6)
    used = np.unique(triangles)
    sides = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)
    assert len(used) - len(sides) + len(triangles) == 1  # Euler's formula
    assert np.abs(xy[:, None] - xy[used]).max(axis=2).min(axis=1).max() < 1e-8


def test_the_last_of_coinciding_points_counts():
    assert set(delaunay_triangles(np.array([[0, 0], [1, 0], [0, 1], [1e-12, 0]])).ravel()) == {1, 2, 3}
