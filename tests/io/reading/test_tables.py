import gzip
import unicodedata

import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geofacility as gf
from geofacility.io.reading import read_layer, read_table
from geofacility.io.reading.angles import parse_angle
from geofacility.io.reading.numbers import parse_numbers
from tests.io.towns import CSV, NAMES, PEOPLE, XY, ZIPS, assert_reads_as_towns

GERMAN = CSV.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CSV,
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "doubled cr": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.strip(),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "semicolons": CSV.replace(",", ";"),
    "sep line": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "points for thousands": GERMAN.replace("1200", "1.200").replace("12345678", "12.345.678"),
    "commas for thousands": CSV.replace("1200", '"1,200"').replace("12345678", '"12,345,678"'),
    "spaces for thousands": GERMAN.replace("1200", "1\u00a0200").replace("12345678", "12 345 678"),
    "currency": CSV.replace("1200", '"$1,200.00"').replace(",7.5", ",$7.50"),
    "true minus": CSV.replace("-", "−"),
    "titles": "Customers, 2024\nExported by Sales\n\n" + CSV,
    "padded titles": "Customers,,,,\nDate,2024-01-01,,,\n,,,,\n" + CSV,
    "title that names the axes": "Lat, Lon\n" + CSV,
    "comments": "# from the CRM\n" + CSV + "# end\n",
    "code fence": f"```csv\n{CSV}```\n",
    "units": CSV.replace("people\n", "people\n,,degrees_north,degrees_east,persons\n"),
    "units in brackets": CSV.replace("people\n", "people\ntext,,[°N],[°E],\n"),
    "dashes for units": CSV.replace("people\n", "people\n,,-,-,-\n"),
    "footnote": CSV + "\nSource: census\n",
    "total row": CSV + "Total,,20.4,-54.3,12346885.5\n",
    "codes as formulas": CSV.replace("02134", '="02134"'),
    "padding": CSV.replace("çon", "çon\0\0"),
    "separate accents": unicodedata.normalize("NFD", CSV),
    "full-width digits": CSV.replace("37.5", "３７．５"),
    "empty rows": CSV.replace("\n", "\n\n,,,,\n"),
    "empty columns": "".join(f",{line},\n" for line in CSV.splitlines()),
    "header repeated": CSV.replace("NA,", "name,zip,lat,lon,people\nNA,"),
    "header in capitals": CSV.replace("name,zip,lat,lon,people", " NAME , Zip,LATITUDE ,Longitude, People "),
    "spaces and quotes": CSV.replace(",1200", ', "1,200"'),
    "hemispheres": CSV.replace("-23.55", "23.55 S").replace("-122.25", "W122.25").replace("37.5", "37.5°N"),
    "minutes": CSV.replace("-23.55", "23°33'S")
    .replace("6.025", '"6°1\'30""E"')
    .replace("-122.25", "-122 15 0"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_demand(save, text):
    assert_reads_as_towns(save(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(save, caplog, encoding):
    assert_reads_as_towns(save(CSV, encoding=encoding))
    assert ("`encoding`" in caplog.text) == (encoding == "cp1252")


def test_other_code_pages(save):
    assert_reads_as_towns(save(CSV, encoding="mac_roman"), encoding="mac_roman")
    names = ["Москва", "Нижний Новгород", "Екатеринбург", "Новосибирск"]
    path = save("name,lat,lon\n" + "".join(f"{name},55,37\n" for name in names), encoding="cp1251")
    assert read_layer(path, role="demand").names().tolist() == names
    with pytest.raises(gf.InputError, match=r"Line 2 .* not utf-8"):
        gf.read_demand(path, encoding="utf-8")
    with pytest.raises(gf.InputError, match="Unknown `encoding`"):
        gf.read_demand(path, encoding="klingon")


def test_gzip(save):
    assert_reads_as_towns(save(gzip.compress(CSV.encode()), "demand.csv.gz"))


@pytest.mark.parametrize(
    "header",
    [
        "Latitude,lng",
        "LAT,long",
        "internal_point_lat,internal_point_lon",
        "Y,X",
        "POINT_Y,POINT_X",
        "INTPTLAT,INTPTLON",
        "decimalLatitude,decimalLongitude",
        "Latitude (°N),Longitude (°E)",
        "ycoord,xcoord",
    ],
)
def test_usual_names_for_coordinates(save, header):
    assert_reads_as_towns(save(CSV.replace("lat,lon", header)))


def test_degrees_west_are_negated(save):
    assert gf.read_demand(save("Lat (N),Long (W)\n41.9,87.6\n")).xy.tolist() == [[-87.6, 41.9]]


def test_two_pairs_of_coordinates_need_a_choice(save):
    path = save("from_lat,from_lon,to_lat,to_lon\n1,2,3,4\n")
    with pytest.raises(gf.InputError, match=r"(?s)from_lon and from_lat.*`x='to_lon'` `y='to_lat'`"):
        gf.read_demand(path)
    assert gf.read_demand(path, x="to_lon", y="to_lat").xy.tolist() == [[4, 3]]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("location", "41.5, -87.25"),
        ("where", "(41.500,-87.250)"),
        ("lon/lat", "-87.25 41.5"),
        ("coordinates", "[-87.25, 41.5]"),
        ("gps", "41,5; -87,25"),
        ("place", "87°15′W 41°30′N"),
        ("place", "41°30'00\"N, 87°15'00\"W"),
        ("WKT", "POINT Z (-87.25 41.5 180)"),
        ("geom", shapely.Point(-87.25, 41.5).wkb_hex),
    ],
)
def test_location_in_one_cell(tmp_path, name, cell):
    pd.DataFrame({"n": [1, 2], name: [cell, None]}).to_csv(tmp_path / "a.csv", index=False)
    demand = gf.read_demand(tmp_path / "a.csv")
    assert (demand.xy.tolist(), demand.skipped_rows) == ([[-87.25, 41.5]], 1)


def test_wkt_shapes_beat_label_points_and_may_name_their_crs(save):
    square = shapely.box(500, 500, 900, 900)
    demand = gf.read_demand(save(f'x,y,shape\n700,700,"SRID=3857;{square}"\n'))
    assert (demand.crs.to_epsg(), demand.shapes[0]) == (3857, square)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 599), st.sampled_from("EW"))
