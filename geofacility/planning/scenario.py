"""A request as it was made, and the same with all its files read."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from geofacility.arrays import Floats
from geofacility.errors import InputError, require_choice
from geofacility.geo.areas import Area
from geofacility.geo.crs import UNITS
from geofacility.model.demand import Demand
from geofacility.model.rules import Rules
from geofacility.model.sites import Sites
from geofacility.model.travel.direct import Direct
from geofacility.model.travel.measure import Measure, Travel
from geofacility.planning.breakdowns import Breakdowns
from geofacility.planning.tariff import Tariff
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
    breakdowns: Breakdowns = field(default_factory=Breakdowns)

    @classmethod
    def checked(cls, objective: str, travel: Any, rules: Any, unit: str | None, *search: Any) -> PlanOptions:
        """`search` is the seed, the time limit, `prove` and the breakdowns. The clock checks its own."""
        if unit is not None:
            require_choice("unit", unit, UNITS)
        if not isinstance(travel, Travel | None):
            raise InputError(
                f"travel must be gf.Direct(...), gf.Roads(...) or gf.CostMatrix(...), not {travel!r}."
            )
        if not isinstance(rules, Rules | None):
            raise InputError(f"rules must be gf.Rules(...), not {rules!r}.")
        return cls(objective_named(objective), travel or Direct(), rules or Rules(), unit, *search)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """Demand, travel, objective and rules.

    Attributes:
        existing: Facilities that stay; possibly none.
        candidates: The sites for new facilities, or under `evaluate` the given ones. None for free placement.
        permitted: Under `evaluate`, the rules' candidates, which the given facilities must be among.
        capacity: One number for all, or one per site of `existing` and then `candidates`.
        opening_cost: Likewise, with 0 for the existing ones.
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
    min_load: float = 0.0
    within: float | None = None
    cover: float = 1.0
    opening_cost: float | Floats | None = None
    tariff: Tariff | None = None
    settings: dict[str, str]
    inputs: tuple[Path, ...] = ()

    @property
    def has_load_rule(self) -> bool:
        return self.capacity is not None or self.min_load > 0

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
