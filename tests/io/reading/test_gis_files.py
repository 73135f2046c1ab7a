import json
import shutil
import zipfile

import geopandas
import numpy as np
import pytest
import shapely

import geofacility as gf
from geofacility.io.reading import limits, read_layer, read_table
from tests.io.towns import CSV, NAMES, PEOPLE, XY, assert_reads_as_towns, towns


def geojson(*geometries, **members):
    features = [{"type": "Feature", "properties": {}, "geometry": geometry} for geometry in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def shapes_read(*shapes):
    return gf.read_demand(geopandas.GeoSeries(shapes, crs=4326)).shapes


@pytest.mark.parametrize("name", ["a.shp", "a.geojson", "a.gpkg", "a.fgb", "a.kml", "a.geojsonl"])
def test_formats(tmp_path, name):
    options = {"a.fgb": {"SPATIAL_INDEX": "NO"}, "a.kml": {"driver": "LIBKML"}}.get(name, {})
    (tmp_path / "plain").mkdir()
    towns().to_file(tmp_path / "plain" / name, **options)
    assert_reads_as_towns(tmp_path / "plain" / name)
    assert_reads_as_towns(shutil.move(tmp_path / "plain", tmp_path / "new! #2; é") / name)


@pytest.mark.parametrize("options", [{}, {"geometry_encoding": "geoarrow"}, {"write_covering_bbox": True}])
def test_geoparquet(tmp_path, options):
    towns().set_axis(["a", "b", "c"]).to_parquet(tmp_path / "a.parquet", **options)
    table = assert_reads_as_towns(tmp_path / "a.parquet").layer.table
    assert (list(table.index), list(table.columns)) == (["a", "b", "c"], ["name", "zip", "people"])


def test_points_are_read_without_shapely(tmp_path, monkeypatch):
    frame = towns()
    frame.loc[1, "geometry"] = None
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=2)
    monkeypatch.delattr(shapely, "from_wkb")
    monkeypatch.delattr(shapely, "points")
    assert gf.read_demand(tmp_path / "a.parquet").xy.tolist() == [XY[0], XY[2]]


def test_kmz(tmp_path):
    towns().to_file(tmp_path / "doc.kml", driver="LIBKML")
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.write(tmp_path / "doc.kml", "doc.kml")
    assert "tessellate" not in assert_reads_as_towns(tmp_path / "a.kmz").layer.table


@pytest.fixture
def shapefile(tmp_path):
    towns().to_file(tmp_path / "towns.shp")
    return tmp_path / "towns.shp"


def test_zipped_shapefile_from_a_mac(shapefile, tmp_path):
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("export/README.txt", "About these data")
        for part in parts:
            archive.write(part, f"export/{part.stem}{part.suffix.upper()}")
            archive.writestr(f"__MACOSX/export/._{part.name}", "litter")
    assert_reads_as_towns(tmp_path / "a.zip")
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        for part in parts:
            archive.write(part, f"../other{part.suffix}")
    with pytest.raises(gf.InputError, match=r"(?s)towns: `layer=.*other: `layer="):
        gf.read_demand(tmp_path / "a.zip")
    assert_reads_as_towns(tmp_path / "a.zip", layer="other")


@pytest.mark.parametrize("suffix", [".dbf", ".shx"])
def test_a_missing_part_is_named(shapefile, suffix):
    shapefile.with_suffix(suffix).unlink()
    with pytest.raises(gf.InputError, match=f"lacks towns{suffix}"):
        gf.read_demand(shapefile)


@pytest.mark.parametrize("suffix", [".shp", ".dbf", ".shx"])
def test_a_part_cut_short_is_named(shapefile, suffix):
    part = shapefile.with_suffix(suffix)
    part.write_bytes(part.read_bytes()[:-8])
    with pytest.raises(gf.InputError, match=f"towns{suffix} is cut short"):
        gf.read_demand(shapefile)


