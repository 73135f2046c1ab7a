"""Trip costs against networkx on the raw vertices, with every stop spliced into its segment."""

from dataclasses import replace
from itertools import pairwise

import geopandas as gpd
import networkx as nx
import numpy as np
import pyproj
import pytest
import shapely

from geofacility.geo.roads.network import join_lines
from geofacility.geo.roads.pieces import find_pieces
from geofacility.geo.roads.snapping import Snapper, junction_stops
from geofacility.geo.roads.trips import Trips
from tests.scenes import in_ci


def random_streets(rng, count):
    """Walks on a jittered grid, which cross, overlap, loop and turn back."""
    grid = np.stack(np.meshgrid(range(9), range(9), indexing="ij"), -1) + rng.uniform(-0.3, 0.3, (9, 9, 2))
    moves = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
    walks = [rng.integers(1, 8, 2) + moves[rng.integers(4, size=7)].cumsum(axis=0) for _ in range(count)]
    lines = np.array([shapely.LineString(grid[tuple(walk.clip(0, 8).T)]) for walk in walks])
    return lines[shapely.length(lines) > 0]


def reference_costs(lines, costs, against, places, pace):
    steps = [
        (a, b, cost / line.length, back)
        for line, cost, back in zip(lines, costs, against, strict=True)
        for a, b in pairwise(line.coords)
        if a != b
    ]
    segments = shapely.linestrings([step[:2] for step in steps])
    gaps = shapely.distance(segments[:, None], places)
    feet = shapely.line_interpolate_point(
        nearest := segments[gaps.argmin(axis=0)], shapely.line_locate_point(nearest, places)
    )
    graph = nx.MultiDiGraph()
    for segment, (a, b, rate, back) in zip(segments, steps, strict=True):
        on_it = np.flatnonzero(shapely.distance(segment, feet) < 1e-12).tolist()
        stops = sorted((segment.project(feet[place]), place) for place in on_it)
        for (here, u), (there, v) in pairwise([(0, a), *stops, (segment.length, b)]):
            graph.add_edge(u, v, weight=rate * (there - here))
            if back or there - here < 1e-12:
                graph.add_edge(v, u, weight=rate * (there - here))
    access = pace * gaps.min(axis=0)
    found = [nx.single_source_dijkstra_path_length(graph, place) for place in range(len(places))]
    table = np.array([[row.get(place, np.inf) for place in range(len(places))] for row in found])
    return table + access + access[:, None]


@pytest.mark.parametrize("seed", [*range(3), *in_ci(*range(3, 8))])
def test_costs_match_networkx_on_tangled_one_way_streets(seed):
    rng = np.random.default_rng(seed)
    lines = random_streets(rng, [4, 12, 40, 90][seed % 4])
    costs = shapely.length(lines) * rng.choice([0, 1, 2, 3.5], len(lines), p=[0.1, 0.3, 0.3, 0.3])
    against = rng.random(len(lines)) < 0.5
    network = join_lines(lines, along=np.ones(len(lines), bool), against=against, on_earth=False, costs=costs)
    xy = np.vstack([rng.uniform(0, 8, (50, 2)), network.junctions[:10]])
    stops, _ = Snapper(network).snap(xy, np.ones(len(network.junctions), bool))
    expected = reference_costs(lines, costs, against, shapely.points(xy), network.pace)

    trips = Trips.on(network)
    np.testing.assert_allclose(trips.table(stops, stops), expected, atol=1e-9)
    np.testing.assert_allclose(trips.table(stops, stops[:7]), expected[:, :7], atol=1e-9)
    np.testing.assert_allclose(trips.turned().table(stops, stops), expected.T, atol=1e-9)
    labels = rng.integers(7, size=len(xy))
    np.testing.assert_allclose(
        trips.paired(stops, stops, labels), expected[labels, range(len(xy))], atol=1e-9
    )
    for count in (5, len(xy)):
        labels, least = trips.nearest(stops[:count], stops[20:])
        np.testing.assert_allclose(least, expected[:count, 20:].min(axis=0), atol=1e-9)
        np.testing.assert_allclose(expected[labels, np.arange(20, len(xy))], least, atol=1e-9)


