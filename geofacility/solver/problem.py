"""What the solvers are asked, and what they answer."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import shapely

from geofacility.arrays import Floats, Ints
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.objectives import DISTANCE, Objective
from geofacility.solver.supply import Supply

# Relative slack with which loads, distances and shares are compared with their limits.
RULE_TOLERANCE = 1e-9
# What a sum may be off by, as a share of its terms. A bound whose terms cancel is lowered by this much.
SUM_ROUNDING = 1e-13
# The label of a row that has no facility.
UNSERVED = -1
INVALID_BOUND_NOTE = "There is no bound: the proof contradicted the plan, which is a fault in geofacility."


class InvalidBoundWarning(RuntimeWarning):
    """A bound passed a feasible plan. The tests treat this as an error."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The goal and the rules that mean the same wherever facilities may stand.

    `k` counts new facilities and may be 0 beside fixed ones. None asks for the best number where there is
    an opening cost, and otherwise for the fewest that keep `within`. `worst`, `within` and `cover` look at
    rows of positive weight only. Under `coverage`, `within` is the radius and not a rule. `worst` and
    `coverage` break ties by total distance. A row of negative weight counts its nearest facility.
    Capacity and `min_load` bind fixed facilities too. Under `coverage` with a capacity, a row that is out of
    reach or finds no room is UNSERVED: it adds to no load, and is left out of the tie-break. With `split`,
    a row may be shared among facilities. Each part then counts as a row, with its share of weight and load.
    """

    weights: Floats
    k: int | None
    objective: Objective = DISTANCE
    loads: Floats | None = None
    min_load: float | Floats = 0.0
    split: bool = False
    within: float | None = None
    cover: float = 1.0
    opening_cost: float | Floats | None = None

    def row_loads(self) -> Floats:
        return np.maximum(self.weights, 0) if self.loads is None else self.loads

    @property
    def required_distance(self) -> float | None:
        """`within` where it is a rule, for all the weight or for the share `cover`."""
        return None if self.objective.is_covering else self.within

    @property
    def max_distance(self) -> float:
        """The longest trip that any row of positive weight may have, with the rules' tolerance."""
        within = self.required_distance
        return math.inf if within is None or self.cover < 1 else within * (1 + RULE_TOLERANCE)

    @property
    def seeks_fewest(self) -> bool:
        return self.k is None and not np.any(self.opening_cost)

    def score(self, distances: Floats, rows: Ints | None = None, shares: Floats | None = None) -> float:
        """The objective, less opening costs, of all rows, or these shares of them, at these distances."""
        weights = self.weights if shares is None else self.weights[rows] * shares
        # A weightless row may be infinitely far away.
        counted = slice(None) if weights.all() else weights != 0
        return self.objective.value(_RowFigures(self, weights[counted], distances[counted]))


@dataclass(frozen=True)
class _RowFigures:
    problem: Problem
    weights: Floats
    distances: Floats

    @property
    def travel_cost(self) -> float:
        return float(self.problem.objective.row_costs(self.weights, self.distances).sum())

    @property
    def max_distance(self) -> float:
        return float(self.distances[self.weights > 0].max(initial=0))

    @property
    def covered_weight(self) -> float:
        return float(self.weights[self.distances <= (self.problem.within or 0) * (1 + RULE_TOLERANCE)].sum())


@dataclass(frozen=True, kw_only=True)
class FreeProblem(Problem):
    """New facilities may stand anywhere in `allowed` (default: everywhere) outside `forbidden`.

    Places are in the flat coordinates of `targets.space`: longitude and latitude on a globe.
    `supply` adds inbound legs to a total of distance, without `cover` or negative weights.
    """

    targets: Targets
    fixed: Floats | None = None
    allowed: shapely.Geometry | None = None
    forbidden: shapely.Geometry | None = None
    capacity: float = math.inf
    min_load: float = 0.0
    opening_cost: float = 0.0
    supply: Supply | None = None

    @property
    def fixed_count(self) -> int:
        return 0 if self.fixed is None else len(self.fixed)

    def value(
        self,
        centers: Floats,
        labels: Ints,
        distances: Floats,
        rows: Ints | None = None,
        shares: Floats | None = None,
    ) -> float:
        """The objective of a plan that is given as in a `Solution`."""
        value = self.score(distances, rows, shares) + self.opening_cost * (len(centers) - self.fixed_count)
        if self.supply is None:
            return value
        supply = self.supply if rows is None or shares is None else self.supply.take(rows, shares)
        return value + float(supply.paid(centers, labels).sum())

    @property
    def has_load_limits(self) -> bool:
        return self.min_load > 0 or self.capacity < math.inf

    @property
    def may_leave_unserved(self) -> bool:
        return self.objective.is_covering and self.capacity < math.inf


