import numpy as np
import pytest
import shapely

from geofacility import Balls, Boxes, InputError, Polygons
from geofacility.convex.sets import as_points
from tests.convex.catalogue import SHAPES

PLACES = np.random.default_rng(0).uniform(-5, 5, (150, 1, 2))
FAMILIES = [
    Balls([[0, 0], [3, 1], [1, 1]], [2, 0.5, 0]),
    Boxes([[0, 0], [-3, 1]], [[2, 3], [-3, 4]]),
    Polygons(list(SHAPES.values())),
]


def test_projections_onto_any_shape_lie_on_it_at_shapelys_distance():
    shapes = np.array(list(SHAPES.values()))
    feet = Polygons(shapes).project(PLACES)
    assert shapely.distance(shapes, shapely.points(feet)).max() < 1e-12
    moved = np.linalg.norm(feet - PLACES, axis=-1)
    assert moved == pytest.approx(shapely.distance(shapes, shapely.points(PLACES)))


def test_boxes_agree_with_the_same_polygons():
    polygons = Polygons([shapely.box(0, 0, 2, 3), shapely.LineString([(-3, 1), (-3, 4)])])
    assert FAMILIES[1].project(PLACES) == pytest.approx(polygons.project(PLACES))


def test_balls_are_round_in_any_dimension():
    rng = np.random.default_rng(0)
    balls, x = Balls(rng.normal(size=(50, 4)), rng.uniform(0, 4, 50)), rng.normal(size=4)
    feet = balls.project(x)
    apart = np.linalg.norm(balls.centers - x, axis=1)
    assert np.linalg.norm(feet - x, axis=1) == pytest.approx(np.maximum(apart - balls.radii, 0))
    assert np.linalg.norm(feet - balls.centers, axis=1) == pytest.approx(np.minimum(apart, balls.radii))


@pytest.mark.parametrize("sets", FAMILIES, ids=repr)
def test_projection_is_idempotent_and_broadcasts(sets):
    feet = sets.project(PLACES)
    assert feet.shape == (len(PLACES), len(sets), 2)
    assert sets.project(feet) == pytest.approx(feet)
    assert sets.project(PLACES[0, 0]) == pytest.approx(feet[0])


def test_clean_points_are_not_copied():
    points = np.zeros((3, 2))
    assert as_points(points) is points


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: as_points([]), "no points"),
        (lambda: as_points([1, 2]), "one row each"),
        (lambda: as_points([[1, 2], [3]]), "equal length"),
        (lambda: as_points(np.array([[1j, 2]])), "real numbers"),
        (lambda: as_points([[1, 2], [3, -np.inf]]), "row 1 is not"),
        (lambda: Balls([[0, 0]], -1), "negative"),
        (lambda: Balls([[0, 0]], np.nan), "finite"),
        (lambda: Balls([[0, 0]], [1, 2]), "one radius"),
        (lambda: Boxes([[0, 2]], [[1, 1]]), "Box 0"),
        (lambda: Boxes([[0, 0]], [[1, 1, 1]]), "both corners"),
        (lambda: Polygons([]), "no geometries"),
        (lambda: Polygons([shapely.Point(0, 0), None]), "Row 1"),
        (lambda: Polygons([[(0, 0), (1, 0), (0, 1)]]), "shapely.Polygon"),
        (lambda: Polygons([shapely.Polygon()]), "empty"),
        (lambda: Polygons([shapely.Point(0, np.inf)]), "not finite"),
        (lambda: FAMILIES[0].project([1, 2, 3]), "needs 2 coordinates"),
        (lambda: FAMILIES[0].project(np.zeros((2, 2))), "Cannot pair"),
    ],
)
def test_bad_sets_are_refused(attempt, reason):
    with pytest.raises(InputError, match=reason):
        attempt()