def test_a_name_that_a_shapefile_cut_is_found_only_if_it_is_the_only_one(tmp_path):
    towns().assign(population=[1, 2, 3]).to_file(path := tmp_path / "a.shp")
    assert gf.read_demand(path, weight="population_2020").weights.tolist() == [1, 2, 3]
    towns().assign(population=1, populati_1=2).to_file(path)
    with pytest.raises(gf.InputError, match="any of population, populati_1"):
        gf.read_demand(path, weight="population_2020")


def test_a_zipped_table_keeps_its_whole_names(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "lat,lon,population,Population 2020\n41,-81,1,2\n")
    assert gf.read_demand(path, weight="population_2020").weights.tolist() == [2]
    with pytest.raises(gf.InputError, match="no column 'population_2030'"):
        gf.read_demand(path, weight="population_2030")


@pytest.mark.parametrize(
    ("name", "method"), [("a.gpkg", "to_file"), ("a.parquet", "to_parquet"), ("a.xlsx", "to_excel")]
)
def test_an_encoding_that_cannot_apply_is_announced(tmp_path, caplog, name, method):
    getattr(towns(), method)(tmp_path / name)
    gf.read_demand(tmp_path / name, encoding="cp1251")
    assert "`encoding` does not apply" in caplog.text


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252"])
@pytest.mark.parametrize("cpg", [None, "UTF-8", "1252"])
def test_shapefile_text_whatever_the_cpg_says(tmp_path, encoding, cpg):
    towns().to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    if cpg:
        (tmp_path / "a.cpg").write_text(cpg)
    assert_reads_as_towns(tmp_path / "a.shp")


def test_no_prj(shapefile, caplog):
    shapefile.with_suffix(".prj").unlink()
    assert_reads_as_towns(shapefile)
    assert "names no CRS" in caplog.text
    towns().to_crs(3857).to_file(shapefile)
    shapefile.with_suffix(".prj").unlink()
    with pytest.raises(gf.InputError, match="`input_crs`"):
        gf.read_demand(shapefile)
    assert gf.read_demand(shapefile, input_crs="EPSG:3857").crs.to_epsg() == 3857


def test_a_prj_in_a_code_page(shapefile):
    towns().to_crs(3857).to_file(shapefile)
    prj = shapefile.with_suffix(".prj")
    prj.write_text(prj.read_text().replace("WGS_1984_Web", "Réseau"), "cp1252")
    assert gf.read_demand(shapefile).crs.name.startswith("Réseau")