def test_degrees_minutes_seconds(degrees, minutes, tenths, side):
    expected = (degrees + minutes / 60 + tenths / 36000) * (1 if side == "E" else -1)
    for form in ("{}°{}'{}\"{}", "{} {} {} {}", "{}:{}:{}{}", "{}d{}m{}s{}", "{3} {0}° {1}′ {2}″"):
        assert parse_angle(form.format(degrees, minutes, tenths / 10, side)) == (
            pytest.approx(expected),
            "lon",
        )


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_locale_round_trips(cents, marks):
    cells = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    assert parse_numbers(pd.Series(cells), decimal=None, row_name=str).tolist() == [c / 100 for c in cents]


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("lat;lon;w\n1,5;2,5;1.234\n", 1234),
        ("lat;lon;w\n1,5;2,5;1,234\n", 1.234),
        ("lat,lon,w\n1,2,1.234\n", 1.234),
        ('lat,lon,w\n1,2,"1,234"\n', 1234),
        ("lat,lon,w\n1,2,12.5%\n", 0.125),
    ],
)
def test_the_rest_of_the_file_settles_a_number(save, text, weight):
    assert gf.read_demand(save(text), weight="w").weights.tolist() == [weight]


def test_a_negative_percentage_in_brackets():
    assert parse_numbers(pd.Series(["(12%)", "5%"]), decimal=".", row_name=str).tolist() == [-0.12, 0.05]


def test_doubtful_thousands_are_warned_of(save, caplog):
    gf.read_demand(save("lat;lon;w\n1.5;2.5;12.500\n1.5;2.5;800\n"), weight="w")
    assert any(r.levelname == "WARNING" and "'12.500' is read as 12.5" in r.message for r in caplog.records)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat;lon;w\n1;2;1.234\n", r"(?s)'1.234' in row 2.*thousands"),
        ("Title\n\nlat,lon,w\n1,2,3\n\n1,2,many\n", r"'many' in row 6 of demand.csv.*not a number"),
        ("lat,lon,w\n41,9,-87,6,1,5\n40,1,-80,2,2,5\n", "Row 2 .* has 6 cells"),
        ("lat,lon,w\n1,2,inf\n", "infinite in row 2"),
        ("lat,lon,w\n1,2,1,200\n", "Row 2 .* has 4 cells"),
        ('lat,lon,w,n\n1,2,3,"a\n1,2,3,b\n', "Row 2 .* opens a quote"),
        ('lat,lon,w,n\n1,2,3,"a\n1,2,3,b\n1,2,3,c"\n', "Row 2 .* opens a quote"),
        ("lat,lon,w\n41°75'N,2,3\n", "row 2"),
        ("lat,lon,w\n-87.6,141.9,3\n95,2,3\n1,2,3\n", r"row 3 .* y = 95"),
        ("lat,lon,w\n-122.3,37.5,3\n", "swapped.*`x='lat'` `y='lon'`"),
        ("lat,lon,w\n87.6 W,41.9 N,3\n", "swapped"),
        ("x,y,w\n448000,4636000,3\n", "`input_crs`"),
        ("lat,w\n1,2\n", "`x` and `y`"),
        ("lat,lon,w\n,,3\n", "No row .* has a location"),
        ("lat,lon,w\n1,2,0\n", "positive"),
        ("lat,lon,w\n", "empty"),
        ("", "empty"),
        ('wkt,w\n"POLYGON ((0 0, 1 0, 1",1\n', "row 2 .* not a whole WKT"),
    ],
)
def test_refusals_name_the_cause(save, text, message):
    with pytest.raises(gf.InputError, match=message):
        gf.read_demand(save(text), weight="w")


