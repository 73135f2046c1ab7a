"""No feasible plan beats a bound, and bounds are tight enough to be worth printing."""

import itertools
from dataclasses import replace

import numba
import numpy as np
import pyproj
import pytest
import shapely

import geofacility as gf
from benchmarks import instances
from geofacility.solver.continuous.bounds import totals
from geofacility.solver.continuous.bounds.prove import prove_free
from geofacility.solver.continuous.bounds.rows import merge_rows
from geofacility.solver.continuous.search.solve import refine, solve_free
from geofacility.solver.control import Control, clock, listening
from geofacility.solver.geometry.space import Plane
from geofacility.solver.objectives import OBJECTIVES
from geofacility.solver.problem import INVALID_BOUND_NOTE, InvalidBoundWarning
from tests.scenes import by_default, exhaustive
from tests.solver.continuous.bounds.cases import (
    EARTH,
    KINDS,
    SPACES,
    TWO_PAIRS,
    Case,
    enumerate_best,
    plan_at,
    problem_of,
)


def prove_from(problem, new, control=None):
    return prove_free(problem, plan_at(problem, np.array(new, float)), control or Control())


CROSSINGS = list(enumerate(itertools.product(SPACES, KINDS)))
# Between them, these have every space, kind of row and objective.
SOME_CROSSINGS = [CROSSINGS[seed] for seed in (0, 1, 7, 8, 14, 19, 20, 22)]


@pytest.mark.parametrize("turn", by_default([0], range(3)))
@pytest.mark.parametrize(("seed", "case"), by_default(SOME_CROSSINGS, CROSSINGS))
def test_no_enumerated_plan_beats_the_bound(seed, case, turn):
    # In each turn, every space and every kind of row meets every objective.
    objective = list(OBJECTIVES)[(seed + seed // len(KINDS) + turn) % len(OBJECTIVES)]
    case = Case([seed, list(OBJECTIVES).index(objective)], *case)
    problem = case.problem(objective)
    sites = case.sites(problem)
    best = enumerate_best(problem, sites)
    # From a poor plan, a bound that merely followed the plan would show.
    given = best if seed % 2 else plan_at(problem, case.rng.choice(sites, problem.k or 2))
    proven = prove_free(problem, given, Control())
    sign = -1 if objective == "coverage" else 1
    assert sign * proven.bound <= sign * best.objective * (1 + sign * 1e-12)
    assert sign * proven.bound <= sign * proven.objective <= sign * given.objective
    rescored = plan_at(problem, proven.centers[problem.fixed_count :])
    assert proven.objective == pytest.approx(rescored.objective, rel=1e-6, abs=1e-9 * given.objective)


@pytest.mark.parametrize(
    ("options", "optimum"),
    [
        ({"k": 2}, 6),
        ({"k": 2, "objective": "squared"}, 10),
        ({"k": 2, "objective": "coverage", "within": 1.5}, 3),
        ({"k": 2, "opening_cost": 5.0}, 16),
        ({"k": None, "opening_cost": 3.0}, 11),
        ({"k": None, "opening_cost": 100.0}, 122),
        ({"k": None, "opening_cost": 100.0, "fixed": TWO_PAIRS[:1]}, 26),
        ({"k": 1, "objective": "squared", "fixed": TWO_PAIRS[:1]}, 12),
        ({"k": 2, "objective": "squared", "allowed": shapely.box(-50, 30, 50, 40)}, 3610),
        ({"k": 2, "objective": "squared", "allowed": shapely.LineString([(-50, 3), (50, 3)])}, 46),
        ({"k": 2, "objective": "squared", "forbidden": shapely.box(-50, -3, 50, 4)}, 46),
    ],
)
def test_bound_meets_an_optimum_known_by_hand(options, optimum):
    problem = problem_of(TWO_PAIRS, **options)
    proven = prove_free(problem, solve_free(problem, Control()), Control())
    assert proven.bound == pytest.approx(optimum, rel=2e-4)
    assert proven.bound >= optimum if problem.objective.name == "coverage" else proven.bound <= optimum
    assert proven.bound_note is None


def test_multipliers_travel_far_when_weights_are_uneven():
    case = Case(1072, "lopsided", "boxes")
    problem = case.problem("distance")
    assert prove_free(problem, enumerate_best(problem, case.sites(problem)), Control()).gap < 1e-3


def test_worst_distance_of_a_triangle_is_its_circumradius():
    corners = np.array([[np.cos(turn), np.sin(turn)] for turn in (0, 2, 4)])
    assert 0.99 < prove_from(problem_of(corners, 1, objective="worst"), [[0, 0]]).bound <= 1


def test_plans_that_cannot_change_or_cost_nothing_have_no_gap():
    assert prove_from(problem_of(TWO_PAIRS, 4), TWO_PAIRS).gap == 0
    assert prove_from(problem_of(TWO_PAIRS, 0, fixed=TWO_PAIRS[:1]), np.zeros((0, 2))).gap == 0
    assert prove_from(problem_of(np.ones((5, 2)), 1, objective="worst"), [[1, 1]]).gap == 0


def test_a_poor_plan_is_replaced_by_the_one_that_the_multipliers_suggest():
    points = np.vstack([TWO_PAIRS + shift for shift in (0, 100, 200)])
    stuck = refine(
        problem := problem_of(points, 3, objective="squared"), np.array([[1.0, 0], [12, 0], [156, 150]])
    )
    proven = prove_free(problem, stuck, Control())
    assert stuck.objective > 1000
    assert proven.objective == pytest.approx(3 * 131)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "coverage", "within": 2.5, "min_load": 2.0}, "leaves out the minimum load"),
        ({"objective": "worst", "within": 1.5, "cover": 0.5}, "leaves out the share to cover"),
        ({"min_load": 2.0, "weights": np.array([1.0, 1, 1, 0]), "loads": np.ones(4)}, "rows without weight"),
        ({"weights": np.array([3.0, 1, 1, -0.1])}, "generous to rows of negative weight"),
    ],
)
def test_what_loosens_a_bound_is_named(options, words):
    assert words in prove_from(problem_of(TWO_PAIRS, 2, **options), [[1, 0], [12, 0]]).bound_note