def test_geojson_in_metres(save):
    point = {"type": "Point", "coordinates": [448000, 4636000]}
    for members in ({}, {"crs": {"type": "link", "properties": {"href": "local.prj"}}}):
        path = save(geojson(point, **members), "a.geojson")
        with pytest.raises(gf.InputError, match="`input_crs`"):
            gf.read_demand(path)
        assert gf.read_demand(path, input_crs=32616).crs.to_epsg() == 32616
        assert gf.read_demand(path, input_crs="plane").crs is None
    named = geojson(point, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32616"}})
    assert gf.read_demand(save(named, "a.geojson")).crs.to_epsg() == 32616


def test_input_crs_yields_to_a_file_that_has_its_own(shapefile, save, caplog):
    assert_reads_as_towns(shapefile, input_crs=3857)
    assert "names its own CRS" in caplog.text
    assert read_layer(save(CSV), role="candidates", input_crs=3857).crs.to_epsg() == 4326


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_encodings(save, encoding):
    assert_reads_as_towns(save(towns().to_json(ensure_ascii=False), "a.json", encoding))


@pytest.mark.parametrize("wrapping", ["```json\n{}\n```\n", "// exported {{today}}\n{}", "/* a\nb */ {}"])
def test_geojson_below_a_comment_or_in_a_fence(save, wrapping):
    assert_reads_as_towns(save(wrapping.format(towns().to_json()), "a.geojson"))


def test_loosely_written_geojson_loses_no_row(save):
    collection = json.loads(towns().to_json())
    first, second, third = collection["features"]
    first["type"] = "feature"
    del second["type"]
    third["geometry"]["coordinates"] = ["-122.25", "37.5"]
    assert_reads_as_towns(save(json.dumps(collection), "a.geojson"))


def test_geojson_keeps_ids_dates_and_order(save):
    collection = json.loads(towns().assign(day="2020/01/02").to_json())
    for feature, number in zip(collection["features"], [7, 3, 5], strict=True):
        feature["id"] = number
    table = assert_reads_as_towns(save(json.dumps(collection), "a.geojson")).layer.table
    assert (table["id"].tolist(), table["day"][0]) == ([7, 3, 5], "2020/01/02")


def test_the_role_picks_a_layer_where_only_one_suits_it(tmp_path):
    path = tmp_path / "a.gpkg"
    towns().to_file(path, layer="towns")
    towns().set_geometry([shapely.box(0, 0, 1, 1)] * 3, crs=4326)[:1].to_file(path, layer="lakes")
    with pytest.raises(gf.InputError, match="`layer="):
        gf.read_demand(path)
    with pytest.raises(gf.InputError, match=r"a\.gpkg:"):
        read_layer(path, role="candidates")
    with pytest.raises(gf.InputError, match="Did you mean 'towns'"):
        gf.read_demand(path, layer="town")
    assert_reads_as_towns(path, layer="towns")
    assert len(read_layer(path, role="forbidden areas")) == 1


@pytest.mark.parametrize(
    "name", ["a.gpkg", "a.geojson", "a.parquet", "a.xlsx", "a.zip", "a.kml", "a.csv", "a.pdf"]
)
def test_damaged_files(save, name):
    with pytest.raises(gf.InputError, match=name):
        gf.read_demand(save(b"PK\x03\x04" + bytes(range(256)), name))


def test_a_file_cannot_send_gdal_to_another(save):
    other = save(CSV)
    layer = f"<OGRVRTLayer name='demand'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    redirect = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    for name in ("a.geojson", "a.gpkg", "a.kml", "a.fgb"):
        with pytest.raises(gf.InputError, match=r"is not|not a"):
            gf.read_demand(save(redirect, name))


def test_z_m_mixed_types_and_duplicates():
    wkt = [
        "POINT ZM (1 2 3 4)",
        "POINT (1 2)",
        "LINESTRING M (0 0 9, 1 1 9)",
        "POLYGON Z ((0 0 1, 1 0 1, 1 1 1, 0 0 1))",
    ]
    flat = ["POINT (1 2)", "POINT (1 2)", "LINESTRING (0 0, 1 1)", "POLYGON ((0 0, 1 0, 1 1, 0 0))"]
    assert shapely.to_wkt(shapes_read(*shapely.from_wkt(wkt))).tolist() == flat


def test_invalid_polygons_are_repaired_and_counted(save, caplog):
    bow_tie = {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]}
    unclosed = {"type": "Polygon", "coordinates": [[[0, 0], [3, 0], [3, 3], [0, 3]]]}
    flat = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [2, 0], [0, 0]]]}
    shapes = gf.read_demand(save(geojson(bow_tie, unclosed, flat), "a.geojson")).shapes
    assert shapely.area(shapes).tolist() == [2, 9, 0]
    assert shapely.is_valid(shapes).all()
    assert "Repaired 2 invalid shapes" in caplog.text


def test_longitudes_from_0_to_360(save):
    assert gf.read_demand(save("lon,lat\n272.5,41\n10,50\n")).xy.tolist() == [[-87.5, 41], [10, 50]]
    across = shapely.union(shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1))
    written = [shapely.box(270, 0, 271, 1), shapely.box(179, 0, 181, 1), shapely.box(179, 0, -179, 1)]
    written += [shapely.box(359, 0, 1, 1), shapely.box(-180, 0, 180, 1), shapely.box(-179, -80, 179, 80)]
    meant = [shapely.box(-90, 0, -89, 1), across, across, shapely.box(-1, 0, 1, 1), *written[-2:]]
    assert shapely.equals(shapes_read(*written), meant).all()


