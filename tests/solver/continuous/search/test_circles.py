"""Places on service circles, against their distances and against what a fine grid covers."""

import itertools

import numpy as np
import pytest

from geofacility.solver.continuous.search.circles import ServiceCircles
from geofacility.solver.geometry.space import Globe, Plane
from geofacility.solver.geometry.targets import Targets
from tests.scenes import exhaustive

EARTH = Globe(6378.137, 6356.752314)
# A space, the corner and side of a square in it, and a radius.
SCENES = {
    "plane": (Plane(), (5e5, 4e6), 100, 20),
    "street": (EARTH, (8, 50), 0.01, 0.2),
    "date line": (EARTH, (175, -45), 10, 200),
    "arctic": (EARTH, (0, 30), 60, 1500),
    "hemisphere": (EARTH, (-60, -70), 150, 4500),
}


def scene(name, seed, discs):
    (space, corner, side, radius), rng = SCENES[name], np.random.default_rng(seed)
    # Whole steps make rows that coincide, line up or lie on one circle.
    points = corner + side * rng.integers(0, 9, (14, 2)) / 8
    radii = radius * rng.uniform(0, 0.8, 14) if discs else None
    grid = corner + side * np.array(list(itertools.product(np.linspace(0, 1, 150), repeat=2)))
    return Targets(points, space, radii=radii), radius, grid


@pytest.mark.parametrize("discs", [False, True])
@pytest.mark.parametrize("name", SCENES)
def test_a_crossing_is_just_within_reach_of_two_rows(name, discs):
    targets, radius, _ = scene(name, 0, discs)
    crossings = ServiceCircles(targets, radius).crossings()
    shortfalls = 1 - targets.distances(targets.space.flatten(crossings)) / radius
    assert len(crossings) > 10
    assert (((shortfalls >= 0) & (shortfalls < 1e-8)).sum(axis=0) >= 2).all()


@pytest.mark.parametrize("discs", [False, True])
@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("seeds", [range(2), exhaustive(range(2, 5))])
def test_no_place_covers_more_than_some_undominated_place_or_row(name, discs, seeds):
    for seed in seeds:
        targets, radius, grid = scene(name, seed, discs)
        circles, flatten = ServiceCircles(targets, radius * 1.001), targets.space.flatten
        # Each set of covered rows is a bit mask.
        faces, rows, others = (
            (1 << np.arange(14)) @ (targets.distances(places) <= radius * 1.001)
            for places in (
                flatten(circles.undominated()),
                flatten(targets.anchors),
                np.vstack([grid, flatten(circles.crossings())]),
            )
        )
        assert (np.unique(others)[:, None] & ~np.append(faces, rows) == 0).any(1).all()
        assert ((faces[:, None] & ~faces == 0).sum(1) == 1).all()


@pytest.mark.parametrize("steps", [1, 30])
@pytest.mark.parametrize("name", ["plane", "street"])
def test_rows_that_differ_by_rounding_hide_no_place(name, steps):
    """A place that is missed would let a proof call a cover impossible."""
    space, corner, side, radius = SCENES[name]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        points = corner + side * rng.random((8, 2))
        twins = points + np.spacing(points) * rng.integers(-steps, steps + 1, points.shape)
        alone, both = Targets(points, space), Targets(np.vstack([points, twins]), space)
        wanted, found = (
            (1 << np.arange(8)) @ (alone.distances(np.vstack([points, space.flatten(places)])) <= radius)
            for places in (ServiceCircles(each, radius).undominated() for each in (alone, both))
        )
        assert (wanted[:, None] & ~found == 0).any(1).all()


def test_circles_that_do_not_meet_have_no_crossings():
    circles = ServiceCircles(Targets(np.array([[0.0, 0], [0, 0], [9, 9]]), Plane()), 1)
    assert circles.crossings().shape == circles.undominated().shape == (0, 2)
