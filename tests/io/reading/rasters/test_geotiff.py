import sys
import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from rasterio import Affine
from rasterio.control import GroundControlPoint
from rasterio.transform import xy

import geofacility as gf
from geofacility.io.reading import limits
from geofacility.io.reading.rasters import geotiff
from tests.io.rasters import write_raster
from tests.scenes import shapes

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PEOPLE = np.array([[1.0, 0, 2], [0, 3, 0]])
CENTRES = [[2.005, 48.995], [2.025, 48.995], [2.015, 48.985]]
GEOD = pyproj.Geod(ellps="WGS84")


@pytest.fixture
def tif(tmp_path):
    return lambda *given, name="people.tif", **more: write_raster(tmp_path / name, *given, **more)


def is_people(demand):
    return demand.weights.tolist() == [1, 2, 3] and np.allclose(demand.xy, CENTRES, rtol=0, atol=1e-9)


def filled(value, dtype):
    return np.where(PEOPLE > 0, PEOPLE, value).astype(dtype)


def test_the_comoros(shared, caplog):
    demand = gf.read_demand(shared / "rasters" / "com_ppp_2020_UNadj.tif")
    assert (len(demand), demand.weights.sum()) == (203_208, pytest.approx(869_595.03, abs=0.01))
    assert not caplog.text


def test_sao_miguel_as_counts_and_as_densities(shared, caplog):
    folder = shared / "rasters"
    assert gf.read_demand(folder / "sao_miguel_count.tif").weights.sum() == pytest.approx(145_602.97)
    demand = gf.read_demand(folder / "sao_miguel_density.tif", density=True)
    assert not caplog.text
    with rasterio.open(folder / "sao_miguel_land_area.tif") as raster:
        land = np.array(list(raster.sample(demand.xy)))[:, 0]
    # An inland cell is all land, so the publisher's area is the true one.
    areas = demand.weights / demand.layer.table["value"]
    assert np.median(land / areas) == pytest.approx(1, abs=2e-3)
    gf.read_demand(folder / "sao_miguel_density.tif")
    assert "add `density`" in caplog.text


@pytest.mark.parametrize(
    ("values", "options", "warning"),
    [
        (PEOPLE, {"name": "a#b!c?.TIFF"}, None),
        (filled(7, "uint8"), {"nodata": 7}, None),
        (filled(np.nan, "float32"), {}, None),
        (filled(np.nan, "float32"), {"nodata": np.nan}, None),
        (filled(-3.4028235e38, "float32"), {"nodata": -3.402823e38}, None),
        (filled(9, "int16"), {"mask": PEOPLE > 0}, None),
        (np.array([[1, 8, 2], [9, 3, 9]]), {"mask": [[True, False, True], [True] * 3], "nodata": 9}, None),
        (np.uint8([filled(9, int), 255 * (PEOPLE > 0)]), {"alpha": "yes"}, None),
        (np.uint16(2 * PEOPLE + 10), {"set": {"scales": [0.5], "offsets": [-5]}}, None),
        (np.int16(PEOPLE - 1), {"set": {"offsets": [1]}}, None),
        (filled(-200, "float32"), {}, "has -200 in 3 cells"),
        (np.array([[1, -0.5, 2], [0, 3, -4]]), {}, "down to -4, in 2 cells"),
        (filled(65535, "uint16"), {}, "has 65535 in 3 cells"),
        (filled(np.inf, "float32"), {}, "has inf in 3 cells"),
        (filled(9.97e36, "float64"), {"nodata": -1}, "has 9.97e+36 in 3 cells"),
        (PEOPLE, {"crs": None}, "names no CRS"),
    ],
)
def test_only_populated_cells_are_demand(tif, caplog, values, options, warning):
    assert is_people(gf.read_demand(tif(values, **options)))
    assert warning in caplog.text if warning else not caplog.text


def test_full_bytes_are_used_with_a_warning(tif, caplog):
    assert gf.read_demand(tif(np.uint8([[255] * 20 + [4]]))).weights.sum() == 5104
    assert "255 in 20 cells" in caplog.text