def test_unlikely_places_are_warned_of(save, caplog):
    assert len(gf.read_demand(save("lon,lat\n0,0\n40.7,-74.0\n42.4,-71.1\n"))) == 3
    assert "1 row at (0, 0)" in caplog.text
    assert "may be swapped" in caplog.text


@pytest.mark.parametrize(
    ("limit", "name"),
    [("rows", f"a.{suffix}") for suffix in ("csv", "parquet", "gpkg", "geojson")]
    + [("vertices", f"a.{suffix}") for suffix in ("csv", "parquet", "gpkg", "geojson", "shp")]
    + [("cells", "a.csv"), ("worksheet cells", "a.xlsx"), ("bytes when unpacked", "a.xlsx")]
    + [("bytes when unpacked", "a.csv.gz")],
)
def test_limits(tmp_path, monkeypatch, limit, name):
    frame, path = towns().set_geometry([shapely.box(0, 0, 1, 1)] * 3, crs=4326), tmp_path / name
    method = {".csv": "to_csv", ".gz": "to_csv", ".parquet": "to_parquet", ".xlsx": "to_excel"}
    getattr(frame, method.get(path.suffix, "to_file"))(path)
    assert read_layer(path, role="demand").names().tolist() == NAMES
    monkeypatch.setitem(limits.LIMITS, limit, 2)
    with pytest.raises(gf.InputError, match=f"limit of 2 {limit}"):
        gf.read_demand(path)


def test_shared_arcs_count_each_time(save, monkeypatch):
    line = {"type": "LineString", "arcs": [0, -1] * 50}
    topology = {"type": "Topology", "objects": {"a": line}, "arcs": [[[i, i] for i in range(50)]]}
    monkeypatch.setitem(limits.LIMITS, "vertices", 1000)
    with pytest.raises(gf.InputError, match="vertices"):
        gf.read_demand(save(json.dumps(topology), "a.topojson"))


@pytest.mark.parametrize(
    ("name", "role", "rows"),
    [
        ("us_counties/us_counties_pop_est_2019.csv", "demand", 3142),
        ("us_counties/counties-10m.json:counties", "demand", 3231),
        ("sf_stores/SF_tract_centroid_205.shp", "demand", 205),
        ("sf_stores/tracts.csv", "demand", 205),
        ("sf_stores/sites.csv", "candidates", 16),
        ("brighton/brighton_sites.geojson", "candidates", 6),
        ("roads/tl_2019_35049_roads.zip", "roads", 11655),
        ("natural_earth/ne_110m_admin_0_countries.json", "demand", 177),
        ("natural_earth/ne_110m_land.json", "allowed areas", 127),
    ],
)
def test_planners_files(shared, name, role, rows):
    layer = read_layer(f"{shared}/{name}", role=role)
    assert len(layer) == rows
    assert shapely.is_valid(layer.geometry[layer.located]).all()
    assert np.abs(shapely.get_coordinates(layer.geometry)).max() <= 180.000001


def test_planners_files_keep_their_meaning(shared):
    markets = gf.read_demand(shared / "farmers_markets/farmers_markets.csv")
    assert (len(markets), markets.skipped_rows, markets.layer.table["zip"][0]) == (8652, 29, "05828")
    counties = gf.read_demand(shared / "us_counties/us_counties_pop_est_2019.csv", weight="pop_est_2019")
    assert (counties.weights.sum(), counties.xy[0, 0]) == (328_239_523, -86.6464395)
    assert counties.layer.names()[0] == "Autauga County"
    matrix = read_table(shared / "sf_stores/network_metres.csv", role="cost matrix")
    tracts = read_layer(shared / "sf_stores/tracts.csv", role="demand")
    assert set(matrix.texts("DestinationName")) == set(tracts.texts("NAME"))
    assert not gf.read_demand(shared / "brighton/brighton_demand.csv").layer.has_geometry
    assert "highway" in read_layer(shared / "roads/Helsinki.osm.pbf", role="roads").table
    lakes = shared / "natural_earth/ne_50m_lakes.json"
    assert len(read_layer(lakes, role="forbidden areas")) == len(json.loads(lakes.read_bytes())["features"])


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg"])
def test_a_file_in_wgs84_by_its_own_word_needs_no_note(tmp_path, caplog, name):
    towns().to_file(tmp_path / name, **({"RFC7946": "YES"} if name.endswith("json") else {}))
    with caplog.at_level("INFO", logger="geofacility"):
        assert gf.read_demand(tmp_path / name).crs.to_epsg() == 4326
    assert "CRS" not in caplog.text