@pytest.mark.parametrize(
    ("options", "impossible"),
    [({}, 5.9), ({"objective": "worst"}, 1.5), ({"objective": "coverage", "within": 1.5}, 3.1)],
)
def test_a_bound_that_contradicts_the_plan_is_withheld(options, impossible):
    problem = problem_of(TWO_PAIRS, 2, **options)
    plan = replace(plan_at(problem, np.array([[1.0, 0], [12, 0]])), objective=impossible)
    with pytest.warns(InvalidBoundWarning):
        proven = prove_free(problem, plan, Control())
    assert (proven.bound, proven.bound_note) == (None, INVALID_BOUND_NOTE)


def test_weightless_rows_do_not_count():
    proven = prove_from(problem_of(TWO_PAIRS, 1, weights=np.array([1.0, 1, 0, 0])), [[1, 0]])
    assert 1.999 < proven.bound <= 2


@pytest.mark.parametrize(
    ("gauge", "dimension"),
    [
        ("euclidean", 1),
        exhaustive(("chebyshev", 3)),
        ("euclidean", 7),
        exhaustive(("manhattan", 7)),
        ("ellipse", 7),
    ],
)
def test_other_dimensions(gauge, dimension):
    rng = np.random.default_rng(dimension)
    space = Plane(getattr(gf.Gauge, gauge)(*[rng.uniform(0.5, 2, dimension)] * (gauge == "ellipse")))
    points = rng.normal(size=(7, dimension)) * 0.2 ** np.arange(dimension)
    for sets in (points, gf.Boxes(points, points + 0.01)):
        problem = problem_of(sets, 1, space, objective="squared", fixed=points[:1])
        best = refine(problem, enumerate_best(problem, points).centers[1:])
        proven = prove_free(problem, best, Control())
        assert 0.9 * proven.objective < proven.bound <= proven.objective
        assert ("dimensions" in (proven.bound_note or "")) == (dimension > 4)


