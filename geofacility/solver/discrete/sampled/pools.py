"""Which sites the search weighs: a first plan, and then samples around the plan and all over."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geofacility.arrays import Floats, Ints
from geofacility.solver.discrete.sampled import tuning
from geofacility.solver.discrete.sampled.network import NetworkCosts
from geofacility.solver.discrete.sampled.rows import representatives
from geofacility.solver.problem import SiteProblem


class SiteSampler:
    """A plan is an array of the new facilities' columns."""

    def __init__(self, problem: SiteProblem, network: NetworkCosts, rng: np.random.Generator) -> None:
        self.problem, self.network, self.rng = problem, network, rng
        self.row_places, self.site_places = network.places()
        self.sites = np.delete(np.arange(network.shape[1]), problem.fixed)
        merits = network.merits()[self.sites] * rng.uniform(1, 1.01, len(self.sites))
        self._ranked = self.sites[np.argsort(-merits)]
        # Good sites tend to lie where fast roads meet, which are too few for an even sample to find.
        sizes = (len(self.sites) // tuning.TIER_RATIO**tier for tier in range(len(self.sites).bit_length()))
        self._tiers = [
            KDTree(self.site_places[self._ranked[:size]], balanced_tree=False) for size in sizes if size
        ]
        self._last: tuple[Ints, tuple[Ints, Floats]] | None = None

    @cached_property
    def nearest_sites(self) -> Ints:
        """For each row."""
        return self.sites[self.network.nearest(self.sites)[0]]

    def served(self, plan: Ints) -> tuple[Ints, Floats]:
        """Each row's nearest position among the fixed facilities followed by the plan, and its distance."""
        if self._last is None or not np.array_equal(self._last[0], plan):
            self._last = plan, self.network.nearest(np.r_[self.problem.fixed, plan])
        return self._last[1]

    @cached_property
    def served_by_fixed(self) -> tuple[Ints, Floats]:
        return self.network.nearest(self.problem.fixed)

    def first_plan(self, start: Ints) -> Ints:
        """Sites spread over the demand, and enough of them to reach it all. They may be more than k."""
        problem, attracted = self.problem, np.flatnonzero(self.problem.weights > 0)
        plan = start if len(start) else self._spread(attracted, problem.k or self._likely_count(attracted))
        limit = (problem.required_distance if problem.k is None else None) or np.finfo(float).max
        while len(far := np.flatnonzero((self.served(plan)[1] > limit) & (problem.weights != 0))):
            far = far[~np.isin(self.nearest_sites[far], plan)]  # the others are beyond help
            if not len(far):
                break
            plan = np.union1d(plan, self._spread(far, 1 + len(plan) // 2))
        if (missing := (problem.k or 0) - len(plan)) > 0:
            return np.append(plan, self.rng.permutation(np.setdiff1d(self.sites, plan))[:missing])
        return plan

    def sample(self, plan: Ints, rows: Ints, stage: tuning.Round) -> Ints:
        """Sites for one round, in an order in which any first part is a fair sample."""
        rng, weights, first = self.rng, np.abs(self.problem.weights), len(self.problem.fixed)
        count = max(tuning.SITES, tuning.SITES_PER_FACILITY * len(plan))
        labels, distances = self.served(plan)
        # Half of those from all over go by the cells, and half to where the plan costs most.
        costs = weights * np.minimum(distances, distances[np.isfinite(distances)].max(initial=0)) + 1e-300
        poorly_served = rng.choice(len(costs), count, p=costs / costs.sum())
        points = self.row_places[np.where(rng.random(count) < 0.5, rng.choice(rows, count), poorly_served)]
        if len(plan):
            centres = self.site_places[np.r_[self.problem.fixed, plan]]
            gaps = np.hypot(*(self.row_places - centres[labels]).T)
            own = first + np.arange(count) % len(plan)
            radii = stage.radius * typical_by_label(labels, gaps, len(centres))[own, None]
            around = centres[own] + radii * rng.normal(size=(count, 2))
            points = np.where(rng.random((count, 1)) < stage.anywhere, points, around)
        tiers = [tree for tree in self._tiers if tree.n >= tuning.TIER_RATIO * len(plan)] or self._tiers[:1]
        drawn, found = rng.integers(len(tiers), size=count), np.empty(count, np.int64)
        for tier, tree in enumerate(tiers):
            found[drawn == tier] = tree.query(points[drawn == tier])[1]
        return self._ranked[found]

    def _spread(self, rows: Ints, count: int) -> Ints:
        leaders = representatives(self.row_places[rows], np.abs(self.problem.weights[rows]), count)
        return np.unique(self.nearest_sites[rows[leaders]])

    def _likely_count(self, rows: Ints) -> int:
        """Doubles while that saves more than it costs to open, or until the capacity is enough."""
        problem, count, least = self.problem, 1, math.inf
        while problem.opening_cost is not None and problem.opening_cost.any() and count < len(rows):
            plan = self._spread(rows, count)
            distances = self.served(plan)[1][rows]
            costs = problem.objective.row_costs(problem.weights[rows], distances)
            travel = costs[np.isfinite(distances)].sum()
            if (total := travel + problem.opening_cost[plan].sum()) >= least:
                break
            count, least = 2 * count, total
        capacity = math.inf if problem.capacity is None else problem.capacity[self.sites].max()
        return max(1, count // 2, math.ceil(tuning.SPARE_CAPACITY * problem.row_loads().sum() / capacity))


def typical_by_label(labels: Ints, values: Floats, count: int) -> Floats:
    """Each label's mean of its finite values, but at least a quarter of the mean of all."""
    labels, values = labels[np.isfinite(values)], values[np.isfinite(values)]
    means = np.bincount(labels, values, count) / np.maximum(np.bincount(labels, minlength=count), 1)
    return np.asarray(np.maximum(means, values.sum() / max(len(values), 1) / 4))
