"""Bounds with negative weights. A repelling row's distance has to be bounded from above."""

import math
from dataclasses import replace

import numpy as np
import shapely

from geofacility.arrays import Floats
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.boxes import BoxedRegion, OrientedBoxes
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.gains import GAIN, UPPER_BOUND
from geofacility.solver.continuous.bounds.instance import longest_trips
from geofacility.solver.continuous.bounds.pricing import FreePricing
from geofacility.solver.continuous.bounds.relaxation import ROUNDING, FreeRelaxation
from geofacility.solver.continuous.bounds.rows import (
    SQUARE,
    AggregatedRows,
    DualRows,
    UnitCost,
    aggregate_rows,
    geometry_error,
    merge_rows,
)
from geofacility.solver.geometry.packed import BALL
from geofacility.solver.geometry.space import Globe
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.jit import chunks
from geofacility.solver.problem import FreeProblem, Solution


class RepellingRows:
    """The rows of negative weight, with their weights made positive. Their relief is minus their cost.

    In some best plan, no row is farther than `horizon` from its nearest facility, and no repelling one
    farther than its value in `farthest`.
    """

    def __init__(self, problem: FreeProblem, solution: Solution, most: int = tuning.MIN_CELLS) -> None:
        """More than `most` rows are merged."""
        targets, weights = problem.targets.subset(problem.weights < 0), -problem.weights[problem.weights < 0]
        self.rows = (merge_rows if len(weights) > most else aggregate_rows)(targets, weights, most)
        self.cost = UnitCost.of(problem)
        if problem.fixed is not None and problem.fixed_count:
            self.horizon = math.inf
            self.farthest = self.longest(self.rows.targets.nearest(problem.fixed)[1][:, None], 0.0)[:, 0]
        else:
            self.horizon = _horizon(problem, solution.objective, self.cost)
            self.farthest = np.full(len(self.rows.targets), self.horizon)

    def longest(self, distances: Floats, radii: Floats | float) -> Floats:
        """From a table [row, place], the longest true trip of a member to within `radii` of each place."""
        rows, geometry, space = self.rows, self.rows.targets.geometry, self.rows.targets.space
        margins = (rows.error + rows.spread)[:, None] + radii
        if not isinstance(space, Globe):
            return np.asarray(distances + margins / geometry.metric.inradius)
        own = (geometry.radii * (rows.targets.are_balls or geometry.shapes[:, 0] == BALL))[:, None]
        # No geodesic bends more sharply than a circle of this diameter.
        diameter, chords = 2 * space.b**2 / space.a, space.chord(distances + own) + margins
        arcs = diameter * np.arcsin(np.minimum(chords / diameter, 1))
        return np.asarray(np.maximum(np.where(chords < diameter, arcs, math.pi * space.a) - own, 0))

    @property
    def most_relief(self) -> float:
        return float(self.relief(self.farthest[:, None])[0]) * (1 + ROUNDING)

    def relief(self, distances: Floats) -> Floats:
        """What the rows take off the objective, for each column of a table of their distances."""
        costs = self.cost.at(np.minimum(distances, self.farthest[:, None]))
        return np.asarray(np.einsum("i,ij->j", self.rows.weights, costs))


def _horizon(problem: FreeProblem, objective: float, cost: UnitCost) -> float:
    """A distance that no trip to a nearest facility exceeds in a plan as good as this objective."""
    targets, weights, middle = problem.targets, problem.weights, problem.targets.anchors[0]
    offsets = np.linalg.norm(targets.anchors - middle, axis=1) + 2 * targets.geometry.radii.max()
    steepest, limit, shrink = (1 + 1e-9) / targets.geometry.metric.inradius, math.inf, 1.0
    if isinstance(targets.space, Globe):
        # Generous allowances: a geodesic is under twice its chord, and the solver's distance over 0.9 of it.
        steepest, limit, shrink = 2.0, math.pi * targets.space.a, 0.9
    extent = steepest * float((offsets + geometry_error(targets)).max())
    if problem.allowed is not None and limit == math.inf:
        corner = np.abs(shapely.bounds(problem.allowed).reshape(2, 2) - middle).max(axis=0)
        limit = extent + steepest * float(np.linalg.norm(corner))
    # Where the pull outweighs the push, facilities cannot all be remote from the rows.
    sums, remote = np.array([weights[weights > 0].sum(), weights[weights < 0].sum()]), 2 * extent or 1.0
    while remote < limit:
        least_cost = (sums * cost.at(np.array([shrink * (remote - extent), remote + extent]))).sum()
        if least_cost > max(objective, 0):
            break
        remote *= 2
    return min(remote + extent, limit)


