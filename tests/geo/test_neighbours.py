import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geofacility.geo.neighbours import PointIndex


@pytest.mark.parametrize("places", [0, 30, 3000])
@pytest.mark.parametrize("count", [1, 3])
def test_few_places_and_many_find_their_nearest_points(places, count):
    generator = np.random.default_rng(0)
    points, asked = generator.random((100, 3)), generator.random((places, 3))
    distances, rows = PointIndex(points).nearest(asked, count)
    assert rows.tolist() == cdist(asked, points).argsort(axis=1)[:, :count].tolist()
    assert distances == pytest.approx(np.sort(cdist(asked, points), axis=1)[:, :count])
