"""The turns that an OpenStreetMap extract bans for cars.

Each is a relation from a way, via a node, to a way. GDAL drops those roles, so they are read here.
"""

import mmap
import zlib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from geofacility.arrays import Ints
from geofacility.geo.roads.network import Network
from geofacility.io.reading.damage import parsing
from geofacility.io.reading.osm import xml_objects
from geofacility.io.reading.pbf import KINDS, SORTED, blocks, fields, first_kind, packed, unpacked

# Its tags, and the role, kind and id of each member.
Relation = tuple[dict[str, str], list[tuple[str, str, str]]]


def banned_turns(network: Network, way_ids: pd.Series, path: Path, label: str) -> Ints:
    """As `Network.banned_turns`. `way_ids` has one per line. Only a .pbf or .osm file has any."""
    read = {".pbf": _pbf_relations, ".osm": _xml_relations}.get(path.suffix.lower())
    found = [rule for relation in (read(path, label) if read else ()) for rule in _rules(*relation)]
    if not found:
        return np.empty((0, 3), np.int64)
    rules = pd.DataFrame(found, columns=["way_in", "way_out", "only"]).rename_axis("rule").reset_index()
    edges = np.tile(np.arange(len(network.tails)), 2)
    ways = way_ids.to_numpy(object)[network.lines[edges]]
    ends = pd.DataFrame({"junction": np.r_[network.tails, network.heads], "edge": edges, "way": ways})
    turns = rules.merge(ends.rename(columns={"way": "way_in", "edge": "edge_in"}), on="way_in")
    turns = turns.merge(ends, on="junction")
    # The node is where the two ways meet. A rule whose ways meet twice, or are one, is passed over.
    is_named = turns["way"] == turns["way_out"]
    meetings = is_named.groupby(turns["rule"]).transform("sum")
    is_there = is_named.groupby([turns["rule"], turns["junction"]]).transform("any")
    banned = turns[(meetings == 1) & is_there & (is_named != turns["only"])]
    return np.asarray(banned[["junction", "edge_in", "edge"]], np.int64)


def _rules(tags: dict[str, str], members: list[tuple[str, str, str]]) -> Iterator[tuple[str, str, bool]]:
    """The way in, the way out, and whether that is the only way out or a forbidden one."""
    rule = next(
        filter(None, (tags.get(f"restriction{key}") for key in (":motorcar", ":motor_vehicle", ""))), ""
    )
    is_exempt = {"motorcar", "motor_vehicle"} & {who.strip() for who in tags.get("except", "").split(";")}
    via = [kind for role, kind, _ in members if role == "via"]
    if rule.startswith(("no_", "only_")) and via == ["node"] and not is_exempt:
        ways_in, ways_out = ([id for role, _, id in members if role == side] for side in ("from", "to"))
        yield from ((a, b, rule.startswith("only_")) for a in ways_in for b in ways_out)


def _xml_relations(path: Path, label: str) -> Iterator[Relation]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        if text.find(b"restriction") < 0:
            return
    for item in xml_objects(path, label):
        if item.tag == "relation":
            members = [(m.get("role", ""), m.get("type", ""), m.get("ref", "")) for m in item.iter("member")]
            yield {tag.get("k", ""): tag.get("v", "") for tag in item.iter("tag")}, members


def _pbf_relations(path: Path, label: str) -> Iterator[Relation]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        header, *body = (blob for _, blob in blocks(data, label))
        with parsing(label, zlib.error, IndexError, ValueError, TypeError):
            is_sorted = SORTED in unpacked(data[header])
            for block in (unpacked(data[blob]) for blob in reversed(body)):
                if b"restriction" in block:
                    yield from _block_relations(block)
                if is_sorted and KINDS[first_kind(block)] != "relation":
                    return


def _block_relations(block: bytes) -> Iterator[Relation]:
    """The numbers are those of the fields in the format's osmformat.proto."""
    parts = list(fields(block))
    table = next((value for number, value in parts if number == 1), b"")
    words = [word.decode(errors="replace") for _, word in fields(table)]
    groups = (value for number, value in parts if number == 2 and value)
    for group in (group for group in groups if group[0] >> 3 == 4):  # those that begin with a relation
        for relation in (dict(fields(message)) for _, message in fields(group)):
            keys, values, roles, steps, kinds = (
                packed(relation.get(number, b"")) for number in (2, 3, 8, 9, 10)
            )
            tags = {words[key]: words[value] for key, value in zip(keys, values, strict=True)}
            if tags.get("type", "").startswith("restriction"):
                ids = accumulate((step >> 1) ^ -(step & 1) for step in steps)  # zigzag-coded differences
                members = zip(roles, kinds, ids, strict=True)
                yield tags, [(words[role], KINDS[kind], str(id)) for role, kind, id in members]