@pytest.mark.parametrize(
    "transform",
    [
        Affine(0.01, 0, 2, 0, 0.01, 49),
        Affine(0.008, -0.006, 2, -0.006, -0.008, 49),
        Affine(0.01, 0.002, 2, 0, -0.02, 49),
        Affine(0.01, 0, 355, 0, -0.01, 40),
        Affine(0.01, 0, -180.02, 0, -0.01, -16.8),
    ],
)
def test_cells_lie_where_the_transform_puts_them(tif, transform):
    x, y = xy(transform, *np.nonzero(PEOPLE))
    expected = np.column_stack([(np.array(x) + 180) % 360 - 180, y])
    assert gf.read_demand(tif(PEOPLE, transform)).xy == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.5, 0, 20, 0, -0.5, 68)),
        ("EPSG:4326", Affine(0.003, -0.009, 2, -0.009, -0.003, 49)),
        ("EPSG:3857", Affine(100, 0, 2.7e6, 0, -100, 8.5e6)),
        ("ESRI:54009", Affine(1000, 0, 3.5e6, 0, -1000, 1e5)),
        ("EPSG:2263", Affine(300, 0, 1e6, 0, 300, 2e5)),
        ("EPSG:3413", Affine(1000, 0, -500, 0, -1000, 500)),
    ],
)
def test_a_density_is_multiplied_by_the_true_area(tif, crs, transform):
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    expected = []
    for row, column in zip(*np.nonzero(PEOPLE), strict=True):
        ring = shapely.get_coordinates(shapely.box(column, row, column + 1, row + 1).segmentize(0.02))
        area = GEOD.polygon_area_perimeter(
            *to_degrees.transform(*xy(transform, ring[:, 1], ring[:, 0], offset="ul"))
        )[0]
        expected.append(PEOPLE[row, column] * abs(area) / 1e6)
    demand = gf.read_demand(
        tif([PEOPLE, 2 * PEOPLE], transform, crs), weight="1", load="band_2", density=True
    )
    assert demand.weights == pytest.approx(expected, rel=1e-4)
    assert demand.loads == pytest.approx(2 * demand.weights)


@pytest.mark.parametrize(("dtype", "filler"), [("uint16", 65535), ("float32", 3.4e38)])
def test_undeclared_no_data_is_no_load(tif, dtype, filler):
    path = tif(np.array([[[1, 2]], [[5, filler]]], dtype))
    with pytest.raises(gf.InputError, match=r"`load` column .* is empty in the cell"):
        gf.read_demand(path, weight="1", load="band_2", density=True)


def test_a_density_of_one_adds_up_to_the_earth(tif):
    world = tif(np.ones((19, 36)), Affine(10, 0, 0, 0, -10, 95))
    assert gf.read_demand(world, density=True).weights.sum() == pytest.approx(510_065_621.7)


def test_cells_off_a_world_map_are_skipped(tif):
    transform = Affine(2e6, 0, -18e6, 0, -2e6, 9e6)
    demand = gf.read_demand(tif(np.ones((9, 18)), transform, "ESRI:54009"), density=True)
    x, y = np.meshgrid(np.arange(-17e6, 18e6, 2e6), np.arange(-8e6, 9e6, 2e6))
    on_map = int((np.hypot(x / 2, y) < 2**0.5 * GEOD.a).sum())
    assert (len(demand), demand.skipped_rows) == (on_map, 9 * 18 - on_map)


@pytest.mark.parametrize(
    ("options", "density", "warning"),
    [
        ({"name": "com_pd_2020_1km.tif"}, False, "add `density`"),
        ({"name": "PopDensity.tif"}, False, "add `density`"),
        ({"set": {"units": ["people/km²"]}}, False, "add `density`"),
        ({"set": {"descriptions": ["Persons per square kilometre"]}}, False, "add `density`"),
        ({"name": "density.tif", "set": {"units": ["people per pixel"]}}, False, None),
        ({"name": "ken_ppp_2020_1km.tif"}, True, "leave out `density`"),
        ({"name": "density.tif"}, True, None),
    ],
)
def test_a_file_that_contradicts_density_draws_a_warning(tif, caplog, options, density, warning):
    gf.read_demand(tif(PEOPLE, **options), density=density)
    assert warning in caplog.text if warning else not caplog.text


