import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import geofacility as gf
from geofacility import samples
from geofacility.io.reading import read_layer
from tests.io.towns import warnings


def table(lonlat, **columns):
    return pd.DataFrame(np.array(lonlat, dtype=float), columns=["lon", "lat"]).assign(**columns)


def on_grid(lonlat, crs):
    return np.column_stack(
        pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*np.transpose(lonlat))
    )


@pytest.fixture(scope="module")
def towns():
    found = pd.read_parquet(samples.path("towns"))
    return found[["x", "y"]].to_numpy() / samples.STEPS_PER_DEGREE


def within(towns, west, south, east, north, size=300):
    inside = towns[((towns >= [west, south]) & (towns <= [east, north])).all(axis=1)]
    return np.random.default_rng(1).permutation(inside)[:size]


@pytest.mark.parametrize(
    ("crs", "lonlat"),
    [
        (3006, [[18.06, 59.33], [11.97, 57.7]]),
        (3067, [[24.94, 60.17], [23.76, 61.5]]),
        (31467, [[8.68, 50.11], [9.18, 48.78]]),
        (2056, [[8.54, 47.37], [7.45, 46.95]]),
        (2193, [[174.76, -36.85], [172.64, -43.53]]),
        (4547, [[113.26, 23.13], [114.06, 22.54]]),
    ],
)
def test_rows_that_fit_their_crs_only_when_exchanged(caplog, crs, lonlat):
    xy = on_grid(lonlat, crs)
    northing_first = pd.DataFrame(xy[:, ::-1], columns=["X", "Y"])
    with pytest.raises(gf.InputError, match=r"(?s)exchanged.*`x='Y'` `y='X'`.*as written"):
        gf.read_demand(northing_first, input_crs=crs)
    with pytest.raises(gf.InputError, match="exchange the headers"):
        read_layer(northing_first, role="candidates", input_crs=crs)
    assert gf.read_demand(northing_first, input_crs=crs, x="Y", y="X").xy.tolist() == xy.tolist()
    assert not warnings(caplog)
    gf.read_demand(northing_first, input_crs=crs, x="X", y="Y")
    assert "fit it with the axes exchanged" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("role", "shape"),
    [
        ("roads", shapely.LineString([(6580000, 674000), (6581000, 674000)])),
        ("allowed areas", shapely.box(6580000, 674000, 6581000, 675000)),
    ],
)
def test_shapes_are_checked_too(tmp_path, caplog, role, shape):
    geopandas.GeoSeries([shape], crs=3006).to_file(tmp_path / "a.shp")
    read_layer(tmp_path / "a.shp", role=role)
    assert "axes exchanged" in warnings(caplog)[0]


@pytest.mark.parametrize(("true", "claimed"), [(3857, 27700), (32631, 2154), (2227, 26943)])
def test_rows_outside_the_area_of_their_crs(caplog, true, claimed):
    lonlat = [[-122.4, 37.8]] * 2 if true == 2227 else [[-0.12, 51.5], [2.35, 48.86]]
    xy = on_grid(lonlat, true) * (3 if true == 32631 else 1)
    gf.read_demand(pd.DataFrame(xy, columns=["x", "y"]), input_crs=claimed)
    assert "outside the area" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("crs", "lonlat"),
    [
        (32633, [[5.32, 60.39], [5.73, 58.97]]),
        (25830, [[-8.54, 42.88], [-8.72, 42.24]]),
        (3460, [[178.44, -18.14], [-179.97, -16.78]]),
        (3857, [[151.2, -33.87], [-74, 40.7]]),
        (4269, [[144.75, 13.47], [144.8, 13.5]]),
    ],
)
def test_a_crs_may_be_stretched_as_its_users_do(caplog, crs, lonlat):
    gf.read_demand(geopandas.GeoSeries(shapely.points(on_grid(lonlat, crs)), crs=crs))
    assert not warnings(caplog)


@pytest.mark.parametrize(
    "lonlat", [[[73, 19], [77.2, 28.6], [88.4, 22.6]], [[-87.6, 41.9], [-74, 40.7]], [[-46.6, -23.5]]]
)
def test_radians_that_no_header_admits(caplog, lonlat):
    gf.read_demand(table(np.radians(lonlat)))
    assert "may be radians" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("lonlat", "slip"),
    [
        ([[-23.55, -46.63], [-22.9, -43.2]], "exchanged"),
        ([[51.5, -0.12], [53.48, -2.24]], "exchanged"),
        ([[151.2, 33.87], [144.96, 37.81]], "sign of the latitude"),
        ([[-139.69, 35.69], [-135.5, 34.69]], "sign of the longitude"),
    ],
)
def test_rows_at_sea_and_the_slip_that_put_them_there(caplog, lonlat, slip):
    gf.read_demand(table(lonlat))
    (warning,) = warnings(caplog)
    assert "at sea" in warning
    assert slip in warning


def test_an_area_may_be_at_sea(caplog):
    read_layer(geopandas.GeoSeries([shapely.box(-40, 30, -39, 31)], crs=4326), role="forbidden areas")
    assert not warnings(caplog)


USA = (-125, 25, -67, 49)
KANSAS = [-95.712891, 37.09024]


