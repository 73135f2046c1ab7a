"""Three towns that every spelling of a file must give back."""

import geopandas
import numpy as np

import geofacility as gf

NAMES = ["Besançon", "São Paulo", "NA"]
ZIPS = ["02134", "10001", "00501"]
XY = [[6.025, 47.2378], [-46.6333, -23.55], [-122.25, 37.5]]
PEOPLE = [1200.0, 12345678.0, 7.5]
CSV = """name,zip,lat,lon,people
Besançon,02134,47.2378,6.025,1200
São Paulo,10001,-23.55,-46.6333,12345678
NA,00501,37.5,-122.25,7.5
"""


def towns():
    points = geopandas.points_from_xy(*np.transpose(XY))
    return geopandas.GeoDataFrame({"name": NAMES, "zip": ZIPS, "people": PEOPLE}, geometry=points, crs=4326)


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


def assert_reads_as_towns(source, **options):
    demand = gf.read_demand(source, weight="people", **options)
    np.testing.assert_allclose(demand.xy, XY, rtol=0, atol=1e-9)
    assert demand.weights.tolist() == PEOPLE
    assert demand.layer.names().tolist() == NAMES
    assert demand.layer.table[demand.layer.column("zip")].tolist() == ZIPS
    assert (demand.crs.to_epsg(), demand.skipped_rows) == (4326, 0)
    return demand
