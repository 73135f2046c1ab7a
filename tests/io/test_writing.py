import csv
import json

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

import geofacility as gf
from geofacility.io.reading import Layer, read_layer
from geofacility.io.writing import atomic, check_outputs, write_layers, write_text
from tests.io.towns import CSV, NAMES, XY, assert_reads_as_towns, towns

SUFFIXES = [".gpkg", ".geojson", ".shp", ".parquet", ".csv", ".xlsx"]
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "\t=1", "#N/A"]


def write(path, facilities, **others):
    return write_layers(path, {k: lambda f=f: f for k, f in {"facilities": facilities, **others}.items()})


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".SHP"])
def test_a_plan_reads_back_whole(tmp_path, suffix):
    folder = tmp_path / ("final!" if suffix == ".SHP" else "plans")
    folder.mkdir()
    facilities = towns().to_crs(3857)[:2].assign(facility=[1, 2])
    catchments = facilities.set_geometry(facilities.buffer(1000))
    files = write(folder / f"plan{suffix}", facilities, assignments=towns(), catchments=catchments)
    again = read_layer(files[0], role="facilities")
    np.testing.assert_allclose(again.frame().to_crs(4326).get_coordinates(), XY[:2], rtol=0, atol=1e-9)
    assert again.names().tolist() == NAMES[:2]
    assert_reads_as_towns(files[1] if len(files) > 1 else f"{files[0]}:assignments")
    assert len(files) == {".gpkg": 1, ".xlsx": 1, ".csv": 2}.get(suffix, 3)
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_awkward_columns_survive(tmp_path, suffix):
    frame = towns().assign(
        fid=["a", "a", "b"],
        geom=1,
        NAME="other",
        tags=[[1], {"a": 2}, None],
        mixed=[1, "NA", None],
        gaps=pd.array([1, None, 3]),
        when=pd.to_datetime(["2020-01-02 03:04"] * 3, utc=True),
        kind=pd.Categorical(["x", "y", None]),
        nothing=None,
    )
    frame[7] = True
    (path,) = write(tmp_path / f"plan{suffix}", frame.set_axis(["p", "q", "r"]))
    again = read_layer(path, role="facilities")
    assert len(again.table.columns) >= len(frame.columns)
    assert again.texts("index").tolist() == ["p", "q", "r"]
    assert again.texts("fid").tolist() == ["a", "a", "b"]
    assert again.texts("mixed").tolist() == ["1", "NA", ""]
    assert again.texts("gaps").tolist() == ["1", "", "3"]
    assert again.texts("tags")[0] == "[1]"


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".parquet", ".csv", ".xlsx"])
def test_plane_polygons_read_back(tmp_path, suffix):
    square = shapely.box(1000, 2000, 1000.125, 3000)
    (path,) = write(tmp_path / f"plan{suffix}", geopandas.GeoDataFrame({"n": [1]}, geometry=[square]))
    with pytest.raises(gf.InputError, match="`input_crs`"):
        gf.read_demand(path)
    assert gf.read_demand(path, input_crs="plane").shapes[0].equals(square)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_tables_without_geometry_read_back(tmp_path, suffix):
    (path,) = write(tmp_path / f"plan{suffix}", pd.DataFrame({"name": NAMES, "load": [1, 2, 3]}))
    assert read_layer(path, role="facilities", need_geometry=False).names().tolist() == NAMES


def test_geojson_follows_rfc_7946(tmp_path):
    clockwise = shapely.box(3.1e6, -2e6, 3.6e6, -1.8e6, ccw=False)  # across 180 degrees
    (path,) = write(
        tmp_path / "a.geojson", geopandas.GeoDataFrame({"note": ["[1]"]}, geometry=[clockwise], crs=3832)
    )
    collection = json.loads(path.read_text())
    parts = shapely.geometry.shape(collection["features"][0]["geometry"]).geoms
    assert "crs" not in collection
    assert collection["features"][0]["properties"] == {"note": "[1]"}
    assert [part.exterior.is_ccw for part in parts] == [True, True]
    assert all(177 < abs(x) <= 180 for part in parts for x, _ in part.exterior.coords)


def test_a_shapefile_says_what_it_shortens(tmp_path, caplog):
    frame = towns().assign(population_2019=1, population_2020=2, story="é" * 200)
    (path,) = write(tmp_path / "a.shp", frame)
    again = pyogrio.read_dataframe(path)
    assert "population_2019 is populati_2, population_2020 is population" in caplog.text
    assert (again["populati_2"][0], again["population"][0], again["story"][0]) == (1, 2, "é" * 127)
    assert "cuts the text in 'story'" in caplog.text