@pytest.mark.parametrize(
    ("box", "size", "strays"),
    [
        ((121, 14, 121.6, 14.9), 12, [KANSAS]),
        ((117, 5, 127, 19), 300, [KANSAS] * 20),
        ((6, 47, 15, 55), 40, [[-71.19, 44.47], [-58.4, -34.6]]),
        ((-71.5, 42, -70.8, 42.6), 30, [[-123.02, 44.05]]),
        ((-0.6, 51.2, 0.3, 51.7), 50, [[-4.25, 55.86]]),
        (USA, 300, [[87.6, 41.9]]),
        (USA, 300, [[40.7, -74]]),
        (USA, 300, [[144.96, -37.81]]),
    ],
)
def test_strays_are_named(towns, caplog, box, size, strays):
    honest = within(towns, *box, size)
    gf.read_demand(table([*honest, *strays], name=["Found"] * len(honest) + ["Lost"] * len(strays)))
    (warning,) = warnings(caplog)
    assert f"{len(strays)} row" in warning
    assert "(Lost)" in warning
    assert "Found" not in warning


def test_strays_among_many_rows_on_a_grid_and_among_shapes(caplog):
    xy = np.random.default_rng(0).normal([530000, 180000], 5000, (100_000, 2))
    xy[77_777] = [260000, 665000]
    gf.read_demand(pd.DataFrame(xy, columns=["x", "y"]), input_crs=27700)
    plots = shapely.buffer(shapely.points(xy[77_770:77_780]), 50)
    read_layer(geopandas.GeoSeries(plots, crs=27700), role="candidates")
    assert ["row 77777." in warnings(caplog)[0], "row 7." in warnings(caplog)[1]] == [True, True]


OVERSEAS = [[-149.9, 61.2], [-157.86, 21.3], [144.75, 13.47], [-66.1, 18.47], [-170.7, -14.28]]


@pytest.mark.parametrize(
    ("box", "size", "others"),
    [
        (USA, 45, OVERSEAS),
        (USA, 3000, OVERSEAS),
        *((USA, 100, [place]) for place in OVERSEAS),
        ((-4, 43, 7, 50), 100, [[55.45, -20.88], [-61.53, 16.24]]),
        ((-9.5, 37, -6.5, 42), 100, [[-25.67, 37.74], [-16.92, 32.65]]),
        ((-9, 36, 3, 43.5), 100, [[-15.43, 28.12]]),
        ((113, -39, 154, -12), 100, []),
        ((-180, -90, 180, 90), 10, []),
        ((-180, -90, 180, 90), 5000, []),
        ((72, -1, 74, 7.2), 50, []),
        ((165, -20, 180, 12), 50, [[-175.2, -21.14]]),
        ((6, 0, 8, 2), 50, []),
        ((-56, 60, -44, 78), 50, []),
        ((15, 78, 16, 79), 50, []),
    ],
)
def test_honest_places_are_quiet(towns, caplog, box, size, others):
    gf.read_demand(table([*within(towns, *box, size), *others]))
    assert not warnings(caplog)


@pytest.mark.parametrize("name", ["cities", "counties", "states"])
def test_the_samples_are_quiet(caplog, name):
    gf.read_demand(samples.path(name))
    assert not caplog.text


@pytest.mark.parametrize(
    "name",
    [
        "us_counties/us_counties_pop_est_2019.csv",
        "us_counties/counties-10m.json:counties",
        "farmers_markets/farmers_markets.csv",
        "sf_stores/SF_tract_centroid_205.shp",
        "brighton/brighton_sites.geojson",
        "osm/comoros_health.gpkg",
        "natural_earth/ne_110m_admin_0_countries.json",
        "natural_earth/ne_50m_lakes.json",
    ],
)
def test_planners_files_are_believed(shared, caplog, name):
    gf.read_demand(f"{shared}/{name}")
    assert not [
        w for w in warnings(caplog) if not w.startswith(("Skipped", "Repaired")) and "no CRS" not in w
    ]


@pytest.mark.parametrize(("code", "crs"), [(0, 4326), (-1, 4326), (-9999, 27700)])
def test_placeholders_for_a_place(caplog, code, crs):
    xy = [*on_grid([[-0.12, 51.5]] * 6, crs), [code, code]]
    gf.read_demand(pd.DataFrame(xy, columns=["x", "y"]), input_crs=crs)
    (warning,) = warnings(caplog)
    assert f"1 row at ({code}, {code})" in warning


def weighed(*weights, **options):
    return gf.read_demand(table([[-80, 40]] * len(weights), pop=weights), **(options or {"weight": "pop"}))


@pytest.mark.parametrize(
    "code", [-666666666, -9999, -999, -99.9, -88888, -32768, -3.4028235e38, 9999999, 2**31 - 1]
)
def test_a_no_data_code_is_called_one(caplog, code):
    weighed(12000, code, 9000)
    (warning,) = warnings(caplog)
    assert "no-data code, in row 1." in warning


def test_every_negative_weight_is_announced(caplog):
    weighed(12000, -5, -9999, -1)
    assert "no-data code, in row 2." in warnings(caplog)[0]
    assert "negative in 2 rows: row 1, row 3" in warnings(caplog)[1]


def test_no_data_codes_in_loads(caplog):
    weighed(12, 99999, load="pop")
    assert "no-data code" in warnings(caplog)[0]
    with pytest.raises(gf.InputError, match="no-data code"):
        weighed(12, -9999, load="pop")


def test_a_true_count_of_nines_is_quiet(caplog):
    weighed(12000, 9999, 999, 0)
    weighed(9999, 8000)
    assert not warnings(caplog)