def test_one_of_several_bands_must_be_chosen(tif):
    path = tif([PEOPLE[::-1], PEOPLE], set={"descriptions": ["men", "women"]})
    with pytest.raises(gf.InputError, match="band 2: `weight='women'`"):
        gf.read_demand(path)
    for weight in ("Women", "2", "band_2", 2):
        assert is_people(gf.read_demand(path, weight=weight))
    assert gf.read_demand(path, weight="women").layer.table["men"].tolist() == [0, 0, 0]
    with pytest.raises(gf.InputError, match="Its bands are: men, women"):
        gf.read_demand(path, weight="children")


@pytest.mark.parametrize("layout", [{"tiled": True, "blockxsize": 16, "blockysize": 32}, {"blockysize": 70}])
def test_windows_do_not_change_the_rows(tif, monkeypatch, layout):
    monkeypatch.setattr(geotiff, "_WINDOW_CELLS", 600)
    values = np.random.default_rng(0).poisson(0.3, (70, 90))
    path = tif(values, compress="lzw", **layout)
    whole = gf.read_demand(path)
    assert whole.weights.tolist() == values[values > 0].tolist()
    disc = shapely.Point(2.5, 48.6).buffer(0.2)
    assert (
        gf.read_demand(path, clip=disc).xy.tolist() == whole.xy[shapely.contains_xy(disc, whole.xy)].tolist()
    )


@pytest.mark.parametrize(
    ("crs", "transform", "clip"),
    [
        ("EPSG:4326", Affine(2, 0, 0, 0, -2, 60), shapely.box(-100, 10, -80, 30)),
        ("EPSG:4326", Affine(2, 0, 0, 0, -2, 60), shapely.box(-10, 10, 10, 30)),
        ("EPSG:4326", Affine(0.1, 0, 170, 0, -0.1, -14), shapely.box(178, -18, 182, -16)),
        ("EPSG:4326", Affine(0.008, -0.006, 2, -0.006, -0.008, 49), shapely.box(2.3, 48.2, 2.8, 48.6)),
        ("ESRI:54009", Affine(2e5, 0, -18e6, 0, -2e5, 6e6), shapely.box(100, -10, 180, 40)),
        ("EPSG:32631", Affine(1e3, 0, 4e5, 0, -1e3, 5.4e6), shapely.box(-180, -90, 180, 90)),
        ("EPSG:3413", Affine(2e4, 0, -18e5, 0, -2e4, 6e5), shapely.box(-180, 86, 180, 90)),
    ],
)
def test_reading_only_the_box_of_a_clip_loses_no_cell(tif, crs, transform, clip):
    path = tif(np.arange(1.0, 1 + 60 * 180).reshape(60, 180), transform, crs)
    whole = gf.read_demand(path)
    x, y = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*whole.xy.T)
    inside = shapely.intersects_xy(clip, x, y) | shapely.intersects_xy(clip, x + 360, y)
    assert (
        gf.read_demand(path, clip=shapes(clip, crs=4326)).weights.tolist() == whole.weights[inside].tolist()
    )


def test_a_huge_raster_is_refused_unread_unless_it_is_clipped(tmp_path):
    path = tmp_path / "world.tif"
    profile = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True, "compress": "lzw"}
    with rasterio.open(
        path,
        "w",
        "GTiff",
        100_000,
        50_000,
        1,
        "EPSG:4326",
        Affine(0.001, 0, 2, 0, -0.001, 49),
        "uint8",
        **profile,
    ) as raster:
        raster.write(np.uint8(PEOPLE), 1, window=((0, 2), (0, 3)))
    with pytest.raises(gf.InputError, match=r"limit of 2,000,000,000 raster cells.*`clip`"):
        gf.read_demand(path)
    assert gf.read_demand(path, clip=shapely.box(1, 48.9, 2.1, 50)).weights.tolist() == [1, 2, 3]


