"""OpenStreetMap files, checked and put in the order that GDAL needs: nodes, then ways, then relations."""

import json
import mmap
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from geofacility.io.reading.damage import check_xml_ends, cut_short, parsing
from geofacility.io.reading.limits import check_limit
from geofacility.io.reading.pbf import KINDS, SORTED, blocks, first_kind, unpacked


def ordered_xml(path: Path, source: str, scratch: Path) -> Path:
    """Overpass puts ways before nodes, or the places inside the ways. An editor keeps deleted objects."""
    check_xml_ends(path, "osm", source)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        if remark := re.search(rb"<remark>([^<]*)", text):
            _check_remark(remark[1].decode(errors="replace"), source)
        in_order = not 0 <= text.find(b"<way") < text.rfind(b"<node")
        in_order &= not 0 <= text.find(b"<relation") < max(text.rfind(b"<node"), text.rfind(b"<way"))
        marks = (rb"<nd [^>]*lat=", rb"<center ", rb"action=.delete", rb"visible=.false")
        if in_order and not any(re.search(mark, text) for mark in marks):
            return path
    check_limit("bytes of text", path.stat().st_size, source)
    return _rewritten(xml_objects(path, source), scratch)


def overpass_json_as_xml(data: bytes, source: str, scratch: Path) -> Path:
    with parsing(source, ValueError, KeyError, TypeError, AttributeError):
        answer = json.loads(data)
        objects = [_from_json(item) for item in answer["elements"] if item["type"] in KINDS]
    _check_remark(str(answer.get("remark", "")), source)
    return _rewritten(objects, scratch)


def _check_remark(remark: str, source: str) -> None:
    """Overpass ends the answer properly even when it gives up halfway."""
    if "runtime error" in remark:
        raise cut_short(source, f"the server stopped with {remark.strip()!r}")


def xml_objects(path: Path, source: str) -> Iterator[ElementTree.Element]:
    with parsing(source, ElementTree.ParseError), path.open("rb") as file:
        events = ElementTree.iterparse(file, ("start", "end"))
        _, root = next(events)
        for event, item in events:
            if event == "end" and item.tag in KINDS:
                if item.get("action") != "delete" and item.get("visible") != "false":
                    yield item
                root.clear()


def _from_json(item: dict[str, Any]) -> ElementTree.Element:
    def attributes(values: dict[str, Any] | None, *keys: str) -> dict[str, str]:
        return {key: str(values[key]) for key in keys if values and key in values}

    made = ElementTree.Element(item["type"], attributes(item, "id", "lat", "lon"))
    places, refs = item.get("geometry") or [], item.get("nodes") or []
    for at in range(max(len(places), len(refs))):
        node = {**((places[at] if places else None) or {}), **({"ref": refs[at]} if refs else {})}
        ElementTree.SubElement(made, "nd", attributes(node, "ref", "lat", "lon"))
    for member in item.get("members", ()):
        ElementTree.SubElement(made, "member", attributes(member, "type", "ref", "role"))
    if "center" in item:
        ElementTree.SubElement(made, "center", attributes(item["center"], "lat", "lon"))
    for key, value in item.get("tags", {}).items():
        ElementTree.SubElement(made, "tag", k=key, v=str(value))
    return made


def _rewritten(objects: Iterable[ElementTree.Element], scratch: Path) -> Path:
    """Each object once, in its fullest form, since Overpass repeats tagged ones without their tags."""
    found: dict[str, dict[str, bytes]] = {kind: {} for kind in KINDS}
    unnumbered: dict[tuple[str, str], str] = {}

    def keep(kind: str, number: str, text: bytes) -> None:
        found[kind][number] = max(found[kind].get(number, b""), text, key=len)

    def number_at(place: ElementTree.Element) -> str:
        # Far below the negative numbers that editors give to new nodes.
        spot = place.get("lat", ""), place.get("lon", "")
        return unnumbered.setdefault(spot, str(-(10**15) - len(unnumbered)))

    for item in objects:
        if (centre := item.find("center")) is not None:  # a building or an area, given as one point
            tags = item.findall("tag")
            item = ElementTree.Element("node", centre.attrib, id=str(-(10**16) - len(found["node"])))
            item.extend(tags)
        for node in item.iterfind("nd[@lat]"):
            number = node.attrib.setdefault("ref", node.get("ref") or number_at(node))
            place = {axis: node.attrib.pop(axis, "") for axis in ("lat", "lon")}
            keep("node", number, ElementTree.tostring(ElementTree.Element("node", place, id=number)))
        keep(item.tag, item.get("id", ""), ElementTree.tostring(item))
    path = scratch / "ordered.osm"
    with path.open("wb") as file:
        file.write(b'<?xml version="1.0"?>\n<osm version="0.6">\n')
        for kind in KINDS:
            file.writelines(found[kind].values())
        file.write(b"</osm>\n")
    return path


def ordered_pbf(path: Path, source: str, scratch: Path) -> Path:
    """The blocks of a PBF file stand alone, so they can be put in order as they are."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        header, *body = blocks(data, source)
        with parsing(source, zlib.error, IndexError, ValueError):
            if SORTED in unpacked(data[header[1]]):
                return path
            kinds = [first_kind(unpacked(data[blob])) for _, blob in body]
        if kinds == sorted(kinds):
            return path
        with (scratch / "ordered.pbf").open("wb") as ordered:
            ordered.write(data[header[0]])
            for at in sorted(range(len(body)), key=kinds.__getitem__):
                ordered.write(data[body[at][0]])
    return scratch / "ordered.pbf"