@pytest.mark.parametrize("seed", [*range(4), *in_ci(*range(4, 12))])
def test_local_roads_only_begin_and_end_trips(seed):
    """On a connected public network, a trip is a run of local road, public roads, and another such run."""
    rng = np.random.default_rng(seed)
    grid = nx.grid_2d_graph(7, 7)
    for a, b in grid.edges:
        grid[a][b]["weight"] = rng.uniform(1, 5)
    opened = nx.Graph([edge for edge in grid.edges if rng.random() < 0.55])
    public = opened.subgraph(max(nx.connected_components(opened), key=len))
    edges = list(grid.edges)
    both, local = np.ones(len(edges), bool), np.array([not public.has_edge(*edge) for edge in edges])
    costs = np.array([grid[a][b]["weight"] for a, b in edges])
    network = join_lines(
        shapely.linestrings(edges), along=both, against=both, local=local, costs=costs, on_earth=False
    )
    places = [tuple(xy) for xy in network.junctions.astype(int).tolist()]

    def cost(start, end):
        inner = grid.subgraph(set(grid) - set(public))
        own = {
            node for end in (start, end) if end in inner for node in nx.node_connected_component(inner, end)
        }
        allowed = grid.edge_subgraph(e for e in edges if public.has_edge(*e) or own & set(e))
        return nx.dijkstra_path_length(allowed, start, end)

    stops = junction_stops(network, np.arange(len(places)))
    trips = Trips.on(network)
    table = trips.table(stops, stops)
    np.testing.assert_allclose(trips.turned().table(stops, stops), table.T)
    assert np.isfinite(table).all()
    for start, end in rng.integers(len(places), size=(60, 2)):
        if places[start] in public and places[end] in public:
            assert table[start, end] == pytest.approx(cost(places[start], places[end]))
        else:
            assert table[start, end] >= cost(places[start], places[end]) - 1e-9
    inside = [at for at, place in enumerate(places) if place in public]
    for at, place in enumerate(places):
        if place not in public:
            reach = nx.single_source_dijkstra_path_length(grid, place)
            assert table[at, inside].min() == pytest.approx(min(reach[node] for node in public))


@pytest.mark.parametrize("seed", [*range(4), *in_ci(*range(4, 12))])
def test_local_roads_cut_nothing_off_and_shorten_no_trip(seed):
    rng = np.random.default_rng(seed)
    lines = random_streets(rng, 60)
    options = {"along": np.ones(len(lines), bool), "against": rng.random(len(lines)) < 0.8, "on_earth": False}
    plain = join_lines(lines, **options)
    marked = join_lines(lines, local=rng.random(len(lines)) < 0.4, **options)
    pieces = find_pieces(marked)
    stops = junction_stops(marked, np.flatnonzero(pieces.can_leave & pieces.can_arrive))
    free, bound = (Trips.on(network).table(stops, stops) for network in (plain, marked))
    assert (np.isfinite(free) == np.isfinite(bound)).all()
    assert (bound >= free - 1e-9).all()
    assert (bound > free + 1e-9).any()


@pytest.mark.parametrize("large_graph", [0, 200_000])
def test_straight_walks_are_found_by_every_kind_of_search(large_graph, monkeypatch):
    monkeypatch.setattr("geofacility.geo.roads.trips._LARGE_GRAPH", large_graph)
    rng = np.random.default_rng(3)
    lines = random_streets(rng, 8)
    costs, both = shapely.length(lines), np.ones(len(lines), bool)
    network = replace(join_lines(lines, along=both, against=both, on_earth=False), walking_pace=6.0)
    xy = rng.uniform(0, 8, (60, 2))
    stops, _ = Snapper(network).snap(xy, np.ones(len(network.junctions), bool))
    straight = np.linalg.norm(xy[:, None] - xy, axis=2)
    is_short = straight < stops.access[:, None] + stops.access
    expected = np.where(is_short, 6 * straight, reference_costs(lines, costs, both, shapely.points(xy), 6.0))
    assert 200 < is_short.sum() < 3000

    trips, labels = Trips.on(network), rng.integers(60, size=60)
    np.testing.assert_allclose(trips.table(stops, stops), expected, atol=1e-9)
    np.testing.assert_allclose(trips.nearest(stops[:9], stops)[1], expected[:9].min(axis=0), atol=1e-9)
    np.testing.assert_allclose(trips.paired(stops, stops, labels), expected[labels, range(60)], atol=1e-9)


def test_santa_fe_matches_networkx(shared):
    roads = gpd.read_file(f"zip://{shared}/roads/tl_2019_35049_roads.zip!tl_2019_35049_roads")
    lines = np.asarray(roads.cx[-106.0:-105.9, 35.62:35.72].geometry)
    both = np.ones(len(lines), bool)
    network = join_lines(lines, along=both, against=both, on_earth=True)
    graph, geod = nx.Graph(), pyproj.Geod(ellps="WGS84")
    for line in shapely.get_parts(lines):
        # The file has six decimals, but some shared vertices differ in their last bit.
        vertices = map(tuple, shapely.get_coordinates(line).round(6))
        for (a, b), metres in zip(pairwise(vertices), geod.line_lengths(*line.xy), strict=True):
            graph.add_edge(a, b, weight=metres)
    pieces = find_pieces(network)
    assert pieces.labels.max() + 1 == nx.number_connected_components(graph)

    junctions = np.flatnonzero(pieces.can_leave)
    stops = junction_stops(network, junctions)
    table = Trips.on(network).table(stops[::1500], stops)
    places = network.junctions[junctions].round(6)
    for start, row in zip(places[::1500], table, strict=True):
        found = nx.single_source_dijkstra_path_length(graph, tuple(start))
        np.testing.assert_allclose(row, [found[tuple(end)] for end in places])