def test_a_shapefile_leaves_no_stale_crs(tmp_path):
    write(tmp_path / "a.shp", towns())
    write(tmp_path / "a.shp", towns().set_crs(None, allow_override=True))
    assert not (tmp_path / "a.prj").exists()


def test_text_stays_text_in_a_workbook(tmp_path):
    (path,) = write(tmp_path / "a.xlsx", pd.DataFrame({"=head": FORMULAS, "n": -1.5, "card": 10**17 + 1}))
    head, *rows = openpyxl.load_workbook(path)["facilities"].rows
    assert head[0].data_type == "s"
    assert [(row[0].value, row[0].data_type) for row in rows] == [(text, "s") for text in FORMULAS]
    assert [cell.value for cell in rows[0][1:]] == [-1.5, "100000000000000001"]


def test_text_stays_text_in_csv_and_reads_back(tmp_path):
    (path,) = write(tmp_path / "a.csv", pd.DataFrame({"facility": -1.5, "=head": FORMULAS[:5]}))
    head, *rows = csv.reader(path.read_text().splitlines())
    assert head == ["facility", "'=head"]
    assert rows == [["-1.5", f"'{text}"] for text in FORMULAS[:5]]
    assert read_layer(path, role="facilities", need_geometry=False).table.iloc[:, 1].tolist() == FORMULAS[:5]


def test_a_failure_leaves_the_earlier_files_whole(tmp_path):
    def fail(path):
        with atomic(path) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    write_text(tmp_path / "a.html", "whole")
    write(tmp_path / "a.shp", towns(), assignments=towns())
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        fail(tmp_path / "a.html")
    with pytest.raises(gf.InputError):
        write(
            tmp_path / "a.shp",
            towns()[:1],
            assignments=towns().set_geometry([*towns().geometry[:2], shapely.box(0, 0, 1, 1)]),
        )
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_an_input_is_never_overwritten(save, tmp_path):
    source = save(CSV, "plan_assignments.csv")
    (tmp_path / "link.csv").symlink_to(source)
    for out in (source, tmp_path / "link.csv", tmp_path / "plan.csv"):
        with pytest.raises(gf.InputError, match="overwrite the input"):
            check_outputs([out], inputs=[None, towns(), source])
    write(tmp_path / "a.gpkg", towns())
    with pytest.raises(gf.InputError, match="overwrite the input"):
        check_outputs([tmp_path / "a.gpkg"], inputs=[f"{tmp_path}/a.gpkg:facilities"])


@pytest.mark.parametrize(
    ("names", "demand", "message"),
    [
        (["a.txt"], None, r"\.gpkg"),
        (["missing/a.csv"], None, "does not exist"),
        (["a.csv", "a_assignments.csv"], None, "Both"),
        (["a.xlsx"], Layer(pd.DataFrame(index=range(1_048_576))), "1,048,575 rows"),
        (["a.shp"], Layer(pd.DataFrame({"n": [1]})), "needs shapes"),
        (
            ["a.shp"],
            Layer(
                pd.DataFrame({"n": [1, 2]}), shapes=np.array([shapely.Point(1, 1), shapely.box(0, 0, 1, 1)])
            ),
            "mix",
        ),
        (["a.geojson"], Layer(pd.DataFrame({"n": [1]}), xy=np.ones((1, 2))), "longitude and latitude"),
    ],
)
def test_what_cannot_be_written_is_refused_beforehand(tmp_path, names, demand, message):
    with pytest.raises(gf.InputError, match=message):
        check_outputs([tmp_path / name for name in names], inputs=[], demand=demand)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("letter", ["\ufffe", "\uffff", "\x0b", "\ud800"])
def test_a_workbook_opens_whatever_letters_the_text_has(tmp_path, caplog, letter):
    heading = "name" if letter == "\ud800" else f"na{letter}me"
    write(tmp_path / "a.xlsx", pd.DataFrame({heading: pd.Series([f"A{letter}B", "🙂"], dtype=object)}))
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active.values]
    assert cells == [heading.replace(letter, " "), "A B", "🙂"]
    assert "Cut or cleaned" in caplog.text


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_side_files_of_an_earlier_plan_stay_and_are_named(tmp_path, caplog, suffix):
    path, flows, costs = (tmp_path / f"plan{name}{suffix}" for name in ("", "_flows", "_costs"))
    write(path, towns(), assignments=towns(), flows=towns(), costs=towns())
    assert "no part of this plan" not in caplog.text
    write_layers(path, {"facilities": towns, "assignments": towns}, inputs=[costs])
    assert f"no part of this plan: {flows.name}. If" in caplog.text
    assert flows.exists()
