"""Plans by the paper's method, against the paper's examples and the laws of a stationary point."""

import json
import signal
from itertools import count

import numpy as np
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

import geofacility as gf
from geofacility.cli.commands import app
from geofacility.solver import control
from geofacility.solver.paper import tuning
from tests.scenes import coordinates, exhaustive, kilometres, points, quick, shapes, towns

WIND = gf.Gauge.from_polygon([(2, 0), (0, 1), (-1, 0), (0, -1)])
EXAMPLE_4 = {"objective": "squared", "travel": gf.Direct(crs="plate-carree"), "unit": "deg"}


def by_paper(demand, k, **options):
    return gf.plan(demand, k, method="paper", **options)


def in_plane(demand, k, **options):
    return by_paper(demand, k, input_crs="plane", **options)


def scattered(rows=30):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {"x": rng.uniform(0, 9, rows), "y": rng.uniform(0, 9, rows), "w": rng.uniform(1, 3, rows)}
    )


@pytest.fixture
def cities(shared):
    table = pd.read_csv(shared / "paper/top50_2014.csv")
    return table.assign(radius=0.1 * np.sqrt(table["land_area_sq_mi"] / np.pi))


@pytest.fixture
def counted_clock(monkeypatch):
    """Each look at the clock takes a second, so that a time limit counts work."""
    ticks = count()
    monkeypatch.setattr(control.clock, "now", lambda: float(next(ticks)))


@pytest.mark.parametrize(("gauge", "objective"), [("euclidean", 258.320504), ("manhattan", 318.844520)])
@pytest.mark.parametrize("seed", quick(range(3), 1, 2))
def test_example_1_from_the_command_line(gauge, objective, seed, save):
    angles = np.arange(10) * np.pi / 5
    rings = [f"{x + np.cos(a)},{y + np.sin(a)},1" for x in (-5, 5) for y in (-5, 5) for a in angles]
    file = save("\n".join(["x,y,w", *rings, "0,0,-2", "1,2,-2", "-3,-1,-2", "-2,3,-2"]))
    flags = f"-k 1 --weight w --input-crs plane --method paper --gauge {gauge} --seed {seed} --json"
    summary = json.loads(CliRunner().invoke(app, ["plan", str(file), *flags.split()]).stdout)
    assert (summary["algorithm"], summary["starts"], summary["stop_reason"]) == (4, 1, "converged")
    assert summary["objective"] == pytest.approx(objective, rel=1e-6)
    if gauge == "euclidean":
        assert [round(summary["facilities"][0][axis], 2) for axis in "xy"] == [1.90, -2.00]


@pytest.mark.parametrize("seed", quick(range(5), 1, 2, 3, 4))
def test_example_4_ends_where_algorithm_7_does(cities, seed):
    plan = by_paper(cities, 5, radius="radius", seed=seed, **EXAMPLE_4)
    discs, centers = gf.Balls(cities[["lon", "lat"]], cities["radius"]), coordinates(plan.facilities)
    resumed = gf.dca.set_clustering(discs, 5, start=centers)
    assert resumed.x == pytest.approx(centers, abs=2e-4)
    assert plan.objective == pytest.approx(gf.dca.set_clustering(discs, 5, seed=seed).objective, rel=1e-9)
    assert "Algorithm 7 of the paper (set clustering) reached a stationary point" in str(plan)
    assert f" in {plan.summary()['iterations']} iterations, from one start." in str(plan)


def test_a_time_limit_keeps_the_best_start_that_finished(counted_clock):
    options = {"objective": "squared", "weight": "w", "seed": 2}
    one, many = in_plane(scattered(), 5, **options), in_plane(scattered(), 5, time_limit=3000, **options)
    assert many.objective < 0.99 * one.objective
    assert (many.stop_reason, many.summary()["starts"] > 5) == ("time_limit", True)
    for _, rows in many.assignments.groupby("facility"):
        middle = np.average(rows[["x", "y"]], axis=0, weights=rows["w"])
        assert coordinates(many.facilities)[rows["facility"].iloc[0] - 1] == pytest.approx(middle, abs=1e-4)