def test_bound_holds_for_true_geodesics_across_the_date_line():
    points = np.array([[170.0, 60], [-160, 65], [179, 20], [-175, -30]])
    problem = problem_of(points, 1, EARTH)
    proven = prove_from(problem, [[0, 0]])
    metres = pyproj.Geod(ellps="WGS84").inv(*points.T, *np.tile(proven.centers, (4, 1)).T)[2]
    assert 0.998 * metres.sum() / 1000 < proven.bound <= metres.sum() / 1000


def test_a_long_edge_on_the_globe_is_allowed_its_sag():
    road = shapely.LineString([(0, 50), (2, 50)])
    problem = problem_of(gf.Polygons([road]), 1, EARTH, allowed=shapely.box(0.999, 49.999, 1.001, 50.001))
    assert prove_from(problem, [[1, 50]]).bound == 0


@pytest.mark.parametrize("objective", [exhaustive("distance"), "squared", "coverage"])
def test_merged_cells_pay_for_the_merging(objective, monkeypatch):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(600, 2)) + 4 * rng.integers(2, size=(600, 2))
    within = 2.0 if objective == "coverage" else None
    problem = problem_of(
        gf.Balls(points, rng.random(600) / 9), 2, objective=objective, within=within, fixed=points[:1]
    )
    exact = prove_from(problem, points[1:3])
    monkeypatch.setattr(
        totals, "aggregate_rows", lambda targets, weights, *_: merge_rows(targets, weights, 150)
    )
    merged = prove_free(problem, exact, Control())
    assert "merged cells" in merged.bound_note
    assert (merged.bound > merged.objective) == (objective == "coverage")
    assert merged.gap < (0.3 if within else 0.1)


@pytest.mark.parametrize("reports", [1, 2, 4])
def test_an_interrupted_proof_is_looser_and_valid(reports):
    control, fractions = Control(), []

    def interrupt(_, fraction):
        fractions.append(fraction)
        if len(fractions) == reports:
            control.interrupt.set()

    with listening(interrupt):
        proven = prove_from(problem_of(TWO_PAIRS, 2, objective="squared"), [[1, 0], [12, 0]], control)
    assert 0 <= proven.bound < 9.999
    assert (proven.bound > 0) == (reports > 1)
    assert proven.stop_reason == "interrupted"
    assert "stopped early" in proven.bound_note


def test_no_time_left_gives_the_trivial_bound():
    proven = prove_from(problem_of(TWO_PAIRS, 2), [[1, 0], [12, 0]], Control(deadline=clock.now()))
    assert proven.bound == 0


def test_bound_repeats_whatever_the_thread_count(monkeypatch):
    points = np.random.default_rng(0).normal(size=(300, 2))
    problem = problem_of(points, 2)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    bound = prove_from(problem, points[:2]).bound
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    assert prove_from(problem, points[:2]).bound == bound


@pytest.mark.usefixtures("shared")
def test_p654_records_are_nearly_proven():
    problem = problem_of(instances.tsplib("p654"), 1)
    for known in instances.known_values("weber_p654"):
        if known.k in (5, 10, 50):
            proven = prove_from(
                replace(problem, k=known.k), problem.targets.anchors[:: 654 // known.k][: known.k]
            )
            assert known.value * (1 - 5e-4) < proven.bound <= known.value


@pytest.mark.usefixtures("shared")
def test_the_papers_example_4():
    solution = gf.solve(gf.Balls(*instances.paper_discs()), 5, objective="squared", prove=True)
    assert 896 < solution.bound <= 897.437513
