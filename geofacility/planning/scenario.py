"""A request as it was made, and the same with all its files read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.errors import InputError, require_choice
from geofacility.geo.areas import Area
from geofacility.geo.crs import UNITS
from geofacility.model.demand import Demand
from geofacility.model.rules import Rules
from geofacility.model.sites import Sites
from geofacility.model.travel.direct import Direct
from geofacility.model.travel.measure import Measure, Travel
from geofacility.planning.tariff import Tariff
from geofacility.solver.closures import Closing, Closure
from geofacility.solver.objectives import Objective, objective_named


@dataclass(frozen=True, eq=False)
class PlanOptions:
    """The keywords that `plan`, `evaluate` and `sweep` share, as `plan` describes them."""

    objective: Objective
    travel: Travel
    rules: Rules
    unit: str | None
    seed: int
    time_limit: float | None
    prove: bool

    @classmethod
    def checked(cls, objective: str, travel: Any, rules: Any, unit: str | None, *others: Any) -> PlanOptions:
        """`others` are the remaining fields. The seed and the time limit are checked when a run starts."""
        if unit is not None:
            require_choice("`unit`", unit, UNITS)
        if not isinstance(travel, Travel | None):
            raise InputError(
                f"travel must be gf.Direct(...), gf.Roads(...) or gf.CostMatrix(...), not {travel!r}."
            )
        if not isinstance(rules, Rules | None):
            raise InputError(f"rules must be gf.Rules(...), not {rules!r}.")
        return cls(objective_named(objective), travel or Direct(), rules or Rules(), unit, *others)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """Demand, travel, objective and rules.

    Attributes:
        existing: Facilities that are there already; possibly none. They stay, unless there is a `closing`.
        candidates: The sites for new facilities, or under `evaluate` the given ones. None for free placement.
        permitted: Under `evaluate`, the rules' candidates, which the given facilities must be among.
        capacity, min_load: One number for all, or one per site of `existing` and then `candidates`.
        opening_cost: Likewise. The existing ones pay it only under `charges_existing`.
        closing: What may close, where that is still to be chosen.
        today, closed: Once it is chosen, the scenario with the whole network, and what closes of that.
        tariff: The rates that make the objective money; None where none was given.
        settings: What the user asked for, as labels and texts to display.
        inputs: The files that were read, which no output may replace.
    """

    demand: Demand
    measure: Measure
    objective: Objective
    existing: Sites
    candidates: Sites | None = None
    permitted: Sites | None = None
    allowed: Area | None = None
    forbidden: Area | None = None
    capacity: float | Floats | None = None
    min_load: float | Floats = 0.0
    split: bool = False
    within: float | None = None
    cover: float = 1.0
    opening_cost: float | Floats | None = None
    charges_existing: bool = False
    closing: Closing | None = None
    today: Scenario | None = None
    closed: Closure = frozenset()
    tariff: Tariff | None = None
    settings: dict[str, str]
    inputs: tuple[Path, ...] = ()

    def select(self, existing: Ints, candidates: Ints | None) -> Scenario:
        """With only the sites at these positions, among `existing` and then `candidates`, in these roles."""
        sites = self.existing if self.candidates is None else self.existing.followed_by(self.candidates)
        columns, tariff = existing if candidates is None else np.r_[existing, candidates], self.tariff
        if tariff is not None and isinstance(tariff.handling, np.ndarray):
            tariff = replace(tariff, handling=tariff.handling[columns])
        limits = {name: getattr(self, name) for name in ("capacity", "min_load", "opening_cost")}
        return replace(
            self,
            existing=sites.take(existing),
            candidates=None if candidates is None else sites.take(candidates),
            closing=None,
            tariff=tariff,
            **{name: each[columns] if np.ndim(each) else each for name, each in limits.items()},
        )

    def without(self, closed: Closure) -> Scenario:
        """What is left once the existing facilities at these positions close."""
        count, candidates = len(self.existing), self.candidates
        kept = np.delete(np.arange(count), sorted(closed))
        left = self.select(kept, None if candidates is None else count + np.arange(len(candidates)))
        return replace(left, today=self, closed=closed)

    @property
    def upkeep(self) -> float:
        """The opening costs that the existing facilities pay."""
        costs, count = self.opening_cost, len(self.existing)
        if costs is None or not self.charges_existing:
            return 0.0
        return float(costs[:count].sum() if isinstance(costs, np.ndarray) else costs * count)

    @property
    def has_load_rule(self) -> bool:
        return self.capacity is not None or bool(np.any(self.min_load))

    @property
    def has_opening_cost(self) -> bool:
        return self.opening_cost is not None and bool(np.any(self.opening_cost))

    @property
    def may_leave_unserved(self) -> bool:
        """Capacitated maximal covering spends no capacity on a row that it does not cover."""
        return self.objective.is_covering and self.capacity is not None

    @property
    def required_distance(self) -> float | None:
        """`within` where it is a rule, and not merely the radius of coverage."""
        return None if self.objective.is_covering else self.within