def test_a_start_that_is_cut_short_says_so(counted_clock, monkeypatch, caplog):
    assert "still moving" in str(in_plane(scattered(), 3, time_limit=20))
    assert "Raise `time_limit`" in caplog.text
    monkeypatch.setattr(tuning, "MAX_ITERATIONS", 3)
    plan = in_plane(scattered(), 3)
    assert (plan.stop_reason, "still moving" in str(plan)) == ("max_iterations", True)


def test_progress_rises_and_ctrl_c_gives_the_plan_so_far():
    reports = []

    def listen(stage, fraction):
        reports.append((stage, fraction))
        if len(reports) == 10:
            signal.raise_signal(signal.SIGINT)

    with control.listening(listen):
        plan = in_plane(scattered(), 3, prove=True)
    stages, fractions = zip(*reports, strict=True)
    assert (set(stages), sorted(fractions), 0 < fractions[-1] < 1) == ({"Algorithm 5"}, list(fractions), True)
    assert (plan.stop_reason, plan.summary()["iterations"], plan.bound) == ("interrupted", 9, None)


@pytest.mark.parametrize(
    ("size", "k", "gauge", "algorithm"),
    [
        (12, 1, WIND, 4),
        (8, 2, gf.Gauge.euclidean(), 5),
        (10, 2, WIND, 6),
        exhaustive((8, 2, gf.Gauge.ellipse([30, 25], 70), 6)),
    ],
)
def test_no_small_move_improves_a_plan(size, k, gauge, algorithm):
    rows = scattered(size)
    plan = in_plane(rows, k, weight="w", travel=gf.Direct(gauge=gauge))
    centers, history = coordinates(plan.facilities), plan.record.paper_run.history

    def cost(x):
        return rows["w"] @ gauge(x[:, None] - rows[["x", "y"]].to_numpy()).min(axis=0)

    assert (plan.summary()["algorithm"], plan.stop_reason) == (algorithm, "converged")
    assert history[0] > history[-1] == pytest.approx(plan.objective) == cost(centers)
    moves = 0.01 * np.random.default_rng(0).normal(size=(200, k, 2))
    assert min(cost(centers + move) for move in moves) > plan.objective * (1 - 1e-5)


def test_discs_polygons_and_lines_are_clustered_together(caplog):
    bay = shapely.Polygon([(10, -1), (12, -1), (11, 0), (12, 1), (10, 1)])
    rows = shapes(shapely.Point(0, 0), bay, shapely.LineString([(100, 0), (100, 4)]), shapely.Point(110, 2))
    plan = in_plane(rows, 2, radius=2, objective="squared", seed=1)
    assert sorted(coordinates(plan.facilities).round(4).tolist()) == [[6, 0], [104, 2]]
    assert "has 1 row with dents" in caplog.text


@pytest.mark.parametrize(
    "options", [exhaustive({}), {"objective": "squared"}, {"travel": gf.Direct(gauge="manhattan")}]
)
def test_the_unit_of_bare_coordinates_does_not_matter_even_where_distances_tie(options):
    grid = np.array([(x, y) for x in range(5) for y in range(4)], float)
    plans = [
        coordinates(in_plane(points((grid + 7) * unit), 3, **options).facilities) / unit
        for unit in (1e-3, 111_320, 365_223.1)
    ]
    assert plans[1] == pytest.approx(plans[0], abs=1e-9) == plans[2]


