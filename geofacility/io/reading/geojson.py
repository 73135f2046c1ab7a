"""A look at a JSON file before GDAL reads it: its kind, its size, its encoding and what it leaves unsaid."""

import codecs
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from geofacility.errors import InputError
from geofacility.io.guesses import warn
from geofacility.io.reading.choosing import Request
from geofacility.io.reading.curves import straighten_esri
from geofacility.io.reading.damage import cut_short, parsing
from geofacility.io.reading.encodings import to_utf8
from geofacility.io.reading.limits import check_limit, chunks
from geofacility.io.reading.osm import overpass_json_as_xml

_CRS = re.compile(rb'"crs"\s*:\s*(\{(?:[^{}]|\{[^{}]*\})*\})', re.IGNORECASE)
_FEATURE = re.compile(rb'"type"\s*:\s*"Feature"')
_ENDS = 1 << 16  # bytes at each end of a file, where its own members stand
_STRING = rb'"[^"\\]*(?:\\.[^"\\]*)*"'
_STRING_OR_LONG_INTEGER = re.compile(_STRING + rb"|(?<![\d.eE+-])-?\d{19,}(?![\d.eE])")
# Comments, or the fence of a Markdown block, above the data.
_PREAMBLE = re.compile(rb"(?:\s*(?:(?://|#|```)[^\n]*\n|/\*.*?\*/))+", re.DOTALL)
_NEXT_RECORD = re.compile(rb"\x1e|(?<=\}),?[ \t\r]*\n\s*(?=\{)")
# What walking through JSON raises where it is not laid out as its format says.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ZeroDivisionError, RecursionError)


@dataclass(frozen=True)
class JsonFile:
    path: Path  # in UTF-8
    driver: str
    names_crs: bool
    has_ids: bool
    features: int = -1  # where they were counted


def inspect_json(path: Path, request: Request, scratch: Path) -> JsonFile:
    _check_size(path, request.label)
    original = path.read_bytes()
    data = to_utf8(original, request.encoding, request.label)
    source, data = request.label, data.rstrip(b"\0\x1a \t\r\n")
    if preamble := _PREAMBLE.match(data):
        data = data[preamble.end() :].removesuffix(b"```")
    if _is_unclosed(data):
        raise cut_short(source, "it ends before its brackets close")
    driver = _driver(data, source)
    if driver == "OSM":
        return JsonFile(overpass_json_as_xml(data, source, scratch), driver, names_crs=True, has_ids=False)
    _warn_of_missing_rows(data, source)
    declared = [match[1] for match in _CRS.finditer(data)]
    for member in set(declared):
        # GDAL would fetch a linked CRS, and take one that it cannot parse for longitude and latitude.
        if b'"properties"' in member and not _is_known_crs(member):
            data = data.replace(member, b"null")
            declared = []
    data, features = _with_long_integers_quoted(data), -1
    if driver == "TopoJSON":
        _check_topology_size(data, source)
    elif driver == "ESRIJSON":
        data = _without_curves(data, source)
    elif driver == "GeoJSONSeq":
        records = [record for record in _NEXT_RECORD.split(data) if record.strip()]
        features = len(records)  # GDAL passes over a record that it cannot parse
        if _is_loosely_written(data):
            driver, data = "GeoJSON", b'{"type":"FeatureCollection","features":[' + b",".join(records) + b"]}"
    if driver == "GeoJSON" and _is_loosely_written(data):
        data = _tidied(data, source)
    if data != original.removeprefix(codecs.BOM_UTF8).rstrip():
        path = scratch / "utf8.json"
        path.write_bytes(data)
    names_crs = driver == "ESRIJSON" or any(b'"properties"' in member for member in declared)
    return JsonFile(path, driver, names_crs, driver == "GeoJSON" and _first_feature_has_id(data), features)


def _is_unclosed(data: bytes) -> bool:
    if not re.match(rb"[\s\x1e]*\{", data) or data.count(b"{") == data.count(b"}"):
        return False
    bare = re.sub(_STRING, b"", data)
    return bare.count(b"{") > bare.count(b"}")


def _warn_of_missing_rows(data: bytes, source: str) -> None:
    """A map server sends only so many rows at once, and says so beside them."""
    ends = data if len(data) <= 2 * _ENDS else data[:_ENDS] + data[-_ENDS:]
    remedy = "Download all its pages and join them, or export the whole layer."
    if re.search(rb'"exceededTransferLimit"\s*:\s*true', data):
        warn(f"Rows are missing from {source}: it is one page of an answer (exceededTransferLimit).", remedy)
    elif total := re.search(rb'"(?:numberMatched|totalFeatures)"\s*:\s*(\d{1,18})', ends):
        present = len(_FEATURE.findall(data))
        if present < int(total[1]):
            warn(f"Rows are missing from {source}: it holds {present:,} of {int(total[1]):,}.", remedy)


def _with_long_integers_quoted(data: bytes) -> bytes:
    """GDAL refuses or clamps a whole number beyond 64 bits, such as the id of an S2 cell."""

    def quoted(match: re.Match[bytes]) -> bytes:
        text = match[0]
        fits = text.startswith(b'"') or (len(text) <= 20 and abs(int(text)) < 2**63)
        return text if fits else b'"' + text + b'"'

    return _STRING_OR_LONG_INTEGER.sub(quoted, data) if re.search(rb":\s*[-\[]?\d{19}", data) else data


