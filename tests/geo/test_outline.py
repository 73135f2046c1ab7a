import numpy as np
import pytest
import shapely

from geofacility.geo.outline import outline_of

NORWAY = (4.0, 58.0, 12.0, 64.0)


@pytest.mark.parametrize("kind", ["land", "countries"])
@pytest.mark.parametrize("tolerance", [0.005, 0.03, 0.5])
def test_a_coarser_outline_has_fewer_vertices_and_keeps_to_its_tolerance(kind, tolerance):
    fine, coarse = outline_of(kind).near(NORWAY), outline_of(kind).near(NORWAY, tolerance)
    assert shapely.get_num_coordinates(coarse).sum() < shapely.get_num_coordinates(fine).sum()
    for whole, thinned in zip(fine, coarse, strict=True):
        line = thinned.boundary if kind == "land" else thinned
        shapely.prepare(line)
        # A ring's first vertex may go too, and the errors on either side of it then add up.
        assert shapely.dwithin(line, shapely.points(shapely.get_coordinates(whole)[::7]), 2 * tolerance).all()


def test_land_is_found_on_both_sides_of_the_180th_meridian():
    land = outline_of("land").within((170.0, -25.0, 200.0, -10.0), 0.01)
    fiji, samoa, sea = [(178.0, -17.8)], [(360 - 172.45, -13.6)], [(184.0, -23.0)]
    found = [shapely.intersects(land, shapely.points(place)).any() for place in (fiji, samoa, sea)]
    assert found == [True, True, False]
    assert np.nanmin(shapely.bounds(land)[:, 0]) >= 170


def test_the_open_sea_has_no_shapes():
    assert len(outline_of("counties").within((-40.0, 20.0, -35.0, 25.0), 0.01)) == 0