@pytest.mark.parametrize("objective", [exhaustive("distance"), "squared"])
def test_degrees_metres_and_feet_give_the_same_plan(objective, caplog):
    rows = towns(10, box=(-99, 30, -96, 32))
    plans = [
        by_paper(rows.to_crs(crs), 3, weight="people", objective=objective, unit=unit)
        for crs, unit in ((4326, "km"), (32614, "m"), (2277, "mi"))
    ]
    first, *others = (coordinates(plan.facilities.to_crs(4326)) for plan in plans)
    assert others[0] == pytest.approx(first, abs=1e-7) == others[1]
    assert "projection fitted to the demand" in caplog.text
    nearest = kilometres(coordinates(rows), first).min(axis=1)
    assert plans[0].assignments["distance"].to_numpy() == pytest.approx(nearest, rel=1e-3, abs=1e-6)


def test_a_convex_area_is_the_constraint():
    rows, area = scattered(), shapely.Polygon([(6, 0), (20, 0), (20, 9), (8, 9)])
    plan = in_plane(rows, 1, weight="w", objective="squared", rules=gf.Rules(allowed=area))
    centroid = shapely.Point(np.average(rows[["x", "y"]], axis=0, weights=rows["w"]))
    assert coordinates(plan.facilities)[0] == pytest.approx(shapely.shortest_line(area, centroid).coords[0])


@pytest.mark.parametrize("k", [1, 3])
def test_a_box_of_degrees_is_kept_although_the_projection_bends_it(k):
    area = shapely.box(-110, 20, -80, 31)
    plan = by_paper(towns(20), k, rules=gf.Rules(allowed=area))
    assert plan.facilities.intersects(area).all()
    assert plan.facilities["lat"].max() == pytest.approx(31, abs=1e-3)


@pytest.mark.parametrize("objective", ["distance", "squared"])
@pytest.mark.parametrize("xy", [[(3, 4)], [(3, 4)] * 3, [(0, 0), (5, 1), (9, 9)]])
def test_a_facility_for_every_place_leaves_no_travel(xy, objective):
    assert in_plane(points(xy), len(set(xy)), objective=objective).objective == pytest.approx(0, abs=1e-5)


def test_a_proof_leaves_the_plan_and_tells_of_a_better_one(cities):
    options = {"radius": "radius", **EXAMPLE_4}
    plain, proven = by_paper(cities, 5, **options), by_paper(cities, 5, prove=True, **options)
    assert coordinates(proven.facilities).tolist() == coordinates(plain.facilities).tolist()
    assert 897.437513 * 0.999 < proven.bound <= 897.437514 < proven.objective
    assert f"{100 * (1 - 897.437513 / plain.objective):.2g}% better" in proven.summary()["bound_note"]


def test_each_plan_of_a_sweep_is_stationary_and_starts_from_the_one_before():
    rows = scattered()
    sweep = gf.sweep(rows, [1, 2, 4], input_crs="plane", objective="squared", method="paper")
    for plan in sweep:
        centers = coordinates(plan.facilities)
        resumed = gf.dca.set_clustering(rows[["x", "y"]], len(centers), start=centers)
        assert resumed.x == pytest.approx(centers, abs=1e-4)
    for before, after in ((1, 2), (2, 4)):
        assert sweep[after].record.paper_run.history[0] < sweep[before].objective
    assert "Algorithm  Iterations" in str(sweep)


def test_the_alternatives_of_a_stationary_point_surround_it():
    plan = in_plane(scattered(), 3, objective="squared", radius=0.2)
    assert plan.alternatives(0.01).contains(plan.facilities.geometry).tolist() == [True] * 3


def test_minutes_and_breakdowns_are_those_of_any_plan():
    rows, options = towns(20), {"objective": "squared", "radius": 30}
    plain = by_paper(rows, 2, **options)
    timed = by_paper(rows, 2, travel=gf.Direct(speed=30), **options)
    assert coordinates(timed.facilities) == pytest.approx(coordinates(plain.facilities))
    assert timed.objective == pytest.approx(4 * plain.objective)
    assert timed.bands([900])["weight"].iloc[0] == (plain.assignments["distance"] <= 450).sum()