def _without_curves(data: bytes, source: str) -> bytes:
    if b'"curvePaths"' not in data and b'"curveRings"' not in data:
        return data
    with parsing(source, *_MALFORMED):
        answer = json.loads(data)
        for feature in answer["features"]:
            straighten_esri(feature.get("geometry") or {})
    return json.dumps(answer).encode()


def _check_topology_size(data: bytes, source: str) -> None:
    with parsing(source, *_MALFORMED):
        topology = json.loads(data)
        lengths = [len(arc) for arc in topology.get("arcs", [])]
        vertices = _vertices_used(list(topology["objects"].values()), lengths)
    check_limit("vertices", vertices, source)


def _check_size(path: Path, source: str) -> None:
    check_limit("bytes of text", path.stat().st_size, source)
    brackets = 0
    with path.open("rb") as file:
        for chunk in chunks(file):
            brackets += chunk.count(b"[")  # one for each vertex, and a few for each shape
            check_limit("vertices", brackets, source)


def _driver(data: bytes, source: str) -> str:
    ends = data[:_ENDS] + data[-_ENDS:]
    if re.search(rb'"type"\s*:\s*"Topology"', ends):
        return "TopoJSON"
    if re.search(rb'"geometryType"\s*:\s*"esri', ends):
        return "ESRIJSON"
    if b'"FeatureCollection"' not in ends:
        if re.search(rb'"features"\s*:\s*\[\s*\{\s*"attributes"', ends):  # a table with no shapes
            return "ESRIJSON"
        if re.search(rb'"elements"\s*:\s*\[', ends) and re.search(rb'"(osm3s|generator)"', ends):
            return "OSM"
    if re.match(rb'\s*\{\s*"error"\s*:', ends):
        said = " ".join(data[:200].decode(errors="ignore").split())
        raise InputError(f"{source} holds a server's error instead of data: {said}. Download it again.")
    if not re.match(rb"[\s\x1e]*\{", ends) or b'"type"' not in ends:
        raise InputError(
            f"{source} is empty, or is not GeoJSON or TopoJSON. "
            "Save it as a GeoJSON FeatureCollection, or as CSV if it is a list of records."
        )
    one_per_line = b'"FeatureCollection"' not in ends and re.search(rb"^\x1e|\}\s*\n\x1e?\{", data)
    return "GeoJSONSeq" if one_per_line else "GeoJSON"


def _is_loosely_written(data: bytes) -> bool:
    """GDAL passes over a feature whose type is not exactly Feature, and quoted coordinates. It clamps ids."""
    features, geometries = len(_FEATURE.findall(data)), len(re.findall(rb'"geometry"\s*:', data))
    misread = (rb'"coordinates"\s*:[\[\s]*"', rb'"id"\s*:\s*"\d{19}')
    return features < geometries or any(re.search(pattern, data) for pattern in misread)


def _tidied(data: bytes, source: str) -> bytes:
    with parsing(source, *_MALFORMED):
        collection = json.loads(data, strict=False)
        features = collection.get("features", [collection])
        _tidy_shapes(features, source)
        if any(re.fullmatch(r"\d{19,}", str(feature.get("id"))) for feature in features):
            for feature in features:
                feature["properties"] = {"id": feature.pop("id", None), **(feature.get("properties") or {})}
    return json.dumps(collection).encode()


def _tidy_shapes(features: list[dict[str, Any]], source: str) -> None:
    def as_numbers(item: Any) -> Any:
        if isinstance(item, list):
            return [as_numbers(part) for part in item]
        return float(item) if isinstance(item, str) else item

    for number, feature in enumerate(features, 1):
        if "geometry" in feature:
            feature["type"] = "Feature"
        geometry = feature.get("geometry") or {}
        if "coordinates" in geometry:
            written = geometry["coordinates"]
            try:
                geometry["coordinates"] = as_numbers(written)
            except ValueError:
                if any(str(part).strip() for part in written):
                    raise InputError(
                        f"Row {number} of {source} has coordinates that are not numbers. Correct it."
                    ) from None
                feature["geometry"] = None


def _vertices_used(item: Any, arc_lengths: list[int]) -> int:
    """Shapes share arcs, so a small file may unfold into very many vertices."""
    if isinstance(item, int):
        return arc_lengths[item if item >= 0 else ~item]
    if isinstance(item, dict):
        item = item.get("geometries") or item.get("arcs")
    return sum(_vertices_used(part, arc_lengths) for part in item or ())


def _is_known_crs(member: bytes) -> bool:
    try:
        crs = json.loads(member)
    except ValueError:
        return False
    is_named = str(crs.get("type")).lower() in ("name", "epsg", "ogc")
    if not is_named or not isinstance(crs.get("properties"), dict):
        return False
    try:
        CRS.from_user_input(next(iter(crs["properties"].values()), None))
    except CRSError:
        return False
    return True


def _first_feature_has_id(data: bytes) -> bool:
    if not (start := re.search(rb'"features"\s*:\s*\[\s*', data)):
        return False
    try:
        text = data[start.end() : start.end() + (1 << 22)].decode(errors="ignore")
        feature, _ = json.JSONDecoder().raw_decode(text)
    except ValueError:
        return False
    return isinstance(feature, dict) and isinstance(feature.get("id"), int)
