"""The step that the proof rests on: no place in a box gains more than the box's upper bound."""

import itertools

import numpy as np
import pytest

import geofacility as gf
from geofacility.solver.continuous.bounds.boxes import BoxedRegion, BranchBoxes
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.gains import UPPER_BOUND
from geofacility.solver.continuous.bounds.loads import DualLoads
from geofacility.solver.continuous.bounds.pricing import FreePricing
from geofacility.solver.continuous.bounds.rows import (
    LINEAR,
    SQUARE,
    STEP,
    UnitCost,
    aggregate_rows,
    merge_rows,
)
from geofacility.solver.control import Control
from geofacility.solver.geometry.space import Globe, Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.problem import FreeProblem
from tests.scenes import exhaustive
from tests.solver.continuous.bounds.cases import KINDS, SPACES, Case


def check_upper_bounds(rng, rows, length, lower, upper):
    """Gains at corners and at random places, from the real rows' distances, against the upper bounds."""
    boxes, axes = lower.shape
    shares = np.vstack([list(itertools.product([0, 1], repeat=axes)), rng.random((8, axes))])
    places = np.clip(lower[:, None] + shares * (upper - lower)[:, None], lower[:, None], upper[:, None])
    distances = rows.members.distances(places.reshape(-1, axes))
    region = BoxedRegion(FreeProblem(targets=rows.targets, weights=rows.weights, k=1))
    pricing = FreePricing(rows.targets, region, 1, ProofBudget(rows.targets, Control()))
    enclosures = region.enclose(BranchBoxes(lower, upper, np.ones(boxes, bool)))
    for cost in (UnitCost(LINEAR), UnitCost(SQUARE), UnitCost(STEP, 0.25 * length)):
        multipliers = rng.random(len(rows.targets))
        if cost.kind != STEP:
            multipliers = cost.at(multipliers * length * rng.choice([0.3, 3]))
        surplus = multipliers[rows.member_rows, None] - cost.at(distances.ravel()).reshape(distances.shape)
        gains = (rows.member_weights @ np.maximum(surplus, 0)).reshape(boxes, -1).max(1)
        table = pricing.evaluate(rows.dualised(cost, multipliers), enclosures)
        assert (table[:, UPPER_BOUND] >= gains - 1e-11 * (rows.weights @ multipliers)).all()


def random_boxes(rng, axes, count=150):
    """Boxes of all sizes in the unit cube. Half are centred on the grid that rows lie on."""
    middles = rng.uniform(0.2, 0.8, (count, axes))
    middles[::2] = np.round(middles[::2] * 16) / 16
    halves = 0.18 * 10 ** rng.uniform(-3, 0, (count, 1)) * rng.uniform(0.3, 1, (count, axes))
    return middles - halves, middles + halves


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("seeds", [range(4), exhaustive(range(4, 8))])
def test_upper_bounds_hold_for_single_rows_and_merged_cells(space, kind, seeds):
    for seed in seeds:
        # One row alone has no other row's looseness to hide behind.
        case = Case(seed, space, kind, count=(1, 1, 5, 24)[seed % 4])
        rows = (
            merge_rows(case.targets, case.weights, 5)
            if seed % 4 == 3
            else aggregate_rows(case.targets, case.weights, 1)
        )
        check_upper_bounds(case.rng, rows, case.length, *map(case.place, random_boxes(case.rng, 2)))


@pytest.mark.parametrize("dimension", [1, 3, 4])
@pytest.mark.parametrize("gauge", ["euclidean", "manhattan", "chebyshev", "ellipse"])
def test_upper_bounds_hold_in_other_dimensions(gauge, dimension):
    rng = np.random.default_rng(dimension)
    space = Plane(getattr(gf.Gauge, gauge)(*[rng.uniform(0.5, 2, dimension)] * (gauge == "ellipse")))
    points = rng.integers(4, 12, (2, dimension)) / 16
    for sets in (points, gf.Balls(points, [0.1, 1e-17]), gf.Boxes(points, points + 0.125)):
        rows = aggregate_rows(Targets(sets, space), np.ones(2), 1)
        check_upper_bounds(rng, rows, 1.0, *random_boxes(rng, dimension))


@pytest.mark.parametrize("globe", [Globe(1.0, 1.0), Globe(1.0, 0.9)])
def test_upper_bounds_hold_at_poles_and_antipodes(globe):
    rng = np.random.default_rng(0)
    middles = np.repeat([[180.0, 0.0], [0.0, 90.0], [30.0, -90.0], [-170.0, -20.0]], 50, axis=0)
    halves = 10 ** rng.uniform(-3, 2.3, (200, 2))
    lower, upper = (np.clip(middles + sign * halves, [-360, -90], [360, 90]) for sign in (-1, 1))
    for point in ([0.0, 0.0], [0.0, 90.0], [10.0, 20.0]):
        rows = aggregate_rows(Targets(np.array([point]), globe), np.ones(1), 1)
        check_upper_bounds(rng, rows, 12.0, lower, upper)


def knapsack_gain(surpluses, loads, min_load, capacity):
    """The best of shares of the rows that keep the limits: the worthiest go first."""
    order = np.argsort(-surpluses / loads)[: np.isfinite(surpluses).sum()]
    held, gains = np.append(0, np.cumsum(loads[order])), np.append(0, np.cumsum(surpluses[order]))
    if held[-1] < min_load:
        return -np.inf
    return np.interp(np.clip(held[gains.argmax()], min_load, capacity), held, gains)


@pytest.mark.parametrize("space", ["euclidean", "lopsided", "earth"])
@pytest.mark.parametrize("kind", [LINEAR, SQUARE, STEP])
def test_upper_bounds_hold_under_load_limits_and_a_radius(space, kind):
    for seed in range(8):
        case = Case([seed, kind], space, KINDS[seed % 4], count=24)
        rng, loads = case.rng, case.rng.lognormal(size=24)
        is_merged, limits = seed >= 4, np.sort(rng.random(2)) * loads.sum() / 2
        rows = (merge_rows if is_merged else aggregate_rows)(case.targets, case.weights, 5, loads)
        member_loads = rows.member_weights * rows.ratios[rows.member_rows]
        assert member_loads.sum() == pytest.approx(loads.sum())
        cost = UnitCost(kind, 0.3 * case.length)
        size = float(cost.at(np.array(0.5 * case.length)))
        cost = cost if kind == STEP else cost._replace(surcharge=rng.choice([np.inf, 0.3 * size]))
        multipliers = rng.uniform(-0.3, 1, len(rows.weights)) * size
        least = -size * rng.choice([0.1, 10]) / np.median(rows.ratios)
        dual = rows.dualised(cost, multipliers, DualLoads(rows.ratios, *limits, least))
        lower, upper = map(case.place, random_boxes(rng, 2, 40))
        region = BoxedRegion(FreeProblem(targets=rows.targets, weights=rows.weights, k=1))
        pricing = FreePricing(rows.targets, region, 1, ProofBudget(rows.targets, Control()))
        bounds = pricing.evaluate(dual, region.enclose(BranchBoxes(lower, upper, np.ones(40, bool))))
        for places in (lower, upper, (lower + upper) / 2):
            distances = rows.members.distances(places)
            costs = cost.at(distances) + np.where(distances > cost.radius, cost.surcharge, 0)
            surpluses = rows.member_weights[:, None] * (multipliers[rows.member_rows, None] - costs)
            gains = [knapsack_gain(column, member_loads, *limits) for column in surpluses.T]
            assert (bounds[:, UPPER_BOUND] >= gains - 1e-11 * size * rows.weights.sum()).all()
