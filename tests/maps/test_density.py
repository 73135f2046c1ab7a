import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from rasterio import Affine

import geofacility as gf
from geofacility.maps import payload
from tests.io.rasters import write_raster
from tests.maps.scenes import coordinates, data_of

GEOD = pyproj.Geod(ellps="WGS84")


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.01, 0, 20, 0, -0.01, 60)),
        ("EPSG:4326", Affine(0.01, 0, 179.7, 0, 0.01, -17)),
        ("EPSG:32631", Affine(800, 600, 4e5, 600, -800, 54e5)),
        ("ESRI:54009", Affine(1000, 0, 9e6, 0, -1000, 4e6)),
    ],
)
def test_blocks_tile_the_raster_and_keep_its_density(tmp_path, monkeypatch, crs, transform):
    monkeypatch.setattr(payload, "_MOST_BLOCKS", 300)
    path = write_raster(tmp_path / "density.tif", np.full((36, 60), 70.0), transform, crs)
    demand = gf.read_demand(path, density=True)
    data = data_of(gf.evaluate(demand, demand.layer.frame()[:1]).map())
    density = data["rows"]["density"]
    assert (set(density["values"]), set(data["rows"]["counts"])) == ({70}, {9})
    assert "blocks of 3 by 3" in data["notes"][0]

    sides = np.array(density["sides"])[density["kinds"]].reshape(-1, 2, 2) * data["lattice"]["step"]
    turns = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    corners = coordinates(data, density["centres"])[:, None] + turns @ sides
    areas = [abs(GEOD.polygon_area_perimeter(*ring.T)[0]) / 1e6 for ring in corners]
    assert data["rows"]["weights"] == pytest.approx(70 * np.array(areas), rel=1e-3)
    blocks = shapely.polygons(corners)
    assert shapely.union_all(blocks).area == pytest.approx(shapely.area(blocks).sum(), rel=2e-3)


def test_the_page_shades_by_density_and_greys_what_is_uncovered(tmp_path, visit):
    people = np.full((10, 20), 10.0)
    people[2, 3], people[7, 3] = 3000, 0
    depot = pd.DataFrame({"lon": [2.06], "lat": [48.95], "name": ["Clinic"]})
    plan = gf.evaluate(write_raster(tmp_path / "people.tif", people), depot, rules=gf.Rules(within=6))
    page = visit(plan.map())
    dense, sparse, empty, far = (2.035, 48.975), (2.045, 48.965), (2.035, 48.925), (2.195, 48.905)
    assert sum(page.colour_at(*dense)[:3]) < sum(page.colour_at(*sparse)[:3]) - 150
    assert page.colour_at(*empty)[3] < 100 < page.colour_at(*sparse)[3]
    assert np.ptp(page.colour_at(*far)[:3]) < 20 < np.ptp(page.colour_at(*sparse)[:3])
    assert page.hover(*dense)[:5] == ["3,680 per km²", "In this cell", "3,000", "Facility", "Clinic"]
    assert page.hover(*far)[-1] == "Not covered"
    assert page.hover(*empty) == []
    assert "Demand per km²" in page.texts(".gf-legend")[0]