class Costs(Protocol):
    """Costs from demand rows to sites, which need never exist as one matrix."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def block(self, rows: Ints, sites: Ints) -> Floats:
        """The costs of these rows at these sites; infinite where there is no way."""

    def places(self) -> tuple[Floats, Floats] | None:
        """Coordinates of the rows and of the sites in which nearby places have similar costs, if any."""


@dataclass(frozen=True, kw_only=True)
class SiteProblem(Problem):
    """New facilities are chosen among the columns of `costs`; the `fixed` columns are always open.

    `capacity` and `opening_cost` have one value per column, and `min_load` may have. Fixed columns cost
    nothing to open.
    `costs`, per unit of weight, are what is minimised and what a row is assigned by. They are also the
    service distances, which `within` limits and a solution reports, unless `distances` holds those.
    """

    costs: Costs
    distances: Costs | None = None
    fixed: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    capacity: Floats | None = None
    opening_cost: Floats | None = None

    @property
    def has_load_limits(self) -> bool:
        return bool(np.any(self.min_load) or (self.capacity is not None and np.isfinite(self.capacity).any()))

    @property
    def may_leave_unserved(self) -> bool:
        return self.objective.is_covering and self.capacity is not None and self.has_load_limits


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """Facilities and assignments as arrays. Facilities that were already there come first.

    Attributes:
        centers: One row per facility; None from `solve_matrix`.
        sites: The column of each facility; None from `solve`.
        labels: For each demand row, the position of its facility in `centers` or `sites`. Under
            `coverage` with a capacity, it is -1 for an unserved row: one out of reach, or without room.
        distances: For each demand row, the distance to its facility; infinite if it is unserved.
        rows, shares: None, unless rows may be split. Then `labels` and `distances` have an entry for each
            pair of row and facility, and these give the entry's row and its share of that row.
        objective: The value of the plan, opening costs included.
        bound: A value that no plan can beat, or None where none was asked for or is known.
        bound_note: Why the bound may be loose, or why there is none.
        fewest_possible: Where `within` decides the number of new facilities, a lower bound on it; else None.
        stop_reason: "converged", "optimal", "time_limit" or "interrupted".

    >>> import geofacility as gf
    >>> solution = gf.solve([[0.0], [1.0], [5.0]], 1)
    >>> solution.centers.round(6).tolist(), solution.labels.tolist(), round(solution.objective, 6)
    ([[1.0]], [0, 0, 0], 5.0)
    """

    centers: Floats | None = None
    sites: Ints | None = None
    labels: Ints = field(repr=False)
    distances: Floats = field(repr=False)
    rows: Ints | None = field(default=None, repr=False)
    shares: Floats | None = field(default=None, repr=False)
    objective: float
    bound: float | None = None
    bound_note: str | None = None
    fewest_possible: int | None = None
    stop_reason: str = "converged"

    @property
    def gap(self) -> float | None:
        """|objective - bound| / |objective|, a fraction; None without a bound."""
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float | None) -> float | None:
    if bound is None or (objective == 0 and bound != 0):
        return None
    return 0.0 if bound == objective else abs(objective - bound) / abs(objective)


def verified_bound(objective: Objective, value: float, bound: float, rounding: float = 0.0) -> float | None:
    """The bound, or None if it passes the value of a feasible plan by more than rounding, which is our bug.

    `rounding` is what the caller's own measurements may differ by, beyond floating point.
    """
    excess = objective.loss(bound) - objective.loss(value)
    if excess <= 0:
        return bound
    if excess <= rounding + RULE_TOLERANCE * abs(value):
        return value
    warnings.warn(f"The bound {bound!r} passes a plan of {value!r}.", InvalidBoundWarning, stacklevel=2)
    return None