def test_a_file_with_no_header_is_named_as_such(save):
    with pytest.raises(gf.InputError, match="no header"):
        read_layer(save("41.9,-87.6\n40.7,-74.1\n"), role="candidates")


def test_a_mistyped_name_gets_the_nearest(save):
    path = save(CSV)
    with pytest.raises(gf.InputError, match="Did you mean 'people'"):
        gf.read_demand(path, weight="poeple")
    with pytest.raises(gf.InputError, match=r"Did you mean .*demand\.csv"):
        gf.read_demand(path.with_name("demnd.csv"))


def test_only_what_loses_nothing_becomes_a_number(save):
    text = "count,share,zip,tract_id,card,code,state,note\n"
    text += '1,0.5,02134,4.10,12345678901234567890,1E5,NA,"a\nb"\n,2,7,4.1,1,2,US,\n'
    layer = read_table(save(text), role="demand")
    assert layer.table.iloc[0].tolist() == [
        1,
        0.5,
        "02134",
        "4.10",
        "12345678901234567890",
        "1E5",
        "NA",
        "a\nb",
    ]
    assert str(layer.table["count"].dtype) == "Int64"
    assert layer.texts("share").tolist() == ["0.5", "2"]


def test_a_first_row_with_no_place_is_not_a_row_of_units(save):
    assert gf.read_demand(save("name,lat,lon\nKent,-,-\nAvon,41.45,-82.04\n")).skipped_rows == 1


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("from,to,km\nNorth Street,East Street,4\n", ["from", "to", "km"]),
        ("Minutes by car\n,1,2\n1,0,7\n2,7,0\n", ["column_1", "1", "2"]),
        ("town\nSalem\n", ["town"]),
    ],
)
def test_headers_of_tables_with_no_coordinates(save, text, header):
    assert list(read_table(save(text), role="cost matrix").table.columns) == header


def test_a_row_is_never_taken_for_a_header_that_is_too_short(save):
    with pytest.raises(gf.InputError, match="has 3 cells, but the header has 2"):
        read_table(save("town,orders\nSalem,1,200\nBend,3,400\n"), role="demand")


def test_the_weight_tells_the_header_from_a_title(save):
    assert gf.read_demand(save("Region,North\narea,orders\nA,5\n"), weight="orders").weights.tolist() == [5]


@pytest.mark.parametrize("text", ["lat,lon,w,\n1,2,1,200\n1,2,5,\n", "lat,lon,w,note\n1,2,1,200,\n1,2,5,x\n"])
def test_a_split_number_that_fits_the_row_is_warned_of(save, caplog, text):
    gf.read_demand(save(text))
    assert "Row 2 of demand.csv" in caplog.text
    assert "split" in caplog.text


def test_short_rows_are_padded_and_reported(save, caplog):
    assert len(gf.read_demand(save("lat,lon,note\n1,2,a\n3,4\n"))) == 2
    assert "first in row 3" in caplog.text


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["B"]:
            cell.number_format = "00000"
    book.save(path)
    return path


SHEET = [["Name", "ZIP", "Lon ", "Lat", "People"]] + [
    [name, int(code), *xy, people] for name, code, xy, people in zip(NAMES, ZIPS, XY, PEOPLE, strict=True)
]


def test_workbook_with_titles_notes_and_formatted_codes(tmp_path):
    rows = [["Customers"], [], *SHEET[:2], [], *SHEET[2:]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read", "me"], ["by", "Sales"]], Data=rows)
    assert assert_reads_as_towns(path).layer.row_name(1) == "row 6 (São Paulo) of a.xlsx"


def test_workbook_mixing_numbers_and_text(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", Data=[["lat", "lon", "w"], [1.5, 2.5, 1.234], ["1,5", 2.5, "1.234,5"]]
    )
    demand = gf.read_demand(path, weight="w")
    assert (demand.weights.tolist(), demand.xy[1].tolist()) == ([1.234, 1234.5], [2.5, 1.5])


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", North=SHEET[:2], South=SHEET)
    with pytest.raises(gf.InputError, match=r"(?s)North, South.*`layer="):
        gf.read_demand(path)
    assert_reads_as_towns(path, layer="south")
    assert_reads_as_towns(f"{path}:South")


@pytest.mark.parametrize("kind", ["Customer", "Clinic", "WAREHOUSE"])
def test_rows_are_named_by_a_column_headed_with_their_kind(save, caplog, kind):
    gf.read_demand(save(f"{kind},lat,lon\nAvon,41.45,-82.04\nKent,,\n"))
    assert "row 3 (Kent)" in caplog.text