class RepelledPricing(FreePricing):
    """Adds the repelling rows' relief to the gain. Over a box, it is at most that at the farthest place."""

    def __init__(
        self, targets: Targets, region: BoxedRegion, repelling: RepellingRows, budget: ProofBudget
    ) -> None:
        super().__init__(targets, region, 1, budget)
        self._repelling = repelling

    def evaluate(self, rows: DualRows, boxes: OrientedBoxes) -> Floats:
        table, repelling = super().evaluate(rows, boxes), self._repelling
        targets = repelling.rows.targets
        for part in chunks(len(table), 1 + (1 << 20) // len(targets)):
            distances = targets.distances(targets.space.flatten(boxes.centers[part]))
            table[part, GAIN] += repelling.relief(repelling.longest(distances, 0.0))
            table[part, UPPER_BOUND] += repelling.relief(repelling.longest(distances, boxes.radii[part]))
        self._budget.spent += len(table) * len(targets) * (30 + 3 * targets.effort())
        return table

    def gain_range(self, rows: DualRows) -> tuple[float, float]:
        most = self._repelling.most_relief
        return 0.0 if self._region.is_bounded else most, super().gain_range(rows)[1] + most


def bound_one_facility(problem: FreeProblem, solution: Solution, budget: ProofBudget) -> tuple[float, Floats]:
    """By branch and bound over its place: the bound less opening costs, and the best places met, if any.

    It looks at neither load limits nor a share to cover.
    """
    repelling, attracting = RepellingRows(problem, solution), problem.weights > 0
    cost, region = UnitCost.of(problem)._replace(radius=problem.max_distance), BoxedRegion(problem)
    # Pricing needs a row, even one that gains nothing.
    picked = attracting if attracting.any() else np.arange(len(attracting)) == 0
    rows = aggregate_rows(
        problem.targets.subset(picked), np.abs(problem.weights[picked]) + ~attracting[picked], 1
    )
    fixed = np.empty((0, 2)) if problem.fixed is None else problem.fixed
    member_caps, multipliers = FreeRelaxation(rows, cost, region, fixed, 1, 1, 0.0).multiplier_caps()
    # With multipliers this high, the gain is exactly `total` less the objective.
    highest = _highest_multipliers(rows, cost, repelling)
    multipliers = np.where(np.isfinite(multipliers), multipliers, highest) * attracting.any()
    total = float((rows.member_weights * np.minimum(multipliers[rows.member_rows], member_caps)).sum())

    trips = solution.distances, solution.rows, solution.shares
    travel, gross = problem.score(*trips), replace(problem, weights=np.abs(problem.weights)).score(*trips)
    goal = tuning.TIMED_GAP_GOAL if budget.is_timed else tuning.GAP_GOAL
    tolerance = goal * max(abs(solution.objective), tuning.LEAST_NET_SHARE * gross) / 2 + ROUNDING * total
    pricing = RepelledPricing(rows.targets, region, repelling, budget)
    max_gain, sites, gains = pricing.solve(
        rows.dualised(cost, multipliers), total - travel, tolerance, share=1
    )
    best = rows.targets.space.flatten(sites[np.argsort(-gains, kind="stable")[:1]])
    return total * (1 - ROUNDING) - max_gain * (1 + ROUNDING), best


def _highest_multipliers(rows: AggregatedRows, cost: UnitCost, repelling: RepellingRows) -> Floats:
    """Above any cost that matters; and where a row must be in reach, more than leaving it out could gain."""
    if cost.radius == math.inf:
        return cost.at(np.full(len(rows.weights), repelling.horizon))
    edge, relief = cost.at(np.array(cost.radius)), repelling.most_relief
    return np.asarray(edge + (edge * rows.weights.sum() + relief) / rows.weights)


def offset_repulsion(problem: FreeProblem, solution: Solution) -> tuple[Floats, float]:
    """Weights of at least 0, and a constant, with which no plan costs more than with the problem's own.

    A repelling row is no farther from a facility than by way of an attracting row. So it may cancel some of
    that row's weight, for the distance between the two. It takes those that lie most nearly on its way.
    """
    attracting = np.flatnonzero(problem.weights > 0)
    partners, trips = problem.targets.subset(attracting), longest_trips(solution)[attracting]
    repelling = RepellingRows(problem, solution, 1 + int(tuning.OFFSET_PAIRS / len(attracting)))
    places = partners.space.flatten(partners.anchors)
    # On a globe, an anchor rises to the surface by at most its row's radius.
    radii = partners.geometry.radii * (1 + isinstance(partners.space, Globe)) + geometry_error(partners)
    table = repelling.longest(repelling.rows.targets.distances(places), radii)
    spare, constant = problem.weights[attracting] * (1 - tuning.KEPT_SHARE), 0.0
    for apart, left, farthest in zip(table, repelling.rows.weights, repelling.farthest, strict=True):
        useful = np.flatnonzero((apart + trips < farthest) & (spare > 0))
        useful = useful[np.argsort((apart + trips)[useful], kind="stable")]
        rates, costs = np.ones(len(useful)), apart[useful]
        if repelling.cost.kind == SQUARE:
            # (a + b)^2 <= a^2 / (1 - s) + b^2 / s for any share s, with equality at s = b / (a + b).
            shares = np.clip(trips[useful] / np.maximum(costs + trips[useful], 1e-300), 0.01, 0.99)
            rates, costs = 1 / shares, costs**2 / (1 - shares)
        room = spare[useful] / rates
        taken = np.clip(left - (np.cumsum(room) - room), 0, room)
        spare[useful] -= taken * rates
        rest = max(left - taken.sum(), 0) + ROUNDING * left
        constant += float((taken * costs).sum() + rest * repelling.cost.at(farthest))
    weights = np.zeros(len(problem.weights))
    weights[attracting] = np.maximum(spare, 0) + tuning.KEPT_SHARE * problem.weights[attracting]
    return weights * (1 - ROUNDING), -constant * (1 + ROUNDING)