def test_too_many_populated_cells_are_refused(tif, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "populated cells", 2)
    with pytest.raises(gf.InputError, match="limit of 2 populated cells"):
        gf.read_demand(tif(PEOPLE))


def zipped(folder):
    files = sorted(folder.iterdir())
    with zipfile.ZipFile(folder / "download.zip", "w") as archive:
        for file in files:
            archive.write(file, f"data/{file.name}")
    return folder / "download.zip"


def test_a_zip_brings_the_files_beside_the_raster(tif, tmp_path, save, caplog):
    tif(filled(9, "uint8"), profile="baseline", tfw=True, nodata=9)
    save("About this download", "readme.txt")
    assert is_people(gf.read_demand(zipped(tmp_path)))
    assert not caplog.text


def test_a_raster_beside_other_data_in_a_zip_must_be_named(tif, tmp_path, save, caplog):
    tif(PEOPLE)
    save("lon,lat\n2,49\n")
    archive = zipped(tmp_path)
    assert len(gf.read_demand(archive)) == 1
    assert "`layer='people.tif'`" in caplog.text
    assert is_people(gf.read_demand(archive, layer="people.tif"))


def test_a_raster_without_a_crs_takes_the_given_one(tif):
    path = tif(PEOPLE, Affine(100, 0, 452_000, 0, -100, 5_411_000), None)
    with pytest.raises(gf.InputError, match="`input_crs`"):
        gf.read_demand(path)
    assert gf.read_demand(path, input_crs=32631).crs.to_epsg() == 32631
    bare = gf.read_demand(tif(PEOPLE, None, None), input_crs="plane")
    assert bare.xy.tolist() == [[0.5, 0.5], [2.5, 0.5], [1.5, 1.5]]


@pytest.mark.parametrize(
    ("written", "options", "message"),
    [
        ({"values": 0 * PEOPLE}, {}, "no cell above 0"),
        ({"values": PEOPLE + 0j}, {}, "complex"),
        ({"transform": None, "crs": None}, {}, "where its cells lie"),
        ({"transform": None, "gcps": [GroundControlPoint(0, 0, 2, 49)]}, {}, "control points"),
        ({}, {"clip": shapely.box(5, 5, 6, 6)}, "inside `clip`"),
        ({}, {"density": True, "input_crs": "plane"}, "no place on the Earth"),
        ({}, {"layer": "2"}, "band with `weight`"),
        ({}, {"x": "value"}, "Leave out `x`"),
        ({}, {"encoding": "cp1252"}, "Leave out `encoding`"),
    ],
)
def test_refusals(tif, written, options, message):
    with pytest.raises(gf.InputError, match=message):
        gf.read_demand(tif(**{"values": PEOPLE, **written}), **options)


def test_damaged_files_are_refused(tif, save):
    whole = tif(np.random.default_rng(0).random((200, 200)), compress="deflate").read_bytes()
    for content in (whole[: len(whole) // 2], whole[:6], b"", b"<html>Not found</html>"):
        with pytest.raises(gf.InputError, match="Cannot read broken"):
            gf.read_demand(save(content, "broken.tif"))
    path = tif(PEOPLE)
    save("<VRTDataset/>", "people.tif.msk")
    with pytest.raises(gf.InputError, match="msk does not begin as a TIFF"):
        gf.read_demand(path)


def test_rasters_and_density_go_with_each_other_only(tif):
    table = pd.DataFrame({"lon": [2.0], "lat": [49.0]})
    with pytest.raises(gf.InputError, match="`density` is for rasters"):
        gf.read_demand(table, density=True)
    with pytest.raises(gf.InputError, match="can only be the demand"):
        gf.evaluate(table, tif(PEOPLE))


def test_without_the_extra_the_error_gives_the_command(tif, monkeypatch):
    path = tif(PEOPLE)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(gf.InputError, match=r"pip install 'geofacility\[raster\]'"):
        gf.read_demand(path)