def esri_json(**members):
    kinds = {"name": "String", "zip": "String", "people": "Double"}
    rows = towns().to_dict("records")
    return json.dumps(
        {
            "geometryType": "esriGeometryPoint",
            "spatialReference": {"wkid": 4326},
            "fields": [{"name": name, "type": f"esriFieldType{kind}"} for name, kind in kinds.items()],
            "features": [
                {"attributes": {name: row[name] for name in kinds}, "geometry": {"x": x, "y": y}}
                for row, (x, y) in zip(rows, XY, strict=True)
            ],
            **members,
        }
    )


def test_esri_json(save, caplog):
    assert_reads_as_towns(save(esri_json(exceededTransferLimit=False), "a.json"))
    assert "missing" not in caplog.text
    table = {
        "fields": [{"name": "n", "type": "esriFieldTypeInteger"}],
        "features": [{"attributes": {"n": 4}}],
    }
    assert read_table(save(json.dumps(table), "a.json"), role="cost matrix").table["n"].tolist() == [4]
    with pytest.raises(gf.InputError, match=r"server's error.*Token Required"):
        gf.read_demand(save(json.dumps({"error": {"code": 499, "message": "Token Required"}}), "a.json"))


def test_a_file_geodatabase_also_zipped(tmp_path):
    towns().to_file(tmp_path / "a.gdb", driver="OpenFileGDB")
    for source in (tmp_path / "a.gdb", shutil.make_archive(tmp_path / "b", "zip", tmp_path, "a.gdb")):
        demand = gf.read_demand(source, weight="people")
        assert (demand.layer.names().tolist(), demand.weights.tolist()) == (NAMES, PEOPLE)
        np.testing.assert_allclose(demand.xy, XY, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("members", "is_short"),
    [
        ({"properties": {"exceededTransferLimit": True}}, True),
        ({"exceededTransferLimit": True}, True),
        ({"numberMatched": 5000, "numberReturned": 3}, True),
        ({"totalFeatures": 4}, True),
        ({"totalFeatures": 3, "numberMatched": "unknown"}, False),
    ],
)
def test_one_page_of_a_servers_answer_is_warned_of(save, caplog, members, is_short):
    assert_reads_as_towns(save(json.dumps({**json.loads(towns().to_json()), **members}), "a.geojson"))
    assert ("Rows are missing from a.geojson" in caplog.text) == is_short


def test_one_page_of_esri_json_is_warned_of(save, caplog):
    assert_reads_as_towns(save(esri_json(exceededTransferLimit=True), "a.json"))
    assert "Rows are missing from a.json" in caplog.text


@pytest.mark.parametrize("name", ["a.geojson", "a.geojsonl"])
@pytest.mark.parametrize("column", ["cell", "id"])
def test_whole_numbers_beyond_64_bits_keep_their_digits(save, name, column):
    numbers = [7, 9824657365274853001, 123456789012345678901234]
    features = json.loads(towns().assign(note="a: 9824657365274853001").to_json(drop_id=True))["features"]
    for feature, number in zip(features, numbers, strict=True):
        (feature if column == "id" else feature["properties"])[column] = number
    records = "\n".join(map(json.dumps, features))
    text = records if name.endswith("l") else json.dumps({"type": "FeatureCollection", "features": features})
    layer = assert_reads_as_towns(save(text, name)).layer
    assert layer.texts(column).tolist() == list(map(str, numbers))
    assert layer.texts("note")[0] == "a: 9824657365274853001"


def test_a_wide_number_in_a_shapefile_keeps_its_digits(tmp_path):
    towns().assign(cell=[7777.5, 7777.5, None]).to_file(tmp_path / "a.shp")
    data, old = (tmp_path / "a.dbf").read_bytes(), b"7777.500000000000000"
    (tmp_path / "a.dbf").write_bytes(
        data.replace(old, b"98246573652748530011", 1).replace(old, b"5".rjust(20))
    )
    cells = assert_reads_as_towns(tmp_path / "a.shp").layer.texts("cell")
    assert cells.tolist() == ["98246573652748530011", "5", ""]


WAYPOINTS = '<wpt lat="50" lon="10"><name>A</name></wpt><wpt lat="50" lon="11"><name>B</name></wpt>'
TRACK = '<trk><trkseg><trkpt lat="1" lon="2"/><trkpt lat="3" lon="4"/></trkseg></trk>'
ROUTE = '<rte><rtept lat="1" lon="2"/><rtept lat="3" lon="4"/></rte>'


@pytest.mark.parametrize(
    ("content", "role", "vertices", "warns"),
    [
        (WAYPOINTS, "demand", [[10, 50], [11, 50]], False),
        (WAYPOINTS + TRACK, "candidates", [[10, 50], [11, 50]], True),
        (WAYPOINTS + TRACK, "roads", [[2, 1], [4, 3]], False),
        (ROUTE, "demand", [[2, 1], [4, 3]], False),
    ],
)
def test_gpx(save, caplog, content, role, vertices, warns):
    text = (
        f'<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{content}</gpx>'
    )
    layer = read_layer(save(text, "a.gpx"), role=role)
    assert shapely.get_coordinates(layer.geometry).tolist() == vertices
    assert set(layer.table) <= {"name"}
    assert ("Only the waypoints" in caplog.text) == warns


@pytest.mark.parametrize("crss", [(3857, 3857, 3857), (32632, 32723, 32610), (4326, 3857, 4326)])
@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_each_part_of_a_parquet_folder_has_its_own_crs(tmp_path, crss, encoding):
    for row, crs in enumerate(crss):
        (tmp_path / f"part={row}").mkdir()
        part = towns()[row : row + 1].to_crs(crs).assign(**({"late": 5} if row else {}))
        part.to_parquet(tmp_path / f"part={row}" / "0.parquet", geometry_encoding=encoding, index=False)
    (tmp_path / "README.txt").write_text("About these data")
    (tmp_path / "._0.parquet").write_text("litter")
    frame = read_layer(tmp_path, role="facilities").frame()
    np.testing.assert_allclose(frame.to_crs(4326).get_coordinates(), XY)
    assert (frame["name"].tolist(), frame["part"].tolist()) == (NAMES, [0, 1, 2])
    assert frame["late"].fillna(0).tolist() == [0, 5, 5]


def test_parquet_parts_that_differ_in_shapes_and_their_column(tmp_path):
    lake = shapely.box(15, 50, 15.1, 50.1)
    towns().to_parquet(tmp_path / "a.parquet")
    other = geopandas.GeoDataFrame(geometry=[lake], crs=4326).to_crs(32633).rename_geometry("geom")
    other.to_parquet(tmp_path / "b.parquet", geometry_encoding="geoarrow")
    shapes = read_layer(tmp_path, role="demand").geometry
    assert shapely.get_coordinates(shapes[:3]).tolist() == XY
    assert shapes[3].hausdorff_distance(lake) < 1e-4
    other.set_crs(None, allow_override=True).to_parquet(tmp_path / "b.parquet")
    with pytest.raises(gf.InputError, match=r"b\.parquet has no shapes with a CRS"):
        gf.read_demand(tmp_path)
